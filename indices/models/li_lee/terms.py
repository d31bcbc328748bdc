"""Li-Lee's parameters, and the rates that follow from them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from indices.conventions import LAST_AGE, FloatArray, IntArray, Sex
from indices.errors import InputError, check_number
from indices.graduation.kannisto import KANNISTO_AGES, kannisto, straight_on
from indices.models.li_lee.series import IndexSeries

# How many times the largest fitted β a closed one may be.
_WILD = 2.0


@dataclass(frozen=True, eq=False)
class Pandemic:
    """Adds loading(x) × level(t) to log m. After the last of ``years``, the level is ``fade`` times the year before's.

    ``loadings`` are by age from ``first_age``; younger ages have none, and older ones the last. ``levels`` are by year.
    """

    first_age: int
    loadings: Mapping[Sex, FloatArray]
    years: IntArray
    levels: Mapping[Sex, FloatArray]
    fade: float

    def __post_init__(self) -> None:
        check_fade(self.fade)

    def excess(self, sex: Sex, years: IntArray, ages: IntArray) -> FloatArray:
        """By year and age."""
        loadings = self.loadings[sex]
        level = np.interp(years, self.years, self.levels[sex], 0.0) * self.fade ** np.maximum(years - self.years[-1], 0)
        return np.outer(level, np.interp(ages, self.first_age + np.arange(len(loadings)), loadings, 0.0))

    def assumptions(self) -> dict[str, Any]:
        levels = {sex.value: own.tolist() for sex, own in self.levels.items()}
        return {"years": self.years.tolist(), "level": levels, "fade": self.fade}


def check_fade(fade: float) -> None:
    check_number("pandemic_fade", fade, 0, 1, hint="It is the share that is left a year later, such as 0.5.")


@dataclass(frozen=True, eq=False)
class LiLeeParameters:
    """log m = A + B·K + α + β·κ, plus any pandemic. ``by_age`` has the rows A, B, α and β, from ``first_age``.

    Above their last age, each year of each scenario is closed by Kannisto's law.
    """

    first_age: int
    by_age: Mapping[Sex, FloatArray]
    series: IndexSeries
    pandemic: Pandemic | None = None

    @property
    def top_age(self) -> int:
        return self.first_age + int(next(iter(self.by_age.values())).shape[1]) - 1

    def force(self, indices: FloatArray, first_year: int, last_age: int = LAST_AGE - 1) -> dict[Sex, FloatArray]:
        """By scenario, year and age, from the indices by scenario, year and index."""
        force, ages = {}, np.arange(self.first_age, last_age + 1)
        for at, (sex, terms) in enumerate(self.by_age.items()):
            group_level, group_loading, level, loading = terms[:, : len(ages)]
            own = np.concatenate([indices[:, :, at :: self.series.sexes], np.ones((*indices.shape[:2], 1))], axis=2)
            logs = own @ np.array([group_loading, loading, group_level + level])
            force[sex] = kannisto(np.exp(logs, out=logs), self.top_age, last_age)
            if self.pandemic is not None:
                force[sex] *= np.exp(self.pandemic.excess(sex, first_year + np.arange(indices.shape[1]), ages))
        return force

    def central(self, years: int, last_age: int = LAST_AGE - 1) -> dict[Sex, FloatArray]:
        """The force with no shocks, by year ahead and age."""
        indices = self.series.continued(np.zeros((years, 1, 2 * self.series.sexes))).swapaxes(0, 1)
        return {sex: own[0] for sex, own in self.force(indices, int(self.series.years[-1]) + 1, last_age).items()}

    def closed(self) -> LiLeeParameters:
        """With parameters up to age 120, as the AG has extended them since its table of 2022."""
        by_age, top = {}, self.top_age
        for at, (sex, terms) in enumerate(self.by_age.items()):
            (group_level, group_loading, level, loading), count = terms, len(terms[0])
            group, own = self.series.history[-1, at :: self.series.sexes]
            if (group_loading[-KANNISTO_AGES:] <= 0).any():
                raise _cannot_close(f"the group's mortality ({sex}) has not fallen at each of the top ages")
            of_group = group_level + group_loading * group
            logs = np.log(kannisto(np.exp([of_group, of_group + level + loading * own]), top, LAST_AGE))[:, count:]
            old_loading = np.exp(straight_on(np.log(group_loading), LAST_AGE - top))
            old_level = level[-1] * (LAST_AGE - np.arange(top + 1, LAST_AGE + 1)) / (LAST_AGE - top)
            gap = logs[1] - logs[0] - old_level
            if np.abs(gap).max() > _WILD * np.abs(loading * own).max():
                raise _cannot_close(f"it divides by the last year's κ ({sex}), which is too near zero at {own:.2g}")
            by_age[sex] = np.hstack([terms, [logs[0] - old_loading * group, old_loading, old_level, gap / own]])
        return replace(self, by_age=by_age)

    def old_ages(self) -> str:
        """The closure, in words."""
        if self.top_age >= LAST_AGE - 1:
            return f"the parameters reach age {LAST_AGE}; q({LAST_AGE}) = 1"
        ages = f"{max(self.top_age - KANNISTO_AGES + 1, self.first_age)}-{self.top_age}"
        return f"in each year, Kannisto's law fitted to ages {ages}; q({LAST_AGE}) = 1"


def _cannot_close(reason: str) -> InputError:
    return InputError(f'closure = "parameters" does not suit these data: {reason}. Use closure = "yearly".')
