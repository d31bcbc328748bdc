"""Heligman and Pollard's law, with each parameter a simple function of the calendar year."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from indices.conventions import FloatArray, IntArray

ALL_TERMS = "ABCDEFGHK"
OLD_AGE_TERM = "GHK"
_TIME_UNIT = 50


class Extrapolation(StrEnum):
    """How a parameter depends on the calendar year."""

    CONSTANT = "constant"
    LINEAR = "linear"
    QUADRATIC = "quadratic"
    EXPONENTIAL = "exponential"


_COEFFICIENTS = dict(zip(Extrapolation, (1, 2, 3, 2), strict=True))


@dataclass(frozen=True, eq=False)
class Surface:
    """q by year and age, from one vector of coefficients. Any leading axis of the vector is one of scenarios."""

    shapes: Mapping[str, Extrapolation]
    ages: IntArray
    first_year: int

    def logarithmic(self, name: str) -> bool:
        """Whether the coefficients are those of the parameter's logarithm."""
        return self.shapes[name] is Extrapolation.EXPONENTIAL or (
            self.shapes[name] is Extrapolation.CONSTANT and name != "K"
        )

    def level(self, values: Mapping[str, float]) -> FloatArray:
        """The coefficients that hold each parameter at a value."""
        return np.concatenate(
            [
                np.eye(_COEFFICIENTS[shape])[0] * (np.log(values[name]) if self.logarithmic(name) else values[name])
                for name, shape in self.shapes.items()
            ]
        )

    def parameters(self, coefficients: FloatArray, years: IntArray) -> dict[str, FloatArray]:
        """Each parameter by year."""
        values, start = {}, 0
        for name in self.shapes:
            powers = self._powers(name, years)
            value = coefficients[..., start : start + len(powers)] @ powers
            values[name], start = np.exp(value) if self.logarithmic(name) else value, start + len(powers)
        return values

    def log_q(self, coefficients: FloatArray, years: IntArray) -> FloatArray:
        """NaN where the parameters give no probability."""
        with np.errstate(all="ignore"):
            return np.log(_law(self.ages, self.parameters(coefficients, years), slopes=False)[0])

    def linearised(self, coefficients: FloatArray, years: IntArray) -> tuple[FloatArray, FloatArray]:
        """log q, and its derivatives by coefficient, year and age."""
        with np.errstate(all="ignore"):
            values = self.parameters(coefficients, years)
            q, slopes = _law(self.ages, values, slopes=True)
            rows = []
            for name in self.shapes:
                slope = slopes[name] / q * (values[name][..., None] if self.logarithmic(name) else 1.0)
                rows.append(slope[..., None, :, :] * self._powers(name, years)[:, :, None])
            return np.log(q), np.concatenate(rows, axis=-3)

    def _powers(self, name: str, years: IntArray) -> FloatArray:
        time = (years - self.first_year) / _TIME_UNIT
        return np.asarray(time ** np.arange(_COEFFICIENTS[self.shapes[name]])[:, None])


def _law(ages: IntArray, values: Mapping[str, FloatArray], slopes: bool) -> tuple[FloatArray, dict[str, FloatArray]]:
    """q, and if wanted its derivative in each parameter."""
    p = {name: np.where((value > 0) | (name == "K"), value, np.nan)[..., None] for name, value in values.items()}
    gompertz = p["G"] * np.exp(ages * np.log(p["H"]))
    divisor = 1 + p["K"] * gompertz
    q = old = gompertz / np.where(divisor > 0, divisor, np.nan)
    found = {}
    if slopes:
        found = {"G": old / divisor / p["G"], "H": old / divisor * ages / p["H"], "K": -old * old}
    if "A" in p:
        power, distance = (ages + p["B"]) ** p["C"], np.log(np.maximum(ages, 1) / p["F"])
        child, hump = p["A"] ** power, p["D"] * np.exp(-p["E"] * distance**2) * (ages > 0)
        q = old + child + hump
        if slopes:
            in_power = child * np.log(p["A"]) * power
            found |= {
                "A": child * power / p["A"],
                "B": in_power * p["C"] / (ages + p["B"]),
                "C": in_power * np.log(ages + p["B"]),
                "D": hump / p["D"],
                "E": -hump * distance**2,
                "F": 2 * hump * p["E"] * distance / p["F"],
            }
    return np.where(q < 1, q, np.nan), found
