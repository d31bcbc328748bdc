"""Why the rest of the risk stays."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from hedging.basis.charts import plot_split
from hedging.basis.layers import PARTS, parts
from hedging.basis.measures import Measure, Statistic, removed, risk, unhedged_risk
from hedging.basis.positions import Held, assumptions_of, caveat, holdings, left_over
from hedging.basis.tables import in_percent, with_errors
from hedging.simulation.combinations import Combinations
from hedging.simulation.outcomes import LIABILITY, Outcomes
from indices.conventions import FloatArray
from indices.estimate import Estimate
from indices.results import Result, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NO_HEDGE = "(no hedge)"


@dataclass(frozen=True, eq=False, repr=False)
class RiskSplit(Result):
    """The book's variance over the run-off, in shares that add up to 1: ``unhedged``, and ``hedged`` by hedge.

    The shares are ``removed``; ``structure``, the population's risk that the hedge misses; ``population``, the book's
    drift from the index; ``level``, the uncertainty of its estimated mortality; and ``chance``, who dies when.
    """

    unhedged: Mapping[str, Estimate]
    hedged: Mapping[str, Mapping[str, Estimate]]
    assumptions: Mapping[str, Any]

    def to_frame(self) -> pd.DataFrame:
        """The shares by hedge, with Monte Carlo errors. The first row is the book alone."""
        return with_errors(self._rows(), "hedge")

    def to_dict(self) -> dict[str, Any]:
        return {name: plain(getattr(self, name)) for name in ("unhedged", "hedged", "assumptions")}

    def plot(self, ax: Axes | None = None) -> Axes:
        """One bar of the remaining variance for each hedge."""
        return plot_split(ax, f"The variance that remains, and why{caveat(self.assumptions)}", self._rows(), PARTS)

    def _rows(self) -> dict[str, Mapping[str, Estimate]]:
        return {NO_HEDGE: self.unhedged, **self.hedged}

    def _title(self) -> str:
        return f"Shares of the book's variance over the run-off{caveat(self.assumptions)}"

    def _display(self) -> pd.DataFrame:
        return in_percent(self._rows())


def split_risk(
    outcomes: Outcomes, *, combinations: Combinations | None = None, scenarios: int | None = None
) -> RiskSplit:
    """The variance that each hedge leaves, by its source. A source's part is its covariance with all that is left.

    To save time, the sources can be told apart on the first ``scenarios`` alone. The errors allow for that.
    """
    return split_of(outcomes, holdings(outcomes, combinations), scenarios)


def split_of(outcomes: Outcomes, held: Mapping[str, Held], scenarios: int | None) -> RiskSplit:
    """The split for any positions."""
    owed = outcomes.liability.values
    unhedged = unhedged_risk(owed, Measure.VARIANCE)
    values, sources = {name: hedge.values for name, hedge in outcomes.hedges.items()}, parts(outcomes, scenarios)

    def shares(members: Held) -> dict[str, Estimate]:
        left = risk(left_over(owed, values, members), Measure.VARIANCE)
        by_source = _proportions(left_over(sources[LIABILITY], sources, members))
        found = {part: (share.among(len(owed)) * (left / unhedged)).estimate for part, share in by_source.items()}
        return {"removed": removed(left, unhedged), **found}

    said = {**assumptions_of(outcomes), "split_on_scenarios": sources[LIABILITY].shape[1]}
    return RiskSplit(shares({}), {name: shares(members) for name, members in held.items()}, said)


def _proportions(sources: FloatArray) -> dict[str, Statistic]:
    total = sources.sum(axis=0)
    variance = Statistic.covariance(total, total)
    covariances = {part: Statistic.covariance(source, total) for part, source in zip(PARTS, sources, strict=True)}
    return {part: own / variance if variance.value else own for part, own in covariances.items()}
