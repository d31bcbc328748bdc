"""Scrambled Sobol points. SciPy's take longer to import than a small quote takes, and cannot start at any point."""

from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from indices.conventions import FloatArray, IntArray

_Bits: TypeAlias = NDArray[np.uint32]

# Each dimension's primitive polynomial and first direction numbers, from Joe and Kuo, SIAM J. Sci. Comput. 30, 2008.
_STARTS = (
    (3, 1), (7, 1, 3), (11, 1, 3, 1), (13, 1, 1, 1), (19, 1, 1, 3, 3), (25, 1, 3, 5, 13), (37, 1, 1, 5, 5, 17),
    (41, 1, 1, 5, 5, 5), (47, 1, 1, 7, 11, 19), (55, 1, 1, 5, 1, 1), (59, 1, 1, 1, 3, 11), (61, 1, 3, 5, 5, 31),
    (67, 1, 3, 3, 9, 7, 49), (91, 1, 1, 1, 15, 21, 21), (97, 1, 3, 1, 13, 27, 49), (103, 1, 1, 1, 15, 7, 5),
    (109, 1, 3, 1, 15, 13, 25), (115, 1, 1, 5, 5, 19, 61), (131, 1, 3, 7, 11, 23, 15, 103),
    (137, 1, 3, 7, 13, 13, 15, 69), (143, 1, 1, 3, 13, 7, 35, 63), (145, 1, 3, 5, 9, 1, 25, 53),
    (157, 1, 3, 1, 13, 9, 35, 107), (167, 1, 3, 1, 5, 27, 61, 31), (171, 1, 1, 5, 11, 19, 41, 61),
)  # fmt: skip
DIMENSIONS = len(_STARTS) + 1
_BITS = 32
_ROUNDS = 3


@cache
def _directions() -> _Bits:
    """By bit of a point's number, and dimension."""
    columns = [[1] * _BITS]
    for polynomial, *numbers in _STARTS:
        degree = len(numbers)
        while len(numbers) < _BITS:
            following = numbers[-degree]
            for back in range(1, degree + 1):
                following ^= (polynomial >> (degree - back) & 1) * numbers[-back] << back
            numbers.append(following)
        columns.append(numbers)
    return np.asarray(np.array(columns).T << np.arange(_BITS)[::-1, None], np.uint32)


def digits(numbers: _Bits) -> _Bits:
    """The binary digits of some points of the sequence, by point and dimension."""
    set_bits = numbers[:, None] >> np.arange(_BITS, dtype=np.uint32) & 1
    return np.asarray(np.bitwise_xor.reduce(set_bits[:, :, None] * _directions(), axis=1))


def points(numbers: IntArray, sequences: IntArray, rng: np.random.Generator, count: int) -> FloatArray:
    """The points with these ``numbers``, each from one of ``count`` independent scrambles, by point and dimension.

    Every point is uniform on the unit cube, and a scramble's first 2, 4, 8, ... points fill it evenly. Their order is
    scrambled too, so that two sets can be used side by side (Burley, J. Computer Graphics Techniques 9(4), 2020).
    """
    keys = rng.integers(2**_BITS, size=(_ROUNDS, 3, count, DIMENSIONS + 1), dtype=np.uint32)[:, :, sequences]
    shuffled = _scrambled(numbers.astype(np.uint32), keys[..., 0])
    return np.asarray((_scrambled(digits(shuffled), keys[..., 1:]) + 0.5) / 2**_BITS)


def _scrambled(values: _Bits, keys: _Bits) -> _Bits:
    """Owen's scramble: whether a digit flips depends on the digits before it alone."""
    # Sums and products carry only upwards, so the digits are reversed meanwhile.
    values = _reversed(values)
    for added, odd, even in keys:
        values = (values + added) * (odd | 1)
        values ^= values * (even << 1)
    return _reversed(values)


def _reversed(values: _Bits) -> _Bits:
    for shift, mask in ((1, 0x55555555), (2, 0x33333333), (4, 0x0F0F0F0F)):
        values = np.asarray((values >> shift) & mask | (values & mask) << shift)
    return values.byteswap()
