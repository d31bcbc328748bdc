"""Lives that share one mortality, and that mortality in each year of cover."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import product
from typing import TypeAlias

import numpy as np

from hedging.book.book import BOOK_SEXES, Book, ImprovementSource
from hedging.book.forces import Forces
from hedging.book.lanes import LANES, Positions, aligned, tiles_for, unsigned
from hedging.dates import first_year
from indices.compiled import compiled
from indices.conventions import LAST_AGE, FloatArray, IntArray, Sex, to_force
from indices.errors import InputError
from indices.llma.index import Index
from indices.projection.paths import Paths
from indices.tables.table import MortalityTable

_Reading: TypeAlias = tuple[int, Sex, Positions, Positions, float, bool]
"""Which paths and sex some rows are read from, the rows, their cells, their weight, and whether they add to others."""


@dataclass(frozen=True, eq=False)
class Cohorts:
    """The years of cover of all cohorts, laid end to end as slots.

    Cohort c fills the slots from ``offset[c]``: one for each age up to the last, whose force is infinite, and one
    more that nobody reaches. Cohorts are sorted by sex. A final cohort, ``dead``, stands for lives already lost.
    ``ratio`` is each slot's force relative to the population's at the same age and time.
    """

    offset: IntArray
    sex: IntArray
    age: IntArray
    year: IntArray
    ratio: FloatArray
    first_year: int
    next_year_share: float

    @property
    def dead(self) -> int:
        return len(self.offset) - 2

    @property
    def years(self) -> int:
        """The years until the youngest life reaches the last age."""
        return int(np.diff(self.offset).max()) - 2

    @property
    def last_year(self) -> int:
        """The last calendar year whose mortality is read."""
        return self.first_year + max(self.years - 1, 0) + (self.next_year_share > 0)

    def force(self, *parts: Paths) -> FloatArray:
        """The force of mortality by scenario and slot, on one set of paths or on several that follow each other."""
        return self.forces(*parts).by_slot()

    def forces(self, *parts: Paths) -> Forces:
        """The same, in the form that suits many scenarios."""
        source, (_, _, age) = self._shared
        size = parts[0].size
        tiles = aligned(tiles_for(size), len(age) + 1, LANES, make=np.empty)
        tiles[:, -1] = 1.0
        spans = tuple((paths.first_year, paths.last_year, paths.first_age) for paths in parts)
        if spans not in self._readings:
            self._readings[spans] = list(self._reading(parts))
        for part, sex, rows, cells, share, adds in self._readings[spans]:
            parts[part].check_sex(sex)
            flat = np.require(parts[part].force[sex], np.float64, ["C", "W"]).reshape(parts[part].size, -1)
            assert len(flat) == size
            _copy_cells(tiles, rows, flat, cells, share, adds)
        return Forces(tiles, size, source, self.ratio)

    @cached_property
    def _readings(self) -> dict[tuple[tuple[int, int, int], ...], list[_Reading]]:
        """By the years and first age of each set of paths."""
        return {}

    def _reading(self, parts: Sequence[Paths]) -> Iterator[_Reading]:
        sexes, year, age = self._shared[1]
        shares = [
            (later, share) for later, share in enumerate((1 - self.next_year_share, self.next_year_share)) if share
        ]
        for turn, (later, share) in enumerate(shares):
            years, left = self.first_year + later + year, np.full(len(age), True)
            for (part, paths), (code, sex) in product(enumerate(parts), enumerate(BOOK_SEXES)):
                within = (years >= paths.first_year) & (years <= paths.last_year)
                if len(rows := np.flatnonzero(left & within & (sexes == code))):
                    left[rows] = False
                    ages = age[rows] - paths.first_age
                    paths.check_sex(sex)
                    if ages.min() < 0:
                        raise InputError(
                            f"The book needs mortality from age {age[rows].min()}, but the population's starts "
                            f"at {paths.first_age}. Fit or extend it from that age."
                        )
                    cells = (years[rows] - paths.first_year) * (LAST_AGE - paths.first_age) + ages
                    yield (
                        part,
                        sex,
                        rows.astype(np.uint64),
                        cells.astype(np.uint64),
                        float(share),
                        turn > 0,
                    )
            if left.any():
                raise InputError(f"The book needs mortality for {years[left][0]}, which the paths lack. Extend them.")

    @cached_property
    def _shared(self) -> tuple[IntArray, tuple[IntArray, ...]]:
        """Each slot's row, and each row's sex, year and age. The slots that nobody survives have a further row."""
        shape, lived = (len(BOOK_SEXES), self.years + 2, LAST_AGE), ~np.isinf(self.ratio)
        cells = np.ravel_multi_index(
            (self.sex[lived], self.year[lived], np.minimum(self.age[lived], LAST_AGE - 1)), shape
        )
        distinct, row = np.unique(cells, return_inverse=True)
        source = np.full(len(lived), len(distinct))
        source[lived] = row
        return source, np.unravel_index(distinct, shape)

    def relative_to(self, force: FloatArray, paths: Paths) -> Cohorts:
        """These cohorts with the ratio that gives ``force`` on one path."""
        closed = np.isinf(self.ratio)
        population = replace(self, ratio=np.where(closed, np.inf, 1.0)).force(paths)[0]
        return replace(self, ratio=force / np.where(closed, 1.0, population))


@compiled
def _copy_cells(
    tiles: FloatArray, rows: Positions, source: FloatArray, cells: Positions, share: float, adds: bool
) -> None:
    """Idle lanes repeat the last scenario."""
    last = unsigned(len(source) - 1)
    for tile in range(unsigned(len(tiles))):
        for at in range(len(rows)):
            row, cell = rows[at], cells[at]
            for lane in range(unsigned(LANES)):
                force = share * source[min(tile * unsigned(LANES) + lane, last), cell]
                tiles[tile, row, lane] = tiles[tile, row, lane] + force if adds else force


def lay_out(
    book: Book,
    valuation_date: date,
    central: Paths,
    sex: IntArray,
    age: IntArray,
    since: IntArray,
    own: FloatArray,
    table: IntArray,
) -> Cohorts:
    """Cohorts, sorted by sex, from their ages, the years ``since`` their pensions began and their mortality.

    Their ``own`` multiples and their ``table`` among the book's have one column before retirement, and one after.
    """
    last_age = book.last_age
    slots = np.append(last_age - age + 2, 2)
    offset = np.append(0, np.cumsum(slots))
    cohort = np.repeat(np.arange(len(slots)), slots)
    year = np.arange(offset[-1]) - offset[cohort]
    cohorts = Cohorts(
        offset,
        np.append(sex, len(BOOK_SEXES))[cohort],
        np.append(age, last_age)[cohort] + year,
        year,
        np.where(year >= slots[cohort] - 2, np.inf, 1.0),
        *first_year(valuation_date),
    )
    duration = np.append(since, 0)[cohort] + year
    stage = cohort, (duration >= 0).astype(np.int64)
    ratio, base = cohorts.ratio * np.vstack([own, [1.0, 1.0]])[stage], np.vstack([table, [0, 0]])[stage]
    for code, named in enumerate(BOOK_SEXES):
        mine = (cohorts.sex == code) & (cohorts.age < last_age)
        ratio[mine] *= book.multiple(named)
        for band in book.bands:
            if band.sex in (None, named) and band.pensions is None:
                low, high = band.ages or (0, last_age)
                ratio[mine & (cohorts.age >= low) & (cohorts.age <= high)] *= band.multiple
        for position, each in enumerate(book.tables):
            ratio[mine & (base == position) & (cohorts.age >= each.last_age)] = np.inf
            if (on_it := mine & (base == position) & (cohorts.age < each.last_age)).any():
                ratio[on_it] *= _table_ratio(book, each, cohorts, central, named, on_it, duration[on_it])
    return replace(cohorts, ratio=ratio)


def _table_ratio(
    book: Book, table: MortalityTable, cohorts: Cohorts, central: Paths, sex: Sex, slots: np.ndarray, duration: IntArray
) -> FloatArray:
    age = cohorts.age[slots]
    if book.improvements == ImprovementSource.TABLE:
        year, share = cohorts.first_year + cohorts.year[slots], cohorts.next_year_share
        force = (1 - share) * to_force(table.q(sex, age, year, duration))
        if share:
            force += share * to_force(table.q(sex, age, year + 1, duration))
        return np.asarray(force / cohorts.force(central)[0, slots])
    base_year = cohorts.first_year if book.table_year is None else book.table_year
    if base_year > central.last_year:
        raise InputError(f"table_year {base_year} is after the book has run off. Give the year the table applies to.")
    sampling = central.sampling
    if base_year >= central.first_year:
        population = central.force[sex][0, base_year - central.first_year]
    elif sampling is not None and sampling.modelled is not None and base_year >= sampling.history.years[0]:
        # The model's own rates: against the observed ones, its misfit in that year would stay in the book for good.
        population = sampling.modelled[sex][base_year - sampling.history.years[0], central.first_age - LAST_AGE :]
    elif sampling is not None and base_year in sampling.history.years:
        population = to_force(Index().q(central, sex, [base_year])[0, 0])
    else:
        raise InputError(
            f"table_year {base_year} is not among the population's fitted or projected years. "
            "Widen the population's years, or give another table_year."
        )
    force = to_force(table.q(sex, age, np.full_like(age, base_year), duration))
    return np.asarray(force / population[np.minimum(age, LAST_AGE - 1) - central.first_age])
