"""Hedge design: which hedges and how much of each, for one budget or along the frontier of cost against risk."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

import numpy as np
import pandas as pd

from hedging.basis.charts import as_percent
from hedging.basis.measures import LEVEL, Measure, assumptions_of, caveat, check_measures, check_risky, measurable
from hedging.basis.optimiser import Candidates, Costs, Problem
from hedging.basis.reduction import Effectiveness, measured, period, present_values
from hedging.basis.split import RiskSplit, split_of
from hedging.made_up import keeps_label
from hedging.simulation.outcomes import LIABILITY, Outcomes
from indices.charts.style import BLUE, GREY, Axes, chart
from indices.errors import InputError, check_number, check_whole, choice
from indices.estimate import Estimate, percent
from indices.results import Result, plain, with_errors

DESIGN = "design"


class Sides(StrEnum):
    """``HEDGER`` allows only positions that gain when lives are longer; ``EITHER`` also allows the other side."""

    HEDGER = "hedger"
    EITHER = "either"


@dataclass(frozen=True, eq=False, repr=False)
class Design(Result):
    """The ``notionals`` (or shares) of the hedges to hold. A negative one is the other side of the contract.

    ``removed`` is the share of risk that goes, by the measure minimised, on scenarios that the optimiser did not see.
    ``removed_in_sample`` is the same on those it saw, which flatters. ``effectiveness`` has every measure, unseen.
    """

    notionals: Mapping[str, Estimate]
    cost: Estimate | None
    removed: Estimate
    removed_in_sample: Estimate
    effectiveness: Effectiveness
    assumptions: Mapping[str, Any]
    _unseen: Outcomes

    @keeps_label
    def split(self, scenarios: int | None = None) -> RiskSplit:
        """Why the rest of the variance stays, on the unseen scenarios and over the run-off."""
        unseen = self._unseen
        sizes = {name: size.value / unseen.series[name].payoff.scale for name, size in self.notionals.items()}
        return split_of(unseen, {DESIGN: sizes}, scenarios)

    def to_frame(self) -> pd.DataFrame:
        """Each hedge that is held, with the Monte Carlo error of its notional."""
        rows = [(size.value, size.se) for size in self.notionals.values()]
        return pd.DataFrame(rows, pd.Index(list(self.notionals), name="hedge"), ["notional", "notional_se"])

    def to_dict(self) -> dict[str, Any]:
        names = ("notionals", "cost", "removed", "removed_in_sample", "assumptions")
        found = {name: getattr(self, name) for name in names} | {"effectiveness": self.effectiveness.removed[DESIGN]}
        return dict(plain(found))

    def plot(self, ax: Axes | None = None) -> Axes:
        """The distribution of the book's value before and after, on the unseen scenarios."""
        return self.effectiveness.plot(ax)

    def _title(self) -> str:
        assumptions, cost = self.assumptions, "" if self.cost is None else f", at a cost of {self.cost}"
        measure = Measure(assumptions["measure"]).label(assumptions["level"])
        return (
            f"The design removes {percent(self.removed)} of the {measure} "
            f"{period(assumptions['horizon'])} on unseen scenarios{cost}{caveat(assumptions)}"
        )

    def _display(self) -> pd.DataFrame:
        sizes = {name: str(size) for name, size in self.notionals.items()} or {"(nothing is held)": ""}
        return pd.Series(sizes).to_frame("notional")


@keeps_label
def design_hedge(
    outcomes: Outcomes,
    *,
    measure: Measure | str = Measure.VARIANCE,
    level: float = LEVEL,
    horizon: int | None = None,
    best: int | None = None,
    side: Sides | str = Sides.HEDGER,
    limits: Mapping[str, float] | None = None,
    costs: Costs | None = None,
    budget: float | None = None,
) -> Design:
    """The notionals of the simulated hedges that together leave the least variance or expected shortfall.

    At most the ``best`` so many are held, none beyond its notional in ``limits``, and at a cost within ``budget``.
    ``costs`` are those of the hedges as simulated: amounts, or ``quotes(outcomes, principle)``.

    Args:
        outcomes: What ``simulate`` returns.
        measure: What is minimised: "variance" or "expected_shortfall".
        level: The quantile beyond which the shortfall is taken, as a decimal.
        horizon: Whole years; by default the run-off.
        best: The most hedges to hold.
        side: "hedger" holds only what gains from longer lives. "either" allows negative notionals.
        limits: The largest notional or share, by hedge.
        costs: Each hedge's expected cost as simulated, as a present value or a quote.
        budget: The most that the design may cost, as a present value.

    Raises:
        InputError: If the measure is value at risk, or if no hedge's payments vary.
    """
    (minimised,) = check_measures([measure], level, len(outcomes.liability.values))
    if minimised == Measure.VALUE_AT_RISK:
        raise InputError("Value at risk has many local minima, so it is not minimised. Use expected_shortfall.")
    best, side = None if best is None else check_whole("best", best, 1), choice(Sides, side, "side")
    candidates, values = Candidates.of(outcomes, costs), present_values(outcomes, horizon)
    owed, paid = values[LIABILITY], candidates.per_unit(values)
    check_risky(owed, [minimised], level)
    on_index = not any(outcomes.hedge(name).payoff.books for name in candidates.names)
    if on_index and minimised == Measure.VARIANCE and horizon is None and outcomes.liability.smooth_values.std() > 0:
        # As for a single optimal size: lifetimes move no index, so they would add only noise.
        owed = outcomes.liability.smooth_values

    # A hedge that pays the same in every scenario gets a unit of zero, and so no notional.
    varies = paid.std(axis=0) > 1e-12 * np.abs(paid.mean(axis=0))
    if not varies.any():
        raise InputError("Every hedge pays the same in every scenario, so none removes risk. Change their terms.")
    unit = owed.std() / np.where(varies, paid.std(axis=0), np.inf)
    rows, caps = candidates.limits(outcomes, side == Sides.EITHER, limits or {}, budget)
    lengths = np.linalg.norm(rows * unit, axis=1)
    rows, caps = (rows * unit)[lengths > 0] / lengths[lengths > 0, None], caps[lengths > 0] / lengths[lengths > 0]
    standard = (paid - paid.mean(axis=0)) * unit / owed.std()
    problem = Problem((owed - owed.mean()) / owed.std(), standard, rows, caps, minimised, level)
    sizes, search = problem.best(best)
    notionals, errors = sizes * unit, problem.errors(sizes) * unit

    unseen = unseen_scenarios(outcomes)
    fresh = present_values(unseen, horizon)
    assumptions = assumptions_of(outcomes) | {
        "measure": minimised, "level": level, "horizon": horizon, "candidates": len(unit), "best": best,
        "search": search, "side": side, "limits": dict(limits or {}), "budget": budget,
        "unseen_seed": unseen.simulation.seed,
    }  # fmt: skip
    shown = [one for one in Measure if minimised.in_tail or not one.in_tail or measurable(level, len(owed))]
    held = {DESIGN: {candidates.names[at]: notionals[at] / candidates.scale[at] for at in np.flatnonzero(sizes)}}
    tested = measured(unseen, fresh, held, shown, assumptions)
    return Design(
        notionals={
            candidates.names[at]: Estimate(float(notionals[at]), float(errors[at])) for at in np.flatnonzero(sizes)
        },
        cost=candidates.total_cost(notionals),
        removed=tested.removed[DESIGN][minimised],
        removed_in_sample=measured(outcomes.as_agreed(), values, held, [minimised], assumptions).removed[DESIGN][
            minimised
        ],
        effectiveness=tested,
        assumptions=assumptions,
        _unseen=unseen,
    )


def unseen_scenarios(outcomes: Outcomes) -> Outcomes:
    """The same hedges, as struck and sized, on as many scenarios from the next seed."""
    if outcomes.market.scenarios.listing:
        raise InputError(
            "A scenario file cannot serve a design, which is tested on scenarios that it has not seen. Give "
            'notional = "optimal" to size one hedge, or use a fitted model.'
        )

    def simulate(whole: Outcomes) -> dict[str, tuple[Outcomes, str]]:
        simulation = replace(whole.simulation, seed=whole.simulation.seed + 1)
        series = whole.as_agreed().under(whole.market.scenarios, "Unseen scenarios", simulation)
        fresh = Outcomes(whole.market, whole.book, simulation, series)
        return {name: (fresh, name) for name in series}

    found = outcomes.shared("unseen scenarios", simulate)
    return found[LIABILITY][0].only({name: found[name][1] for name in outcomes.hedges})


@dataclass(frozen=True, eq=False, repr=False)
class Frontier(Result):
    """The best of ``designs`` for each budget, rising."""

    designs: Mapping[float, Design]
    assumptions: Mapping[str, Any]

    def to_frame(self) -> pd.DataFrame:
        """By budget: the cost and the risk removed, with Monte Carlo errors, and the hedges held."""
        rows = {budget: _figures(design) for budget, design in self.designs.items()}
        return with_errors(rows, "budget").assign(hedges=[_held(design) for design in self.designs.values()])

    def to_dict(self) -> dict[str, Any]:
        rows = [{"budget": at, **_figures(one), "notionals": one.notionals} for at, one in self.designs.items()]
        return dict(plain({"designs": rows, "assumptions": self.assumptions}))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Risk removed against cost, on the scenarios that the optimiser saw and on others."""
        frame = self.to_frame()
        ax = chart(ax, self._title(), "Cost (present value)", "Risk removed")
        ax.plot(frame["cost"], frame["removed_in_sample"], color=GREY, linestyle=":", label="scenarios optimised on")
        label, errors = "unseen scenarios, ± 2 standard errors", 2 * frame["removed_se"]
        ax.errorbar(frame["cost"], frame["removed"], errors, color=BLUE, marker="o", markersize=4, label=label)
        ax.xaxis.set_major_formatter("{x:,.10g}")
        ax.update_datalim([(0, 0)])
        ax.autoscale_view()
        ax.locator_params(axis="x", nbins=6)
        as_percent(ax, "y")
        ax.legend(fontsize=8, frameon=False, loc="lower right")
        return ax

    def _title(self) -> str:
        assumptions = self.assumptions
        measure = Measure(assumptions["measure"]).label(assumptions["level"])
        return f"Cost against {measure} removed {period(assumptions['horizon'])}{caveat(assumptions)}"

    def _display(self) -> pd.DataFrame:
        rows = [(str(one.cost), percent(one.removed), _held(one)) for one in self.designs.values()]
        budgets = pd.Index([f"{float(f'{budget:.4g}'):,.10g}" for budget in self.designs], name="budget")
        return pd.DataFrame(rows, budgets, ["cost", "removed, unseen", "hedges"])


def _figures(design: Design) -> dict[str, Estimate]:
    assert design.cost is not None
    return {"cost": design.cost, "removed": design.removed, "removed_in_sample": design.removed_in_sample}


def _held(design: Design) -> str:
    return "; ".join(design.notionals)


@keeps_label
def cost_frontier(outcomes: Outcomes, costs: Costs, budgets: Sequence[float] | int = 6, **terms: Any) -> Frontier:
    """The best design for each of ``budgets``, or for so many even steps up to the cost of the best of all.

    With a menu of layers and ``best=1``, each budget gets its best layer.

    Args:
        outcomes: What ``simulate`` returns.
        costs: Each hedge's expected cost as simulated: amounts, or ``quotes(outcomes, principle)``.
        budgets: The most that each design may cost, as present values; or a number of steps from 2 to 100.
        terms: The other arguments of ``design_hedge``.

    Raises:
        InputError: If there are no costs or budgets, or if the best design costs nothing.
    """
    if costs is None or "budget" in terms:
        raise InputError("A frontier needs costs, and takes budgets in place of one budget.")
    if isinstance(budgets, Sequence | np.ndarray):
        amounts = sorted({check_number("A budget", budget, 0) for budget in budgets})
        if not amounts:
            raise InputError("budgets is empty. Give at least one amount, or a number of steps.")
    else:
        steps = check_whole("The number of budgets", budgets, 2, 100)
        most = _figures(design_hedge(outcomes, costs=costs, **terms))["cost"].value
        if most <= 1e-9 * outcomes.liability.values.std():
            raise InputError(
                "The best design costs nothing, so there is no frontier. Price the hedges under a principle that "
                "loads for risk, or give their fees and fixed rates."
            )
        amounts = np.linspace(0, most, steps + 1)[1:].tolist()
    designs = {budget: design_hedge(outcomes, costs=costs, budget=budget, **terms) for budget in amounts}
    return Frontier(designs, {key: value for key, value in designs[amounts[0]].assumptions.items() if key != "budget"})
