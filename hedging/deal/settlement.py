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
    hedges: dict[str, CollateralSection]
    curve: CurveSection | None = None
    inflation: dict[int, float] | dict[str, dict[int, float]] | None = None


class SettlementSection(Section):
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
