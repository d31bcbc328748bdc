"""Grouping a book's rows into the cohorts, cells and batches of a schedule."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hedging.book.benefits import Benefits
from hedging.book.book import BOOK_SEXES, Book
from hedging.book.cautions import warn_of_terms
from hedging.book.cohorts import Cohorts, lay_out
from hedging.book.entitlements import LONG_AGO, Entitlements, entitlements
from hedging.book.lifetimes import COHORT, Lives, batches
from hedging.book.payroll import Payroll
from hedging.book.schedule import Schedule
from hedging.dates import first_year
from indices.conventions import LAST_AGE, FloatArray, IntArray
from indices.errors import InputError
from indices.projection.paths import Paths

if TYPE_CHECKING:
    from scipy.sparse import csr_array

GROUP_LIVES = 1000
"""A row with more lives is simulated with this many, weighted so that mean and covariance stay exact."""

_SIMULATED_LIVES = 5_000_000
_INTERPOLATION_ERROR = 1e-10
_COSTS = 2.0, 1.0, 0.1
"""Roughly how long a cohort, a couple and a cell take."""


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
    rows, interpolated = _quickest(rows)
    nodes, shares = _multiple_nodes(rows.multiple, interpolated)
    paths = central(start + max(LAST_AGE, book.last_age) - int(rows.ages.min()))
    cohorts, member, spouse = _cohorts(book, valuation_date, paths, rows, nodes, shares)

    payroll, size = Payroll.of(book, valuation_date), len(rows.age)
    guaranteed_to = max(int(part.guaranteed_to.max()) for part in rows.parts)
    dates = payroll.dates(max(cohorts.years * payroll.per_year + 1, guaranteed_to, 2))
    benefits = Benefits.of(book, rows, dates)
    if not len(benefits.row):
        raise InputError(f"No pension of {book.members.name} is still to be paid. Check its start and end ages.")

    # A benefit has an entry in one cell for each node that its row's multiple is spread over.
    benefit, node, share = _entries(shares[benefits.row])
    row, survivor = benefits.row[benefit], benefits.survivor[benefit]
    partner = [np.where(survivor, spouse[row], -1), survivor & rows.collective[row]]
    cell, cells = _distinct([member(row, node), *(term[benefit] for term in benefits.terms), *partner])
    entries = share * rows.count[row] * benefits.amount[benefit]
    mix = csr_array((entries, (row, cell)), shape=(size, len(cells)))
    row, node, share = _entries(shares)
    members = csr_array((share, (row, member(row, node))), shape=(size, cohorts.dead + 1))

    # Lives are drawn on the first node, a multiple of 1, and carry their own multiples.
    drawn = member(np.arange(size), np.zeros(size, np.int64)), spouse
    lives, unsimulated = _lives(book, rows, benefits, payroll.early, *drawn)
    return Schedule(
        dates=dates,
        per_year=payroll.per_year,
        first=payroll.first,
        early=payroll.early,
        discount=discount(dates),
        cohorts=cohorts,
        members=members,
        pensions=np.asarray((rows.count * rows.pension) @ members),
        cells=cells,
        mix=mix,
        amounts=np.asarray(np.ones(size) @ mix),
        growth=benefits.increases,
        partnered=_partnered(book, cohorts),
        count=rows.count,
        lives=lives,
        unsimulated=np.asarray(unsimulated @ mix),
        basis=book.basis,
    )


def _checked_rows(book: Book, valuation_date: date, paths: Paths) -> Entitlements:
    rows = entitlements(book, valuation_date, paths.first_age)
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


def _entries(matrix: csr_array) -> tuple[IntArray, IntArray, FloatArray]:
    listed = matrix.tocoo()
    return listed.row.astype(np.int64), listed.col.astype(np.int64), listed.data


def _quickest(rows: Entitlements) -> tuple[Entitlements, bool]:
    """The rows in the form that is quickest to value, and whether to interpolate between their multiples.

    The multiples of a member's groups can join the member's own, so that all groups share the same nodes.
    """
    forms = [rows]
    if (rows.profiles.multiple != 1).any():
        profiles, multiple = rows.profiles.factored()
        forms.append(replace(rows, profiles=profiles, multiple=rows.multiple * multiple))
    choices = []
    for form in forms:
        choices.append((form, False))
        if len(pd.unique(np.append(1.0, form.multiple))) > _node_count(form.multiple) + 1:
            choices.append((form, True))
    return choices[0] if len(choices) == 1 else min(choices, key=lambda choice: _cost(*choice))


def _cost(rows: Entitlements, interpolated: bool) -> float:
    """Interpolation repeats each couple and cell at every node, which is slow where few members share their terms."""
    cohorts = [rows.sex, rows.age, rows.profiles.member]
    if not interpolated:
        cohorts.append(pd.factorize(rows.multiple)[0])
    couples = [*cohorts, rows.spouse_age * (rows.fraction > 0), rows.collective]
    cells = [*couples, pd.factorize(rows.escalation)[0], *(part.start for part in rows.parts)]
    counts = [len(_distinct(columns)[1]) for columns in (cohorts, couples, cells)]
    return float(np.dot(_COSTS, counts)) * (_node_count(rows.multiple) if interpolated else 1)


def _node_count(multiple: FloatArray) -> int:
    # Survival is analytic and bounded within π/2 of the real axis, which sets the rate of convergence.
    reach = math.pi / max(np.ptp(np.log(multiple)), 1e-9)
    return math.ceil(-math.log(_INTERPOLATION_ERROR) / math.asinh(reach)) + 1


def _multiple_nodes(multiple: FloatArray, interpolated: bool) -> tuple[FloatArray, csr_array]:
    """The multiples that get cohorts, of which the first is 1, and each row's share in each.

    As they are, multiples each need their own survival curve in every scenario. Or else expected payments are
    ``interpolated`` between Chebyshev nodes in the log of the multiple.
    """
    from scipy.sparse import csr_array

    if not interpolated:
        codes, distinct = pd.factorize(np.append(1.0, multiple))
        return distinct, csr_array((np.ones(len(multiple)), (np.arange(len(multiple)), codes[1:])))
    low, high, size = np.log(multiple.min()), np.log(multiple.max()), _node_count(multiple)
    points = np.polynomial.chebyshev.chebpts1(size)
    at_points = np.polynomial.chebyshev.chebvander(points, size - 1)
    at_rows = np.polynomial.chebyshev.chebvander(2 * (np.log(multiple) - low) / (high - low) - 1, size - 1)
    shares = np.column_stack([np.zeros(len(multiple)), at_rows @ np.linalg.inv(at_points)])
    return np.append(1.0, np.exp(low + (points + 1) * (high - low) / 2)), csr_array(shares)


def _cohorts(
    book: Book, valuation_date: date, central: Paths, rows: Entitlements, nodes: FloatArray, shares: csr_array
) -> tuple[Cohorts, Callable[[IntArray, IntArray], IntArray], IntArray]:
    """The cohorts, a member's cohort by row and node, and each row's spouse's cohort (or -1)."""
    living, married = ~rows.dead, rows.fraction > 0
    kind, kinds = _distinct(
        [
            np.append(rows.sex[living], rows.spouse_sex[married]),
            np.append(rows.age[living], rows.spouse_age[married]),
            np.append(_select_years(book, valuation_date, rows)[living], np.full(married.sum(), LONG_AGO)),
            np.append(rows.profiles.member[living], rows.profiles.spouse[married]),
        ]
    )
    own, spouse = np.full(len(living), -1), np.full(len(living), -1)
    own[living], spouse[married] = np.split(kind * len(nodes), [living.sum()])
    # Every kind of life has a cohort on the first node, and one on each node that a member of that kind has a share in.
    row, node, _ = _entries(shares)
    keys = np.union1d(np.arange(len(kinds)) * len(nodes), (own[row] + node)[living[row]])
    sex, age, since, profile = kinds[keys // len(nodes)].T
    multiples = rows.profiles.multiple[profile] * nodes[keys % len(nodes), None]
    cohorts = lay_out(book, valuation_date, central, sex, age, since, multiples, rows.profiles.table[profile])

    def member(row: IntArray, node: IntArray) -> IntArray:
        return np.where(living[row], np.searchsorted(keys, own[row] + node), cohorts.dead)

    return cohorts, member, np.where(married, np.searchsorted(keys, spouse), -1)


def _select_years(book: Book, valuation_date: date, rows: Entitlements) -> IntArray:
    """The years since each pension began, or ``LONG_AGO`` where that makes no difference to the life's mortality."""
    profiles, year = rows.profiles, first_year(valuation_date)[0]
    kind, kinds = _distinct([rows.sex, rows.age, np.where(rows.dead, LONG_AGO, rows.since), profiles.member])
    sex, age, since, profile = kinds.T
    matters = profiles.changes[profile].copy()
    for (position, table), (code, named) in product(enumerate(book.tables), enumerate(BOOK_SEXES)):
        asked = ~matters & (since != LONG_AGO) & (sex == code) & (profiles.table[profile, 1] == position)
        at, ahead = np.nonzero(asked[:, None] & (age[:, None] + np.arange(table.last_age) < table.last_age))
        if len(at):
            select, ultimate = (table.q(named, age[at] + ahead, year + ahead, x + ahead) for x in (since[at], LONG_AGO))
            matters[at[select != ultimate]] = True
    return np.where(matters, since, LONG_AGO)[kind]


def _partnered(book: Book, cohorts: Cohorts) -> FloatArray:
    chance = np.zeros(len(cohorts.age))
    if book.collective is not None:
        for code, sex in enumerate(BOOK_SEXES):
            chance[cohorts.sex == code] = book.collective.partnered(sex, cohorts.age[cohorts.sex == code])
    return chance


def _lives(
    book: Book,
    rows: Entitlements,
    benefits: Benefits,
    early: float,
    cohort: IntArray,
    spouse: IntArray,
) -> tuple[list[Lives], FloatArray]:
    """The batches of simulated lives, and the share of each row that stays at its expectation."""
    from scipy.sparse import csr_array

    cap = GROUP_LIVES
    while cap > 1 and np.minimum(rows.count, cap).sum() > _SIMULATED_LIVES:
        cap //= 2
    drawn = np.minimum(rows.count, cap).astype(np.int64)
    weight = np.sqrt(rows.count / drawn)
    row = np.repeat(np.arange(len(drawn)), drawn)
    within = np.arange(len(row)) - np.repeat(np.cumsum(drawn) - drawn, drawn)
    identity = pd.util.hash_array(book.members.frame["id"].to_numpy(object), categorize=False)
    age = np.asarray(book.members.frame.get("age_at_mark", rows.age), np.int64)
    key = pd.util.hash_array(identity[row] + (within * 512 + age[row] * 2 + rows.sex[row]).astype(np.uint64))
    # Drawing reads only a cell's cohorts, and paying only its other terms.
    unread = np.zeros(len(cohort), np.int64)
    cohorts = _distinct([cohort, *[unread] * len(benefits.terms), spouse, rows.collective & (spouse >= 0)])
    assert (np.diff(cohorts[1][:, COHORT]) >= 0).all()
    unread = np.zeros(len(benefits.row), np.int64)
    group, terms = _distinct([unread, *benefits.terms, benefits.survivor - 1, unread])
    amounts = csr_array((benefits.amount, (benefits.row, group)), shape=(len(cohort), len(terms)))
    lives = list(
        batches(early, cohorts, (amounts, terms), row, key=key, weight=weight[row], power=1 / rows.multiple[row])
    )
    return lives, 1 - drawn * weight / rows.count
