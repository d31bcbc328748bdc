"""The VaR and the expected shortfall of weighted and of recombined scenarios."""

import numpy as np
import pytest
from scipy import stats

from hedging.basis.tails import nearly_normal, recombined_tail, tail

NORMAL = stats.norm.ppf(0.995), stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01


def even(size):
    return stats.norm.ppf((np.arange(size) + 0.5) / size)


def test_weighted_scenarios_give_the_tail_of_the_distribution_that_the_weights_describe():
    values = 2 * even(4000)
    assert tail(values, stats.norm.pdf(values) / stats.norm.pdf(values, scale=2)) == pytest.approx(NORMAL, rel=1e-3)


def test_recombining_is_every_scenario_with_every_noise():
    rng = np.random.default_rng(1)
    rest, noise, weights = rng.gamma(4, size=1000), rng.normal(size=1000), rng.uniform(0.5, 2, 1000)
    pairs = (rest[:, None] + noise).ravel()
    wanted = tail(pairs, np.repeat(weights, 1000))
    assert recombined_tail(rest + noise, noise, weights) == pytest.approx(wanted, rel=1e-3)


def test_noise_that_grows_with_the_loss_is_not_understated():
    rng = np.random.default_rng(1)
    rest = rng.normal(size=400_000)
    noise = rng.normal(size=rest.size) * np.sqrt(np.maximum(1 + 0.1 * rest, 0))
    wanted, independent = np.quantile(rest + noise, 0.995), NORMAL[0] * np.sqrt(2)
    assert wanted > 1.025 * independent
    assert recombined_tail(rest + noise, noise)[0] == pytest.approx(wanted, rel=0.01)


def test_the_noise_of_a_few_lives_is_not_recombined():
    rng = np.random.default_rng(1)
    assert nearly_normal(rng.binomial(500, 0.3, 4000).astype(float))
    assert not nearly_normal(rng.binomial(5, 0.03, 4000).astype(float))
    assert not nearly_normal(np.zeros(4000))
