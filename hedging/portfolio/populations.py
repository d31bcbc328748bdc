"""One joint simulation for many deals.

Each deal runs its own pass on the same block seeds, and draws only the populations that it reads. Their shocks are
coupled through those seeds, so scenario i is one future for all the deals.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hedging.deal.setup import Fitted
from indices.conventions import LAST_AGE, Sex
from indices.data.mortality import MortalityData
from indices.errors import InputError
from indices.models.trend.settings import Settings, read_settings
from indices.projection.joint import Joint
from indices.projection.paths import Paths
from indices.projection.scenarios import Revisions, Scenarios
from indices.projection.trend import outbreaks

_NOT_OF_THE_MODEL = ("young_ages", "notes", "source")


@dataclass(frozen=True, eq=False)
class Population:
    """A population as one ``deal`` has it. ``label`` is its name there, and empty for the deal's main one."""

    deal: str
    label: str
    fitted: Fitted
    scenarios: Scenarios

    @property
    def data(self) -> MortalityData:
        return self.fitted.data

    @property
    def name(self) -> str:
        return self.data.name

    @cached_property
    def model(self) -> dict[str, Any]:
        # How far down the ages are extended moves no other age.
        return {key: each for key, each in self.scenarios.assumptions().items() if key not in _NOT_OF_THE_MODEL}


@dataclass(frozen=True, eq=False)
class World:
    """All the deals' populations. The ``leaders`` are the first deal's version of each, and give it its scatter."""

    leaders: Mapping[str, Population]
    keys: Mapping[str, str]
    joint: Joint | None
    pandemics: Settings | None

    @classmethod
    def of(cls, populations: Sequence[Population], pandemics: bool) -> World:
        leaders: dict[str, Population] = {}
        keys: dict[str, str] = {}
        for each in populations:
            _check_same_data(leaders.setdefault(each.name, each), each)
            # A deal's own labels seed its populations, so that a portfolio of one deal repeats its scenarios.
            keys.setdefault(each.name, each.label if each.label not in keys.values() else f" {each.name}")
        first, *others = leaders.values()
        joint = Joint(first.scenarios, {keys[each.name]: each.scenarios for each in others}) if others else None
        return cls(leaders, keys, joint, read_settings(None) if pandemics else None)

    def seed(self, name: str, seed: np.random.SeedSequence, same_start: bool = False) -> np.random.SeedSequence:
        return seed if self.joint is None else self.joint.seeds(seed, same_start)[self.keys[name]]

    def with_pandemics(self, name: str, paths: Paths, seed: np.random.SeedSequence, only: int | None = None) -> Paths:
        """A population's paths with the world's pandemics, unless its model has them: all, or ``only`` one year's."""
        if self.pandemics is None or self.leaders[name].model.get("pandemics"):
            return paths
        years = paths.last_year - paths.first_year + 1
        starting = range(years) if only is None else range(only - paths.first_year, only - paths.first_year + 1)
        parts = outbreaks(self.pandemics, 0.0, paths.size, starting, years, self.seed(name, seed, only is not None))
        # Centred, because a bias to shorter lives would flatter every longevity position against its best estimate.
        since = np.arange(years)[:, None] - np.array(starting)
        fading = (since >= 0) * self.pandemics.pandemic_fade ** np.abs(since)
        parts -= self.pandemics.pandemic_frequency * fading.sum(axis=1, keepdims=True)
        excess = np.exp(parts @ self.pandemics.pandemic_loadings(np.arange(float(paths.first_age), LAST_AGE)))
        return replace(paths, force={sex: own * excess for sex, own in paths.force.items()})

    def assumptions(self) -> dict[str, Any]:
        found: dict[str, Any] = {name: {"deal": each.deal, **each.model} for name, each in self.leaders.items()}
        pandemics = self.pandemics and {
            key: each
            for key, each in self.pandemics.to_dict().items()
            if key.startswith("pandemic_") and key != "pandemic_gap"
        }
        correlation = self.joint and self.joint.assumptions().get("correlation_of_shocks")
        return {"populations": found, "correlation_of_shocks": correlation, "pandemics": pandemics}


def _check_same_data(first: Population, other: Population) -> None:
    one, two = first.data, other.data
    ages, years = np.intersect1d(one.ages, two.ages), np.intersect1d(one.years, two.years)
    sexes = [sex for sex in one.sexes if sex in two.sexes]

    def common(data: MortalityData) -> np.ndarray:
        return np.array([data.rates[sex][np.isin(data.ages, ages)][:, np.isin(data.years, years)] for sex in sexes])

    if not (ages.size and years.size and sexes and np.allclose(common(one), common(two), 1e-9, 0, equal_nan=True)):
        raise InputError(
            f"The population '{first.name}' has one set of data in {first.deal}, and another in {other.deal}. Use the "
            "same files in both, or give each population its own name."
        )


class DealScenarios(Scenarios):
    """A deal's ``own`` scenarios, drawn as part of a world.

    Where another deal's model leads a population, this deal keeps its best estimate and takes that model's scatter.
    """

    def __init__(self, world: World, own: Scenarios, populations: Sequence[Population]) -> None:
        self.world, self.own, self.populations = world, own, populations
        self.followers = [each for each in populations if each.model != world.leaders[each.name].model]
        self.listing = self.source(populations[0]).listing if self.followers else own.listing

    def central(self, last_year: int) -> Paths:
        return self.own.central(last_year)

    def simulate(self, size: int, last_year: int, seed: np.random.SeedSequence) -> Paths:
        return self.together(
            lambda each: self.source(each).simulate(size, last_year, self.world.seed(each.name, seed)), seed
        )

    def revised(self, year: int, size: int, seed: np.random.SeedSequence) -> Revisions:
        parts = {
            each.label: self.source(each).revised(year, size, self.world.seed(each.name, seed, True))
            for each in self.populations
        }
        return _DealRevisions(self, parts, year, seed)

    def assumptions(self) -> dict[str, Any]:
        return self.own.assumptions()

    def source(self, population: Population) -> Scenarios:
        return (self.world.leaders[population.name] if population in self.followers else population).scenarios

    def together(
        self, draw: Callable[[Population], Paths], seed: np.random.SeedSequence, only: int | None = None
    ) -> Paths:
        found = {}
        for each in self.populations:
            paths = self.world.with_pandemics(each.name, draw(each), seed, only)
            if each in self.followers:
                own, leaders = (whose.central(paths.last_year) for whose in (each.scenarios, self.source(each)))
                paths = _scattered(own, paths, leaders)
            found[each.label] = paths
        return Paths.together(found)


def _scattered(own: Paths, paths: Paths, central: Paths) -> Paths:
    """``own`` times the ratio of ``paths`` to their ``central`` path. Ages below theirs move as their lowest does."""
    ratios = {
        sex: np.divide(force, central.force[sex], out=np.ones_like(force), where=central.force[sex] > 0)
        for sex, force in paths.force.items()
    }
    ages = np.maximum(np.arange(own.first_age, LAST_AGE) - paths.first_age, 0)
    observed = max(paths.first_year - own.first_year, 0)

    def scattered(sex: Sex) -> np.ndarray:
        ratio = ratios[sex] if sex in ratios else np.mean(list(ratios.values()), axis=0)
        ratio = ratio[:, max(own.first_year - paths.first_year, 0) :, ages]
        return np.asarray(own.force[sex] * np.pad(ratio, ((0, 0), (observed, 0), (0, 0)), constant_values=1.0))

    return replace(own, force={sex: scattered(sex) for sex in own.force}, seed=paths.seed)


@dataclass(frozen=True, eq=False)
class _DealRevisions(Revisions):
    """The year's pandemic fades, and is not taken for a change of trend."""

    shared: DealScenarios
    parts: Mapping[str, Revisions]
    year: int
    seed: np.random.SeedSequence

    def central(self, last_year: int) -> Paths:
        return self.shared.together(lambda each: self.parts[each.label].central(last_year), self.seed, self.year)

    def simulate(self, last_year: int, seed: np.random.SeedSequence) -> Paths:
        def draw(each: Population) -> Paths:
            return self.parts[each.label].simulate(last_year, self.shared.world.seed(each.name, seed, True))

        return self.shared.together(draw, self.seed, self.year)
