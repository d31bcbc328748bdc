from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hedging as hg
import indices as ix
from hedging.simulation.outcome import Moments


@pytest.fixture
def values(danish_market, pensioner_book):
    def run(*simulation, **more):
        hedges = {"layer": hg.ValueHedge(pensioner_book, date(2015, 12, 31), 0.9, 1.1), **more}
        outcomes = hg.simulate(hedges, danish_market, pensioner_book, hg.Simulation(*simulation))
        return outcomes.to_frame()[["liability", "layer"]].to_numpy()

    return run


def test_a_result_depends_on_the_seed_and_not_on_the_workers(values):
    alone = values(600, 1, 1)
    np.testing.assert_array_equal(alone, values(600, 1, 3))
    assert not np.isin(values(250, 2), alone).any()
    assert len(np.unique(alone[:, 0])) == 600


def test_more_scenarios_or_another_hedge_leave_the_first_scenarios_as_they_were(values):
    long = hg.QForward(sex="male", ages=70, reference_year=2090)
    np.testing.assert_allclose(values(250), values(500, long=long)[:250], rtol=1e-12)


def test_progress_counts_up_to_the_last_scenario():
    seen = []
    simulation = hg.Simulation(600, progress=lambda *report: seen.append(report))
    assert list(simulation.run(lambda size, seed: size, "Test")) == [250, 250, 100]
    assert seen == [("Test", done, 600) for done in (0, 250, 500, 600)]


@given(st.lists(st.integers(20, 250), min_size=1, max_size=3), st.integers(0, 99))
def test_moments_of_blocks_are_those_of_the_whole(sizes, seed):
    blocks = [np.random.default_rng(seed + at).normal(1, 2, (size, 3)) for at, size in enumerate(sizes)]
    total = Moments.of(sum(map(Moments.sums, blocks)))
    np.testing.assert_allclose(total.mean[0], np.concatenate(blocks).mean(axis=0))
    np.testing.assert_allclose(total.sd[0], np.concatenate(blocks).std(axis=0, ddof=1))


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"scenarios": 10**9}, "at most 2,000,000"),
        ({"scenarios": 0}, "at least 20"),
        ({"seed": -1}, "seed"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_settings_are_refused(terms, words):
    with pytest.raises(ix.InputError, match=words):
        hg.Simulation(**terms)
