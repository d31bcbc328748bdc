"""Doubt about a basis's volatility, and a lasting difference in trend."""

import numpy as np
import pytest

from indices.conventions import Sex
from indices.errors import InputError
from indices.experience import assumed_basis, fit_basis
from indices.experience.process import estimate


def log_ratio(basis, paths, **switches):
    return np.log(basis.force(paths, **switches)["male"] / paths.force[Sex.MALE])[:, :, 0]


def test_a_trend_set_by_hand_moves_the_centre_and_is_population_basis_risk(made_up):
    basis, time = assumed_basis(0.9, 0.05, 0.01, trend=-0.004, trend_sd=0.003), np.arange(1, 21)
    paths = made_up.paths(4000, 2020, 2039, first_age=118)
    assert np.allclose(log_ratio(basis, paths, population=False, level=False), np.log(0.9) - 0.004 * time)
    variance = 0.01**2 * time + (0.003 * time) ** 2
    assert np.allclose(log_ratio(basis, paths, level=False).var(axis=0), variance, rtol=4 * np.sqrt(2 / 4000), atol=0)
    with pytest.raises(InputError, match="trend"):
        assumed_basis(trend=0.4)


def test_state_mean_and_trend_are_those_of_a_kalman_filter():
    years, rng = np.array([0, 1, 2, 4, 5, 6, 7, 9]), np.random.default_rng(1)
    seen = rng.normal(-0.2 - 0.01 * years, 0.02)
    (process,) = estimate((years, seen[:, None], np.full((8, 1, 1), 3e-4)), trend_sd=0.005)
    kept, shock = process.transition.item(), process.shock.item() ** 2
    step = np.array([[kept, 1 - kept, 1], [0, 1, 1], [0, 0, 1]])
    state, covariance = (
        np.zeros(3),
        np.pad(np.full((2, 2), 1e4), (0, 1)) + np.diag([shock / (1 - kept**2), 0, 0.005**2]),
    )
    for year in range(10):
        if year:
            state, covariance = step @ state, step @ covariance @ step.T + np.diag([shock, 0, 0])
        for value in seen[years == year]:
            gain = covariance[0] / (covariance[0, 0] + 3e-4)
            state, covariance = state + gain * (value - state[0]), covariance - np.outer(gain, covariance[0])
    own = np.pad(process.error @ process.error.T, (0, 1)) + np.outer(process.trend_error, process.trend_error)
    assert np.allclose(state, [*process.state, *process.mean, process.trend], atol=1e-6)
    assert np.allclose(covariance, own, rtol=1e-4, atol=1e-10)


@pytest.mark.parametrize("model", ["level", "common-age-effect"])
def test_a_large_books_trend_is_found_and_carried_on(made_up, model):
    reference, trend = made_up.population(20), -0.01 * np.arange(20)[None]
    book = made_up.experience(reference, 500_000, np.random.default_rng(1), log_m=trend)
    own = fit_basis(book, reference, model, drift=0.001, trend_sd=0.01)._of(Sex.MALE)
    assert np.allclose(np.log(own.outlook(10)[0]), -0.01 * np.arange(19, 30), atol=0.02)


def test_the_range_shown_holds_its_share_of_the_scenarios_and_its_tails_are_heavy(made_up):
    reference = made_up.population(3)
    basis = fit_basis(made_up.experience(reference, 3000, np.random.default_rng(1)), reference, prior_sd=0)
    own, last = basis._of(Sex.MALE), int(reference.years[-1])
    ratio = np.exp(log_ratio(basis, made_up.paths(20_000, last + 10, last + 10, first_age=119)))
    low, high = own.quantiles(10, 0.005, 0.975)[:, -1]
    assert abs(np.mean(ratio < low) - 0.005) < 4 * np.sqrt(0.005 / 20_000)
    assert abs(np.mean(ratio > high) - 0.025) < 4 * np.sqrt(0.025 / 20_000)
    assert np.log(low) < -3 * own.outlook(10)[1][-1]
