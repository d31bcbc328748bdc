"""Add a contract: a layer on the gap between two populations' improvements. Nothing else needs to change."""

from dataclasses import dataclass
from datetime import date

import numpy as np

import hedging as hg
import indices as ix
from hedging.instruments import IndexRate, Notional, ResolvedContract


@dataclass(frozen=True)
class Divergence(hg.Contract):
    """Pays as old men's mortality falls faster, from ``start`` to ``end``, than that of younger men ``abroad``."""

    start: int
    end: int
    attachment: float
    detachment: float
    notional: float
    abroad: str | None = None

    def resolve(self, market: hg.Market) -> ResolvedContract:
        def pays(q):
            gap = (np.log(q[:, 0] / q[:, 1]) - np.log(q[:, 2] / q[:, 3])) / (self.end - self.start)
            return np.clip((gap - self.attachment) / (self.detachment - self.attachment), 0, 1)

        indices = [((75, 85), None), ((55, 65), self.abroad)]
        rates = [IndexRate("male", ages, year, where) for ages, where in indices for year in (self.start, self.end)]
        paid = [date(self.end + 1, 12, 31)]
        return ResolvedContract(paid, rates, pays, size=Notional(self.notional), bounds=(0, 1))


if __name__ == "__main__":
    dk, us = (ix.LeeCarter().fit(ix.sample(name).select((55, 94), (1980, 2012))) for name in ("denmark", "usa"))
    market = hg.Market(date(2012, 12, 31), hg.Curve.flat(0.03), dk, populations={"us": us})
    bond = Divergence(2013, 2021, attachment=0.0, detachment=0.02, notional=50e6, abroad="us")
    print(hg.price(bond, market, hg.MarketPriceOfRisk(0.25), scenarios=1000))
