"""The terms of a scheme's benefits that are not in the member file."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from hedging.checks import check_kind
from indices.conventions import FloatArray, IntArray, Sex
from indices.errors import InputError, check_number, check_rate, check_whole, choice

BOOK_SEXES = (Sex.MALE, Sex.FEMALE)


class Frequency(StrEnum):
    """How often pensions are paid."""

    ANNUAL = "annual"
    QUARTERLY = "quarterly"
    MONTHLY = "monthly"

    @property
    def per_year(self) -> int:
        return {"annual": 1, "quarterly": 4, "monthly": 12}[self.value]


class Timing(StrEnum):
    """Whether a period's pension is paid at its start or its end. The member must be alive on that day."""

    ADVANCE = "advance"
    ARREARS = "arrears"


@dataclass(frozen=True)
class Inflation:
    """Pension increases that follow an inflation curve, each year's held between ``floor`` and ``cap``.

    ``rates`` are zero-coupon inflation rates by term in years. Forward rates are flat between terms and after the
    last. The cap and floor act on those forwards, so they have no option value.

    >>> Inflation({1: 0.06, 2: 0.04}, cap=0.05, floor=0.0).increases(3).round(4).tolist()
    [0.05, 0.0204, 0.0204]
    """

    rates: Mapping[int, float]
    cap: float | None = None
    floor: float | None = None

    def __post_init__(self) -> None:
        check_kind("The inflation curve", self.rates, Mapping, "Give rates by term, such as {10: 0.025}.")
        if not self.rates:
            raise InputError("The inflation curve has no rates. Give at least one, such as {10: 0.025}.")
        for term, rate in self.rates.items():
            check_whole("An inflation term", term, 1)
            check_rate(f"The inflation rate for {term} years", rate)
        limits = [check_rate(name, rate) for name in ("floor", "cap") if (rate := getattr(self, name)) is not None]
        if limits != sorted(limits):
            raise InputError(f"The inflation cap {self.cap} is below the floor {self.floor}. Swap or correct them.")

    def increases(self, years: int) -> FloatArray:
        """The increase at each of the next anniversaries of the valuation date."""
        terms = np.array([0, *sorted(self.rates)])
        log_index = terms * np.log1p([0.0, *(self.rates[term] for term in terms[1:])])
        forwards = np.expm1(np.diff(log_index) / np.diff(terms))
        segment = np.minimum(np.searchsorted(terms[1:], np.arange(1, years + 1)), len(forwards) - 1)
        floor, cap = -np.inf if self.floor is None else self.floor, np.inf if self.cap is None else self.cap
        return np.asarray(np.clip(forwards[segment], floor, cap))


@dataclass(frozen=True)
class Collective:
    """Survivors' pensions by the collective method, for members with no named spouse.

    With the given ``probability``, a member who dies leaves a partner of the other sex, who receives ``fraction`` of
    the pension for life. The man of a couple is ``age_difference`` years older. The probability is one number, or
    one for each sex of member; that may in turn be a table by age at death, which is interpolated.
    """

    probability: float | Mapping[str, float | Mapping[int, float]]
    fraction: float = 0.6
    age_difference: int = 3

    def __post_init__(self) -> None:
        check_number("The survivors' fraction", self.fraction, 0, 1)
        check_whole("The partners' age_difference", self.age_difference, -20, 20)
        check_both_sexes("The probability of a partner", self.probability)
        for sex in BOOK_SEXES:
            if not self._by_age(sex):
                raise InputError(f"The probability of a partner has no ages for sex '{sex}'. Give at least one.")
            for probability in self._by_age(sex).values():
                check_number("The probability of a partner", probability, 0, 1)

    def _by_age(self, sex: Sex) -> Mapping[int, float]:
        given = self.probability[sex] if isinstance(self.probability, Mapping) else self.probability
        return given if isinstance(given, Mapping) else {0: given}

    def partnered(self, sex: Sex, ages: IntArray) -> FloatArray:
        """The probability that a member who dies at each age leaves a partner."""
        known, probabilities = zip(*sorted(self._by_age(sex).items()), strict=True)
        return np.asarray(np.interp(ages, known, probabilities))


def check_both_sexes(name: str, given: object) -> None:
    """A value given by sex must name exactly both."""
    if isinstance(given, Mapping) and {choice(Sex, key, "sex") for key in given} != set(BOOK_SEXES):
        raise InputError(f"{name} is given for {', '.join(given) or 'nobody'}; give it for both male and female.")
