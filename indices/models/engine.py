"""Maximum likelihood for any structure, by Newton's method."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import combinations_with_replacement

import numpy as np

from indices.conventions import BoolArray, FloatArray, IntArray
from indices.models.likelihood import Cells
from indices.models.structure import Grid, Parameters, Structure, blank, cohort_polynomials, constrain


class _Axis(Enum):
    AGE = auto()
    YEAR = auto()
    COHORT = auto()


@dataclass(frozen=True)
class _Term:
    name: str
    axis: _Axis
    place: slice
    row: int = 0


class ParameterLayout:
    """Each term runs along age, year or cohort, so the Hessian is made of diagonals and single cells."""

    def __init__(self, structure: Structure, grid: Grid, seen: BoolArray) -> None:
        self.structure, self.grid, self.seen = structure, grid, seen
        self.fixed = blank(structure, grid)
        ages, years = len(grid.ages), len(grid.years)
        wanted = [
            ("a", _Axis.AGE, ages, int(structure.a)),
            ("trend", _Axis.AGE, ages, int(structure.trend)),
            ("k", _Axis.YEAR, years, structure.indices),
            ("cohort", _Axis.COHORT, len(seen), int(structure.cohort_degree is not None)),
            ("b", _Axis.AGE, ages, int(structure.free_b)),
            ("cohort_loading", _Axis.AGE, ages, int(structure.free_cohort_loading)),
        ]
        self.terms: list[_Term] = []
        self.places: dict[str, slice] = {}
        self.size = 0
        for name, axis, length, rows in wanted:
            if rows:
                self.places[name] = slice(self.size, self.size + rows * length)
            for row in range(rows):
                self.terms.append(_Term(name, axis, slice(self.size, self.size + length), row))
                self.size += length
        self.restriction: FloatArray | None = None
        if structure.flat_cohort:
            born = (grid.births - grid.births[seen].mean()) * seen
            self.restriction = np.zeros(self.size)
            self.restriction[self.places["cohort"]] = born / np.linalg.norm(born)
        self._pairs = [(one, two, self._cells(one, two)) for one, two in combinations_with_replacement(self.terms, 2)]

    @property
    def free_parameters(self) -> int:
        unseen = int((~self.seen).sum()) if "cohort" in self.places else 0
        return self.size - unseen - len(self.constraints(self.fixed))

    def pack(self, parameters: Parameters) -> FloatArray:
        lead = parameters.a.shape[:-1]
        return np.concatenate([getattr(parameters, name).reshape(*lead, -1) for name in self.places], axis=-1)

    def unpack(self, vector: FloatArray) -> Parameters:
        lead = vector.shape[:-1]
        fixed = self.fixed.map(lambda array: np.broadcast_to(array, lead + array.shape)) if lead else self.fixed
        free = {name: vector[..., at].reshape(getattr(fixed, name).shape) for name, at in self.places.items()}
        return replace(fixed, **free)

    def multipliers(self, p: Parameters) -> dict[int, FloatArray]:
        """The predictor's derivative in each term, by the term's start. Each broadcasts to the cells."""
        return {term.place.start: self._multiplier(term, p) for term in self.terms}

    def gradient(self, multipliers: dict[int, FloatArray], slope: FloatArray) -> FloatArray:
        sums = [self._sum(term.axis, slope, multipliers[term.place.start]) for term in self.terms]
        return np.concatenate(sums, axis=-1)

    def hessian(
        self, multipliers: dict[int, FloatArray], curvature: FloatArray, slope: FloatArray | None
    ) -> FloatArray:
        """The upper triangle of the observed information, or of the expected one if there is no ``slope``."""
        matrix = np.zeros(self.size * self.size)
        weighted = {start: curvature * multiplier for start, multiplier in multipliers.items()}
        for one, two, cells in self._pairs:
            left, right = weighted[one.place.start], multipliers[two.place.start]
            if one.axis is two.axis:
                matrix[cells] = self._sum(one.axis, left, right)
            elif slope is not None and (one.name, two.name) in (("k", "b"), ("cohort", "cohort_loading")):
                matrix[cells] = left * right - slope
            else:
                matrix[cells] = left * right
        return matrix.reshape(self.size, self.size)

    def constraints(self, p: Parameters) -> FloatArray:
        """A row for each direction in which the parameters can move while the predictor stays, and any restriction."""
        rows: list[tuple[slice, FloatArray | float]] = []
        if self.restriction is not None:
            rows.append((slice(None), self.restriction))
        for term in self.terms:
            if term.name == "k":
                rows += [(term.place, 1.0)] * self.structure.a + [(term.place, self.grid.time)] * self.structure.trend
            elif term.name == "cohort":
                rows += [(term.place, row) for row in cohort_polynomials(self.structure.cohort_degree or 0, self.seen)]
            elif term.name in ("b", "cohort_loading"):
                rows.append((term.place, getattr(p, term.name).ravel()))
        matrix = np.zeros((len(rows), self.size))
        for row, (place, values) in zip(matrix, rows, strict=True):
            row[place] = values
        return matrix

    def _multiplier(self, term: _Term, p: Parameters) -> FloatArray:
        match term.name:
            case "trend":
                return self.grid.time[None]
            case "k":
                return p.b[..., term.row, :, None]
            case "b":
                return p.k
            case "cohort" if p.cohort_loading is not None:
                return p.cohort_loading[..., None]
            case "cohort_loading" if p.cohort is not None:
                return p.cohort.take(self.grid.cohort_of, axis=-1)
        return np.ones((1, len(self.grid.years)))

    def _sum(self, axis: _Axis, cells: FloatArray, multiplier: FloatArray) -> FloatArray:
        if axis is _Axis.COHORT:
            return self.grid.by_cohort(cells * multiplier)
        if axis is _Axis.YEAR:
            return np.asarray(multiplier.swapaxes(-1, -2) @ cells)[..., 0, :]
        if multiplier.shape[-2] == 1:
            return np.asarray(cells @ multiplier.swapaxes(-1, -2))[..., 0]
        return np.asarray((cells * multiplier).sum(axis=-1))

    def _cells(self, one: _Term, two: _Term) -> IntArray:
        """Where the block of two terms lies in the flattened Hessian."""
        if one.axis is two.axis:
            rows = columns = np.arange(one.place.stop - one.place.start)
        else:
            along = {
                _Axis.AGE: np.arange(len(self.grid.ages))[:, None],
                _Axis.YEAR: np.arange(len(self.grid.years)),
                _Axis.COHORT: self.grid.cohort_of,
            }
            rows, columns = along[one.axis], along[two.axis]
        return np.asarray((rows + one.place.start) * self.size + columns + two.place.start)


MAX_ITERATIONS = 200
# Newton's method squares the error, so a full step of this size leaves next to none.
_LAST_STEP = 1e-6
_ROUNDING = 1e-13
_DAMPINGS = 20
_LEAST_DAMPING = 1e-8
# Cohort effects this far apart, on a log scale, only offset a period trend that is running away with them.
_RUNAWAY = 12.0
_COHORT_SHARES = (3.0, -3.0, 1.5, 0.5)


@dataclass(frozen=True, eq=False)
class Solution:
    """Where the search ended."""

    parameters: Parameters
    converged: bool
    iterations: int


class Curvature:
    """A factorised Hessian, with the directions that leave the predictor unchanged held fast."""

    def __init__(
        self, hessian: FloatArray, constraints: FloatArray, restriction: FloatArray | None, damping: float = 0.0
    ) -> None:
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
        self._restriction = restriction
        self.definite = not failed and bool(np.min(self._factor.diagonal() ** 2 / diagonal) > _ROUNDING)

    def step(self, gradient: FloatArray) -> FloatArray:
        """Newton's step for one gradient, or for each row of several. It keeps to the restriction."""
        step = self._solve(gradient)
        if self._restriction is not None:
            back = self._solve(self._restriction)
            step -= (step @ self._restriction)[..., None] * back / (back @ self._restriction)
        return step

    def _solve(self, right: FloatArray) -> FloatArray:
        from scipy.linalg import lapack

        return np.asarray(lapack.dpotrs(self._factor, right.T, lower=1)[0].T)


def solve(
    design: ParameterLayout, cells: Cells, start: Parameters | None = None, iterations: int = MAX_ITERATIONS
) -> Solution:
    """The constrained estimates. Convergence means that a full Newton step no longer moves any term."""
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        spent = 0
        for first in _starts(design, cells) if start is None else [start]:
            found = _search(design, cells, first, iterations)
            spent += found.iterations
            if found.converged:
                break
        parameters = constrain(design.structure, design.grid, design.seen, found.parameters)
        moved = np.abs(design.grid.predictor(parameters) - design.grid.predictor(found.parameters))[cells.used].max()
    if found.converged and not moved < 1e-8:
        raise RuntimeError(f"The constraints of {design.structure} moved the fitted predictor by {moved:.2g}.")
    return Solution(parameters, found.converged, spent)


def _search(design: ParameterLayout, cells: Cells, parameters: Parameters, iterations: int) -> Solution:
    vector = design.pack(parameters)
    if design.restriction is not None:
        vector -= (vector @ design.restriction) * design.restriction
    parameters = design.unpack(vector)
    predictor = design.grid.predictor(parameters)
    loss, damping = cells.loss(predictor), 0.0
    for iteration in range(1, iterations + 1):
        slope, curvature = cells.score(predictor)
        multipliers, constraints = design.multipliers(parameters), design.constraints(parameters)
        gradient, hessian = design.gradient(multipliers, slope), design.hessian(multipliers, curvature, slope)
        for _ in range(_DAMPINGS):
            newton = Curvature(hessian, constraints, design.restriction, damping)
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
            damping = max(damping * 10, _LEAST_DAMPING)
        else:
            break
        parameters, vector, loss = trial, vector + step, new_loss
        damping = damping / 10 if damping > _LEAST_DAMPING else 0.0
        if design.structure.free_b and parameters.cohort is not None and np.ptp(parameters.cohort) > _RUNAWAY:
            break
    return Solution(parameters, False, iteration)


def largest_move(design: ParameterLayout, multipliers: dict[int, FloatArray], step: FloatArray) -> FloatArray:
    """A bound on how far a step moves any one term of the predictor, for each row of ``step``."""
    moves = [
        np.abs(step[..., term.place]).max(axis=-1) * np.abs(multipliers[term.place.start]).max(axis=(-1, -2))
        for term in design.terms
    ]
    return np.asarray(np.max(moves, axis=0))


def _starts(design: ParameterLayout, cells: Cells) -> Iterator[Parameters]:
    """Where to search from, in turn, until a search converges."""
    rough, structure = cells.linearised(), design.structure
    if not structure.free_b:
        yield _linear_step(design, rough)
        return
    first = _alternate(design.fixed, rough)
    if structure.free_cohort_loading:
        simpler = ParameterLayout(replace(structure, free_cohort_loading=False), design.grid, design.seen)
        if (nested := solve(simpler, cells)).converged:
            yield nested.parameters
    yield first
    if structure.cohort_degree is not None and not structure.flat_cohort:
        for share in _COHORT_SHARES:
            yield _trend_to_cohorts(design, first, share)


def _trend_to_cohorts(design: ParameterLayout, p: Parameters, share: float) -> Parameters:
    """Nearly the same predictor, with the cohorts carrying ``share`` times the mean improvement.

    Period and cohort trends can almost be swapped. A search may follow that ridge for ever, while the maximum lies
    where the cohorts' trend has the other sign.
    """
    grid = design.grid
    drift = p.k[0] @ grid.time / (grid.time @ grid.time)
    slope = share * drift * p.b.mean()
    born = grid.births - grid.years.mean() + grid.ages.mean()
    b = (p.b - share * p.b.mean()) / (1 - share)
    a = p.a + slope * (grid.ages - grid.ages.mean())
    return replace(p, a=a, b=b, k=p.k - share * drift * grid.time, cohort=slope * born * design.seen)


def _alternate(parameters: Parameters, rough: Cells) -> Parameters:
    """A few rounds of alternating least squares for a + b·k."""
    weight, b = rough.weight, parameters.b[0]
    a = (weight * rough.observed).sum(axis=1) / weight.sum(axis=1)
    centred = weight * (rough.observed - a[:, None])
    for _ in range(3):
        k = b @ centred / np.maximum((b * b) @ weight, 1e-300)
        b = centred @ k / np.maximum(weight @ (k * k), 1e-300)
    return replace(parameters, a=a, b=b[None], k=k[None])


def _linear_step(design: ParameterLayout, rough: Cells) -> Parameters:
    """The least-squares solution of a model that is linear in its parameters."""
    multipliers = design.multipliers(design.fixed)
    hessian = design.hessian(multipliers, rough.weight, None)
    newton = Curvature(hessian, design.constraints(design.fixed), None, 1e-12)
    gradient = design.gradient(multipliers, rough.weight * rough.observed)
    return design.unpack(newton.step(gradient)) if newton.definite else design.fixed
