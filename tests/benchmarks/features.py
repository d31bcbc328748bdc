"""What each feature of a book costs, alone and in pairs, on made-up members. Run: python tests/benchmarks/features.py

With --quote [SCENARIOS] it times a whole quote, with one worker. Names such as multiples+groups pick the books to time.
With --write FOLDER [MEMBERS] [--tranches] it writes a deal on a scheme with all of them, for `longevity quote` to run.
"""

import sys
import tempfile
import time
import warnings
from datetime import date
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

import hedging as hg
import indices as ix

FEATURES = ("increases", "multiples", "tranches", "starts", "groups", "spouses", "collective")
RISES = {"a": 0.0, "b": 0.01, "c": 0.02, "d": 0.025, "e": 0.03}
BANDS = {band: 0.9 + at / 7 for at, band in enumerate("ABC")}
DEAL = """
valuation.date = 2019-12-31
curve = { flat = 0.04, made_up = true }
population.sample = "usa"
model.name = "lee-carter"
simulation.scenarios = 10000
pricing.principle = "cost-of-capital"
hedges = [
    { name = "swap", type = "longevity-swap", collateral_quantile = 0.99 },
    { name = "buy-in", type = "buy-in", spread = 0.004 },
]

[book]
members = "members.csv"
made_up = true
frequency = "monthly"
"""
TERMS = {
    "spouses": "spouse_fraction = 0.5",
    "collective": "collective = { probability = 0.7, fraction = 0.5 }",
    "groups": "".join(f'[[book.groups]]\nmultiple = {by}\nwhere.band = "{band}"\n' for band, by in BANDS.items()),
    "tranches": "".join(f'[[book.tranches]]\nname = "{name}"\nescalation = {rise}\n' for name, rise in RISES.items()),
}


def scheme(features, size=10_000):
    """The members, and the terms of their book."""
    rng = np.random.default_rng(1)
    age, pension = np.clip(rng.normal(70, 12, size), 45, 100).astype(int), rng.lognormal(8.5, 0.9, size).round(2)
    columns, terms = {"id": np.arange(size), "sex": rng.choice(["m", "f"], size), "age": age, "pension": pension}, {}
    if "tranches" in features:
        del columns["pension"]
        columns |= dict(zip(RISES, (pension * rng.dirichlet(np.ones(5), size).T).round(2), strict=True))
        terms["tranches"] = [hg.Tranche(name, escalation=rise) for name, rise in RISES.items()]
    if "increases" in features:
        columns["escalation"] = rng.uniform(0.005, 0.03, size).round(5)
    if "multiples" in features:
        columns["mortality_multiple"] = rng.choice(np.linspace(0.8, 1.24, 12).round(2), size)
    if "starts" in features:
        days = ((65 - age) * 365.25 + rng.uniform(-700, 700, size)).astype("m8[D]")
        columns |= {"pension_start": np.datetime64("2019-12-31") + days, "guarantee_years": 5}
    if "groups" in features:
        columns["band"] = rng.choice(list("ABCD"), size)
        terms["groups"] = [hg.MortalityGroup(multiple=by, where={"band": band}) for band, by in BANDS.items()]
    if "spouses" in features:
        columns["spouse_age"] = np.where(rng.random(size) < 0.5, age + rng.normal(0, 3, size).round(), np.nan)
        terms["spouse_fraction"] = 0.5
    if "collective" in features:
        terms["collective"] = hg.Collective(0.7, 0.5)
    return pd.DataFrame(columns), terms


def scenario_timer(market, features):
    """Times a block of scenarios' paths, expected pensions and lifetimes, in processor seconds."""
    members, terms = scheme(features)
    schedule = market.schedule(hg.read_book(members, frequency="monthly", **terms))

    def seconds():
        start = time.process_time()
        forces = schedule.forces(market.scenarios.simulate(250, schedule.last_year, np.random.SeedSequence(1)))
        paid = schedule.simulated(forces, np.random.default_rng(1)) - schedule.expected(forces)
        taken = time.process_time() - start
        gap = ix.Estimate.mean(paid @ schedule.discount)
        assert abs(gap.value) < 4.5 * gap.se, features
        return taken

    seconds()
    return seconds


def quote_timer(scenarios, features):
    """Times a whole quote, from reading the members on, in processor seconds."""

    def seconds():
        with tempfile.TemporaryDirectory() as folder:
            deal = hg.read_deal(write(Path(folder), features), {"simulation.scenarios": scenarios})
            start = time.process_time()
            hg.run_deal(deal, workers=1)
            return time.process_time() - start

    return seconds


def compare(timer, books):
    plain, cost = timer(()), {}
    print(f"{'no feature':<28} {min(plain(), plain()):.3f} s")
    for features in books:
        seconds = timer(features)
        # Each run is set against one of the plain book, because a machine's speed drifts.
        cost[features] = ratio = np.median([seconds() / plain() for _ in range(3)])
        dearer = max(cost[(each,)] for each in features)
        against = f", {ratio / dearer:.1f}× the dearer alone" if len(features) > 1 else ""
        print(f"{' and '.join(features):<28} {ratio:4.1f}×{against}", flush=True)


def main(names, scenarios=None):
    warnings.simplefilter("ignore", ix.LongevityWarning)
    # A member's own increase would overrule the tranches', so a book cannot have both.
    pairs = [pair for pair in combinations(FEATURES, 2) if pair != ("increases", "tranches")]
    named = [tuple(name.split("+")) for name in names] or pairs
    if unknown := set().union(*named) - set(FEATURES):
        sys.exit(f"There is no feature '{min(unknown)}'. Choose from: {', '.join(FEATURES)}.")
    books = [(each,) for each in FEATURES if each in set().union(*named)] + [each for each in named if len(each) > 1]
    print(f"10,000 made-up members paid monthly, {scenarios or 250:,} scenarios")
    if scenarios:
        return compare(partial(quote_timer, scenarios), books)
    np.empty(32_000_000, np.uint8)  # as in a simulation, so that freed memory is used again
    fit = ix.LeeCarter().fit(ix.sample("usa").select(ages=(30, 94), years=(1980, 2019)))
    return compare(partial(scenario_timer, hg.Market(date(2019, 12, 31), hg.Curve.flat(0.04), fit)), books)


def write(folder, features, size=10_000):
    folder.mkdir(parents=True, exist_ok=True)
    scheme(features, size)[0].to_csv(folder / "members.csv", index=False)
    (folder / "deal.toml").write_text(DEAL + "".join(f"{text}\n" for name, text in TERMS.items() if name in features))
    return folder / "deal.toml"


if __name__ == "__main__":
    words = [each for each in sys.argv[1:] if not each.startswith("--")]
    if "--write" in sys.argv:
        left_out = {"groups", "increases" if "--tranches" in sys.argv else "tranches"}
        write(Path(words[0]), set(FEATURES) - left_out, *map(int, words[1:]))
    elif "--quote" in sys.argv:
        scenarios = int(words.pop(0)) if words and words[0].isdigit() else 2_000
        main(words, scenarios)
    else:
        main(words)
