"""A corrected member file: what changed, and the adjustment to the fixed leg."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, is_dataclass, replace
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from hedging.book.book import Book, Timing
from hedging.instruments.contract import resolved
from hedging.instruments.resolved import ResolvedContract
from hedging.instruments.swap import LongevitySwap
from hedging.made_up import keeps_label
from hedging.market import Market
from hedging.settlement.agreed import on_dates
from hedging.settlement.deaths import DEATH_DATES
from hedging.settlement.in_force import InForce, Struck
from hedging.settlement.ledger import expected_pensions
from indices.charts.style import BLUE, Axes, chart, literal, money_ticks
from indices.errors import Code, InputError, within
from indices.results import Result, plain
from indices.tables.table import MortalityTable

_COLUMNS = ["id", "change", "detail", "value_before", "value_after", "value_change"]


def member_changes(first: Book, second: Book, market: Market) -> pd.DataFrame:
    """Each member who was added, removed or changed, with the best estimate of the pensions before and after."""
    (old, before), (new, after) = (_by_id(book, market) for book in (first, second))
    fields, both = old.columns.union(new.columns, sort=False), old.index.intersection(new.index)
    was, now = (frame.reindex(index=both, columns=fields).astype(object) for frame in (old, new))
    differs = ~((was == now) | (was.isna() & now.isna()))
    rows = [(member, "removed", "") for member in old.index.difference(both)]
    rows += [(member, "added", "") for member in new.index.difference(both)]
    for member in both[differs.any(axis=1)]:
        changed = fields[differs.loc[member].to_numpy()]
        detail = [f"{name}: {_shown(was.at[member, name])} to {_shown(now.at[member, name])}" for name in changed]
        rows.append((member, changed[0] if len(changed) == 1 else "several fields", ", ".join(detail)))
    if len(rows) > max(len(old) / 2, 10):
        Code.DOUBTFUL_DATA.warn(
            f"{second.members.name} changes {len(rows):,} of {len(old):,} rows. Check that its ids are the first "
            "file's, and that its ages and pensions are those at inception."
        )
    table = pd.DataFrame(rows, columns=_COLUMNS[:3])
    table["value_before"], table["value_after"] = (table["id"].map(value).fillna(0.0) for value in (before, after))
    return table.assign(value_change=table["value_after"] - table["value_before"])[_COLUMNS]


def _by_id(book: Book, market: Market) -> tuple[pd.DataFrame, pd.Series[float]]:
    frame, schedule = book.members.frame.drop(columns="row").set_index("id"), market.schedule(book)
    if "" in frame.index:
        raise InputError(f"Some members of {book.members.name} have no id, so they cannot be compared. Fill them in.")
    # A death after inception is experience, not a correction.
    for name in frame.columns.intersection(list(DEATH_DATES)):
        frame[name] = frame[name].where(frame[name] <= pd.Timestamp(market.valuation_date))
    values = schedule.member_values(schedule.force(market.central(schedule.last_year)))
    return frame, pd.Series(values, frame.index)


def _shown(cell: Any) -> str:
    if pd.isna(cell):
        return "blank"
    return str(cell.date()) if isinstance(cell, pd.Timestamp) else f"{cell:.12g}" if isinstance(cell, float) else cell


@dataclass(frozen=True, eq=False, repr=False)
class Correction(Result):
    """The effect of a corrected member file. Values are those at inception, on its assumptions.

    Attributes:
        in_force: The hedges on the corrected members.
        changes: A row for each member who differs, with the rise in the best estimate, in money.
        fixed_legs: Each adjusted hedge's fixed leg by date, before and after. A premium counts on the day of inception.
        notes: What was assumed, in sentences.
    """

    in_force: InForce
    changes: pd.DataFrame
    fixed_legs: Mapping[str, pd.DataFrame]
    notes: Sequence[str]

    def by_cause(self) -> pd.DataFrame:
        """The rows and the change in the book's best estimate, by what changed."""
        causes = self.changes.groupby("change")["value_change"]
        return pd.DataFrame({"rows": causes.size(), "value_change": causes.sum()})

    def to_frame(self) -> pd.DataFrame:
        """The present value of each fixed leg before and after, and the adjustment."""
        amounts = ["before", "after", "adjustment"]
        values = {name: leg["discount_factor"] @ leg[amounts] for name, leg in self.fixed_legs.items()}
        return pd.DataFrame(values).T.rename_axis("hedge")

    def to_dict(self) -> dict[str, Any]:
        """All but ``changes``, which is personal data."""
        values, book = self.to_frame(), self.in_force.book
        hedges = {name: {**values.loc[name].to_dict(), "by_date": leg} for name, leg in self.fixed_legs.items()}
        parts = {"by_cause": self.by_cause(), "hedges": hedges, "book": book and book.assumptions()}
        return dict(plain(parts | {"notes": self.notes}))

    def plot(self, ax: Axes | None = None) -> Axes:
        """The change in the book's best estimate by cause.

        Args:
            ax: The axes to draw on; by default those of a new figure.
        """
        causes = self.by_cause()["value_change"]
        ax = chart(ax, "The corrected member file", "Change in the best estimate at inception", "")
        ax.barh([literal(cause) for cause in causes.index], causes, 0.6, color=BLUE)
        ax.axvline(0, color="black", linewidth=0.6)
        money_ticks(ax.xaxis)
        return ax

    def _title(self) -> str:
        return f"{len(self.changes):,} corrected rows: present values of the fixed legs at inception"


@keeps_label
def correct_members(in_force: InForce, corrected: Book) -> Correction:
    """Strike each hedge of actual pensions again on the members of ``corrected``, as they stood at inception.

    Only the members are taken from ``corrected``. Benefit rules, mortality, the fee and the share stay as they were.

    Args:
        in_force: The hedges as they were struck.
        corrected: The members as they should have been at inception.

    Raises:
        InputError: If a hedge cannot be struck on the corrected members.
    """
    return correct_as_recorded(in_force, corrected, {})


def correct_as_recorded(in_force: InForce, corrected: Book, recorded: Mapping[str, Mapping[str, float]]) -> Correction:
    """The same, but a hedge keeps any fixed leg by date that is ``recorded`` for this very correction."""
    if not isinstance(corrected, Book):
        raise InputError(f"corrected is a {type(corrected).__name__}. Pass what read_book returns.")
    market, known = in_force.market, in_force.books()
    covered = {
        name: known.get(hedge.payoff.covers[0]) for name, hedge in in_force.hedges.items() if hedge.payoff.covers
    }
    books = [book for book in dict.fromkeys(covered.values()) if book is not None]
    wholes = [book for book in books if book.members.whole is None]
    benefits = {book.without_expenses() for book in wholes}
    if None in covered.values() or len(benefits) > 1 or len({book.members.scheme for book in books}) != 1:
        raise InputError(
            "A corrected member file adjusts swaps and bulk annuities on one book, and these hedges cover "
            f"{'several' if covered else 'none'}. A synthetic book stays as it was frozen."
        )
    first = wholes[0] if wholes else replace(books[0], members=books[0].members.scheme)
    book, hedges, legs = replace(first, members=corrected.members), dict(in_force.hedges), {}
    again = {old: replace(old, members=corrected.members).only(old.members.where) for old in books} | {first: book}
    changes = member_changes(first, book, market)
    notes = ["The member file is corrected as at inception, on the mortality, curve, fee and share of that day."]
    for name, old in covered.items():
        assert old is not None
        with within(f"Hedge '{name}'"):
            hedges[name] = _struck_again(in_force.hedges[name], old, again[old], market)
            if name in recorded:
                hedges[name] = _paying(hedges[name], recorded[name], market)
        before, after = (_paid(hedge, market) for hedge in (in_force.hedges[name], hedges[name]))
        leg = pd.DataFrame({"before": before, "after": after}).fillna(0.0).sort_index().rename_axis("date")
        legs[name] = leg.assign(
            adjustment=leg["after"] - leg["before"], discount_factor=market.discount(list(leg.index))
        )
        if hedges[name].premium or _has_amounts(hedges[name]):
            notes.append(f"Hedge '{name}' has agreed amounts, which move in proportion to the best estimate.")
    if frozen := [name for name in hedges if name not in covered]:
        notes.append(f"Not adjusted, because they do not cover the actual pensions: {', '.join(frozen)}.")
    return Correction(replace(in_force, hedges=hedges, book=book), changes, legs, notes)


def _has_amounts(hedge: Struck) -> bool:
    return isinstance(hedge.contract, LongevitySwap) and not isinstance(hedge.contract.fixed_leg, MortalityTable | None)


def _struck_again(hedge: Struck, first: Book, book: Book, market: Market) -> Struck:
    old: Any = hedge.contract
    if not is_dataclass(old) or getattr(old, "book", None) is not first:
        raise InputError(f"to be struck again, {type(old).__name__} must be a dataclass with a field named book.")
    changes: dict[str, Any] = {"book": book, **({"fixed_leg": None} if _has_amounts(hedge) else {})}
    if _has_amounts(hedge) and isinstance(old.fixed_leg, Mapping) and old.maturity is None:  # type: ignore[union-attr]
        # The dated amounts set the swap's end, which must outlive them.
        changes["maturity"] = hedge.payoff.dates[-1] + timedelta(int(first.timing == Timing.ADVANCE))
    contract = replace(hedge.contract, **changes)  # type: ignore[type-var]
    payoff = resolved(contract, market).scaled(hedge.payoff.scale)
    then, now = (expected_pensions(market, each) for each in (first, book))
    if payoff.quoted_as.upfront:
        asked = [
            own.quoted_as.asked(np.asarray(flows.reindex(list(own.dates))), market.discount(own.dates))
            for flows, own in ((then, hedge.payoff), (now, payoff))
        ]
        return Struck.at(contract, payoff, hedge.agreed[0] * asked[1] / asked[0], hedge.simulated)
    agreed = hedge.agreed[0] if payoff.agreed is None else payoff.agreed
    if not _has_amounts(hedge):
        return Struck.at(contract, _as_recorded(payoff, hedge, market), agreed, hedge.simulated)
    fixed = pd.Series(hedge.fixed, list(hedge.payoff.dates)) * (now / then.where(then > 0))
    payoff = replace(payoff, terms={**payoff.terms, "fixed_leg": "amounts given, adjusted in proportion"})
    struck = Struck.at(contract, payoff, agreed, hedge.simulated)
    return replace(struck, fixed=np.nan_to_num(fixed.reindex(list(payoff.dates)).to_numpy()))


def _as_recorded(payoff: ResolvedContract, hedge: Struck, market: Market) -> ResolvedContract:
    """A recorded fixed leg need not be this release's best estimate, so the new one is moved by the same ratio."""
    bases = {"struck": hedge.payoff.quoted_as.base, "today": resolved(hedge.contract, market).quoted_as.base}
    legs = pd.DataFrame(bases, list(hedge.payoff.dates))
    ratio = legs["struck"] / legs["today"].where(legs["today"] > 0)
    moved = np.asarray(ratio.reindex(list(payoff.dates)).fillna(1.0), np.float64)
    quoted = payoff.quoted_as
    return replace(payoff, quoted_as=replace(quoted, base=quoted.base * moved, unit=quoted.unit * moved))


def _paying(hedge: Struck, amounts: Mapping[str, float], market: Market) -> Struck:
    if not hedge.payoff.quoted_as.upfront:
        return replace(hedge, fixed=on_dates(amounts, hedge.payoff.dates))
    premium = on_dates(amounts, [market.valuation_date])[0]
    return Struck.at(hedge.contract, hedge.payoff, premium / hedge.payoff.scale, hedge.simulated)


def _paid(hedge: Struck, market: Market) -> pd.Series[float]:
    paid = pd.Series([hedge.premium, *hedge.fixed], [market.valuation_date, *hedge.payoff.dates])
    return paid.groupby(level=0).sum()
