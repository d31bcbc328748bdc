"""How much a file may hold. Each limit is well above real use."""

from indices.errors import InputError

MAX_FILE_BYTES = 1_000_000_000
MAX_STREAMED_BYTES = 200_000_000_000
MAX_UNPACKED_BYTES = 2_000_000_000
MAX_XML_BYTES = 50_000_000
MAX_DOWNLOAD_BYTES = 100_000_000
MAX_ROWS = 10_000_000
MAX_CELLS = 100_000_000


def check_limit(name: str, what: str, held: int, limit: int) -> None:
    """Refuse a file that holds more than ``limit`` of something."""
    if held > limit:
        raise InputError(
            f"{name} has at least {held:,} {what}, and the limit is {limit:,}. "
            "Check that it is the right file; if it is, remove what is not needed or split it."
        )


def check_size(name: str, rows: int, columns: int) -> None:
    """Refuse a table with too many rows, or too many cells from A1 to its last row and column."""
    check_limit(name, "rows", rows, MAX_ROWS)
    check_limit(name, "cells up to its last row and column", rows * columns, MAX_CELLS)
