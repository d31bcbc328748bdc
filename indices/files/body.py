"""Telling a table's records from the empty rows, repeated headers, totals and notes around them."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from indices.conventions import BoolArray, IntArray
from indices.files.cells import Cells, Grid, as_text, as_texts, is_blank, sex_of
from indices.files.date_cells import written_date
from indices.files.headers import Header, Required, groups
from indices.files.number_cells import MARKS, NumberCells, is_number

_TOTAL = re.compile(r"\W*(grand |sub)?(totals?|totaal|sum|summen?|gesamt\w*|insgesamt)\b|Σ", re.I)
_REMARK = re.compile(r"[#*©]|[-_=]{3}|[^\W\d][^\d:]*:(\s|$)")
_LONGEST_FOOTER = 200


@dataclass(frozen=True)
class Body:
    """Indices into a grid."""

    records: IntArray
    repeated_headers: IntArray
    footer: list[int]
    totals: list[int]


def find_body(grid: Grid, header: Header, required: Required) -> Body:
    """Only rows below the last record can be totals or notes. Anything odd above it is a record, and a bad one."""
    start = header.index + 1 + header.has_units
    below = np.flatnonzero(~_empty(grid.cells[start:])) + start
    same = below
    for position in range(grid.cells.shape[1]):
        same = same[grid.cells[same, position] == grid.cells[header.index, position]]
    records = below[~np.isin(below, same)]
    footer: list[int] = []
    totals: list[int] = []
    while len(records) > 1 and len(footer) + len(totals) < _LONGEST_FOOTER:
        last = int(records[-1])
        if _is_totals(grid, header, required, records):
            totals.insert(0, last)
        elif _is_note(
            grid.cells[last], grid.cells[records[0]], header, required, _apart(grid, header, required, records)
        ):
            footer.insert(0, last)
        else:
            break
        records = records[:-1]
    return Body(records, same, footer, totals)


def _empty(cells: Cells) -> BoolArray:
    candidates = np.arange(len(cells))
    for column in cells.T:
        candidates = candidates[as_texts(column[candidates]) == ""]
        if not len(candidates):
            break
    empty = np.zeros(len(cells), dtype=bool)
    empty[candidates] = True
    return empty


def is_value(cell: object) -> bool:
    """Whether a cell holds a number, a date or a sex, and not mere words."""
    return is_number(cell) or written_date(cell) is not None or sex_of(cell) is not None


def _gaps(row: Cells, model: Cells, header: Header, required: Required) -> int:
    """How many required fields a row leaves empty, or fills with words where the ``model`` record has values."""

    def filled(at: int) -> bool:
        if sex_of(row[at]) == "total" and at not in header.found.get("sex", []):
            return False
        return is_value(row[at]) or not (is_blank(row[at]) or is_value(model[at]))

    places = [[at for name in group for at in header.found.get(name, [])] for group in groups(required)]
    return sum(not any(map(filled, group)) for group in places)


def _is_totals(grid: Grid, header: Header, required: Required, records: IntArray) -> bool:
    row = grid.cells[records[-1]]
    labels = [at for at, cell in enumerate(row) if not is_blank(cell) and not is_number(cell)]
    numbers = [at for at, cell in enumerate(row) if is_number(cell)]
    if labels and not _TOTAL.match(as_text(row[labels[0]])):
        return False
    gaps = _gaps(row, grid.cells[records[0]], header, required)
    # "Total" is also a sex, so in that column it takes more to tell a totals row.
    if labels and labels[0] not in header.found.get("sex", []):
        return gaps > 0 or not required
    if not (labels or gaps):
        return False
    empty = bool(labels) and gaps > 0 and not any(is_number(row[at]) for at in header.found.get("age", []))
    return empty or (len(records) > 2 and bool(numbers) and all(_adds_up(grid.cells[records, at]) for at in numbers))


def _adds_up(column: Cells) -> bool:
    numbers = NumberCells(column)
    readings = (numbers.values(mark) for mark in MARKS)
    return any(values[-1] > 0 and abs(np.nansum(values[:-1]) - values[-1]) <= 0.011 for values in readings)


def _apart(grid: Grid, header: Header, required: Required, records: IntArray) -> bool:
    """Whether an empty row stands between the last row and the last whole record."""
    for row, above in pairwise(records[::-1][:_LONGEST_FOOTER]):
        if row - above > 1:
            return True
        if not _gaps(grid.cells[above], grid.cells[records[0]], header, required):
            break
    return False


def _is_note(row: Cells, model: Cells, header: Header, required: Required, apart: bool) -> bool:
    filled = [cell for cell in row if as_text(cell)]
    if not filled:
        return True
    first = as_text(filled[0])
    if not isinstance(filled[0], str) or is_value(first) or (required and not _gaps(row, model, header, required)):
        return False
    values = sum(map(is_value, filled[1:]))
    if _REMARK.match(first) and not re.fullmatch(r"#\S*[\d!?A]", first):
        return values <= 1
    prose = len(re.findall(r"[^\W\d]{2,}", first)) > (0 if apart else 1)
    return prose and (values == 0 or (apart and values == 1 and len(filled) == 2))


def split_cells(grid: Grid, header: Header, records: IntArray) -> BoolArray:
    """The records of a text file whose cells do not line up with its headers."""
    if grid.widths is None:
        return np.zeros(len(records), dtype=bool)
    widths, named = grid.widths[records], max(at for at, text in enumerate(header.texts) if text) + 1
    if grid.delimiter == " ":
        return np.asarray(widths != named)
    beyond = grid.widths[header.index]
    shifted = ~_empty(grid.cells[records, beyond:]) if beyond < grid.cells.shape[1] else widths < 0
    if grid.delimiter == ",":
        # An unquoted 1,234 can push the rest of its row into an empty column, or one with no header.
        suspect = widths > max(beyond, widths.min())
        if named < beyond:
            suspect |= pd.Series(grid.cells[records, named]).str.fullmatch(r"[\d.]+").to_numpy(bool)
        for at in np.flatnonzero(suspect & ~shifted):
            shifted[at] = bool(re.search(r"(^|,)\W?[\d.]+,\d+(\.\d+)?(,|$)", ",".join(grid.cells[records[at]])))
    return shifted
