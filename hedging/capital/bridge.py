"""From the balance sheet before a hedge to that after it, and what the difference is worth."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hedging.capital.position import CounterpartyExposure, Position
from hedging.capital.regulation import Regime, margin_weights, year_end_discount
from hedging.replicates import ROWS, Figure, figure, quotient
from indices.charts.style import Axes
from indices.conventions import FloatArray
from indices.errors import InputError
from indices.estimate import amount, percent
from indices.results import Result, error_columns, plain


@dataclass(frozen=True)
class SolvencyPosition:
    """The insurer at one time. ``longevity`` and ``mortality`` are the book's, and ``counterparty`` the hedges'.

    ``own_funds`` and ``ratio`` are None without own funds, and the ratio also if no SCR is left.
    """

    longevity: Figure
    mortality: Figure
    life: Figure
    counterparty: Figure
    scr: Figure
    risk_margin: Figure
    own_funds: Figure | None
    ratio: Figure | None


@dataclass(frozen=True)
class Step:
    """One step's change in own funds, in the SCR, in their difference and in the solvency ratio."""

    own_funds: Figure
    scr: Figure
    surplus: Figure
    ratio: Figure | None


@dataclass(frozen=True)
class BreakEven:
    """The prices that leave own funds, own funds less the SCR, and the ratio as they were, beside that ``traded``.

    ``term`` is what they are quoted in: for several hedges, the present value of all fees, with any more paid at once.
    """

    term: str
    traded: Figure
    own_funds: Figure | None
    surplus: Figure | None
    ratio: Figure | None


@dataclass(frozen=True, eq=False, repr=False)
class Solvency(Result):
    """The balance sheet ``before`` and ``after`` a hedge, and the ``bridge`` between them.

    ``cost`` is the fall in own funds before the risk margin. ``cost_per_unit_released`` divides it by the SCR and
    risk margin released, and ``implied_cost_of_capital`` by the discounted SCR released in all years. Each is None if
    nothing is released. ``credit`` is the share of each hedge's relief that its term and counterparty let count
    today. ``reference_scr`` is the SCR behind the risk margin, by year. ``scr_without_haircut`` and
    ``scr_without_set_off`` are the SCR after the hedge with no haircut for basis risk, and with no fee owed set off
    against a default.
    Art. 38 does not say whether derivatives lower the risk margin, so the ratio after the hedge is given both ways.
    """

    name: str
    before: SolvencyPosition
    after: SolvencyPosition
    bridge: Mapping[str, Step]
    cost: Figure
    surplus_gained: Figure
    scr_released: Figure
    risk_margin_released: Figure
    cost_per_unit_released: Figure | None
    implied_cost_of_capital: Figure | None
    break_even: BreakEven
    counterparties: Mapping[str, Mapping[str, Any]]
    credit: Mapping[str, Figure]
    reference_scr: pd.DataFrame
    scr_without_haircut: Figure
    scr_without_set_off: Figure
    ratio_with_derivatives_in_risk_margin: Figure | None
    ratio_without_derivatives_in_risk_margin: Figure | None

    def to_frame(self) -> pd.DataFrame:
        """The bridge, from the row ``before`` through each step's change to the row ``after``."""
        rows = {step: error_columns(row) for step, row in self._rows().items()}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("step")

    def to_dict(self) -> dict[str, Any]:
        return {field.name: plain(getattr(self, field.name)) for field in fields(self) if field.name != "name"}

    def plot(self, ax: Axes | None = None) -> Axes:
        """The bridge as a waterfall: of the solvency ratio or, without one, of own funds less the SCR."""
        from hedging.capital.charts import plot_bridge

        steps = {name: step for name, step in self.bridge.items() if name != "mortality_scr" or float(step.scr)}
        if self.before.ratio is None or self.after.ratio is None:
            return plot_bridge(
                self.name, {name: each.surplus for name, each in steps.items()}, None, self.surplus_gained, ax
            )
        ratios = {name: each.ratio or 0.0 for name, each in steps.items()}
        return plot_bridge(self.name, ratios, self.before.ratio, self.after.ratio, ax)

    def plot_relief(self, ax: Axes | None = None) -> Axes:
        """The SCR behind the risk margin that the hedge releases in each year."""
        from hedging.capital.charts import plot_relief

        return plot_relief(self.name, self.reference_scr, ax)

    def _rows(self) -> dict[str, dict[str, Figure | None]]:
        rows: dict[str, SolvencyPosition | Step] = {"before": self.before, **self.bridge, "after": self.after}
        return {name: {"own_funds": row.own_funds, "scr": row.scr, "ratio": row.ratio} for name, row in rows.items()}

    def _title(self) -> str:
        return f"{self.name}: from the balance sheet before the hedge to that after it"

    def _display(self) -> pd.DataFrame:
        rows = {
            step: {
                "own funds": amount(row["own_funds"]),
                "SCR": amount(row["scr"]),
                "ratio": percent(row["ratio"], 1),
            }
            for step, row in self._rows().items()
        }
        return pd.DataFrame.from_dict(rows, orient="index")


_SECANT_STEPS = 40


@dataclass(frozen=True, eq=False)
class PostHedgeBalanceSheet:
    """A position's figures at one price, in rows. ``own_funds`` is the change from the unhedged book's."""

    bridge: Bridge
    extra_cost: FloatArray

    @cached_property
    def raised(self) -> FloatArray | float:
        """The rise in a single hedge's quoted term. Several hedges pay any more at once."""
        position = self.bridge.position
        return (
            self.extra_cost / position.projection.trades[position.hedges[0]].annuity
            if len(position.hedges) == 1
            else 0.0
        )

    @cached_property
    def exposures(self) -> list[CounterpartyExposure]:
        return self.bridge.position.exposures(self.raised)

    @cached_property
    def counterparty(self) -> FloatArray:
        return self.bridge.position.charge(self.exposures)[:, 0]

    @cached_property
    def adjustment(self) -> FloatArray:
        return sum((each.adjustment for each in self.exposures), np.zeros(ROWS))

    @cached_property
    def reference_scr(self) -> FloatArray:
        return self.bridge.taken_over(self.bridge.position.projection.rules.derivatives_in_risk_margin).reference_scr(
            self.raised
        )

    @property
    def risk_margin(self) -> FloatArray:
        return self.reference_scr @ self.bridge.weights

    @property
    def own_funds(self) -> FloatArray:
        bridge = self.bridge
        margin = bridge.margin_before - self.risk_margin
        return bridge.best_estimate - bridge.fee - self.extra_cost + margin + self.adjustment

    @property
    def scr(self) -> FloatArray:
        return self.bridge.position.scr(self.counterparty)


class Bridge:
    """Works out a position's ``Solvency``. ``basic`` is the same position without the volatility adjustment."""

    def __init__(self, position: Position, basic: Position, regime: Regime) -> None:
        self.position, self.basic, projection = position, basic, position.projection
        market, trades = projection.outcomes.market, [projection.trades[name] for name in position.hedges]
        self.year_end = year_end_discount(market.curve, market.valuation_date, len(projection.years))
        self.weights = margin_weights(regime, self.year_end)
        self.best_estimate = sum((trade.best_estimate for trade in trades), np.zeros(ROWS))
        self.fee = sum((trade.fee for trade in trades), np.zeros(ROWS))
        self.unhedged = replace(position, writers={})
        self.reference_before = replace(basic, writers={}).reference_scr()
        self.margin_before = self.reference_before @ self.weights
        self.scr_before = self.unhedged.scr()
        self.after = PostHedgeBalanceSheet(self, np.zeros(ROWS))
        if (scr := self.scr_before[0]) < 0:
            raise InputError(
                f"absorbed_by_provisions and absorbed_by_taxes exceed the capital before the hedge by {-scr:,.0f}, "
                "which leaves a negative SCR. Lower them, or give the other modules too."
            )
        funds = position.sheet.own_funds
        self.funds = None if funds is None else np.full(ROWS, float(funds))
        self.ratio_before = None if self.funds is None else quotient(self.funds, self.scr_before)

    def taken_over(self, derivatives: bool) -> Position:
        """The position of the undertaking behind the risk margin."""
        return self.basic if derivatives else self.basic.without_derivatives

    def before(self) -> SolvencyPosition:
        return self._solvency_position(self.unhedged, np.zeros(ROWS), self.margin_before, np.zeros(ROWS))

    def solvency(self, name: str) -> Solvency:
        after, position = self.after, self.position
        cost = self.fee - self.best_estimate - after.adjustment
        scr, margin = self.scr_before - after.scr, self.margin_before - after.risk_margin
        # Capital is freed in every year, whether or not the risk margin may count the hedge.
        freed = (self.reference_before - self.basic.reference_scr()) @ self.year_end
        noise = 1e-12 * position.projection.outcomes.liability.best_estimate
        gross = {hedge: replace(party, set_off=False) for hedge, party in position.writers.items()}
        return Solvency(
            name=name,
            before=self.before(),
            after=self._solvency_position(position, after.counterparty, after.risk_margin, after.own_funds),
            bridge=self._steps(),
            cost=figure(cost),
            surplus_gained=figure(after.own_funds + scr),
            scr_released=figure(scr),
            risk_margin_released=figure(margin),
            cost_per_unit_released=_optional(quotient(cost, scr + margin)) if (scr + margin)[0] > noise else None,
            implied_cost_of_capital=_optional(quotient(cost, freed)) if freed[0] > noise else None,
            break_even=self._break_even(),
            counterparties={
                party.name: _described([each for each in after.exposures if each.hedge in written])
                for party, written in position.parties
            },
            credit={hedge: figure(share[:, 0]) for hedge, share in position.credit.items()},
            reference_scr=self.by_year(after.reference_scr),
            scr_without_haircut=figure(replace(position, haircut=replace(position.haircut, given=0.0)).scr()),
            scr_without_set_off=figure(replace(position, writers=gross).scr()),
            ratio_with_derivatives_in_risk_margin=self._ratio(derivatives=True),
            ratio_without_derivatives_in_risk_margin=self._ratio(derivatives=False),
        )

    def by_year(self, after: FloatArray) -> pd.DataFrame:
        """The SCR behind the risk margin before the hedge, ``after`` it, and the difference."""
        scrs = {"before": self.reference_before, "after": after, "released": self.reference_before - after}
        years = range(len(self.weights))
        rows = [error_columns({when: figure(scr[:, year]) for when, scr in scrs.items()}) for year in years]
        return pd.DataFrame(rows).rename_axis("year")

    def _ratio(self, derivatives: bool) -> Figure | None:
        if self.funds is None:
            return None
        margin = self.taken_over(derivatives).reference_scr() @ self.weights
        return _optional(quotient(self.funds + self.after.own_funds + self.after.risk_margin - margin, self.after.scr))

    def _solvency_position(
        self, position: Position, counterparty: FloatArray, margin: FloatArray, change: FloatArray
    ) -> SolvencyPosition:
        scr, funds = position.scr(counterparty), None if self.funds is None else self.funds + change
        longevity, mortality = position.risks(position.hedges)
        return SolvencyPosition(
            longevity=figure(longevity[:, 0]),
            mortality=figure(mortality[:, 0]),
            life=figure(position.life(position.hedges)[:, 0]),
            counterparty=figure(counterparty),
            scr=figure(scr),
            risk_margin=figure(margin),
            own_funds=_optional(funds),
            ratio=None if funds is None else _optional(quotient(funds, scr)),
        )

    def _steps(self) -> dict[str, Step]:
        after, nil = self.after, np.zeros(ROWS)
        longevity, mortality = np.subtract(self.position.risks(self.position.hedges), self.position.risks(()))[:, :, 0]
        diversified = self.position.scr(nil)
        steps = {
            "best_estimate": (self.best_estimate, nil),
            "fee": (-self.fee, nil),
            "risk_margin": (self.margin_before - after.risk_margin, nil),
            "longevity_scr": (nil, longevity),
            "mortality_scr": (nil, mortality),
            "diversification": (nil, diversified - self.scr_before - longevity - mortality),
            "counterparty": (after.adjustment, after.scr - diversified),
        }

        def points(funds: FloatArray, scr: FloatArray) -> Figure | None:
            # These parts add up to the ratio's change exactly, and no order of the steps enters.
            ratio = self.ratio_before
            return None if ratio is None else _optional(quotient(funds - ratio * scr, after.scr))

        return {
            name: Step(figure(funds), figure(scr), figure(funds - scr), points(funds, scr))
            for name, (funds, scr) in steps.items()
        }

    def _break_even(self) -> BreakEven:
        trades = [self.position.projection.trades[name] for name in self.position.hedges]

        def price(ratio: FloatArray | float) -> Figure | None:
            """The price at which own funds less ``ratio`` times the SCR are as before."""

            def gain(extra_cost: FloatArray) -> FloatArray:
                sheet = PostHedgeBalanceSheet(self, extra_cost)
                return sheet.own_funds - ratio * (sheet.scr - self.scr_before)

            extra_cost = _root(gain, 1e-11 * self.position.projection.outcomes.liability.best_estimate)
            if extra_cost is None:
                return None
            if len(trades) == 1:
                return figure(trades[0].term + extra_cost / trades[0].annuity)
            return figure(self.fee + extra_cost)

        quoted_in = trades[0].quoted_in.value if len(trades) == 1 else "total_fee"
        traded = trades[0].term if len(trades) == 1 else self.fee
        ratio = None if self.ratio_before is None else price(self.ratio_before)
        return BreakEven(quoted_in, figure(traded), price(0.0), price(1.0), ratio)


def _described(exposures: Sequence[CounterpartyExposure]) -> dict[str, object]:
    """One counterparty's contracts, together and each alone."""

    def amounts(some: Sequence[CounterpartyExposure]) -> dict[str, object]:
        rows = [(each.value[:, 0], each.mitigation[:, 0], each.loss[:, 0], each.adjustment) for each in some]
        names = ("value", "risk_mitigation", "loss_given_default", "adjustment")
        return {
            "kind": some[0].kind if len({each.kind for each in some}) == 1 else "reinsurance and derivative",
            "qualifies": all(each.counterparty.qualifies(each.kind) for each in some),
            **dict(zip(names, map(figure, np.sum(rows, axis=0)), strict=True)),
        }

    party = exposures[0].counterparty
    return {
        "hedges": tuple(each.hedge for each in exposures),
        "default_probability": party.default_probability,
        "collateral": party.collateral,
        **amounts(exposures),
        "contracts": {each.hedge: amounts([each]) for each in exposures},
    }


def _optional(rows: FloatArray | None) -> Figure | None:
    return None if rows is None else figure(rows)


def _root(gain: Callable[[FloatArray], FloatArray], tolerance: float) -> FloatArray | None:
    """Where each row's gain is nil, by the secant method. A unit more of price costs about a unit of gain."""
    at, slope = np.zeros(ROWS), np.full(ROWS, -1.0)
    gap = gain(at)
    for _ in range(_SECANT_STEPS):
        unsolved = np.abs(gap) > tolerance
        if not unsolved.any():
            return at
        step = np.where(unsolved, -gap / slope, 0.0)
        at, last = at + step, gap
        gap = gain(at)
        slope = np.minimum(np.divide(gap - last, step, out=slope, where=unsolved), -0.05)
    return None
