"""A file's title, sheet or header is held against what the reader would assume. All figures are made up."""

import numpy as np
import pandas as pd
import pytest

from hedging.deal.market import PopulationSection
from hedging.deal.section import Inputs
from indices.data import read_mortality
from indices.errors import InputError, LongevityWarning
from indices.files import FileFormat

BY_SEX = ("year,age,sex,{}", "2019,70,male,{}", "2019,70,female,{}")
TOGETHER = ("year,age,{}", "2019,70,{}")


def filled(lines, *values):
    return "\n".join(lines).format(*values)


@pytest.mark.parametrize("sex", ["male", None])
def test_one_sex_is_never_set_against_both(save, sex):
    for deaths, exposures in (
        (filled(BY_SEX, "deaths", 200, 120), filled(TOGETHER, "exposure", 20_000)),
        (filled(TOGETHER, "deaths", 320), filled(BY_SEX, "exposure", 10_000, 10_000)),
    ):
        with pytest.raises(InputError, match="Only one file is by sex"):
            read_mortality(save("a.csv", deaths), save("b.csv", exposures), sex=sex)


def test_a_file_that_names_its_sex_goes_with_one_by_sex(save):
    deaths = save("a.csv", filled(BY_SEX, "deaths", 200, 120))
    exposures = save("b.csv", "Women", filled(TOGETHER, "exposure", 10_000))
    assert read_mortality(deaths, exposures, sex="female").rates["female"].item() == 0.012
    with pytest.raises(InputError, match="is female"):
        read_mortality(deaths, exposures, sex="male")


@pytest.mark.parametrize(
    ("title", "header", "kind"),
    [("Initial exposed to risk", "exposure", None), ("", "initial exposure", None), ("", "exposure", "initial")],
)
def test_initial_exposure_loses_half_the_deaths(save, title, header, kind):
    file = save("a.csv", title, f"age,year,sex,deaths,{header}", "90,2019,m,200,1000")
    assert read_mortality(file, format=FileFormat(exposure_kind=kind)).rates["male"].item() == 200 / 900


@pytest.mark.parametrize(
    ("title", "years", "kind"),
    [
        ("Population on 1 January", "2018,2019,2020", None),
        ("Population", "2018,2019,2020", "year-start"),
        ("", "01.01.2018,01.01.2019,01.01.2020", None),
        ("", "31.12.2017,31.12.2018,31.12.2019", None),
    ],
)
def test_exposure_is_the_mean_of_a_years_two_ends(save, title, years, kind):
    deaths, lives = (
        save("a.csv", "age,2018,2019", "70,20,18"),
        save("b.csv", title, f"age,{years}", "70,1000,1200,1400"),
    )
    data = read_mortality(deaths, lives, format=FileFormat(exposure_kind=kind))
    assert data.years.tolist() == [2018, 2019]
    assert data.exposures["total"].tolist() == [[1100, 1300]]


def test_mid_year_populations_and_a_note_on_initial_exposure(save):
    deaths = save("a.csv", "age,2018,2019", "70,20,18")
    for lines, expected in (
        (("Mid-year population", "age,2018,2019", "70,1000,1200"), [1000, 1200]),
        (("age,2018,2019", "70,1000,1200", "", "Note: initial exposed to risk"), [990, 1191]),
    ):
        assert read_mortality(deaths, save("b.csv", *lines)).exposures["total"][0].tolist() == expected


def test_a_setting_does_not_override_the_day_that_a_file_states(save):
    deaths = save("a.csv", "age,2018,2019", "70,20,18")
    lives = save("b.csv", "Population on 1 January", "age,2018,2019,2020", "70,1000,1200,1400")
    with pytest.raises(InputError, match='exposure_kind = "year-start"'):
        read_mortality(deaths, lives, format=FileFormat(exposure_kind="year-end"))


def test_hmds_population_across_a_change_of_territory(hmd):
    deaths = hmd("a.txt", "Deaths", [20, 30, 400])
    lives = hmd("b.txt", "Population size", [1000, 1200, 4000], years=(2018, "2019-", "2019+", 2020))
    with pytest.warns(LongevityWarning) as heard:
        data = read_mortality(deaths, lives)
    assert "Exposures_1x1.txt" in str(heard[0].message)
    assert (data.years.tolist(), data.rates["female"][0, 0]) == ([2019], 0.02)


def test_the_year_in_which_a_population_jumps_is_left_out():
    cells = pd.MultiIndex.from_product([range(60), range(1989, 1993)], names=["age", "year"]).to_frame(index=False)
    cells = cells.assign(deaths=100, population=np.where(cells["year"] > 1990, 25_000, 20_000))
    with pytest.warns(LongevityWarning, match="over 10% during 1990"):
        data = read_mortality(cells, format=FileFormat(exposure_kind="year-start"))
    assert dict(zip(data.years.tolist(), data.rates["total"][0], strict=True)) == {1989: 0.005, 1991: 0.004}


def test_commutation_columns_are_no_deaths_or_rates(save):
    header = "Year,x,q(x),l(x),d(x),D(x),M(x)"
    file = save("a.csv", "Life table at 2 percent interest", "Males", header, "2018,70,0.02,80000,1600,20000,15000")
    data = read_mortality(file)
    assert (data.sexes, data.deaths) == (("male",), None)
    assert data.rates["male"].item() == pytest.approx(-np.log(0.98))


@pytest.mark.parametrize(
    "titles", [("Sterbetafeln Männer", "Quelle: https://example.org/bevoelkerung"), ("Male population life tables",)]
)
def test_the_word_population_does_not_turn_a_life_table_into_one(save, titles):
    data = read_mortality(save("a.csv", *titles, "Alter,2018,2019", "70,0.021,0.020"))
    np.testing.assert_allclose(-np.expm1(-data.rates["male"]), [[0.021, 0.020]])


def test_lexis_triangles_are_added_up(save):
    rows = ["Madeupia, Deaths (Lexis triangle)", "", " Year Age Cohort Female Male Total"]
    rows += [
        f" 2019 {age} {2019 - age - upper} 50.00 {69 + 2 * upper}.00 120.00" for age in (70, 71) for upper in (0, 1)
    ]
    exposures = save("b.csv", "year,age,male,female", "2019,70,7000,7000", "2019,71,7000,7000")
    assert read_mortality(save("a.txt", *rows), exposures).deaths["male"].tolist() == [[140], [140]]
    with pytest.raises(InputError, match="other Lexis triangle"):
        read_mortality(save("a.txt", *rows[:-1]), exposures)


def test_sexes_side_by_side_and_a_sheet_for_each_sex_or_year(save, tmp_path):
    long = pd.MultiIndex.from_product([["male", "female"], [2018, 2019], [70, 71]], names=["sex", "year", "age"])
    long = long.to_frame(index=False).assign(deaths=range(21, 29), exposure=1000)
    men, women = (
        long[long["sex"] == sex].drop(columns="sex").to_csv(index=False).split() for sex in ("male", "female")
    )
    files = [save("a.csv", "Males,,,,,Females,,,", *(f"{m},,{w}" for m, w in zip(men, women, strict=True)))]
    for column in ("sex", "year"):
        files.append(tmp_path / f"{column}.xlsx")
        with pd.ExcelWriter(files[-1]) as book:
            for label, rows in long.groupby(column):
                rows.drop(columns=column).to_excel(book, sheet_name=str(label), index=False)
    for file in files:
        pd.testing.assert_frame_equal(read_mortality(file).to_frame(), read_mortality(long).to_frame())


def test_a_deals_files_by_sex_need_exposures_by_sex(save, tmp_path):
    for name, deaths in (("a.csv", 200), ("b.csv", 120)):
        save(name, filled(TOGETHER, "deaths", deaths))
    section = PopulationSection(deaths={"male": "a.csv", "female": "b.csv"}, exposures="c.csv")
    save("c.csv", filled(BY_SEX, "exposure", 10_000, 12_000))
    assert {sex: m.item() for sex, m in section._read(Inputs(tmp_path)).rates.items()} == {"male": 0.02, "female": 0.01}
    save("c.csv", filled(TOGETHER, "exposure", 22_000))
    with pytest.raises(InputError, match="Only one file is by sex"):
        section._read(Inputs(tmp_path))
