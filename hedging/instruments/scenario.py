"""The one source that answers observations: from simulated, shocked, horizon or real data."""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from hedging.book.forces import Forces, in_parts
from hedging.book.schedule import Schedule
from indices.conventions import FloatArray, Sex, to_force, to_q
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


class Scenario:
    """A block of scenarios, in which every reader sees the same values. Arrays are by scenario first.

    Args:
        paths: The population's mortality in each scenario.
        index: The rules by which the index is worked out from it.
        first_year: The calendar year in which cover starts.
        shock: A factor on q, for capital.
        chance: Whether each member has a random lifetime. If not, and on deterministic paths, a book pays its expected
            pensions.
        force: A book's force of mortality on the paths, if it is not to follow its own basis.
        pensions: A book's pensions in a scenario, with or without random lifetimes, if they are not to be simulated.
        published: Index values that replace the paths' own, by sex and year. NaN marks an age with none.
        real_only: Whether the index is NaN wherever it is neither recorded nor published.
    """

    def __init__(
        self,
        paths: Paths,
        index: Index,
        first_year: int,
        shock: Shock | None = None,
        *,
        chance: bool = True,
        force: Callable[[Schedule, Paths], Forces | FloatArray] = Schedule.forces,
        pensions: Callable[[Scenario, Schedule, bool], FloatArray] | None = None,
        published: Mapping[tuple[Sex, int], FloatArray] | None = None,
        real_only: bool = False,
    ) -> None:
        self.unshocked, self.index, self.first_year, self.shock = paths, index, first_year, shock
        self.chance, self.real_only, self.elapsed = chance, real_only, 0.0
        self._force, self._pensions, self._published = force, pensions, published or {}
        self._known: dict[Hashable, Any] = {}
        years = np.arange(paths.first_year, paths.last_year + 1) - first_year
        self.paths = paths if shock is None else paths.with_q_scaled(shock.factors(years - shock.elapsed))

    @property
    def size(self) -> int:
        """The number of scenarios."""
        return self.paths.size

    def varied(self, paths: Paths | None = None, **changes: Any) -> Scenario:
        """A new block with other paths, or with some keywords changed."""
        kept: dict[str, Any] = {"chance": self.chance, "real_only": self.real_only, "force": self._force}
        kept |= {"pensions": self._pensions, "published": self._published}
        return Scenario(paths or self.unshocked, self.index, self.first_year, self.shock, **kept | changes)

    def begun(self, elapsed: float, paths: Paths, index: Index, first_year: int, shock: Shock | None) -> Scenario:
        """A block for a cover that began ``elapsed`` years earlier, whose books bear the same risks as in this one."""
        earlier = Scenario(paths, index, first_year, shock, force=self._force, pensions=self._pensions)
        earlier.elapsed = elapsed
        return earlier

    def of(self, population: str | None) -> Scenario:
        """The same block for a further population, or this one if none is named.

        Args:
            population: Its name in the market.

        Raises:
            InputError: If the market has no such population.
        """
        if not population:
            return self
        return self.once(("population", population), lambda: self.varied(self.unshocked.of(population), published={}))

    def without_chance(self) -> Scenario:
        """The same block, in which a book pays its expected pensions."""
        smooth = copy.copy(self)
        smooth.chance = False
        return smooth

    def with_books(self, books: Mapping[Schedule, Schedule]) -> Scenario:
        """The same block, in which each of some books pays the pensions of the one that stands for it."""
        moved = copy.copy(self)
        moved._pensions = lambda _, book, chance: self._paid(books.get(book, book), chance)
        return moved

    def once(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        """Work that several contracts need, done for the first that asks."""
        if key not in self._known:
            self._known[key] = compute()
        result: _T = self._known[key]
        return result

    def index_q(self, sex: Sex, years: Sequence[int], ages: Sequence[int] | None = None) -> FloatArray:
        """The published index q by scenario, year and age; by default all ages of the paths.

        Args:
            sex: "male", "female" or "total".
            years: Calendar years.
            ages: Whole ages.

        Raises:
            InputError: If the paths lack the sex.
        """
        self.paths.check_sex(sex)
        if missing := [year for year in years if ("index", sex, year) not in self._known]:
            for year, q in zip(missing, self.index.q(self.paths, sex, missing).swapaxes(0, 1), strict=True):
                if self.real_only and not self.paths.is_recorded(year):
                    q[:] = np.nan
                if (given := self._published.get((sex, year))) is not None:
                    np.copyto(q, given, where=~np.isnan(given))
                self._known["index", sex, year] = q
        chosen = slice(None) if ages is None else np.asarray(ages) - self.paths.first_age
        return np.stack([self._known["index", sex, year][:, chosen] for year in years], axis=1)

    def index_paths(self, first_year: int, last_year: int) -> Paths:
        """The index as a force of mortality, for valuing a synthetic book.

        Args:
            first_year: The first calendar year.
            last_year: The last calendar year.
        """
        years = range(first_year, last_year + 1)
        force = {sex: to_force(self.index_q(sex, years)) for sex in self.paths.force}
        return Paths(self.paths.first_age, first_year, force)

    def book_force(self, schedule: Schedule) -> FloatArray:
        """A book's force of mortality by scenario and slot, before any shock."""
        return self.once(("force by slot", schedule), self.forces(schedule).by_slot)

    def forces(self, schedule: Schedule) -> Forces:
        """The same, in the form that suits many scenarios."""
        return self.once(("force", schedule), lambda: Forces.of(self._force(schedule, self.unshocked)))

    def pensions(self, schedule: Schedule) -> FloatArray:
        """The pensions that a book pays, by scenario and date.

        Args:
            schedule: What ``market.schedule(book)`` returns.
        """
        return self._paid(schedule, self.chance)

    def expected_pensions(self, schedule: Schedule) -> FloatArray:
        """A book's pensions given each scenario's mortality, with no idiosyncratic risk.

        Args:
            schedule: What ``market.schedule(book)`` returns.
        """
        return self._paid(schedule, False)

    def _paid(self, schedule: Schedule, chance: bool) -> FloatArray:
        if self._pensions is not None:
            return self._pensions(self, schedule, chance)
        if not chance or (rng := self.paths.rng("lifetimes")) is None:
            return self.once(("expected", schedule), lambda: self._expected(schedule))
        return self.once(("pensions", schedule), lambda: schedule.simulated(self.forces(schedule), rng))

    def _expected(self, schedule: Schedule) -> FloatArray:
        if self.shock is None:
            return schedule.expected(self.forces(schedule))
        force, year = self.book_force(schedule), schedule.cohorts.year
        factors = self.shock.factors(np.arange(year.max() + 1))
        # The starts differ only in the years that they reach, so each distinct factor is applied once.
        distinct, which = np.unique(factors, return_inverse=True)
        by = distinct[:, None, None]
        each = np.where(by == 1, force, to_force(scale_q(to_q(force), by)))
        which, slots = which.reshape(factors.shape), np.arange(len(year))[:, None]
        paths = np.broadcast_to(np.arange(len(force)), max(len(force), len(which)))
        which = np.broadcast_to(which, (len(paths), factors.shape[1]))

        def shocked(part: slice) -> FloatArray:
            return np.asarray(each[which[part].T[year], paths[part], slots].T)

        def paid(amounts: FloatArray | None = None) -> FloatArray:
            # A book with a cohort for each member has too many slots to hold every start at once.
            return np.vstack([schedule.expected(shocked(part), amounts) for part in in_parts(len(paths), len(year))])

        if self.shock.adverse_only:
            spared = (schedule.member_values(shocked(slice(1))) < schedule.member_values(force)) @ schedule.mix
            if spared.any():
                return paid(schedule.amounts - spared) + schedule.expected(force, spared)
        return paid()
