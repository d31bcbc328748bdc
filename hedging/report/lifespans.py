"""What a book's mortality basis means for a pensioner of one age."""

from dataclasses import dataclass, replace

import numpy as np

from hedging.book.book import BOOK_SEXES, Book
from hedging.book.cohorts import lay_out
from hedging.book.entitlements import LONG_AGO, entitlements
from hedging.market import Market
from hedging.report.privacy import FEWEST_LIVES
from indices.conventions import LAST_AGE, FloatArray, Sex
from indices.errors import InputError


@dataclass(frozen=True)
class Lifespan:
    """The probability of dying in the first year of cover, and the complete cohort life expectancy."""

    q: float
    expectancy: float


def lifespans(market: Market, book: Book, age: int, what_ifs: bool = True) -> dict[Sex, Lifespan]:
    """By sex, the pension-weighted mean over the living members, each taken as a pensioner of that age today.

    Each keeps their own table and multiples, at ultimate rates. A sex with very few lives is left out.

    Raises:
        InputError: If the population or a table has no rates for that age, or the scenarios end too soon.
    """
    rows, listing = entitlements(book, market.valuation_date), market.scenarios.listing
    last_year = market.first_year + max(LAST_AGE, book.last_age) - age
    last_year = min(last_year, listing.last_year) if listing else last_year
    plain = market.unadjusted(last_year).of(book.population)
    if age < (first := max([plain.first_age, *(table.first_age for table in book.tables)])):
        raise InputError(f"The mortality rates start at age {first}.")
    paths = market.central(last_year).of(book.population) if what_ifs else plain
    paths = paths if book.basis is None else replace(paths, force=book.basis.force(paths))
    found = {}
    for code, sex in enumerate(BOOK_SEXES):
        mine = (rows.sex == code) & ~rows.dead & (rows.pension > 0)
        if rows.count[mine].sum() < FEWEST_LIVES:
            continue
        profiles, profile = np.unique(rows.profiles.member[mine], return_inverse=True)
        sexes, ages, since = (np.full(len(profiles), each) for each in (code, age, LONG_AGO))
        own = rows.profiles.multiple[profiles], rows.profiles.table[profiles]
        cohorts = lay_out(book, market.valuation_date, plain, sexes, ages, since, *own)
        force = cohorts.force(paths)[0, : cohorts.offset[-2]].reshape(len(profiles), -1)
        alive, years = np.ones(len(profile)), np.zeros(len(profile))
        for in_year in force.T:
            rate = in_year[profile] * rows.multiple[mine]
            years += alive * _lived(rate)
            alive *= np.exp(-rate)
        q, weights = -np.expm1(-force[profile, 0] * rows.multiple[mine]), (rows.count * rows.pension)[mine]
        found[sex] = Lifespan(float(np.average(q, weights=weights)), float(np.average(years, weights=weights)))
    return found


def _lived(force: FloatArray) -> FloatArray:
    """The part of a year that a life can expect at a constant force."""
    return np.asarray(np.divide(-np.expm1(-force), force, out=np.ones_like(force), where=force > 0))


def on_population(book: Book) -> Book:
    """The same members on the mortality of the population that they follow."""
    members = replace(book.members, frame=book.members.frame.drop(columns="mortality_multiple", errors="ignore"))
    base = {"table": None, "table_year": None, "improvements": "projection"}
    return replace(book, members=members, mortality_multiple=1.0, bands=(), groups=(), basis=None, **base)  # type: ignore[arg-type]
