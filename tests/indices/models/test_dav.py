import numpy as np
import pandas as pd
import pytest
from scipy import stats

from indices.conventions import Sex, to_q
from indices.data import read_mortality, sample
from indices.errors import InputError
from indices.models import DavLeeCarter, DavTraditional, trend_bounds, trend_test

MEN = sample("usa").select((60, 79), (1990, 2009), "male")
LOG_Q = np.log(to_q(MEN.rates[Sex.MALE]))


def first_component(matrix):
    left, size, right = np.linalg.svd(matrix)
    return size[0] * np.outer(left[:, 0], right[0])


def test_weighted_lee_carter_is_the_guidelines_two_decompositions():
    level = LOG_Q.mean(axis=1, keepdims=True)
    spread = (LOG_Q - level - first_component(LOG_Q - level)).std(axis=1, keepdims=True)
    wanted = level + spread * first_component((LOG_Q - level) / spread)
    np.testing.assert_allclose(np.log(to_q(DavLeeCarter().fit(MEN).rates())), wanted, atol=1e-9)


@pytest.mark.parametrize("weighted", [False, True])
def test_f_test_agrees_with_regressions_on_the_guidelines_own_parameters(weighted):
    """log q(x, t) = log q(x, t0) - (t - t0)·F(x) - the sum of G over the cohorts that have passed age x since."""
    cells = MEN.to_frame()
    born, since = (cells.year - cells.age).to_numpy()[:, None], (cells.year - 1990).to_numpy()[:, None]
    base, births = pd.get_dummies(cells.age).to_numpy(float), np.unique(born)
    by_age, by_cohort = base * since, (births <= born) & (births > born - since)

    def residuals(*columns, scale=1.0):
        design, observed = np.hstack(columns) * np.reshape(scale, (-1, 1)), LOG_Q.ravel() * scale
        coefficients, _, rank, _ = np.linalg.lstsq(design, observed)
        return observed - design @ coefficients, rank

    first = residuals(base, by_age, by_cohort)[0].reshape(LOG_Q.shape)
    scale = np.repeat(1 / first.std(axis=1, ddof=1), 20) if weighted else 1.0
    full, rank = residuals(base, by_age, by_cohort, scale=scale)
    found = trend_test(MEN, weighted=weighted).to_frame().loc["male"]
    for name, columns in (("dav-traditional", by_age), ("dav-cohort", by_cohort)):
        small, small_rank = residuals(base, columns, scale=scale)
        statistic = (small @ small / (full @ full) - 1) * (400 - rank) / (rank - small_rank)
        assert found.f[name] == pytest.approx(statistic, rel=1e-8)
        assert found.p_value[name] == pytest.approx(stats.f.sf(statistic, rank - small_rank, 400 - rank), 1e-6, 0)


@pytest.mark.parametrize(
    ("ages", "years", "restrictions", "freedom"),
    [((0, 89), (1967, 1998), [119, 89], 2581), ((20, 89), (1967, 1998), [99, 69], 2001)],
)
def test_west_germany_has_the_guidelines_degrees_of_freedom_and_verdict(outside, ages, years, restrictions, freedom):
    folder = outside / "hmd" / "DEUTW"
    data = read_mortality(folder / "Deaths_1x1.txt", folder / "Exposures_1x1.txt").without_total()
    found = trend_test(data.select(ages, years)).to_frame()
    assert found.restrictions.tolist() == restrictions * 2
    assert (found.degrees_of_freedom == freedom).all()
    assert (found.p_value < 0.01).all()


def test_bounds_are_those_of_one_regression_for_each_age():
    lines = [stats.linregress(MEN.years, row) for row in LOG_Q]
    trend, se = -np.array([line.slope for line in lines]), np.array([line.stderr for line in lines])
    own, pooled = trend_bounds(MEN, weighted=True).to_frame(), trend_bounds(MEN, 0.99)
    np.testing.assert_allclose(own.trend, trend, rtol=1e-9)
    np.testing.assert_allclose(own.upper, trend + stats.norm.ppf(0.95) * se, rtol=1e-9)
    np.testing.assert_allclose(pooled.table.lower, trend - stats.norm.ppf(0.99) * np.mean(se**2) ** 0.5, rtol=1e-9)
    np.testing.assert_allclose(pooled.plot().lines[0].get_ydata(), 100 * trend)


def test_what_a_trend_model_lacks_is_refused():
    with pytest.raises(InputError, match="no period index"):
        DavTraditional().fit(MEN).k()
    with pytest.raises(InputError, match="such as 0\\.95"):
        trend_bounds(MEN, 95)
