import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from indices import tables
from indices.conventions import Sex
from indices.data import read_mortality
from indices.errors import InputError
from indices.experience import actual_to_expected, read_experience
from indices.experience.difference import Credibility
from indices.experience.trend import trend


def test_cmi_pensioners_against_england_and_wales(outside):
    book = read_experience(outside / "experience" / "cmi_pensioners_male.csv", sex="male").select(
        (60, 89), (1983, 2003)
    )
    folder = outside / "hmd" / "GBRTENW"
    result = actual_to_expected(book, read_mortality(folder / "Deaths_1x1.txt", folder / "Exposures_1x1.txt"))
    assert (round(result.actual, 6), round(result.expected, 2), round(result.ratio, 6)) == (
        312_384,
        385_821.96,
        0.809658,
    )


@pytest.mark.parametrize(("deaths", "low", "high"), [(0, 0, 3.689), (1, 0.025, 5.572), (10, 4.795, 18.390)])
def test_garwoods_published_limits(deaths, low, high):
    cell = pd.DataFrame({"sex": ["male"], "age": 70, "year": 2010, "deaths": deaths, "exposure": 100})
    row = actual_to_expected(read_experience(cell), read_mortality(cell.assign(deaths=1))).by().iloc[0]
    assert (round(row["low"], 3), round(row["high"], 3)) == (low, high)


def test_every_cut_adds_up_and_equal_pensions_change_nothing(made_up):
    reference = made_up.population(4, sexes=(Sex.MALE, Sex.FEMALE))
    cells = made_up.book(reference, 3000, np.random.default_rng(1))
    cells = cells.assign(death_amount=9 * cells["deaths"], exposure_amount=9 * cells["exposure"], pension_band="any")
    result = actual_to_expected(read_experience(cells, amount_spread=0), reference, age_bands=[65, 80])
    table = result.to_frame()
    assert table.loc["age_band"].index.tolist() == ["60-64", "65-79", "80-89"]
    assert table.loc[("age_band", "65-79"), "actual"] == cells.query("65 <= age <= 79")["deaths"].sum()
    assert np.allclose(table.groupby(level="cut")["expected"].sum(), [200 * reference.rates["male"].sum()] * 5)
    assert np.allclose(table[["ratio", "low", "high"]], table[["amount_ratio", "amount_low", "amount_high"]])
    assert (
        result.by("sex", "year").loc[("female", 1961), "actual"]
        == cells.query("sex == 'female' and year == 1961")["deaths"].sum()
    )


def test_intervals_by_amounts_cover_the_truth_where_those_of_lives_would_not():
    # Each year of the book is one trial: the same 4,000 pensions, with new deaths.
    rng, trials, rate = np.random.default_rng(2), 390, 0.04
    pensions = rng.lognormal(0, 1, 4000)
    dying = rng.poisson(0.8 * rate, (trials, len(pensions)))
    cells = pd.DataFrame({"sex": "male", "age": 70, "year": 1800 + np.arange(trials), "exposure": len(pensions)})
    book = cells.assign(deaths=dying.sum(axis=1), death_amount=dying @ pensions, exposure_amount=pensions.sum())
    book = read_experience(book.assign(exposure_amount_squared=pensions @ pensions))
    table = actual_to_expected(book, read_mortality(cells.assign(deaths=rate * len(pensions)))).by("year")
    covered = ((table["amount_low"] < 0.8) & (table["amount_high"] > 0.8)).mean()
    assert abs(covered - 0.95) < 3 * math.sqrt(0.95 * 0.05 / trials)
    assert ((table["amount_ratio"] - 0.8).abs() < (table["high"] - table["low"]) / 2).mean() < 0.85


def test_against_a_table():
    table = tables.table("dav2004r-first-select")
    cell = pd.DataFrame({"sex": ["female"], "age": 80, "year": 2015, "deaths": 30, "exposure": 1000})
    result = actual_to_expected(read_experience(cell), table)
    assert result.expected == pytest.approx(-1000 * math.log(1 - table.q("female", 80, 2015)))
    with pytest.raises(InputError, match="row 0: age 121 in 2015"):
        actual_to_expected(read_experience(cell.assign(age=121)), table)


def test_records_outside_the_reference_are_reported_by_row(made_up):
    records = pd.DataFrame(
        {"sex": "m", "birth": "1890-06-01", "entry": "1961-01-01", "exit": ["1962-12-31", "1963-01-01", "1965-01-01"]}
    )
    book, reference = read_experience(records.assign(dead=0)), made_up.population(3)
    with pytest.raises(InputError, match=r"(?s)in 1963-1965.*2 bad rows:\n  row 1: age 72 in 1963.*row 2: age 72"):
        actual_to_expected(book, reference)
    assert actual_to_expected(book.select(years=(1960, 1962)), reference).by()["exposure"].item() == pytest.approx(6)
    with pytest.raises(InputError, match="rates only for: male"):
        actual_to_expected(read_experience(records.assign(dead=0, sex="f")), reference)


def test_credibility_is_the_posterior_of_a_gamma_prior():
    multiple = np.linspace(0.2, 2, 4001)
    density = stats.gamma.pdf(multiple, 1 / 0.15**2, scale=0.9 * 0.15**2) * stats.poisson.pmf(40, 60 * multiple)
    mean = np.average(multiple, weights=density)
    spread = np.average((multiple / mean - 1) ** 2, weights=density)
    found = Credibility.of(40, 60, 0.9, 0.15)
    assert (found.multiple, math.expm1(found.sd**2)) == pytest.approx((mean, spread))
    assert Credibility.of(40, 60, 0.9, 0.0).multiple == 0.9


def test_the_trend_is_that_of_a_poisson_regression(made_up):
    import statsmodels.api as sm

    reference = made_up.population(10)
    book = made_up.experience(reference, 30_000, np.random.default_rng(3), log_m=-0.02 * np.arange(10))
    cells, found = book.to_frame(), actual_to_expected(book, reference).trend
    design = np.column_stack([cells["year"] - 1965, pd.get_dummies(cells["age"], dtype=float)])
    offset = np.log(cells["exposure"] * reference.rates["male"].ravel())
    fit = sm.GLM(cells["deaths"].to_numpy(), design, sm.families.Poisson(), offset=offset).fit()
    assert found.slope == pytest.approx(fit.params[0], rel=1e-6)
    assert found.se == pytest.approx(fit.bse[0] * max(found.dispersion, 1) ** 0.5, rel=1e-5)
    assert found.differs
    assert found.low < -0.02 < found.high


def test_an_ageing_book_shows_no_trend_and_false_alarms_are_rare():
    age, year = (grid.ravel() for grid in np.meshgrid(np.arange(20), np.arange(10)))
    cells = pd.DataFrame(
        {"sex": "male", "age": age, "year": year, "expected": 50 * np.exp(-((age - year - 5) ** 2) / 20)}
    )
    true = cells["expected"] * np.exp(0.03 * age)
    assert trend(cells.assign(deaths=true)).slope == pytest.approx(0, abs=1e-12)
    rng = np.random.default_rng(4)
    alarms = [
        trend(cells.assign(deaths=rng.poisson(true * rng.lognormal(0, 0.1, 10)[year]))).differs for _ in range(200)
    ]
    assert np.mean(alarms) < 0.05 + 3 * math.sqrt(0.05 * 0.95 / 200)
    assert trend(cells.assign(deaths=true).query("year < 2")) is None


def test_the_chart_shows_the_ratios(made_up):
    reference = made_up.population(4)
    result = actual_to_expected(made_up.experience(reference, 30_000, log_m=np.log([0.9, 0.8, 0.7, 0.6])), reference)
    assert np.allclose(result.plot().lines[0].get_xydata(), [[1960, 0.9], [1961, 0.8], [1962, 0.7], [1963, 0.6]])
    with pytest.raises(InputError, match="no pension bands"):
        result.plot(by="pension_band")
