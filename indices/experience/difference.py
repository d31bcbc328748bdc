"""One sex's mortality in a book, as a function of the population's."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TypeAlias

import numpy as np
import pandas as pd

from indices.conventions import LAST_AGE, FloatArray, Sex
from indices.errors import InputError, check_number, choice
from indices.experience.experience import Experience
from indices.experience.process import Draws, Process, freeze
from indices.projection.draws import normals, stream
from indices.projection.paths import Paths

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


EDGE_AGES = 5
SLOPE_UNIT = 10.0
"""M7-M5's slope is held per ten years of age, which makes it of the level's size."""


class BasisModel(StrEnum):
    """How a book differs from the population."""

    LEVEL = "level"
    M7_M5 = "m7-m5"
    COMMON_AGE_EFFECT = "common-age-effect"


@dataclass(frozen=True, eq=False)
class Difference:
    """``by_age`` + ``loadings`` · k(t) is added to the population's log m, or to its logit q for M7-M5.

    The force is then multiplied by ``level``. Arrays run over the fitted ages from ``first_age``; ``by_age_sd`` is the
    sampling error of each age's own level, and ``shares`` are the ages' shares of the deaths.
    """

    model: BasisModel
    level: Credibility
    process: Process
    first_age: int = 0
    by_age: FloatArray = field(default_factory=lambda: np.zeros(1))
    loadings: FloatArray = field(default_factory=lambda: np.ones((1, 1)))
    by_age_sd: FloatArray | None = None
    shares: FloatArray = field(default_factory=lambda: np.ones(1))

    def __post_init__(self) -> None:
        freeze(self)

    def force(self, paths: Paths, sex: Sex, population: bool, level: bool, known_through: int | None) -> FloatArray:
        """As ``BookBasis.force``. Streams without a sex in their name give both sexes the same draws."""
        years = range(paths.first_year, paths.last_year + 1)
        shocks = errors = variant = trend = None
        seed, size = paths.seed, paths.size
        if seed is not None and (population or level):
            variant = stream(seed, "book volatility").random(size)
        if seed is not None and population:
            trend = normals(seed, "book trend", (size, 1))[:, 0]
            last = years[-1] if known_through is None else min(known_through, years[-1])
            origin = self.process.origin(years[0])
            # Years come first, so that a year's draws do not depend on how many follow.
            known = 0 if known_through is not None and known_through < origin else max(last - origin, 0) + 1
            shocks = normals(seed, "book drift", (known, size, 2))
        multiple, by_age = np.full((1, 1, 1), self.level.multiple), self.by_age[None]
        if seed is not None and level:
            errors, own = normals(seed, "book level", (size, 5)), normals(seed, f"book level {sex}", (size, 1))
            # The prior's error is common to the sexes; the sampling error of their deaths is not.
            weight = self.level.weight
            error = np.sqrt(1 - weight) * errors[:, 4] + np.sqrt(weight) * own[:, 0]
            multiple = multiple * np.exp(self.level.sd * error)[:, None, None]
            by_age = by_age + self._age_errors(seed, sex, size)
        indices = self.process.values(years, Draws(variant, trend, shocks, errors))
        return self._applied(paths.force[sex], paths.first_age, indices, by_age, multiple)

    def overall(self, indices: FloatArray) -> FloatArray:
        """The book's mortality over the population's at these indices, averaged over ages by their deaths."""
        return np.asarray(self.level.multiple * np.exp((self.by_age + indices @ self.loadings) @ self.shares))

    def outlook(self, years: int) -> tuple[FloatArray, FloatArray]:
        """The central ``overall`` and the exact standard deviation of its logarithm, from the start for some years."""
        means, variances = self.process.spread(years, self.loadings @ self.shares)
        variance = self.level.sd**2 + self.process.weights @ (means**2 + variances)
        return self.overall(self.process.central(years)), np.sqrt(variance)

    def quantiles(self, years: int, *levels: float) -> FloatArray:
        """Of ``overall``, by level and year from the start. They are exact: its logarithm is a mixture of normals."""
        from scipy.special import ndtr

        means, variances = self.process.spread(years, self.loadings @ self.shares)
        sds, found = np.sqrt(variances + self.level.sd**2) + 1e-15, np.zeros((len(levels), years + 1))
        for step in 10 * 0.5 ** np.arange(50):
            below = self.process.weights @ ndtr((found[:, None] - means) / sds)
            found += np.where(below < np.array(levels)[:, None], step, -step)
        return self.overall(self.process.central(years)) * np.exp(found)

    def _age_errors(self, seed: np.random.SeedSequence, sex: Sex, size: int) -> FloatArray | float:
        if self.by_age_sd is None:
            return 0.0
        errors = normals(seed, f"book ages {sex}", (size, len(self.by_age))) * self.by_age_sd
        # Their weighted mean is already in the error of the process.
        return np.asarray(errors - (errors @ self.shares)[:, None])

    def _applied(
        self, force: FloatArray, first_age: int, indices: FloatArray, by_age: FloatArray, multiple: FloatArray
    ) -> FloatArray:
        if self.model is BasisModel.LEVEL:
            return force * (np.exp(indices) * multiple)
        ages = np.arange(first_age, LAST_AGE)
        book: FloatArray = indices @ self._extended(self.loadings, ages)
        if self.model is BasisModel.COMMON_AGE_EFFECT:
            book = book + (self._extended(by_age, ages)[:, None] + np.log(multiple))
            return force * np.exp(book, out=book)
        with np.errstate(over="ignore"):
            odds = np.expm1(force)
        odds *= np.exp(book, out=book)
        np.log1p(odds, out=odds)
        odds *= multiple
        return odds

    def _extended(self, values: FloatArray, ages: np.ndarray) -> FloatArray:
        """``values`` at any ages. Beyond the fitted ones they stay at the edge's, or at its mean if that is noisy."""
        edge = 1 if self.model is BasisModel.M7_M5 else EDGE_AGES
        below, above = values[:, :edge].mean(axis=1), values[:, -edge:].mean(axis=1)
        padded = np.column_stack([below, values, above])
        return padded[:, np.clip(ages - self.first_age + 1, 0, values.shape[1] + 1)]
