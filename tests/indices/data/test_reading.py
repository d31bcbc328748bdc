"""Mortality data in each layout, on made-up figures."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from indices.data import read_mortality
from indices.errors import InputError, LongevityWarning
from indices.files import FileFormat
from indices.llma import Index
from indices.models import LeeCarter

pytestmark = pytest.mark.filterwarnings("error::indices.errors.LongevityWarning")

RATES = [[0.02, 0.018], [0.025, 0.024]]
LAYOUTS = {
    "long": "year,age,mx|2018,70,0.02|2019,70,0.018|2019,71+,0.024|2018,71+,0.025",
    "counts": "Alter;Jahr;Tote;Personenjahre|70;2018;20;1.000,0|70;2019;18;1000|71+;2018;20;800|71+;2019;12;500",
    "by sex": "Death rates|year,age,male|2018,70,0.02|2019,70,0.018|2018,71+,0.025|2019,71+,0.024",
    "years across": "Central death rates||age,2018,2019|70,0.02,0.018|71 and over,0.025,0.024||Source: made up",
    "no corner": "Sterberate|;2019;2018|70 Jahre;0,018;0,02|71 Jahre und älter;0,024;0,025",
    "ages across": "mx|year,70,71+|2018,2%,2.5%|2019,1.8%,2.4%",
    "per mille": "year,age,mx|2018,70,20‰|2019,70,18‰|2019,71+,24‰|2018,71+,25‰",
    "life table": "Year Age mx qx lx dx ex|2018 70 0.02 0.5 9 1 3|2018 71+ 0.025 1 9 1 3|2019 70 0.018 0.5 9 1 3|"
    "2019 71+ 0.024 1 9 1 3",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(save, layout):
    data = read_mortality(save("table.csv", *LAYOUTS[layout].split("|")), sex="male")
    assert (data.ages.tolist(), data.years.tolist(), data.open_age) == ([70, 71], [2018, 2019], True)
    assert data.rates["male"].tolist() == RATES


@pytest.mark.parametrize("seed", range(12))
def test_random_populations_read_back_equal_long_or_wide(tmp_path, seed):
    random = np.random.default_rng(seed)
    ages, years = np.arange(random.integers(60, 70), 75), np.arange(random.integers(2005, 2018), 2020)
    index = pd.MultiIndex.from_product([["male", "female"], ages, years], names=["sex", "age", "year"])
    exposure = random.uniform(1e4, 1e5, len(index)).round(2)
    cells = pd.DataFrame({"deaths": random.poisson(0.02 * exposure), "exposure": exposure}, index)
    dialect = [{}, {"sep": ";", "decimal": ",", "encoding": "cp1252"}, {"sep": "\t", "encoding": "utf-16"}][seed % 3]
    shuffled = cells.sample(frac=1, random_state=seed)
    if across := [None, "year", "age", "sex"][seed % 4]:
        files = [tmp_path / "first.csv", tmp_path / "second.csv"]
        for name, path in zip(cells, files, strict=True):
            shuffled[name].unstack(across).to_csv(path, **dialect)
    else:
        shuffled.to_csv(*(files := [tmp_path / "both.csv"]), **dialect)
    data = read_mortality(*files)
    pd.testing.assert_frame_equal(data.to_frame().set_index(index.names)[list(cells)], cells.astype(float))
    pd.testing.assert_frame_equal(read_mortality(data.to_frame()).to_frame(), data.to_frame())


@pytest.mark.parametrize("titled", [True, False])
def test_hmd_with_or_without_its_title(hmd, titled):
    deaths = hmd("a.txt", titled and "Deaths", [20, 30, 400.5])
    data = read_mortality(deaths, hmd("b.txt", titled and "Exposure to risk", [1000, 1200, 4005]))
    assert data.deaths["male"][:, 0].tolist() == [40, 60, 801]
    assert data.rates["female"][:, 1].tolist() == [0.02, 0.025, 0.1]
    assert (data.name, data.sexes, data.open_age) == ("Madeupia" if titled else "a", ("male", "female", "total"), True)


def test_probabilities_become_central_rates_and_the_source_says_so(save):
    data = read_mortality(save("table.csv", "year,age,qx", "2019,70,0.5", "2019,71,1"))
    assert_allclose(data.rates["total"].ravel(), [math.log(2), np.nan], rtol=1e-15)
    assert "-ln(1 - q)" in data.source


def test_rates_with_exposures_give_deaths(hmd):
    data = read_mortality(hmd("m.txt", "Death rates", [0.02] * 3), hmd("e.txt", "Exposure to risk", [1000] * 3))
    assert_allclose(data.deaths["male"], 0.04 * 2000)
    assert "rates times exposures" in data.source


def test_year_end_populations_are_averaged(save):
    deaths = save("deaths.csv", "year,age,deaths", "2019,70,22", "2019,71,27")
    lines = "age,31.12.2018,31.12.2019", "70,1000,1200", "71,800,1000"
    data = read_mortality(deaths, save("lives.csv", *lines))
    assert data.exposures["total"].ravel().tolist() == [1100, 900]
    assert "mean of the populations" in data.source


def test_exposures_dated_at_year_ends_need_their_kind(save):
    path = save("table.csv", "year,age,deaths,exposure", "2018-12-31,70,20,1000", "2019-12-31,70,22,1200")
    with pytest.raises(InputError, match="exposure_kind"):
        read_mortality(path)
    for kind, exposures in (("central", [1000, 1200]), ("year-end", [1100])):
        assert read_mortality(path, format=FileFormat(exposure_kind=kind)).exposures["total"][0].tolist() == exposures


def test_deaths_above_the_exposures_open_group_are_added_to_it(save):
    deaths = save("deaths.csv", "age,2018,2019", "84,1,2", "85,3,4", "86+,5,6")
    with pytest.warns(LongevityWarning, match=r"ages 84-85\+ were read"):
        data = read_mortality(deaths, save("exposures.csv", "age,2018,2019", "84,50,50", "85+,90,90"))
    assert data.deaths["total"].tolist() == [[1, 2], [8, 10]]


@pytest.mark.parametrize(
    "text",
    [
        "age,2018,2019|70,0.02,0.018|71,0.025,0.024|Total,0.045,0.042",
        "year,age,mx|2018,70,0.02|2019,70,0.018|2019,71,0.024|2018,71,0.025|Total,282,0.087",
    ],
)
def test_a_totals_row_is_left_out_openly(save, text):
    with pytest.warns(LongevityWarning, match="totals row"):
        data = read_mortality(save("table.csv", *text.split("|")), format=FileFormat(measure="m"))
    assert data.rates["total"].tolist() == RATES


@pytest.mark.parametrize(("last", "warning"), [("2019,71,.", "no figure for 1 cell"), ("", "no row for 1 of its 4")])
def test_a_missing_cell_stays_empty_with_a_warning(save, last, warning):
    path = save("table.csv", "year,age,mx", "2018,70,0.02", "2019,70,0.018", "2018,71,0.025", last)
    with pytest.warns(LongevityWarning, match=warning):
        assert_array_equal(read_mortality(path).rates["total"], [[0.02, 0.018], [0.025, np.nan]])


@pytest.mark.parametrize("figures", ["m,f", "deaths,exposure,female deaths,female exposure"])
def test_one_sexs_figures_do_not_pass_for_the_total(save, figures):
    cells = ",".join("0.02" for _ in figures.split(","))
    with pytest.raises(InputError, match="Head every column of figures with its sex"):
        read_mortality(save("made-up.csv", f"year,age,{figures}", f"2018,70,{cells}", f"2018,71,{cells}"))


def test_what_was_inferred_or_passed_over_shows_in_results(save):
    rows = [f"{year},{age},{age - 50 - 0.5 * (year - 2017)},0.9" for year in (2017, 2018, 2019) for age in (70, 71, 72)]
    data = read_mortality(save("made-up.csv", "Made up", "year,age,qx (%),weight", *rows), sex="male")
    for result in (LeeCarter().fit(data), Index().history(data)):
        said = " ".join(result.assumptions()["notes"])
        assert all(words in said for words in ("made-up.csv: Row 1", "not read: 'weight'", "read as percent"))
