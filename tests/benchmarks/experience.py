"""Time and memory for made-up member records, a basis's time on a block of scenarios, and its calibration.

Run: python tests/benchmarks/experience.py
The records go through the whole command in a process of its own, so its figures include the imports.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from indices.data import sample
from indices.estimate import Estimate
from indices.experience import fit_basis, read_experience
from indices.models import LeeCarter
from indices.projection.projection import Projection


def write(path, rows):
    """Pensioners who enter over 20 years and die by Gompertz's law. Returns their deaths and days observed."""
    random = np.random.default_rng(1)
    entry = np.datetime64("2000-01-01") + random.integers(0, 20 * 365, rows) * (random.random(rows) < 0.4)
    age, pension = random.uniform(55, 80, rows), np.round(random.lognormal(9, 1, rows), 2)
    force = np.exp(-10.6 + 0.095 * age) * (pension / 8000) ** -0.1
    death = entry + (365.25 * np.log1p(0.095 * random.exponential(size=rows) / force) / 0.095).astype(int)
    died = death <= (end := np.datetime64("2019-12-31"))
    columns = {"id": [f"P{number:07d}" for number in range(rows)], "sex": random.choice(["male", "female"], rows)}
    columns |= {"birth_date": entry - (365.25 * age).astype(int), "entry_date": entry, "pension": pension}
    columns |= {"exit_date": np.minimum(death, end), "death_date": np.where(died, death, np.datetime64("NaT"))}
    pd.DataFrame(columns).to_csv(path, index=False)
    return int(died.sum()), int((np.minimum(death, end) - entry + 1).astype(int).sum())


def command(path):
    code = "from hedging.cli import main; main()"
    arguments = ["experience", str(path), "--reference", "sample:usa", "--json"]
    child = subprocess.Popen(
        [sys.executable, "-c", code, *arguments], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    )
    result = json.load(child.stdout)
    usage = os.wait4(child.pid, 0)[2]
    return result, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def records():
    print(f"{'records':>11}{'CPU s':>8}{'peak MB':>9}  model")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "records.csv"
        for rows in (100_000, 1_000_000):
            deaths, days = json.loads(subprocess.check_output([sys.executable, __file__, str(path), str(rows)]))
            result, seconds, megabytes = command(path)
            print(f"{rows:>11,}{seconds:>8.2f}{megabytes:>9.0f}  {result['basis']['model']}")
            assert result["actual"] == deaths
            assert days / 366 < result["exposure"] < days / 365
            assert seconds < 10
            assert megabytes < 1500


def blocks():
    denmark = sample("denmark").select(ages=(55, 95), years=(1980, 2012))
    paths = Projection(LeeCarter().fit(denmark)).simulate(250, 2077, 1)
    print(f"\n{'model':<18}{'fit s':>7}{'ms a block':>12}  (250 scenarios, 65 years, 65 ages, 2 sexes)")
    for model in ("level", "common-age-effect", "m7-m5"):
        start = time.process_time()
        basis = fit_basis(read_experience(denmark), denmark, model)
        fitting, times = time.process_time() - start, []
        for _ in range(10):
            start = time.process_time()
            basis.force(paths)
            times.append(time.process_time() - start)
        print(f"{model:<18}{fitting:>7.2f}{1000 * min(times):>12.1f}")


def trial(random, population, lives, model, trend_sd):
    """A made-up book whose log mortality is an AR(1) around the population's, plus a trend drawn with ``trend_sd``.

    Whether the 95% and the 99% range hold its ratio ten years on.
    """
    index = np.zeros(100)
    for year in range(1, 100):
        index[year] = 0.8 * index[year - 1] + random.normal(0, 0.02)
    ratio = np.exp(index + random.normal(0, trend_sd) * np.arange(-89, 11) - 0.15)
    cells = population.to_frame().assign(exposure=lives / len(population.ages))
    expected = cells["exposure"] * cells.pop("rate") * ratio[89 + cells["year"] - population.years[-1]]
    book = read_experience(cells.assign(deaths=random.poisson(expected)))
    own = fit_basis(book, population, model, trend_sd=trend_sd)._of("male")
    low, high = own.quantiles(10, 0.025, 0.005, 0.975, 0.995)[:, -1].reshape(2, 2)
    return (low < ratio[-1]) & (ratio[-1] < high)


def coverage():
    print(f"\n{'lives':>9}{'years':>7}  {'model':<18}trend_sd  10 years on: in the 95% range; in the 99% range")
    large = [(*size, m) for size in ((25_000, 8), (250_000, 20)) for m in ("m7-m5", "common-age-effect")]
    for trend_sd, trials, cases in ((0, 400, large), (0.005, 200, large[:2])):
        for seed, (lives, years, model) in enumerate([(5_000, 5, "level"), *cases]):
            random, population = (
                np.random.default_rng(seed),
                sample("usa").select((60, 89), (2020 - years, 2019), "male"),
            )
            held = np.array([trial(random, population, lives, model, trend_sd) for _ in range(trials)]).T
            shares = "; ".join(f"{each.value:.1%} ± {each.se:.1%}" for each in map(Estimate.mean, held))
            print(f"{lives:>9,}{years:>7}  {model:<18}{trend_sd:>8}  {shares}", flush=True)


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(write(sys.argv[1], int(sys.argv[2]))))
    else:
        warnings.simplefilter("ignore")
        records()
        blocks()
        coverage()
