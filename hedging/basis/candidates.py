"""The hedges that a design may choose from, and the limits on them."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np

from hedging.book.schedule import Schedule
from hedging.instruments.contract import Contract
from hedging.simulation.outcomes import Outcomes
from indices.conventions import FloatArray
from indices.errors import InputError, check_number, unknown
from indices.estimate import Estimate


@runtime_checkable
class Costed(Protocol):
    """Anything with a cost, such as a quote."""

    @property
    def cost(self) -> Estimate: ...


Costs: TypeAlias = Mapping[str, Costed | Estimate | float]


def menu(contract: Contract, /, **terms: Sequence[Any]) -> dict[str, Contract]:
    """The contract with every combination of some of its terms, each named after them.

    >>> from hedging import QForward
    >>> list(menu(QForward(sex="male", ages=70, reference_year=2030), ages=[(60, 69), 75], reference_year=[2035]))
    ['ages 60-69, reference_year 2035', 'ages 75, reference_year 2035']
    """
    if not isinstance(contract, Contract) or not dataclasses.is_dataclass(contract) or not terms:
        raise InputError("A menu needs a contract that is a dataclass, and a list of values for at least one term.")
    known = [field.name for field in dataclasses.fields(contract)]
    for term, values in terms.items():
        if term not in known:
            raise unknown(f"term of a {type(contract).__name__}", term, known)
        if isinstance(values, str) or not isinstance(values, Sequence | np.ndarray) or not len(values):
            raise InputError(f"{term} is {values!r}; give a list of the values to try.")
    offered: dict[str, Contract] = {}
    for values in product(*terms.values()):
        chosen = dict(zip(terms, values, strict=True))
        name = ", ".join(f"{term} {_in_words(value)}" for term, value in chosen.items())
        if name in offered:
            raise InputError(f"The menu would hold '{name}' twice. Give each value once.")
        try:
            offered[name] = dataclasses.replace(contract, **chosen)
        except InputError as error:
            raise InputError(f"The menu's entry '{name}': {error}") from None
    return offered


def _in_words(value: Any) -> str:
    if isinstance(value, tuple | list):
        return "-".join(map(_in_words, value))
    return f"{value:.10g}" if isinstance(value, float) else str(value)


@dataclass(frozen=True, eq=False)
class Candidates:
    """By hedge: its simulated notional, and the cost, with its error, of a notional of 1."""

    names: tuple[str, ...]
    scale: FloatArray
    cost: FloatArray | None
    cost_error: FloatArray | None

    @classmethod
    def of(cls, outcomes: Outcomes, costs: Costs | None) -> Candidates:
        names = tuple(outcomes.hedges)
        if not names:
            raise InputError("A design needs hedges to choose from. Simulate at least one.")
        scale = np.array([outcomes.series[name].payoff.scale for name in names])
        if costs is None:
            return cls(names, scale, None, None)
        if missing := [name for name in names if name not in costs]:
            raise InputError(f"Hedge '{missing[0]}' has no cost. Give one for each hedge, such as quotes(outcomes).")
        cost, error = np.array([_cost(name, costs[name]) for name in names]).T
        return cls(names, scale, cost / scale, error / np.abs(scale))

    def per_unit(self, values: Mapping[str, FloatArray]) -> FloatArray:
        """What a notional of 1 pays, by scenario and hedge."""
        return np.column_stack([values[name] for name in self.names]) / self.scale

    def total_cost(self, notionals: FloatArray) -> Estimate | None:
        """Its error is an upper bound: that of errors which all move together."""
        if self.cost is None or self.cost_error is None:
            return None
        return Estimate(float(self.cost @ notionals), float(self.cost_error @ np.abs(notionals)))

    def limits(
        self, outcomes: Outcomes, either_side: bool, largest: Mapping[str, float], budget: float | None
    ) -> tuple[FloatArray, FloatArray]:
        """The rows and caps of rows @ notionals ≤ caps."""
        unit, payoffs = np.eye(len(self.names)), [outcomes.series[name].payoff for name in self.names]
        limits: list[tuple[FloatArray, float]] = []
        covered: dict[Schedule, FloatArray] = {}
        for row, payoff in zip(unit, payoffs, strict=True):
            if not either_side or payoff.covers is not None:
                limits.append((-row if payoff.protects else row, 0.0))
            if payoff.covers is not None:
                schedule, shares = payoff.covers
                covered[schedule] = covered.get(schedule, 0.0) + np.outer(shares, row)
        # No pension can be insured more than once.
        limits += [(row, 1.0) for shares in covered.values() for row in np.unique(shares, axis=0)]
        for name, most in largest.items():
            outcomes.hedge(name)
            most = check_number(f"The limit on '{name}'", most, 0)
            limits += [(sign * unit[self.names.index(name)], most) for sign in (1, -1)]
        if budget is not None:
            if self.cost is None:
                raise InputError("A budget needs each hedge's cost. Pass costs=quotes(outcomes, principle).")
            limits.append((self.cost, check_number("budget", budget, 0)))
        limits = [(row, cap) for row, cap in limits if row.any()]
        return np.array([row for row, _ in limits]).reshape(-1, len(unit)), np.array([cap for _, cap in limits])


def _cost(name: str, given: Costed | Estimate | float) -> tuple[float, float]:
    cost = given.cost if isinstance(given, Costed) else given
    return (cost.value, cost.se) if isinstance(cost, Estimate) else (check_number(f"The cost of '{name}'", cost), 0.0)
