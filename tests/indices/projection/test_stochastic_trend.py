"""The stochastic-trend model against plain Gaussian algebra, made-up populations and its own identities."""

import json
import pickle
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

import indices as ix
from indices.models.trend import pooling
from indices.models.trend.outbreaks import fit_outbreaks
from indices.models.trend.readings import spline
from indices.models.trend.settings import read_settings
from indices.models.trend.system import Observed, System, run_filter, smooth
from indices.models.window import choose_window

SETTINGS, SEXES, SEED = read_settings(None), (ix.Sex.MALE, ix.Sex.FEMALE), np.random.SeedSequence(1)


def project(data, **options):
    return ix.project(data, "stochastic-trend", **options)


def made_up(rates, exposure, ages, years, rng=None):
    """``rates`` are by age and year; women's are 30% lower."""
    cells = pd.MultiIndex.from_product([["male", "female"], ages, years], names=["sex", "age", "year"])
    deaths = np.ravel([rates, 0.7 * rates]) * exposure
    frame = cells.to_frame(index=False).assign(deaths=rng.poisson(deaths) if rng else deaths, exposure=exposure)
    return ix.read_mortality(frame).select(ages=(ages[0], ages[-1]), years=(years[0], years[-1]))


def gompertz(ages, years, improvement=0.015):
    return np.exp(0.1 * (np.array(ages)[:, None] - 108) - improvement * (np.array(years) - years[-1]))


@pytest.fixture(scope="module")
def danes():
    return ix.sample("denmark").select(ages=(60, 89), years=(1983, 2012))


@pytest.fixture(scope="module")
def projection(danes):
    return project(danes)


def level(paths, sex="male", ages=30):
    return np.log(paths.force[sex][:, :, :ages]).mean(axis=2)


def test_the_spline_is_the_natural_cubic_one():
    knots, ages = np.linspace(55, 95, 5), np.arange(55, 96)
    assert np.allclose(spline(knots, ages), CubicSpline(knots, np.eye(5), bc_type="natural")(ages))


def test_filter_and_smoother_equal_conditioning_on_all_years_at_once():
    system, years, rng = (
        System.of(SETTINGS, np.array([60.0, 70.0]), 0.3),
        np.arange(2016, 2024),
        np.random.default_rng(1),
    )
    size, seen = len(system.start), years != 2018
    values, errors = rng.normal(-4, 0.05, (8, 1, 4)), np.tile(1e-4 * np.eye(4), (8, 1, 1, 1))
    observed, steps = Observed(SEXES, years, values, errors, seen[:, None]), []
    likelihood, mean, covariance = run_filter(system, observed, np.ones((1, 2)), steps)

    powers = [np.linalg.matrix_power(system.transition, n) for n in range(8)]
    carry = np.block([[powers[t - s] * (t >= s) for s in range(8)] for t in range(8)])
    shocks = [system.shocks + system.outbreak * (2020 <= year <= 2022) for year in years[1:]]
    centre = carry @ np.concatenate([system.start, *[system.constant] * 7])
    joint = carry @ block_diag(system.stationary + system.diffuse, *shocks) @ carry.T
    reading = np.kron(np.eye(8)[seen], system.reading)
    total = reading @ joint @ reading.T + np.kron(np.eye(7), system.noise + 1e-4 * np.eye(4))
    gain, data = np.linalg.solve(total, reading @ joint).T, values[seen].ravel()
    states = centre + gain @ (data - reading @ centre)
    density = multivariate_normal(reading @ centre, total).logpdf(data)
    assert likelihood.sum() - len(data) * np.log(2 * np.pi) / 2 == pytest.approx(density, abs=1e-6)
    assert np.allclose(mean[0], states[-size:], atol=1e-8)
    assert np.allclose(covariance[0], (joint - gain @ reading @ joint)[-size:, -size:], atol=1e-9)
    assert np.allclose(smooth(system, observed, steps)[0].ravel(), states, atol=1e-7)


def test_scenarios_and_the_quantile_path_are_those_of_a_plain_simulation_of_the_state(projection):
    fit, rng, size = projection.fit, np.random.default_rng(2), 8000
    system, weights = fit.system, np.append(fit.basis.mean(axis=0), np.zeros(len(fit.system.knots)))

    def draw(covariance):
        return rng.multivariate_normal(np.zeros(len(covariance)), covariance, size, method="eigh")

    state = draw(fit.covariance)
    for _ in range(15):
        state = state @ system.transition.T + fit.scales[1] * draw(system.shocks)
    plain = (state @ system.reading.T + fit.scales[0] * draw(system.noise)) @ weights
    plain *= np.exp(fit.scale_sd * rng.standard_normal(size))
    central = level(projection.central(2027))[0, -1]
    own = level(projection.simulate(size, 2027, 3))[:, -1] - central
    assert abs(own.mean()) < 4 * own.std() / size**0.5
    assert own.std() == pytest.approx(plain.std(), rel=4 / size**0.5)
    below = np.mean(plain < level(projection.quantile_path(0.05, 2027))[0, -1] - central)
    assert abs(below - 0.05) < 4 * np.sqrt(0.05 * 0.95 / size)


def test_a_horizon_keeps_the_past_and_expects_the_rest(projection):
    whole = level(projection.simulate(2000, 2030, SEED))
    known = level(projection.known_through(2017, 2000, 2030, SEED))
    assert np.allclose(whole[:, :5], known[:, :5], rtol=1e-12)
    assert np.allclose(whole[:, :8], level(projection.simulate(2000, 2020, SEED)), rtol=1e-12)
    assert abs(np.corrcoef(whole[:, -1] - known[:, -1], known[:, -1])[0, 1]) < 4 / 2000**0.5
    copy = pickle.loads(pickle.dumps(projection))
    assert np.array_equal(level(copy.simulate(2000, 2030, SEED)), whole)


def test_a_years_revision_is_what_fitting_that_year_too_would_give(danes, projection):
    revised = projection.revised(2013, 8, SEED).central(2033)
    seen, refitted = replace(revised, seed=SEED), []
    for scenario in range(8):
        year = danes.to_frame().query("year == 2012").assign(year=2013).drop(columns="rate")
        for sex in SEXES:
            rows = year["sex"] == sex.value
            year.loc[rows, "deaths"] = seen.crude(sex, 2013)[scenario] * year.loc[rows, "exposure"]
        longer = ix.read_mortality(pd.concat([danes.to_frame().drop(columns="rate"), year]))
        refitted.append(level(project(longer.select(ages=(60, 89), years=(1983, 2013))).central(2033))[0, -1])
    own = level(revised)[:, -1]
    # A whole refit also revises the population's scales and the weights of its cells.
    assert np.std(own - refitted) < 0.15 * np.std(refitted)


def test_a_harsh_last_year_moves_the_forecast_far_less_than_a_lasting_step():
    ages, years = range(60, 90), range(1985, 2015)
    found = {}
    for since in (2015, 2014, 2008):
        rates = gompertz(ages, years) * np.where(np.array(years) >= since, 1.05, 1)
        rates *= np.exp(np.random.default_rng(1).normal(0, 0.025, 30))
        found[since] = level(project(made_up(rates, 1e6, ages, years)).central(2016))[0, -1]
    assert 0 < found[2014] - found[2015] < 0.6 * np.log(1.05)
    assert found[2008] - found[2015] > 0.9 * np.log(1.05)


def test_a_pandemic_fades_but_for_its_lasting_share():
    ages, years = range(60, 90), range(1993, 2023)
    calm = gompertz(ages, years)
    both = [made_up(rates, 1e6, ages, years) for rates in (calm, calm * np.where(np.array(years) >= 2020, 1.15, 1))]
    for share, left in ((0.0, 0.0), (1.0, np.log(1.15))):
        without, struck = (level(project(data, lasting_share=share).central(2035))[0, -1] for data in both)
        assert struck - without == pytest.approx(left, abs=0.02)


def test_only_this_model_takes_the_pandemic_from_a_window():
    usa = ix.sample("usa")
    window = choose_window(usa, keep_pandemic=True)
    assert [ix.project(window, name).first_year for name in ("stochastic-trend", "lee-carter")] == [2023, 2020]
    with warnings.catch_warnings():
        warnings.simplefilter("error", ix.LongevityWarning)
        given = choose_window(usa, years=(1990, 2022), keep_pandemic=True)
        project(given)
    with pytest.warns(ix.LongevityWarning, match="hold the pandemic"):
        ix.LeeCarter().fit(given)


def test_future_pandemics_come_as_often_and_as_hard_as_stated(danes, projection):
    struck = project(danes, pandemics=True)
    excess = np.log(
        struck.simulate(20_000, 2013, 1).m("male", 75, 2013) / projection.simulate(20_000, 2013, 1).m("male", 75, 2013)
    )
    hit, often = excess[excess > 1e-12], SETTINGS.pandemic_frequency
    assert abs(len(hit) / 20_000 - often) < 4 * np.sqrt(often / 20_000)
    assert hit.mean() == pytest.approx(SETTINGS.pandemic_at_70, rel=4 / len(hit) ** 0.5)
    assert np.array_equal(level(struck.central(2020)), level(projection.central(2020)))


def test_outbreaks_are_counted_and_sized_from_a_history():
    ages, years = range(25, 85), range(1850, 1907)
    rates = gompertz(ages, years, 0.0)
    rates[:, 20:22] *= np.exp([0.15, 0.3])
    rates[:30, 40] *= np.exp(0.5)
    found = fit_outbreaks([made_up(rates, 1e6, ages, years)], SETTINGS)[0]
    assert (found.pandemic_frequency, found.pandemic_at_40, found.pandemic_at_70) == pytest.approx((2 / 50, 0.4, 0.15))


def test_the_user_sets_the_long_run_rate_and_scales_the_risk(danes, projection):
    far = project(danes, long_term_rate=0.01).central(2200)
    assert np.log(far.m("male", 70, 2199) / far.m("male", 70, 2200)) == pytest.approx(0.01, abs=1e-4)
    sds = [level(each.simulate(500, 2052, 1))[:, -1].std() for each in (projection, project(danes, trend_risk=1.5))]
    assert sds[1] / sds[0] == pytest.approx(1.5, rel=0.02)


def test_a_market_price_of_risk_lowers_the_first_year_by_so_many_standard_deviations(projection):
    moved = level(projection.with_market_price_of_risk(0.3).central(2013)) - level(projection.central(2013))
    assert moved.item() == pytest.approx(-0.3 * projection.to_frame()["volatility"].iloc[0])


def test_rates_alone_give_nearly_the_forecast_of_the_counts(danes, projection):
    rates = ix.read_mortality(danes.to_frame().drop(columns=["deaths", "exposure"])).select(ages=(60, 89))
    assert np.allclose(level(project(rates).central(2032)), level(projection.central(2032)), atol=0.01)


def test_a_tiny_population_gets_smooth_rates_near_the_truth_and_the_sexes_do_not_cross():
    ages, years = range(55, 95), range(1995, 2015)
    truth = gompertz(ages, years)
    paths = project(made_up(truth, 150, ages, years, np.random.default_rng(1))).central(2080)
    assert np.abs(np.log(paths.force["male"][0, 0, 10:40] / truth[10:, -1])).max() < 0.2
    assert (np.diff(paths.force["male"][0, 0]) > 0).all()
    assert (paths.force["male"] > paths.force["female"]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trend_risk": 0}, "trend_risk"),
        ({"lasting_share": 25}, "0.25 for 25%"),
        ({"pandemics": "yes"}, "true or false"),
        ({"bootstrap": 10}, "bootstrap is no option"),
        ({"jump_off": "observed"}, "is no option"),
        ({"options": {"settings": "missing.json"}}, "holds no settings"),
    ],
)
def test_bad_options_are_refused(danes, options, message):
    with pytest.raises(ix.InputError, match=message):
        project(danes, **options)


def test_too_few_years_are_refused(danes):
    with pytest.raises(ix.InputError, match="needs 20 years"):
        project(danes.select(years=(1994, 2012)))


def test_the_poolings_search_finds_the_settings_behind_a_made_up_panel(tmp_path, danes):
    knots, rng, count = np.array([60.0, 80.0]), np.random.default_rng(1), 60
    system, values = System.of(SETTINGS, knots), []

    def draw(covariance):
        return rng.multivariate_normal(np.zeros(len(covariance)), covariance, count, method="eigh")

    state = system.start + draw(system.stationary + system.diffuse)
    for _ in range(40):
        values.append(state @ system.reading.T + draw(system.noise + 1e-6 * np.eye(4)))
        state = state @ system.transition.T + system.constant + draw(system.shocks)
    errors, seen = np.tile(1e-6 * np.eye(4), (40, count, 1, 1)), np.ones((40, count), bool)
    observed = Observed(SEXES, np.arange(1970, 2010), np.array(values), errors, seen)
    names = ["noise.sd", "trend.sd"]
    start = pooling._moved(SETTINGS, names, np.array([0.7, -0.7]))
    found = pooling._maximise(pooling._likelihood(knots, observed, np.ones((count, 2))), start, names)
    assert found.noise.sd == pytest.approx(SETTINGS.noise.sd, rel=0.06)
    assert found.trend.sd == pytest.approx(SETTINGS.trend.sd, rel=0.15)
    (tmp_path / "own.json").write_text(json.dumps(found.to_dict()))
    assert ix.StochasticTrend(settings=str(tmp_path / "own.json")).fit(danes).settings == found
    with pytest.raises(ix.InputError, match="at least 3 populations"):
        pooling.pool([danes])
