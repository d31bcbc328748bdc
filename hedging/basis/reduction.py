"""How much of a book's risk its hedges remove."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from hedging.basis.charts import plot_distributions
from hedging.basis.horizon import period, present_values
from hedging.basis.measures import LEVEL, Measure, check_measures, removed, risk, unhedged_risk
from hedging.basis.positions import assumptions_of, caveat, holdings, left_over
from hedging.basis.tables import in_percent, with_errors
from hedging.simulation.combinations import Combinations
from hedging.simulation.outcomes import LIABILITY, Outcomes
from indices.conventions import FloatArray
from indices.errors import unknown
from indices.estimate import Estimate
from indices.results import Result, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Effectiveness(Result):
    """``removed`` is 1 − risk(hedged) / risk(unhedged), by hedge and measure.

    ``unhedged`` and ``hedged`` are the risks themselves, in money (its square, for the variance). ``owed`` and ``left``
    are the book's value by scenario, before and after each hedge's floating leg.
    """

    removed: Mapping[str, Mapping[str, Estimate]]
    unhedged: Mapping[str, Estimate]
    hedged: Mapping[str, Mapping[str, Estimate]]
    owed: FloatArray
    left: Mapping[str, FloatArray]
    assumptions: Mapping[str, Any]

    def to_frame(self) -> pd.DataFrame:
        """The share of risk removed, by hedge and measure, with Monte Carlo errors."""
        return with_errors(self.removed, "hedge")

    def to_dict(self) -> dict[str, Any]:
        return {name: plain(getattr(self, name)) for name in ("removed", "unhedged", "hedged", "assumptions")}

    def plot(self, ax: Axes | None = None, *, hedges: Iterable[str] | str | None = None) -> Axes:
        """The distribution of the book's value before and after hedging; by default for every hedge."""
        names = list(self.left if hedges is None else [hedges] if isinstance(hedges, str) else hedges)
        for name in names:
            if name not in self.left:
                raise unknown("hedge", name, self.left)
        title = f"The book's value {period(self.assumptions['horizon'])}{caveat(self.assumptions)}"
        return plot_distributions(ax, title, self.owed, {name: self.left[name] for name in names})

    def _title(self) -> str:
        said = self.assumptions
        tails = f", tails at {said['level'] * 100:g}%" if any(Measure(name).in_tail for name in self.unhedged) else ""
        return f"Risk removed {period(said['horizon'])}{tails}{caveat(said)}"

    def _display(self) -> pd.DataFrame:
        return in_percent(self.removed)


def effectiveness(
    outcomes: Outcomes,
    *,
    combinations: Combinations | None = None,
    measures: Iterable[Measure | str] | str = tuple(Measure),
    level: float = LEVEL,
    horizon: int | None = None,
) -> Effectiveness:
    """The risk that each hedge removes alone, and that each of the named ``combinations`` removes.

    It is measured over the run-off, or on what is known after ``horizon`` whole years.

    >>> from datetime import date
    >>> import hedging as hg, indices as ix
    >>> usa = ix.sample("usa").select(ages=(60, 90), years=(1980, 2019))
    >>> market = hg.Market(date(2019, 12, 31), hg.Curve.flat(0.04), ix.LeeCarter().fit(usa))
    >>> book = hg.read_book(pd.DataFrame({"sex": ["m"], "age": [70], "pension": [1.0], "count": [100]}))
    >>> outcomes = hg.simulate({"half": hg.LongevitySwap(book, share=0.5)}, market, book, hg.Simulation(250))
    >>> round(effectiveness(outcomes, measures="variance").removed["half"]["variance"].value, 6)
    0.75
    """
    chosen = check_measures(measures, level, len(outcomes.liability.values))
    held, values = holdings(outcomes, combinations), present_values(outcomes, horizon)
    left = {name: left_over(values[LIABILITY], values, members) for name, members in held.items()}
    said = {**assumptions_of(outcomes), "level": level, "horizon": horizon, "combinations": dict(combinations or {})}
    return measured(values[LIABILITY], left, chosen, said)


def measured(
    owed: FloatArray, left: Mapping[str, FloatArray], measures: Iterable[Measure], said: Mapping[str, Any]
) -> Effectiveness:
    """The effectiveness that values by scenario show."""
    level = said["level"]
    before = {measure.value: unhedged_risk(owed, measure, level) for measure in measures}
    after = {name: {at: risk(values, Measure(at), level) for at in before} for name, values in left.items()}
    return Effectiveness(
        removed={name: {at: removed(row[at], before[at]) for at in row} for name, row in after.items()},
        unhedged={at: found.estimate for at, found in before.items()},
        hedged={name: {at: found.estimate for at, found in row.items()} for name, row in after.items()},
        owed=owed,
        left=left,
        assumptions={**said, "risk_from": "the mean"},
    )
