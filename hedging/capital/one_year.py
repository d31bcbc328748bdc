"""The one-year view: a year is simulated, the model is refitted, and everything is valued again."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hedging.capital.stress import Movement, best_estimate_rows
from hedging.instruments.contract import Payoff
from hedging.instruments.scenario import Scenario
from hedging.replicates import estimate, halves
from hedging.simulation.outcome import Outcome
from hedging.simulation.outcomes import Outcomes
from indices.conventions import BoolArray, FloatArray
from indices.projection.paths import Paths

_GRID = 50
_AGE_BANDS, _YEARS_AHEAD = 4, 15
_TOP_AGE = 100


def one_year_movements(outcomes: Outcomes, scenarios: int | None, inner_scenarios: int) -> Mapping[str, Movement]:
    """Each series' value after one year: that year's payments and the rest on the refitted model, as of today."""
    outer = scenarios or outcomes.simulation.scenarios
    inner = min(inner_scenarios, outer)
    return outcomes.shared(("one year", outer, inner), lambda whole: _movements(whole, outer, inner))


def _movements(whole: Outcomes, outer: int, inner: int) -> dict[str, Movement]:
    market = whole.market
    scenarios, index, year, last_year = market.scenarios, market.index, market.first_year, whole.last_year
    linear = {name: (each.payoff, each.discount) for name, each in whole.series.items() if not each.payoff.option}

    def revalue(size: int, seed: np.random.SeedSequence) -> tuple[FloatArray, dict[str, FloatArray]]:
        paths = scenarios.revised(year, size, seed).central(last_year)
        scenario = Scenario(paths, index, year)
        return _state(paths, year), {name: payoff.leg_in(scenario) @ at for name, (payoff, at) in linear.items()}

    states, values = zip(*replace(whole.simulation, scenarios=outer).run(revalue, "One-year refits"), strict=True)
    movements = {
        name: Movement.of(whole.series[name], np.concatenate([block[name] for block in values])) for name in linear
    }
    if options := {name: each for name, each in whole.series.items() if each.payoff.option}:
        state = np.concatenate(states)
        for name, (central, random) in _continued(whole, options, inner).items():
            movements[name] = _option(options[name], state, central, random)
    return movements


def _state(paths: Paths, year: int) -> FloatArray:
    """What the year has changed: each sex's mean log force in some bands of age, in that year and further on."""
    years = [year - paths.first_year, min(year + _YEARS_AHEAD, paths.last_year) - paths.first_year]
    first = paths.first_fitted_age
    ages = slice(first - paths.first_age, max(_TOP_AGE, first + _AGE_BANDS) - paths.first_age)
    logs = [np.log(np.maximum(force[:, years, ages], 1e-300)) for force in paths.force.values()]
    return np.hstack([band.mean(axis=2) for each in logs for band in np.array_split(each, _AGE_BANDS, axis=2)])


def _continued(whole: Outcomes, options: Mapping[str, Outcome], inner: int) -> dict[str, FloatArray]:
    """What each option observes in the first scenarios, continued centrally and then along one random path."""
    scenarios, index, year = whole.market.scenarios, whole.market.index, whole.market.first_year
    payoffs = {name: each.payoff for name, each in options.items()}
    last_year = max(year, *(payoff.last_year for payoff in payoffs.values()))

    def observe(size: int, seed: np.random.SeedSequence) -> dict[str, FloatArray]:
        revised = scenarios.revised(year, size, seed)
        both = [
            Scenario(paths, index, year) for paths in (revised.central(last_year), revised.simulate(last_year, seed))
        ]
        return {name: np.stack([payoff.observed(each) for each in both]) for name, payoff in payoffs.items()}

    blocks = list(replace(whole.simulation, scenarios=inner).run(observe, "Options after one year"))
    return {name: np.concatenate([block[name] for block in blocks], axis=1) for name in payoffs}


def _option(outcome: Outcome, state: FloatArray, central: FloatArray, random: FloatArray) -> Movement:
    """An option's value in each state, from a regression of what it observes and the scatter around that.

    The central continuation has no noise, so a few hundred scenarios fix the regression. Averaging the payoff itself
    over the scatter keeps the value within the payoff's bounds, which a polynomial would leave in the tail.
    """
    inner = len(central)
    design = np.column_stack([np.ones(len(state)), state - state.mean(axis=0)])
    expected = design @ np.linalg.lstsq(design[:inner], central, rcond=1e-9)[0]
    spread = central.var(axis=0).sum()
    explained = 1 - (central - expected[:inner]).var(axis=0).sum() / spread if spread > 0 else 1.0
    scatters = random - expected[:inner]

    def value(payoff: Payoff, centres: FloatArray, some: FloatArray) -> FloatArray:
        paid = payoff.leg((centres[:, None] + some).reshape(-1, centres.shape[1])) @ outcome.discount
        return np.asarray(paid.reshape(len(centres), -1).mean(axis=1))

    values = np.concatenate([value(outcome.payoff, part, scatters) for part in np.array_split(expected, inner)])
    # A row has its own scatter and perhaps its own strikes. What they change is smooth, so a few states show it.
    axis = values if expected.shape[1] > 1 else expected[:, 0]
    ranks = (len(axis) - 1) * np.sin(np.linspace(0, np.pi / 2, _GRID)) ** 2  # denser in the tails
    grid = np.argsort(axis)[np.unique(np.round(ranks).astype(int))]
    payoffs = outcome.restruck or [outcome.payoff] * len(outcome.resized)
    moves = [
        value(payoff, expected[grid], scatters[kept]) - values[grid]
        for payoff, kept in zip(payoffs, halves(inner), strict=True)
    ]

    def values_in(row: int, kept: BoolArray) -> FloatArray:
        return np.asarray((values[kept] + np.interp(axis[kept], axis[grid], moves[row])) * outcome.resized[row])

    today = best_estimate_rows(outcome)
    year_end = np.array([values_in(row, kept).mean() for row, kept in enumerate(halves(len(values)))])
    about = {"inner_scenarios": inner, "r_squared": float(explained), "mean_change": estimate(year_end - today)}
    # The refit moves the trend, so year-end values spread more than today's scenarios imply. That gain is no relief.
    return Movement(values, np.maximum(today, year_end), values_in, about)
