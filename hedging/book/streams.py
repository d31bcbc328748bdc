"""A book's cells, grouped into streams by the lives that they depend on, and its dates, grouped into spells."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hedging.book.cohorts import Cohorts
from hedging.book.lifetimes import COHORT, COLLECTIVE, GROWTH, GUARANTEED_TO, SPOUSE, START, STOP, TESTED
from indices.conventions import FloatArray, IntArray

# What a stream is paid on: a guarantee, a named spouse's widowhood, a collective partner's, or the member's life.
GUARANTEE, NAMED, ASSUMED, LIFE = range(4)
# The columns of a stream. It is worked out from date FIRST to before END. OTHER is its spouse's place, or the date
# on which a guarantee is tested. HELD is its row among those that are carried from date to date, or 0.
MEMBER, KIND, OTHER, FIRST, END, HELD = range(6)

_BATCH = 768  # streams at a time, so that what they carry from date to date stays in the processor's cache


@dataclass(frozen=True, eq=False)
class Streams:
    """A batch of streams. Stream s of the ``table`` pays the ``pieces`` from ``bounds[s]`` to ``bounds[s + 1]``.

    A piece is a cell, its growth, and its first date and the one after its last.

    Streams are sorted by member. A cohort's last stream is its ``life``, which lasts as long as any stream reads the
    cohort, and may pay nothing. ``spouses`` has the position in ``life`` of the spouse at each place.
    """

    table: IntArray
    bounds: IntArray
    pieces: IntArray
    life: IntArray
    spouses: IntArray

    @classmethod
    def batches(cls, cells: IntArray, cohorts: Cohorts, per_year: int) -> list[Streams]:
        member, spouse, size = cells[:, COHORT], cells[:, SPOUSE], len(cells)
        own, ends = spouse < 0, (np.diff(cohorts.offset) - 2) * per_year + 1
        ends[cohorts.dead] = 0
        # A cell is paid in two pieces: under its guarantee, and then on a life.
        kind = np.append(np.full(size, GUARANTEE), np.where(own, LIFE, NAMED + cells[:, COLLECTIVE]))
        other = np.append(cells[:, TESTED], spouse)
        start = np.append(cells[:, START], np.where(own, cells[:, GUARANTEED_TO], cells[:, START]))
        stop = np.append(cells[:, GUARANTEED_TO] * own, np.minimum(cells[:, STOP], ends[np.where(own, member, spouse)]))
        shape, cell = (len(ends), LIFE + 1, other.max() + 2), np.tile(np.arange(size), 2)
        key = np.ravel_multi_index((member[cell], kind, other + 1), shape)
        paid = np.flatnonzero(stop > start)
        paid = paid[np.argsort(key[paid], kind="stable")]
        key, pieces = key[paid], np.column_stack([cell, cells[cell, GROWTH], start, stop])[paid]
        edges = [*np.searchsorted(key, np.unique(key)[::_BATCH]), len(key)]
        return [cls._of(key[first:end], shape, pieces[first:end]) for first, end in pairwise(edges)]

    @classmethod
    def _of(cls, key: IntArray, shape: tuple[int, ...], pieces: IntArray) -> Streams:
        member, kind, other = np.unravel_index(key, shape)
        spouses = np.unique(other[(kind == NAMED) | (kind == ASSUMED)] - 1)
        cohorts = np.union1d(member, spouses)
        keys = np.union1d(key, np.ravel_multi_index((cohorts, LIFE, 0), shape))
        stream, (member, kind, other) = np.searchsorted(keys, key), np.unravel_index(keys, shape)
        other, life, married = other - 1, np.flatnonzero(kind == LIFE), (kind == NAMED) | (kind == ASSUMED)
        first = np.select([kind == NAMED, kind == GUARANTEE], [pieces[:, 3].max(), np.maximum(other, 0)], 0)
        end = np.zeros(len(keys), np.int64)
        np.minimum.at(first, stream, pieces[:, 2])
        np.maximum.at(end, stream, pieces[:, 3])
        read = life[np.searchsorted(cohorts, np.append(member, other[married]))]
        np.maximum.at(end, read, np.append(end, end[married]))
        other[married] = np.searchsorted(spouses, other[married])
        table = np.column_stack([member, kind, other, first, end, np.cumsum(kind != NAMED) * (kind != NAMED)])
        bounds = np.searchsorted(stream, np.arange(len(keys) + 1))
        return cls(table, bounds, pieces, life, np.searchsorted(cohorts, spouses))


def spells(dates: int, per_year: int, early: float, known: int, rest: float) -> tuple[IntArray, FloatArray]:
    """The runs of dates over which a life's chance of surviving from one to the next stays the same.

    Each has its first date, the one after its last and its year of cover; and the parts of that year and of the one
    before for which a life is at risk between two dates. The valuation date is a spell of its own, in year -1.
    The arguments are as in ``Schedule``.
    """
    when = np.arange(dates)
    year, period = np.divmod(when - 1, per_year)
    # The period before a year's first payment date begins in the year before.
    at_risk = np.column_stack([1 - early * (period == 0), early * ((period == 0) & (year > 0))])
    at_risk[: known + 1] = 0.0
    if rest > 0:
        at_risk[known + 1 : known + 2] = rest, 0.0
    first = np.flatnonzero(np.append(True, np.diff(np.column_stack([year, at_risk]), axis=0).any(axis=1)))
    return np.column_stack([first, np.append(first[1:], dates), year[first]]), at_risk[first] / per_year
