"""Grouping a book's rows into the cohorts, cells and batches of a schedule."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from datetime import date

import numpy as np
import pandas as pd

from hedging.book.book import BOOK_SEXES, Book, Frequency, Timing
from hedging.book.cautions import warn_of_terms
from hedging.book.cohorts import Cohorts, lay_out
from hedging.book.entitlements import LONG_AGO, Entitlements, entitlements, escalated
from hedging.book.lifetimes import COHORT, Lives, batches
from hedging.book.schedule import Schedule
from hedging.dates import add_months, first_year
from indices.conventions import LAST_AGE, FloatArray, IntArray
from indices.errors import InputError
from indices.projection.paths import Paths

GROUP_LIVES = 1000
"""A row with more lives is simulated with this many, weighted so that mean and covariance stay exact."""

_SIMULATED_LIVES = 5_000_000
_INTERPOLATION_ERROR = 1e-10


def build_schedule(
    book: Book,
    valuation_date: date,
    central: Callable[[int], Paths],
    discount: Callable[[Sequence[date]], FloatArray],
) -> Schedule:
    """A book's schedule, given the central projection through any year and the discount factors for any dates."""
    from scipy.sparse import csr_array

    start = first_year(valuation_date)[0]
    rows = _checked_rows(book, valuation_date, central(start))
    nodes, shares, simulated_node = _multiple_nodes(rows.multiple)
    paths = central(start + max(LAST_AGE, book.table.last_age if book.table else 0) - int(rows.ages.min()))
    cohorts, member, spouse = _cohorts(book, valuation_date, paths, rows, nodes)

    per_year = Frequency(book.frequency).per_year
    count = max(cohorts.years * per_year + 1, int(rows.guaranteed_to.max()), 2)
    dates = tuple(add_months(valuation_date, period * 12 // per_year) for period in range(count))
    kind, growth = escalated(book, rows.escalation, count)
    start_, stop, guaranteed_to = (np.minimum(when, count) for when in (rows.start, rows.stop, rows.guaranteed_to))
    nobody, zero = np.full(len(kind), -1), np.zeros(len(kind), np.int64)
    own = [kind, start_, stop, guaranteed_to, np.minimum(rows.tested, count - 1)]
    survivors = [kind, zero + (book.timing == Timing.ARREARS), stop, zero, zero]

    # A row has an entry in one cell for each of its benefits and each node that its multiple is spread over.
    row, node = shares.nonzero()
    amount = shares[row, node] * (rows.count * rows.pension)[row]
    married = rows.fraction[row] > 0
    cohort = member(row, node)
    columns = [np.append(cohort, cohort[married])] + [
        np.append(mine[row], theirs[row[married]])
        for mine, theirs in zip([*own, nobody, zero], [*survivors, spouse, rows.collective], strict=True)
    ]
    cell, cells = _distinct(columns)
    entries = np.append(amount, (amount * rows.fraction[row])[married])
    mix = csr_array((entries, (np.append(row, row[married]), cell)), shape=(len(kind), len(cells)))

    drawn = [member(np.arange(len(kind)), simulated_node), *own, spouse, rows.collective & (spouse >= 0)]
    lives, unsimulated = _lives(book, rows, drawn, nodes[simulated_node] / rows.multiple)
    return Schedule(
        dates=dates,
        per_year=per_year,
        discount=discount(dates),
        cohorts=cohorts,
        cells=cells,
        mix=mix,
        amounts=np.asarray(np.ones(len(kind)) @ mix),
        growth=growth,
        partnered=_partnered(book, cohorts),
        count=rows.count,
        lives=lives,
        unsimulated=np.asarray(unsimulated @ mix),
        basis=book.basis,
    )


def _checked_rows(book: Book, valuation_date: date, paths: Paths) -> Entitlements:
    rows = entitlements(book, valuation_date, max(paths.first_age, book.table.first_age if book.table else 0))
    for sex in rows.sexes:
        if sex not in paths.force:
            raise InputError(
                f"{book.members.name} has {sex} lives, but the population has rates only for: "
                f"{', '.join(paths.force)}. Give population data for each sex in the book, survivors included."
            )
    if not rows.pension.any():
        raise InputError(f"Every pension in {book.members.name} is zero. Check the pension column.")
    warn_of_terms(book, rows)
    return rows


def _distinct(columns: Sequence[np.ndarray]) -> tuple[IntArray, IntArray]:
    """Each entry's group, and the distinct rows of the columns in sorted order."""
    group = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        low, high = int(column.min()), int(column.max())
        if high > low:
            group = pd.factorize(group * (high - low + 1) + (column - low), sort=True)[0]
    example = np.empty(group.max() + 1, np.int64)
    example[group] = np.arange(len(group))
    return group, np.column_stack([column[example] for column in columns]).astype(np.int64)


def _multiple_nodes(multiple: FloatArray) -> tuple[FloatArray, FloatArray, IntArray]:
    """The multiples that get cohorts, each row's share in each, and the one on which each row's life is drawn.

    A few distinct multiples are kept as they are. Many would each need their own survival curve in every scenario,
    so expected payments are interpolated between Chebyshev nodes in the log of the multiple.
    """
    codes, distinct = pd.factorize(np.append(1.0, multiple))
    low, high = np.log(multiple.min()), np.log(multiple.max())
    # Survival is analytic and bounded within π/2 of the real axis, which sets the rate of convergence.
    reach = math.pi / max(high - low, 1e-9)
    size = math.ceil(-math.log(_INTERPOLATION_ERROR) / math.asinh(reach)) + 1
    if len(distinct) <= size + 1:
        return distinct, (codes[1:, None] == np.arange(len(distinct))), codes[1:]
    points = np.polynomial.chebyshev.chebpts1(size)
    at_points = np.polynomial.chebyshev.chebvander(points, size - 1)
    at_rows = np.polynomial.chebyshev.chebvander(2 * (np.log(multiple) - low) / (high - low) - 1, size - 1)
    shares = np.column_stack([np.zeros(len(multiple)), at_rows @ np.linalg.inv(at_points)])
    return np.append(1.0, np.exp(low + (points + 1) * (high - low) / 2)), shares, np.zeros(len(multiple), np.int64)


def _cohorts(
    book: Book, valuation_date: date, central: Paths, rows: Entitlements, nodes: FloatArray
) -> tuple[Cohorts, Callable[[IntArray, IntArray], IntArray], IntArray]:
    """The cohorts, a member's cohort by row and node, and each row's spouse's cohort (or -1)."""
    living, married = ~rows.dead, rows.fraction > 0
    kind, kinds = _distinct(
        [
            np.append(rows.sex[living], rows.spouse_sex[married]),
            np.append(rows.age[living], rows.spouse_age[married]),
            np.append(_select_years(book, valuation_date, rows)[living], np.full(married.sum(), LONG_AGO)),
        ]
    )
    sex, age, since = np.repeat(kinds, len(nodes), axis=0).T
    cohorts = lay_out(book, valuation_date, central, sex, age, since, np.tile(nodes, len(kinds)))
    first, spouse = np.full(len(living), -1), np.full(len(living), -1)
    first[living], spouse[married] = np.split(kind * len(nodes), [living.sum()])
    return cohorts, lambda row, node: np.where(living[row], first[row] + node, cohorts.dead), spouse


def _select_years(book: Book, valuation_date: date, rows: Entitlements) -> IntArray:
    """The years since each pension began, or ``LONG_AGO`` where that makes no difference to the book's table."""
    if book.table is None:
        return np.full(len(rows.age), LONG_AGO)
    kind, kinds = _distinct([rows.sex, rows.age, np.where(rows.dead, LONG_AGO, rows.since)])
    year = first_year(valuation_date)[0]

    def matters(sex: int, age: int, since: int) -> bool:
        assert book.table is not None
        select, ultimate = [book.table.cohort(BOOK_SEXES[sex], age, year, duration) for duration in (since, LONG_AGO)]
        return not np.array_equal(select, ultimate)

    return np.array([s if s != LONG_AGO and matters(x, a, s) else LONG_AGO for x, a, s in kinds.tolist()])[kind]


def _partnered(book: Book, cohorts: Cohorts) -> FloatArray:
    chance = np.zeros(len(cohorts.age))
    if book.collective is not None:
        for code, sex in enumerate(BOOK_SEXES):
            chance[cohorts.sex == code] = book.collective.partnered(sex, cohorts.age[cohorts.sex == code])
    return chance


def _lives(
    book: Book, rows: Entitlements, columns: Sequence[np.ndarray], power: FloatArray
) -> tuple[list[Lives], FloatArray]:
    """The batches of simulated lives, and the share of each row that stays at its expectation."""
    cap = GROUP_LIVES
    while cap > 1 and np.minimum(rows.count, cap).sum() > _SIMULATED_LIVES:
        cap //= 2
    drawn = np.minimum(rows.count, cap).astype(np.int64)
    weight = np.sqrt(rows.count / drawn)
    row = np.repeat(np.arange(len(drawn)), drawn)
    within = np.arange(len(row)) - np.repeat(np.cumsum(drawn) - drawn, drawn)
    identity = pd.util.hash_array(book.members.frame["id"].to_numpy(object), categorize=False)
    key = pd.util.hash_array(identity[row] + (within * 512 + rows.age[row] * 2 + rows.sex[row]).astype(np.uint64))
    group, terms = _distinct(columns)
    assert (np.diff(terms[:, COHORT]) >= 0).all()
    pension = rows.pension * weight
    by_row = {"weight": weight, "power": power, "pension": pension, "survivors_pension": pension * rows.fraction}
    first = int(book.timing == Timing.ARREARS)
    lives = list(
        batches(first, terms, group[row], row, key=key, **{name: values[row] for name, values in by_row.items()})
    )
    return lives, 1 - drawn * weight / rows.count
