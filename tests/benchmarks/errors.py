"""Is each reported Monte Carlo error the real spread over seeds?

    python tests/benchmarks/errors.py [seeds] [scenarios]

It runs the demo with more hedges and analyses, and compares every estimate in the JSON with its spread. The spread of
24 seeds is itself uncertain by 15%, so among thousands of figures a few in a thousand miss a factor of 1.5 by chance.
"""

import re
import sys
import warnings
from collections import defaultdict

import numpy as np

import hedging as hg
from hedging.deal.deal import DEMO

LAYER = {"type": "value-hedge", "maturity": "2034-12-31"}
MORE = [
    LAYER | {"name": "quantiles", "attachment": {"quantile": 0.6}, "detachment": {"quantile": 0.99}},
    LAYER | {"name": "optimal layer", "attachment": {"quantile": 0.5}, "detachment": 1.04, "share": "optimal"},
    {"name": "half", "type": "longevity-swap", "share": 0.5, "fee": 0.01, "collateral_quantile": 0.99},
    {"name": "agreed", "type": "q-forward", "sex": "female", "ages": [75, 84], "reference_year": 2034}
    | {"fixed": 0.029, "notional": "optimal"},
    {"name": "bond", "type": "survivor-bond", "sex": "male", "age": 70, "coupon": "optimal", "spread": 0.002},
]
CHANGES = {
    "hedges": [*hg.read_deal(DEMO).written["hedges"], *MORE],
    "combinations": [{"name": "both", "hedges": ["half", "quantiles"]}],
    "sensitivities": {},
    "basis": {"horizon": 5, "sizes": [1000]},
}


def estimates(value, path=""):
    """Each figure with its error, whether they share an object or the error has a key that ends in _se."""
    if isinstance(value, dict) and value.keys() == {"value", "se"}:
        yield path, value["value"], value["se"]
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield from paired(inner, value.get(f"{key}_se"), f"{path}.{key}")
    elif isinstance(value, list):
        for at, inner in enumerate(value):
            yield from estimates(inner, f"{path}[{at}]")


def paired(value, error, path):
    if isinstance(value, float) and isinstance(error, float):
        yield path, value, error
    elif isinstance(value, dict) and isinstance(error, dict):
        for key, inner in value.items():
            yield from paired(inner, error.get(key), f"{path}.{key}")
    else:
        yield from estimates(value, path)


def main(seeds=24, scenarios=4000):
    warnings.simplefilter("ignore")
    found = defaultdict(list)
    for seed in range(1, seeds + 1):
        deal = hg.read_deal(DEMO, CHANGES | {"simulation.seed": seed, "simulation.scenarios": scenarios})
        for path, *figure in estimates(hg.run_deal(deal).to_dict()):
            found[path].append(figure)
    ratios = {}
    for path, runs in found.items():
        values, errors = np.array(runs, float).T
        spread, reported = values.std(ddof=1) if len(runs) > 1 else 0, np.sqrt(np.mean(errors**2))
        # Amounts of under a cent are rounding.
        noise = 1e-9 * max(np.abs(values).max(), 1e-3) if "hedged.swap" not in path else 0.01
        if len(runs) == seeds and max(spread, reported) > noise:
            ratios[path] = spread / reported if reported else np.inf
    # A table's column is one figure in many years, so it is judged by its median.
    columns = defaultdict(list)
    for path, ratio in ratios.items():
        columns[re.sub(r"\[\d+\]", "[]", path)].append(ratio)
    medians = {path: float(np.median(each)) for path, each in columns.items()}
    missed = {path: ratio for path, ratio in medians.items() if not 1 / 1.5 <= ratio <= 1.5}
    print(f"{len(medians):,} figures and columns over {seeds} seeds of {scenarios:,} scenarios")
    print(
        "spread / reported error at 0, 1, 50, 99 and 100%:",
        np.quantile([*medians.values()], [0, 0.01, 0.5, 0.99, 1], method="nearest").round(2),
    )
    print(f"{len(missed)} outside a factor of 1.5")
    for path, ratio in missed.items():
        print(f"  {ratio:6.2f}  {path}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
