"""Fits, refits and paths, side by side with pystmomo 0.1.1 and R's gnm, on English and Welsh men aged 55-89.

    pip install --no-deps --target PEERS pystmomo==0.1.1
    apt-get install r-cran-gnm
    PYTHONPATH=PEERS python tests/benchmarks/models.py england_wales_male_1961_2011.csv

Times are the best of several runs: processor time on one core, and the wall clock on two, which needs a quiet machine.
Each row first checks that both sides reach the same answer.
"""

import platform
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pystmomo
from threadpoolctl import threadpool_limits

from indices.data import read_mortality
from indices.models import M7, LeeCarter, RenshawHaberman
from indices.projection import Projection
from indices.projection.refit import ContractualRefit

SCENARIOS, BLOCK, CORES, PEER_REFITS = 10_000, 250, 2, 50
GNM = """
suppressMessages(library(gnm))
d <- read.csv(commandArgs(TRUE)[1])
born <- d$year - d$age
d <- d[born >= min(born) + 3 & born <= max(born) - 3, ]
d <- transform(d, x = factor(age), t = factor(year), c = factor(year - age), z = age - 72)
d <- transform(d, zz = z^2 - mean((55:89 - 72)^2), initial = exposure + deaths / 2)
best <- function(fit) {
  runs <- sapply(1:5, function(seed) {
    set.seed(seed)
    seconds <- sum(system.time(found <- suppressWarnings(fit()))[1:2])
    if (isTRUE(found$converged)) c(seconds, deviance(found)) else c(NA, NA)
  })
  cat(min(runs[1, ], na.rm = TRUE), format(min(runs[2, ], na.rm = TRUE), digits = 12), "\\n")
}
best(function() gnm(deaths / initial ~ -1 + t + t:z + t:zz + c, family = binomial, weights = initial, data = d))
best(function() gnm(deaths ~ -1 + offset(log(exposure)) + x + Mult(x, t) + c, family = poisson, data = d,
                    verbose = FALSE))
"""


def best(work, runs, cores=1):
    times, clock = [], time.process_time if cores == 1 else time.perf_counter
    for _ in range(runs):
        start = clock()
        result = work()
        times.append(clock() - start)
    return min(times), result


def report(work, ours, peer, theirs, target):
    ratio = theirs / ours
    verdict = f"{target}x {'met' if ratio >= target else 'MISSED'}" if target else ""
    print(f"{work:46}{ours * 1e3:9.1f} ms  {peer:9}{theirs * 1e3:10.1f} ms{ratio:8.1f}x  {verdict}")


def in_blocks(work, cores):
    with ThreadPoolExecutor(cores) as pool:
        return list(pool.map(work, range(SCENARIOS // BLOCK)))


def peer_fit(deaths, exposures, ages, years):
    return pystmomo.lc().fit(deaths, exposures, ages=ages, years=years, wxt=np.ones_like(deaths))


def lee_carter(data):
    ours, fit = best(lambda: LeeCarter().fit(data), 200)
    theirs, peer = best(lambda: peer_fit(data.deaths["male"], data.exposures["male"], data.ages, data.years), 30)
    np.testing.assert_allclose(fit.rates(), peer.fitted_rates, rtol=1e-3)
    report("One Poisson Lee-Carter fit", ours, "pystmomo", theirs, 4)
    return fit, peer


def cohort_models(data):
    with tempfile.TemporaryDirectory() as folder:
        cells, script = Path(folder, "cells.csv"), Path(folder, "fit.R")
        data.to_frame().to_csv(cells, index=False)
        script.write_text(GNM)
        lines = subprocess.run(["Rscript", script, cells], capture_output=True, text=True, check=True).stdout
    for model, line in zip((M7(), RenshawHaberman()), lines.splitlines(), strict=True):
        theirs, deviance = map(float, line.split())
        ours, fit = best(lambda model=model: model.fit(data), 40)
        np.testing.assert_allclose(fit.deviance, deviance, rtol=1e-6)
        report(f"One {model.name} fit", ours, "gnm", theirs, 20)


def refits(data, projection):
    """One more year of simulated deaths in each scenario. The peer's time is scaled up from a few scenarios."""
    year, refit = projection.first_year, ContractualRefit(projection.sampling)
    blocks = [projection.simulate(BLOCK, year, seed) for seed in range(SCENARIOS // BLOCK)]
    crude = [paths.crude("male", year) for paths in blocks]
    first, _ = best(lambda: refit.project(blocks[0], year, year + 1), 1)
    exposures = np.column_stack([data.exposures["male"], data.exposures["male"][:, -1]])
    years = np.append(data.years, year)

    def peer(rates):
        return peer_fit(np.column_stack([data.deaths["male"], rates * exposures[:, -1]]), exposures, data.ages, years)

    theirs, fits = best(lambda: [peer(rates) for rates in crude[0][:PEER_REFITS]], 3)
    for cores in (1, CORES):
        ours, found = best(lambda n=cores: in_blocks(lambda i: refit.project(blocks[i], year, year + 1), n), 15, cores)
        for force, fit in zip(found[0].force["male"], fits, strict=False):
            k = fit.kt.ravel()
            expected = np.exp(fit.ax + fit.bx.ravel() * (k[-1] + np.diff(k).mean()))
            np.testing.assert_allclose(force[0, : len(expected)], expected, rtol=1e-3)
        work = f"10,000 Lee-Carter refits, {cores} core(s)"
        report(work, ours, "pystmomo", theirs * SCENARIOS / PEER_REFITS, 300 * (cores == CORES))
    print(f"The first block, with loading or compiling the kernel, took {first:.2f} s.")


def paths(projection, peer):
    """Ours also close the ages from 90 to 119, and are made in blocks as in a valuation."""
    last_year = projection.first_year + 49
    theirs, drawn = best(lambda: pystmomo.simulate(peer, nsim=SCENARIOS, h=50, seed=1), 5)
    expected = np.log(drawn.rates[20, -1])

    def block(seed):
        return projection.simulate(BLOCK, last_year, seed).force["male"][:, -1, 20].copy()

    for cores in (1, CORES):
        ours, found = best(lambda n=cores: in_blocks(block, n), 15, cores)
        found = np.log(np.concatenate(found))
        assert abs(found.mean() - expected.mean()) < 4 * expected.std() * (2 / SCENARIOS) ** 0.5
        assert abs(found.std() / expected.std() - 1) < 4 / SCENARIOS**0.5
        report(f"10,000 paths of 50 years, {cores} core(s)", ours, "pystmomo", theirs, 2)


def main(file):
    data = read_mortality(file, sex="male").select(ages=(55, 89), years=(1961, 2011))
    print(platform.platform(), f"Python {platform.python_version()}")
    with threadpool_limits(1):
        fit, peer = lee_carter(data)
        cohort_models(data)
        projection = Projection(fit, parameter_risk=False)
        refits(data, projection)
        paths(projection, peer)


if __name__ == "__main__":
    main(sys.argv[1])
