"""The chart of a book's members."""

from __future__ import annotations

from datetime import date

import numpy as np
import pandas as pd

from hedging.book.ages import age_nearest
from hedging.book.member_file import Members
from hedging.book.terms import BOOK_SEXES
from hedging.dates import check_date
from indices.charts.style import Axes, chart, footnote, legend, money_ticks
from indices.conventions import FloatArray
from indices.errors import InputError
from indices.results import SOME_MADE_UP

_BAND_YEARS = 5


def plot_pensions(members: Members, ax: Axes | None, valuation_date: date | None, *, made_up: bool) -> Axes:
    """A bar for each sex in each band of five years."""
    frame, (years, measure) = members.frame, _ages_or_birth_years(members, valuation_date)
    bands = (years // _BAND_YEARS).astype(np.int64)
    lowest, pensions = bands.min(), (members.lives * frame["pension"]).to_numpy()
    starts = _BAND_YEARS * np.arange(lowest, bands.max() + 1)
    at = np.arange(len(starts))
    ax = chart(ax, f"Yearly pensions in {members.name}", measure, "Pensions a year, as read")
    for sex, shift in zip(BOOK_SEXES, (-0.2, 0.2), strict=True):
        totals = np.bincount(bands - lowest, pensions * (frame["sex"] == sex.value).to_numpy())
        ax.bar(at + shift, totals, 0.4, label=sex.value)
    labels = [f"{start}-\n{start + _BAND_YEARS - 1}" for start in starts]
    ax.set_xticks(at, labels if len(at) > 7 else [label.replace("\n", "") for label in labels], fontsize=8)
    ax.grid(False, axis="x")
    money_ticks(ax.yaxis)
    legend(ax)
    return footnote(ax, [SOME_MADE_UP] if made_up else [])


def _ages_or_birth_years(members: Members, valuation_date: date | None) -> tuple[FloatArray, str]:
    """Each row's place on the axis, and the axis's label. A book has no date of its own to take ages on."""
    given = members.frame.reindex(columns=["birth_date", "age"])
    births, ages = pd.to_datetime(given["birth_date"]), np.floor(given["age"].to_numpy(np.float64) + 0.5)
    if valuation_date is not None:
        on = check_date("valuation_date", valuation_date)
        if (births > pd.Timestamp(on)).any():
            raise InputError(f"Some members of {members.name} were born after {on}. Give a later valuation_date.")
        return np.where(births.isna(), ages, age_nearest(births.to_numpy(), on)), f"Age nearest birthday on {on}"
    if not np.isnan(ages).any():
        return ages, "Age"
    if births.hasnans:
        raise InputError(
            f"{members.name} gives some members an age and others a date of birth. Pass valuation_date= to plot."
        )
    return np.asarray(births.dt.year, np.float64), "Year of birth"
