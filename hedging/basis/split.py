"""The sources of the risk that stays, and how their weight changes with the size of the book."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hedging.basis.charts import plot_sizes, plot_split
from hedging.basis.home_index import foreign_terms, on_home_index, only_chance_parts, resized
from hedging.basis.measures import (
    Held,
    Measure,
    assumptions_of,
    caveat,
    check_risky,
    holdings,
    left_rows,
    removed,
    risk_rows,
)
from hedging.basis.reduction import present_values
from hedging.book.schedule import Schedule
from hedging.instruments.scenario import Scenario
from hedging.made_up import keeps_label
from hedging.replicates import estimate, share_of
from hedging.simulation.blocks import BLOCK, MIN_SCENARIOS
from hedging.simulation.outcomes import LIABILITY, Combinations, Outcomes
from indices.charts.style import Axes
from indices.conventions import FloatArray
from indices.errors import InputError, check_whole
from indices.estimate import Estimate
from indices.results import Result, as_text, plain, with_errors

PARTS = ("structure", "population", "level", "chance")
SPLIT_SCENARIOS = 2_500

_SWITCHES = ((False, False), (True, False), (True, True))


def parts(outcomes: Outcomes, scenarios: int | None) -> Mapping[str, FloatArray]:
    """Each series' value as the sum of ``PARTS``, by part and scenario, in at least the first ``scenarios``."""
    size = outcomes.simulation.scenarios
    if scenarios is not None:
        # Whole blocks, because a block's random numbers depend on its size.
        size = min(size, -(-check_whole("scenarios", scenarios, MIN_SCENARIOS) // BLOCK) * BLOCK)
    size = outcomes.market.sample_size(size)
    return outcomes.shared(("parts", size), lambda whole: _simulate(whole, size))


def _simulate(whole: Outcomes, size: int) -> dict[str, FloatArray]:
    on_books = {name: (each.payoff, each.discount) for name, each in whole.series.items() if each.payoff.books}
    drifts = any(book.basis is not None for payoff, _ in on_books.values() for book in payoff.books)
    at_home = on_home_index(whole)

    def read(scenario: Scenario) -> dict[str, FloatArray]:
        forces = [partial(Schedule.forces, population=population, level=level) for population, level in _SWITCHES]
        layers = [scenario.varied(chance=False, force=force) for force in forces[: 3 if drifts else 1]]
        return at_home(scenario) | {
            name: np.column_stack([payoff.leg_in(layer) @ discount for layer in layers])
            for name, (payoff, discount) in on_books.items()
        }

    if not on_books:
        raise InputError("These outcomes have no book. Pass book= to simulate.")
    if only_chance_parts(whole, on_books):
        expected = {name: whole.series[name].smooth_values[:size, None] for name in on_books}
    else:
        key = "parts", size, foreign_terms(whole)
        expected = whole.read_once(key, lambda: whole.new_pass("Sources of risk", scenarios=size).collect(read))
    found, foreign = {}, resized(whole, {name: each for name, each in expected.items() if name not in on_books})
    for name, outcome in whole.series.items():
        full = outcome.values[:size]
        layers = np.broadcast_to(expected[name].T if name in on_books else full, (3, size))
        found[name] = np.diff(np.vstack([foreign.get(name, layers[0]), *layers[1:], full]), axis=0, prepend=0)
    return found


NO_HEDGE = "(no hedge)"


@dataclass(frozen=True, eq=False, repr=False)
class RiskSplit(Result):
    """The book's variance over the run-off, in shares that add up to 1: ``unhedged``, and ``hedged`` by hedge.

    The shares are ``removed``; ``structure``, trend risk, or the structural basis risk that a hedge leaves;
    ``population``, population basis risk, which for a foreign index includes the countries' drift apart; ``level``,
    base-table (level) risk; and ``chance``, idiosyncratic risk.
    """

    unhedged: Mapping[str, Estimate]
    hedged: Mapping[str, Mapping[str, Estimate]]
    assumptions: Mapping[str, Any]

    def to_frame(self) -> pd.DataFrame:
        """The shares by hedge, with Monte Carlo errors. The first row is the book alone."""
        return with_errors(self._rows(), "hedge")

    def to_dict(self) -> dict[str, Any]:
        return {name: plain(getattr(self, name)) for name in ("unhedged", "hedged", "assumptions")}

    def plot(self, ax: Axes | None = None) -> Axes:
        """One bar of the remaining variance for each hedge."""
        return plot_split(ax, f"The variance that remains, and why{caveat(self.assumptions)}", self._rows(), PARTS)

    def _rows(self) -> dict[str, Mapping[str, Estimate]]:
        return {NO_HEDGE: self.unhedged, **self.hedged}

    def _title(self) -> str:
        return f"Shares of the book's variance over the run-off{caveat(self.assumptions)}"

    def _display(self) -> pd.DataFrame:
        return as_text(self._rows())


@keeps_label
def split_risk(
    outcomes: Outcomes, *, combinations: Combinations | None = None, scenarios: int | None = None
) -> RiskSplit:
    """The variance that each hedge leaves, by its source. A source's part is its covariance with all that is left.

    To save time, the sources can be told apart on the first ``scenarios`` alone. The errors allow for that.

    Args:
        outcomes: What ``simulate`` returns.
        combinations: Hedges that are held together, as lists of names under each combination's name.
        scenarios: Tells the sources apart on the first so many scenarios.

    Raises:
        InputError: If there is no book, or a combination names an unknown hedge.
    """
    return split_of(outcomes, holdings(outcomes, combinations), scenarios)


def split_of(outcomes: Outcomes, held: Mapping[str, Held], scenarios: int | None) -> RiskSplit:
    """The split for any positions."""
    check_risky(outcomes.liability.values)
    values, sources = present_values(outcomes), parts(outcomes, scenarios)
    (unhedged,) = risk_rows(outcomes.liability.value_rows(), [Measure.VARIANCE])
    by_scenario = {name: each.T for name, each in sources.items()}

    def shares(members: Held) -> dict[str, Estimate]:
        (left,) = risk_rows(left_rows(outcomes, values, members), [Measure.VARIANCE])
        with_total = np.array([np.cov(row.T).sum(axis=0) for row in left_rows(outcomes, by_scenario, members)]).T
        rows = share_of(with_total, with_total.sum(axis=0)) * share_of(left, unhedged)
        return {"removed": removed(left, unhedged), **dict(zip(PARTS, map(estimate, rows), strict=True))}

    assumptions = {**assumptions_of(outcomes), "split_on_scenarios": sources[LIABILITY].shape[1]}
    return RiskSplit(shares({}), {name: shares(members) for name, members in held.items()}, assumptions)


SIZES = (100, 300, 1_000, 3_000, 10_000, 30_000, 100_000, 1_000_000)


@dataclass(frozen=True, eq=False, repr=False)
class SizeEffect(Result):
    """``removed`` is the share of variance removed over the run-off, by number of lives and hedge."""

    removed: Mapping[int, Mapping[str, Estimate]]
    assumptions: Mapping[str, Any]

    def to_frame(self) -> pd.DataFrame:
        """One row for each size, with Monte Carlo errors."""
        return with_errors(self.removed, "lives")

    def to_dict(self) -> dict[str, Any]:
        return {name: plain(getattr(self, name)) for name in ("removed", "assumptions")}

    def plot(self, ax: Axes | None = None) -> Axes:
        """One line for each hedge."""
        return plot_sizes(ax, self._title(), self.removed, self.assumptions["lives"])

    def _title(self) -> str:
        return f"Variance removed, by size of book{caveat(self.assumptions)}"

    def _display(self) -> pd.DataFrame:
        return as_text(self.removed)


@keeps_label
def by_book_size(
    outcomes: Outcomes,
    lives: Iterable[int] = SIZES,
    *,
    combinations: Combinations | None = None,
    scenarios: int | None = None,
) -> SizeEffect:
    """The variance removed if the book had other numbers of ``lives``, with its mix and its hedges in proportion.

    Only idiosyncratic risk changes: its variance per life stays.

    Args:
        outcomes: What ``simulate`` returns.
        lives: The numbers of lives to try.
        combinations: Hedges that are held together, as lists of names under each combination's name.
        scenarios: Uses only the first so many scenarios.

    Raises:
        InputError: If there is no book, no number of lives, or no risk to remove.
    """
    sizes = sorted({check_whole("A number of lives", size, 1) for size in lives})
    if not sizes or outcomes.book is None:
        raise InputError("Effectiveness by size needs a book and at least one number of lives. Give both.")
    held, sources = holdings(outcomes, combinations), parts(outcomes, scenarios)
    own = int(outcomes.book.to_frame()["lives"].sum())
    check_risky(outcomes.liability.values)

    weights = np.ones((len(PARTS), len(sizes)))
    weights[-1] = np.sqrt(own / np.array(sizes))

    def variances(members: Held) -> FloatArray:
        rows = left_rows(outcomes, {name: each.T for name, each in sources.items()}, members)
        return np.array([(row @ weights).var(axis=0) for row in rows]).T

    unhedged, left = variances({}), {name: variances(members) for name, members in held.items()}
    found = {
        size: {name: removed(rows[at], unhedged[at]) for name, rows in left.items()} for at, size in enumerate(sizes)
    }
    assumptions = {"scenarios": sources[LIABILITY].shape[1], "lives": own, "drift_and_level": "as for the book itself"}
    return SizeEffect(found, assumptions_of(outcomes) | assumptions)
