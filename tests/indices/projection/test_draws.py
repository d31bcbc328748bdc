"""The balanced shocks: each scenario is as random as before, and their mean is far more precise."""

import pickle

import numpy as np
import pytest
from scipy import stats

from indices.projection import sobol
from indices.projection.draws import GROUPS, blocks, for_one_year, normals, spawned


def drawn(name="period", years=12, width=2, scenarios=4000, seed=1):
    return np.concatenate([normals(own, name, (years, size, width)) for size, own in blocks(scenarios, seed)], axis=1)


def test_the_unscrambled_points_are_scipys():
    wanted = stats.qmc.Sobol(sobol.DIMENSIONS, scramble=False, bits=32).random_base2(10)
    numbers = np.arange(1024, dtype=np.uint32)
    # SciPy gives them in the order of the Gray code.
    assert np.array_equal(sobol.digits(numbers ^ numbers >> 1) / 2**32, wanted)


def test_a_scramble_has_one_point_in_each_equal_cell():
    points = sobol.points(np.arange(64), np.zeros(64, int), np.random.default_rng(1), 1)
    assert (np.arange(64) == np.sort((64 * points).astype(int), axis=0).T).all()
    assert len({(int(8 * x), int(8 * y)) for x, y in points[:, :2]}) == 64


@pytest.mark.parametrize("name", ["period", "book trend", "any other"])
def test_a_scenarios_shocks_are_independent_standard_normals(name):
    shocks = drawn(name).transpose(1, 0, 2).reshape(4000, -1)
    # Mirrored pairs leave 2,000 independent squares and products.
    assert np.abs(np.cov(shocks.T) - np.eye(24)).max() < 4.5 * np.sqrt(2 / 2000)
    assert stats.kstest(shocks.sum(axis=1) / np.sqrt(24), "norm").pvalue > 0.01


def test_a_layer_on_the_shocks_has_its_exact_mean_and_the_groups_tell_its_error():
    weights = np.exp(-np.arange(12) / 8)
    found = []
    for seed in range(30):
        paid = np.maximum(weights @ drawn(width=1, scenarios=1000, seed=seed)[..., 0] / np.linalg.norm(weights) - 1, 0)
        found.append((paid.mean(), stats.sem(paid.reshape(-1, GROUPS).mean(axis=0)), stats.sem(paid)))
    means, reported, independent = np.transpose(found)
    assert abs(means.mean() - (stats.norm.pdf(1) - stats.norm.sf(1))) < 3 * stats.sem(means)
    assert 1 / 1.5 < means.std(ddof=1) / reported.mean() < 1.5
    assert reported.mean() < independent.mean() / 1.5


def test_shocks_do_not_depend_on_how_many_years_or_scenarios_follow():
    assert drawn(years=5, scenarios=300) == pytest.approx(drawn(years=60, scenarios=700)[:5, :300], abs=1e-12)


def test_weights_undo_the_wider_draws_of_a_single_year():
    seeds = [for_one_year(own, 2030) for _, own in blocks(4000, 1)]
    shocks = np.concatenate([normals(own, "period 2030", (1, 250, 2))[0] for own in seeds])
    weights = np.concatenate([own.weights for own in seeds])
    assert shocks.std() > 1.3
    assert np.cov(shocks.T, aweights=weights, ddof=0) == pytest.approx(np.eye(2), abs=0.01)
    assert weights @ (shocks.sum(axis=1) / np.sqrt(2) > stats.norm.ppf(0.995)) / 4000 == pytest.approx(0.005, rel=0.05)


def test_a_seed_survives_the_trip_to_another_process():
    seed = spawned(for_one_year(blocks(500, 3)[1][1], 2030), 4)
    shape = 1, 250, 2
    assert np.array_equal(normals(pickle.loads(pickle.dumps(seed)), "period", shape), normals(seed, "period", shape))
