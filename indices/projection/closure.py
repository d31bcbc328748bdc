"""Mortality above the top fitted age."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from indices.conventions import LAST_AGE, FloatArray
from indices.errors import InputError

SLOPE_AGES = 10
NO_IMPROVEMENT_FROM = 110


@dataclass(frozen=True, eq=False)
class Closure:
    """log m = ``level`` + ``weight`` × the top fitted age's log m, for each age above it.

    ``level`` is by set of estimates and age. ``slope`` is that of logit m in the last fitted year.
    """

    level: FloatArray
    weight: FloatArray
    slope: FloatArray

    @classmethod
    def of(cls, top_age: int, force: FloatArray) -> Closure:
        """From the last fitted year's force, by set of estimates and age."""
        above = np.arange(1, LAST_AGE - top_age)
        top = force[:, -SLOPE_AGES:]
        if top_age >= LAST_AGE or top.shape[1] < 2:
            raise InputError(f"A projection needs at least two fitted ages, all below {LAST_AGE}. Select other ages.")
        if not (top < 1).all():
            age = top_age - top.shape[1] + 1 + int(np.argmax(~(top < 1).all(axis=0)))
            raise InputError(
                f"The fitted death rate reaches 1 at age {age}, so the older ages cannot be closed from it. "
                "Fit ages up to about 95; the rest are extrapolated."
            )
        logit = np.log(top / (1 - top))
        centred = np.arange(top.shape[1]) - (top.shape[1] - 1) / 2
        slope = (logit * centred).sum(axis=1) / (centred @ centred)
        weight = np.maximum(NO_IMPROVEMENT_FROM - top_age - above, 0) / max(NO_IMPROVEMENT_FROM - top_age, 1)
        log_force = -np.log1p(np.exp(-logit[:, -1:] - slope[:, None] * above))
        return cls(log_force - weight * np.log(top[:, -1:]), weight, slope)

    def extend(self, force: FloatArray) -> FloatArray:
        """``force``, by scenario, year and fitted age, with the older ages added."""
        old = np.log(force[:, :, -1:]) * self.weight
        old += self.level[:, None]
        return np.concatenate([force, np.exp(old, out=old)], axis=2)
