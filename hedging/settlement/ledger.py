"""The pensions that follow from actual deaths and increases, life by life."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from hedging.book.benefits import Benefits
from hedging.book.book import Book
from hedging.book.entitlements import PARTNERED, Entitlements, entitlements
from hedging.book.groups import where_in_words
from hedging.book.schedule import Schedule
from hedging.book.terms import BOOK_SEXES
from hedging.dates import years_between
from hedging.market import Market
from hedging.settlement.deaths import DEATH_DATES, Deaths, match
from indices.conventions import FloatArray, IntArray
from indices.errors import Code

_ROUNDING = 0.005


def expected_pensions(market: Market, book: Book) -> pd.Series[float]:
    """A book's best-estimate pensions by date."""
    return pd.Series(market.best_estimate_pensions(book), list(market.schedule(book).dates))


@dataclass(frozen=True, eq=False)
class Ledger:
    """A book's lives with the deaths up to ``on``. Everyone else is taken to live on.

    ``book`` has one row for each group of lives with the same fate, and ``terms`` are those rows' entitlements.
    Each of the ``benefits`` is paid from the position ``first`` to before ``end``.
    """

    book: Book
    terms: Entitlements
    dates: tuple[date, ...]
    on: date
    benefits: Benefits
    first: IntArray
    end: IntArray
    notes: tuple[str, ...]

    @classmethod
    def of(cls, book: Book, schedule: Schedule, deaths: Deaths, on: date) -> Ledger:
        inception = schedule.dates[0]
        lives, notes = match(deaths, book.members, inception)
        if later := int((lives[list(DEATH_DATES)] > pd.Timestamp(on)).sum().sum()):
            notes.append(f"{later:,} date(s) of death in {deaths.name} are after {on}, and do not count yet.")
        for name in DEATH_DATES:
            lives[name] = lives[name].where(lives[name] <= pd.Timestamp(on))
        promised = entitlements(book, inception)
        _warn_of_other_partners(deaths.name, lives, book.members.frame, promised)
        # A named spouse may have lost the right to a pension, as by divorce.
        named = ((promised.fraction > 0) & ~promised.collective)[lives["member"]]
        lapsed = named & (lives["spouse_fraction"] == 0) & _only_member_died(lives)
        frame = _rows(book, lives, promised, inception)
        if lapsed.any():
            frame["spouse_fraction"] = np.where(lapsed, 0.0, frame.get("spouse_fraction", np.nan))
            notes.append(
                f"{deaths.name} has a spouse_fraction of 0 for {lapsed.sum():,} dead member(s) with a named spouse, "
                "who is therefore not paid."
            )
        if PARTNERED in frame and (open_cases := int(frame["count"][frame[PARTNERED].notna()].sum())):
            among = f" with {where_in_words(book.members.where)}" if book.members.where else ""
            notes.append(
                f"{deaths.name} does not say whether {open_cases:,} dead member(s){among} left a partner. Each has a "
                "provisional survivor, who is paid the pension times the collective method's probability. To true "
                "that up, give the spouse_birth_date, or a spouse_fraction of 0."
            )
        book = replace(book, members=replace(book.members, frame=frame))
        terms = entitlements(book, inception)
        days, due = np.array(schedule.dates, "M8[s]"), Benefits.of(book, terms, schedule.dates)
        # A life must be alive on a payment date, so it ends at the first one on or after its death.
        died, widowed = (np.searchsorted(days, frame[name].to_numpy("M8[s]"))[due.row] for name in DEATH_DATES)
        own = np.maximum(died, np.where(died > due.tested, due.guaranteed_to, 0))
        end = np.minimum(np.where(due.survivor, widowed, own), due.stop)
        first = np.minimum(np.maximum(due.start, died * due.survivor), end)
        return cls(book, terms, schedule.dates, on, due, first, end, tuple(notes))

    @property
    def dead(self) -> np.ndarray:
        return self.book.members.frame["death_date"].notna().to_numpy()

    def pensions(self, certain: bool = False) -> FloatArray:
        """The payments by date; if ``certain``, only the dead members' own, which is what guarantees leave."""
        due = self.benefits
        paid = (self.end > self.first) & (self.dead[due.row] & ~due.survivor if certain else True)
        yearly = (self.terms.count[due.row] * due.amount)[paid]
        changes = np.zeros((len(due.levels), len(self.dates) + 1))
        np.add.at(changes, (due.growth[paid], self.first[paid]), yearly)
        np.subtract.at(changes, (due.growth[paid], self.end[paid]), yearly)
        return np.asarray((changes.cumsum(axis=1)[:, :-1] * due.levels).sum(axis=0))

    def by_member(self, weights: FloatArray) -> pd.DataFrame:
        """Each row's own and survivor's payments, summed with ``weights`` by date."""
        due, count = self.benefits, self.terms.count
        so_far = np.pad((due.levels * weights).cumsum(axis=1), ((0, 0), (1, 0)))
        paid = due.amount * (so_far[due.growth, self.end] - so_far[due.growth, self.first])
        own, survivors = (count * np.bincount(due.row, paid * to, len(count)) for to in (~due.survivor, due.survivor))
        rows = self.book.members.frame[["id", "count", "pension", *DEATH_DATES]]
        rows = rows.assign(**{name: rows[name].dt.strftime("%Y-%m-%d") for name in DEATH_DATES})
        if PARTNERED in (frame := self.book.members.frame):
            rows = rows.assign(provisional_partner=frame[PARTNERED])
        return rows.assign(paid_to_member=own, paid_to_survivor=survivors)

    def deaths_between(self, after: date, through: date) -> int:
        """The members who died after one date, up to and including another."""
        died = self.book.members.frame["death_date"]
        return int(self.terms.count[(died > pd.Timestamp(after)) & (died <= pd.Timestamp(through))].sum())


def _only_member_died(lives: pd.DataFrame) -> pd.Series[bool]:
    """Dead members with no spouse's death reported. Such a report proves that there was a spouse."""
    return lives["death_date"].notna() & lives["spouse_death_date"].isna()


def _warn_of_other_partners(name: str, lives: pd.DataFrame, members: pd.DataFrame, first: Entitlements) -> None:
    """The book sets each survivor's share, whatever a report of a death says of it."""
    share, stated = first.fraction[lives["member"]], lives["spouse_fraction"]
    claimed = (stated > 0) | (stated.isna() & lives["spouse_birth_date"].notna())
    if "spouse_fraction" in members:
        claimed &= stated != members["spouse_fraction"].to_numpy()[lives["member"]]
    open_case = _only_member_died(lives) & ~first.dead[lives["member"]]
    by_row = any(part.terms.spouse_fraction is None for part in first.parts)
    differs = (share == 0) | (((stated - share).abs() > _ROUNDING) & by_row)
    if (other := open_case & claimed & differs).any():
        Code.DOUBTFUL_DATA.warn(
            f"{name} gives {other.sum():,} dead member(s) a survivor or a share that the book does not have. The "
            "book's terms are paid. If the first member file was wrong, give a corrected one."
        )


def _rows(book: Book, lives: pd.DataFrame, first: Entitlements, inception: date) -> pd.DataFrame:
    """The member file's rows, split and dated as ``lives`` are. ``first`` are the book's entitlements."""
    member = lives["member"].to_numpy()
    frame = book.members.frame.iloc[member].reset_index(drop=True)
    frame = frame.assign(**{column: lives[column] for column in ("count", *DEATH_DATES)})
    # The collective method only expects partners. Once a member has died, whether there is one is a fact.
    asked = first.collective[member] & (first.fraction[member] > 0) & lives["death_date"].notna().to_numpy()
    left = asked & lives["spouse_birth_date"].notna() & (lives["spouse_fraction"] != 0)
    if not asked.any():
        return frame
    unsaid = asked & ~left & (lives["spouse_fraction"] != 0)
    found = {
        "spouse_birth_date": lives["spouse_birth_date"].where(left),
        "spouse_sex": lives["spouse_sex"].where(lives["spouse_sex"] != ""),
        "spouse_fraction": pd.Series(first.fraction[member] * (left | unsaid)),
    }
    if unsaid.any():
        assert book.collective is not None
        found["spouse_age"] = pd.Series(first.spouse_age[member], dtype=float).where(unsaid)
        found[PARTNERED] = pd.Series(np.nan, lives.index)
        # A partner whose own death is reported did exist.
        for at in np.flatnonzero(unsaid & lives["spouse_death_date"].isna()).tolist():
            years = years_between(inception, lives["death_date"].iloc[at].date())
            sex, age = BOOK_SEXES[first.sex[member[at]]], first.age[member[at]] + max(math.ceil(years) - 1, 0)
            found[PARTNERED].iloc[at] = float(book.collective.partnered(sex, age))
    return frame.assign(**{key: new.where(asked, frame.get(key)) for key, new in found.items()})
