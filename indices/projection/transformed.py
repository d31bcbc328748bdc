"""The base of scenarios that are made from other scenarios, on the same random numbers."""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from indices.projection.paths import Paths
from indices.projection.scenarios import Revisions, Scenarios


class Transformed(Scenarios):
    """Other ``scenarios``, each of whose paths passes through ``_transform``."""

    def __init__(self, scenarios: Scenarios) -> None:
        self.scenarios, self.listing = scenarios, scenarios.listing

    @abstractmethod
    def _transform(self, paths: Paths) -> Paths: ...

    def central(self, last_year: int) -> Paths:
        return self._transform(self.scenarios.central(last_year))

    def simulate(self, size: int, last_year: int, seed: np.random.SeedSequence) -> Paths:
        return self._transform(self.scenarios.simulate(size, last_year, seed))

    def with_market_price_of_risk(self, price: float) -> Self:
        # The transformation stays that of the best estimate, so it does not undo or damp the price.
        priced = copy.copy(self)
        priced.scenarios = self.scenarios.with_market_price_of_risk(price)
        return priced

    def quantile_path(self, level: float, last_year: int) -> Paths:
        return self._transform(self.scenarios.quantile_path(level, last_year))

    def known_through(self, year: int, size: int, last_year: int, seed: np.random.SeedSequence) -> Paths:
        return self._transform(self.scenarios.known_through(year, size, last_year, seed))

    def revised(self, year: int, size: int, seed: np.random.SeedSequence) -> Revisions:
        return _TransformedRevisions(self._transform, self.scenarios.revised(year, size, seed))

    def past_shocks(self) -> pd.DataFrame:
        return self.scenarios.past_shocks()

    def other_past_shocks(self) -> Mapping[str, pd.DataFrame]:
        return self.scenarios.other_past_shocks()


@dataclass(frozen=True, eq=False)
class _TransformedRevisions(Revisions):
    """The model is refitted as if there were no transformation, which then applies to the refitted model."""

    transform: Callable[[Paths], Paths]
    revisions: Revisions

    def central(self, last_year: int) -> Paths:
        return self.transform(self.revisions.central(last_year))

    def simulate(self, last_year: int, seed: np.random.SeedSequence) -> Paths:
        return self.transform(self.revisions.simulate(last_year, seed))
