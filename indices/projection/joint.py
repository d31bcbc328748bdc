"""Several populations, simulated together."""

from __future__ import annotations

import copy
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from indices.conventions import FloatArray
from indices.errors import InputError, within
from indices.projection.draws import CoupledSeed, Source, spawned
from indices.projection.paths import Paths
from indices.projection.scenarios import Listing, Revisions, Scenarios

_FEWEST_YEARS = 10
_PERIOD = "period"
_LEVELS = ("k", "k1", "K")


class Joint(Scenarios):
    """The ``own`` population and ``others`` by name, whose shocks are correlated as their histories were.

    Each population's shocks are drawn given those of the populations before it, so the first is as it would be alone.
    Two with one history share every random number. Scenarios from files are paired by their labels instead.
    """

    def __init__(self, own: Scenarios, others: Mapping[str, Scenarios]) -> None:
        self.parts: dict[str, Scenarios] = {"": own, **others}
        self.listing = _paired(self.parts)
        self._same_as: dict[str, str] = {}
        self._ends: Mapping[str, int] = {}
        histories: dict[str, dict[str, pd.DataFrame]] = {}
        for name, part in {} if self.listing else self.parts.items():
            with within(f"Population '{name}'" if name else "The main population"):
                shocks = part.past_shocks()
            earlier = histories.get(_PERIOD, {})
            if twins := [other for other, theirs in earlier.items() if _same(shocks, theirs)]:
                self._same_as[name] = twins[0]
                continue
            for kind, history in {_PERIOD: shocks, **part.other_past_shocks()}.items():
                histories.setdefault(kind, {})[name] = history
        self._couplings = {kind: _Coupling.of(kind, each) for kind, each in histories.items() if len(each) > 1}

    def central(self, last_year: int) -> Paths:
        return self._together(lambda part, _: part.central(last_year))

    def simulate(self, size: int, last_year: int, seed: np.random.SeedSequence) -> Paths:
        seeds, ends = self.seeds(seed), {name: min(self._ends.get(name, last_year), last_year) for name in self.parts}
        return Paths.together({name: part.simulate(size, ends[name], seeds[name]) for name, part in self.parts.items()})

    def ending(self, last_years: Mapping[str, int]) -> Joint:
        """The same scenarios, in which some further populations are simulated only through these years."""
        shorter = copy.copy(self)
        shorter._ends = last_years
        return shorter

    def quantile_path(self, level: float, last_year: int, lead: str = "") -> Paths:
        """The ``lead`` population's path, and each other's at the quantile that is then expected of it."""
        paths, normal = {lead: self.parts[lead].quantile_path(level, last_year)}, NormalDist()
        for name in self.parts.keys() - {lead}:
            own = normal.cdf(normal.inv_cdf(level) * self._follows(name, lead))
            paths[name] = self.parts[name].quantile_path(own, last_year)
        return Paths.together({name: paths[name] for name in self.parts})

    def _follows(self, name: str, lead: str) -> float:
        """Its level indices' mean departure when each of the lead's is one standard deviation out, in its own."""
        if (name := self._same_as.get(name, name)) == (lead := self._same_as.get(lead, lead)):
            return 1.0
        levels = []
        for shocks in (self._couplings[_PERIOD].history[each] for each in (lead, name)):
            named = [column for column in shocks if str(column).partition(" ")[2] in _LEVELS]
            own = np.asarray(shocks[named or shocks.columns[:1]])
            levels.append((own - own.mean(axis=0)) / own.std(axis=0))
        return float(np.clip(np.linalg.lstsq(levels[0], levels[1], rcond=None)[0].sum(axis=0).mean(), -1, 1))

    def known_through(self, year: int, size: int, last_year: int, seed: np.random.SeedSequence) -> Paths:
        return self._together(lambda part, own: part.known_through(year, size, last_year, own), self.seeds(seed))

    def revised(self, year: int, size: int, seed: np.random.SeedSequence) -> Revisions:
        seeds = self.seeds(seed, same_start=True)
        return _JointRevisions(self, {name: part.revised(year, size, seeds[name]) for name, part in self.parts.items()})

    def with_market_price_of_risk(self, price: float) -> Joint:
        priced = copy.copy(self)
        priced.parts = {name: part.with_market_price_of_risk(price) for name, part in self.parts.items()}
        return priced

    def assumptions(self) -> dict[str, Any]:
        assumptions = {name: part.assumptions() for name, part in self.parts.items()}
        found = {**assumptions.pop(""), "populations": assumptions}
        if self._same_as:
            found["same_shocks_as"] = {name: twin or "the main population" for name, twin in self._same_as.items()}
        if period := self._couplings.get(_PERIOD):
            labels = [" ".join(filter(None, column)) for column in period.history.columns]
            found["correlation_of_shocks"] = period.history.set_axis(labels, axis=1).corr().to_dict()
            found["correlated_on"] = {kind: len(each.history) for kind, each in self._couplings.items()}
        return found

    def seeds(self, seed: np.random.SeedSequence, same_start: bool = False) -> dict[str, np.random.SeedSequence]:
        """Each population's seed. Unless all draw from the ``same_start``, each draws from its first projected year."""
        own = {name: spawned(seed, zlib.crc32(name.encode())) if name else seed for name in self.parts}
        seeds: dict[str, np.random.SeedSequence] = {}
        for name in self.parts:
            couplings = {kind: each for kind, each in self._couplings.items() if name and name in each.loadings}
            sources = {kind: each.sources(name, own, same_start) for kind, each in couplings.items()}
            seeds[name] = CoupledSeed(own[name], sources) if sources else own[name]
        return seeds | {name: seeds[twin] for name, twin in self._same_as.items()}

    def _together(self, paths: Callable[[Any, Any], Paths], seeds: Mapping[str, Any] | None = None) -> Paths:
        return Paths.together({name: paths(part, seeds and seeds[name]) for name, part in self.parts.items()})


@dataclass(frozen=True, eq=False)
class _Coupling:
    """One kind of shock. ``loadings`` are each population's on the independent draws of those up to itself."""

    history: pd.DataFrame
    starts: Mapping[str, int]
    loadings: Mapping[str, Mapping[str, FloatArray]]

    @classmethod
    def of(cls, kind: str, shocks: Mapping[str, pd.DataFrame]) -> _Coupling:
        common = pd.concat(shocks, axis=1, join="inner")
        if len(common) < _FEWEST_YEARS:
            what, remedy = ("cohorts", "ages and years") if kind == "cohort" else ("yearly changes", "years")
            raise InputError(
                f"The populations share {len(common)} fitted {what}, and their correlation needs {_FEWEST_YEARS}. "
                f"Fit them to {remedy} that overlap more."
            )
        independent, loadings = dict[str, FloatArray](), {}
        for name in shocks:
            white = _whitened(np.asarray(common[name] - common[name].mean()))
            on = {other: earlier.T @ white / len(white) for other, earlier in independent.items()}
            independent[name] = _whitened(white - sum(independent[other] @ each for other, each in on.items()))
            # From the variance that is left, so that it is whole even where the indices outnumber the common years.
            loadings[name] = on | {name: _root(np.eye(white.shape[1]) - sum(each.T @ each for each in on.values()))}
        return cls(common, {name: int(each.index[-1]) + 1 for name, each in shocks.items()}, loadings)

    def sources(self, name: str, seeds: Mapping[str, np.random.SeedSequence], same_start: bool) -> list[Source]:
        lags = {other: 0 if same_start else self.starts[name] - start for other, start in self.starts.items()}
        return [(seeds[other], loadings, lags[other]) for other, loadings in self.loadings[name].items()]


def _same(shocks: pd.DataFrame, others: pd.DataFrame) -> bool:
    alike = shocks.index.equals(others.index) and shocks.columns.equals(others.columns)
    return alike and np.allclose(shocks, others, rtol=1e-9, atol=0)


def _paired(parts: Mapping[str, Scenarios]) -> Listing | None:
    listings = [part.listing for part in parts.values() if part.listing]
    if listings and len(listings) < len(parts):
        raise InputError(
            "One population's scenarios come from a file, which does not say how they move with a model's. "
            "Give a scenario file for every population, or a model for every one."
        )
    if len({listing.labels for listing in listings}) > 1:
        raise InputError(
            "The populations' scenario files cannot be paired. List the same scenarios in each, in the same order and "
            "with the same weights. Do not sort them by one population's mortality."
        )
    return min(listings, key=lambda listing: listing.last_year, default=None)


def _root(covariance: FloatArray) -> FloatArray:
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.sqrt(np.where(values > 1e-12 * max(values.max(), 1e-2), values, 0.0)) @ vectors.T)


def _whitened(shocks: FloatArray) -> FloatArray:
    """Uncorrelated shocks of unit variance, which the symmetric root of their covariance turns back."""
    return shocks @ np.linalg.pinv(_root(shocks.T @ shocks / len(shocks)), 1e-9, hermitian=True)


@dataclass(frozen=True, eq=False)
class _JointRevisions(Revisions):
    joint: Joint
    parts: Mapping[str, Revisions]

    def central(self, last_year: int) -> Paths:
        return Paths.together({name: part.central(last_year) for name, part in self.parts.items()})

    def simulate(self, last_year: int, seed: np.random.SeedSequence) -> Paths:
        seeds = self.joint.seeds(seed, same_start=True)
        return Paths.together({name: part.simulate(last_year, seeds[name]) for name, part in self.parts.items()})
