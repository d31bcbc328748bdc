"""Design an index hedge for a made-up book of US pensioners, and measure it.

Run: python examples/index_hedge.py [FOLDER FOR CHARTS]
"""

import sys
from datetime import date
from pathlib import Path

import pandas as pd

import hedging as hg
import indices as ix
from hedging import basis
from indices.experience import assumed_basis

usa = ix.sample("usa").select(ages=(60, 95), years=(1980, 2019))
market = hg.Market(date(2019, 12, 31), hg.Curve.flat(0.04), ix.LeeCarter().fit(usa))

# With experience of its own, the book would take fit_basis(experience, usa) instead.
members = pd.DataFrame({"sex": "male", "age": [66, 72, 78, 84], "pension": 12_000, "count": [4000, 3000, 2000, 1000]})
book = hg.read_book(members, basis=assumed_basis(0.9, level_sd=0.02, drift=0.003), made_up=True)

forward = hg.QForward(sex="male", ages=(70, 79), reference_year=2029)
forwards = basis.menu(forward, ages=[(70, 79), (80, 89)], reference_year=[2024, 2029, 2034, 2039])
layer = hg.ValueHedge(book, date(2029, 12, 31), attachment=1.0, detachment=1.03)
layers = basis.menu(layer, attachment=[0.99, 1.0, 1.01], detachment=[1.02, 1.04])

outcomes = hg.simulate(forwards | layers, market, book, hg.Simulation(2000))
quotes = hg.quotes(outcomes, hg.SharpeRatio(0.25))

# The best three forwards, and why the rest of the risk stays.
design = basis.design_hedge(outcomes.only({name: name for name in forwards}), best=3, costs=quotes)
split = design.split()

# For each budget, the layer that cuts the tail most, with at most the whole of it bought.
frontier = basis.cost_frontier(
    outcomes.only({name: name for name in layers}),
    quotes,
    4,
    best=1,
    measure="expected_shortfall",
    level=0.95,
    limits=dict.fromkeys(layers, 1.0),
)

print(design, design.effectiveness, split, frontier, sep="\n\n")

if len(sys.argv) > 1:
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for name, result in {"design": design, "split": split, "frontier": frontier}.items():
        result.plot().figure.savefig(folder / f"{name}.png", dpi=130)
