"""Time for the one-year VaR and for all capital figures, on a made-up book. Run: python tests/benchmarks/capital.py

Each time is the best of three runs, after one small run that loads the compiled code.
"""

import time
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

import hedging as hg
import indices as ix
from hedging.capital import CapitalRules, capital_relief
from hedging.capital.methods import CapitalMethod, measure

SCENARIOS, MEMBERS = 10_000, 5_000


def report(label, job):
    runs = []
    for _ in range(3):
        started = time.perf_counter(), time.process_time()
        job()
        runs.append((time.perf_counter() - started[0], time.process_time() - started[1]))
    print("{:<62} {:5.2f} s elapsed, {:5.2f} s CPU".format(label, *np.min(runs, axis=0)))


def main():
    data = ix.sample("denmark").select(ages=(55, 95), years=(1974, 2012))
    market = hg.Market(date(2012, 12, 31), hg.Curve.flat(0.03), ix.LeeCarter().fit(data))
    random = np.random.default_rng(1)
    members = {"sex": random.choice(["m", "f"], MEMBERS), "age": random.integers(60, 95, MEMBERS)}
    book = hg.read_book(pd.DataFrame({**members, "pension": random.lognormal(9, 0.7, MEMBERS)}), made_up=True)
    hedges = {
        "swap": hg.LongevitySwap(book),
        "q-forward": hg.QForward(sex="male", ages=(70, 79), reference_year=2022, notional="optimal"),
        "s-forward": hg.SForward(sex="male", age=70, reference_year=2027, notional="optimal"),
        "layer": hg.ValueHedge(book, date(2022, 12, 31), 1.005, 1.04),
    }
    alone, hedged = (hg.simulate(held, market, book, hg.Simulation(SCENARIOS)) for held in ({}, hedges))
    quotes = hg.quotes(hedged)
    capital_relief(hedged, quotes, rules=CapitalRules(one_year_scenarios=250))

    # A copy of the outcomes has forgotten what was worked out from them.
    def one_year():
        return measure(replace(alone), CapitalMethod.ONE_YEAR_VAR, None, 500).capital()

    report(f"One-year VaR, {SCENARIOS // 2:,} Poisson Lee-Carter refits of each sex", one_year)
    report("All methods, haircuts and bridges for four hedges", lambda: capital_relief(replace(hedged), quotes))
    report(
        "The same again under another regime", lambda: capital_relief(hedged, quotes, rules=CapitalRules(regime="uk"))
    )


if __name__ == "__main__":
    main()
