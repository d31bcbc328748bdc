"""The VaR and the expected shortfall of simulated values, with less Monte Carlo error than their plain order gives."""

import numpy as np

from hedging.basis.measures import quantile_and_shortfall
from hedging.capital.regulation import CONFIDENCE
from indices.conventions import FloatArray

TAIL_LEVEL = 0.99
"""Tail risk is the expected shortfall beyond this level, which for a normal risk is close to the 99.5% VaR."""

_NORMAL_QUANTILE = 2.576
_FEWEST, _MOST_SKEW, _MOST_KURTOSIS = 1000, 0.25, 0.75
_STEPS_PER_SD = 32


def tail(values: FloatArray, weights: FloatArray | None = None) -> tuple[float, float]:
    """The quantile, and the expected shortfall from the mean."""
    if weights is None:
        quantile, shortfall = quantile_and_shortfall(values, CONFIDENCE, TAIL_LEVEL)
        return quantile, shortfall - float(values.mean())
    shares = weights / weights.sum()
    worst = np.argpartition(-values, len(values) // 4)[: len(values) // 4]
    if shares[worst].sum() < 2 * (1 - TAIL_LEVEL):
        worst = np.arange(len(values))
    worst = worst[np.argsort(-values[worst])]
    quantile, shortfall = _from_worst(values[worst], shares[worst])
    return quantile, shortfall - float(values @ shares)


def nearly_normal(noise: FloatArray) -> bool:
    """Whether noise is a sum of many small parts. That of a few lives has bounds that move with the scenario."""
    if len(noise) < _FEWEST or not (sd := noise.std()) > 0:
        return False
    scaled = (noise - noise.mean()) / sd
    squares = scaled * scaled
    return bool(abs(np.mean(squares * scaled)) < _MOST_SKEW and abs(np.mean(squares * squares) - 3) < _MOST_KURTOSIS)


def recombined_tail(values: FloatArray, noise: FloatArray, weights: FloatArray | None = None) -> tuple[float, float]:
    """As ``tail``, when every scenario meets the ``noise`` of every other in place of its own.

    The noise of lifetimes has no mean in any scenario, but its variance moves a little with mortality. It is widened
    to match, by the Cornish-Fisher term of that co-skewness. Weighted values have independent noise.
    """
    rest = values - noise
    shares = np.full(len(rest), 1 / len(rest)) if weights is None else weights / weights.sum()
    mean, variance = float(rest @ shares), noise.var()
    if not variance > 0:
        return tail(values, weights)
    rest, own = rest - mean, noise - noise.mean()
    sd = np.sqrt((rest * rest) @ shares + variance)
    if weights is None:
        rise = np.mean(own * own * rest) / sd * (_NORMAL_QUANTILE - 1 / _NORMAL_QUANTILE)
        own = own * np.sqrt(max(1 + rise / variance, 0))
    step = sd / _STEPS_PER_SD
    together = np.convolve(_on_grid(rest / step, shares), _on_grid(own / step, np.full(len(own), 1 / len(own))))
    grid = rest.min() + own.min() + step * np.arange(len(together))
    quantile, shortfall = _from_worst(grid[::-1], together[::-1])
    return quantile + mean + float(noise.mean()), shortfall


def _on_grid(steps: FloatArray, shares: FloatArray) -> FloatArray:
    """Each share split between the two whole steps around it, counted from the lowest."""
    steps = steps - steps.min()
    below = steps.astype(np.int64)
    upper, size = shares * (steps - below), int(below.max()) + 2
    return np.asarray(np.bincount(below, shares - upper, size) + np.bincount(below + 1, upper, size))


def _from_worst(values: FloatArray, shares: FloatArray) -> tuple[float, float]:
    """The quantile and the shortfall, from values in falling order with their probabilities."""
    beyond = np.cumsum(shares)
    quantile = np.interp(1 - CONFIDENCE, beyond - shares / 2, values)
    inside = np.clip(1 - TAIL_LEVEL - (beyond - shares), 0, shares)
    return float(quantile), float(values @ inside / inside.sum())
