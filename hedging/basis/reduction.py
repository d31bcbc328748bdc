"""How much of a book's risk its hedges remove, over the run-off or as known some years on."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hedging.basis.charts import plot_distributions
from hedging.basis.measures import (
    LEVEL,
    Held,
    Measure,
    assumptions_of,
    caveat,
    check_measures,
    check_risky,
    holdings,
    left_over,
    left_risks,
    removed,
)
from hedging.book.reserves import paid_then_expected
from hedging.book.schedule import Schedule
from hedging.instruments.scenario import Scenario
from hedging.made_up import keeps_label
from hedging.replicates import estimate, without_rounding
from hedging.simulation.outcomes import LIABILITY, Combinations, Outcomes
from indices.charts.style import Axes
from indices.conventions import FloatArray
from indices.errors import check_whole, unknown
from indices.estimate import Estimate
from indices.projection.paths import Paths
from indices.results import Result, as_text, plain, with_errors

_POINTS = 200
"""The later news that an option is averaged over is reduced to this many equally likely values."""


def at_horizon(scenario: Scenario, years: int) -> Scenario:
    """What is known after some ``years`` of cover, and what is then expected. The paths must be known as far."""

    def pensions(block: Scenario, schedule: Schedule, chance: bool) -> FloatArray:
        force = block.forces(schedule)
        when = min(round((block.elapsed + years) * schedule.per_year), len(schedule.dates) - 1)
        if not chance or (rng := block.paths.rng("lifetimes")) is None:
            return schedule.expected(force)
        return block.once(("pensions", schedule), lambda: paid_then_expected(schedule, force, rng, when))

    year, paths = scenario.first_year + years - 1, scenario.paths
    others = {name: replace(each, noisy_through=year) for name, each in paths.others.items()}
    known = replace(paths, noisy_through=year, others=others)
    return scenario.varied(known, force=partial(Schedule.forces, known_through=year), pensions=pensions)


def present_values(outcomes: Outcomes, horizon: int | None = None) -> dict[str, FloatArray]:
    """Each series' value by scenario, in today's money: over the run-off, or as known after ``horizon`` years."""
    if horizon is None:
        return {name: outcome.values for name, outcome in outcomes.series.items()}
    return {name: value_at(outcomes, name, horizon, seen) for name, seen in _known(outcomes, horizon).items()}


def value_at(outcomes: Outcomes, name: str, horizon: int, known: FloatArray) -> FloatArray:
    """A series' value at the horizon, from what ``Outcomes.readers`` gives then.

    An option keeps its time value. The news still to come is taken to be independent of the news so far.
    """
    outcome = outcomes.series[name]
    if not outcome.payoff.option or outcome.sample is None:
        return known
    news = outcome.sample - _known(outcomes, horizon)[name][: len(outcome.sample)]
    if news.shape[1] > 1:
        return outcome.mean_value(known, news[: 5 * _POINTS])
    groups = np.array_split(np.sort(news, axis=0), min(_POINTS, len(news)))
    return outcome.mean_value(known, np.array([each.mean(axis=0) for each in groups]), list(map(len, groups)))


def _known(outcomes: Outcomes, horizon: int) -> Mapping[str, FloatArray]:
    years = check_whole("horizon", horizon, 1, 150)

    def simulate(whole: Outcomes) -> dict[str, FloatArray]:
        scenarios, last_year = whole.market.scenarios, whole.last_year
        year, readers = min(whole.market.first_year + years - 1, last_year), whole.readers()

        def draw(size: int, seed: np.random.SeedSequence) -> Paths:
            paths = scenarios.known_through(year, size, last_year, seed)
            return paths if paths.seed else replace(paths, seed=seed)

        return whole.new_pass("Values at the horizon", draw).collect(lambda block: readers(at_horizon(block, years)))

    return outcomes.shared(
        ("horizon", years), lambda whole: whole.read_once(("horizon", years), partial(simulate, whole))
    )


def period(horizon: int | None) -> str:
    """The time over which risk is measured, in words."""
    return "over the run-off" if horizon is None else f"at a {horizon}-year horizon"


@dataclass(frozen=True, eq=False, repr=False)
class Effectiveness(Result):
    """``removed`` is 1 − risk(hedged) / risk(unhedged), by hedge and measure.

    ``unhedged`` and ``hedged`` are the risks themselves, in money (its square, for the variance). ``owed`` and ``left``
    are the book's value by scenario, before and after each hedge's floating leg.
    """

    removed: Mapping[str, Mapping[str, Estimate]]
    unhedged: Mapping[str, Estimate]
    hedged: Mapping[str, Mapping[str, Estimate]]
    owed: FloatArray
    left: Mapping[str, FloatArray]
    assumptions: Mapping[str, Any]

    def to_frame(self) -> pd.DataFrame:
        """The share of risk removed, by hedge and measure, with Monte Carlo errors."""
        return with_errors(self.removed, "hedge")

    def to_dict(self) -> dict[str, Any]:
        return {name: plain(getattr(self, name)) for name in ("removed", "unhedged", "hedged", "assumptions")}

    def plot(self, ax: Axes | None = None, *, hedges: Iterable[str] | str | None = None) -> Axes:
        """The distribution of the book's value before and after hedging; by default for every hedge."""
        names = list(self.left if hedges is None else [hedges] if isinstance(hedges, str) else hedges)
        for name in names:
            if name not in self.left:
                raise unknown("hedge", name, self.left)
        title = f"The book's value {period(self.assumptions['horizon'])}{caveat(self.assumptions)}"
        return plot_distributions(ax, title, self.owed, {name: self.left[name] for name in names})

    def _title(self) -> str:
        assumptions = self.assumptions
        tails = (
            f", tails at {assumptions['level'] * 100:g}%"
            if any(Measure(name).in_tail for name in self.unhedged)
            else ""
        )
        return f"Risk removed {period(assumptions['horizon'])}{tails}{caveat(assumptions)}"

    def _display(self) -> pd.DataFrame:
        return as_text(self.removed)


@keeps_label
def effectiveness(
    outcomes: Outcomes,
    *,
    combinations: Combinations | None = None,
    measures: Iterable[Measure | str] | str = tuple(Measure),
    level: float = LEVEL,
    horizon: int | None = None,
) -> Effectiveness:
    """The risk that each hedge removes alone, and that each of the named ``combinations`` removes.

    It is measured over the run-off, or on what is known after ``horizon`` whole years.

    Args:
        outcomes: What ``simulate`` returns.
        combinations: Hedges that are held together, as lists of names under each combination's name.
        measures: Any of "variance", "sd", "value_at_risk" and "expected_shortfall".
        level: The quantile of the last two, as a decimal.
        horizon: Whole years; by default the run-off.

    Raises:
        InputError: If there is no book, or a measure or a hedge is unknown.

    >>> from datetime import date
    >>> import hedging as hg, indices as ix
    >>> usa = ix.sample("usa").select(ages=(60, 90), years=(1980, 2019))
    >>> market = hg.Market(date(2019, 12, 31), hg.Curve.flat(0.04), ix.LeeCarter().fit(usa))
    >>> book = hg.read_book(pd.DataFrame({"sex": ["m"], "age": [70], "pension": [1.0], "count": [100]}))
    >>> outcomes = hg.simulate({"half": hg.LongevitySwap(book, share=0.5)}, market, book, hg.Simulation(250))
    >>> round(effectiveness(outcomes, measures="variance").removed["half"]["variance"].value, 6)
    0.75
    """
    chosen = check_measures(measures, level, len(outcomes.liability.values))
    held, values = holdings(outcomes, combinations), present_values(outcomes, horizon)
    assumptions = {
        **assumptions_of(outcomes),
        "level": level,
        "horizon": horizon,
        "combinations": dict(combinations or {}),
    }
    return measured(outcomes, values, held, chosen, assumptions)


def measured(
    outcomes: Outcomes,
    values: Mapping[str, FloatArray],
    held: Mapping[str, Held],
    measures: Sequence[Measure],
    assumptions: Mapping[str, Any],
) -> Effectiveness:
    """The effectiveness that each series' ``values`` by scenario show."""

    def risks(members: Held) -> dict[str, FloatArray]:
        rows = left_risks(outcomes, values, members, measures, assumptions["level"])
        return {measure.value: own for measure, own in zip(measures, rows, strict=True)}

    check_risky(values[LIABILITY], measures, assumptions["level"])
    before, after = risks({}), {name: risks(members) for name, members in held.items()}
    return Effectiveness(
        removed={name: {at: removed(row[at], before[at]) for at in row} for name, row in after.items()},
        unhedged={at: estimate(rows) for at, rows in before.items()},
        hedged={
            name: {at: estimate(without_rounding(rows, before[at][0])) for at, rows in row.items()}
            for name, row in after.items()
        },
        owed=values[LIABILITY],
        left={name: left_over(values[LIABILITY], values, members) for name, members in held.items()},
        assumptions={**assumptions, "risk_from": "the mean"},
    )
