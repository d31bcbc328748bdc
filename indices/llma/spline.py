"""The cubic smoothing spline across ages, as a matrix."""

import functools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from indices.conventions import BoolArray, FloatArray


def smooth(values: FloatArray, known: BoolArray, smoothing: float) -> FloatArray:
    """Each row of ``values``, by consecutive age, through the spline. Cells that are not ``known`` have no weight."""
    if known.all():
        return values @ _smoother(smoothing, known[0].tobytes())
    result, values = np.empty_like(values), np.where(known, values, 0.0)
    alike = (known == known[0]).all()
    for pattern in known[:1] if alike else np.unique(known, axis=0):
        rows = (known == pattern).all(axis=1)
        result[rows] = values[rows] @ _smoother(smoothing, pattern.tobytes())
    return result


def smooth_upwards(values: FloatArray, known: BoolArray, smoothing: float, width: int) -> FloatArray:
    """Each age's value on the spline through the ``width`` ages that start at it, for the ages that have so many."""
    if known.all():
        first = _smoother(smoothing, known[0, :width].tobytes())[:, 0]
        return np.asarray(sliding_window_view(values, width, axis=1) @ first)
    spans = (slice(start, start + width) for start in range(values.shape[1] - width + 1))
    return np.column_stack([smooth(values[:, ages], known[:, ages], smoothing)[:, 0] for ages in spans])


@functools.lru_cache(maxsize=128)
def _smoother(smoothing: float, pattern: bytes) -> FloatArray:
    """Reinsch's form, transposed. SciPy's spline is the same, but takes no zero weights and has no matrix."""
    known = np.frombuffer(pattern, dtype=bool)
    size = len(known)
    second = np.diff(np.eye(size), 2, axis=0)
    overlap = (4 * np.eye(size - 2) + np.eye(size - 2, k=1) + np.eye(size - 2, k=-1)) / 6
    roughness = second.T @ np.linalg.solve(overlap, second)
    weights = np.diag(known.astype(float))
    # An empty cell's equation has no data term, so it is scaled to hold without smoothing too.
    matrix = np.linalg.solve(weights + np.where(known, smoothing, 1.0)[:, None] * roughness, weights)
    return np.ascontiguousarray(matrix.T)
