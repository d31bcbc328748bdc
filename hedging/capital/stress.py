"""Capital from how the book and each hedge move under one method."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hedging.capital.regulation import CONFIDENCE
from hedging.capital.resampling import ROWS, Figure, estimate, figure, mean_rows, picks, without_rounding
from hedging.simulation.outcome import Outcome
from hedging.simulation.outcomes import LIABILITY
from indices.conventions import FloatArray


@dataclass(frozen=True, eq=False)
class Movement:
    """One series' present ``values`` by scenario, and the ``base`` that they are measured from.

    Values that are themselves estimated are the mean of some ``batches``, which are resampled for their error.
    """

    values: FloatArray
    base: FloatArray | float
    batches: FloatArray | None = None
    about: Mapping[str, Any] = field(default_factory=dict)


def best_estimate_rows(outcome: Outcome) -> FloatArray:
    return mean_rows(outcome.values) if outcome.payoff.option else np.full(ROWS, outcome.best_estimate)


@dataclass(frozen=True, eq=False)
class Stress:
    """The movements of all series in the same scenarios; a deterministic method has one. Figures come in rows."""

    movements: Mapping[str, Movement]
    _losses: dict[frozenset[str], FloatArray] = field(default_factory=dict, init=False)

    @property
    def scenarios(self) -> int:
        return len(self.movements[LIABILITY].values)

    def loss(self, hedges: Iterable[str] = ()) -> FloatArray:
        """The 99.5% loss of the book with these hedges. It is negative if the hedges gain more than the book loses."""
        held = frozenset(hedges)
        if held not in self._losses:
            loss = self._loss([self.movements[name] for name in sorted(held)])
            self._losses[held] = without_rounding(loss, self.loss()[0]) if held else loss
        return self._losses[held]

    def capital(self, hedges: Iterable[str] = ()) -> FloatArray:
        return np.maximum(self.loss(hedges), 0)

    def relief(self, hedges: Iterable[str]) -> FloatArray:
        return self.capital() - self.capital(hedges)

    def figure(self, rows: FloatArray) -> Figure:
        """Rows as a figure, which under a simulated method has an error even if that is nil."""
        return estimate(rows) if self.scenarios > 1 else figure(rows)

    def _loss(self, hedges: list[Movement]) -> FloatArray:
        book = self.movements[LIABILITY]
        net = book.values - sum(hedge.values for hedge in hedges)
        base = np.zeros(ROWS) + book.base - sum(hedge.base for hedge in hedges)
        if self.scenarios == 1:
            return np.asarray(net[0] - base)
        errors = [hedge.batches - hedge.values for hedge in hedges if hedge.batches is not None]
        if not errors:
            return np.asarray([_quantile(net[pick]) for pick in picks(self.scenarios)] - base)
        # The batches of all options come from the same inner scenarios, so they are resampled together.
        batches = net - sum(errors)
        rows = zip(picks(self.scenarios), picks(len(batches)), strict=True)
        return np.asarray([_quantile(batches[batch].mean(axis=0)[pick]) for pick, batch in rows] - base)


def _quantile(sample: FloatArray) -> float:
    """``np.quantile`` at the confidence level, at a fifth of its cost."""
    below, share = divmod(CONFIDENCE * (len(sample) - 1), 1)
    tail = np.partition(sample, int(below))[int(below) :]
    return float(tail[0] + share * (tail[1:].min() - tail[0]))
