"""The faults in a file's rows, reported all at once."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from indices.conventions import IntArray
from indices.errors import InputError
from indices.files.advice import SettingNeeded
from indices.files.format import SCALES

SHOWN = 20


class BadRows:
    """Collects faults by the row number that the user sees, and reports the first twenty rows and a count.

    >>> bad = BadRows("members.csv", rows=[2, 3, 4])
    >>> ages = np.array([65, -1, 70])
    >>> bad.add(ages < 0, lambda i: f"age {ages[i]} is negative; correct it")
    >>> bad.check()
    Traceback (most recent call last):
    indices.errors.InputError: members.csv has 1 bad row:
      row 3: age -1 is negative; correct it
    """

    def __init__(self, name: str, rows: ArrayLike) -> None:
        self._name = name
        self._rows = np.asarray(rows, dtype=np.int64)
        self._bad = np.zeros(len(self._rows), dtype=bool)
        self._faults: dict[int, list[str]] = {}
        self._units: dict[str, list[str]] = {}

    def add(self, where: ArrayLike, fault: str | Callable[[int], str]) -> None:
        """Mark the rows where the mask is true. A function is given a row's position, and words its fault."""
        positions = np.flatnonzero(np.asarray(where, dtype=bool))
        self._bad[positions] = True
        rows, first = np.unique(self._rows[positions], return_index=True)
        for row, position in zip(rows[:SHOWN].tolist(), positions[first[:SHOWN]].tolist(), strict=True):
            self._faults.setdefault(row, []).append(fault if isinstance(fault, str) else fault(position))

    def suggest_units(self, column: str, units: list[str]) -> None:
        """Note the units in which a column's rates would be within their bounds."""
        self._units[column] = units

    def check(self) -> None:
        """Raise an InputError if any row was marked."""
        if not self._faults:
            return
        count = len(np.unique(self._rows[self._bad]))
        lines = [f"{self._name} has {count:,} bad row{'s' if count > 1 else ''}:"]
        lines += [
            f"  row {row}: {' | '.join(dict.fromkeys(self._faults[row]))}" for row in sorted(self._faults)[:SHOWN]
        ]
        lines += [f"  and {count - SHOWN:,} more."] if count > SHOWN else []
        units = [unit for unit in SCALES if self._units and all(unit in each for each in self._units.values())]
        if not units:
            raise InputError("\n".join(lines))
        error = SettingNeeded("\n".join(lines))
        error.suggestions = [{"units": dict.fromkeys(self._units, unit)} for unit in units]
        raise error


def first_alike(keys: ArrayLike) -> IntArray:
    """For each row, the position of the first row with the same key. A duplicate's is not its own.

    >>> first_alike([7, 3, 7]).tolist()
    [0, 1, 0]
    """
    _, first, codes = np.unique(keys, return_index=True, return_inverse=True)
    return np.asarray(first[codes], np.int64)
