"""A German book reserved on DAV 2004 R: how prudent is the reserve, and what does a swap against it cost?"""

from datetime import date

import pandas as pd

import hedging as hg
import indices as ix

# Made-up members, written as a German spreadsheet would save them.
members = pd.DataFrame(
    {
        "Geschlecht": ["m", "w", "m", "w"],
        "Geburtsdatum": ["15.03.1945", "27.08.1946", "02.11.1938", "19.05.1952"],
        "Jahresrente": ["14.400,00 €", "9.600,00 €", "18.000,00 €", "7.200,00 €"],
        "Rentenbeginnalter": [65, 65, 65, 65],
        "Anzahl": [400, 350, 250, 300],
    }
)
first_order, second_order = ix.table("dav2004r-first-select"), ix.table("dav2004r-second-select")

# The best estimate is the second-order table, moved by the projection's improvements. No German population is bundled,
# so Denmark's drives the trend here; for real work use ix.read_mortality on Destatis or HMD files.
population = ix.sample("denmark").select(ages=(55, 95), years=(1985, 2012))
market = hg.Market(date(2012, 12, 31), hg.Curve.flat(0.0275), ix.LeeCarter().fit(population))
book = hg.read_book(members, frequency="monthly", timing="advance", table=second_order, made_up=True)

swap = hg.LongevitySwap(book, fixed_leg=first_order, fee=0.0)
outcomes = hg.simulate({"swap": swap}, market, book, hg.Simulation(1000))
quote = hg.quotes(outcomes, hg.CostOfCapital(0.06))["swap"]

reserve = quote.fixed_leg
print(f"Best estimate {outcomes.liability.best_estimate:,.0f}; first-order reserve {reserve:,.0f}")
print(f"Share of scenarios in which the reserve is enough: {ix.Estimate.mean(outcomes.liability.values <= reserve)}")
print(f"Fair fee on a first-order fixed leg, at a 6% cost of capital: {quote.fair}")
