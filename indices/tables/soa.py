"""The Society of Actuaries' two layouts: XTbML, and the CSV export of mort.soa.org."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from indices.conventions import Sex
from indices.errors import InputError, check_whole
from indices.files.cells import CellGrid, as_text, key, quoted
from indices.files.columns import Table
from indices.files.format import FileFormat
from indices.files.sources import FilePath, read_xml, source_name
from indices.tables.layouts import Across, Records, sex_in, stacked, years_across

_SCALE = "projectionscale"
_NOT_MORTALITY = re.compile(r"termination|claim|recovery|remarriage|persistency|factors|adb")


@dataclass(frozen=True)
class _Part:
    """One of a file's tables. ``frame`` has ``row``, ``first``, ``second`` and ``value``."""

    about: Mapping[str, str]
    axes: tuple[str, ...]
    frame: pd.DataFrame


@dataclass(frozen=True)
class SoaFile:
    """A file's description, by the keys of its labels, and its tables."""

    file: str
    about: Mapping[str, str]
    parts: list[_Part]

    def records(self, scale: bool, across: Across | None, part: int | None) -> Records:
        """The file's mortality rates, or its improvement ``scale``."""
        name = " ".join(self.about.get("tablename", "").split()) or self.file
        self._check_content(scale)
        parts = self.parts if part is None else [self.parts[check_whole("part", part, 1, len(self.parts)) - 1]]
        for each in parts:
            if each.about.get("scalingfactor", "0") not in ("", "0"):
                raise InputError(f"{self.file} has a scaling factor. Multiply it into the rates, and set it to 0.")
        frame, across = self._tidy(parts, scale, across)
        sex = sex_in(name) or Sex.TOTAL
        source = f"SOA table {self.about.get('tableidentity', '')}, read from {self.file}."
        log = None if re.search(r"lam.?da|trend", name, re.I) else False
        return Records(name, source, frame.assign(sex=sex), across, log=log)

    def _check_content(self, scale: bool) -> None:
        content = self.about.get("contenttype", "")
        if _NOT_MORTALITY.search(key(content)) or (content and scale != (key(content) == _SCALE)):
            wanted = "an improvement scale" if scale else "a mortality table"
            remedy = "Give it as a base table's improvement." if key(content) == _SCALE else "Give another file."
            raise InputError(f"{self.file} holds {quoted(content)}, not {wanted}. {remedy}")

    def _tidy(self, parts: list[_Part], scale: bool, across: Across | None) -> tuple[pd.DataFrame, Across | None]:
        first = parts[0].frame.rename(columns={"first": "age", "second": "at"})
        match [part.axes for part in parts]:
            case [("age",)]:
                return first.drop(columns="at"), None
            case [("age", "year")]:
                text = f"{self.about.get('tablename', '')} {parts[0].about.get('tabledescription', '')}"
                return first, Across.YEAR if scale else years_across(self.file, text, across)
            case [("age", "duration"), ("age",) | ("age", "duration")] if not scale and self._is_ultimate(parts[1]):
                since = first["at"] - min(first["at"].min(), 1)
                select = first.assign(at=since, age=first["age"] + since * self._by_selection_age(parts))
                ultimate = parts[1].frame.rename(columns={"first": "age"}).assign(at=np.nan)
                return pd.concat([select, ultimate.drop(columns="second")], ignore_index=True), Across.DURATION
        listed = "; ".join(
            f"{number}: {part.about.get('tabledescription', '')[-80:]} (by {' and '.join(part.axes)})"
            for number, part in enumerate(self.parts, 1)
        )
        raise InputError(
            f"{self.file} holds these tables. {listed}. A table must be by age, by age and year, or select with its "
            "ultimate." + (" Choose one with part (--part)." if len(parts) > 1 else "")
        )

    @staticmethod
    def _is_ultimate(part: _Part) -> bool:
        return bool(part.frame["second"].nunique() <= 1)

    def _by_selection_age(self, parts: list[_Part]) -> bool:
        """British tables, whose ultimate part has a duration, list select rates by either age, and say which."""
        notation = re.search(r"\[\s*x\s*([-–]\s*t)?\s*\]", parts[0].about.get("tabledescription", ""))
        if notation is None and len(parts[1].axes) > 1:
            raise InputError(
                f"{self.file} does not say whether its select rates are by attained age or by age at selection. "
                "Add q[x-t]+t or q[x]+t to its first table's description, or read the ultimate alone with part 2."
            )
        return notation is None or notation[1] is None


def _axes(names: list[str]) -> tuple[str, ...]:
    return tuple(key(name).removeprefix("attained") for name in names if name)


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
        parts.append(_Part(about(table.find("MetaData")), axes, frame.assign(row=frame.index + 1)))
        _check_complete(file, frame, table.findtext("MetaData/AxisDef/MaxScaleValue") or "")
    return SoaFile(file, about(root.find("ContentClassification")), parts)


def _check_complete(file: str, frame: pd.DataFrame, stated: str) -> None:
    if frame.empty or (stated.strip().isdigit() and frame["first"].max() < int(stated)):
        raise InputError(f"{file} says that its rows run to {stated}, but they stop short. Download it again.")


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
        _check_complete(grid.name, frame, described.get("rowcolumnifapplicablemaxscalevalue", ""))
        frame["second"] = np.repeat([int(as_text(cells[head, at])) for at in columns], len(body))
        frame["value"] = stacked(table, [cells[body, at] for at in columns], "the rate", -1, 1)
        parts.append(_Part(described, axes, frame))
    return SoaFile(grid.name, about(range(starts[0] or labels.index("rowcolumn"))), parts)
