"""Charts of capital. Error bars are two Monte Carlo standard errors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, MaxNLocator

from hedging.replicates import Figure
from indices.charts.style import (
    BLUE,
    GREEN,
    GREY,
    RED,
    SKY,
    chart,
    legend,
    legend_below,
    literal,
    money_ticks,
    percent_tick,
)

METHODS = {
    "standard_formula": "Standard formula",
    "path": "Path",
    "one_year_var": "One-year VaR, trend",
    "run_off_var": "Run-off VaR",
}
_STEPS = {
    "best_estimate": "Best\nestimate",
    "fee": "Fee",
    "risk_margin": "Risk\nmargin",
    "longevity_scr": "Longevity\nSCR",
    "mortality_scr": "Mortality\nSCR",
    "diversification": "Diversi-\nfication",
    "counterparty": "Counter-\nparty",
}
_ERRORS = "whiskers: 2 standard errors"


def plot_methods(capital: Sequence[tuple[str, Mapping[str, Figure]]], ax: Axes | None) -> Axes:
    ax = chart(ax, "Longevity capital by method, before any haircut", "", f"Capital\n({_ERRORS})")
    methods, at = list(capital[0][1]), np.arange(len(capital))
    width = 0.8 / len(methods)
    for number, method in enumerate(methods):
        figures = [row[method] for _, row in capital]
        heights, centres = [float(each) for each in figures], at - 0.4 + width * (number + 0.5)
        ax.bar(centres, heights, width, label=METHODS[method])
        _whiskers(ax, centres.tolist(), heights, figures)
    for place, (_, row) in enumerate(capital):
        if not any(map(float, row.values())):
            ax.annotate("nil", (place, 0), (0, 3), textcoords="offset points", ha="center", fontsize=8)
    ax.set_xticks(at, [literal(name) for name, _ in capital])
    if sum(len(name) for name, _ in capital) > 60:
        ax.tick_params(axis="x", labelrotation=30)
    money_ticks(ax.yaxis)
    ax.grid(False, axis="x")
    legend(ax)
    return ax


def plot_bridge(name: str, steps: Mapping[str, Figure], before: Figure | None, after: Figure, ax: Axes | None) -> Axes:
    """From the solvency ratio ``before`` to that ``after``; without the first, steps in surplus and their total."""
    labels = [_STEPS[step] for step in steps]
    if before is not None:
        ax = chart(ax, f"{name}: solvency ratio", "", f"Own funds / SCR\n({_ERRORS})")
        figures = [before, *steps.values(), after]
        texts = [f"{_points(before)}%", *(_points(each, "+") for each in figures[1:-1]), f"{_points(after)}%"]
        labels = ["Before", *labels, "After"]
        ax.yaxis.set_major_formatter(percent_tick)
        start = float(before)
    else:
        ax = chart(ax, f"{name}: change in own funds less the SCR", "", f"Change\n({_ERRORS})")
        figures = [*steps.values(), after]
        money = EngFormatter(places=1)
        texts = [("+" if float(each) >= 0.05 else "") + money(round(float(each), 1) + 0.0) for each in figures]
        labels, start = [*labels, "Total"], None
        money_ticks(ax.yaxis)
    waterfall(ax, labels, figures, texts, start)
    return ax


def _points(figure: Figure, sign: str = "") -> str:
    """Percentage points, with a decimal only if the error is under one point."""
    return f"{100 * float(figure):{sign}z.{int(getattr(figure, 'se', 0.0) < 0.01)}f}"


def waterfall(
    ax: Axes, labels: list[str], figures: list[Figure], texts: list[str], start: float | None, by_sign: bool = True
) -> None:
    """Floating bars up to a last one that is their total. With a ``start`` the first is a total too."""
    heights, at = np.array([float(each) for each in figures]), np.arange(len(figures))
    ends = np.append(np.cumsum(heights[:-1]), heights[-1])
    total = (at == at[-1]) | ((at == 0) & (start is not None))
    colours = np.where(total, BLUE, np.where(heights >= 0, GREEN, RED) if by_sign else SKY).tolist()
    ax.bar(at, heights, 0.65, bottom=ends - heights, color=colours)
    ax.hlines(ends[:-1], at[:-1] - 0.325, at[1:] + 0.325, color=GREY, linewidth=0.6)
    _whiskers(ax, at.tolist(), ends.tolist(), figures)
    errors = np.array([2 * getattr(each, "se", 0.0) for each in figures])
    tops = np.maximum(ends + errors, np.where(total & (start is not None), ends, ends - heights))
    for place, top, text in zip(at.tolist(), tops.tolist(), texts, strict=True):
        ax.annotate(text, (place, top), (0, 3), textcoords="offset points", ha="center", fontsize=8)
    low = (ends - errors).min() if start is not None else min((ends - errors).min(), 0.0)
    span = (tops.max() - low) or 1.0
    ax.set_ylim(
        low - (0.3 if start is not None else 0.05) * span,
        tops.max() + 0.1 * span * (1 + any("\n" in text for text in texts)),
    )
    ax.set_xticks(at, labels, fontsize=8)
    ax.grid(False, axis="x")


def plot_relief(name: str, scr: pd.DataFrame, ax: Axes | None) -> Axes:
    """Bars of the SCR released, up to a few years after the last that releases any."""
    ax = chart(
        ax, f"{name}: SCR released by year", "Years from the valuation date", f"SCR behind the risk margin\n({_ERRORS})"
    )
    size = scr["released"].abs()
    shown = scr.iloc[: int(max(size.index[size > 1e-3 * size.max()], default=0)) + 6]
    ax.bar(shown.index, shown["released"], 0.75, color=np.where(shown["released"] >= 0, GREEN, RED).tolist())
    spread = 2 * shown["released_se"]
    ax.vlines(shown.index, shown["released"] - spread, shown["released"] + spread, color="black", linewidth=0.9)
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    money_ticks(ax.yaxis)
    ax.grid(False, axis="x")
    return ax


def plot_by_age(sex: str, capital: Mapping[int, Mapping[str, Figure]], ax: Axes | None) -> Axes:
    title = f"Longevity capital of an annuity by age ({sex})"
    ax = chart(ax, title, "Age", f"Share of best estimate\n({_ERRORS})")
    ages = list(capital)
    for method in capital[ages[0]]:
        figures = [capital[age][method] for age in ages]
        shares = [float(each) for each in figures]
        ax.plot(ages, shares, marker="o", markersize=3.5, label=METHODS[method])
        _whiskers(ax, ages, shares, figures)
    ax.set_ylim(bottom=0)
    ax.yaxis.set_major_formatter(percent_tick)
    legend_below(ax)
    return ax


def _whiskers(ax: Axes, x: Sequence[float], y: Sequence[float], figures: Sequence[Figure]) -> None:
    errors = np.array([2 * getattr(each, "se", 0.0) for each in figures])
    ax.vlines(x, np.array(y) - errors, np.array(y) + errors, color="black", linewidth=0.9)
