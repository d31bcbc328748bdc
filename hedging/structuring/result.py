"""What a search for the best layer found."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from hedging.capital.charts import plot_relief
from indices import __version__
from indices.charts.style import BLUE, GREY, RED, Axes, chart, legend, money_ticks
from indices.errors import as_records
from indices.results import Result, fields_of, plain, with_errors


@dataclass(frozen=True, eq=False, repr=False)
class LayerSearch(Result):
    """The ``best`` layer and some on the ``frontier``, each measured on scenarios that the search did not see.

    Attributes:
        hedge: The name of the value hedge whose terms were varied.
        objective: What the search aimed for, in words.
        money: What capital is set against: the "premium", or the "cost", which is the premium less the expected payoff.
        best: The best layer's terms and figures. ``released`` is the SCR plus the risk margin released, in money.
        frontier: The same for up to six layers that no cheaper one beats.
        before: The SCR and the solvency ratio with no hedge.
        relief_by_year: The SCR that the best layer releases in each year, before diversification against market risk.
        grid: The search's own figures for every layer. They have no Monte Carlo error and flatter the winner, so use
            them only to compare layers.
        notes: What was chosen or assumed, in sentences.
        assumptions: All that the figures rest on.
        warnings: All that were issued during the run.
    """

    hedge: str
    objective: str
    money: str
    best: Mapping[str, Any]
    frontier: Sequence[Mapping[str, Any]]
    before: Mapping[str, Any]
    relief_by_year: pd.DataFrame
    grid: pd.DataFrame
    assumptions: Mapping[str, Any]
    notes: Sequence[str]
    warnings: Sequence[str] = ()

    def to_frame(self) -> pd.DataFrame:
        """The best layer and the frontier; a simulated figure's error is in a column that ends in ``_se``."""
        rows = {f"frontier {at}": row for at, row in enumerate(self.frontier, 1)}
        return with_errors({"best": self.best, **rows}, "layer")

    def to_dict(self) -> dict[str, Any]:
        """The JSON that ``longevity structure`` prints."""
        figures = {name: part for name, part in fields_of(self).items() if name != "grid"}
        counts = {"layers_searched": len(self.grid), "layers_allowed": int(self.grid["score"].notna().sum())}
        messages = as_records([*self.notes, *self.warnings])
        return dict(plain({"version": __version__, **figures, **counts, "messages": messages}))

    def plot(self, ax: Axes | None = None) -> Axes:
        """The frontier: the capital that each layer releases, against its cost or premium.

        Args:
            ax: The axes to draw on; by default those of a new figure.
        """
        currency = self.assumptions["currency"] or "money"
        xlabel, ylabel = f"{self.money.capitalize()} ({currency})", f"SCR and risk margin released ({currency})"
        ax = chart(ax, f"{self.hedge}: capital released against {self.money}", xlabel, ylabel)
        ax.plot(self.grid[self.money], self.grid["released"], ".", color="#BBBBBB", markersize=3, label="Searched")
        for rows, marker, colour, label in ((self.frontier, "o-", BLUE, "Frontier"), ([self.best], "*", RED, "Best")):
            x, y = ([row[key] for row in rows] for key in (self.money, "released"))
            errors: dict[str, Any] = {"xerr": [2 * each.se for each in x], "yerr": [2 * each.se for each in y]}
            size, label = 13 if marker == "*" else 4, f"{label}, on new scenarios (± 2 errors)"
            ax.errorbar([*map(float, x)], [*map(float, y)], **errors, fmt=marker, ms=size, color=colour, label=label)
        if (budget := self.assumptions["structure"].get("budget")) is not None:
            ax.axvline(budget, color=GREY, linestyle="--", linewidth=0.8, label="Budget")
        money_ticks(ax.xaxis)
        money_ticks(ax.yaxis)
        legend(ax)
        return ax

    def plot_strikes(self, ax: Axes | None = None) -> Axes:
        """A heat map of what the search ranks by, at the best maturity and with each pair of strikes' best share.

        Args:
            ax: The axes to draw on; by default those of a new figure.
        """
        own = self.grid[self.grid["maturity"] == self.best["maturity"]]
        asked = self.assumptions["structure"]
        scores = own.groupby(["detachment", "attachment"])["score"].max().abs().unstack()
        title = f"{self.hedge} to {self.best['maturity']}: the search over the strikes"
        ax = chart(ax, title, "Attachment (multiple)", "Detachment (multiple)")
        colours = "viridis_r" if "target_ratio" in asked else "viridis"
        mesh = ax.pcolormesh(scores.columns, scores.index, scores.to_numpy(), cmap=colours, shading="nearest")
        ax.plot(self.best["attachment"], self.best["detachment"], "*", color=RED, markersize=13, label="Best")
        ax.plot([], [], "s", color="white", markeredgecolor=GREY, label="No layer meets the conditions")
        ax.grid(False)
        bar = ax.figure.colorbar(mesh, ax=ax)
        released = "Capital released" + ("" if "budget" in asked else f" for each unit of {self.money}")
        bar.set_label(self.money.capitalize() if "target_ratio" in asked else released, fontsize=9)
        if asked.keys() & {"budget", "target_ratio"}:
            money_ticks(bar.ax.yaxis)
        ax.legend(fontsize=8, loc="lower right", edgecolor="none")
        return ax

    def plot_relief(self, ax: Axes | None = None) -> Axes:
        """The SCR that the best layer releases in each year.

        Args:
            ax: The axes to draw on; by default those of a new figure.
        """
        return plot_relief(f"The best {self.hedge}", self.relief_by_year, ax)

    def _title(self) -> str:
        return f"{self.hedge}: {self.objective}"

    def _display(self) -> pd.DataFrame:
        return pd.DataFrame({"best": {key: str(figure) for key, figure in self.best.items()}})
