"""The least-squares models of log q from the DAV's guideline on DAV 2004 R (appendices 11 to 13)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from indices.conventions import BoolArray, FloatArray
from indices.errors import InputError
from indices.models.batch import Batch, refit_batch
from indices.models.engine import ParameterLayout, Solution
from indices.models.fit import Model
from indices.models.likelihood import Cells, Link
from indices.models.sex_fit import SexFit
from indices.models.structure import Grid, Parameters, Structure


def age_precision(cells: Cells, predictor: FloatArray) -> FloatArray:
    """One over each age's residual variance, shaped to multiply the cells' weights."""
    squares = cells.deviances(predictor).sum(axis=-1, keepdims=True)
    if not (squares > 1e-20).all():
        raise InputError("An age is fitted exactly, so it has no variance to weight it by. Set weighted to false.")
    return np.asarray((cells.used.sum(axis=-1, keepdims=True) - 1) / squares)


@dataclass(frozen=True, kw_only=True)
class _TwoStage(Model):
    """``weighted`` fits again, with each age weighted by one over the variance of its first residuals."""

    link = Link.LOG_Q
    cohort_series = "recent"

    weighted: bool = False

    def refit(self, batch: Batch, previous: SexFit) -> tuple[Parameters, BoolArray]:
        estimates, seen = super().refit(batch, previous)
        if not self.weighted:
            return estimates, seen
        cells = self.batch_cells(batch, previous)[0]
        cells = cells.reweighted(age_precision(cells, batch.grid.predictor(estimates)))
        design = ParameterLayout(self.structure, batch.grid, seen)
        return refit_batch(design, cells, previous.carried_to(batch.grid), self), seen

    def _estimate(self, grid: Grid, seen: BoolArray, cells: Cells) -> tuple[Solution, Cells, int]:
        first, cells, count = super()._estimate(grid, seen, cells)
        if not (self.weighted and first.converged):
            return first, cells, count
        return super()._estimate(grid, seen, cells.reweighted(age_precision(cells, grid.predictor(first.parameters))))


@dataclass(frozen=True, kw_only=True)
class DavLeeCarter(_TwoStage):
    """log q = a(x) + b(x)·k(t), by the decomposition that scales each age by the spread of its residuals.

    Args:
        clip: The number of the oldest and of the youngest cohorts to drop.
        max_iterations: The steps after which a fit counts as not converged.
        weighted: Fits again, with each age weighted by one over the variance of its first residuals.

    Raises:
        InputError: If an option is of the wrong kind, or out of range.
    """

    name = "dav-lee-carter"

    weighted: bool = True

    @property
    def structure(self) -> Structure:
        return Structure(free_b=True)


@dataclass(frozen=True, kw_only=True)
class DavTraditional(_TwoStage):
    """q(x, t + 1) / q(x, t) = exp(-F(x)): one yearly improvement for each age. The term ``trend`` is -F.

    Args:
        clip: The number of the oldest and of the youngest cohorts to drop.
        max_iterations: The steps after which a fit counts as not converged.
        weighted: Fits again, with each age weighted by one over the variance of its first residuals.

    Raises:
        InputError: If an option is of the wrong kind, or out of range.
    """

    name = "dav-traditional"

    @property
    def structure(self) -> Structure:
        return Structure(trend=True, indices=0)


@dataclass(frozen=True, kw_only=True)
class DavCohort(_TwoStage):
    """q(x, t + 1) / q(x, t) = exp(-G(t + 1 - x)): one for each year of birth. The term ``cohort`` sums -G.

    Args:
        clip: The number of the oldest and of the youngest cohorts to drop.
        max_iterations: The steps after which a fit counts as not converged.
        weighted: Fits again, with each age weighted by one over the variance of its first residuals.

    Raises:
        InputError: If an option is of the wrong kind, or out of range.
    """

    name = "dav-cohort"

    clip: int = 3

    @property
    def structure(self) -> Structure:
        return Structure(indices=0, cohort_degree=0)


@dataclass(frozen=True, kw_only=True)
class DavSynthesis(_TwoStage):
    """q(x, t + 1) / q(x, t) = exp(-F(x) - G(t + 1 - x)). It fits best of the three, but the DAV does not project it.

    Args:
        clip: The number of the oldest and of the youngest cohorts to drop.
        max_iterations: The steps after which a fit counts as not converged.
        weighted: Fits again, with each age weighted by one over the variance of its first residuals.

    Raises:
        InputError: If an option is of the wrong kind, or out of range.
    """

    name = "dav-synthesis"

    clip: int = 3

    @property
    def structure(self) -> Structure:
        return Structure(trend=True, indices=0, cohort_degree=1)
