"""One sex's mortality in a book, as a function of the population's."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from indices.conventions import LAST_AGE, FloatArray, Sex
from indices.experience.credibility import Credibility
from indices.experience.process import Process, freeze
from indices.projection.paths import Paths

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
        shocks = errors = None
        if population and (rng := paths.rng("book drift")):
            last = years[-1] if known_through is None else min(known_through, years[-1])
            origin = self.process.origin(years[0])
            # Years come first, so that a year's draws do not depend on how many follow.
            known = 0 if known_through is not None and known_through < origin else max(last - origin, 0) + 1
            shocks = rng.standard_normal((known, paths.size, 2))
        multiple, by_age = np.full((1, 1, 1), self.level.multiple), self.by_age[None]
        if level and (shared := paths.rng("book level")) and (own := paths.rng(f"book level {sex}")):
            errors = shared.standard_normal((paths.size, 5))
            # The prior's error is common to the sexes; the sampling error of their deaths is not.
            weight = self.level.weight
            error = np.sqrt(1 - weight) * errors[:, 4] + np.sqrt(weight) * own.standard_normal(paths.size)
            multiple = multiple * np.exp(self.level.sd * error)[:, None, None]
            by_age = by_age + self._age_errors(own, paths.size)
        indices = self.process.values(years, shocks, errors)
        return self._applied(paths.force[sex], paths.first_age, indices, by_age, multiple)

    def overall(self, indices: FloatArray) -> FloatArray:
        """The book's mortality over the population's at these indices, averaged over ages by their deaths."""
        return np.asarray(self.level.multiple * np.exp((self.by_age + indices @ self.loadings) @ self.shares))

    def outlook(self, years: int) -> tuple[FloatArray, FloatArray]:
        """The central ``overall`` and the exact standard deviation of its logarithm, from the start for some years."""
        process, loading = self.process, self.loadings @ self.shares
        powers = np.array([np.linalg.matrix_power(process.transition, step) for step in range(years + 1)])
        carried = loading @ powers
        estimates = ((np.column_stack([carried, loading - carried]) @ process.error) ** 2).sum(axis=1)
        each = ((carried @ process.shock) ** 2).sum(axis=1)
        shocks = np.cumsum(each) - each + process.head_start * each
        central = self.overall(process.mean + powers @ (process.state - process.mean))
        return central, np.sqrt(self.level.sd**2 + estimates + shocks)

    def _age_errors(self, rng: np.random.Generator, size: int) -> FloatArray | float:
        if self.by_age_sd is None:
            return 0.0
        errors = rng.standard_normal((size, len(self.by_age))) * self.by_age_sd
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
