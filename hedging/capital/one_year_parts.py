"""The one-year VaR of all the book's longevity risks: its four parts, and their total."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from hedging.basis.reduction import at_horizon
from hedging.book.schedule import Schedule
from hedging.capital.stress import Movement, Stress
from hedging.instruments.scenario import Scenario
from hedging.replicates import Kept, estimate
from hedging.simulation.blocks import BLOCK, Pass
from hedging.simulation.outcome import Outcome
from hedging.simulation.outcomes import Outcomes
from indices.conventions import FloatArray
from indices.estimate import Estimate
from indices.projection.paths import Paths
from indices.results import plain

BOOK_PARTS = ("base_table", "population_basis", "idiosyncratic")
_FEWEST_BLOCKS, _ONE_IN = 8, 5


@dataclass(frozen=True)
class OneYearVar:
    """The unhedged book's ``parts``, each a 99.5% loss alone, and the ``total`` when they strike independently.

    ``diversification`` is the total less the parts' sum. ``relief`` is each hedge's or combination's on the total.
    """

    parts: Mapping[str, Estimate]
    diversification: Estimate
    total: Estimate
    relief: Mapping[str, Estimate]
    book_scenarios: int

    def to_dict(self) -> dict[str, Any]:
        return dict(plain(vars(self)))


def one_year_var(outcomes: Outcomes, trend: Stress, held: Mapping[str, Sequence[str]]) -> OneYearVar:
    """Add the book's own risks to the ``trend`` stress. ``held`` names the hedges in each position."""
    size = book_scenarios(trend.scenarios)
    changes = _own_changes(outcomes, size)
    alone = {
        part: Stress({name: Movement(own[:, at], 0.0) for name, own in changes.items()}).capital()
        for at, part in enumerate(BOOK_PARTS)
    }
    parts = {"trend": trend.capital(), **alone}
    whole = Stress(with_own_risks(outcomes, trend.movements))
    return OneYearVar(
        parts={part: estimate(rows) for part, rows in parts.items()},
        diversification=estimate(whole.capital() - sum(parts.values())),
        total=estimate(whole.capital()),
        relief={name: estimate(whole.relief(hedges)) for name, hedges in held.items()},
        book_scenarios=size,
    )


def book_scenarios(scenarios: int) -> int:
    """Fewer scenarios are each used several times. Whole blocks keep each in its group, so the errors count it once."""
    return min(scenarios, BLOCK * max(_FEWEST_BLOCKS, scenarios // (_ONE_IN * BLOCK)))


def with_own_risks(outcomes: Outcomes, trend: Mapping[str, Movement]) -> dict[str, Movement]:
    """Each series' movement over the year, with all its book's own risks added to the ``trend``."""
    changes = _own_changes(outcomes, book_scenarios(len(next(iter(trend.values())).values))).items()
    return {
        **trend,
        **{name: with_change(trend[name], outcomes.series[name], own.sum(axis=1)) for name, own in changes},
    }


def _own_changes(outcomes: Outcomes, size: int) -> Mapping[str, FloatArray]:
    key = "one year's parts", size
    return outcomes.shared(key, lambda whole: whole.read_once(key, partial(_changes, whole, size)))


def with_change(trend: Movement, outcome: Outcome, change: FloatArray) -> Movement:
    own = Movement.of(outcome, np.resize(change, len(trend.values)))
    return replace(_plus(trend, own), noise=_plus(trend.noise, own) if trend.noise else own)


def _plus(first: Movement, second: Movement) -> Movement:
    def values_in(row: int, kept: Kept) -> FloatArray:
        return first.in_row(row, kept) + second.in_row(row, kept)

    return Movement(first.values + second.values, first.base, values_in, weights=first.weights)


def _changes(whole: Outcomes, size: int) -> dict[str, FloatArray]:
    """The change in value of each series that pays a book's own pensions, by scenario and part.

    An option on such pensions is left out, and so earns no relief from these parts.
    """
    names = [
        name
        for name, each in whole.series.items()
        if not each.payoff.option and any(seen.books for seen in each.payoff.observes)
    ]
    read, year = whole.readers(names), whole.market.first_year
    best = {name: whole.series[name].best_estimate for name in names}

    def changes(block: Scenario) -> dict[str, FloatArray]:
        deaths = at_horizon(block, 1).varied(block.paths, force=partial(Schedule.forces, population=False, level=False))
        found = [
            read(block.varied(chance=False, force=partial(Schedule.forces, population=False))),
            read(block.varied(chance=False, force=partial(Schedule.forces, level=False, known_through=year))),
            read(deaths),
        ]
        values = {name: np.column_stack([each[name] for each in found]) - best[name] for name in names}
        return {name: np.where(np.abs(own) > 1e-12 * abs(best[name]), own, 0.0) for name, own in values.items()}

    return central_pass(whole, size).collect(changes) if names else {}


def central_pass(outcomes: Outcomes, size: int) -> Pass:
    """A pass in which only a book's own risks are random."""
    central = outcomes.market.central(outcomes.last_year)
    return outcomes.new_pass("The book's own risks in one year", partial(_repeated, central), size)


def _repeated(central: Paths, size: int, seed: np.random.SeedSequence) -> Paths:
    """The central path in every scenario, with a seed for the book's own risks and no noise in the index."""
    force = {sex: np.broadcast_to(own, (size, *own.shape[1:])) for sex, own in central.force.items()}
    others = {name: _repeated(each, size, seed) for name, each in central.others.items()}
    return replace(central, force=force, seed=seed, others=others, noisy_through=central.first_year - 1)
