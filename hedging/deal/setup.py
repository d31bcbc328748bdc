"""From a deal's tables to its market, book and contracts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from hedging.book.book import Book
from hedging.book.entitlements import entitlements
from hedging.curves.curve import Curve
from hedging.dates import first_year
from hedging.deal.basis import named_combinations
from hedging.deal.book import BookSection
from hedging.deal.cautions import warn_of_leftovers, warn_of_settings
from hedging.deal.deal import Deal
from hedging.deal.hedges import DealBooks
from hedging.deal.market import ModelSection, PopulationSection
from hedging.deal.section import Inputs
from hedging.instruments.contract import Contract, index_years_of
from hedging.instruments.observations import IndexYear
from hedging.market import Market
from hedging.pricing.principles import Principle
from indices.conventions import Sex
from indices.data.mortality import MortalityData
from indices.errors import within
from indices.models.window import Window
from indices.projection.scenarios import Scenarios


@dataclass(frozen=True, eq=False)
class Setup:
    """A deal's inputs, read and fitted. ``population`` is all of its data, and ``window`` the part that was fitted."""

    deal: Deal
    inputs: Inputs
    population: MortalityData
    window: Window
    market: Market
    book: Book | None
    contracts: Mapping[str, Contract]
    principle: Principle
    populations: Mapping[str, MortalityData] = field(default_factory=dict)


def set_up(deal: Deal, inputs: Inputs | None = None) -> Setup:
    """Read a deal's files and fit its model. Deals that share ``inputs`` share whatever they have in common."""
    tables, inputs = deal.tables, inputs or Inputs(deal.folder)
    on = tables.valuation.date
    warn_of_leftovers(deal)
    with within(f"{deal.name}, [pricing]"):
        principle = tables.pricing.stated()
    with within(deal.name):
        if tables.book is None:
            tables.refuse("combinations basis capital scheme comparison_tables", "without a [book]")
        names = [hedge.label for hedge in tables.hedges]
        combined = named_combinations(tables.combinations, names)
        tables.capital.check(names, tables.scheme is not None)
    if tables.scheme is not None:
        with within(f"{deal.name}, [scheme]"):
            tables.scheme.build(inputs, tables.valuation.currency, on).check_names([*names, *combined])
    with within(f"{deal.name}, [curve]"):
        curve = inputs.once(
            lambda: tables.curve.build(inputs, tables.valuation.currency, tables.valuation.date),
            tables.curve,
            tables.valuation,
        )
    with within(f"{deal.name}, [population]"):
        population = tables.population.read(inputs)
    ages: list[int] = []

    def build(section: BookSection) -> Book:
        book = section.build(inputs, on, tables.population)
        # A member who is younger than all the data is reported by row.
        first_age = int(population.ages[0])
        ages.append(inputs.once(lambda: int(entitlements(book, on, first_age).ages.min()), section, on, first_age))
        return book

    with within(f"{deal.name}, [book]"):
        books = DealBooks(inputs, build(tables.book) if tables.book else None, build)
    contracts = {}
    for hedge in tables.hedges:
        with within(f"{deal.name}, hedge '{hedge.label}'"):
            contracts[hedge.label] = hedge.build(books)
    markets = _Markets(deal, inputs, curve, min(ages, default=None))
    # What the contracts observe decides the sexes and the youngest age, so they are first resolved on the usual ones.
    market, window, population = markets.covering({})
    with within(deal.name):
        needs = {
            name: inputs.once(partial(index_years_of, name, each, market), id(market), repr(hedge), tables.book)
            for (name, each), hedge in zip(contracts.items(), tables.hedges, strict=True)
        }
    market, window, population = markets.covering(needs)
    with within(deal.name):
        warn_of_settings(deal, window, books.own, needs)
    others = {name: section.read(inputs) for name, section in tables.populations.items()}
    return Setup(deal, inputs, population, window, market, books.own, contracts, principle, others)


@dataclass(frozen=True, eq=False)
class _Markets:
    """``youngest`` is the age of the youngest life in the deal's books."""

    deal: Deal
    inputs: Inputs
    curve: Curve
    youngest: int | None

    def covering(self, needs: Mapping[str, Sequence[IndexYear]]) -> tuple[Market, Window, MortalityData]:
        """A market that has the index values that each hedge needs, with its main population's window and data."""
        tables, cells = self.deal.tables, [each for own in needs.values() for each in own]
        with within(f"{self.deal.name}, [index]"):
            index = tables.index.build()
        own, window, data = self._fitted(None, tables.population, tables.model, cells)
        others = {
            name: self._fitted(name, each, each.model or tables.model, cells)[0]
            for name, each in tables.populations.items()
        }
        key = tables.curve, tables.valuation, index, id(own), {name: id(each) for name, each in others.items()}
        with within(f"{self.deal.name}, [model]"):
            market = self.inputs.once(lambda: Market(tables.valuation.date, self.curve, own, index, others), *key)
        return market, window, data

    def _fitted(
        self, name: str | None, section: PopulationSection, model: ModelSection, cells: Sequence[IndexYear]
    ) -> tuple[Scenarios, Window, MortalityData]:
        on, mine = self.deal.tables.valuation.date, [each for each in cells if each.population == name]
        place = f"{self.deal.name}, [{'population' if name is None else f'populations.{name}'}]"
        ages = [min(each.ages) for each in mine if each.ages] + (
            [] if name or self.youngest is None else [self.youngest]
        )
        with within(place):
            data = section.read(self.inputs)
            # Both sexes together are a third series to fit and simulate, which only a contract on them needs.
            data = data if any(each.sex == Sex.TOTAL for each in mine) else data.without_total()
            window = section.window(data, min(ages, default=None), first_year(on)[0] - 1, model.name)
        with within(place if name else f"{self.deal.name}, [model]"):
            return (
                self.inputs.once(lambda: model.build(window), model, section, window.first_age, data.sexes, on),
                window,
                data,
            )
