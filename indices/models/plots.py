"""Charts of a fit: its terms and its residuals."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from indices.charts.style import BLUE, ORANGE, Axes, chart, legend, literal, new_figure
from indices.conventions import Sex

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AXES = {"age": "Age", "year": "Calendar year", "born": "Year of birth"}


def plot_term(terms: Mapping[Sex, Mapping[str, pd.Series]], term: str, title: str, ax: Axes | None) -> Axes:
    """One term of every sex."""
    ax = chart(ax, title, _AXES[str(next(iter(terms.values()))[term].index.name)], term)
    for sex, own in terms.items():
        # Years left out show as gaps.
        ax.plot(own[term].reindex(range(own[term].index[0], own[term].index[-1] + 1)), ".-", ms=3, label=sex.value)
    legend(ax)
    return ax


def plot_parameters(terms: Mapping[Sex, Mapping[str, pd.Series]], title: str) -> Figure:
    """Every term, in a panel of its own."""
    names = list(next(iter(terms.values())))
    columns = 2 if len(names) == 4 else min(len(names), 3)
    rows = -(-len(names) // columns)
    figure = new_figure(max(3.8 * columns, 7.0), 3.0 * rows + 0.4)
    figure.suptitle(literal(title), fontsize=10, wrap=True)
    for number, name in enumerate(names, 1):
        plot_term(terms, name, name, figure.add_subplot(rows, columns, number))
    return figure


def plot_residuals(residuals: pd.DataFrame, title: str, ax: Axes | None) -> Axes:
    """The residuals' signs. A model that has missed nothing leaves no pattern."""
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    years = np.arange(int(residuals.columns[0]), int(residuals.columns[-1]) + 1)
    ax = chart(ax, title, "Calendar year", "Age")
    signs = np.sign(residuals.reindex(columns=years).to_numpy())
    ax.pcolormesh(years, residuals.index, signs, cmap=ListedColormap([BLUE, ORANGE]), vmin=-1, vmax=1, rasterized=True)
    ax.grid(False)
    keys = [Patch(color=ORANGE, label="More deaths than fitted"), Patch(color=BLUE, label="Fewer")]
    ax.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2, fontsize=8, frameon=False)
    return ax
