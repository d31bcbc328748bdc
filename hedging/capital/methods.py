"""The four ways to measure longevity capital: how the book and each hedge move under each."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import date
from enum import StrEnum
from functools import lru_cache

import numpy as np

from hedging.book.lifetimes import COHORT, SPOUSE
from hedging.capital.one_year import one_year_movements
from hedging.capital.regulation import CONFIDENCE, LONGEVITY_SHOCK, MORTALITY_SHOCK, SIMPLIFIED_GROWTH
from hedging.capital.stress import Movement, Stress, best_estimate_rows
from hedging.dates import years_between
from hedging.instruments.scenario import Scenario, Shock
from hedging.market import Market
from hedging.simulation.outcome import Outcome
from hedging.simulation.outcomes import Outcomes
from indices.conventions import FloatArray, to_q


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
