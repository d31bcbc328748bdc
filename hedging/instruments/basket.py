"""Strips and baskets of forwards."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from hedging.dates import add_months
from hedging.instruments.contract import Contract, Notional, Payoff, Priced, Term, check_notional, sized
from hedging.instruments.forward import Forward, Side
from hedging.instruments.scenario import Scenario
from hedging.market import Market
from indices.errors import InputError


@dataclass(frozen=True)
class Basket(Contract):
    """Forwards of one kind and side, traded as one. ``notional`` multiplies the legs' own notionals.

    Its quoted rate is the average of the legs' fixed rates, weighted by notional and discount factor.
    """

    legs: Sequence[Forward]
    notional: Notional = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "legs", tuple(self.legs))
        check_notional("notional", self.notional)
        if not self.legs or not all(isinstance(leg, Forward) for leg in self.legs):
            raise InputError("A basket's legs must be one or more q-forwards or s-forwards.")
        if len({(type(leg), leg.side) for leg in self.legs}) > 1:
            raise InputError("A basket's legs must share one type and side. Make a separate hedge of the others.")
        if len({leg.fixed is None for leg in self.legs}) > 1:
            raise InputError("Only some of the basket's legs have a fixed rate. Give one for every leg or for none.")
        if any(leg.notional == "optimal" for leg in self.legs):
            raise InputError('A leg\'s notional must be an amount. Put notional = "optimal" on the basket.')
        if self.notional == "optimal" and self.legs[0].side == Side.TAKER:
            raise InputError('notional = "optimal" chooses the side too. Remove side, or give an amount.')

    @classmethod
    def strip(cls, first: Forward, reference_years: Iterable[int], notional: Notional = 1.0) -> Basket:
        """The forward ``first`` repeated for each reference year, always paid as long after that year."""

        def moved(year: int) -> date:
            return add_months(first.pays_on, 12 * (year - first.reference_year))

        return cls([replace(first, reference_year=year, maturity=moved(year)) for year in reference_years], notional)

    def strike(self, market: Market) -> Payoff:
        legs = [leg.strike(market) for leg in self.legs]
        unit = np.array([leg.unit * leg.scale for leg in legs])

        def figures(priced: Priced) -> dict[str, Any]:
            rates = {"expected": priced.expected / unit, "fair": priced.priced / unit}
            return {
                "legs": [
                    {**leg.terms, "notional": leg.scale, "fixed": leg.agreed}
                    | {name: priced.estimate(rows[:, at]) for name, rows in rates.items()}
                    for at, leg in enumerate(legs)
                ]
            }

        def workings(scenario: Scenario) -> dict[str, pd.DataFrame]:
            tables = {at: leg.workings(scenario)["index"] for at, leg in enumerate(legs, 1) if leg.workings}
            return {"index": pd.concat(tables, names=["leg"]).reset_index("leg").reset_index(drop=True)}

        return Payoff(
            dates=[leg.dates[0] for leg in legs],
            last_year=max(leg.last_year for leg in legs),
            observe=lambda scenario: np.hstack([leg.observe(scenario) for leg in legs]),
            floating=lambda values: values * unit,
            term=Term.FIXED_RATE,
            unit=unit,
            bounds=(np.minimum(unit, 0), np.maximum(unit, 0)),
            agreed=None if legs[0].agreed is None else np.array([leg.agreed for leg in legs]),
            protects=legs[0].protects,
            terms={"type": "basket", "of": legs[0].terms["type"], "legs": len(legs), "side": self.legs[0].side},
            figures=figures,
            workings=workings,
            **sized(self.notional),
        )
