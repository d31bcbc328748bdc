"""A swap's fixed leg as agreed amounts by date."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from hedging.market import Market
from indices.conventions import BoolArray, FloatArray
from indices.errors import Code, InputError
from indices.files.body import find_header
from indices.files.format import FileFormat
from indices.files.grids import checked_format, read_grids
from indices.files.sources import Source
from indices.files.table import read_table

_FIELDS = {
    "date": ["payment date", "due date", "Datum", "Zahlungstermin"],
    "amount": ["fixed leg", "fixed amount", "payment", "cash flow", "Betrag"],
}
_DAYS = 5
"""How far an agreed date may lie from a payment date, as it does after a weekend or a holiday."""


def read_fixed_leg(source: Source, format: FileFormat | None = None) -> dict[date, float]:
    """A swap's ``fixed_leg`` from a file or DataFrame with the columns ``date`` and ``amount``.

    Args:
        source: A file or a DataFrame.
        format: How to read the file, where that cannot be told from the file itself.

    Raises:
        InputError: If a date is repeated, or an amount is negative or cannot be read.

    >>> read_fixed_leg(pd.DataFrame({"Payment date": ["2026-07-01"], "Amount": ["£550,000.00"]}))
    {datetime.date(2026, 7, 1): 550000.0}
    """
    table = read_table(source, _FIELDS, required=list(_FIELDS), format=format)
    days, amounts = table.dates("date"), table.numbers("amount", 0, money=True)
    table.reject("date", pd.Series(days).duplicated() & ~np.isnat(days), "is repeated; give each date one row")
    table.check()
    table.check_total("amount", amounts.sum())
    return dict(sorted(zip(days.tolist(), amounts.tolist(), strict=True)))


def has_dated_amounts(source: Source) -> bool:
    """Whether a file holds a fixed leg, and not a mortality table."""
    try:
        grids = read_grids(source, None)
    except InputError:
        return False
    headers = (find_header(grid, _FIELDS, list(_FIELDS), checked_format(None)) for grid in grids)
    return any(all(name in header.found for name in _FIELDS) for header in headers)


def on_payment_dates(
    amounts: Mapping[date, float], dates: tuple[date, ...], covered: BoolArray, market: Market
) -> FloatArray:
    """The amounts on a book's payment dates, of which a swap has ``covered`` some. The legs are netted on those."""
    agreed = sorted(day for day in amounts if amounts[day])
    paid, values = np.flatnonzero(covered), np.array([amounts[day] for day in agreed], np.float64)
    gaps = np.abs(np.array(agreed, "M8[D]")[:, None] - np.array(dates, "M8[D]")[paid]).astype(np.int64)
    nearest, gap = paid[gaps.argmin(axis=1)], gaps.min(axis=1)
    if (far := np.flatnonzero(gap > _DAYS)).size:
        raise InputError(
            f"fixed_leg has {len(far):,} amount(s) on days when no covered pension is paid, first {agreed[far[0]]}; "
            f"the nearest payment is on {dates[nearest[far[0]]]}. Make the book's payment_date and frequency, and the "
            "swap's start and maturity, agree with it."
        )
    if gap.any():
        own = market.discount([max(day, market.valuation_date) for day in agreed])
        moved = values @ market.discount([dates[at] for at in nearest]) / (values @ own) - 1
        Code.ASSUMED.warn(
            f"{np.count_nonzero(gap):,} amount(s) of fixed_leg are up to {gap.max()} day(s) from the book's payment "
            f"dates, and are netted on those. That moves the leg's value by {moved:+.3%}. Check payment_date."
        )
    return np.bincount(nearest, values, len(dates)).astype(np.float64)
