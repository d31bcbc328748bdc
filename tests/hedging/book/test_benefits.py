"""Each kind of benefit three ways: expected, simulated, and member by member in plain Python."""

import functools
import math
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import hedging as hg
import indices as ix
from hedging.book.ages import age_nearest
from hedging.book.reserves import survivors_reserves

PER_YEAR = {"annual": 1, "quarterly": 4, "monthly": 12}
OTHER = {"male": "female", "female": "male"}
MAN = {"sex": "male", "age": 70, "pension": 1200.0}
WOMAN = {"sex": "female", "age": 63, "pension": 500.0}


@functools.cache
def central(market):
    return market.central(market.first_year + 72)


def alive(market, sex, age, years, multiple=lambda age: 1.0, share=0.0):
    """The chance of living so many more years. ``share`` of each year of cover lies in the next calendar year."""
    paths = central(market)
    hazard = 0.0
    for year in range(math.ceil(years - 1e-12)):
        if age + year >= 120:
            return 0.0
        by_year = paths.force[sex][0, market.first_year - paths.first_year + year :, age + year - paths.first_age]
        hazard += ((1 - share) * by_year[0] + share * by_year[1]) * multiple(age + year) * min(years - year, 1)
    return math.exp(-hazard)


def plain_flows(market, member, count, frequency="annual", timing="arrears", increases=None, **terms):
    """One member's expected payment on each date."""
    per_year, lag = PER_YEAR[frequency], timing == "arrears"
    sex, age = member["sex"], member["age"]
    wait = max(member.get("start_age", 0) - age, 0)
    end = member.get("end_age", 999) - age
    multiple = terms.get("multiple", lambda sex, age: 1.0)

    def lives(years):
        own = member.get("mortality_multiple", 1.0)
        return alive(market, sex, age, years, lambda x: own * multiple(sex, x), terms.get("share", 0.0))

    times = [when / per_year for when in range(count)]
    member_alive = [lives(time) for time in times]
    partner = terms.get("partner")
    partner_age = member.get("spouse_age", partner and age + (-3 if sex == "male" else 3))
    if partner_age:
        spouse_alive = [
            alive(market, OTHER[sex], partner_age, half / 2 / per_year, lambda x: multiple(OTHER[sex], x))
            for half in range(2 * count)
        ]
    flows = []
    for when, time in enumerate(times):
        begins = time - lag / per_year
        if begins < -1e-9 or begins >= end - 1e-9:
            flows.append(0.0)
            continue
        chance = 0.0
        if begins >= wait - 1e-9:
            chance = lives(wait) if begins < wait + member.get("guarantee_years", 0) - 1e-9 else member_alive[when]
        if "spouse_age" in member:
            chance += member["spouse_fraction"] * (1 - member_alive[when]) * spouse_alive[2 * when]
        elif partner and spouse_alive[2 * when]:
            for died in range(1, when + 1):
                deaths = (member_alive[died - 1] - member_alive[died]) * partner(age + (died - 1) // per_year)
                chance += 0.6 * deaths * spouse_alive[2 * when] / spouse_alive[2 * died - 1]
        rises = [member["escalation"]] * 200 if "escalation" in member else increases or [0.0] * 200
        level = math.prod(1 + rise for rise in rises[: int(begins + 1e-9)])
        flows.append(member["pension"] * member.get("count", 1) / per_year * level * chance)
    return np.array(flows)


def central_flows(market, book):
    schedule = market.schedule(book)
    return schedule.expected(schedule.force(market.central(schedule.last_year)))[0]


def check(market, members, book_terms=None, **plain_terms):
    book_terms = book_terms or {}
    book = hg.read_book(pd.DataFrame(members).assign(id=range(len(members))), **book_terms)
    schedule, expected = market.schedule(book), central_flows(market, book)
    shared = {key: book_terms[key] for key in ("frequency", "timing") if key in book_terms}
    plain = sum(plain_flows(market, member, len(expected), **shared, **plain_terms) for member in members)
    np.testing.assert_allclose(expected, plain, rtol=1e-8, atol=1e-8 * plain.max())

    force = np.repeat(schedule.force(market.central(schedule.last_year)), 6000, axis=0)
    simulated = schedule.simulated(force, np.random.default_rng(3))
    # By decade, so that a payment in the wrong year shows and the rare late ones do not decide the test.
    for first in range(0, 30 * schedule.per_year, 10 * schedule.per_year):
        decade = slice(first, first + 10 * schedule.per_year)
        mean = ix.Estimate.mean(simulated[:, decade].sum(axis=1))
        assert mean.value == pytest.approx(plain[decade].sum(), abs=4 * mean.se + 1e-5 * plain.sum())


BENEFITS = {
    "in payment": [MAN, WOMAN],
    "deferred": [{**WOMAN, "start_age": 67}, {**MAN, "start_age": 65}],
    "guaranteed": [{**MAN, "guarantee_years": 10}],
    "deferred and guaranteed": [{**MAN, "start_age": 78, "guarantee_years": 5}],
    "temporary": [{**WOMAN, "end_age": 75}, {**MAN, "start_age": 72, "end_age": 80}],
    "own escalation": [{**MAN, "escalation": 0.03}, {**WOMAN, "escalation": 0.0}],
    "grouped": [{**MAN, "count": 7}, {**WOMAN, "count": 1}],
    "named spouse": [{**MAN, "spouse_age": 66, "spouse_fraction": 0.5}, WOMAN],
    "deferred with spouse": [{**WOMAN, "start_age": 67, "spouse_age": 70, "spouse_fraction": 0.6}],
    "own multiple": [{**MAN, "mortality_multiple": 1.8, "spouse_age": 75, "spouse_fraction": 1.0}, WOMAN],
    "very old couple": [{**MAN, "age": 100, "spouse_age": 102, "spouse_fraction": 1.0}],
}


@pytest.mark.parametrize("members", BENEFITS.values(), ids=BENEFITS)
@pytest.mark.parametrize(("frequency", "timing"), [("annual", "arrears"), ("quarterly", "advance")])
def test_each_benefit(danish_market, members, frequency, timing):
    check(danish_market, members, {"frequency": frequency, "timing": timing})


@pytest.mark.parametrize(
    ("frequency", "timing"), [("monthly", "arrears"), ("monthly", "advance"), ("annual", "advance")]
)
def test_all_benefits_at_once(danish_market, frequency, timing):
    member = {**MAN, "age": 80, "start_age": 82, "guarantee_years": 5, "spouse_age": 84, "spouse_fraction": 0.5}
    terms = {"frequency": frequency, "timing": timing, "escalation": 0.02}
    check(danish_market, [member], terms, increases=[0.02] * 200)


def test_inflation_is_capped_and_floored(danish_market):
    inflation = hg.Inflation({1: 0.07, 2: 0.02, 3: 0.02}, cap=0.05, floor=0.0)
    # The second year's forward is 1.02² / 1.07 − 1, which is below zero.
    check(danish_market, [MAN], {"escalation": inflation}, increases=[0.05, 0.0] + [0.02] * 200)


@pytest.mark.parametrize("frequency", ["annual", "quarterly"])
def test_collective_method(danish_market, frequency):
    collective = hg.Collective({"male": {70: 0.8, 90: 0.4}, "female": {70: 0.8, 90: 0.4}})
    terms = {"collective": collective, "frequency": frequency}
    members = [MAN, {**WOMAN, "age": 75}]
    check(danish_market, members, terms, partner=lambda age: min(max(0.8 - 0.02 * (age - 70), 0.4), 0.8))


def test_multiples_by_sex_and_age_band_multiply(danish_market):
    terms = {"mortality_multiple": {"male": 0.8, "female": 1.1}, "bands": [hg.Band(0.5, "male", ages=(75, 79))]}

    def multiple(sex, age):
        return 1.1 if sex == "female" else 0.4 if 75 <= age <= 79 else 0.8

    check(danish_market, [{**WOMAN, "spouse_age": 72, "spouse_fraction": 0.5}, MAN], terms, multiple=multiple)


def test_a_pension_band_is_a_multiple_on_its_members(danish_market):
    banded = hg.read_book(pd.DataFrame([MAN, WOMAN]), bands=[hg.Band(0.7, pensions=(1200, math.inf))])
    own = hg.read_book(pd.DataFrame([{**MAN, "mortality_multiple": 0.7}, WOMAN]))
    np.testing.assert_allclose(central_flows(danish_market, banded), central_flows(danish_market, own))


def test_many_different_multiples(danish_market):
    members = [{**MAN, "mortality_multiple": multiple} for multiple in np.geomspace(0.5, 3, 40)]
    check(danish_market, members)


def test_a_valuation_in_the_year_weights_two_calendar_years(danish_fit):
    check(hg.Market(date(2014, 3, 31), hg.Curve.flat(0.0), danish_fit), [MAN, WOMAN], share=0.25)


def test_a_large_group_keeps_the_binomial_variance(danish_market):
    schedule = danish_market.schedule(hg.read_book(pd.DataFrame([{**MAN, "pension": 1.0, "count": 50_000}])))
    force = np.repeat(schedule.force(danish_market.central(schedule.last_year)), 3000, axis=0)
    survivors, chance = schedule.simulated(force, np.random.default_rng(1))[:, 12], alive(danish_market, "male", 70, 12)
    mean, sd = ix.Estimate.mean(survivors), ix.Estimate.sd(survivors)
    assert mean.value == pytest.approx(50_000 * chance, abs=4 * mean.se)
    assert sd.value == pytest.approx(math.sqrt(50_000 * chance * (1 - chance)), abs=4 * sd.se)


def test_lives_are_independent_and_large_pensions_weigh_more(danish_market, pensioners):
    schedule = danish_market.schedule(hg.read_book(pensioners))
    force = np.repeat(schedule.force(danish_market.central(schedule.last_year)), 4000, axis=0)
    chances = np.array(
        [alive(danish_market, {"m": "male", "f": "female"}[s], x, 8) for s, x in pensioners[["sex", "age"]].to_numpy()]
    )
    sd = ix.Estimate.sd(schedule.simulated(force, np.random.default_rng(2))[:, 8])
    assert sd.value == pytest.approx(
        math.sqrt((pensioners["pension"] ** 2 * chances * (1 - chances)).sum()), abs=4 * sd.se
    )


@pytest.mark.parametrize("ages", [(100, 102), (119, 120), (120, 65)])
def test_a_last_survivor_pension_is_the_same_whoever_is_the_member(danish_market, ages):
    def flows(sex, own, other):
        row = {"sex": sex, "age": own, "pension": 1.0, "spouse_age": other, "spouse_fraction": 1.0}
        return central_flows(danish_market, hg.read_book(pd.DataFrame([row]), frequency="monthly", timing="advance"))

    his = flows("male", *ages)
    np.testing.assert_allclose(his, flows("female", *ages[::-1]), atol=1e-15)
    dead = [
        [1 - alive(danish_market, sex, age, when / 12) for when in range(len(his))]
        for sex, age in zip(OTHER, ages, strict=True)
    ]
    np.testing.assert_allclose(12 * his, 1 - np.prod(dead, axis=0), atol=1e-12)


def test_a_dead_member_leaves_the_spouse_and_the_guarantee(danish_market):
    row = {**MAN, "death_date": "2012-06-30", "guarantee_years": 2, "spouse_age": 66, "spouse_fraction": 0.5}
    flows = central_flows(danish_market, hg.read_book(pd.DataFrame([row])))
    plain = [0] + [1200 * (year <= 2) + 600 * alive(danish_market, "female", 66, year) for year in range(1, len(flows))]
    np.testing.assert_allclose(flows, plain, atol=1e-9)


def test_a_book_on_a_table_survives_as_the_table_says(danish_fit):
    table = ix.table("dav2004r-first-aggregate")
    market = hg.Market(date(2014, 12, 31), hg.Curve.flat(0.0275), danish_fit)
    book = hg.read_book(pd.DataFrame([{**MAN, "pension": 1.0}]), timing="advance", table=table, improvements="table")
    survival = np.cumprod([1.0, *(1 - table.q("male", np.arange(70, 121), np.arange(2015, 2066)))])
    np.testing.assert_allclose(central_flows(market, book), survival, atol=1e-14)


def test_a_base_table_follows_the_projections_improvements(danish_market):
    table = ix.table("dav2004r-second-aggregate")
    flows = central_flows(danish_market, hg.read_book(pd.DataFrame([{**MAN, "pension": 1.0}]), table=table))
    population = danish_market.central(2030).force["male"][0]
    force = [
        -math.log(1 - table.q("male", 70 + t, 2013)) * population[t, 20 + t] / population[0, 20 + t] for t in range(10)
    ]
    np.testing.assert_allclose(flows[1:11], np.exp(-np.cumsum(force)))


@pytest.mark.parametrize("collective", [None, hg.Collective(0.7)])
def test_survivors_reserves_average_to_the_later_payments(danish_market, collective):
    members = [member for kind in BENEFITS.values() for member in kind]
    book = hg.read_book(pd.DataFrame(members).assign(id=range(len(members))), collective=collective)
    schedule = danish_market.schedule(book)
    basis = schedule.force(danish_market.central(schedule.last_year))
    reserves = survivors_reserves(schedule, np.repeat(basis, 3000, axis=0), np.random.default_rng(5), basis, [0, 4, 12])
    for when, column in zip([0, 4, 12], reserves.T, strict=True):
        mean, later = ix.Estimate.mean(column), (schedule.expected(basis)[0] * schedule.discount)[when + 1 :].sum()
        assert mean.value == pytest.approx(later, abs=4 * mean.se + 1e-6)


def test_a_members_lifetime_does_not_depend_on_the_row_order(danish_market, pensioners):
    def simulated(frame):
        schedule = danish_market.schedule(hg.read_book(frame))
        return schedule.simulated(schedule.force(danish_market.central(schedule.last_year)), np.random.default_rng(4))

    np.testing.assert_allclose(simulated(pensioners), simulated(pensioners[::-1]), atol=1e-6)


@given(
    st.dates(date(1920, 1, 1), date(1970, 1, 1)) | st.just(date(1952, 2, 29)),
    st.dates(date(2010, 1, 1), date(2030, 1, 1)),
)
def test_age_nearest_birthday(born, on):
    def days_off(age):
        year = born.year + age
        leap_day = (born.month, born.day) == (2, 29) and year % 4
        return abs((date(year, born.month, 28 if leap_day else born.day) - on).days)

    assert age_nearest(np.array([born], "M8[D]"), on)[0] == min(range(115, 30, -1), key=days_off)


def test_monthly_dates_from_the_end_of_january(danish_fit):
    market = hg.Market(date(2016, 1, 31), hg.Curve.flat(0.05), danish_fit)
    schedule = market.schedule(hg.read_book(pd.DataFrame([MAN]), frequency="monthly"))
    assert schedule.dates[1:4] == (date(2016, 2, 29), date(2016, 3, 31), date(2016, 4, 30))
    np.testing.assert_allclose(schedule.discount[:30], 1.05 ** -(np.arange(30) / 12))


@pytest.mark.parametrize(
    ("row", "terms", "words"),
    [
        ({"age": 45}, {}, "below the first age"),
        ({"pension": -1}, {}, "pension"),
        ({"spouse_age": 40, "spouse_fraction": 0.5}, {}, "the spouse's age 40"),
        ({"spouse_age": 70}, {}, "no spouse_fraction"),
        ({"spouse_fraction": 0.5}, {}, "has no spouse"),
        ({"start_age": 75, "end_age": 72}, {}, "end_age"),
        ({"status": "active"}, {}, "multi-state"),
        ({"death_date": "2011-01-31"}, {}, "Nobody"),
        ({}, {"mortality_multiple": 90}, "write 0.9"),
        ({}, {"mortality_multiple": {"male": 1.0}}, "both male and female"),
        ({}, {"escalation": 2}, "decimals"),
        ({}, {"frequency": "montly"}, "Did you mean 'monthly'"),
        ({}, {"spouse_fraction": 0.5}, "names no spouse"),
        ({}, {"table_year": 2012}, "base table"),
    ],
)
def test_bad_books_are_refused(danish_market, row, terms, words):
    with pytest.raises(ix.InputError, match=words):
        danish_market.schedule(hg.read_book(pd.DataFrame([MAN | row]), **terms))


ROWS = st.fixed_dictionaries(
    {"sex": st.sampled_from(list(OTHER)), "age": st.integers(60, 80), "pension": st.just(1200.0)},
    optional={
        "start_age": st.integers(60, 75),
        "guarantee_years": st.integers(1, 20),
        "escalation": st.just(0.02),
        "count": st.sampled_from([3, 5000]),
        "death_date": st.just("2011-06-30"),
        "end_age": st.integers(81, 90),
        "spouse_age": st.integers(60, 120),
    },
)


@settings(max_examples=25)
@given(
    st.lists(ROWS, max_size=4), st.sampled_from(list(PER_YEAR)), st.sampled_from(["advance", "arrears"]), st.booleans()
)
@example([{**MAN, "death_date": "2011-06-30", "spouse_age": 66}], "annual", "arrears", False)
def test_with_certain_lifetimes_simulated_and_expected_payments_agree_on_every_date(
    danish_market, rows, frequency, timing, collective
):
    frame = pd.DataFrame([*rows, {**WOMAN, "spouse_age": 70}])
    terms = {"frequency": frequency, "timing": timing, "collective": hg.Collective(1.0) if collective else None}
    schedule = danish_market.schedule(hg.read_book(frame.assign(id=frame.index), spouse_fraction=0.5, **terms))
    cohorts = schedule.cohorts
    force = np.where(cohorts.age >= np.where(cohorts.sex == 0, 72, 85), np.inf, 0.0)[None]
    np.testing.assert_allclose(schedule.simulated(force, np.random.default_rng(0)), schedule.expected(force), atol=1e-5)
