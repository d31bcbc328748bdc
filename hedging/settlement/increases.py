"""Pension increases as they were really granted."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hedging.book.benefits import Inflation
from hedging.book.book import Book
from hedging.dates import add_months, years_between
from hedging.market import Market
from hedging.settlement.actuals import Actuals
from indices.conventions import FloatArray
from indices.errors import InputError


@dataclass(frozen=True)
class Granted(Inflation):
    """The ``past`` inflation within the cap and floor, and then the curve, which is ``renewed`` or inception's."""

    past: tuple[float, ...] = ()
    renewed: bool = False

    def increases(self, years: int) -> FloatArray:
        floor, cap = -np.inf if self.floor is None else self.floor, np.inf if self.cap is None else self.cap
        later = super().increases(years)[0 if self.renewed else len(self.past) :]
        return np.concatenate([np.clip(self.past, floor, cap), later])[:years]


def follows_inflation(book: Book) -> bool:
    frame = book.members.frame
    return isinstance(book.escalation, Inflation) and ("escalation" not in frame or frame["escalation"].hasnans)


def as_granted(book: Book, market: Market, actuals: Actuals, needed: int, curve: Mapping[int, float] | None) -> Book:
    """The book with actual inflation, of which ``needed`` years must be known, and any new ``curve`` after it."""
    if not follows_inflation(book):
        if actuals.inflation or curve is not None:
            raise InputError("inflation is given, but the book's pensions do not follow inflation. Remove it.")
        return book
    assert isinstance(book.escalation, Inflation)
    if (given := len(actuals.inflation)) < needed:
        raise InputError(
            f"The pensions follow inflation, but the rate behind the increase of "
            f"{add_months(market.valuation_date, 12 * (given + 1))} is missing. Give inflation for each of the first "
            f"{needed} anniversaries."
        )
    past = tuple(actuals.inflation[: int(years_between(market.valuation_date, actuals.date))])
    own = book.escalation
    rates = own.rates if curve is None else curve
    return replace(book, escalation=Granted(rates, own.cap, own.floor, past, curve is not None))


def expected_pensions(market: Market, book: Book) -> pd.Series[float]:
    """A book's best-estimate pensions by date."""
    return pd.Series(market.best_estimate_pensions(book), list(market.schedule(book).dates))
