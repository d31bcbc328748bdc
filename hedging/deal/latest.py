"""A deal as it stands on its latest date: new on its valuation date, or running at its mark."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from hedging.deal.deal import Deal
from hedging.deal.run import deal_notes
from hedging.deal.settle import check_unchanged, corrected, in_force_of, later_market, made_up_since, stored_terms
from hedging.deal.settlement import SettlementSection
from hedging.deal.setup import Setup, set_up, set_up_market
from hedging.deal.stored import set_up_as_stored
from hedging.instruments.resolved import ResolvedContract
from hedging.market import Market
from hedging.pricing.principles import Principle
from hedging.settlement.in_force import Struck
from hedging.settlement.mark import still_to_pay
from indices.errors import InputError, unknown, within


@dataclass(frozen=True, eq=False)
class LatestDeal:
    """``legs`` has each hedge's floating leg to come, and the present value of all that the hedger has still to pay."""

    setup: Setup
    market: Market
    principle: Principle
    notes: Sequence[str]
    struck: Mapping[str, Struck] = field(default_factory=dict)
    legs: Mapping[str, tuple[ResolvedContract, float]] = field(default_factory=dict)

    @property
    def running(self) -> bool:
        return self.market is not self.setup.market

    def assumptions(self) -> dict[str, Any]:
        book = self.setup.book
        own = {"inception": self.setup.market.valuation_date, "book": book and book.assumptions()}
        return self.market.assumptions() | own | {"checksums": self.setup.inputs.checksums}


def valued_on(deal: Deal) -> date:
    """The end of a deal's settlement period, or else its valuation date."""
    asked = deal.tables.settlement
    return deal.tables.valuation.date if asked is None or asked.end is None else asked.end


def hedge_of(deal: Deal, name: str | None) -> str:
    """A hedge that was named, or the deal's only one."""
    names = [hedge.label for hedge in deal.tables.hedges]
    if name is None and len(names) != 1:
        raise InputError(
            f"{deal.name} has the hedges: {', '.join(names) or 'none'}. Name one as hedge, or write book = true for "
            "the pensions of its book."
        )
    if name is not None and name not in names:
        raise unknown(f"hedge of {deal.name}", name, names)
    return name or names[0]


def latest_deal(deal: Deal, hedges: Sequence[str], where: Mapping[str, Any]) -> LatestDeal:
    """Some of a deal's hedges, on the terms that it states, records or simulates."""
    asked = deal.tables.settlement or SettlementSection()
    if asked.end is not None and asked.mark is None:
        raise InputError(f"{deal.name} is settled to {asked.end}, but has no mark. Add [settlement.mark] with a curve.")
    stored, amended = stored_terms(deal)
    setup = set_up(deal) if stored is None else set_up_as_stored(deal, stored)
    check_unchanged(setup)
    notes, market = deal_notes(setup), setup.market
    if not hedges:
        if asked.end is not None or asked.corrected_members is not None:
            raise InputError(f"{deal.name} has its members as they were at inception. Name a deal with today's.")
        return LatestDeal(setup, market, setup.principle, notes)
    with within(deal.name):
        in_force = in_force_of(setup, asked.model_copy(update={"hedges": hedges}), stored, where)
        if asked.corrected_members is not None:
            in_force = corrected(setup, asked.corrected_members, in_force, stored, amended).in_force
        struck = in_force.hedges
        if asked.mark is None or asked.end is None:
            legs = {name: (each.payoff, each.fixed, each.premium) for name, each in struck.items()}
        else:
            actuals = asked.actuals(setup.inputs, setup.population, setup.populations)
            actuals = replace(actuals, fixings={name: own for name, own in actuals.fixings.items() if name in struck})
            market = later_market(setup, asked.mark, actuals)
            # After a buy-out nothing passes between the two sides, but the taker still pays the pensions.
            paying = {
                name: replace(each, payoff=replace(each.payoff, discharges=False)) for name, each in struck.items()
            }
            left, since = still_to_pay(replace(in_force, hedges=paying), actuals, market, asked.mark.inflation)
            for name in (name for name in struck if name not in left):
                raise InputError(f"Hedge '{name}' has made its last payment by {asked.end}. Remove its position.")
            legs = {name: (payoff, fixed, 0.0) for name, (payoff, fixed) in left.items()}
            notes += [*(note for note in since if note not in in_force.notes()), *made_up_since(setup, asked)]
    if simulated := [name for name, each in struck.items() if each.simulated and not in_force.recorded]:
        notes.append(f"The terms of {', '.join(simulated)} are those of the deal's own simulation, taken as agreed.")
    values = {
        name: (payoff, float(fixed @ market.discount(payoff.dates)) + premium)
        for name, (payoff, fixed, premium) in legs.items()
    }
    return LatestDeal(setup, market, in_force.principle, notes, struck, values)


def market_of(deal: Deal, youngest: int) -> LatestDeal:
    """A deal's market, for lives from the ``youngest`` age."""
    if valued_on(deal) != deal.tables.valuation.date:
        raise InputError(f"{deal.name} is running. Name a deal that is valued today; it needs no book and no hedge.")
    setup = set_up_market(deal, youngest)
    return LatestDeal(setup, setup.market, setup.principle, deal_notes(setup))
