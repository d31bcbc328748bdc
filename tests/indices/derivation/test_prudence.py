import json
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

from indices.conventions import Sex, to_q
from indices.derivation import prudence
from indices.errors import InputError
from indices.projection import Paths, Scenarios, read_scenarios
from indices.results import plain
from indices.tables import GenerationTable, PeriodTable, Trend

FORCE = 1e-5 * np.exp(0.09 * np.arange(60, 120))


class UncertainTrend(Scenarios):
    """A made-up model whose yearly improvement is one normal draw, so a table's quantile has a closed form."""

    def paths(self, trend, last_year):
        elapsed = np.arange(2020, last_year + 1) - 2025
        return Paths(60, 2020, {Sex.MALE: FORCE * np.exp(-trend[:, None, None] * elapsed[:, None])})

    def central(self, last_year):
        return self.paths(np.array([0.01]), last_year)

    def simulate(self, size, last_year, seed):
        return self.paths(np.random.default_rng(seed).normal(0.01, 0.005, size), last_year)


class OnForce(PeriodTable):
    def __init__(self, trend, level=1.0):
        super().__init__([*to_q(level * FORCE), 1], 60)
        object.__setattr__(self, "trend", trend)

    def _q(self, sex, age, year, duration):
        return 1 - (1 - super()._q(sex, age, year, duration)) ** np.exp(-self.trend * (year - 2025))


@pytest.mark.parametrize(
    ("level", "options"), [(1, {}), (0.7, {"mortality_multiple": 0.7}), (0.7, {"same_level": True, "start_age": 70})]
)
@pytest.mark.parametrize("quantile", [0.3, 0.9])
def test_a_table_on_a_known_quantile_of_the_trend(quantile, level, options):
    basis = OnForce(NormalDist(0.01, 0.005).inv_cdf(quantile), level)
    found = prudence(basis, UncertainTrend(), "male", 65, 2025, 0.02, scenarios=2200, **options).quantile
    assert found.se == pytest.approx(np.sqrt(quantile * (1 - quantile) / 2200), rel=0.1)
    assert found.value == pytest.approx(quantile, abs=3 * found.se)


def test_the_central_table_has_no_margin():
    result = prudence(OnForce(0.01), UncertainTrend(), "male", 65, 2027, 0.02, scenarios=100, frequency=12)
    assert result.margin == pytest.approx(0, abs=1e-12)
    assert json.loads(json.dumps(plain(result)))["quantile"].keys() == {"value", "se"}


def test_a_table_beyond_every_scenario_still_has_an_error():
    basis = GenerationTable(OnForce(0, 0.3), Trend(np.full(121, 0.04)), 2025)
    result = prudence(basis, UncertainTrend(), "male", 65, 2025, 0.02, scenarios=100)
    assert result.quantile.value == 1
    assert result.quantile.se > 0.01
    assert "100 of 100 scenarios" in result.plot().get_title("left")


@pytest.mark.parametrize(("sex", "year", "message"), [("female", 2025, "one of: male"), ("male", 2019, "from 2020 on")])
def test_what_the_projection_lacks_is_an_error(sex, year, message):
    with pytest.raises(InputError, match=message):
        prudence(OnForce(0.01), UncertainTrend(), sex, 65, year, 0.02)


def on_file(folder, q, weight=1):
    """Made-up scenarios, in each of which a life aged 119 dies with one of ``q``, or else is paid once more."""
    rows = pd.DataFrame({"scenario": range(len(q)), "sex": "male", "year": 2025, "q": q, "weight": weight})
    pd.concat(rows.assign(age=age) for age in (118, 119)).to_csv(folder / "scenarios.csv", index=False)
    scenarios = read_scenarios(folder / "scenarios.csv")
    return prudence(PeriodTable([0.5, 1], 119), scenarios, "male", 119, 2025, 0, scenarios=scenarios.size)


def test_each_scenario_of_a_file_counts_once(tmp_path):
    q = np.linspace(0.2, 0.6, 520)
    np.testing.assert_allclose(np.sort(on_file(tmp_path, q).values), np.sort(2 - q))


@pytest.mark.filterwarnings("ignore::indices.errors.LongevityWarning")
def test_repeating_weighted_scenarios_adds_no_precision(tmp_path):
    q, weight = np.linspace(0.3, 0.7, 20), np.tile([10, 11], 10)
    effective, result = weight.sum() ** 2 / (weight**2).sum(), on_file(tmp_path, q, weight)
    assert result.quantile.value == pytest.approx(0.5)
    assert result.quantile.se == pytest.approx(0.5 / np.sqrt(effective + 4))
    sd = np.sqrt(np.cov(q, fweights=weight))
    assert result.to_frame().loc["mean", "se"] == pytest.approx(sd / np.sqrt(effective))
