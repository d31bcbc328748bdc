"""The collateral call on a running swap."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from hedging.book.groups import check_multiples
from hedging.curves.curve import Curve
from hedging.instruments.resolved import Term
from hedging.instruments.scenario import Scenario
from hedging.made_up import keeps_label
from hedging.market import Market
from hedging.settlement.actuals import Actuals
from hedging.settlement.continued import Survivors
from hedging.settlement.granted import InflationCurves
from hedging.settlement.in_force import InForce
from hedging.settlement.ledger import Ledger
from hedging.settlement.pensions import ActualPensions
from indices.charts.style import Axes, chart, grouped_bars
from indices.conventions import FloatArray
from indices.errors import InputError, check_kind, check_number, unknown, within
from indices.results import Result, fields_of, plain
from indices.tables.table import MortalityTable


@dataclass(frozen=True)
class CollateralTerms:
    """A swap's credit support. Amounts are in money.

    Args:
        threshold: The exposure that stays unsecured, on either side.
        minimum_transfer: A smaller transfer is not made.
        rounding: A delivery is rounded up to a multiple of this, and a return down. If nothing is required of the side
            that has posted, it gets everything back.
        held: What the hedger holds so far; negative if it has posted.
        reviewed_table: A reviewed basis, in place of all of the book's mortality.
        reviewed_multiple: A further factor on the force of mortality: one number, or one for each sex.

    Raises:
        InputError: If the threshold, minimum or rounding is negative, or the reviewed basis is invalid.

    >>> terms = CollateralTerms(threshold=100, minimum_transfer=25, rounding=10, held=200)
    >>> [terms.transfer(exposure) for exposure in (341, 320, 259, -101)]
    [50.0, 0.0, -40.0, -210.0]
    """

    threshold: float = 0.0
    minimum_transfer: float = 0.0
    rounding: float = 0.0
    held: float = 0.0
    reviewed_table: MortalityTable | None = None
    reviewed_multiple: float | Mapping[str, float] = 1.0

    def __post_init__(self) -> None:
        for name in ("threshold", "minimum_transfer", "rounding"):
            check_number(name, getattr(self, name), 0)
        check_number("held", self.held)
        check_kind("reviewed_table", self.reviewed_table, MortalityTable | None, "Pass what read_table returns.")
        check_multiples("reviewed_multiple", self.reviewed_multiple)

    def required(self, exposure: float) -> float:
        """What the hedger should hold.

        Args:
            exposure: What the swap is worth to the hedger, in money.
        """
        return math.copysign(max(abs(exposure) - self.threshold, 0.0), exposure) + 0.0

    def transfer(self, exposure: float) -> float:
        """What the hedger receives. Collateral that changes sides is returned in full first.

        Args:
            exposure: What the swap is worth to the hedger, in money.
        """
        required = self.required(exposure)
        if abs(required - self.held) < self.minimum_transfer:
            return 0.0
        if required * self.held <= 0:
            return math.copysign(self._rounded(abs(required), up=True), required) - self.held
        gap = required - self.held
        return math.copysign(self._rounded(abs(gap), up=abs(required) > abs(self.held)), gap) + 0.0

    def _rounded(self, amount: float, up: bool) -> float:
        if not self.rounding:
            return amount
        return float(self.rounding * (math.ceil if up else math.floor)(round(amount / self.rounding, 9)))

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "reviewed_table": self.reviewed_table and self.reviewed_table.assumptions()}


@dataclass(frozen=True, eq=False, repr=False)
class CollateralCall(Result):
    """Each swap's exposure on ``date``, and the ``transfer`` that the hedger receives. Nothing is simulated.

    Attributes:
        date: The day of the call.
        hedges: Each swap's figures, in money and from the hedger's side. ``exposure`` is ``experience`` plus ``review``
            less ``fee``. ``required`` is the exposure beyond the threshold, and ``transfer`` that less what is
            ``held``.
        notes: What was chosen or assumed, in sentences.
        assumptions: All that the figures rest on.
    """

    date: date
    hedges: Mapping[str, Mapping[str, float]]
    notes: Sequence[str]
    assumptions: Mapping[str, Any]

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame.from_dict(dict(self.hedges), orient="index").rename_axis("hedge")

    def to_dict(self) -> dict[str, Any]:
        return dict(plain(fields_of(self)))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Each swap's exposure, the collateral required and held, and the transfer.

        Args:
            ax: The axes to draw on; by default those of a new figure.
        """
        ax = chart(ax, self._title(), "In the hedger's favour", "")
        bars = {key: key.capitalize() for key in ("exposure", "required", "held", "transfer")}
        return grouped_bars(ax, list(self.hedges.items()), bars)

    def _title(self) -> str:
        return f"Collateral call on {self.date}"

    def _display(self) -> pd.DataFrame:
        return self.to_frame().T.map(lambda amount: f"{amount:z,.2f}")


@keeps_label
def collateral_call(
    in_force: InForce,
    actuals: Actuals,
    curve: Curve,
    terms: Mapping[str, CollateralTerms],
    *,
    inflation: InflationCurves | None = None,
) -> CollateralCall:
    """The call on each swap that has ``terms``, on the date of the ``actuals`` and that day's ``curve``.

    The actual survivors are valued on the best estimate of inception, and then on any reviewed basis. ``inflation`` is
    as for ``mark_to_model``.

    Args:
        in_force: The hedges as they were struck.
        actuals: The deaths and index values up to a date.
        curve: The discount curve.
        terms: Each swap's collateral terms, by its name.
        inflation: New zero-coupon inflation rates, as decimals; with several indices, a curve under each name.

    Raises:
        InputError: If the actuals are dated before inception, or a hedge is unknown.
    """
    check_kind("curve", curve, Curve, "Pass one such as Curve.flat(0.04).")
    market, on = in_force.market, actuals.date
    if on < market.valuation_date:
        raise InputError(f"The actuals are dated {on}, before inception on {market.valuation_date}. Correct the date.")
    pensions, calls = ActualPensions(in_force, actuals, ahead=True, inflation=inflation), {}
    for name, own in terms.items():
        if name not in in_force.hedges:
            raise unknown("hedge", name, in_force.hedges)
        with within(f"Hedge '{name}'"):
            check_kind("Its terms", own, CollateralTerms, "Pass CollateralTerms.")
            calls[name] = _call(name, pensions, curve, own)
    pensions.experience(None)  # Warns of a list of deaths that cannot be complete.
    notes = [
        f"The collateral call leaves out payments up to and including {on}. Experience and fee collateral are netted.",
        *pensions.notes(),
    ]
    about = {"terms": terms, "curve": curve.assumptions(), "inflation_curve": inflation}
    return CollateralCall(on, calls, notes, plain(about | {"actuals": actuals.assumptions()}))


def _call(name: str, pensions: ActualPensions, curve: Curve, terms: CollateralTerms) -> dict[str, float]:
    hedge, market, on = pensions.in_force.hedges[name], pensions.in_force.market, pensions.actuals.date
    if hedge.payoff.covers is None or hedge.payoff.term != Term.FEE:
        raise InputError("collateral is called on swaps of actual pensions only. Use a mark for any other hedge.")
    schedule, covered = hedge.payoff.covers

    def value(amounts: FloatArray, dates: Sequence[date]) -> float:
        later = [day for day in dates if day > on]
        return float(amounts[len(dates) - len(later) :] @ curve.discount(on, later)) if later else 0.0

    def floating(ledger: Ledger, table_alone: bool = False) -> float:
        return value(_expected(ledger, market, table_alone) * covered * hedge.payoff.scale, schedule.dates)

    ledger, fixed = pensions.ledger(schedule), pensions.fixed_leg(hedge)
    before_fees = value(fixed / (1 + hedge.agreed), hedge.payoff.dates)
    figures = {"floating_leg": floating(ledger), "fixed_leg_before_fees": before_fees}
    experience, fee = figures["floating_leg"] - before_fees, value(fixed, hedge.payoff.dates) - before_fees
    review, reviewed = 0.0, ledger.book.rebased(terms.reviewed_table, terms.reviewed_multiple)
    if reviewed is not ledger.book:
        review = floating(replace(ledger, book=reviewed), terms.reviewed_table is not None) - figures["floating_leg"]
    exposure = experience + review - fee
    figures |= {"experience": experience, "review": review, "fee": fee, "exposure": exposure}
    return figures | {
        "required": terms.required(exposure),
        "held": float(terms.held),
        "transfer": terms.transfer(exposure),
    }


def _expected(ledger: Ledger, market: Market, table_alone: bool) -> FloatArray:
    """The pensions by date that inception's central projection expects for the actual survivors."""
    survivors = Survivors.of(ledger, market)
    central = (market.unadjusted if table_alone else market.central)(max(survivors.last_year, market.first_year))
    return np.asarray(survivors.pensions(Scenario(central, market.index, market.first_year), chance=False)[0])
