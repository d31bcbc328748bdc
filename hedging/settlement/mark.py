"""Marking running hedges to model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hedging.instruments.contract import Contract, Payoff, Priced
from hedging.market import Market
from hedging.pricing.principles import Principle
from hedging.settlement.actuals import Actuals
from hedging.settlement.continued import SoFar
from hedging.settlement.in_force import InForce
from hedging.settlement.pensions import ActualPensions
from hedging.settlement.realised import books_read
from hedging.settlement.record import Record, check_fixings, with_fixings
from hedging.settlement.settling import about
from hedging.settlement.survivors import Survivors
from hedging.simulation.blocks import Simulation
from hedging.simulation.outcome import Outcome
from hedging.simulation.outcomes import simulate
from indices.charts.style import BLUE, ORANGE, chart, legend, literal
from indices.conventions import FloatArray
from indices.errors import InputError, warn
from indices.estimate import Estimate
from indices.models.window import spans
from indices.results import Result, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FIGURES = ("floating_leg", "fixed_leg", "unloaded", "value")


@dataclass(frozen=True, eq=False, repr=False)
class Mark(Result):
    """What the payments after ``date`` are worth to the hedger on that day.

    Each of ``hedges`` has its ``floating_leg`` (the scenario mean), its ``fixed_leg``, their difference ``unloaded``,
    and its ``value`` under the pricing principle.
    """

    date: date
    hedges: Mapping[str, Mapping[str, Estimate | float]]
    notes: Sequence[str]
    assumptions: Mapping[str, Any]

    def to_frame(self) -> pd.DataFrame:
        """Each hedge's figures; a simulated figure's error is in a column that ends in ``_se``."""
        rows = {name: Estimate.columns(figures) for name, figures in self.hedges.items()}
        return pd.DataFrame.from_dict(rows, orient="index").fillna(0.0).rename_axis("hedge")

    def to_dict(self) -> dict[str, Any]:
        return dict(plain({name: getattr(self, name) for name in ("date", "hedges", "notes", "assumptions")}))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Each hedge's value with and without the loading for risk, and two Monte Carlo errors either side."""
        from matplotlib.ticker import EngFormatter

        ax = chart(ax, f"Marked to model on {self.date}", "", "Value to the hedger (± 2 errors)")
        at = np.arange(len(self.hedges))
        for shift, key, colour, label in ((-0.2, "unloaded", ORANGE, "No loading"), (0.2, "value", BLUE, "As priced")):
            figures = [hedge[key] for hedge in self.hedges.values()]
            errors = [2 * getattr(figure, "se", 0.0) for figure in figures]
            ax.bar(at + shift, list(map(float, figures)), 0.4, yerr=errors, color=colour, label=label)
        ax.set_xticks(at, [literal(name) for name in self.hedges])
        ax.axhline(0, color="black", linewidth=0.6)
        ax.yaxis.set_major_formatter(EngFormatter())
        legend(ax)
        return ax

    def _title(self) -> str:
        return f"Marked to model on {self.date}"

    def _display(self) -> pd.DataFrame:
        return pd.DataFrame(self.hedges).map(lambda cell: f"{cell:,.2f}" if isinstance(cell, float) else str(cell)).T


@dataclass(frozen=True)
class _Remainder(Contract):
    """The floating payments that are still to come."""

    payoff: Payoff
    so_far: SoFar
    last_year: int

    def strike(self, market: Market) -> Payoff:
        whole, so_far = self.payoff, self.so_far
        later = np.flatnonzero(np.array(whole.dates) > market.valuation_date).tolist()
        covers = whole.covers and (
            whole.covers[0],
            whole.covers[1] * (np.array(whole.covers[0].dates) > market.valuation_date),
        )
        least, most = whole.scaled(1.0).limits()
        return Payoff(
            dates=[whole.dates[at] for at in later],
            last_year=max(whole.last_year, self.last_year),
            observe=lambda scenario: whole.observed(so_far.continued(scenario)),
            floating=lambda observed: whole.floating(observed)[:, later],
            scale=whole.scale,
            protects=whole.protects,
            option=whole.option,
            covers=covers,
            bounds=(least[later], most[later]),
        )


def mark_to_model(
    in_force: InForce,
    actuals: Actuals,
    market: Market,
    principle: Principle | None = None,
    *,
    simulation: Simulation | None = None,
    inflation: Mapping[int, float] | None = None,
) -> Mark:
    """Value running hedges in a later ``market``, on their original terms and the ``actuals`` up to its date.

    The ``principle`` and the ``simulation`` default to inception's. ``inflation`` is a new curve of zero-coupon
    inflation rates, whose first year is the next pension increase.
    """
    inception, on = in_force.market, market.valuation_date
    if on != actuals.date or on < inception.valuation_date:
        raise InputError(
            f"The later market is dated {on} and the actuals {actuals.date}. Give both the same date, which is not "
            f"before inception on {inception.valuation_date}."
        )
    principle, simulation = principle or in_force.principle, simulation or in_force.simulation
    check_fixings(actuals, list(in_force.hedges))
    record, pensions = (
        Record.of(inception, actuals, market.first_year - 1),
        ActualPensions(in_force, actuals, True, inflation),
    )
    running, fixed = {}, {}
    for name, hedge in in_force.hedges.items():
        if (later := hedge.pays(on + timedelta(1), date.max)).any():
            with about(name):
                for schedule in books_read(hedge.payoff, inception):
                    pensions.ledger(schedule)
                running[name] = with_fixings(name, hedge.payoff, inception, actuals)
                fixed[name] = pensions.fixed_leg(hedge)[later]
    figures: dict[str, Mapping[str, Estimate | float]] = {
        name: dict.fromkeys(_FIGURES, 0.0) for name in in_force.hedges
    }
    if running:
        survivors = {schedule: Survivors.of(ledger, inception) for schedule, ledger in pensions.ledgers.items()}
        so_far = SoFar.of(inception, market, record, survivors)
        last_year = max((each.last_year for each in survivors.values()), default=0)
        remainders = {name: _Remainder(payoff, so_far, last_year) for name, payoff in running.items()}
        outcomes = simulate(remainders, market, None, simulation)
        priced = principle.payments(outcomes)
        figures |= {name: _figures(outcomes.hedge(name), priced[name], fixed[name]) for name in running}
    pensions.experience(None)
    assumptions = {
        **market.assumptions(),
        "index": inception.index.assumptions(),
        "pricing": principle.assumptions(),
        "simulation": {"scenarios": simulation.scenarios, "seed": simulation.seed},
        "inflation_curve": inflation,
        "actuals": actuals.assumptions(),
        "inception": in_force.assumptions(),
    }
    notes = [*in_force.notes(), *record.notes, *pensions.notes(), *_notes(market, record, pensions)]
    return Mark(on, figures, notes, plain(assumptions))


def _figures(outcome: Outcome, priced: FloatArray, fixed: FloatArray) -> dict[str, Estimate | float]:
    floating, owed = Priced.estimate(outcome.expected @ outcome.discount), float(fixed @ outcome.discount)
    value = Priced.estimate(priced @ outcome.discount)
    return dict(zip(_FIGURES, (floating, owed, floating.linear(plus=-owed), value.linear(plus=-owed)), strict=True))


def _notes(market: Market, record: Record, pensions: ActualPensions) -> list[str]:
    notes = [f"The mark leaves out payments up to and including {market.valuation_date}, and any premium."]
    over = range(market.central(market.first_year).first_year, market.first_year)
    left_out = () if record.sampling is None else record.sampling.left_out
    if unknown := [year for year in over if year not in record.years and year not in left_out]:
        notes.append(
            f"There are no population data for {spans(unknown)}, so the mark simulates those past years, apart from "
            "any index values that are given."
        )
        warn(notes[-1])
    if pensions.ledgers:
        notes.append("The survivors' mortality relative to the population's is as assumed at inception.")
    if pensions.actuals.inflation and pensions.inflation is None and pensions.ledgers:
        notes.append("Future pension increases follow the inflation curve of inception.")
    return notes
