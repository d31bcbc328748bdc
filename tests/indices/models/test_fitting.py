import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

from indices.charts.style import render
from indices.conventions import Sex
from indices.data import MortalityData, sample
from indices.errors import InputError, LongevityWarning
from indices.models import APC, CBD, M7, LeeCarter, RenshawHaberman, engine, model
from indices.models.names import MODELS
from indices.projection import Projection

AGES, YEARS = np.arange(60, 80), np.arange(1990, 2015)
BIRTHS = np.arange(YEARS[0] - AGES[-1], YEARS[-1] - AGES[0] + 1)
CLIP = 3


def made_up(rates, exposure=None, rng=None, years=YEARS):
    if exposure is None:
        return MortalityData(AGES, years, {Sex.MALE: rates}, name="made up").select(ages=(60, 79))
    exposures = np.broadcast_to(exposure, rates.shape).astype(float)
    deaths = rates * exposures if rng is None else rng.poisson(rates * exposures).astype(float)
    data = MortalityData.from_counts(AGES, years, {Sex.MALE: deaths}, {Sex.MALE: exposures}, name="made up")
    return data.select(ages=(60, 79))


def truth(name):
    """Made-up terms that obey the model's constraints, and the central rates that they give."""
    rng, x, t = np.random.default_rng(7), AGES - AGES.mean(), YEARS - YEARS.mean()
    walk = np.cumsum(rng.normal(-0.02, 0.04, (3, len(YEARS))), axis=1)
    walk -= walk.mean(axis=1, keepdims=True)
    a, b, born = -3.8 + 0.1 * x, (1 - 0.06 * x + 0.3 * np.cos(x)) / (1 - 0.06 * x + 0.3 * np.cos(x)).sum(), BIRTHS[3:-3]
    terms = {
        "lee-carter": {"a": a, "b": b, "k": 20 * walk[0]},
        "apc": {"a": a, "k": walk[0]},
        "cbd": {"k1": walk[0] - 3.8, "k2": 0.1 + walk[1] / 30},
        "dav-traditional": {"a": a, "trend": -0.02 + x / 2000},
        "dav-cohort": {"a": a},
    }
    terms |= {"renshaw-haberman": terms["lee-carter"], "dav-lee-carter": terms["lee-carter"], "m6": terms["cbd"]}
    terms |= {"m7": terms["cbd"] | {"k3": walk[2] / 500}, "dav-synthesis": terms["dav-traditional"]}
    terms["plat"] = {"a": a, "k1": walk[0], "k2": walk[1] / 30, "k3": walk[2] / 30}
    own = dict(terms[name])
    loadings = {"k": own.get("b", x**0), "k1": x**0, "k2": x, "k3": x**2 - np.mean(x**2)}
    loadings |= {"k2": -x, "k3": np.maximum(-x, 0)} if name == "plat" else {}
    predictor = np.outer(own.get("a", 0 * x), t**0) + np.outer(own.get("trend", 0 * x), t)
    predictor += sum(np.outer(loading, own[key]) for key, loading in loadings.items() if key in own)
    degree = {"renshaw-haberman": 0, "dav-cohort": 0, "apc": 1, "m6": 1, "dav-synthesis": 1, "m7": 2, "plat": 2}.get(
        name
    )
    if degree is not None:
        wave = 0.1 * np.sin(born / 3)
        own["cohort"] = wave - np.polynomial.Polynomial.fit(born, wave, degree)(born)
        predictor += np.pad(own["cohort"], CLIP)[YEARS - AGES[:, None] - BIRTHS[0]]
    if name in ("cbd", "m6", "m7"):
        q = 1 / (1 + np.exp(-predictor))
        return own, q / (1 - q / 2)
    return own, -np.log1p(-np.exp(predictor)) if name.startswith("dav") else np.exp(predictor)


STRUCTURED = [name for name in MODELS if name not in ("heligman-pollard", "stochastic-trend")]


@pytest.mark.parametrize("name", STRUCTURED)
def test_expected_deaths_give_back_the_parameters(name):
    terms, rates = truth(name)
    found = model(name, **({"weighted": False} if name == "dav-lee-carter" else {})).fit(made_up(rates, 1e5)).terms()
    assert set(found) == set(terms)
    for key, values in terms.items():
        np.testing.assert_allclose(found[key], values, atol=1e-7, err_msg=key)


@pytest.mark.parametrize("name", STRUCTURED)
def test_estimates_from_random_deaths_centre_on_the_parameters(name):
    (terms, rates), rng, runs = truth(name), np.random.default_rng(1), 30
    fits = [model(name).fit(made_up(rates, 1e7, rng)).terms() for _ in range(runs)]
    for key, values in terms.items():
        found = np.array([fit[key] for fit in fits])
        assert (np.abs(found.mean(axis=0) - values) < 5 * found.std(axis=0, ddof=1) / runs**0.5).all(), key
        assert found.std(axis=0).max() < 0.1 * np.ptp(values), key


def test_a_free_cohort_loading_is_recovered():
    terms, rates = truth("renshaw-haberman")
    loading = 1 + 0.03 * (AGES - AGES.mean())
    effects = np.pad(terms["cohort"], CLIP)[YEARS - AGES[:, None] - BIRTHS[0]]
    data = made_up(rates * np.exp((loading[:, None] - 1) * effects), 1e5)
    found = RenshawHaberman(free_cohort_loading=True).fit(data).terms()
    np.testing.assert_allclose(found["cohort loading"], loading, atol=1e-6)
    np.testing.assert_allclose(found["cohort"], terms["cohort"], atol=1e-6)


def test_without_a_cohort_trend_the_cohorts_have_no_slope_and_one_parameter_less():
    data = sample("denmark").select((60, 85), (1980, 2012), "male")
    free, flat = RenshawHaberman().fit(data), RenshawHaberman(cohort_trend=False).fit(data)
    assert np.polyfit(flat.cohort().index, flat.cohort(), 1)[0] == pytest.approx(0, abs=1e-10)
    assert flat.parameters == free.parameters - 1
    assert free.deviance < flat.deviance < LeeCarter(clip=3).fit(data).deviance


@pytest.mark.parametrize("name", ["apc", "m7"])
def test_weights_gaps_empty_cells_and_no_deaths_agree_with_a_plain_glm(name):
    import statsmodels.api as sm

    rng = np.random.default_rng(3)
    exposure = np.full((len(AGES), len(YEARS)), 250.0)
    exposure[4, 6] = 0
    data = made_up(truth(name)[1], exposure, rng).select(leave_out=[2000, 2001])
    data.rates[Sex.MALE][9, 3] = np.nan
    weights = pd.DataFrame(rng.uniform(0.5, 2, exposure.shape), AGES, YEARS)
    with pytest.warns(LongevityWarning, match="2 of 448 cells are empty"):
        fit = model(name).fit(data, weights=weights)
    cells = data.to_frame().dropna().eval("born = year - age").query(f"{BIRTHS[3]} <= born <= {BIRTHS[-4]}")
    assert (cells.deaths == 0).sum() > 5
    year, born, age = (pd.get_dummies(cells[key]).to_numpy(float) for key in ("year", "born", "age"))
    x, weight = (
        (cells.age.to_numpy()[:, None] - 70) / 10,
        weights.stack()[list(zip(cells.age, cells.year, strict=True))],
    )
    size = cells.exposure + cells.deaths / 2 * (name == "m7")
    design = np.hstack([year, born, age] if name == "apc" else [year, born, year * x, year * x * x])
    basis, values, _ = np.linalg.svd(design, full_matrices=False)
    family = sm.families.Poisson() if name == "apc" else sm.families.Binomial()
    plain = sm.GLM(cells.deaths / size, basis[:, values > 1e-8], family, var_weights=size * weight.to_numpy()).fit()
    assert (fit.observations, fit.parameters) == (len(cells), (values > 1e-8).sum())
    assert fit.deviance == pytest.approx(plain.deviance, rel=1e-9)
    scaled = plain.resid_deviance / np.sqrt(plain.deviance / plain.df_resid)
    np.testing.assert_allclose(fit.residuals().stack().dropna(), scaled, atol=1e-6)


def test_binomial_log_likelihood_has_its_constant():
    lives, rng = 1000, np.random.default_rng(2)
    deaths = rng.binomial(lives, truth("cbd")[1]).astype(float)
    fit = CBD().fit(made_up(deaths / (lives - deaths / 2), lives - deaths / 2))
    assert fit.log_likelihood == pytest.approx(binom.logpmf(deaths, lives, -np.expm1(-fit.rates())).sum(), rel=1e-10)


def test_rates_alone_are_fitted_by_the_singular_value_decomposition():
    data = sample("usa").select((50, 90), (1980, 2019), "female")
    fit, logs = LeeCarter().fit(data), np.log(data.rates[Sex.FEMALE])
    left, size, right = np.linalg.svd(logs - logs.mean(axis=1, keepdims=True))
    assert fit.method == "least-squares"
    np.testing.assert_allclose(fit.a(), logs.mean(axis=1), rtol=1e-10)
    np.testing.assert_allclose(fit.b()["b"], left[:, 0] / left[:, 0].sum(), rtol=1e-8)
    np.testing.assert_allclose(fit.k()["k"], right[0] * size[0] * left[:, 0].sum(), rtol=1e-8)


@given(st.integers(0, 10_000), st.floats(2.7, 6), st.floats(0.1, 10))
def test_lee_carter_reproduces_each_ages_deaths_and_a_multiple_moves_only_a(seed, magnitude, multiple):
    data = made_up(truth("lee-carter")[1], 10**magnitude, np.random.default_rng(seed))
    fit = LeeCarter().fit(data)
    scaled = LeeCarter().fit(made_up(data.rates[Sex.MALE] * multiple, 10**magnitude))
    np.testing.assert_allclose(fit.rates().sum(axis=1), data.rates[Sex.MALE].sum(axis=1), rtol=1e-9)
    np.testing.assert_allclose(scaled.a(), fit.a() + np.log(multiple), atol=1e-8)
    np.testing.assert_allclose(scaled.k(), fit.k(), atol=1e-7)


def test_the_engine_notices_constraints_that_move_the_rates(monkeypatch):
    monkeypatch.setattr(engine, "constrain", lambda *given: given[-1].map(lambda values: values * 1.001))
    with pytest.raises(RuntimeError, match="moved the fitted predictor"):
        APC().fit(made_up(truth("apc")[1], 1e5))


@pytest.mark.parametrize("name", ["lee-carter", "m7", "heligman-pollard"])
def test_a_fit_that_has_not_converged_says_so_and_is_not_projected(name):
    with pytest.warns(LongevityWarning, match="did not converge"):
        fit = model(name, max_iterations=1).fit(sample("denmark").select((60, 90), (1980, 2012)))
    assert fit.to_dict()["converged"] is False
    with pytest.raises(InputError, match="did not converge"):
        Projection(fit)


@pytest.mark.parametrize("name", MODELS)
def test_grouped_ages_and_five_year_periods_are_refused_by_name(name):
    rates = {Sex.MALE: truth("apc")[1]}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LongevityWarning)
        with pytest.raises(InputError, match="grouped ages"):
            model(name).fit(MortalityData(np.arange(0, 100, 5), YEARS, rates))
        with pytest.raises(InputError, match="periods of several years"):
            model(name).fit(MortalityData(AGES, np.arange(1890, 2015, 5), rates))


def test_an_age_without_deaths_is_refused():
    rates = truth("lee-carter")[1]
    rates[5] = 0
    with pytest.raises(InputError, match="too few cells with deaths are left at age 65"):
        LeeCarter().fit(made_up(rates, 1e4))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("lee-cartr", {}, "Did you mean 'lee-carter'"),
        ("auto", {}, "no one model"),
        ("cbd", {"weighted": True}, "no option of cbd.*dav-lee-carter"),
        ("m7", {"clips": 2}, "Did you mean 'clip'"),
        ("m7", {"clip": -1}, "at least 0"),
        ("dav-cohort", {"weighted": "yes"}, "true or false"),
        ("heligman-pollard", {"extrapolation": "cubic"}, "Unknown extrapolation"),
        ("heligman-pollard", {"extrapolation": {"Z": "linear"}}, "Unknown parameter"),
    ],
)
def test_bad_names_and_options(name, options, message):
    with pytest.raises(InputError, match=message):
        model(name, **options)


def test_charts_show_the_estimates_and_the_residuals_signs():
    fit = M7().fit(sample("denmark").select((60, 85), (1980, 2012), leave_out=[2000]))
    panels = fit.plot_parameters().axes
    assert [panel.get_title("left") for panel in panels] == ["k1", "k2", "k3", "cohort"]
    np.testing.assert_array_equal(panels[3].lines[1].get_ydata(), fit.cohort("female"))
    assert np.isnan(fit.plot().lines[0].get_ydata()[20])
    signs = fit.plot_residuals(sex="male")
    assert (signs.collections[0].get_array() > 0).sum() == (fit.residuals("male") > 0).sum().sum()
    assert render(signs).startswith(b"\x89PNG")
