"""The pensions that follow from actual deaths and increases, life by life."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from hedging.book.book import Book, Inflation, Timing
from hedging.book.entitlements import Entitlements, entitlements, escalated
from hedging.book.schedule import Schedule
from hedging.dates import add_months, years_between
from hedging.market import Market
from hedging.settlement.actuals import Actuals
from hedging.settlement.deaths import DEATH_DATES, Deaths, match
from indices.conventions import FloatArray, IntArray
from indices.errors import InputError


@dataclass(frozen=True)
class Granted(Inflation):
    """The ``past`` inflation within the cap and floor, and then the curve, which is ``renewed`` or inception's."""

    past: tuple[float, ...] = ()
    renewed: bool = False

    def increases(self, years: int) -> FloatArray:
        floor, cap = -np.inf if self.floor is None else self.floor, np.inf if self.cap is None else self.cap
        later = super().increases(years)[0 if self.renewed else len(self.past) :]
        return np.concatenate([np.clip(self.past, floor, cap), later])[:years]


def follows_inflation(book: Book) -> bool:
    frame = book.members.frame
    return isinstance(book.escalation, Inflation) and ("escalation" not in frame or frame["escalation"].hasnans)


def as_granted(book: Book, market: Market, actuals: Actuals, needed: int, curve: Mapping[int, float] | None) -> Book:
    """The book with actual inflation, of which ``needed`` years must be known, and any new ``curve`` after it."""
    if not follows_inflation(book):
        if actuals.inflation or curve is not None:
            raise InputError("inflation is given, but the book's pensions do not follow inflation. Remove it.")
        return book
    assert isinstance(book.escalation, Inflation)
    if (given := len(actuals.inflation)) < needed:
        raise InputError(
            f"The pensions follow inflation, but the rate behind the increase of "
            f"{add_months(market.valuation_date, 12 * (given + 1))} is missing. Give inflation for each of the first "
            f"{needed} anniversaries."
        )
    past = tuple(actuals.inflation[: int(years_between(market.valuation_date, actuals.date))])
    own = book.escalation
    rates = own.rates if curve is None else curve
    return replace(book, escalation=Granted(rates, own.cap, own.floor, past, curve is not None))


def expected_pensions(market: Market, book: Book) -> pd.Series[float]:
    """A book's best-estimate pensions by date."""
    return pd.Series(market.best_estimate_pensions(book), list(market.schedule(book).dates))


_SHOWN = 5


@dataclass(frozen=True, eq=False)
class Ledger:
    """A book's lives with the deaths up to ``on``. Everyone else is taken to live on.

    ``book`` has one row for each group of lives with the same fate, and ``terms`` are those rows' entitlements.
    ``own`` and ``survivors`` are each row's first payment date and the one after its last, as positions.
    """

    book: Book
    terms: Entitlements
    dates: tuple[date, ...]
    on: date
    own: tuple[IntArray, IntArray]
    survivors: tuple[IntArray, IntArray]
    notes: tuple[str, ...]

    @classmethod
    def of(cls, book: Book, schedule: Schedule, deaths: Deaths, on: date) -> Ledger:
        inception, count = schedule.dates[0], len(schedule.dates)
        lives, notes = match(deaths, book.members, inception)
        if later := int((lives[list(DEATH_DATES)] > pd.Timestamp(on)).sum().sum()):
            notes.append(f"{later:,} date(s) of death in {deaths.name} are after {on}, and do not count yet.")
        for name in DEATH_DATES:
            lives[name] = lives[name].where(lives[name] <= pd.Timestamp(on))
        book = replace(book, members=replace(book.members, frame=_rows(book, lives, inception, deaths.name)))
        terms, frame = entitlements(book, inception), book.members.frame
        days = np.array(schedule.dates, "M8[s]")
        # A life must be alive on a payment date, so it ends at the first one on or after its death.
        died, widowed = (np.searchsorted(days, frame[name].to_numpy("M8[s]")) for name in DEATH_DATES)
        stop = np.minimum(terms.stop, count)
        end = np.minimum(np.maximum(died, np.where(died > terms.tested, terms.guaranteed_to, 0)), stop)
        first = np.maximum(died, int(book.timing == Timing.ARREARS))
        own, survivors = (np.minimum(terms.start, end), end), np.minimum(widowed, stop)
        return cls(book, terms, schedule.dates, on, own, (np.minimum(first, survivors), survivors), tuple(notes))

    @property
    def dead(self) -> np.ndarray:
        return self.book.members.frame["death_date"].notna().to_numpy()

    def pensions(self, certain: bool = False) -> FloatArray:
        """The payments by date; if ``certain``, only the dead members' own, which is what guarantees leave."""
        kind, grown = escalated(self.book, self.terms.escalation, len(self.dates))
        amount = self.terms.count * self.terms.pension
        parts = [(self.own, amount * self.dead)]
        if not certain:
            parts = [(self.own, amount), (self.survivors, amount * self.terms.fraction)]
        changes = np.zeros((len(grown), len(self.dates) + 1))
        for (first, end), yearly in parts:
            paid = (end > first) & (yearly > 0)
            np.add.at(changes, (kind[paid], first[paid]), yearly[paid])
            np.subtract.at(changes, (kind[paid], end[paid]), yearly[paid])
        return np.asarray((changes.cumsum(axis=1)[:, :-1] * grown).sum(axis=0))

    def by_member(self, weights: FloatArray) -> pd.DataFrame:
        """Each row's own and survivor's payments, summed with ``weights`` by date."""
        kind, grown = escalated(self.book, self.terms.escalation, len(self.dates))
        so_far = np.pad((grown * weights).cumsum(axis=1), ((0, 0), (1, 0)))
        own, survivors = (so_far[kind, end] - so_far[kind, first] for first, end in (self.own, self.survivors))
        amount = self.terms.count * self.terms.pension
        rows = self.book.members.frame[["id", "count", "pension", *DEATH_DATES]]
        rows = rows.assign(**{name: rows[name].dt.strftime("%Y-%m-%d") for name in DEATH_DATES})
        return rows.assign(paid_to_member=amount * own, paid_to_survivor=amount * self.terms.fraction * survivors)

    def deaths_between(self, after: date, through: date) -> int:
        """The members who died after one date, up to and including another."""
        died = self.book.members.frame["death_date"]
        return int(self.terms.count[(died > pd.Timestamp(after)) & (died <= pd.Timestamp(through))].sum())


def _rows(book: Book, lives: pd.DataFrame, inception: date, name: str) -> pd.DataFrame:
    """The member file's rows, split and dated as ``lives`` are."""
    member, first = lives["member"].to_numpy(), entitlements(book, inception)
    frame = book.members.frame.iloc[member].reset_index(drop=True)
    frame = frame.assign(**{column: lives[column] for column in ("count", *DEATH_DATES)})
    # The collective method only expects partners. Once a member has died, whether there is one is a fact.
    asked = first.collective[member] & (first.fraction[member] > 0) & lives["death_date"].notna().to_numpy()
    left = asked & lives["spouse_birth_date"].notna() & (lives["spouse_fraction"] != 0)
    if len(unsaid := lives["id"][asked & ~left & (lives["spouse_fraction"] != 0)]):
        raise InputError(
            f"The book uses the collective method, but {name} does not say whether {len(unsaid):,} dead member(s) "
            f"left a partner (id {', '.join(unsaid[:_SHOWN])}). Give the spouse_birth_date, or a spouse_fraction of 0."
        )
    if not asked.any():
        return frame
    found = {
        "spouse_birth_date": lives["spouse_birth_date"].where(left),
        "spouse_sex": lives["spouse_sex"].where(lives["spouse_sex"] != ""),
        "spouse_fraction": pd.Series(first.fraction[member] * left),
    }
    return frame.assign(**{key: new.where(asked, frame.get(key)) for key, new in found.items()})
