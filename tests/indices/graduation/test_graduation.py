import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from indices.errors import InputError
from indices.graduation import MortalityLaw, fit_law, graduate_log, rank_laws, whittaker_henderson

OLD = np.arange(85, 100)
EXPOSURE = 50_000 * 0.8 ** (OLD - 85)


def odds(value):
    return value / (1 + value)


# Each law's q as the DAV's guideline prints it, with made-up parameters.
LAWS = {
    "gompertz": ({"a": -10.5, "b": 0.1}, lambda x: 1 - np.exp(-np.exp(-10.5 + 0.1 * x))),
    "quadratic": ({"a": -20, "b": 0.3, "c": -0.0011}, lambda x: 1 - np.exp(-np.exp(-20 + 0.3 * x - 0.0011 * x**2))),
    "heligman-pollard": ({"a": 1e-5, "b": 0.11}, lambda x: odds(1e-5 * np.exp(0.11 * x))),
    "weibull": ({"a": 5e-19, "b": 9}, lambda x: 1 - np.exp(-5e-19 * (x + 0.5) ** 9)),
    "kannisto": ({"a": 5e-6, "b": 0.12}, lambda x: 1 - np.exp(-odds(5e-6 * np.exp(0.12 * x)))),
    "kannisto-makeham": (
        {"a": 5e-6, "b": 0.12, "c": -0.03},
        lambda x: 1 - np.exp(0.03 - odds(5e-6 * np.exp(0.12 * x))),
    ),
    "logistic": (
        {"alpha": 1e-6, "beta": 7e-7, "b": 0.14, "c": 0.01},
        lambda x: 1 - np.exp(-0.01 - 0.7 * odds(1e-6 * np.exp(0.14 * x))),
    ),
}


@given(seed=st.integers(0, 1000), smoothing=st.floats(1e-4, 100), order=st.integers(1, 3))
def test_whittaker_solves_its_normal_equations(seed, smoothing, order):
    values, weights = np.random.default_rng(seed).random((2, 20))
    shares, differences = np.diag(weights / weights.sum()), np.diff(np.eye(20), order, axis=0)
    direct = np.linalg.solve(shares + smoothing * differences.T @ differences, shares @ values)
    np.testing.assert_allclose(whittaker_henderson(values, 1e6 * weights, smoothing, order), direct, atol=1e-9)


def test_heavy_log_graduation_is_the_poisson_line():
    deaths = np.random.default_rng(0).poisson(EXPOSURE / 2000 * np.exp(0.1 * (OLD - 100))).astype(float)
    rates = graduate_log(deaths, EXPOSURE, 1e7)
    assert (deaths == 0).any()
    np.testing.assert_allclose(np.diff(np.log(rates), 2), 0, atol=1e-6)
    np.testing.assert_allclose([(rates * EXPOSURE) @ OLD**power for power in (0, 1)], [deaths.sum(), deaths @ OLD])


@pytest.mark.parametrize("name", LAWS)
def test_a_law_is_recovered_from_its_own_deaths(name):
    parameters, q = LAWS[name]
    ages = np.arange(85, 121)
    np.testing.assert_allclose(MortalityLaw(name, parameters).q(ages), q(ages), rtol=1e-12)
    np.testing.assert_allclose(fit_law(name, OLD, EXPOSURE * q(OLD), EXPOSURE).q(ages), q(ages), rtol=1e-6)


@pytest.mark.parametrize("name", LAWS)
def test_a_fit_to_random_deaths_solves_the_likelihood_equations(name):
    exposure = EXPOSURE.round()
    deaths = np.random.default_rng(3).binomial(exposure.astype(int), LAWS["logistic"][1](OLD))
    fitted = fit_law(name, OLD, deaths, exposure)

    def likelihood(changed):
        q = MortalityLaw(name, {**fitted.parameters, **changed}).q(OLD)
        return deaths @ np.log(q) + (exposure - deaths) @ np.log1p(-q)

    for parameter, value in fitted.parameters.items():
        assert max(likelihood({parameter: value * step}) for step in (0.9999, 1.0001)) < likelihood({})


def test_thiele_is_recovered():
    x = np.arange(71)
    q = 1 - np.exp(-0.004 * np.exp(-1.2 * x) - 0.0006 * np.exp(-0.02 * (x - 22) ** 2) - 5e-5 * np.exp(0.09 * x))
    np.testing.assert_allclose(fit_law("thiele", x, 1e5 * q, np.full(71, 1e5)).q(x), q, rtol=1e-6)


def test_the_ranking_scores_held_out_ages_and_passes_over_a_law_that_falls():
    deaths = EXPOSURE * LAWS["quadratic"][1](OLD) * np.exp(-0.002 * (OLD - 85) ** 2)
    ranking = rank_laws(OLD, deaths, EXPOSURE)
    assert ranking.scores.index[0] == "quadratic"
    assert ranking.best.law == "logistic"
    q, died, exposed = fit_law("gompertz", OLD[:11], deaths[:11], EXPOSURE[:11]).q(OLD[11:]), deaths[11:], EXPOSURE[11:]
    by_hand = [
        (q @ exposed - died.sum()) / (q @ exposed),
        died @ np.log(q) + (exposed - died) @ np.log(1 - q),
        np.sum((died - exposed * q) ** 2 / (exposed * q * (1 - q))),
    ]
    assert ranking.scores.loc["gompertz"].iloc[:3].tolist() == pytest.approx(by_hand)
    assert len(ranking.plot().lines) == len(LAWS) + 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: whittaker_henderson([1, 2, 3], [1, -1, 1]), "Weights must be 0 or more"),
        (lambda: whittaker_henderson([1, 2]), "3 ages or more"),
        (lambda: fit_law("gompertz", OLD, 2 * EXPOSURE, EXPOSURE), "up to the initial exposure"),
        (lambda: fit_law("thiele", OLD, EXPOSURE / 5, EXPOSURE), "childhood"),
        (lambda: rank_laws(OLD, EXPOSURE / 5, EXPOSURE, test_ages=(95, 99)), "outside the fitted"),
        (lambda: MortalityLaw("gompertz", {"a": 1}), "parameters a, b"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
