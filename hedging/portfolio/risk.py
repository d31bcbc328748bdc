"""VaR and expected shortfall of a portfolio, and each position's part in them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hedging.basis.tails import nearly_normal, recombined_tail, tail
from hedging.capital.stress import Movement
from hedging.replicates import ROWS, halves
from indices.conventions import FloatArray

VAR, SHORTFALL = 0, 1


@dataclass(frozen=True, eq=False)
class _Row:
    """Losses by position and scenario, the part of them that is independent ``noise``, and the scenarios' weights."""

    losses: FloatArray
    noise: FloatArray | None
    weights: FloatArray | None

    def measures(self, held: FloatArray) -> tuple[float, float]:
        """The VaR and the expected shortfall of a multiple of each position, measured as a deal's are."""
        values = self.total(held)
        if self.noise is None or not values.any():
            var, shortfall = tail(values, self.weights)
        else:
            var, shortfall = recombined_tail(values, held @ self.noise, self.weights)
        return var, shortfall + float(np.average(values, weights=self.weights))

    def total(self, held: FloatArray) -> FloatArray:
        values = held @ self.losses
        # Where positions cancel, rounding would be left to rank the scenarios.
        cancel = np.abs(values).max() <= 1e-11 * (np.abs(held) * self._largest).max()
        return np.asarray(np.zeros_like(values) if cancel else values)

    @cached_property
    def _largest(self) -> FloatArray:
        return np.asarray(np.abs(self.losses).max(axis=1))

    def figures(self) -> dict[str, FloatArray]:
        losses, alone, everyone = self.losses, np.eye(len(self.losses)), np.ones(len(self.losses))
        whole, total, spread = self.total(everyone), np.array(self.measures(everyone)), losses.std(axis=1)
        scaled = (losses - losses.mean(axis=1, keepdims=True)) / np.where(spread > 0, spread, 1.0)[:, None]
        return {
            "total": total,
            "standalone": np.array([self.measures(own) for own in alone]).T,
            "contribution": np.array([contributions(losses, whole, amount, self.weights) for amount in total]),
            "added": total[:, None] - np.array([self.measures(1 - own) for own in alone]).T,
            "correlation": scaled @ scaled.T / len(whole),
        }


@dataclass(frozen=True, eq=False)
class Losses:
    """Each position's loss is its ``weight`` times its movement. Figures are by row, measure and position."""

    movements: Sequence[Movement]
    weights: FloatArray

    def _rows(self) -> Iterator[_Row]:
        first, bases = self.movements[0], [np.broadcast_to(each.base, ROWS) for each in self.movements]
        noises = [each.noise.values for each in self.movements if each.noise]
        recombined = bool(noises) and all(map(nearly_normal, noises))
        for row, kept in enumerate(halves(len(first.values))):
            own = [each.in_row(row, kept) - base[row] for each, base in zip(self.movements, bases, strict=True)]
            noise = [each.noise.in_row(row, kept) if each.noise else np.zeros_like(own[0]) for each in self.movements]
            yield _Row(
                np.array(own) * self.weights[:, None],
                np.array(noise) * self.weights[:, None] if recombined else None,
                first.weights(kept) if first.weights else None,
            )

    @cached_property
    def figures(self) -> dict[str, FloatArray]:
        """The total; each position alone, its contribution and what it has added; and the correlations."""
        rows = [row.figures() for row in self._rows()]
        return {key: np.array([row[key] for row in rows]) for key in rows[0]}

    def over_time(self, run_off: FloatArray, at: int, marginal: bool) -> FloatArray:
        """One position's VaR by row and year, if all losses shrink as ``run_off`` says by row, position and year."""
        if not marginal:
            return np.asarray(self.figures["standalone"][:, VAR, at, None] * run_off[:, at])
        others = np.arange(len(self.movements)) != at
        return np.array(
            [
                [max(row.measures(held)[VAR], 0) - max(row.measures(held * others)[VAR], 0) for held in left.T]
                for row, left in zip(self._rows(), run_off, strict=True)
            ]
        )


def contributions(
    losses: FloatArray, whole: FloatArray, amount: float, weights: FloatArray | None = None
) -> FloatArray:
    """Each position's mean loss in the worst scenarios, of which there are so many that the whole's mean is ``amount``.

    For the expected shortfall this is Euler's allocation. For the VaR it is the same where losses are jointly normal,
    and far less noisy than the few scenarios around the quantile.

    >>> losses = np.array([[9.0, 4, 0, -13], [1, 2, 0, -3]])
    >>> contributions(losses, losses.sum(axis=0), 8.0).tolist()
    [6.5, 1.5]
    """
    if not whole.any():
        return np.zeros(len(losses))
    # Scenarios with equal totals count alike, as when a layer is exhausted.
    values, level = np.unique(-whole, return_inverse=True)
    excess = (-values - amount) * np.bincount(level, weights)
    spare = np.cumsum(excess) - excess
    inside = np.where(excess >= 0, 1.0, np.clip(spare / np.where(excess < 0, -excess, 1.0), 0, 1))
    inside[0] = 1.0
    shares = inside[level] * (1.0 if weights is None else weights)
    found: FloatArray = losses @ shares / shares.sum()
    # A recombined tail can lie beyond the worst scenario.
    return found * (amount / found.sum()) if amount > whole.max() > 0 else found
