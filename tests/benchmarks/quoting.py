"""Time and precision beside an earlier release: python tests/benchmarks/quoting.py CHECKOUT HMD_FOLDER

CHECKOUT holds the earlier release, and HMD_FOLDER the Netherlands' Deaths_1x1.txt and Exposures_1x1.txt. It then times
forty hedges, and quoting again, on the demo. All times are processor times with one worker.
"""

import json
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import hedging as hg
from hedging.deal.deal import DEMO

ROOT = Path(__file__).parents[2]
SEEDS = range(1, 5)
VARS = ("one_year_var", "run_off_var")


def quote(checkout, folder, seed):
    settings = {f"population.{kind.lower()}": folder / f"{kind}_1x1.txt" for kind in ("Deaths", "Exposures")}
    command = [sys.executable, "-c", "from hedging.cli import main; main()", "quote", "tests/expected/deal/deal.toml"]
    command += ["--json", "--workers=1", f"--set=simulation.seed={seed}"]
    command += [f"--set={key}={value}" for key, value in settings.items()]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    with subprocess.Popen(command, cwd=checkout, env=environment, stdout=subprocess.PIPE) as process:
        result = json.loads(process.stdout.read())
        usage = os.wait4(process.pid, 0)[2]
    figures = {method: result["capital"]["unhedged"][method] for method in VARS}
    for name, hedge in result["hedges"].items():
        figures |= {f"{name}: {key}": hedge[key] for key in ("fair", "variance_reduction")}
        figures |= {f"{name}: relief, {method}": hedge["capital_relief"][method] for method in VARS}
    return usage.ru_utime + usage.ru_stime, {name: figure["se"] for name, figure in figures.items()}


def beside(earlier, folder):
    runs = [[quote(checkout, folder, seed) for checkout in (earlier, ROOT)] for seed in SEEDS]
    print("Seconds, earlier and now:", *(f"{old[0]:.1f}/{new[0]:.1f}" for old, new in runs))
    for name in runs[0][0][1]:
        old, new = np.sqrt(np.mean([[errors[name] ** 2 for _, errors in pair] for pair in runs], axis=0))
        if new > 1e-12:
            print(f"  {name:<36} error {old / new:4.1f} times as small")


def timed(work, *arguments):
    start = time.process_time()
    return work(*arguments, workers=1), time.process_time() - start


def variant(hedge, step):
    changes = {
        "longevity-swap": {"share": 1 - step / 20},
        "q-forward": {"ages": [70 + step, 79 + step]},
        "s-forward": {"age": 70 + step},
        "value-hedge": {"detachment": 1.04 + step / 200},
    }
    return hedge | changes[hedge["type"]] | {"name": f"{hedge['name']} {step}"}


def on_the_demo():
    warnings.simplefilter("ignore")
    demo = hg.read_deal(DEMO)
    hg.run_deal(demo.changed({"simulation.scenarios": 250}))
    forty = demo.changed({"hedges": [variant(hedge, step) for hedge in demo.written["hedges"] for step in range(10)]})
    (result, four), (_, many) = timed(hg.run_deal, demo), timed(hg.run_deal, forty)
    print(f"The demo: {four:.1f} s. Forty hedges: {many / four:.2f} times that.")
    counterparty = [{"name": "Re", "credit_step": 3}]
    for key, value in (
        ("hedges.swap.fee", 0.03),
        ("hedges.layer.attachment", 1.01),
        ("capital.counterparties", counterparty),
    ):
        print(f"Again with another {key}: {timed(hg.requote, result, {key: value})[1]:.2f} s")


if __name__ == "__main__":
    beside(*(Path(given).resolve() for given in sys.argv[1:]))
    on_the_demo()
