"""A book's expected payments in many scenarios at once.

Cells that depend on the same lives are added up before they meet a scenario, so the time follows the number of
cohorts and couples, and not that of increases, tranches or start dates.

Within a spell every stream obeys one recursion. Its chance of being in payment is the last date's times the chance
that the payee ``stays`` alive, plus the chance of a ``new`` widowhood, which ``fades`` by a fixed factor on each date.
"""

from __future__ import annotations

from itertools import product
from typing import TypeAlias

import numpy as np

from hedging.book.forces import Forces
from hedging.book.lanes import (
    AT_ONCE,
    LANES,
    Lanes,
    Positions,
    aligned,
    any_above,
    compiled_with_lanes,
    if_above,
    load,
    root,
    spread,
    store,
    unsigned,
)
from hedging.book.lifetimes import Growth
from hedging.book.streams import ASSUMED, END, FIRST, GUARANTEE, HELD, KIND, MEMBER, NAMED, OTHER, Streams
from indices.compiled import inlined
from indices.conventions import FloatArray, IntArray

_Mortality: TypeAlias = tuple[FloatArray, IntArray, FloatArray, IntArray, FloatArray]
_Benefits: TypeAlias = tuple[IntArray, IntArray, FloatArray, int, FloatArray, IntArray, IntArray]
_Owed: TypeAlias = tuple[FloatArray, Positions, IntArray, Positions]


def expected(
    batches: list[Streams],
    forces: Forces,
    amounts: FloatArray,
    growth: Growth,
    partnered: FloatArray,
    offset: IntArray,
    spells: tuple[IntArray, FloatArray],
) -> FloatArray:
    """Payments by scenario and date. ``amounts`` are by cell, or by cell and scenario, with or without idle lanes."""
    common, width = amounts.ndim == 1, len(forces.tiles) * LANES
    if common and forces.all_alike():
        return np.repeat(expected(batches, forces[:1], amounts, growth, partnered, offset, spells), len(forces), axis=0)
    assert amounts.shape[1:] in ((), (len(forces),), (width,))
    assert len(forces.source) == offset[-1]
    if not common and amounts.shape[1] < width:
        amounts = np.pad(amounts, ((0, 0), (0, width - len(forces))))
    amounts = np.require(amounts[:, None] if common else amounts, np.float64, ["C", "W"])
    dates, longest = len(growth.period), int((spells[0][:, 1] - spells[0][:, 0]).max())
    increases = growth.levels, growth.period, np.searchsorted(growth.period, growth.period, side="right")
    # With an odd number of dates, the tiles of one year do not compete for the same places in the cache.
    flows = aligned(len(forces.tiles), (dates | 1) * LANES)
    for first, streams in product(range(0, width, AT_ONCE), batches):
        tiles, lanes = slice(first // LANES, (first + AT_ONCE) // LANES), min(AT_ONCE, width - first)
        table, room = streams.table, LANES if common else lanes
        held, life = aligned(table[:, HELD].max() + 1, lanes), table[streams.life]
        held[life[life[:, MEMBER] < len(offset) - 2, HELD]] = 1.0  # all but the dead cohort
        places = np.arange(0, (len(table) + longest) * room, room, dtype=np.uint64)
        due = aligned(len(places) * room, make=np.empty)
        _add_expected(
            flows[tiles],
            (forces.tiles[tiles], forces.source, forces.ratio, offset, partnered),
            *spells,
            (table, streams.life, streams.spouses),
            (streams.bounds, streams.pieces, amounts, first, *increases),
            (held, aligned(3 * (len(streams.spouses) + 1), lanes, make=np.empty)),
            (due, places, np.zeros(len(table), np.int64), np.empty(longest, np.uint64)),
        )
    by_lane = flows.reshape(len(flows), -1, LANES)[:, :dates, : len(forces)]
    return by_lane.swapaxes(1, 2).copy().reshape(-1, dates)[: len(forces)]


@inlined
def _surviving(hazard: Lanes) -> Lanes:
    """exp(-hazard), within 1e-15. Unlike the library's, it is compiled to vector instructions."""
    large = any_above(hazard, 1 / 8)
    x = if_above(hazard, 1 / 8, if_above(hazard, 64.0, 64.0, hazard) * (1 / 128), hazard) if large else hazard
    square = x * x
    high = 1 / 720 - x * (1 / 5040) + square * (1 / 40320 - x * (1 / 362880))
    dies = x - square * (1 / 2 - x * (1 / 6) + square * (1 / 24 - x * (1 / 120) + square * high))
    if large:
        longer = dies
        for _ in range(7):
            longer = longer * (2 - longer)  # over twice the time
        dies = if_above(hazard, 1 / 8, if_above(hazard, 40.0, 1.0, longer), dies)
    return 1 - dies


@compiled_with_lanes
def _add_expected(
    flows: FloatArray,
    mortality: _Mortality,
    spells: IntArray,
    at_risk: FloatArray,
    lives: tuple[IntArray, IntArray, IntArray],
    benefits: _Benefits,
    working: tuple[FloatArray, FloatArray],
    owed: _Owed,
) -> None:
    """One spell at a time. ``held`` is each stream's chance of being in payment at the spell's start.

    ``chances`` has three rows for each of the ``spouses``: the cohort's survival to the spell, its chance of surviving
    a date, and the root of that. The member in hand has the last three, with a couple's chance in place of the root.
    """
    base, source, ratio, offset, partnered = mortality
    (streams, life, spouses), (held, chances), due, on = lives, working, owed[0], owed[3]
    tiles, lanes, own = unsigned(len(flows)), unsigned(LANES), 3 * len(spouses)
    apart = unsigned(0) if benefits[2].shape[1] == 1 else lanes  # common amounts serve every tile
    for spell in range(len(spells)):
        begin, end, year = spells[spell, 0], spells[spell, 1], spells[spell, 2]
        first, dates = unsigned(begin), unsigned(end - begin)
        # Spouses come first, in a round of their own, because any member may need them.
        for turn in range(len(spouses) + len(life)):
            cohort, place = spouses[turn] if turn < len(spouses) else turn - len(spouses), min(3 * turn, own)
            if streams[life[cohort], END] <= begin:
                continue
            member, keep = streams[life[cohort], MEMBER], streams[life[cohort], HELD]
            slot = offset[member] + year
            left = offset[member + 1] - 2 - slot
            for tile in range(tiles):
                store(chances, (place, tile * lanes), load(held, (keep, tile * lanes)))
                store(chances, (place + 1, tile * lanes), spread(1.0 if left > 0 else 0.0))
            if left > 0 and at_risk[spell, 0] > 0:
                _set_survival(chances, place + 1, base, source, ratio, slot, at_risk[spell, 0], at_risk[spell, 1])
            if place < own:
                for tile in range(tiles):
                    store(chances, (place + 2, tile * lanes), root(load(chances, (place + 1, tile * lanes))))
                continue
            for stream in range(unsigned(life[cohort - 1] + 1 if cohort else 0), unsigned(life[cohort] + 1)):
                if streams[stream, FIRST] >= end or streams[stream, END] <= begin:
                    continue
                _set_due(owed, benefits, stream, begin, end, tiles * lanes)
                kind, other, keep = streams[stream, KIND], streams[stream, OTHER], streams[stream, HELD]
                if kind in (NAMED, ASSUMED):
                    leaves, fades = partnered[slot] if left >= 0 else 0.0, own + 1 + (kind == NAMED)
                    for tile in range(tiles):
                        s = tile * lanes
                        alive, survives = load(chances, (own, s)), load(chances, (own + 1, s))
                        stays, new = load(chances, (3 * other + 1, s)), alive * (1 - survives)
                        if kind == NAMED:
                            spouse = load(chances, (3 * other, s))
                            paying, new = (1 - alive) * spouse, new * spouse * stays
                            store(chances, (fades, s), survives * stays)
                        else:
                            # The member dies mid-period on average, and the partner must live from then.
                            paying, new = load(held, (keep, s)), new * leaves * load(chances, (3 * other + 2, s))
                        for date in range(dates):
                            # There are too few registers to hold what it fades by as well.
                            paying, new = paying * stays + new, new * load(chances, (fades, s))
                            into = tile, (first + date) * lanes
                            store(flows, into, load(flows, into) + load(due, (on[date] + tile * apart,)) * paying)
                        if kind == ASSUMED:
                            store(held, (keep, s), paying)
                    continue
                for tile in range(tiles):
                    s = tile * lanes
                    paying, stays = load(held, (keep, s)), load(chances, (own + 1, s))
                    if kind == GUARANTEE:
                        if streams[stream, FIRST] >= begin:
                            paying = spread(1.0) if other < 0 else load(chances, (own, s))
                            for _date in range(begin, other + 1):
                                paying = paying * stays
                        stays = spread(1.0)
                    for date in range(dates):
                        paying, into = paying * stays, (tile, (first + date) * lanes)
                        store(flows, into, load(flows, into) + load(due, (on[date] + tile * apart,)) * paying)
                    store(held, (keep, s), paying)


@inlined
def _set_survival(
    chances: FloatArray,
    row: int,
    base: FloatArray,
    source: IntArray,
    ratio: FloatArray,
    slot: int,
    this_year: float,
    last_year: float,
) -> None:
    """The chance of surviving a part of a slot's year, and a part of the year before."""
    tiles, lanes, now, share = unsigned(len(base)), unsigned(LANES), source[slot], ratio[slot] * this_year
    # A short loop of its own lets the processor fetch all the tiles at once.
    for tile in range(tiles):
        store(chances, (row, tile * lanes), load(base, (tile, now, 0)) * share)
    for tile in range(tiles):
        hazard = load(chances, (row, tile * lanes))
        if last_year > 0:
            hazard = hazard + load(base, (tile, source[slot - 1], 0)) * (ratio[slot - 1] * last_year)
        store(chances, (row, tile * lanes), _surviving(hazard))


@inlined
def _set_due(owed: _Owed, benefits: _Benefits, stream: int, begin: int, end: int, width: int) -> None:
    """Puts what a stream pays on each date of a spell in ``due``, at the place ``on`` that date.

    Its latest amount often ``lasts`` into the next spell, and is kept at its own one of the ``places``. The last
    places are spare.
    """
    due, places, lasts, on = owed
    bounds, pieces, amounts, first_lane, levels, period, until = benefits
    common, lanes = amounts.shape[1] == 1, unsigned(LANES)
    when, changes, at, spare = begin, lasts[stream], places[stream], unsigned(len(lasts))
    while when < end:
        if when >= changes:
            if when > begin:
                at, places[spare], spare = places[spare], at, spare + unsigned(1)
            # The amount holds until the next increase, or until a piece starts or stops.
            changes, now, total, added = until[when], unsigned(period[when]), 0.0, False
            for piece in range(unsigned(bounds[stream]), unsigned(bounds[stream + unsigned(1)])):
                start, stop = pieces[piece, 2], pieces[piece, 3]
                if when < start:
                    changes = min(changes, start)
                elif when < stop:
                    changes = min(changes, stop)
                    cell, level = unsigned(pieces[piece, 0]), levels[now, unsigned(pieces[piece, 1])]
                    if common:
                        total += amounts[cell, 0] * level
                        continue
                    for s in range(unsigned(0), width, lanes):
                        paid = load(amounts, (cell, first_lane + s)) * level
                        store(due, (at + s,), load(due, (at + s,)) + paid if added else paid)
                    added = True
            if not added:
                for s in range(unsigned(0), lanes if common else width, lanes):
                    store(due, (at + s,), spread(total))
        for date in range(unsigned(when - begin), unsigned(min(changes, end) - begin)):
            on[date] = at
        when = changes
    lasts[stream], places[stream] = changes, at
