"""The haircut for basis risk, and the evidence of how well a hedge follows the book."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hedging.capital.methods import covering, run_off
from hedging.capital.resampling import ROWS, Figure, estimate, quotient
from hedging.capital.stress import Stress
from hedging.simulation.outcomes import LIABILITY, Outcomes
from indices.conventions import FloatArray
from indices.estimate import Estimate

_SIGNIFICANT = 3.0  # standard errors of relief, below which a ratio to it means nothing
_FEW = 100


@dataclass(frozen=True, eq=False)
class Haircut:
    """The share of the index hedges' relief that is taken off, in rows; None if it cannot be measured."""

    rows: FloatArray | None
    evidence: dict[str, Figure | None]
    note: str | None = None

    def after(self, relief: FloatArray, of_covers: FloatArray) -> FloatArray:
        """The ``relief`` that is left. The part ``of_covers`` has no basis risk, and a loss is never shrunk."""
        return relief if self.rows is None else relief - self.rows * np.maximum(relief - of_covers, 0)


NO_HAIRCUT = Haircut(np.zeros(ROWS), {})


@dataclass(frozen=True, eq=False)
class BasisRisk:
    """The run-off of the real book, beside that of a book so large and so typical that it follows the population."""

    outcomes: Outcomes

    @cached_property
    def real(self) -> Stress:
        return run_off(self.outcomes)

    @cached_property
    def ideal(self) -> Stress:
        values = self.outcomes.shared("without basis risk", _on_population)
        moved = self.real.movements.items()
        return Stress({name: replace(each, values=values.get(name, each.values)) for name, each in moved})

    def haircut(self, hedges: Sequence[str]) -> Haircut:
        """1 - relief with basis risk / relief without, on what the index hedges add to any cover of real pensions."""
        covers = covering(self.outcomes, hedges)
        if len(covers) == len(hedges):
            return NO_HAIRCUT
        real, ideal = (stress.relief(hedges) - stress.relief(covers) for stress in (self.real, self.ideal))
        evidence: dict[str, Figure | None] = {
            "relief_with_basis_risk": estimate(real),
            "relief_without_basis_risk": estimate(ideal),
        }
        if ideal[0] < -_SIGNIFICANT * estimate(ideal).se:
            return Haircut(
                None, evidence, "The index cover adds to the run-off VaR, so there is no haircut to measure."
            )
        kept = quotient(real, ideal)
        if kept is None or ideal[0] < _SIGNIFICANT * estimate(ideal).se:
            note = (
                "The haircut cannot be measured, because even without basis risk the index cover releases too little "
                "of the run-off VaR to tell from Monte Carlo error. None is taken, so any relief under the other "
                "methods has no support from the simulation. Run more scenarios, or set a haircut."
            )
            return Haircut(None, evidence, note)
        rows, measured = 1 - kept, estimate(1 - kept)
        evidence["measured_haircut"] = measured
        if 0 <= measured.value <= 1:
            return Haircut(rows, evidence)
        # Moving every row keeps the error, which cutting each at the bound would hide.
        bound = min(max(measured.value, 0.0), 1.0)
        note = f"The measured haircut is {measured}. One of {bound:.0%} is taken, the nearest that is possible."
        return Haircut(rows - rows[0] + bound, evidence, note)

    def evidence(self, hedges: Sequence[str], standard: Stress) -> dict[str, Figure | None]:
        """How closely the hedges follow the book, and whether the relief is in step with the risk transferred."""
        series = self.outcomes.series
        book, paid = series[LIABILITY].values, np.sum([series[name].values for name in hedges], axis=0)
        shares = {"standard_formula_released": standard, "run_off_var_released": self.real}
        found: dict[str, Figure | None] = {"correlation": _correlation(book, paid)}
        if all(series[name].payoff.option for name in hedges):
            within = (paid > paid.min()) & (paid < paid.max())
            enough = within.sum() >= _FEW
            found["correlation_within_layer"] = _correlation(book[within], paid[within]) if enough else None
        for name, stress in shares.items():
            share = quotient(stress.relief(hedges), stress.capital())
            found[name] = None if share is None else stress.figure(share)
        return found


def _correlation(book: FloatArray, paid: FloatArray) -> Estimate | None:
    if not (book.std() > 1e-12 * abs(book.mean()) and paid.std() > 1e-12 * abs(paid.mean())):
        return None
    x, y = (book - book.mean()) / book.std(), (paid - paid.mean()) / paid.std()
    value = float(x @ y) / len(x)
    return Estimate(value, Estimate.mean(x * y - value * (x * x + y * y) / 2).se)


def _on_population(whole: Outcomes) -> dict[str, FloatArray]:
    """The values of the book and of its covers in the same scenarios, with no drift, level error or chance."""
    market, last_year = whole.market, whole.last_year
    assert whole.book is not None
    scenarios, central = market.scenarios, market.central(last_year)
    book = market.schedule(whole.book)
    weights = {LIABILITY: (book, book.discount)}
    for name, hedge in whole.hedges.items():
        if hedge.payoff.covers is not None:
            schedule, covered = hedge.payoff.covers
            weights[name] = (schedule, schedule.discount * covered * hedge.payoff.scale)
    synthetic = {id(schedule): schedule.frozen(central) for schedule, _ in weights.values()}
    read = {name: (id(schedule), by_date) for name, (schedule, by_date) in weights.items()}

    def value(size: int, seed: np.random.SeedSequence) -> dict[str, FloatArray]:
        paths = scenarios.simulate(size, last_year, seed)
        pensions = {key: schedule.expected(schedule.force(paths)) for key, schedule in synthetic.items()}
        return {name: pensions[key] @ by_date for name, (key, by_date) in read.items()}

    blocks = list(whole.simulation.run(value, "Without basis risk"))
    return {name: np.concatenate([block[name] for block in blocks]) for name in read}
