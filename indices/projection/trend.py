"""Scenarios of the stochastic-trend model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from indices.conventions import LAST_AGE, FloatArray, Sex
from indices.errors import Code, InputError, check_number, check_rate, check_whole, choice
from indices.models.trend.model import TrendFit
from indices.models.trend.readings import cell_precision, errors_of
from indices.models.trend.settings import Settings
from indices.models.trend.system import SHARES, blocks
from indices.projection.convergence import FULL_RATE_TO
from indices.projection.draws import normals, spawned, worldwide
from indices.projection.outside import NO_IMPROVEMENT_FROM, Closure
from indices.projection.paths import Paths, Sampling
from indices.projection.plausibility import implausible
from indices.projection.projection import JumpOff, Projection
from indices.projection.scenarios import Revisions
from indices.projection.surprises import Dynamics, Surprises

_LONGEST = 200
_AT_ONCE = 50


class TrendProjection(Projection, of=TrendFit):
    """What ``Projection`` gives for a stochastic-trend fit.

    ``long_term_rate`` replaces the estimate of the long-run rate, and keeps its uncertainty. Without
    ``parameter_risk``, today's level and trend, the long-run rate and the size of the shocks count as known.
    """

    fit: TrendFit

    def __init__(
        self,
        fit: TrendFit,
        *,
        parameter_risk: bool = True,
        jump_off: JumpOff | str = JumpOff.FITTED,
        long_term_rate: float | None = None,
        allow_implausible: bool = False,
        **others: Any,
    ) -> None:
        self._check_flags(parameter_risk, allow_implausible)
        self.fit, self.parameter_risk, self.bootstrap, self.market_price_of_risk = fit, parameter_risk, 0, 0.0
        self.jump_off, self._convergence, self._split = choice(JumpOff, jump_off, "jump_off"), None, None
        given = [name for name, value in others.items() if value is not None and (name, value) != ("bootstrap", 0)]
        for name in given + ['jump_off = "observed"'] * (self.jump_off is JumpOff.OBSERVED):
            raise InputError(
                f"{name} is no option of {fit.model.name}, whose filter gives the starting rates, their time series "
                "and its uncertainty. Remove it, or choose a model such as lee-carter."
            )
        system, data, pick = fit.system, fit.data, fit.system.picking(fit.filtered)
        self._state, self.long_term_rate = fit.mean.copy(), long_term_rate
        if long_term_rate is not None:
            taper = np.interp(system.knots, [FULL_RATE_TO, NO_IMPROVEMENT_FROM], [1.0, 0.0])
            self._state[blocks(len(taper))[2]] = check_rate("long_term_rate", long_term_rate, -0.05, 0.1) * taper
        self._doubt = fit.covariance * fit.model.trend_risk**2 * parameter_risk
        self._scale_sd = fit.scale_sd * parameter_risk
        self._dynamics = Dynamics(
            system.transition,
            system.constant,
            system.shocks * (fit.scales[1] * fit.model.trend_risk) ** 2,
            pick @ system.reading,
            pick @ system.noise @ pick.T * fit.scales[0] ** 2,
            np.kron(np.eye(len(fit.filtered)), fit.basis.mean(axis=0)),
        )
        self._loadings, self._offsets, self._closures = {}, {}, self._old_ages()
        for sex in fit.sexes:
            self._loadings[sex], self._offsets[sex] = self._by_age(sex)
        # Threads may fill an entry twice, with the same values.
        self._known: dict[tuple[int, int], Surprises] = {}
        self._expected = self._dynamics.expected(self._state[None], _LONGEST)
        scatter = None if data.exposures is not None else {sex: self._scatter(sex) for sex in fit.sexes}
        self.sampling = self._own_sampling = Sampling(
            data, scatter, fit.window.left_out, pandemic=fit.window.pandemic, caution=fit.window.caution
        )
        self._young = None
        self.findings = implausible(fit, self)
        for finding in self.findings:
            Code.DOUBTFUL_MODEL.warn(finding)
        self._young, self.sampling = self._past_and_young_ages()

    @property
    def drift(self) -> pd.Series[float]:
        """The expected change of each sex's lasting level in the first projected year."""
        system, levels = self.fit.system, self._level_weights()
        change = (system.transition @ self._state + system.constant - self._state)[: levels.shape[1]]
        drift = levels @ change - self.market_price_of_risk * np.sqrt(np.diag(self.covariance))
        return pd.Series(drift, self._index_names(), name="drift")

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the levels' surprises in the first projected year, passing noise included."""
        levels = self._level_weights() @ np.linalg.pinv(self.fit.system.picking(self.fit.filtered))
        spread = levels @ self._dynamics.spread(self._dynamics.ahead(self._doubt)) @ levels.T
        return pd.DataFrame(spread, self._index_names(), self._index_names())

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame({"drift": self.drift, "volatility": np.sqrt(np.diag(self.covariance))})

    def central(self, last_year: int) -> Paths:
        return self._finished(self._forces(self._forecast_for(self._years_to(last_year))), None)

    def simulate(self, size: int, last_year: int, seed: np.random.SeedSequence | int) -> Paths:
        if not isinstance(seed, np.random.SeedSequence):
            seed = np.random.SeedSequence(check_whole("seed", seed, 0))
        return self.known_through(last_year, size, last_year, seed)

    def known_through(self, year: int, size: int, last_year: int, seed: np.random.SeedSequence) -> Paths:
        size, years = check_whole("size", size, 1), self._years_to(last_year)
        known = min(max(year - self.first_year + 1, 0), years)
        knots = self._departures(self._surprises(0, years), size, known, years, seed) + self._forecast_for(years)
        return self._finished(self._forces(knots, self._outbreaks(size, 0, known, years, seed)), seed)

    def quantile_path(self, level: float, last_year: int) -> Paths:
        if not 0 < check_number("level", level) < 1:
            raise InputError(f"level is {level!r}; give a probability between 0 and 1, such as 0.005.")
        if self.fit.model.pandemics and level > 0.5:
            raise InputError("No one path of high mortality stands for pandemics. Simulate, or switch pandemics off.")
        years, covariance = self._years_to(last_year), self._doubt
        knots, quantile = self._forecast_for(years).copy(), _quantile(level, self._scale_sd)
        for row in knots[0]:
            covariance = self._dynamics.ahead(covariance)
            row += quantile * self._dynamics.towards_levels(self._dynamics.spread(covariance))
        return self._finished(self._forces(knots), None)

    def revised(self, year: int, size: int, seed: np.random.SeedSequence) -> Revisions:
        self._check_ahead(year)
        before, dynamics = self._years_to(year) - 1, self._dynamics
        covariance = self._read_centrally(before)
        surprise = self._normals(1, size, seed)[0] @ dynamics.root(dynamics.spread(dynamics.ahead(covariance)))
        knots = np.repeat(self._expected[:, : before + 1], size, axis=0)
        knots[:, -1] += surprise
        # The filter sees the year's crude rates, and takes a pandemic for what it is.
        paths, seen, ages = self._own_paths(self._forces(knots), seed), [], len(self.fit.data.ages)
        for sex, (precision, errors) in zip(self.fit.filtered, self._sampling_errors(before), strict=True):
            chance = paths.crude(sex, year) / paths.force[sex][:, -1, :ages] - 1
            seen.append(chance * precision @ self.fit.basis @ errors)
        revision = (surprise + np.hstack(seen)) @ self._year_read(covariance, before)[0].T
        return _Revised(self, before + 1, surprise, revision, seed)

    def past_shocks(self) -> pd.DataFrame:
        fit, levels = self.fit, self._dynamics.levels
        steps = [fit.steps[at] for at in fit.data.years[1:] - fit.data.years[0]]
        shocks = [
            levels @ step.surprise[0] / np.sqrt((levels @ np.linalg.solve(step.precision[0], levels.T)).diagonal())
            for step in steps
        ]
        return pd.DataFrame(shocks, fit.data.years[1:].tolist(), [f"{sex} k" for sex in fit.filtered])

    def other_past_shocks(self) -> Mapping[str, pd.DataFrame]:
        """The surprises in the shape by age, given those in the levels."""
        years, dynamics = self.fit.data.years, self._dynamics
        steps = [self.fit.steps[at] for at in years[1:] - years[0]]
        draws = [np.linalg.solve(dynamics.root(np.linalg.inv(step.precision[0])).T, step.surprise[0]) for step in steps]
        return {"ages": pd.DataFrame(np.array(draws)[:, len(dynamics.levels) :], years[1:].tolist())}

    def assumptions(self) -> dict[str, Any]:
        fit, long_run = self.fit, blocks(len(self.fit.system.knots))[2]
        by_index = self.to_frame().set_axis([" ".join(name) for name in self._index_names()])
        return {
            **fit.assumptions(),
            "period_series": "a lasting level whose improvement drifts around a long-run rate, plus passing noise",
            "parameter_risk": self.parameter_risk,
            "bootstrap": 0,
            "jump_off": self.jump_off.value,
            "market_price_of_risk": self.market_price_of_risk,
            **{str(name): column.to_dict() for name, column in by_index.items()},
            "long_run": {
                "ages": fit.system.knots.tolist(),
                "rate": self._state[long_run].tolist(),
                "sd": np.sqrt(self._doubt.diagonal()[long_run]).tolist(),
            },
            **({} if self.long_term_rate is None else {"long_term_rate": self.long_term_rate}),
            "own_scales": {"noise": float(fit.scales[0]), "trend": float(fit.scales[1]), "log_sd": self._scale_sd},
            "pooled_settings": fit.settings.to_dict(),
            **self._outside(),
            "old_age_slope": float(self._closures[fit.sexes[0]].slope[0]),
        }

    def _index_names(self) -> pd.MultiIndex:
        return pd.MultiIndex.from_product([[sex.value for sex in self.fit.sexes], ["k"]], names=["sex", "index"])

    def _level_weights(self) -> FloatArray:
        return np.asarray(np.kron([SHARES[sex] for sex in self.fit.sexes], self.fit.basis.mean(axis=0)), np.float64)

    def _years_to(self, last_year: int) -> int:
        if (years := last_year - self.first_year + 1) > _LONGEST:
            raise InputError(f"A projection to {last_year} is too long. End it by {self.first_year + _LONGEST - 1}.")
        return max(years, 0)

    def _old_ages(self) -> dict[Sex, Closure]:
        """The sexes share one slope. On their own slopes, men's rates would often fall below women's after 100."""
        fit = self.fit
        last = np.array([self._lasting(sex)[-1] for sex in fit.sexes])
        joint = Closure.of(int(fit.data.ages[-1]), last, one_slope=True)
        return {sex: Closure(joint.level[[at]], joint.weight, joint.slope[[at]]) for at, sex in enumerate(fit.sexes)}

    def _by_age(self, sex: Sex) -> tuple[FloatArray, FloatArray]:
        """log m up to age 119 = the knots · the first + the second, which is by year ahead and age."""
        fit, system = self.fit, self.fit.system
        own, shape = fit.basis @ system.picking([sex]), fit.shapes[sex]
        closure = self._closures[sex]
        loadings = (own @ np.linalg.pinv(system.picking(fit.filtered))).T
        offsets = np.tile(np.append(shape, closure.level[0] + closure.weight * shape[-1]), (_LONGEST, 1))
        for ahead in range(1, len(shape)):
            effects = fit.cohort_effects[sex][:-ahead] * fit.settings.cohort_persistence**ahead
            offsets[ahead - 1, ahead : len(shape)] += effects
        return np.hstack([loadings, loadings[:, -1:] * closure.weight]), offsets

    def _lasting(self, sex: Sex) -> FloatArray:
        """The force by fitted year and age, without noise or pandemic."""
        fit = self.fit
        own = fit.basis @ fit.system.picking([sex])
        return np.asarray(np.exp(fit.shapes[sex] + fit.states[:, : own.shape[1]] @ own.T))

    def _past_force(self, sex: Sex) -> FloatArray:
        return np.asarray(self._closures[sex].extend(self._lasting(sex)[None])[0])

    def _scatter(self, sex: Sex) -> FloatArray:
        part = self.fit.of(sex)
        return np.asarray(np.sqrt(part.cells.deviances(part.predictor).sum(axis=1) / part.cells.weight.sum(axis=1)))

    def _forecast_for(self, years: int) -> FloatArray:
        return self._priced(self._expected[:, :years], 0)

    def _priced(self, knots: FloatArray, done: int) -> FloatArray:
        """With each year's surprise in the levels lower by the market price of risk, after ``done`` years."""
        if not self.market_price_of_risk:
            return knots
        surprises = self._surprises(done, knots.shape[1])
        return knots - self.market_price_of_risk * surprises.departures(surprises.one_sd[: knots.shape[1], None])

    def _surprises(self, done: int, years: int) -> Surprises:
        key = done, (years // _AT_ONCE + 1) * _AT_ONCE
        if key not in self._known:
            self._known[key] = Surprises.of(self._dynamics, self._read_centrally(done), key[1])
        return self._known[key]

    def _sampling_errors(self, ahead: int) -> list[tuple[FloatArray, FloatArray]]:
        """Each sex's precision by age, and the errors of its readings, in a projected year."""
        fit, found = self.fit, []
        for sex in fit.filtered:
            exposures = self._own_sampling.exposures(sex)
            exposures = fit.readings[sex].exposures[:, -1] if exposures is None else exposures
            force = np.exp(self._expected[0, ahead] @ self._loadings[sex] + self._offsets[sex][ahead])
            precision = cell_precision(exposures * force[: len(exposures)], fit.settings)
            found.append((precision, errors_of(fit.basis, precision)))
        return found

    def _year_read(self, covariance: FloatArray, ahead: int) -> tuple[FloatArray, FloatArray]:
        from scipy.linalg import block_diag

        errors = block_diag(*(errors for _, errors in self._sampling_errors(ahead)))
        return self._dynamics.update(self._dynamics.ahead(covariance), errors)

    def _read_centrally(self, years: int) -> FloatArray:
        """The state's covariance once so many more years of data have been read."""
        covariance = self._doubt
        for ahead in range(years):
            covariance = self._year_read(covariance, ahead)[1]
        return covariance

    def _normals(self, years: int, size: int, seed: np.random.SeedSequence) -> FloatArray:
        """By year, scenario and knot. Each scenario has its own size of shocks, which makes the tails heavy."""
        sexes, knots = self._dynamics.levels.shape
        draws = normals(seed, "period", (years, size, sexes)), normals(seed, "ages", (years, size, knots - sexes))
        return np.concatenate(draws, axis=2) * np.exp(self._scale_sd * normals(seed, "scale", (size, 1)))

    def _departures(self, of: Surprises, size: int, known: int, years: int, seed: np.random.SeedSequence) -> FloatArray:
        surprises = np.zeros((years, size, len(self._dynamics.noise)))
        np.matmul(self._normals(known, size, seed), of.roots[:known], out=surprises[:known])
        return of.departures(surprises)

    def _outbreaks(
        self, size: int, first: int, end: int, years: int, seed: np.random.SeedSequence
    ) -> FloatArray | None:
        """The two parts of the pandemics that start in some years ahead, by scenario, year and part."""
        if not self.fit.model.pandemics:
            return None
        return outbreaks(self.fit.settings, self.fit.model.lasting_share, size, range(first, end), years, seed)

    def _forces(self, knots: FloatArray, struck: FloatArray | None = None) -> Mapping[Sex, FloatArray]:
        force, flat = {}, knots.reshape(-1, knots.shape[2])
        for sex, loadings in self._loadings.items():
            logs = (flat @ loadings).reshape(*knots.shape[:2], loadings.shape[1])
            logs += self._offsets[sex][: knots.shape[1]]
            if struck is not None:
                logs += struck @ self.fit.settings.pandemic_loadings(np.arange(self.fit.data.ages[0], LAST_AGE, 1.0))
            force[sex] = np.exp(logs, out=logs)
        return force


def outbreaks(
    settings: Settings, lasting: float, size: int, starting: range, years: int, seed: np.random.SeedSequence
) -> FloatArray:
    """The two parts of the pandemics ``starting`` in some years ahead, by scenario, year and part."""
    shape = len(starting), size
    starts = worldwide(seed, "pandemics", np.random.Generator.random, (*shape, 1)) < settings.pandemic_frequency
    sizes = starts * worldwide(seed, "pandemic sizes", np.random.Generator.standard_exponential, (*shape, 2))
    since = np.arange(years)[:, None] - np.array(starting, int)
    left = (since >= 0) * (lasting + (1 - lasting) * settings.pandemic_fade ** np.abs(since))
    return np.asarray(left @ sizes.swapaxes(0, 1))


def _quantile(level: float, scale_sd: float) -> float:
    """Of a standard normal times a lognormal scale."""
    from scipy.optimize import brentq
    from scipy.special import ndtr

    nodes, weights = np.polynomial.hermite_e.hermegauss(41)
    return float(brentq(lambda x: np.average(ndtr(x * np.exp(-scale_sd * nodes)), weights=weights) - level, -99, 99))


@dataclass(frozen=True, eq=False)
class _Revised(Revisions):
    """The last of ``done`` projected years brought a ``surprise``, and with it the filter's ``revision``."""

    projection: TrendProjection
    done: int
    surprise: FloatArray
    revision: FloatArray
    seed: np.random.SeedSequence

    @cached_property
    def _of_revision(self) -> Dynamics:
        dynamics = self.projection._dynamics
        return replace(dynamics, constant=np.zeros_like(dynamics.constant))

    def central(self, last_year: int) -> Paths:
        return self._paths(last_year, None)

    def simulate(self, last_year: int, seed: np.random.SeedSequence) -> Paths:
        return self._paths(last_year, seed)

    def _paths(self, last_year: int, seed: np.random.SeedSequence | None) -> Paths:
        source, done, size = self.projection, self.done, len(self.surprise)
        wanted = source._years_to(last_year)
        years = max(wanted, done)
        knots, later = np.repeat(source._expected[:, :years], size, axis=0), years - done
        knots[:, done - 1] += self.surprise
        knots[:, done:] += source._priced(self._of_revision.expected(self.revision, later), done)
        struck = source._outbreaks(size, done - 1, done, years, self.seed)
        if seed is not None:
            # A child seed, so that passing the seed of the revision again does not repeat its shock.
            child = spawned(seed, source.first_year + done - 1)
            knots[:, done:] += source._departures(source._surprises(done, later), size, later, later, child)
            if struck is not None:
                struck = struck + np.asarray(source._outbreaks(size, done, years, years, child))
        return source._finished(source._forces(knots[:, :wanted], None if struck is None else struck[:, :wanted]), seed)
