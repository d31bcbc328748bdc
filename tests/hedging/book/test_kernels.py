"""The quick sums over a messy book, against plain ones, in scenarios that differ."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import hedging as hg
from hedging.book import grouping
from hedging.book.lifetimes import SPOUSE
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


def test_lives_die_on_the_same_dates_whether_or_not_each_multiple_has_its_own_curve(danish_market, monkeypatch):
    def paid(lives_for_a_curve):
        monkeypatch.setattr(grouping, "_LIVES_FOR_A_CURVE", lives_for_a_curve)
        schedule = danish_market.schedule(messy(CALENDARS[0]))
        assert (schedule.lives[0].power != 1).any() == bool(lives_for_a_curve)
        paths = danish_market.scenarios.simulate(20, schedule.last_year, np.random.SeedSequence(1))
        return schedule.simulated(schedule.forces(paths), np.random.default_rng(1))

    np.testing.assert_allclose(paid(0), paid(30), rtol=1e-12, atol=1e-8)


@pytest.mark.parametrize("count", [1, 30], ids=["kept by claim", "kept by cell"])
def test_reserves_are_the_value_of_the_survivors_expected_pensions(danish_market, count):
    schedule = danish_market.schedule(messy(CALENDARS[1], count=count))
    force, dates = np.repeat(schedule.force(danish_market.central(schedule.last_year)), 5, axis=0), [4, 20]
    reserves = survivors_reserves(schedule, force, np.random.default_rng(1), force[:1], dates)
    for when, found in zip(dates, reserves.T, strict=True):
        later = paid_then_expected(schedule, force, np.random.default_rng(1), when)[:, when + 1 :]
        np.testing.assert_allclose(found, later @ schedule.discount[when + 1 :], rtol=1e-11)
