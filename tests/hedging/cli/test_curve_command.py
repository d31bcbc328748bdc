import json

import pytest


@pytest.fixture
def rates(tmp_path):
    (tmp_path / "rates.csv").write_text("Jahre;Zins\n1;2,0\n20;3,0\n30;3,0\n")
    return ["curve", tmp_path / "rates.csv", "--kind", "zero", "--format", "units.rate=percent"]


def test_the_table_marks_what_is_extended(longevity, rates):
    rows = [line.split() for line in longevity(*rates).out.splitlines()]
    assert ["30", "3.000%", "3.000%", f"{1.03**-30:.6f}"] in rows
    assert ["40*", "3.000%", "3.000%", f"{1.03**-40:.6f}"] in rows


def test_the_files_hold_the_json_and_a_table_that_reads_back(longevity, rates, tmp_path):
    result = longevity(*rates, "--json", "--out", tmp_path / "out").json
    assert (result["spot"]["1"], result["discount_factor"]["20"]) == pytest.approx((0.02, 1.03**-20))
    assert json.loads((tmp_path / "out/curve.json").read_text()) == result
    assert (tmp_path / "out/curve.png").read_bytes().startswith(b"\x89PNG")
    assert longevity("curve", tmp_path / "out/curve.csv", "--json").json["spot"] == pytest.approx(result["spot"])


def test_a_flat_forward_at_the_ultimate_rate_stays_flat(longevity, rates):
    options = ["--extrapolation", "2027", "--ufr", 0.03, "--weights", "30=1", "--json"]
    assert longevity(*rates, *options).json["spot"]["150"] == pytest.approx(0.03)


def test_eiopas_workbook(longevity, outside):
    workbook = outside / "eiopa/EIOPA_RFR_20251231_Term_Structures.xlsx"
    assert longevity("curve", workbook, "--currency", "EUR", "--json").json["spot"]["20"] == pytest.approx(0.03209)
    assert "2.216%" in longevity("curve", workbook, "--currency", "EUR", "--va").out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--va", "--volatility-adjustment", 0.001], "Give one"),
        (["--weights", "20:1"], "--weights is"),
        (["--weights", "20=0.5,20=1"], "each term once"),
        (["--format", "decimals=,"], "Did you mean 'decimal'"),
        (["--format", "columns=x"], "columns.NAME=VALUE"),
        (["--format", "units.rate=decimal"], "twice"),
    ],
)
def test_bad_input_exits_with_2(longevity, rates, options, message):
    finished = longevity(*rates, *options)
    assert (finished.code, finished.out) == (2, "")
    assert message in finished.err
