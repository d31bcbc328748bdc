"""Publishers' files as downloaded, against the raw cells. They skip without LONGEVITY_TEST_DATA."""

from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from python_calamine import CalamineWorkbook

from indices import FileFormat, read_mortality
from indices.errors import InputError
from indices.tables import read_improvement, read_table


def sheet(file, name):
    rows = CalamineWorkbook.from_path(file).get_sheet_by_name(name).to_python(skip_empty_area=False)
    return np.array(rows, dtype=object)


def hmd(file):
    return pd.read_csv(file, sep=r"\s+", skiprows=2, na_values=".", dtype={"Year": str})


def by_age(file, part=-1):
    table = ElementTree.parse(file).findall("Table")[part]
    return pd.Series({int(y.get("t")): float(y.text) for y in table.iter("Y") if y.text})


def by_row(file):
    rows = ElementTree.parse(file).findall("Table[1]/Values/Axis")
    return pd.DataFrame(
        {int(row.get("t")): {int(y.get("t")): float(y.text or "nan") for y in row.iter("Y")} for row in rows}
    ).T


def yearly(scale, sex, ages, year):
    return 1 - scale.factor(sex, np.asarray(ages), np.full(len(ages), year), year - 1)


def test_the_soas_tables_by_age(outside):
    files = [
        *sorted(outside.glob("us/t3[35]*.xml")),
        *(outside / f"tables/t{n}.xml" for n in (457, 1439, 2360, 2371, 2386, 3587)),
    ]
    for file in files:
        table, raw = read_table(file), by_age(file)
        name = ElementTree.parse(file).findall(".//TableDescription")[-1].text.lower()
        assert table.sexes == (("female",) if "female" in name else ("male",)), file
        assert_array_equal(table.q(table.sexes[0], raw.index, 2020), raw)


def test_the_cmis_select_tables_go_by_attained_age(outside):
    table, raw = read_table(outside / "tables/t2360.xml"), by_row(outside / "tables/t2360.xml")
    assert table.cohort("male", 60, 2020, 0)[:2].tolist() == [raw.loc[60, 1], raw.loc[61, 2]]
    raw = by_age(outside / "tables/t2371.xml", 0)
    assert_array_equal(read_table(outside / "tables/t2371.xml").q("male", raw.index, 2020, 0), raw)


def test_tgf05_gives_back_its_survivors(outside):
    lives = by_row(outside / "tables/t1577.xml")[1950].loc[65:]
    q = read_table(outside / "tables/t1577.xml").cohort("female", 65, 2015)
    assert_allclose(np.cumprod(1 - q), lives.iloc[1 : len(q) + 1] / lives.iloc[0], atol=1e-15)


def test_the_australian_scale_lowers_mortality_and_factors_are_refused(outside):
    base, scale = outside / "tables/t1439.xml", outside / "tables/t1441.xml"
    q = read_table(base, improvement=scale, base_year=2006).q("male", 70, 2026)
    assert q == pytest.approx(by_age(base)[70] * (1 + by_age(scale)[70]) ** 20)
    assert round(float(q), 4) == 0.0103
    with pytest.raises(InputError, match="factors"):
        read_table(outside / "tables/t3139.xml")


def test_the_mp_scales(outside):
    file = outside / "us/mortality-improvement-scale-mp-2018-rates.xlsx"
    scale, raw = read_improvement(file), sheet(file, "Female")
    assert_allclose(yearly(scale, "female", range(20, 121), 2018), raw[2:, 2018 - 1950].astype(float), atol=1e-14)
    assert_allclose(yearly(scale, "female", [0, 70], 2060), raw[[2, 52], -1].astype(float))
    raw = pd.read_csv(file := outside / "us/mp2021_improvement_scale.csv").query("gender == 'male' and year == 2025")
    assert_allclose(yearly(read_improvement(file), "male", raw["age"], 2025), raw["improvement"], atol=1e-14)
    for sex, file in (("female", outside / "us/t3609.xml"), ("male", outside / "us/t3610.xml")):
        raw = by_row(file)[2025]
        assert_allclose(yearly(read_improvement(file), sex, raw.index, 2025), raw, atol=1e-14)


def test_pub_2010(outside):
    file = outside / "us/pub-2010-headcount-mort-rates.xlsx"
    table = read_table(file, format=FileFormat(sheet="PubT.H-2010", columns={"q": "Healthy Retiree"}))
    raw = sheet(file, "PubT.H-2010")[5 + 55 - 18 :]
    for sex, column in (("female", 4), ("male", 9)):
        assert_array_equal(table.q(sex, raw[:, 1].astype(int), 2010), raw[:, column])


def test_the_onss_national_life_tables(outside):
    file, chosen = outside / "ons/nltuk198020213.xlsx", FileFormat(sheet="2021-2023")
    table, data, raw = read_table(file, format=chosen), read_mortality(file), sheet(file, "2021-2023")[6:]
    for sex, column in (("male", 1), ("female", 8)):
        assert_array_equal(data.rates[sex][:, -1], raw[:, column])
        assert_array_equal(table.q(sex, np.arange(101), 2030), raw[:, column + 1])


def test_the_ssas_period_tables(outside):
    file = outside / "us/PerLifeTables_M_Hist_TR2020.csv"
    raw, table = pd.read_csv(file, skiprows=4), read_table(file)
    assert table.sexes == ("male",)
    assert_allclose(table.q("male", raw["x"], raw["Year"]), raw["q(x)"])
    assert_allclose(-np.expm1(-read_mortality(file).rates["male"][:, -1]), raw["q(x)"][-120:])


def test_the_ags_tables(outside):
    file = outside / "ag/AG2022DefinitiefGevalideerd.xlsx"
    table, ages = read_table(file, format=FileFormat(sheet="qx 2022")), np.arange(121)[:, None]
    for sex, name in (("male", "mannen"), ("female", "vrouwen")):
        assert_array_equal(table.q(sex, ages, np.arange(2020, 2192)), sheet(file, f"qx {name} 2022")[1:, 1:])
        text = outside / f"ag/AG2024DefinitiefGevalideerd_{sex}.csv"
        own = read_table(text)
        assert own.sexes == (sex,)
        assert_allclose(own.q(sex, ages, np.arange(2022, 2201)), pd.read_csv(text, index_col=0))


def test_hmds_life_table_as_a_table(outside):
    raw = hmd(file := outside / "hmd/USA/mltper_1x1.txt")
    q = read_table(file).q("male", raw["Age"].str.rstrip("+").astype(int), raw["Year"].astype(int))
    assert_allclose(q, raw["qx"])


def test_hmds_lexis_triangles(outside):
    raw = hmd(file := outside / "hmd/other/Deaths_lexis.txt").query("Year == '2000' and Age == '70'")
    exposures = pd.DataFrame({"year": [2000], "age": 70, "male": 40_000, "female": 50_000})
    assert len(raw) == 2
    assert read_mortality(file, exposures).deaths["male"].item() == pytest.approx(raw["Male"].sum())


def test_hmds_population_on_1_january(outside):
    folder = outside / "hmd/other"
    data = read_mortality(folder / "DNK_Deaths_1x1.txt", folder / "DNK_Pop_1x1.txt").select(years=(2000, 2000))
    raw = hmd(folder / "DNK_Pop_1x1.txt").query("Year in ('2000', '2001') and Age == '70'")
    assert data.exposures["male"][70, 0] == raw["Male"].mean()


@pytest.mark.filterwarnings("error::indices.errors.LongevityWarning")
def test_iceland_gives_no_warning(outside):
    files = [outside / f"hmd/other/ICE_{what}_1x1.txt" for what in ("Deaths", "Exposures")]
    assert_array_equal(read_mortality(*files).deaths["female"].T.ravel(), hmd(files[0])["Female"])


def test_eurostats_workbooks(outside):
    files = [outside / f"eurostat/{what}Spain_Eurostat.xlsx" for what in ("Deaths", "Population")]

    def cell(file, year):
        raw = sheet(file, "Sheet 1")
        years = next(row for row in raw if row[1] == "AGE (Labels)").tolist()
        return next(row for row in raw if row[1] == "70 years")[years.index(str(year))]

    data = read_mortality(*files).select(ages=(70, 70), years=(2019, 2019))
    assert data.rates["total"].item() == cell(files[0], 2019) / ((cell(files[1], 2019) + cell(files[1], 2020)) / 2)


def test_destatis_population_of_both_sexes(outside):
    files = outside / "destatis/12613-0003.csv", outside / "destatis/12411-0005.csv"
    with pytest.raises(InputError, match="Only one file is by sex"):
        read_mortality(*files, sex="male")
    lines = [line.split(";") for line in files[1].read_text("latin-1").splitlines()]
    days, lives = (
        next(line for line in lines if "31.12.2016" in line),
        next(line for line in lines if line[0][:3] == "70-"),
    )
    mean = (int(lives[days.index("31.12.2015")]) + int(lives[days.index("31.12.2016")])) / 2
    assert read_mortality(*files).select(ages=(70, 70), years=(2016, 2016)).exposures["total"].item() == mean


@pytest.mark.parametrize("year", [2018, 2019])
def test_one_of_fourteen_countries(outside, year):
    raw = pd.read_csv(file := outside / f"europe/europe14_1970_{year}.csv").query("country == 'NL' and sex == 'F'")
    data = read_mortality(file, format=FileFormat(where={"country": "NL"}))
    assert_allclose(data.deaths["female"][raw["age"], raw["year"] - 1970], raw["deaths"])
