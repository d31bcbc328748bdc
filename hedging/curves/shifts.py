"""Parallel and key-rate shifts of zero rates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from indices.conventions import FloatArray
from indices.errors import InputError, check_number

KEY_RATES = (2, 5, 10, 20, 30, 50)


@dataclass(frozen=True)
class Shift:
    amount: float
    key: float | None = None
    keys: tuple[float, ...] = ()

    @classmethod
    def checked(cls, amount: float, key: float | None, keys: Sequence[float]) -> Shift:
        amount = check_number("The shift", amount, -0.2, 0.2, hint="Write 0.0001 for 1 bp.")
        if key is None:
            return cls(amount)
        terms = tuple(sorted({check_number("A key term", term, 0, above=True) for term in keys}))
        if key not in terms:
            raise InputError(
                f"key is {key!r}; give one of the keys {', '.join(f'{t:g}' for t in terms)}, or other keys."
            )
        return cls(amount, float(key), terms)

    def at(self, years: FloatArray) -> FloatArray:
        """What is added to the zero rate of each term."""
        if self.key is None:
            return np.full_like(years, self.amount)
        return np.asarray(np.interp(years, self.keys, [self.amount * (term == self.key) for term in self.keys]))

    def to_dict(self) -> dict[str, object]:
        return {"amount": self.amount} | ({} if self.key is None else {"key": self.key, "keys": list(self.keys)})
