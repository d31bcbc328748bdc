"""Several populations in one simulation."""

import numpy as np
import pytest

import indices as ix
from indices.projection.draws import normals
from indices.projection.joint import Joint

SEED = np.random.SeedSequence(3)


def projection(name, last):
    data = ix.sample(name).select(ages=(60, 89), years=(1975, last), sex="male")
    return ix.Projection(ix.LeeCarter().fit(data), parameter_risk=False)


def change(paths, year):
    return np.log(paths.m("male", 70, year) / paths.m("male", 70, year - 1))


@pytest.mark.parametrize(("danish", "american"), [(2012, 2012), (2008, 2012), (2012, 2009)])
def test_shocks_are_correlated_as_history_shows_year_by_year(danish, american):
    own, other = projection("denmark", danish), projection("usa", american)
    paths = Joint(own, {"us": other}).simulate(4000, 2016, SEED)
    steps = [each.fit.k("male").iloc[:, 0].diff().loc[: min(danish, american)] for each in (own, other)]
    history = steps[0].corr(steps[1])
    assert history > 0.2
    assert np.corrcoef(change(paths, 2015), change(paths.of("us"), 2015))[0, 1] == pytest.approx(history, abs=0.045)
    assert np.corrcoef(change(paths, 2014), change(paths.of("us"), 2015))[0, 1] == pytest.approx(0, abs=0.045)
    alone = other.simulate(4000, 2016, SEED)
    assert paths.of("us").m("male", 70, 2016).std() == pytest.approx(alone.m("male", 70, 2016).std(), rel=0.045)
    np.testing.assert_array_equal(paths.force["male"], own.simulate(4000, 2016, SEED).force["male"])


def test_a_population_and_its_copy_move_as_one():
    own = projection("denmark", 2012)
    joint = Joint(own, {"us": projection("usa", 2012), "copy": own})
    paths, revised = joint.simulate(50, 2020, SEED), joint.revised(2013, 50, SEED).central(2013)
    for each in (paths, revised):
        np.testing.assert_allclose(each.of("copy").force["male"], each.force["male"], rtol=1e-6)


def both(model, last=2012, **options):
    own, other = (
        ix.project(ix.sample(name).select((60, 89), (1975, end), "male"), model, **options)
        for name, end in (("denmark", 2012), ("usa", last))
    )
    return own, other, Joint(own, {"us": other})


def test_cohort_shocks_are_correlated_as_history_shows():
    own, other, joint = both("m6")
    history = np.corrcoef(*(each.other_past_shocks()["cohort"]["male"] for each in (own, other)))[0, 1]
    draws = [normals(seed, "cohort", (1, 20_000, 1)).ravel() for seed in joint.seeds(SEED).values()]
    assert np.corrcoef(draws)[0, 1] == pytest.approx(history, abs=0.02)
    assert draws[1].std() == pytest.approx(1, abs=0.02)


def test_long_run_trends_are_correlated_under_stochastic_trend():
    own, other, joint = both("stochastic-trend")
    history = np.corrcoef(own.past_shocks()["male k"], other.past_shocks()["male k"])[0, 1]
    paths = joint.simulate(2000, 2062, SEED)
    logs = [np.log(each.force["male"][:, :, :30]).mean(axis=2) for each in paths.by_name().values()]
    assert history > 0.2
    assert np.corrcoef([own[:, 0] for own in logs])[0, 1] == pytest.approx(history, abs=0.07)
    assert np.corrcoef([own[:, 49] - own[:, 29] for own in logs])[0, 1] > 0.6 * history


def test_a_future_pandemic_strikes_every_population_in_the_same_year():
    struck, spared = (
        both("stochastic-trend", 2009, pandemics=flag)[2].simulate(200, 2020, SEED) for flag in (True, False)
    )
    excess = [np.log(struck.of(name).m("male", 70, 2020) / spared.of(name).m("male", 70, 2020)) for name in ("", "us")]
    since_2013 = excess[0] > 0
    assert since_2013.any()
    np.testing.assert_allclose(excess[1][since_2013], excess[0][since_2013], atol=0.03)


def test_paths_are_read_by_real_age_and_year():
    own = projection("denmark", 2012)
    paths = own.central(2020)
    assert paths.m("male", 72, 2015) == paths.to_frame().loc[("male", 0, 2015), 72] == own.rates(2020).loc[72, 2015]
    with pytest.raises(ix.InputError, match="age is 59"):
        paths.q("male", 59, 2015)
