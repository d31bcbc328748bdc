"""Names and conversions that every folder shares."""

from collections.abc import Collection
from enum import StrEnum
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from indices.errors import InputError, choice

FloatArray: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.int64]
BoolArray: TypeAlias = NDArray[np.bool_]

LAST_AGE = 120
"""Projected mortality ends with q(120) = 1."""

CERTAIN_DEATH = 100.0
"""A finite force whose q is exactly 1, for scenarios that close before the last age."""

PANDEMIC_YEARS = (2020, 2021, 2022)


class Sex(StrEnum):
    """Whose mortality it is. The plain text, such as "male", serves wherever a sex is asked for.

    Attributes:
        MALE: Men.
        FEMALE: Women.
        TOTAL: Both sexes together, or data that name no sex.
    """

    MALE = "male"
    FEMALE = "female"
    TOTAL = "total"


def held_sex(sex: Sex | str, held: Collection[Sex], owner: str, what: str = "rates") -> Sex:
    """The sex that a user named, if the ``owner`` has figures for it."""
    if (named := choice(Sex, sex, "sex")) not in held:
        raise InputError(f"{owner} has no {what} for sex '{named}'. Use one of: {', '.join(held)}.")
    return named


def to_q(force: ArrayLike) -> FloatArray:
    """The yearly probability of death under a constant force of mortality."""
    return -np.expm1(-np.asarray(force, dtype=np.float64))


def to_force(q: ArrayLike) -> FloatArray:
    """The constant force of mortality that gives ``q``; infinite where q is 1."""
    with np.errstate(divide="ignore"):
        return -np.log1p(-np.asarray(q, dtype=np.float64))
