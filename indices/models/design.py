"""A structure laid over a grid: its free parameters as one vector, with the derivatives that Newton's method needs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import combinations_with_replacement

import numpy as np

from indices.conventions import BoolArray, FloatArray, IntArray
from indices.models.structure import Grid, Parameters, Structure, blank, cohort_polynomials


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


class Design:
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
