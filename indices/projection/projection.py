"""Mortality scenarios from a fitted model."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from indices.conventions import LAST_AGE, FloatArray, Sex
from indices.errors import InputError, check_number, check_whole, choice, warn
from indices.models.fit import Fit
from indices.models.improvements import Improvements, split_improvements
from indices.projection.closure import NO_IMPROVEMENT_FROM, SLOPE_AGES
from indices.projection.convergence import CONVERGENCE_YEARS, Convergence
from indices.projection.estimation import Estimator
from indices.projection.outlook import CohortSeries, Outlook, Shocks
from indices.projection.paths import Paths, stream
from indices.projection.plausibility import contradiction, implausible, verdict
from indices.projection.sampling import Sampling
from indices.projection.scenarios import Revisions, Scenarios
from indices.projection.young import YoungAges
from indices.results import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class JumpOff(StrEnum):
    """The rates of the last fitted year that a projection starts from."""

    FITTED = "fitted"
    OBSERVED = "observed"


class Projection(Scenarios, Result):
    """A fit carried forward: the period indices of all sexes as one random walk with drift, closed at old ages.

    ``parameter_risk`` adds the error of the drift, and ``bootstrap`` that of every other estimate, from so many
    refits to resampled deaths. ``arima`` is an order (p, 1, q) that replaces the random walk. With a
    ``long_term_rate``, the central path converges to it, and the model's scenarios scatter around that path.
    ``findings`` holds what looks implausible; each is also a warning. A cohort model whose projected trend
    contradicts its data is refused, unless ``allow_implausible``.
    """

    def __init__(
        self,
        fit: Fit,
        *,
        parameter_risk: bool = True,
        bootstrap: int = 0,
        arima: Sequence[int] | None = None,
        cohort_series: CohortSeries | str | None = None,
        jump_off: JumpOff | str = JumpOff.FITTED,
        long_term_rate: float | None = None,
        convergence_years: int | None = None,
        allow_implausible: bool = False,
    ) -> None:
        if not isinstance(fit, Fit):
            raise InputError(f"A projection is made from a fit, not {type(fit).__name__}. Use LeeCarter().fit(data).")
        if not fit.converged:
            raise InputError(fit.failure)
        for name, flag in (("parameter_risk", parameter_risk), ("allow_implausible", allow_implausible)):
            if not isinstance(flag, bool):
                raise InputError(f"{name} is {flag!r}; give true or false.")
        self.fit, self.parameter_risk = fit, parameter_risk
        self.bootstrap = check_whole("bootstrap", bootstrap, 0, 100_000)
        if self.bootstrap and not parameter_risk:
            raise InputError("bootstrap is a kind of parameter risk, but parameter_risk is off. Remove one of them.")
        if 0 < self.bootstrap < 20:
            raise InputError(f"bootstrap is {bootstrap}; give at least 20 refits (200 is usual), or 0 for none.")
        self.jump_off = choice(JumpOff, jump_off, "jump_off")
        self.market_price_of_risk = 0.0
        if long_term_rate is None and convergence_years is not None:
            raise InputError("convergence_years is given without a long_term_rate. Add the rate, or remove it.")
        years = CONVERGENCE_YEARS if convergence_years is None else convergence_years
        self._convergence = None if long_term_rate is None else Convergence(long_term_rate, years)
        self._estimator = Estimator(fit, arima, cohort_series, self.jump_off is JumpOff.OBSERVED)
        self._outlook = self._estimator.outlook
        self.sampling = self._own_sampling = Sampling(fit.data, self._estimator.residual_sd(), fit.window.left_out)
        self._young: YoungAges | None = None
        self._resampled = self._estimator.bootstrap(self.bootstrap) if self.bootstrap else None
        self._sd = np.sqrt(self._outlook.period.covariance[0].diagonal())
        self._levels = np.arange(0, len(self._sd), self._outlook.indices)
        # Without a split the paths are the model's own, and those are what must agree with the data.
        self._split: Improvements | None = None
        reason = verdict(fit, contradiction(fit, self), self._convergence is not None)
        if reason and not allow_implausible:
            raise InputError(f"{reason} To see it all the same, set allow_implausible = true.")
        if self._convergence is not None:
            self._split = split_improvements(fit.window, weights=fit.weights)
        # Threads may fill an entry twice, with the same values.
        self._factors: dict[int, dict[Sex, FloatArray]] = {}
        self.findings = (reason,) * bool(reason) + implausible(fit, self)
        for finding in self.findings:
            warn(finding)
        # Last, so that the findings are those of the fitted ages however far the rates are extended.
        self._young, self.sampling = self._past_and_young_ages()

    @property
    def first_year(self) -> int:
        """The first projected year."""
        return self._outlook.last_year + 1

    @property
    def drift(self) -> pd.Series[float]:
        """The mean yearly change of each period index; zero where the model has a trend of its own."""
        drift = self._outlook.period.drift[0] * bool(self.fit.model.structure.indices)
        drift[self._levels] -= self.market_price_of_risk * self._sd[self._levels]
        return pd.Series(drift, self._index_names(), name="drift")

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the period indices' yearly shocks."""
        return pd.DataFrame(self._outlook.period.covariance[0], self._index_names(), self._index_names())

    def rates(self, last_year: int, sex: Sex | str | None = None) -> pd.DataFrame:
        """The central force of mortality m by age and projected year, with q = 1 - exp(-m)."""
        last_year = check_whole("last_year", last_year, self.first_year)
        central = self.central(last_year)
        force = central.force[self.fit.named(sex)][0]
        ages, years = range(central.first_age, LAST_AGE), range(self.first_year, last_year + 1)
        return pd.DataFrame(force.T, pd.Index(ages, name="age"), pd.Index(years, name="year"))

    def central(self, last_year: int) -> Paths:
        return self._paths(self._outlook, self._outlook.calm(self._outlook.years_to(last_year)))

    def simulate(self, size: int, last_year: int, seed: np.random.SeedSequence | int) -> Paths:
        seed = (
            seed if isinstance(seed, np.random.SeedSequence) else np.random.SeedSequence(check_whole("seed", seed, 0))
        )
        return self._paths(*self._draw(size, last_year, seed), seed)

    def with_market_price_of_risk(self, price: float) -> Projection:
        priced = copy.copy(self)
        priced.market_price_of_risk = self.market_price_of_risk + check_number("The market price of risk", price)
        return priced

    def quantile_path(self, level: float, last_year: int) -> Paths:
        if not 0 < check_number("level", level) < 1:
            raise InputError(f"level is {level!r}; give a probability between 0 and 1, such as 0.005.")
        series, levels = self._outlook.period, self._levels
        spread = series.spread(self._outlook.years_to(last_year), self.parameter_risk)
        covariance = series.covariance[0]
        regression = covariance[:, levels] @ np.linalg.pinv(covariance[np.ix_(levels, levels)], hermitian=True)
        standard = regression @ self._sd[levels]
        standard[levels] = self._sd[levels]
        return self._paths(self._outlook, Shocks((NormalDist().inv_cdf(level) * spread * standard)[None]))

    def known_through(self, year: int, size: int, last_year: int, seed: np.random.SeedSequence) -> Paths:
        outlook, shocks = self._draw(size, last_year, seed)
        known = year - outlook.last_year
        period, cohort = outlook.period.expected_after(shocks.period, known, self.parameter_risk), shocks.cohort
        if outlook.cohorts is not None and cohort is not None:
            met = outlook.new_cohorts(known) if known > 0 else 0
            cohort = outlook.cohorts.expected_after(cohort, met, self.parameter_risk)
        return self._paths(outlook if known > 0 else self._outlook, Shocks(period, cohort), seed)

    def revised(self, year: int, size: int, seed: np.random.SeedSequence) -> Revisions:
        if year < self.first_year:
            raise InputError(
                f"{year} cannot be simulated, because the model was fitted to {self.first_year - 1}. "
                "End the fitted years at the valuation date."
            )
        if not self.fit.model.structure.indices:
            warn(
                f"One more year barely moves the fixed trend of {self.fit.model.name}, so its one-year VaR is a "
                "fraction of what a model with a period index gives. For that figure, use one such as lee-carter."
            )
        # The refit itself shows the error of the other estimates, so only the drift's is drawn.
        outlook, before = self._outlook, year - self.first_year
        drawn = outlook.draw(size, 1, seed, self.parameter_risk)
        cohort = None if drawn.cohort is None else _after_calm(drawn.cohort, before)
        # The refit sees the model's own scenario, to which a long-term rate then applies unchanged.
        shocked = self._own_paths(self._force(outlook, Shocks(_after_calm(drawn.period, before), cohort)), seed)
        calm = self._own_paths(self._force(outlook, outlook.calm(before + 1)), None)
        earlier = {sex: np.broadcast_to(force, (size, *force.shape[1:])) for sex, force in calm.force.items()}
        force = {sex: np.concatenate([earlier[sex][:, :-1], own[:, -1:]], axis=1) for sex, own in shocked.force.items()}
        return _Revised(self, force, self._estimator.extended(calm, shocked, year))

    def assumptions(self) -> dict[str, Any]:
        names = [" ".join(name) for name in self._index_names()]
        return {
            **self.fit.assumptions(),
            **self._estimator.assumptions(),
            "parameter_risk": self.parameter_risk,
            "bootstrap": self.bootstrap,
            "jump_off": self.jump_off.value,
            "market_price_of_risk": self.market_price_of_risk,
            "drift": dict(zip(names, self.drift.tolist(), strict=True)),
            "volatility": dict(zip(names, self._sd.tolist(), strict=True)),
            "old_ages": f"logit m continues with the slope of the top {SLOPE_AGES} fitted ages; "
            f"improvements fade to nothing at {NO_IMPROVEMENT_FROM}; q({LAST_AGE}) = 1",
            **({"young_ages": self._young.assumptions()} if self._young else {}),
            "implausible": list(self.findings),
            **(self._convergence.assumptions() if self._convergence else {}),
        }

    def to_frame(self) -> pd.DataFrame:
        """Each period index's yearly drift and volatility."""
        return pd.DataFrame({"drift": self.drift, "volatility": self._sd})

    def plot(self, ax: Axes | None = None, *, age: int | None = None, years: int = 40) -> Axes:
        """The observed death rates at one age, and the fan of their projection."""
        from indices.projection.plots import plot_fan

        return plot_fan(self, self.fit.data, ax, age, years)

    def _title(self) -> str:
        return f"Projection from {self.first_year} of {self.fit._title()}"

    def _index_names(self) -> pd.MultiIndex:
        count = self._outlook.indices
        names = ["k"] if count == 1 else [f"k{number + 1}" for number in range(count)]
        return pd.MultiIndex.from_product([[sex.value for sex in self.fit.sexes], names], names=["sex", "index"])

    def _past_and_young_ages(self) -> tuple[YoungAges | None, Sampling]:
        sampling, data, extended = self._own_sampling, self.fit.data, self.fit.window.extended
        past = {sex: self._outlook.past_force(sex) for sex in self.fit.sexes}
        if extended is None:
            return None, replace(sampling, modelled=past)
        rows = data.years - data.years[0]
        young = YoungAges.of(extended, {sex: force[rows, : len(data.ages)] for sex, force in past.items()})
        past = {sex: own[0] for sex, own in young.extend({sex: own[None] for sex, own in past.items()}).items()}
        scatter = sampling.residual_sd
        scatter = scatter and {sex: np.append(young.residual_sd[sex], own) for sex, own in scatter.items()}
        return young, replace(sampling, residual_sd=scatter, extended=extended, modelled=past)

    def _draw(self, size: int, last_year: int, seed: np.random.SeedSequence) -> tuple[Outlook, Shocks]:
        outlook, size = self._outlook, check_whole("size", size, 1)
        if self._resampled is not None:
            outlook = self._resampled.scenarios(stream(seed, "bootstrap").integers(self.bootstrap, size=size))
        return outlook, outlook.draw(size, outlook.years_to(last_year), seed, self.parameter_risk)

    def _force(self, outlook: Outlook, shocks: Shocks) -> dict[Sex, FloatArray]:
        if self.market_price_of_risk:
            lower = np.zeros(shocks.period.shape[1:])
            lower[:, self._levels] = np.arange(1, len(lower) + 1)[:, None] * self._sd[self._levels]
            shocks = replace(shocks, period=shocks.period - self.market_price_of_risk * lower)
        return outlook.force(shocks)

    def _paths(self, outlook: Outlook, shocks: Shocks, seed: np.random.SeedSequence | None = None) -> Paths:
        return self._finished(self._force(outlook, shocks), seed)

    def _finished(self, force: Mapping[Sex, FloatArray], seed: np.random.SeedSequence | None) -> Paths:
        """The model's own force, converging to any long-term rate and extended to any young ages."""
        force = self._converging(self._own_paths(force, seed)).force
        if self._young is None:
            return Paths(int(self.fit.data.ages[0]), self.first_year, force, self.sampling, seed)
        return Paths(self._young.first_age, self.first_year, self._young.extend(force), self.sampling, seed)

    def _own_paths(self, force: Mapping[Sex, FloatArray], seed: np.random.SeedSequence | None) -> Paths:
        return Paths(int(self.fit.data.ages[0]), self.first_year, force, self._own_sampling, seed)

    def _converging(self, paths: Paths) -> Paths:
        """New paths of the model's own, moved in place by what takes its central path to the converging one."""
        if self._convergence is None or self._split is None:
            return paths
        years = paths.last_year - self.first_year + 1
        if years not in self._factors:
            self._factors[years] = self._convergence.factors(self._split, self._outlook, years)
        for sex, force in paths.force.items():
            force *= self._factors[years][sex]
        return paths


def _after_calm(shocks: FloatArray, years: int) -> FloatArray:
    return np.pad(shocks, ((0, 0), (years, 0), (0, 0)))


@dataclass(frozen=True, eq=False)
class _Revised(Revisions):
    """The paths run from the projection's first year: central years, the simulated one, then the refit's."""

    projection: Projection
    so_far: Mapping[Sex, FloatArray]
    outlook: Outlook

    def central(self, last_year: int) -> Paths:
        return self._paths(self.outlook.calm(self.outlook.years_to(last_year)), last_year, None)

    def simulate(self, last_year: int, seed: np.random.SeedSequence) -> Paths:
        size, years = len(next(iter(self.so_far.values()))), self.outlook.years_to(last_year)
        # A child seed, so that passing the seed of the revision again does not repeat its shock.
        child = np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, self.outlook.last_year))
        return self._paths(self.outlook.draw(size, years, child, self.projection.parameter_risk), last_year, seed)

    def _paths(self, shocks: Shocks, last_year: int, seed: np.random.SeedSequence | None) -> Paths:
        source = self.projection
        later, years = source._force(self.outlook, shocks), max(last_year - source.first_year + 1, 0)
        force = {sex: np.concatenate([own[:, :years], later[sex]], axis=1) for sex, own in self.so_far.items()}
        return source._finished(force, seed)
