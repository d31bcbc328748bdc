"""Whole commands, lifetimes and scale, on made-up books. Run: python tests/benchmarks/deals.py HMD_FOLDER [--large]

HMD_FOLDER holds the Netherlands' Deaths_1x1.txt and Exposures_1x1.txt. Each command runs in a process of its own.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

import hedging as hg
import indices as ix

COMMAND = Path(sys.executable).with_name("longevity")
DEAL = Path(__file__).parents[1] / "expected" / "deal" / "deal.toml"


def members(size, spouses=False):
    rng = np.random.default_rng(1)
    age = np.minimum(63 + rng.gamma(2.5, 5, size), 100).astype(int)
    columns = {"id": np.arange(size), "sex": rng.choice(["m", "f"], size), "age": age}
    if spouses:
        columns |= {"spouse_age": age + rng.integers(-6, 7, size), "spouse_fraction": 0.5}
    return pd.DataFrame(columns | {"pension": rng.lognormal(9, 0.7, size).round(2)})


def run(label, *arguments, runs=1, **environment):
    """Prints the best elapsed time and the peak memory, and returns what the command printed."""
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        with subprocess.Popen([COMMAND, *arguments], stdout=subprocess.PIPE, env=os.environ | environment) as process:
            printed = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        assert status == 0, label
        times.append(time.perf_counter() - start)
    print(f"{label:<58} {min(times):7.2f} s {usage.ru_maxrss / 1024:6.0f} MB", flush=True)
    return printed


def lifetimes(size=100_000, scenarios=250):
    fit = ix.LeeCarter().fit(ix.sample("usa").select(ages=(55, 94), years=(1980, 2019)))
    market, frame = hg.Market(date(2019, 12, 31), hg.Curve.flat(0.03), fit), members(size)
    schedule = market.schedule(hg.read_book(frame))
    paths = market.scenarios.simulate(scenarios, schedule.last_year, np.random.SeedSequence(1))
    force, cohorts = (
        schedule.force(paths),
        [(*key, own["pension"].to_numpy()) for key, own in frame.groupby(["sex", "age"])],
    )

    def ours():
        return schedule.simulated(force, np.random.default_rng(1)) @ schedule.discount

    def searchsorted():
        rng, values, annuity = np.random.default_rng(2), np.zeros(scenarios), np.cumsum(schedule.discount) - 1
        for sex, age, pensions in cohorts:
            own = paths.force["male" if sex == "m" else "female"][:, :, age - 55 :].diagonal(axis1=1, axis2=2)
            for at, dead in enumerate(-np.expm1(-own.cumsum(axis=1))):
                values[at] += annuity[np.searchsorted(dead, rng.random(len(pensions)))] @ pensions
        return values

    found = {}
    for work in (ours, searchsorted) * 4:
        start = time.process_time()
        values = work()
        found[work] = min((time.process_time() - start, list(values)), found.get(work, (np.inf,)))
    (fast, mine), (slow, theirs) = found.values()
    gap = ix.Estimate.mean(np.subtract(mine, theirs))
    assert abs(gap.value) < 4 * gap.se
    each = 1e9 / (size * scenarios)
    print(
        f"A lifetime and its pensions: {fast * each:.1f} ns; by searchsorted {slow * each:.1f} ns; {slow / fast:.1f}×"
    )


def main(folder, large):
    dutch = [f"--set=population.{kind.lower()}={folder.resolve() / kind}_1x1.txt" for kind in ("Deaths", "Exposures")]
    with tempfile.TemporaryDirectory() as scratch:
        run("longevity --help", "--help", runs=5)
        run("longevity demo, first run, compiling", "demo", NUMBA_CACHE_DIR=scratch)
        run("longevity demo", "demo", runs=3)
        run("longevity demo --out", "demo", "--out", scratch, runs=2)
        result = json.loads(run("tests/expected/deal, 20,000 scenarios", "quote", DEAL, "--json", *dutch, runs=3))
        wanted = json.loads(DEAL.with_name("expected.json").read_text())["hedges.layer.fair"]
        assert abs(result["hedges"]["layer"]["fair"]["value"] / wanted["value"] - 1) < wanted["tolerance"]
        lifetimes()

        cases = [(20_000, 10_000, True), (10_000, 10_000, False), (100_000, 10_000, False)]
        for size, scenarios, spouses in cases + [(10_000, 100_000, False), (1_000_000, 10_000, False)] * large:
            members(size, spouses).to_csv(file := Path(scratch, "members.csv"), index=False)
            settings = {"book.members": file, "simulation.scenarios": scenarios}
            settings |= {"book.frequency": "monthly"} if spouses else {}
            label = f"{size:,} members{', monthly, with spouses' * spouses} × {scenarios:,} scenarios"
            run(label, "quote", DEAL, *dutch, *(f"--set={key}={value}" for key, value in settings.items()))


if __name__ == "__main__":
    main(Path(sys.argv[1]), "--large" in sys.argv)
