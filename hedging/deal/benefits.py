"""The tables under [book] that describe benefits: price indices, increases, tranches, commutation and expenses."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hedging.book.inflation import Inflation, read_inflation
from hedging.book.terms import Commutation, Expenses, Tranche
from hedging.deal.section import Format, Inputs, Section, file_format, terms_of
from indices.errors import InputError, unknown, within


class PriceIndexSection(Section):
    """An inflation curve, from ``rates`` or a ``file``.

    Args:
        rates: Zero-coupon inflation rates, as decimals by term in whole years. If the next increase is known, give it
            as the rate for one year.
        file: The same, with the columns ``term`` and ``rate``.
        volatility: The normal volatility of year-on-year options, such as 0.01: one number, or a table by term that is
            interpolated.
    """

    rates: dict[int, float] | None = None
    file: str | None = None
    format: Format | None = None
    volatility: float | dict[int, float] | None = None

    def build(self, inputs: Inputs) -> Inflation:
        self.one_of("rates file")
        if self.file is None:
            self.refuse("format", "without file")
            return Inflation(**self.given())
        return read_inflation(inputs.path(self.file), file_format(self.format), **self.given("file", "format"))


class InflationSection(PriceIndexSection):
    """Increases that follow an inflation curve.

    Args:
        cap: The highest yearly increase, as a decimal.
        floor: The lowest yearly increase, as a decimal.
    """

    cap: float | None = None
    floor: float | None = None


class IncreaseSection(Section):
    """An increase that follows one of the book's ``indices``.

    Args:
        index: Its name.
        cap: The highest yearly increase, as a decimal.
        floor: The lowest yearly increase, as a decimal.
    """

    index: str
    cap: float | None = None
    floor: float | None = None

    def build(self, curves: Mapping[str, Inflation]) -> Inflation:
        if not curves:
            raise InputError(f"The index '{self.index}' has no curve. Add [book.indices.{self.index}], with its rates.")
        if self.index not in curves:
            raise unknown("index", self.index, curves)
        return replace(curves[self.index], cap=self.cap, floor=self.floor)


def increases(section: Section, curves: Mapping[str, Inflation]) -> dict[str, Any]:
    """A table's increases that follow an index."""
    return {name: rule.build(curves) for name, rule in section if isinstance(rule, IncreaseSection)}


@terms_of(Tranche)
class TrancheSection(Section):
    name: str
    escalation: float | IncreaseSection | None = None
    revaluation: float | IncreaseSection | None = None

    def build(self, curves: Mapping[str, Inflation]) -> Tranche:
        with within(f"Tranche '{self.name}'"):
            indexed = increases(self, curves)
        return Tranche(**self.given() | indexed)


@terms_of(Commutation)
class CommutationSection(Section):
    pass


@terms_of(Expenses)
class ExpensesSection(Section):
    escalation: float | IncreaseSection = 0.0

    def build(self, curves: Mapping[str, Inflation]) -> Expenses:
        with within("expenses"):
            return Expenses(**self.given() | increases(self, curves))
