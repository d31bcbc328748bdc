"""Running a deal: one simulation, read by pricing, basis risk and capital."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from itertools import product
from typing import Any

from hedging.deal.basis import BasisContext
from hedging.deal.combinations import named_combinations
from hedging.deal.deal import Deal
from hedging.deal.hedges import SwapSection
from hedging.deal.pricing import SensitivitiesSection
from hedging.deal.result import DealResult
from hedging.deal.section import within
from hedging.deal.setup import Setup, set_up
from hedging.deal.table import build_table
from hedging.instruments.contract import Contract
from hedging.pricing.collateral import swap_collateral
from hedging.pricing.model_risk import ModelRisk, compare_models
from hedging.pricing.principles import Principle
from hedging.pricing.quote import quotes
from hedging.pricing.sensitivity import sensitivities as bump
from hedging.simulation.blocks import Simulation
from hedging.simulation.outcomes import Outcomes, simulate
from indices.errors import InputError, LongevityWarning, warn
from indices.estimate import Estimate
from indices.models.window import spans
from indices.projection.scenarios import BookBasis, Scenarios

NO_BASIS_RISK = (
    "The book has no experience, so this quote assumes no population basis risk: the book's mortality moves exactly "
    "with the population's. That flatters every index hedge."
)


def run_deal(
    deal: Deal,
    *,
    sensitivities: bool = False,
    workers: int | None = None,
    client: Any = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> DealResult:
    """Quote a deal's hedges, and measure the risk and the capital that each removes.

    ``sensitivities`` adds them even if the deal has no such table. The other arguments are those of ``Simulation``.
    """
    with kept_warnings() as said:
        setup = set_up(deal)
        outcomes = simulate_deal(setup, setup.contracts, workers=workers, client=client, progress=progress)
        result = read_outcomes(setup, outcomes, sensitivities)
    return replace(result, warnings=said)


@contextmanager
def kept_warnings() -> Iterator[list[str]]:
    """A list that holds, once the block ends, each distinct warning from it. Each is then issued once."""
    said: list[str] = []
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", LongevityWarning)
            yield said
    finally:
        for text, warning in {str(warning.message): warning for warning in caught}.items():
            said.append(text)
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)


def simulate_deal(setup: Setup, contracts: Mapping[str, Contract], **where: Any) -> Outcomes:
    """The outcomes of a deal's book and some contracts."""
    deal, tables = setup.deal, setup.deal.tables
    with within(f"{deal.name}, [simulation]"):
        simulation = Simulation(tables.simulation.scenarios, tables.simulation.seed, **where)
    with within(deal.name):
        return simulate(contracts, setup.market, setup.book, simulation)


def read_outcomes(setup: Setup, outcomes: Outcomes, sensitivities: bool = False) -> DealResult:
    """Everything that a deal asks for, from its outcomes."""
    deal, tables = setup.deal, setup.deal.tables
    with within(f"{deal.name}, [pricing]"):
        implied = tables.pricing.solved(setup.principle, outcomes)
        principle = setup.principle if implied is None else implied.principle
        quoted = quotes(outcomes, principle)
    basis = capital = working = None
    if tables.book is not None:
        with within(deal.name):
            combined = named_combinations(tables.combinations, list(quoted))
            basis = tables.basis.run(outcomes, quoted, _context(setup, principle), combined) if quoted else None
            capital = tables.capital.run(outcomes, quoted, combined)
        with within(f"{deal.name}, [book.multi_state]"):
            working = tables.book.working(setup.inputs, tables.valuation.date, setup.market.curve)
    with within(deal.name):
        bumps = tables.sensitivities or (SensitivitiesSection() if sensitivities else None)
        swaps = [hedge for hedge in tables.hedges if isinstance(hedge, SwapSection)]
        result = DealResult(
            setup=setup,
            outcomes=outcomes,
            principle=principle,
            quotes=quoted,
            implied=implied,
            basis=basis,
            capital=capital,
            collateral={
                swap.label: swap_collateral(outcomes, quoted[swap.label], swap.collateral_quantile)
                for swap in swaps
                if swap.collateral_quantile is not None
            },
            sensitivities=bump(outcomes, principle, **bumps.given()) if bumps else None,
            model_risk=_model_risk(setup, outcomes, principle),
            on_tables=_on_tables(setup, outcomes),
            working=working,
            notes=_notes(setup),
        )
    for name, checksum in deal.checksums.items():
        if setup.inputs.checksums.get(name, checksum) != checksum:
            warn(f"{name} has changed since {deal.name} was written, so this run does not repeat that one.")
    return result


def _context(setup: Setup, principle: Principle) -> BasisContext:
    tables, inputs = setup.deal.tables, setup.inputs
    assert tables.book is not None
    observed, prior, fitted = tables.book.observed, tables.book.mortality_multiple, setup.window.data

    def project(year: int) -> Scenarios:
        given = tables.population.years
        years = None if given is None else [given[0], min(given[1], year)]
        then = tables.population.model_copy(update={"ages": fitted.ages[[0, -1]].tolist(), "years": years})
        return tables.model.build(then.window(setup.population, None, year))

    def fit_basis(year: int) -> BookBasis:
        assert observed is not None
        known = setup.population.select(years=(int(setup.population.years[0]), year))
        return observed.through(inputs, year).fit(inputs, known, prior, date(year, 12, 31))

    if observed is None:
        return BasisContext(setup.contracts, principle, setup.population, None, project)
    return BasisContext(setup.contracts, principle, setup.population, observed.read(inputs), project, fit_basis)


def _model_risk(setup: Setup, outcomes: Outcomes, principle: Principle) -> ModelRisk | None:
    tables, own = setup.deal.tables, setup.window.data
    if (asked := tables.model_risk) is None:
        return None
    models, refused = {}, {}
    for name, years in product(dict.fromkeys([tables.model.name, *asked.models]), [None, *asked.years]):
        if name == tables.model.name and years is None:
            continue
        label = f"{name}, {spans(own.years) if years is None else '-'.join(map(str, years))}"
        changes = {"ages": [int(own.ages[0]), int(own.ages[-1])], "years": years}
        population = tables.population.model_copy(update=changes)
        window = (
            setup.window if years is None else population.window(setup.population, None, setup.market.first_year - 1)
        )
        model = tables.model.renamed(name)
        try:
            models[label] = model.build(window)
        except InputError as error:
            refused[label] = str(error)
            warn(f"The comparison of models leaves out {label}: {error}")
    if not models:
        raise InputError(" ".join(["[model_risk] has nothing to compare. Give models or years.", *refused.values()]))
    return replace(compare_models(outcomes, models, principle), refused=refused)


def _on_tables(setup: Setup, outcomes: Outcomes) -> dict[str, dict[str, Estimate | float]]:
    """The book's value on each comparison table, and the share of scenarios in which that would be enough."""
    found: dict[str, dict[str, Estimate | float]] = {}
    for given in setup.deal.tables.comparison_tables:
        assert setup.book is not None
        table = build_table(given, setup.inputs)
        if table.name in found:
            raise InputError(f"comparison_tables holds {table.name} twice. Use sweep to compare its variants.")
        schedule, pensions = setup.market.pensions_on_table(setup.book, table)
        value = float(pensions @ schedule.discount)
        found[table.name] = {"value": value, "quantile": Estimate.mean(outcomes.liability.values <= value)}
    return found


def _notes(setup: Setup) -> list[str]:
    tables, book = setup.deal.tables, setup.book
    observed = tables.book and tables.book.observed
    parts = {"the book": book and book.made_up, "its experience": observed and observed.made_up}
    parts |= {"the curve": tables.curve.made_up, "the balance sheet": tables.capital.balance_sheet.made_up}
    made_up = [part for part, is_made_up in parts.items() if is_made_up]
    notes = [f"Made up, for illustration only: {', '.join(made_up)}."] if made_up else []
    if book is not None:
        notes += [NO_BASIS_RISK] * (book.basis is None) + list(book.members.notes)
    return notes
