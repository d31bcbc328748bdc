"""The DAV's printed results from its second-order figures. Its experience is not public, so deaths are as expected."""

import numpy as np
import pandas as pd
import pytest

from indices.conventions import Sex, to_q
from indices.data import read_mortality
from indices.derivation import Margins, age_shifts, derive_table, derive_trend
from indices.derivation.trend import to_old_ages
from indices.graduation import MortalityLaw
from indices.tables import table
from indices.tables.published import values

SEXES, AGES = (Sex.MALE, Sex.FEMALE), np.arange(122)
LAWS = {
    "male": MortalityLaw("logistic", {"alpha": -2.4, "beta": -0.7979071812, "b": -0.006, "c": -0.9795414181}),
    "female": MortalityLaw("logistic", {"alpha": -2.7, "beta": -0.7415144956, "b": -0.007, "c": -0.7587905969}),
}
HALF_A_DIGIT = 5e-7


def derived(kind, durations, **options):
    second = table(f"dav2004r-second-{kind}")
    cells = pd.MultiIndex.from_product([range(100), range(1995, 2003), durations], names=["age", "year", "duration"])
    cells = cells.to_frame(index=False).assign(exposure=1e4)
    rows = [
        cells.assign(sex=sex.value, deaths=1e4 * second.q(sex, cells["age"], cells["year"], cells["duration"]))
        for sex in SEXES
    ]
    return derive_table(
        pd.concat(rows),
        trend=table("dav2004r-second-aggregate").improvement,
        margins=Margins(fluctuation={"male": 0.0626, "female": 0.0722}),
        ages=(0, 99),
        base_year=1999,
        exposure="initial",
        smoothing=1e-14,
        law=LAWS,
        valid_from=2005,
        **options,
    )


@pytest.fixture(scope="module")
def chains():
    return {
        "aggregate": derived("aggregate", [9], select_periods=()),
        "select": derived("select", range(7), age_shifts=None),
    }


@pytest.mark.parametrize("sex", SEXES)
@pytest.mark.parametrize("kind", ["aggregate", "select"])
def test_base_tables_of_both_orders(chains, kind, sex):
    second, first = (values("dav2004r_base_1999", f"{order}_{kind}_")[sex] for order in ("second", "first"))
    np.testing.assert_allclose(chains[kind].second_order.q(sex, AGES, 1999), second, rtol=0, atol=HALF_A_DIGIT)
    # The margin is printed to 0.005 points, and both tables to six decimals.
    slack = 0.9 * 0.00005 * second + 2 * HALF_A_DIGIT
    assert (np.abs(chains[kind].first_order.q(sex, AGES, 1999) - first) <= slack).all()


def test_selection_factors_and_total_margins(chains):
    factors = {"male": [0.670538] + [0.876209] * 4, "female": [0.712823] + [0.798230] * 4}
    np.testing.assert_allclose(chains["select"].selection, pd.DataFrame(factors), rtol=1e-9)
    assert chains["select"].margins["total"].round(3).tolist() == [0.156, 0.165]


@pytest.mark.parametrize("sex", SEXES)
def test_the_first_order_trend(chains, sex):
    q = chains["aggregate"].first_order.q(sex, AGES[:-1, None], [2050, 2051])
    np.testing.assert_allclose(
        np.log(q[:, 0] / q[:, 1]), values("dav2004r_trend", "first_")[sex][:-1], rtol=0, atol=1e-8
    )


@pytest.mark.parametrize("sex", SEXES)
def test_the_table_of_1965_and_every_age_shift(chains, sex):
    printed, shifts = values("dav2004r_base_1965")[sex], values("dav2004r_age_shifts")[sex]
    from_first_order = age_shifts(table("dav2004r-first-aggregate"), 2005).table
    np.testing.assert_allclose(from_first_order.base.q(sex, AGES, 2005), printed, rtol=0, atol=HALF_A_DIGIT)
    for ours in (from_first_order, chains["aggregate"].age_shifts.table):
        np.testing.assert_array_equal(ours.shift(sex, np.arange(1910, 2021)), shifts)


def test_the_error_of_a_shift_is_that_of_the_printed_annuities(chains, expected):
    printed = pd.read_csv(expected / "dav2004r_values.csv").query("quantity == 'immediate_annuity_due'")
    at_90 = printed.query("sex == 'male' and entry_age == 90").set_index("table")["value"]
    error = chains["aggregate"].age_shifts.to_frame().loc[1915, "male_error"]
    assert error == pytest.approx(at_90["age_shift"] / at_90["aggregate"] - 1, abs=2e-4)


@pytest.mark.parametrize("sex", SEXES)
@pytest.mark.parametrize(("kind", "share"), [("start", 1), ("target", 0.75)])
def test_the_trend_above_89(sex, kind, share):
    printed = to_q(values("dav2004r_trend", f"second_{kind}_")[sex][:-1])
    np.testing.assert_allclose(
        share * to_old_ages(printed[:90] / share, 121, 0.01, 0.03, sex), printed, rtol=0, atol=1e-7
    )


@pytest.mark.filterwarnings("ignore:.*not heading")
@pytest.mark.parametrize("sex", SEXES)
def test_west_german_data_give_nearly_the_printed_trend(outside, sex):
    """The DAV used the statistics office's three-year tables, not the HMD's single years."""
    west = read_mortality(outside / "hmd/DEUTW/Deaths_1x1.txt", outside / "hmd/DEUTW/Exposures_1x1.txt")
    trend = derive_trend(west.select(years=(1972, 1999), sex=sex), recent={"male": 0.003, "female": 0})
    for kind, ours in (("start", trend.start), ("target", trend.target)):
        np.testing.assert_allclose(ours[sex], values("dav2004r_trend", f"second_{kind}_")[sex][:-1], rtol=0, atol=0.002)
