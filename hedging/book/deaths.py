"""Drawing each life's date of death in many scenarios at once.

A life dies when its cumulative force of mortality reaches its own exponential random number. The death is recorded as
the first payment date on which the life is dead.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from hedging.book.forces import Forces
from hedging.book.lanes import LANES, aligned, any_above, compiled_with_lanes, if_above, load, spread, store, unsigned
from hedging.book.lifetimes import COHORT, COLLECTIVE, SPOUSE, Deaths, Keys, Lives
from indices.compiled import inlined
from indices.conventions import FloatArray, IntArray

_SPOUSE_SALT = np.uint64(0xD1B54A32D192ED03)
_CERTAIN = 1e30  # stands for an infinite force, so that differences are defined
_STRIDE = 4  # years that are searched at a time
_GROUP = 32  # lives that go through each step together, so that the processor can overlap their work
_ONE, _ROOT_HALF = np.array([1.0, 0.5**0.5]).view(np.uint64)
_MANTISSA = np.uint64(2**52 - 1)

_Calendar: TypeAlias = tuple[int, float, IntArray, FloatArray]
_Working: TypeAlias = tuple[FloatArray, FloatArray, FloatArray, FloatArray, FloatArray, Keys]


def draw(
    lives: Lives, forces: Forces, offset: IntArray, per_year: int, partnered: FloatArray, keys: Keys
) -> tuple[Deaths, Deaths]:
    """The members' and the spouses' deaths, by tile, life and lane. A missing spouse is dead from the start."""
    shape = len(forces.tiles), len(lives.key) * LANES
    member, spouse = np.empty(shape, np.int16), np.zeros(shape, np.int16)
    longest = int(np.diff(offset).max())
    year, period = np.divmod(np.arange(longest * per_year + 1) - 1, per_year)
    # The middle of the period before each date, in parts of its year and of the one before.
    before = (period == 0) * lives.early / 2
    middle = np.column_stack([period + 0.5 - lives.early + before, before]) / per_year
    mortality = forces.tiles, forces.source, forces.ratio, offset, partnered
    seeds = np.pad(keys, (0, -len(keys) % LANES))
    calendar = per_year, float(lives.early), year, middle
    spent, bits = aligned(longest + _STRIDE + 1, LANES), np.empty(_GROUP * LANES, np.uint64)
    limit, start, finish, years = aligned(4, len(bits))
    for deaths, whose in (member, COHORT), (spouse, SPOUSE):
        order = np.argsort(lives.runs[:, whose], kind="stable")
        if len(order := order[lives.runs[order, whose] >= 0]):
            terms = order, lives.edges, lives.runs, lives.key, lives.power
            _draw(deaths, member, whose, mortality, calendar, seeds, terms, (spent, limit, start, finish, years, bits))
    return member.reshape(len(member), -1, LANES), spouse.reshape(len(spouse), -1, LANES)


@inlined
def _uniform(bits: np.uint64) -> float:
    # The SplitMix64 mixing function (Steele, Lea and Flood, 2014); the result is strictly between 0 and 1.
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.uint64(bits >> np.uint64(12) | _ONE).view(np.float64)) - (1 - 2.0**-53)


@inlined
def _minus_log(x: float) -> float:
    """For a positive number, to a relative 1e-15. Unlike the library's, it is compiled to vector instructions."""
    bits = np.float64(x).view(np.uint64) + (_ONE - _ROOT_HALF)
    twos = np.float64(np.int32(bits >> np.uint64(52))) - 1023
    rest = np.uint64((bits & _MANTISSA) + _ROOT_HALF).view(np.float64)  # between the roots of 1/2 and 2
    gap = (1 - rest) / (1 + rest)
    square = gap * gap
    fourth = square * square
    high = 1 / 9 + square * (1 / 11) + fourth * (1 / 13 + square * (1 / 15) + fourth * (1 / 17 + square * (1 / 19)))
    series = 1 + square * (1 / 3) + fourth * (1 / 5 + square * (1 / 7) + fourth * high)
    return float(2 * gap * series - twos * 0.6931471805599453)


@compiled_with_lanes
def _draw(
    deaths: Deaths,
    members: Deaths,
    whose: int,
    mortality: tuple[FloatArray, IntArray, FloatArray, IntArray, FloatArray],
    calendar: _Calendar,
    seeds: Keys,
    lives: tuple[IntArray, IntArray, IntArray, Keys, FloatArray],
    working: _Working,
) -> None:
    """Fills ``deaths``, by tile and then life and lane, for the cohorts in the column ``whose`` of the runs.

    The runs are taken in the ``order`` of those cohorts. For members that is their own, so they are joined.

    ``spent`` is a cohort's cumulative force, by year and lane. The other working arrays are by life of a group, and
    then lane. A life dies when the force reaches its ``limit``, after whole ``years``, in a year over which the force
    goes from ``start`` to ``finish``. A partner who does not exist has the limit -1.
    """
    base, source, ratio, offset, partnered = mortality
    per_year, early = calendar[0], calendar[1]
    order, edges, runs, key, power = lives
    spent, limit, years, bits = working[0], working[1], working[4], working[5]
    lanes, salt = unsigned(LANES), _SPOUSE_SALT if whose == SPOUSE else np.uint64(0)
    for tile in range(unsigned(len(base))):
        lane, turn, summed = tile * lanes, 0, -1
        while turn < len(order):
            run, turn = order[turn], turn + 1
            cohort, collective = runs[run, whose], whose == SPOUSE and runs[run, COLLECTIVE] != 0
            while whose == COHORT and turn < len(order) and runs[turn, COHORT] == cohort:
                turn += 1
            following, last = order[turn - 1] + 1, offset[cohort + 1] - offset[cohort] - 2
            total, dead = spread(0.0), cohort == len(offset) - 2
            if cohort != summed:
                for year in range(last):
                    slot = unsigned(offset[cohort] + year)
                    force = load(base, (tile, source[slot], 0)) * ratio[slot]
                    total = total + if_above(force, _CERTAIN, _CERTAIN, force)
                    store(spent, (year + 1, 0), total)
                for year in range(last, last + _STRIDE):
                    store(spent, (year + 1, 0), total + _CERTAIN)
                summed = cohort
            for group in range(edges[run], edges[following], _GROUP):
                first, size = unsigned(group), unsigned(min(_GROUP, edges[following] - group))
                for life in range(size):
                    own = key[first + life] ^ salt
                    for s in range(lanes):
                        bits[life * lanes + s] = own + seeds[lane + s]
                for at in range(size * lanes):
                    limit[at] = _uniform(bits[at])
                if collective:
                    for at in range(size * lanes):
                        bits[at] = members[tile, first * lanes + at]
                    member = unsigned(offset[runs[run, COHORT]])
                    _set_partners_limits(working, size, partnered, member, unsigned(last), calendar)
                else:
                    for at in range(size * lanes):
                        limit[at] = _minus_log(limit[at])
                for life in range(size):
                    reaches = load(limit, (life * lanes,)) * (power[first + life] if whose == COHORT else 1.0)
                    completed, year = spread(0.0), 1
                    while any_above(reaches, load(spent, (year, 0))):
                        for later in range(_STRIDE):
                            completed = completed + if_above(reaches, load(spent, (year + later, 0)), 1.0, 0.0)
                        year += _STRIDE
                    store(limit, (life * lanes,), reaches)
                    store(years, (life * lanes,), completed)
                if per_year > 1 or early > 0:
                    _years_to_dates(working, size, per_year, early)
                for at in range(size * lanes):
                    deaths[tile, first * lanes + at] = np.int32(0.0 if dead | (limit[at] < 0) else years[at] + 1)


@inlined
def _set_partners_limits(
    working: _Working, size: int, partnered: FloatArray, member: int, last: int, calendar: _Calendar
) -> None:
    """Turns uniform numbers into limits, given the members' deaths and the first slot of their cohort.

    A partner is alive in the middle of the period in which the member dies.
    """
    spent, limit, reached, chance, _, deaths = working
    year_of, middle, lanes, one = calendar[2], calendar[3], unsigned(LANES), unsigned(1)
    for life in range(size):
        for s in range(lanes):
            at = life * lanes + s
            died = deaths[at]
            year = unsigned(max(year_of[died], 0))
            chance[at], year = partnered[member + year] * (died > 0), min(year, last)
            before, so_far, after = spent[max(year, one) - one, s], spent[year, s], spent[year + one, s]
            then = so_far + (after - so_far) * middle[died, 0] - (so_far - before) * middle[died, 1]
            reached[at] = then if after < _CERTAIN else _CERTAIN
    for at in range(size * lanes):
        found = reached[at] + _minus_log(limit[at] / chance[at])
        limit[at] = found if (limit[at] < chance[at]) & (reached[at] < _CERTAIN) else -1.0


@inlined
def _years_to_dates(working: _Working, size: int, per_year: int, early: float) -> None:
    """Turns the whole years that each life completes into the last payment date on which it is alive."""
    spent, limit, start, finish, years, _ = working
    lanes = unsigned(LANES)
    for life in range(size):
        for s in range(lanes):
            at = life * lanes + s
            year = unsigned(np.int64(years[at]))
            start[at], finish[at] = spent[year, s], spent[year + unsigned(1), s]
    for at in range(size * lanes):
        part = (limit[at] - start[at]) / (finish[at] - start[at])
        years[at] = years[at] * per_year + np.floor(min(per_year * part, per_year - 1e-9) + early)
