import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from indices.conventions import Sex
from indices.data import sample
from indices.errors import InputError
from indices.projection import Paths, Scenarios, project
from indices.projection.whatif_kinds import (
    ArctanTrendDamping,
    CauseElimination,
    LevelShift,
    LinearTrendDamping,
    TrendShift,
    TrendShock,
    what_if,
)
from indices.projection.whatifs import Adjusted
from indices.tables import table

AGES = np.arange(60, 120)
BASE = 0.005 * np.exp(0.09 * (AGES - 60))
TREND = np.linspace(0.025, 0.005, 60)
SEED = np.random.SeedSequence(4)
EVERY_KIND = [
    LevelShift(0.9, 2016, sex="male", ages=(70, 79)),
    TrendShift(0.005),
    TrendShock(from_year=2015),
    LinearTrendDamping(2, 6, target_share=0.5),
    ArctanTrendDamping(30),
    CauseElimination({60: 0.4, 90: 0.1}, 0.5, postponed_years=5, phase_in_years=3),
]


class Gompertz(Scenarios):
    """Made-up mortality with a steady trend from 1999."""

    def central(self, last_year):
        force = BASE * np.exp(-TREND * np.arange(1, last_year - 1998)[:, None])
        return Paths(60, 2000, {Sex.MALE: force[None], Sex.FEMALE: force[None] / 2})

    def simulate(self, size, last_year, seed):
        raise NotImplementedError


def force(*what_ifs, sex=Sex.MALE):
    return Adjusted(Gompertz(), what_ifs).central(2039).force[sex][0]


T = np.arange(1.0, 41)[:, None]


@pytest.fixture(scope="module")
def projection():
    return project(sample("denmark").select(ages=(60, 90), years=(1990, 2012)))


def every_method(scenarios):
    revisions = scenarios.revised(2014, 3, SEED)
    return [
        scenarios.central(2030),
        scenarios.simulate(3, 2030, SEED),
        scenarios.quantile_path(0.005, 2030),
        scenarios.known_through(2018, 3, 2030, SEED),
        scenarios.with_market_price_of_risk(0.25).simulate(3, 2030, SEED),
        revisions.central(2030),
        revisions.simulate(2030, SEED),
    ]


def test_a_level_shift_reaches_only_its_sex_ages_and_years():
    shift = LevelShift(0.8, 2005, sex="male", ages=(70, 79))
    wanted = force()
    wanted[5:, 10:20] *= 0.8
    assert (force(shift) == wanted).all()
    assert (force(shift, sex=Sex.FEMALE) == force(sex=Sex.FEMALE)).all()


@given(st.floats(-0.05, 0.05), st.integers(2000, 2050))
def test_a_trend_shift_adds_to_each_years_improvement_from_its_year(spread, year):
    improvements = -np.diff(np.log([BASE, *force(TrendShift(spread, year))]), axis=0)
    assert improvements == pytest.approx(TREND + spread * (year <= T + 1999), abs=1e-13)


@pytest.mark.parametrize(("from_year", "before"), [(None, 0), (2010, 10)])
def test_the_trend_shock_adds_half_the_trend_for_ten_years(from_year, before):
    wanted = BASE * np.exp(-TREND * (T + 0.5 * np.clip(T - before, 0, 10)))
    assert force(TrendShock(from_year=from_year)) == pytest.approx(wanted, rel=1e-12)


@pytest.mark.parametrize(("t1", "t2"), [(5, 10), (10, 15), (0, 1)])
@pytest.mark.parametrize(("terms", "target"), [({"target_share": 0.75}, 0.75 * TREND), ({"target_rate": 0.01}, 0.01)])
def test_linear_damping_matches_the_closed_form_of_the_dav(t1, t2, terms, target):
    # G(t) of section 4.1.5 of the DAV 2004 R guideline.
    g = np.select([t1 >= T, t2 >= T], [1, 1 - (T - t1) * (T - t1 - 1) / (2 * (t2 - t1) * T)], (t1 + t2 + 1) / (2 * T))
    wanted = BASE * np.exp(-(target + g * (TREND - target)) * T)
    assert force(LinearTrendDamping(t1, t2, **terms)) == pytest.approx(wanted, rel=1e-12)


def test_arctan_damping_matches_the_avoe_formula_and_acts_on_earlier_what_ifs():
    damped = 100 * np.arctan(T / 100)
    assert force(ArctanTrendDamping()) == pytest.approx(BASE * np.exp(-TREND * damped), rel=1e-12)
    assert force(TrendShift(0.01), ArctanTrendDamping()) == pytest.approx(
        BASE * np.exp(-(TREND + 0.01) * damped), rel=1e-12
    )


def test_arctan_damping_turns_the_undamped_avoe_table_into_the_published_one():
    # The AVÖ's trend acts on q, so q stands in for the force.
    class Undamped(Gompertz):
        def central(self, last_year):
            years = np.arange(2002, last_year + 1)[:, None]
            return Paths(60, 2002, {Sex.MALE: table("avoe2005r-undamped").q("male", AGES, years)[None]})

    damped = Adjusted(Undamped(), ArctanTrendDamping()).central(2080).force[Sex.MALE][0]
    assert damped == pytest.approx(table("avoe2005r").q("male", AGES, np.arange(2002, 2081)[:, None]), rel=1e-11)


def test_a_level_shift_is_not_mistaken_for_trend():
    for shift in (LevelShift(0.8, 2001), CauseElimination(0.2, from_year=2001)):
        assert force(shift, TrendShock()) == pytest.approx(force(TrendShock(), shift), rel=1e-12)


def test_a_cause_is_removed_in_part_by_age_and_in_steps():
    ratio = force(CauseElimination({"70": 0.4, "90": 0.2}, 0.5, phase_in_years=4, from_year=2001)) / force()
    assert ratio[:6, 20] == pytest.approx([1, 0.9625, 0.925, 0.8875, 0.85, 0.85])
    assert ratio[-1, [0, 10, 30, 59]] == pytest.approx([0.8, 0.8, 0.9, 0.9])


def test_a_postponed_cause_strikes_with_the_force_of_younger_ages():
    shares = np.interp(AGES, [60, 100], [0.5, 0.1])
    moved = force(CauseElimination({60: 0.5, 100: 0.1}, postponed_years=7))
    assert moved[:, 7:] == pytest.approx((force() * (1 - shares))[:, 7:] + (force() * shares)[:, :-7], rel=1e-12)
    slope = 0.09 + T * 0.02 / 59
    assert moved[:, :7] == pytest.approx(force()[:, :7] * (1 - shares[:7] + 0.5 * np.exp(-7 * slope)), rel=1e-12)


def test_nothing_changes_nothing_bit_for_bit(projection):
    nothing = [LevelShift(1), TrendShift(0), TrendShock(1), LinearTrendDamping(1, 5, 1), CauseElimination(0.3, 0)]
    nothing.append(CauseElimination(0.3, postponed_years=0))
    for before, after in zip(every_method(projection), every_method(Adjusted(projection, nothing)), strict=True):
        for sex in before.force:
            assert (before.force[sex] == after.force[sex]).all()
            assert (before.crude(sex, 2020) == after.crude(sex, 2020)).all()


def test_every_method_is_moved_by_the_same_factors_on_the_same_random_numbers(projection):
    adjusted = pickle.loads(pickle.dumps(Adjusted(projection, EVERY_KIND)))
    factor = adjusted.central(2030).force[Sex.MALE] / projection.central(2030).force[Sex.MALE]
    assert factor[0, -1, 15] < 0.9
    for before, after in zip(every_method(projection), every_method(adjusted), strict=True):
        assert after.force[Sex.MALE] == pytest.approx(before.force[Sex.MALE] * factor, rel=1e-13)
        assert (after.seed, after.sampling) == (before.seed, adjusted.scenarios.sampling)


@pytest.mark.parametrize("last_year", [2013, 2014, 2020])
def test_a_year_does_not_depend_on_the_last_year(projection, last_year):
    adjusted = Adjusted(projection, EVERY_KIND)
    short, long = (adjusted.simulate(2, year, SEED).force[Sex.MALE] for year in (last_year, 2060))
    assert short == pytest.approx(long[:, : last_year - 2012], rel=1e-14)


def test_assumptions_list_the_what_ifs_as_a_deal_file_would(projection):
    nested = Adjusted(Adjusted(projection, EVERY_KIND[:2]), EVERY_KIND[2:])
    listed = json.loads(json.dumps(nested.assumptions()))["what_ifs"]
    assert [what_if(terms.pop("type"), **terms) for terms in listed] == EVERY_KIND
    assert len(set(EVERY_KIND)) == 6


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: what_if("trend-shif", spread=0.01), "Did you mean 'trend-shift'"),
        (lambda: what_if("trend-shift", sprad=0.01), "Did you mean 'spread'"),
        (lambda: what_if("linear-damping"), "needs t1 and t2"),
        (lambda: TrendShift(0.25), "Rates are decimals"),
        (lambda: LevelShift(90), "0.9 for 10% less"),
        (lambda: LevelShift(0.9, ages=(80, 70)), "last of the ages"),
        (lambda: LinearTrendDamping(5, 10), "exactly one"),
        (lambda: LinearTrendDamping(10, 5, 0.5), "t2 is 5"),
        (lambda: CauseElimination({70: 30}), "share at age 70"),
        (lambda: CauseElimination({"60-69": 0.3}), "An age in shares"),
        (lambda: force(TrendShift(0.01, 1990)), "starts in 2000"),
        (lambda: force(LevelShift(0.9, ages=(20, 30))), "ages 60-119"),
        (lambda: force(LevelShift(0.9, sex="total")), "only: male, female"),
        (lambda: Adjusted(Gompertz(), [0.9]), "not a what-if"),
        (lambda: Adjusted(Gompertz(), []).quantile_path(0.5, 2010), "Gompertz cannot serve"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
