"""What a hedge does to own funds, the SCR and their ratio."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import pandas as pd

from hedging.capital.resampling import columns, shown
from hedging.replicates import Figure
from indices.results import Result, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Standing:
    """The insurer at one time. ``longevity`` and ``mortality`` are the book's, and ``counterparty`` the hedges'.

    ``own_funds`` and ``ratio`` are None without own funds, and the ratio also if no SCR is left.
    """

    longevity: Figure
    mortality: Figure
    life: Figure
    counterparty: Figure
    scr: Figure
    risk_margin: Figure
    own_funds: Figure | None
    ratio: Figure | None


@dataclass(frozen=True)
class Step:
    """One step's change in own funds, in the SCR, in their difference and in the solvency ratio."""

    own_funds: Figure
    scr: Figure
    surplus: Figure
    ratio: Figure | None


@dataclass(frozen=True)
class BreakEven:
    """The prices that leave own funds, own funds less the SCR, and the ratio as they were, beside that ``traded``.

    ``term`` is what they are quoted in: for several hedges, the present value of all fees, with any more paid at once.
    """

    term: str
    traded: Figure
    own_funds: Figure | None
    surplus: Figure | None
    ratio: Figure | None


@dataclass(frozen=True, eq=False, repr=False)
class Solvency(Result):
    """The balance sheet ``before`` and ``after`` a hedge, and the ``bridge`` between them.

    ``cost`` is the fall in own funds before the risk margin. ``cost_per_unit_released`` divides it by the SCR and
    risk margin released, and ``implied_cost_of_capital`` by the discounted SCR released in all years. Each is None if
    nothing is released. ``credit`` is the share of each hedge's relief that its term and counterparty let count.
    ``reference_scr`` is the SCR behind the risk margin, by year. ``scr_without_haircut`` and ``scr_without_set_off``
    are the SCR after the hedge with no haircut for basis risk, and with no fee owed set off against a default.
    Art. 38 does not say whether derivatives lower the risk margin, so the ratio after the hedge is given both ways.
    """

    name: str
    before: Standing
    after: Standing
    bridge: Mapping[str, Step]
    cost: Figure
    surplus_gained: Figure
    scr_released: Figure
    risk_margin_released: Figure
    cost_per_unit_released: Figure | None
    implied_cost_of_capital: Figure | None
    break_even: BreakEven
    counterparties: Mapping[str, Mapping[str, Any]]
    credit: Mapping[str, Figure]
    reference_scr: pd.DataFrame
    scr_without_haircut: Figure
    scr_without_set_off: Figure
    ratio_with_derivatives_in_risk_margin: Figure | None
    ratio_without_derivatives_in_risk_margin: Figure | None

    def to_frame(self) -> pd.DataFrame:
        """The bridge, from the row ``before`` through each step's change to the row ``after``."""
        rows = {step: columns(row) for step, row in self._rows().items()}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("step")

    def to_dict(self) -> dict[str, Any]:
        return {field.name: plain(getattr(self, field.name)) for field in fields(self) if field.name != "name"}

    def plot(self, ax: Axes | None = None) -> Axes:
        """The bridge as a waterfall: of the solvency ratio or, without one, of own funds less the SCR."""
        from hedging.capital.charts import plot_bridge

        return plot_bridge(self, ax)

    def _rows(self) -> dict[str, dict[str, Figure | None]]:
        rows: dict[str, Standing | Step] = {"before": self.before, **self.bridge, "after": self.after}
        return {name: {"own_funds": row.own_funds, "scr": row.scr, "ratio": row.ratio} for name, row in rows.items()}

    def _title(self) -> str:
        return f"{self.name}: from the balance sheet before the hedge to that after it"

    def _display(self) -> pd.DataFrame:
        rows = {
            step: {
                "own funds": shown(row["own_funds"]),
                "SCR": shown(row["scr"]),
                "ratio, %": shown(row["ratio"], 100, 1),
            }
            for step, row in self._rows().items()
        }
        return pd.DataFrame.from_dict(rows, orient="index")
