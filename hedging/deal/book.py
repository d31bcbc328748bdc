"""The deal's [book] table."""

from __future__ import annotations

import math
from dataclasses import replace
from datetime import date
from typing import Annotated

from pydantic import Field

from hedging.book.benefits import Collective, Inflation
from hedging.book.book import Band, Book, Improvements
from hedging.book.member_file import Members, read_members
from hedging.book.multistate import MemberValues, value_members
from hedging.curves.curve import Curve
from hedging.dates import first_year
from hedging.deal.experience import BookBasisSection, ExperienceSection
from hedging.deal.mortality import PopulationSection
from hedging.deal.section import Format, Inputs, Section, Span, file_format, span
from hedging.deal.table import TableSection, build_table
from indices.errors import InputError, warn
from indices.tables.pension_file import read_pension_table

_WORKING = ("active", "disabled")


class InflationSection(Section):
    rates: dict[int, float]
    cap: float | None = None
    floor: float | None = None


class CollectiveSection(Section):
    probability: float | dict[str, float | dict[int, float]]
    fraction: float = Collective.fraction
    age_difference: int = Collective.age_difference


class BandSection(Section):
    multiple: float
    sex: str | None = None
    ages: Span | None = None
    pensions: Annotated[list[float], Field(min_length=1, max_length=2)] | None = None

    def build(self) -> Band:
        pensions = self.pensions and [*self.pensions, math.inf]
        return Band(self.multiple, self.sex, span(self.ages), (pensions[0], pensions[1]) if pensions else None)


class MultiStateSection(Section):
    file: str
    base_year: int
    format: Format | None = None
    retirement_age: float | None = None
    survivor_fraction: float | None = None

    def value(self, book: Book, inputs: Inputs, valuation_date: date, curve: Curve) -> MemberValues:
        table = read_pension_table(inputs.path(self.file), self.base_year, format=file_format(self.format))
        terms = self.given("file", "base_year", "format")
        return value_members(book, table, valuation_date, curve, states=_WORKING, **terms)


class BookSection(Section):
    members: str
    format: Format | None = None
    made_up: bool = False
    frequency: str = "annual"
    timing: str = "arrears"
    escalation: float | None = None
    inflation: InflationSection | None = None
    spouse_fraction: float | None = None
    collective: CollectiveSection | None = None
    mortality_multiple: float | dict[str, float] = 1.0
    bands: list[BandSection] = []
    table: str | TableSection | None = None
    improvements: str | None = None
    table_year: int | None = None
    experience: str | ExperienceSection | None = None
    basis: BookBasisSection | None = None
    multi_state: MultiStateSection | None = None

    @property
    def observed(self) -> ExperienceSection | None:
        """The book's own experience, however it was written."""
        return ExperienceSection(file=self.experience) if isinstance(self.experience, str) else self.experience

    def build(self, inputs: Inputs, valuation_date: date, population: PopulationSection) -> Book:
        def build() -> Book:
            book = self._plain(inputs, valuation_date)
            book = book if self.multi_state is None else _pensioners(book)
            return self._with_basis(book, inputs, valuation_date, population)

        return inputs.once(build, self, valuation_date, self.observed and population)

    def working(self, inputs: Inputs, valuation_date: date, curve: Curve) -> MemberValues | None:
        """The active and disabled members, valued on the multi-state table. No hedge covers them."""
        if self.multi_state is None:
            return None
        return self.multi_state.value(self._plain(inputs, valuation_date), inputs, valuation_date, curve)

    def _plain(self, inputs: Inputs, valuation_date: date) -> Book:
        def read() -> Members:
            return read_members(inputs.path(self.members), file_format(self.format), valuation_date=valuation_date)

        terms = self.given("members", "format", "inflation", "experience", "basis", "multi_state")
        terms["bands"] = [band.build() for band in self.bands]
        if self.inflation is not None:
            self.refuse("escalation", "beside inflation, which sets the increases")
            terms["escalation"] = Inflation(**self.inflation.given())
        if self.collective is not None:
            terms["collective"] = Collective(**self.collective.given())
        if self.table is not None:
            terms["table"] = build_table(self.table, inputs)
            if self.improvements in (None, Improvements.PROJECTION):
                # Spelt out, so that the result names the year.
                terms.setdefault("table_year", first_year(valuation_date)[0])
        return Book(inputs.once(read, Members, self.members, self.format, valuation_date), **terms)

    def _with_basis(self, book: Book, inputs: Inputs, valuation_date: date, population: PopulationSection) -> Book:
        if self.observed is not None:
            if book.bands or "mortality_multiple" in book.members.frame:
                warn(
                    "Bands and members' own multiples apply on top of the basis fitted to the experience, which "
                    "already holds their average effect. Scale them to average 1, or they count twice."
                )
            self.refuse("basis", "beside experience, from which the basis is fitted")
            basis = self.observed.fit(inputs, population.read(inputs), book.mortality_multiple, valuation_date)
        elif self.basis is not None:
            basis = self.basis.build(book.mortality_multiple, valuation_date)
        else:
            return book
        # The basis starts from the multiple, so the book must not apply it a second time.
        return replace(book, basis=basis, mortality_multiple=1.0)


def _pensioners(book: Book) -> Book:
    frame = book.members.frame
    if "status" not in frame:
        raise InputError(f"multi_state needs each member's status, which {book.members.name} lacks. Add that column.")
    if (working := frame["status"].isin(_WORKING)).all():
        raise InputError("Every member is active or disabled, so there is nothing to hedge. Use value_members.")
    note = f"{working.sum():,} rows of active or disabled members are valued apart, and are not simulated or hedged."
    kept = replace(book.members, frame=frame[~working].reset_index(drop=True), notes=(*book.members.notes, note))
    return replace(book, members=kept)
