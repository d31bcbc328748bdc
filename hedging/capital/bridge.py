"""From the balance sheet before a hedge to that after it, and what the difference is worth."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from hedging.capital.margin import margin_weights, year_end_discount
from hedging.capital.position import Exposure, Position
from hedging.capital.regulation import Regime
from hedging.capital.resampling import columns, quotient
from hedging.capital.solvency import BreakEven, Solvency, Standing, Step
from hedging.replicates import ROWS, Figure, figure
from indices.conventions import FloatArray
from indices.errors import InputError

_SECANT_STEPS = 40


@dataclass(frozen=True, eq=False)
class Books:
    """A position's figures at one price, in rows. ``own_funds`` is the change from the unhedged book's."""

    bridge: Bridge
    dearer: FloatArray

    @cached_property
    def raised(self) -> FloatArray | float:
        """The rise in a single hedge's quoted term. Several hedges pay any more at once."""
        position = self.bridge.position
        return self.dearer / position.future.trades[position.hedges[0]].annuity if len(position.hedges) == 1 else 0.0

    @cached_property
    def exposures(self) -> list[Exposure]:
        return self.bridge.position.exposures(self.raised)

    @cached_property
    def counterparty(self) -> FloatArray:
        return self.bridge.position.charge(self.exposures)[:, 0]

    @cached_property
    def adjustment(self) -> FloatArray:
        return sum((each.adjustment for each in self.exposures), np.zeros(ROWS))

    @cached_property
    def reference_scr(self) -> FloatArray:
        return self.bridge.taken_over(self.bridge.position.future.rules.derivatives_in_risk_margin).reference_scr(
            self.raised
        )

    @property
    def risk_margin(self) -> FloatArray:
        return self.reference_scr @ self.bridge.weights

    @property
    def own_funds(self) -> FloatArray:
        bridge = self.bridge
        margin = bridge.margin_before - self.risk_margin
        return bridge.best_estimate - bridge.fee - self.dearer + margin + self.adjustment

    @property
    def scr(self) -> FloatArray:
        return self.bridge.position.scr(self.counterparty)


class Bridge:
    """Works out a position's ``Solvency``. ``basic`` is the same position without the volatility adjustment."""

    def __init__(self, position: Position, basic: Position, regime: Regime) -> None:
        self.position, self.basic, future = position, basic, position.future
        market, trades = future.outcomes.market, [future.trades[name] for name in position.hedges]
        self.year_end = year_end_discount(market.curve, market.valuation_date, len(future.years))
        self.weights = margin_weights(regime, self.year_end)
        self.best_estimate = sum((trade.best_estimate for trade in trades), np.zeros(ROWS))
        self.fee = sum((trade.fee for trade in trades), np.zeros(ROWS))
        self.unhedged = replace(position, writers={})
        self.reference_before = replace(basic, writers={}).reference_scr()
        self.margin_before = self.reference_before @ self.weights
        self.scr_before = self.unhedged.scr()
        self.after = Books(self, np.zeros(ROWS))
        for when, scr in (("before", self.scr_before), ("after", self.after.scr)):
            if scr[0] < 0 and position.sheet.absorbed_by_provisions + position.sheet.absorbed_by_taxes:
                raise InputError(
                    f"absorbed_by_provisions and absorbed_by_taxes exceed the capital {when} the hedge by "
                    f"{-scr[0]:,.0f}, which leaves a negative SCR. Lower them, or give the other modules too."
                )
        funds = position.sheet.own_funds
        self.funds = None if funds is None else np.full(ROWS, float(funds))
        self.ratio_before = None if self.funds is None else quotient(self.funds, self.scr_before)

    def taken_over(self, derivatives: bool) -> Position:
        """The position of the undertaking behind the risk margin."""
        return self.basic if derivatives else self.basic.without_derivatives

    def before(self) -> Standing:
        return self._standing(self.unhedged, np.zeros(ROWS), self.margin_before, np.zeros(ROWS))

    def solvency(self, name: str) -> Solvency:
        after, position = self.after, self.position
        cost = self.fee - self.best_estimate - after.adjustment
        scr, margin = self.scr_before - after.scr, self.margin_before - after.risk_margin
        # Capital is freed in every year, whether or not the risk margin may count the hedge.
        freed = (self.reference_before - self.basic.reference_scr()) @ self.year_end
        noise = 1e-12 * position.future.outcomes.liability.best_estimate
        by_year = {"before": self.reference_before, "after": after.reference_scr}
        years = range(len(self.weights))
        rows = [columns({when: figure(scr[:, year]) for when, scr in by_year.items()}) for year in years]
        gross = {hedge: replace(party, set_off=False) for hedge, party in position.writers.items()}
        return Solvency(
            name=name,
            before=self.before(),
            after=self._standing(position, after.counterparty, after.risk_margin, after.own_funds),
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
            credit={hedge: figure(share) for hedge, share in position.credit.items()},
            reference_scr=pd.DataFrame(rows).rename_axis("year"),
            scr_without_haircut=figure(replace(position, haircut=replace(position.haircut, given=0.0)).scr()),
            scr_without_set_off=figure(replace(position, writers=gross).scr()),
            ratio_with_derivatives_in_risk_margin=self._ratio(derivatives=True),
            ratio_without_derivatives_in_risk_margin=self._ratio(derivatives=False),
        )

    def _ratio(self, derivatives: bool) -> Figure | None:
        if self.funds is None:
            return None
        margin = self.taken_over(derivatives).reference_scr() @ self.weights
        return _optional(quotient(self.funds + self.after.own_funds + self.after.risk_margin - margin, self.after.scr))

    def _standing(
        self, position: Position, counterparty: FloatArray, margin: FloatArray, change: FloatArray
    ) -> Standing:
        scr, funds = position.scr(counterparty), None if self.funds is None else self.funds + change
        longevity, mortality = position.risks(position.hedges)
        return Standing(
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
        trades = [self.position.future.trades[name] for name in self.position.hedges]

        def price(ratio: FloatArray | float) -> Figure | None:
            """The price at which own funds less ``ratio`` times the SCR are as before."""

            def gain(dearer: FloatArray) -> FloatArray:
                books = Books(self, dearer)
                return books.own_funds - ratio * (books.scr - self.scr_before)

            dearer = _root(gain, 1e-11 * self.position.future.outcomes.liability.best_estimate)
            if dearer is None:
                return None
            if len(trades) == 1:
                return figure(trades[0].term + dearer / trades[0].annuity)
            return figure(self.fee + dearer)

        quoted_in = trades[0].quoted_in.value if len(trades) == 1 else "total_fee"
        traded = trades[0].term if len(trades) == 1 else self.fee
        ratio = None if self.ratio_before is None else price(self.ratio_before)
        return BreakEven(quoted_in, figure(traded), price(0.0), price(1.0), ratio)


def _described(exposures: Sequence[Exposure]) -> dict[str, object]:
    """One counterparty's contracts, together and each alone."""

    def amounts(some: Sequence[Exposure]) -> dict[str, object]:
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
