"""Curves with dates down and terms across, as the Bank of England and the US Treasury publish them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from hedging.curves.overnight import index_in
from hedging.curves.quotes import A_YEAR, PLAUSIBLE, TENOR, RateKind
from hedging.curves.shapes import SAME_DATE_DAYS
from indices.errors import Code, InputError
from indices.files.advice import several_sheets
from indices.files.cells import CellGrid, as_text, is_blank, key, quoted
from indices.files.columns import Table
from indices.files.date_cells import written_date
from indices.files.format import FileFormat
from indices.files.number_cells import NumberCells, is_number

_TOP_ROWS = 30
# The Treasury's archive writes years in two digits.
_FIRST_PUBLISHED = 1960
_UNIT_OF_ROW = {"years": "Y", "months": "M", "date": "Y", "datum": "Y"}
_BANK_OF_ENGLAND = re.compile(r"UK .*(spot|forward) curve")
_TREASURY = re.compile(r"[\d.]+ (Mo|Month|Yr)")
_NOT_FOR_DISCOUNTING = re.compile(r"forward|\bfwds?\b|inflation", re.I)
_KINDS = {RateKind.ZERO: r"\b(spot|zero)\b", RateKind.PAR: r"\b(par|swaps?|ois)\b"}


@dataclass(frozen=True)
class Row:
    """One day's rates as a table by term, with what the file or its publisher says of them."""

    table: Table
    day: date
    kind: RateKind | None = None
    frequency: int | None = None
    compounding: str | None = None


@dataclass(frozen=True)
class _Sheet:
    """``tenors`` are by column, and ``records`` are the indices of the rows that hold rates."""

    grid: CellGrid
    header: int
    tenors: dict[int, str]
    records: list[int]

    @property
    def titles(self) -> list[str]:
        return list(filter(None, map(self.grid.line, range(self.header))))

    @property
    def words(self) -> str:
        return " ".join([self.grid.sheet or "", *self.titles])


def row_of_history(grids: Sequence[CellGrid], format: FileFormat, day: date | None, own: bool) -> Row | None:
    """The rates of ``day``, or the latest; None if the file has another layout. ``own`` rules out the Treasury's."""
    sheets = [sheet for grid in grids if (sheet := _sheet(grid))]
    if not sheets:
        return None
    sheet = _chosen(sheets)
    bank = any(map(_BANK_OF_ENGLAND.match, sheet.titles))
    treasury = not own and _is_treasurys(sheet)
    if bank or treasury:
        format = replace(
            format,
            units={"rate": "percent"} | format.units,
            date_order=format.date_order or ("mdy" if treasury else "dmy"),
            century=format.century or _FIRST_PUBLISHED,
        )
    if re.search(r"\breal\b", sheet.words, re.I):
        Code.DOUBTFUL_DATA.warn(f"{sheet.grid.name} holds real rates. Do not also escalate pensions with inflation.")
    table, found = _one_day(sheet, format, day, whole_months=treasury)
    if bank:
        table.titles.append("GBP")
        table.notes.append("The Bank of England's spot rates are in percent, and continuously compounded.")
        return Row(table, found, RateKind.ZERO, compounding="continuous")
    if treasury:
        table.titles.append("USD")
        table.notes.append(
            "By its headers, the file holds the US Treasury's par yields: in percent, paid twice a year."
        )
        return Row(table, found, RateKind.PAR, frequency=2)
    text = re.sub(r"\b(ois|swap) (?=spot|zero)", "", sheet.words, flags=re.I)
    kinds = [each for each, words in _KINDS.items() if re.search(words, text, re.I)]
    return Row(table, found, kinds[0] if len(kinds) == 1 else None)


def _is_treasurys(sheet: _Sheet) -> bool:
    """Its file has no title, so only the style of its headers tells it. Rates in decimals are someone else's."""
    cells = sheet.grid.cells
    styled = all(_TREASURY.fullmatch(as_text(cells[sheet.header, at])) for at in sheet.tenors)
    first = NumberCells(cells[sheet.records[0], list(sheet.tenors)]).values(".")
    other = index_in(sheet.grid.name) or re.search("spot|zero|swap", sheet.grid.name, re.I)
    return styled and not sheet.titles and not other and bool((first > PLAUSIBLE[1]).any())


def _sheet(grid: CellGrid) -> _Sheet | None:
    for header in range(min(len(grid.cells) - 1, _TOP_ROWS)):
        corner, *labels = grid.cells[header]
        tenors = {at: _tenor(label, key(corner)) for at, label in enumerate(labels, 1) if as_text(label)}
        if sum(map(bool, tenors.values())) < 2:
            continue
        terms = {at: tenor for at, tenor in tenors.items() if tenor}
        rows = range(header + 1, len(grid.cells))
        records = [
            at
            for at in rows
            if key(grid.cells[at, 0]) not in _UNIT_OF_ROW and any(is_number(grid.cells[at, column]) for column in terms)
        ]
        if records and not is_number(first := grid.cells[records[0], 0]) and written_date(first):
            return _Sheet(grid, header, terms, records)
    return None


def _tenor(label: object, corner: str) -> str | None:
    if is_number(label):
        number = f"{label:.6f}".rstrip("0").rstrip(".") if isinstance(label, float) else as_text(label)
        return number + _UNIT_OF_ROW[corner] if corner in _UNIT_OF_ROW else None
    found = TENOR.fullmatch(as_text(label))
    return found[0] if found and key(found[2]) in A_YEAR else None


def _chosen(sheets: list[_Sheet]) -> _Sheet:
    usable = [sheet for sheet in sheets if not _NOT_FOR_DISCOUNTING.search(sheet.words)]
    if not usable:
        raise InputError(f"{sheets[0].grid.name} holds forward rates or inflation. Give spot rates or par rates.")
    usable = [sheet for sheet in usable if "short end" not in sheet.words] or usable
    if len(usable) > 1:
        raise several_sheets(usable[0].grid.file, [sheet.grid.sheet for sheet in usable])
    return usable[0]


def _one_day(sheet: _Sheet, format: FileFormat, day: date | None, whole_months: bool) -> tuple[Table, date]:
    grid = sheet.grid
    index, found, note = _record(sheet, format, day)
    cells, notes = grid.cells[index], [note]
    if grid.widths is not None and grid.widths[index] != grid.widths[sheet.header]:
        raise InputError(f"{grid.name}, row {grid.rows[index]}: its cells do not line up with the headers. Correct it.")
    reasons = {at: _why_unread(cells[at], tenor, whole_months) for at, tenor in sheet.tenors.items()}
    labels = {at: as_text(label) for at, label in enumerate(grid.cells[sheet.header]) if at and as_text(label)}
    reasons |= dict.fromkeys(labels.keys() - reasons.keys(), "are no terms")
    for reason in filter(None, dict.fromkeys(reasons.values())):
        left = ", ".join(quoted(sheet.tenors.get(at, labels[at])) for at in reasons if reasons[at] == reason)
        notes.append(f"These columns {reason}, and were not read: {left}.")
    read = [at for at in sheet.tenors if not reasons[at]]
    tenors = [sheet.tenors[at] for at in read]
    if len(set(tenors)) < len(tenors):
        raise InputError(f"{grid.name} has two columns for one term. Keep one.")
    columns = {"term": np.array(tenors, dtype=object), "rate": cells[read]}
    footers = list(filter(None, map(grid.line, range(sheet.records[-1] + 1, len(grid.cells)))))
    words = [line for line in footers if not written_date(line.split()[0])]
    rows, headers = np.full(len(read), grid.rows[index]), {"term": "the term", "rate": "the rate"}
    table = Table(
        grid.name, rows, columns, headers, format, grid.delimiter, titles=sheet.titles, footers=words, notes=notes
    )
    return table, found


def _why_unread(cell: object, tenor: str, whole_months: bool) -> str:
    if is_blank(cell):
        return "are empty on that day"
    return "are not whole months" if whole_months and "." in tenor else ""


def _record(sheet: _Sheet, format: FileFormat, day: date | None) -> tuple[int, date, str]:
    """The index and date of the row for ``day``, and a note that says which it is."""
    grid = sheet.grid
    dated = Table(grid.name, grid.rows[sheet.records], {"date": grid.cells[sheet.records, 0]}, {"date": "date"}, format)
    days = dated.dates("date").tolist()
    dated.check()
    found = max((each for each in days if day is None or each <= day), default=None)
    if found is None or (day is not None and (day - found).days > SAME_DATE_DAYS):
        raise InputError(
            f"{grid.name} has no rates for the valuation date {day}, or the week before it. Its dates run from "
            f"{min(days)} to {max(days)}. Give a file that covers that date."
        )
    if days.count(found) > 1:
        raise InputError(f"{grid.name} has {days.count(found)} rows for {found}. Keep one.")
    why = "" if found == day or len(days) == 1 else ", the latest" if day is None else f", the last before {day}"
    return sheet.records[days.index(found)], found, f"The row of {found} was read{why}."
