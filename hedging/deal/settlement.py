"""The deal's [settlement] table. Nothing in it moves the terms that were struck at inception."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np

from hedging.dates import first_year
from hedging.deal.book import TableSection, build_table
from hedging.deal.market import CurveSection, PopulationSection
from hedging.deal.model import ModelSection
from hedging.deal.pricing import PricingSection
from hedging.deal.section import Format, Inputs, Section, Span, file_format, span, terms_of
from hedging.settlement.actuals import Actuals, read_index
from hedging.settlement.collateral import CollateralTerms
from hedging.settlement.deaths import Deaths, read_deaths
from indices.conventions import PANDEMIC_YEARS, FloatArray, Sex
from indices.data.mortality import MortalityData
from indices.errors import InputError, within
from indices.models.window import Window, choose_window


class MarkSection(Section):
    """Marks the hedges to model on the period's last day.

    Args:
        curve: That day's.
        model: By default inception's. A deal with what-ifs must give it once later years are fitted, so that none
            counts twice.
        models: By name, the model of a further population; by default its own of inception, or else ``model``.
        pricing: By default inception's.
        years: The first and the last year to refit. By default inception's are carried on, without 2020-2022.
        leave_out: Calendar years to leave out of the refit.
        inflation: New zero-coupon inflation rates by term, from the next increase; for several indices, under each
            name. By default inception's curve runs on.
    """

    curve: CurveSection
    model: ModelSection | None = None
    models: dict[str, ModelSection] = {}
    pricing: PricingSection | None = None
    years: Span | None = None
    leave_out: list[int] = []
    inflation: dict[int, float] | dict[str, dict[int, float]] | None = None

    def window(self, first: Window, automatic: bool, data: MortalityData, on: date, keep_pandemic: bool) -> Window:
        """Inception's ages, and its years carried on through the last that is complete."""
        known_by, fitted = first_year(on)[0] - 1, first.data
        years, leave_out = span(self.years), list(self.leave_out)
        if years is None:
            leave_out += first.left_out
            if not automatic:
                years = int(fitted.years[0]), min(int(data.years[-1]), known_by)
                if not keep_pandemic:
                    leave_out += [year for year in PANDEMIC_YEARS if fitted.years[-1] < year <= known_by]
        ages = int(fitted.ages[0]), int(fitted.ages[-1])
        return choose_window(
            data,
            ages=ages,
            years=years,
            known_by=known_by,
            leave_out=leave_out,
            keep_total=True,
            extend_to=first.first_age,
            keep_pandemic=keep_pandemic,
        )


@terms_of(CollateralTerms)
class CollateralSection(Section):
    reviewed_table: str | TableSection | None = None

    def build(self, inputs: Inputs) -> CollateralTerms:
        table = None if self.reviewed_table is None else build_table(self.reviewed_table, inputs)
        return CollateralTerms(reviewed_table=table, **self.given("reviewed_table"))


class CallSection(Section):
    """The collateral call on the period's last day.

    Args:
        hedges: Each swap's credit support, by its name.
        curve: That day's; by default the mark's.
        inflation: New zero-coupon inflation rates; by default the mark's.
    """

    hedges: dict[str, CollateralSection]
    curve: CurveSection | None = None
    inflation: dict[int, float] | dict[str, dict[int, float]] | None = None


class SettlementSection(Section):
    """What has happened since inception.

    Args:
        start: The period's first day. By default it begins at inception and holds any premium. Earlier payments are
            taken as made.
        end: Its last day.
        hedges: The names of those that were traded; by default all.
        deaths: A file of every death since inception.
        previous_deaths: The file on which the last period was settled, for the true-up.
        interest: The yearly rate on the true-up, as a decimal, from each payment's date to ``end``.
        inflation: The inflation behind each increase, such as ``[0.031, 0.024]``; for several indices, under each name.
            The book's caps and floors apply.
        indexed_fixed_leg: Whether a swap's fixed leg follows that inflation too. Required if pensions follow inflation.
        population: Later data; by default the later years of the deal's own files.
        populations: The same for further populations, by name.
        index: A file of published values: ``sex``, ``year``, ``age`` and ``q``.
        index_format: How to read that file.
        fixings: By hedge, the value that a forward settles on, such as ``{ q70s = 0.0251 }``. A strip, basket or bond
            takes a list, in the order of its payments.
        corrected_members: The corrected member file, in the book's format.
        corrected_on: The day on which it took effect.
        mark: Asks for a mark to model on ``end``.
        collateral: Asks for the collateral call on ``end``.
    """

    start: date | None = None
    end: date | None = None
    hedges: list[str] | None = None
    deaths: str | None = None
    previous_deaths: str | None = None
    format: Format | None = None
    interest: float = 0.0
    inflation: list[float] | dict[str, list[float]] = []
    indexed_fixed_leg: bool | None = None
    population: PopulationSection | None = None
    populations: dict[str, PopulationSection] = {}
    index: str | None = None
    index_format: Format | None = None
    fixings: dict[str, float | list[float]] = {}
    corrected_members: str | None = None
    corrected_on: date | None = None
    mark: MarkSection | None = None
    collateral: CallSection | None = None
    made_up: bool = False

    def actuals(self, inputs: Inputs, population: MortalityData, others: Mapping[str, MortalityData]) -> Actuals:
        """The facts at the period's end. Without a population of its own, the deal's is read for its later years."""
        assert self.end is not None
        population = population if self.population is None else _later(self.population, inputs, "population")
        others = {
            **others,
            **{name: _later(each, inputs, f"populations.{name}") for name, each in self.populations.items()},
        }
        index = None if self.index is None else read_index(inputs.path(self.index), file_format(self.index_format))
        return Actuals(
            self.end, self.read(inputs, self.deaths), population, index, self.fixings, self.inflation, others
        )

    def read(self, inputs: Inputs, deaths: str | None) -> Deaths | None:
        return None if deaths is None else read_deaths(inputs.path(deaths), file_format(self.format))


def _later(section: PopulationSection, inputs: Inputs, place: str) -> MortalityData:
    with within(place):
        if section.ages or section.years or section.leave_out:
            raise InputError("the contract fixes the ages and years. Remove ages, years and leave_out.")
        return section.read(inputs)


def extended(first: MortalityData, later: MortalityData, ages: tuple[int, int]) -> MortalityData:
    """The ``later`` data, with the years of the ``first`` that they lack, at ``ages`` and any below that both have."""
    ages = min(ages[0], int(max(first.ages[0], later.ages[0]))), ages[1]
    first, later = first.select(ages=ages), later.select(ages=ages)
    if not (kept := ~np.isin(first.years, later.years)).any():
        return later
    if first.deaths is not None and later.deaths is None:
        raise InputError(f"The model is fitted to deaths and exposures, but {later.name} has rates alone. Give both.")
    years = np.append(first.years[kept], later.years)
    order = np.argsort(years)

    def joined(measure: str) -> dict[Sex, FloatArray] | None:
        old, new = getattr(first, measure), getattr(later, measure)
        return old and {sex: np.hstack([old[sex][:, kept], new[sex]])[:, order] for sex in old if sex in new}

    cells = {measure: joined(measure) for measure in ("rates", "deaths", "exposures")}
    return replace(later, years=years[order], **cells)  # type: ignore[arg-type]
