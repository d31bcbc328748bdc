"""What a payoff may read in a block of scenarios. Every reader of a block sees the same values."""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from hedging.book.schedule import Schedule
from indices.conventions import FloatArray, Sex, to_force, to_q
from indices.errors import InputError
from indices.llma.index import Index
from indices.projection.paths import Paths, scale_q

_T = TypeVar("_T")


@dataclass(frozen=True)
class Shock:
    """q times ``factor``, for the book and the population alike, on one deterministic path.

    There is one scenario for each of ``starts``: the time, in years from the valuation date, at which the shock begins
    and stays. If ``adverse_only``, a book's members are shocked only where the first scenario raises their present
    value. ``elapsed`` is the share of the first calendar year that is over, which no shock reaches.
    """

    factor: float
    starts: tuple[float, ...] = (0,)
    adverse_only: bool = False
    elapsed: float = 0.0

    def factors(self, years: np.ndarray) -> FloatArray:
        """The factor on q, by scenario, in the twelve months from each of some times."""
        share = np.clip(years + 1 - np.array(self.starts)[:, None], 0, 1)
        return np.asarray(share * self.factor + (1 - share))


def check_sex(paths: Paths, sex: Sex) -> None:
    if sex not in paths.force:
        raise InputError(f"The population has no rates for sex '{sex}'. Use one of: {', '.join(paths.force)}.")


class Scenario:
    """A block of scenarios. Arrays are by scenario first.

    Without ``chance``, and on deterministic paths, a book pays its expected pensions.
    """

    def __init__(
        self, paths: Paths, index: Index, first_year: int, shock: Shock | None = None, *, chance: bool = True
    ) -> None:
        self._unshocked, self._shock, self._chance = paths, shock, chance
        self._known: dict[Hashable, Any] = {}
        self._books: Mapping[Schedule, Schedule] = {}
        self.index = index
        years = np.arange(paths.first_year, paths.last_year + 1) - first_year
        self.paths = paths if shock is None else paths.with_q_scaled(shock.factors(years - shock.elapsed))

    @property
    def size(self) -> int:
        """The number of scenarios."""
        return self.paths.size

    @property
    def source(self) -> tuple[Paths, Shock | None, bool]:
        """What this block was built from: the paths before any shock, the shock, and whether chance acts."""
        return self._unshocked, self._shock, self._chance

    def without_chance(self) -> Scenario:
        """The same block, in which a book pays its expected pensions."""
        smooth = copy.copy(self)
        smooth._chance = False
        return smooth

    def with_books(self, books: Mapping[Schedule, Schedule]) -> Scenario:
        """The same block, in which each of some books pays the pensions of the one that stands for it."""
        moved = copy.copy(self)
        moved._books = books
        return moved

    def once(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        """Work that several contracts need, done for the first that asks."""
        if key not in self._known:
            self._known[key] = compute()
        result: _T = self._known[key]
        return result

    def index_q(self, sex: Sex, years: Sequence[int], ages: Sequence[int] | None = None) -> FloatArray:
        """The published index q by scenario, year and age; by default all ages of the paths."""
        check_sex(self.paths, sex)
        if missing := [year for year in years if ("index", sex, year) not in self._known]:
            rates = self.index.q(self.paths, sex, missing)
            self._known |= {("index", sex, year): rates[:, at] for at, year in enumerate(missing)}
        chosen = slice(None) if ages is None else np.asarray(ages) - self.paths.first_age
        return np.stack([self._known["index", sex, year][:, chosen] for year in years], axis=1)

    def index_paths(self, first_year: int, last_year: int) -> Paths:
        """The index as a force of mortality, for valuing a synthetic book."""
        years = range(first_year, last_year + 1)
        force = {sex: to_force(self.index_q(sex, years)) for sex in self.paths.force}
        return Paths(self.paths.first_age, first_year, force)

    def book_force(self, schedule: Schedule) -> FloatArray:
        """A book's force of mortality by scenario and slot, before any shock."""
        return self.once(("force", schedule), lambda: schedule.force(self._unshocked))

    def pensions(self, schedule: Schedule) -> FloatArray:
        """The pensions that a book pays, by scenario and date."""
        schedule = self._books.get(schedule, schedule)
        rng = self.paths.rng("lifetimes") if self._chance else None
        if rng is None:
            return self.expected_pensions(schedule)
        return self.once(("pensions", schedule), lambda: schedule.simulated(self.book_force(schedule), rng))

    def expected_pensions(self, schedule: Schedule) -> FloatArray:
        """A book's pensions given each scenario's mortality, without the chance in who dies when."""
        schedule = self._books.get(schedule, schedule)
        return self.once(("expected", schedule), lambda: self._expected(schedule))

    def _expected(self, schedule: Schedule) -> FloatArray:
        force = self.book_force(schedule)
        if self._shock is None:
            return schedule.expected(force)
        factors = self._shock.factors(schedule.cohorts.year)
        shocked = np.where(factors == 1, force, to_force(scale_q(to_q(force), factors)))
        spared = np.zeros_like(schedule.amounts)
        if self._shock.adverse_only:
            spared = (schedule.member_values(shocked[:1]) < schedule.member_values(force)) @ schedule.mix
        return schedule.expected(shocked, schedule.amounts - spared) + schedule.expected(force, spared)
