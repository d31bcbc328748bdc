"""How the book and each hedge move under a stress, and the loss of the book with any of its hedges."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from hedging.basis.tails import nearly_normal, recombined_tail, tail
from hedging.replicates import ROWS, Figure, Kept, estimate, halves, number, share_of, without_rounding
from hedging.simulation.outcome import Outcome
from hedging.simulation.outcomes import LIABILITY
from indices.conventions import FloatArray


@dataclass(frozen=True, eq=False)
class Movement:
    """One series' present ``values`` by scenario, and the ``base`` that they are measured from, in rows.

    Where the values rest on simulated terms, ``values_in`` gives them for a row and its scenarios. ``noise`` is the
    part of them that comes from idiosyncratic risk, and they are ``mixed`` if they have such a part that is not known.
    ``weights`` gives those of a row's scenarios, if they are not equally likely.
    """

    values: FloatArray
    base: FloatArray | float
    values_in: Callable[[int, Kept], FloatArray] | None = None
    about: Mapping[str, Any] = field(default_factory=dict)
    noise: Movement | None = None
    mixed: bool = False
    weights: Callable[[Kept], FloatArray] | None = None

    @classmethod
    def certain(cls, gain: FloatArray) -> Movement:
        """The movement under a deterministic stress, from its gain in rows."""
        return cls(np.zeros(1), -gain)

    @classmethod
    def of(cls, outcome: Outcome, values: FloatArray) -> Movement:
        """Further values of an outcome's payoff, measured from its best estimate."""
        resized = outcome.resized
        return cls(values, best_estimate_rows(outcome), lambda row, kept: values[outcome.among(kept)] * resized[row])

    def in_row(self, row: int, kept: Kept) -> FloatArray:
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
        return self._net(self.movements[LIABILITY], [self.movements[name] for name in sorted(hedges)])

    def _net(self, book: Movement, hedges: Sequence[Movement]) -> Iterator[FloatArray]:
        for row, kept in enumerate(halves(self.scenarios)):
            yield book.in_row(row, kept) - sum(hedge.in_row(row, kept) for hedge in hedges)

    def _tail(self, held: frozenset[str]) -> FloatArray:
        if held not in self._tails:
            hedges = [self.movements[name] for name in sorted(held)]
            if any(hedge.mixed for hedge in hedges):
                # Its share of the book's plain tail, so that a hedge that never pays has no relief.
                whole = self._measured([], plain=True)
                found = self._measured(hedges, plain=True) * share_of(self._tail(frozenset()), whole, 1.0)
            else:
                found = self._measured(hedges)
            self._tails[held] = without_rounding(found, self.loss()[0]) if held else found
        return self._tails[held]

    def _measured(self, hedges: Sequence[Movement], plain: bool = False) -> FloatArray:
        """The loss and the tail risk, in rows."""
        book, found = self.movements[LIABILITY], np.zeros((2, ROWS))
        if self.scenarios > 1:
            nets = self._net(book, hedges)
            weights = (book.weights and book.weights(kept) for kept in halves(self.scenarios))
            noises = book.noise and self._net(book.noise, [hedge.noise for hedge in hedges if hedge.noise])
            if noises and not plain and nearly_normal(first := next(noises)):
                found = np.array(list(map(recombined_tail, nets, chain([first], noises), weights))).T
            else:
                found = np.array(list(map(tail, nets, weights))).T
        found[0] -= book.base - sum(hedge.base for hedge in hedges)
        return found
