import inspect
import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, logit
from scipy.stats import norm

from indices.conventions import Sex, to_q
from indices.data import MortalityData, sample
from indices.errors import InputError, LongevityWarning
from indices.estimate import Estimate
from indices.models import Window
from indices.models.names import MODELS
from indices.projection import Projection, project
from indices.results import plain

pytestmark = pytest.mark.filterwarnings("ignore::indices.errors.LongevityWarning")
DANES = sample("denmark").select((60, 89), (1980, 2012))
SEED, MALE, FEMALE = np.random.SeedSequence(5), Sex.MALE, Sex.FEMALE


def index(projection, paths, sex=MALE):
    """Lee-Carter's k by scenario and year, read back from the rates: b sums to 1."""
    return (np.log(paths.force[sex][:, :, :30]) - projection.fit.a(sex).to_numpy()).sum(axis=2)


@pytest.mark.parametrize("parameter_risk", [False, True])
def test_simulated_quantiles_and_the_quantile_path_match_the_closed_form(parameter_risk):
    projection = project(DANES, parameter_risk=parameter_risk)
    k = {sex: projection.fit.k(sex)["k"].to_numpy() for sex in DANES.sexes}
    paths = projection.simulate(10_000, 2032, SEED)
    for sex, own in k.items():
        drawn = index(projection, paths, sex)
        for years in (1, 20):
            spread = np.diff(own).std(ddof=1) * (years + parameter_risk * years**2 / 32) ** 0.5
            for level in (0.005, 0.1, 0.5, 0.995):
                wanted = own[-1] + years * np.diff(own).mean() + norm.ppf(level) * spread
                found = Estimate.quantile(drawn[:, years - 1], level)
                assert abs(found.value - wanted) < 4 * found.se
                path = projection.quantile_path(level, 2032)
                assert index(projection, path, sex)[0, years - 1] == pytest.approx(wanted)
    together = np.corrcoef(index(projection, paths)[:, -1], index(projection, paths, FEMALE)[:, -1])[0, 1]
    assert together == pytest.approx(np.corrcoef(np.diff(k[MALE]), np.diff(k[FEMALE]))[0, 1], abs=4 / 100)


def test_on_the_quantile_path_the_slope_is_at_its_conditional_mean():
    projection = project(DANES.select(sex="male"), "cbd", parameter_risk=False)
    covariance = np.cov(projection.fit.k().diff().dropna().T)
    moved = logit(to_q(projection.quantile_path(0.005, 2021).force[MALE][0, -1, :30]))
    moved -= logit(to_q(projection.rates(2021)[2021][:30]))
    level = norm.ppf(0.005) * (9 * covariance[0, 0]) ** 0.5
    np.testing.assert_allclose(moved, level * (1 + covariance[0, 1] / covariance[0, 0] * (DANES.ages - 74.5)))


@pytest.mark.parametrize("name", ["lee-carter", "m7", "dav-traditional"])
def test_old_ages_follow_the_stated_rule(name):
    projection = project(DANES.select(sex="male"), name)
    last, projected = projection.fit.rates()[2012], projection.rates(2040)[2040]
    slope = np.polyfit(np.arange(10), logit(last.loc[80:]), 1)[0]
    for age in (90, 100, 110, 119):
        start = expit(logit(last[89]) + slope * (age - 89))
        assert projected[age] == pytest.approx(start * (projected[89] / last[89]) ** (max(110 - age, 0) / 21))


@pytest.mark.parametrize("kind", ["trend", "reverting", "recent"])
def test_cohorts_keep_their_effects_and_new_ones_follow_their_series(kind):
    projection = project(DANES.select(sex="male"), "apc", cohort_series=kind, allow_implausible=True)
    fit = projection.fit
    k, seen = fit.k()["k"].to_numpy(), fit.cohort().to_numpy()
    effects = np.log(projection.rates(2022)[2022][:30]) - fit.a() - k[-1] - 10 * np.diff(k).mean()
    np.testing.assert_allclose(effects.loc[73:], fit.cohort()[2022 - np.arange(73, 90)], atol=1e-12)
    new = effects.loc[:73].to_numpy()[::-1]
    if kind == "recent":
        np.testing.assert_allclose(np.diff(new), (seen[-1] - seen[-11]) / 10)
        return
    # Under AR(1), each step is the one before it times the first autocorrelation.
    past, future = (np.diff(seen), np.diff(new)) if kind == "trend" else (seen, new)
    past = past - past.mean()
    steps = np.diff(future)[:3]
    np.testing.assert_allclose(steps[1:] / steps[:-1], past[1:] @ past[:-1] / (past @ past), rtol=1e-6)


def test_an_observed_jump_off_keeps_the_models_improvements():
    fitted, observed = project(DANES), project(DANES, jump_off="observed")
    improved = fitted.rates(2030, "male")[2030][:30] / fitted.fit.rates("male")[2012]
    np.testing.assert_allclose(observed.rates(2030, "male")[2030][:30], DANES.rates[MALE][:, -1] * improved)


def test_arima_of_order_zero_is_the_walk_and_another_order_is_not():
    walk = project(DANES).rates(2030, "male")
    np.testing.assert_allclose(project(DANES, arima=[0, 1, 0]).rates(2030, "male"), walk)
    other = project(DANES, arima=[1, 1, 0])
    k, phi = index(other, other.central(2020))[0], other.assumptions()["arma"][0]["ar"][0]
    surprises = np.diff([*other.fit.k("male")["k"][-2:], *k]) - other.drift["male", "k"]
    assert abs(phi) > 0.05
    np.testing.assert_allclose(surprises[1:], phi * surprises[:-1], atol=1e-10)


@pytest.mark.parametrize("counts", [True, False])
def test_the_bootstrap_gives_a_regressions_standard_error(counts):
    """With no scatter of the level, a line's forecast variance is known: from the deaths, or from the residuals."""
    ages, years, time = np.arange(70, 80), np.arange(1990, 2010), np.arange(20) - 9.5
    noise = np.outer((-1) ** ages, 0.03 * (-1) ** (years // 2))
    rates = 0.002 * np.exp(0.1 * (ages[:, None] - 70) + noise)
    data = MortalityData.from_counts(ages, years, {MALE: 2500 + 0 * rates}, {MALE: 2500 / rates}, name="made up")
    data = Window(data if counts else replace(data, deaths=None, exposures=None))
    drawn = project(data, "dav-traditional", bootstrap=1000).simulate(4000, 2019, SEED).force[MALE][:, -1, :10]
    noise_sd = 2500**-0.5 if counts else 0.03
    assert np.log(drawn).std(axis=0).mean() == pytest.approx(noise_sd * (1 / 20 + 19.5**2 / (time @ time)) ** 0.5, 0.04)


def test_a_market_price_of_risk_lowers_the_drift_on_the_same_shocks():
    real = project(DANES)
    moved = index(real, real.with_market_price_of_risk(0.25).simulate(5, 2022, SEED))
    moved -= index(real, real.simulate(5, 2022, SEED))
    np.testing.assert_allclose(moved, np.tile(-0.25 * real.fit.k("male")["k"].diff().std() * np.arange(1, 11), (5, 1)))


@pytest.mark.parametrize("parameter_risk", [False, True])
def test_known_years_revise_the_drift_as_more_data_would(parameter_risk):
    projection = project(DANES, parameter_risk=parameter_risk)
    k, first = index(projection, projection.known_through(2017, 20, 2030, SEED)), projection.fit.k("male")["k"][1980]
    drift = (k[:, 4] - first) / 37 if parameter_risk else projection.drift["male", "k"]
    np.testing.assert_allclose(k[:, -1], k[:, 4] + 13 * drift)


@pytest.mark.parametrize("name", MODELS)
def test_every_model_keeps_the_promises_of_scenarios(name):
    stable = {"cohort_trend": False} if name == "renshaw-haberman" else {}
    projection = project(
        DANES, name, bootstrap=0 if name == "stochastic-trend" else 20, allow_implausible=True, **stable
    )
    long, central = projection.simulate(400, 2040, SEED).force[FEMALE], projection.central(2040).force[FEMALE][0]
    copied = pickle.loads(pickle.dumps(projection))
    np.testing.assert_allclose(copied.simulate(400, 2020, SEED).force[FEMALE], long[:, :8], rtol=1e-12)
    known = projection.known_through(2020, 400, 2040, SEED).force[FEMALE]
    np.testing.assert_allclose(known[:, :8], long[:, :8], rtol=1e-12)
    assert np.log(known[:, -1, 15]).std() < np.log(long[:, -1, 15]).std()
    np.testing.assert_allclose(projection.known_through(2012, 2, 2040, SEED).force[FEMALE][1], central)
    assert np.quantile(long[:, 9, 15], 0.3) < central[9, 15] < np.quantile(long[:, 9, 15], 0.7)
    for lower in (projection.quantile_path(0.005, 2040), projection.with_market_price_of_risk(0.3).central(2040)):
        assert np.log(lower.force[FEMALE][0, :, :30] / central[:, :30]).mean(axis=1).max() < 0
    assert json.loads(json.dumps(plain(projection.assumptions())))["model"] == name


def test_a_refit_without_a_maximum_is_refused_with_the_remedy():
    with pytest.raises(InputError, match=r"did not converge in a scenario.*Set cohort_trend to false"):
        project(DANES, "renshaw-haberman", bootstrap=20)


def test_the_binomial_bootstrap_centres_on_the_fit():
    old = DANES.select(ages=(80, 89), sex="male")
    projection = project(old, "cbd", bootstrap=2000)
    level = Estimate.mean(projection._resampled.estimates[MALE].k[:, 0].mean(axis=1))
    assert abs(level.value - projection.fit.k()["k1"].mean()) < 4 * level.se


def made_up(trend):
    ages, years = np.arange(60, 90), np.arange(1980, 2010)
    time = years - 1995 + np.random.default_rng(0).normal(0, 0.3, 30)
    rates = np.exp(-4.5 + 0.08 * (ages[:, None] - 60) - np.outer(trend(ages), time))
    return Window(MortalityData(ages, years, {MALE: rates}, name="made up"))


@pytest.mark.parametrize(
    ("trend", "message"),
    [
        (lambda ages: np.where(ages > 75, 0.03, 0.01), "rates that fall with age"),
        (lambda ages: 0.02 - (ages - 60) / 1100, "worsens for ever at the top ages"),
        (lambda ages: 0.07 + 0 * ages, "hard to believe: .* falls by [67]"),
    ],
)
def test_implausible_projections_warn_and_say_so_in_the_result(trend, message):
    with pytest.warns(LongevityWarning, match=message):
        assert project(made_up(trend)).assumptions()["implausible"]
    assert project(made_up(lambda ages: 0.015 + 0 * ages)).findings == ()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"arima": [1, 0, 0]}, r"\[p, 1, q\]"),
        ({"name": "dav-traditional", "arima": [1, 1, 0]}, "no period index"),
        ({"cohort_series": "trend"}, "no cohort effect"),
        ({"jump_off": "actual"}, "Unknown jump_off"),
        ({"bootstrap": 5}, "at least 20"),
        ({"bootstrap": 50, "parameter_risk": False}, "parameter_risk is off"),
        ({"parameter_risk": "no"}, "true or false"),
        ({"long_term_rate": 1.5}, "Rates are decimals"),
        ({"convergence_years": 10}, "without a long_term_rate"),
        ({"candidates": ["m7"]}, "set the name to 'auto'"),
        ({"name": "auto", "clip": 2}, "cannot go with 'auto'"),
        ({"name": "auto", "candidates": "m7"}, "give a list"),
        ({"name": "auto", "jump_off": "actual"}, "Unknown jump_off"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        project(DANES, **options)


def test_a_deal_can_name_every_option():
    options = {option for kind in MODELS.values() for option in kind().options()}
    options |= set(inspect.signature(Projection).parameters) - {"fit"}
    options |= {"reference", "closure", "pandemic_fade"}  # li-lee's
    assert set(inspect.signature(project).parameters) == options | {"window", "name", "candidates", "options"}


def test_the_fan_starts_after_the_observed_rates_and_centres_on_the_projection():
    projection = Projection(project(DANES.select(sex="male")).fit)
    observed, median = projection.plot(age=70, years=10).lines
    np.testing.assert_allclose(observed.get_ydata(), DANES.rates[MALE][10] * 1000)
    np.testing.assert_allclose(median.get_ydata(), projection.rates(2022).loc[70] * 1000, rtol=0.01)


def test_a_projection_that_contradicts_its_data_is_refused_with_a_remedy_that_works():
    women = sample("denmark").select((55, 94), (1980, 2012), "female")
    with pytest.raises(InputError, match=r"contradicts its data: at ages 85-94.*Set long_term_rate \(such as 0.015\),"):
        project(women, "dav-synthesis")
    assert "contradicts" in project(women, "dav-synthesis", allow_implausible=True).findings[0]
    assert not any("contradicts" in each for each in project(women, "dav-synthesis", long_term_rate=0.015).findings)
    with pytest.raises(InputError, match=r"Set long_term_rate .* and cohort_trend = false"):
        project(women, "renshaw-haberman")
    with pytest.raises(InputError, match=r"not its refits. Set cohort_trend = false"):
        project(women, "renshaw-haberman", long_term_rate=0.015)
    mended = project(women, "renshaw-haberman", long_term_rate=0.015, cohort_trend=False)
    assert not any("contradicts" in each for each in mended.findings)


@pytest.mark.parametrize(("name", "bend"), [("m6", [4e-4, 0, 0]), ("m7", [1e-5, 4e-4, 0, 0])])
def test_a_fixed_bend_in_age_is_not_projected_as_a_trend(name, bend):
    def true_q(ages, years):
        z, t = ages[:, None] - 75.0, years - 2000.0
        return expit(-3.3 - 0.02 * t + (0.1 + 3e-4 * t) * z + np.polyval(bend, z))

    ages, years, ahead = np.arange(60, 91), np.arange(1985, 2020), np.arange(2020, 2060)
    q, lives = true_q(ages, years), np.full((len(ages), len(years)), 1e5)
    data = MortalityData.from_counts(ages, years, {MALE: q * lives}, {MALE: (1 - q / 2) * lives})
    projection = project(data, name)
    np.testing.assert_allclose(to_q(projection.rates(2059).loc[:90].to_numpy()), true_q(ages, ahead), rtol=1e-6)
    assert "fixed curve in age" in projection.assumptions()["age_curve"]


@pytest.mark.parametrize("name", ["m6", "m7"])
def test_the_fixed_curve_in_age_leaves_the_fitted_rates_alone(name):
    fit = MODELS[name]().fit(DANES)
    part = fit.of(MALE)
    rewritten = part.grid.predictor(fit.model.to_project(part.grid, part.seen, part.estimates))
    np.testing.assert_allclose(rewritten[part.cells.used], part.predictor[part.cells.used], atol=1e-10)
