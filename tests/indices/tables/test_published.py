import math
import pickle

import numpy as np
import pandas as pd
import pytest

from indices.charts.style import render
from indices.errors import InputError
from indices.tables import annuity, avoe2005r_selection, table, table_names


def test_all_918_values_of_the_dav(expected):
    rows = pd.read_csv(expected / "dav2004r_values.csv")
    tables = {kind: table(f"dav2004r-first-{kind.replace('_', '-')}") for kind in rows["table"].unique()}

    def ours(row):
        life = annuity(tables[row.table], row.sex, row.entry_age, 2005, 0.0275, start_age=row.start_age)
        if row.quantity == "reserve":
            return life.reserves[row.entry_age + row.duration]
        return 100 * life.premium if row.quantity == "annual_premium_per_100" else life.value

    assert len(rows) == 918
    np.testing.assert_allclose([ours(row) for row in rows.itertuples()], rows["value"], rtol=0, atol=0.0005)


def test_all_40_premiums_of_the_avoe(expected):
    rows, avoe = pd.read_csv(expected / "avoe2005r_premiums.csv"), table("avoe2005r")
    premiums = [
        annuity(avoe, sex, age, 2005, 0.0275, start_age=start, guarantee=guarantee, refund=True).premium
        for sex, age, start, guarantee, _ in rows.itertuples(index=False)
    ]
    assert len(rows) == 40
    np.testing.assert_allclose(1000 * np.array(premiums), rows["premium_per_1000"], rtol=1e-5)


@pytest.mark.parametrize(("t1", "t2"), [(5, 10), (10, 15), (15, 25)])
def test_the_second_order_trend_is_damped_year_by_year(t1, t2):
    dav = table("dav2004r-second-aggregate", t1=t1, t2=t2)
    start, target = dav.improvement.start["male"][70], dav.improvement.target["male"][70]
    trend = np.interp(np.arange(40), [t1, t2], [start, target])
    np.testing.assert_allclose(-np.diff(np.log(dav.q("male", 70, np.arange(1999, 2040)))), trend, rtol=1e-10)


def test_the_avoe_without_damping_is_log_linear():
    damped, straight = (table("avoe2005r", damping=on).q("female", 80, [2001, 2051]) for on in (True, False))
    assert math.log(damped[1] / damped[0]) / math.log(straight[1] / straight[0]) == pytest.approx(2 * math.atan(0.5))


def test_group_and_individual_rates_differ_by_the_selection_factors():
    ages = np.arange(40, 101)
    ratio = table("avoe2005r-group").q("female", ages, 2001) / table("avoe2005r").q("female", ages, 2001)
    factors = avoe2005r_selection("female", ages, group=True) / avoe2005r_selection("female", ages)
    np.testing.assert_allclose(ratio, factors, rtol=2e-3)


@pytest.mark.parametrize(
    ("sex", "shifts"),
    [
        ("male", {1915: 2, 1916: 1, 1940: 1, 1941: 0, 1959: 0, 1960: -1, 1980: -2, 2019: -3}),
        ("female", {1917: 3, 1918: 2, 1935: 1, 1955: 0, 1956: -1, 1968: -2, 1990: -3, 1991: -4, 2014: -5}),
    ],
)
def test_erom_is_read_at_the_papers_shifted_age(sex, shifts):
    erom = table("erom-erof-g1950")
    for born, shift in shifts.items():
        assert erom.q(sex, 70, born + 70) == erom.q(sex, 70 + shift, 1950 + 70 + shift)


@pytest.mark.parametrize("name", table_names())
def test_every_table_closes_prints_its_source_and_pickles(name):
    basis = pickle.loads(pickle.dumps(table(name)))
    assert basis.cohort(basis.sexes[0], 65, 2025)[-1] == 1
    assert "ktuarvereinigung" in repr(basis)


def test_tables_and_annuities_draw():
    dav = table("dav2004r-first-select")
    assert len(dav.plot(birth_year=1960).lines) == 2
    assert render(annuity(dav, "male", 40, 2025, 0.02, start_age=65).plot()).startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: table("dav2004r-first-age-shift").q("male", 70, 1975), "birth years run from 1910 to 2020"),
        (lambda: table("dav2004r-first-select").q("male", 122, 2025), "ages run from 0 to 121"),
        (lambda: table("dav2004r-first-select").q("male", 65.5, 2025), "whole years"),
        (lambda: table("dav2004r-first-select").q("male", 119, 1900), "from 0 to 1"),
        (lambda: table("erom-g1950").q("female", 70, 2025), "Use one of: male"),
        (lambda: table("dav2004r-frist-select"), "Did you mean 'dav2004r-first-select'"),
        (lambda: table("dav2004r-first-select", t1=5), "takes no options"),
        (lambda: table("dav2004r-second-select", t1=20), "t2 is 15"),
        (lambda: table("AVÖ2018-P"), "read_pension_table"),
    ],
)
def test_what_a_table_lacks_is_an_error(call, message):
    with pytest.raises(InputError, match=message):
        call()
