"""One sex's second-order base table: sections 3.2 and 3.3 of the DAV's guideline, with Anhang 7 and 9."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import pandas as pd

from indices.conventions import LAST_AGE, FloatArray, Sex
from indices.data.mortality import MortalityData
from indices.derivation.trend import log_linear, single_ages
from indices.errors import Code, InputError
from indices.graduation.laws import Law, LawRanking, MortalityLaw, fit_law, rank_laws
from indices.graduation.whittaker import graduate_log, whittaker_henderson

_THIELE_TOP_AGE = 70


class Graduation(StrEnum):
    """What Whittaker-Henderson smooths: the rates, as the DAV does, or their logarithm."""

    RATES = "rates"
    LOG = "log"


class YoungAges(StrEnum):
    """The shape below the graduated ages: the population's own, or Thiele's law fitted to it."""

    POPULATION = "population"
    THIELE = "thiele"


@dataclass(frozen=True)
class Graduator:
    """Graduates cells whose ``at_base`` is the exposure times the trend's factor from the base year."""

    ages: tuple[int, int]
    graduation: Graduation
    smoothing: float

    def __call__(self, cells: pd.DataFrame, what: str) -> pd.DataFrame:
        """Deaths, exposure, and the crude and graduated rate by age."""
        low, high = self.ages
        sums = cells.groupby("age")[["deaths", "exposure", "at_base"]].sum()
        sums = sums.reindex(pd.RangeIndex(low, high + 1, name="age"), fill_value=0.0)
        if np.count_nonzero(sums["deaths"]) < 3:
            raise InputError(f"The {what} experience has deaths at under 3 of the ages {low}-{high}. Give other ages.")
        crude = sums["deaths"] / sums["at_base"].where(sums["at_base"] > 0)
        if self.graduation == Graduation.LOG:
            q = graduate_log(sums["deaths"], sums["at_base"], self.smoothing)
        else:
            q = whittaker_henderson(crude, sums["exposure"], self.smoothing)
        if (bad := (q <= 0) | (q >= 1)).any():
            raise InputError(
                f"The graduated {what} rate at age {low + bad.argmax()} is {q[bad][0]:.3g}, because the data there are "
                'thin. Narrow the ages, or use graduation="log".'
            )
        return sums[["deaths", "exposure"]].assign(crude=crude, graduated=q)


def selection_factors(cells: pd.DataFrame, periods: Sequence[int], graduate: Graduator, sex: Sex) -> FloatArray:
    """By duration: actual deaths over those expected on the graduated ultimate rates, pooled over each period."""
    cells = cells[cells["age"].between(*graduate.ages)]
    ultimate = graduate(cells[~(cells["duration"] < sum(periods))], f"{sex} ultimate")["graduated"]
    expected = cells["at_base"] * cells["age"].map(ultimate)
    factors = []
    for end, length in zip(np.cumsum(periods), periods, strict=True):
        within = cells["duration"].between(end - length, end - 1)
        if not cells["deaths"][within].any():
            raise InputError(
                f"The {sex} experience has no deaths at durations {end - length} to {end - 1}. Durations count from 0. "
                "Give longer select_periods, or () for an aggregate table alone."
            )
        factors += [cells["deaths"][within].sum() / expected[within].sum()] * length
    return np.array(factors)


def in_payment(cells: pd.DataFrame, factors: FloatArray) -> pd.DataFrame:
    """The pensions in payment, with each select exposure counted at its factor."""
    cells = cells[~(cells["duration"] < 0)]
    factor = cells["duration"].map(dict(enumerate(factors))).fillna(1.0)
    return cells.assign(at_base=cells["at_base"] * factor)


def old_age_law(rates: pd.DataFrame, law: MortalityLaw | Law | None) -> tuple[MortalityLaw, LawRanking | None]:
    """The law above the graduated ages. It is fitted to eleven ages, and ranked on the top four."""
    if isinstance(law, MortalityLaw):
        return law, None
    top, deaths = int(rates.index[-1]), rates["graduated"] * rates["exposure"]
    fit_ages = (max(top - 14, int(rates.index[0])), top - 4)
    ranking = rank_laws(rates.index, deaths, rates["exposure"], fit_ages, (top - 3, top))
    if law is not None and law not in ranking.laws:
        raise InputError(ranking.failures.get(law, f"The {law} law is not for old ages. Choose another."))
    return ranking.best if law is None else ranking.laws[law], ranking


def young_shape(population: MortalityData, sex: Sex, join: int, year: int, young: YoungAges) -> pd.Series[float]:
    """The population's q below the age ``join``, relative to its q at that age."""
    data = single_ages(population, max(join, _THIELE_TOP_AGE) if young == YoungAges.THIELE else join)
    if data.ages[-1] < join:
        raise InputError(f"{data.name} ends at age {data.ages[-1]}. Give a population that reaches age {join}.")
    q = log_linear(data, sex, year)[0]
    if young == YoungAges.THIELE:
        # Exposures of 1 / q weight every age alike, or the oldest would decide the fit.
        q = fit_law(Law.THIELE, data.ages, np.ones(len(q)), 1 / q).q(data.ages)
    return pd.Series(q / q[join - data.ages[0]], data.ages).loc[: join - 1]


def whole_life(graduated: pd.Series[float], young: pd.Series[float], law: MortalityLaw, what: str) -> FloatArray:
    """The young ages, the graduated ones, the law's through age 120, and the closing 1."""
    top = int(graduated.index[-1])
    old = law.q(np.arange(top + 1, LAST_AGE + 1))
    if len(falls := np.flatnonzero(np.diff(np.append(graduated.iloc[-1], old)) < 0)):
        Code.DOUBTFUL_MODEL.warn(
            f"The {what} rates fall at age {top + 1 + falls[0]}, on the {law.law} law. Try another law, or other ages."
        )
    return np.concatenate([young.to_numpy(np.float64) * graduated.iloc[0], graduated, old, [1.0]])
