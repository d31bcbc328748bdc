"""Maximum likelihood for any structure, by Newton's method."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from indices.conventions import FloatArray
from indices.models.design import Design
from indices.models.likelihood import Cells
from indices.models.structure import Parameters, constrain

MAX_ITERATIONS = 200
# Newton's method squares the error, so a full step of this size leaves next to none.
_LAST_STEP = 1e-6
_ROUNDING = 1e-13
_DAMPINGS = 20


@dataclass(frozen=True, eq=False)
class Solution:
    """Where the search ended."""

    parameters: Parameters
    converged: bool
    iterations: int


class Curvature:
    """A factorised Hessian, with the directions that leave the predictor unchanged held fast."""

    def __init__(self, hessian: FloatArray, constraints: FloatArray, damping: float = 0.0) -> None:
        from scipy.linalg import blas, lapack

        diagonal = hessian.diagonal()
        # A cohort that was not seen has an empty row.
        diagonal = np.where(diagonal > 0, diagonal, 1.0)
        matrix = hessian.copy()
        np.fill_diagonal(matrix, diagonal * (1 + damping))
        rows = constraints[constraints.any(axis=1)]
        lower = matrix.T
        if len(rows):
            rows = rows / np.sqrt((rows * rows) @ (1 / diagonal))[:, None]
            lower = blas.dsyrk(1.0, rows.T, beta=1.0, c=lower, lower=1, overwrite_c=1)
        self._factor, failed = lapack.dpotrf(lower, lower=1, clean=0, overwrite_a=1)
        self.definite = not failed and bool(np.min(self._factor.diagonal() ** 2 / diagonal) > _ROUNDING)

    def step(self, gradient: FloatArray) -> FloatArray:
        """Newton's step for one gradient, or for each row of several."""
        from scipy.linalg import lapack

        return np.asarray(lapack.dpotrs(self._factor, gradient.T, lower=1)[0].T)


def solve(design: Design, cells: Cells, start: Parameters | None = None, iterations: int = MAX_ITERATIONS) -> Solution:
    """The constrained estimates. Convergence means that a full Newton step no longer moves any term."""
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        found = _search(design, cells, _start(design, cells) if start is None else start, iterations)
        parameters = constrain(design.structure, design.grid, design.seen, found.parameters)
        moved = np.abs(design.grid.predictor(parameters) - design.grid.predictor(found.parameters))[cells.used].max()
    if found.converged and not moved < 1e-8:
        raise RuntimeError(f"The constraints of {design.structure} moved the fitted predictor by {moved:.2g}.")
    return replace(found, parameters=parameters)


def _search(design: Design, cells: Cells, parameters: Parameters, iterations: int) -> Solution:
    vector, predictor = design.pack(parameters), design.grid.predictor(parameters)
    loss, damping = cells.loss(predictor), 0.0
    for iteration in range(1, iterations + 1):
        slope, curvature = cells.score(predictor)
        multipliers, constraints = design.multipliers(parameters), design.constraints(parameters)
        gradient, hessian = design.gradient(multipliers, slope), design.hessian(multipliers, curvature, slope)
        for _ in range(_DAMPINGS):
            newton = Curvature(hessian, constraints, damping)
            if newton.definite:
                step = newton.step(gradient)
                trial = design.unpack(vector + step)
                if largest_move(design, multipliers, step) < _LAST_STEP:
                    if damping == 0:
                        return Solution(trial, True, iteration)
                    damping = 0.0
                    continue
                predictor = design.grid.predictor(trial)
                if (new_loss := cells.loss(predictor)) <= loss + _ROUNDING * abs(loss):
                    break
            damping = max(damping * 10, 1e-8)
        else:
            return Solution(parameters, False, iteration)
        parameters, vector, loss = trial, design.pack(trial), new_loss
        damping = damping / 10 if damping > 1e-8 else 0.0
    return Solution(parameters, False, iterations)


def largest_move(design: Design, multipliers: dict[int, FloatArray], step: FloatArray) -> FloatArray:
    """A bound on how far a step moves any one term of the predictor, for each row of ``step``."""
    moves = [
        np.abs(step[..., term.place]).max(axis=-1) * np.abs(multipliers[term.place.start]).max(axis=(-1, -2))
        for term in design.terms
    ]
    return np.asarray(np.max(moves, axis=0))


def _start(design: Design, cells: Cells) -> Parameters:
    rough = cells.linearised()
    if design.structure.free_b:
        return _alternate(design.fixed, rough)
    return _linear_step(design, rough, design.fixed)


def _alternate(parameters: Parameters, rough: Cells) -> Parameters:
    """A few rounds of alternating least squares for a + b·k."""
    weight, b = rough.weight, parameters.b[0]
    a = (weight * rough.observed).sum(axis=1) / weight.sum(axis=1)
    centred = weight * (rough.observed - a[:, None])
    for _ in range(3):
        k = b @ centred / np.maximum((b * b) @ weight, 1e-300)
        b = centred @ k / np.maximum(weight @ (k * k), 1e-300)
    return replace(parameters, a=a, b=b[None], k=k[None])


def _linear_step(design: Design, cells: Cells, parameters: Parameters) -> Parameters:
    """One Newton step with the loadings held, which makes the model linear."""
    size = design.linear_size
    slope, curvature = cells.score(design.grid.predictor(parameters))
    multipliers = design.multipliers(parameters)
    hessian = design.hessian(multipliers, curvature, None)[:size, :size]
    newton = Curvature(hessian, design.constraints(parameters)[:, :size], 1e-12)
    vector = design.pack(parameters)
    if newton.definite:
        vector[:size] += newton.step(design.gradient(multipliers, slope)[:size])
    return design.unpack(vector)
