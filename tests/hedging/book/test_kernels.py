"""The quick sums over a messy book, against plain ones, in scenarios that differ."""

from dataclasses import replace
from datetime import date
from itertools import product

import numpy as np
import pandas as pd
import pytest

import hedging as hg
from hedging.book import deaths, expectation, streams
from hedging.book.forces import Forces
from hedging.book.lanes import LANES
from hedging.book.lifetimes import COHORT, COLLECTIVE, SPOUSE
from hedging.book.reserves import paid_then_expected, survivors_reserves

pytestmark = pytest.mark.filterwarnings("ignore::indices.errors.LongevityWarning")

CALENDARS = [
    {"frequency": "monthly", "timing": "advance", "increase_date": date(2013, 4, 1)},
    {"frequency": "quarterly", "payment_date": date(2013, 2, 10), "first_increase": "proportionate"},
    {"frequency": "annual"},
]


def messy(calendar, size=40, count=1):
    rng = np.random.default_rng(3)
    age = rng.integers(60, 100, size)
    named = rng.random(size) < 0.5
    columns = {
        "sex": rng.choice(["m", "f"], size),
        "age": age,
        "count": count,
        "pension": rng.lognormal(8, 1, size),
        "escalation": rng.uniform(0, 0.05, size),
        "mortality_multiple": rng.choice([0.8, 1.0, 1.4], size),
        "start_age": age + rng.integers(-3, 4, size),
        "end_age": np.where(rng.random(size) < 0.2, age + 12, np.nan),
        "guarantee_years": rng.choice([0, 5, 10], size),
        "spouse_age": np.where(named, age + rng.integers(-5, 6, size), np.nan),
    }
    return hg.read_book(pd.DataFrame(columns), spouse_fraction=0.5, collective=hg.Collective(0.7), **calendar)


@pytest.fixture(params=CALENDARS, ids=lambda calendar: calendar["frequency"])
def case(request, danish_market):
    schedule = danish_market.schedule(messy(request.param))
    return schedule, schedule.forces(
        danish_market.scenarios.simulate(37, schedule.last_year, np.random.SeedSequence(1))
    )


def test_sums_forward_over_scenarios_agree_with_each_cell_valued_backward(case):
    schedule, forces = case
    rng, known = np.random.default_rng(1), 3 * schedule.per_year
    amounts, weights = rng.random((len(schedule.cells), len(forces))), rng.random(len(schedule.dates))
    today, later = schedule.expected(forces, amounts), schedule.expected(forces, amounts, known)
    dead = schedule.once_dead.expected(forces, amounts, known)
    for at in (0, 17, 36):
        values = schedule.cell_values(forces[at : at + 1].by_slot(), weights, [-1, known], schedule.cells)
        assert today[at] @ weights == pytest.approx(amounts[:, at] @ values[0, :, 0], rel=1e-12)
        for flows, own in ((later, values[0, :, 1]), (dead, values[1, :, 1])):
            assert flows[at, known + 1 :] @ weights[known + 1 :] == pytest.approx(amounts[:, at] @ own, rel=1e-12)


def test_simulated_pensions_are_those_of_a_payroll_run_benefit_by_benefit(case):
    schedule, forces = case
    when, plain = np.arange(len(schedule.dates)), np.zeros((len(forces), len(schedule.dates)))
    for part, lives, member, spouse in schedule.deaths(forces, np.random.default_rng(2)):
        for terms, life, amount in zip(
            np.repeat(lives.terms, np.diff(lives.bounds), axis=0), lives.payee, lives.amount, strict=True
        ):
            _, rule, start, stop, guaranteed_to, tested, *_ = terms
            died, widowed = member[:, life, None], spouse[:, life, None]
            if terms[SPOUSE] < 0:
                due = (when < died) | ((when < guaranteed_to) & (died > tested))
            else:
                due = (when >= died) & (when < widowed)
            level = schedule.growth.levels[schedule.growth.period, rule]
            plain[part] += due * (when >= start) * (when < stop) * amount * level
    np.testing.assert_allclose(schedule.simulated(forces, np.random.default_rng(2)), plain, rtol=1e-12, atol=1e-8)


def uniform(bits):
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        bits = (bits ^ bits >> shift) * factor % 2**64
    return ((bits >> 12) + 0.5) / 2**52


def test_each_life_dies_when_its_survival_falls_to_its_random_number(case):
    schedule, forces = case
    force, offset, per_year = forces.by_slot(), schedule.cohorts.offset, schedule.per_year
    seeds = np.random.default_rng(2).integers(2**64, size=len(forces), dtype=np.uint64).tolist()
    ((_, lives, member, spouse),) = schedule.deaths(forces, np.random.default_rng(2))
    times = np.maximum(np.arange(len(schedule.dates) + 1) - schedule.early, 0) / per_year

    def survival(scenario, cohort, years):
        spent = np.append(0, np.cumsum(force[scenario, offset[cohort] : offset[cohort + 1] - 2]))
        return np.exp(-np.interp(years, np.arange(len(spent)), spent, right=np.inf))

    runs, partners = np.repeat(lives.runs, np.diff(lives.edges), axis=0), set()
    for at, (life, run) in product((0, 17, 36), enumerate(runs)):
        key = int(lives.key[life])
        alive = survival(at, run[COHORT], times) ** (1 / lives.power[life])
        died = np.sum(alive > uniform((key + seeds[at]) % 2**64))
        assert member[at, life] == died
        if run[SPOUSE] < 0:
            assert spouse[at, life] == 0
            continue
        level, alive = uniform(((key ^ 0xD1B54A32D192ED03) + seeds[at]) % 2**64), survival(at, run[SPOUSE], times)
        if run[COLLECTIVE]:
            level *= survival(at, run[SPOUSE], times[died - 1 : died + 1].mean()) / 0.7 if level < 0.7 else np.inf
            partners.add(level < np.inf)
        assert spouse[at, life] == np.sum(alive > level)
    assert partners == {False, True}


def test_a_scenario_has_the_same_pensions_whichever_others_run_beside_it(case):
    schedule, forces = case
    many = Forces.of(np.tile(forces.by_slot(), (4, 1)))
    together = schedule.expected(many)
    for part in (slice(1), slice(5, 22), slice(16, 33), slice(130, None)):
        np.testing.assert_array_equal(schedule.expected(many[part]), together[part])
    simulated = schedule.simulated(many, np.random.default_rng(1))
    np.testing.assert_array_equal(schedule.simulated(many[:21], np.random.default_rng(1)), simulated[:21])
    later = paid_then_expected(schedule, many, np.random.default_rng(1), 4)
    np.testing.assert_allclose(later[:, :5], simulated[:, :5], rtol=1e-12, atol=1e-8)


def test_expected_pensions_do_not_depend_on_how_the_streams_are_batched(case, monkeypatch):
    schedule, forces = case
    whole = schedule.expected(forces)
    monkeypatch.setattr(streams, "_BATCH", 3)
    np.testing.assert_allclose(replace(schedule).expected(forces), whole, rtol=1e-13)


def test_the_series_for_survival_and_for_logarithms_match_the_library():
    for hazard in np.append(np.geomspace(1e-12, 100, 20 * LANES - 2), [0, np.inf]).reshape(LANES, -1).T:
        np.testing.assert_allclose(expectation._surviving(hazard), np.exp(-hazard), rtol=0, atol=1e-15)
    levels = np.append(np.geomspace(2.0**-53, 1, 200), 1 - np.geomspace(2.0**-53, 0.5, 200))
    np.testing.assert_allclose([deaths._minus_log(level) for level in levels], -np.log(levels), rtol=1e-15)


@pytest.mark.parametrize("count", [1, 30], ids=["kept by claim", "kept by cell"])
def test_reserves_are_the_value_of_the_survivors_expected_pensions(danish_market, count):
    schedule = danish_market.schedule(messy(CALENDARS[1], count=count))
    force, dates = np.repeat(schedule.force(danish_market.central(schedule.last_year)), 5, axis=0), [4, 20]
    reserves = survivors_reserves(schedule, force, np.random.default_rng(1), force[:1], dates)
    for when, found in zip(dates, reserves.T, strict=True):
        later = paid_then_expected(schedule, force, np.random.default_rng(1), when)[:, when + 1 :]
        np.testing.assert_allclose(found, later @ schedule.discount[when + 1 :], rtol=1e-11)
