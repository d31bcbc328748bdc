"""Printing. Results go to standard output and all else to standard error; users' text is never markup."""

import json
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

COLUMNS = 100
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def _harmless(text: str) -> str:
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def _encodable(text: str) -> str:
    encoding = sys.stdout.encoding or "utf-8"
    text = text if "±".encode(encoding, "ignore") else text.replace("±", "+/-")
    return _harmless(text).encode(encoding, "replace").decode(encoding)


def complain(text: str) -> None:
    """A warning, an error or a note of progress."""
    print(_harmless(text), file=sys.stderr)


def say(text: str = "") -> None:
    """A paragraph of the result."""
    width = min(shutil.get_terminal_size().columns, COLUMNS) if sys.stdout.isatty() else COLUMNS
    for line in _encodable(text).split("\n"):
        print(textwrap.fill(line, width, break_long_words=False, break_on_hyphens=False))


def show_json(result: object) -> None:
    from indices.results import plain

    print(json.dumps(plain(result), indent=1, allow_nan=False))


def write(folder: Path, files: Mapping[str, bytes | str]) -> None:
    """Write all of the files or none, and say so."""
    from indices.files.writing import write_files

    complain(f"Wrote {', '.join(path.name for path in write_files(folder, files))} to {folder}.")


def write_result(folder: Path, name: str, result: object, files: Mapping[str, bytes | str]) -> None:
    """The result as NAME.json beside its tables and charts, all or none of them."""
    from indices.results import plain

    write(folder, {f"{name}.json": json.dumps(plain(result), indent=1, allow_nan=False), **files})


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> None:
    """A table whose first ``text_columns`` are set left and the rest right. No figure is ever cut short."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for position, name in enumerate(header):
        table.add_column(Text(_encodable(name)), justify="left" if position < text_columns else "right", no_wrap=True)
    for row in rows:
        table.add_row(*(Text(_encodable(str(cell))) for cell in row))
    Console(width=1000).print(table)
