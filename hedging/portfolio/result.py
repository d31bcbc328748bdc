"""All that running a portfolio finds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hedging.deal.setup import Fitted
from hedging.portfolio.file import Portfolio
from hedging.portfolio.price import BuiltUpPrice
from hedging.replicates import Figure
from indices import __version__
from indices.charts.style import (
    DIVERGING,
    Axes,
    chart,
    grouped_bars,
    literal,
)
from indices.errors import as_records
from indices.estimate import Estimate, amount, formatted
from indices.results import SOME_MADE_UP, Result, as_text, fields_of, plain, with_errors

_HEADLINE = ("value", "standalone", "contribution", "added")


@dataclass(frozen=True, eq=False, repr=False)
class PortfolioResult(Result):
    """A portfolio's figures, as present values in its own currency. A loss is positive, and so is a ``value`` held.

    Attributes:
        portfolio: The one that was run.
        value: The best estimate of what is still to be received, less what is to be paid.
        risk: The 99.5% VaR and the 99% expected shortfall. ``run_off_var`` and ``run_off_expected_shortfall`` are from
            the mean, and ``one_year_var`` and ``one_year_expected_shortfall`` from the best estimate. The JSON has them
            at its top.
        diversification: For each of those, the sum of the positions alone less the whole.
        standard_formula: The longevity, mortality and catastrophe charges, and the life module that they make.
        positions: Each has its ``value``, its run-off VaR ``standalone``, its ``contribution`` to the whole's, and what
            it has ``added`` to that of the others. The other measures have the same three under their own names.
            Positions with one number as ``lives`` share their lifetimes.
        correlations: Those of the losses over the run-off.
        prices: The built-up price of each position that asks for one.
        notes: What was chosen or assumed, in sentences.
        assumptions: All that the figures rest on.
        warnings: All that were issued during the run.
    """

    portfolio: Portfolio
    value: Estimate
    risk: Mapping[str, Estimate]
    diversification: Mapping[str, Estimate]
    standard_formula: Mapping[str, Figure]
    positions: Mapping[str, Mapping[str, Any]]
    correlations: Mapping[str, Mapping[str, Estimate]]
    prices: Mapping[str, BuiltUpPrice]
    assumptions: Mapping[str, Any]
    notes: Sequence[str]
    warnings: Sequence[str] = ()
    _fitted: Sequence[Fitted] = ()

    @property
    def run_off_var(self) -> Estimate:
        """The 99.5% loss from the mean, over the whole run-off."""
        return self.risk["run_off_var"]

    def to_frame(self) -> pd.DataFrame:
        """Each position's value and part in every measure; an error is in a column that ends in ``_se``."""
        others = [key for key in (*self.risk, "standard_formula") if key != "run_off_var"]
        rows = {
            name: {key: own[key] for key in _HEADLINE}
            | {f"{key}_{part}": each for key in others for part, each in own[key].items()}
            for name, own in self.positions.items()
        }
        return with_errors(rows, "position").fillna(0.0)

    def to_dict(self) -> dict[str, Any]:
        """The JSON that ``longevity portfolio`` prints."""
        figures = {key: part for key, part in fields_of(self).items() if key not in ("portfolio", "risk")}
        about = {"messages": as_records([*self.notes, *self.warnings]), "portfolio": self.portfolio.written}
        return dict(plain({"version": __version__, **self.risk, **figures, **about}))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Each position's run-off VaR alone, and its contribution to the whole's.

        Args:
            ax: The axes to draw on; by default those of a new figure.
        """
        unit = self.assumptions["currency"] or "money"
        ax = chart(ax, "Run-off VaR by position", f"99.5% loss from the mean ({unit}), ± 2 errors", "")
        return grouped_bars(ax, list(self.positions.items()), {"standalone": "Alone", "contribution": "Contribution"})

    def plot_correlations(self, ax: Axes | None = None) -> Axes:
        """The correlations of the positions' losses over the run-off.

        Args:
            ax: The axes to draw on; by default those of a new figure.
        """
        ax = chart(ax, "Correlation of losses over the run-off", "", "")
        matrix = np.array([[*map(float, row.values())] for row in self.correlations.values()])
        names, at = [literal(name) for name in self.positions], range(len(matrix))
        ax.figure.colorbar(ax.imshow(matrix, cmap=DIVERGING, vmin=-1, vmax=1), ax=ax).ax.tick_params(labelsize=9)
        for (row, column), value in np.ndenumerate(matrix if len(matrix) <= 7 else matrix[:0]):
            colour = "white" if abs(value) > 0.6 else "black"
            text = formatted([*[*self.correlations.values()][row].values()][column]).replace(" ±", "\n±")
            ax.text(column, row, text, ha="center", va="center", fontsize=8, color=colour)
        ax.set_xticks(at, names, rotation=35, ha="right", rotation_mode="anchor")
        ax.set_yticks(at, names)
        ax.grid(False)
        return ax

    def _labels(self) -> list[str]:
        # Each deal may have a note of its own, which would be too many.
        return [SOME_MADE_UP] if super()._labels() else []

    def _title(self) -> str:
        return f"{self.portfolio.tables.title or self.portfolio.name}: run-off VaR {amount(self.run_off_var)}"

    def _display(self) -> pd.DataFrame:
        return as_text({name: {key: own[key] for key in _HEADLINE} for name, own in self.positions.items()}, amount)
