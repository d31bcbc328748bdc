"""A hedge's two legs: their present values, the price that makes them equal, and their cash flows."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from hedging.replicates import errors
from hedging.simulation.outcome import Outcome
from indices.charts.style import BLUE, ORANGE, Axes, chart, legend, money_ticks
from indices.conventions import FloatArray


@dataclass(frozen=True, eq=False)
class Legs:
    """An outcome with its floating leg as ``priced``. Arrays come in rows, and are for the contract's own size."""

    outcome: Outcome
    priced: FloatArray

    def quoted(self, prices: FloatArray) -> FloatArray:
        """Prices as a quote shows them: a rate, or money."""
        payoff = self.outcome.payoff
        return np.asarray(payoff.quoted_as.quoted(prices, payoff.scale * self.outcome.resized))

    def asked(self, payments: FloatArray) -> FloatArray:
        """What the seller asks for a floating leg."""
        payoff = self.outcome.payoff
        return payoff.scale * payoff.quoted_as.asked(payments / payoff.scale, self.outcome.discount)

    def price_for(self, value: FloatArray) -> FloatArray:
        """The price at which the fixed leg has this present value."""
        payoff = self.outcome.payoff
        return payoff.quoted_as.price_for(value / payoff.scale, self.outcome.discount)

    @cached_property
    def fair(self) -> FloatArray:
        return self.price_for(self.asked(self.priced))

    @cached_property
    def _agreed(self) -> FloatArray:
        """The price that is traded, by row and date."""
        payoff = self.outcome.payoff
        if payoff.agreed is None:
            return self.fair[:, None]
        if callable(payoff.agreed):
            return payoff.agreed(self.outcome.expected / payoff.scale)[:, None]
        return np.ones((len(self.priced), 1)) * payoff.agreed

    @cached_property
    def premium(self) -> FloatArray:
        """What is paid on the valuation date."""
        return np.asarray(self._agreed[:, 0] * self.outcome.payoff.quoted_as.upfront * self.outcome.payoff.scale)

    @cached_property
    def fixed_payments(self) -> FloatArray:
        """The fixed leg by date, as traded, without any premium."""
        payoff = self.outcome.payoff
        return np.asarray(payoff.quoted_as.payments(self._agreed) * np.full(len(payoff.dates), payoff.scale))

    @cached_property
    def fixed(self) -> FloatArray:
        """The present value of all that the hedger pays."""
        return self.fixed_payments @ self.outcome.discount + self.premium

    @cached_property
    def traded(self) -> FloatArray:
        """The one price that is worth the same as those traded."""
        agreed = self._agreed
        return agreed[:, 0] if (agreed == agreed[:, :1]).all() else self.price_for(self.fixed)


def _columns(legs: Legs, valuation_date: date) -> tuple[list[date], FloatArray, dict[str, FloatArray]]:
    """The dates, the discount factors, and the flows in rows; a premium comes first."""
    outcome = legs.outcome
    dates, discount = list(outcome.payoff.dates), outcome.discount
    expected = outcome.expected
    flows = {
        "central": np.broadcast_to(outcome.central, expected.shape),
        "floating": expected,
        "priced": legs.priced,
        "fixed": legs.fixed_payments,
    }
    if legs.premium.any():
        dates, discount = [valuation_date, *dates], np.append(1.0, discount)
        flows = {name: np.column_stack([legs.premium * (name == "fixed"), rows]) for name, rows in flows.items()}
    flows["net"] = flows["floating"] - flows["fixed"]
    return dates, discount, {name: rows * outcome.resized[:, None] for name, rows in flows.items()}


def _table(flows: dict[str, FloatArray], index: pd.Index) -> pd.DataFrame:
    columns = {}
    for name, rows in flows.items():
        columns[name] = rows[0]
        if name != "central" or np.ptp(rows, axis=0).any():
            columns[f"{name}_se"] = errors(rows)
    return pd.DataFrame(columns, index)


def by_date(legs: Legs, valuation_date: date) -> pd.DataFrame:
    """Each payment: the floating leg (central, mean and as priced), the fixed leg, and the discount factor."""
    dates, discount, flows = _columns(legs, valuation_date)
    return _table(flows, pd.Index(dates, name="date")).assign(discount_factor=discount)


def by_year(legs: Legs, valuation_date: date) -> pd.DataFrame:
    """The same by calendar year, with the present value of each year's mean net payments."""
    dates, discount, flows = _columns(legs, valuation_date)
    return _yearly(dates, flows | {"net_present_value": flows["net"] * discount})


def liability_by_year(liability: Outcome) -> pd.DataFrame:
    """The book's pensions by calendar year: the best estimate and the scenario mean."""
    mean = liability.expected
    table = _yearly(
        list(liability.payoff.dates), {"central": np.broadcast_to(liability.central, mean.shape), "mean": mean}
    )
    return table[table["central"].cumsum() > 0]


def _yearly(dates: list[date], flows: dict[str, FloatArray]) -> pd.DataFrame:
    years, position = np.unique([day.year for day in dates], return_inverse=True)
    in_year = position[:, None] == np.arange(len(years))
    return _table({name: rows @ in_year for name, rows in flows.items()}, pd.Index(years, name="year"))


def plot_legs(ax: Axes | None, name: str, cash_flows: pd.DataFrame) -> Axes:
    """Bars of the fixed leg and the mean floating leg, leaving out the late years too small to see."""
    from matplotlib.ticker import MaxNLocator

    size = cash_flows[["floating", "fixed"]].abs().max(axis=1)
    shown = cash_flows.loc[: size.index[size >= size.max() / 2000][-1]]
    ax = chart(ax, f"{name}: legs by year", "Calendar year", "Amount a year (undiscounted)")
    ax.bar(shown.index - 0.2, shown["fixed"], 0.4, color=ORANGE, label="Fixed leg")
    ax.bar(shown.index + 0.2, shown["floating"], 0.4, color=BLUE, label="Floating leg, mean")
    ax.set_xlim(shown.index[0] - 2, shown.index[-1] + 2)
    ax.margins(y=0.3 if size[shown.index[-1]] > size.max() / 2 else 0.05)  # level bars leave the legend no corner
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    money_ticks(ax.yaxis)
    ax.ticklabel_format(axis="x", useOffset=False)
    legend(ax)
    return ax
