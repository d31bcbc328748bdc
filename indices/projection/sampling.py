"""The sampling noise between a scenario's true rates and the crude rates that would be published."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from indices.conventions import FloatArray, Sex
from indices.data.mortality import MortalityData

_SERIES_FROM = 30.0


@dataclass(frozen=True, eq=False)
class Sampling:
    """How future years are observed, and what has been observed so far.

    ``history`` is the fitted window. With exposures, deaths are Poisson on its last year's; for rates alone,
    log rates scatter by ``residual_sd``, which is by age. Years in ``left_out`` stay out of every refit.
    """

    history: MortalityData
    residual_sd: Mapping[Sex, FloatArray] | None = None
    left_out: tuple[int, ...] = ()

    def exposures(self, sex: Sex) -> FloatArray | None:
        """Each age's last exposure that is not empty."""
        if self.history.exposures is None:
            return None
        exposures = self.history.exposures[sex]
        last = exposures.shape[1] - 1 - np.argmax(exposures[:, ::-1] > 0, axis=1)
        return np.asarray(exposures[np.arange(len(exposures)), last])

    def observe(self, sex: Sex, force: FloatArray, rng: np.random.Generator) -> FloatArray:
        """Crude rates around ``force``, by scenario and age."""
        noise = rng.standard_normal(force.shape)
        exposures = self.exposures(sex)
        if exposures is not None:
            return poisson_quantile(force * exposures, noise) / exposures
        return force if self.residual_sd is None else force * np.exp(noise * self.residual_sd[sex])


def poisson_quantile(mean: FloatArray, normal: FloatArray) -> FloatArray:
    """Poisson counts at the probabilities of standard normal draws.

    Inverting, rather than sampling by rejection, keeps the draws paired when the mean is bumped. Large means use
    the Cornish-Fisher series in Giles, ACM TOMS 42(1), 2016.
    """
    root = np.sqrt(np.maximum(mean, _SERIES_FROM))
    square = normal * normal
    counts: FloatArray = np.floor(mean + root * normal + (2 + square) / 6 - normal * (2 + square) / (72 * root))
    small = mean < _SERIES_FROM
    if small.any():
        counts[small] = _summed_quantile(mean[small], normal[small])
    return counts


def _summed_quantile(mean: FloatArray, normal: FloatArray) -> FloatArray:
    from scipy.special import ndtr

    left = np.minimum(ndtr(normal), 1 - 1e-12)
    term = np.exp(-mean)
    counts = np.zeros_like(mean)
    count = 0
    while (beyond := (left := left - term) > 0).any():
        counts += beyond
        count += 1
        term *= mean / count
    return counts
