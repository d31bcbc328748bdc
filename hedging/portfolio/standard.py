"""The standard formula's life module for some positions, today and in each later year."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hedging.capital.balance_sheet import aggregate
from hedging.capital.methods import payment_times
from hedging.capital.regulation import LIFE_CORRELATION, LIFE_RISKS, LONGEVITY_SHOCK, MORTALITY_SHOCK
from hedging.instruments.scenario import Shock
from hedging.portfolio.overlap import groups
from hedging.portfolio.positions import SimulatedPosition, offsets
from hedging.replicates import ROWS
from indices.conventions import BoolArray, FloatArray

_LONGER, _SHORTER, _ADVERSE, _CATASTROPHE = range(4)


def years_of(simulated: SimulatedPosition) -> int:
    return max(math.ceil(payment_times(simulated.outcome, simulated.outcomes.market).max()), 1)


@dataclass(frozen=True, eq=False)
class StandardFormula:
    """``losses`` are by position, shock, row and the year in which the shock begins, in money of that year."""

    positions: Sequence[SimulatedPosition]
    losses: FloatArray
    offsets: BoolArray

    @classmethod
    def of(cls, positions: Sequence[SimulatedPosition], years: int) -> StandardFormula:
        return cls(positions, np.array([_losses(each, years) for each in positions]), offsets(positions))

    def charges(self, held: Sequence[int]) -> dict[str, FloatArray]:
        """The sub-modules and the ``life`` module, by row and year.

        Only positions on the same lives, or on one index contract, offset each other. The shock moves every population
        alike, so any wider offset would hide basis risk.
        """
        nets: dict[tuple[object, bool], FloatArray] = {}
        for at, group in zip(held, groups(self.offsets[np.ix_(held, held)]), strict=True):
            key = group, self.positions[at].on_lives
            nets[key] = nets.get(key, 0.0) + self.losses[at]
        on_lives, on_index = (
            sum(
                (np.maximum(net, 0) for (_, own), net in nets.items() if own == wanted), np.zeros(self.losses.shape[1:])
            )
            for wanted in (True, False)
        )
        mortality = np.maximum(on_lives[_SHORTER], on_lives[_ADVERSE])
        risks = {"longevity": on_lives[_LONGER] + on_index[_LONGER], "catastrophe": on_lives[_CATASTROPHE]}
        # Mortality risk that index contracts add never lowers the module, despite its negative correlation.
        both = mortality, mortality + on_index[_SHORTER]
        life = np.maximum(*(aggregate(risks | {"mortality": each}, LIFE_RISKS, LIFE_CORRELATION) for each in both))
        return {**risks, "mortality": both[1], "life": life}


def _losses(simulated: SimulatedPosition, years: int) -> FloatArray:
    outcome, market, own = simulated.outcome, simulated.outcomes.market, min(years, years_of(simulated))
    starts, losses = tuple(range(own)), np.zeros((4, ROWS, years))
    shocks = {_SHORTER: Shock(MORTALITY_SHOCK, starts)}
    if simulated.cover is None:
        shocks[_LONGER] = Shock(LONGEVITY_SHOCK, starts, adverse_only=True)
        if simulated.on_lives:
            shocks[_ADVERSE] = Shock(MORTALITY_SHOCK, starts, adverse_only=True)
    else:
        # Only ceded cover loses from longer lives.
        shocks[_LONGER] = Shock(LONGEVITY_SHOCK, starts)
        central = market.central(simulated.cover.last_year)
        losses[_CATASTROPHE, :, :own] = simulated.cover.catastrophe(central, outcome.discount)[:own]
    for kind, shock in shocks.items():
        losses[kind, :, :own] = simulated.outcomes.gains(shock)[simulated.series] @ outcome.discount
    losses[:, :, :own] /= market.curve.discount_years(market.valuation_date, np.arange(float(own)))
    return losses * simulated.weight
