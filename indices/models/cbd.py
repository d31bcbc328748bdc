"""Cairns, Blake and Dowd's family, in which logit q is a polynomial in age each year."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from indices.conventions import BoolArray
from indices.models.fit import Model
from indices.models.likelihood import Link
from indices.models.structure import Grid, Parameters, Structure, blank, cohort_polynomials


@dataclass(frozen=True, kw_only=True)
class CBD(Model):
    """M5: logit q = k1(t) + (x - mean x)·k2(t).

    Args:
        clip: The number of the oldest and of the youngest cohorts to drop.
        max_iterations: The steps after which a fit counts as not converged.

    Raises:
        InputError: If an option is of the wrong kind, or out of range.
    """

    name = "cbd"
    link = Link.LOGIT_Q

    @property
    def structure(self) -> Structure:
        return Structure(a=False, indices=2)


@dataclass(frozen=True, kw_only=True)
class M6(Model):
    """CBD plus a cohort effect, which has no level and no linear trend.

    Args:
        clip: The number of the oldest and of the youngest cohorts to drop.
        max_iterations: The steps after which a fit counts as not converged.

    Raises:
        InputError: If an option is of the wrong kind, or out of range.
    """

    name = "m6"
    link = Link.LOGIT_Q
    cohort_series = "reverting"

    clip: int = 3

    @property
    def structure(self) -> Structure:
        return Structure(a=False, indices=2, cohort_degree=1)

    def to_project(self, grid: Grid, seen: BoolArray, estimates: Parameters) -> Parameters:
        """The cohort effect's next power, (t - x)² in M6 and (t - x)³ in M7, becomes a fixed curve in age.

        The fit uses that power to bend logit q in age, and cancels the rest of it by bending the period indices in
        time. A random walk continues them straight, so left in the cohorts it would become a spurious trend.

        :meta private:
        """
        assert estimates.cohort is not None
        powers = cohort_polynomials(self.structure.indices, np.ones_like(seen))
        polynomial = estimates.cohort @ np.linalg.pinv(powers * seen) @ powers
        b, by_cell = blank(self.structure, grid).b, polynomial.take(grid.cohort_of, axis=-1)
        k = np.linalg.pinv(b.T) @ by_cell
        curve = (by_cell - b.T @ k).mean(axis=-1)
        cohort = (estimates.cohort - polynomial) * seen
        return replace(estimates, a=estimates.a + curve, k=estimates.k + k, cohort=cohort)


@dataclass(frozen=True, kw_only=True)
class M7(M6):
    """M6 plus ((x - mean x)² - its mean)·k3(t). The cohort effect has no quadratic trend either.

    Args:
        clip: The number of the oldest and of the youngest cohorts to drop.
        max_iterations: The steps after which a fit counts as not converged.

    Raises:
        InputError: If an option is of the wrong kind, or out of range.
    """

    name = "m7"

    @property
    def structure(self) -> Structure:
        return Structure(a=False, indices=3, cohort_degree=2)
