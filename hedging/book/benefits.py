"""A book's benefits as a flat list, from which expected, simulated and actual payments are all worked out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from hedging.book.book import Book
from hedging.book.entitlements import FOR_LIFE, Entitlements, Part
from hedging.book.inflation import Inflation
from hedging.book.lifetimes import Growth
from hedging.book.payroll import Payroll
from hedging.book.terms import FirstIncrease
from indices.conventions import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Benefits:
    """One entry for each stream of payments on a ``row``'s life, or on that of its ``survivor``.

    It pays ``amount`` times ``levels[growth]`` for each life, on the positions from ``start`` to before ``stop``.
    ``guaranteed_to`` and ``tested`` are as in ``Entitlements``. Whatever is a member's own, such as the revaluation
    up to retirement, is in the amount. So ``levels`` grows with the rules of increase, and not with the members.
    """

    row: IntArray
    survivor: BoolArray
    growth: IntArray
    start: IntArray
    stop: IntArray
    guaranteed_to: IntArray
    tested: IntArray
    amount: FloatArray
    increases: Growth

    @classmethod
    def of(cls, book: Book, rows: Entitlements, dates: tuple[date, ...]) -> Benefits:
        rules, count = _Rules(Payroll.of(book, dates[0]), dates), len(dates)
        streams = [stream for part in rows.parts for stream in _streams(book, rows, part, rules)]
        streams += _expenses(book, rows, rules)
        joined = {
            name: np.concatenate([np.broadcast_to(getattr(stream, name), len(rows.age)) for stream in streams])
            for name in vars(streams[0])
        }
        start, stop = joined["start"], np.minimum(joined["stop"], count)
        guaranteed_to = np.minimum(np.maximum(joined["guaranteed_to"], start), stop)
        joined |= {
            "row": np.tile(np.arange(len(rows.age)), len(streams)),
            "stop": stop,
            "guaranteed_to": guaranteed_to,
            "tested": np.where(guaranteed_to > start, joined["tested"], 0),
        }
        paid = (joined["amount"] != 0) & (stop > start)
        increases = Growth(np.ascontiguousarray(np.array(rules.yearly).T) / rules.payroll.per_year, rules.paid)
        return cls(**{name: values[paid] for name, values in joined.items()}, increases=increases)

    @cached_property
    def levels(self) -> FloatArray:
        """By rule of increase and date."""
        return np.ascontiguousarray(self.increases.levels[self.increases.period].T)

    @property
    def terms(self) -> list[IntArray]:
        return [self.growth, self.start, self.stop, self.guaranteed_to, self.tested]


@dataclass(frozen=True, eq=False)
class _Stream:
    """One benefit of every row."""

    growth: IntArray | int
    amount: FloatArray
    start: IntArray | int
    stop: IntArray
    guaranteed_to: IntArray | int = 0
    tested: IntArray | int = 0
    survivor: bool = False


class _Rules:
    """The distinct rules of increase, each as the level after 0, 1, 2... increases."""

    def __init__(self, payroll: Payroll, dates: tuple[date, ...]) -> None:
        self.payroll, self.dates = payroll, dates
        self.passed, self.paid = payroll.increases_by(dates), payroll.increases_by(dates, paid=True)
        self.years = int(self.passed[-1]) + 1
        self.yearly: list[FloatArray] = []
        self._known: dict[bytes, int] = {}

    def add(self, levels: FloatArray) -> int:
        if (kind := self._known.setdefault(levels.tobytes(), len(self.yearly))) == len(self.yearly):
            self.yearly.append(levels)
        return kind

    def levels(self, rule: float | Inflation, deferred: bool = False) -> FloatArray:
        if not isinstance(rule, Inflation):
            return np.append(1.0, np.cumprod(np.full(self.years, 1.0 + rule)))
        return np.append(1.0, rule.revaluation(self.years) if deferred else np.cumprod(1 + rule.increases(self.years)))


def _streams(book: Book, rows: Entitlements, part: Part, rules: _Rules) -> Iterator[_Stream]:
    terms, first = part.terms, rules.payroll.first
    assert terms.escalation is not None
    kind, own = pd.factorize(rows.escalation, use_na_sentinel=False)
    yearly = np.array([rules.levels(terms.escalation if np.isnan(rate) else rate) for rate in own])
    growth = np.array([rules.add(levels) for levels in yearly])[kind]
    begins = np.minimum(part.begins, len(rules.dates) - 1)
    passed = rules.passed[begins] * part.deferred
    at_start, pension, survivors_from = yearly[kind, passed], part.pension, np.full(len(kind), first)
    if terms.revaluation is not None and part.deferred.any():
        revalued = rules.levels(terms.revaluation, deferred=True)
        pension, survivors_from = pension * revalued[passed] / at_start, np.where(part.deferred, part.start, first)
        until = np.minimum(survivors_from, part.stop)
        yield _Stream(rules.add(revalued), part.pension * part.fraction, first, until, survivor=True)

    kept = np.ones(len(kind))
    if book.commutation is not None and part.deferred.any():
        # The factor is the price of a pension for life.
        kept -= book.commutation.share * (part.deferred & (part.stop == FOR_LIFE))
        lump = rules.add(np.full(rules.years + 1, book.commutation.factor * rules.payroll.per_year))
        on = np.maximum(part.begins, first)
        yield _Stream(lump, pension * at_start * (1 - kept), on, on + 1)

    member = _Stream(growth, pension * kept, part.start, part.stop, part.guaranteed_to, part.tested)
    survivor = _Stream(growth, pension * part.fraction, survivors_from, part.stop, survivor=True)
    yield from (member, survivor)
    if terms.first_increase == FirstIncrease.PROPORTIONATE:
        # What the first increase withholds is a negative benefit from that day on.
        rise = yearly[kind, passed + 1] / at_start - 1
        withheld = (1 - _share_of_first_increase(rows, part, rules, begins, passed)) * rise / (1 + rise)
        risen = np.searchsorted(rules.paid, passed + 1)
        for whole in (member, survivor):
            yield replace(whole, amount=-withheld * whole.amount, start=np.maximum(whole.start, risen))


def _expenses(book: Book, rows: Entitlements, rules: _Rules) -> Iterator[_Stream]:
    """A life costs the same however many tranches it has, until the last of them ends."""
    if book.expenses is not None:
        growth, first = rules.add(rules.levels(book.expenses.escalation)), rules.payroll.first
        stop = np.max([part.stop for part in rows.parts], axis=0)
        leaves = np.any([part.pension * part.fraction > 0 for part in rows.parts], axis=0)
        yield _Stream(growth, np.where(rows.pension > 0, book.expenses.per_life, 0.0), first, stop)
        yield _Stream(growth, book.expenses.per_life * leaves * rows.partnered, first, stop, survivor=True)


def _share_of_first_increase(
    rows: Entitlements, part: Part, rules: _Rules, begins: IntArray, passed: IntArray
) -> FloatArray:
    """The complete months from a pension's start to its next increase, in twelfths. It is 1 if the start is unknown."""
    start = pd.DatetimeIndex(np.where(part.deferred, np.array(rules.dates, "M8[D]")[begins], rows.retired_on))
    rise = pd.DatetimeIndex(np.array(rules.payroll.increase_dates(rules.years), "M8[D]")[passed])
    short = (rise.day < start.day) & ~rise.is_month_end
    months = np.asarray((rise.year - start.year) * 12 + rise.month - start.month, np.float64) - short
    return np.asarray(np.minimum(np.nan_to_num(months, nan=12.0), 12) / 12)
