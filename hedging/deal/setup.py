"""From a deal's tables to its market, book and contracts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from hedging.book.book import Book
from hedging.book.entitlements import entitlements
from hedging.curves.curve import Curve
from hedging.dates import first_year
from hedging.deal.basis import named_combinations
from hedging.deal.book import BookSection
from hedging.deal.cautions import warn_of_leftovers, warn_of_settings
from hedging.deal.deal import Deal
from hedging.deal.hedges import DealBooks
from hedging.deal.market import PopulationSection
from hedging.deal.model import ModelSection
from hedging.deal.section import Inputs
from hedging.instruments.contract import Contract, index_years_of, resolve_hedge
from hedging.instruments.observations import IndexYear
from hedging.market import Market
from hedging.pricing.principles import BestEstimate, Principle
from hedging.simulation.blocks import Simulation
from indices.conventions import Sex
from indices.data.mortality import MortalityData
from indices.errors import InputError, within
from indices.models.window import Window
from indices.projection.scenarios import Scenarios


@dataclass(frozen=True, eq=False)
class Fitted:
    """One of a deal's populations: its tables, all of its ``data``, the ``window`` and the ``scenarios`` from that."""

    section: PopulationSection
    model: ModelSection
    data: MortalityData
    window: Window
    scenarios: Scenarios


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
    fitted: Mapping[str, Fitted] = field(default_factory=dict)
    """Every population by name, with "" for the main one."""
    scenarios: int | None = None
    """The number that the deal's precision needs, once that is known."""

    def simulation(self, **where: Any) -> Simulation:
        asked = self.deal.tables.simulation
        with within(f"{self.deal.name}, [simulation]"):
            return Simulation(self.scenarios or asked.scenarios, asked.seed, **where)

    @property
    def populations(self) -> dict[str, MortalityData]:
        """The further populations' data."""
        return {name: each.data for name, each in self.fitted.items() if name}

    @property
    def last_year(self) -> int:
        """The last calendar year of mortality that the book or a contract reads."""
        market, books = self.market, [self.book, *(getattr(each, "book", None) for each in self.contracts.values())]
        years = [resolve_hedge(name, each, market).last_year for name, each in self.contracts.items()]
        return max(market.first_year + 1, *years, *(market.schedule(book).last_year for book in books if book))


def set_up(deal: Deal, inputs: Inputs | None = None) -> Setup:
    """Read a deal's files and fit its model. Deals that share ``inputs`` share whatever they have in common."""
    tables, inputs = deal.tables, inputs or Inputs(deal.folder)
    on = tables.valuation.date
    if tables.book is None and not tables.hedges:
        raise InputError(f"{deal.name} has nothing to value. Add a [book] or some [[hedges]].")
    warn_of_leftovers(deal)
    with within(f"{deal.name}, [pricing]"):
        principle = tables.pricing.stated()
    with within(deal.name):
        if tables.book is None:
            tables.refuse("combinations basis capital scheme comparison_tables", "without a [book]")
            if tables.report.member_values:
                tables.report.refuse("member_values", "without a [book]")
        names = [hedge.label for hedge in tables.hedges]
        combined = named_combinations(tables.combinations, names)
        tables.capital.check(names, tables.scheme is not None)
    if tables.scheme is not None:
        with within(f"{deal.name}, [scheme]"):
            tables.scheme.build(inputs, tables.valuation.currency, on).check_names([*names, *combined])
    curve, data = _curve(deal, inputs), {}
    for name in ("", *tables.populations):
        with within(_place(deal, name)):
            data[name] = tables.population_named(name).read(inputs)
    youngest: dict[str, int] = {}

    def follows(population: str | None, age: int) -> None:
        youngest[population or ""] = min(age, youngest.get(population or "", age))

    def build(section: BookSection) -> Book:
        book = section.build(inputs, on, tables.population_named(section.population))
        # A member who is younger than all the data is reported by row.
        first_age = int(data[book.population or ""].ages[0])
        age = inputs.once(lambda: int(entitlements(book, on, first_age).ages.min()), section, on, first_age)
        follows(book.population, age)
        return book

    with within(f"{deal.name}, [book]"):
        books = DealBooks(inputs, build(tables.book) if tables.book else None, build)
    contracts = {}
    for hedge in tables.hedges:
        with within(f"{deal.name}, hedge '{hedge.label}'"):
            contract = contracts[hedge.label] = hedge.build(books)
            book, index = getattr(contract, "book", None), getattr(contract, "population", None)
            if isinstance(book, Book) and index is not None:
                follows(index, youngest[book.population or ""])
    markets = _Markets(deal, inputs, curve, youngest)
    # What the contracts observe decides the sexes and the youngest age, so they are first resolved on the usual ones.
    market, fitted = markets.covering({})
    with within(deal.name):
        needs = {
            name: inputs.once(partial(index_years_of, name, each, market), id(market), repr(hedge), tables.book)
            for (name, each), hedge in zip(contracts.items(), tables.hedges, strict=True)
        }
    market, fitted = markets.covering(needs)
    population, window = fitted[""].data, fitted[""].window
    with within(deal.name):
        warn_of_settings(deal, {name: each.window for name, each in fitted.items()}, books.own, needs, youngest)
    deal = _with_all_scenarios(deal, market)
    return Setup(deal, inputs, population, window, market, books.own, contracts, principle, fitted)


def set_up_market(deal: Deal, youngest: int) -> Setup:
    """A deal's market alone, with its main population's rates from the ``youngest`` age."""
    inputs = Inputs(deal.folder)
    market, fitted = _Markets(deal, inputs, _curve(deal, inputs), {"": youngest}).covering({})
    return Setup(deal, inputs, fitted[""].data, fitted[""].window, market, None, {}, BestEstimate(), fitted)


def _curve(deal: Deal, inputs: Inputs) -> Curve:
    section, valuation = deal.tables.curve, deal.tables.valuation
    with within(f"{deal.name}, [curve]"):
        return inputs.once(lambda: section.build(inputs, valuation.currency, valuation.date), section, valuation)


def _with_all_scenarios(deal: Deal, market: Market) -> Deal:
    """A scenario file says how many scenarios there are, unless the deal does."""
    with within(f"{deal.name}, [simulation]"):
        if deal.tables.simulation.precision is None:
            deal.tables.simulation.refuse("least_scenarios", "without a precision")
        if market.scenarios.listing is not None:
            deal.tables.simulation.refuse("precision", "with a scenario file, which is run whole")
    if market.scenarios.listing is None or "scenarios" in deal.tables.simulation.model_fields_set:
        return deal
    return deal.changed({"simulation.scenarios": market.sample_size(0)})


@dataclass(frozen=True, eq=False)
class _Markets:
    """``youngest`` is the age of the youngest life in the deal's books, by the population that they follow."""

    deal: Deal
    inputs: Inputs
    curve: Curve
    youngest: Mapping[str, int]

    def covering(self, needs: Mapping[str, Sequence[IndexYear]]) -> tuple[Market, dict[str, Fitted]]:
        """A market that has the index values that each hedge needs, and its populations."""
        tables, cells = self.deal.tables, [each for own in needs.values() for each in own]
        with within(f"{self.deal.name}, [index]"):
            index = tables.index.build()
        fitted = {name: self._fitted(name, cells) for name in ("", *tables.populations)}
        own, others = fitted[""].scenarios, {name: each.scenarios for name, each in fitted.items() if name}
        key = tables.curve, tables.valuation, index, {name: id(each.scenarios) for name, each in fitted.items()}
        with within(f"{self.deal.name}, [model]"):
            market = self.inputs.once(lambda: Market(tables.valuation.date, self.curve, own, index, others), *key)
        return market, fitted

    def _fitted(self, name: str, cells: Sequence[IndexYear]) -> Fitted:
        tables, mine = self.deal.tables, [each for each in cells if (each.population or "") == name]
        section, on, place = tables.population_named(name), tables.valuation.date, _place(self.deal, name)
        ages = [min(each.ages) for each in mine if each.ages] + ([self.youngest[name]] if name in self.youngest else [])
        with within(place):
            model = tables.model_of(name)
            data = section.read(self.inputs)
            # Both sexes together are a third series to fit and simulate, which only a contract on them needs.
            data = data if any(each.sex == Sex.TOTAL for each in mine) else data.without_total()
            window = section.window(data, min(ages, default=None), first_year(on)[0] - 1, model.reads_pandemic)
        with within(place if name else f"{self.deal.name}, [model]"):
            key = model, section, window.first_age, data.sexes, on
            scenarios = self.inputs.once(lambda: model.build(window, self.inputs, section), *key)
        return Fitted(section, model, data, window, scenarios)


def _place(deal: Deal, population: str | None) -> str:
    return f"{deal.name}, [{f'populations.{population}' if population else 'population'}]"
