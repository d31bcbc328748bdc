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
    ``extended`` is the history from a younger age, where the scenarios reach below the fitted ages. ``modelled`` is the
    force that the projection continues, by calendar year from the history's first and by the scenarios' ages.
    """

    history: MortalityData
    residual_sd: Mapping[Sex, FloatArray] | None = None
    left_out: tuple[int, ...] = ()
    extended: MortalityData | None = None
    modelled: Mapping[Sex, FloatArray] | None = None

    @property
    def observed(self) -> MortalityData:
        """The history at every age that has crude rates in the scenarios."""
        return self.extended or self.history

    def exposures(self, sex: Sex) -> FloatArray | None:
        """Each age's last exposure that is not empty."""
        if self.observed.exposures is None:
            return None
        exposures = self.observed.exposures[sex]
        last = exposures.shape[1] - 1 - np.argmax(exposures[:, ::-1] > 0, axis=1)
        return np.asarray(exposures[np.arange(len(exposures)), last])

    def observe(self, sex: Sex, force: FloatArray, rng: np.random.Generator) -> FloatArray:
        """Crude rates around ``force``, by scenario and age."""
        young = len(self.observed.ages) - len(self.history.ages)
        noise = rng.standard_normal((len(force), force.shape[1] - young))
        if young:
            # Drawn last and from the oldest down, so that no age's noise depends on how far the ages are extended.
            noise = np.hstack([rng.standard_normal((young, len(force)))[::-1].T, noise])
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
