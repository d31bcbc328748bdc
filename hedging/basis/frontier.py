"""The frontier of cost against risk removed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hedging.basis.candidates import Costs
from hedging.basis.charts import as_percent
from hedging.basis.design import Design, design_hedge
from hedging.basis.horizon import period
from hedging.basis.measures import Measure
from hedging.basis.positions import caveat
from hedging.basis.tables import percent, with_errors
from hedging.simulation.outcomes import Outcomes
from indices.charts.style import BLUE, GREY, chart
from indices.errors import InputError, check_number, check_whole
from indices.estimate import Estimate
from indices.results import Result, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
        said = self.assumptions
        measure = Measure(said["measure"]).label(said["level"])
        return f"Cost against {measure} removed {period(said['horizon'])}{caveat(said)}"

    def _display(self) -> pd.DataFrame:
        rows = [(str(one.cost), percent(one.removed), _held(one)) for one in self.designs.values()]
        budgets = pd.Index([f"{float(f'{budget:.4g}'):,.10g}" for budget in self.designs], name="budget")
        return pd.DataFrame(rows, budgets, ["cost", "removed, unseen", "hedges"])


def _figures(design: Design) -> dict[str, Estimate]:
    assert design.cost is not None
    return {"cost": design.cost, "removed": design.removed, "removed_in_sample": design.removed_in_sample}


def _held(design: Design) -> str:
    return "; ".join(design.notionals)


def cost_frontier(outcomes: Outcomes, costs: Costs, budgets: Sequence[float] | int = 6, **terms: Any) -> Frontier:
    """The best design for each of ``budgets``, or for so many even steps up to the cost of the best of all.

    ``terms`` are those of ``design_hedge``. With a menu of layers and ``best=1``, each budget gets its best layer.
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
    return Frontier(designs, {key: said for key, said in designs[amounts[0]].assumptions.items() if key != "budget"})
