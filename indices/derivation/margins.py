"""Margins for fluctuation, error and change: sections 3.4 and 4.2 of the DAV's guideline, with Anhang 10."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd

from indices.conventions import FloatArray, Sex, to_force, to_q
from indices.derivation.trend import for_sex
from indices.errors import Code, InputError, check_number, check_rate
from indices.tables.annuities import annuity
from indices.tables.improvement import Trend
from indices.tables.table import PeriodTable

_START_AGE = 65
_DECIMALS = "Margins are decimals: write 0.1 for 10%."


@dataclass(frozen=True)
class Margins:
    """What makes a first-order table of a second-order one. The defaults are the DAV's.

    Args:
        confidence: The probability, for all sexes together, that the reserves which deaths release in a year reach the
            table's: 0.95 for 95%.
        error: The share by which the base table's q is lowered for error: 0.1 for 10%.
        change: Added to each yearly improvement, as a decimal. The trend also loses its damping.
        fluctuation: The share by which q is lowered for fluctuation, or one for each sex. By default it follows from
            ``confidence``, on the book of the experience's last year.
        lives: The number of lives of each sex to which that book is scaled.
        rate: The reserves' annual effective interest rate, as a decimal.

    Raises:
        InputError: If a term is out of range, or both ``lives`` and ``fluctuation`` are given.

    >>> round(Margins().level_for_each(2), 4)
    0.8776
    """

    confidence: float = 0.95
    error: float = 0.10
    change: float = 0.0025
    fluctuation: float | Mapping[str, float] | None = None
    lives: float | None = None
    rate: float = 0.0275

    def __post_init__(self) -> None:
        check_number("confidence", self.confidence, 0.5, 0.9999, hint="Write 0.95 for 95%.")
        check_number("error", self.error, 0, 0.9, hint=_DECIMALS)
        check_rate("change", self.change, 0, 0.05)
        check_rate("rate", self.rate)
        if self.lives is not None:
            check_number("lives", self.lives, 1)
            if self.fluctuation is not None:
                raise InputError("lives serves to work out the fluctuation margin, which is given. Keep one of them.")

    def level_for_each(self, sexes: int) -> float:
        """The confidence that each sex needs, if they share the variance equally.

        :meta private:
        """
        return NormalDist().cdf(NormalDist().inv_cdf(self.confidence) / sexes**0.5)

    def fluctuation_margin(self, base: PeriodTable, sex: Sex, book: pd.DataFrame, sexes: int) -> float:
        """The margin for a ``book`` of equal pensions, with ``lives`` by ``age`` and whether it is ``deferred``.

        :meta private:
        """
        if self.fluctuation is not None:
            return check_number("fluctuation", for_sex("fluctuation", self.fluctuation, sex), 0, 0.9, hint=_DECIMALS)
        lives = book["lives"].to_numpy() * (1 if self.lives is None else self.lives / book["lives"].sum())
        q, reserves = base.q(sex, book["age"], 2000), self._reserves(base, sex, book)
        spread = np.sqrt(np.sum(q * (1 - q) * lives * reserves**2)) / np.sum(q * lives * reserves)
        if not (margin := float(spread * NormalDist().inv_cdf(self.level_for_each(sexes)))) <= 0.9:
            raise InputError(
                f"With {lives.sum():,.0f} {sex} lives, the fluctuation margin would be {margin:.0%}. Give Margins the "
                "lives of the whole book that will use the table, or a fluctuation of your own."
            )
        return margin

    def _reserves(self, base: PeriodTable, sex: Sex, book: pd.DataFrame) -> FloatArray:
        def reserve(age: int, deferred: bool) -> float:
            if not deferred or age >= _START_AGE:
                return annuity(base, sex, age, 2000, self.rate).value
            entry = 35 if age >= 40 else age - (age >= 10) - (age >= 30)
            policy = annuity(base, sex, max(entry, base.first_age), 2000, self.rate, start_age=_START_AGE)
            return float(policy.reserves[age])

        return np.array([reserve(age, deferred) for age, deferred in zip(book["age"], book["deferred"], strict=True)])

    def first_order_trend(self, trend: Trend) -> Trend:
        """The starting trend for ever, with ``change`` added to its yearly improvements.

        :meta private:
        """
        start = {sex: to_force(to_q(rates) + self.change) for sex, rates in trend.start.items()}
        if trend.damping is not None and any((trend.target[sex] > start[sex]).any() for sex in start):
            Code.DOUBTFUL_MODEL.warn(
                "At some ages the target trend is above the first-order trend, which is no margin. Raise change."
            )
        return Trend(start, trend.first_age)
