"""The increases that have been granted since inception, on each index."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, TypeAlias

import numpy as np

from hedging.book.book import Book
from hedging.book.inflation import Inflation
from hedging.book.payroll import Payroll
from hedging.settlement.actuals import Actuals
from indices.conventions import FloatArray
from indices.errors import InputError, unknown

InflationCurves: TypeAlias = Mapping[int, float] | Mapping[str, Mapping[int, float]]
"""Zero-coupon inflation rates by term, or those of each index by its name."""


@dataclass(frozen=True)
class Granted(Inflation):
    """The ``past`` inflation, which is certain, and then the curve, which is ``renewed`` or inception's."""

    past: tuple[float, ...] = ()
    renewed: bool = False

    def forwards(self, years: int) -> FloatArray:
        return np.append(self.past, super().forwards(years)[0 if self.renewed else len(self.past) :])[:years]

    def deviations(self, years: int) -> FloatArray:
        return np.append(np.zeros(len(self.past)), super().deviations(years))[:years]


def as_granted(book: Book, inception: date, actuals: Actuals, needed: int, curves: InflationCurves | None) -> Book:
    """The book with actual inflation, of which ``needed`` years must be known, and any new ``curves`` after it."""
    names = list(dict.fromkeys(rule.index for rule in book.indexed()))
    if not names:
        if actuals.inflation or curves is not None:
            raise InputError("inflation is given, but the book's pensions do not follow inflation. Remove it.")
        return book
    payroll = Payroll.of(book, inception)
    actual, renewed = _by_index(actuals.inflation or {}, names), _by_index({} if curves is None else curves, names)
    if curves is not None and (lacking := [name for name in names if name not in renewed]):
        raise InputError(f"The new inflation curves lack {' and '.join(lacking)}. Give one for each index, or none.")
    for name in names:
        if (given := len(actual.get(name, ()))) < needed:
            raise InputError(
                f"The pensions follow {name}, but the rate behind the increase of "
                f"{payroll.increase_dates(given + 1)[-1]} is missing. Give inflation for each of the first "
                f"{needed} {'increases' if book.increase_date else 'anniversaries'}."
            )
    passed = int(payroll.increases_by((actuals.date,))[0])

    def granted(rule: Inflation) -> Inflation:
        rates, past = renewed.get(rule.index, rule.rates), tuple(actual.get(rule.index, ()))[:passed]
        return Granted(rates, rule.cap, rule.floor, rule.volatility, rule.index, past, curves is not None)

    return book.with_inflation(granted)


def _by_index(given: Any, names: list[str]) -> Mapping[str, Any]:
    """What is given for each index. A book with only one need not name it."""
    if isinstance(given, Mapping) and all(isinstance(name, str) for name in given):
        for name in given:
            if name not in names:
                raise unknown("index of inflation", name, names)
        return given
    if len(names) > 1:
        raise InputError(f"The pensions follow {' and '.join(names)}. Give inflation for each, under its name.")
    return {names[0]: given}
