"""The interface between any source of mortality scenarios and everything that values with them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from indices.conventions import FloatArray, Sex
from indices.errors import InputError
from indices.projection.paths import Paths


@dataclass(frozen=True)
class Listing:
    """Scenarios that are given, not drawn: their ``labels`` in the order of a simulation, and their ``last_year``."""

    labels: tuple[str, ...]
    last_year: int


class Scenarios(ABC):
    """A source of mortality scenarios. To plug in your own model, implement ``central`` and ``simulate``.

    The other methods are optional: each serves one pricing principle or capital method. An instance is shared
    between threads and sent to cluster workers, so it must not change once built.
    """

    listing: Listing | None = None
    """Set if there are only so many, in which case a simulation runs through all of them."""

    @abstractmethod
    def central(self, last_year: int) -> Paths:
        """The one path with every shock at zero, from the first projected year through ``last_year``.

        Args:
            last_year: The last calendar year of the paths.

        Raises:
            InputError: If the scenarios cannot reach that year.
        """

    @abstractmethod
    def simulate(self, size: int, last_year: int, seed: np.random.SeedSequence) -> Paths:
        """``size`` random paths through ``last_year``, carrying ``seed``.

        A year's rates must not depend on ``last_year``, so that adding a longer contract moves no other figure.

        Args:
            size: The number of scenarios.
            last_year: The last calendar year of the paths.
            seed: The seed of the random numbers.

        Raises:
            InputError: If the size is below 1, or the scenarios cannot reach that year.
        """

    def assumptions(self) -> dict[str, Any]:
        """What a result should say about these scenarios, in JSON's types."""
        return {"model": type(self).__name__}

    def with_market_price_of_risk(self, price: float) -> Scenarios:
        """The same shocks, with each sex's level index drifting lower.

        Args:
            price: The extra fall in standard deviations a year. A positive one lengthens lives.

        Raises:
            InputError: If these scenarios have no model that can do this.
        """
        raise self._lacks("with_market_price_of_risk", "a market price of risk")

    def quantile_path(self, level: float, last_year: int) -> Paths:
        """One path with each sex's level index at its pointwise quantile, other indices at their conditional mean.

        Args:
            level: A probability. 0.005 gives a path of low mortality.
            last_year: The last calendar year of the paths.

        Raises:
            InputError: If the level is not between 0 and 1, or these scenarios have no model that can do this.
        """
        raise self._lacks("quantile_path", "the path method")

    def known_through(self, year: int, size: int, last_year: int, seed: np.random.SeedSequence) -> Paths:
        """The paths of ``simulate`` through ``year``, each continued along what is then expected of it.

        Args:
            year: The last calendar year that is random.
            size: The number of scenarios.
            last_year: The last calendar year of the paths.
            seed: The seed of the random numbers.

        Raises:
            InputError: If these scenarios have no model that can do this.
        """
        raise self._lacks("known_through", "a valuation at a horizon")

    def revised(self, year: int, size: int, seed: np.random.SeedSequence) -> Revisions:
        """Simulate ``year`` alone, with earlier unobserved years central, and refit the model in each scenario.

        Args:
            year: The calendar year to simulate.
            size: The number of scenarios.
            seed: The seed of the random numbers.

        Raises:
            InputError: If that year was fitted, or these scenarios have no model that can do this.
        """
        raise self._lacks("revised", "the one-year VaR")

    def past_shocks(self) -> pd.DataFrame:
        """The period indices' shocks in the fitted years, by year and index."""
        raise self._lacks("past_shocks", "several populations")

    def other_past_shocks(self) -> Mapping[str, pd.DataFrame]:
        """Any further shocks that populations share, by the name under which ``normals`` draws them."""
        return {}

    def _lacks(self, method: str, purpose: str) -> InputError:
        return InputError(
            f"{type(self).__name__} cannot serve {purpose}. Implement its method '{method}', or use a fitted model."
        )


class Revisions(ABC):
    """One simulated year and the model refitted to it, in each of some scenarios."""

    @abstractmethod
    def central(self, last_year: int) -> Paths:
        """Each scenario's simulated year, followed by its refitted model's central projection. There is no seed.

        Args:
            last_year: The last calendar year of the paths.
        """

    @abstractmethod
    def simulate(self, last_year: int, seed: np.random.SeedSequence) -> Paths:
        """Each scenario's simulated year, followed by one random path of its refitted model.

        Args:
            last_year: The last calendar year of the paths.
            seed: The seed of the random numbers.
        """


class BookBasis(ABC):
    """How a book's mortality differs from the population's, with the uncertainty of that difference."""

    @abstractmethod
    def force(
        self, paths: Paths, *, population: bool = True, level: bool = True, known_through: int | None = None
    ) -> Mapping[Sex, FloatArray]:
        """The book's force of mortality, shaped like ``paths.force``.

        Both risks draw on the paths' seed, so on deterministic paths both are off.

        Args:
            paths: The population's scenarios.
            population: Whether the book drifts from the index at random (population basis risk).
            level: Whether its estimated level is uncertain (base-table risk).
            known_through: The calendar year after which the drift follows what is then expected of it.
        """

    @abstractmethod
    def assumptions(self) -> dict[str, Any]:
        """What a result should say about this basis, in JSON's types."""
