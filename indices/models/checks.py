"""What data must offer before a model is fitted to them."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from indices.conventions import BoolArray, FloatArray
from indices.data.mortality import MortalityData
from indices.errors import Code, InputError
from indices.models.likelihood import Cells, Method
from indices.models.structure import Grid, Structure
from indices.models.window import spans

_UNUSABLE = {
    Method.POISSON: "are empty or have no exposure",
    Method.BINOMIAL: "are empty, have no exposure or have more deaths than initial exposure",
    Method.LEAST_SQUARES: "are empty or have a rate of zero, which has no logarithm",
}


def check_grid(data: MortalityData, model: str, structure: Structure) -> None:
    """Refuse data that are not single ages and rising years, or too few of them."""
    if (np.diff(data.ages) != 1).any():
        raise InputError(f"{data.name} has grouped ages ({spans(data.ages[:4])}, ...). Give single years of age.")
    if data.open_age:
        raise InputError(f"Age {data.ages[-1]} of {data.name} is an open group. Select the ages below it.")
    if (np.diff(data.years) < 1).any():
        raise InputError(f"The years of {data.name} do not rise. Sort them, and give each once.")
    if len(data.years) > 2 and np.diff(data.years).min() > 1:
        raise InputError(
            f"{data.name} seems to have periods of several years ({spans(data.years[:4])}, ...). "
            "Give single calendar years."
        )
    if len(data.years) < 3 or len(data.ages) < structure.indices:
        raise InputError(
            f"{model} cannot be fitted to ages {spans(data.ages)} in {spans(data.years)}. "
            f"Give at least 3 years{f' and {structure.indices} ages' * (structure.indices > 1)}."
        )
    for cells in (data.rates, data.exposures or {}):
        for sex, values in cells.items():
            if (bad := (values < 0) | np.isinf(values)).any():
                age, year = np.argwhere(bad)[0]
                raise InputError(
                    f"{data.name}, {sex}, has {values[age, year]:g} at age {data.ages[age]} in {data.years[year]}. "
                    "Correct it, or leave the cell empty."
                )


def cell_weights(data: MortalityData, weights: pd.DataFrame | ArrayLike | None) -> FloatArray:
    """The user's weights by fitted age and year."""
    shape = len(data.ages), len(data.years)
    if weights is None:
        return np.ones(shape)
    if isinstance(weights, pd.DataFrame):
        weights = weights.reindex(index=data.ages, columns=data.years)
    values = np.array(weights, dtype=np.float64)
    if values.shape != shape or not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(
            f"Give a weight of zero or more for each of the ages {spans(data.ages)} (rows) "
            f"in each of the years {spans(data.years)} (columns)."
        )
    return values


def usable_cells(label: str, structure: Structure, grid: Grid, cells: Cells, wanted: BoolArray) -> Cells:
    """The cells that can be fitted. It warns of those that cannot, and refuses an age or year that has none."""
    if (lost := wanted & ~cells.used).any():
        age, year = np.argwhere(lost)[0]
        Code.LEFT_OUT.warn(
            f"{label}: {lost.sum()} of {wanted.sum()} cells {_UNUSABLE[cells.method]}, and are not fitted. "
            f"The first is age {grid.ages[age]} in {grid.years[year]}."
        )
    # The estimate for an age, year or cohort without a death is minus infinity.
    informative = cells.used & ((cells.observed > 0) | (cells.method is Method.LEAST_SQUARES))
    if structure.cohort_degree is not None:
        deathless = (grid.by_cohort(cells.weight) > 0) & (grid.by_cohort(informative.astype(np.float64)) == 0)
        if deathless.any():
            Code.LEFT_OUT.warn(
                f"{label}: those born in {spans(grid.births[deathless])} have no deaths, and are not fitted."
            )
            cells = cells.reweighted(~deathless[grid.cohort_of])
    per_age = structure.a + structure.trend + structure.free_b + structure.free_cohort_loading
    if (thin := informative.sum(axis=1) < per_age).any():
        raise InputError(
            f"{label}: too few cells with deaths are left at age {spans(grid.ages[thin])}. "
            "Select ages that have data, or clip fewer cohorts."
        )
    if (thin := informative.sum(axis=0) < structure.indices).any():
        raise InputError(
            f"{label}: too few cells with deaths are left in {spans(grid.years[thin])}. "
            "Leave those years out, select more ages, or clip fewer cohorts."
        )
    return cells
