"""The reserve that holds the probability of ruin to a level."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from indices.charts.style import PALETTE, Axes, chart, legend
from indices.errors import InputError
from indices.estimate import Estimate
from indices.results import Result

_LINES = ("-", "--", ":", "-.")


class GridPoint(NamedTuple):
    ruin: float
    equity_share: float
    speed: float


@dataclass(frozen=True, eq=False, repr=False)
class RequiredReserves(Result):
    """What ``SelfInsuredFund.required_reserves`` returns. A reserve is the log of assets over provisions."""

    _reserves: Mapping[GridPoint, Estimate]
    _volatilities: Mapping[GridPoint, Estimate]
    _terms: Mapping[str, Any]

    def reserve(self, ruin: float, speed: float, equity_share: float) -> Estimate:
        """The reserve at one point of the grid."""
        for point, reserve in self._reserves.items():
            if max(abs(a - b) for a, b in zip(point, (ruin, equity_share, speed), strict=True)) < 1e-9:
                return reserve
        raise InputError(
            f"The grid has no point with ruin {ruin}, speed {speed} and equity_share {equity_share}. "
            "Give one that to_frame() lists, or add it to required_reserves."
        )

    def assumptions(self) -> dict[str, Any]:
        """The fund's other terms, and the size and seed of the simulation."""
        return copy.deepcopy(dict(self._terms))

    def to_frame(self) -> pd.DataFrame:
        """By ruin level, equity share and speed: the reserve, and the volatility of pensions when it is held."""
        pairs = zip(self._reserves.values(), self._volatilities.values(), strict=True)
        rows = [(reserve.value, reserve.se, volatility.value, volatility.se) for reserve, volatility in pairs]
        columns = ["reserve", "reserve_se", "pension_volatility", "pension_volatility_se"]
        return pd.DataFrame(rows, pd.MultiIndex.from_tuples(list(self._reserves), names=GridPoint._fields), columns)

    def to_dict(self) -> dict[str, Any]:
        """The grid's points and the assumptions."""
        points = [
            {**point._asdict(), "reserve": reserve, "pension_volatility": self._volatilities[point]}
            for point, reserve in self._reserves.items()
        ]
        return {"points": points, "assumptions": self.assumptions()}

    def plot(self, ax: Axes | None = None) -> Axes:
        """The reserve against the adjustment speed."""
        title = f"Reserve needed against ruin within {self._terms['years']} years"
        return self._lines(ax, title, "Reserve: log of assets over provisions (%)", self._reserves)

    def plot_volatility(self, ax: Axes | None = None) -> Axes:
        """The volatility of pensions against the adjustment speed."""
        title = "Volatility of pensions, with the needed reserve"
        return self._lines(ax, title, "Standard deviation of the yearly adjustment (%)", self._volatilities)

    def _lines(self, ax: Axes | None, title: str, unit: str, figures: Mapping[GridPoint, Estimate]) -> Axes:
        ax = chart(ax, title, "Adjustment speed (share of the reserve gap closed each year)", unit)
        levels, shares, speeds = (sorted(set(axis)) for axis in zip(*figures, strict=True))
        for row, ruin in enumerate(levels):
            for column, share in enumerate(shares):
                drawn = [figures[GridPoint(ruin, share, speed)].linear(100) for speed in speeds]
                ax.errorbar(
                    speeds,
                    [each.value for each in drawn],
                    [2 * each.se for each in drawn],
                    color=PALETTE[column % len(PALETTE)],
                    linestyle=_LINES[row % len(_LINES)],
                    marker=".",
                    label=f"equities {100 * share:g}%, ruin {100 * ruin:g}%",
                )
        ax.set_ylim(bottom=0)
        legend(ax)
        ax.set_title("bars: two Monte Carlo errors", loc="right", fontsize=8)
        return ax

    def _title(self) -> str:
        return (
            f"Reserve needed against ruin within {self._terms['years']} years: log of assets over provisions, "
            f"in % ± Monte Carlo error; {self._terms['runs']:,} runs"
        )

    def _display(self) -> pd.DataFrame:
        rows: dict[tuple[str, str], dict[str, str]] = {}
        for (ruin, share, speed), reserve in sorted(self._reserves.items(), key=lambda item: item[0]):
            row = rows.setdefault((f"{100 * ruin:g}%", f"{speed:g}"), {})
            row[f"equities {100 * share:g}%"] = " ± ".join(reserve.rounded(100))
        return pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(list(rows), names=["ruin", "speed"]))
