"""Charts of projections."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from indices.charts.blocks import fan
from indices.charts.style import PALETTE, chart, legend
from indices.conventions import LAST_AGE
from indices.data.mortality import MortalityData
from indices.errors import check_whole
from indices.projection.scenarios import Scenarios

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SCENARIOS = 2000
_BLOCK = 250


def plot_fan(scenarios: Scenarios, data: MortalityData, ax: Axes | None, age: int | None, years: int) -> Axes:
    """Observed rates at one age, and the spread of their projection."""
    first, top = int(data.ages[0]), int(data.ages[-1])
    age = min(max(75, first), top) if age is None else check_whole("age", age, first, top)
    last_year = int(data.years[-1]) + check_whole("years", years, 1)
    draws: dict[str, list[np.ndarray]] = {sex: [] for sex in data.sexes}
    for seed in np.random.SeedSequence(0).spawn(_SCENARIOS // _BLOCK):
        for sex, force in scenarios.simulate(_BLOCK, last_year, seed).force.items():
            # Counted from the last age, because the scenarios may start below the fitted ones.
            draws[sex].append(force[:, :, age - LAST_AGE] * 1000)
    title = f"{data.name}: death rate at age {age}, observed and in {_SCENARIOS:,} scenarios"
    ax = chart(ax, title, "Calendar year", "Deaths per 1,000 years lived")
    for sex, colour in zip(data.sexes, PALETTE, strict=False):
        ax.plot(data.years, data.rates[sex][age - first] * 1000, ".", color=colour, markersize=4)
        fan(ax, np.arange(data.years[-1] + 1, last_year + 1), np.concatenate(draws[sex]), colour, sex.value)
    ax.set_ylim(bottom=0)
    legend(ax)
    return ax
