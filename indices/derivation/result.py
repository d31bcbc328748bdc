"""A derived table with the figures of each step."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from indices.charts.style import PALETTE, chart, legend
from indices.conventions import Sex
from indices.derivation.shifts import AgeShifts
from indices.graduation.fitting import LawRanking
from indices.graduation.laws import MortalityLaw
from indices.results import Result
from indices.tables.improvement import Trend
from indices.tables.table import MortalityTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Derivation(Result):
    """The best-estimate ``second_order`` table and the prudent ``first_order`` one, select if durations were given.

    Attributes:
        second_order_aggregate, first_order_aggregate: The same, with all durations pooled.
        rates: By sex and age, in the base year: deaths, exposure, and the crude, graduated and final ultimate rates.
        selection: The selection factors by duration and sex; empty without durations.
        laws, rankings: Each sex's old-age law, and the ranking that it came from unless it was given.
        margins: The fluctuation, error and total margin by sex.
        fit: Actual and expected deaths on the second-order table, by sex and five-year band of the graduated ages.
    """

    second_order: MortalityTable
    first_order: MortalityTable
    second_order_aggregate: MortalityTable
    first_order_aggregate: MortalityTable
    rates: pd.DataFrame
    selection: pd.DataFrame
    laws: Mapping[Sex, MortalityLaw]
    rankings: Mapping[Sex, LawRanking]
    trend: Trend
    margins: pd.DataFrame
    age_shifts: AgeShifts | None
    fit: pd.DataFrame
    terms: dict[str, Any]

    def assumptions(self) -> dict[str, Any]:
        """Every choice that the tables rest on."""
        return dict(self.terms)

    def to_frame(self) -> pd.DataFrame:
        """The ``rates``."""
        return self.rates

    def to_dict(self) -> dict[str, Any]:
        steps = {name: getattr(self, name) for name in ("rates", "selection", "laws", "margins", "age_shifts", "fit")}
        rankings = {sex: ranking.to_frame() for sex, ranking in self.rankings.items()}
        return steps | {"rankings": rankings, "assumptions": self.assumptions()}

    def plot(self, ax: Axes | None = None) -> Axes:
        """The crude rates and both orders in the base year, on a logarithmic scale."""
        ax = chart(ax, self._title(), "Age", "Yearly probability of death")
        for colour, (sex, rates) in zip(PALETTE, self.rates.groupby("sex", sort=False), strict=False):
            ages = rates.index.get_level_values("age")
            for name, line in (("crude", "."), ("second_order", "-"), ("first_order", "--")):
                label = f"{sex}, {name.replace('_', ' ')}"
                ax.semilogy(ages, rates[name].where(rates[name] > 0), line, color=colour, markersize=4, label=label)
        legend(ax)
        return ax

    def _title(self) -> str:
        return "{name}: weighted by {weighting}, in {base_year}".format(**self.terms)

    def _display(self) -> pd.DataFrame:
        totals = self.fit.groupby("sex", sort=False)[["actual", "expected"]].sum()
        laws = {sex.value: str(law.law) for sex, law in self.laws.items()}
        summary = pd.DataFrame({"actual / expected": totals["actual"] / totals["expected"], "old-age law": laws})
        return summary.join(self.margins.add_suffix(" margin")).round(4)
