"""The stochastic-trend model, and its fit to one population."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from indices.conventions import PANDEMIC_YEARS, FloatArray, Sex
from indices.data.mortality import MortalityData
from indices.errors import Code, InputError, check_number
from indices.models.checks import cell_weights, check_grid, usable_cells
from indices.models.fit import Fit, Model
from indices.models.likelihood import Cells
from indices.models.sex_fit import SexFit
from indices.models.structure import Grid, Parameters, Structure
from indices.models.trend.readings import Readings, cohort_effects, knots_of, read_rates, spline
from indices.models.trend.settings import POOLED_AGES, Settings, read_settings
from indices.models.trend.system import SHARES, Observed, Step, System, blocks, own_scales, run_filter, smooth
from indices.models.window import Window, as_window, spans

FEWEST_YEARS, FEWEST_AGES = 20, 10
# A scale this many prior standard deviations from the panel's is near the end of the range that is searched.
_UNUSUAL = 2.5


@dataclass(frozen=True, eq=False, repr=False)
class TrendFit(Fit):
    """``mean`` and ``covariance`` are the filtered state's in the last year, and ``states`` each year's smoothed one.

    ``scales`` multiply the pooled noise and lasting shocks; ``scale_sd`` is the error of the latter's logarithm.
    ``filtered`` are the sexes whose data the filter read: beside men and women, their total adds nothing.
    """

    model: StochasticTrend
    settings: Settings
    system: System
    basis: FloatArray
    filtered: tuple[Sex, ...]
    readings: Mapping[Sex, Readings]
    shapes: Mapping[Sex, FloatArray]
    cohort_effects: Mapping[Sex, FloatArray]
    scales: FloatArray
    scale_sd: float
    steps: tuple[Step, ...]
    states: FloatArray
    mean: FloatArray
    covariance: FloatArray

    def terms(self, sex: Sex | str | None = None) -> dict[str, pd.Series[float]]:
        """``k`` is the lasting level, ``improvement`` its expected yearly fall, and ``passing`` the noise around it.

        All three are means over the fitted ages.
        """
        sex, years = self.named(sex), pd.Index(self.data.years, name="year")
        level, pace, *_ = blocks(len(self.system.knots))
        states, weights = self.states[self.data.years - self.data.years[0]], self.basis.mean(axis=0)
        lasting, improvement = (states[:, part] @ np.kron(SHARES[sex], weights) for part in (level, pace))
        passing = weights @ self.of(sex).estimates.k - lasting
        by_year = {"k": lasting, "improvement": improvement, "passing": passing}
        return {"a": self.a(sex)} | {name: pd.Series(values, years, name=name) for name, values in by_year.items()}


@dataclass(frozen=True, kw_only=True)
class StochasticTrend(Model):
    """log m = a lasting level + passing noise. The level's rate of improvement drifts around an unknown long-run rate.

    Args:
        clip: Must be 0.
        max_iterations: Has no effect, because the filter does not iterate.
        trend_risk: Multiplies the standard deviation of all lasting change in the scenarios: 1.2 for 20% more.
        lasting_share: The share of a pandemic's excess in log m that never fades, from 0 to 1.
        pandemics: Whether the scenarios hold future pandemics.
        settings: A file written by ``python -m indices.models.trend.pooling``, in place of the bundled settings.

    Raises:
        InputError: If an option is of the wrong kind, or out of range.

    >>> from indices.data import sample
    >>> usa = sample("usa").select(ages=(55, 94), years=(1980, 2019))
    >>> list(StochasticTrend().fit(usa).terms("male"))
    ['a', 'k', 'improvement', 'passing']
    """

    name = "stochastic-trend"
    reads_pandemic = True
    structure = Structure()

    trend_risk: float = 1.0
    lasting_share: float = 0.0
    pandemics: bool = False
    settings: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("trend_risk", self.trend_risk, 0, 5, above=True, hint="Write 1.2 for 20% more.")
        check_number("lasting_share", self.lasting_share, 0, 1, hint="Write 0.25 for 25%.")
        if self.clip:
            raise InputError(f"clip drops cohorts, which {self.name} has no need of. Remove it.")

    def options(self) -> dict[str, Any]:
        return {name: value for name, value in super().options().items() if name != "clip" and value is not None}

    def fit(self, data: MortalityData | Window, *, weights: pd.DataFrame | ArrayLike | None = None) -> TrendFit:
        window = as_window(data, keep_pandemic=True).for_model(reads_pandemic=True)
        data, settings = window.data, read_settings(self.settings)
        self._check(data)
        grid, given, knots = Grid(data.ages, data.years), cell_weights(data, weights), knots_of(data.ages)
        basis, cells = spline(knots, data.ages), {sex: self._cells(data, sex, grid, given) for sex in data.sexes}
        readings = {
            sex: read_rates(data.rates[sex], (data.exposures or {}).get(sex), given, data.years, basis, settings)
            for sex in data.sexes
        }
        filtered = data.without_total().sexes
        system = System.of(settings, knots, self.lasting_share if data.years[-1] >= PANDEMIC_YEARS[0] else None)
        observed = Observed.of(filtered, [(data.years, [readings[sex] for sex in filtered])])
        (logs, sds), steps = own_scales(system, observed, settings), list[Step]()
        if logs[1] > _UNUSUAL * settings.trend_scale_sd:
            Code.DOUBTFUL_MODEL.warn(
                f"The trend of {data.name} has been far less steady than those that {self.name} was pooled over, so "
                "its intervals may be too narrow. Back-test it, and raise trend_risk if they are."
            )
        _, mean, covariance = run_filter(system, observed, np.exp(logs)[None], steps)
        states, values, leverage = smooth(system, observed, steps)
        rows, to_sexes = data.years - data.years[0], np.linalg.pinv(system.picking(filtered))
        by_sex, shapes, effects = {}, {}, {}
        for sex, own in readings.items():
            pick = system.picking([sex]) @ to_sexes
            k, (shapes[sex], credibility) = pick @ values[rows].T, own.credible_shape()
            if sex not in filtered:
                # The total's distance from the mean of men and women, as it stands in the last years.
                shapes[sex] = shapes[sex] + basis @ (own.values - k.T)[-3:].mean(axis=0)
            effects[sex] = cohort_effects(own, data.years, settings)[0][:, -1]
            estimates = Parameters(shapes[sex], basis.T, k)
            count = round(credibility.mean() * (len(data.ages) - len(knots)) + (pick @ leverage[rows].T).sum())
            seen = grid.by_cohort(cells[sex].weight) > 0
            by_sex[sex] = SexFit(grid, cells[sex], seen, estimates, grid.predictor(estimates), count, True, 1)
        own_parts = readings, shapes, effects, np.exp(logs), float(sds[1]), tuple(steps), states, mean[0], covariance[0]
        return TrendFit(self, window, by_sex, given, settings, system, basis, filtered, *own_parts)

    def _cells(self, data: MortalityData, sex: Sex, grid: Grid, weights: FloatArray) -> Cells:
        exposures = None if data.exposures is None else data.exposures[sex]
        cells = Cells.of(self.link, self.method(exposures is not None), data.rates[sex], exposures, weights)
        return usable_cells(f"{data.name}, {sex}", self.structure, grid, cells, weights > 0)

    def _check(self, data: MortalityData) -> None:
        check_grid(data, self.name, self.structure)
        if data.years[-1] - data.years[0] + 1 < FEWEST_YEARS or len(data.ages) < FEWEST_AGES:
            raise InputError(
                f"{self.name} needs {FEWEST_YEARS} years and {FEWEST_AGES} ages, but is given ages {spans(data.ages)} "
                f"in {spans(data.years)}. Fit more, or choose a model such as lee-carter."
            )
        if data.ages[0] < POOLED_AGES[0]:
            Code.DOUBTFUL_MODEL.warn(
                f"The settings of {self.name} were pooled from age {POOLED_AGES[0]}, and the younger ages take that "
                "age's. Their risk is not calibrated, and may be understated."
            )
