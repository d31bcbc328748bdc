"""Any source as grids of raw cells. The kind of file is told from its content, never from its name."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Callable
from decimal import Decimal
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from indices.errors import InputError, unknown
from indices.files import limits
from indices.files.advice import needs
from indices.files.cells import CellGrid
from indices.files.delimited import text_grid
from indices.files.format import FileFormat
from indices.files.parquet import open_parquet
from indices.files.sources import Source, read_bytes, source_name
from indices.files.workbooks import workbook_grids

_XLS = bytes.fromhex("d0cf11e0")
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet"}


def read_grids(
    source: Source,
    format: FileFormat | None = None,
    *,
    sheets: Callable[[str], bool] | None = None,
    member: str | None = None,
) -> list[CellGrid]:
    """One grid for each sheet of a workbook, or the one grid of a text file, Parquet file or DataFrame.

    ``sheets`` picks sheets by name, so that the rest are not loaded. In a zip of several files, the one whose name
    contains ``member`` is read. The user's ``format.sheet`` and ``format.member`` override both.
    """
    format = checked_format(format)
    name = source_name(source)
    if isinstance(source, pd.DataFrame):
        return [_frame_grid(source, name, by_label=True)]
    content = read_bytes(source)
    if content.startswith(b"\x1f\x8b"):
        content = gunzipped(content, name, limits.MAX_FILE_BYTES)
    if content.startswith(b"PK\3\4"):
        content, name = _unpack(content, name, format.member, member)
    if content.startswith((b"PK\3\4", _XLS)):
        return list(workbook_grids(content, name, format.sheet, sheets))
    if content.startswith(b"PAR1"):
        return [_frame_grid(_parquet(content, name), name, by_label=False)]
    return [text_grid(content, name, format)]


def checked_format(format: FileFormat | None) -> FileFormat:
    """The settings that were given, or the defaults."""
    if format is not None and not isinstance(format, FileFormat):
        raise InputError(f'format is {format!r}; give a FileFormat, such as FileFormat(decimal=",").')
    return format or FileFormat()


def gunzipped(content: bytes, name: str, limit: int) -> bytes:
    """What a gzip file holds, if that is within the limit."""
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
            unpacked = bytearray()
            while block := stream.read(1 << 20):
                unpacked += block
                limits.check_limit(name, "bytes when unpacked", len(unpacked), limit)
    except (zlib.error, EOFError, OSError):
        raise InputError(f"{name} is a damaged gzip file. Download it again.") from None
    return bytes(unpacked)


def _unpack(content: bytes, name: str, chosen: str | None, hint: str | None, inner: bool = False) -> tuple[bytes, str]:
    """A workbook as it is, or the one table in a zip; either only if it unpacks within the limit."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
            limits.check_limit(name, "bytes when unpacked", unpacked, limits.MAX_UNPACKED_BYTES)
            if _WORKBOOK_PARTS.intersection(archive.namelist()):
                # This reads no further than each declared size, so a false size shows as damage.
                if archive.testzip():
                    raise zipfile.BadZipFile
                return content, name
            if inner:
                raise InputError(f"{name} is a zip inside a zip. Unpack it first.")
            entry = archive.getinfo(_member(archive.namelist(), name, chosen, hint))
            name = f"{PurePosixPath(entry.filename).name} in {name}"
            limits.check_limit(name, "bytes", entry.file_size, limits.MAX_FILE_BYTES)
            with archive.open(entry) as stream:
                content = stream.read(entry.file_size)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, UnicodeError):
        raise InputError(f"{name} is damaged or has a password. Download or save it again, without one.") from None
    return _unpack(content, name, None, None, inner=True) if content.startswith(b"PK\3\4") else (content, name)


def _member(entries: list[str], name: str, chosen: str | None, hint: str | None) -> str:
    paths = {entry: PurePosixPath(entry) for entry in entries}
    tables = [
        entry
        for entry, path in paths.items()
        if path.suffix.lower() in _TABLE_SUFFIXES and not path.name.startswith((".", "~$"))
    ]
    if not tables:
        raise InputError(f"{name} holds no CSV file or workbook. Give one that does.")
    found = [entry for entry in tables if (chosen or hint or "").lower() in entry.lower()]
    if chosen and not found:
        raise unknown(f"file in {name}", chosen, tables)
    found = [entry for entry in found if entry == chosen] or found or tables
    if len(found) > 1:
        raise needs(f"{name} holds several tables: {', '.join(found[:10])}. Name one in", "member", found)
    return found[0]


def _parquet(content: bytes, name: str) -> pd.DataFrame:
    with open_parquet(io.BytesIO(content), name) as file:
        about = file.metadata
        limits.check_size(name, about.num_rows, about.num_columns)
        unpacked = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        limits.check_limit(name, "bytes when unpacked", unpacked, limits.MAX_UNPACKED_BYTES)
        frame: pd.DataFrame = file.read().to_pandas()
    return frame


def _frame_grid(frame: pd.DataFrame, name: str, by_label: bool) -> CellGrid:
    """Rows go by a DataFrame's own labels if those are distinct whole numbers, and otherwise count from 1."""
    limits.check_size(name, *frame.shape)
    named = any(level is not None and level not in frame.columns for level in frame.index.names)
    labelled = by_label and not named and frame.index.dtype.kind in "iu" and frame.index.is_unique
    rows = frame.index.to_numpy(np.int64) if labelled else np.arange(1, len(frame) + 1)
    frame = frame.reset_index(allow_duplicates=True) if named else frame
    cells = np.empty((len(frame) + 1, frame.shape[1]), dtype=object)
    for position, header in enumerate(frame.columns):
        column = frame.iloc[:, position]
        cells[0, position] = " ".join(map(str, header)) if isinstance(header, tuple) else header
        if column.dtype.kind == "M":
            values = pd.DatetimeIndex(column).tz_localize(None).to_numpy("datetime64[D]").astype(object)
        elif column.dtype == object:
            values = np.fromiter(map(_plain, column), dtype=object, count=len(column))
        else:
            values = column.to_numpy(dtype=object)
        cells[1:, position] = np.where(column.isna(), "", values)
    return CellGrid(name, cells, np.concatenate([[0], rows]))


def _plain(value: object) -> object:
    if isinstance(value, Decimal):
        return float(value)
    return str(value) if isinstance(value, list | dict | set | np.ndarray | np.datetime64) else value
