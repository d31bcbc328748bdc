"""Several populations, simulated together."""

from __future__ import annotations

import copy
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from indices.conventions import FloatArray
from indices.errors import InputError
from indices.projection.paths import CoupledSeed, Paths, spawned
from indices.projection.scenarios import Revisions, Scenarios

_FEWEST_YEARS = 10


class Joint(Scenarios):
    """The ``own`` population and ``others`` by name, whose period shocks are correlated as their histories were.

    Each population's shocks are drawn given those of the populations before it, so adding one moves no other.
    """

    def __init__(self, own: Scenarios, others: Mapping[str, Scenarios]) -> None:
        self.parts: dict[str, Scenarios] = {"": own, **others}
        shocks = {name: part.past_shocks() for name, part in self.parts.items()}
        common = pd.concat(shocks, axis=1, join="inner")
        if len(common) < _FEWEST_YEARS:
            raise InputError(
                f"The populations share {len(common)} fitted yearly changes, and their correlation needs "
                f"{_FEWEST_YEARS}. Fit them to years that overlap more."
            )
        self._history = common
        self._first_years = [int(each.index[-1]) + 1 for each in shocks.values()]
        self._loadings: list[list[FloatArray]] = []
        independent: list[FloatArray] = []
        for name in shocks:
            left = _whitened(np.asarray(common[name] - common[name].mean()))[0]
            self._loadings.append([earlier.T @ left / len(left) for earlier in independent])
            left = left - sum(earlier @ on for earlier, on in zip(independent, self._loadings[-1], strict=True))
            white, root = _whitened(left)
            independent.append(white)
            self._loadings[-1].append(root)

    def central(self, last_year: int) -> Paths:
        return self._together(lambda part, _: part.central(last_year))

    def simulate(self, size: int, last_year: int, seed: np.random.SeedSequence) -> Paths:
        return self._together(lambda part, own: part.simulate(size, last_year, own), self.seeds(seed))

    def quantile_path(self, level: float, last_year: int) -> Paths:
        return self._together(lambda part, _: part.quantile_path(level, last_year))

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
        labels = [" ".join(filter(None, column)) for column in self._history.columns]
        correlation = self._history.set_axis(labels, axis=1).corr().to_dict()
        return {**assumptions.pop(""), "populations": assumptions, "correlation_of_shocks": correlation}

    def seeds(self, seed: np.random.SeedSequence, same_start: bool = False) -> dict[str, np.random.SeedSequence]:
        """Each population's seed. Unless all draw from the ``same_start``, each draws from its first projected year."""
        own = [spawned(seed, zlib.crc32(name.encode())) if name else seed for name in self.parts]
        starts, seeds = [0] * len(own) if same_start else self._first_years, {"": seed}
        for at, name in list(enumerate(self.parts))[1:]:
            lags = [starts[at] - start for start in starts]
            seeds[name] = CoupledSeed(list(zip(own, self._loadings[at], lags, strict=False)))
        return seeds

    def _together(self, paths: Callable[[Any, Any], Paths], seeds: Mapping[str, Any] | None = None) -> Paths:
        return _joined({name: paths(part, seeds and seeds[name]) for name, part in self.parts.items()})


def _joined(paths: dict[str, Paths]) -> Paths:
    return replace(paths.pop(""), others=paths)


def _whitened(shocks: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Uncorrelated shocks of unit variance, and the symmetric root that turns them back."""
    values, vectors = np.linalg.eigh(shocks.T @ shocks / len(shocks))
    spread = np.sqrt(np.where(values > 1e-12 * max(values.max(), 1e-6), values, 0.0))
    root = vectors * spread @ vectors.T
    return shocks @ np.linalg.pinv(root, hermitian=True), root


@dataclass(frozen=True, eq=False)
class _JointRevisions(Revisions):
    joint: Joint
    parts: Mapping[str, Revisions]

    def central(self, last_year: int) -> Paths:
        return _joined({name: part.central(last_year) for name, part in self.parts.items()})

    def simulate(self, last_year: int, seed: np.random.SeedSequence) -> Paths:
        seeds = self.joint.seeds(seed, same_start=True)
        return _joined({name: part.simulate(last_year, seeds[name]) for name, part in self.parts.items()})
