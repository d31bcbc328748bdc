"""A large portfolio, and a search beside a quote: python tests/benchmarks/portfolio.py HMD_FOLDER [--cluster]

The folder holds NLD, GBRTENW and AUT from the Human Mortality Database. The members are made up.
"""

import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import hedging as hg
from hedging.deal.deal import DEMO

COUNTRIES = {"NLD": "EUR", "GBRTENW": "GBP", "AUT": "EUR"}
DEAL = """
[valuation]
date = 2024-12-31
currency = "{currency}"
[curve]
flat = 0.03
[population]
deaths = "{data}/Deaths_1x1.txt"
exposures = "{data}/Exposures_1x1.txt"
[model]
name = "stochastic-trend"
[book]
members = "{number}.csv"
frequency = "monthly"
made_up = true
[[hedges]]
type = "longevity-swap"
fee = 0.04
"""


def portfolio(folder, data, deals=20, members=20_000):
    positions = []
    for number in range(deals):
        rng, (country, currency) = np.random.default_rng(number), list(COUNTRIES.items())[number % 3]
        book = {"sex": rng.choice(["m", "f"], members), "age": rng.integers(60, 96, members)}
        pd.DataFrame(book | {"pension": rng.lognormal(9, 0.8, members).round()}).to_csv(
            folder / f"{number}.csv", index=False
        )
        deal = folder / f"{number}.toml"
        deal.write_text(DEAL.format(currency=currency, data=(data / country).resolve().as_posix(), number=number))
        positions.append({"name": f"{country} {number}", "deal": str(deal)})
    return hg.read_portfolio({"currency": "EUR", "exchange_rates": {"GBP": 1.2}, "positions": positions})


def timed(label, work):
    start, used = time.perf_counter(), time.process_time()
    result = work()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{label}: {time.perf_counter() - start:.1f} s, {time.process_time() - used:.1f} s of processor, {peak:.0f} MB"
    )
    return result


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    strikes = {"attachments": np.arange(0.98, 1.019, 0.002), "detachments": np.arange(1.02, 1.099, 0.004)}
    demo = hg.read_deal(DEMO, {"structure": strikes})
    hg.run_deal(demo.changed({"simulation.scenarios": 250}))
    timed("The demo's quote", lambda: hg.run_deal(demo))
    timed("A quote of its layer alone", lambda: hg.run_deal(demo.changed({"hedges": demo.written["hedges"][-1:]})))
    print(len(timed("A search", lambda: hg.find_structure(demo)).grid), "layers")
    with tempfile.TemporaryDirectory() as folder:
        large = portfolio(Path(folder), Path(sys.argv[1]))
        local = timed("Twenty deals", lambda: hg.run_portfolio(large))
        if "--cluster" in sys.argv:
            from distributed import Client

            with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
                remote = timed("On Dask", lambda: hg.run_portfolio(large, client=client))
            print("The same result:", remote.to_dict() == local.to_dict())
