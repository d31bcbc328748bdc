"""A book's payments in any scenario: expected, or with each member's own random lifetime."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np

from hedging.book.cohorts import Cohorts
from hedging.book.lifetimes import (
    COHORT,
    COLLECTIVE,
    GROWTH,
    GUARANTEED_TO,
    SPOUSE,
    START,
    STOP,
    TESTED,
    Deaths,
    Lives,
    accumulate,
)
from indices.compiled import compiled
from indices.conventions import FloatArray, IntArray
from indices.projection.paths import Paths
from indices.projection.scenarios import BookBasis

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@compiled
def add_expected(
    flows: FloatArray,
    step: FloatArray,
    entry: FloatArray,
    offset: IntArray,
    per_year: int,
    known: int,
    rest: float,
    cells: IntArray,
    amounts: FloatArray,
    growth: FloatArray,
    partnered: FloatArray,
    alive: FloatArray,
) -> None:
    """Add each cell's expected payments to ``flows``, by scenario, cell (or one total) and date.

    ``step`` is the chance of surviving from one date to the next, by scenario and slot, and ``entry`` that of reaching
    a slot's first date from the one before. Nobody dies up to date ``known``, nor, if ``rest`` is given, until
    that share of a period before the next. ``alive`` is zeroed working space by cohort and date; its last cohort
    stays zero.
    """
    widowed = np.zeros(alive.shape[1])
    for scenario in range(step.shape[0]):
        last_member = last_spouse = -1
        for cohort in range(len(offset) - 2):
            survival, when = 1.0, 0
            alive[cohort, 0] = 1.0
            for slot in range(offset[cohort], offset[cohort + 1] - 2):
                # Each year's powers start afresh, so that the processor can work on several years at once.
                in_year, chance = 1.0, entry[scenario, slot]
                for _ in range(per_year):
                    when += 1
                    if rest > 0 and when == known + 1:
                        chance = step[scenario, slot] ** rest
                    in_year *= chance if when > known else 1.0
                    chance = step[scenario, slot]
                    alive[cohort, np.uint64(when)] = survival * in_year
                survival *= in_year
        for cell in range(len(cells)):
            cohort, spouse, amount = cells[cell, COHORT], cells[cell, SPOUSE], amounts[cell]
            paid = flows[scenario, cell if flows.shape[1] > 1 else 0]
            grown, member = growth[cells[cell, GROWTH]], alive[cohort]
            payee = cohort if spouse < 0 else spouse
            stop = min(cells[cell, STOP], (offset[payee + 1] - offset[payee] - 2) * per_year + 1)
            if spouse < 0:
                guaranteed = amount if cells[cell, TESTED] < 0 else amount * member[cells[cell, TESTED]]
                for when in range(cells[cell, START], cells[cell, GUARANTEED_TO]):
                    paid[when] += guaranteed * grown[when]
                # Unsigned indices spare the check for negative ones, and so let the loop vectorise.
                for at in range(np.uint64(cells[cell, GUARANTEED_TO]), np.uint64(stop)):
                    paid[at] += amount * grown[at] * member[at]
            elif cells[cell, COLLECTIVE] == 0:
                partner = alive[spouse]
                for at in range(np.uint64(cells[cell, START]), np.uint64(stop)):
                    paid[at] += amount * grown[at] * (1.0 - member[at]) * partner[at]
            else:
                # The chance of a living survivor depends on the couple alone, so cells in a row share it.
                if cohort != last_member or spouse != last_spouse:
                    last_member, last_spouse, living = cohort, spouse, 0.0
                    for when in range(1, (offset[spouse + 1] - offset[spouse] - 2) * per_year + 1):
                        year, period = divmod(when - 1, per_year)
                        slot, deaths = offset[spouse] + year, member[when - 1] - member[when]
                        chance = step[scenario, slot] if period else entry[scenario, slot]
                        living *= chance
                        if deaths > 0:
                            # The member dies mid-period on average, and the partner must live from then.
                            living += deaths * partnered[offset[cohort] + year] * np.sqrt(chance)
                        widowed[when] = living
                for at in range(np.uint64(cells[cell, START]), np.uint64(stop)):
                    paid[at] += amount * grown[at] * widowed[at]


_CELLS_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class Schedule:
    """A book at a valuation date, reduced to arrays. ``Market.schedule`` builds it.

    Attributes:
        dates, discount: The payment dates, from the valuation date on, and the market's discount factor for each.
        first, early: As in ``Payroll``.
        members: Each row's share in each cohort.
        pensions: The members' yearly pensions in each cohort.
        cells: One row for each distinct benefit on each cohort.
        mix, amounts: Each member's yearly amount in each cell, and each cell's total.
        unsimulated: The part of the totals that large groups leave at its expected value.
    """

    dates: tuple[date, ...]
    per_year: int
    first: int
    early: float
    discount: FloatArray
    cohorts: Cohorts
    members: csr_array
    pensions: FloatArray
    cells: IntArray
    mix: csr_array
    amounts: FloatArray
    growth: FloatArray
    partnered: FloatArray
    count: FloatArray
    lives: Sequence[Lives]
    unsimulated: FloatArray
    basis: BookBasis | None
    population: str | None = None

    @property
    def last_year(self) -> int:
        return self.cohorts.last_year

    def force(self, paths: Paths, **uncertainty: Any) -> FloatArray:
        """The book's force of mortality by scenario and slot. ``uncertainty`` goes to ``BookBasis.force``."""
        paths = paths.of(self.population)
        own = paths if self.basis is None else replace(paths, force=self.basis.force(paths, **uncertainty))
        return self.cohorts.force(own)

    def frozen(self, central: Paths, population: str | None = None) -> Schedule:
        """The synthetic book: these benefits, with mortality fixed at its central ratio to a population's.

        That is by default the book's own; "" names the main one.
        """
        cohorts, index = self.cohorts, self.population if population is None else population or None
        if self.basis or index != self.population:
            cohorts = cohorts.relative_to(self.force(central)[0], central.of(index))
        nobody: dict[str, Any] = {"lives": (), "mix": self.mix[:0], "members": self.members[:0]}
        return replace(self, cohorts=cohorts, basis=None, population=index, unsimulated=self.amounts, **nobody)

    def expected(
        self, force: FloatArray, amounts: FloatArray | None = None, known: int = 0, rest: float = 0.0
    ) -> FloatArray:
        """Expected payments by scenario and date, on the book's or other ``amounts`` in each cell.

        With ``known``, they are conditional on nobody dying up to that date. With ``rest`` too, nobody dies until
        that share of a period before the next date, in the same year of cover.
        """
        flows = np.zeros((len(force), 1, len(self.dates)))
        self._add(flows, force, known, self.cells, self.amounts if amounts is None else amounts, rest)
        return flows[:, 0]

    def expected_on(self, path: Paths) -> FloatArray:
        """Expected payments by date, on one path of the population's mortality."""
        return np.asarray(self.expected(self.force(path))[0])

    def most_payable(self) -> FloatArray:
        """A bound on each date's payments: every member's pension, and every survivor's as well."""
        immortal = np.where(np.isinf(self.cohorts.ratio), np.inf, 0.0)[None]
        widowed = replace(self, cells=self.once_dead()).expected(immortal, self.amounts * (self.cells[:, SPOUSE] >= 0))
        own = self.expected(immortal, self.amounts * (self.cells[:, SPOUSE] < 0))
        return np.asarray((own + widowed)[0])

    def _add(
        self, flows: FloatArray, force: FloatArray, known: int, cells: IntArray, amounts: FloatArray, rest: float = 0.0
    ) -> None:
        step = force * (-1 / self.per_year)
        np.exp(step, out=step)
        alive = np.zeros((self.cohorts.dead + 1, len(self.dates)))
        entry = step
        if self.early:
            # The period before a year's first payment date begins in the year before.
            entry = step ** (1 - self.early) * np.where(self.cohorts.year > 0, np.roll(step, 1, 1), 1.0) ** self.early
        offset, growth = self.cohorts.offset, self.growth
        add_expected(
            flows, step, entry, offset, self.per_year, known, rest, cells, amounts, growth, self.partnered, alive
        )

    def deaths(self, force: FloatArray, rng: np.random.Generator) -> Iterator[tuple[Lives, Deaths, Deaths]]:
        """Each batch of lives, with the members' and the spouses' dates of death by scenario and life."""
        keys = rng.integers(2**64, size=len(force), dtype=np.uint64)
        living = np.exp(-force)
        accumulate(living, self.cohorts.offset)
        for lives in self.lives:
            yield lives, *lives.draw(force, living, self.cohorts.offset, self.per_year, self.partnered, keys)

    def simulated(self, force: FloatArray, rng: np.random.Generator) -> FloatArray:
        """Payments by scenario and date, with each life's own random date of death."""
        flows = np.zeros((len(force), len(self.dates)))
        for lives, member, spouse in self.deaths(force, rng):
            lives.pay(flows, member, spouse, self.growth)
        return flows + self.expected(force, self.unsimulated) if self.unsimulated.any() else flows

    def cell_values(self, force: FloatArray, weights: FloatArray, known: int = 0, dead: bool = False) -> FloatArray:
        """Each cell's expected payments on 1 a year in one scenario, summed with ``weights`` by date.

        With ``dead``, the member has died by date ``known``: a guarantee runs on, and any partner is a survivor.
        """
        cells = self.once_dead() if dead else self.cells
        values = np.empty(len(cells))
        for first in range(0, len(cells), _CELLS_AT_ONCE):
            part = cells[first : first + _CELLS_AT_ONCE]
            flows = np.zeros((1, len(part), len(self.dates)))
            self._add(flows, force, known, part, np.ones(len(part)))
            values[first : first + len(part)] = flows[0] @ weights
        return values

    def once_dead(self) -> IntArray:
        """The cells as they pay after the member's death, given that the pension had begun and a partner lives."""
        cells = self.cells.copy()
        cells[:, COHORT], cells[:, COLLECTIVE] = self.cohorts.dead, 0
        cells[cells[:, GUARANTEED_TO] > cells[:, START], TESTED] = -1
        return cells

    def member_values(self, force: FloatArray) -> FloatArray:
        """Each row's present value in one scenario."""
        return np.asarray(self.mix @ self.cell_values(force, self.discount))

    def life_expectancy(self, force: FloatArray) -> float:
        """The living members' remaining life expectancy in one scenario, weighted by pension."""
        living = np.exp(-force)
        years = -np.expm1(-force) / force
        accumulate(living, self.cohorts.offset)
        by_cohort = np.add.reduceat((living * years)[0], self.cohorts.offset[:-1])
        return float(np.average(by_cohort[:-1], weights=self.pensions[:-1]))
