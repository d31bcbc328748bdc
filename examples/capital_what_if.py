"""What would a swap or a layer do to the solvency ratio, under each regime and with each counterparty?

The population is real. The members, the balance sheet and the prices are made up.
Run: python examples/capital_what_if.py [FOLDER], where a folder receives the charts.
"""

import sys
from datetime import date
from pathlib import Path

import pandas as pd

import hedging as hg
import indices as ix
from hedging.capital import BalanceSheet, CapitalRules, Counterparty, capital_by_age, capital_relief
from indices.experience import assumed_basis

usa = ix.sample("usa").select(ages=(55, 95), years=(1980, 2019))
market = hg.Market(date(2019, 12, 31), hg.Curve.flat(0.03), ix.LeeCarter().fit(usa))
members = pd.DataFrame({"sex": ["m", "f"] * 3, "age": [66, 66, 73, 73, 81, 81], "pension": 10_000, "count": 800})
book = hg.read_book(members, basis=assumed_basis(0.9, level_sd=0.02, drift=0.003), made_up=True)
hedges = {
    "swap": hg.LongevitySwap(book, fee=0.02, share=0.5),
    "layer": hg.ValueHedge(book, date(2029, 12, 31), attachment=1.0, detachment=1.04),
}
outcomes = hg.simulate(hedges, market, book, hg.Simulation(scenarios=2000))
quotes = hg.quotes(outcomes, hg.SharpeRatio(0.25))
sheet = BalanceSheet(own_funds=150e6, market=60e6, expense=8e6, operational=3e6)

result = capital_relief(outcomes, quotes, balance_sheet=sheet)
print("Made-up members, balance sheet and prices.", result, result["layer"], result["layer"].solvency, sep="\n\n")
print("", *result.notes, sep="\n")

# No what-if simulates anything again.
print(f"\nSolvency ratio, from {result.standing.ratio:.1%} without a hedge")
for regime in ("eu-2016", "eu-2027", "uk"):
    for step in (1, 3, 4):
        writer = Counterparty(name="writer", credit_step=step, collateral=1e6)
        rules = CapitalRules(regime=regime)
        case = capital_relief(outcomes, quotes, balance_sheet=sheet, counterparties=[writer], rules=rules)
        ratios = {name: case[name].solvency.after.ratio for name in hedges}
        shown = [f"{name} {float(ratio):.1%} ± {getattr(ratio, 'se', 0):.1%}" for name, ratio in ratios.items()]
        print(f"{regime:8} credit step {step}:", ", ".join(shown))

by_age = capital_by_age(market, "male", simulation=outcomes.simulation)
print("", by_age, sep="\n")

if len(sys.argv) > 1:
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for name, shown in {"methods": result, "bridge": result["layer"], "by_age": by_age}.items():
        shown.plot().figure.savefig(folder / f"{name}.png")
