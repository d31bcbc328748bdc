"""The deal's [book] table, with its mortality table, experience and basis."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Annotated, TypeAlias

from pydantic import Field

from hedging.book.book import Band, Book, Collective, ImprovementSource, Inflation, reading_of
from hedging.book.groups import MortalityGroup
from hedging.book.member_file import Members, read_members
from hedging.book.multistate import MemberValues, value_members
from hedging.book.rating import rate_table
from hedging.book.terms import Commutation
from hedging.curves.curve import Curve
from hedging.dates import first_year
from hedging.deal.benefits import (
    CommutationSection,
    ExpensesSection,
    IncreaseSection,
    InflationSection,
    PriceIndexSection,
    TrancheSection,
    increases,
)
from hedging.deal.market import PopulationSection
from hedging.deal.section import Format, Inputs, Section, Span, file_format, span, terms_of
from hedging.made_up import label
from indices.data.mortality import MortalityData
from indices.errors import Code, InputError, within
from indices.experience.basis import fit_basis
from indices.experience.book_basis import Basis, assumed_basis
from indices.experience.experience import Experience
from indices.experience.reading import read_experience
from indices.tables.blend import unisex
from indices.tables.pension_file import read_pension_table
from indices.tables.published import table
from indices.tables.reading import read_table
from indices.tables.table import MortalityTable

Picked: TypeAlias = dict[str, str | int | list[str | int]]
"""By header, the text that a member's row must hold."""

_OF_PUBLISHED = "t1 t2 damping"
_OF_FILE = "improvement base_year across part format improvement_format"


class TableSection(Section):
    """A mortality table, from a ``name`` or a ``file``.

    Args:
        name: That of a bundled table.
        t1: The years after which DAV 2004 R's second-order trend starts to be damped; by default 10.
        t2: The years after which it has reached its target; by default 15.
        damping: Whether AVÖ 2005R's trend is damped.
        file: A file, or one for each sex.
        improvement: The file of an improvement scale, or one for each sex.
        base_year: The calendar year of the table's own rates.
        across: What a generation table's columns are: "year" or "birth_year".
        part: The number of a table in an SOA file.
        improvement_format: How to read the scale.
        male_share: Blends the sexes into a unisex table, with this share of men.
    """

    name: str | None = None
    t1: int | None = None
    t2: int | None = None
    damping: bool | None = None
    file: str | dict[str, str] | None = None
    improvement: str | dict[str, str] | None = None
    base_year: int | None = None
    across: str | None = None
    part: int | None = None
    format: Format | None = None
    improvement_format: Format | None = None
    male_share: float | None = None

    def _build(self, inputs: Inputs) -> MortalityTable:
        self.one_of("name file")
        if self.name is not None:
            self.refuse(_OF_FILE, "on a published table")
            built = table(self.name, **self.given("name", "male_share"))
        else:
            self.refuse(_OF_PUBLISHED, "on a table from a file")
            paths = {
                key: inputs.path(files) if isinstance(files, str) else {s: inputs.path(f) for s, f in files.items()}
                for key, files in (("source", self.file), ("improvement", self.improvement))
                if files is not None
            }
            terms = self.given("file", "improvement", "format", "improvement_format", "male_share")
            terms |= {"format": file_format(self.format), "improvement_format": file_format(self.improvement_format)}
            built = read_table(**paths, **terms)  # type: ignore[arg-type]
        return built if self.male_share is None else unisex(built, self.male_share)


def build_table(given: str | TableSection, inputs: Inputs) -> MortalityTable:
    """The table that a deal describes. Plain text is a published table's name, or a path if it has a dot."""
    if isinstance(given, str):
        given = TableSection(file=given) if "." in given else TableSection(name=given)
    return inputs.once(lambda: given._build(inputs), given)


_READING = ("sex", "start", "end", "amount_spread")
_FITTING = ("model", "drift", "prior_sd", "by", "trend_sd")


class ExperienceSection(Section):
    """The book's own deaths, from which its basis is fitted.

    Args:
        file: Members' records, or deaths and exposures.
        sex: The sex of data that name none.
        start: For records, the first day on which a death would have been recorded.
        end: The last such day.
        amount_spread: For summed amounts, the pensions' standard deviation over their mean within a cell.
        ages: The first and the last age to use.
        years: The first and the last calendar year to use.
        model: "m7-m5", "common-age-effect" or "level"; by default chosen from the data.
        drift: For the level model, the yearly standard deviation of the log multiple's random walk.
        prior_sd: The relative standard deviation of ``mortality_multiple``. The larger it is, the more the experience
            counts.
        by: "lives" or "amounts"; by default amounts, where they are known.
        trend_sd: Allows a lasting difference in trend, with this yearly standard deviation before the experience is
            seen.
    """

    file: str
    format: Format | None = None
    made_up: bool = False
    sex: str | None = None
    start: date | None = None
    end: date | None = None
    amount_spread: float | None = None
    ages: Span | None = None
    years: Span | None = None
    model: str | None = None
    drift: float | None = None
    prior_sd: float | None = None
    by: str | None = None
    trend_sd: float | None = None

    def read(self, inputs: Inputs) -> Experience:
        terms = {key: value for key, value in self.given().items() if key in _READING}

        def read() -> Experience:
            return read_experience(inputs.path(self.file), file_format(self.format), **terms)

        return inputs.once(read, Experience, self.file, self.format, terms)

    def fit(
        self, inputs: Inputs, population: MortalityData | MortalityTable, prior: float | Mapping[str, float], on: date
    ) -> Basis:
        """The basis, from the experience in its ``years``. It is relative to the population, or to the book's table."""
        terms = {key: value for key, value in self.given().items() if key in _FITTING}
        with within("experience"):
            experience = self.read(inputs)
            if (last := int(experience.select(years=span(self.years)).years[-1])) > on.year:
                Code.DOUBTFUL_MODEL.warn(
                    f"The experience runs to {last}, after the valuation date, so the basis has hindsight. Give years."
                )
            terms |= {"prior": prior, "ages": span(self.ages), "years": span(self.years)}
            if isinstance(population, MortalityTable):
                return label(rate_table(experience, population, **terms), self.made_up)
            return label(fit_basis(experience, population, **terms), self.made_up)

    def through(self, inputs: Inputs, year: int) -> ExperienceSection:
        """The experience as it stood at the end of a year."""
        first, last = self.years or self.read(inputs).years[[0, -1]].tolist()
        return self.model_copy(update={"years": [first, min(last, year)]})


class BookBasisSection(Section):
    """Basis risk for a book with no experience.

    Args:
        drift: The yearly standard deviation of the log multiple's random walk.
        level_sd: The standard deviation of the log multiple today: 0.05 if it is known to about 5%.
        trend: Its lasting yearly change: -0.003 if the book improves 0.3% a year faster than the index.
        trend_sd: The standard deviation of ``trend``.
    """

    drift: float
    level_sd: float = 0.0
    trend: float = 0.0
    trend_sd: float = 0.0

    def build(self, multiple: float | Mapping[str, float], on: date) -> Basis:
        return assumed_basis(multiple, **self.given(), from_year=first_year(on)[0] - 1)


_WORKING = ("active", "disabled")


@terms_of(Collective)
class CollectiveSection(Section):
    pass


class BandSection(Section):
    """A multiple of mortality for some lives. Where bands overlap, they multiply.

    Args:
        multiple: The factor on the force of mortality.
        sex: "male" or "female"; by default both.
        ages: The first and the last attained age.
        pensions: A member's yearly pension, ``[from, below]``; ``[from]`` has no upper end.
    """

    multiple: float
    sex: str | None = None
    ages: Span | None = None
    pensions: Annotated[list[float], Field(min_length=1, max_length=2)] | None = None

    def build(self) -> Band:
        pensions = self.pensions and [*self.pensions, math.inf]
        return Band(self.multiple, self.sex, span(self.ages), (pensions[0], pensions[1]) if pensions else None)


@terms_of(MortalityGroup)
class GroupSection(Section):
    table: str | TableSection | None = None
    where: Picked = {}

    def build(self, inputs: Inputs) -> MortalityGroup:
        return MortalityGroup(None if self.table is None else build_table(self.table, inputs), **self.given("table"))


class MultiStateSection(Section):
    """The table on which active and disabled members are valued.

    Args:
        file: A multi-state table.
        base_year: The calendar year of its rates.
        retirement_age: For rows that have none.
        survivor_fraction: The share of the pension that a survivor receives, for rows that have none.
    """

    file: str
    base_year: int
    format: Format | None = None
    retirement_age: float | None = None
    survivor_fraction: float | None = None

    def value(self, book: Book, inputs: Inputs, valuation_date: date, curve: Curve) -> MemberValues:
        table = read_pension_table(inputs.path(self.file), self.base_year, format=file_format(self.format))
        terms = self.given("file", "base_year", "format")
        return value_members(book, table, valuation_date, curve, states=_WORKING, **terms)


@terms_of(Book)
class BookSection(Section):
    """The members, and the terms that they share.

    Args:
        members: The member file.
        inflation: In place of ``escalation``, increases that follow one inflation curve.
        experience: The book's own deaths, from which a basis is fitted.
        basis: Without experience, the basis risk that is assumed.
        multi_state: Values active and disabled members, apart from the rest.
        indices: Inflation curves by name, which increases can follow.
        status_codes: The meaning of the file's own statuses, such as ``{ P = "retired", D = "deferred" }``.
        start_age: The retirement age of deferred members who have no start in the file.
        keep: Headers of further columns, by which a hedge picks its ``members``.
    """

    members: str
    format: Format | None = None
    made_up: bool = False
    escalation: float | IncreaseSection | None = None
    inflation: InflationSection | None = None
    collective: CollectiveSection | None = None
    mortality_multiple: float | dict[str, float] = 1.0
    bands: list[BandSection] = []
    table: str | TableSection | None = None
    improvements: str | None = None
    table_year: int | None = None
    experience: str | ExperienceSection | None = None
    basis: BookBasisSection | None = None
    multi_state: MultiStateSection | None = None
    indices: dict[str, PriceIndexSection] = {}
    tranches: list[TrancheSection] = []
    revaluation: float | IncreaseSection | None = None
    commutation: CommutationSection | None = None
    expenses: ExpensesSection | None = None
    status_codes: dict[str, str] | None = None
    start_age: float | None = None
    groups: list[GroupSection] = []
    keep: list[str] = []
    population: str | None = None

    @property
    def observed(self) -> ExperienceSection | None:
        """The book's own experience, however it was written."""
        return ExperienceSection(file=self.experience) if isinstance(self.experience, str) else self.experience

    def build(self, inputs: Inputs, valuation_date: date, population: PopulationSection) -> Book:
        def build() -> Book:
            book = self._without_basis(inputs, valuation_date)
            book = book if self.multi_state is None else _pensioners(book)
            return self._with_basis(book, inputs, valuation_date, population)

        return inputs.once(build, self, valuation_date, self.observed and population)

    def working(self, inputs: Inputs, valuation_date: date, curve: Curve) -> MemberValues | None:
        """The active and disabled members, valued on the multi-state table. No hedge covers them."""
        if self.multi_state is None:
            return None
        return self.multi_state.value(self._without_basis(inputs, valuation_date), inputs, valuation_date, curve)

    def _without_basis(self, inputs: Inputs, valuation_date: date) -> Book:
        terms = self.given("members", "format", "inflation", "experience", "basis", "multi_state", "indices")
        curves = self._indices(inputs)
        terms |= increases(self, curves)
        terms["tranches"] = [tranche.build(curves) for tranche in self.tranches]
        terms["groups"] = [group.build(inputs) for group in self.groups]
        reading = reading_of(terms)

        def read() -> Members:
            path, format = inputs.path(self.members), file_format(self.format)
            return read_members(path, format, valuation_date=valuation_date, **reading)

        if self.commutation is not None:
            terms["commutation"] = Commutation(**self.commutation.given())
        if self.expenses is not None:
            terms["expenses"] = self.expenses.build(curves)
        terms["bands"] = [band.build() for band in self.bands]
        if self.inflation is not None:
            self.refuse("escalation", "beside inflation, which sets the increases")
            terms["escalation"] = self.inflation.build(inputs)
        if self.collective is not None:
            terms["collective"] = Collective(**self.collective.given())
        if self.table is not None:
            terms["table"] = build_table(self.table, inputs)
            if self.improvements in (None, ImprovementSource.PROJECTION):
                # Spelt out, so that the result names the year.
                terms.setdefault("table_year", first_year(valuation_date)[0])
        return Book(inputs.once(read, Members, self.members, self.format, valuation_date, reading), **terms)

    def _indices(self, inputs: Inputs) -> dict[str, Inflation]:
        rules = [term for section in (self, *self.tranches, self.expenses or ()) for _, term in section]
        followed = {rule.index for rule in rules if isinstance(rule, IncreaseSection)}
        curves = {}
        for name, section in self.indices.items():
            with within(f"indices.{name}"):
                curves[name] = replace(section.build(inputs), index=name)
            if name not in followed:
                Code.NO_EFFECT.warn(f"No increase follows the index '{name}', so it has no effect.")
        return curves

    def _with_basis(self, book: Book, inputs: Inputs, valuation_date: date, population: PopulationSection) -> Book:
        if self.observed is not None:
            if book.bands or "mortality_multiple" in book.members.frame:
                Code.DOUBTFUL_TERMS.warn(
                    "Bands and members' own multiples apply on top of the basis fitted to the experience, which "
                    "already holds their average effect. Scale them to average 1, or they count twice."
                )
            self.refuse("basis", "beside experience, from which the basis is fitted")
            basis = self.observed.fit(
                inputs, book.table or population.read(inputs), book.mortality_multiple, valuation_date
            )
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
