"""Li-Lee's time series: the group's K walks with a drift, and the population's deviation κ is AR(1) with a constant."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from indices.conventions import FloatArray, IntArray
from indices.errors import InputError

FEWEST_CHANGES = 10
_ITERATIONS = 1000


@dataclass(frozen=True, eq=False)
class IndexSeries:
    """index(t) = ``persistence`` × index(t - 1) + ``constant`` + a shock. The indices are each sex's K, then each κ.

    ``history`` is by year and index, with NaN for κ before the population's data start.

    A κ's shock is its regression on the K shocks plus a residual. The K shocks and those residuals are the *free*
    shocks. The two groups are independent, and each has been observed for its own number of years.
    """

    years: IntArray
    history: FloatArray
    constant: FloatArray
    persistence: FloatArray
    covariance: FloatArray

    @classmethod
    def estimated(cls, years: IntArray, history: FloatArray) -> IndexSeries:
        """By joint Gaussian maximum likelihood, which factors into that of K and that of κ given K."""
        sexes, gaps = history.shape[1] // 2, np.diff(years)[:, None]
        group, own = history[:, :sexes], history[:, sexes:]
        drift = (group[-1] - group[0]) / gaps.sum()
        shocks = (np.diff(group, axis=0) - gaps * drift) / np.sqrt(gaps)
        of_group, pairs = shocks.T @ shocks / len(shocks), _pairs(years, history)
        if pairs.sum() < FEWEST_CHANGES:
            raise InputError(
                f"li-lee needs {FEWEST_CHANGES} changes from one year to the next, but the years hold {pairs.sum()}. "
                "Fit more years."
            )
        shared = np.column_stack([np.ones(pairs.sum()), shocks[pairs]])
        now, before = own[1:][pairs], own[:-1][pairs]
        persistence, residual = _autoregression(*(each - shared @ _fitted(shared, each) for each in (now, before)))
        coefficients = _fitted(shared, now - persistence * before)
        crossed = of_group @ coefficients[1:]
        covariance = np.block([[of_group, crossed], [crossed.T, residual + coefficients[1:].T @ crossed]])
        constant = np.append(drift, coefficients[0])
        return cls(years, history, constant, np.append(np.ones(sexes), persistence), covariance)

    @property
    def sexes(self) -> int:
        return len(self.constant) // 2

    @cached_property
    def mixing(self) -> FloatArray:
        """Free shocks times this matrix are the indices' shocks."""
        mixing, count = np.eye(len(self.constant)), self.sexes
        mixing[:count, count:] = _fitted(self.covariance[:count, :count], self.covariance[:count, count:])
        return mixing

    @cached_property
    def root(self) -> FloatArray:
        """Standard normals times this matrix are free shocks."""
        back = np.linalg.inv(self.mixing)
        values, vectors = np.linalg.eigh(back.T @ self.covariance @ back)
        return np.asarray(vectors * np.sqrt(np.maximum(values, 0.0)) @ vectors.T)

    @cached_property
    def observed(self) -> FloatArray:
        """For each free shock, the number of years behind the estimate of its mean."""
        counts = self.years[-1] - self.years[0], _pairs(self.years, self.history).sum()
        return np.repeat(np.array(counts, np.float64), self.sexes)

    def past_shocks(self) -> tuple[IntArray, FloatArray]:
        """The years in which every index has a shock, and the free shocks by year and index."""
        pairs = _pairs(self.years, self.history)
        shocks = self.history[1:] - self.persistence * self.history[:-1] - self.constant
        return self.years[1:][pairs], shocks[pairs] @ np.linalg.inv(self.mixing)

    def continued(self, shocks: FloatArray) -> FloatArray:
        """The indices after these shocks. Both are by year ahead, scenario and index."""
        indices, last = shocks + self.constant, self.history[-1]
        for row in indices:
            row += self.persistence * last
            last = row
        return indices

    def spread(self, years: int, parameter_risk: bool) -> FloatArray:
        """The covariance of the indices, by year ahead."""
        response = self.persistence ** np.arange(years)[:, None]
        spread = (response[:, :, None] * response[:, None, :]).cumsum(axis=0) * self.covariance
        error, total = self.root / np.sqrt(self.observed) @ self.mixing, response.cumsum(axis=0)
        return np.asarray(spread + parameter_risk * total[:, :, None] * total[:, None, :] * (error.T @ error))


def _pairs(years: IntArray, history: FloatArray) -> np.ndarray:
    """The changes that are of one year, and that every index has."""
    return np.asarray((np.diff(years) == 1) & np.isfinite(np.diff(history, axis=0)).all(axis=1))


def _fitted(design: FloatArray, values: FloatArray) -> FloatArray:
    return np.asarray(np.linalg.lstsq(design, values, rcond=None)[0], np.float64)


def _autoregression(now: FloatArray, before: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each column on its own past, with correlated errors: iterated generalised least squares."""
    weights: np.ndarray = np.eye(now.shape[1])
    slopes: FloatArray = np.zeros(now.shape[1])
    for _ in range(_ITERATIONS):
        last, slopes = slopes, _fitted(weights * (before.T @ before), (weights * (before.T @ now)).sum(axis=1))
        errors = now - slopes * before
        covariance = errors.T @ errors / len(errors)
        if np.abs(slopes - last).max() < 1e-11:
            return slopes, covariance
        weights = np.linalg.pinv(covariance, hermitian=True)
    raise InputError("The time series of the deviation from the group did not converge. Fit more years.")
