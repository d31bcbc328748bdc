import json

import pandas as pd
import pytest

LIFE = ("--sex", "male", "--age", 63, "--year", 2005, "--rate", 0.0275)


def test_a_published_value(longevity, tmp_path):
    run = longevity("annuity", "--table", "dav2004r-first-select", *LIFE, "--json", "--out", tmp_path)
    assert run.json["value"] == pytest.approx(18.191, abs=0.0005)
    assert json.loads((tmp_path / "annuity.json").read_text(encoding="utf-8")) == run.json
    assert pd.read_csv(tmp_path / "annuity.csv").set_index("age")["reserve"][63] == pytest.approx(run.json["value"])
    assert (tmp_path / "reserves.png").read_bytes().startswith(b"\x89PNG")


def test_a_published_premium_is_shown_with_its_terms_and_source(longevity):
    terms = ("--age", 50, "--start-age", 60, "--guarantee", 15, "--refund")
    text = " ".join(longevity("annuity", "--table", "avoe2005r", *LIFE, *terms).out.split())
    assert "Net premium, yearly for 10 years 1.76543" in text
    assert "guaranteed for 15 years" in text
    assert "Kainhofer" in text


def test_a_users_own_table_blended(longevity, tmp_path):
    (tmp_path / "made-up.csv").write_text("Alter;m;w\n63;0,5;0,25\n64;1;1\n")
    run = longevity("annuity", "--table", tmp_path / "made-up.csv", *LIFE, "--male-share", 0.4, "--json")
    assert run.json["value"] == pytest.approx(1 + 0.65 / 1.0275)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--table", "dav2004"), "Use one of: dav2004r-first-select"),
        (("--table", "missing.csv"), "missing.csv"),
        (("--table", "avoe2005r", "--rate", 2.75), "decimals"),
        (("--table", "avoe2005r", "--base-year", 2000), "--base-year does not apply"),
        (("--table", "dav2004r-first-age-shift", "--year", 1960), "from 1910 to 2020"),
    ],
)
def test_bad_input_exits_2(longevity, arguments, message):
    run = longevity("annuity", *LIFE, *arguments)
    assert (run.code, run.out) == (2, "")
    assert message in run.err
