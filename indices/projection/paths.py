"""A block of mortality scenarios."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from indices.conventions import LAST_AGE, FloatArray, Sex, to_force, to_q
from indices.data.mortality import MortalityData
from indices.errors import InputError
from indices.projection.sampling import Sampling


def stream(seed: np.random.SeedSequence, name: str) -> np.random.Generator:
    """A block's random numbers for one purpose. They do not depend on what else is drawn, or in which order."""
    key = (*seed.spawn_key, zlib.crc32(name.encode()))
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed.entropy, spawn_key=key)))


@dataclass(frozen=True, eq=False)
class Paths:
    """The population's force of mortality in some scenarios.

    ``force[sex]`` is by scenario, calendar year (from ``first_year``) and age (from ``first_age`` to 119).
    Age 120 is not stored: its q is always 1.

    ``sampling`` says how a statistics office would observe these forces. ``seed`` gives everything else that is
    random in the scenarios, such as sampling noise and members' lifetimes; without one, there is none.
    ``recorded`` holds real data, which replace the simulated observations of the years they cover.
    """

    first_age: int
    first_year: int
    force: Mapping[Sex, FloatArray]
    sampling: Sampling | None = None
    seed: np.random.SeedSequence | None = None
    recorded: MortalityData | None = None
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
        return self.first_year + int(next(iter(self.force.values())).shape[1]) - 1

    def rng(self, name: str) -> np.random.Generator | None:
        """The named stream of random numbers, or None on deterministic paths."""
        return None if self.seed is None else stream(self.seed, name)

    def crude(self, sex: Sex, year: int) -> FloatArray:
        """The crude death rates published for ``year``, by scenario and observed age. Every reader sees the same."""
        if (sex, year) not in self._crude:
            self._crude[sex, year] = self._observe(sex, year)
        return self._crude[sex, year]

    def exposures(self, sex: Sex, year: int) -> FloatArray | None:
        """The exposures behind ``crude``, by observed age; None for data that are rates alone."""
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

    def _real(self, year: int) -> MortalityData | None:
        for data in (self.recorded, self.sampling.observed if self.sampling else None):
            if data is not None and year in data.years:
                return data.select(ages=(self.first_age, self.top_age), years=(year, year))
        return None

    def _observe(self, sex: Sex, year: int) -> FloatArray:
        if (real := self._real(year)) is not None:
            return np.tile(real.rates[sex][:, 0], (self.size, 1))
        if not self.first_year <= year <= self.last_year:
            raise InputError(f"The scenarios cover {self.first_year}-{self.last_year}; {year} is outside them.")
        force = self.force[sex][:, year - self.first_year, : self.top_age - self.first_age + 1]
        rng = self.rng(f"crude {sex} {year}")
        return force if rng is None or self.sampling is None else self.sampling.observe(sex, force, rng)

    def with_q_scaled(self, factor: FloatArray) -> Paths:
        """These paths with q times ``factor``, which is by scenario and year. One path may meet many factors."""
        scale = factor[:, :, None]
        force = {sex: to_force(scale_q(to_q(force), scale)) for sex, force in self.force.items()}
        return replace(self, force=force)


def scale_q(q: FloatArray, factor: FloatArray | float) -> FloatArray:
    """q times a shock. A q of 1 closes a table, so it stays; no other may reach 1."""
    return np.where(q >= 1, 1.0, np.minimum(q * factor, 1 - 1e-12))
