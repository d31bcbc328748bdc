"""Books of life cover: term assurances with level sums assured and yearly premiums."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from hedging.book.ages import age_nearest
from hedging.book.book import BOOK_SEXES
from hedging.book.headers import FIELDS
from hedging.capital.regulation import CATASTROPHE_SHOCK
from hedging.dates import add_months, first_year, years_between
from hedging.instruments.observations import Observation
from hedging.instruments.resolved import ResolvedContract
from hedging.instruments.scenario import Scenario
from indices.conventions import LAST_AGE, FloatArray, IntArray, to_q
from indices.errors import Code, InputError
from indices.files.columns import Table
from indices.files.format import FileFormat
from indices.files.sources import Source
from indices.files.table import read_table
from indices.projection.paths import Paths, scale_q

_FIELDS = {
    **{name: FIELDS[name] for name in ("id", "sex", "birth_date", "age", "count", "mortality_multiple")},
    "sum_assured": ["sum insured", "face amount", "death benefit", "Versicherungssumme", "verzekerd kapitaal"],
    "term": ["remaining term", "outstanding term", "years left", "Restlaufzeit", "resterende looptijd"],
    "end_date": ["expiry date", "expiry", "maturity date", "cover end", "Ablauf", "Ablaufdatum", "einddatum"],
    "premium": ["annual premium", "yearly premium", "Jahresbeitrag", "Jahresprämie", "jaarpremie"],
}
_REQUIRED = ("sex", ("birth_date", "age"), "sum_assured", ("term", "end_date"), "premium")
_TAKEN = "Every cover is taken as level and in force, with a yearly premium and the term that remains."
_MOST_LIVES = 5_000_000
_AT_ONCE = 2_000_000
"""Numbers in a working array."""


def read_policies(source: Source, on: date, format: FileFormat | None = None) -> pd.DataFrame:
    """One row for each life, with its sex, age, remaining term, sum assured, premium and mortality multiple."""
    table = read_table(source, _FIELDS, required=_REQUIRED, format=format)
    ages, terms = _ages(table, on), _terms(table, on)
    columns = {
        "sex": table.sexes("sex"),
        "age": ages,
        "term": terms,
        **{name: table.numbers(name, 0, money=True) for name in ("sum_assured", "premium")},
        "multiple": table.numbers("mortality_multiple", 0.01, 10) if "mortality_multiple" in table else 1.0,
    }
    counts = table.numbers("count", 1, _MOST_LIVES, whole=True) if "count" in table else np.ones(len(table))
    table.bad.add(terms <= 0, "the cover has ended; remove the policy, or correct its term")
    table.bad.add(ages + terms > LAST_AGE, f"the cover runs beyond age {LAST_AGE}; for whole life, end it there")
    table.bad.add(columns["premium"] > columns["sum_assured"], "the premium exceeds the sum assured; correct them")
    if "id" in table:
        table.reject("id", pd.Series(table.text("id")).duplicated(), "is repeated; give each life one row")
    if "birth_date" in table and "age" in table:
        stated = table.numbers("age", 0, LAST_AGE)
        table.bad.add(np.abs(stated - ages) > 1, f"age and birth_date disagree on {on}; correct them, or remove age")
    if "end_date" in table and "term" in table:
        stated = table.numbers("term", 0, LAST_AGE)
        table.bad.add(np.abs(stated - terms) > 1, "term is not the years left to end_date; correct it, or remove it")
    table.check()
    table.check_total("sum_assured", float(np.sum(columns["sum_assured"])), float(columns["sum_assured"] @ counts))
    if counts.sum() > _MOST_LIVES:
        raise InputError(f"{table.name} has {counts.sum():,.0f} lives, and the limit is {_MOST_LIVES:,}. Split it.")
    if unread := [header for header, _ in table.others]:
        Code.NOT_READ.warn(f"{table.name}: the columns {', '.join(unread)} are not read. {_TAKEN}")
    frame = pd.DataFrame(columns).astype({"age": int})
    return frame.loc[frame.index.repeat(counts.astype(int))].reset_index(drop=True)


def _ages(table: Table, on: date) -> FloatArray:
    if "birth_date" not in table:
        return table.numbers("age", 0, LAST_AGE - 1, whole=True)
    births = table.dates("birth_date", date(on.year - LAST_AGE, 1, 1), on)
    return age_nearest(np.where(np.isnat(births), np.datetime64(on), births), on)


def _terms(table: Table, on: date) -> FloatArray:
    if "end_date" not in table:
        return table.numbers("term", 0, LAST_AGE)
    ends = table.dates("end_date", on, date(on.year + LAST_AGE, 12, 31))
    days, position = np.unique(np.where(np.isnat(ends), np.datetime64(on) + 1, ends), return_inverse=True)
    return np.array([years_between(on, day) for day in days.tolist()])[position]


@dataclass(frozen=True, eq=False)
class LifeCover(Observation):
    """Claims less premiums, every half year: premiums fall due at each year's start, and claims in its middle.

    Lives of one sex, age and multiple form a cell. A last part of a year bears that part of the risk and the premium.
    """

    on: date
    cells: pd.DataFrame
    cell: IntArray
    term: FloatArray
    sum_assured: FloatArray
    premium: FloatArray

    @classmethod
    def of(cls, policies: pd.DataFrame, on: date, multiple: float) -> LifeCover:
        # Lifetimes are drawn in this order, so it must not be the file's.
        policies = policies.sort_values(["sex", "age", "term", "sum_assured", "multiple", "premium"])
        grouped = policies.assign(multiple=policies["multiple"] * multiple).groupby(["sex", "age", "multiple"])
        amounts = (policies[name].to_numpy(float) for name in ("term", "sum_assured", "premium"))
        return cls(on, grouped.size().reset_index(), np.asarray(grouped.ngroup(), np.int64), *amounts)

    def __post_init__(self) -> None:
        object.__setattr__(self, "last_year", first_year(self.on)[0] + self.years)

    @cached_property
    def years(self) -> int:
        return int(np.ceil(self.term.max()))

    @cached_property
    def identity(self) -> int:
        """The same for the same policies, in any order and on any scale of mortality."""
        arrays = self.cells["age"].to_numpy(), self.cell, self.term, self.sum_assured
        return hash((*self.cells["sex"], *(each.tobytes() for each in arrays)))

    @property
    def width(self) -> int:
        return 2 * self.years

    def contract(self) -> ResolvedContract:
        return ResolvedContract([add_months(self.on, 6 * half) for half in range(self.width)], [self], protects=False)

    def read(self, scenario: Scenario) -> FloatArray:
        paths, shock = scenario.unshocked, scenario.shock
        rng, flows = paths.rng("lifetimes") if scenario.chance else None, np.zeros((scenario.size, self.width))
        for cells, lives in self._parts(scenario.size):
            q = self._q(paths, cells)
            q = q if shock is None else scale_q(q, shock.factors(np.arange(self.years))[:, None])
            flows += self._expected(q, cells, lives) if rng is None else self._simulated(q, cells, lives, rng)
        return flows

    def catastrophe(self, central: Paths, discount: FloatArray) -> FloatArray:
        """The rise in present value if Art. 143's shock strikes in each year."""
        loss, shocks = np.zeros(self.years), CATASTROPHE_SHOCK * np.eye(self.years)[:, None]
        for cells, lives in self._parts(self.years):
            q = self._q(central, cells)
            before, after = (self._expected(each, cells, lives) for each in (q, np.minimum(q + shocks, 1)))
            loss += (after - before) @ discount
        return loss

    def first_year_surprise(
        self, central: Paths, discount: FloatArray, size: int, rng: np.random.Generator
    ) -> FloatArray:
        """By scenario, the first year's claims above those expected, less the reserves that they release."""
        loss = np.zeros(size)
        for cells, lives in self._parts(size):
            q, covered = self._q(central, cells)[0][self.cell[lives] - cells.start], self._covered(lives)
            alive = np.cumprod(np.hstack([np.ones((len(q), 1)), 1 - q[:, 1:-1]]), axis=1)[:, : self.years - 1]
            claims = self.sum_assured[lives, None] * q * discount[1::2] - self.premium[lives, None] * discount[::2]
            reserve = ((covered * claims)[:, 1:] * alive).sum(axis=1)
            dying = q[:, 0] * covered[:, 0]
            loss += ((rng.random((size, len(q))) < dying) - dying) @ (self.sum_assured[lives] * discount[1] - reserve)
        return loss

    def _parts(self, size: int) -> Iterator[tuple[slice, IntArray]]:
        """A few cells at a time, with some of their lives, so that memory stays flat."""
        step = max(_AT_ONCE // (size * self.years), 1)
        for first in range(0, len(self.cells), step):
            lives = np.flatnonzero((self.cell >= first) & (self.cell < first + step))
            for part in np.array_split(lives, -(-len(lives) * max(size, self.years) // _AT_ONCE)):
                yield slice(first, first + step), part

    def _q(self, paths: Paths, cells: slice) -> FloatArray:
        """By scenario, cell and year of cover."""
        (year, elapsed), own, ahead = first_year(self.on), self.cells.iloc[cells], np.arange(self.years)
        force = np.empty((paths.size, len(own), self.years))
        for sex in (sex for sex in BOOK_SEXES if (own["sex"] == sex.value).any()):
            paths.check_sex(sex)
            rows, years = (own["sex"] == sex.value).to_numpy(), year - paths.first_year + ahead
            ages = np.minimum(own["age"].to_numpy()[rows, None] + ahead, LAST_AGE - 1) - paths.first_age
            force[:, rows] = (1 - elapsed) * paths.force[sex][:, years, ages]
            force[:, rows] += elapsed * paths.force[sex][:, years + 1, ages]
        return to_q(force * own["multiple"].to_numpy()[:, None])

    def _covered(self, lives: IntArray) -> FloatArray:
        """The share of each year that each life is covered."""
        return np.asarray(np.clip(self.term[lives, None] - np.arange(self.years), 0, 1))

    def _expected(self, q: FloatArray, cells: slice, lives: IntArray) -> FloatArray:
        alive = np.cumprod(1 - q, axis=2)
        starting = np.concatenate([np.ones_like(alive[..., :1]), alive[..., :-1]], axis=2)
        flows, covered = np.empty((len(q), self.width)), self._covered(lives)
        for half, probability, amounts in ((0, starting, -self.premium), (1, starting * q, self.sum_assured)):
            by_cell = np.zeros(q.shape[1:])
            np.add.at(by_cell, self.cell[lives] - cells.start, amounts[lives, None] * covered)
            flows[:, half::2] = np.einsum("scy,cy->sy", probability, by_cell)
        return flows

    def _simulated(self, q: FloatArray, cells: slice, lives: IntArray, rng: np.random.Generator) -> FloatArray:
        dead_by = np.concatenate([np.zeros_like(q[..., :1]), 1 - np.cumprod(1 - q, axis=2)], axis=2)
        cell, draws = self.cell[lives] - cells.start, rng.random((len(q), len(lives)))
        scenario, life = np.nonzero(draws < dead_by[:, cell, np.ceil(self.term[lives]).astype(int)])
        cell, draws, year = cell[life], draws[scenario, life], np.zeros(len(life), np.int64)
        for end in range(1, self.years):
            year += draws >= dead_by[scenario, cell, end]
        start, end_of_year = dead_by[scenario, cell, year], dead_by[scenario, cell, year + 1]
        dying, flows = lives[life], np.zeros((len(q), self.width))
        in_term = year + (draws - start) / (end_of_year - start) < self.term[dying]
        np.add.at(flows, (scenario, 2 * year + 1), self.sum_assured[dying] * in_term)
        # The dead stop paying from the next year, through their last whole year and then their last part of one.
        stopped, whole = np.zeros((len(q), self.years + 2)), self.term[dying].astype(int)
        part = self.premium[dying] * (self.term[dying] - whole) * (year < whole)
        full = self.premium[dying] * (year < whole)
        for at, change in ((year + 1, full), (whole, part - full), (whole + 1, -part)):
            np.add.at(stopped, (scenario, at), change)
        flows[:, ::2] = np.cumsum(stopped, axis=1)[:, : self.years] - self.premium[lives] @ self._covered(lives)
        return flows
