"""The refit that a value hedge's contract prescribes."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from indices.conventions import LAST_AGE, FloatArray, IntArray, Sex
from indices.errors import InputError, LongevityWarning, check_whole
from indices.models.batch import Batch
from indices.models.lee_carter import LeeCarter
from indices.models.structure import Grid
from indices.models.window import Window, spans
from indices.projection.forecast import ForecastState, period_series
from indices.projection.outside import YoungAgeExtension
from indices.projection.paths import Paths, Sampling
from indices.results import Result


@dataclass(frozen=True, eq=False, repr=False)
class RefitStatement(Result):
    """One scenario's refit, in enough detail for the other party to check it."""

    ages: IntArray
    years: IntArray
    method: str
    a: Mapping[Sex, FloatArray]
    b: Mapping[Sex, FloatArray]
    k: Mapping[Sex, FloatArray]
    drift: Mapping[Sex, float]
    closure_slope: Mapping[Sex, float]

    def to_frame(self) -> pd.DataFrame:
        """One row for each parameter; ``at`` is its age or year."""
        rows: list[tuple[str, str, int | None, float]] = []
        for sex in self.a:
            rows += [(sex.value, name, None, getattr(self, name)[sex]) for name in ("drift", "closure_slope")]
            for name, labels in (("a", self.ages), ("b", self.ages), ("k", self.years)):
                rows += [(sex.value, name, *pair) for pair in zip(labels, getattr(self, name)[sex], strict=True)]
        return pd.DataFrame(rows, columns=["sex", "parameter", "at", "value"]).astype({"at": "Int64"})

    def to_dict(self) -> dict[str, Any]:
        by_sex = {
            sex.value: {
                **{name: getattr(self, name)[sex].tolist() for name in ("a", "b", "k")},
                "drift": self.drift[sex],
                "closure_slope": self.closure_slope[sex],
            }
            for sex in self.a
        }
        return {"method": self.method, "ages": self.ages.tolist(), "years": self.years.tolist(), **by_sex}

    def _title(self) -> str:
        return f"lee-carter ({self.method}) refitted to ages {spans(self.ages)}, {spans(self.years)}"


class ContractualRefit:
    """Lee-Carter refitted in each scenario to all the data then available, whatever model drives the scenarios.

    ``window`` is the length in calendar years of a rolling window; without one the window expands. Ages below
    the fitted ones follow the refitted rates, with the level and sensitivity that Lee-Carter gives them at inception.
    """

    def __init__(self, sampling: Sampling, *, window: int | None = None) -> None:
        self.sampling = sampling = sampling.without_pandemic()
        self.window = None if window is None else check_whole("The refit's window", window, 5)
        with warnings.catch_warnings():
            # The driving model's fit has said the same of these data.
            warnings.simplefilter("ignore", LongevityWarning)
            self.fit = LeeCarter().fit(Window(sampling.history, sampling.left_out))
        if not self.fit.converged:
            raise InputError(f"A value hedge is settled on Lee-Carter. {self.fit.failure}")
        self._young = sampling.extended and YoungAgeExtension.of(
            sampling.extended, {sex: np.exp(part.predictor.T) for sex, part in self.fit.by_sex.items()}
        )

    def years(self, data_year: int) -> IntArray:
        """The years that are fitted once ``data_year`` is published."""
        history = self.sampling.history.years
        later = [year for year in range(history[-1] + 1, data_year + 1) if year not in self.sampling.left_out]
        years = np.array([*history[history <= data_year], *later], np.int64)
        years = years if self.window is None else years[years > data_year - self.window]
        if len(years) < 3:
            raise InputError(f"Only {len(years)} years can be refitted in {data_year}. Lengthen the window.")
        return years

    def project(self, paths: Paths, data_year: int, last_year: int, *, sexes: Iterable[Sex] | None = None) -> Paths:
        """Each scenario's central projection from the year after ``data_year``, for all sexes or those named."""
        forecast = self._refit(paths, data_year, sexes)
        force = forecast.force(forecast.zero_shocks(forecast.years_to(last_year)), skip=data_year - forecast.last_year)
        return Paths(paths.first_age, data_year + 1, self._young.extend(force) if self._young else force, self.sampling)

    def at_inception(self, last_year: int) -> Paths:
        """The central projection of the contract's model on the data known at inception."""
        observed = self.sampling.observed
        none = {sex: np.empty((1, 0, LAST_AGE - observed.ages[0])) for sex in observed.sexes}
        data_year = int(observed.years[-1])
        return self.project(Paths(int(observed.ages[0]), data_year + 1, none, self.sampling), data_year, last_year)

    def statement(self, paths: Paths, data_year: int, scenario: int = 0) -> RefitStatement:
        """The parameters behind one scenario of ``project``."""
        scenario = check_whole("scenario", scenario, 0, paths.size - 1)
        forecast = self._refit(paths, data_year, None).scenarios(np.array([scenario]))
        estimates = forecast.estimates
        return RefitStatement(
            forecast.grid.ages,
            forecast.grid.years,
            self.fit.method.value,
            {sex: own.a[0] for sex, own in estimates.items()},
            {sex: own.b[0, 0] for sex, own in estimates.items()},
            {sex: own.k[0, 0] for sex, own in estimates.items()},
            dict(zip(estimates, forecast.period.drift[0].tolist(), strict=True)),
            {sex: float(closure.slope[0]) for sex, closure in forecast.closures.items()},
        )

    def assumptions(self) -> dict[str, Any]:
        """What a result should say about the refit."""
        window = "expanding" if self.window is None else f"rolling, {self.window} years"
        assumptions = self.fit.assumptions()
        return {**{key: assumptions[key] for key in ("model", "method", "ages", "years", "left_out")}, "window": window}

    def _refit(self, paths: Paths, data_year: int, sexes: Iterable[Sex] | None) -> ForecastState:
        history, observed = self.sampling.history, self.sampling.observed
        if paths.first_age != observed.ages[0] or paths.top_age < history.ages[-1]:
            raise InputError(
                f"The refit covers ages {spans(observed.ages)}, but the scenarios are observed at ages "
                f"{paths.first_age}-{paths.top_age}. Build it from the scenarios' own sampling."
            )
        if paths.sampling is None:
            paths = replace(paths, sampling=self.sampling)
        grid = Grid(history.ages, self.years(data_year))
        estimates = {
            sex: self.fit.model.refit(self._batch(paths, sex, grid), self.fit.of(sex))[0]
            for sex in (paths.force if sexes is None else sexes)
        }
        return ForecastState(self.fit.model, grid, estimates, period_series(grid, estimates))

    def _batch(self, paths: Paths, sex: Sex, grid: Grid) -> Batch:
        history, ages = self.fit.data.select(sex=sex), len(grid.ages)
        known, later = np.isin(history.years, grid.years), grid.years[grid.years > history.years[-1]].tolist()
        own, fitted = np.empty((paths.size, len(later), ages)), grid.ages - paths.first_age
        exposures = [] if history.exposures is None else [history.exposures[sex][:, known]]
        for position, year in enumerate(later):
            own[:, position] = paths.crude(sex, year)[:, fitted]
            if not (own[0, position] > 0).any():
                raise InputError(f"The data for {year} ({sex}) hold no deaths. Complete them, or leave the year out.")
            if exposures:
                if (latest := paths.exposures(sex, year)) is None:
                    raise InputError(
                        f"The contract refits deaths and exposures, but the data for {year} are rates alone. "
                        "Give that year's deaths and exposures."
                    )
                exposures.append(latest[fitted, None])
        shared, weights = history.rates[sex][:, known], np.ones((ages, len(grid.years)))
        return Batch(grid, shared, own, np.hstack(exposures) if exposures else None, weights)
