"""Simulated figures, each with its Monte Carlo error."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from indices.conventions import FloatArray

JACKKNIFE_GROUPS = 40


@dataclass(frozen=True)
class Estimate:
    """A simulated figure and its Monte Carlo standard error.

    >>> print(Estimate(1234567.891, 2345.6))
    1,234,600 ± 2,300
    """

    value: float
    se: float

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        return " ± ".join(self.rounded())

    def rounded(self, scale: float = 1.0) -> tuple[str, str]:
        """Value and error times ``scale``, as text, to the error's second digit."""
        value, se = self.value * scale, self.se * scale
        if not math.isfinite(se) or se <= 1e-12 * max(abs(value), 1.0):
            return f"{value:z,.10g}", "0" if math.isfinite(se) else "n/a"
        places = 1 - math.floor(math.log10(se))
        return f"{round(value, places):z,.{max(places, 0)}f}", f"{round(se, places):,.{max(places, 0)}f}"

    def as_float(self) -> float:
        """This estimate as a float that keeps ``value`` and ``se``, for a figure that is usually exact."""
        return _FloatEstimate(self.value, self.se)

    def linear(self, times: float = 1.0, plus: float = 0.0) -> "Estimate":
        """The estimate of ``times`` × this figure + ``plus``."""
        return Estimate(self.value * times + plus, self.se * abs(times))

    @staticmethod
    def columns(figures: Mapping[str, Any]) -> dict[str, Any]:
        """Figures as the cells of a table's row, with each error in a cell of its own whose name ends in ``_se``."""
        cells: dict[str, Any] = {}
        for name, figure in figures.items():
            simulated = isinstance(figure, Estimate)
            cells |= {name: figure.value, f"{name}_se": figure.se} if simulated else {name: figure}
        return cells

    @classmethod
    def mean(cls, sample: ArrayLike) -> "Estimate":
        """The mean of independent draws."""
        draws = np.asarray(sample, dtype=np.float64)
        return cls(float(draws.mean()), float(draws.std(ddof=1) / math.sqrt(draws.size)))

    @classmethod
    def sd(cls, sample: ArrayLike) -> "Estimate":
        """The standard deviation of independent draws."""
        draws = np.asarray(sample, dtype=np.float64)
        sd = float(draws.std(ddof=1))
        return cls(sd, cls.mean((draws - draws.mean()) ** 2).se / (2 * sd) if sd > 0 else 0.0)

    @classmethod
    def quantile(cls, sample: ArrayLike, level: float) -> "Estimate":
        """A quantile of independent draws. Its error comes from the spacing of the draws around it."""
        draws = np.asarray(sample, dtype=np.float64)
        spread = math.sqrt(level * (1 - level) / draws.size)
        low, high = max(level - 2 * spread, 0.0), min(level + 2 * spread, 1.0)
        below, value, above = np.quantile(draws, [low, level, high])
        return cls(float(value), float((above - below) / (high - low) * spread))

    @classmethod
    def jackknife(cls, statistic: Callable[..., float], *samples: FloatArray) -> "Estimate":
        """A smooth statistic of samples that share their first axis, by leaving out one group at a time.

        Not for quantiles, where the jackknife is unreliable: use ``bootstrap``.
        """
        size = len(samples[0])
        groups = min(JACKKNIFE_GROUPS, size)
        group = np.arange(size) % groups
        left_out = [statistic(*(sample[group != g] for sample in samples)) for g in range(groups)]
        return cls.from_left_out(statistic(*samples), left_out)

    @classmethod
    def from_left_out(cls, value: float, left_out: ArrayLike) -> "Estimate":
        """A figure whose error comes from its values with each of several equal groups of draws left out."""
        values = np.asarray(left_out, dtype=np.float64)
        return cls(float(value), float(values.std() * math.sqrt(values.size - 1)))

    @classmethod
    def bootstrap(cls, statistic: Callable[..., float], *samples: FloatArray, resamples: int = 60) -> "Estimate":
        """Any statistic of samples that share their first axis, by resampling with a fixed seed."""
        size = len(samples[0])
        rng = np.random.default_rng(0)
        picks = (rng.integers(size, size=size) for _ in range(resamples))
        values = [statistic(*(sample[pick] for sample in samples)) for pick in picks]
        return cls(float(statistic(*samples)), float(np.std(values, ddof=1)))


class _FloatEstimate(float, Estimate):
    def __new__(cls, value: float, se: float = 0.0) -> "_FloatEstimate":
        return super().__new__(cls, value)
