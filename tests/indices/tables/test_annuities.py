import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from indices.errors import InputError, LongevityWarning
from indices.tables import GenerationTable, ImprovementScale, PeriodTable, annuity, life_expectancy, table, unisex

DAV = table("dav2004r-first-select")


@given(
    age=st.integers(30, 100),
    wait=st.integers(-8, 15),
    guarantee=st.integers(0, 25),
    extra=st.none() | st.integers(1, 20),
    frequency=st.sampled_from([1, 4, 12]),
    arrears=st.booleans(),
    escalation=st.sampled_from([0, 0.02]),
)
def test_the_value_is_the_sum_of_its_payments(age, wait, guarantee, extra, frequency, arrears, escalation):
    term = None if extra is None else guarantee + extra
    ahead = np.arange(122 - age)
    q = DAV.q("male", age + ahead, 2025 + ahead, ahead - wait).tolist() + [1.0] * 40

    def alive(time):
        return math.prod(1 - rate for rate in q[: int(time)]) * (1 - q[int(time)]) ** (time % 1)

    total, first = 0.0, max(wait, 0)
    for year in range(first, len(q) - 1 if term is None else min(wait + term, len(q) - 1)):
        for part in range(frequency):
            time = year + (part + arrears) / frequency
            chance = alive(first if year - wait < guarantee else time)
            total += chance * (1 + escalation) ** (year - first) * 1.03**-time / frequency
    terms = {"guarantee": guarantee, "term": term, "frequency": frequency, "arrears": arrears, "escalation": escalation}
    assert annuity(DAV, "male", age, 2025, 0.03, start_age=age + wait, **terms).value == pytest.approx(total, abs=1e-11)


def test_reserves_follow_the_yearly_recursion():
    life = annuity(DAV, "female", 50, 2025, 0.03, start_age=60, refund=True, escalation=0.02)
    reserves, t = life.reserves.to_numpy(), np.arange(len(life.q) - 1)
    opening = reserves[:-1] + np.where(t < 10, life.premium, -(1.02 ** (t - 10.0)))
    closing = (1 - life.q[:-1]) * reserves[1:] + life.q[:-1] * (t < 10) * (t + 1) * life.premium
    assert reserves[0] == pytest.approx(0, abs=1e-12)
    np.testing.assert_allclose(opening * 1.03, closing, atol=1e-11)


def test_life_expectancy_under_a_constant_force():
    flat = PeriodTable([0.1] * 30 + [1], first_age=60)
    assert life_expectancy(flat, "male", 60, 2025) == pytest.approx((1 - 0.9**30) / -math.log(0.9))
    assert life_expectancy(flat, "male", 60, 2025, curtate=True) == pytest.approx(9 * (1 - 0.9**30))


def test_period_life_expectancy_holds_time_still():
    frozen = PeriodTable(DAV.q("male", np.arange(122), 2025))
    assert life_expectancy(DAV, "male", 65, 2025, period=True) == life_expectancy(frozen, "male", 65, 2025)


@given(share=st.floats(0, 1), age=st.integers(55, 70))
def test_a_blend_of_survivors_gives_the_mix_of_annuities(share, age):
    men, women = (annuity(DAV, sex, age, 2025, 0.02, start_age=67).value for sex in ("male", "female"))
    blend = annuity(unisex(DAV, share, at_age=age), "total", age, 2025, 0.02, start_age=67)
    assert blend.value == pytest.approx(share * men + (1 - share) * women)


def test_a_fixed_blend_mixes_the_rates():
    blend = unisex(PeriodTable({"male": [0.2, 0.4, 1], "female": [0.1, 0.2, 1]}, 100), 0.25)
    np.testing.assert_allclose(blend.to_frame()["total"], [0.125, 0.25, 1])


def test_an_improvement_scale_compounds_and_its_last_year_goes_on():
    scale = ImprovementScale([[0.01, 0.02, 0.03]] * 2, 100, 2021)
    moved = GenerationTable(PeriodTable([0.4, 0.5, 1], 100), scale, 2021)
    np.testing.assert_allclose(moved.q("male", 100, [2020, 2022, 2025]), [0.4 / 0.99, 0.4 * 0.98, 0.4 * 0.98 * 0.97**3])
    with pytest.raises(InputError, match="from 2020 on"):
        moved.q("male", 100, 2019)


def test_an_open_table_is_closed_with_a_warning():
    with pytest.warns(LongevityWarning, match="age 102 gets q = 1"):
        assert PeriodTable([0.4, 0.5], 100).last_age == 102


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PeriodTable([0.4, 5, 1], 100), "age 101 is 5; give a number from 0 to 1"),
        (lambda: annuity(DAV, "male", 65, 2025, 2.75), "decimals"),
        (lambda: annuity(DAV, "male", 65, 2025, 0.02, start_age=130), "lower start_age"),
        (lambda: annuity(DAV, "male", 65, 2025, 0.02, guarantee=10, term=5), "longer than the term"),
        (lambda: annuity("dav2004r-first-select", "male", 65, 2025, 0.02), r"table\(name\)"),
        (lambda: life_expectancy("dav2004r-first-select", "male", 65, 2025), r"table\(name\)"),
        (lambda: unisex(table("erom-g1950")), "both sexes"),
    ],
)
def test_bad_terms_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
