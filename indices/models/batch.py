"""Refitting one model in many scenarios at once."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar, Protocol

import numpy as np

from indices.conventions import BoolArray, FloatArray
from indices.errors import InputError
from indices.models.engine import Curvature, ParameterLayout, largest_move, solve
from indices.models.likelihood import Cells, Link, Method
from indices.models.structure import Grid, Parameters, constrain

TOLERANCE = 1e-8
_SHARED_STEPS = 40
# This many scenarios' cells stay in the processor's cache.
_CHUNK = 32


@dataclass(frozen=True, eq=False)
class Batch:
    """One sex's data in several scenarios, which share their exposures and their first years.

    ``shared`` holds those years' crude rates by age and year, and ``own`` the rest by scenario, year and age.
    """

    grid: Grid
    shared: FloatArray
    own: FloatArray
    exposures: FloatArray | None
    weights: FloatArray

    def cells(self, link: Link, method: Method) -> Cells:
        """Every scenario's cells in full."""
        shared = np.broadcast_to(self.shared, (len(self.own), *self.shared.shape))
        rates = np.concatenate([shared, self.own.swapaxes(1, 2)], axis=2)
        return Cells.of(link, method, rates, self.exposures, self.weights)


class RefittedModel(Protocol):
    """What a failed refit says of its model."""

    name: ClassVar[str]

    @property
    def remedy(self) -> str: ...


def refit_batch(design: ParameterLayout, cells: Cells, start: Parameters, model: RefittedModel) -> Parameters:
    """Step every scenario with the Hessian of their average, then give the stragglers full Newton steps."""
    weight = cells.weight.mean(axis=0)
    observed = (cells.weight * cells.observed).mean(axis=0) / np.where(weight > 0, weight, 1.0)
    average = Cells(cells.method, observed, weight, weight)
    centre = solve(design, average, start).parameters
    slope, curvature = average.score(design.grid.predictor(centre))
    hessian = design.hessian(design.multipliers(centre), curvature, slope)
    shared = Curvature(hessian, design.constraints(centre), design.restriction)
    vectors = np.tile(design.pack(centre), (len(cells.observed), 1))
    done = np.zeros(len(vectors), bool)
    if shared.definite:
        for first in range(0, len(vectors), _CHUNK):
            chunk = slice(first, first + _CHUNK)
            done[chunk] = _shared_steps(design, cells.scenarios(chunk), shared, vectors[chunk])
    for scenario in np.flatnonzero(~done):
        vectors[scenario] = design.pack(refit_one(design, cells.scenarios(int(scenario)), centre, model))
    return constrain(design.structure, design.grid, design.seen, design.unpack(vectors))


def refit_one(design: ParameterLayout, cells: Cells, start: Parameters, model: RefittedModel) -> Parameters:
    """One scenario's estimates by full Newton steps, from the warm start or failing that from scratch."""
    for first in (start, None):
        if (solution := solve(design, cells, first)).converged:
            return solution.parameters
    raise not_converged(model, design.grid)


def not_converged(model: RefittedModel, grid: Grid) -> InputError:
    """The error for a refit that failed."""
    return InputError(
        f"The {model.name} refit to ages {grid.ages[0]}-{grid.ages[-1]} in {grid.years[0]}-{grid.years[-1]} did not "
        f"converge in a scenario, so there is no result. {model.remedy}"
    )


def _shared_steps(design: ParameterLayout, cells: Cells, shared: Curvature, vectors: FloatArray) -> BoolArray:
    """Moves ``vectors`` in place, and says which have converged."""
    done = np.zeros(len(vectors), bool)
    active = np.arange(len(vectors))
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(_SHARED_STEPS):
            parameters = design.unpack(vectors[active])
            slope = cells.weight * (cells.observed - cells.mean(design.grid.predictor(parameters)))
            multipliers = design.multipliers(parameters)
            step = shared.step(design.gradient(multipliers, slope))
            vectors[active] += step
            move = largest_move(design, multipliers, step)
            done[active] = move < TOLERANCE
            if not (going := (move >= TOLERANCE) & (move < 10)).all():
                active = active[going]
                cells = replace(cells, observed=cells.observed[going], weight=cells.weight[going])
            if not active.size:
                break
    return done
