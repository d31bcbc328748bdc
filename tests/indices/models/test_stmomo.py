"""Every case of tests/expected/stmomo_fits.json, which R's StMoMo 0.4.1 computed."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from indices.conventions import to_q
from indices.data import read_mortality, sample
from indices.models import model
from indices.projection import Projection

CASES = json.loads((Path(__file__).parents[2] / "expected" / "stmomo_fits.json").read_text())


@cache
def read(path):
    if path.is_dir():
        return read_mortality(path / "Deaths_1x1.txt", path / "Exposures_1x1.txt")
    return read_mortality(path, sex="male")


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['data']}-{case['model']}")
def test_fit_matches_stmomo(case, request):
    bundled = case["data"].startswith("sample:")
    data = sample(case["data"][7:]) if bundled else read(request.getfixturevalue("outside") / case["data"])
    fit = model(case["model"], clip=case["clip"]).fit(data.select(case["ages"], case["years"], case["sex"]))

    def assert_rates(force, wanted):
        found = force[[int(age) for age in wanted]]
        np.testing.assert_allclose(found if case["rate_is"] == "m" else to_q(found), list(wanted.values()), rtol=1e-6)

    assert fit.converged
    assert (fit.parameters, fit.observations) == (case["parameters"], case["observations"])
    assert fit.deviance == pytest.approx(case["deviance"], rel=1e-6)
    assert_rates(fit.rates()[case["years"][1]], case["fitted_last_year"])
    if case["model"] == "renshaw-haberman":
        assert round(fit.deviance, 6) <= case["deviance"]
    if "log_likelihood" in case:
        assert fit.log_likelihood == pytest.approx(case["log_likelihood"], rel=1e-6)
        assert fit.aic == pytest.approx(2 * case["parameters"] - 2 * case["log_likelihood"], rel=1e-6)
        penalty = np.log(case["observations"]) * case["parameters"]
        assert fit.bic == pytest.approx(penalty - 2 * case["log_likelihood"], rel=1e-6)
    if "drift" in case:
        projection, year = Projection(fit), case["years"][1] + 20
        np.testing.assert_allclose(projection.drift, case["drift"], rtol=1e-6)
        np.testing.assert_allclose(np.ravel(projection.covariance), np.ravel(case["covariance"]), rtol=1e-6)
        assert_rates(projection.rates(year)[year], case["projected_20_years"])
