"""Lee and Carter's model, with refits that are fast enough to nest in every scenario.

Given k, each age is a regression with two unknowns; given a and b, each year is one with a single unknown. The two
sets are nearly orthogonal, so alternating between them gains about two digits a sweep.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from indices.compiled import compiled, inlined
from indices.conventions import BoolArray, FloatArray
from indices.models.batch import TOLERANCE, Batch, refit_one
from indices.models.engine import ParameterLayout
from indices.models.fit import Model
from indices.models.likelihood import Link, Method
from indices.models.sex_fit import SexFit
from indices.models.structure import Parameters, Structure, constrain

_SWEEPS = 40
_LANES = 16
_EXP_RANGE = 20.0


def refit_lee_carter(model: Model, batch: Batch, previous: SexFit) -> tuple[Parameters, BoolArray]:
    """Each scenario's estimates, and the cohorts seen. No scenario's result depends on the others."""
    grid, method = batch.grid, previous.cells.method
    batch = replace(batch, weights=batch.weights * model.kept(grid))
    start, seen = previous.carried_to(grid), grid.by_cohort(batch.weights) > 0
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        a, b, k, done = (_poisson if method is Method.POISSON else _least_squares)(batch, start)
    if not done.all():
        design = ParameterLayout(model.structure, grid, seen)
        for scenario in np.flatnonzero(~done):
            cells = replace(batch, own=batch.own[scenario, None]).cells(Link.LOG_M, method).scenarios(0)
            found = refit_one(design, cells, start, model)
            a[scenario], b[scenario], k[scenario] = found.a, found.b[0], found.k[0]
    return constrain(model.structure, grid, seen, Parameters(a, b[:, None], k[:, None])), seen


def _least_squares(batch: Batch, start: Parameters) -> tuple[FloatArray, FloatArray, FloatArray, BoolArray]:
    split, size = batch.shared.shape[1], len(batch.own)
    shared, own = np.log(batch.shared) - start.a[:, None], np.log(batch.own) - start.a
    usable = np.isfinite(own)
    somewhere = usable.any(axis=0)
    weight = batch.weights * np.concatenate([np.isfinite(shared), somewhere.T], axis=1)
    shared = np.where(np.isfinite(shared), shared, 0.0) * weight[:, :split]
    own = np.where(usable, own, 0.0) * weight[:, split:].T
    total, count = shared.sum(axis=1) + own.sum(axis=1), weight.sum(axis=1)
    a, b, k = np.zeros_like(total), np.tile(start.b, (size, 1)), np.tile(start.k, (size, 1))
    done = np.zeros(size, bool)
    for _ in range(_SWEEPS):
        loaded = np.concatenate([b @ shared, (own @ b[:, :, None])[:, :, 0]], axis=1)
        new_k = (loaded - (a * b) @ weight) / ((b * b) @ weight)
        first, second = new_k @ weight.T, (new_k * new_k) @ weight.T
        crossed = new_k[:, :split] @ shared.T + (new_k[:, None, split:] @ own)[:, 0]
        new_b = (count * crossed - first * total) / (count * second - first * first)
        new_a = (total - new_b * first) / count
        move = (np.abs(new_a - a) + np.abs(new_b - b) * np.abs(new_k).max(axis=1, keepdims=True)).max(axis=1)
        move += np.abs(new_k - k).max(axis=1) * np.abs(b).max(axis=1)
        for old, new in ((a, new_a), (b, new_b), (k, new_k)):
            np.copyto(old, new, where=~done[:, None])
        if (done := done | (move < TOLERANCE / 100)).all():
            break
    # A scenario with empty cells of its own has other weights, and is left to the engine.
    return a + start.a, b, k, done & (usable == somewhere).all(axis=(1, 2))


def _poisson(batch: Batch, start: Parameters) -> tuple[FloatArray, FloatArray, FloatArray, BoolArray]:
    assert batch.exposures is not None
    (ages, split), size, years = batch.shared.shape, len(batch.own), len(batch.grid.years)
    # Ages are padded with empty cells to whole vector registers.
    width = -(-ages // _LANES) * _LANES
    exposures, deaths = np.zeros((years, width)), np.zeros((years, width))
    exposures[:, :ages] = np.where(batch.exposures > 0, batch.exposures * batch.weights, 0.0).T
    exposures[:split, :ages] *= np.isfinite(batch.shared.T)
    deaths[:split, :ages] = np.nan_to_num(batch.shared.T) * exposures[:split, :ages]
    own = np.zeros((size, years - split, width))
    # An empty cell that has exposure stays NaN, which sends its scenario to the engine.
    np.multiply(batch.own, exposures[split:, :ages], out=own[:, :, :ages], where=exposures[split:, :ages] > 0)
    a, b, k = np.zeros((size, width)), np.zeros((size, width)), np.tile(start.k, (size, 1))
    a[:, :ages], b[:, :ages] = start.a, start.b
    moves = np.empty(size)
    _sweep(exposures, deaths, own, a, b, k, ages, moves, *np.empty((6, width)))
    reach = np.abs(a).max(axis=1) + np.abs(b).max(axis=1) * np.abs(k).max(axis=1)
    return a[:, :ages], b[:, :ages], k, (moves < TOLERANCE) & (reach < _EXP_RANGE)


@inlined
def _exp(value: float) -> float:
    """Within 1e-11 up to ``_EXP_RANGE``. Unlike the library's, it is compiled to vector instructions."""
    x = value * (1 / 256)
    square = x * x
    high = 1 / 24 + x * (1 / 120) + square * (1 / 720 + x * (1 / 5040))
    power = 1 + x + square * (1 / 2 + x * (1 / 6) + square * high)
    power = power * power
    power = power * power
    power = power * power
    power = power * power
    power = power * power
    power = power * power
    power = power * power
    return power * power


@compiled
def _sweep(
    exposures: FloatArray,
    deaths: FloatArray,
    own: FloatArray,
    a: FloatArray,
    b: FloatArray,
    k: FloatArray,
    ages: int,
    moves: FloatArray,
    fitted: FloatArray,
    excess: FloatArray,
    excess_k: FloatArray,
    total: FloatArray,
    total_k: FloatArray,
    total_kk: FloatArray,
) -> None:
    """Moves a, b and k in place, and leaves the size of each scenario's last sweep in ``moves``."""
    years, width = exposures.shape
    split = years - own.shape[1]
    for s in range(len(own)):
        for t in range(split, years):
            for x in range(width):
                deaths[t, x] = own[s, t - split, x]
        for _ in range(_SWEEPS):
            for x in range(width):
                excess[x] = excess_k[x] = total[x] = total_k[x] = total_kk[x] = 0.0
            squared_k_steps = squared_k = 0.0
            for t in range(years):
                index, slope, curvature = k[s, t], 0.0, 0.0
                for x in range(width):
                    expected = exposures[t, x] * _exp(a[s, x] + b[s, x] * index)
                    fitted[x] = expected
                    slope += b[s, x] * (deaths[t, x] - expected)
                    curvature += b[s, x] * b[s, x] * expected
                step = slope / curvature
                index += step
                k[s, t] = index
                squared_k_steps += step * step
                squared_k += index * index
                for x in range(width):
                    change = b[s, x] * step
                    expected = fitted[x] * (1 + change * (1 + 0.5 * change))
                    excess[x] += deaths[t, x] - expected
                    excess_k[x] += (deaths[t, x] - expected) * index
                    total[x] += expected
                    total_k[x] += expected * index
                    total_kk[x] += expected * index * index
            move = 0.0
            for x in range(ages):
                inverse = 1 / (total[x] * total_kk[x] - total_k[x] * total_k[x])
                step_a = (total_kk[x] * excess[x] - total_k[x] * excess_k[x]) * inverse
                step_b = (total[x] * excess_k[x] - total_k[x] * excess[x]) * inverse
                a[s, x] += step_a
                b[s, x] += step_b
                move += step_a * step_a + (step_b * step_b * squared_k + b[s, x] * b[s, x] * squared_k_steps) / years
            moves[s] = (move / ages) ** 0.5
            if not moves[s] >= TOLERANCE:
                break


@dataclass(frozen=True, kw_only=True)
class LeeCarter(Model):
    """M1: log m = a(x) + b(x)·k(t), with sum(b) = 1 and sum(k) = 0.

    Args:
        clip: The number of the oldest and of the youngest cohorts to drop.
        max_iterations: The steps after which a fit counts as not converged.
        least_squares: Fits log rates, as in the classical decomposition, even where deaths and exposures are known.

    Raises:
        InputError: If an option is of the wrong kind, or out of range.
    """

    name = "lee-carter"

    least_squares: bool = False

    @property
    def structure(self) -> Structure:
        return Structure(free_b=True)

    def method(self, counts: bool) -> Method:
        return super().method(counts and not self.least_squares)

    def refit(self, batch: Batch, previous: SexFit) -> tuple[Parameters, BoolArray]:
        return refit_lee_carter(self, batch, previous)
