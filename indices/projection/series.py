"""Time series of period and cohort indices: ARIMA with drift, of which the random walk is the simplest."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from indices.conventions import FloatArray, IntArray
from indices.errors import InputError

HORIZON = 250
_MEMORY = 2000


@dataclass(frozen=True)
class Dynamics:
    """ARMA coefficients of an index's yearly changes or, if it is not ``integrated``, of the index itself."""

    ar: tuple[float, ...] = ()
    ma: tuple[float, ...] = ()
    integrated: bool = True

    def impulse(self) -> FloatArray:
        """What one shock adds in each later year, until that is next to nothing."""
        weights, order = [1.0], max(len(self.ar), len(self.ma), 1)
        while len(weights) < _MEMORY and (len(weights) <= order or max(map(abs, weights[-order:])) > 1e-15):
            lag = len(weights)
            moving = self.ma[lag - 1] if lag <= len(self.ma) else 0.0
            weights.append(moving + sum(phi * past for phi, past in zip(self.ar, reversed(weights), strict=False)))
        return np.array(weights)


RANDOM_WALK = Dynamics()


@dataclass(frozen=True, eq=False)
class _Operators:
    """Given its coefficients, all that is estimated of an index is linear in its history."""

    drift: FloatArray
    drift_variance: float
    innovations: FloatArray
    forecast: FloatArray
    drift_effect: FloatArray
    response: FloatArray


def _toeplitz(values: FloatArray, lags: IntArray) -> FloatArray:
    return np.where((lags >= 0) & (lags < len(values)), values.take(lags, mode="clip"), 0.0)


@lru_cache(maxsize=64)
def _operators(dynamics: Dynamics, times: tuple[int, ...]) -> _Operators:
    """Generalised least squares and the Gaussian forecast. A gap in ``times`` is years that were not observed."""
    impulse, at, ahead = dynamics.impulse(), np.array(times), np.arange(1, HORIZON + 1)
    past = np.arange(at[0], at[-1] + 1)
    autocovariance = np.correlate(impulse, impulse, "full")[len(impulse) - 1 :]
    response = _toeplitz(impulse, ahead[:, None] - ahead)
    reading, future, last = np.eye(len(at)), np.ones(HORIZON), np.zeros(len(at))
    sums = (past == at[:, None]) * 1.0
    if dynamics.integrated:
        sums, reading = ((past > at[:-1, None]) & (past <= at[1:, None])) * 1.0, np.diff(reading, axis=0)
    covariance = sums @ _toeplitz(autocovariance, np.abs(past[:, None] - past)) @ sums.T
    crossed = _toeplitz(autocovariance, at[-1] + ahead[:, None] - past) @ sums.T
    if dynamics.integrated:
        crossed, response, future, last[-1] = crossed.cumsum(axis=0), response.cumsum(axis=0), future.cumsum(), 1.0
    whiten, spans = np.linalg.inv(np.linalg.cholesky(covariance)), sums.sum(axis=1)
    precision = whiten.T @ whiten
    variance = 1 / float(spans @ precision @ spans)
    drift = variance * spans @ precision @ reading
    surprise, gain = reading - np.outer(spans, drift), crossed @ precision
    forecast = last + np.outer(future, drift) + gain @ surprise
    return _Operators(drift, variance, whiten @ surprise, forecast, future - gain @ spans, response)


@dataclass(frozen=True, eq=False)
class Series:
    """Several indices with correlated shocks. ``history`` is by set of estimates, index and time.

    There is one set of estimates, or one for each scenario. Times in ``invented`` say nothing of the volatility.
    """

    dynamics: tuple[Dynamics, ...]
    times: tuple[int, ...]
    history: FloatArray
    invented: tuple[int, ...] = ()

    @property
    def _each(self) -> list[_Operators]:
        return [_operators(dynamics, self.times) for dynamics in self.dynamics]

    def scenarios(self, which: IntArray) -> Series:
        return replace(self, history=self.history[which]) if len(self.history) > 1 else self

    @property
    def drift(self) -> FloatArray:
        """The mean yearly change, or the mean of an index that is not integrated; by set and index."""
        return np.stack([self.history[:, i] @ each.drift for i, each in enumerate(self._each)], axis=1)

    @property
    def innovations(self) -> FloatArray:
        """The past shocks, by set, index and time. They belong to the last of ``times``."""
        return np.stack([self.history[:, i] @ each.innovations.T for i, each in enumerate(self._each)], axis=1)

    @property
    def covariance(self) -> FloatArray:
        """The sample covariance of the yearly shocks; by set, index and index."""
        shocks = self.innovations
        if self.invented:
            shocks = shocks[:, :, ~np.isin(self.times[-shocks.shape[2] :], self.invented)]
        return np.asarray(shocks @ shocks.swapaxes(1, 2) / (shocks.shape[2] - 1))

    def mean(self, years: int) -> FloatArray:
        """The forecast, by set, year ahead and index."""
        return np.stack([(self.history[:, i] @ each.forecast.T)[:, :years] for i, each in enumerate(self._each)], -1)

    def shocks(self, normal: FloatArray, drift_normal: FloatArray | None) -> FloatArray:
        """Departures from the forecast, by scenario, year and index.

        ``normal`` is by year, scenario and index. ``drift_normal``, by scenario and index, adds the drift's error.
        """
        # The symmetric root exists even where the indices are so many, or so alike, that their covariance is singular.
        values, vectors = np.linalg.eigh(self.covariance)
        root = (vectors * np.sqrt(np.maximum(values, 0.0))[:, None]) @ vectors.swapaxes(1, 2)
        years = len(normal)
        departures, error = _times(root, normal), None if drift_normal is None else _times(root, drift_normal)
        for i, each in enumerate(self._each):
            own = departures[:, :, i]
            own = _walk(own) if self.dynamics[i] == RANDOM_WALK else each.response[:years, :years] @ own
            if error is not None:
                own += each.drift_effect[:years, None] * (each.drift_variance**0.5 * error[:, i])
            departures[:, :, i] = own
        return departures.swapaxes(0, 1)

    def spread(self, years: int, parameter_risk: bool) -> FloatArray:
        """The standard deviation of the departures, by year and index, in yearly standard deviations."""
        return np.sqrt([kernel.diagonal() for kernel in self._kernels(years, parameter_risk)]).T

    def expected_after(self, departures: FloatArray, known: int, parameter_risk: bool) -> FloatArray:
        """``departures`` in their first ``known`` years, then their expectation given those years.

        The drift's error is not observed: the known years only revise what is expected of it.
        """
        result = departures.copy()
        known = min(max(known, 0), departures.shape[1])
        for i, kernel in enumerate(self._kernels(departures.shape[1], parameter_risk)):
            gain = np.linalg.solve(kernel[:known, :known], kernel[:known, known:])
            result[:, known:, i] = departures[:, :known, i] @ gain
        return result

    def _kernels(self, years: int, parameter_risk: bool) -> list[FloatArray]:
        return [
            each.response[:years, :years] @ each.response[:years, :years].T
            + parameter_risk * each.drift_variance * np.outer(each.drift_effect[:years], each.drift_effect[:years])
            for each in self._each
        ]


def _walk(steps: FloatArray) -> FloatArray:
    """Running sums in place. Row by row is several times faster than NumPy's cumsum down the columns."""
    for before, row in pairwise(steps):
        row += before
    return steps


def _times(root: FloatArray, normal: FloatArray) -> FloatArray:
    if root.size == 1:
        return np.asarray(normal * root.item())
    return np.asarray(normal @ root[0] if len(root) == 1 else (root @ normal[..., None])[..., 0])


def fit_arima(years: IntArray, index: FloatArray, order: Sequence[int], label: str) -> Dynamics:
    """The coefficients of ARIMA(p, 1, q) with drift, by maximum likelihood. Gaps are missing values."""
    if order[0] == order[2] == 0:
        return RANDOM_WALK
    from statsmodels.tsa.arima.model import ARIMA

    if len(years) < 3 * (order[0] + order[2] + 2):
        raise InputError(f"{len(years)} years are too few for ARIMA{tuple(order)}. Fit more years, or lower the order.")
    filled = np.full(years[-1] - years[0] + 1, np.nan)
    # The optimiser's tolerances suit changes of about 1.
    filled[years - years[0]] = (index - index[0]) / (np.diff(index).std() or 1.0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about starting values; convergence is checked below
        fitted = ARIMA(filled, order=tuple(order), trend="t").fit(method_kwargs={"maxiter": 500})
    if not fitted.mle_retvals["converged"]:
        raise InputError(f"ARIMA{tuple(order)} did not converge on {label}. Lower the order, or use the random walk.")
    return Dynamics(tuple(fitted.arparams.tolist()), tuple(fitted.maparams.tolist()))


def fit_ar1(values: FloatArray, integrated: bool) -> Dynamics:
    """AR(1) for an index or for its changes, by Yule and Walker's estimate, which is always stationary."""
    centred = np.diff(values) if integrated else values
    centred = centred - centred.mean()
    return Dynamics((float(centred[1:] @ centred[:-1] / (centred @ centred or 1.0)),), integrated=integrated)
