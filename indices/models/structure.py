"""The age-period-cohort predictor that the models share, and the constraints that make its parameters unique."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from indices.conventions import BoolArray, FloatArray, IntArray
from indices.errors import InputError


@dataclass(frozen=True)
class Structure:
    """The terms of  a(x) + trend(x)·(t - mean t) + Σ b(x)·k(t) + loading(x)·cohort(t - x)  that a model has.

    Args:
        a: Whether each age has a level.
        trend: Whether each age has a linear trend.
        indices: The number of period indices k. Their b are the polynomials 1, x - mean x, and so on. The first index
            is the level, which a market price of risk and the quantile path move.
        free_b: Estimates b, for a single index.
        cohort_degree: None for no cohort effect; else the degree up to which the other terms absorb its polynomials.
        free_cohort_loading: Estimates the cohort effect's loading for each age.
        flat_cohort: Forbids a linear trend in the cohort effect that the other terms cannot absorb.
        loadings: Any other b: a function from the fitted ages to one number or array for each index.

    Raises:
        InputError: If the first loading is not positive on average, or ``free_b`` comes with other loadings.
    """

    a: bool = True
    trend: bool = False
    indices: int = 1
    free_b: bool = False
    cohort_degree: int | None = None
    free_cohort_loading: bool = False
    flat_cohort: bool = False
    loadings: Callable[[FloatArray], Sequence[ArrayLike]] | None = None

    def __post_init__(self) -> None:
        if self.loadings is not None:
            loadings = self.loadings(np.arange(60.0, 90.0))
            if not np.asarray(loadings[0]).mean() > 0:
                # A price of risk and a stressed path both lower the first index to lengthen lives.
                raise InputError("The first loading is that of the level of mortality. Put a positive one first.")
            object.__setattr__(self, "indices", len(loadings))
        if self.free_b and (self.loadings is not None or self.indices != 1):
            raise InputError("free_b estimates the loading of a single index. Remove it, or the other loadings.")


@dataclass(frozen=True, eq=False)
class Parameters:
    """One sex's estimates. In a batch of refits, each array has a leading axis of scenarios.

    ``a`` and ``cohort_loading`` are by age, ``b`` by index and age, ``k`` by index and year, and ``cohort`` by year
    of birth. ``trend`` holds the coefficients of a model's deterministic trend.
    """

    a: FloatArray
    b: FloatArray
    k: FloatArray
    cohort: FloatArray | None = None
    cohort_loading: FloatArray | None = None
    trend: FloatArray | None = None

    def arrays(self) -> dict[str, FloatArray]:
        """The terms that the model has, by name."""
        return {field.name: value for field in fields(self) if (value := getattr(self, field.name)) is not None}

    def map(self, change: Callable[[FloatArray], FloatArray]) -> Parameters:
        """The same change to every array, such as picking scenarios."""
        return Parameters(**{name: change(value) for name, value in self.arrays().items()})

    def scenarios(self, which: int | IntArray | None) -> Parameters:
        """Some scenarios of a batch; None makes a batch of one."""
        return self.map(lambda array: array[which])


@dataclass(frozen=True, eq=False)
class Grid:
    """The cells of some consecutive ages and rising years."""

    ages: IntArray
    years: IntArray

    @cached_property
    def births(self) -> IntArray:
        return np.arange(self.years[0] - self.ages[-1], self.years[-1] - self.ages[0] + 1)

    @cached_property
    def cohort_of(self) -> IntArray:
        """Each cell's position in ``births``."""
        return np.asarray(self.years - self.ages[:, None] - self.births[0])

    @cached_property
    def time(self) -> FloatArray:
        return np.asarray(self.years - self.years.mean())

    def by_cohort(self, cells: FloatArray) -> FloatArray:
        """Sums along the diagonals, after any leading axis."""
        count, lead = len(self.births), cells.shape[:-2]
        bins = self.cohort_of + count * np.arange(lead[0])[:, None, None] if lead else self.cohort_of
        sums = np.bincount(bins.ravel(), cells.ravel(), count * (lead[0] if lead else 1))
        return np.asarray(sums, np.float64).reshape(*lead, count)

    def predictor(self, parameters: Parameters) -> FloatArray:
        """By age and year, after any leading axis."""
        value: FloatArray = parameters.b.swapaxes(-1, -2) @ parameters.k
        value += parameters.a[..., None]
        if parameters.trend is not None:
            value += parameters.trend[..., None] * self.time
        if parameters.cohort is not None and parameters.cohort_loading is not None:
            value += parameters.cohort_loading[..., None] * parameters.cohort.take(self.cohort_of, axis=-1)
        return value


def blank(structure: Structure, grid: Grid) -> Parameters:
    """Parameters whose predictor is zero."""
    ages = len(grid.ages)
    powers = (grid.ages - grid.ages.mean()) ** np.arange(structure.indices)[:, None]
    powers[1:] -= powers[1:].mean(axis=1, keepdims=True)
    if structure.loadings is not None:
        powers = np.array([np.broadcast_to(b, ages) for b in structure.loadings(grid.ages.astype(float))], np.float64)
    has_cohort = structure.cohort_degree is not None
    return Parameters(
        np.zeros(ages),
        powers / ages if structure.free_b else powers,
        np.zeros((structure.indices, len(grid.years))),
        np.zeros(len(grid.births)) if has_cohort else None,
        np.ones(ages) if has_cohort else None,
        np.zeros(ages) if structure.trend else None,
    )


def cohort_polynomials(degree: int, seen: BoolArray) -> FloatArray:
    """Powers of the year of birth, by power and cohort; zero for cohorts not seen."""
    return np.asarray(np.linspace(-1, 1, len(seen)) ** np.arange(degree + 1)[:, None] * seen)


def check_loadings(model: str, structure: Structure, grid: Grid) -> None:
    """Refuse loadings that are not independent, and constraints that would not suit them."""
    b = blank(structure, grid).b
    if not np.isfinite(b).all() or np.linalg.matrix_rank(b) < len(b):
        raise InputError(f"The loadings of {model} are not independent at these ages. Fit more ages, or drop a term.")
    if structure.cohort_degree is not None:
        left = cohort_polynomials(6, np.ones(len(grid.births), bool)).take(grid.cohort_of, axis=-1)
        time = np.array([np.ones(len(grid.years)), grid.time])[np.array([structure.a, structure.trend])]
        left = left - b.T @ np.linalg.pinv(b.T) @ left
        absorbed = np.abs(left - left @ np.linalg.pinv(time) @ time).max(axis=(1, 2)) < 1e-9
        if (degree := int(np.argmin(absorbed)) - 1) != structure.cohort_degree:
            raise InputError(
                f"The other terms of {model} absorb the cohort effect's polynomials up to degree {degree}. "
                f"Set cohort_degree to that, not {structure.cohort_degree}."
            )


def constrain(structure: Structure, grid: Grid, seen: BoolArray, parameters: Parameters) -> Parameters:
    """The same predictor with sum(b) = 1, sum(k) = 0, a mean cohort loading of 1 and no polynomial in the cohorts."""
    p = parameters
    if structure.free_b:
        total = p.b.sum(axis=-1, keepdims=True)
        p = replace(p, b=p.b / total, k=p.k * total)
    if structure.cohort_degree is not None:
        p = _constrain_cohort(structure, structure.cohort_degree, grid, seen, p)
    if structure.a:
        level = p.k.mean(axis=-1, keepdims=True)
        p = replace(p, a=p.a + (p.b * level).sum(axis=-2), k=p.k - level)
    if p.trend is not None:
        slope = (p.k @ grid.time / (grid.time @ grid.time))[..., None]
        p = replace(p, trend=p.trend + (p.b * slope).sum(axis=-2), k=p.k - slope * grid.time)
    return p


def _constrain_cohort(structure: Structure, degree: int, grid: Grid, seen: BoolArray, p: Parameters) -> Parameters:
    assert p.cohort is not None
    assert p.cohort_loading is not None
    scale = p.cohort_loading.mean(axis=-1, keepdims=True)
    cohort, loading = p.cohort * scale, p.cohort_loading / scale
    everywhere = cohort_polynomials(degree, np.ones_like(seen))
    polynomial = cohort @ np.linalg.pinv(everywhere * seen) @ everywhere
    p = replace(p, cohort=(cohort - polynomial) * seen, cohort_loading=loading)
    moved = loading[..., None] * polynomial.take(grid.cohort_of, axis=-1)
    if structure.a:
        p, moved = replace(p, a=p.a + moved.mean(axis=-1)), moved - moved.mean(axis=-1, keepdims=True)
    if p.trend is not None:
        slope = moved @ grid.time / (grid.time @ grid.time)
        p, moved = replace(p, trend=p.trend + slope), moved - slope[..., None] * grid.time
    if structure.indices and not structure.free_b:
        p = replace(p, k=p.k + np.linalg.pinv(blank(structure, grid).b.T) @ moved)
    return p
