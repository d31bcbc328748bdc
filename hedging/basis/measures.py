"""Measures of risk, each with its Monte Carlo error."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from indices.conventions import FloatArray
from indices.errors import InputError, check_number, choice, warn
from indices.estimate import Estimate

LEVEL = 0.995
_FEW_IN_TAIL = 10


class Measure(StrEnum):
    """A measure of the risk in a present value. All are taken from its mean, so no fee or fixed rate changes them."""

    VARIANCE = "variance"
    SD = "sd"
    VALUE_AT_RISK = "value_at_risk"
    EXPECTED_SHORTFALL = "expected_shortfall"

    @property
    def in_tail(self) -> bool:
        return self in (Measure.VALUE_AT_RISK, Measure.EXPECTED_SHORTFALL)

    def label(self, level: float) -> str:
        """The measure in words."""
        words = "standard deviation" if self == Measure.SD else self.replace("_", " ")
        return f"{level * 100:g}% {words}" if self.in_tail else words


@dataclass(frozen=True, eq=False)
class Statistic:
    """A figure, and what each scenario adds to its error. Figures of one simulation combine by the delta method."""

    value: float
    errors: FloatArray

    @classmethod
    def mean(cls, draws: FloatArray) -> Statistic:
        return cls(float(draws.mean()), (draws - draws.mean()) / len(draws))

    @classmethod
    def covariance(cls, first: FloatArray, second: FloatArray) -> Statistic:
        return cls.mean((first - first.mean()) * (second - second.mean()) * (len(first) / (len(first) - 1)))

    def __add__(self, other: Statistic) -> Statistic:
        return Statistic(self.value + other.value, self.errors + other.errors)

    def __mul__(self, other: Statistic | float) -> Statistic:
        if isinstance(other, Statistic):
            return Statistic(self.value * other.value, self.errors * other.value + other.errors * self.value)
        return Statistic(self.value * other, self.errors * other)

    def __truediv__(self, other: Statistic) -> Statistic:
        ratio = self.value / other.value
        return Statistic(ratio, (self.errors - ratio * other.errors) / other.value)

    def among(self, scenarios: int) -> Statistic:
        """This figure, which the first scenarios gave, as one of a larger simulation."""
        return Statistic(self.value, np.pad(self.errors, (0, scenarios - len(self.errors))))

    @property
    def estimate(self) -> Estimate:
        return Estimate(self.value, float(np.linalg.norm(self.errors)))


def risk(values: FloatArray, measure: Measure, level: float = LEVEL) -> Statistic:
    """The risk in what is owed, by scenario.

    >>> risk(np.arange(1.0, 101.0), Measure.EXPECTED_SHORTFALL, 0.9).value
    45.0
    """
    centred = values - values.mean()
    if not measure.in_tail:
        variance = Statistic.covariance(centred, centred)
        if measure == Measure.VARIANCE or not variance.value:
            return variance
        return Statistic(math.sqrt(variance.value), variance.errors / (2 * math.sqrt(variance.value)))
    if measure == Measure.EXPECTED_SHORTFALL:
        cut = np.quantile(centred, level, method="inverted_cdf")
        return Statistic.mean(cut + np.maximum(centred - cut, 0) / (1 - level) - centred)
    quantile = Estimate.quantile(centred, level)
    per_probability = quantile.se / math.sqrt(level * (1 - level) / len(values))
    return Statistic(quantile.value, Statistic.mean((centred >= quantile.value) * per_probability - centred).errors)


def unhedged_risk(owed: FloatArray, measure: Measure, level: float = LEVEL) -> Statistic:
    """The risk before hedging, which must not be nil."""
    found = risk(owed, measure, level)
    if not owed.std() > 1e-12 * abs(owed.mean()):
        raise InputError("The book's payments are certain, so there is no risk to hedge. Check its benefits.")
    if found.value <= 0:
        raise InputError(f"The book's {measure.label(level)} is not above its mean. Give a higher level.")
    return found


def removed(left: Statistic, unhedged: Statistic) -> Estimate:
    """Effectiveness: 1 − risk(hedged) / risk(unhedged)."""
    return (left / unhedged).estimate.linear(-1, 1)


def check_measures(measures: Iterable[Measure | str] | str, level: float, scenarios: int) -> tuple[Measure, ...]:
    """The measures that a user named. Warns if a tail is too thin to be measured."""
    names = [measures] if isinstance(measures, str) else measures
    chosen = tuple(dict.fromkeys(choice(Measure, name, "measure") for name in names))
    if not chosen:
        raise InputError(f"No measure is named. Give one or more of: {', '.join(Measure)}.")
    check_number("level", level, 0.5, 0.99999, above=True, hint="Write 0.995 for 99.5%.")
    if not measurable(level, scenarios) and any(measure.in_tail for measure in chosen):
        warn(
            f"Fewer than {_FEW_IN_TAIL} of the {scenarios:,} scenarios lie beyond the level {level:g}, so hedge "
            f"effectiveness in the tail, and its error, are unreliable. Use at least {_needed(level):,} scenarios."
        )
    return chosen


def measurable(level: float, scenarios: int) -> bool:
    """Whether enough scenarios lie beyond a level to measure the tail."""
    return scenarios >= _needed(level)


def _needed(level: float) -> int:
    return math.ceil(_FEW_IN_TAIL / (1 - level) - 1e-6)
