"""The Society of Actuaries' two layouts: XTbML, and the CSV export of mort.soa.org."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from indices.errors import InputError
from indices.files.cells import CellGrid, as_text, key
from indices.files.columns import Table
from indices.files.format import FileFormat
from indices.files.sources import FilePath, read_xml, source_name
from indices.tables.records import stacked


@dataclass(frozen=True)
class Part:
    """One of a file's tables. ``frame`` has ``row``, ``first``, ``second`` and ``value``."""

    about: Mapping[str, str]
    axes: tuple[str, ...]
    frame: pd.DataFrame


@dataclass(frozen=True)
class SoaFile:
    """A file's description, by the keys of its labels, and its tables."""

    file: str
    about: Mapping[str, str]
    parts: list[Part]


def _axes(names: list[str]) -> tuple[str, ...]:
    # One of the SOA's files spells it "Duation".
    return tuple(re.sub("^duation$", "duration", key(name).removeprefix("attained")) for name in names if name)


def read_xtbml(path: FilePath) -> SoaFile:
    root, file = read_xml(path), source_name(path)
    if root.tag != "XTbML" or root.find("Table") is None:
        raise InputError(f"{file} is XML, but no XTbML table. Give an XTbML file, a CSV file or a workbook.")

    def about(element: Element | None) -> dict[str, str]:
        return {key(child.tag): (child.text or "").strip() for child in (() if element is None else element)}

    parts = []
    for table in root.findall("Table"):
        cells = [
            (outer.get("t") or y.get("t"), outer.get("t") and y.get("t"), (y.text or "").strip() or None)
            for outer in table.findall("Values/Axis")
            for y in outer.iter("Y")
        ]
        try:
            rows = [(int(a or ""), int(b) if b else np.nan, np.nan if v is None else float(v)) for a, b, v in cells]
        except ValueError as error:
            raise InputError(f"{file} has an entry that is not a number ({error}). Download it again.") from None
        frame = pd.DataFrame(rows, columns=["first", "second", "value"])
        axes = _axes([axis.get("id", "") for axis in table.iter("AxisDef")])
        parts.append(Part(about(table.find("MetaData")), axes, frame.assign(row=frame.index + 1)))
    return SoaFile(file, about(root.find("ContentClassification")), parts)


def _check_complete(file: str, frame: pd.DataFrame, about: Mapping[str, str]) -> None:
    """A CSV file can be cut short. Its stated range is often too wide, so its description and a q of 1 count too."""
    stated = about.get("rowcolumnifapplicablemaxscalevalue", "")
    if frame.empty:
        raise InputError(f"{file} has a table with no rates. Download it again.")
    last = int(frame["first"].max())
    described = re.search(rf"(Maximum[\w ]* Age:? *|Ages \d+ ?- ?){last}\b", about.get("tabledescription", ""))
    if stated.isdigit() and last < int(stated) and not described and not (frame["value"] == 1).any():
        raise InputError(f"{file} says that its rows run to {stated}, but they stop short. Download it again, as XML.")


def is_export(grid: CellGrid) -> bool:
    """Whether a sheet is mort.soa.org's export."""
    return any(key(cell) == "rowcolumn" for cell in grid.cells[:200, :5].flat)


def read_export(grid: CellGrid, format: FileFormat) -> SoaFile:
    left = next(at for at in range(grid.cells.shape[1]) if "rowcolumn" in map(key, grid.cells[:200, at]))
    cells = grid.cells[:, left:]
    labels = [key(cell) for cell in cells[:, 0]]
    starts = [at for at, label in enumerate(labels) if label == "table"] or [0]

    def about(rows: range) -> dict[str, str]:
        return {labels[at]: as_text(cells[at, 1]) for at in rows} if cells.shape[1] > 1 else {}

    parts = []
    for start, stop in zip(starts, [*starts[1:], len(labels)], strict=True):
        if "rowcolumn" not in labels[start:stop]:
            raise InputError(f"{grid.name}, row {grid.rows[start]}: this table has no rates. Download it again.")
        head = labels.index("rowcolumn", start)
        named = [cells[at, 1:] for at in range(start, head) if labels[at] == "rowcolumnifapplicableid"]
        axes = _axes([as_text(cell) for cell in named[0]]) if named else ("age",)
        body = [at for at in range(head + 1, stop) if grid.line(at)]
        columns = [at for at in range(1, cells.shape[1]) if as_text(cells[head, at]).isdigit()]
        table = Table(grid.name, grid.rows[body], {"age": cells[body, 0]}, {"age": "Row"}, format, grid.delimiter)
        stray = [any(map(as_text, np.delete(cells[at], [0, *columns]))) for at in body]
        table.bad.add(stray, "has more cells than the header; remove them, or put quotes round a decimal comma")
        first = table.numbers("age", 0, 3000, whole=True)
        table.check()
        frame = pd.DataFrame({"row": np.tile(table.rows, len(columns)), "first": np.tile(first, len(columns))})
        described = about(range(start, head))
        frame["second"] = np.repeat([int(as_text(cells[head, at])) for at in columns], len(body))
        # Some of the SOA's tables hold survivors, which no bound for rates would let through.
        rates = [cells[body, at] for at in columns]
        counts = len(rates) == 1 and len(body) > 0 and re.fullmatch(r"\d{4,}", as_text(rates[0][0])) is not None
        frame["value"] = stacked(table, rates, "the rate", -1, 1e8 if counts else 1) if rates else np.nan
        _check_complete(grid.name, frame, described)
        parts.append(Part(described, axes, frame))
    return SoaFile(grid.name, about(range(starts[0] or labels.index("rowcolumn"))), parts)
