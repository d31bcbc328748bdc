"""A settlement statement."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from indices.charts.style import BLUE, ORANGE, chart, legend
from indices.errors import unknown
from indices.estimate import Estimate
from indices.results import Result, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PAYMENTS = ["date", "item", "observed", "agreed", "floating", "fixed", "net"]
TRUE_UP = ["date", "floating_before", "floating_now", "fixed_before", "fixed_now", "difference", "interest"]
_TICKS = 6


@dataclass(frozen=True, eq=False)
class Account:
    """One hedge's part of a statement. The hedger receives ``floating`` and pays ``fixed``.

    ``payments`` has a line for each date, with what was ``observed`` (the pensions, the index value or the synthetic
    book's value) and the ``agreed`` fee or rate. ``true_up`` has one for each earlier date that has changed.
    ``workings`` are the tables behind the lines, and ``simulated`` the terms that were left to a simulation.
    """

    terms: Mapping[str, Any]
    simulated: Mapping[str, Estimate]
    payments: pd.DataFrame
    true_up: pd.DataFrame
    workings: Mapping[str, pd.DataFrame]
    next_payment: date | None

    @property
    def due(self) -> float:
        """What the hedger receives for the period, with the true-up. The hedger pays a negative amount."""
        return self.totals()["due"]

    def totals(self) -> dict[str, float]:
        floating, fixed = (float(self.payments[leg].sum()) for leg in ("floating", "fixed"))
        true_up = float(self.true_up["difference"].sum() + self.true_up["interest"].sum())
        return {"floating": floating, "fixed": fixed, "true_up": true_up, "due": floating - fixed + true_up}

    def to_dict(self) -> dict[str, Any]:
        """All but the table of members, which is personal data."""
        parts = {name: getattr(self, name) for name in ("next_payment", "terms", "simulated", "payments")}
        workings = {
            name: table.astype(object).where(table.notna(), None)
            for name, table in self.workings.items()
            if name != "members"
        }
        return dict(plain(self.totals() | parts | {"true_up_lines": self.true_up, "workings": workings}))


@dataclass(frozen=True, eq=False, repr=False)
class Statement(Result):
    """What each of the ``hedges`` pays from ``start`` to ``end``, on real data alone.

    ``deaths`` sets the members' actual deaths beside those expected at inception.
    """

    start: date
    end: date
    hedges: Mapping[str, Account]
    deaths: pd.DataFrame
    notes: Sequence[str]
    assumptions: Mapping[str, Any]

    def to_frame(self) -> pd.DataFrame:
        """Each hedge's two legs, its true-up and the amount due to the hedger."""
        totals = {name: account.totals() for name, account in self.hedges.items()}
        return pd.DataFrame.from_dict(totals, orient="index").rename_axis("hedge")

    def to_dict(self) -> dict[str, Any]:
        names = ("start", "end", "hedges", "deaths", "notes", "assumptions")
        return dict(plain({name: getattr(self, name) for name in names}))

    def plot(self, ax: Axes | None = None, *, hedge: str | None = None) -> Axes:
        """A hedge's net payment on each date, and the true-up of earlier dates; by default the first hedge's."""
        from matplotlib.ticker import EngFormatter

        name = next(iter(self.hedges)) if hedge is None else hedge
        if name not in self.hedges:
            raise unknown("hedge", name, self.hedges)
        account = self.hedges[name]
        late = account.true_up.set_index("date")
        bars = (
            (late["difference"] + late["interest"], ORANGE, "True-up of earlier dates"),
            (account.payments.groupby("date")["net"].sum(), BLUE, "This period"),
        )
        days = [day for amounts, *_ in bars for day in amounts.index]
        ax = chart(ax, f"{name}: net payments to {self.end}", "Payment date", "Received by the hedger")
        for amounts, colour, label in bars:
            if len(amounts):
                ax.bar([days.index(day) for day in amounts.index], amounts, 0.7, color=colour, label=label)
                legend(ax)
        ticks = np.arange(len(days))[:: len(days) // _TICKS + 1]
        ax.set_xticks(ticks, [str(days[at]) for at in ticks])
        ax.set_xlim(-1.5, len(days) + 0.5)
        ax.axhline(0, color="black", linewidth=0.6)
        ax.yaxis.set_major_formatter(EngFormatter())
        return ax

    def _title(self) -> str:
        return f"Due to the hedger for {self.start} to {self.end}"

    def _display(self) -> pd.DataFrame:
        return self.to_frame().map(lambda amount: f"{amount:z,.2f}")
