"""How Monte Carlo error travels from the scenarios to any figure.

A figure is held in rows: first its value on all scenarios, then its value on each of 31 halves of them. All figures
use the same halves, so arithmetic on the rows gives the error of anything that follows, correlations included.

Scenario i belongs to group i modulo 25, and the rows of a Hadamard matrix choose the groups in each half. This is
balanced repeated replication. Unlike the jackknife, it also holds for quantiles.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from indices.conventions import FloatArray, IntArray
from indices.estimate import Estimate
from indices.projection.draws import GROUPS

ROWS = 32

_KEPT = np.bitwise_count(np.arange(ROWS)[:, None] & np.arange(1, GROUPS + 1)) % 2 == 0
_UNEVEN = np.sqrt(GROUPS * (_KEPT / _KEPT.sum(axis=1, keepdims=True))[1:].var(axis=0).sum())
"""An odd number of groups has no exact halves. The rows of a mean scatter by this multiple of its error."""

Figure: TypeAlias = Estimate | float
Kept: TypeAlias = IntArray | slice
"""The scenarios in one row."""

_MOST_LISTED = 50_000


def halves(size: int) -> Iterator[IntArray]:
    """The scenarios in each row, by position, which picks them several times as fast as a mask."""
    return iter(_listed(size)) if size <= _MOST_LISTED else _positions(size)


def _positions(size: int) -> Iterator[IntArray]:
    for kept in _KEPT:
        positions = np.flatnonzero(np.tile(kept, -(-size // GROUPS))[:size])
        positions.flags.writeable = False
        yield positions


@lru_cache(maxsize=6)
def _listed(size: int) -> list[IntArray]:
    return list(_positions(size))


def by_row(statistic: Callable[..., Any], *samples: np.ndarray) -> FloatArray:
    """A statistic of samples that are by scenario first."""
    return np.array([statistic(*(sample[kept] for sample in samples)) for kept in halves(len(samples[0]))], np.float64)


def group_sums(sample: np.ndarray) -> FloatArray:
    """A sample's sum in each group. Those of several blocks can be added."""
    whole = len(sample) - len(sample) % GROUPS
    sums: FloatArray = sample[:whole].reshape(-1, GROUPS, *sample.shape[1:]).sum(axis=0, dtype=np.float64)
    sums[: len(sample) - whole] += sample[whole:]
    return sums


def row_sums(by_group: FloatArray) -> FloatArray:
    return np.asarray(np.einsum("rg,g...->r...", _KEPT.astype(np.float64), by_group))


def mean_rows(sample: np.ndarray) -> FloatArray:
    """The same as ``by_row`` with the mean over scenarios, but quicker."""
    return np.asarray((row_sums(group_sums(sample)).T / row_sums(group_sums(np.ones(len(sample))))).T)


def errors(rows: FloatArray) -> FloatArray:
    """The standard error of each figure."""
    return np.asarray((rows[1:] - rows[0]).std(axis=0) / _UNEVEN)


def estimate(rows: FloatArray) -> Estimate:
    return Estimate(float(rows[0]) + 0.0, float(errors(rows)))


def figure(rows: FloatArray) -> Figure:
    """An estimate, or a plain number if all rows agree."""
    return float(rows[0]) + 0.0 if np.ptp(rows) <= 1e-13 * abs(rows[0]) else estimate(rows)


def number(rows: FloatArray) -> float:
    """A plain number, which also carries an error if the rows differ."""
    found = figure(rows)
    return found.as_float() if isinstance(found, Estimate) else found


def without_rounding(rows: FloatArray, size: float) -> FloatArray:
    """Nil where amounts of some ``size`` cancel but for rounding, so that nothing is divided by what is left."""
    return np.where(np.abs(rows) <= 1e-10 * abs(size), 0.0, rows)


def quotient(above: FloatArray, below: FloatArray) -> FloatArray | None:
    """The rows of a ratio, or None unless the divisor is positive in every row."""
    return above / below if (below > 0).all() else None


def share_of(part: FloatArray, whole: FloatArray, otherwise: FloatArray | float = 0.0) -> FloatArray:
    """``part`` over ``whole`` wherever that is positive."""
    return np.where(whole > 0, part / np.where(whole > 0, whole, 1.0), otherwise)
