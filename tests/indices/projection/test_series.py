import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from indices.errors import InputError
from indices.projection.series import RANDOM_WALK, Dynamics, Series, fit_ar1, fit_arima


@given(st.integers(0, 1000), st.sets(st.integers(1, 28), max_size=8))
def test_a_walk_with_gaps_has_the_drift_and_variance_of_its_changes_per_year(seed, gaps):
    times = np.array([time for time in range(30) if time not in gaps])
    k = np.random.default_rng(seed).normal(-1, 1, 30).cumsum()[times]
    series, drift = Series((RANDOM_WALK,), tuple(times.tolist()), k[None, None]), (k[-1] - k[0]) / 29
    variance = ((np.diff(k) - drift * np.diff(times)) ** 2 / np.diff(times)).sum() / (len(times) - 2)
    assert series.drift.item() == pytest.approx(drift)
    assert series.covariance.item() == pytest.approx(variance)
    assert series.spread(10, True)[-1, 0] ** 2 == pytest.approx(10 + 100 / 29)


@pytest.mark.parametrize("order", [(1, 1, 0), (0, 1, 1), (1, 1, 1)])
def test_arima_forecasts_and_their_spread_are_statsmodels_own(order):
    from statsmodels.tsa.arima.model import ARIMA

    noise = np.random.default_rng(4).normal(size=82)
    k, years = (noise[2:] - 0.5 * noise[1:-1] + 0.2 * noise[:-2] - 0.7).cumsum(), np.arange(80)
    kept = ~np.isin(years, [60, 61])
    dynamics = fit_arima(years[kept], k[kept], order, "k")
    series = Series((dynamics,), tuple(years[kept].tolist()), k[None, None, kept])
    reference = ARIMA(np.where(kept, k, np.nan), order=order, trend="t")
    np.testing.assert_allclose(
        [series.drift.item(), *dynamics.ar, *dynamics.ma], reference.fit().params[:-1], atol=2e-3
    )
    forecast = reference.filter([series.drift.item(), *dynamics.ar, *dynamics.ma, 1.0]).get_forecast(20)
    np.testing.assert_allclose(series.mean(20).ravel(), forecast.predicted_mean, rtol=1e-6)
    np.testing.assert_allclose(series.spread(20, False).ravel(), forecast.se_mean, rtol=1e-6)
    # Unit shocks, one year at a time, add up to the variance exactly.
    responses = series.shocks(np.eye(20)[:, :, None], None)[:, :, 0]
    np.testing.assert_allclose((responses**2).sum(axis=0) / series.covariance.item(), forecast.se_mean**2, rtol=1e-6)


def test_a_reverting_series_decays_to_its_mean():
    series = Series((Dynamics((0.8,), integrated=False),), tuple(range(6)), np.array([[[1.0, 0, -1, 0, 1, 2]]]))
    mean = series.drift.item()
    np.testing.assert_allclose(series.mean(5).ravel(), mean + (2 - mean) * 0.8 ** np.arange(1, 6))
    assert series.spread(100, False)[-1, 0] == pytest.approx((1 - 0.64) ** -0.5)


def test_the_cohorts_ar1_is_yule_and_walkers():
    from statsmodels.tsa.stattools import acf

    values = np.random.default_rng(0).normal(size=60).cumsum()
    assert fit_ar1(values, False).ar[0] == pytest.approx(acf(values)[1])
    assert fit_ar1(values, True).ar[0] == pytest.approx(acf(np.diff(values))[1])


def test_too_few_years_for_an_order_are_refused():
    with pytest.raises(InputError, match="too few for ARIMA"):
        fit_arima(np.arange(10), np.arange(10.0), (2, 1, 2), "k")
