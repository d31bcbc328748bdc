"""The sizes of hedges that leave the least risk, under linear limits."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from hedging.basis.measures import Measure, risk
from indices.conventions import FloatArray

_RIDGE = 1e-10
"""Makes the optimum unique where two hedges pay the same. They then share the notional."""

_NIL = 1e-7
_RESAMPLES = 30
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
            return risk(self.owed - self.paid[:, at] @ sizes[at], self.measure, self.level).value, sizes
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
        """The Monte Carlo errors of the sizes of the hedges held, by resampling the scenarios."""
        held, errors, rng = np.flatnonzero(sizes), np.zeros(len(sizes)), np.random.default_rng(0)
        if len(held):
            paid, rows, count = self.paid[:, held], self.rows[:, held], len(self.owed)
            picks = (rng.integers(count, size=count) for _ in range(_RESAMPLES))
            resampled = (replace(self, owed=self.owed[pick], paid=paid[pick], rows=rows) for pick in picks)
            errors[held] = np.std([problem.solve(range(len(held)))[1] for problem in resampled], axis=0, ddof=1)
        return np.where(errors < _NIL, 0.0, errors)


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
