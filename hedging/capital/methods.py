"""The four ways to measure longevity capital: how the book and each hedge move under each."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from enum import StrEnum
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np

from hedging.book.lifetimes import COHORT, SPOUSE
from hedging.capital.regulation import CONFIDENCE, LONGEVITY_SHOCK, MORTALITY_SHOCK, SIMPLIFIED_GROWTH
from hedging.capital.tails import nearly_normal, recombined_tail, tail
from hedging.dates import years_between
from hedging.instruments.scenario import Scenario, Shock
from hedging.market import Market
from hedging.replicates import ROWS, Figure, Kept, estimate, halves, number, share_of, without_rounding
from hedging.simulation.blocks import Draw
from hedging.simulation.outcome import Outcome
from hedging.simulation.outcomes import LIABILITY, Outcomes
from indices.conventions import FloatArray, to_q
from indices.projection.draws import blocks, for_one_year
from indices.projection.paths import Paths


@dataclass(frozen=True, eq=False)
class Movement:
    """One series' present ``values`` by scenario, and the ``base`` that they are measured from, in rows.

    Where the values rest on simulated terms, ``values_in`` gives them for a row and its scenarios. ``noise`` is the
    part of them that comes from a book's own chance, and they are ``mixed`` if they have such a part that is not known.
    ``weights`` gives those of a row's scenarios, if they are not equally likely.
    """

    values: FloatArray
    base: FloatArray | float
    values_in: Callable[[int, Kept], FloatArray] | None = None
    about: Mapping[str, Any] = field(default_factory=dict)
    noise: Movement | None = None
    mixed: bool = False
    weights: Callable[[Kept], FloatArray] | None = None

    @classmethod
    def certain(cls, gain: FloatArray) -> Movement:
        """The movement under a deterministic stress, from its gain in rows."""
        return cls(np.zeros(1), -gain)

    @classmethod
    def of(cls, outcome: Outcome, values: FloatArray) -> Movement:
        """Further values of an outcome's payoff, measured from its best estimate."""
        resized = outcome.resized
        return cls(values, best_estimate_rows(outcome), lambda row, kept: values[outcome.among(kept)] * resized[row])

    def in_row(self, row: int, kept: Kept) -> FloatArray:
        return self.values[kept] if self.values_in is None else self.values_in(row, kept)


def best_estimate_rows(outcome: Outcome) -> FloatArray:
    """The value at which own funds hold the floating leg."""
    return np.asarray(outcome.best_estimate_payments @ outcome.discount * outcome.resized)


@dataclass(frozen=True, eq=False)
class Stress:
    """The movements of all series in the same scenarios; a deterministic method has one. Figures come in rows."""

    movements: Mapping[str, Movement]
    _tails: dict[frozenset[str], FloatArray] = field(default_factory=dict, init=False)

    @property
    def scenarios(self) -> int:
        return len(self.movements[LIABILITY].values)

    def loss(self, hedges: Iterable[str] = ()) -> FloatArray:
        """The 99.5% loss of the book with these hedges. It is negative if the hedges gain more than the book loses."""
        return np.asarray(self._tail(frozenset(hedges))[0])

    def tail_risk(self, hedges: Iterable[str] = ()) -> FloatArray:
        """The expected shortfall of the book with these hedges, from the mean."""
        return np.asarray(self._tail(frozenset(hedges))[1])

    def capital(self, hedges: Iterable[str] = ()) -> FloatArray:
        return np.maximum(self.loss(hedges), 0)

    def relief(self, hedges: Iterable[str]) -> FloatArray:
        return self.capital() - self.capital(hedges)

    def figure(self, rows: FloatArray) -> Figure:
        """Rows as a figure: an estimate under a simulated method, even if its error is nil, and else a number."""
        return estimate(rows) if self.scenarios > 1 else number(rows)

    def net_values(self, hedges: Iterable[str]) -> Iterator[FloatArray]:
        """The book less the hedges, in each row's scenarios."""
        return self._net(self.movements[LIABILITY], [self.movements[name] for name in sorted(hedges)])

    def _net(self, book: Movement, hedges: Sequence[Movement]) -> Iterator[FloatArray]:
        for row, kept in enumerate(halves(self.scenarios)):
            yield book.in_row(row, kept) - sum(hedge.in_row(row, kept) for hedge in hedges)

    def _tail(self, held: frozenset[str]) -> FloatArray:
        if held not in self._tails:
            hedges = [self.movements[name] for name in sorted(held)]
            if any(hedge.mixed for hedge in hedges):
                # Its share of the book's plain tail, so that a hedge that never pays has no relief.
                whole = self._measured([], plain=True)
                found = self._measured(hedges, plain=True) * share_of(self._tail(frozenset()), whole, 1.0)
            else:
                found = self._measured(hedges)
            self._tails[held] = without_rounding(found, self.loss()[0]) if held else found
        return self._tails[held]

    def _measured(self, hedges: Sequence[Movement], plain: bool = False) -> FloatArray:
        """The loss and the tail risk, in rows."""
        book, found = self.movements[LIABILITY], np.zeros((2, ROWS))
        if self.scenarios > 1:
            nets = self._net(book, hedges)
            weights = (book.weights and book.weights(kept) for kept in halves(self.scenarios))
            noises = book.noise and self._net(book.noise, [hedge.noise for hedge in hedges if hedge.noise])
            if noises and not plain and nearly_normal(first := next(noises)):
                found = np.array(list(map(recombined_tail, nets, chain([first], noises), weights))).T
            else:
                found = np.array(list(map(tail, nets, weights))).T
        found[0] -= book.base - sum(hedge.base for hedge in hedges)
        return found


_GRID = 50
_STATE, _WEIGHTS = "\0state", "\0weights"  # no hedge has these names
_AGE_BANDS, _YEARS_AHEAD = 4, 15
_TOP_AGE = 100


def one_year_movements(
    outcomes: Outcomes, scenarios: int | None, inner_scenarios: int, *, weighted: bool = True
) -> Mapping[str, Movement]:
    """Each series' value after one year: that year's payments and the rest on the refitted model, as of today.

    If ``weighted``, the year's shocks are drawn wider than they are, and each scenario has a weight.
    """
    outer = scenarios or outcomes.simulation.scenarios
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


class CapitalMethod(StrEnum):
    """A way to measure longevity capital."""

    STANDARD_FORMULA = "standard_formula"
    PATH = "path"
    ONE_YEAR_VAR = "one_year_var"
    RUN_OFF_VAR = "run_off_var"


def measure(outcomes: Outcomes, method: CapitalMethod, one_year_scenarios: int | None, inner_scenarios: int) -> Stress:
    """How the book and each hedge move under a method."""
    match method:
        case CapitalMethod.STANDARD_FORMULA:
            return _shocked(outcomes, Shock(LONGEVITY_SHOCK, adverse_only=True))
        case CapitalMethod.PATH:
            return _on_path(outcomes)
        case CapitalMethod.ONE_YEAR_VAR:
            return Stress(one_year_movements(outcomes, one_year_scenarios, inner_scenarios))
        case CapitalMethod.RUN_OFF_VAR:
            return run_off(outcomes)


def run_off(outcomes: Outcomes) -> Stress:
    def movement(each: Outcome) -> Movement:
        noise = None if each.chance is None else Movement.of(each, each.chance)
        mixed = noise is None and bool(each.payoff.books)
        return Movement(each.values, best_estimate_rows(each), each.values_in, noise=noise, mixed=mixed)

    return Stress({name: movement(each) for name, each in outcomes.series.items()})


def _on_path(outcomes: Outcomes) -> Stress:
    """The path is a whole future, so an option is worth just what it pays there."""

    def observe(whole: Outcomes) -> dict[str, FloatArray]:
        market = whole.market
        paths = market.quantile_path(1 - CONFIDENCE, whole.last_year, _population(whole))
        scenario = Scenario(paths, market.index, market.first_year)
        return {name: each.payoff.observed(scenario) for name, each in whole.series.items()}

    movements = {}
    for name, seen in outcomes.shared(CapitalMethod.PATH, observe).items():
        each = outcomes.series[name]
        paid = np.array([payoff.leg(seen)[0] for payoff in each.restruck or [each.payoff]])
        movements[name] = Movement.certain((paid - each.best_estimate_payments) @ each.discount * each.resized)
    return Stress(movements)


def _population(outcomes: Outcomes) -> str | None:
    """The one that the books follow. Capital by age has its annuities among the hedges."""
    series = [outcomes.liability] if outcomes.book else outcomes.series.values()
    return next((book.population for each in series for book in each.payoff.books), None)


def _shocked(outcomes: Outcomes, shock: Shock) -> Stress:
    gains, series = outcomes.gains(shock), outcomes.series.items()
    return Stress({name: Movement.certain(gains[name][:, 0] @ each.discount * each.resized) for name, each in series})


def covering(outcomes: Outcomes, hedges: Iterable[str]) -> list[str]:
    """Those of the hedges that pay actual pensions, and so have no basis risk."""
    return [name for name in hedges if outcomes.series[name].payoff.covers is not None]


def mortality_capital(outcomes: Outcomes, hedges: Iterable[str] = ()) -> FloatArray:
    """Art. 137: the greater loss of the members whose provisions rise, and of the whole book with all its hedges.

    An index hedge loses when mortality rises, but the book that it hedges gains, so only an excess is charged.
    """
    held = list(hedges)
    adverse = _shocked(outcomes, Shock(MORTALITY_SHOCK, adverse_only=True)).capital(covering(outcomes, held))
    return np.maximum(adverse, _shocked(outcomes, Shock(MORTALITY_SHOCK)).capital(held))


def simplified_longevity(q: float, duration: float, best_estimate: float) -> float:
    """Art. 92, from next year's mean death rate and the modified duration."""
    return float((1 - LONGEVITY_SHOCK) * q * duration * SIMPLIFIED_GROWTH ** ((duration - 1) / 2) * best_estimate)


def simplification(outcomes: Outcomes) -> dict[str, float]:
    """Art. 92 for the book, with its inputs. The death rate is weighted by the pensions of the lives that draw them."""
    market, liability = outcomes.market, outcomes.liability
    assert outcomes.book is not None
    schedule = market.schedule(outcomes.book)
    q = to_q(schedule.force(market.central(schedule.last_year))[0, schedule.cohorts.offset[:-1]])
    cohort, spouse = schedule.cells[:, COHORT], schedule.cells[:, SPOUSE]
    dead = cohort == schedule.cohorts.dead
    weights = schedule.amounts * np.where(dead, spouse >= 0, spouse < 0)
    mean_q = float(np.average(q[np.where(dead, spouse, cohort)], weights=weights)) if weights.any() else 0.0
    best_estimate = liability.best_estimate
    duration = float(liability.central * liability.discount @ modified_terms(liability, market)) / best_estimate
    return {"capital": simplified_longevity(mean_q, duration, best_estimate), "q": mean_q, "duration": duration}


def payment_times(outcome: Outcome, market: Market) -> FloatArray:
    return np.array(_years(market.valuation_date, tuple(outcome.payoff.dates)))


@lru_cache(maxsize=64)
def _years(start: date, dates: tuple[date, ...]) -> list[float]:
    return [years_between(start, day) for day in dates]


def modified_terms(outcome: Outcome, market: Market) -> FloatArray:
    """Each payment's modified duration: its term over one plus its spot rate."""
    times = payment_times(outcome, market)
    return np.asarray(times * outcome.discount ** (1 / np.where(times > 0, times, 1.0)))
