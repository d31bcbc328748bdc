"""The F test between the DAV's trend models, and confidence bounds for the traditional trend."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from indices.charts.style import PALETTE, Axes, chart, legend
from indices.data.mortality import MortalityData
from indices.errors import InputError, check_number
from indices.models.dav import DavCohort, DavSynthesis, DavTraditional
from indices.models.fit import Fit
from indices.models.window import Window, as_window
from indices.results import Result


@dataclass(frozen=True, eq=False, repr=False)
class TrendTest(Result):
    """For each sex, the traditional and the cohort model against the synthesis. A small ``p_value`` rejects one.

    Attributes:
        table: The F statistic and its p-value, by sex and model.
        synthesis: The fit of the synthesis model.
    """

    table: pd.DataFrame
    synthesis: Fit

    def to_frame(self) -> pd.DataFrame:
        return self.table.copy()

    def to_dict(self) -> dict[str, Any]:
        """The figures and the assumptions, for JSON."""
        return {"tests": self.table, "assumptions": self.synthesis.assumptions()}

    def _title(self) -> str:
        return f"F tests against {self.synthesis._title()}"


def trend_test(data: MortalityData | Window, *, weighted: bool = False) -> TrendTest:
    """Test whether the synthesis model may be cut down to the traditional or to the cohort model.

    All cohorts are fitted. If ``weighted``, all three models take the weights of the synthesis.

    The test assumes independent errors. A harsh winter strikes all ages at once, so the p-values are too small.

    Args:
        data: The population's history.
        weighted: Whether ages are weighted by one over their residuals' variance.

    Raises:
        InputError: If a fit does not converge.

    >>> from indices.data import sample
    >>> men = sample("usa").select(ages=(20, 89), years=(1967, 1998), sex="male")
    >>> trend_test(men).to_frame().restrictions.tolist()
    [99, 69]
    """
    from scipy.special import fdtrc

    window = as_window(data)
    synthesis = _converged(DavSynthesis(clip=0, weighted=weighted).fit(window))
    rows = {}
    for sex, full in synthesis.by_sex.items():
        own = Window(window.data.select(sex=sex))
        freedom = _freedom(full.observations, full.parameters, full.deviance)
        for model in (DavTraditional(), DavCohort(clip=0)):
            small = _converged(model.fit(own, weights=full.cells.weight))
            restrictions = full.parameters - small.parameters
            statistic = (small.deviance - full.deviance) / full.deviance * freedom / restrictions
            rows[sex.value, model.name] = {
                "sse": small.deviance,
                "sse_synthesis": full.deviance,
                "restrictions": restrictions,
                "degrees_of_freedom": freedom,
                "f": statistic,
                "p_value": float(fdtrc(restrictions, freedom, statistic)),
            }
    return TrendTest(pd.DataFrame.from_dict(rows, orient="index").rename_axis(["sex", "model"]), synthesis)


@dataclass(frozen=True, eq=False, repr=False)
class TrendBounds(Result):
    """The traditional model's trend F(x), between one-sided bounds. They say nothing of a change in trend.

    Attributes:
        table: By sex and age, the yearly fall in log q, its standard error, and the ``lower`` and ``upper`` bound.
        level: The confidence of each bound: 0.95 for 95%.
        fit: The fit of the traditional model.
    """

    table: pd.DataFrame
    level: float
    fit: Fit

    def to_frame(self) -> pd.DataFrame:
        return self.table.copy()

    def to_dict(self) -> dict[str, Any]:
        """The figures and the assumptions, for JSON."""
        return {"level": self.level, "trend": self.table, "assumptions": self.fit.assumptions()}

    def plot(self, ax: Axes | None = None) -> Axes:
        """The trend by age, between its bounds."""
        title = f"{self.fit.data.name}: trend, with one-sided {100 * self.level:g}% bounds"
        ax = chart(ax, title, "Age", "Yearly fall in log q, %")
        for sex, colour in zip(self.fit.sexes, PALETTE, strict=False):
            own = self.table.xs(sex.value) * 100
            ax.fill_between(own.index, own["lower"], own["upper"], color=colour, alpha=0.2, linewidth=0)
            ax.plot(own.index, own["trend"], color=colour, label=sex.value)
        legend(ax)
        return ax

    def _title(self) -> str:
        return f"Trend with one-sided {100 * self.level:g}% bounds, from {self.fit._title()}"


def trend_bounds(data: MortalityData | Window, level: float = 0.95, *, weighted: bool = False) -> TrendBounds:
    """The traditional trend with its error of estimation: from one pooled variance or, if ``weighted``, each age's.

    Args:
        data: The population's history.
        level: The one-sided confidence of each bound, as a decimal.
        weighted: Whether each age has its own variance.

    Raises:
        InputError: If the level is out of range, or the fit does not converge.
    """
    if not 0.5 < check_number("level", level) < 1:
        raise InputError(f"level is {level!r}; give a probability between 0.5 and 1, such as 0.95.")
    fit, tables = _converged(DavTraditional(weighted=weighted).fit(data)), {}
    for sex, part in fit.by_sex.items():
        assert part.estimates.trend is not None
        weight, time, trend = part.cells.weight, part.grid.time, -part.estimates.trend
        spread = weight @ time**2 - (weight @ time) ** 2 / weight.sum(axis=1)
        se = np.sqrt(part.deviance / _freedom(part.observations, part.parameters, part.deviance) / spread)
        margin = NormalDist().inv_cdf(level) * se
        columns = {"trend": trend, "se": se, "lower": trend - margin, "upper": trend + margin}
        tables[sex.value] = pd.DataFrame(columns, part.grid.ages)
    return TrendBounds(pd.concat(tables, names=["sex", "age"]), level, fit)


def _converged(fit: Fit) -> Fit:
    if not fit.converged:
        raise InputError(fit.failure)
    return fit


def _freedom(observations: int, parameters: int, squares: float) -> int:
    if observations <= parameters or squares < 1e-20:
        raise InputError("The model fits these data exactly, so there is no error to test against. Give crude rates.")
    return observations - parameters
