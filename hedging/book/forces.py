"""A book's forces of mortality in many scenarios, held without repeating what its cohorts have in common."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from hedging.book.lanes import LANES, aligned, tiles_for
from indices.conventions import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Forces:
    """A slot's force is its ``ratio`` times the row ``source[slot]`` of ``tiles``.

    Cohorts of one sex and age share their rows, whatever their tables and multiples. ``tiles`` is by tile of ``LANES``
    scenarios, row and lane. Lanes beyond the ``size`` scenarios are idle.
    """

    tiles: FloatArray
    size: int
    source: IntArray
    ratio: FloatArray

    @classmethod
    def of(cls, force: Forces | FloatArray) -> Forces:
        """Forces as they are, or from an array by scenario and slot."""
        if isinstance(force, Forces):
            return force
        return cls(_tiled(force), len(force), np.arange(force.shape[1]), np.ones(force.shape[1]))

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, scenarios: slice) -> Forces:
        chosen = range(self.size)[scenarios]
        if chosen.step == 1 and chosen.start % LANES == 0:
            return replace(self, tiles=self.tiles[chosen.start // LANES : tiles_for(chosen.stop)], size=len(chosen))
        return replace(self, tiles=_tiled(self._rows()[scenarios]), size=len(chosen))

    def all_alike(self) -> bool:
        """Whether these are several scenarios that are all the same."""
        if self.size == 1 or ((first := self.tiles[0, :, 0]) != self.tiles[0, :, 1]).any():
            return False
        tiles = enumerate(self.tiles)
        return all((tile[:, : self.size - at * LANES] == first[:, None]).all() for at, tile in tiles)

    def by_slot(self) -> FloatArray:
        """The forces by scenario and slot."""
        force: FloatArray = self._rows().take(self.source, axis=1)
        force *= self.ratio
        return force

    def _rows(self) -> FloatArray:
        """By scenario and row."""
        return self.tiles[:, :, : self.size].swapaxes(1, 2).reshape(-1, self.tiles.shape[1])[: self.size]


def _tiled(rows: FloatArray) -> FloatArray:
    tiles = aligned(tiles_for(len(rows)), rows.shape[1], LANES)
    for at, tile in enumerate(tiles):
        some = rows[at * LANES : (at + 1) * LANES]
        tile[:, : len(some)] = some.T
    return tiles


def in_parts(scenarios: int, numbers_each: int, numbers: int = 3_800_000) -> list[slice]:
    """Scenarios in whole tiles, and in parts whose arrays of so many numbers each hold about ``numbers`` in all."""
    step = max(numbers // max(numbers_each, 1) // LANES, 1) * LANES
    return [slice(first, first + step) for first in range(0, scenarios, step)]
