"""A CSV or Parquet file that is too large to hold, read and written some rows at a time."""

from __future__ import annotations

import re
import secrets
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from indices.errors import InputError
from indices.files.cells import as_text, key
from indices.files.delimited import text_grid
from indices.files.format import FileFormat
from indices.files.parquet import load_pyarrow, open_parquet
from indices.files.sources import FilePath, decode, read_start, source_name
from indices.files.writing import cannot_write

_START = 1 << 20
_CELLS = 4_000_000
_DECIMAL_COMMA = re.compile(r"\s*\d*,\d+([eE][-+]?\d+)?\s*")


@dataclass(frozen=True)
class Chunks:
    """A file's ``headers``, and the ``options`` that pandas reads it with; None for Parquet."""

    path: Path
    headers: list[str]
    options: dict[str, Any] | None

    @classmethod
    def of(cls, path: FilePath, format: FileFormat, known: Iterable[str]) -> Chunks:
        """The headers are in the first row that holds one of the ``known`` ones."""
        name, start, file = source_name(path), read_start(path, _START), Path(path).expanduser()
        if start.startswith(b"PAR1"):
            with open_parquet(file, name) as opened:
                return cls(file, list(opened.schema_arrow.names), None)
        if start.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
            raise InputError(f"{name} is a workbook or an archive. Save or unpack it as CSV or Parquet.")
        if len(start) == _START and b"\0" not in start:
            start = start[: start.rfind(b"\n") + 1]
        grid, known = text_grid(start, name, format), set(map(key, known))
        found = (at for at, row in enumerate(grid.cells[:100]) if known.intersection(map(key, row)))
        top = next(found, 0) if format.header_row is None else format.header_row - 1
        if len(grid.cells) <= top + 1:
            raise InputError(f"{name} has no rows below its headers. Add the data.")
        comma = any(_DECIMAL_COMMA.fullmatch(str(cell)) for cell in grid.cells[top + 1 :][:2000].flat)
        options = {
            "sep": r"\s+" if grid.delimiter == " " else grid.delimiter,
            "decimal": format.decimal or ("," if comma else "."),
            "encoding": decode(start, name, format.encoding)[1],
            "skiprows": top + 1,
        }
        return cls(file, [as_text(cell) for cell in grid.cells[top]], options)

    def read(self, labels: Iterable[int]) -> Iterator[pd.DataFrame]:
        """Frames with columns by position, indexed by the row that the user sees. Columns of ``labels`` stay text."""
        first = 1 if self.options is None else self.options["skiprows"] + 1
        for frame in self._parquet() if self.options is None else self._text(self.options, labels):
            frame.index, frame.columns = pd.RangeIndex(first, first + len(frame)), pd.RangeIndex(frame.shape[1])
            first += len(frame)
            yield frame.dropna(how="all") if frame[0].hasnans else frame

    def numbers(self, column: pd.Series[Any]) -> np.ndarray:
        """NaN where a cell is no number."""
        if column.dtype.kind not in "iuf":
            text, comma = column.astype(str), self.options and self.options["decimal"] == ","
            column = pd.to_numeric(text.str.replace(",", ".") if comma else text, errors="coerce")
        return column.to_numpy(np.float64, na_value=np.nan)

    def _text(self, options: dict[str, Any], labels: Iterable[int]) -> Iterator[pd.DataFrame]:
        width = len(self.headers)
        terms: dict[str, Any] = {"names": range(width), "dtype": dict.fromkeys(labels, "category"), "low_memory": False}
        terms |= {"skip_blank_lines": False, "skipinitialspace": True, "keep_default_na": False, "na_values": [""]}
        try:
            with pd.read_csv(self.path, header=None, chunksize=max(_CELLS // width, 1), **terms, **options) as chunks:
                yield from chunks
        except (pd.errors.ParserError, UnicodeError) as error:
            cause = str(error).rpartition("C error: ")[2].strip()
            raise InputError(f"{self.path.name} cannot be read ({cause}). Correct it, or export it again.") from None

    def _parquet(self) -> Iterator[pd.DataFrame]:
        with open_parquet(self.path, self.path.name, buffer_size=_START, pre_buffer=False) as file:
            for batch in file.iter_batches(max(_CELLS // len(self.headers), 1), use_threads=False):
                yield batch.to_pandas(strings_to_categorical=True, ignore_metadata=True)


def write_chunks(path: FilePath, frames: Iterable[pd.DataFrame]) -> Path:
    """Write frames with equal columns as one file, whole or not at all. Its suffix says whether CSV or Parquet."""
    target = Path(path).expanduser()
    if (suffix := target.suffix.lower()) not in (".csv", ".parquet"):
        raise InputError(f"{target.name} does not say what to write. End its name with .csv or .parquet.")
    new = target.with_name(f".{secrets.token_hex(4)}.new")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            if suffix == ".parquet":
                _write_parquet(load_pyarrow(target.name), new, iter(frames))
            else:
                with new.open("w", encoding="utf-8", newline="") as file:
                    for at, frame in enumerate(frames):
                        frame.to_csv(file, header=not at, index=False, lineterminator="\n")
            return new.replace(target)
        finally:
            new.unlink(missing_ok=True)
    except OSError as error:
        raise cannot_write(target, error) from None


def _write_parquet(pyarrow: Any, path: Path, frames: Iterator[pd.DataFrame]) -> None:
    first = pyarrow.Table.from_pandas(next(frames), preserve_index=False)
    with pyarrow.parquet.ParquetWriter(path, first.schema) as file:
        file.write_table(first)
        for frame in frames:
            file.write_table(pyarrow.Table.from_pandas(frame, first.schema, preserve_index=False))
