"""How Monte Carlo error travels from the scenarios to a solvency ratio.

A figure is held in rows: first its value, then its value in each of some bootstrap resamplings of the scenarios.
Arithmetic on the rows gives the error of anything that follows from them, correlations included.
"""

import zlib
from collections.abc import Iterator, Mapping
from typing import TypeAlias

import numpy as np

from indices.conventions import FloatArray, IntArray
from indices.estimate import Estimate

RESAMPLES = 60
ROWS = RESAMPLES + 1

Figure: TypeAlias = Estimate | float


def picks(size: int) -> Iterator[IntArray]:
    """The draws that each row is made of. They depend on the size alone, so that rows stay paired."""
    rng = np.random.default_rng(0)
    yield np.arange(size)
    for _ in range(RESAMPLES):
        yield rng.integers(size, size=size)


def mean_rows(sample: FloatArray) -> FloatArray:
    return np.array([sample[pick].mean() for pick in picks(len(sample))])


def rows_of(given: Figure, name: str = "") -> FloatArray:
    """Rows for a figure that was estimated elsewhere. Errors of different ``name`` are independent."""
    if not isinstance(given, Estimate):
        return np.full(ROWS, float(given))
    noise = np.random.default_rng(zlib.crc32(name.encode())).standard_normal(RESAMPLES)
    return np.append(given.value, given.value + given.se * (noise - noise.mean()) / noise.std(ddof=1))


def estimate(rows: FloatArray) -> Estimate:
    return Estimate(float(rows[0]) + 0.0, float((rows[1:] - rows[0]).std(ddof=1)))


def figure(rows: FloatArray) -> Figure:
    """An estimate, or a plain number if no resampling moves it."""
    return float(rows[0]) + 0.0 if np.ptp(rows) <= 1e-13 * abs(rows[0]) else estimate(rows)


def without_rounding(rows: FloatArray, size: float) -> FloatArray:
    """Nil where amounts of some ``size`` cancel but for rounding, so that nothing is divided by what is left."""
    return np.where(np.abs(rows) <= 1e-10 * abs(size), 0.0, rows)


def quotient(above: FloatArray, below: FloatArray) -> FloatArray | None:
    """The rows of a ratio, or None unless the divisor is positive in every row."""
    return above / below if (below > 0).all() else None


def shown(given: Figure | None, scale: float = 1.0, places: int = 0) -> str:
    """A figure as text for a table."""
    if isinstance(given, Estimate) and given.se * scale >= 0.5 * 10.0**-places:
        return " ± ".join(given.rounded(scale))
    return "n/a" if given is None else f"{float(given) * scale:z,.{places}f}"


def columns(figures: Mapping[str, Figure | None]) -> dict[str, float]:
    """Figures as a table's row. Each has an error's column, nil if exact, so that the columns never vary."""
    cells = {name: Estimate(np.nan, np.nan) if given is None else given for name, given in figures.items()}
    return Estimate.columns({name: Estimate(float(cell), getattr(cell, "se", 0.0)) for name, cell in cells.items()})
