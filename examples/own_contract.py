"""Add a contract: a floor on the index death rate. Pricing and effectiveness need no change."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

import hedging as hg
import indices as ix


@dataclass(frozen=True)
class QFloor(hg.Contract):
    """For a premium, the hedger receives notional × max(floor − q, 0), on the index q of men aged 75-84."""

    year: int
    floor: float
    notional: float

    def strike(self, market: hg.Market) -> hg.Payoff:
        return hg.Payoff(
            dates=[date(self.year + 1, 12, 31)],
            last_year=self.year,
            observe=lambda scenario: scenario.index_q(ix.Sex.MALE, [self.year], range(75, 85)).mean(axis=(1, 2)),
            floating=lambda q: np.maximum(self.floor - q, 0),
            scale=self.notional,
            option=True,
        )


usa = ix.sample("usa").select(ages=(55, 94), years=(1980, 2019))
market = hg.Market(date(2019, 12, 31), hg.Curve.flat(0.04), ix.LeeCarter().fit(usa))
book = hg.read_book(pd.DataFrame({"sex": ["m"], "age": [70], "pension": [10_000], "count": [20_000]}), made_up=True)

floor = QFloor(year=2029, floor=0.05, notional=8e9)
print(hg.price(floor, market, hg.MarketPriceOfRisk(0.25), book=book, scenarios=1000))
