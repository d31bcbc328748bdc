"""The actual pensions of the books that some hedges cover."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np

from hedging.book.book import Book
from hedging.book.payroll import Payroll
from hedging.book.schedule import Schedule
from hedging.dates import years_between
from hedging.instruments.resolved import Term
from hedging.settlement.actuals import Actuals
from hedging.settlement.granted import InflationCurves, as_granted
from hedging.settlement.in_force import InForce, Struck
from hedging.settlement.ledger import Ledger, expected_pensions
from indices.conventions import FloatArray
from indices.errors import Code, InputError

_DOUBTFUL_DEVIATIONS, _DOUBTFUL_SHARE = 3.0, 0.25


@dataclass(frozen=True, eq=False)
class ActualPensions:
    """Ledgers, each drawn up when a hedge first reads its book.

    Looking ``ahead``, every increase so far is needed, and any new ``inflation`` curve applies after them.
    """

    in_force: InForce
    actuals: Actuals
    ahead: bool = False
    inflation: InflationCurves | None = None
    ledgers: dict[Schedule, Ledger] = field(default_factory=dict)

    def __call__(self, schedule: Schedule) -> FloatArray:
        return self.ledger(schedule).pensions()

    def ledger(self, schedule: Schedule) -> Ledger:
        if schedule not in self.ledgers:
            book = self._granted(schedule)
            if self.actuals.deaths is None:
                raise InputError(
                    f"it pays on the actual pensions of {book.members.name}, but no deaths are given. Give deaths: "
                    "the member file with a death_date column, or a list of id and death_date."
                )
            if any(self.in_force.books()[other].members.scheme is not book.members.scheme for other in self.ledgers):
                raise InputError("it covers other members than an earlier hedge does. Take each book on its own.")
            self.ledgers[schedule] = Ledger.of(book, schedule, self.actuals.deaths, self.actuals.date)
        return self.ledgers[schedule]

    def fixed_leg(self, hedge: Struck) -> FloatArray:
        """A hedge's fixed leg by date, moved by actual inflation if the contract says so."""
        covers, market = hedge.payoff.covers, self.in_force.market
        if covers is None or hedge.payoff.term != Term.FEE or not self._book(covers[0]).indexed():
            return hedge.fixed
        if self.in_force.indexed_fixed_leg is None:
            raise InputError(
                "its pensions follow inflation, and the terms do not say whether the fixed leg does too. "
                "Set indexed_fixed_leg to true or false, as the contract has it."
            )
        if not self.in_force.indexed_fixed_leg:
            return hedge.fixed
        books = self._granted(covers[0]), self._book(covers[0])
        granted, assumed = (
            expected_pensions(market, book).reindex(list(hedge.payoff.dates)).to_numpy() for book in books
        )
        return np.asarray(hedge.fixed * np.divide(granted, assumed, out=np.ones(len(assumed)), where=assumed > 0))

    def notes(self) -> list[str]:
        notes = [note for ledger in self.ledgers.values() for note in ledger.notes]
        if any(ledger.book.indexed() for ledger in self.ledgers.values()):
            indexed = {True: " So does a swap's fixed leg.", False: " A swap's fixed leg does not.", None: ""}
            notes.append(
                "Pensions rise by the inflation given, within the cap and floor."
                + indexed[self.in_force.indexed_fixed_leg]
                + " A synthetic book keeps the increases assumed at inception."
            )
        return list(dict.fromkeys(notes))

    def experience(self, start: date | None) -> list[dict[str, object]]:
        """Members' deaths against those expected at inception, before ``start`` and from it. A wide gap warns."""
        inception, end = self.in_force.market.valuation_date, self.actuals.date
        edges = [inception, *([] if start is None else [max(start - timedelta(1), inception)]), end]
        rows: list[dict[str, object]] = []
        for schedule, ledger in sorted(self.ledgers.items(), key=lambda pair: -pair[0].count.sum())[:1]:
            alive = [self._expected_alive(schedule, day) for day in edges]
            for after, through, expected in zip(edges, edges[1:], -np.diff(alive), strict=False):
                actual, first = ledger.deaths_between(after, through), after + timedelta(1)
                if after < through:
                    rows.append({"from": first, "to": through, "actual": actual, "expected": float(expected)})
                if abs(actual - expected) > _DOUBTFUL_DEVIATIONS * (expected + 1) ** 0.5 + _DOUBTFUL_SHARE * expected:
                    Code.DOUBTFUL_DATA.warn(
                        f"{actual:,} members died from {first} to {through}, where {expected:,.0f} were expected. "
                        "Check that the file is up to date and holds every death since inception."
                    )
        return rows

    def _expected_alive(self, schedule: Schedule, day: date) -> float:
        market, cohorts = self.in_force.market, schedule.cohorts
        force = schedule.force(market.central(schedule.last_year))[0]
        lived = np.clip(years_between(market.valuation_date, day) - cohorts.year, 0, 1)
        survival = np.exp(-np.add.reduceat(np.where(lived > 0, force, 0) * lived, cohorts.offset[:-1]))
        paid = self._book(schedule).members.frame["pension"].to_numpy() > 0
        return float((schedule.count * paid) @ schedule.members[:, :-1] @ survival[:-1])

    def _book(self, schedule: Schedule) -> Book:
        books = self.in_force.books()
        if schedule not in books:
            raise InputError("it reads the pensions of a book that is not known here. Pass that book as book=.")
        return books[schedule]

    def _granted(self, schedule: Schedule) -> Book:
        book, market, on = self._book(schedule), self.in_force.market, self.actuals.date
        last = on if self.ahead else max(day for day in schedule.dates if day <= on)
        needed = Payroll.of(book, market.valuation_date).increases_by((last,), paid=not self.ahead)[0]
        return as_granted(book, market.valuation_date, self.actuals, int(needed), self.inflation)
