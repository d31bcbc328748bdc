"""Each life's own random date of death, and the pensions that follow from it.

A death is recorded as the first payment date on which the life is dead. A life's random number is a hash of its key
and the scenario's, so it is the same in any bumped run, row order or part of the book.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

from indices.compiled import compiled, inlined
from indices.conventions import FloatArray, IntArray

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# The columns of a cell, which is one benefit on one cohort. It pays on the dates from START to before STOP. Before
# GUARANTEED_TO it pays if the member was alive on date TESTED (-1: known to have been). With a SPOUSE cohort
# (else -1) it is a survivor's pension, which may be COLLECTIVE.
COHORT, GROWTH, START, STOP, GUARANTEED_TO, TESTED, SPOUSE, COLLECTIVE = range(8)

Keys: TypeAlias = NDArray[np.uint64]
Deaths: TypeAlias = NDArray[np.int16]

_BATCH = 16_384  # lives at a time, so that their keys and pensions stay in the processor's cache
_GUIDE = 1024
_SPOUSE_SALT = np.uint64(0xD1B54A32D192ED03)


@dataclass(frozen=True, eq=False)
class Growth:
    """What 1 a year pays on a date: ``levels`` by period and rule of increase, and each date's ``period``."""

    levels: FloatArray
    period: IntArray


@dataclass(frozen=True, eq=False)
class Lives:
    """A batch of lives, sorted so that each run from ``edges[r]`` to ``edges[r + 1]`` shares the cohorts ``runs[r]``.

    ``row`` is each life's row in the book and ``weight`` the number of lives it stands for. Where ``power`` is not 1,
    it is the inverse of a multiple of mortality that the life's cohort does not carry.

    Each benefit pays an ``amount`` on the life at the position ``payee``. Those from ``bounds[b]`` to
    ``bounds[b + 1]`` share ``terms[b]``. A life is drawn once, however many benefits it has.
    """

    early: float
    edges: IntArray
    runs: IntArray
    row: IntArray
    weight: FloatArray
    key: Keys
    power: FloatArray
    bounds: IntArray
    terms: IntArray
    payee: NDArray[np.uint16]
    amount: FloatArray

    def draw(
        self, force: FloatArray, living: FloatArray, offset: IntArray, per_year: int, partnered: FloatArray, keys: Keys
    ) -> tuple[Deaths, Deaths]:
        """The members' and the spouses' deaths, by scenario and life. A missing spouse is dead from the start."""
        member = np.empty((len(keys), len(self.key)), np.int16)
        spouse = np.zeros(member.shape, np.int16)
        powered = bool((self.power != 1).any())
        shared = force, living, offset, per_year, self.early, keys, self.edges, self.runs, self.key
        _draw_members(member, *shared, self.power, powered)
        if (self.runs[:, SPOUSE] >= 0).any():
            _draw_spouses(spouse, member, *shared, partnered)
        return member, spouse

    def pay(self, flows: FloatArray, member: Deaths, spouse: Deaths, growth: Growth) -> None:
        """Add the pensions that these deaths leave to be paid to ``flows``, by scenario and date."""
        rules, rule = np.unique(self.terms[:, GROWTH], return_inverse=True)
        # With few rules each date is a period of its own, which spares every benefit a step.
        by_date = len(rules) * len(growth.period) < 4 * len(self.amount)
        period = np.arange(len(growth.period)) if by_date else growth.period
        levels = growth.levels.take(rules, axis=1)[growth.period if by_date else slice(period[-1] + 1)]
        # A pension that is still paid on the last date ends in a further period, which pays nothing.
        period, levels = np.append(period, len(levels)), np.pad(levels, ((0, 1), (0, 0)))
        benefits = self.bounds, self.terms, rule, self.payee, self.amount
        working = np.zeros(levels.shape), np.zeros(len(period)), np.zeros(len(rules))
        _pay(flows, member, spouse, *benefits, levels, period, by_date, *working)


def batches(
    early: float,
    cohorts: tuple[IntArray, IntArray],
    benefits: tuple[csr_array, IntArray],
    row: IntArray,
    **by_life: np.ndarray,
) -> Iterator[Lives]:
    """Lives in batches.

    ``cohorts`` is each row's group and the groups' cohorts, in order. ``benefits`` is each row's amount by group of
    terms, and those terms. Both tables have the columns of a cell.
    """
    (group, runs), (amounts, terms) = cohorts, benefits
    order = np.argsort(group[row], kind="stable")
    for start in range(0, len(order), _BATCH):
        chosen = order[start : start + _BATCH]
        groups, edges = np.unique(group[row[chosen]], return_index=True)
        picked = {name: values[chosen] for name, values in by_life.items()}
        own = amounts[row[chosen]].tocsc()
        used = np.flatnonzero(np.diff(own.indptr))
        yield Lives(
            early,
            np.append(edges, len(chosen)),
            runs[groups],
            row[chosen],
            bounds=np.append(own.indptr[used], own.nnz).astype(np.int64),
            terms=terms[used],
            payee=own.indices.astype(np.uint16),
            amount=own.data * picked["weight"][own.indices],
            **picked,
        )


@compiled
def accumulate(living: FloatArray, offset: IntArray) -> None:
    """Turn each slot's chance of surviving its year into the chance of reaching it, in place."""
    for scenario in range(living.shape[0]):
        for cohort in range(len(offset) - 1):
            survival = 1.0 if cohort < len(offset) - 2 else 0.0
            for slot in range(offset[cohort], offset[cohort + 1]):
                chance = living[scenario, slot]
                living[scenario, slot] = survival
                survival *= chance


@inlined
def _uniform(bits: np.uint64) -> float:
    # The SplitMix64 mixing function (Steele, Lea and Flood, 2014); the result is strictly between 0 and 1.
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def _years(years: Deaths, levels: FloatArray, alive: FloatArray, guide: NDArray[np.uint8]) -> None:
    """The year in which survival falls to each level."""
    # Each part of the unit interval points at its earliest year of death, so the search is a step or two.
    parts, year, one = min(len(guide), 8 * len(levels)), np.uint64(0), np.uint64(1)
    top = parts
    while top > 0:
        bottom = min(int(alive[year + one] * parts), top)
        for part in range(np.uint64(bottom), np.uint64(top)):
            guide[part] = year
        top, year = bottom, year + one
    for at in range(len(levels)):
        level = levels[at]
        year = np.uint64(guide[np.uint64(np.int64(level * parts))])
        year += np.uint64(alive[year + one] > level)
        while alive[year + one] > level:
            year += one
        years[at] = year


@inlined
def _date(year: int, level: float, living: float, force: float, per_year: int, early: float) -> int:
    """The date of death of a life whose survival falls to ``level`` in a year that it starts at ``living``."""
    if per_year == 1 and early == 0:
        return year + 1
    # The logarithm's series is several times faster, and good to 1e-9 for all but the oldest ages.
    gap = (living - level) / (living + level)
    square = gap * gap
    series = 1 / 3 + square * (1 / 5 + square * (1 / 7 + square * (1 / 9 + square * (1 / 11 + square * (1 / 13)))))
    spent = 2 * gap * (1 + square * series) if gap < 0.25 else np.log(living / level)
    return year * per_year + 1 + int(min(per_year * spent / force, per_year - 1e-9) + early)


@compiled
def _draw_members(
    deaths: Deaths,
    force: FloatArray,
    living: FloatArray,
    offset: IntArray,
    per_year: int,
    early: float,
    keys: Keys,
    edges: IntArray,
    runs: IntArray,
    key: Keys,
    power: FloatArray,
    powered: bool,
) -> None:
    guide, levels = np.empty(_GUIDE, np.uint8), np.empty(len(key))
    for scenario in range(len(keys)):
        seed, run = keys[scenario], 0
        for life in range(len(key)):
            levels[life] = _uniform(key[life] + seed)
        if powered:
            for life in range(len(key)):
                levels[life] = min(max(np.exp(np.log(levels[life]) * power[life]), 1e-300), 1 - 2.0**-52)
        while run < len(runs):
            cohort, first = runs[run, COHORT], edges[run]
            while run < len(runs) and runs[run, COHORT] == cohort:
                run += 1
            alive, hazard = living[scenario, offset[cohort] :], force[scenario, offset[cohort] :]
            died, own = deaths[scenario, first : edges[run]], levels[first : edges[run]]
            if alive[0] == 0:
                for life in range(len(died)):
                    died[life] = 0
            else:
                _years(died, own, alive, guide)
                for life in range(len(died)):
                    year = np.uint64(died[life])
                    died[life] = _date(died[life], own[life], alive[year], hazard[year], per_year, early)


@compiled
def _draw_spouses(
    deaths: Deaths,
    members: Deaths,
    force: FloatArray,
    living: FloatArray,
    offset: IntArray,
    per_year: int,
    early: float,
    keys: Keys,
    edges: IntArray,
    runs: IntArray,
    key: Keys,
    partnered: FloatArray,
) -> None:
    for scenario in range(len(keys)):
        for run in range(len(runs)):
            cohort = runs[run, SPOUSE]
            if cohort < 0:
                continue
            alive, hazard = living[scenario, offset[cohort] :], force[scenario, offset[cohort] :]
            years = offset[cohort + 1] - offset[cohort] - 1
            for life in range(edges[run], edges[run + 1]):
                level = _uniform((key[life] ^ _SPOUSE_SALT) + keys[scenario])
                if runs[run, COLLECTIVE]:
                    year, period = divmod(members[scenario, life] - 1, per_year)
                    chance = partnered[offset[runs[run, COHORT]] + year]
                    if level >= chance or year >= years - 1 or alive[year + 1] == 0:
                        continue
                    # The partner is alive in the middle of the period in which the member dies.
                    spent = hazard[year] * (period + 0.5 - early)
                    if period == 0 and early > 0:
                        spent += (hazard[year] - (hazard[year - 1] if year > 0 else 0.0)) * early / 2
                    level *= alive[year] * np.exp(-spent / per_year) / chance
                    if level == 0:
                        continue
                year, span = 0, years
                while span > 1:
                    half = span // 2
                    year += half * (alive[year + half] > level)
                    span -= half
                deaths[scenario, life] = _date(year, level, alive[year], hazard[year], per_year, early)


@inlined
def _note(
    when: int,
    rule: np.uint64,
    amount: float,
    levels: FloatArray,
    period: IntArray,
    by_date: bool,
    ending: FloatArray,
    within: FloatArray,
) -> None:
    if by_date:
        ending[np.uint64(when), rule] += amount
    else:
        now = np.uint64(period[np.uint64(when)])
        ending[now, rule] += amount
        within[np.uint64(when)] += amount * levels[now, rule]


@compiled
def _pay(
    flows: FloatArray,
    members: Deaths,
    spouses: Deaths,
    bounds: IntArray,
    terms: IntArray,
    rules: IntArray,
    payee: NDArray[np.uint16],
    amount: FloatArray,
    levels: FloatArray,
    period: IntArray,
    by_date: bool,
    ending: FloatArray,
    within: FloatArray,
    running: FloatArray,
) -> None:
    """A pension is noted where it ends, and negated where it starts; summing back from the last date gives the flows.

    ``ending`` notes it by period and rule, for the periods before. ``within`` notes it by date and at its level
    then, for that period's earlier dates.
    """
    for scenario in range(len(flows)):
        for run in range(len(terms)):
            rule, total = np.uint64(rules[run]), 0.0
            start, stop = terms[run, START], terms[run, STOP]
            guaranteed, tested = terms[run, GUARANTEED_TO], terms[run, TESTED]
            if terms[run, SPOUSE] < 0:
                for at in range(np.uint64(bounds[run]), np.uint64(bounds[run + 1])):
                    death = members[scenario, payee[at]]
                    end = min(max(death, guaranteed if death > tested else start), stop)
                    _note(end, rule, amount[at], levels, period, by_date, ending, within)
                    total += amount[at]
                _note(start, rule, -total, levels, period, by_date, ending, within)
            else:
                for at in range(np.uint64(bounds[run]), np.uint64(bounds[run + 1])):
                    begin, end = max(members[scenario, payee[at]], start), min(spouses[scenario, payee[at]], stop)
                    paid = amount[at] * (end > begin)
                    _note(end, rule, paid, levels, period, by_date, ending, within)
                    _note(min(begin, end), rule, -paid, levels, period, by_date, ending, within)
        now, whole, part = len(levels) - 1, 0.0, 0.0
        for when in range(flows.shape[1] - 1, -1, -1):
            part += within[when + 1]
            within[when + 1] = 0.0
            while now > period[when]:
                now, whole, part = now - 1, 0.0, 0.0
                for each in range(len(running)):
                    running[each] += ending[now + 1, each]
                    ending[now + 1, each] = 0.0
                    whole += running[each] * levels[now, each]
            flows[scenario, when] += whole + part
        for each in range(len(running)):
            running[each] = 0.0
