"""Whether a book's mortality has improved at another rate than the reference's."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class TrendDifference:
    """The yearly change in the logarithm of actual over expected: below zero if the book improves faster.

    ``low`` and ``high`` bound its confidence interval, and ``differs`` says whether that leaves out zero.
    ``dispersion`` is how far the years scatter about the trend, where 1 is Poisson noise alone.
    """

    slope: float
    se: float
    low: float
    high: float
    p_value: float
    dispersion: float
    differs: bool

    def lasting(self, years: int, drift: float, prior_sd: float) -> tuple[float, float]:
        """The part of the slope that lasts, with its standard error. The rest is noise, or a walk's ``drift``."""
        variance = self.se**2 + drift**2 * 6 * (years**2 + 1) / (5 * years * (years**2 - 1))
        weight = prior_sd**2 / (prior_sd**2 + variance)
        return weight * self.slope, float(np.sqrt(weight * variance))

    def __str__(self) -> str:
        figures = f"{self.slope:+.2%} a year ({self.low:+.2%} to {self.high:+.2%}; p = {self.p_value:.2g})"
        if not self.differs:
            return f"No difference in trend is shown: actual over expected moves by {figures}."
        pace = "faster" if self.slope < 0 else "more slowly"
        return f"The book improved {pace} than the reference: actual over expected moves by {figures}."


def trend(cells: pd.DataFrame, confidence: float = 0.95) -> TrendDifference | None:
    """A Poisson regression of deaths on the year; None with under three years or too few deaths to tell.

    Each sex, age and pension band has a level of its own, so a book that ages or changes its mix shows no trend.
    """
    from scipy.special import ndtr, ndtri, stdtr, stdtrit

    cells = cells[cells["expected"] > 0]
    years, year = np.unique(cells["year"], return_inverse=True)
    if len(years) < 3 or cells["deaths"].sum() < 10:
        return None
    stratum = cells.groupby([key for key in ("sex", "age", "pension_band") if key in cells], observed=True).ngroup()
    deaths, time, slope = cells["deaths"].to_numpy(), (years - years.mean())[year], 0.0
    for _ in range(50):
        weights = cells["expected"].to_numpy() * np.exp(slope * time)
        shares = weights / np.bincount(stratum, weights)[stratum]
        fitted = shares * np.bincount(stratum, deaths)[stratum]
        centred = time - np.bincount(stratum, shares * time)[stratum]
        if (information := float(fitted @ centred**2)) < 1e-6:
            return None
        step = float(deaths @ centred) / information
        slope += float(np.clip(step, -0.1, 0.1))
        if abs(step) < 1e-12:
            break
    else:
        return None
    by_year = np.bincount(year, fitted)
    freedom = len(years) - 2
    dispersion = float(((np.bincount(year, deaths) - by_year) ** 2 / np.maximum(by_year, 1.0)).sum()) / freedom
    # The wider of two intervals: from Poisson noise alone, and from the years' own scatter.
    poisson_se = information**-0.5
    scatter_se, upper = poisson_se * max(dispersion, 1e-12) ** 0.5, (1 + confidence) / 2
    half = float(max(ndtri(upper) * poisson_se, stdtrit(freedom, upper) * scatter_se))
    p_value = 2 * float(max(ndtr(-abs(slope) / poisson_se), stdtr(freedom, -abs(slope) / scatter_se)))
    return TrendDifference(
        slope, max(poisson_se, scatter_se), slope - half, slope + half, p_value, dispersion, abs(slope) > half
    )
