"""VaR and expected shortfall of a portfolio, and each position's part in them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hedging.basis.measures import quantile_and_shortfall
from hedging.capital.regulation import CONFIDENCE
from hedging.capital.stress import Movement
from hedging.capital.tails import TAIL_LEVEL
from hedging.replicates import ROWS, halves
from indices.conventions import FloatArray

VAR, SHORTFALL = 0, 1


@dataclass(frozen=True, eq=False)
class Losses:
    """Each position's loss is its ``weight`` times its movement. Figures are by row, measure and position."""

    movements: Sequence[Movement]
    weights: FloatArray

    def rows(self) -> Iterator[FloatArray]:
        """The losses by position and scenario, for each row."""
        bases = [np.broadcast_to(each.base, ROWS) for each in self.movements]
        for row, kept in enumerate(halves(len(self.movements[0].values))):
            own = [each.in_row(row, kept) - base[row] for each, base in zip(self.movements, bases, strict=True)]
            yield np.array(own) * self.weights[:, None]

    @cached_property
    def figures(self) -> dict[str, FloatArray]:
        """The total; each position alone, its contribution and what it has added; and the correlations."""
        rows = [_figures(losses) for losses in self.rows()]
        return {key: np.array([row[key] for row in rows]) for key in rows[0]}

    def over_time(self, run_off: FloatArray, at: int, marginal: bool) -> FloatArray:
        """One position's VaR by row and year, if all losses shrink as ``run_off`` says by row, position and year."""
        if not marginal:
            return np.asarray(self.figures["standalone"][:, VAR, at, None] * run_off[:, at])
        found = []
        for losses, left in zip(self.rows(), run_off, strict=True):
            whole = left.T @ losses
            without = whole - np.outer(left[at], losses[at])
            found.append(np.subtract(*(np.maximum(np.quantile(x, CONFIDENCE, axis=1), 0) for x in (whole, without))))
        return np.array(found)


def _measures(losses: FloatArray) -> tuple[float, float]:
    return quantile_and_shortfall(losses, CONFIDENCE, TAIL_LEVEL)


def _figures(losses: FloatArray) -> dict[str, FloatArray]:
    whole = losses.sum(axis=0)
    # Where positions cancel, rounding would be left to rank the scenarios.
    whole = whole if np.ptp(whole) > 1e-11 * np.abs(losses).max() else np.zeros_like(whole)
    total, spread = np.array(_measures(whole)), losses.std(axis=1)
    scaled = (losses - losses.mean(axis=1, keepdims=True)) / np.where(spread > 0, spread, 1.0)[:, None]
    return {
        "total": total,
        "standalone": np.array([_measures(own) for own in losses]).T,
        "contribution": np.array([contributions(losses, whole, amount) for amount in total]),
        "added": total[:, None] - np.array([_measures(whole - own) for own in losses]).T,
        "correlation": scaled @ scaled.T / len(whole),
    }


def contributions(losses: FloatArray, whole: FloatArray, amount: float) -> FloatArray:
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
    values, level, counts = np.unique(-whole, return_inverse=True, return_counts=True)
    excess = (-values - amount) * counts
    spare = np.cumsum(excess) - excess
    weights = np.where(excess >= 0, 1.0, np.clip(spare / np.where(excess < 0, -excess, 1.0), 0, 1))
    weights[0] = 1.0
    return np.asarray(losses @ weights[level] / weights[level].sum())
