"""Running a portfolio: one joint simulation, read for risk, capital and prices."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hedging.basis.tails import TAIL_LEVEL
from hedging.capital.one_year import one_year_movements
from hedging.capital.one_year_parts import book_scenarios, central_pass, with_change, with_own_risks
from hedging.capital.regulation import CONFIDENCE
from hedging.capital.rules import CapitalRules
from hedging.capital.stress import Movement, best_estimate_rows
from hedging.deal.cautions import made_up_notes
from hedging.deal.run import kept_warnings
from hedging.deal.section import Inputs
from hedging.instruments.scenario import Scenario
from hedging.made_up import label
from hedging.portfolio.file import Portfolio
from hedging.portfolio.positions import SimulatedPosition, of_lives, read_positions, simulate_positions
from hedging.portfolio.price import BuiltUpPrice, built_up_price
from hedging.portfolio.result import PortfolioResult
from hedging.portfolio.risk import SHORTFALL, VAR, Losses
from hedging.portfolio.standard import StandardFormula, years_of
from hedging.replicates import estimate, figure, mean_rows, share_of, without_rounding
from hedging.simulation.blocks import Simulation
from hedging.simulation.outcome import Outcome
from indices.conventions import FloatArray
from indices.errors import Code, InputError, Note, Severity, check_kind, with_code, within
from indices.results import plain

_FEWEST_FOR_VAR = 2000
_MEASURES = {"var": VAR, "expected_shortfall": SHORTFALL}


def run_portfolio(
    portfolio: Portfolio,
    *,
    workers: int | None = None,
    client: Any = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> PortfolioResult:
    """Measure a portfolio's risk and capital, and build up the price of each position that asks for one.

    Args:
        portfolio: What ``read_portfolio`` returns.
        workers: The number of threads; by default one for each core. It changes no figure.
        client: A Dask client that runs the scenarios on its cluster. Give this or ``workers``.
        progress: Called with a label, the scenarios done and their number.

    Raises:
        InputError: For a missing exchange rate, deals with different valuation dates, one population name with two sets
            of data, or any fault in a deal.
    """
    check_kind("portfolio", portfolio, Portfolio, "Pass read_portfolio(file).")
    with kept_warnings() as remarks:
        result = _run(portfolio, {"workers": workers, "client": client, "progress": progress})
    label(result.prices, with_code(result.notes, Code.MADE_UP))
    return replace(result, warnings=remarks)


def _run(portfolio: Portfolio, where: Mapping[str, Any]) -> PortfolioResult:
    tables, inputs = portfolio.tables, Inputs(portfolio.folder)
    with within(f"{portfolio.name}, [simulation]"):
        simulation = Simulation(tables.simulation.scenarios, tables.simulation.seed, **where)
    positions, currency = read_positions(portfolio, inputs, where)
    if "scenarios" not in tables.simulation.model_fields_set:
        simulation = replace(simulation, scenarios=positions[0].deal.market.sample_size(simulation.scenarios))
    life = any(position.cover is not None for position in positions)
    pandemics = life if tables.pandemics is None else tables.pandemics
    with within(portfolio.name):
        held, world, notes = simulate_positions(positions, simulation, pandemics)
    weights, priced = np.array([each.weight for each in held]), [each for each in held if each.position.section.price]
    losses = {"run_off": Losses(_to_the_end(held), weights)}
    # Drawing one population's trend wider would thin out the tail of any other, and that of pandemics.
    weighted = world.joint is None and world.pandemics is None
    try:
        losses["one_year"] = Losses([_one_year(each, weighted) for each in held], weights)
    except InputError as error:
        Code.LEFT_OUT.warn(f"The figures over one year are left out. {error}")
    standard = StandardFormula.of(held, max(map(years_of, priced), default=1))
    if life and tables.pandemics is False:
        Code.DOUBTFUL_MODEL.warn("With pandemics = false, the VaR of life cover lacks its main tail. Remove that line.")
    if simulation.scenarios < _FEWEST_FOR_VAR:
        Code.FEW_SCENARIOS.warn(
            f"With {simulation.scenarios:,} scenarios a VaR tends to be low. Run {_FEWEST_FOR_VAR:,} or more."
        )
    totals, diversification, by_position = _figures(held, losses, standard)
    assumptions = {
        "valuation_date": positions[0].deal.market.valuation_date,
        "currency": currency,
        "exchange_rates": tables.exchange_rates,
        "confidence": CONFIDENCE,
        "expected_shortfall_level": TAIL_LEVEL,
        "simulation": {"scenarios": simulation.scenarios, "seed": simulation.seed},
        **world.assumptions(),
        "positions": {position.section.name: position.deal.assumptions() for position in positions},
        "checksums": inputs.checksums,
    }
    values = np.array([_value(each) for each in held])
    correlation = losses["run_off"].figures["correlation"]
    return PortfolioResult(
        portfolio=portfolio,
        value=estimate(without_rounding(values.sum(axis=0), np.abs(values[:, 0]).max())),
        risk=totals,
        diversification=diversification,
        standard_formula={key: figure(rows[:, 0]) for key, rows in standard.charges(range(len(held))).items()},
        positions=by_position,
        correlations={
            one.name: {other.name: estimate(correlation[:, at, to]) for to, other in enumerate(held)}
            for at, one in enumerate(held)
        },
        prices={each.name: _price(portfolio, held, each, losses, standard) for each in priced},
        assumptions=plain(assumptions),
        notes=[*_notes(held), *notes],
        _fitted=[each.fitted for each in world.leaders.values()],
    )


def _value(simulated: SimulatedPosition) -> FloatArray:
    return simulated.weight * (simulated.position.fixed - best_estimate_rows(simulated.outcome))


def _to_the_end(held: Sequence[SimulatedPosition]) -> list[Movement]:
    """Each position over the run-off, with the noise of its lifetimes if that of all can be told apart."""
    apart = not any(each.cover or (each.outcome.chance is None and each.outcome.payoff.books) for each in held)

    def movement(outcome: Outcome) -> Movement:
        noise = Movement(outcome.chance, 0.0) if apart and outcome.chance is not None else None
        return Movement(outcome.values, mean_rows(outcome.values), noise=noise)

    return [movement(each.outcome) for each in held]


def _one_year(simulated: SimulatedPosition, weighted: bool) -> Movement:
    """A position's value after a year of all its risks, from today's best estimate."""
    outcomes, outcome = simulated.outcomes, simulated.outcome
    trend = one_year_movements(outcomes, None, CapitalRules.inner_scenarios, weighted=weighted)
    moved = with_own_risks(outcomes, trend)[simulated.series]
    if (cover := simulated.cover) is not None:
        central = outcomes.market.central(cover.last_year)
        read = partial(_first_year_deaths, cover.first_year_surprise, central, outcome.discount, simulated.lives)
        deaths = central_pass(outcomes, book_scenarios(len(moved.values))).collect(read)[""]
        moved = with_change(moved, outcome, deaths)
    return replace(moved, base=best_estimate_rows(outcome))


def _first_year_deaths(
    draw: Callable[..., FloatArray], central: object, discount: FloatArray, lives: int | None, block: Scenario
) -> dict[str, FloatArray]:
    return {"": draw(central, discount, block.size, of_lives(block, lives).paths.rng("lifetimes"))}


def _figures(
    held: Sequence[SimulatedPosition], losses: Mapping[str, Losses], standard: StandardFormula
) -> tuple[dict[str, Any], dict[str, Any], dict[str, dict[str, Any]]]:
    """The whole's risk and its diversification by measure, and each position's figures."""
    totals, diversification, everyone = {}, {}, range(len(held))
    positions = {each.name: _described(each) for each in held}
    for horizon, own in losses.items():
        for name, measure in _MEASURES.items():
            key = f"{horizon}_{name}"
            found = {part: rows[:, measure] for part, rows in own.figures.items() if part != "correlation"}
            totals[key] = estimate(found["total"])
            diversification[key] = estimate(found["standalone"].sum(axis=1) - found["total"])
            for at, each in enumerate(held):
                parts = {part: estimate(found[part][:, at]) for part in ("standalone", "contribution", "added")}
                positions[each.name] |= parts if key == "run_off_var" else {key: parts}
    whole = standard.charges(everyone)["life"][:, 0]
    for at, each in enumerate(held):
        alone, without = (standard.charges(some)["life"][:, 0] for some in ([at], [to for to in everyone if to != at]))
        positions[each.name]["standard_formula"] = {"standalone": figure(alone), "added": figure(whole - without)}
    return totals, diversification, positions


def _described(simulated: SimulatedPosition) -> dict[str, Any]:
    position, section = simulated.position, simulated.position.section
    struck = position.deal.struck.get(position.hedge or "")
    return {
        **section.given(
            "name", "price", "format", "book", *(() if position.cover else ("mortality_multiple", "made_up"))
        ),
        "holds": "life cover" if position.cover else "book" if section.book else position.hedge,
        "currency": position.deal.setup.deal.tables.valuation.currency,
        "running": position.deal.running,
        "lives": simulated.lives,
        **({"terms": struck.terms(), "simulated_terms": struck.simulated} if struck else {}),
        "value": figure(_value(simulated)),
    }


def _price(
    portfolio: Portfolio,
    held: Sequence[SimulatedPosition],
    simulated: SimulatedPosition,
    losses: Mapping[str, Losses],
    standard: StandardFormula,
) -> BuiltUpPrice:
    asked, at, everyone = simulated.position.section.price, held.index(simulated), range(len(held))
    assert asked is not None
    with within(f"{portfolio.name}, position '{simulated.name}', price"):
        if asked.capital == "standard_formula":
            required = standard.charges(everyone if asked.marginal else [at])["life"]
            if asked.marginal:
                required = required - standard.charges([to for to in everyone if to != at])["life"]
        elif (horizon := asked.capital.removesuffix("_var")) not in losses:
            raise InputError("The scenarios of a deal cannot give a one-year VaR. Choose another capital.")
        else:
            run_off = np.stack([_run_off(each, standard.charges([to])["life"]) for to, each in enumerate(held)], axis=1)
            required = losses[horizon].over_time(run_off, at, asked.marginal)
        required = required[:, : years_of(simulated)] / simulated.position.exchange_rate
        return built_up_price(simulated.position, required, simulated.outcomes.simulation)


def _run_off(simulated: SimulatedPosition, capital: FloatArray) -> FloatArray:
    """A position's risk in each year as a share of today's: like its standard-formula capital, or else level."""
    return share_of(capital, capital[:, :1], np.where(np.arange(capital.shape[1]) < years_of(simulated), 1.0, 0.0))


def _notes(held: Sequence[SimulatedPosition]) -> list[str]:
    positions = [each.position for each in held]
    notes = made_up_notes({f"the policies of '{each.section.name}'": each.section.made_up for each in positions})
    concerned: dict[str, dict[str, None]] = {}
    with_book = {each.deal.setup.deal.name for each in positions if each.deal.setup.book is not None}
    for deal in dict.fromkeys(each.deal for each in positions):
        # A deal may be read twice. With its book, it names all that is made up.
        twice = deal.setup.book is None and deal.setup.deal.name in with_book
        for note in deal.notes:
            if not (twice and with_code([note], Code.MADE_UP)):
                concerned.setdefault(note, {})[deal.setup.deal.name] = None
    deals = {each.deal.setup.deal.name for each in positions}
    for note, own in concerned.items():
        text = note if len(own) == len(deals) else f"{', '.join(own)}: {note}"
        notes.append(Note(text, note.code, note.severity) if isinstance(note, Note) else text)
    for lives in sorted({each.lives for each in held if each.lives is not None}):
        if len(names := [each.name for each in held if each.lives == lives]) > 1:
            notes.append(f"These positions are on the same lives, and share their lifetimes: {', '.join(names)}.")
    if any(each.cover for each in positions):
        caution = (
            "Life cover follows the population's mortality times a known multiple, with no lapses and no base-table "
            "or population basis risk. That flatters it as a natural hedge."
        )
        notes.append(Note(caution, Code.NO_BASIS_RISK, Severity.CAUTION))
    return [*notes, "Exchange rates, interest rates and inflation are fixed, and no counterparty defaults."]
