"""Each payment's mean and spread, without keeping every scenario's cash flows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hedging.replicates import group_sums, row_sums
from indices.conventions import FloatArray


@dataclass(frozen=True, eq=False)
class Moments:
    """The ``mean`` deviation of each payment from its central value, and its ``sd``, by row and date."""

    mean: FloatArray
    sd: FloatArray

    @staticmethod
    def sums(deviations: FloatArray) -> FloatArray:
        """The count, the sum and the sum of squares, by group and date. Those of several blocks can be added."""
        total = group_sums(deviations)
        count = np.broadcast_to(group_sums(np.ones(len(deviations)))[:, None], total.shape)
        return np.stack([count, total, group_sums(deviations * deviations)], axis=1)

    @classmethod
    def of(cls, sums: FloatArray) -> Moments:
        count, total, squares = row_sums(sums).transpose(1, 0, 2)
        # Rounding can leave a certain payment a variance just below zero.
        return cls(total / count, np.sqrt(np.maximum(squares - total**2 / count, 0) / (count - 1)))

    def scaled(self, factor: float) -> Moments:
        return Moments(self.mean * factor, self.sd * abs(factor))
