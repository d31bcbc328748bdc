"""Past improvements, split into an age, a period and a cohort part."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from indices.charts.style import Axes, chart, legend
from indices.conventions import Sex
from indices.data.mortality import MortalityData
from indices.errors import InputError, unknown
from indices.models.fit import Fit, Model
from indices.models.structure import Structure
from indices.models.window import Window
from indices.results import Result

_AXES = {"age": "Age", "period": "Calendar year", "cohort": "Year of birth"}


@dataclass(frozen=True, kw_only=True)
class _Split(Model):
    """log m = a(x) + trend(x)·t + k(t) + cohort(t - x). Fitting levels avoids the noise of differenced rates."""

    name = "improvement split"

    @property
    def structure(self) -> Structure:
        return Structure(trend=True, cohort_degree=2)


@dataclass(frozen=True, eq=False, repr=False)
class Improvements(Result):
    """log m(x, t - 1) - log m(x, t) = age(x) + period(t) + cohort(t - x), as fitted.

    The parts are decimals, and positive where mortality falls. Over the fitted cells the period and the cohort part
    each average zero.

    Attributes:
        fit: The fit of log m from which they come.
    """

    fit: Fit

    def age(self, sex: Sex | str | None = None) -> pd.Series[float]:
        """The yearly improvement of each age in an average year and cohort.

        Args:
            sex: "male", "female" or "total". It may be left out if there is only one.

        Raises:
            InputError: If the sex was not fitted.
        """
        means = self._period(sex)[1] + self._cohort(sex)[1]
        return (means - self.fit.terms(sex)["trend"]).rename("age")

    def period(self, sex: Sex | str | None = None) -> pd.Series[float]:
        """What each calendar year adds. The years of a gap share its change equally.

        Args:
            sex: "male", "female" or "total". It may be left out if there is only one.

        Raises:
            InputError: If the sex was not fitted.
        """
        fall, mean = self._period(sex)
        return (fall - mean).rename("period")

    def cohort(self, sex: Sex | str | None = None) -> pd.Series[float]:
        """What each year of birth adds.

        Args:
            sex: "male", "female" or "total". It may be left out if there is only one.

        Raises:
            InputError: If the sex was not fitted.
        """
        fall, mean = self._cohort(sex)
        return (fall - mean).rename("cohort")

    def to_frame(self) -> pd.DataFrame:
        """One row for each sex, part, and age, year or year of birth."""
        parts = {(sex.value, name): getattr(self, name)(sex) for sex in self.fit.sexes for name in _AXES}
        return pd.DataFrame({"improvement": pd.concat(parts, names=["sex", "part", "at"])}).reset_index()

    def to_dict(self) -> dict[str, Any]:
        """The figures and the assumptions, for JSON."""
        return {"improvements": self.to_frame(), "assumptions": self.fit.assumptions()}

    def plot(self, ax: Axes | None = None, *, part: str = "cohort") -> Axes:
        """One part of the improvements, for each sex.

        Args:
            ax: The axes to draw on; by default new ones.
            part: "age", "period" or "cohort".

        Raises:
            InputError: If the part is unknown.
        """
        if part not in _AXES:
            raise unknown("part", part, _AXES)
        ax = chart(ax, f"{self.fit.data.name}: {part} part of improvements", _AXES[part], "Yearly fall in log m, %")
        for sex in self.fit.sexes:
            ax.plot(getattr(self, part)(sex) * 100, label=sex.value)
        legend(ax)
        return ax

    def _period(self, sex: Sex | str | None) -> tuple[pd.Series[float], float]:
        fall = _yearly_fall(self.fit.k(sex)["k"])
        return fall, float(fall.mean())

    def _cohort(self, sex: Sex | str | None) -> tuple[pd.Series[float], float]:
        fall, data = _yearly_fall(self.fit.cohort(sex)), self.fit.data
        born = np.arange(data.years[0] + 1, data.years[-1] + 1) - data.ages[:, None]
        return fall, float(fall.reindex(born.ravel()).mean())

    def _title(self) -> str:
        return self.fit._title()


def split_improvements(
    data: MortalityData | Window, *, clip: int = 3, weights: pd.DataFrame | ArrayLike | None = None
) -> Improvements:
    """Split a population's improvements. ``clip`` and ``weights`` are as in a model's fit.

    Args:
        data: The population's history.
        clip: The number of the oldest and of the youngest cohorts to drop.
        weights: A weight for each age and year.

    Raises:
        InputError: If the fit does not converge.

    >>> from indices.data import sample
    >>> men = sample("usa").select(ages=(55, 90), years=(1980, 2019), sex="male")
    >>> print(f"{split_improvements(men).age().mean():.1%}")
    1.4%
    """
    fit = _Split(clip=clip).fit(data, weights=weights)
    if not fit.converged:
        raise InputError(fit.failure)
    return Improvements(fit)


def _yearly_fall(level: pd.Series[float]) -> pd.Series[float]:
    every = np.arange(level.index[0], level.index[-1] + 1)
    filled = np.interp(every, level.index.to_numpy(), level.to_numpy())
    return pd.Series(-np.diff(filled), pd.Index(every[1:], name=level.index.name))
