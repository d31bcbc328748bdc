"""Each life's own random date of death, and the pensions that follow from it.

A death is recorded as the first payment date on which the life is dead. A life's random number is a hash of its key
and the scenario's, so it is the same in any bumped run, row order or part of the book.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from indices.compiled import compiled, inlined
from indices.conventions import FloatArray, IntArray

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
class Lives:
    """A batch of lives, sorted so that each run from ``edges[r]`` to ``edges[r + 1]`` shares the terms ``runs[r]``.

    ``row`` is each life's row in the book and ``weight`` the number of lives it stands for. Where ``power`` is not 1,
    it is the inverse of a multiple of mortality that the life's cohort does not carry. Nothing is paid before
    the date ``first``.
    """

    first: int
    edges: IntArray
    runs: IntArray
    row: IntArray
    weight: FloatArray
    key: Keys
    power: FloatArray
    pension: FloatArray
    survivors_pension: FloatArray

    def draw(
        self, force: FloatArray, living: FloatArray, offset: IntArray, per_year: int, partnered: FloatArray, keys: Keys
    ) -> tuple[Deaths, Deaths]:
        """The members' and the spouses' deaths, by scenario and life. A missing spouse is dead from the start."""
        member = np.empty((len(keys), len(self.key)), np.int16)
        spouse = np.zeros(member.shape, np.int16)
        powered = bool((self.power != 1).any())
        _draw_members(
            member, force, living, offset, per_year, keys, self.edges, self.runs, self.key, self.power, powered
        )
        if (self.runs[:, SPOUSE] >= 0).any():
            _draw_spouses(
                spouse, member, force, living, offset, per_year, keys, self.edges, self.runs, self.key, partnered
            )
        return member, spouse

    def pay(self, flows: FloatArray, member: Deaths, spouse: Deaths, growth: FloatArray) -> None:
        """Add the pensions that these deaths leave to be paid to ``flows``, by scenario and date."""
        ending = np.zeros((len(growth), growth.shape[1] + 1))
        _pay(
            flows,
            member,
            spouse,
            self.first,
            self.edges,
            self.runs,
            self.pension,
            self.survivors_pension,
            growth,
            ending,
        )


def batches(first: int, terms: IntArray, group: IntArray, row: IntArray, **by_life: np.ndarray) -> Iterator[Lives]:
    """Lives in batches. Life i has the terms ``terms[group[i]]``, which are sorted by cohort."""
    order = np.argsort(group, kind="stable")
    for start in range(0, len(order), _BATCH):
        chosen = order[start : start + _BATCH]
        groups, edges = np.unique(group[chosen], return_index=True)
        picked = {name: values[chosen] for name, values in by_life.items()}
        yield Lives(first, np.append(edges, len(chosen)), terms[groups], row[chosen], **picked)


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
def _date(year: int, level: float, living: float, force: float, per_year: int) -> int:
    """The date of death of a life whose survival falls to ``level`` in a year that it starts at ``living``."""
    if per_year == 1:
        return year + 1
    # The logarithm's series is several times faster, and good to 1e-9 for all but the oldest ages.
    gap = (living - level) / (living + level)
    square = gap * gap
    series = 1 / 3 + square * (1 / 5 + square * (1 / 7 + square * (1 / 9 + square * (1 / 11 + square * (1 / 13)))))
    spent = 2 * gap * (1 + square * series) if gap < 0.25 else np.log(living / level)
    return year * per_year + 1 + int(min(per_year * spent / force, per_year - 1))


@compiled
def _draw_members(
    deaths: Deaths,
    force: FloatArray,
    living: FloatArray,
    offset: IntArray,
    per_year: int,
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
                    died[life] = _date(died[life], own[life], alive[year], hazard[year], per_year)


@compiled
def _draw_spouses(
    deaths: Deaths,
    members: Deaths,
    force: FloatArray,
    living: FloatArray,
    offset: IntArray,
    per_year: int,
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
                    if level >= chance or year >= years - 1:
                        continue
                    # The partner is alive in the middle of the period in which the member dies.
                    level *= alive[year] * np.exp(-hazard[year] * (period + 0.5) / per_year) / chance
                    if level == 0:
                        continue
                year, span = 0, years
                while span > 1:
                    half = span // 2
                    year += half * (alive[year + half] > level)
                    span -= half
                deaths[scenario, life] = _date(year, level, alive[year], hazard[year], per_year)


@compiled
def _pay(
    flows: FloatArray,
    members: Deaths,
    spouses: Deaths,
    first: int,
    edges: IntArray,
    runs: IntArray,
    pension: FloatArray,
    survivors_pension: FloatArray,
    growth: FloatArray,
    ending: FloatArray,
) -> None:
    # A pension is noted where it ends, and negated where it starts; summing back from the last date gives the flows.
    for scenario in range(len(flows)):
        died, widowed = members[scenario], spouses[scenario]
        for run in range(len(runs)):
            ends, total = ending[runs[run, GROWTH]], 0.0
            start, stop, guaranteed, tested = (
                runs[run, START],
                runs[run, STOP],
                runs[run, GUARANTEED_TO],
                runs[run, TESTED],
            )
            for at in range(np.uint64(edges[run]), np.uint64(edges[run + 1])):
                end = max(died[at], guaranteed if died[at] > tested else start)
                ends[np.uint64(min(end, stop))] += pension[at]
                total += pension[at]
            ends[start] -= total
            if runs[run, SPOUSE] >= 0:
                for life in range(edges[run], edges[run + 1]):
                    begin, end = max(died[life], first), min(widowed[life], stop)
                    amount = survivors_pension[life] * (end > begin)
                    ends[end] += amount
                    ends[min(begin, end)] -= amount
        for kind in range(len(growth)):
            running = 0.0
            for when in range(flows.shape[1] - 1, -1, -1):
                running += ending[kind, when + 1]
                ending[kind, when + 1] = 0.0
                flows[scenario, when] += running * growth[kind, when]
