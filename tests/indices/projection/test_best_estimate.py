"""Convergence on the user's terms, and a table or scale as the best estimate."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import hedging as hg
import indices as ix
from indices.projection import Centred
from indices.tables import ConvergingScale, GenerationTable, ImprovementScale, PeriodTable, read_improvement

LONG_TERM = {62: 0.0135, 80: 0.011, 95: 0.004, 115: 0}
SEED = np.random.SeedSequence(2)


def test_scale_mp_2021_follows_from_its_rates_of_2017(outside):
    file = outside / "us/mp2021_improvement_scale.csv"
    scale = ConvergingScale(read_improvement(file), 2017, LONG_TERM)
    for sex, rows in pd.read_csv(file).query("40 <= age <= 95 and year > 1951").groupby("gender"):
        assert rows["year"].max() == 2037
        np.testing.assert_allclose(scale.rates(sex, rows["age"], rows["year"]), rows["improvement"], rtol=0, atol=1e-4)


def test_each_term_may_vary_by_age_and_sex():
    start = {"male": {60: 0.04, 80: 0.02}, "female": 0.01}
    scale = ConvergingScale(start, 2020, {70: 0.015, 90: 0.005}, {60: 20, 80: 10}, {60: 30, 70: 10}, {60: 0.2, 80: 0.6})

    def left(share):
        return 1 - 3 * share**2 + 2 * share**3

    # Aged 70 in 2025: the age converges over 15 years. The cohort was 65 and takes 20, by when it is 85.
    by_age, by_cohort = 0.015 + 0.015 * left(5 / 15), 0.0075 + (0.035 - 0.0075) * left(5 / 20)
    assert scale.rates("male", 70, 2025) == pytest.approx(0.6 * by_age + 0.4 * by_cohort)
    assert scale.rates("female", [70, 80], [[2020], [2200]]) == pytest.approx(np.array([[0.01, 0.01], [0.015, 0.01]]))
    for terms, message in [({"long_term_rate": 1.35}, "decimals"), ({"age_years": {60: 0}}, "age_years at age 60")]:
        with pytest.raises(ix.InputError, match=message):
            ConvergingScale(**{"start": 0.02, "start_year": 2020, "long_term_rate": 0.01} | terms)


@pytest.fixture(scope="module")
def model():
    return ix.project(ix.sample("usa").select((60, 90), (1990, 2019)))


def test_a_table_is_the_central_path_and_the_model_gives_the_scatter(model):
    table = ix.table("dav2004r-first-aggregate")
    centred = Centred(model, table)
    assert centred.central(2050).q("female", 83, 2041)[0] == pytest.approx(table.q("female", 83, 2041), rel=1e-12)
    draws = [
        lambda each: each.simulate(20, 2050, SEED),
        lambda each: each.revised(2020, 20, SEED).central(2050),
        lambda each: each.quantile_path(0.005, 2050),
        lambda each: each.with_market_price_of_risk(0.3).central(2050),
    ]
    for draw in draws:
        own, theirs = (draw(each).force["male"] / each.central(2050).force["male"] for each in (model, centred))
        np.testing.assert_allclose(theirs, own, rtol=1e-12)
    with pytest.warns(ix.LongevityWarning, match="the index jumps"):
        Centred(model, table)


def test_a_book_on_an_old_table_follows_the_scale_from_that_tables_year(model):
    scale = ConvergingScale(ImprovementScale(np.full(121, 0.03)), 2017, LONG_TERM)
    market = hg.Market(date(2019, 12, 31), hg.Curve.flat(0.0), Centred(model, scale))
    q = market.central(2030).q
    assert 1 - q("male", 70, 2025) / q("male", 70, 2024) == pytest.approx(scale.rates("male", [70], 2025))
    member = pd.DataFrame({"sex": ["m"], "age": [65], "pension": [1.0]})
    base = PeriodTable(market.scenarios.table.q("male", np.arange(60, 121), 2012), 60)
    exact = np.cumprod(1 - GenerationTable(base, scale, 2012).cohort("male", 65, 2020)).sum()
    assert market.best_estimate_pensions(hg.read_book(member, table=base, table_year=2012)).sum() == pytest.approx(
        exact
    )
