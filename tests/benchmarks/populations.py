"""Several populations and scenario files: python tests/benchmarks/populations.py time | memory | correlation

``correlation`` reads the panel in the folder that LONGEVITY_TEST_DATA names.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

import hedging as hg
import indices as ix
from hedging.deal.deal import DEMO
from indices.files.chunks import write_chunks
from indices.projection.joint import Joint


def further_populations():
    """The demo, with its q-forward or its value hedge on a further population."""
    deal = hg.read_deal(DEMO, {"simulation.scenarios": 2000})
    forward, layer = (
        next(each.label for each in deal.tables.hedges if each.type == kind) for kind in ("q-forward", "value-hedge")
    )
    one = {"populations.a": {"sample": "usa", "years": [1975, 2018]}, f"hedges.{forward}.population": "a"}
    two = {"populations.b": {"sample": "usa", "years": [1970, 2017]}, f"hedges.{layer}.population": "b"}
    best = np.full(3, np.inf)
    for _ in range(2):
        for at, changes in enumerate(({}, one, two)):
            start = time.process_time()
            hg.run_deal(deal.changed(changes), workers=1)
            best[at] = min(best[at], time.process_time() - start)
    print(f"{best[0]:.1f} s of CPU; the further population adds", (best[1:] / best[0] - 1).round(2))


def memory():
    """The demo on 10,000 made-up scenarios of 100 years, 90 ages and 2 sexes."""

    def frames():
        _, sex, year, age = np.indices((50, 2, 100, 90), np.int16).reshape(4, -1)
        for first in range(0, 10_000, 50):
            walk = np.random.default_rng(first).normal(-0.01, 0.012, (50, 1, 100, 1)).cumsum(axis=2)
            q = -np.expm1(-np.exp(walk + 0.095 * (np.arange(20, 110) - 110.0) - 0.3 * np.arange(2)[:, None, None]))
            keys = {"scenario": np.repeat(np.arange(first, first + 50), 18_000)}
            keys["sex"] = pd.Categorical.from_codes(sex, ["m", "f"])
            yield pd.DataFrame(keys | {"year": year + 2020, "age": age + 20, "q": q.ravel().astype(np.float32)})

    for suffix in sys.argv[2:] or ("parquet", "csv"):
        with tempfile.TemporaryDirectory() as folder:
            file = write_chunks(Path(folder, f"scenarios.{suffix}"), frames())
            changes = [f'model={{name="scenario-file",file="{file}"}}', "pricing=", "simulation="]
            command = ["longevity", "quote", str(DEMO), "--json", *(f"--set={each}" for each in changes)]
            child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
            _, status, used = os.wait4(child.pid, 0)
            assert status == 0
            size, seconds = file.stat().st_size / 1e9, used.ru_utime + used.ru_stime
            print(f"{suffix}, {size:.1f} GB: {used.ru_maxrss / 1e6:.2f} GB of memory, {seconds:.0f} s of CPU")


def correlation():
    """Mean log m at 65-85 in twelve countries under stochastic-trend: the mean correlation of all pairs."""
    folder = Path(os.environ["LONGEVITY_TEST_DATA"], "panel")
    names = ["AUT", "BEL", "CHE", "DEUTW", "DNK", "FIN", "FRA", "GBR", "NLD", "NOR", "SWE", "USA"]
    panel = [ix.read_mortality(folder / f"{name}.csv").without_total().select((55, 89)) for name in names]

    def level(force):
        return np.mean([np.log(own[..., 10:31]).mean(axis=-1) for own in force], axis=0)

    def observed(data, first, last):
        return level([own.T for own in data.select(years=(first, last)).rates.values()])

    def error(data, origin):
        projection = ix.project(data.select(years=(max(origin - 29, data.years[0]), origin)), "stochastic-trend")
        return (
            observed(data, origin + 20, origin + 20)[0] - level(projection.central(origin + 20).force.values())[0, -1]
        )

    errors = np.array([[error(data, origin) for origin in range(1979, 2000, 4)] for data in panel])
    products = errors @ errors.T
    print(f"errors of past 20-year forecasts {(products.sum() / products.trace() - 1) / (len(panel) - 1):.2f}")
    fitted, rows = [ix.project(data.select(years=(1980, 2019)), "stochastic-trend") for data in panel], []
    surprises = np.corrcoef([each.past_shocks().mean(axis=1) for each in fitted])
    print(f"past yearly surprises {surprises[np.triu_indices(len(panel), 1)].mean():.2f}")
    for a, b in combinations(range(len(panel)), 2):
        paths = Joint(fitted[a], {"b": fitted[b]}).simulate(1000, 2069, np.random.SeedSequence(len(rows)))
        both = np.array([level(each.force.values()) for each in (paths, paths.of("b"))])
        history = [np.diff(observed(panel[at], 1980, 2019)) for at in (a, b)]
        pairs = history, both[..., 1] - both[..., 0], both[..., 19], both[..., 49] - both[..., 29]
        rows.append([np.corrcoef(pair)[0, 1] for pair in pairs])
    labels = "past yearly changes", "simulated yearly changes", "level in year 20", "trend in years 31-50"
    print(pd.DataFrame(rows, columns=labels).mean().round(2).to_string())


if __name__ == "__main__":
    warnings.simplefilter("ignore", ix.LongevityWarning)
    {"time": further_populations, "memory": memory, "correlation": correlation}[sys.argv[1]]()
