"""From estimates and shocks to forces of mortality."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from indices.conventions import BoolArray, FloatArray, IntArray, Sex
from indices.errors import InputError
from indices.models.fit import Model
from indices.models.likelihood import Link
from indices.models.structure import Grid, Parameters
from indices.projection.draws import normals
from indices.projection.outside import Closure
from indices.projection.series import HORIZON, RANDOM_WALK, Dynamics, Series, fit_ar1

_RECENT_COHORTS = 10


class CohortSeries(StrEnum):
    """How the effects of cohorts not yet seen follow from those seen."""

    TREND = "trend"
    """ARIMA(1,1,0) with drift."""
    REVERTING = "reverting"
    """AR(1) around the mean."""
    RECENT = "recent"
    """A random walk with the drift of the last ten cohorts."""


@dataclass(frozen=True, eq=False)
class Shocks:
    """Departures from the forecasts, by scenario, year or cohort ahead, and index."""

    period: FloatArray
    cohort: FloatArray | None = None


@dataclass(frozen=True, eq=False)
class ForecastState:
    """A model's estimates for all sexes, with the time series of their indices.

    Every array has a leading axis with one set of estimates, or with one for each scenario. A model without a period
    index has a trend of its own, and ``period`` only scatters the level around that trend.
    """

    model: Model
    grid: Grid
    estimates: Mapping[Sex, Parameters]
    period: Series
    cohorts: Series | None = None

    @property
    def last_year(self) -> int:
        """The last fitted year."""
        return int(self.grid.years[-1])

    @property
    def indices(self) -> int:
        """The number of period indices of each sex."""
        return max(self.model.structure.indices, 1)

    def years_to(self, last_year: int) -> int:
        """The number of projected years through ``last_year``."""
        if last_year - self.last_year > HORIZON - 50:
            raise InputError(f"A projection to {last_year} is too long. End it by {self.last_year + HORIZON - 50}.")
        return max(last_year - self.last_year, 0)

    def new_cohorts(self, years: int) -> int:
        """How many cohorts without an estimate are met within so many years."""
        return 0 if self.cohorts is None else self.last_year + years - int(self.grid.ages[0]) - self.cohorts.times[-1]

    def scenarios(self, which: IntArray) -> ForecastState:
        """Some of the sets of estimates."""
        estimates = {sex: own.scenarios(which) for sex, own in self.estimates.items()}
        cohorts = self.cohorts and self.cohorts.scenarios(which)
        return replace(self, estimates=estimates, period=self.period.scenarios(which), cohorts=cohorts)

    def starting_from(self, observed: Mapping[Sex, FloatArray]) -> ForecastState:
        """With each age moved so that the last fitted year has these rates."""
        estimates = {}
        for sex, own in self.estimates.items():
            gap = self.model.link.of_force(observed[sex]) - self._last_predictor(sex)
            if not np.isfinite(gap).all():
                age = self.grid.ages[np.argmin(np.isfinite(gap).all(axis=0))]
                raise InputError(
                    f"The observed rate at age {age} in {self.last_year} ({sex}) is zero or missing, so a projection "
                    "cannot start from it. Use jump_off='fitted'."
                )
            estimates[sex] = replace(own, a=own.a + gap)
        return replace(self, estimates=estimates)

    def last_force(self, sex: Sex) -> FloatArray:
        """The force that the projection starts from, by set and fitted age."""
        return self.model.link.to_force(self._last_predictor(sex))

    def past_force(self, sex: Sex) -> FloatArray:
        """The force that leads up to ``last_force``, by calendar year from the first fitted one and age up to 119.

        In a year that was left out, the period indices lie on the line between their neighbours.
        """
        own, fitted = self.estimates[sex], self.grid.years
        years = np.arange(fitted[0], fitted[-1] + 1)
        k = np.array([np.interp(years, fitted, index) for index in own.k[0]]).reshape(-1, len(years))
        predictor = (own.a[0] + k.T @ own.b[0])[None]
        self._add_rest(predictor, sex, 1 - len(years), 0, None)
        return np.asarray(self.closures[sex].extend(self.model.link.to_force(predictor))[0])

    @cached_property
    def closures(self) -> dict[Sex, Closure]:
        return {sex: Closure.of(int(self.grid.ages[-1]), self.last_force(sex)) for sex in self.estimates}

    def draw(self, size: int, years: int, seed: np.random.SeedSequence, parameter_risk: bool) -> Shocks:
        """Random shocks. They are drawn year by year, so the first years do not depend on how many follow."""

        def departures(series: Series, name: str, steps: int) -> FloatArray:
            shape = size, len(series.dynamics)
            drift = normals(seed, f"{name} drift", shape) if parameter_risk else None
            return series.shocks(normals(seed, name, (steps, *shape)), drift)

        cohort = None if self.cohorts is None else departures(self.cohorts, "cohort", self.new_cohorts(years))
        return Shocks(departures(self.period, "period", years), cohort)

    def zero_shocks(self, years: int) -> Shocks:
        """No shocks."""
        return Shocks(np.zeros((1, years, len(self.period.dynamics))))

    def force(self, shocks: Shocks, skip: int = 0) -> dict[Sex, FloatArray]:
        """By scenario, year and age up to 119, without the first ``skip`` projected years."""
        years = shocks.period.shape[1]
        period = shocks.period + self.period.mean(years) if self.model.structure.indices else shocks.period
        force = {}
        for number, (sex, own) in enumerate(self.estimates.items()):
            k = period[:, skip:, number * self.indices : (number + 1) * self.indices]
            # With a column of ones the level is part of the product, which saves a pass over the scenarios.
            k = np.concatenate([k, np.ones((*k.shape[:2], 1))], axis=2)
            b = own.b if self.model.structure.indices else np.ones_like(own.a)[:, None]
            loadings, closure = np.concatenate([b, own.a[:, None]], axis=1), self.closures[sex]
            if self.model.link is Link.LOG_M and own.cohort is None and own.trend is None:
                old = loadings[:, :, -1:] * closure.weight
                old[:, -1] += closure.level
                predictor = k @ np.concatenate([loadings, old], axis=2)
                force[sex] = np.exp(predictor, out=predictor)
            else:
                predictor = k @ loadings
                self._add_rest(predictor, sex, skip + 1, years, shocks.cohort)
                force[sex] = closure.extend(self.model.link.to_force(predictor, out=predictor))
        return force

    def _last_predictor(self, sex: Sex) -> FloatArray:
        own = self.estimates[sex]
        predictor = (own.a + (own.b * own.k[:, :, -1:]).sum(axis=1))[:, None]
        self._add_rest(predictor, sex, 0, 0, None)
        return np.asarray(predictor[:, 0])

    def _add_rest(self, predictor: FloatArray, sex: Sex, first: int, last: int, shocks: FloatArray | None) -> None:
        """Add the trend and the cohort effects from ``first`` to ``last`` years ahead."""
        own, ages = self.estimates[sex], self.grid.ages
        if own.trend is not None:
            predictor += self.model.trend(self.grid, own.trend, self.last_year + np.arange(first, last + 1))
        if self.cohorts is None or own.cohort is None or own.cohort_loading is None:
            return
        number, oldest = list(self.estimates).index(sex), int(self.grid.births[0])
        new = self.cohorts.mean(self.new_cohorts(last))[:, :, number]
        if shocks is not None:
            new = new + shocks[:, :, number]
        seen = own.cohort[:, : self.cohorts.times[-1] - oldest + 1]
        effects = np.concatenate([np.broadcast_to(seen, (len(new), seen.shape[1])), new], axis=1)
        start = self.last_year + first - int(ages[-1]) - oldest
        by_cell = sliding_window_view(effects, len(ages), axis=1)[:, start : start + last - first + 1, ::-1]
        predictor += by_cell * own.cohort_loading[:, None] if self.model.structure.free_cohort_loading else by_cell


def period_series(grid: Grid, estimates: Mapping[Sex, Parameters], dynamics: tuple[Dynamics, ...] = ()) -> Series:
    """The period indices of all sexes as one series: a random walk with drift unless ``dynamics`` are given."""
    history = np.concatenate([own.k for own in estimates.values()], axis=1)
    return Series(dynamics or (RANDOM_WALK,) * history.shape[1], tuple(grid.years.tolist()), history)


def cohort_series(
    grid: Grid, estimates: Mapping[Sex, Parameters], seen: BoolArray, kind: CohortSeries, like: Series | None = None
) -> Series:
    """The effects of the cohorts ``seen`` in all sexes as one series, with the coefficients of ``like`` if given."""
    history = np.stack([own.cohort[:, seen] for own in estimates.values() if own.cohort is not None], axis=1)
    births = grid.births[seen]
    if len(births) < 5:
        raise InputError("Fewer than 5 cohorts were fitted, too few to project. Fit more years, or clip fewer.")
    if kind is CohortSeries.RECENT:
        recent = slice(-_RECENT_COHORTS - 1, None)
        return Series((RANDOM_WALK,) * len(estimates), tuple(births[recent].tolist()), history[:, :, recent])
    dynamics = like.dynamics if like else tuple(fit_ar1(own, kind is CohortSeries.TREND) for own in history[0])
    return Series(dynamics, tuple(births.tolist()), history)
