"""The scales on which models are linear, and the three measures of fit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from indices.conventions import BoolArray, FloatArray, to_q


class Link(StrEnum):
    """What a model's predictor stands for.

    Attributes:
        LOG_M: The logarithm of the central death rate.
        LOGIT_Q: The logit of the probability of death.
        LOG_Q: The logarithm of that probability.
    """

    LOG_M = "log m"
    LOGIT_Q = "logit q"
    LOG_Q = "log q"

    def of_force(self, force: FloatArray) -> FloatArray:
        """The predictor that gives this force of mortality; not finite where the force is zero or missing.

        :meta private:
        """
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            if self is Link.LOG_M:
                return np.log(force)
            return np.log(np.expm1(force) if self is Link.LOGIT_Q else to_q(force))

    def to_force(self, predictor: FloatArray, out: FloatArray | None = None) -> FloatArray:
        """The force of mortality. A log q above zero is no probability, and counts as certain death.

        :meta private:
        """
        value: FloatArray = np.exp(predictor, out=out)
        if self is Link.LOG_M:
            return value
        if self is Link.LOGIT_Q:
            return np.log1p(value, out=value)
        return np.negative(np.log1p(-np.minimum(value, 1 - 1e-12)), out=value)


class Method(StrEnum):
    """How a model is fitted."""

    POISSON = "poisson"
    BINOMIAL = "binomial"
    LEAST_SQUARES = "least-squares"


@dataclass(frozen=True, eq=False)
class Cells:
    """Observations by age and year, perhaps after a leading axis of scenarios.

    ``observed`` is the crude m (Poisson), the crude q (binomial) or the link of the crude rate (least squares).
    ``size`` is the central exposure, the initial exposure or 1. ``weight`` is that times the cell's own weight, and
    zero where the cell is not fitted.
    """

    method: Method
    observed: FloatArray
    size: FloatArray
    weight: FloatArray

    @classmethod
    def of(
        cls, link: Link, method: Method, rates: FloatArray, exposures: FloatArray | None, weights: FloatArray
    ) -> Cells:
        """The cells of central death rates. Those that the method cannot use get no weight."""
        if method is Method.LEAST_SQUARES or exposures is None:
            observed, size = link.of_force(rates), np.ones(rates.shape[-2:])
            usable = np.isfinite(observed)
        else:
            observed, size, usable = rates, exposures, np.isfinite(rates) & (exposures > 0)
            if method is Method.BINOMIAL:
                observed, size, usable = rates / (1 + rates / 2), exposures * (1 + rates / 2), usable & (rates <= 2)
        return cls(method, np.where(usable, observed, 0.0), size, np.where(usable, size * weights, 0.0))

    @property
    def used(self) -> BoolArray:
        return self.weight > 0

    def reweighted(self, factor: FloatArray | BoolArray) -> Cells:
        return replace(self, weight=self.weight * factor)

    def scenarios(self, which: int | slice | None) -> Cells:
        """Some scenarios of a batch; None makes a batch of one."""
        size = self.size[which] if self.size.ndim == 3 else self.size
        return Cells(self.method, self.observed[which], size, self.weight[which])

    def linearised(self) -> Cells:
        """A least-squares problem with nearly the same answer, to start from."""
        if self.method is Method.LEAST_SQUARES:
            return self
        size = np.where(self.used, self.size, 1.0)
        deaths = self.observed * size + 0.5
        if self.method is Method.POISSON:
            return Cells(Method.LEAST_SQUARES, np.log(deaths / size), size, self.weight * deaths / size)
        alive = size + 1 - deaths
        weight = self.weight * deaths * alive / (size * (size + 1))
        return Cells(Method.LEAST_SQUARES, np.log(deaths / alive), size, weight)

    def mean(self, predictor: FloatArray) -> FloatArray:
        """What ``observed`` is expected to be."""
        if self.method is Method.LEAST_SQUARES:
            return predictor
        odds = np.exp(predictor)
        return odds if self.method is Method.POISSON else odds / (1 + odds)

    def score(self, predictor: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The log-likelihood's slope in each cell's predictor, and minus its curvature."""
        mean = self.mean(predictor)
        slope = self.weight * (self.observed - mean)
        if self.method is Method.LEAST_SQUARES:
            return slope, self.weight
        return slope, self.weight * (mean if self.method is Method.POISSON else mean * (1 - mean))

    def loss(self, predictor: FloatArray) -> float:
        """Half the deviance, up to a constant."""
        if self.method is Method.LEAST_SQUARES:
            return float(np.vdot(self.weight, (self.observed - predictor) ** 2)) / 2
        odds = np.exp(predictor)
        cumulant = odds if self.method is Method.POISSON else np.log1p(odds)
        return float(np.vdot(self.weight, cumulant - self.observed * predictor))

    def deviances(self, predictor: FloatArray) -> FloatArray:
        """Each cell's share of the deviance. Cells with no deaths count."""
        observed, mean = self.observed, self.mean(np.where(self.used, predictor, -1.0))
        if self.method is Method.LEAST_SQUARES:
            return self.weight * (observed - mean) ** 2
        rest = mean - observed if self.method is Method.POISSON else _log_ratio(1 - observed, 1 - mean)
        return np.maximum(2 * self.weight * (_log_ratio(observed, mean) + rest), 0.0)

    def log_likelihood(self, predictor: FloatArray) -> float:
        """With its constant. Least squares is read as normal errors with one unknown variance."""
        from scipy.special import gammaln

        used = self.used
        if self.method is Method.LEAST_SQUARES:
            with np.errstate(divide="ignore"):
                spread = np.log(2 * np.pi * self.deviances(predictor).sum() / used.sum())
            return float(np.log(self.weight[used]).sum() - used.sum() * (spread + 1)) / 2
        size, mean = self.size[used], self.mean(predictor[used])
        deaths = self.observed[used] * size
        if self.method is Method.POISSON:
            terms = deaths * np.log(size * mean) - size * mean - gammaln(deaths + 1)
        else:
            ways = gammaln(size + 1) - gammaln(deaths + 1) - gammaln(size - deaths + 1)
            terms = ways + deaths * np.log(mean) + (size - deaths) * np.log1p(-mean)
        return float(np.vdot(self.weight[used] / size, terms))


def _log_ratio(observed: FloatArray, mean: FloatArray) -> FloatArray:
    return observed * np.log(np.where(observed > 0, observed, 1.0) / np.maximum(mean, 1e-300))
