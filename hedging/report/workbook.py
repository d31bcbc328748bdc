"""quote.xlsx: a sheet for each chapter's tables, and one for the cash flows of the book and of each hedge."""

from __future__ import annotations

import io
import math
import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from itertools import accumulate
from typing import Any

import numpy as np

from hedging.deal.result import DealResult
from hedging.report.chapters.words import in_words
from hedging.report.document import (
    Cell,
    Chapter,
    Entry,
    Heading,
    Money,
    Points,
    ReportTable,
    Unit,
    as_quoted,
    in_money,
    whole,
)
from hedging.report.page import title_of
from hedging.report.privacy import without_folders
from indices.conventions import FloatArray
from indices.estimate import Estimate, supported
from indices.files.cells import column_letter

TITLE = {"bold": True, "font_size": 14}
HEADING = {"bold": True, "font_size": 12, "font_color": "#0072B2"}
CAPTION = {"bold": True}
NOTE = {"font_color": "#566070"}
HEADER = {"bold": True, "font_color": "#FFFFFF", "bg_color": "#0072B2", "text_wrap": True, "valign": "top"}
RIGHT = {"align": "right"}
WRAPPED = {"text_wrap": True, "valign": "top", "align": "left"}
_HEADER_CHARACTERS = 16


def number_format(cell: Cell) -> str:
    """Excel's format for a cell. It hides the decimals that the error does not support; the cell keeps them."""
    if cell.unit == Unit.WHOLE:
        return "0"
    percent, places = cell.unit == Unit.PERCENT, cell.places
    if cell.unit == Unit.MONEY and abs(float(cell.figure or 0)) >= 100:
        places = 0
    if cell.figure is not None and (digits := supported(cell.figure, 100 if percent else 1, places)) is not None:
        places = max(digits, 0)
    return f"#,##0{'.' if places > 0 else ''}{'0' * places}{'%' if percent else ''}"


class Sheet:
    """One worksheet of an XlsxWriter workbook. ``public`` prepares all its text."""

    def __init__(self, book: Any, name: str, public: Callable[[str], str]) -> None:
        self._book, self._public, self._formats = book, public, dict[str, Any]()
        self._lines: dict[int, int] = {}
        self.cells = book.add_worksheet(name)
        self.cells.hide_gridlines(2)
        self.cells.set_landscape()
        self.cells.set_paper(9)
        self.cells.fit_to_pages(1, 0)

    def style(self, **style: Any) -> Any:
        if (key := repr(style)) not in self._formats:
            self._formats[key] = self._book.add_format(style)
        return self._formats[key]

    def write(self, row: int, column: int, entry: Entry, **style: Any) -> None:
        if isinstance(entry, date):
            self.cells.write_datetime(row, column, entry, self.style(num_format="yyyy-mm-dd", **style))
        elif isinstance(entry, str):
            text = self._public(entry)
            if style.get("bg_color"):
                self._make_room(row, text)
            # XlsxWriter would take text between these tags for the XML of formatted text.
            text += " " if text.startswith("<r>") and text.endswith("</r>") else ""
            (self.cells.write_string if text else self.cells.write_blank)(row, column, text, self.style(**style))
        elif entry.figure is None or not math.isfinite(entry.figure):
            self.write(row, column, "n/a", **RIGHT | style)
        else:
            self.cells.write_number(
                row, column, float(entry.figure), self.style(num_format=number_format(entry), **style)
            )

    def _make_room(self, row: int, header: str) -> None:
        # Only Excel fits a row to its wrapped text unasked.
        lines = len(textwrap.wrap(header, _HEADER_CHARACTERS))
        if lines > self._lines.get(row, 1):
            self._lines[row] = lines
            self.cells.set_row(row, 15 * lines)

    def write_error(self, row: int, column: int, cell: Cell) -> None:
        """A simulated figure's standard error, in the figure's own format."""
        if math.isfinite(error := getattr(cell.figure, "se", math.nan)):
            self.cells.write_number(row, column, error, self.style(num_format=number_format(cell), **NOTE))

    def write_formula(self, row: int, column: int, formula: str, value: float, like: Cell) -> None:
        """A formula with its value, for the viewers that do not calculate."""
        self.cells.write_formula(row, column, formula, self.style(num_format=number_format(like)), value)


_FIRST_CHECK, _YEARLY_ROW = 4, 14
_FACTOR, _MARKUP = "Discount factor", "Seller's markup"
_CENTRAL, _MEAN, _PRICED, _FIXED = "Floating leg, central", "Floating leg, mean", "Floating leg, as priced", "Fixed leg"
_BASE, _UNIT = "Fixed leg at a price of nil", "Fixed leg per unit of price"


@dataclass(frozen=True)
class Formula:
    """A formula's text and its value, worked out together so that they always agree."""

    text: str
    value: float

    def __add__(self, other: Formula) -> Formula:
        return Formula(f"{self.text}+{other.text}", self.value + other.value)

    def __sub__(self, other: Formula) -> Formula:
        return Formula(f"{self.text}-({other.text})", self.value - other.value)

    def __truediv__(self, other: Formula) -> Formula:
        return Formula(f"({self.text})/({other.text})", self.value / other.value)


class Columns:
    """A table of numbers on a sheet, under a title in ``row``."""

    def __init__(
        self,
        sheet: Sheet,
        row: int,
        title: str,
        key: str,
        keys: Sequence[date | Cell],
        columns: Mapping[str, FloatArray],
    ) -> None:
        self._columns, self._first, self.end = columns, row + 2, row + 2 + len(keys)
        sheet.write(row, 0, title, **CAPTION)
        sheet.write(row + 1, 0, key, **HEADER)
        for at, entry in enumerate(keys, self._first):
            sheet.write(at, 0, entry, align="left")
        for column, (name, values) in enumerate(columns.items(), 1):
            sheet.write(row + 1, column, name, **HEADER | RIGHT)
            style = sheet.style(num_format="0.00000000" if name == _MARKUP or _FACTOR in name else "#,##0.00")
            sheet.cells.write_column(self._first, column, values.tolist(), style)

    def sum_product(self, *names: str) -> Formula:
        letters = [column_letter(1 + list(self._columns).index(name)) for name in names]
        ranges = ",".join(f"{letter}{self._first + 1}:{letter}{self.end}" for letter in letters)
        return Formula(f"SUMPRODUCT({ranges})", float(np.prod([self._columns[name] for name in names], axis=0).sum()))


def write_book_flows(sheet: Sheet, result: DealResult, money: Money) -> None:
    book = result.outcomes.liability
    flows = {"Pensions, best estimate": book.central, "Pensions, mean": book.expected[0]}
    yearly, dated = _write_flows(sheet, "The book", money, book.payoff.dates, flows, {_FACTOR: book.discount})
    checks = [
        (label, in_money(result.liability[key]), dated.sum_product(name, _FACTOR), yearly[name])
        for label, key, name in zip(
            ("Best estimate", "Mean of the scenarios"), ("best_estimate", "mean"), flows, strict=True
        )
    ]
    _write_checks(sheet, checks)


def write_hedge_flows(sheet: Sheet, result: DealResult, name: str, money: Money) -> None:
    quote, payoff = result.quotes[name], result.outcomes.hedge(name).payoff
    fixed = payoff.quoted_as
    payments, legs = quote.payments, {_CENTRAL: "central", _MEAN: "floating", _PRICED: "priced", _FIXED: "fixed"}

    def by_payment(values: FloatArray | float, with_premium: float) -> FloatArray:
        before = [with_premium] * (len(payments) - len(payoff.dates))
        return np.append(before, np.broadcast_to(values, len(payoff.dates)))

    flows = {label: payments[key].to_numpy() for label, key in legs.items()}
    others = {_FACTOR: payments["discount_factor"].to_numpy()}
    if np.any(fixed.markup != 1):
        others[_MARKUP] = by_payment(fixed.markup, 1.0)
    others[_BASE] = by_payment(fixed.base * payoff.scale, 0.0)
    if not fixed.upfront:
        others[_UNIT] = by_payment(fixed.unit * payoff.scale, 0.0)
    elif not others[_BASE].any():
        del others[_BASE]
    yearly, dated = _write_flows(sheet, name, money, list(payments.index), flows, others)
    value = {label: dated.sum_product(label, _FACTOR) for label in [*flows, *others.keys() & {_BASE, _UNIT}]}
    asked = dated.sum_product(_PRICED, _FACTOR, *others.keys() & {_MARKUP})
    if fixed.charge:
        sheet.write(_YEARLY_ROW - 2, 0, "Seller's one-off charge")
        sheet.write(_YEARLY_ROW - 2, 1, in_money(fixed.charge * payoff.scale))
        asked += Formula(f"B{_YEARLY_ROW - 1}", fixed.charge * payoff.scale)
    fair = asked - value[_BASE] if _BASE in value else asked
    fair = fair / value[_UNIT] if _UNIT in value else fair
    at_par = _MARKUP not in others and not fixed.charge
    best = _MEAN if payoff.option else _CENTRAL
    checks = [
        ("Fixed leg", in_money(quote.fixed_leg), value[_FIXED], yearly[_FIXED]),
        ("Floating leg, mean", in_money(quote.floating_leg), value[_MEAN], yearly[_MEAN]),
        ("Floating leg, best estimate", in_money(quote.best_estimate), value[best], yearly[best]),
        ("Expected cost", in_money(quote.cost), value[_FIXED] - value[_MEAN], yearly[_FIXED] - yearly[_MEAN]),
        ("Value", in_money(quote.value), asked - value[_FIXED], yearly[_PRICED] - yearly[_FIXED] if at_par else None),
        (f"Fair {in_words(quote.term)}", as_quoted(quote.fair, quote.term), fair, None),
    ]
    _write_checks(sheet, checks)


def _write_flows(
    sheet: Sheet,
    name: str,
    money: Money,
    dates: Sequence[date],
    flows: Mapping[str, FloatArray],
    others: Mapping[str, FloatArray],
) -> tuple[dict[str, Formula], Columns]:
    """The flows by year and by date. Returns each flow's present value from the years, and the table by date."""
    sheet.cells.set_column(0, 0, 30)
    sheet.cells.set_column(1, 10, 19)
    sheet.write(0, 0, f"{name}: cash flows in {money.label}", **TITLE)
    note = "A year's effective discount factor is the mean of its payments' factors, weighted by amount."
    sheet.write(1, 0, f"{note} The single payments follow below the years.", **NOTE)
    years, year = np.unique([day.year for day in dates], return_inverse=True)
    discount, columns = others[_FACTOR], dict[str, FloatArray]()
    for label, paid in flows.items():
        columns[label] = total = np.bincount(year, paid).astype(np.float64)
        unweighted = np.bincount(year, discount) / np.bincount(year)
        columns[_effective(label)] = np.divide(
            np.bincount(year, paid * discount), total, out=unweighted, where=total != 0
        )
    yearly = Columns(sheet, _YEARLY_ROW, "By calendar year", "Year", [whole(each) for each in years], columns)
    dated = Columns(sheet, yearly.end + 1, "By payment", "Date", dates, {**flows, **others})
    return {label: yearly.sum_product(label, _effective(label)) for label in flows}, dated


def _effective(label: str) -> str:
    return f"{_FACTOR}, effective: {label.lower()}"


def _write_checks(sheet: Sheet, checks: Sequence[tuple[str, Cell, Formula, Formula | None]]) -> None:
    header = [
        "Present values",
        "As reported",
        "± standard error",
        "Rebuilt from the payments",
        "Rebuilt from the years",
    ]
    for column, name in enumerate(header):
        sheet.write(_FIRST_CHECK - 1, column, name, **HEADER | (RIGHT if column else {}))
    for row, (label, reported, *formulas) in enumerate(checks, _FIRST_CHECK):
        sheet.write(row, 0, label)
        sheet.write(row, 1, reported)
        sheet.write_error(row, 2, reported)
        for column, formula in enumerate(formulas, 3):
            if formula is not None:
                sheet.write_formula(row, column, f"={formula.text}", formula.value, reported)


_LABEL_WIDTH, _FIGURE_WIDTH, _TEXT_WIDTH = 46, 17, 100
MEMBERS_ON_A_SHEET = 1_000_000
"""Excel has 1,048,576 rows."""


def workbook(result: DealResult, chapters: Sequence[Chapter], money: Money) -> bytes:
    from xlsxwriter import Workbook

    file, public = io.BytesIO(), without_folders(result.setup.inputs.checksums)
    valued = result.setup.market.valuation_date
    with Workbook(file, {"in_memory": True}) as book:
        # Not today's date, so that the same run writes the same file.
        book.set_properties({"created": datetime.combine(valued, time())})
        for chapter in chapters:
            sheet = Sheet(book, chapter.sheet, public)
            sheet.write(0, 0, f"{title_of(result)}: {chapter.title}", **TITLE)
            sheet.write(1, 0, "Valuation date", **NOTE)
            sheet.write(1, 1, valued, align="left", **NOTE)
            _write_chapter(sheet, chapter, money.whole)
        if result.setup.book is not None:
            write_book_flows(Sheet(book, "Book flows", public), result, money.whole)
        for position, name in enumerate(result.quotes, 1):
            write_hedge_flows(Sheet(book, _sheet_name(position, name), public), result, name, money.whole)
        if result.deal.tables.report.member_values:
            _write_members(lambda name: Sheet(book, name, public), result, money.whole)
    return file.getvalue()


def _write_members(new_sheet: Callable[[str], Sheet], result: DealResult, money: Money) -> None:
    """Each row of the member file and its value, on as many sheets as that takes."""
    book, market = result.setup.book, result.setup.market
    assert book is not None
    schedule, frame = market.schedule(book), book.members.frame
    values = schedule.member_values(schedule.force(market.central(schedule.last_year)))
    title = f"Best estimate by member, in {money.label}{' (made up)' if book.made_up else ''}"
    note = f"Personal data. A value is for all of its row's lives, survivors and expenses in {book.members.name}."
    note += " Active and disabled members are not listed." if result.working else ""
    for number, first in enumerate(range(0, len(frame), MEMBERS_ON_A_SHEET), 1):
        sheet, part = new_sheet(f"Members {number}".removesuffix(" 1")), slice(first, first + MEMBERS_ON_A_SHEET)
        sheet.cells.set_column(0, 3, 20)
        sheet.write(0, 0, title, **TITLE)
        sheet.write(1, 0, note, **NOTE)
        for column, name in enumerate(["Id", "Row in the file", "Lives", "Best estimate"]):
            sheet.write(3, column, name, **HEADER | (RIGHT if column else {}))
        for row, member in enumerate(frame["id"].iloc[part], 4):
            sheet.write(row, 0, str(member))
        sheet.cells.write_column(4, 1, frame["row"].iloc[part].tolist())
        sheet.cells.write_column(4, 2, schedule.count[part].tolist())
        sheet.cells.write_column(4, 3, values[part].tolist(), sheet.style(num_format="#,##0.00"))
        sheet.cells.freeze_panes(4, 0)


def _sheet_name(position: int, name: str) -> str:
    """Excel allows 31 characters, forbids some, and ignores case. The number keeps names apart."""
    return f"{position} {re.sub(r'[^0-9A-Za-zÀ-ž .+-]', '_', name)}"[:31].strip()


def _write_chapter(sheet: Sheet, chapter: Chapter, money: Money) -> None:
    tables = [block for block in chapter.blocks if isinstance(block, ReportTable)]
    all_text = bool(tables) and all(table.labels == len(table.rows[0]) for table in tables if table.rows)
    sheet.cells.set_column(0, 0, _LABEL_WIDTH)
    sheet.cells.set_column(1, 1 if all_text else 2000, _TEXT_WIDTH if all_text else _FIGURE_WIDTH)
    row = 3
    for block in chapter.blocks:
        if isinstance(block, ReportTable):
            row = _write_table(sheet, row, block, money) + 1
        elif isinstance(block, Heading):
            sheet.write(row, 0, block.text, **HEADING)
            row += 1
        elif isinstance(block, Points | str):
            for line in [block] if isinstance(block, str) else block.items:
                sheet.write(row, 0, line, **CAPTION if getattr(block, "caution", False) else NOTE)
                row += 1
            row += 1


def _write_table(sheet: Sheet, row: int, table: ReportTable, money: Money) -> int:
    """Write a table from a row on, and return the next row. A column of simulated figures has its errors beside it."""
    unit = table.unit(money)
    sheet.write(row, 0, f"{table.title} (amounts in {unit})" if unit else table.title, **CAPTION)
    simulated = [
        any(isinstance(entry, Cell) and isinstance(entry.figure, Estimate) for entry in column)
        for column in zip(*table.rows, strict=True)
    ]
    columns = list(accumulate((1 + has_errors for has_errors in simulated), initial=0))
    header = table.header or (["", "Value"] if any(simulated) else [])
    for at, name in enumerate(header if table.rows else ()):
        sheet.write(row + 1, columns[at], name, **HEADER | (RIGHT if at >= table.labels else {}))
        if simulated[at]:
            sheet.write(row + 1, columns[at] + 1, "± standard error", **HEADER | RIGHT)
    row += 1 + bool(header)
    for entries in table.rows:
        for at, entry in enumerate(entries):
            sheet.write(row, columns[at], entry, **WRAPPED if at < table.labels else RIGHT | {"text_wrap": True})
            if simulated[at] and isinstance(entry, Cell):
                sheet.write_error(row, columns[at] + 1, entry)
        row += 1
    for caution in table.cautions:
        sheet.write(row, 0, caution, **CAPTION)
        row += 1
    for note in table.notes:
        sheet.write(row, 0, note, **NOTE)
        row += 1
    return row
