import json
import math

import pandas as pd
import pytest

import indices as ix


def rate(age, year):
    return 0.01 * math.exp(0.1 * (age - 60) - 0.02 * (year - 2000))


def q(age, year):
    return rate(age, year) / (1 + rate(age, year) / 2)


@pytest.fixture
def made_up(tmp_path):
    """Gompertz rates, which a spline of log m leaves as they are."""
    cells = [(year, age, 1e6 * rate(age, year), 1e6) for year in range(2000, 2003) for age in range(40, 91)]
    pd.DataFrame(cells, columns=["year", "age", "deaths", "exposure"]).to_csv(tmp_path / "deaths.csv", index=False)
    return tmp_path / "deaths.csv"


def test_json_and_files_hold_the_index(longevity, made_up, tmp_path):
    options = ["--sex", "male", "--band", "70-71", "--cohort", "65@2000", "--json", "--out", tmp_path / "out"]
    result = longevity("index", made_up, *options).json
    assert result["assumptions"]["ages"] == [50, 90]
    assert result["q"]["male"]["2001"]["80"] == pytest.approx(q(80, 2001))
    first, _, last = result["summary"]
    assert first["survival 65@2000"] is None
    assert last["survival 65@2000"] == pytest.approx((1 - q(65, 2001)) * (1 - q(66, 2002)))
    assert last["q 70-71"] == pytest.approx((q(70, 2002) + q(71, 2002)) / 2)
    assert json.loads((tmp_path / "out/index.json").read_text()) == result
    table = pd.read_csv(tmp_path / "out/index.csv", index_col=["sex", "age", "year"])
    assert table.loc["male", 80, 2001].tolist() == pytest.approx([rate(80, 2001), rate(80, 2001), q(80, 2001)])
    assert len(list((tmp_path / "out").glob("*.png"))) == 2


def test_the_table_shows_the_band(longevity, made_up):
    assert f"{q(75, 2002):.3%}" in longevity("index", made_up, "--band", 75).out


def test_a_sample_is_credited_and_says_what_it_leaves_out(longevity):
    out = longevity("index", "sample:usa", "--sex", "female").out
    assert "Human Mortality Database" in out
    assert "the last 10 years" in out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--ages", "30-80"], "has ages 40-90"),
        (["--band", "40-60"], "at least 50"),
        (["--cohort", "65"], "65@2009"),
        (["--cohort", "65@2002"], "needs the index of 2003"),
        (["--smoothing", -1], "smoothing is -1"),
    ],
)
def test_bad_input_exits_with_2(longevity, made_up, options, message):
    finished = longevity("index", made_up, *options)
    assert (finished.code, finished.out) == (2, "")
    assert message in finished.err


def test_a_cohort_shows_only_the_years_of_its_survival(longevity):
    shown = longevity("index", "sample:denmark", "--sex", "male", "--cohort", "65@2008").out
    years = [int(line.split()[1]) for line in shown.splitlines() if line.startswith("male")]
    assert years == list(range(2009, ix.sample("denmark").years[-1] + 1))
