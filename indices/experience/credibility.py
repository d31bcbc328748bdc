"""How far a book's own deaths move its level of mortality from what was believed before."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import TypeAlias

import pandas as pd

from indices.conventions import Sex
from indices.errors import InputError, check_number, choice
from indices.experience.experience import Experience

PRIOR_SD = 0.15
Multiples: TypeAlias = float | Mapping[str, float] | Mapping[Sex, float]


class Weighting(StrEnum):
    """Whether each death counts once, or with its pension."""

    LIVES = "lives"
    AMOUNTS = "amounts"


@dataclass(frozen=True)
class Credibility:
    """A multiple of the reference's force of mortality: ``weight`` on the ``observed`` one, the rest on the ``prior``.

    ``sd`` is the standard deviation of the logarithm of ``multiple``.
    """

    prior: float
    observed: float | None
    weight: float
    multiple: float
    sd: float

    @classmethod
    def of(cls, actual: float, expected: float, prior: float, prior_sd: float) -> Credibility:
        """Bühlmann's estimate, which is exact for Poisson deaths and a gamma prior with this relative spread.

        >>> Credibility.of(actual=80, expected=100, prior=1.0, prior_sd=0.1).multiple
        0.9
        """
        observed = actual / expected if expected > 0 else None
        weight = prior * expected * prior_sd**2 / (1 + prior * expected * prior_sd**2)
        multiple = prior if observed is None else weight * observed + (1 - weight) * prior
        variance = prior_sd**2 / (1 + (actual if expected > 0 else 0) * prior_sd**2)
        return cls(prior, observed, weight, round(multiple, 14), math.sqrt(math.log1p(variance)))


def equivalent_deaths(cells: pd.DataFrame, by: Weighting) -> tuple[float, float]:
    """Actual and expected deaths. Amounts are counted in the unit that gives them a Poisson count's variance."""
    if by is Weighting.LIVES:
        return float(cells["deaths"].sum()), float(cells["expected"].sum())
    expected, variance = float(cells["expected_amount"].sum()), float(cells["amount_variance"].sum())
    per_unit = expected / variance if variance > 0 else 0.0
    return float(cells["death_amount"].sum()) * per_unit, expected * per_unit


def weighting(experience: Experience, by: Weighting | str | None) -> Weighting:
    """Amounts where they are known, since a liability is weighted by them."""
    if by is None:
        return Weighting.AMOUNTS if experience.has_amounts else Weighting.LIVES
    chosen = choice(Weighting, by, "weighting")
    if chosen is Weighting.AMOUNTS and not experience.has_amounts:
        raise InputError(f"{experience.name} has no amounts. Weight by lives, or add the pensions.")
    return chosen


def multiples(name: str, given: Multiples) -> dict[Sex, float]:
    """A multiple for each sex. A sex that is not named has that of ``total``, or else 1."""
    named = given if isinstance(given, Mapping) else {Sex.TOTAL: given}
    hint = "Multiples are decimals: write 0.85 for 85%."
    values = {choice(Sex, sex, "sex"): check_number(name, v, 0, 20, above=True, hint=hint) for sex, v in named.items()}
    if Sex.MALE in values and values[Sex.MALE] == values.get(Sex.FEMALE):
        values.setdefault(Sex.TOTAL, values[Sex.MALE])
    return {sex: values.get(sex, values.get(Sex.TOTAL, 1.0)) for sex in Sex}


def check_sd(name: str, value: object, high: float = 1.0) -> float:
    """A relative standard deviation."""
    return check_number(name, value, 0, high, hint="It is a decimal: write 0.01 for 1%.")
