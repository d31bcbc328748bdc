"""What each row of a book is entitled to, as seen from a valuation date."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from hedging.book.ages import age_nearest
from hedging.book.book import Book
from hedging.book.groups import MAX_MULTIPLE
from hedging.book.payroll import Payroll
from hedging.book.profiles import Profiles
from hedging.book.terms import BOOK_SEXES, Tranche, of_sex
from hedging.book.tranche_file import AMOUNT
from hedging.dates import years_between
from indices.conventions import BoolArray, FloatArray, IntArray, Sex
from indices.errors import InputError
from indices.files.bad_rows import BadRows

FOR_LIFE = 30_000
"""The stop date of a pension for life: beyond any payment date."""

PARTNERED = "partner_probability"
"""A column that a settlement adds, for a dead member whose partner is only provisional."""

LONG_AGO = 200
"""The years since a pension began, where the file does not say: beyond any select period."""


@dataclass(frozen=True, eq=False)
class Part:
    """One tranche of every row. Dates are positions in the ``Payroll``.

    A ``deferred`` pension ``begins`` on a date. It is paid from ``start`` to before ``stop``. Before ``guaranteed_to``
    it is guaranteed, provided that the member was alive on date ``tested``. A ``late`` one is deferred past its start.
    """

    terms: Tranche
    pension: FloatArray
    fraction: FloatArray
    deferred: BoolArray
    begins: IntArray
    start: IntArray
    stop: IntArray
    guaranteed_to: IntArray
    tested: IntArray
    late: BoolArray


@dataclass(frozen=True, eq=False)
class Entitlements:
    """One entry per row. Sexes are positions in ``BOOK_SEXES``, and ``pension`` is the sum of the ``parts``.

    ``escalation`` is NaN where the book's applies. ``fraction`` is 0 with no survivor. ``retired_on`` is the day
    on which a member's own pension began, where that is known. ``partnered`` is 1 but for a provisional survivor.
    """

    sex: IntArray
    age: IntArray
    dead: BoolArray
    count: FloatArray
    pension: FloatArray
    escalation: FloatArray
    multiple: FloatArray
    since: IntArray
    profiles: Profiles
    retired_on: np.ndarray
    parts: tuple[Part, ...]
    fraction: FloatArray
    partnered: FloatArray
    collective: BoolArray
    spouse_sex: IntArray
    spouse_age: IntArray

    @property
    def ages(self) -> IntArray:
        """The ages of all living members and survivors."""
        return np.concatenate([self.age[~self.dead], self.spouse_age[self.fraction > 0]])

    @property
    def sexes(self) -> tuple[Sex, ...]:
        """The sexes whose mortality the book needs."""
        codes = np.concatenate([self.sex[~self.dead], self.spouse_sex[self.fraction > 0]])
        return tuple(BOOK_SEXES[code] for code in np.unique(codes))


def ages_on(frame: pd.DataFrame, inception: date, today: date) -> FloatArray:
    """The members' ages nearest birthday ``today``, from a file whose ages are those at ``inception``."""
    given = frame.reindex(columns=["birth_date", "age"])
    births = pd.to_datetime(given["birth_date"]).to_numpy()
    aged = np.floor(given["age"].to_numpy(float) + (today - inception).days / 365.25 + 0.5)
    return np.where(np.isnat(births), aged, age_nearest(births, today))


class _Rows:
    """The member file's columns, blank where the file lacks them, and its faults."""

    def __init__(self, book: Book, valuation_date: date) -> None:
        self.frame, self.on = book.members.frame, valuation_date
        self.bad = BadRows(book.members.name, self.frame["row"])
        self.last_age = book.last_age
        self.deferred = self.numbers("deferred", 0.0) > 0

    def numbers(self, column: str, blank: float = np.nan) -> FloatArray:
        if column not in self.frame:
            return np.full(len(self.frame), blank)
        return self.frame[column].to_numpy(np.float64, na_value=blank)

    def dates(self, column: str) -> np.ndarray:
        if column not in self.frame:
            return np.full(len(self.frame), "NaT", "M8[D]")
        return self.frame[column].to_numpy().astype("M8[D]")

    def equal(self, column: str, *words: str) -> BoolArray:
        return self.frame[column].isin(words).to_numpy() if column in self.frame else np.zeros(len(self.frame), bool)

    def past(self, column: str) -> BoolArray:
        return np.asarray(self.dates(column) <= np.datetime64(self.on))

    def ages(self, prefix: str, dead: BoolArray) -> FloatArray:
        births = self.dates(f"{prefix}birth_date")
        unborn = births > np.datetime64(self.on)
        self.bad.add(unborn, f"{prefix}birth_date is after the valuation date {self.on}; correct one of them")
        ages = np.where(np.isnat(births), np.floor(self.numbers(f"{prefix}age") + 0.5), age_nearest(births, self.on))
        self.bad.add(
            (ages > self.last_age) & ~dead,
            lambda at: f"{prefix}age {ages[at]:.0f} is above the last age, {self.last_age}; check the date of birth",
        )
        return ages

    def years_to(self, column: str) -> FloatArray:
        codes, days = pd.factorize(self.dates(column).astype("M8[s]"))
        years = [years_between(self.on, pd.Timestamp(day).date()) for day in days]
        return np.array([*years, np.nan])[codes]


def entitlements(book: Book, valuation_date: date, first_age: int = 0) -> Entitlements:
    """Each row's terms. Rows that cannot be valued, such as those younger than ``first_age``, are reported together."""
    rows = _Rows(book, valuation_date)
    rows.bad.add(
        rows.equal("status", "active", "disabled"),
        "an active or disabled member needs a multi-state table: see docs/tables.md. To value the accrued pension "
        "as a deferred one, give start_age and the status 'deferred'",
    )
    dead = rows.past("death_date")
    sex, age = rows.equal("sex", "female").astype(np.int64), rows.ages("", dead)
    wait = rows.years_to("pension_start")
    by_age = rows.numbers("start_age") - age
    wait = np.where(np.isnan(wait) & ~((by_age > 0) & (rows.numbers("in_payment", 0.0) > 0)), by_age, wait)
    if starts := [of_sex(part.start_age, sex) for part in book.tranches if part.start_age is not None]:
        # A deferred member with no start of their own retires with the first tranche.
        wait = np.where(np.isnan(wait) & rows.deferred, np.maximum(np.min(starts, axis=0) - age, 0), wait)
    survivors = _survivors(rows, book, sex, age, dead)
    parts = tuple(_part(rows, book, terms, sex, age, wait, survivors["fraction"]) for terms in book.parts())
    wait = np.where(rows.deferred, np.maximum(wait, 0), wait)
    since = np.where(np.isnan(wait), LONG_AGO, np.floor(0.5 - np.nan_to_num(wait))).astype(np.int64)
    profiles = Profiles.of(book, rows.equal("status", "widowed"), since < 0)
    if book.groups and book.tables:
        # A partner who is only assumed is no older than the table allows.
        last_age = np.array([table.last_age for table in book.tables])[profiles.table[profiles.spouse, 1]]
        np.minimum(survivors["spouse_age"], last_age, out=survivors["spouse_age"], where=survivors["collective"])
    remedy = "give younger data (in Python, with extend_to)"
    for whose, ages, profile, years in (
        ("", np.where(dead, np.nan, age), profiles.member, np.maximum(-since, 0)),
        ("the spouse's ", np.where(survivors["fraction"] > 0, survivors["spouse_age"], np.nan), profiles.spouse, 0),
    ):
        profiles.check_ages(book, rows.bad, whose, profile, ages, years)
        rows.bad.add(
            ages < first_age,
            lambda at, whose=whose, ages=ages: (  # type: ignore[misc]
                f"{whose}age {ages[at]:.0f} is below the first age with mortality rates, {first_age}, in the "
                f"population; {remedy}"
            ),
        )
    multiple = _multiples(rows, book, sex)
    rows.bad.check()
    terms = Entitlements(
        sex=sex,
        age=age.astype(np.int64),
        dead=dead,
        count=rows.numbers("count", 1.0),
        pension=rows.numbers("pension"),
        escalation=rows.numbers("escalation"),
        multiple=multiple,
        since=since,
        profiles=profiles,
        retired_on=np.where(rows.equal("status", "widowed"), np.datetime64("NaT", "D"), rows.dates("pension_start")),
        parts=parts,
        partnered=rows.numbers(PARTNERED, 1.0),
        **survivors,
    )
    if not len(terms.ages):
        raise InputError(f"Nobody in {book.members.name} is alive on {valuation_date}. Check the dates of death.")
    return terms


def _multiples(rows: _Rows, book: Book, sex: IntArray) -> FloatArray:
    multiple, pension = rows.numbers("mortality_multiple", 1.0).copy(), rows.numbers("pension")
    rows.bad.add(multiple > MAX_MULTIPLE, f"mortality_multiple is above {MAX_MULTIPLE:g}; write 0.9 for 90%")
    for band in book.bands:
        if band.pensions is not None:
            named = True if band.sex is None else sex == BOOK_SEXES.index(Sex(band.sex))
            multiple[named & (pension >= band.pensions[0]) & (pension < band.pensions[1])] *= band.multiple
    return multiple


def _part(
    rows: _Rows, book: Book, terms: Tranche, sex: IntArray, age: FloatArray, wait: FloatArray, fraction: FloatArray
) -> Part:
    """``wait`` is the years until each member's pension starts: negative if it has, and NaN if unknown."""
    payroll = Payroll.of(book, rows.on)
    first, lag = payroll.first, payroll.lag
    pension = rows.numbers(AMOUNT + terms.name if book.tranches else "pension")
    deferred = (wait > 0) | rows.deferred
    if terms.start_age is not None:
        wait = np.where(deferred, of_sex(terms.start_age, sex) - age, wait)
    # A deferred member who is past the start retires now, with the whole of any guarantee.
    late = deferred & (wait < 0)
    wait = np.where(late, 0.0, wait)
    if terms.spouse_fraction is not None:
        fraction = np.where(fraction > 0, of_sex(terms.spouse_fraction, sex), 0.0)
    fraction = fraction * rows.numbers(PARTNERED, 1.0)
    unknown, term = np.isnan(wait), rows.numbers("end_age") - age
    too_short = (term <= np.nan_to_num(wait)) & ((pension > 0) | (not book.tranches))
    rows.bad.add(too_short, "end_age is not after the age at which payments start; correct it or remove the row")
    # A pension with no known start counts as starting with its next payment.
    soonest = (first - lag - payroll.early) / payroll.per_year
    years = np.where(unknown, soonest, wait)
    begins = np.where(wait > 0, payroll.position(years), 0)
    start = np.maximum(payroll.position(years) + lag, first)
    stop = np.where(np.isnan(term), FOR_LIFE, np.maximum(payroll.position(np.nan_to_num(term)) + lag, first))
    guarantee = rows.numbers("guarantee_years", 0.0)
    # Counted from the first payment, so that no guarantee loses a payment to the rounding of its start.
    ends = payroll.position(np.where(deferred, np.maximum(years, soonest), years) + guarantee)
    guaranteed_to = np.clip(ends + lag, start, np.maximum(stop, start))
    # A member who has already died left a guarantee only if the pension had begun by then.
    begun = rows.past("death_date") & (unknown | (rows.years_to("death_date") >= wait))
    tested = np.where(guaranteed_to > start, np.where(begun, -1, begins), 0)
    return Part(terms, pension, fraction, deferred, begins, start, stop, guaranteed_to, tested, late)


def _survivors(rows: _Rows, book: Book, sex: IntArray, age: FloatArray, dead: BoolArray) -> dict[str, np.ndarray]:
    lost = rows.past("spouse_death_date")
    spouse_age = rows.ages("spouse_", lost)
    named, fraction = ~np.isnan(spouse_age), rows.numbers("spouse_fraction")
    if book.spouse_fraction is not None and not named.any() and book.members.whole is None:
        raise InputError(
            f"spouse_fraction is set, but {book.members.name} names no spouse. Add a spouse_birth_date or spouse_age "
            "column, or use the collective method."
        )
    blank = np.isnan(fraction)
    by_tranche = all(part.spouse_fraction is not None for part in book.parts())
    rows.bad.add(
        named & blank & (book.spouse_fraction is None and not by_tranche),
        "the spouse has no spouse_fraction; fill it in, or set spouse_fraction for the whole book",
    )
    fraction = np.where(named & blank, 1.0 if by_tranche else book.spouse_fraction or 0.0, fraction)
    spouse_sex = np.where(rows.equal("spouse_sex", "male", "female"), rows.equal("spouse_sex", "female"), 1 - sex)
    collective = ~named & ~dead & ~rows.equal("status", "widowed") & (book.collective is not None)
    if book.collective is None:
        rows.bad.add(
            ~named & ~lost & (fraction > 0),
            "spouse_fraction has no spouse; give spouse_birth_date or spouse_age, or use the collective method",
        )
    else:
        fraction = np.where(collective & blank, book.collective.fraction, fraction)
        partner = np.minimum(age + np.where(sex == 0, -1, 1) * book.collective.age_difference, rows.last_age)
        spouse_age = np.where(collective, partner, spouse_age)
    return {
        "fraction": np.where((named | collective) & ~lost, fraction, 0.0),
        "collective": collective,
        "spouse_sex": spouse_sex.astype(np.int64),
        "spouse_age": np.nan_to_num(spouse_age).astype(np.int64),
    }
