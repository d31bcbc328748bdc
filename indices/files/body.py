"""Finding a table in a grid: its header row, which column holds what, and which rows are records."""

import difflib
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, takewhile
from typing import TypeAlias

import numpy as np
import pandas as pd

from indices.conventions import BoolArray, IntArray
from indices.errors import InputError, unknown
from indices.files.advice import needs
from indices.files.cells import (
    CellGrid,
    Cells,
    as_text,
    as_texts,
    column_index,
    column_letter,
    is_blank,
    key,
    quoted,
    sex_of,
)
from indices.files.date_cells import written_date
from indices.files.format import FileFormat, setting
from indices.files.number_cells import MARKS, NumberCells, is_number

Fields: TypeAlias = Mapping[str, Sequence[str]]
"""Our name for each column, with the other headers that mean it. Case, spacing and punctuation do not count."""
Required: TypeAlias = Sequence[str | tuple[str, ...]]
"""The columns that a table must have. A tuple asks for any one of its names."""

SEARCHED_ROWS = 100
# Only units that leave the meaning alone: "(monthly)" or "(EUR 000)" must keep a header from matching.
_UNIT = re.compile(
    r"(?:\bin\s+)?(?:[€£$%‰]|\b(?:euro?|gbp|usd|chf|percent|prozent|pct)\b)|\bin\s+(?:years|jahren)\b"
    r"|[(\[]\s*(?:years|jahre|[mfwd](?:\s*/\s*[mfwd])+|[dmytj]{2,4}(?:[-./][dmytj]{2,4}){2})\s*[)\]]",
    re.I,
)
_FIGURE = re.compile(r"-?[\d.,]+([eE]-?\d+)?")
_PERCENT = re.compile(r"(?:\bin\s+)?(?:%|\b(?:percent|prozent|pct)\b)", re.I)


@dataclass(frozen=True)
class Header:
    """A grid's header row: its index, its texts, and the positions that could be each field."""

    index: int
    texts: list[str]
    found: dict[str, list[int]]
    has_units: bool = False

    def missing(self, required: Required) -> list[tuple[str, ...]]:
        return [group for group in groups(required) if not any(name in self.found for name in group)]


def groups(required: Required) -> list[tuple[str, ...]]:
    return [(names,) if isinstance(names, str) else names for names in required]


def header_key(text: object) -> str:
    """A header without its unit, case, spacing and punctuation."""
    return key(_UNIT.sub("", as_text(text).replace("_", " ")))


def find_header(grid: CellGrid, fields: Fields, required: Required, format: FileFormat) -> Header:
    """The first of the top rows that lacks the fewest required fields, and then names the most."""
    for setting_name, names in (("columns", format.columns), ("units", format.units)):
        for name in names:
            if name not in fields:
                raise unknown(f"name in {setting(setting_name)}", name, fields)
    lettered = lettered_columns(grid, format)
    mapped = {key(text): name for name, text in format.columns.items() if text and name not in lettered}
    known = {key(text): name for name in fields if name not in format.columns for text in (name, *fields[name])}
    # Most cells of a wide table are figures, which need no looking up unless a column is named by one.
    numbered = any(not re.search("[a-df-z]", name) and re.search(r"\d", name) for name in (*mapped, *known))
    best = Header(0, [], {})
    indices = range(min(len(grid.cells), SEARCHED_ROWS))
    for index in indices if format.header_row is None else range(len(grid.cells))[format.header_row - 1 :][:1]:
        texts = [" ".join(as_text(cell).split()) for cell in grid.cells[index]]
        found: dict[str, list[int]] = {}
        for position, text in enumerate(texts):
            if not text or position in lettered.values() or (_FIGURE.fullmatch(text) and not numbered):
                continue
            if field := mapped.get(key(text)) or _field(text, known):
                found.setdefault(field, []).append(position)
        for field, text in format.columns.items():
            if exact := [position for position in found.get(field, []) if texts[position] == text]:
                found[field] = exact
        if lettered and any(texts):
            found |= {field: [at] for field, at in lettered.items()}
        header = Header(index, texts, found)
        if _merit(header, required) > _merit(best, required):
            best = header
    return _with_units(best, grid)


def lettered_columns(grid: CellGrid, format: FileFormat) -> dict[str, int]:
    """The columns chosen by letter. "D" is a header if the file has one like it, and "column D" never is."""
    lettered = {}
    for name, text in format.columns.items():
        found = re.fullmatch(r"([Cc]olumn )?([A-Z]{1,2})", text)
        if found and column_index(found[2]) < grid.cells.shape[1]:
            top = takewhile(lambda row: not _is_record(row), grid.cells[:SEARCHED_ROWS])
            if not any(key(cell) == key(text) for row in top for cell in row):
                lettered[name] = column_index(found[2])
    return lettered


def _is_record(row: Cells) -> bool:
    """Whether a row holds a figure that cannot be a header, as a year or an age can."""
    return any(is_number(cell) and not as_text(cell).isdigit() for cell in row)


def _field(text: str, known: Mapping[str, str]) -> str | None:
    """The field that a header names. In "Spouse %" the sign is a word of the name, and not only a unit."""
    return known.get(key(_PERCENT.sub("percentage", text))) or known.get(key(text)) or known.get(header_key(text))


def _with_units(header: Header, grid: CellGrid) -> Header:
    """The header joined with a row of units below it, if there is one."""
    below = grid.cells[header.index + 1 : header.index + 2].ravel()
    units = ["" if is_blank(cell) else as_text(cell) for cell in below]
    plain = all(header_key(unit) in ("", "years", "jahre", "date", "datum", "text") for unit in units)
    if not header.texts or not plain or not any(map(as_text, below)):
        return header
    texts = [
        f"{text} {unit}".strip() if _UNIT.search(unit) else text for text, unit in zip(header.texts, units, strict=True)
    ]
    return Header(header.index, texts, header.found, has_units=True)


def _merit(header: Header, required: Required) -> tuple[int, int, bool]:
    return -len(header.missing(required)), len(header.found), sum(map(bool, header.texts)) > 1


def check_header(header: Header, name: str, required: Required, format: FileFormat) -> None:
    """Refuse a header that lacks a field or names one twice."""
    seen = ", ".join([quoted(text) for text in header.texts if text][:30])
    seen = f"Its headers are {seen}." if seen else "No header row was found."
    for field, text in format.columns.items():
        if text and field not in header.found:
            raise InputError(f"{name} has no column {quoted(text)}. {seen} Correct {setting(f'columns.{field}')}.")
    if missing := header.missing(required):
        wanted = ", and none for ".join(" or ".join(group[:4]) for group in missing)
        remedy = setting(f'columns = {{{missing[0][0]} = "its header"}}')
        raise InputError(f"{name} has no column for {wanted}. {seen} Add or rename a header, or give {remedy}.")
    for field, positions in header.found.items():
        if len(positions) > 1:
            rivals = " and ".join(f"{quoted(header.texts[at])} (column {column_letter(at)})" for at in positions)
            choices = [{field: _choice(header.texts, at)} for at in positions]
            raise needs(
                f"In {name}, {rivals} could each be the {field}. Rename one, or choose with", "columns", choices
            )


def _choice(texts: list[str], at: int) -> str:
    """What picks one column: its header, or its letter if another has the same header."""
    return texts[at] if texts.count(texts[at]) == 1 else f"column {column_letter(at)}"


def near_misses(ignored: Iterable[str], fields: Fields, among: Iterable[str]) -> dict[str, str]:
    """For each ignored header that resembles the name of one ``among`` the fields, that field."""
    known = {key(text): name for name in among for text in (name, *fields[name]) if len(key(text)) > 3}
    near = {}
    for text in ignored:
        word = header_key(text)
        close = difflib.get_close_matches(word, known, n=1, cutoff=0.8)
        close = close or sorted((name for name in known if len(name) > 5 and name in word), key=len, reverse=True)
        if close:
            near[text] = known[close[0]]
    return near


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


def find_body(grid: CellGrid, header: Header, required: Required) -> Body:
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


def _is_totals(grid: CellGrid, header: Header, required: Required, records: IntArray) -> bool:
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


def _apart(grid: CellGrid, header: Header, required: Required, records: IntArray) -> bool:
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


def split_cells(grid: CellGrid, header: Header, records: IntArray) -> BoolArray:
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
