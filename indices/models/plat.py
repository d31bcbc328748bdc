"""Plat's model, written with public names alone as a pattern for others."""

from dataclasses import dataclass

import numpy as np

from indices.models.fit import Model
from indices.models.structure import Structure


@dataclass(frozen=True, kw_only=True)
class Plat(Model):
    """log m = a(x) + k1(t) + (mean x - x)·k2(t) + max(mean x - x, 0)·k3(t) + cohort(t - x).

    Args:
        clip: The number of the oldest and of the youngest cohorts to drop.
        max_iterations: The steps after which a fit counts as not converged.

    Raises:
        InputError: If an option is of the wrong kind, or out of range.
    """

    name = "plat"
    cohort_series = "reverting"
    structure = Structure(loadings=lambda x: [1, x.mean() - x, np.maximum(x.mean() - x, 0)], cohort_degree=2)

    clip: int = 3
