"""Measures of risk, and the positions that they are taken of: each hedge alone, and those held together."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from enum import StrEnum
from typing import Any, TypeAlias

import numpy as np

from hedging.basis.tails import LEVEL as LEVEL
from hedging.basis.tails import nearly_normal, quantile_and_shortfall, recombined_tail
from hedging.replicates import estimate, halves, share_of
from hedging.simulation.outcomes import LIABILITY, Combinations, Outcomes, positions
from indices.conventions import FloatArray
from indices.errors import Code, InputError, check_number, choice
from indices.estimate import Estimate

_FEW_IN_TAIL = 10
_LEAST_RECOMBINED = 0.9


class Measure(StrEnum):
    """A measure of the risk in a present value. All are taken from its mean, so no fee or fixed rate changes them."""

    VARIANCE = "variance"
    SD = "sd"
    VALUE_AT_RISK = "value_at_risk"
    EXPECTED_SHORTFALL = "expected_shortfall"

    @property
    def in_tail(self) -> bool:
        return self in (Measure.VALUE_AT_RISK, Measure.EXPECTED_SHORTFALL)

    def label(self, level: float) -> str:
        """The measure in words."""
        words = "standard deviation" if self == Measure.SD else self.replace("_", " ")
        return f"{level * 100:g}% {words}" if self.in_tail else words


def risk(values: FloatArray, measure: Measure, level: float = LEVEL) -> float:
    """The risk in what is owed, by scenario."""
    if measure.in_tail:
        return quantile_and_shortfall(values - values.mean(), level, level)[measure == Measure.EXPECTED_SHORTFALL]
    return float(values.var(ddof=1) if measure == Measure.VARIANCE else values.std(ddof=1))


def risk_rows(values: Iterable[FloatArray], measures: Sequence[Measure], level: float = LEVEL) -> FloatArray:
    """By measure and row, from the values in each row's scenarios."""
    return np.array([[risk(row, measure, level) for measure in measures] for row in values]).T


def check_risky(owed: FloatArray, measures: Iterable[Measure] = (), level: float = LEVEL) -> None:
    """The risk before hedging must not be nil."""
    if not owed.std() > 1e-12 * abs(owed.mean()):
        raise InputError("The book's payments are certain, so there is no risk to hedge. Check its benefits.")
    for measure in measures:
        if risk(owed, measure, level) <= 0:
            raise InputError(f"The book's {measure.label(level)} is not above its mean. Give a higher level.")


def removed(left: FloatArray, unhedged: FloatArray) -> Estimate:
    """Effectiveness: 1 − risk(hedged) / risk(unhedged)."""
    return estimate(1 - share_of(left, unhedged, 1.0))


def check_measures(measures: Iterable[Measure | str] | str, level: float, scenarios: int) -> tuple[Measure, ...]:
    """The measures that a user named. Warns if a tail is too thin to be measured."""
    names = [measures] if isinstance(measures, str) else measures
    chosen = tuple(dict.fromkeys(choice(Measure, name, "measure") for name in names))
    if not chosen:
        raise InputError(f"No measure is named. Give one or more of: {', '.join(Measure)}.")
    check_number("level", level, 0.5, 0.99999, above=True, hint="Write 0.995 for 99.5%.")
    if not measurable(level, scenarios) and any(measure.in_tail for measure in chosen):
        Code.FEW_SCENARIOS.warn(
            f"Fewer than {_FEW_IN_TAIL} of the {scenarios:,} scenarios lie beyond the level {level:g}, so hedge "
            f"effectiveness in the tail, and its error, are unreliable. Use at least {_needed(level):,} scenarios."
        )
    return chosen


def measurable(level: float, scenarios: int) -> bool:
    """Whether enough scenarios lie beyond a level to measure the tail."""
    return scenarios >= _needed(level)


def _needed(level: float) -> int:
    return math.ceil(_FEW_IN_TAIL / (1 - level) - 1e-6)


Held: TypeAlias = Mapping[str, float]
"""Hedges by name, each as a multiple of its simulated size."""

NO_POPULATION_RISK = (
    "None is assumed: the book's mortality moves exactly with the population's, so an index hedge looks better than "
    "it will be. Give the book's experience, or a basis, to measure it."
)


def holdings(outcomes: Outcomes, combinations: Combinations | None) -> dict[str, Held]:
    """Each hedge alone and each combination, in the simulated sizes."""
    return {name: dict.fromkeys(held, 1.0) for name, held in positions(outcomes, combinations).items()}


def left_over(owed: FloatArray, paid: Mapping[str, FloatArray], held: Held) -> FloatArray:
    """What is owed, less what some hedges pay."""
    return np.asarray(owed - sum(paid[name] * multiple for name, multiple in held.items()))


def left_rows(outcomes: Outcomes, values: Mapping[str, FloatArray], held: Held) -> Iterator[FloatArray]:
    """The book's ``values`` less those of some hedges, in each row's scenarios and on that row's terms."""
    for row, kept in enumerate(halves(len(values[LIABILITY]))):
        left = values[LIABILITY][kept]
        for name, multiple in held.items():
            each = outcomes.series[name]
            own = each.values_in(row, kept) if values[name] is each.values else values[name][kept] * each.resized[row]
            left = left - own * multiple
        yield left


def left_risks(
    outcomes: Outcomes, values: Mapping[str, FloatArray], held: Held, measures: Sequence[Measure], level: float
) -> FloatArray:
    """The risk in ``left_rows``, by measure and row. A tail of the run-off is recombined, as it is for capital."""
    found, book = risk_rows(left_rows(outcomes, values, held), measures, level), outcomes.liability
    tails = [at for at, measure in enumerate(measures) if measure.in_tail]
    if not tails or level < _LEAST_RECOMBINED or values[LIABILITY] is not book.values or book.chance is None:
        return found
    series = {name: outcomes.series[name] for name in (LIABILITY, *held)}
    if any(each.chance is None and each.payoff.books for each in series.values()):
        # An option on the book's own pensions has noise that cannot be told apart, so it keeps its plain share.
        plain = risk_rows(book.value_rows(), measures, level)
        return found * share_of(left_risks(outcomes, values, {}, measures, level), plain, 1.0)
    noises = {name: 0 * book.chance if each.chance is None else each.chance for name, each in series.items()}
    if nearly_normal(left_over(book.chance, noises, held)):
        rows = zip(left_rows(outcomes, values, held), left_rows(outcomes, noises, held), strict=True)
        both = np.array([recombined_tail(left - left.mean(), noise, None, (level, level)) for left, noise in rows]).T
        found[tails] = both[[int(measures[at] == Measure.EXPECTED_SHORTFALL) for at in tails]]
    return found


def assumptions_of(outcomes: Outcomes) -> dict[str, Any]:
    """What every result on basis risk says of its simulation."""
    basis = outcomes.book and outcomes.book.basis
    return {
        "scenarios": outcomes.simulation.scenarios,
        "seed": outcomes.simulation.seed,
        "made_up_book": bool(outcomes.book and outcomes.book.made_up),
        "population_basis_risk": NO_POPULATION_RISK if basis is None else basis.assumptions(),
    }


def caveat(assumptions: Mapping[str, Any]) -> str:
    """What a title must add, so that a table or chart does not mislead when it stands alone."""
    flattered = assumptions.get("population_basis_risk") == NO_POPULATION_RISK
    return "\n(no population basis risk assumed)" if flattered else ""
