"""Destatis, the ONS and HMD: made-up files in their layouts, and their own files against a plain reading."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from python_calamine import CalamineWorkbook

from indices.data import read_mortality
from indices.errors import InputError, LongevityWarning

pytestmark = pytest.mark.filterwarnings("ignore::indices.errors.LongevityWarning")
ONS = "ons/singleyearlifetablesenglandandwales1.xls"
DESTATIS_COUNTS = "destatis/12613-0003.csv", "destatis/12411-0006.csv"
DESTATIS_TABLE = "destatis/12621-0001_de.csv"


def test_a_made_up_destatis_life_table(save):
    lines = ["Tabelle: 99999-0001;;", "Erfundene Tafel;;", ";;Erfunden [q(x)]"]
    for period, q in (("2016/18", "0,5"), ("2017/19", "0,75")):
        lines += [f"{period};;", f"männlich;70 Jahre;{q}", ";71 Jahre;0", "weiblich;70 Jahre;0", f";71 Jahre;{q}"]
    with pytest.warns(LongevityWarning, match="middle year"):
        data = read_mortality(save("table.csv", *lines, "__________", "Erfunden"))
    assert data.years.tolist() == [2017, 2018]
    assert_allclose(data.rates["male"], np.log([[2, 4], [1, 1]]))
    assert_allclose(data.rates["female"], np.log([[1, 1], [2, 4]]))
    with pytest.raises(InputError, match="cut short"):
        read_mortality(save("table.csv", *lines))


def test_made_up_destatis_deaths_and_populations(save):
    deaths = [
        "männlich;unter 1 Jahr;4;-",
        "männlich;1-Jährige;2;3",
        "männlich;Alter unbekannt;1;-",
        "männlich;Insgesamt;7;3",
    ]
    lives = [
        f"31.12.{year};{age};{count * (year - 2016)}"
        for year in (2017, 2018, 2019)
        for age, count in (("unter 1 Jahr", 100), ("1-Jährige", 200), ("Insgesamt", 300))
    ]
    with pytest.warns(LongevityWarning, match="unknown age"):
        data = read_mortality(
            save("a.csv", "Tabelle: 99999-0002", "Gestorbene, erfunden", ";;2018;2019", *deaths, "__________"),
            save("b.csv", "Tabelle: 99999-0003", "Bevölkerung, erfunden", ";;männlich", *lives, "__________"),
        )
    assert data.deaths["male"].tolist() == [[4, 0], [2, 3]]
    assert data.exposures["male"].tolist() == [[150, 250], [300, 500]]


def test_a_made_up_ons_workbook(tmp_path):
    with pd.ExcelWriter(tmp_path / "tables.xlsx") as book:
        pd.DataFrame([["Made up"]]).to_excel(book, sheet_name="Contents", header=False, index=False)
        for year, m in (("2019", 0.25), ("2018", 0.5)):
            rows = [["Age", "Males", "", "Females", ""], ["x", "mx", "qx", "mx", "qx"], [70, m, 0.9, m / 2, 0.9]]
            pd.DataFrame(rows).to_excel(book, sheet_name=year, header=False, index=False, startrow=2)
    data = read_mortality(tmp_path / "tables.xlsx")
    assert (data.rates["male"].tolist(), data.rates["female"].tolist()) == ([[0.5, 0.25]], [[0.25, 0.125]])


def plain(path, column):
    """An HMD column by age and year."""
    cells = pd.read_csv(path, sep=r"\s+", skiprows=2, na_values=".", dtype=str)[column].map(float)
    return cells.to_numpy().reshape(-1, 111).T


@pytest.mark.parametrize("country", ["AUT", "DEUTW", "GBRTENW", "LUX", "NLD", "USA"])
@pytest.mark.filterwarnings("error::indices.errors.LongevityWarning")
def test_hmd_deaths_and_exposures(outside, country):
    deaths, exposures = (outside / "hmd" / country / f"{kind}_1x1.txt" for kind in ("Deaths", "Exposures"))
    data = read_mortality(deaths, exposures)
    assert_array_equal(data.deaths["female"], plain(deaths, "Female"))
    assert_array_equal(data.exposures["male"], plain(exposures, "Male"))


@pytest.mark.parametrize(("file", "column"), [("LUX/Mx_1x1.txt", "Male"), ("USA/mltper_1x1.txt", "mx")])
def test_hmd_rates_with_and_without_the_title(outside, tmp_path, file, column):
    path = outside / "hmd" / file
    (tmp_path / path.name).write_bytes(path.read_bytes().split(b"\n", 2)[2])
    for source in (path, tmp_path / path.name):
        assert_array_equal(read_mortality(source).rates["male"], plain(path, column))


def test_the_ons_workbook(outside):
    data, book = read_mortality(outside / ONS), CalamineWorkbook.from_path(outside / ONS)
    assert (data.years.tolist(), data.ages.tolist()) == (list(range(1980, 2019)), list(range(101)))
    for year in (1980, 2018):
        rows = [row for row in book.get_sheet_by_name(str(year)).to_python() if isinstance(row[0], float)]
        for sex, q_column in (("male", 2), ("female", 8)):
            # The ONS derives its q from m by this rule above age 0, and prints both to six places.
            m = data.rates[sex][1:, year - 1980]
            assert_allclose(m / (1 + m / 2), [row[q_column] for row in rows[1:]], rtol=0, atol=1e-6)


def test_destatis_in_english_and_german(outside):
    english, german = read_mortality(outside / "destatis/12621-0001_en.csv"), read_mortality(outside / DESTATIS_TABLE)
    for sex in ("male", "female"):
        assert_array_equal(english.rates[sex][::10], german.rates[sex][55:76:10])


def test_destatis_life_tables_agree_with_its_deaths_and_populations(outside):
    counts = read_mortality(*(outside / file for file in DESTATIS_COUNTS)).select(ages=(60, 84))
    table = read_mortality(outside / DESTATIS_TABLE).select(ages=(60, 84), years=(1992, 2020))
    assert counts.years.tolist() == list(range(1991, 2022))
    for sex in ("male", "female"):
        deaths, exposures = (
            c[sex][:, :-2] + c[sex][:, 1:-1] + c[sex][:, 2:] for c in (counts.deaths, counts.exposures)
        )
        gaps = np.abs(table.rates[sex] * exposures / deaths - 1)
        assert gaps.max() < 0.03
        assert gaps.mean() < 0.002


@pytest.mark.parametrize(
    ("files", "years"), [(DESTATIS_COUNTS, "1991-2019"), ([DESTATIS_TABLE], "1992-2018"), ([ONS], "1980-2018")]
)
def test_publishers_files_run_through_longevity_fit(outside, longevity, files, years):
    paths = [outside / files[0], *(["--exposures", outside / files[1]] if files[1:] else [])]
    fit = longevity("fit", *paths, "--sex", "male", "--ages", "60-84", "--years", years, "--json").json
    assert fit["converged"]
    assert fit["observations"] == 25 * (int(years[5:]) - int(years[:4]) + 1)
