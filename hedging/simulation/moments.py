"""Each payment's mean and spread, without keeping every scenario's cash flows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from indices.conventions import FloatArray

GROUPS = 125
"""Scenario i belongs to group i modulo this, which divides the size of a block."""


@dataclass(frozen=True, eq=False)
class Moments:
    """Sums of the payments' deviations from their central values, and of their squares, by group and date.

    ``mean`` and ``sd`` have a first row for all scenarios and then one for each group left out. Any smooth function
    of them therefore comes with a jackknife estimate of its Monte Carlo error.
    """

    count: FloatArray
    total: FloatArray
    squares: FloatArray

    @classmethod
    def of(cls, deviations: FloatArray) -> Moments:
        size, dates = deviations.shape
        padded = np.concatenate([deviations, np.zeros((-size % GROUPS, dates))]).reshape(-1, GROUPS, dates)
        count = np.bincount(np.arange(size) % GROUPS, minlength=GROUPS).astype(np.float64)
        return cls(count[:, None], padded.sum(axis=0), np.einsum("rgd,rgd->gd", padded, padded))

    def __add__(self, other: Moments) -> Moments:
        return Moments(self.count + other.count, self.total + other.total, self.squares + other.squares)

    def scaled(self, factor: float) -> Moments:
        return Moments(self.count, self.total * factor, self.squares * factor**2)

    def _rows(self, sums: FloatArray) -> FloatArray:
        whole = sums.sum(axis=0, keepdims=True)
        return np.concatenate([whole, whole - sums[self.count[:, 0] > 0]])

    @property
    def mean(self) -> FloatArray:
        return self._rows(self.total) / self._rows(self.count)

    @property
    def sd(self) -> FloatArray:
        count = self._rows(self.count)
        # Rounding can leave a certain payment a variance just below zero.
        return np.sqrt(np.maximum(self._rows(self.squares) - count * self.mean**2, 0) / (count - 1))
