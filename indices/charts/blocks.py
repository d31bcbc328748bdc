"""Chart elements that several results share."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from indices.charts.style import BLUE, DIVERGING, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def fan(ax: Axes, x: ArrayLike, draws: ArrayLike, colour: str = BLUE, label: str = "") -> None:
    """The median and the central 50%, 90% and 99% of ``draws``, which are by scenario and ``x``."""
    x, draws = np.asarray(x), np.asarray(draws)
    for share, alpha in ((0.99, 0.12), (0.9, 0.18), (0.5, 0.28)):
        low, high = np.quantile(draws, [(1 - share) / 2, (1 + share) / 2], axis=0)
        ax.fill_between(x, low, high, color=colour, alpha=alpha, linewidth=0)
    bands = "median; 50%, 90% and 99% bands"
    ax.plot(x, np.median(draws, axis=0), color=colour, label=literal(f"{label}: {bands}" if label else bands))


def heat_map(ax: Axes, years: ArrayLike, ages: ArrayLike, values: ArrayLike, unit: str) -> None:
    """``values`` by age and year, on a scale centred on zero. Years that are missing stay blank."""
    years, values = np.asarray(years), np.asarray(values, dtype=float)
    every_year = np.arange(years[0], years[-1] + 1)
    grid = np.full((len(values), len(every_year)), np.nan)
    grid[:, years - years[0]] = values
    limit = float(np.nanquantile(np.abs(grid), 0.99)) or 1.0
    mesh = ax.pcolormesh(every_year, np.asarray(ages), grid, cmap=DIVERGING, vmin=-limit, vmax=limit, rasterized=True)
    ax.grid(False)
    bar = ax.figure.colorbar(mesh, ax=ax, extend="both")
    bar.set_label(literal(unit), fontsize=9)
    bar.ax.tick_params(labelsize=9)
