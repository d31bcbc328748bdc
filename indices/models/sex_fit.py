"""One sex's fit as arrays, from which a refit starts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from indices.conventions import BoolArray, FloatArray
from indices.models.likelihood import Cells
from indices.models.structure import Grid, Parameters


@dataclass(frozen=True, eq=False)
class SexFit:
    """One sex's fit, as arrays. ``seen`` marks the years of birth that have a fitted cell."""

    grid: Grid
    cells: Cells
    seen: BoolArray
    estimates: Parameters
    predictor: FloatArray
    parameters: int
    converged: bool
    iterations: int

    @cached_property
    def deviance(self) -> float:
        return float(self.cells.deviances(self.predictor).sum())

    @cached_property
    def log_likelihood(self) -> float:
        return self.cells.log_likelihood(self.predictor)

    @property
    def observations(self) -> int:
        return int(self.cells.used.sum())

    def carried_to(self, grid: Grid) -> Parameters:
        """The estimates stretched over other years, as a start for a refit."""
        old, years = self.estimates, self.grid.years
        drift = (old.k[:, -1:] - old.k[:, :1]) / (years[-1] - years[0])
        held = old.k[:, np.searchsorted(years, grid.years).clip(max=len(years) - 1)]
        new = replace(old, k=held + drift * np.maximum(grid.years - years[-1], 0))
        if old.cohort is None:
            return new
        return replace(new, cohort=np.interp(grid.births, self.grid.births[self.seen], old.cohort[self.seen]))
