"""The time series of a book's difference from the population, and its estimation from noisy yearly values."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace

import numpy as np

from indices.conventions import FloatArray, IntArray
from indices.errors import InputError

DRIFT = 0.01
"""The yearly standard deviation of a book's log mortality against the index, where data cannot tell it."""
DRIFT_LOG_SD = 0.5
"""The standard deviation of the logarithm of that drift, unless the user gives a drift."""
_NODES, _LEAST_WEIGHT = 9, 1e-4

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
    for each in fields(instance):  # type: ignore[arg-type]
        if isinstance(value := getattr(instance, each.name), np.ndarray):
            value.flags.writeable = False


@dataclass(frozen=True, eq=False)
class Process:
    """k(t) = m(t) + transition · (k(t - 1) - m(t - 1)) + shock · z(t), starting from ``state`` in ``year``.

    m(t) starts at ``mean``, and its first index moves by ``trend`` a year. Without a ``year`` the process starts just
    before the scenarios do. ``head_start`` is the years' worth of shocks that the state has already met.

    ``trend_error`` is one standard deviation of the trend, after what it implies for state and mean. ``error`` is a
    square root of their remaining covariance. ``variants`` are the process at other volatilities and persistences,
    with their ``weights``. Each scenario takes its risk from one of them, around this process's central path.
    """

    year: int | None
    state: FloatArray
    mean: FloatArray
    transition: FloatArray
    shock: FloatArray
    error: FloatArray
    trend: float
    trend_error: FloatArray
    head_start: float = 0.0
    variants: tuple[Process, ...] = ()
    weights: FloatArray = field(default_factory=lambda: np.ones(1))

    def __post_init__(self) -> None:
        freeze(self)

    @classmethod
    def walk(
        cls,
        drift: float | None,
        year: int | None,
        head_start: float = 0.0,
        trend: tuple[float, float] = (0.0, 0.0),
        since: float = 0.0,
    ) -> Process:
        """A random walk with a ``trend``, as estimate and error, that left zero ``since`` years before ``year``."""
        if drift is None:
            nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
            drifts = DRIFT * np.exp(DRIFT_LOG_SD * np.append(0, nodes))
            own, *variants = (cls.walk(each, year, head_start, trend, since) for each in drifts.tolist())
            return replace(own, variants=tuple(variants), weights=weights / weights.sum())
        start, error = np.full(1, trend[0] * since), trend[1] * np.array([since, since, 1])
        return cls(year, start, start, np.eye(1), np.full((1, 1), drift), np.zeros((2, 2)), trend[0], error, head_start)

    def values(self, years: range, draws: Draws) -> FloatArray:
        """k by scenario, year and index. Years up to the process's own take its state."""
        count, origin = len(self.state), self.origin(years[0])
        steps = max(years[-1] - origin, 0)
        path = self.central(steps)[None]
        if draws.variant is not None:
            chosen = np.searchsorted(self.weights.cumsum()[:-1], draws.variant)

            def of(name: str) -> FloatArray:
                return np.asarray(self._stacked(name)[chosen])

            start, moves = np.zeros((len(chosen), 2 * count + 1)), np.zeros((steps + 1, len(chosen), count))
            if draws.errors is not None:
                start[:, :-1] = np.einsum("sij,sj->si", of("error"), draws.errors[:, np.r_[:count, 2 : 2 + count]])
                path = path + self._apart(steps)[chosen]
            if draws.trend is not None:
                start += of("trend_error") * draws.trend[:, None]
            if draws.shocks is not None:
                moves[: len(draws.shocks)] = np.einsum("sij,tsj->tsi", of("shock"), draws.shocks[:, :, :count])
                moves[0] *= np.sqrt(self.head_start)
            path = path + _run(of("transition"), start, moves)
        return np.asarray(path[:, np.maximum(np.asarray(years) - origin, 0)])

    def central(self, steps: int) -> FloatArray:
        """k with no shock and no error, by year from the process's own and index."""
        start = np.concatenate([self.state, self.mean, [self.trend]])
        return np.asarray(_run(self.transition[None], start[None], np.zeros((steps + 1, 1, len(self.state))))[0])

    def spread(self, steps: int, loading: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Of ``loading`` · k around its central path: the mean and the variance, by variant and year."""
        count, variances = len(self.state), []
        for own in self.variants or (self,):
            starts = np.vstack([np.pad(own.error.T, ((0, 0), (0, 1))), own.trend_error])
            starts = np.vstack([starts, np.pad(own.shock.T, ((0, 0), (0, count + 1)))])
            squares = (_run(own.transition[None], starts, np.zeros((steps + 1, 1, count))) @ loading) ** 2
            estimates, each = squares[:-count].sum(axis=0), squares[-count:].sum(axis=0)
            variances.append(estimates + np.cumsum(each) - each + self.head_start * each)
        return self._apart(steps) @ loading, np.array(variances)

    def origin(self, first_year: int) -> int:
        """The year of the state, on scenarios that begin in ``first_year``."""
        return first_year - 1 if self.year is None else self.year

    def _stacked(self, name: str) -> FloatArray:
        return np.array([getattr(each, name) for each in self.variants or (self,)])

    def _apart(self, steps: int) -> FloatArray:
        """Each variant's central path less their mean."""
        starts = np.column_stack([self._stacked(name) for name in ("state", "mean", "trend")])
        paths = _run(self._stacked("transition"), starts, np.zeros((steps + 1, 1, len(self.state))))
        return np.asarray(paths - np.tensordot(self.weights, paths, 1))


@dataclass(frozen=True, eq=False)
class Draws:
    """A block's random numbers; what is None stays central.

    By scenario, ``variant`` is uniform and ``trend`` standard normal. So are ``errors``, by scenario and estimate, and
    ``shocks``, by year from the process's own, scenario and index. The years after the last shock have none.
    """

    variant: FloatArray | None = None
    trend: FloatArray | None = None
    shocks: FloatArray | None = None
    errors: FloatArray | None = None


def _run(transition: FloatArray, start: FloatArray, moves: FloatArray) -> FloatArray:
    """k by scenario, year and index. ``start`` holds state, mean and trend, and ``moves`` are by year first."""
    count = moves.shape[2]
    gap, path = start[:, :count] - start[:, count:-1], np.empty((len(start), len(moves), count))
    for step, move in enumerate(moves):
        path[:, step] = gap = (np.einsum("...ij,...j->...i", transition, gap) if step else gap) + move
    path[:, :, 0] += start[:, -1:] * np.arange(len(moves))
    return np.asarray(path + start[:, None, count:-1])


def estimate(*observations: tuple[IntArray, FloatArray, FloatArray], trend_sd: float = 0.0) -> list[Process]:
    """A stationary VAR(1) behind each sex's years, values (by year and index) and sampling covariances.

    Least squares on the values would count their sampling noise as volatility, and understate persistence. This
    maximises the restricted likelihood of process plus noise instead. The sexes share transition and shocks: the
    errors of separate estimates would pull their paths apart, and pass for diversification.
    ``trend_sd`` is the standard deviation of a lasting yearly trend in the first index, before the data.
    """
    from scipy.linalg import block_diag
    from scipy.optimize import minimize

    count = observations[0][1].shape[1]
    beliefs = [_LOG_VOLATILITY] * count + [_ARTANH_PERSISTENCE] * count + [_CROSS_TERM] * (3 * (count - 1))
    centre, spread = np.array(beliefs).T
    series = [
        _Series(years, values.ravel(), block_diag(*noise), np.tile(np.eye(count), (len(years), 1)), trend_sd)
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
    grid, unit = np.linspace(-4, 4, 81), np.eye(len(free))
    densities = [np.exp([best.fun - loss(best.x + step * unit[index]) for step in grid]) for index in range(count)]
    for index, density in enumerate(densities):
        free[index] += np.log(np.average(np.exp(2 * spread[index] * grid), weights=density)) / 2
    # The first index is the level, which carries the risk. Its volatility and persistence vary by scenario.
    width, nodes = np.sqrt(np.average(grid**2, weights=densities[0])), np.linspace(-3, 3, _NODES)
    steps = np.array([1.2 * width * first * unit[0] + second * unit[count] for first in nodes for second in nodes])
    weights = np.exp([best.fun - loss(best.x + step) for step in steps])
    kept = weights > _LEAST_WEIGHT * weights.sum()
    others = np.where(unit[0] > 0, centre + spread * best.x, free) + spread * steps[kept]
    matrices = [_matrices(each, count) for each in (free, *others)]
    found = [[own.process(*each) for each in matrices] for own in series]
    return [replace(own, variants=tuple(rest), weights=weights[kept] / weights[kept].sum()) for own, *rest in found]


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
    trend_sd: float

    @property
    def trend_effect(self) -> FloatArray:
        """Of one standard deviation of the trend on the values. It is nil in the last year."""
        return np.asarray(self.trend_sd * np.kron(self.years - self.years[-1], self.design[0]))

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

        effect = self.trend_effect
        root = np.linalg.cholesky(self.covariance(transition, stationary) + self.noise + np.outer(effect, effect))
        white = solve_triangular(root, np.column_stack([self.design, self.values]), lower=True, check_finite=False)
        diagonal = np.abs(np.diagonal(np.linalg.qr(white, mode="r")))
        return float(np.log(root.diagonal()).sum() + np.log(diagonal[:-1]).sum() + diagonal[-1] ** 2 / 2)

    def process(self, transition: FloatArray, shock: FloatArray, stationary: FloatArray) -> Process:
        """With the best estimates of the last year's true value, the long-run mean and the trend."""
        count, true = len(transition), self.covariance(transition, stationary)
        precision = np.linalg.inv(true + self.noise)
        of_mean = np.linalg.inv(self.design.T @ precision @ self.design)
        gain = true[-count:] @ precision
        on_mean = np.vstack([np.eye(count) - gain @ self.design, np.eye(count)])
        covariance = on_mean @ of_mean @ on_mean.T
        covariance[:count, :count] += stationary - gain @ true[-count:].T
        values, vectors = np.linalg.eigh(covariance)
        root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
        # Given the trend, state and mean are linear in the values less its effect.
        estimator = on_mean @ of_mean @ self.design.T @ precision + np.vstack([gain, np.zeros_like(gain)])
        effect = self.trend_effect
        evidence = effect @ (precision - precision @ self.design @ of_mean @ self.design.T @ precision)
        variance = 1 / (1 + evidence @ effect)
        trend, moved = variance * evidence @ self.values, np.append(-estimator @ effect, self.trend_sd)
        start = np.append(estimator @ self.values, 0.0) + trend * moved
        state, mean, year = start[:count], start[count:-1], int(self.years[-1])
        return Process(year, state, mean, transition, shock, root, float(start[-1]), np.sqrt(variance) * moved)
