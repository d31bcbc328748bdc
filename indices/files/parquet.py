"""The way into Parquet, whose library is an optional extra."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from indices.errors import InputError


def load_pyarrow(name: str) -> Any:
    """The library, for the file of that ``name``."""
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError(f"{name} is a Parquet file, which needs longevity-hedging[parquet]. Install it.") from None
    return pyarrow


@contextmanager
def open_parquet(source: Path | BinaryIO, name: str, **options: Any) -> Iterator[Any]:
    """The file. Damage is an InputError, whether it shows on opening or in reading."""
    pyarrow = load_pyarrow(name)
    try:
        with pyarrow.parquet.ParquetFile(source, **options) as file:
            yield file
    except (pyarrow.ArrowException, OSError):
        raise InputError(f"{name} is a damaged Parquet file. Export it again.") from None
