import json

import numpy as np
import pandas as pd
import pytest

from indices.data import sample


@pytest.fixture
def book(tmp_path):
    """A made-up book with exactly 80% of Denmark's male mortality."""
    cells = sample("denmark").select((60, 89), (2008, 2012), "male").to_frame().drop(columns="rate")
    cells.assign(deaths=cells["deaths"] * 0.008, exposure=cells["exposure"] / 100).to_csv(
        tmp_path / "b.csv", index=False
    )
    return tmp_path / "b.csv"


def test_json_and_files(longevity, book, tmp_path):
    result = longevity(
        "experience",
        book,
        "--reference",
        "sample:denmark",
        "--sex",
        "male",
        "--years",
        "2009-2012",
        "--drift",
        0.02,
        "--prior",
        0.9,
        "--json",
        "--out",
        tmp_path / "out",
    ).json
    actual = pd.read_csv(book).query("year > 2008")["deaths"].sum()
    assert (result["actual"], result["expected"], result["ratio"]) == pytest.approx((actual, actual / 0.8, 0.8))
    male = result["basis"]["by_sex"]["male"]
    assert male["drift"] == 0.02
    assert male["multiple"] == pytest.approx((actual + 0.15**-2) / (actual / 0.8 + 0.15**-2 / 0.9))
    assert json.loads((tmp_path / "out" / "experience.json").read_text()) == result
    assert np.allclose(pd.read_csv(tmp_path / "out" / "actual_to_expected.csv")["ratio"], 0.8)
    assert {path.name for path in (tmp_path / "out").glob("*.png")} == {
        "by_sex.png",
        "by_age_band.png",
        "by_year.png",
        "basis.png",
    }


def test_the_table_shows_figures_model_and_reason(longevity, book):
    text = " ".join(longevity("experience", book, "--reference", "sample:denmark").out.split())
    for said in ("80.0%", "60-64", "No difference in trend", "too small or too short", "a default, not an estimate"):
        assert said in text


def test_against_a_table_there_is_credibility_but_no_basis(longevity, book):
    result = longevity("experience", book, "--table", "dav2004r-first-select", "--json").json
    assert result["basis"] is None
    assert result["credibility"][0]["observed"] == pytest.approx(result["ratio"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "either --reference"),
        (("--table", "dav2004r-first-select", "--drift", 0.01), "--drift does not apply"),
        (("--reference", "sample:denmark", "--years", "1990-1995"), "None of it lies"),
        (("--reference", "sample:denmark", "--model", "m8"), "Unknown basis model"),
    ],
)
def test_bad_input_writes_nothing(longevity, book, tmp_path, options, message):
    done = longevity("experience", book, *options, "--out", tmp_path / "out")
    assert (done.code, done.out) == (2, "")
    assert message in done.err
    assert not (tmp_path / "out").exists()
