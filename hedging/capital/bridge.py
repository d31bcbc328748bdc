"""From the balance sheet before a hedge to that after it, and what the difference is worth."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from hedging.capital.counterparty import Kind
from hedging.capital.haircut import NO_HAIRCUT
from hedging.capital.margin import margin_weights, year_end_discount
from hedging.capital.position import Exposure, Position
from hedging.capital.regulation import Regime
from hedging.capital.resampling import ROWS, Figure, columns, figure, quotient
from hedging.capital.solvency import BreakEven, Solvency, Standing, Step
from indices.conventions import FloatArray
from indices.errors import InputError

_SECANT_STEPS = 40


@dataclass(frozen=True, eq=False)
class Books:
    """A position's figures at one price, in rows. ``own_funds`` is the change from the unhedged book's."""

    bridge: Bridge
    dearer: FloatArray

    @cached_property
    def exposures(self) -> list[Exposure]:
        return self.bridge.position.exposures(self.dearer if len(self.bridge.position.hedges) == 1 else None)

    @cached_property
    def counterparty(self) -> FloatArray:
        return self.bridge.position.charge(self.exposures)[:, 0]

    @cached_property
    def adjustment(self) -> FloatArray:
        return sum((each.adjustment for each in self.exposures), np.zeros(ROWS))

    @cached_property
    def reference_scr(self) -> FloatArray:
        position = self.bridge.position
        derivatives = position.future.rules.derivatives_in_risk_margin
        return position.reference_scr([each for each in self.exposures if derivatives or each.kind != Kind.DERIVATIVE])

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
        return self.bridge.position.sheet.scr(*self.bridge.risks_after, self.counterparty)


class Bridge:
    """Works out a position's ``Solvency``."""

    def __init__(self, position: Position, regime: Regime) -> None:
        self.position, future = position, position.future
        market, trades = future.outcomes.market, [future.trades[name] for name in position.hedges]
        self.year_end = year_end_discount(market.curve, market.valuation_date, len(future.years))
        self.weights = margin_weights(regime, self.year_end)
        self.best_estimate = sum((trade.best_estimate for trade in trades), np.zeros(ROWS))
        self.fee = sum((trade.fee for trade in trades), np.zeros(ROWS))
        self.risks_before, self.risks_after = (
            (position.risks(held)[0][:, 0], position.risks(held)[1][:, 0]) for held in ((), position.hedges)
        )
        self.reference_before = position.reference_scr([])
        self.margin_before = self.reference_before @ self.weights
        self.scr_before = position.sheet.scr(*self.risks_before)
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

    def before(self) -> Standing:
        return self._standing(self.risks_before, np.zeros(ROWS), self.margin_before, np.zeros(ROWS))

    def solvency(self, name: str) -> Solvency:
        after, position = self.after, self.position
        cost = self.fee - self.best_estimate - after.adjustment
        scr, margin = self.scr_before - after.scr, self.margin_before - after.risk_margin
        # Capital is freed in every year, whether or not the risk margin may count the hedge.
        freed = (self.reference_before - position.reference_scr(after.exposures)) @ self.year_end
        noise = 1e-12 * position.future.outcomes.liability.best_estimate
        by_year = {"before": self.reference_before, "after": after.reference_scr}
        years = range(len(self.weights))
        rows = [columns({when: figure(scr[:, year]) for when, scr in by_year.items()}) for year in years]
        gross = {hedge: replace(party, set_off=False) for hedge, party in position.writers.items()}
        return Solvency(
            name=name,
            before=self.before(),
            after=self._standing(self.risks_after, after.counterparty, after.risk_margin, after.own_funds),
            bridge=self._steps(),
            cost=figure(cost),
            surplus_gained=figure(after.own_funds + scr),
            scr_released=figure(scr),
            risk_margin_released=figure(margin),
            cost_per_unit_released=_optional(quotient(cost, scr + margin)) if (scr + margin)[0] > noise else None,
            implied_cost_of_capital=_optional(quotient(cost, freed)) if freed[0] > noise else None,
            break_even=self._break_even(),
            counterparties={each.counterparty.name: self._described(each) for each in after.exposures},
            credit={hedge: figure(share) for hedge, share in position.credit.items()},
            reference_scr=pd.DataFrame(rows).rename_axis("year"),
            scr_without_haircut=figure(replace(position, haircut=NO_HAIRCUT).scr()),
            scr_without_set_off=figure(replace(position, writers=gross).scr()),
        )

    def _standing(
        self, risks: tuple[FloatArray, FloatArray], counterparty: FloatArray, margin: FloatArray, change: FloatArray
    ) -> Standing:
        sheet = self.position.sheet
        scr, funds = sheet.scr(*risks, counterparty), None if self.funds is None else self.funds + change
        return Standing(
            longevity=figure(risks[0]),
            mortality=figure(risks[1]),
            life=figure(sheet.life(*risks)),
            counterparty=figure(counterparty),
            scr=figure(scr),
            risk_margin=figure(margin),
            own_funds=_optional(funds),
            ratio=None if funds is None else _optional(quotient(funds, scr)),
        )

    def _steps(self) -> dict[str, Step]:
        after, nil = self.after, np.zeros(ROWS)
        longevity, mortality = (new - old for new, old in zip(self.risks_after, self.risks_before, strict=True))
        diversified = self.position.sheet.scr(*self.risks_after)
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

    @staticmethod
    def _described(exposure: Exposure) -> dict[str, object]:
        party = exposure.counterparty
        return {
            "kind": exposure.kind,
            "hedges": exposure.hedges,
            "default_probability": party.default_probability,
            "qualifies": party.qualifies(exposure.kind),
            "value": figure(exposure.value[:, 0]),
            "risk_mitigation": figure(exposure.mitigation[:, 0]),
            "collateral": party.collateral,
            "loss_given_default": figure(exposure.loss[:, 0]),
            "adjustment": figure(exposure.adjustment),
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
