"""The charts of basis risk."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from indices.charts.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALETTE,
    PURPLE,
    Axes,
    chart,
    legend,
    legend_below,
    literal,
    percent_tick,
)
from indices.conventions import FloatArray
from indices.estimate import Estimate, percent

_MEANINGS = {
    "structure": ("Trend risk, or structural basis risk", BLUE),
    "population": ("Population basis risk", ORANGE),
    "level": ("Base-table (level) risk", PURPLE),
    "chance": ("Idiosyncratic risk", GREEN),
}


def as_percent(ax: Axes, axis: Literal["x", "y"]) -> None:
    """Label an axis of shares in percent."""
    (ax.xaxis if axis == "x" else ax.yaxis).set_major_formatter(percent_tick)


def plot_distributions(ax: Axes | None, title: str, owed: FloatArray, left: Mapping[str, FloatArray]) -> Axes:
    """Densities around the mean. One that is too narrow for the scale is a line at zero."""
    ax = chart(ax, title, "Present value less its mean, as a share of the book's mean", "Share of scenarios")
    before = owed / owed.mean() - 1
    after = {name: (values - values.mean()) / owed.mean() for name, values in left.items()}
    reach = max(float(np.abs(values).max()) for values in (before, *after.values()))
    edges = np.linspace(-reach, reach, 2 * min(int(np.sqrt(len(owed)) / 3), 30) + 4)
    ax.stairs(np.histogram(before, edges)[0] / len(owed), edges, fill=True, color=GREY, alpha=0.25, label="no hedge")
    for at, (name, values) in enumerate(after.items()):
        label, colour = literal(name), _colour(at)
        if values.std() < before.std() / 8:
            ax.axvline(0, color=colour, linewidth=1.6, linestyle="--", label=f"{label} (too narrow to draw)")
        else:
            ax.plot((edges[1:] + edges[:-1]) / 2, np.histogram(values, edges)[0] / len(owed), color=colour, label=label)
    as_percent(ax, "x")
    as_percent(ax, "y")
    legend(ax)
    return ax


def plot_split(ax: Axes | None, title: str, rows: Mapping[str, Mapping[str, Estimate]], parts: Sequence[str]) -> Axes:
    """Stacked bars. A part that noise makes negative lies to the left of zero."""
    ax = chart(ax, title, "Share of the unhedged variance", "")
    at, (right, left) = np.arange(len(rows)), np.zeros((2, len(rows)))
    for part in parts:
        shares = np.array([row[part].value for row in rows.values()])
        label, colour = _MEANINGS[part]
        ax.barh(at, shares, 0.6, left=np.where(shares < 0, left, right), color=colour, label=label)
        right, left = right + np.maximum(shares, 0), left + np.minimum(shares, 0)
    for position, end, row in zip(at, right, rows.values(), strict=True):
        text = percent(1 - row["removed"])
        ax.annotate(text, (end, position), (4, 0), textcoords="offset points", va="center", fontsize=8)
    ax.set_yticks(at, [literal(name) for name in rows])
    ax.set(ylim=(len(rows) - 0.4, -0.6), xlim=(left.min(), right.max() * 1.15))
    ax.grid(False, axis="y")
    as_percent(ax, "x")
    legend_below(ax)
    return ax


def plot_sizes(ax: Axes | None, title: str, rows: Mapping[int, Mapping[str, Estimate]], own: int) -> Axes:
    """Effectiveness against lives, with two standard errors either side."""
    ax = chart(ax, title, "Lives in the book (log scale)", "Variance removed,\n± 2 standard errors")
    for at, name in enumerate(next(iter(rows.values()))):
        shares, errors = np.array([(row[name].value, row[name].se) for row in rows.values()]).T
        ax.errorbar(list(rows), shares, 2 * errors, marker="o", markersize=3, color=_colour(at), label=literal(name))
    ax.axvline(own, color=GREY, linestyle=":", label=f"this book: {own:,}")
    ax.set_xscale("log")
    ax.xaxis.set_major_formatter("{x:,.0f}")
    as_percent(ax, "y")
    legend_below(ax)
    return ax


def _colour(position: int) -> str:
    return PALETTE[position % len(PALETTE)]
