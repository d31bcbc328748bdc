"""The hedges that a design may choose from, their limits, and the sizes that leave the least risk."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, product
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np

from hedging.basis.measures import Measure, risk
from hedging.book.overlap import overlapping
from hedging.book.schedule import Schedule
from hedging.instruments.contract import Contract
from hedging.replicates import errors, halves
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

    Args:
        contract: Gives all the terms that do not vary.
        terms: A list of values for each term that varies.

    Raises:
        InputError: If a term is unknown, or a value is repeated or impossible.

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
        for together in overlapping({schedule: outcomes.market.book_of(schedule) for schedule in covered}):
            shares = np.zeros((max(len(each.dates) for each in together), len(unit)))
            for schedule in together:
                shares[: len(schedule.dates)] += covered[schedule]
            limits += [(row, 1.0) for row in np.unique(shares, axis=0)]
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


_RIDGE = 1e-10
"""Makes the optimum unique where two hedges pay the same. They then share the notional."""

_NIL = 1e-7
_SUBSETS = {False: 5_000, True: 200}
"""The most subsets that are all tried, by whether the measure is a tail's."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise the risk in ``owed`` − ``paid`` @ sizes, subject to ``rows`` @ sizes ≤ ``caps``.

    ``owed`` and each column of ``paid`` have a variance near 1, and sizes of zero meet every limit.
    """

    owed: FloatArray
    paid: FloatArray
    rows: FloatArray
    caps: FloatArray
    measure: Measure
    level: float

    @cached_property
    def _covariance(self) -> FloatArray:
        return np.cov(np.column_stack([self.paid, self.owed]), rowvar=False)

    def solve(self, chosen: Iterable[int]) -> tuple[float, FloatArray]:
        """The least risk with only some hedges, and the sizes of all."""
        at, sizes = np.array(list(chosen), np.int64), np.zeros(self.paid.shape[1])
        if len(at):
            binding = self.rows[:, at].any(axis=1)
            rows, caps = self.rows[np.ix_(binding, at)], self.caps[binding]
            covariance, with_book = self._covariance[np.ix_(at, at)], self._covariance[at, -1]
            # The second round takes out the pull of the ridge towards zero.
            for _ in range(2):
                sizes[at] = _least_variance(covariance, with_book + _RIDGE * sizes[at], rows, caps)
            if self.measure.in_tail:
                sizes[at] = _least_shortfall(self.owed, self.paid[:, at], rows, caps, self.level, sizes[at])
        sizes[np.abs(sizes) < _NIL] = 0.0
        if self.measure.in_tail:
            return risk(self.owed - self.paid[:, at] @ sizes[at], self.measure, self.level), sizes
        signed = np.append(-sizes[at], 1.0)
        return float(signed @ self._covariance[np.ix_([*at, -1], [*at, -1])] @ signed), sizes

    def best(self, count: int | None) -> tuple[FloatArray, str]:
        """The best sizes with at most ``count`` hedges, and how those were chosen."""
        menu = range(self.paid.shape[1])
        if count is None or count >= len(menu):
            return self.solve(menu)[1], "every hedge may be held"
        if count == 1 or math.comb(len(menu), count) <= _SUBSETS[self.measure.in_tail]:
            return self.solve(self._best_of(combinations(menu, count)))[1], f"every set of {count} was tried"
        chosen: tuple[int, ...] = ()
        for _ in range(count):
            chosen = self._best_of((*chosen, new) for new in menu if new not in chosen)
        while True:
            others = [new for new in menu if new not in chosen]
            swapped = self._best_of((*kept, new) for kept in combinations(chosen, count - 1) for new in others)
            if self.solve(swapped)[0] > self.solve(chosen)[0] - 1e-10:
                return self.solve(chosen)[1], "added one by one, then exchanged until no exchange helped"
            chosen = swapped

    def _best_of(self, subsets: Iterable[tuple[int, ...]]) -> tuple[int, ...]:
        return min(subsets, key=lambda subset: self.solve(subset)[0])

    def errors(self, sizes: FloatArray) -> FloatArray:
        """The Monte Carlo errors of the sizes of the hedges held."""
        held, found = np.flatnonzero(sizes), np.zeros(len(sizes))
        if len(held):
            paid, rows = self.paid[:, held], self.rows[:, held]
            some = (replace(self, owed=self.owed[kept], paid=paid[kept], rows=rows) for kept in halves(len(paid)))
            found[held] = errors(np.array([problem.solve(range(len(held)))[1] for problem in some]))
        return np.where(found < _NIL, 0.0, found)


def _least_variance(covariance: FloatArray, with_book: FloatArray, rows: FloatArray, caps: FloatArray) -> FloatArray:
    """A quadratic programme, solved exactly through its dual, which is non-negative least squares."""
    from scipy.optimize import nnls

    inverse_root = np.linalg.inv(np.linalg.cholesky(covariance + _RIDGE * np.eye(len(covariance))))
    free = inverse_root.T @ (inverse_root @ with_book)
    excess = rows @ free - caps
    if not (excess > 0).any():
        return np.asarray(free)
    system = np.vstack([-inverse_root @ rows.T, excess])
    system /= np.linalg.norm(system, axis=0)
    target = np.eye(len(system))[-1]
    residual = system @ nnls(system, target, maxiter=100 * system.size)[0] - target
    return np.asarray(free - inverse_root.T @ residual[:-1] / residual[-1])


def _least_shortfall(
    owed: FloatArray, paid: FloatArray, rows: FloatArray, caps: FloatArray, level: float, sizes: FloatArray
) -> FloatArray:
    """Rockafellar and Uryasev's linear programme, on the bad scenarios only. More join until none is left outside."""
    from scipy.optimize import linprog
    from scipy.sparse import csr_array, eye_array, hstack, vstack

    owed, paid, tail = owed - owed.mean(), paid - paid.mean(axis=0), len(owed) * (1 - level)
    batch, hedges = 2 * math.ceil(tail) + paid.shape[1], paid.shape[1]
    bad = np.argsort(paid @ sizes - owed)[:batch]
    while True:
        # The unknowns are the sizes, the value at risk, and each bad scenario's excess over it.
        objective = np.concatenate([np.zeros(hedges), [1.0], np.full(len(bad), 1 / tail)])
        # No shortfall is below the mean. Saying so keeps the programme bounded while scenarios are missing.
        limits = np.vstack([np.pad(rows, ((0, 0), (0, 1 + len(bad)))), -objective])
        losses = hstack([csr_array(np.column_stack([-paid[bad], -np.ones(len(bad))])), csr_array(-eye_array(len(bad)))])
        solved = linprog(  # type: ignore[call-overload]  # the stubs omit sparse matrices
            objective,
            A_ub=vstack([losses, csr_array(limits)]),
            b_ub=np.concatenate([-owed[bad], caps, [0.0]]),
            bounds=[(None, None)] * (hedges + 1) + [(0, None)] * len(bad),
        )
        if solved.x is None or not solved.success:
            raise RuntimeError(f"The expected shortfall could not be minimised: {solved.message}")
        sizes = solved.x[:hedges]
        excess = owed - paid @ sizes - solved.x[hedges]
        excess[bad] = 0.0
        if excess.max() <= 1e-9:
            return np.asarray(sizes)
        worst = np.argsort(-excess)[:batch]
        bad = np.append(bad, worst[excess[worst] > 1e-9])
