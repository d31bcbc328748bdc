"""Charts of a book's experience and of its basis."""

from __future__ import annotations

from collections.abc import Mapping
from statistics import NormalDist

import numpy as np
import pandas as pd

from indices.charts.style import BLUE, GREY, ORANGE, Axes, chart, legend_below, literal
from indices.conventions import Sex
from indices.experience.difference import BasisModel, Difference

_Z = NormalDist().inv_cdf(0.975)


def plot_ratios(table: pd.DataFrame, title: str, confidence: float, ax: Axes | None) -> Axes:
    """One cut of actual over expected."""
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    cut = str(table.index.name)
    ylabel = f"Actual over expected deaths,\nwith {100 * confidence:g}% interval"
    ax = chart(ax, title, cut.replace("_", " ").capitalize(), ylabel)
    numeric, both = cut in ("age", "year"), "amount_ratio" in table
    x = table.index.to_numpy(float) if numeric else np.arange(len(table), dtype=float)
    for prefix, label, colour, shift in (("", "By lives", BLUE, -0.1), ("amount_", "By amounts", ORANGE, 0.1))[
        : 1 + both
    ]:
        ratio, low, high = (table[prefix + name].to_numpy() for name in ("ratio", "low", "high"))
        ax.errorbar(x + shift * both, ratio, [ratio - low, high - ratio], fmt="o", ms=4, color=colour, label=label)
    ax.axhline(1, color=GREY, linewidth=1, linestyle="--", label="The reference")
    if numeric:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    else:
        ax.set_xticks(x, [literal(str(name)).replace(" to ", " to\n") for name in table.index])
        ax.set_xlim(-0.5, len(x) - 0.5)
    # A group with next to no exposure has an interval that would flatten all the others.
    top = 1.05 * max(
        2.0,
        1.5 * float(np.nanmedian(table["high"])),
        float(table.filter(like="ratio")[table["expected"] >= 5].max().max()),
    )
    if ax.get_ylim()[1] > top:
        ax.set_ylim(0, top)
        ax.set_xlabel(f"{ax.get_xlabel()} (cut off at {top:.0%})", fontsize=9)
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    legend_below(ax)
    return ax


def plot_basis(by_sex: Mapping[Sex, Difference], history: pd.DataFrame, ax: Axes | None, years: int) -> Axes:
    """Each sex's past and projected mortality over the population's, averaged over ages by their deaths."""
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    dated = all(own.process.year is not None for own in by_sex.values())
    odds = any(own.model is BasisModel.M7_M5 for own in by_sex.values())
    ylabel = "Book over population" + (" (m7-m5: odds of death)" if odds else "")
    ax = chart(ax, "The book's mortality against the population's", "Year" if dated else "Years ahead", ylabel)
    for (sex, own), colour in zip(by_sex.items(), (BLUE, ORANGE), strict=False):
        central, bounds = own.outlook(years)[0], own.quantiles(years, 0.025, 0.975)
        ahead = (own.process.year or 0) + np.arange(years + 1)
        ax.plot(ahead, central, color=colour, label=f"{sex.capitalize()} ({own.model}): central, 95% range")
        ax.fill_between(ahead, bounds[0], bounds[1], color=colour, alpha=0.15, lw=0)
        past = history[(history["sex"] == sex.value) & (history["index"] == "multiple")]
        if len(past):
            value, se = past["value"].to_numpy(), past["se"].to_numpy()
            label = f"{sex.capitalize()}: each year's estimate, 95% interval"
            bars = [np.minimum(_Z * se, value), _Z * se]
            ax.errorbar(
                past["year"] + 0.2 * (colour == ORANGE), value, bars, fmt="o", ms=3, lw=0.8, color=colour, label=label
            )
    ax.axhline(1, color=GREY, linewidth=1, linestyle="--")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    legend_below(ax)
    return ax
