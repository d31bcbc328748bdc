"""The workbook's cash flows, and the formulas that rebuild each present value from them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from hedging.deal.result import DealResult
from hedging.instruments.contract import Term
from hedging.report.chapters.words import in_words
from hedging.report.figures import Cell, Money, as_quoted, in_money, whole
from hedging.report.sheets import CAPTION, HEADER, NOTE, RIGHT, TITLE, Sheet
from indices.conventions import FloatArray
from indices.files.cells import column_letter

_FIRST_CHECK, _YEARLY_ROW = 4, 14
_FACTOR, _MARKUP = "Discount factor", "Seller's markup"
_CENTRAL, _MEAN, _PRICED, _FIXED = "Floating leg, central", "Floating leg, mean", "Floating leg, as priced", "Fixed leg"
_BASE, _UNIT = "Fixed leg at a price of nil", "Fixed leg per unit of price"


@dataclass(frozen=True)
class Formula:
    """A formula's text and its value, worked out together so that they cannot part."""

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
    payments, legs = quote.payments, {_CENTRAL: "central", _MEAN: "floating", _PRICED: "priced", _FIXED: "fixed"}

    def by_payment(values: FloatArray | float, with_premium: float) -> FloatArray:
        before = [with_premium] * (len(payments) - len(payoff.dates))
        return np.append(before, np.broadcast_to(values, len(payoff.dates)))

    flows = {label: payments[key].to_numpy() for label, key in legs.items()}
    others = {_FACTOR: payments["discount_factor"].to_numpy()}
    if np.any(payoff.markup != 1):
        others[_MARKUP] = by_payment(payoff.markup, 1.0)
    others[_BASE] = by_payment(payoff.base * payoff.scale, 0.0)
    if quote.term != Term.PREMIUM:
        others[_UNIT] = by_payment(payoff.unit * payoff.scale, 0.0)
    elif not others[_BASE].any():
        del others[_BASE]
    yearly, dated = _write_flows(sheet, name, money, list(payments.index), flows, others)
    value = {label: dated.sum_product(label, _FACTOR) for label in [*flows, *others.keys() & {_BASE, _UNIT}]}
    asked = dated.sum_product(_PRICED, _FACTOR, *others.keys() & {_MARKUP})
    if payoff.charge:
        sheet.write(_YEARLY_ROW - 2, 0, "Seller's one-off charge")
        sheet.write(_YEARLY_ROW - 2, 1, in_money(payoff.charge * payoff.scale))
        asked += Formula(f"B{_YEARLY_ROW - 1}", payoff.charge * payoff.scale)
    fair = asked - value[_BASE] if _BASE in value else asked
    fair = fair / value[_UNIT] if _UNIT in value else fair
    at_par = _MARKUP not in others and not payoff.charge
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
