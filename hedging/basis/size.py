"""Effectiveness against the size of the book."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from hedging.basis.charts import plot_sizes
from hedging.basis.layers import parts
from hedging.basis.measures import Measure, Statistic, removed, risk, unhedged_risk
from hedging.basis.positions import assumptions_of, caveat, holdings, left_over
from hedging.basis.tables import in_percent, with_errors
from hedging.simulation.combinations import Combinations
from hedging.simulation.outcomes import LIABILITY, Outcomes
from indices.conventions import FloatArray
from indices.errors import InputError, check_whole
from indices.estimate import Estimate
from indices.results import Result, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZES = (100, 300, 1_000, 3_000, 10_000, 30_000, 100_000, 1_000_000)


@dataclass(frozen=True, eq=False, repr=False)
class SizeEffect(Result):
    """``removed`` is the share of variance removed over the run-off, by number of lives and hedge."""

    removed: Mapping[int, Mapping[str, Estimate]]
    assumptions: Mapping[str, Any]

    def to_frame(self) -> pd.DataFrame:
        """One row for each size, with Monte Carlo errors."""
        return with_errors(self.removed, "lives")

    def to_dict(self) -> dict[str, Any]:
        return {name: plain(getattr(self, name)) for name in ("removed", "assumptions")}

    def plot(self, ax: Axes | None = None) -> Axes:
        """One line for each hedge."""
        return plot_sizes(ax, self._title(), self.removed, self.assumptions["lives"])

    def _title(self) -> str:
        return f"Variance removed, by size of book{caveat(self.assumptions)}"

    def _display(self) -> pd.DataFrame:
        return in_percent(self.removed)


def by_book_size(
    outcomes: Outcomes,
    lives: Iterable[int] = SIZES,
    *,
    combinations: Combinations | None = None,
    scenarios: int | None = None,
) -> SizeEffect:
    """The variance removed if the book had other numbers of ``lives``, with its mix and its hedges in proportion.

    Only chance changes: its variance per life stays. ``scenarios`` limits the work to the first so many.
    """
    sizes = sorted({check_whole("A number of lives", size, 1) for size in lives})
    if not sizes or outcomes.book is None:
        raise InputError("Effectiveness by size needs a book and at least one number of lives. Give both.")
    held, sources = holdings(outcomes, combinations), parts(outcomes, scenarios)
    own = int(outcomes.book.to_frame()["lives"].sum())
    unhedged_risk(outcomes.liability.values, Measure.VARIANCE)

    def variance(values: FloatArray, size: int) -> Statistic:
        return risk(values[:-1].sum(axis=0) + values[-1] * (own / size) ** 0.5, Measure.VARIANCE)

    left = {name: left_over(sources[LIABILITY], sources, members) for name, members in held.items()}
    found = {
        size: {name: removed(variance(rest, size), variance(sources[LIABILITY], size)) for name, rest in left.items()}
        for size in sizes
    }
    said = {"scenarios": sources[LIABILITY].shape[1], "lives": own, "drift_and_level": "as for the book itself"}
    return SizeEffect(found, assumptions_of(outcomes) | said)
