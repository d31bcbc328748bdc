"""A central projection whose improvements converge from their recent values to a long-term rate."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from indices.conventions import LAST_AGE, FloatArray, Sex
from indices.errors import InputError, check_rate, check_whole
from indices.graduation.whittaker import whittaker_henderson
from indices.models.improvements import Improvements
from indices.projection.forecast import ForecastState
from indices.projection.outside import NO_IMPROVEMENT_FROM
from indices.tables.convergence import convergence_weight

CONVERGENCE_YEARS = 20
RECENT_YEARS = 10
FULL_RATE_TO = 85
# Whittaker-Henderson's weight on second differences, against a weight of 1 for each value: about ten years' width.
_SMOOTHING = 100.0


@dataclass(frozen=True)
class Convergence:
    """The age and period parts reach ``rate`` after ``years``. The cohort part fades over twice as long."""

    rate: float
    years: int = CONVERGENCE_YEARS

    def __post_init__(self) -> None:
        object.__setattr__(self, "rate", check_rate("long_term_rate", self.rate, -0.05, 0.1))
        object.__setattr__(self, "years", check_whole("convergence_years", self.years, 1, 100))

    def improvements(self, split: Improvements, sex: Sex, years: int) -> FloatArray:
        """The fall in log m, by year after the last fitted one and age up to 119."""
        data = split.fit.data
        if data.years[-1] - data.years[0] < RECENT_YEARS or len(data.ages) < RECENT_YEARS:
            raise InputError(
                f"A long_term_rate needs {RECENT_YEARS} ages and more than {RECENT_YEARS} years. Fit more."
            )
        ages, ahead = np.arange(data.ages[0], LAST_AGE), np.arange(1, years + 1)[:, None]
        recent = _smooth(split.age(sex)) + split.period(sex).to_numpy()[-RECENT_YEARS:].mean()
        cohort = split.cohort(sex)
        # A cohort that was not fitted has no part of its own.
        by_birth = np.interp(data.years[-1] + ahead - ages, cohort.index.to_numpy(), _smooth(cohort), 0.0, 0.0)
        above_fit = _taper(ages, int(data.ages[-1]))
        initial, final = np.interp(ages, data.ages, recent) * above_fit, self.rate * _taper(ages, FULL_RATE_TO)
        age_period = final + (initial - final) * convergence_weight(ahead / self.years)
        return np.asarray(age_period + by_birth * above_fit * convergence_weight(ahead / (2 * self.years)))

    def factors(self, split: Improvements, forecast: ForecastState, years: int) -> dict[Sex, FloatArray]:
        """The converging force over the model's central one, by year and age."""
        factors = {}
        for sex, own in forecast.force(forecast.zero_shocks(years)).items():
            start = forecast.closures[sex].extend(forecast.last_force(sex)[:, None])
            factors[sex] = start * np.exp(-self.improvements(split, sex, years).cumsum(axis=0)) / own
        return factors

    def assumptions(self) -> dict[str, Any]:
        return {
            "long_term_rate": self.rate,
            "convergence_years": self.years,
            "central_path": f"improvements of the last {RECENT_YEARS} years converge to the long-term rate, which "
            f"falls from age {FULL_RATE_TO} to nothing at {NO_IMPROVEMENT_FROM}; the model gives the starting rates "
            "and the scatter, and its drift is not used",
        }


def _smooth(part: pd.Series[float]) -> FloatArray:
    return whittaker_henderson(part.to_numpy(), smoothing=_SMOOTHING / len(part))


def _taper(ages: np.ndarray, full_to: int) -> FloatArray:
    return np.asarray(np.interp(ages, [full_to, max(NO_IMPROVEMENT_FROM, full_to + 1)], [1.0, 0.0]))
