"""Arithmetic on ``LANES`` scenarios at once, for compiled loops.

These plain functions say what each operation means. ``lanes_compiled`` turns them, and +, - and *, into the
processor's vector instructions, so that a recursion's values stay in registers from one step to the next.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from indices.compiled import compiled
from indices.conventions import FloatArray

LANES = 16  # compiled code holds this as a constant, so clear numba's cache after changing it
AT_ONCE = 8 * LANES  # scenarios in a call, so that a year's payments stay in the processor's first cache
Lanes: TypeAlias = FloatArray
# An unsigned index spares compiled code the test for a negative one.
Positions: TypeAlias = NDArray[np.uint64]
unsigned = cast("Callable[[Any], int]", np.uint64)
_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled_with_lanes(function: _Function) -> _Function:
    """As ``compiled``, for a function that uses the operations below."""
    kernel = compiled(function)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        import_module("hedging.book.lanes_compiled")
        return kernel(*arguments)

    return cast(_Function, call)


def tiles_for(scenarios: int) -> int:
    return -(-scenarios // LANES)


def aligned(*shape: int, make: Callable[[int], FloatArray] = np.zeros) -> FloatArray:
    """An array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    room = make(size + 8)
    return room[-room.ctypes.data % 64 // 8 :][:size].reshape(shape)


def load(array: FloatArray, index: tuple[Any, ...]) -> Lanes:
    """The numbers from an index on. Compiled code does not check that the row is long enough."""
    return np.array(array[index[:-1]][index[-1] : index[-1] + LANES])


def store(array: FloatArray, index: tuple[Any, ...], values: Lanes) -> None:
    array[index[:-1]][index[-1] : index[-1] + LANES] = values


def spread(value: float) -> Lanes:
    return np.full(LANES, value, np.float64)


def root(values: Lanes) -> Lanes:
    return np.sqrt(values)


def if_above(values: Lanes, limit: Lanes | float, then: Lanes | float, otherwise: Lanes | float) -> Lanes:
    return np.where(values > limit, then, otherwise)


def any_above(values: Lanes, limit: Lanes | float) -> bool:
    return bool((values > limit).any())
