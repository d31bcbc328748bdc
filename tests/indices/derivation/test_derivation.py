"""Apart from the CMI's pensioners, the experience and populations here are made up."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from indices.charts.style import render
from indices.conventions import Sex, to_force
from indices.data import MortalityData, read_mortality
from indices.derivation import Margins, age_shifts, derive_table, derive_trend
from indices.derivation.trend import log_linear
from indices.errors import InputError, LongevityWarning
from indices.experience.reading import read_experience
from indices.graduation import MortalityLaw
from indices.results import plain
from indices.tables import PeriodTable, Trend, annuity

TREND = Trend(np.full(121, 0.015))
QUICK = {"trend": TREND, "law": MortalityLaw("kannisto", {"a": 2e-5, "b": 0.11}), "age_shifts": None}


def true_q(age, year):
    return 0.008 * np.exp(0.09 * (age - 60) - 0.015 * (year - 2015))


def experience(durations=(9,)):
    cells = pd.MultiIndex.from_product(
        [range(60, 100), range(2011, 2020), durations], names=["age", "year", "duration"]
    )
    cells = cells.to_frame(index=False).assign(sex="male")
    lives = (20_000 * 0.92 ** (cells["age"] - 60)).astype(int)
    factor = cells["duration"].map({-1: 0.5, 0: 0.6, 1: 0.8, 2: 0.8}).fillna(1)
    deaths = np.random.default_rng(5).binomial(lives, factor * true_q(cells["age"], cells["year"]))
    return cells.assign(deaths=deaths, exposure=lives - deaths / 2).iloc[
        :, [0, 1, *[2] * (len(durations) > 1), 3, 4, 5]
    ]


def population(improvement=lambda age: 0.02 - 0.0001 * age):
    ages, years = np.arange(90)[:, None], np.arange(1990, 2016)
    q = (0.004 * np.exp(-ages) + 5e-4 * np.exp(-0.02 * (ages - 22) ** 2) + 5e-5 * np.exp(0.09 * ages)) * np.exp(
        -improvement(ages) * (years - 2015)
    )
    return MortalityData(ages[:, 0], years, {Sex.MALE: to_force(q)}, name="made-up population")


def test_a_simulated_select_book_gives_back_its_table():
    cells = experience([-1, 0, 1, 2, 9])
    result = derive_table(cells, select_periods=(1, 2), graduation="log", **QUICK)
    deaths = cells.groupby("duration")["deaths"].sum()
    for duration, factor in ((0, 0.6), (1, 0.8)):
        error = factor * np.sqrt(1 / deaths[duration] + 1 / deaths[9])
        assert result.selection["male"][duration] == pytest.approx(factor, abs=3 * error)
    for duration, factor in ((0, 0.6), (2, 0.8), (3, 1)):
        assert result.second_order.q("male", 80, 2030, duration) == pytest.approx(factor * true_q(80, 2030), rel=0.02)
    assert result.second_order.q("male", 80, 2015, -1) == pytest.approx(0.74 * true_q(80, 2015), rel=0.02)


def test_amounts_weight_the_rates_and_lives_size_the_margin():
    cells = experience()
    initial = cells["exposure"] + cells["deaths"] / 2
    amounts = cells.assign(death_amount=900 * cells["deaths"], exposure_amount=1000 * initial - 450 * cells["deaths"])
    lives, weighted = derive_table(cells, **QUICK), derive_table(SimpleNamespace(to_frame=lambda: amounts), **QUICK)
    np.testing.assert_allclose(weighted.rates["graduated"], 0.9 * lives.rates["graduated"])
    assert weighted.assumptions()["weighting"] == "amounts"
    assert weighted.margins["fluctuation"].iloc[0] == pytest.approx(lives.margins["fluctuation"].iloc[0], rel=0.1)


@pytest.mark.filterwarnings("error")
def test_an_experience_is_taken_as_it_is():
    cells = experience()
    ours, theirs = (derive_table(source, **QUICK).rates for source in (cells, read_experience(cells)))
    pd.testing.assert_frame_equal(ours, theirs)


def test_the_base_year_does_not_move_the_table():
    tables = [derive_table(experience(), base_year=year, **QUICK).second_order for year in (None, 2025)]
    assert tables[0].base_year == 2015
    np.testing.assert_allclose(*(each.q("male", np.arange(60, 100), 2030) for each in tables))


def test_the_fluctuation_margin_holds_with_its_confidence():
    cells = experience()
    result = derive_table(cells, **QUICK)
    last = cells[cells["year"] == 2019]
    lives, base = (last["exposure"] + last["deaths"] / 2).astype(int), result.second_order.base
    q = base.q("male", last["age"], 2015)
    reserves = np.array([annuity(base, "male", age, 2015, 0.0275).value for age in last["age"]])
    released = np.random.default_rng(1).binomial(lives, q, (20_000, len(q))) @ reserves
    counted_on = (1 - result.margins["fluctuation"]["male"]) * (q * lives) @ reserves
    assert np.mean(released >= counted_on) == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 20_000))
    quarter = derive_table(cells, margins=Margins(lives=lives.sum() / 4), **QUICK).margins["fluctuation"]
    assert quarter["male"] == pytest.approx(2 * result.margins["fluctuation"]["male"])


def test_deferred_lives_weigh_by_their_premium_reserve():
    base = PeriodTable([0.01] * 100 + [1])
    book = pd.DataFrame({"age": [50, 70], "deferred": [True, False], "lives": [9000.0, 1000.0]})
    w = 0.99 / 1.0275
    pension = (1 - w**36) / (1 - w)
    reserves = np.array([w**15 * pension * (1 - w**15) / (1 - w**30), (1 - w**31) / (1 - w)])
    margin = 1.644854 / 2**0.5 * np.sqrt(0.0099 * book["lives"] @ reserves**2) / (0.01 * book["lives"] @ reserves)
    assert Margins().fluctuation_margin(base, Sex.MALE, book, 2) == pytest.approx(margin, rel=1e-6)


@pytest.mark.filterwarnings("ignore:.*not heading")
def test_the_trend_is_the_populations_with_its_loadings():
    trend = derive_trend(population(), recent=0.003, cap=0.024)
    medium = 1 - np.exp(-(0.02 - 0.0001 * np.arange(90))) + 0.002
    steps = trend.to_frame().loc["male"]
    np.testing.assert_allclose(steps["start"][:90], np.minimum(medium + 0.003, 0.024))
    np.testing.assert_allclose(steps["target"][:90], 0.75 * medium)
    assert steps["start"][120] == 0.01


def test_a_trend_heading_away_from_the_old_age_level_is_flagged():
    with pytest.warns(LongevityWarning, match="not heading for the old_age trend"):
        steps = derive_trend(population(lambda age: 0.01 + 0.0001 * age)).to_frame().loc["male", "start"]
    assert steps[89] > steps[95] > steps[99] == 0.01


def test_years_without_deaths_count_in_a_trend():
    deaths, years = np.array([[5.0, 0, 3, 2, 0, 1]]), np.arange(2000, 2006)
    data = MortalityData.from_counts([10], years, {Sex.MALE: deaths}, {Sex.MALE: np.full((1, 6), 1e4)})
    q, trend = log_linear(data, Sex.MALE, 2000)
    fitted = 1e4 * to_force(q) * np.exp(-trend * np.arange(6))
    np.testing.assert_allclose([fitted.sum(), fitted @ np.arange(6)], [11, 17])


@pytest.mark.parametrize("young_ages", ["population", "thiele"])
def test_young_ages_take_the_populations_shape(young_ages):
    data = population()
    result = derive_table(experience(), data, young_ages=young_ages, **QUICK)
    ratio = result.second_order.q("male", np.arange(61), 2015) / -np.expm1(-data.rates[Sex.MALE][:61, -1])
    np.testing.assert_allclose(ratio, ratio[-1], rtol=1e-9 if young_ages == "population" else 0.01)


class ShiftingGompertz(PeriodTable):
    """Each generation is exactly the one before it, 0.0854 years younger: the paper's slope for women."""

    def _q(self, sex, age, year, duration):
        return np.where(age < 130, -np.expm1(-2e-5 * np.exp(0.1 * (age - 0.0854 * (year - age - 1950)))), 1.0)


def test_eroms_rule_finds_a_known_shift():
    shifts = age_shifts(ShiftingGompertz([0.5] * 130 + [1]), 1985, "erom")
    np.testing.assert_allclose(shifts.unrounded["total"], 0.0854 * (1950 - shifts.unrounded.index), atol=0.02)
    papers = {1944: 1, 1945: 0, 1955: 0, 1956: -1, 1967: -1, 1968: -2, 1979: -2, 1980: -3, 2003: -5, 2014: -5}
    assert shifts.table.shift("female", list(papers)).tolist() == list(papers.values())


def test_a_table_of_old_ages_alone_gets_shifts_and_shows_its_steps():
    result = derive_table(experience(), trend=TREND, graduation="log")
    errors = result.age_shifts.errors["male"]
    assert (errors.index[0], errors.index[-1]) == (1925, 1960)
    assert errors.loc[1945:].abs().max() < 0.04
    assert json.loads(json.dumps(plain(result)))["assumptions"]["base_year"] == 2015
    assert "total margin" in repr(result)
    assert render(result.plot()).startswith(b"\x89PNG")


def test_a_table_from_the_cmi_pensioners_fits_them(outside):
    file, hmd = outside / "experience/cmi_pensioners_male.csv", outside / "hmd/GBRTENW"
    england = read_mortality(hmd / "Deaths_1x1.txt", hmd / "Exposures_1x1.txt").select(years=(1983, 2003), sex="male")
    result = derive_table(file, england, sex="male")
    cells = pd.read_csv(file).query("60 <= age <= 99 and exposure > 0")
    cells["expected"] = result.second_order.q("male", cells["age"], cells["year"]) * (cells.exposure + cells.deaths / 2)
    assert cells["deaths"].sum() / cells["expected"].sum() == pytest.approx(1, abs=0.001)
    bands = cells.groupby(cells["age"] // 5 * 5)[["deaths", "expected"]].sum()
    np.testing.assert_allclose(result.fit["expected"], bands["expected"])
    # Ages 60-64 hold under 1% of the deaths, and the default smoothing leaves them 8% light: see the docs.
    assert ((bands["deaths"] - bands["expected"]).abs() < 2 * np.sqrt(bands["expected"])).loc[65:].all()
    assert (np.diff(result.second_order.q("male", np.arange(40, 122), 1992)) > 0).all()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda cells: cells, {"trend": None}, "needs a trend"),
        (lambda cells: cells, {"ages": (50, 99)}, "exposure at ages 60-99"),
        (lambda cells: cells, {"trend": Trend({"female": np.zeros(121)})}, "has the sex 'male'"),
        (lambda cells: cells, {"margins": Margins(lives=10)}, "fluctuation margin would be"),
        (lambda cells: cells, {"law": "thiele"}, "not for old ages"),
        (lambda cells: cells.drop(columns="year"), {}, "base_year"),
        (lambda cells: cells.assign(deaths=-1), {}, "negative"),
        (lambda cells: cells.assign(deaths=np.nan), {}, "write 0 for none"),
        (lambda cells: cells.assign(death_amount=1), {}, "both death_amount and exposure_amount"),
        (lambda cells: cells.assign(duration=np.where(cells["year"] < 2015, 1, 9)), {}, "Durations count from 0"),
        (lambda cells: cells.assign(deaths=cells["deaths"] * (cells["age"] > 75)), {}, 'graduation="log"'),
    ],
)
def test_what_cannot_be_derived_is_refused(change, options, message):
    with pytest.raises(InputError, match=message):
        derive_table(change(experience()), **(QUICK | options))
