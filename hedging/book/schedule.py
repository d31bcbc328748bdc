"""A book's payments in any scenario: expected, or with each member's own random lifetime."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hedging.book.annuities import value_backward
from hedging.book.cohorts import Cohorts
from hedging.book.deaths import draw
from hedging.book.expectation import expected
from hedging.book.forces import Forces, in_parts
from hedging.book.lanes import AT_ONCE
from hedging.book.lifetimes import (
    COHORT,
    COLLECTIVE,
    GUARANTEED_TO,
    SPOUSE,
    START,
    TESTED,
    Deaths,
    Growth,
    Lives,
)
from hedging.book.payments import pay
from hedging.book.streams import Streams, spells
from indices.conventions import FloatArray, IntArray
from indices.projection.paths import Paths
from indices.projection.scenarios import BookBasis

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_ROOM = 8_400_000  # numbers for a part of the scenarios, which is about 64 MB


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
    growth: Growth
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
        return self.forces(paths, **uncertainty).by_slot()

    def forces(self, paths: Paths, **uncertainty: Any) -> Forces:
        """The same, in the form that suits many scenarios."""
        paths = paths.of(self.population)
        own = paths if self.basis is None else replace(paths, force=self.basis.force(paths, **uncertainty))
        return self.cohorts.forces(own)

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
        self, force: Forces | FloatArray, amounts: FloatArray | None = None, known: int = 0, rest: float = 0.0
    ) -> FloatArray:
        """Expected payments by scenario and date, on the book's or other ``amounts``, by cell and perhaps scenario.

        With ``known``, they are conditional on nobody dying up to that date. With ``rest`` too, nobody dies until
        that share of a period before the next date, in the same year of cover.
        """
        amounts = self.amounts if amounts is None else amounts
        timing = spells(len(self.dates), self.per_year, float(self.early), known, rest)
        return expected(
            self._streams, Forces.of(force), amounts, self.growth, self.partnered, self.cohorts.offset, timing
        )

    @cached_property
    def _streams(self) -> list[Streams]:
        return Streams.batches(self.cells, self.cohorts, self.per_year)

    def expected_on(self, path: Paths) -> FloatArray:
        """Expected payments by date, on one path of the population's mortality."""
        return np.asarray(self.expected(self.forces(path))[0])

    def most_payable(self) -> FloatArray:
        """A bound on each date's payments: every member's pension, and every survivor's as well."""
        return self._most_payable

    @cached_property
    def _most_payable(self) -> FloatArray:
        immortal = np.where(np.isinf(self.cohorts.ratio), np.inf, 0.0)[None]
        widowed = self.once_dead.expected(immortal, self.amounts * (self.cells[:, SPOUSE] >= 0))
        own = self.expected(immortal, self.amounts * (self.cells[:, SPOUSE] < 0))
        bound: FloatArray = (own + widowed)[0]
        bound.flags.writeable = False
        return bound

    def deaths(
        self, force: Forces | FloatArray, rng: np.random.Generator, room: int = 0
    ) -> Iterator[tuple[slice, Lives, Deaths, Deaths]]:
        """In parts: some scenarios, a batch of lives, and the members' and spouses' dates of death by both.

        The scenarios are few enough for the caller to hold ``room`` numbers for each.
        """
        for part, lives, *tiled in self.tiled_deaths(force, rng, room):
            size = len(range(len(force))[part])
            member, spouse = (each.swapaxes(1, 2).reshape(-1, each.shape[1])[:size] for each in tiled)
            yield part, lives, member, spouse

    def tiled_deaths(
        self, force: Forces | FloatArray, rng: np.random.Generator, room: int = 0
    ) -> Iterator[tuple[slice, Lives, Deaths, Deaths]]:
        """The same by tile of scenarios, life and lane, as in ``Forces``."""
        keys, forces = rng.integers(2**64, size=len(force), dtype=np.uint64), Forces.of(force)
        terms = self.cohorts.offset, self.per_year, self.partnered
        for part in in_parts(len(force), max(room, _ROOM // AT_ONCE), _ROOM):
            for lives in self.lives:
                yield part, lives, *draw(lives, forces[part], *terms, keys[part])

    def simulated(self, force: Forces | FloatArray, rng: np.random.Generator) -> FloatArray:
        """Payments by scenario and date, with each life's own random date of death."""
        flows = np.zeros((len(force), len(self.dates)))
        for part, lives, member, spouse in self.tiled_deaths(force, rng):
            pay(flows[part], lives, member, spouse, self.growth)
        return flows + self.expected(force, self.unsimulated) if self.unsimulated.any() else flows

    @cached_property
    def once_dead(self) -> Schedule:
        """The cells as they pay after the member's death, given that the pension had begun and a partner lives."""
        cells = self.cells.copy()
        cells[:, COHORT], cells[:, COLLECTIVE] = self.cohorts.dead, 0
        cells[cells[:, GUARANTEED_TO] > cells[:, START], TESTED] = -1
        return replace(self, cells=cells)

    def cell_values(self, force: FloatArray, weights: FloatArray, after: Sequence[int], cells: IntArray) -> FloatArray:
        """In one scenario, the expected payments on 1 a year that follow some dates, summed with ``weights``.

        The result is by whether the member is dead on that date, cell and date. Any spouse is then alive, and a dead
        member's pension had begun. The date -1 is the valuation date before its own payment.
        """
        cohorts, early = self.cohorts, self.early
        step = np.exp(force[0] * (-1 / self.per_year))
        entry = step ** (1 - early) * np.where(cohorts.year > 0, np.roll(step, 1), 1.0) ** early if early else step
        chances = np.stack([step, entry, np.sqrt(step), np.sqrt(entry)], axis=1)
        year, period = np.divmod(np.arange(len(self.dates)) - 1, self.per_year)
        calendar = np.column_stack([year, period == 0, self.growth.period])
        dates, column = np.unique(after, return_inverse=True)
        values, terms = np.zeros((2, len(cells), len(dates))), (self.growth.levels, weights, self.partnered)
        value_backward(values, dates, cells, cohorts.offset, chances, calendar, *terms, self.per_year)
        return values[:, :, column]

    def member_values(self, force: FloatArray) -> FloatArray:
        """Each row's present value in one scenario."""
        return np.asarray(self.mix @ self.cell_values(force, self.discount, [-1], self.cells)[0, :, 0])

    def life_expectancy(self, force: FloatArray) -> float:
        """The living members' remaining life expectancy in one scenario, weighted by pension."""
        own = np.split(force[0], self.cohorts.offset[1:-1])[:-1]
        by_cohort = [np.exp(-np.append(0, np.cumsum(each[:-1]))) @ (-np.expm1(-each) / each) for each in own]
        return float(np.average(by_cohort, weights=self.pensions[:-1]))
