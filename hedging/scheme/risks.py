"""A scheme's other risks, and how they combine with longevity."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from indices.conventions import FloatArray
from indices.errors import InputError, check_kind, check_number, unknown, within

LONGEVITY = "longevity"


@dataclass(frozen=True)
class OtherRisk:
    """A risk that is not simulated, such as that of the investments.

    Args:
        name: What results and other risks call it.
        amount: The rise in the deficit from this risk alone, in money, at the scheme's level and horizon.
        correlations: With "longevity" and with other risks, by name, from -1 to 1. Each pair is given once, on either
            side.
        after: By hedge or combination, the amount once that is held. By default it is unchanged, also after a buy-in.

    Raises:
        InputError: If the name is blank or "longevity", an amount is negative, or a correlation is out of range.
    """

    name: str
    amount: float
    correlations: Mapping[str, float] = field(default_factory=dict)
    after: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_kind("A risk's name", self.name, str, 'Give text, such as "investment".')
        if not self.name.strip() or self.name.strip().casefold() == LONGEVITY:
            raise InputError(f"A risk is named '{self.name}'. Longevity is simulated; give each other risk a name.")
        with within(f"Risk '{self.name}'"):
            check_number("amount", self.amount, 0)
            check_kind("correlations", self.correlations, Mapping, 'Give them by name, such as {"longevity": 0.0}.')
            check_kind("after", self.after, Mapping, "Give amounts by the name of a hedge.")
            for other, correlation in self.correlations.items():
                check_number(f"The correlation with '{other}'", correlation, -1, 1, hint="Write 0.25 for 25%.")
            for hedge, amount in self.after.items():
                check_number(f"The amount after '{hedge}'", amount, 0)


def correlation_matrix(risks: Sequence[OtherRisk]) -> FloatArray:
    """Longevity comes first. A missing pair is refused, because taking it as 0 could understate the risk."""
    names = [LONGEVITY, *(risk.name for risk in risks)]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two risks are named '{repeated[0]}'. Give each its own name.")
    matrix = np.where(np.eye(len(names)), 1.0, np.nan)
    for row, risk in enumerate(risks, 1):
        for other, correlation in risk.correlations.items():
            if other not in names or other == risk.name:
                raise unknown(f"risk (in the correlations of '{risk.name}')", other, set(names) - {risk.name})
            column = names.index(other)
            if not np.isnan(matrix[row, column]) and matrix[row, column] != correlation:
                raise InputError(f"'{risk.name}' and '{other}' give different correlations with each other. Keep one.")
            matrix[row, column] = matrix[column, row] = correlation
    pairs = combinations(range(len(names)), 2)
    if missing := [f"'{names[b]}' with '{names[a]}'" for a, b in pairs if np.isnan(matrix[a, b])]:
        raise InputError(f"correlations lack {', '.join(missing)}. Give each pair, with 0 for independent risks.")
    if np.linalg.eigvalsh(matrix)[0] < -1e-12:
        raise InputError("The correlations cannot all hold: their matrix is not positive semi-definite. Correct them.")
    return matrix


def combined(longevity: FloatArray, others: Sequence[float], matrix: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The whole risk √(x'Cx), and longevity's Euler contribution to it, for each row of ``longevity``.

    >>> [float(each[0]) for each in combined(np.array([3.0]), [4.0], np.eye(2))]
    [5.0, 1.8]
    """
    amounts = np.column_stack([longevity, np.tile(np.array(others, np.float64), (len(longevity), 1))])
    parts = amounts * (amounts @ matrix)
    whole = np.sqrt(np.maximum(parts.sum(axis=1), 0))  # Rounding can leave risks that cancel just below nil.
    return whole, np.divide(parts[:, 0], whole, out=np.zeros(len(whole)), where=whole > 0)
