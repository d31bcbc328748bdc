"""Arithmetic on capital figures in rows, and their display."""

from collections.abc import Mapping

import numpy as np

from hedging.replicates import Figure
from indices.conventions import FloatArray
from indices.estimate import Estimate


def without_rounding(rows: FloatArray, size: float) -> FloatArray:
    """Nil where amounts of some ``size`` cancel but for rounding, so that nothing is divided by what is left."""
    return np.where(np.abs(rows) <= 1e-10 * abs(size), 0.0, rows)


def quotient(above: FloatArray, below: FloatArray) -> FloatArray | None:
    """The rows of a ratio, or None unless the divisor is positive in every row."""
    return above / below if (below > 0).all() else None


def share_of(part: FloatArray, whole: FloatArray, otherwise: FloatArray | float = 0.0) -> FloatArray:
    """``part`` over ``whole`` wherever that is positive."""
    return np.where(whole > 0, part / np.where(whole > 0, whole, 1.0), otherwise)


def shown(given: Figure | None, scale: float = 1.0, places: int = 0) -> str:
    """A figure as text for a table."""
    if isinstance(given, Estimate) and given.se * scale >= 0.5 * 10.0**-places:
        return " ± ".join(given.rounded(scale))
    return "n/a" if given is None else f"{float(given) * scale:z,.{places}f}"


def columns(figures: Mapping[str, Figure | None]) -> dict[str, float]:
    """Figures as a table's row. Each has an error's column, nil if exact, so that the columns never vary."""
    cells = {name: Estimate(np.nan, np.nan) if given is None else given for name, given in figures.items()}
    return Estimate.columns({name: Estimate(float(cell), getattr(cell, "se", 0.0)) for name, cell in cells.items()})
