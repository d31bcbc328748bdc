"""Whittaker-Henderson graduation."""

import numpy as np
from numpy.typing import ArrayLike

from indices.conventions import FloatArray
from indices.errors import InputError, check_number, check_whole

_MAX_STEPS = 200


def whittaker_henderson(
    values: ArrayLike, weights: ArrayLike | None = None, smoothing: float = 0.5, order: int = 2
) -> FloatArray:
    """The sequence z that minimises sum(w (z - values)²) + smoothing · sum((differences of z of that order)²).

    The weights are scaled to sum to 1, so ``smoothing`` does not depend on the book's size or currency. A value
    whose weight is 0 may be NaN, and is filled in.

    Args:
        values: The crude values, at evenly spaced ages.
        weights: One for each value; by default all equal.
        smoothing: The penalty on roughness; higher is smoother.
        order: The order of the differences that are penalised.

    Raises:
        InputError: If the weights do not suit the values, or too few are positive.

    >>> whittaker_henderson([1, 2, float("nan"), 4], [1, 1, 0, 1]).round(6)
    array([1., 2., 3., 4.])
    """
    observed = np.asarray(values, dtype=np.float64)
    shares = _shares(np.ones(observed.shape) if weights is None else weights, observed, order)
    return _solve(np.where(shares > 0, observed, 0), shares, smoothing, order)


def graduate_log(deaths: ArrayLike, exposure: ArrayLike, smoothing: float = 0.5, order: int = 2) -> FloatArray:
    """Rates whose logarithm is smooth: Whittaker-Henderson with a Poisson likelihood in place of the squares.

    An age weighs by its share of the deaths. The rates are positive, ages without deaths count, and the expected
    deaths add up to the actual ones.

    Args:
        deaths: The deaths at each age.
        exposure: The exposure at each age, in the unit of the deaths.
        smoothing: The penalty on roughness; higher is smoother.
        order: The order of the differences that are penalised.

    Raises:
        InputError: If too few ages have deaths.
    """
    died, exposed = np.asarray(deaths, dtype=np.float64), np.asarray(exposure, dtype=np.float64)
    _shares(exposed, died, order)
    _shares(died, died, order)
    log_rate = np.full(len(died), np.log(died.sum() / exposed.sum()))
    for _ in range(_MAX_STEPS):
        expected = exposed * np.exp(log_rate)
        working = log_rate + np.divide(died - expected, expected, np.zeros_like(died), where=expected > 0)
        step = _solve(working, expected / died.sum(), smoothing, order) - log_rate
        # Newton's full step overshoots where the start is far too low.
        log_rate += step / max(np.abs(step).max(), 1)
        if np.abs(step).max() < 1e-9:
            return np.asarray(np.exp(log_rate))
    raise InputError("The graduation did not settle: too few ages have deaths. Narrow the ages, or smooth more.")


def _shares(weights: ArrayLike, values: FloatArray, order: int) -> FloatArray:
    given = np.asarray(weights, dtype=np.float64)
    if values.ndim != 1 or given.shape != values.shape:
        raise InputError(f"Give one value and one weight for each age, not shapes {values.shape} and {given.shape}.")
    if not (np.isfinite(given) & (given >= 0)).all() or not np.isfinite(values[given > 0]).all():
        raise InputError("Weights must be 0 or more, and every value that has a weight must be a number.")
    if (filled := np.count_nonzero(given)) <= check_whole("order", order, 1, 6):
        raise InputError(f"A graduation of order {order} needs data at {order + 1} ages or more, but has {filled}.")
    return np.asarray(given / given.sum())


def _solve(values: FloatArray, shares: FloatArray, smoothing: float, order: int) -> FloatArray:
    check_number("smoothing", smoothing, 0, above=True)
    # Stacked least squares keeps the digits that the normal equations lose under heavy smoothing.
    roughness = np.sqrt(smoothing) * np.diff(np.eye(len(values)), int(order), axis=0)
    design = np.vstack([np.diag(np.sqrt(shares)), roughness])
    wanted = np.concatenate([np.sqrt(shares) * values, np.zeros(len(roughness))])
    return np.asarray(np.linalg.lstsq(design, wanted)[0], dtype=np.float64)
