import json

import pandas as pd
import pytest

from indices.models.names import MODELS

MEN = ("sample:denmark", "--sex", "male", "--ages", "55-95", "--years", "1974-2012")


def stmomo(expected, data, name):
    cases = json.loads((expected / "stmomo_fits.json").read_text())
    return next(case for case in cases if (case["data"], case["model"]) == (data, name))


def test_json_has_stmomos_figures(longevity, expected):
    found, case = longevity("fit", *MEN, "--json").json, stmomo(expected, "sample:denmark", "lee-carter")
    for key in ("deviance", "log_likelihood", "parameters", "observations", "converged"):
        assert found[key] == pytest.approx(case[key], rel=1e-6)
    assert found["aic"] < found["bic"]
    assert found["projection"]["drift"]["male k"] == pytest.approx(case["drift"][0], rel=1e-6)


def test_hmd_files_as_downloaded(longevity, expected, outside):
    files = outside / "hmd/NLD/Deaths_1x1.txt", "--exposures", outside / "hmd/NLD/Exposures_1x1.txt"
    window = "--ages", "55-95", "--years", "1980-2019", "--model", "m7", "--clip", "3", "--json"
    found = longevity("fit", *files, *window).json
    assert found["sexes"] == ["male", "female"]
    assert found["by_sex"]["female"]["deviance"] == pytest.approx(stmomo(expected, "hmd/NLD", "m7")["deviance"])


def test_the_table_says_what_was_chosen(longevity):
    said = " ".join(longevity("fit", "sample:usa", "--leave-out", "2000-2001").out.split())
    for words in ("least-squares", "Ages 55-94", "Years 1980-2019", "pandemic", "as asked: 2000-2001", "Converged yes"):
        assert words in said


def test_help_names_every_model(longevity):
    said = "".join(longevity("fit", "--help").out.split())
    assert all(name in said for name in MODELS)


def test_files_hold_the_fit_and_its_projection(longevity, expected, tmp_path):
    assert longevity("fit", *MEN, "--out", tmp_path).code == 0
    case = stmomo(expected, "sample:denmark", "lee-carter")
    for name, year, key in (("fitted", "2012", "fitted_last_year"), ("projected", "2032", "projected_20_years")):
        assert pd.read_csv(tmp_path / f"{name}_m_male.csv", index_col="age")[year][75] == pytest.approx(case[key]["75"])
    charts = {path.stem for path in tmp_path.glob("*.png") if path.read_bytes().startswith(b"\x89PNG")}
    assert charts == {"parameters", "residuals_male", "improvements_male", "fan"}


def test_a_fit_that_does_not_converge_is_reported_and_exits_0(longevity):
    finished = longevity("fit", *MEN, "--option", "max_iterations=1", "--json")
    assert (finished.json["converged"], finished.json["projection"]) == (False, None)
    assert "did not converge" in finished.err


def test_auto_says_why(longevity):
    found = longevity("fit", "sample:usa", "--sex", "male", "--ages", "65-84", "--model", "auto", "--json").json
    assert f"Model {found['model']}, chosen by back-test" in found["notes"][-1]


def test_backtest_shows_each_share_with_its_error(longevity):
    arguments = "fit", "sample:usa", "--years", "1978-2019", "--sex", "male", "--model", "cbd", "--backtest"
    held = longevity(*arguments, "--json").json["models"]["cbd"]["rates_held"]
    assert f"{held['value']:.1%} ± {held['se']:.1%}" in longevity(*arguments).out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("missing.csv",), "missing.csv"),
        (("sample:usa", "--model", "m9"), "Unknown model 'm9'"),
        (("sample:usa", "--ages", "55-130"), "has ages 0-110"),
        (("sample:usa", "--option", "weighted"), "KEY=VALUE"),
        (("sample:usa", "--option", "name=x"), "Unknown option"),
        (("sample:usa", "--leave-out", "2001-2000"), "falling range"),
        (("sample:denmark", "--backtest"), "needs 40 years"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(longevity, tmp_path, arguments, message):
    finished = longevity("fit", *arguments, "--out", tmp_path / "fit")
    assert (finished.code, finished.out, list(tmp_path.iterdir())) == (2, "", [])
    assert message in finished.err


def test_a_backtest_takes_several_populations_and_models(longevity):
    asked = "--ages", "65-84", "--years", "1982-2012", "--horizon", "1", "--model", "stochastic-trend,lee-carter"
    models = longevity("fit", "sample:usa", "sample:denmark", *asked, "--backtest", "--json").json["models"]
    assert [(name, own["fits"]) for name, own in models.items()] == [("stochastic-trend", 2), ("lee-carter", 2)]
    assert all(own["score"]["value"] > 0 for own in models.values())
    assert "need --backtest" in longevity("fit", "sample:usa", "sample:denmark").err
