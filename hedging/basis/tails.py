"""The VaR and the expected shortfall of simulated values, with less Monte Carlo error than their plain order gives."""

from statistics import NormalDist

import numpy as np

from indices.conventions import FloatArray

LEVEL = 0.995
TAIL_LEVEL = 0.99
"""Tail risk is the expected shortfall beyond this level, which for a normal risk is close to the 99.5% VaR."""

_FEWEST, _MOST_SKEW, _MOST_KURTOSIS = 1000, 0.25, 0.75
_STEPS_PER_SD = 32


def quantile_and_shortfall(sample: FloatArray, quantile: float, level: float) -> tuple[float, float]:
    """``np.quantile``, and the mean beyond a ``level``, from one partial sort.

    >>> quantile_and_shortfall(np.arange(1.0, 101.0), 0.5, 0.75)
    (50.5, 88.0)
    """
    below, share = divmod(quantile * (len(sample) - 1), 1)
    whole, part = divmod((1 - level) * len(sample), 1)
    first = min(int(below), len(sample) - int(whole) - 1)
    tail = _largest(sample, len(sample) - first)
    low, high = tail[int(below) - first], tail[int(below) - first + 1]
    beyond = tail[len(tail) - int(whole) :].sum() + part * tail[-int(whole) - 1]
    return float(low + share * (high - low)), float(beyond / (whole + part))


def _largest(sample: FloatArray, count: int) -> FloatArray:
    """So many of the largest values, in rising order."""
    if len(sample) > max(1000, 20 * count):
        # Every sixteenth value gives a threshold that nearly always keeps enough, and few more.
        above = sample[~(sample < np.sort(sample[::16])[-count // 8 - 6])]
        sample = above if len(above) >= count else sample
    return np.sort(np.partition(sample, -count)[-count:])


def tail(
    values: FloatArray, weights: FloatArray | None = None, levels: tuple[float, float] = (LEVEL, TAIL_LEVEL)
) -> tuple[float, float]:
    """The quantile at the first of the ``levels``, and the expected shortfall beyond the second, from the mean."""
    if weights is None:
        quantile, shortfall = quantile_and_shortfall(values, *levels)
        return quantile, shortfall - float(values.mean())
    shares = weights / weights.sum()
    worst = np.argpartition(-values, len(values) // 4)[: len(values) // 4]
    if shares[worst].sum() < 2 * (1 - min(levels)):
        worst = np.arange(len(values))
    worst = worst[np.argsort(-values[worst])]
    quantile, shortfall = _from_worst(values[worst], shares[worst], *levels)
    return quantile, shortfall - float(values @ shares)


def nearly_normal(noise: FloatArray) -> bool:
    """Whether noise is a sum of many small parts. That of a few lives has bounds that move with the scenario."""
    if len(noise) < _FEWEST or not (sd := noise.std()) > 0:
        return False
    scaled = (noise - noise.mean()) / sd
    squares = scaled * scaled
    return bool(abs(np.mean(squares * scaled)) < _MOST_SKEW and abs(np.mean(squares * squares) - 3) < _MOST_KURTOSIS)


def recombined_tail(
    values: FloatArray,
    noise: FloatArray,
    weights: FloatArray | None = None,
    levels: tuple[float, float] = (LEVEL, TAIL_LEVEL),
) -> tuple[float, float]:
    """As ``tail``, when every scenario meets the ``noise`` of every other in place of its own.

    The noise of lifetimes has no mean in any scenario, but its variance moves a little with mortality. It is widened
    to match, by the Cornish-Fisher term of that co-skewness. Weighted values have independent noise.
    """
    rest = values - noise
    shares = np.full(len(rest), 1 / len(rest)) if weights is None else weights / weights.sum()
    mean, variance = float(rest @ shares), noise.var()
    if not variance > 0:
        return tail(values, weights, levels)
    rest, own = rest - mean, noise - noise.mean()
    sd = np.sqrt((rest * rest) @ shares + variance)
    if weights is None:
        z = NormalDist().inv_cdf(levels[0])
        rise = np.mean(own * own * rest) / sd * (z - 1 / z)
        own = own * np.sqrt(max(1 + rise / variance, 0))
    step = sd / _STEPS_PER_SD
    together = np.convolve(_on_grid(rest / step, shares), _on_grid(own / step, np.full(len(own), 1 / len(own))))
    grid = rest.min() + own.min() + step * np.arange(len(together))
    quantile, shortfall = _from_worst(grid[::-1], together[::-1], *levels)
    return quantile + mean + float(noise.mean()), shortfall


def _on_grid(steps: FloatArray, shares: FloatArray) -> FloatArray:
    """Each share split between the two whole steps around it, counted from the lowest."""
    steps = steps - steps.min()
    below = steps.astype(np.int64)
    upper, size = shares * (steps - below), int(below.max()) + 2
    return np.asarray(np.bincount(below, shares - upper, size) + np.bincount(below + 1, upper, size))


def _from_worst(values: FloatArray, shares: FloatArray, quantile: float, level: float) -> tuple[float, float]:
    """The quantile and the shortfall, from values in falling order with their probabilities."""
    beyond = np.cumsum(shares)
    inside = np.clip(1 - level - (beyond - shares), 0, shares)
    return float(np.interp(1 - quantile, beyond - shares / 2, values)), float(values @ inside / inside.sum())
