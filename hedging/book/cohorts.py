"""Lives that share one mortality, and that mortality in each year of cover."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from hedging.book.benefits import BOOK_SEXES
from hedging.book.book import Book, Improvements
from hedging.dates import first_year
from indices.conventions import LAST_AGE, FloatArray, IntArray, Sex, to_force
from indices.errors import InputError
from indices.llma.index import Index
from indices.projection.paths import Paths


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

    def force(self, paths: Paths, cube: Mapping[Sex, FloatArray] | None = None) -> FloatArray:
        """The force of mortality by scenario and slot, on the paths' own forces or on a ``cube`` of their shape."""
        force = np.ones((paths.size, len(self.ratio)))
        ages = LAST_AGE - paths.first_age
        row = np.minimum(self.year, max(self.years - 1, 0)) + self.first_year - paths.first_year
        position = row * ages + np.minimum(self.age, LAST_AGE - 1) - paths.first_age
        for code, sex in enumerate(BOOK_SEXES):
            start, stop = np.searchsorted(self.sex, [code, code + 1])
            if start < stop:
                flat = (cube or paths.force)[sex].reshape(paths.size, -1)
                force[:, start:stop] = flat.take(position[start:stop], axis=1)
                if share := self.next_year_share:
                    force[:, start:stop] *= 1 - share
                    force[:, start:stop] += share * flat.take(position[start:stop] + ages, axis=1)
        # A force of zero in a user's own scenarios must not turn the closing slots into NaN.
        force[:, np.isinf(self.ratio)] = 1.0
        force *= self.ratio
        return force

    def relative_to(self, force: FloatArray, paths: Paths) -> Cohorts:
        """These cohorts with the ratio that gives ``force`` on one path."""
        unit = replace(self, ratio=np.ones_like(self.ratio))
        return replace(self, ratio=force / unit.force(paths)[0])


def lay_out(
    book: Book, valuation_date: date, central: Paths, sex: IntArray, age: IntArray, since: IntArray, own: FloatArray
) -> Cohorts:
    """Cohorts, sorted by sex, from their ages, the years ``since`` their pensions began and their ``own`` multiples."""
    last_age = book.table.last_age if book.table else LAST_AGE
    slots = np.append(last_age - age + 2, 2)
    offset = np.append(0, np.cumsum(slots))
    cohort = np.repeat(np.arange(len(slots)), slots)
    year = np.arange(offset[-1]) - offset[cohort]
    cohorts = Cohorts(
        offset,
        np.append(sex, len(BOOK_SEXES))[cohort],
        np.append(age, last_age)[cohort] + year,
        year,
        np.ones(len(year)),
        *first_year(valuation_date),
    )
    ratio = np.where(cohorts.age >= last_age, np.inf, np.append(own, 1.0)[cohort])
    for code, named in enumerate(BOOK_SEXES):
        mine = (cohorts.sex == code) & (cohorts.age < last_age)
        ratio[mine] *= book.multiple(named)
        for band in book.bands:
            if band.sex in (None, named) and band.pensions is None:
                low, high = band.ages or (0, last_age)
                ratio[mine & (cohorts.age >= low) & (cohorts.age <= high)] *= band.multiple
        if book.table and mine.any():
            ratio[mine] *= _table_ratio(book, cohorts, central, named, mine, since[cohort[mine]] + year[mine])
    return replace(cohorts, ratio=ratio)


def _table_ratio(
    book: Book, cohorts: Cohorts, central: Paths, sex: Sex, slots: np.ndarray, duration: IntArray
) -> FloatArray:
    assert book.table is not None
    age = cohorts.age[slots]
    if book.improvements == Improvements.TABLE:
        year, share = cohorts.first_year + cohorts.year[slots], cohorts.next_year_share
        force = (1 - share) * to_force(book.table.q(sex, age, year, duration))
        if share:
            force += share * to_force(book.table.q(sex, age, year + 1, duration))
        return np.asarray(force / cohorts.force(central)[0, slots])
    base_year = cohorts.first_year if book.table_year is None else book.table_year
    if base_year > central.last_year:
        raise InputError(f"table_year {base_year} is after the book has run off. Give the year the table applies to.")
    if base_year >= central.first_year:
        population = central.force[sex][0, base_year - central.first_year]
    elif central.sampling is not None and base_year in central.sampling.history.years:
        population = to_force(Index().q(central, sex, [base_year])[0, 0])
    else:
        raise InputError(
            f"table_year {base_year} is not among the population's fitted or projected years. "
            "Widen the population's years, or give another table_year."
        )
    table = to_force(book.table.q(sex, age, np.full_like(age, base_year), duration))
    return np.asarray(table / population[np.minimum(age, LAST_AGE - 1) - central.first_age])
