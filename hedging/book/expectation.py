"""A book's expected payments in many scenarios at once.

Cells that depend on the same lives are added up before they meet a scenario, so the time follows the number of
cohorts and couples, and not that of increases, tranches or start dates. The innermost loops run over scenarios.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hedging.book.cohorts import Cohorts
from hedging.book.forces import Forces
from hedging.book.lifetimes import COHORT, COLLECTIVE, GROWTH, GUARANTEED_TO, SPOUSE, START, STOP, TESTED, Growth
from indices.compiled import compiled, inlined
from indices.conventions import FloatArray, IntArray

# What a stream is paid on: a guarantee, the member's life, a named spouse's widowhood, or a collective partner's.
_GUARANTEE, _LIFE, _NAMED, _COLLECTIVE = range(4)
# The columns of a stream. It is worked out from date _FIRST to before _END. _OTHER is its spouse's cohort, or the
# date on which a guarantee is tested. _HELD is its row among those that are carried from date to date.
_MEMBER, _KIND, _OTHER, _FIRST, _END, _HELD = range(6)
# The rows of a cohort's chances in one year: of surviving a period, the first period, and the rest of a known one.
_STEP, _ENTRY, _REST, _CERTAIN = range(4)

_LANES, _MOST_LANES = 32, 256


@dataclass(frozen=True, eq=False)
class Streams:
    """Cells, grouped by the lives that they depend on.

    Stream s pays the ``pieces`` from ``bounds[s]`` to ``bounds[s + 1]``. A piece is a cell, its growth, and its
    first date and the one after its last. ``place`` numbers from 1 the cohorts that are somebody's spouse.
    ``needed`` is the date from which no stream reads a cohort.
    """

    table: IntArray
    bounds: IntArray
    pieces: IntArray
    place: IntArray
    needed: IntArray

    @classmethod
    def of(cls, cells: IntArray, cohorts: Cohorts, per_year: int) -> Streams:
        member, spouse, size = cells[:, COHORT], cells[:, SPOUSE], len(cells)
        own, ends = spouse < 0, (np.diff(cohorts.offset) - 2) * per_year + 1
        ends[cohorts.dead] = 0
        kind = np.append(np.full(size, _GUARANTEE), np.where(own, _LIFE, _NAMED + cells[:, COLLECTIVE]))
        other = np.append(cells[:, TESTED], spouse)
        start = np.append(cells[:, START], np.where(own, cells[:, GUARANTEED_TO], cells[:, START]))
        stop = np.append(cells[:, GUARANTEED_TO] * own, np.minimum(cells[:, STOP], ends[np.where(own, member, spouse)]))
        cell = np.tile(np.arange(size), 2)
        paid = np.flatnonzero(stop > start)
        paid = paid[np.lexsort((other[paid], kind[paid], member[cell[paid]]))]
        cell, kind, other, start, stop = (column[paid] for column in (cell, kind, other, start, stop))
        keys = np.column_stack([member[cell], kind, other])
        at = np.flatnonzero(np.diff(keys, axis=0, prepend=-2).any(axis=1))
        first, end = np.minimum.reduceat(start, at), np.maximum.reduceat(stop, at)
        kind, other = kind[at], other[at]
        first = np.select([kind == _GUARANTEE, kind == _COLLECTIVE], [np.maximum(other, 0), 1], first)
        held = np.cumsum((kind == _GUARANTEE) | (kind == _COLLECTIVE))
        place = np.zeros(cohorts.dead + 1, np.int64)
        spouses = np.unique(other[kind >= _NAMED])
        place[spouses] = 1 + np.arange(len(spouses))
        needed = np.zeros_like(place)
        np.maximum.at(needed, keys[at, _MEMBER], end)
        np.maximum.at(needed, other[kind >= _NAMED], end[kind >= _NAMED])
        pieces = np.column_stack([cell, cells[cell, GROWTH], start, stop])
        return cls(np.column_stack([keys[at], first, end, held]), np.append(at, len(cell)), pieces, place, needed)

    def expected(
        self,
        forces: Forces,
        amounts: FloatArray,
        growth: Growth,
        partnered: FloatArray,
        offset: IntArray,
        timing: tuple[int, float, int, float],
    ) -> FloatArray:
        """Payments by scenario and date. ``amounts`` are by cell, or by cell and scenario.

        ``timing`` is ``per_year``, ``early``, ``known`` and ``rest``, as in ``Schedule``.
        """
        if amounts.ndim == 1 and forces.all_alike():
            return np.repeat(self.expected(forces[:1], amounts, growth, partnered, offset, timing), len(forces), axis=0)
        assert amounts.ndim == 1 or amounts.shape[1] == len(forces)
        assert len(forces.source) == offset[-1]
        dates, places = len(growth.period), self.place.max() + 1
        found = np.empty((len(forces), dates))
        of_cohort = np.searchsorted(self.table[:, _MEMBER], np.arange(len(offset)))
        # Spouses come first, in a round of their own, because any member may need them.
        order = np.append(np.flatnonzero(self.place), np.arange(len(self.place)))
        until = np.searchsorted(growth.period, growth.period, side="right")
        for first in range(0, len(forces), _MOST_LANES):
            part = slice(first, first + _MOST_LANES)
            base = np.require(forces.base[:, part], np.float64, ["C", "W"])
            # Idle scenarios are added to fill whole vector registers.
            size = base.shape[1]
            lanes = size if size <= 4 else size + -size % _LANES
            flows = _aligned(dates, lanes)
            _add_expected(
                flows,
                base,
                forces.source,
                forces.ratio,
                offset,
                *timing,
                order,
                self.place,
                self.needed,
                of_cohort,
                self.table,
                self.bounds,
                self.pieces,
                np.require(amounts[:, part] if amounts.ndim > 1 else amounts[:, None], np.float64, ["C", "W"]),
                growth.levels,
                growth.period,
                until,
                partnered,
                _aligned(len(self.place), lanes, fill=1.0),
                _aligned(places, timing[0] + 1, lanes),
                _aligned(places, 4, lanes, fill=1.0),
                _aligned(places, 2, lanes),
                _aligned(self.table[:, _HELD].max(initial=0) + 1, lanes),
                _aligned(lanes),
            )
            found[part] = flows[:, :size].T
        return found


def _aligned(*shape: int, fill: float = 0.0) -> FloatArray:
    """An array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    room = np.full(size + 8, fill)
    return room[-room.ctypes.data % 64 // 8 :][:size].reshape(shape)


@inlined
def _surviving(hazard: float) -> float:
    """exp(-hazard), within 1e-15. Unlike the library's, it is compiled to vector instructions."""
    x = hazard * (-1 / 128)
    square = x * x
    high = 1 / 720 + x * (1 / 5040) + square * (1 / 40320 + x * (1 / 362880))
    less = x + square * (1 / 2 + x * (1 / 6) + square * (1 / 24 + x * (1 / 120) + square * high))
    # Squaring what is short of 1 loses no digits.
    for _ in range(7):
        less = less * less + 2 * less
    return 0.0 if hazard > 40 else 1 + less


@compiled
def _add_expected(
    flows: FloatArray,
    base: FloatArray,
    source: IntArray,
    ratio: FloatArray,
    offset: IntArray,
    per_year: int,
    early: float,
    known: int,
    rest: float,
    order: IntArray,
    place: IntArray,
    needed: IntArray,
    of_cohort: IntArray,
    streams: IntArray,
    bounds: IntArray,
    pieces: IntArray,
    amounts: FloatArray,
    levels: FloatArray,
    period: IntArray,
    until: IntArray,
    partnered: FloatArray,
    reached: FloatArray,
    alive: FloatArray,
    chances: FloatArray,
    roots: FloatArray,
    held: FloatArray,
    paid: FloatArray,
) -> None:
    """One year at a time. ``reached`` is each cohort's survival to the year's start.

    ``alive``, ``chances`` and their ``roots`` hold that year for each spouses' cohort at its place, and for any other
    at place 0. No loop reads one row of an array and writes another, because it would then not be vectorised.
    """
    (dates, lanes), size = flows.shape, base.shape[1]
    spouses = len(order) - len(place)
    for s in range(lanes):
        reached[len(place) - 1, s] = 0.0
    for year in range((dates - 2) // per_year + 1):
        begin = year * per_year
        for turn in range(len(order)):
            cohort = order[turn]
            if begin >= needed[cohort]:
                continue
            own, slot, left = place[cohort], offset[cohort] + year, offset[cohort + 1] - offset[cohort] - 2 - year
            if turn < spouses or own == 0:
                for s in range(lanes):
                    alive[own, 0, s] = reached[cohort, s]
                if left > 0:
                    row, scale = source[slot], ratio[slot] / per_year
                    for s in range(size):
                        chances[own, _STEP, s] = _surviving(base[row, s] * scale)
                    if early > 0:
                        # The period before a year's first payment date begins in the year before.
                        before = slot - 1 if year > 0 else slot
                        old, share = source[before], ratio[before] / per_year * early if year > 0 else 0.0
                        for s in range(size):
                            earlier = base[old, s] * share if year > 0 else 0.0
                            chances[own, _ENTRY, s] = _surviving(base[row, s] * scale * (1 - early) + earlier)
                    if rest > 0 and known // per_year == year:
                        for s in range(size):
                            chances[own, _REST, s] = _surviving(base[row, s] * scale * rest)
                    if own > 0:
                        for which in range(2 if early > 0 else 1):
                            for s in range(lanes):
                                roots[own, which, s] = np.sqrt(chances[own, which, s])
                for k in range(1, per_year + 1):
                    which = _ENTRY if k == 1 and early > 0 else _STEP
                    if begin + k <= known:
                        which = _CERTAIN
                    elif rest > 0 and begin + k == known + 1:
                        which = _REST
                    lives_on = 1.0 if left > 0 else 0.0
                    for s in range(lanes):
                        reached[cohort, s] *= chances[own, which, s] * lives_on
                        alive[own, k, s] = reached[cohort, s]
            if turn < spouses:
                continue
            for stream in range(of_cohort[cohort], of_cohort[cohort + 1]):
                kind, other, keep = streams[stream, _KIND], streams[stream, _OTHER], streams[stream, _HELD]
                first = max(streams[stream, _FIRST], begin + 1 if year > 0 else 0)
                changes = first
                for when in range(first, min(streams[stream, _END], begin + per_year + 1)):
                    k = when - begin
                    if when == changes:
                        # The amount holds until the next increase, or until a piece starts or stops.
                        changes, total = until[when], 0.0
                        for s in range(lanes):
                            paid[s] = 0.0
                        for piece in range(bounds[stream], bounds[stream + 1]):
                            if when < pieces[piece, 2]:
                                changes = min(changes, pieces[piece, 2])
                            elif when < pieces[piece, 3]:
                                changes = min(changes, pieces[piece, 3])
                                cell, level = pieces[piece, 0], levels[period[when], pieces[piece, 1]]
                                if amounts.shape[1] == 1:
                                    total += amounts[cell, 0] * level
                                else:
                                    for s in range(size):
                                        paid[s] += amounts[cell, s] * level
                        if total != 0:
                            for s in range(lanes):
                                paid[s] = total
                    if kind == _LIFE:
                        for s in range(lanes):
                            flows[when, s] += paid[s] * alive[own, k, s]
                    elif kind == _NAMED:
                        partner = place[other]
                        for s in range(lanes):
                            flows[when, s] += paid[s] * (1.0 - alive[own, k, s]) * alive[partner, k, s]
                    else:
                        if kind == _COLLECTIVE:
                            # The member dies mid-period on average, and the partner must live from then.
                            partner, which = place[other], _ENTRY if k == 1 and early > 0 else _STEP
                            leaves = partnered[slot] if left >= 0 else 0.0
                            for s in range(lanes):
                                widowed = (alive[own, k - 1, s] - alive[own, k, s]) * leaves
                                widowed *= roots[partner, which, s]
                                held[keep, s] = held[keep, s] * chances[partner, which, s] + widowed
                        elif when == streams[stream, _FIRST]:
                            for s in range(lanes):
                                held[keep, s] = 1.0 if other < 0 else alive[own, k, s]
                        for s in range(lanes):
                            flows[when, s] += paid[s] * held[keep, s]
