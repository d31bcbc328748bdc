"""Simulated figures, each with its Monte Carlo error."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

from indices.conventions import FloatArray

JACKKNIFE_GROUPS = 40


@dataclass(frozen=True)
class Estimate:
    """A simulated figure and its Monte Carlo standard error.

    It formats, compares and multiplies like its value. Arithmetic with a plain number carries the error along.

    Args:
        value: The figure.
        se: Its standard error, in the same unit; never negative.

    >>> print(Estimate(1234567.891, 2345.6))
    1,234,600 ± 2,300
    >>> fee = Estimate(0.0123, 0.0002)
    >>> print(f"{fee:.2%} of 5,000 is {fee * 5000}")
    1.23% of 5,000 is 61.5 ± 1.0
    """

    value: float
    se: float

    def __float__(self) -> float:
        return float(self.value)

    def __str__(self) -> str:
        return " ± ".join(self.rounded())

    def __format__(self, spec: str) -> str:
        # A width alone pads the text, and keeps the error.
        return format(str(self) if re.fullmatch(r"(.?[<>^])?\d*", spec) else self.value, spec)

    def __mul__(self, other: float) -> "Estimate":
        return self.linear(_exact(other))

    def __add__(self, other: float) -> "Estimate":
        return self.linear(plus=_exact(other))

    __rmul__, __radd__ = __mul__, __add__

    def __truediv__(self, other: float) -> "Estimate":
        return self.linear(1 / _exact(other))

    def __rtruediv__(self, other: float) -> "Estimate":
        return self.linear(_exact(other) / self.value**2)

    def __sub__(self, other: float) -> "Estimate":
        return self.linear(plus=-_exact(other))

    def __rsub__(self, other: float) -> "Estimate":
        return self.linear(-1, _exact(other))

    def __neg__(self) -> "Estimate":
        return self.linear(-1)

    def __abs__(self) -> "Estimate":
        return Estimate(abs(self.value), self.se)

    def __round__(self, places: int | None = None) -> float:
        return round(self.value, places)

    def __lt__(self, other: SupportsFloat) -> bool:
        return self.value < float(other)

    def __le__(self, other: SupportsFloat) -> bool:
        return self.value <= float(other)

    def __gt__(self, other: SupportsFloat) -> bool:
        return self.value > float(other)

    def __ge__(self, other: SupportsFloat) -> bool:
        return self.value >= float(other)

    def rounded(self, scale: float = 1.0) -> tuple[str, str]:
        """Value and error as text, to the error's second digit.

        Args:
            scale: Multiplies both: 100 for percent.
        """
        value, se = self.value * scale, self.se * scale
        if not math.isfinite(se) or se <= 1e-12 * max(abs(value), 1.0):
            return f"{value:z,.10g}", "0" if math.isfinite(se) else "n/a"
        places = 1 - math.floor(math.log10(se))
        return f"{round(value, places):z,.{max(places, 0)}f}", f"{round(se, places):,.{max(places, 0)}f}"

    def as_float(self) -> float:
        """This estimate as a float that keeps ``value`` and ``se``, for a figure that is usually exact."""
        return _FloatEstimate(self.value, self.se)

    def linear(self, times: float = 1.0, plus: float = 0.0) -> "Estimate":
        """The estimate of ``times`` × this figure + ``plus``.

        Args:
            times: An exact factor.
            plus: An exact amount, in the unit of the result.
        """
        return Estimate(self.value * times + plus, self.se * abs(times))

    @staticmethod
    def columns(figures: Mapping[str, Any]) -> dict[str, Any]:
        """Figures as the cells of a table's row, with each error in a cell of its own whose name ends in ``_se``.

        :meta private:
        """
        cells: dict[str, Any] = {}
        for name, figure in figures.items():
            simulated = isinstance(figure, Estimate)
            cells |= {name: figure.value, f"{name}_se": figure.se} if simulated else {name: figure}
        return cells

    @classmethod
    def mean(cls, sample: ArrayLike) -> "Estimate":
        """The mean of independent draws.

        Args:
            sample: One value for each scenario.
        """
        draws = np.asarray(sample, dtype=np.float64)
        return cls(float(draws.mean()), float(draws.std(ddof=1) / math.sqrt(draws.size)))

    @classmethod
    def sd(cls, sample: ArrayLike) -> "Estimate":
        """The standard deviation of independent draws.

        Args:
            sample: One value for each scenario.
        """
        draws = np.asarray(sample, dtype=np.float64)
        sd = float(draws.std(ddof=1))
        return cls(sd, cls.mean((draws - draws.mean()) ** 2).se / (2 * sd) if sd > 0 else 0.0)

    @classmethod
    def quantile(cls, sample: ArrayLike, level: float) -> "Estimate":
        """A quantile of independent draws. Its error comes from the spacing of the draws around it.

        Args:
            sample: One value for each scenario.
            level: A probability, such as 0.995.
        """
        draws = np.asarray(sample, dtype=np.float64)
        spread = math.sqrt(level * (1 - level) / draws.size)
        low, high = max(level - 2 * spread, 0.0), min(level + 2 * spread, 1.0)
        below, value, above = np.quantile(draws, [low, level, high])
        return cls(float(value), float((above - below) / (high - low) * spread))

    @classmethod
    def jackknife(cls, statistic: Callable[..., float], *samples: FloatArray) -> "Estimate":
        """A smooth statistic of samples that share their first axis, by leaving out one group at a time.

        Not for quantiles, where the jackknife is unreliable: use ``bootstrap``.

        Args:
            statistic: Takes the samples and returns a number.
            samples: Arrays with a row for each scenario.
        """
        size = len(samples[0])
        group = np.arange(size) % JACKKNIFE_GROUPS
        left_out = [statistic(*(sample[group != g] for sample in samples)) for g in np.unique(group)]
        return cls.from_left_out(statistic(*samples), left_out)

    @classmethod
    def from_left_out(cls, value: float, left_out: ArrayLike) -> "Estimate":
        """A figure whose error comes from its values with each of several equal groups of draws left out.

        :meta private:
        """
        values = np.asarray(left_out, dtype=np.float64)
        return cls(float(value), float(values.std() * math.sqrt(values.size - 1)))

    @classmethod
    def bootstrap(cls, statistic: Callable[..., float], *samples: FloatArray, resamples: int = 60) -> "Estimate":
        """Any statistic of samples that share their first axis, by resampling with a fixed seed.

        Args:
            statistic: Takes the samples and returns a number.
            samples: Arrays with a row for each scenario.
            resamples: The number of resamplings.
        """
        size = len(samples[0])
        rng = np.random.default_rng(0)
        picks = (rng.integers(size, size=size) for _ in range(resamples))
        values = [statistic(*(sample[pick] for sample in samples)) for pick in picks]
        return cls(float(statistic(*samples)), float(np.std(values, ddof=1)))


def _exact(number: float) -> float:
    if not isinstance(number, Real):
        raise TypeError(
            "An Estimate combines only with a plain number, because the correlation of two errors is not known. "
            "Use its value."
        )
    return float(number)


class _FloatEstimate(float, Estimate):  # type: ignore[misc]
    def __new__(cls, value: float, se: float = 0.0) -> "_FloatEstimate":
        return super().__new__(cls, value)


def supported(figure: Estimate | float, scale: float, places: int) -> int | None:
    """The decimals down to the error's first digit, and at most ``places``. None for an exact figure."""
    value, se = float(figure) * scale, getattr(figure, "se", 0.0) * scale
    if not se > 1e-9 * max(abs(value), 10.0**-places):
        return None
    return min(-math.floor(math.log10(float(f"{se:.0e}"))), places)


def formatted(figure: Estimate | float | None, scale: float = 1.0, places: int = 2, suffix: str = "") -> str:
    """A figure times ``scale``. A simulated one stops at its error's first digit, or at ``places`` if that is sooner.

    >>> formatted(Estimate(0.012628, 0.000098), 100, 3, "%"), formatted(Estimate(5.0772e9, 3.2e7), 1e-6)
    ('1.26 ± 0.01%', '5,080 ± 30')
    """
    if figure is None or not math.isfinite(figure):
        return "n/a"
    value, se = float(figure) * scale, getattr(figure, "se", 0.0) * scale
    if not math.isfinite(se):
        return f"{value:z,.{places}f}{suffix} ± n/a"
    if (digits := supported(figure, scale, places)) is None:
        return f"{value:z,.{places}f}{suffix}"
    # Rounded up to the last digit shown, so that a simulated figure never looks exact.
    shown = [round(value, digits), max(round(se, digits), 10.0**-digits)]
    return " ± ".join(f"{part:z,.{max(digits, 0)}f}" for part in shown) + suffix


def percent(share: Estimate | float | None, places: int = 1) -> str:
    return formatted(share, 100, places, "%")


def amount(figure: Estimate | float | None) -> str:
    """Money in whole units, or with cents if it is small."""
    return formatted(figure, places=0 if figure is None or abs(float(figure)) >= 100 or not float(figure) else 2)
