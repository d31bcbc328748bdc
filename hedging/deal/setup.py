"""From a deal's tables to its market, book and contracts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from hedging.book.book import Book
from hedging.book.entitlements import entitlements
from hedging.dates import first_year
from hedging.deal.book import BookSection
from hedging.deal.cautions import warn_of_settings
from hedging.deal.combinations import named_combinations
from hedging.deal.deal import Deal
from hedging.deal.hedges import Books
from hedging.deal.leftovers import warn_of_leftovers
from hedging.deal.section import Inputs, within
from hedging.instruments.contract import Contract
from hedging.market import Market
from hedging.pricing.principles import Principle
from indices.conventions import Sex
from indices.data.mortality import MortalityData
from indices.models.window import Window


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


def set_up(deal: Deal, inputs: Inputs | None = None) -> Setup:
    """Read a deal's files and fit its model. Deals that share ``inputs`` share whatever they have in common."""
    tables, inputs = deal.tables, inputs or Inputs(deal.folder)
    on = tables.valuation.date
    warn_of_leftovers(deal)
    with within(f"{deal.name}, [pricing]"):
        principle = tables.pricing.stated()
    with within(deal.name):
        if tables.book is None:
            tables.refuse("combinations basis capital comparison_tables", "without a [book]")
        names = [hedge.label for hedge in tables.hedges]
        named_combinations(tables.combinations, names)
        tables.capital.check(names)
    with within(f"{deal.name}, [curve]"):
        curve = inputs.once(
            lambda: tables.curve.build(inputs, tables.valuation.currency), tables.curve, tables.valuation
        )
    with within(f"{deal.name}, [population]"):
        population = tables.population.read(inputs)
    # Both sexes together are a third series to fit and simulate, which only a contract on them needs.
    if not any(sex == Sex.TOTAL for hedge in tables.hedges for sex, _ in hedge.cohorts()):
        population = population.without_total()
    ages = [age for hedge in tables.hedges for _, age in hedge.cohorts()]

    def build(section: BookSection) -> Book:
        book = section.build(inputs, on, tables.population)
        # A member who is younger than all the data is reported by row.
        first_age = int(population.ages[0])
        ages.append(inputs.once(lambda: int(entitlements(book, on, first_age).ages.min()), section, on, first_age))
        return book

    with within(f"{deal.name}, [book]"):
        books = Books(inputs, build(tables.book) if tables.book else None, build)
    contracts = {}
    for hedge in tables.hedges:
        with within(f"{deal.name}, hedge '{hedge.label}'"):
            contracts[hedge.label] = hedge.build(books)
    with within(f"{deal.name}, [population]"):
        window = tables.population.window(population, min(ages), first_year(on)[0] - 1)
    with within(f"{deal.name}, [index]"):
        index = tables.index.build()
    with within(f"{deal.name}, [model]"):
        fitted = (tables.model, tables.population, window.first_age, population.sexes, on)
        scenarios = inputs.once(lambda: tables.model.build(window), *fitted)
        market = inputs.once(
            lambda: Market(on, curve, scenarios, index), tables.curve, tables.valuation, index, *fitted
        )
    with within(deal.name):
        warn_of_settings(deal, window, books.own)
    return Setup(deal, inputs, population, window, market, books.own, contracts, principle)
