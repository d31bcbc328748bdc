"""Estimating a projection: from the fit, from resampled deaths, and from data with a simulated year added."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from indices.conventions import BoolArray, FloatArray, Sex, to_q
from indices.errors import InputError, check_whole, choice
from indices.models.batch import Batch
from indices.models.cbd import M6
from indices.models.fit import Fit
from indices.models.likelihood import Method
from indices.models.sex_fit import SexFit
from indices.models.structure import Grid, Parameters
from indices.projection.draws import stream
from indices.projection.forecast import CohortSeries, ForecastState, cohort_series, period_series
from indices.projection.paths import Paths
from indices.projection.series import RANDOM_WALK, Series, fit_arima

_BOOTSTRAP_SEED = 0
_REFITS_AT_ONCE = 1000
_COHORT_WORDS = {
    CohortSeries.TREND: "ARIMA(1,1,0) with drift",
    CohortSeries.REVERTING: "AR(1) around the mean",
    CohortSeries.RECENT: "random walk with the drift of the last ten cohorts",
}


class Estimator:
    """Estimates the time series of the period and cohort indices.

    ARMA coefficients are estimated once, from the fit; and all else anew each time.
    """

    def __init__(self, fit: Fit, arima: Sequence[int] | None, cohorts: str | None, from_observed: bool) -> None:
        self.fit, self.from_observed, model = fit, from_observed, fit.model
        self.order = None if arima is None else _order(arima, fit)
        if cohorts is not None and model.structure.cohort_degree is None:
            raise InputError(f"cohort_series is given, but {model.name} has no cohort effect. Remove it.")
        self.cohort_kind = choice(CohortSeries, cohorts or model.cohort_series, "cohort_series")
        grid = fit.of(fit.sexes[0]).grid
        estimates = {
            sex: model.to_project(grid, part.seen, part.estimates.scenarios(None)) for sex, part in fit.by_sex.items()
        }
        period = period_series(grid, estimates) if model.structure.indices else self._scatter(grid)
        if self.order is not None:
            labels = [f"a period index of {sex}s" for sex in fit.sexes for _ in range(model.structure.indices)]
            each = zip(period.history[0], labels, strict=True)
            period = replace(period, dynamics=tuple(fit_arima(grid.years, k, self.order, name) for k, name in each))
        seen = [part.seen for part in fit.by_sex.values()]
        self.forecast = self._finish(ForecastState(model, grid, estimates, period), seen, self._last_observed(), None)

    def assumptions(self) -> dict[str, Any]:
        """The time series, in words and coefficients."""
        period = "random walk with drift" if self.order is None else "ARIMA({},{},{}) with drift".format(*self.order)
        if not self.fit.model.structure.indices:
            period = "random walk of the level around the model's trend"
        assumptions: dict[str, Any] = {"period_series": period}
        if self.order is not None:
            assumptions["arma"] = [{"ar": list(own.ar), "ma": list(own.ma)} for own in self.forecast.period.dynamics]
        if self.forecast.cohorts is not None:
            assumptions["cohort_series"] = _COHORT_WORDS[self.cohort_kind]
        if isinstance(self.fit.model, M6):
            power = self.fit.model.structure.indices
            assumptions["age_curve"] = (
                f"the part of the cohort effect in (year - age)^{power} is held as a fixed curve in age"
            )
        return assumptions

    def residual_sd(self) -> dict[Sex, FloatArray] | None:
        """For rates alone, the root mean square by age of log m's residuals."""
        if self.fit.data.exposures is not None:
            return None
        return {
            sex: np.sqrt((self._log_residuals(sex) ** 2).sum(axis=1) / np.maximum(part.cells.used.sum(axis=1), 1))
            for sex, part in self.fit.by_sex.items()
        }

    def bootstrap(self, refits: int) -> ForecastState:
        """One set of estimates for each of so many resamplings. They are the same in every run."""
        refitted = {sex: self._bootstrap(sex, refits) for sex in self.fit.sexes}
        return self._from_refits(self.forecast.grid, refitted, self._last_observed())

    def _bootstrap(self, sex: Sex, refits: int) -> tuple[Parameters, BoolArray]:
        """The resampled deaths are far larger than their estimates, so only some are held at once."""
        data, part = self.fit.data, self.fit.by_sex[sex]
        rng = stream(np.random.SeedSequence(_BOOTSTRAP_SEED), f"bootstrap {sex}")
        exposures = None if data.exposures is None else data.exposures[sex]
        found = []
        for done in range(0, refits, _REFITS_AT_ONCE):
            own = self._resample(sex, min(_REFITS_AT_ONCE, refits - done), rng).swapaxes(1, 2)
            batch = Batch(part.grid, data.rates[sex][:, :0], own, exposures, self.fit.weights * part.cells.used)
            estimates, seen = self.fit.model.refit(batch, part)
            found.append(estimates.arrays())
        return Parameters(**{name: np.concatenate([each[name] for each in found]) for name in found[0]}), seen

    def extended(self, central: Paths, shocked: Paths, year: int) -> ForecastState:
        """Refitted in each scenario of ``shocked`` to its ``year``, and to the earlier years of ``central``."""
        data, size = self.fit.data, shocked.size
        earlier = [each for each in range(central.first_year, year) if each not in self.fit.window.left_out]
        grid = Grid(data.ages, np.array([*data.years, *earlier, year]))
        weights = np.pad(self.fit.weights, ((0, 0), (0, len(earlier) + 1)), constant_values=1.0)
        batches = {}
        for sex in self.fit.sexes:
            shared = np.column_stack([data.rates[sex], *(central.crude(sex, each)[0] for each in earlier)])
            exposures = None
            if data.exposures is not None and (latest := shocked.exposures(sex, year)) is not None:
                exposures = np.column_stack([data.exposures[sex], *[latest] * (len(earlier) + 1)])
            batches[sex] = Batch(grid, shared, shocked.crude(sex, year).reshape(size, 1, -1), exposures, weights)
        refits = {sex: self.fit.model.refit(batch, self.fit.by_sex[sex]) for sex, batch in batches.items()}
        return self._from_refits(grid, refits, {sex: shocked.crude(sex, year) for sex in batches}, tuple(earlier))

    def _from_refits(
        self,
        grid: Grid,
        refits: Mapping[Sex, tuple[Parameters, BoolArray]],
        observed: Mapping[Sex, FloatArray],
        invented: tuple[int, ...] = (),
    ) -> ForecastState:
        model, period = self.fit.model, self.forecast.period
        estimates = {sex: model.to_project(grid, seen, own) for sex, (own, seen) in refits.items()}
        if model.structure.indices:
            period = replace(period_series(grid, estimates, period.dynamics), invented=invented)
        seen = [refit[1] for refit in refits.values()]
        return self._finish(ForecastState(model, grid, estimates, period), seen, observed, self.forecast.cohorts)

    def _finish(
        self, forecast: ForecastState, seen: list[BoolArray], observed: Mapping[Sex, FloatArray], like: Series | None
    ) -> ForecastState:
        if forecast.model.structure.cohort_degree is not None:
            in_all = np.logical_and.reduce(seen)
            cohorts = cohort_series(forecast.grid, forecast.estimates, in_all, self.cohort_kind, like)
            filled = {sex: _fill(own, at) for (sex, own), at in zip(forecast.estimates.items(), seen, strict=True)}
            forecast = replace(forecast, estimates=filled, cohorts=cohorts)
        return forecast.starting_from(observed) if self.from_observed else forecast

    def _last_observed(self) -> dict[Sex, FloatArray]:
        return {sex: self.fit.data.rates[sex][None, :, -1] for sex in self.fit.sexes}

    def _scatter(self, grid: Grid) -> Series:
        """The level of each year's residuals, which is all the volatility that a deterministic trend leaves."""
        years = np.all([part.cells.used.any(axis=0) for part in self.fit.by_sex.values()], axis=0)
        levels = np.array([_mean_residual(part)[years] for part in self.fit.by_sex.values()])
        return Series((RANDOM_WALK,) * len(levels), tuple(grid.years[years].tolist()), levels[None])

    def _log_residuals(self, sex: Sex) -> FloatArray:
        part = self.fit.by_sex[sex]
        fitted = self.fit.model.link.to_force(part.predictor)
        return np.log(np.where(part.cells.used, self.fit.data.rates[sex] / fitted, 1.0))

    def _resample(self, sex: Sex, refits: int, rng: np.random.Generator) -> FloatArray:
        """Poisson deaths around the fitted ones or, for rates alone, each age's residuals drawn with replacement."""
        part, exposures = self.fit.by_sex[sex], self.fit.data.exposures
        used = part.cells.used
        fitted = np.where(used, self.fit.model.link.to_force(part.predictor), 0.0)
        if part.cells.method is Method.BINOMIAL:
            # The central rate that the fit would read as the fitted q.
            fitted = to_q(fitted) / (1 - to_q(fitted) / 2)
        if exposures is not None:
            size = np.where(used, exposures[sex], 1.0)
            return rng.poisson(fitted * size, (refits, *used.shape)) / size
        residuals = np.take_along_axis(self._log_residuals(sex), np.argsort(~used, axis=1, kind="stable"), axis=1)
        picks = rng.integers(np.maximum(used.sum(axis=1), 1)[:, None], size=(refits, *used.shape))
        return np.asarray(fitted * np.exp(np.take_along_axis(residuals[None], picks, axis=2)))


def _order(arima: Sequence[int], fit: Fit) -> tuple[int, ...]:
    if not isinstance(arima, list | tuple) or len(arima) != 3 or arima[1] != 1:
        raise InputError(f"arima is {arima!r}; give the order as [p, 1, q], such as [1, 1, 0].")
    if not fit.model.structure.indices:
        raise InputError(f"arima is given, but {fit.model.name} has no period index. Remove it.")
    return tuple(check_whole("An order of arima", number, 0, 5) for number in arima)


def _mean_residual(part: SexFit) -> FloatArray:
    weight = part.cells.weight
    return np.asarray((weight * (part.cells.observed - part.predictor)).sum(axis=0) / weight.sum(axis=0).clip(1e-300))


def _fill(estimates: Parameters, seen: BoolArray) -> Parameters:
    """A cohort that was not fitted, between two that were, lies on the line between them."""
    assert estimates.cohort is not None
    at = np.arange(len(seen))
    blend = np.array([np.interp(at, at[seen], unit) for unit in np.eye(seen.sum())])
    return replace(estimates, cohort=estimates.cohort[:, seen] @ blend)
