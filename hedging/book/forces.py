"""A book's forces of mortality in many scenarios, held without repeating what its cohorts have in common."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from indices.conventions import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Forces:
    """A slot's force is its ``ratio`` times the row ``source[slot]`` of ``base``, which is by row and scenario.

    Cohorts of one sex and age share their rows, whatever their tables and multiples.
    """

    base: FloatArray
    source: IntArray
    ratio: FloatArray

    @classmethod
    def of(cls, force: Forces | FloatArray) -> Forces:
        """Forces as they are, or from an array by scenario and slot."""
        if isinstance(force, Forces):
            return force
        return cls(np.asarray(force, np.float64).T, np.arange(force.shape[1]), np.ones(force.shape[1]))

    def __len__(self) -> int:
        return int(self.base.shape[1])

    def __getitem__(self, scenarios: slice) -> Forces:
        return replace(self, base=self.base[:, scenarios])

    def all_alike(self) -> bool:
        """Whether these are several scenarios that are all the same."""
        base = self.base
        return len(self) > 1 and bool((base[:, -1] == base[:, 0]).all() and (base == base[:, :1]).all())

    def by_slot(self, slots: IntArray | slice = slice(None)) -> FloatArray:
        """The forces by scenario and slot, in all slots or some."""
        force: FloatArray = np.ascontiguousarray(self.base.T).take(self.source[slots], axis=1)
        force *= self.ratio[slots]
        return force


def in_parts(scenarios: int, numbers_each: int) -> list[slice]:
    """Scenarios in parts whose arrays of so many numbers each take about 30 MB."""
    step = max(3_800_000 // max(numbers_each, 1), 1)
    if 16 <= step < scenarios:  # whole vector registers
        step = max(step - step % 32, 32)
    return [slice(first, first + step) for first in range(0, scenarios, step)]
