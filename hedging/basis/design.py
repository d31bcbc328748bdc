"""Hedge design: which hedges, and how much of each."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hedging.basis.candidates import Candidates, Costs
from hedging.basis.horizon import period, present_values
from hedging.basis.measures import LEVEL, Measure, check_measures, measurable, removed, risk, unhedged_risk
from hedging.basis.optimiser import Problem
from hedging.basis.positions import assumptions_of, caveat
from hedging.basis.reduction import Effectiveness, measured
from hedging.basis.split import RiskSplit, split_of
from hedging.basis.tables import percent
from hedging.simulation.outcomes import LIABILITY, Outcomes
from indices.errors import InputError, check_whole, choice
from indices.estimate import Estimate
from indices.results import Result, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
        said, cost = self.assumptions, "" if self.cost is None else f", at a cost of {self.cost}"
        return (
            f"The design removes {percent(self.removed)} of the {Measure(said['measure']).label(said['level'])} "
            f"{period(said['horizon'])} on unseen scenarios{cost}{caveat(said)}"
        )

    def _display(self) -> pd.DataFrame:
        sizes = {name: str(size) for name, size in self.notionals.items()} or {"(nothing is held)": ""}
        return pd.Series(sizes).to_frame("notional")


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
    """
    (minimised,) = check_measures([measure], level, len(outcomes.liability.values))
    if minimised == Measure.VALUE_AT_RISK:
        raise InputError("Value at risk has many local minima, so it is not minimised. Use expected_shortfall.")
    best, side = None if best is None else check_whole("best", best, 1), choice(Sides, side, "side")
    candidates, values = Candidates.of(outcomes, costs), present_values(outcomes, horizon)
    owed, paid = values[LIABILITY], candidates.per_unit(values)
    unhedged = unhedged_risk(owed, minimised, level)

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
    said = assumptions_of(outcomes) | {
        "measure": minimised, "level": level, "horizon": horizon, "candidates": len(unit), "best": best,
        "search": search, "side": side, "limits": dict(limits or {}), "budget": budget,
        "unseen_seed": unseen.simulation.seed,
    }  # fmt: skip
    shown = [one for one in Measure if minimised.in_tail or not one.in_tail or measurable(level, len(owed))]
    tested = measured(
        fresh[LIABILITY], {DESIGN: fresh[LIABILITY] - candidates.per_unit(fresh) @ notionals}, shown, said
    )
    return Design(
        notionals={
            candidates.names[at]: Estimate(float(notionals[at]), float(errors[at])) for at in np.flatnonzero(sizes)
        },
        cost=candidates.total_cost(notionals),
        removed=tested.removed[DESIGN][minimised],
        removed_in_sample=removed(risk(owed - paid @ notionals, minimised, level), unhedged),
        effectiveness=tested,
        assumptions=said,
        _unseen=unseen,
    )


def unseen_scenarios(outcomes: Outcomes) -> Outcomes:
    """The same hedges, as struck and sized, on as many scenarios from the next seed."""

    def simulate(whole: Outcomes) -> dict[str, tuple[Outcomes, str]]:
        simulation = replace(whole.simulation, seed=whole.simulation.seed + 1)
        series = whole.under(whole.market.scenarios, "Unseen scenarios", simulation)
        fresh = Outcomes(whole.market, whole.book, simulation, series)
        return {name: (fresh, name) for name in series}

    found = outcomes.shared("unseen scenarios", simulate)
    return found[LIABILITY][0].only({name: found[name][1] for name in outcomes.hedges})
