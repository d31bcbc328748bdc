"""The haircut for basis risk, and the evidence of how well a hedge follows the book.

Index hedges earn the lesser of a method's relief, and the unhedged capital times the share of the book's tail risk
that they remove. The haircut is the share of the relief that this takes off.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hedging.basis.home_index import foreign_terms, on_home_index, only_chance_parts, resized
from hedging.basis.split import PARTS, SPLIT_SCENARIOS, parts
from hedging.capital.methods import covering, run_off
from hedging.capital.stress import Movement, Stress
from hedging.instruments.scenario import Scenario
from hedging.replicates import ROWS, Figure, by_row, estimate, figure, quotient, share_of
from hedging.simulation.outcomes import LIABILITY, Outcomes
from indices.conventions import FloatArray
from indices.estimate import Estimate

_FEWEST_IN_LAYER = 100


@dataclass(frozen=True, eq=False)
class Haircut:
    """The rule for index hedges: by the tail risk of the ``run_off``, or else the share ``given``."""

    outcomes: Outcomes
    run_off: Stress
    given: float | None = None

    def tail_share(self, hedges: Sequence[str], held: Sequence[str]) -> FloatArray:
        """The share of the book's tail risk that the index hedges among ``hedges`` remove, in rows.

        Other hedges that are ``held`` earn nothing here, but the risk that they add counts.
        """
        risk = self.run_off.tail_risk
        removed = risk(covering(self.outcomes, hedges)) - np.maximum(risk(hedges), risk(held))
        return share_of(np.maximum(removed, 0), risk())

    def rate(self, hedges: Sequence[str], held: Sequence[str], unhedged: FloatArray, added: FloatArray) -> FloatArray:
        """The share that is taken off the relief ``added`` by the index hedges today, in rows."""
        if self.given is not None:
            return np.full(ROWS, float(self.given))
        most = self.tail_share(hedges, held) * unhedged
        return 1 - share_of(np.minimum(added, most), added, np.asarray(most > 0, np.float64))

    def after(
        self,
        hedges: Sequence[str],
        held: Sequence[str],
        unhedged: FloatArray,
        relief: FloatArray,
        of_covers: FloatArray,
    ) -> FloatArray:
        """The ``relief`` that is left, by row and year. The part ``of_covers`` stays, and a loss is never shrunk."""
        if len(covering(self.outcomes, hedges)) == len(hedges):
            return relief
        added = np.maximum(relief - of_covers, 0)
        kept = added * (1 - self.rate(hedges, held, unhedged[:, 0], added[:, 0]))[:, None]
        if self.given is None:
            kept = np.minimum(kept, self.tail_share(hedges, held)[:, None] * unhedged)
        return relief - added + kept

    def rate_under(self, stress: Stress, hedges: Sequence[str]) -> FloatArray:
        """The haircut on a method's relief today."""
        covers = covering(self.outcomes, hedges)
        if len(covers) == len(hedges):
            return np.zeros(ROWS)
        return self.rate(hedges, hedges, stress.capital(), stress.relief(hedges) - stress.relief(covers))

    def relief_under(self, stress: Stress, hedges: Sequence[str]) -> FloatArray:
        """What is left of a method's relief today."""
        amounts = stress.capital(), stress.relief(hedges), stress.relief(covering(self.outcomes, hedges))
        return self.after(hedges, hedges, *(each[:, None] for each in amounts))[:, 0]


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
        moved = {name: Movement.of(self.outcomes.series[name], each) for name, each in values.items()}
        return Stress({**self.real.movements, **moved})

    def haircut_parts(self, stress: Stress, hedges: Sequence[str]) -> dict[str, Figure]:
        """The haircut by its cause. ``structure`` is what the ideal book would take too.

        The book's own sources of risk share the rest, in proportion to the variance that each leaves.
        """
        whole, ideal = (Haircut(self.outcomes, book).rate_under(stress, hedges) for book in (self.real, self.ideal))
        sources = parts(self.outcomes, SPLIT_SCENARIOS)
        left = (sources[LIABILITY] - sum(sources[name] for name in hedges))[1:]
        variances = by_row(lambda sample: sample.var(axis=0), left.T).T
        rest = np.maximum(whole - ideal, 0) * share_of(variances, variances.sum(axis=0))
        return dict(zip(PARTS, map(estimate, (whole - rest.sum(axis=0), *rest)), strict=True))

    def evidence(self, hedges: Sequence[str], standard: Stress) -> dict[str, Figure | None]:
        """How closely the hedges follow the book, and whether the relief is in step with the risk transferred."""
        book = self.outcomes.liability.value_rows()
        pairs = [(owed, owed - net) for owed, net in zip(book, self.real.net_values(hedges), strict=True)]
        found: dict[str, Figure | None] = {"correlation": _correlation(pairs)}
        if all(self.outcomes.series[name].payoff.option for name in hedges):
            inside = [_between_strikes(*pair) for pair in pairs]
            found["correlation_within_layer"] = _correlation(inside) if len(inside[0][0]) >= _FEWEST_IN_LAYER else None
        for name, stress in {"standard_formula_released": standard, "run_off_var_released": self.real}.items():
            share = quotient(stress.relief(hedges), stress.capital())
            found[name] = None if share is None else stress.figure(share)
        unhedged = self.real.tail_risk()
        found["tail_risk_removed"] = figure(share_of(unhedged - self.real.tail_risk(hedges), unhedged))
        if len(covers := covering(self.outcomes, hedges)) < len(hedges):
            for name, stress in {"relief_with_basis_risk": self.real, "relief_without_basis_risk": self.ideal}.items():
                found[name] = estimate(stress.relief(hedges) - stress.relief(covers))
        return found


def _between_strikes(owed: FloatArray, paid: FloatArray) -> tuple[FloatArray, FloatArray]:
    rounding = 1e-12 * np.abs(owed).max()
    inside = (paid > paid.min() + rounding) & (paid < paid.max() - rounding)
    return owed[inside], paid[inside]


def _correlation(pairs: Sequence[tuple[FloatArray, FloatArray]]) -> Estimate | None:
    def in_row(owed: FloatArray, paid: FloatArray) -> float:
        certain = len(owed) < 2 or min(owed.std(), paid.std()) <= 1e-14 * abs(owed.mean())
        return 0.0 if certain else float(np.corrcoef(owed, paid)[0, 1])

    rows = np.array([in_row(*pair) for pair in pairs])
    return estimate(rows) if rows[0] else None


def _on_population(whole: Outcomes) -> dict[str, FloatArray]:
    """The book's and its covers' values in the same scenarios, with no population basis, level or idiosyncratic risk.

    With them are those of any hedges on another population, had that moved like the book's.
    """
    central, own = whole.market.central(whole.last_year), [LIABILITY, *covering(whole, whole.hedges)]
    if only_chance_parts(whole, own):
        return {name: whole.series[name].smooth_values for name in own}
    series = {name: (whole.series[name].payoff, whole.series[name].discount) for name in own}
    frozen = {book: book.frozen(central) for payoff, _ in series.values() for book in payoff.books}
    at_home = on_home_index(whole)

    def values(scenario: Scenario) -> dict[str, FloatArray]:
        ideal = scenario.without_chance().with_books(frozen)
        return at_home(scenario) | {
            name: payoff.leg_in(ideal) @ discount for name, (payoff, discount) in series.items()
        }

    key = "without basis risk", foreign_terms(whole)
    found = whole.read_once(key, lambda: whole.new_pass("Without basis risk").collect(values))
    return found | resized(whole, {name: each for name, each in found.items() if name not in own})
