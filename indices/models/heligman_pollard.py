"""Heligman and Pollard's law as a model that is fitted to all years at once, and projected."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
import pandas as pd

from indices.conventions import BoolArray, FloatArray, IntArray
from indices.errors import InputError, choice, unknown
from indices.models.batch import Batch, not_converged
from indices.models.engine import Solution
from indices.models.fit import Model
from indices.models.likelihood import Cells, Link
from indices.models.sex_fit import SexFit
from indices.models.structure import Grid, Parameters, Structure, blank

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


_OLD_AGE_FROM = 30
_USUAL = {"A": 1e-3, "B": 0.02, "C": 0.1, "D": 5e-4, "E": 10.0, "F": 21.0, "K": 1.0}
_STEPS = 30
_TOLERANCE = 1e-7
_CHUNK = 16


@dataclass(frozen=True, kw_only=True)
class HeligmanPollard(Model):
    """q = A^((x + B)^C) + D·exp(-E·(ln x - ln F)²) + G·H^x / (1 + K·G·H^x), by least squares on log q.

    Ages from 0 get all three terms, and ages from 30 or above the last alone. A first age in between is refused.

    Args:
        clip: The number of the oldest and of the youngest cohorts to drop.
        max_iterations: The steps after which a fit counts as not converged.
        extrapolation: How the parameters depend on the year: "exponential", "linear", "quadratic" or "constant". In a
            mapping such as ``{"H": "linear"}``, the others are exponential. K is constant unless it is named. A linear
            or quadratic G often leaves the law's range within decades, and later years are then refused.

    Raises:
        InputError: If an option is of the wrong kind, or out of range.
    """

    name = "heligman-pollard"
    link = Link.LOG_Q

    extrapolation: str | Mapping[str, str] = "exponential"

    def __post_init__(self) -> None:
        if isinstance(self.extrapolation, Mapping):
            object.__setattr__(self, "extrapolation", dict(self.extrapolation))
        super().__post_init__()
        self._shapes(ALL_TERMS)

    @property
    def structure(self) -> Structure:
        return Structure(a=False, indices=0)

    @property
    def remedy(self) -> str:
        return "Make B, C, E and F 'constant' in extrapolation, or fit ages from 30 or above."

    def predictor(self, grid: Grid, parameters: Parameters) -> FloatArray:
        assert parameters.trend is not None
        return self._surface(grid).log_q(parameters.trend, grid.years).swapaxes(-1, -2)

    def trend(self, grid: Grid, coefficients: FloatArray, years: IntArray) -> FloatArray:
        surface = self._surface(grid)
        log_q = surface.log_q(coefficients, years)
        if (broken := np.isnan(log_q).any(axis=(0, 2))).any():
            year = years[broken][:1]
            values = surface.parameters(coefficients, year)
            spent = [name for name, value in values.items() if name != "K" and (value <= 0).any()]
            cause = f"{spent[0]} has fallen to zero" if spent else "q has reached 1"
            remedy = f"make {spent[0]} exponential" if spent else "extrapolate exponentially, with H constant"
            raise InputError(
                f"The extrapolated {self.name} law gives no probability of death in {year[0]}, because {cause}. "
                f"Project fewer years, or {remedy}."
            )
        return log_q

    def own_terms(self, grid: Grid, estimates: Parameters) -> dict[str, pd.Series[float]]:
        assert estimates.trend is not None
        values = self._surface(grid).parameters(estimates.trend, grid.years)
        return {name: pd.Series(value, pd.Index(grid.years, name="year")) for name, value in values.items()}

    def refit(self, batch: Batch, previous: SexFit) -> tuple[Parameters, BoolArray]:
        assert previous.estimates.trend is not None
        (cells, seen), grid, size = self.batch_cells(batch, previous), batch.grid, len(batch.own)
        surface, vectors = self._surface(grid), np.tile(previous.estimates.trend, (size, 1))
        for first in range(0, size, _CHUNK):
            chunk = slice(first, first + _CHUNK)
            vectors[chunk], done = _gauss_newton(surface, grid.years, cells.scenarios(chunk), vectors[chunk])
            for scenario in first + np.flatnonzero(~done):
                own = cells.scenarios(int(scenario))
                vectors[scenario], converged, _ = self._search(surface, grid.years, own, previous.estimates.trend)
                if not converged:
                    raise not_converged(self, grid)
        empty = blank(self.structure, grid).map(lambda array: np.broadcast_to(array, (size, *array.shape)))
        return replace(empty, trend=vectors), seen

    def _estimate(self, grid: Grid, seen: BoolArray, cells: Cells) -> tuple[Solution, Cells, int]:
        surface = self._surface(grid)
        older = cells.used & (grid.ages >= _OLD_AGE_FROM)[:, None]
        if older.any(axis=1).sum() < 10:
            raise InputError(f"{self.name} needs at least 10 ages from {_OLD_AGE_FROM} up. Fit more ages.")
        slope, level = np.polyfit(grid.ages[older.nonzero()[0]], cells.observed[older], 1)
        # A law without any trend is found from anywhere, and is a safe start for one with trends.
        flat = replace(surface, shapes=dict.fromkeys(surface.shapes, Extrapolation.CONSTANT))
        rough = flat.level(_USUAL | {"G": np.exp(level), "H": np.exp(slope), "K": 1.5})
        found = flat.parameters(self._search(flat, grid.years, cells, rough)[0], grid.years[:1])
        start = {name: float(value[0]) for name, value in found.items()}
        if start["K"] <= 0 and surface.logarithmic("K"):
            raise InputError(f"K is {start['K']:.2g} on these data, so it cannot be exponential. Make it linear.")
        vector, converged, steps = self._search(surface, grid.years, cells, surface.level(start))
        return Solution(replace(blank(self.structure, grid), trend=vector), converged, steps), cells, len(vector)

    def _search(
        self, surface: Surface, years: IntArray, cells: Cells, start: FloatArray
    ) -> tuple[FloatArray, bool, int]:
        """The coefficients, whether they converged, and the number of steps."""
        from scipy.optimize import least_squares

        root, observed = np.sqrt(cells.weight.T), cells.observed.T

        def errors(vector: FloatArray) -> FloatArray:
            return np.ravel(root * (surface.log_q(vector, years) - observed))

        def slopes(vector: FloatArray) -> FloatArray:
            return np.reshape(root * surface.linearised(vector, years)[1], (len(vector), -1)).T

        with np.errstate(all="ignore"):
            found = least_squares(
                errors, start, slopes, x_scale="jac", ftol=1e-13, xtol=1e-13, gtol=None, max_nfev=self.max_iterations
            )
        polished, done = _gauss_newton(
            surface, years, cells.scenarios(None), found.x[None], min(self.max_iterations, 5)
        )
        return (polished[0] if done[0] else found.x), bool(done[0]), int(found.nfev)

    def _surface(self, grid: Grid) -> Surface:
        if 0 < grid.ages[0] < _OLD_AGE_FROM:
            raise InputError(
                f"{self.name} cannot tell its childhood and accident terms from ages that start at {grid.ages[0]}. "
                f"Fit ages from 0, or from {_OLD_AGE_FROM} or above."
            )
        names = OLD_AGE_TERM if grid.ages[0] else ALL_TERMS
        return Surface(self._shapes(names), grid.ages, int(grid.years[0]))

    def _shapes(self, names: str) -> dict[str, Extrapolation]:
        given = self.extrapolation
        named, others = (given, "exponential") if isinstance(given, Mapping) else ({}, given)
        for name in named:
            if name not in list(names):
                raise unknown(f"parameter of {self.name} at these ages", name, names)
        return {
            name: choice(Extrapolation, named.get(name, "constant" if name == "K" else others), "extrapolation")
            for name in names
        }


def _gauss_newton(
    surface: Surface, years: IntArray, cells: Cells, vectors: FloatArray, steps: int = _STEPS
) -> tuple[FloatArray, BoolArray]:
    """Undamped steps in each scenario. One has converged when its step no longer moves any log q."""
    vectors, done, active = vectors.copy(), np.zeros(len(vectors), bool), np.arange(len(vectors))
    weight, observed = (array.swapaxes(1, 2).reshape(len(vectors), 1, -1) for array in (cells.weight, cells.observed))
    for _ in range(steps):
        log_q, slopes = surface.linearised(vectors[active], years)
        slopes = slopes.reshape(len(active), vectors.shape[1], -1)
        weighted = slopes * weight[active]
        errors = observed[active] - log_q.reshape(len(active), 1, -1)
        try:
            with np.errstate(all="ignore"):
                step = np.linalg.solve(weighted @ slopes.swapaxes(1, 2), weighted @ errors.swapaxes(1, 2))[:, :, 0]
                move = np.abs(step[:, None] @ slopes).max(axis=(1, 2))
        except np.linalg.LinAlgError:
            break
        vectors[active] += step
        done[active] = move < _TOLERANCE
        if not (active := active[(move >= _TOLERANCE) & (move < 1)]).size:
            break
    return vectors, done
