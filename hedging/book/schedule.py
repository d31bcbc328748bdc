"""A book's payments in any scenario: expected, or with each member's own random lifetime."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np

from hedging.book.cohorts import Cohorts
from hedging.book.expected import COHORT, COLLECTIVE, SPOUSE, START, SURE, TESTED, add_expected
from hedging.book.lifetimes import Deaths, Lives, accumulate
from indices.conventions import FloatArray, IntArray
from indices.projection.paths import Paths
from indices.projection.scenarios import BookBasis

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_CELLS_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class Schedule:
    """A book at a valuation date, reduced to arrays. ``Market.schedule`` builds it.

    Payments fall on ``dates``, of which the first is the valuation date; ``discount`` is the market's factor for each.
    Benefits with the same terms share one of the ``cells``. ``mix`` holds each row's yearly amount in each cell, and
    ``amounts`` its sums. ``unsimulated`` is the part of the amounts that large groups leave at its expectation.
    ``last_year`` is the last calendar year of mortality that the payments depend on.
    """

    dates: tuple[date, ...]
    per_year: int
    discount: FloatArray
    cohorts: Cohorts
    cells: IntArray
    mix: csr_array
    amounts: FloatArray
    growth: FloatArray
    partnered: FloatArray
    count: FloatArray
    lives: Sequence[Lives]
    unsimulated: FloatArray
    basis: BookBasis | None

    @property
    def last_year(self) -> int:
        return self.cohorts.last_year

    def force(self, paths: Paths, **uncertainty: Any) -> FloatArray:
        """The book's force of mortality by scenario and slot. ``uncertainty`` goes to ``BookBasis.force``."""
        own = paths if self.basis is None else replace(paths, force=self.basis.force(paths, **uncertainty))
        return self.cohorts.force(own)

    def frozen(self, central: Paths) -> Schedule:
        """The synthetic book: these benefits, with mortality fixed at its central ratio to the population's."""
        cohorts = self.cohorts.relative_to(self.force(central)[0], central) if self.basis else self.cohorts
        return replace(self, cohorts=cohorts, basis=None, lives=(), unsimulated=self.amounts, mix=self.mix[:0])

    def expected(self, force: FloatArray, amounts: FloatArray | None = None, known: int = 0) -> FloatArray:
        """Expected payments by scenario and date, on the book's or other ``amounts`` in each cell.

        With ``known``, they are conditional on nobody dying up to that date.
        """
        flows = np.zeros((len(force), 1, len(self.dates)))
        self._add(flows, force, known, self.cells, self.amounts if amounts is None else amounts)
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

    def _add(self, flows: FloatArray, force: FloatArray, known: int, cells: IntArray, amounts: FloatArray) -> None:
        step = force * (-1 / self.per_year)
        np.exp(step, out=step)
        alive = np.zeros((self.cohorts.dead + 1, len(self.dates)))
        offset = self.cohorts.offset
        add_expected(flows, step, offset, self.per_year, known, cells, amounts, self.growth, self.partnered, alive)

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
        cells[cells[:, SURE] > cells[:, START], TESTED] = -1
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
        own = (self.cells[:, SPOUSE] < 0) & (self.cells[:, COHORT] != self.cohorts.dead)
        return float(np.average(by_cohort[self.cells[own, COHORT]], weights=self.amounts[own]))
