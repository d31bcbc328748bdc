"""Mortality scenarios from a fitted model."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from statistics import NormalDist
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from indices.charts.style import PALETTE, Axes, chart, fan, legend
from indices.conventions import LAST_AGE, FloatArray, Sex
from indices.data.mortality import MortalityData
from indices.errors import Code, InputError, check_number, check_whole, choice
from indices.models.fit import Fit
from indices.models.improvements import Improvements, split_improvements
from indices.projection.convergence import CONVERGENCE_YEARS, Convergence
from indices.projection.draws import as_seed, spawned, stream
from indices.projection.estimation import Estimator
from indices.projection.forecast import CohortSeries, ForecastState, Shocks
from indices.projection.outside import NO_IMPROVEMENT_FROM, SLOPE_AGES, YoungAgeExtension
from indices.projection.paths import Paths, Sampling
from indices.projection.plausibility import contradiction, implausible, verdict
from indices.projection.scenarios import Revisions, Scenarios
from indices.results import Result


class JumpOff(StrEnum):
    """The rates of the last fitted year that a projection starts from."""

    FITTED = "fitted"
    OBSERVED = "observed"


class Projection(Scenarios, Result):
    """A fit carried forward: the period indices of all sexes as one random walk with drift, closed at old ages.

    Its ``findings`` hold what looks implausible; each is also a warning.

    Args:
        fit: A model's fit.
        parameter_risk: Whether to add the error of the estimated drift.
        bootstrap: The number of refits to resampled data that add the error of all other estimates: 0, or from 20.
        arima: An order ``[p, 1, q]`` that replaces the random walk.
        cohort_series: "trend", "reverting" or "recent", for the cohorts that are not fitted.
        jump_off: "fitted" or "observed": the rates from which the projection starts.
        long_term_rate: The yearly fall in log m to which the central path converges, as a decimal.
        convergence_years: The years that this takes; by default 20.
        allow_implausible: Turns the refusal of a trend that contradicts the data into a warning.

    Raises:
        InputError: If the fit did not converge, an option does not suit the model, or the trend contradicts the data.
    """

    _for_fit: ClassVar[dict[type, Any]] = {}

    def __init_subclass__(cls, of: type[Fit] | None = None, **keywords: Any) -> None:
        """A subclass ``of`` a kind of fit is what ``Projection`` builds from such a fit."""
        super().__init_subclass__(**keywords)
        if of is not None:
            cls._for_fit[of] = cls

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
        self._check_flags(parameter_risk, allow_implausible)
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
        self._forecast = self._estimator.forecast
        self.sampling = self._own_sampling = Sampling(fit.data, self._estimator.residual_sd(), fit.window.left_out)
        self._young: YoungAgeExtension | None = None
        self._resampled = self._estimator.bootstrap(self.bootstrap) if self.bootstrap else None
        self._sd = np.sqrt(self._forecast.period.covariance[0].diagonal())
        self._levels = np.arange(0, len(self._sd), self._forecast.indices)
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
            Code.DOUBTFUL_MODEL.warn(finding)
        # Last, so that the findings are those of the fitted ages however far the rates are extended.
        self._young, self.sampling = self._past_and_young_ages()

    def __new__(cls, fit: Any = None, *_: Any, **__: Any) -> Self:
        return super().__new__(cls._for_fit.get(type(fit), cls) if cls is Projection else cls)

    # So that the class shows the signature of __init__.
    __new__.__wrapped__ = __init__  # type: ignore[attr-defined]

    @property
    def first_year(self) -> int:
        """The first projected year."""
        return int(self.fit.data.years[-1]) + 1

    @property
    def drift(self) -> pd.Series[float]:
        """The mean yearly change of each period index; zero where the model has a trend of its own."""
        drift = self._forecast.period.drift[0] * bool(self.fit.model.structure.indices)
        drift[self._levels] -= self.market_price_of_risk * self._sd[self._levels]
        return pd.Series(drift, self._index_names(), name="drift")

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the period indices' yearly shocks."""
        return pd.DataFrame(self._forecast.period.covariance[0], self._index_names(), self._index_names())

    def rates(self, last_year: int, sex: Sex | str | None = None) -> pd.DataFrame:
        """The central force of mortality m by age and projected year, with q = 1 - exp(-m).

        Args:
            last_year: The last calendar year.
            sex: "male", "female" or "total". It may be left out if there is only one.

        Raises:
            InputError: If the year is not a projected one, or the sex was not fitted.
        """
        last_year = check_whole("last_year", last_year, self.first_year)
        central = self.central(last_year)
        force = central.force[self.fit.named(sex)][0]
        ages, years = range(central.first_age, LAST_AGE), range(self.first_year, last_year + 1)
        return pd.DataFrame(force.T, pd.Index(ages, name="age"), pd.Index(years, name="year"))

    def central(self, last_year: int) -> Paths:
        return self._paths(self._forecast, self._forecast.zero_shocks(self._forecast.years_to(last_year)))

    def simulate(self, size: int, last_year: int, seed: np.random.SeedSequence | int) -> Paths:
        seed = as_seed(seed)
        return self._paths(*self._draw(size, last_year, seed), seed)

    def with_market_price_of_risk(self, price: float) -> Projection:
        priced = copy.copy(self)
        priced.market_price_of_risk = self.market_price_of_risk + check_number("The market price of risk", price)
        return priced

    def quantile_path(self, level: float, last_year: int) -> Paths:
        if not 0 < check_number("level", level) < 1:
            raise InputError(f"level is {level!r}; give a probability between 0 and 1, such as 0.005.")
        series, levels = self._forecast.period, self._levels
        spread = series.spread(self._forecast.years_to(last_year), self.parameter_risk)
        covariance = series.covariance[0]
        regression = covariance[:, levels] @ np.linalg.pinv(covariance[np.ix_(levels, levels)], hermitian=True)
        standard = regression @ self._sd[levels]
        standard[levels] = self._sd[levels]
        return self._paths(self._forecast, Shocks((NormalDist().inv_cdf(level) * spread * standard)[None]))

    def known_through(self, year: int, size: int, last_year: int, seed: np.random.SeedSequence) -> Paths:
        forecast, shocks = self._draw(size, last_year, seed)
        known = year - forecast.last_year
        period, cohort = forecast.period.expected_after(shocks.period, known, self.parameter_risk), shocks.cohort
        if forecast.cohorts is not None and cohort is not None:
            met = forecast.new_cohorts(known) if known > 0 else 0
            cohort = forecast.cohorts.expected_after(cohort, met, self.parameter_risk)
        return self._paths(forecast if known > 0 else self._forecast, Shocks(period, cohort), seed)

    def revised(self, year: int, size: int, seed: np.random.SeedSequence) -> Revisions:
        self._check_ahead(year)
        if not self.fit.model.structure.indices:
            Code.DOUBTFUL_MODEL.warn(
                f"One more year barely moves the fixed trend of {self.fit.model.name}, so its one-year VaR is a "
                "fraction of what a model with a period index gives. For that figure, use one such as lee-carter."
            )
        # The refit itself shows the error of the other estimates, so only the drift's is drawn.
        forecast, before = self._forecast, year - self.first_year
        drawn = forecast.draw(size, 1, seed, self.parameter_risk)
        cohort = None if drawn.cohort is None else _after_zero_shocks(drawn.cohort, before)
        # The refit sees the model's own scenario, to which a long-term rate then applies unchanged.
        shocked = self._own_paths(self._force(forecast, Shocks(_after_zero_shocks(drawn.period, before), cohort)), seed)
        zero_shocks = self._own_paths(self._force(forecast, forecast.zero_shocks(before + 1)), None)
        earlier = {sex: np.broadcast_to(force, (size, *force.shape[1:])) for sex, force in zero_shocks.force.items()}
        force = {sex: np.concatenate([earlier[sex][:, :-1], own[:, -1:]], axis=1) for sex, own in shocked.force.items()}
        return _Revised(self, force, self._estimator.extended(zero_shocks, shocked, year))

    def past_shocks(self) -> pd.DataFrame:
        shocks, names = self._forecast.period.innovations[0].T, [" ".join(name) for name in self._index_names()]
        return pd.DataFrame(shocks, list(self._forecast.period.times[-len(shocks) :]), names)

    def other_past_shocks(self) -> Mapping[str, pd.DataFrame]:
        if (cohorts := self._forecast.cohorts) is None:
            return {}
        shocks = cohorts.innovations[0].T
        return {"cohort": pd.DataFrame(shocks, list(cohorts.times[-len(shocks) :]), list(self.fit.sexes))}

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
            **self._outside(),
            **(self._convergence.assumptions() if self._convergence else {}),
        }

    def to_frame(self) -> pd.DataFrame:
        """Each period index's yearly drift and volatility."""
        return pd.DataFrame({"drift": self.drift, "volatility": self._sd})

    def plot(self, ax: Axes | None = None, *, age: int | None = None, years: int = 40) -> Axes:
        """The observed death rates at one age, and the fan of their projection.

        Args:
            ax: The axes to draw on; by default new ones.
            age: A fitted age; by default the one nearest to 75.
            years: The number of years ahead.

        Raises:
            InputError: If the age was not fitted, or the years are out of range.
        """
        return plot_fan(self, self.fit.data, ax, age, years)

    def _title(self) -> str:
        return f"Projection from {self.first_year} of {self.fit._title()}"

    @staticmethod
    def _check_flags(parameter_risk: bool, allow_implausible: bool) -> None:
        for name, flag in (("parameter_risk", parameter_risk), ("allow_implausible", allow_implausible)):
            if not isinstance(flag, bool):
                raise InputError(f"{name} is {flag!r}; give true or false.")

    def _check_ahead(self, year: int) -> None:
        if year < self.first_year:
            raise InputError(
                f"{year} cannot be simulated, because the model was fitted to {self.first_year - 1}. "
                "End the fitted years at the valuation date."
            )

    def _outside(self) -> dict[str, Any]:
        return {
            "old_ages": f"logit m continues with the slope of the top {SLOPE_AGES} fitted ages; "
            f"improvements fade to nothing at {NO_IMPROVEMENT_FROM}; q({LAST_AGE}) = 1",
            **({"young_ages": self._young.assumptions()} if self._young else {}),
            "implausible": list(self.findings),
        }

    def _past_force(self, sex: Sex) -> FloatArray:
        return self._forecast.past_force(sex)

    def _index_names(self) -> pd.MultiIndex:
        count = self._forecast.indices
        names = ["k"] if count == 1 else [f"k{number + 1}" for number in range(count)]
        return pd.MultiIndex.from_product([[sex.value for sex in self.fit.sexes], names], names=["sex", "index"])

    def _past_and_young_ages(self) -> tuple[YoungAgeExtension | None, Sampling]:
        sampling, data, extended = self._own_sampling, self.fit.data, self.fit.window.extended
        past = {sex: self._past_force(sex) for sex in self.fit.sexes}
        if extended is None:
            return None, replace(sampling, modelled=past)
        rows = data.years - data.years[0]
        young = YoungAgeExtension.of(extended, {sex: force[rows, : len(data.ages)] for sex, force in past.items()})
        past = {sex: own[0] for sex, own in young.extend({sex: own[None] for sex, own in past.items()}).items()}
        scatter = sampling.residual_sd
        scatter = scatter and {sex: np.append(young.residual_sd[sex], own) for sex, own in scatter.items()}
        return young, replace(sampling, residual_sd=scatter, extended=extended, modelled=past)

    def _draw(self, size: int, last_year: int, seed: np.random.SeedSequence) -> tuple[ForecastState, Shocks]:
        forecast, size = self._forecast, check_whole("size", size, 1)
        if self._resampled is not None:
            forecast = self._resampled.scenarios(stream(seed, "bootstrap").integers(self.bootstrap, size=size))
        return forecast, forecast.draw(size, forecast.years_to(last_year), seed, self.parameter_risk)

    def _force(self, forecast: ForecastState, shocks: Shocks) -> dict[Sex, FloatArray]:
        if self.market_price_of_risk:
            lower = np.zeros(shocks.period.shape[1:])
            lower[:, self._levels] = np.arange(1, len(lower) + 1)[:, None] * self._sd[self._levels]
            shocks = replace(shocks, period=shocks.period - self.market_price_of_risk * lower)
        return forecast.force(shocks)

    def _paths(self, forecast: ForecastState, shocks: Shocks, seed: np.random.SeedSequence | None = None) -> Paths:
        return self._finished(self._force(forecast, shocks), seed)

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
            self._factors[years] = self._convergence.factors(self._split, self._forecast, years)
        for sex, force in paths.force.items():
            force *= self._factors[years][sex]
        return paths


def _after_zero_shocks(shocks: FloatArray, years: int) -> FloatArray:
    return np.pad(shocks, ((0, 0), (years, 0), (0, 0)))


@dataclass(frozen=True, eq=False)
class _Revised(Revisions):
    """The paths run from the projection's first year: central years, the simulated one, then the refit's."""

    projection: Projection
    so_far: Mapping[Sex, FloatArray]
    forecast: ForecastState

    def central(self, last_year: int) -> Paths:
        return self._paths(self.forecast.zero_shocks(self.forecast.years_to(last_year)), last_year, None)

    def simulate(self, last_year: int, seed: np.random.SeedSequence) -> Paths:
        size, years = len(next(iter(self.so_far.values()))), self.forecast.years_to(last_year)
        # A child seed, so that passing the seed of the revision again does not repeat its shock.
        child = spawned(seed, self.forecast.last_year)
        return self._paths(self.forecast.draw(size, years, child, self.projection.parameter_risk), last_year, seed)

    def _paths(self, shocks: Shocks, last_year: int, seed: np.random.SeedSequence | None) -> Paths:
        source = self.projection
        later, years = source._force(self.forecast, shocks), max(last_year - source.first_year + 1, 0)
        force = {sex: np.concatenate([own[:, :years], later[sex]], axis=1) for sex, own in self.so_far.items()}
        return source._finished(force, seed)


_SCENARIOS = 2000
_BLOCK = 250


def plot_fan(scenarios: Scenarios, data: MortalityData, ax: Axes | None, age: int | None, years: int) -> Axes:
    """Observed rates at one age, and the spread of their projection."""
    first, top = int(data.ages[0]), int(data.ages[-1])
    age = min(max(75, first), top) if age is None else check_whole("age", age, first, top)
    last_year = int(data.years[-1]) + check_whole("years", years, 1)
    draws: dict[str, list[np.ndarray]] = {sex: [] for sex in data.sexes}
    for seed in np.random.SeedSequence(0).spawn(_SCENARIOS // _BLOCK):
        for sex, force in scenarios.simulate(_BLOCK, last_year, seed).force.items():
            # Counted from the last age, because the scenarios may start below the fitted ones.
            draws[sex].append(force[:, :, age - LAST_AGE] * 1000)
    title = f"{data.name}: death rate at age {age}, observed and in {_SCENARIOS:,} scenarios"
    ax = chart(ax, title, "Calendar year", "Deaths per 1,000 years lived")
    for sex, colour in zip(data.sexes, PALETTE, strict=False):
        ax.plot(data.years, data.rates[sex][age - first] * 1000, ".", color=colour, markersize=4)
        fan(ax, np.arange(data.years[-1] + 1, last_year + 1), np.concatenate(draws[sex]), colour, sex.value)
    ax.set_ylim(bottom=0)
    legend(ax)
    return ax
