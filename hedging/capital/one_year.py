"""Trend risk over one year: the value of the book and each hedge once the model has been refitted."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from hedging.capital.stress import Movement, best_estimate_rows
from hedging.instruments.scenario import Scenario
from hedging.replicates import Kept, estimate, halves
from hedging.simulation.blocks import Draw
from hedging.simulation.outcome import Outcome
from hedging.simulation.outcomes import Outcomes
from indices.conventions import FloatArray
from indices.projection.draws import blocks, for_one_year
from indices.projection.paths import Paths

_ENOUGH_REFITS = 5000
_GRID = 50
_STATE, _WEIGHTS = "\0state", "\0weights"  # no hedge has these names
_AGE_BANDS, _YEARS_AHEAD = 4, 15
_TOP_AGE = 100


def one_year_movements(
    outcomes: Outcomes, scenarios: int | None, inner_scenarios: int, *, weighted: bool = True
) -> Mapping[str, Movement]:
    """Each series' value after one year: that year's payments and the rest on the refitted model, as of today.

    If ``weighted``, the year's shocks are drawn wider than they are, and each scenario has a weight. Half of a large
    simulation then gives the tail as precisely as the whole gives the run-off's.
    """
    size = outcomes.simulation.scenarios
    outer = scenarios or (outcomes.market.sample_size(min(size, max(_ENOUGH_REFITS, size // 2))) if weighted else size)
    sizes = outer, min(inner_scenarios, outer), weighted
    return outcomes.shared(("one year", *sizes), lambda whole: _movements(whole, *sizes))


def _movements(whole: Outcomes, outer: int, inner: int, weighted: bool) -> dict[str, Movement]:
    scenarios, year, last_year = whole.market.scenarios, whole.market.first_year, whole.last_year
    options = [name for name, each in whole.series.items() if each.payoff.option]

    def central(size: int, seed: np.random.SeedSequence) -> Paths:
        return scenarios.revised(year, size, seed).central(last_year)

    def with_state(label: str, draw: Draw, size: int, names: Iterable[str]) -> dict[str, FloatArray]:
        read = whole.readers(names)
        return whole.new_pass(label, draw, size).collect(lambda block: {_STATE: _state(block), **read(block)})

    def refitted() -> dict[str, FloatArray]:
        draw: Draw = (lambda size, seed: central(size, for_one_year(seed, year))) if weighted else central
        found = with_state("One-year refits", draw, outer, whole.series.keys() - options)
        each = (for_one_year(seed, year).weights[:size] for size, seed in blocks(outer, whole.simulation.seed))
        return found | {_WEIGHTS: np.concatenate(list(each)) if weighted else np.ones(outer)}

    def continued() -> tuple[dict[str, FloatArray], dict[str, FloatArray]]:
        """A few scenarios, each continued twice: centrally, and along one random path."""
        label, end = "Options after one year", max(year, *(whole.series[name].payoff.last_year for name in options))
        onward = whole.new_pass(
            label, lambda size, seed: scenarios.revised(year, size, seed).simulate(end, seed), inner
        )
        return with_state(label, central, inner, options), onward.collect(whole.readers(options))

    found = whole.read_once(("one year", outer, weighted), refitted).copy()
    states, weights = found.pop(_STATE), found.pop(_WEIGHTS)
    movements = {name: Movement.of(whole.series[name], values) for name, values in found.items()}
    for name in options:
        known, random = whole.read_once(("options after one year", inner), continued)
        movements[name] = _option(whole.series[name], states, weights, known[_STATE], known[name], random[name])

    def with_weights(name: str) -> Movement:
        return replace(movements[name], weights=lambda kept: weights[whole.series[name].among(kept)])

    return {name: with_weights(name) for name in movements} if weighted else movements


def _state(scenario: Scenario) -> FloatArray:
    return np.hstack(
        [_state_of(paths, scenario.first_year) for paths in (scenario.paths, *scenario.paths.others.values())]
    )


def _state_of(paths: Paths, year: int) -> FloatArray:
    """What the year has changed: each sex's mean log force in some bands of age, in that year and further on."""
    years = [year - paths.first_year, min(year + _YEARS_AHEAD, paths.last_year) - paths.first_year]
    first = paths.first_fitted_age
    ages = slice(first - paths.first_age, max(_TOP_AGE, first + _AGE_BANDS) - paths.first_age)
    logs = [np.log(np.maximum(force[:, years, ages], 1e-300)) for force in paths.force.values()]
    return np.hstack([band.mean(axis=2) for each in logs for band in np.array_split(each, _AGE_BANDS, axis=2)])


def _option(
    outcome: Outcome, states: FloatArray, weights: FloatArray, few: FloatArray, central: FloatArray, random: FloatArray
) -> Movement:
    """An option's value in each state, from a regression of what it observes in a ``few``, and its scatter.

    The central continuation has no noise, so a few hundred scenarios fix the regression. Averaging the payoff itself
    over the scatter keeps the value within the payoff's bounds, which a polynomial would leave in the tail.
    """
    inner = len(central)
    design = np.column_stack([np.ones(inner + len(states)), np.vstack([few, states]) - few.mean(axis=0)])
    fitted, expected = np.split(design @ np.linalg.lstsq(design[:inner], central, rcond=1e-9)[0], [inner])
    spread = central.var(axis=0).sum()
    explained = 1 - (central - fitted).var(axis=0).sum() / spread if spread > 0 else 1.0
    scatters = random - fitted

    values = outcome.mean_value(expected, scatters)
    # A row has its own scatter and perhaps its own strikes. What they change is smooth, so a few states show it.
    axis = values if expected.shape[1] > 1 else expected[:, 0]
    ranks = (len(axis) - 1) * np.sin(np.linspace(0, np.pi / 2, _GRID)) ** 2  # denser in the tails
    grid = np.argsort(axis)[np.unique(np.round(ranks).astype(int))]
    moves = [
        outcome.mean_value(expected[grid], scatters[outcome.among(kept)], row=row) - values[grid]
        for row, kept in enumerate(halves(inner))
    ]

    def values_in(row: int, kept: Kept) -> FloatArray:
        kept = outcome.among(kept)
        return np.asarray((values[kept] + np.interp(axis[kept], axis[grid], moves[row])) * outcome.resized[row])

    today = best_estimate_rows(outcome)
    rows = enumerate(halves(len(values)))
    year_end = np.array([np.average(values_in(row, kept), weights=weights[outcome.among(kept)]) for row, kept in rows])
    about = {"inner_scenarios": inner, "r_squared": float(explained), "mean_change": estimate(year_end - today)}
    # The refit moves the trend, so year-end values spread more than today's scenarios imply. That gain is no relief.
    return Movement(values, np.maximum(today, year_end), values_in, about)
