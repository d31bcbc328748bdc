"""What every model shares: checking the data, fitting each sex, and refitting in scenarios."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from indices.conventions import BoolArray, FloatArray, IntArray, Sex
from indices.data.mortality import MortalityData
from indices.errors import InputError, check_whole, warn
from indices.models.batch import Batch, refit_batch
from indices.models.checks import cell_weights, check_grid, usable_cells
from indices.models.design import Design
from indices.models.engine import MAX_ITERATIONS, Solution, solve
from indices.models.fit import Fit, SexFit
from indices.models.likelihood import Cells, Link, Method
from indices.models.structure import Grid, Parameters, Structure
from indices.models.window import Window, as_window


@dataclass(frozen=True, kw_only=True)
class Model(ABC):
    """A mortality model. ``clip`` drops that many of the oldest and of the youngest cohorts, which have few cells."""

    name: ClassVar[str]
    link: ClassVar[Link] = Link.LOG_M
    cohort_series: ClassVar[str] = "trend"

    clip: int = 0
    max_iterations: int = MAX_ITERATIONS

    def __post_init__(self) -> None:
        object.__setattr__(self, "clip", check_whole("clip", self.clip, 0))
        object.__setattr__(self, "max_iterations", check_whole("max_iterations", self.max_iterations, 1))
        for name, value in asdict(self).items():
            if isinstance(getattr(type(self), name, None), bool) and not isinstance(value, bool):
                raise InputError(f"{name} is {value!r}; give true or false.")

    @property
    @abstractmethod
    def structure(self) -> Structure:
        """The terms of the predictor."""

    @property
    def remedy(self) -> str:
        """What to try when a fit does not converge."""
        return "Other ages or years may help, above all without ages that have few deaths; so may a simpler model."

    def fit(self, data: MortalityData | Window, *, weights: pd.DataFrame | ArrayLike | None = None) -> Fit:
        """Fit each sex. Ranges fixed by ``data.select`` are fitted whole; others are chosen, with a warning.

        ``weights`` multiply the cells' log-likelihoods: a table labelled by age and year, or an array of the
        fitted shape.
        """
        window = as_window(data)
        data = window.data
        check_grid(data, self.name, self.structure)
        grid, given = Grid(data.ages, data.years), cell_weights(data, weights)
        by_sex = {sex: self._fit_sex(data, sex, grid, given) for sex in data.sexes}
        fit = Fit(self, window, by_sex, given)
        if not fit.converged:
            warn(fit.failure)
        return fit

    def options(self) -> dict[str, Any]:
        """The choices that shape the fit."""
        return {name: value for name, value in asdict(self).items() if name != "max_iterations"}

    def method(self, counts: bool) -> Method:
        """How data with or without deaths and exposures are fitted."""
        if not counts or self.link is Link.LOG_Q:
            return Method.LEAST_SQUARES
        return Method.POISSON if self.link is Link.LOG_M else Method.BINOMIAL

    def kept(self, grid: Grid) -> BoolArray:
        """The cells that clipping leaves."""
        return (grid.cohort_of >= self.clip) & (grid.cohort_of < len(grid.births) - self.clip)

    def predictor(self, grid: Grid, parameters: Parameters) -> FloatArray:
        """The fitted predictor by age and year, after any leading axis."""
        return grid.predictor(parameters)

    def trend(self, grid: Grid, coefficients: FloatArray, years: IntArray) -> FloatArray:
        """The deterministic part of the predictor in any ``years``, by scenario, year and age."""
        return np.asarray(coefficients[:, None, :] * (years - grid.years.mean())[:, None])

    def own_terms(self, grid: Grid, estimates: Parameters) -> dict[str, pd.Series[float]]:
        """The estimated terms that are no part of the shared structure."""
        return {}

    def to_project(self, grid: Grid, seen: BoolArray, estimates: Parameters) -> Parameters:
        """The same fitted rates, split among the terms as a projection should continue them."""
        return estimates

    def refit(self, batch: Batch, previous: SexFit) -> tuple[Parameters, BoolArray]:
        """The estimates in each scenario of ``batch``, starting from a previous fit, and the cohorts seen."""
        cells, seen = self.batch_cells(batch, previous)
        design = Design(self.structure, batch.grid, seen)
        return refit_batch(design, cells, previous.carried_to(batch.grid), self), seen

    def batch_cells(self, batch: Batch, previous: SexFit) -> tuple[Cells, BoolArray]:
        """The cells of a batch that are fitted, and their cohorts."""
        grid = batch.grid
        kept = self.kept(grid)
        if self.structure.cohort_degree is not None:
            # A cohort that the data could not pin down before is no better known in a scenario.
            hidden = previous.grid.births[~previous.seen]
            kept = kept & ~np.isin(grid.births, hidden[hidden <= previous.grid.births[-1] - self.clip])[grid.cohort_of]
        cells = batch.cells(self.link, previous.cells.method).reweighted(kept)
        return cells, grid.by_cohort(cells.weight.sum(axis=0)) > 0

    def _fit_sex(self, data: MortalityData, sex: Sex, grid: Grid, weights: FloatArray) -> SexFit:
        exposures = None if data.exposures is None else data.exposures[sex]
        wanted = weights * self.kept(grid)
        cells = Cells.of(self.link, self.method(exposures is not None), data.rates[sex], exposures, wanted)
        cells = usable_cells(f"{data.name}, {sex}", self.structure, grid, cells, wanted > 0)
        seen = grid.by_cohort(cells.weight) > 0
        solution, cells, count = self._estimate(grid, seen, cells)
        with np.errstate(over="ignore", invalid="ignore"):
            predictor = self.predictor(grid, solution.parameters)
        return SexFit(grid, cells, seen, solution.parameters, predictor, count, solution.converged, solution.iterations)

    def _estimate(self, grid: Grid, seen: BoolArray, cells: Cells) -> tuple[Solution, Cells, int]:
        """The solution, the cells as finally weighted, and the number of free parameters."""
        design = Design(self.structure, grid, seen)
        count, observations = design.free_parameters, int(cells.used.sum())
        if count > observations:
            raise InputError(
                f"{self.name} has {count} parameters here, but only {observations} cells to fit. "
                "Give more ages or years, or choose a simpler model."
            )
        return solve(design, cells, iterations=self.max_iterations), cells, count
