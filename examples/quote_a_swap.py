"""Quote a longevity swap under each pricing principle, and see what its fee implies."""

from datetime import date

import numpy as np
import pandas as pd

import hedging as hg
import indices as ix

# Real mortality, a made-up book and a made-up curve.
usa = ix.sample("usa").select(ages=(55, 94), years=(1980, 2019))
curve = hg.Curve.from_par_swaps({1: 0.018, 10: 0.019, 30: 0.021, 70: 0.021})
market = hg.Market(date(2019, 12, 31), curve, ix.LeeCarter().fit(usa))
rng = np.random.default_rng(1)
members = pd.DataFrame({"sex": rng.choice(["m", "f"], 1000), "age": rng.integers(65, 90, 1000)})
members["pension"] = rng.lognormal(9.3, 0.7, 1000)
book = hg.read_book(members, frequency="quarterly", escalation=0.02, mortality_multiple=0.9, made_up=True)

outcomes = hg.simulate({"swap": hg.LongevitySwap(book, fee=0.04)}, market, book, hg.Simulation(1000))
print(book)
for principle in (hg.BestEstimate(), hg.MarketPriceOfRisk(0.25), hg.SharpeRatio(0.25), hg.CostOfCapital(0.06)):
    print(f"Fair fee under {principle}: {hg.quotes(outcomes, principle)['swap'].fair}")

print(f"A fee of 4% pays a cost of capital of {hg.solve(hg.CostOfCapital, outcomes).parameter}")
print(hg.quotes(outcomes)["swap"].cash_flows[["fixed", "floating", "floating_se"]].head().round())
