"""The collateral that a swap calls for over time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hedging.book.reserves import claim_reserves, survivors_reserves
from hedging.dates import years_between
from hedging.instruments.resolved import Term
from hedging.instruments.scenario import Scenario
from hedging.made_up import keeps_label
from hedging.pricing.quote import Quote
from hedging.replicates import by_row, errors, mean_rows
from hedging.simulation.outcomes import Outcomes
from indices.charts.style import Axes, chart, legend, money_ticks
from indices.conventions import FloatArray
from indices.errors import InputError, check_number
from indices.estimate import Estimate
from indices.results import Result, plain

_SCENARIOS = 2000
_RUN_OFF = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class Collateral(Result):
    """A swap's collateral on each anniversary, in money of that date, after that day's payment.

    Experience collateral is the value of the pensions still due to the actual survivors, on the mortality assumed at
    inception, less the rest of the fixed leg. The hedger holds it when positive. It is given as a mean and at the
    ``level`` quantile on either side. Fee collateral, the value of the fees still to come, is posted by the hedger.
    """

    name: str
    level: float
    scenarios: int
    table: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        return self.table

    def peaks(self) -> dict[str, Estimate]:
        """The most that the hedger holds or posts on any date: for experience at the quantile, and for fees."""
        peaks = {}
        for name, column, sign in (("held", "experience_high", 1), ("posted", "experience_low", -1), ("fee", "fee", 1)):
            row = self.table.iloc[int((sign * self.table[column]).argmax())]
            peaks[name] = Estimate(sign * float(row[column]), float(row[f"{column}_se"]))
        return peaks

    def to_dict(self) -> dict[str, Any]:
        return dict(
            plain({"level": self.level, "scenarios": self.scenarios, "peaks": self.peaks(), "by_date": self.table})
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """The experience collateral's band and the fee collateral, over time."""
        ax = chart(ax, f"{self.name}: collateral", "Calendar year", "Held by the hedger (money of that date)")
        years, table = [day.year for day in self.table.index], self.table
        band = f"Experience, {1 - self.level:.1%} to {self.level:.1%}"
        ax.fill_between(years, table["experience_low"], table["experience_high"], alpha=0.25, label=band)
        ax.plot(years, table["experience_mean"], label="Experience, mean")
        ax.plot(years, -table["fee"], label="Fee (posted by the hedger)")
        money_ticks(ax.yaxis)
        legend(ax)
        return ax

    def _title(self) -> str:
        return f"{self.name}: collateral, with {self.level:.1%} quantiles from {self.scenarios:,} scenarios"


@keeps_label
def swap_collateral(outcomes: Outcomes, quote: Quote, level: float = 0.99) -> Collateral:
    """The collateral of a quoted swap on a book's own pensions, from the simulation's first 2,000 scenarios.

    Args:
        outcomes: What ``simulate`` returns.
        quote: The swap's quote, from these outcomes.
        level: The quantile, as a decimal from 0.5 to 0.9999.

    Raises:
        InputError: If the hedge is not a swap on a book's own pensions, or the level is out of range.
    """
    check_number("The collateral's quantile", level, 0.5, 0.9999, hint="Write 0.99 for 99%.")
    outcome, market = outcomes.hedge(quote.name), outcomes.market
    payoff = outcome.payoff
    if payoff.covers is None or payoff.term != Term.FEE:
        raise InputError(f"Collateral is projected for swaps on a book's own pensions, which '{quote.name}' is not.")
    schedule, covered = payoff.covers
    times = np.array([years_between(market.valuation_date, day) for day in payoff.dates])
    to_come = (times > np.arange(int(times[-1]) + 1)[:, None]) * outcome.discount
    base = np.asarray(payoff.quoted_as.base) * payoff.scale
    to_come = to_come[: 1 + np.count_nonzero(np.abs(to_come @ base) > _RUN_OFF * abs(to_come[0] @ base))]
    dates = [year * schedule.per_year for year in range(len(to_come))]
    size = market.sample_size(min(outcomes.simulation.scenarios, _SCENARIOS))

    def simulated() -> FloatArray:
        assumed = schedule.force(market.central(schedule.last_year))
        values = claim_reserves(schedule, assumed, dates, covered)

        def reserves(scenario: Scenario) -> dict[str, FloatArray]:
            rng = scenario.paths.rng("lifetimes")
            assert rng is not None
            return {"": survivors_reserves(schedule, scenario.forces(schedule), rng, assumed, dates, covered, values)}

        return outcomes.new_pass("Collateral", scenarios=size).collect(reserves)[""]

    key = "collateral", schedule, covered.tobytes(), len(dates)
    held = outcomes.read_once(key, simulated) * payoff.scale - to_come @ base
    held /= schedule.discount[dates]
    low, high = by_row(lambda sample: np.quantile(sample, [1 - level, level], axis=0), held).swapaxes(0, 1)
    fees = (quote.fixed_rows()[1] - base) @ to_come.T / schedule.discount[dates]
    columns: dict[str, FloatArray] = {}
    for name, rows in {
        "experience_mean": mean_rows(held),
        "experience_low": low,
        "experience_high": high,
        "fee": fees,
    }.items():
        columns |= {name: rows[0], f"{name}_se": errors(rows * outcome.resized[:, None])}
    index = pd.Index([schedule.dates[when] for when in dates], name="date")
    return Collateral(quote.name, level, size, pd.DataFrame(columns, index))
