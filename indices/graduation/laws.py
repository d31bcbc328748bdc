"""Mortality laws: the old-age laws of the DAV's guideline, and Thiele's law for all ages."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike

from indices.conventions import FloatArray, to_q
from indices.errors import InputError, check_number, choice


class Law(StrEnum):
    """``KANNISTO_MAKEHAM`` is Kannisto's law with a constant; ``HELIGMAN_POLLARD`` is that law's old-age term."""

    GOMPERTZ = "gompertz"
    QUADRATIC = "quadratic"
    HELIGMAN_POLLARD = "heligman-pollard"
    WEIBULL = "weibull"
    KANNISTO = "kannisto"
    KANNISTO_MAKEHAM = "kannisto-makeham"
    LOGISTIC = "logistic"
    THIELE = "thiele"


OLD_AGE_LAWS: tuple[Law, ...] = tuple(law for law in Law if law != Law.THIELE)


def _logistic(x: FloatArray, alpha: float, beta: float, b: float, c: float) -> FloatArray:
    return beta / (np.exp(-b * x) + alpha) + c


def _thiele(x: FloatArray, a1: float, b1: float, a2: float, b2: float, c: float, a3: float, b3: float) -> FloatArray:
    return np.asarray(a1 * np.exp(-b1 * x) + a2 * np.exp(-b2 / 2 * (x - c) ** 2) + a3 * np.exp(b3 * x))


# The parameters of each law, and its force of mortality -log(1 - q).
FORMULAS: dict[Law, tuple[str, Callable[..., FloatArray]]] = {
    Law.GOMPERTZ: ("a b", lambda x, a, b: np.exp(a + b * x)),
    Law.QUADRATIC: ("a b c", lambda x, a, b, c: np.exp(a + b * x + c * x**2)),
    Law.HELIGMAN_POLLARD: ("a b", lambda x, a, b: np.log1p(a * np.exp(b * x))),
    Law.WEIBULL: ("a b", lambda x, a, b: a * (x + 0.5) ** b),
    Law.KANNISTO: ("a b", lambda x, a, b: _logistic(x, a, a, b, 0)),
    Law.KANNISTO_MAKEHAM: ("a b c", lambda x, a, b, c: _logistic(x, a, a, b, c)),
    Law.LOGISTIC: ("alpha beta b c", _logistic),
    Law.THIELE: ("a1 b1 a2 b2 c a3 b3", _thiele),
}


@dataclass(frozen=True)
class MortalityLaw:
    """A law with its parameters, named as in the DAV's guideline.

    >>> men = MortalityLaw("logistic", {"alpha": -2.4, "beta": -0.7979071812, "b": -0.006, "c": -0.9795414181})
    >>> men.q([120]).round(6)
    array([0.735375])
    """

    law: Law | str
    parameters: Mapping[str, float]

    def __post_init__(self) -> None:
        object.__setattr__(self, "law", choice(Law, self.law, "law"))
        names = FORMULAS[Law(self.law)][0].split()
        if set(self.parameters) != set(names):
            raise InputError(f"The {self.law} law has the parameters {', '.join(names)}. Give exactly those.")
        object.__setattr__(self, "parameters", {name: check_number(name, self.parameters[name]) for name in names})

    def force(self, age: ArrayLike) -> FloatArray:
        """The formula's -log(1 - q), unchecked: beyond its ages it may be negative."""
        with np.errstate(all="ignore"):
            return np.asarray(FORMULAS[Law(self.law)][1](np.asarray(age, dtype=np.float64), **self.parameters))

    def q(self, age: ArrayLike) -> FloatArray:
        """The yearly probability of death."""
        force = self.force(age)
        if not (valid := force >= 0).all():
            raise InputError(
                f"With these parameters the {self.law} law gives no probability at age "
                f"{np.asarray(age)[~valid].flat[0]:g}. Use other ages, or another law."
            )
        return to_q(force)

    def rises(self, first_age: int, last_age: int) -> bool:
        """Whether q is a probability that rises with age all through the range."""
        force = self.force(np.arange(first_age, last_age + 1))
        return bool(force[0] > 0 and math.isfinite(force[-1]) and (np.diff(force) > 0).all())
