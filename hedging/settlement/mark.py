"""Marking running hedges to model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from hedging.instruments.resolved import ResolvedContract
from hedging.made_up import keeps_label
from hedging.market import Market
from hedging.pricing.principles import Principle
from hedging.replicates import estimate
from hedging.settlement.actuals import Actuals
from hedging.settlement.continued import RealisedHistory, Survivors
from hedging.settlement.granted import InflationCurves
from hedging.settlement.in_force import InForce
from hedging.settlement.pensions import ActualPensions
from hedging.settlement.real_index import RealIndex, check_fixings, with_fixings
from hedging.simulation.blocks import Simulation
from hedging.simulation.outcome import Outcome, one_pass
from hedging.simulation.outcomes import Outcomes
from indices.charts.style import BLUE, ORANGE, Axes, chart, legend, literal, money_ticks
from indices.conventions import FloatArray
from indices.errors import Code, InputError, within
from indices.estimate import Estimate, amount
from indices.models.window import spans
from indices.results import Result, as_text, plain, with_errors

_FIGURES = ("floating_leg", "fixed_leg", "unloaded", "value")


@dataclass(frozen=True, eq=False, repr=False)
class Mark(Result):
    """What the payments after ``date`` are worth to the hedger on that day.

    Attributes:
        date: The day of the mark.
        hedges: Each hedge's ``floating_leg`` (the scenario mean), its ``fixed_leg``, their difference ``unloaded``, and
            its ``value`` under the pricing principle. All are present values.
        notes: What was chosen or assumed, in sentences.
        assumptions: All that the figures rest on.
    """

    date: date
    hedges: Mapping[str, Mapping[str, Estimate | float]]
    notes: Sequence[str]
    assumptions: Mapping[str, Any]

    def to_frame(self) -> pd.DataFrame:
        """Each hedge's figures; a simulated figure's error is in a column that ends in ``_se``."""
        return with_errors(self.hedges, "hedge").fillna(0.0)

    def to_dict(self) -> dict[str, Any]:
        return dict(plain(vars(self)))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Each hedge's value with and without the loading for risk, and two Monte Carlo errors either side.

        Args:
            ax: The axes to draw on; by default those of a new figure.
        """
        ax = chart(ax, f"Marked to model on {self.date}", "", "Value to the hedger (± 2 errors)")
        at = np.arange(len(self.hedges))
        for shift, key, colour, label in ((-0.2, "unloaded", ORANGE, "No loading"), (0.2, "value", BLUE, "As priced")):
            figures = [hedge[key] for hedge in self.hedges.values()]
            errors = [2 * getattr(figure, "se", 0.0) for figure in figures]
            ax.bar(at + shift, list(map(float, figures)), 0.4, yerr=errors, color=colour, label=label)
        ax.set_xticks(at, [literal(name) for name in self.hedges])
        ax.axhline(0, color="black", linewidth=0.6)
        money_ticks(ax.yaxis)
        legend(ax)
        return ax

    def _title(self) -> str:
        return f"Marked to model on {self.date}"

    def _display(self) -> pd.DataFrame:
        return as_text(self.hedges, amount)


def _remainder(whole: ResolvedContract, history: RealisedHistory, on: date) -> ResolvedContract:
    """The floating payments after a date."""
    later, (least, most) = np.flatnonzero(np.array(whole.dates) > on).tolist(), whole.scaled(1.0).limits()
    return replace(
        whole.seen_through(history.continued, max((each.last_year for each in history.survivors.values()), default=0)),
        dates=[whole.dates[at] for at in later],
        pays=lambda observed: np.reshape(whole.pays(observed), (len(observed), -1))[:, later],
        linear=not whole.option,
        bounds=(least[later], most[later]),
    )


@keeps_label
def mark_to_model(
    in_force: InForce,
    actuals: Actuals,
    market: Market,
    principle: Principle | None = None,
    *,
    simulation: Simulation | None = None,
    inflation: InflationCurves | None = None,
) -> Mark:
    """Value running hedges in a later ``market``, on their original terms and the ``actuals`` up to its date.

    The ``principle`` and the ``simulation`` default to inception's. ``inflation`` is a new curve of zero-coupon
    inflation rates, whose first year is the next pension increase; with several indices, one under each name.

    Args:
        in_force: The hedges as they were struck.
        actuals: The deaths and index values up to a date.
        market: The date of the mark, with that day's curve and mortality.
        principle: How risk is priced; by default as at inception.
        simulation: The number of scenarios, their seed and where they run.
        inflation: New zero-coupon inflation rates, as decimals; with several indices, a curve under each name.

    Raises:
        InputError: If the actuals do not suffice for the market's date.
    """
    principle, first = principle or in_force.principle, in_force.simulation
    simulation = simulation or replace(first, scenarios=market.sample_size(first.scenarios))
    legs, notes = still_to_pay(in_force, actuals, market, inflation)
    figures: dict[str, Mapping[str, Estimate | float]] = {
        name: dict.fromkeys(_FIGURES, 0.0) for name in in_force.hedges
    }
    if legs:
        floating = {name: payoff for name, (payoff, _) in legs.items()}
        series = one_pass(floating, market, market.scenarios, simulation, "Scenarios")
        priced = principle.payments(Outcomes(market, None, simulation, series))
        figures |= {name: _figures(series[name], priced[name], fixed) for name, (_, fixed) in legs.items()}
    assumptions = {
        **market.assumptions(),
        "index": in_force.market.index.assumptions(),
        "pricing": principle.assumptions(),
        "simulation": {"scenarios": simulation.scenarios, "seed": simulation.seed},
        "inflation_curve": inflation,
        "actuals": actuals.assumptions(),
        "inception": in_force.assumptions(),
    }
    return Mark(market.valuation_date, figures, notes, plain(assumptions))


def still_to_pay(
    in_force: InForce, actuals: Actuals, market: Market, inflation: InflationCurves | None
) -> tuple[dict[str, tuple[ResolvedContract, FloatArray]], list[str]]:
    """The floating and the fixed leg after the ``market``'s date, of each hedge that still runs, and notes on them."""
    inception, on = in_force.market, market.valuation_date
    if on != actuals.date or on < inception.valuation_date:
        raise InputError(
            f"The later market is dated {on} and the actuals {actuals.date}. Give both the same date, which is not "
            f"before inception on {inception.valuation_date}."
        )
    check_fixings(actuals, list(in_force.hedges))
    real_index = RealIndex.of(inception, actuals, market.first_year - 1)
    pensions = ActualPensions(in_force, actuals, ahead=True, inflation=inflation)
    running, legs = {}, {}
    for name, hedge in in_force.hedges.items():
        if (later := hedge.pays(on + timedelta(1), date.max)).any():
            with within(f"Hedge '{name}'"):
                for schedule in hedge.payoff.books:
                    pensions.ledger(schedule)
                running[name] = with_fixings(name, hedge.payoff, inception, actuals), pensions.fixed_leg(hedge)[later]
    if running:
        survivors = {schedule: Survivors.of(ledger, inception) for schedule, ledger in pensions.ledgers.items()}
        history = RealisedHistory.of(inception, market, real_index, survivors)
        legs = {name: (_remainder(payoff, history, on), fixed) for name, (payoff, fixed) in running.items()}
    pensions.experience(None)  # Warns of a list of deaths that cannot be complete.
    return legs, [*in_force.notes(), *real_index.notes, *pensions.notes(), *_notes(market, real_index, pensions)]


def _figures(outcome: Outcome, priced: FloatArray, fixed: FloatArray) -> dict[str, Estimate | float]:
    floating, owed = estimate(outcome.expected @ outcome.discount), float(fixed @ outcome.discount)
    value = estimate(priced @ outcome.discount)
    return dict(zip(_FIGURES, (floating, owed, floating.linear(plus=-owed), value.linear(plus=-owed)), strict=True))


def _notes(market: Market, real_index: RealIndex, pensions: ActualPensions) -> list[str]:
    notes = [f"The mark leaves out payments up to and including {market.valuation_date}, and any premium."]
    for name, paths in market.central(market.first_year).by_name().items():
        own, data = (
            real_index.others.get(name, real_index),
            f"data of population '{name}'" if name else "population data",
        )
        known = [*own.years, *(own.sampling.left_out if own.sampling else ())]
        if unknown := [year for year in range(paths.first_year, market.first_year) if year not in known]:
            notes.append(
                f"There are no {data} for {spans(unknown)}, so the mark simulates those past years, apart from "
                "any index values that are given."
            )
            Code.ASSUMED.warn(notes[-1])
    if pensions.ledgers:
        notes.append("The survivors' mortality relative to the population's is as assumed at inception.")
    if pensions.actuals.inflation and pensions.inflation is None and pensions.ledgers:
        notes.append("Future pension increases follow the inflation curve of inception.")
    return notes
