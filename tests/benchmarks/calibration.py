"""The calibration in docs/validation.md: python tests/benchmarks/calibration.py PANEL [TABLE ...]

The tables are pooled, hard, before-2000 and left-out. PANEL holds one CSV a population, and more in PANEL/hard.
With pooled it also draws docs/calibration.png.
"""

import json
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import indices as ix
from indices.charts.style import BLUE, GREY, ORANGE, chart, new_figure, percent_tick, render
from indices.models.trend.pooling import pool
from indices.models.trend.settings import read_settings
from indices.projection.backtests import crps

AGES, SCENARIOS = (60, 89), 2000
CHART = Path(__file__).parents[2] / "docs/calibration.png"


def log_annuity(rates):
    return np.log(np.exp(-(rates + np.log(1.03)).cumsum(axis=-1)).sum(axis=-1))


def outcomes(data, model, first_origin=1979):
    data, rng = data.select(ages=AGES), np.random.default_rng(1)
    for origin in range(first_origin, 2015, 5):
        if origin - 29 < data.years[0]:
            continue
        ahead = min(20, 2019 - origin)
        paths = ix.Projection(model.fit(data.select(years=(origin - 29, origin)))).simulate(
            SCENARIOS, origin + ahead, origin
        )
        later = data.select(years=(origin + 1, origin + ahead))
        measures = {f"year {n:2}": ([n - 1] * 25, range(5, 30)) for n in (1, 5, 10, 20) if n <= ahead}
        measures |= {"cohort": (range(20), range(10, 30))} if ahead == 20 else {}
        for sex in sorted(data.sexes):
            for name, (years, ages) in measures.items():
                lived = later.exposures[sex][ages, years]
                draws = log_annuity(rng.poisson(paths.force[sex][:, years, ages] * lived) / lived)
                real = log_annuity(later.rates[sex][ages, years])
                rank = np.mean(draws < real)
                yield name, 0.05 <= rank <= 0.95, rank > 0.995, rank < 0.005, 100 * crps(draws, real)


def show(title, panel, models, first_origin=1979):
    tables = {}
    for name, each in {"stochastic-trend": models, "lee-carter": [ix.LeeCarter()] * len(panel)}.items():
        rows = [row for data, model in zip(panel, each, strict=True) for row in outcomes(data, model, first_origin)]
        found = pd.DataFrame(rows, columns=["measure", "held", "above", "below", "score"]).groupby("measure")
        tables[name] = found.agg({"held": "mean", "above": "sum", "below": "sum", "score": "mean"})
    tables["outcomes"] = found.size().to_frame("")
    print(title, pd.concat(tables, axis=1).round(3).to_string(), sep="\n", flush=True)
    return tables


def draw(tables, countries):
    counts, figure = tables["outcomes"][""].filter(like="year"), new_figure(8, 3.6)
    held, broken = figure.subplots(1, 2)
    chart(held, "Inside the 90% interval", "Years ahead", "Share of real annuity values")
    chart(broken, "Beyond the 99.5% bound (longer lives)", "Years ahead", "")
    years = [int(measure.split()[1]) for measure in counts.index]
    for name, label, colour in (("stochastic-trend", "Stochastic trend", BLUE), ("lee-carter", "Lee-Carter", ORANGE)):
        own = tables[name].loc[counts.index]
        for ax, shares, places in ((held, own["held"], 0), (broken, own["above"] / counts, 1)):
            ax.plot(years, shares, "o-", color=colour, label=label, clip_on=False)
            last = years[-1], shares.iloc[-1]
            ax.annotate(f"{last[1]:.{places}%}", last, (6, 0), textcoords="offset points", va="center", fontsize=9)
    for ax, promised in ((held, 0.9), (broken, 0.005)):
        ax.hlines(promised, 0, years[-1], color=GREY, linestyle="--", linewidth=1, label="As promised")
        ax.set(xticks=years, xlim=(0, years[-1] + 3))
        ax.yaxis.set_major_formatter(percent_tick)
    held.set_ylim(0.6, 1)
    broken.set_ylim(bottom=-0.005)
    broken.legend(fontsize=9, frameon=False)
    figure.supxlabel(
        f"{countries} countries, 1980-2019, {counts.min()} to {counts.max()} overlapping outcomes a point. "
        "Data: Human Mortality Database.\nThe stochastic trend's settings come from these countries and years, "
        "which flatters it.",
        fontsize=8,
        color=GREY,
    )
    CHART.write_bytes(render(figure))


def pooled_over(panel, path, start=None):
    path.write_text(json.dumps(pool(panel, start).to_dict()))
    return ix.StochasticTrend(settings=str(path))


def main(folder, *tables):
    panel, hard = (
        [ix.read_mortality(file) for file in sorted(Path(folder, sub).glob("*.csv"))] for sub in ("", "hard")
    )
    with tempfile.TemporaryDirectory() as scratch:
        for table in tables or ("pooled", "hard", "before-2000", "left-out"):
            if table == "before-2000":
                early = [data.select(years=(data.years[0], 1999)) for data in panel]
                show(table, panel, [pooled_over(early, Path(scratch, "early"))] * len(panel), 1999)
            elif table == "left-out":
                # The bundled settings only start the search.
                known = [data.select(years=(data.years[0], 2019)) for data in panel]
                others = [known[:at] + known[at + 1 :] for at in range(len(panel))]
                start = read_settings(None)
                show(table, panel, [pooled_over(each, Path(scratch, str(at)), start) for at, each in enumerate(others)])
            else:
                chosen = {"pooled": panel, "hard": hard}[table]
                found = show(table, chosen, [ix.StochasticTrend()] * len(chosen))
                if table == "pooled":
                    draw(found, len(panel))


if __name__ == "__main__":
    warnings.simplefilter("ignore", ix.LongevityWarning)
    main(*sys.argv[1:])
