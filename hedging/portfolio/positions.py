"""From a portfolio's positions to what each pays in the same scenarios."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from hedging.book.member_file import Members
from hedging.deal.deal import read_deal
from hedging.deal.latest import LatestDeal, hedge_of, latest_deal, market_of, valued_on
from hedging.deal.section import Inputs, file_format
from hedging.instruments.resolved import ResolvedContract
from hedging.instruments.scenario import Scenario
from hedging.portfolio.file import Portfolio, PositionSection
from hedging.portfolio.life import LifeCover, read_policies
from hedging.portfolio.overlap import People, groups, links, same_index_contract
from hedging.portfolio.populations import DealScenarios, Population, World
from hedging.simulation.blocks import Simulation
from hedging.simulation.outcome import Outcome, one_pass
from hedging.simulation.outcomes import Outcomes, pensions_of
from indices.conventions import BoolArray
from indices.errors import Code, InputError, within
from indices.projection.draws import spawned
from indices.projection.joint import Joint
from indices.projection.paths import Paths

_OTHER_LIVES = 0x11FE


@dataclass(frozen=True, eq=False)
class Position:
    """What one position pays, before it is simulated. ``fixed`` is the present value of all that the hedger pays.

    ``exchange_rate`` is the worth of one unit of the deal's currency in the portfolio's.
    """

    section: PositionSection
    deal: LatestDeal
    hedge: str | None
    payoff: ResolvedContract
    fixed: float
    exchange_rate: float
    cover: LifeCover | None = None

    @property
    def contract(self) -> Hashable:
        """The same for both sides of one contract."""
        section = self.section
        return id(self.deal), self.hedge, section.policies, section.mortality_multiple, repr(section.format)


@dataclass(frozen=True, eq=False)
class SimulatedPosition:
    """A position in the joint simulation. ``lives`` numbers the members or policies whose own lifetimes it reads."""

    position: Position
    outcomes: Outcomes
    series: str
    lives: int | None

    @property
    def name(self) -> str:
        return self.position.section.name

    @property
    def cover(self) -> LifeCover | None:
        return self.position.cover

    @property
    def outcome(self) -> Outcome:
        return self.outcomes.series[self.series]

    @property
    def weight(self) -> float:
        """The portfolio's loss, in its own currency, from one more unit of the floating leg."""
        section = self.position.section
        return section.share * self.position.exchange_rate * (1 if section.side == "taker" else -1)

    @property
    def on_lives(self) -> bool:
        return self.lives is not None


def read_positions(portfolio: Portfolio, inputs: Inputs, where: Mapping[str, Any]) -> tuple[list[Position], str | None]:
    """Each position's payments on its deal's own terms, and the portfolio's currency."""
    sections, files = portfolio.tables.positions, {}

    def place(section: PositionSection) -> str:
        return f"{portfolio.name}, position '{section.name}'"

    # Dates, currencies and policies are checked first, so that a fault in one does not wait for a simulation.
    hedges, covers = {}, {}
    for section in sections:
        with within(place(section)):
            path = inputs.path(section.deal).resolve()
            files[section.name] = deal = inputs.once(lambda: replace(read_deal(path), name=section.deal), path)  # noqa: B023
            if section.policies is not None:
                on = valued_on(deal)
                policies = read_policies(inputs.path(section.policies), on, file_format(section.format))
                covers[section.name] = LifeCover.of(policies, on, section.mortality_multiple)
            elif not section.book:
                hedges[section.name] = hedge_of(deal, section.hedge)
    with within(portfolio.name):
        _check_dates({name: valued_on(deal) for name, deal in files.items()})
        currency, rates = _rates(portfolio, {name: deal.tables.valuation.currency for name, deal in files.items()})
    positions, deals = [], {}
    for section in sections:
        deal, hedge, cover = files[section.name], hedges.get(section.name), covers.get(section.name)
        own = [name for name, other in files.items() if other is deal]
        with within(place(section)):
            key = deal, cover is None
            if key not in deals and cover is None:
                deals[key] = latest_deal(deal, [hedges[name] for name in own if name in hedges], where)
            elif key not in deals:
                deals[key] = market_of(
                    deal, min(int(covers[each].cells["age"].min()) for each in own if each in covers)
                )
            payoff, fixed = deals[key].legs[hedge] if hedge else (_own_book(deals[key], cover), 0.0)
            if section.price is not None and deals[key].running:
                raise InputError(f"{deal.name} is running, so its price is agreed already. Remove price.")
        positions.append(Position(section, deals[key], hedge, payoff, fixed, rates[section.name], cover))
    return positions, currency


def _own_book(deal: LatestDeal, cover: LifeCover | None) -> ResolvedContract:
    if cover is not None:
        if (age := cover.cells["age"].min()) < (first := deal.market.central(deal.market.first_year).first_age):
            raise InputError(
                f"A policy is on a life aged {age}, but the population's rates start at {first}. Name a deal whose "
                "data reach that age."
            )
        return cover.contract()
    if deal.setup.book is None or deal.running:
        fault = "has no [book]" if deal.setup.book is None else "has its members as they were at inception"
        raise InputError(f"{deal.setup.deal.name} {fault}. Name a deal with today's members, or one of its hedges.")
    return pensions_of(deal.market.schedule(deal.setup.book))


def _check_dates(dates: Mapping[str, date]) -> None:
    first = next(iter(dates))
    for name, day in dates.items():
        if day != dates[first]:
            raise InputError(
                f"Position '{first}' is valued on {dates[first]}, and '{name}' on {day}. Give the deals one valuation "
                "date. An earlier deal enters at its mark: give it [settlement] with that date as end, and a mark."
            )


def _rates(portfolio: Portfolio, currencies: Mapping[str, str | None]) -> tuple[str | None, dict[str, float]]:
    given, named = portfolio.tables.exchange_rates, sorted({each for each in currencies.values() if each})
    if (own := portfolio.tables.currency) is None and (named[1:] or given):
        raise InputError(
            f"The deals are in {' and '.join(named) or 'no named currency'}. Give the portfolio's currency, and in "
            "[exchange_rates] the worth in it of one unit of each other."
        )
    own = own or next(iter(named), None)
    if given.get(own or "", 1.0) != 1:
        raise InputError(f"The portfolio's own currency {own} has an exchange rate other than 1. Remove it.")
    for name, currency in currencies.items():
        if currency is None and (set(named) - {own}):
            raise InputError(f"The deal of position '{name}' names no currency, and the others differ. Give it one.")
        if currency not in (None, own, *given):
            raise InputError(
                f"Position '{name}' is in {currency}, which has no exchange rate. In [exchange_rates], give "
                f"{currency} = the {own} that one {currency} is worth."
            )
        if currency is None and own is not None:
            Code.ASSUMED.warn(f"The deal of position '{name}' names no currency, so it is taken to be in {own}.")
    for currency in sorted(given.keys() - {own, *named}):
        Code.NO_EFFECT.warn(f"The exchange rate of {currency} has no effect, because no deal is in that currency.")
    return own, {name: given.get(currency or "", 1.0) for name, currency in currencies.items()}


def simulate_positions(
    positions: Sequence[Position], simulation: Simulation, pandemics: bool
) -> tuple[list[SimulatedPosition], World, list[str]]:
    """The positions in one world's scenarios, and notes on the deals that take another's scatter."""
    populations = {deal: _populations(deal) for deal in dict.fromkeys(position.deal for position in positions)}
    world = World.of([each for own in populations.values() for each in own], pandemics)
    lives, held, notes = _lives(positions), dict[Position, SimulatedPosition](), []
    for deal, own in populations.items():
        shared = DealScenarios(world, deal.market.scenarios, own)
        notes += [
            f"{each.deal} models '{each.name}' otherwise than {world.leaders[each.name].deal}. It keeps its own best "
            "estimate, and takes that deal's scenarios around it."
            for each in shared.followers
        ]
        market, mine = deal.market.with_scenarios(shared), [position for position in positions if position.deal is deal]
        first = {position.contract: position for position in reversed(mine)}
        payoffs = {each.section.name: _on_lives(each, lives) for each in first.values()}
        with within(deal.setup.deal.name):
            series = one_pass(payoffs, market, shared, simulation, deal.setup.deal.name)
        outcomes = Outcomes(market, None, simulation, series)
        held |= {
            each: SimulatedPosition(each, outcomes, first[each.contract].section.name, lives[each]) for each in mine
        }
    return [held[position] for position in positions], world, notes


def _populations(deal: LatestDeal) -> list[Population]:
    scenarios = deal.market.scenarios
    parts = scenarios.parts if isinstance(scenarios, Joint) else {"": scenarios}
    return [Population(deal.setup.deal.name, label, deal.setup.fitted[label], part) for label, part in parts.items()]


def _people(positions: Sequence[Position], whole: bool) -> dict[Position, People]:
    """Whom each position covers, or the ``whole`` file that they are picked from. Index contracts cover nobody."""
    found: dict[Position, People] = {}
    known: dict[Members, People] = {}
    for position in positions:
        setup = position.deal.setup
        if position.cover is not None:
            found[position] = People(pd.Index([hash((setup.fitted[""].data.name, position.cover.identity))]))
        elif position.payoff.books:
            book = getattr(setup.contracts.get(position.hedge or ""), "book", setup.book)
            assert book is not None
            if (members := book.members.scheme if whole else book.members) not in known:
                dates = setup.market.valuation_date, position.deal.market.valuation_date
                known[members] = People.of(members, setup.fitted[book.population or ""].data.name, *dates)
            found[position] = known[members]
    return found


def _lives(positions: Sequence[Position]) -> dict[Position, int | None]:
    """A number for each scheme or book of life cover, whatever part of it a position covers."""
    people = _people(positions, whole=True)
    numbers = dict(zip(people, groups(links([*people.values()], People.same_as)).tolist(), strict=True))
    first = {own: position for position, own in reversed(people.items())}
    for one, other in combinations([position for position in people if first[people[position]] is position], 2):
        if numbers[one] != numbers[other] and people[one].looks_like(people[other]):
            Code.DOUBTFUL_DATA.warn(
                f"Positions '{one.section.name}' and '{other.section.name}' seem to be on the same members, but their "
                "ids differ, so their lifetimes are independent. If they are the same, give both files the same ids."
            )
    return {position: numbers.get(position) for position in positions}


def offsets(held: Sequence[SimulatedPosition]) -> BoolArray:
    """Whether each two positions are on the same people or on one index contract, and so have no basis risk."""
    people = _people([each.position for each in held], whole=False)

    def related(one: People | Outcome, other: People | Outcome) -> bool:
        if isinstance(one, People):
            return isinstance(other, People) and one.same_as(other)
        return isinstance(other, Outcome) and same_index_contract(one, other)

    lives = np.array([each.lives for each in held])
    return np.asarray(
        links([people.get(each.position, each.outcome) for each in held], related) & (lives == lives[:, None])
    )


def _on_lives(position: Position, lives: Mapping[Position, int | None]) -> ResolvedContract:
    """A payoff whose members have the same random numbers in every deal, and not those of others with their ids."""
    payoff, own = position.payoff, lives[position]
    mains = {each.deal.setup.population.name for each in lives if lives[each] == own}
    if len(mains) > 1 and payoff.books and (population := payoff.books[0].population):
        payoff = payoff.seen_through(partial(_drawn_as_in, population=population))
    return payoff.seen_through(partial(of_lives, lives=own)) if own else payoff


def _drawn_as_in(scenario: Scenario, population: str) -> Scenario:
    """Lifetimes come from the main population's seed. Here they are drawn as if a further one were the main one."""
    paths = scenario.unshocked
    if paths.seed is None:
        return scenario
    key = "drawn as in", population, scenario.chance
    return scenario.once(key, lambda: scenario.varied(replace(paths, seed=paths.of(population).seed)))


def of_lives(scenario: Scenario, lives: int | None) -> Scenario:
    if not lives or scenario.unshocked.seed is None:
        return scenario
    return scenario.once((lives, scenario.chance), lambda: scenario.varied(_reseeded(scenario.unshocked, lives)))


def _reseeded(paths: Paths, lives: int) -> Paths:
    seed = paths.seed and spawned(spawned(paths.seed, _OTHER_LIVES), lives)
    return replace(paths, seed=seed, others={name: _reseeded(each, lives) for name, each in paths.others.items()})
