"""The time series of a book's difference from the population, and its estimation from noisy yearly values."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from indices.conventions import FloatArray, IntArray
from indices.errors import InputError

DRIFT = 0.01
"""The yearly standard deviation of a book's log mortality against the index, where data cannot tell it."""

# Weak priors, as means and standard deviations: a short series would otherwise often give no volatility at all.
_LOG_VOLATILITY = (np.log(DRIFT), 1.0)
_PERSISTENCE = 0.8
_ARTANH_PERSISTENCE = (np.arctanh(_PERSISTENCE), 0.8)
_CROSS_TERM = (0.0, 0.5)


def priors() -> dict[str, dict[str, float]]:
    """What ``estimate`` believes before the data, for a result's assumptions."""
    return {
        "volatility": {"median": DRIFT, "sd_of_log": _LOG_VOLATILITY[1]},
        "persistence": {"median": _PERSISTENCE, "sd_of_artanh": _ARTANH_PERSISTENCE[1]},
        "cross_terms": {"mean": _CROSS_TERM[0], "sd": _CROSS_TERM[1]},
    }


def freeze(instance: object) -> None:
    """Make a dataclass's arrays read-only."""
    for field in fields(instance):  # type: ignore[arg-type]
        if isinstance(value := getattr(instance, field.name), np.ndarray):
            value.flags.writeable = False


@dataclass(frozen=True, eq=False)
class Process:
    """k(t) = mean + transition · (k(t - 1) - mean) + shock · z(t), starting from ``state`` in ``year``.

    Without a ``year`` it starts just before the scenarios do. ``error`` is a square root of the covariance of the
    estimates of state and mean. ``head_start`` is the years' worth of shocks that the state has already met.
    """

    year: int | None
    state: FloatArray
    mean: FloatArray
    transition: FloatArray
    shock: FloatArray
    error: FloatArray
    head_start: float = 0.0

    def __post_init__(self) -> None:
        freeze(self)

    @classmethod
    def walk(cls, drift: float, year: int | None, head_start: float = 0.0) -> Process:
        """A random walk from zero."""
        return cls(year, np.zeros(1), np.zeros(1), np.eye(1), np.full((1, 1), drift), np.zeros((2, 2)), head_start)

    def values(self, years: range, shocks: FloatArray | None, errors: FloatArray | None) -> FloatArray:
        """k by scenario, year and index. Years up to the process's own take its state.

        ``shocks`` are standard normal, by year from the process's own, scenario and index; zero after their last.
        ``errors`` are standard normal, by scenario and estimate.
        """
        count, origin = len(self.state), self.origin(years[0])
        start = np.concatenate([self.state, self.mean])[None]
        if errors is not None:
            start = start + errors[:, np.r_[:count, 2 : 2 + count]] @ self.error.T
        gap, mean = start[:, :count] - start[:, count:], start[:, count:]
        moves = np.zeros((0, 1, count)) if shocks is None else shocks[:, :, :count] @ self.shock.T
        path = np.empty((max(len(gap), moves.shape[1]), max(years[-1] - origin, 0) + 1, count))
        for step in range(path.shape[1]):
            gap = gap @ self.transition.T if step else gap
            if step < len(moves):
                gap = gap + moves[step] * (1.0 if step else np.sqrt(self.head_start))
            path[:, step] = mean + gap
        return path[:, np.maximum(np.asarray(years) - origin, 0)]

    def origin(self, first_year: int) -> int:
        """The year of the state, on scenarios that begin in ``first_year``."""
        return first_year - 1 if self.year is None else self.year


def estimate(*observations: tuple[IntArray, FloatArray, FloatArray]) -> list[Process]:
    """A stationary VAR(1) behind each sex's years, values (by year and index) and sampling covariances.

    Least squares on the values would count their sampling noise as volatility, and understate persistence. This
    maximises the restricted likelihood of process plus noise instead. The sexes share transition and shocks: the
    errors of separate estimates would pull their paths apart, and pass for diversification.
    """
    from scipy.linalg import block_diag
    from scipy.optimize import minimize

    count = observations[0][1].shape[1]
    beliefs = [_LOG_VOLATILITY] * count + [_ARTANH_PERSISTENCE] * count + [_CROSS_TERM] * (3 * (count - 1))
    centre, spread = np.array(beliefs).T
    series = [
        _Series(years, values.ravel(), block_diag(*noise), np.tile(np.eye(count), (len(years), 1)))
        for years, values, noise in observations
    ]

    def loss(standard: FloatArray) -> float:
        transition, _, stationary = _matrices(centre + spread * standard, count)
        return sum(own.loss(transition, stationary) for own in series) + float(standard @ standard) / 2

    starts = np.zeros((2, len(centre)))
    starts[1, :count], starts[1, count : 2 * count] = 1.0, -1.0
    best = min((minimize(loss, start, bounds=[(-6, 6)] * len(start)) for start in starts), key=lambda found: found.fun)
    if not np.isfinite(best.fun):
        raise InputError("No time series fits the book's yearly differences from the population. Use model 'level'.")
    free = centre + spread * best.x
    # A short series leaves the volatility wide open. Its most likely value would understate the variance ahead.
    grid = np.linspace(-4, 4, 81)
    for index in range(count):
        losses = np.array([loss(best.x + step * np.eye(len(free))[index]) for step in grid])
        free[index] += np.log(np.average(np.exp(2 * spread[index] * grid), weights=np.exp(best.fun - losses))) / 2
    return [own.process(*_matrices(free, count)) for own in series]


def _matrices(free: FloatArray, count: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Transition, shock and stationary covariance. Any free values give a stationary process (Ansley and Kohn)."""
    shock, pull = np.diag(np.exp(free[:count])), np.diag(np.sinh(free[count : 2 * count]))
    if count == 2:
        shock[1] = shock[1, 1] * np.array([np.tanh(free[4]), 1 / np.cosh(free[4])])
        pull[0, 1], pull[1, 0] = free[5:]
    root = shock @ np.linalg.cholesky(np.eye(count) + pull @ pull.T)
    return shock @ pull @ np.linalg.inv(root), shock, root @ root.T


@dataclass(frozen=True, eq=False)
class _Series:
    """All years' values as one normal vector with an unknown mean, so that years may be missing."""

    years: IntArray
    values: FloatArray
    noise: FloatArray
    design: FloatArray

    def covariance(self, transition: FloatArray, stationary: FloatArray) -> FloatArray:
        lags = self.years[:, None] - self.years
        by_lag = [stationary]
        for _ in range(lags.max()):
            by_lag.append(transition @ by_lag[-1])
        blocks = np.array(by_lag)[np.abs(lags)]
        blocks = np.where((lags >= 0)[:, :, None, None], blocks, blocks.swapaxes(2, 3))
        return np.asarray(blocks.swapaxes(1, 2).reshape(self.noise.shape))

    def loss(self, transition: FloatArray, stationary: FloatArray) -> float:
        from scipy.linalg import solve_triangular

        root = np.linalg.cholesky(self.covariance(transition, stationary) + self.noise)
        white = solve_triangular(root, np.column_stack([self.design, self.values]), lower=True, check_finite=False)
        diagonal = np.abs(np.diagonal(np.linalg.qr(white, mode="r")))
        return float(np.log(root.diagonal()).sum() + np.log(diagonal[:-1]).sum() + diagonal[-1] ** 2 / 2)

    def process(self, transition: FloatArray, shock: FloatArray, stationary: FloatArray) -> Process:
        """With the best estimates of the last year's true value and of the long-run mean."""
        count, true = len(transition), self.covariance(transition, stationary)
        precision = np.linalg.inv(true + self.noise)
        of_mean = np.linalg.inv(self.design.T @ precision @ self.design)
        mean = of_mean @ self.design.T @ precision @ self.values
        gain = true[-count:] @ precision
        on_mean = np.vstack([np.eye(count) - gain @ self.design, np.eye(count)])
        covariance = on_mean @ of_mean @ on_mean.T
        covariance[:count, :count] += stationary - gain @ true[-count:].T
        values, vectors = np.linalg.eigh(covariance)
        root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
        state = mean + gain @ (self.values - self.design @ mean)
        return Process(int(self.years[-1]), state, mean, transition, shock, root)
