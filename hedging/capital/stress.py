"""Capital from how the book and each hedge move under one method."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hedging.capital.regulation import CONFIDENCE
from hedging.capital.resampling import without_rounding
from hedging.replicates import ROWS, Figure, estimate, halves, number
from hedging.simulation.outcome import Outcome
from hedging.simulation.outcomes import LIABILITY
from indices.conventions import BoolArray, FloatArray

TAIL_LEVEL = 0.99
"""Tail risk is the expected shortfall beyond this level, which for a normal risk is close to the 99.5% VaR."""


@dataclass(frozen=True, eq=False)
class Movement:
    """One series' present ``values`` by scenario, and the ``base`` that they are measured from, in rows.

    Where the values rest on simulated terms, ``values_in`` gives them for a row and its scenarios.
    """

    values: FloatArray
    base: FloatArray | float
    values_in: Callable[[int, BoolArray], FloatArray] | None = None
    about: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def certain(cls, gain: FloatArray) -> Movement:
        """The movement under a deterministic stress, from its gain in rows."""
        return cls(np.zeros(1), -gain)

    @classmethod
    def of(cls, outcome: Outcome, values: FloatArray) -> Movement:
        """Further values of an outcome's payoff, measured from its best estimate."""
        resized = outcome.resized
        return cls(values, best_estimate_rows(outcome), lambda row, kept: values[kept] * resized[row])

    def in_row(self, row: int, kept: BoolArray) -> FloatArray:
        return self.values[kept] if self.values_in is None else self.values_in(row, kept)


def best_estimate_rows(outcome: Outcome) -> FloatArray:
    """The value at which own funds hold the floating leg."""
    return np.asarray(outcome.best_estimate_payments @ outcome.discount * outcome.resized)


@dataclass(frozen=True, eq=False)
class Stress:
    """The movements of all series in the same scenarios; a deterministic method has one. Figures come in rows."""

    movements: Mapping[str, Movement]
    _tails: dict[frozenset[str], FloatArray] = field(default_factory=dict, init=False)

    @property
    def scenarios(self) -> int:
        return len(self.movements[LIABILITY].values)

    def loss(self, hedges: Iterable[str] = ()) -> FloatArray:
        """The 99.5% loss of the book with these hedges. It is negative if the hedges gain more than the book loses."""
        return np.asarray(self._tail(frozenset(hedges))[0])

    def tail_risk(self, hedges: Iterable[str] = ()) -> FloatArray:
        """The expected shortfall of the book with these hedges, from the mean."""
        return np.asarray(self._tail(frozenset(hedges))[1])

    def capital(self, hedges: Iterable[str] = ()) -> FloatArray:
        return np.maximum(self.loss(hedges), 0)

    def relief(self, hedges: Iterable[str]) -> FloatArray:
        return self.capital() - self.capital(hedges)

    def figure(self, rows: FloatArray) -> Figure:
        """Rows as a figure: an estimate under a simulated method, even if its error is nil, and else a number."""
        return estimate(rows) if self.scenarios > 1 else number(rows)

    def net_values(self, hedges: Iterable[str]) -> Iterator[FloatArray]:
        """The book less the hedges, in each row's scenarios."""
        book, held = self.movements[LIABILITY], [self.movements[name] for name in sorted(hedges)]
        for row, kept in enumerate(halves(self.scenarios)):
            yield book.in_row(row, kept) - sum(hedge.in_row(row, kept) for hedge in held)

    def _tail(self, held: frozenset[str]) -> FloatArray:
        if held not in self._tails:
            book, hedges = self.movements[LIABILITY], [self.movements[name] for name in sorted(held)]
            found = np.zeros((2, ROWS))
            if self.scenarios > 1:
                found = np.array([_quantile_and_shortfall(net) for net in self.net_values(held)]).T
            found[0] -= book.base - sum(hedge.base for hedge in hedges)
            self._tails[held] = without_rounding(found, self.loss()[0]) if held else found
        return self._tails[held]


def _quantile_and_shortfall(sample: FloatArray) -> tuple[float, float]:
    """``np.quantile`` at the confidence level, and the expected shortfall from the mean, from one partial sort."""
    size = len(sample)
    below, share = divmod(CONFIDENCE * (size - 1), 1)
    whole, part = divmod((1 - TAIL_LEVEL) * size, 1)
    first = min(int(below), size - int(whole) - 1)
    tail = np.sort(np.partition(sample, first)[first:])
    low, high = tail[int(below) - first], tail[int(below) - first + 1]
    beyond = tail[len(tail) - int(whole) :].sum() + part * tail[-int(whole) - 1]
    return float(low + share * (high - low)), float(beyond / (whole + part) - sample.mean())
