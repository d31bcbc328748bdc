"""A block of mortality scenarios, and the crude rates that would be published in them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from indices.conventions import LAST_AGE, FloatArray, Sex, to_force, to_q
from indices.data.mortality import MortalityData
from indices.errors import InputError, check_whole, choice, unknown
from indices.projection.draws import normals, stream

_SERIES_FROM = 30.0


@dataclass(frozen=True, eq=False)
class Sampling:
    """How future years are observed, and what has been observed so far.

    ``history`` is the fitted window. With exposures, deaths are Poisson on its last year's; for rates alone,
    log rates scatter by ``residual_sd``, which is by age. Years in ``left_out`` stay out of every refit.
    ``extended`` is the history from a younger age, where the scenarios reach below the fitted ages. ``modelled`` is the
    force that the projection continues, by calendar year from the history's first and by the scenarios' ages.
    ``pandemic`` are years that the model reads as a shock, and that a contract's refit leaves out. ``caution`` is for
    that refit, where the user gave such years and it therefore keeps them.
    """

    history: MortalityData
    residual_sd: Mapping[Sex, FloatArray] | None = None
    left_out: tuple[int, ...] = ()
    extended: MortalityData | None = None
    modelled: Mapping[Sex, FloatArray] | None = None
    pandemic: tuple[int, ...] = ()
    caution: str = ""

    def without_pandemic(self) -> Sampling:
        """As it would be under a model that leaves the pandemic out."""
        if not self.pandemic:
            return self
        history, extended = (data and data.select(leave_out=self.pandemic) for data in (self.history, self.extended))
        assert history is not None
        left_out = tuple(sorted({*self.left_out, *self.pandemic}))
        return replace(self, history=history, extended=extended, left_out=left_out, pandemic=())

    @property
    def observed(self) -> MortalityData:
        """The history at every age that has crude rates in the scenarios."""
        return self.extended or self.history

    def exposures(self, sex: Sex) -> FloatArray | None:
        """Each age's last exposure that is not empty."""
        if self.observed.exposures is None:
            return None
        exposures = self.observed.exposures[sex]
        last = exposures.shape[1] - 1 - np.argmax(exposures[:, ::-1] > 0, axis=1)
        return np.asarray(exposures[np.arange(len(exposures)), last])

    def observe(self, sex: Sex, force: FloatArray, rng: np.random.Generator) -> FloatArray:
        """Crude rates around ``force``, by scenario and age."""
        return self.scattered(sex, force, lambda _, shape: rng.standard_normal(shape))

    def scattered(self, sex: Sex, force: FloatArray, draw: Callable[[str, tuple[int, ...]], FloatArray]) -> FloatArray:
        """The same, from a source of standard normals that takes a suffix for their name, and their shape."""
        young = len(self.observed.ages) - len(self.history.ages)
        noise = draw("", (len(force), force.shape[1] - young))
        if young:
            # From the oldest down, so that no age's noise depends on how far the ages are extended.
            noise = np.hstack([draw(" young", (young, len(force), 1))[::-1, :, 0].T, noise])
        exposures = self.exposures(sex)
        if exposures is not None:
            return poisson_quantile(force * exposures, noise) / exposures
        return force if self.residual_sd is None else force * np.exp(noise * self.residual_sd[sex])


def poisson_quantile(mean: FloatArray, normal: FloatArray) -> FloatArray:
    """Poisson counts at the probabilities of standard normal draws.

    Inverting, rather than sampling by rejection, keeps the draws paired when the mean is bumped. Large means use
    the Cornish-Fisher series in Giles, ACM TOMS 42(1), 2016.
    """
    root = np.sqrt(np.maximum(mean, _SERIES_FROM))
    square = normal * normal
    counts: FloatArray = np.floor(mean + root * normal + (2 + square) / 6 - normal * (2 + square) / (72 * root))
    small = mean < _SERIES_FROM
    if small.any():
        counts[small] = _summed_quantile(mean[small], normal[small])
    return counts


def _summed_quantile(mean: FloatArray, normal: FloatArray) -> FloatArray:
    from scipy.special import ndtr

    left = np.minimum(ndtr(normal), 1 - 1e-12)
    term = np.exp(-mean)
    counts = np.zeros_like(mean)
    count = 0
    while (beyond := (left := left - term) > 0).any():
        counts += beyond
        count += 1
        term *= mean / count
    return counts


@dataclass(frozen=True, eq=False)
class Paths:
    """The population's force of mortality in some scenarios.

    Args:
        first_age: The youngest age. The last is 119, because q(120) is always 1.
        first_year: The first calendar year.
        force: For each sex, the yearly force of mortality by scenario, year and age.
        sampling: How a statistics office would observe these forces.
        seed: Gives all else that is random, such as sampling noise and members' lifetimes; without one, there is none.
        recorded: Real data, which replace the simulated observations of the years that they cover.
        others: Further populations in the same scenarios, by name.
        noisy_through: The calendar year after which the crude rates carry no sampling noise.
        postdated: The years by which the calendar has been relabelled, which must not change the random numbers.

    Raises:
        InputError: If the arrays differ in shape, or do not end at age 119.
    """

    first_age: int
    first_year: int
    force: Mapping[Sex, FloatArray]
    sampling: Sampling | None = None
    seed: np.random.SeedSequence | None = None
    recorded: MortalityData | None = None
    others: Mapping[str, Paths] = field(default_factory=dict)
    noisy_through: int | None = None
    postdated: int = 0
    _crude: dict[tuple[Sex, int], FloatArray] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        shapes = {force.shape for force in self.force.values()}
        if len(shapes) != 1 or len(shape := shapes.pop()) != 3 or shape[2] != LAST_AGE - self.first_age:
            raise InputError(
                f"Give each sex's force as one array by scenario, year and age, with the {LAST_AGE - self.first_age} "
                f"ages from {self.first_age} to {LAST_AGE - 1}."
            )

    @property
    def size(self) -> int:
        """The number of scenarios."""
        return len(next(iter(self.force.values())))

    @property
    def last_year(self) -> int:
        """The last calendar year."""
        return self.first_year + int(next(iter(self.force.values())).shape[1]) - 1

    def of(self, population: str | None) -> Paths:
        """One population's paths.

        Args:
            population: A further population's name, or None for the main one.

        Raises:
            InputError: If there is no such population.
        """
        if population and population not in self.others:
            if self.others:
                raise unknown("population", population, self.others)
            raise InputError(
                f"There is no population '{population}' here. Add it to the market's populations, or to a deal's "
                "[populations]."
            )
        return self.others[population] if population else self

    def by_name(self) -> dict[str, Paths]:
        """Every population's paths, with "" for these."""
        return {"": self, **self.others}

    @staticmethod
    def together(by_name: Mapping[str, Paths]) -> Paths:
        """The reverse of ``by_name``.

        :meta private:
        """
        return replace(by_name[""], others={name: each for name, each in by_name.items() if name})

    def check_sex(self, sex: Sex) -> None:
        """Refuse a sex that has no rates.

        :meta private:
        """
        if sex not in self.force:
            raise InputError(f"The population has no rates for sex '{sex}'. Use one of: {', '.join(self.force)}.")

    def m(self, sex: Sex | str, age: int, year: int) -> FloatArray:
        """The force of mortality, by scenario.

        Args:
            sex: "male", "female" or "total".
            age: The real age.
            year: The calendar year.

        Raises:
            InputError: If the paths lack the sex, the age or the year.
        """
        self.check_sex(sex := choice(Sex, sex, "sex"))
        year = check_whole("year", year, self.first_year, self.last_year) - self.first_year
        return self.force[sex][:, year, check_whole("age", age, self.first_age, LAST_AGE - 1) - self.first_age]

    def q(self, sex: Sex | str, age: int, year: int) -> FloatArray:
        """The probability of death within the year, by scenario.

        Args:
            sex: "male", "female" or "total".
            age: The real age.
            year: The calendar year.

        Raises:
            InputError: If the paths lack the sex, the age or the year.
        """
        return to_q(self.m(sex, age, year))

    def to_frame(self) -> pd.DataFrame:
        """The force of mortality, with a row for each sex, scenario and year, and a column for each age."""
        labels = [sex.value for sex in self.force], range(self.size), range(self.first_year, self.last_year + 1)
        rows = pd.MultiIndex.from_product(labels, names=["sex", "scenario", "year"])
        ages = pd.RangeIndex(self.first_age, LAST_AGE, name="age")
        return pd.DataFrame(np.reshape(list(self.force.values()), (len(rows), -1)), rows, ages)

    def rng(self, name: str) -> np.random.Generator | None:
        """The named stream of random numbers, or None on deterministic paths.

        :meta private:
        """
        return None if self.seed is None else stream(self.seed, name)

    def crude(self, sex: Sex, year: int) -> FloatArray:
        """The crude death rates published for ``year``, by scenario and observed age. Every reader sees the same.

        Args:
            sex: "male", "female" or "total".
            year: A past or projected calendar year.

        Raises:
            InputError: If neither the data nor the paths cover that year.
        """
        if (sex, year) not in self._crude:
            self._crude[sex, year] = self._observe(sex, year)
        return self._crude[sex, year]

    def exposures(self, sex: Sex, year: int) -> FloatArray | None:
        """The exposures behind ``crude``, by observed age; None for data that are rates alone.

        :meta private:
        """
        if (real := self._real(year)) is not None:
            return None if real.exposures is None else real.exposures[sex][:, 0]
        return None if self.sampling is None else self.sampling.exposures(sex)

    @property
    def top_age(self) -> int:
        """The highest age at which crude rates are observed."""
        return LAST_AGE - 1 if self.sampling is None else int(self.sampling.history.ages[-1])

    @property
    def first_fitted_age(self) -> int:
        """The lowest age that the model was fitted to. The rates below it are extended."""
        return self.first_age if self.sampling is None else max(self.first_age, int(self.sampling.history.ages[0]))

    def is_recorded(self, year: int) -> bool:
        """Whether real data stand for a year.

        :meta private:
        """
        return any(year in data.years for data in self._data)

    @property
    def _data(self) -> list[MortalityData]:
        return [data for data in (self.recorded, self.sampling.observed if self.sampling else None) if data is not None]

    def _real(self, year: int) -> MortalityData | None:
        for data in self._data:
            if year in data.years:
                return data.select(ages=(self.first_age, self.top_age), years=(year, year))
        return None

    def _observe(self, sex: Sex, year: int) -> FloatArray:
        if (real := self._real(year)) is not None:
            return np.tile(real.rates[sex][:, 0], (self.size, 1))
        if not self.first_year <= year <= self.last_year:
            raise InputError(f"The scenarios cover {self.first_year}-{self.last_year}; {year} is outside them.")
        force = self.force[sex][:, year - self.first_year, : self.top_age - self.first_age + 1]
        seed = self.seed if self.noisy_through is None or year <= self.noisy_through else None
        if seed is None or self.sampling is None:
            return force
        name = f"crude {sex} {year - self.postdated}"
        return self.sampling.scattered(sex, force, lambda suffix, shape: normals(seed, name + suffix, shape))

    def with_q_scaled(self, factor: FloatArray) -> Paths:
        """These paths with q times ``factor``, which is by scenario and year. One path may meet many factors.

        :meta private:
        """
        scale = factor[:, :, None]
        force = {sex: to_force(scale_q(to_q(force), scale)) for sex, force in self.force.items()}
        return replace(self, force=force)


def scale_q(q: FloatArray, factor: FloatArray | float) -> FloatArray:
    """q times a shock. A q of 1 closes a table, so it stays; no other may reach 1."""
    return np.where(q >= 1, 1.0, np.minimum(q * factor, 1 - 1e-12))
