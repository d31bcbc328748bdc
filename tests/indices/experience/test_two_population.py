"""M7-M5 and the common age effect: outside figures, and recovery of a known truth."""

import numpy as np
import pytest

from indices.conventions import Sex
from indices.data import read_mortality
from indices.errors import LongevityWarning
from indices.experience import fit_basis, read_experience
from indices.experience.process import estimate

pytestmark = pytest.mark.filterwarnings("ignore::indices.errors.LongevityWarning")


def test_m7_m5_as_stmomo_fits_it(outside):
    book = read_experience(outside / "experience" / "cmi_pensioners_male.csv", sex="male")
    folder = outside / "hmd" / "GBRTENW"
    reference = read_mortality(folder / "Deaths_1x1.txt", folder / "Exposures_1x1.txt", sex="male")
    basis = fit_basis(book, reference.select(years=(1961, 2011)), "m7-m5", ages=(60, 89))
    values = basis.history().pivot(index="year", columns="index", values="value")[["level", "slope"]].round(6)
    assert round(basis.assumptions()["by_sex"]["male"]["reference_deviance"], 3) == 2041.932
    assert values.loc[[1983, 2003]].to_numpy().tolist() == [[-0.195266, 0.004388], [-0.319132, 0.002378]]


def standard_errors(transition, covariance, years):
    """Of a VAR(1)'s transition and shock covariance when it is seen without noise, for a long series."""
    from scipy.linalg import solve_discrete_lyapunov

    variance = np.diag(covariance)
    precision = np.diag(np.linalg.inv(solve_discrete_lyapunov(transition, covariance)))
    return np.sqrt(np.outer(variance, precision) / years), np.sqrt(
        (np.outer(variance, variance) + covariance**2) / years
    )


def check_recovery(basis, truth, mean, transition, covariance):
    about, history = basis.assumptions()["by_sex"]["male"], basis.history().query("index != 'multiple'")
    assert [prior.get("median") for prior in about["time_series_priors"].values()] == [0.01, 0.8, None]
    errors = (history["value"] - truth.T.ravel()) / history["se"]
    assert abs(np.mean(errors**2) - 1) < 3 * np.sqrt(2 / len(errors))
    assert np.all(np.abs(about["start"] - truth[-1]) < 3 * np.array(about["start_se"]))
    assert np.all(np.abs(about["mean"] - mean) < 3 * np.array(about["mean_se"]))
    of_transition, of_covariance = standard_errors(transition, covariance, len(truth))
    assert np.all(np.abs(about["transition"] - transition) < 3 * of_transition)
    assert np.all(np.abs(about["shock_covariance"] - covariance) < 3 * of_covariance)


def test_m7_m5_is_chosen_and_recovered(made_up):
    rng, reference = np.random.default_rng(1), made_up.population(60, "m7-m5")
    mean, transition = np.array([-0.25, 0.006]), np.array([[0.7, 0.0], [0.02, 0.5]])
    covariance = np.array([[0.03**2, 0.4 * 0.03 * 0.003], [0.4 * 0.03 * 0.003, 0.003**2]])
    truth = mean + made_up.series(rng, 60, transition, covariance)
    difference = truth[:, 0] + (made_up.ages[:, None] - 74.5) * truth[:, 1]
    basis = fit_basis(made_up.experience(reference, 3e6, rng, logit_q=difference), reference)
    assert basis.model == "m7-m5"
    assert "BIC of m7-m5" in basis.reason
    check_recovery(basis, truth, mean, transition, covariance)
    about, paths = basis.assumptions()["by_sex"]["male"], made_up.paths(1, 2020, 2022, None)
    ahead = about["mean"] + np.linalg.matrix_power(about["transition"], 3) @ np.subtract(about["start"], about["mean"])
    odds = np.expm1(basis.force(paths)["male"][0, 2]) / np.expm1(paths.force["male"][0, 2])
    assert np.allclose(np.log(odds), ahead[0] + ahead[1] * (np.clip(np.arange(55, 120), 60, 89) - 74.5))


def test_the_common_age_effect_is_chosen_and_recovered(made_up):
    rng, reference = np.random.default_rng(2), made_up.population(60)
    transition, covariance = np.array([[0.7]]), np.array([[0.03**2]])
    index, by_age = made_up.series(rng, 60, transition, covariance), -0.2 + 0.1 * np.sin(made_up.ages / 3)
    book = made_up.experience(reference, 3e6, rng, log_m=by_age[:, None] + made_up.b[:, None] * index.T)
    with pytest.warns(LongevityWarning, match="prior multiple .* of 0.8 has no effect"):
        basis = fit_basis(book, reference, prior=0.8)
    assert basis.model == "common-age-effect"
    check_recovery(basis, index - index.mean(), -index.mean(axis=0), transition, covariance)
    about, deaths = basis.assumptions()["by_sex"]["male"], book.to_frame().groupby("age")["deaths"].sum()
    assert np.allclose(about["b"], made_up.b)
    assert np.all(np.abs(about["level_by_age"] - by_age - made_up.b * index.mean()) < 4 / np.sqrt(deaths))
    paths = made_up.paths(1, 2020, 2020, None)
    ratio = np.log(basis.force(paths)["male"] / paths.force["male"])[0, 0]
    ahead = about["mean"][0] + about["transition"][0][0] * (about["start"][0] - about["mean"][0])
    assert np.allclose(ratio[5:35], about["level_by_age"] + made_up.b * ahead)
    assert np.allclose(ratio[35:], ratio[30:35].mean())
    assert np.allclose(ratio[:5], ratio[5:10].mean())


def test_sampling_noise_is_not_mistaken_for_volatility(made_up):
    rng, years, found, naive = np.random.default_rng(3), np.arange(40), [], []
    for _ in range(20):
        seen = made_up.series(rng, 40, [[0.8]], [[0.02**2]]) + rng.normal(0, 0.03, (40, 1))
        found.append(estimate((years, seen, np.full((40, 1, 1), 0.03**2)))[0].shock.item())
        naive.append(np.std(seen[1:, 0] - np.polyval(np.polyfit(seen[:-1, 0], seen[1:, 0], 1), seen[:-1, 0])))
    assert abs(np.mean(found) - 0.02) < 3 * np.std(found) / np.sqrt(20)
    assert np.mean(naive) > 0.035


def test_state_and_mean_are_those_of_a_kalman_filter_with_years_missing(made_up):
    rng, years = np.random.default_rng(4), np.array([0, 1, 2, 5, 6, 7, 8, 10])
    seen, noise = rng.normal(-0.2, 0.04, (8, 2)), np.tile([[4e-4, 1e-4], [1e-4, 9e-4]], (8, 1, 1))
    (process,) = estimate((years, seen, noise))
    step = np.block([[process.transition, np.eye(2) - process.transition], [np.zeros((2, 2)), np.eye(2)]])
    shocks = np.pad(process.shock @ process.shock.T, (0, 2))
    state, covariance = np.zeros(4), 1e4 * np.tile(np.eye(2), (2, 2))
    for year in range(-500, 11):
        state, covariance = step @ state, step @ covariance @ step.T + shocks
        for at in np.flatnonzero(years == year):
            gain = covariance[:, :2] @ np.linalg.inv(covariance[:2, :2] + noise[at])
            state, covariance = state + gain @ (seen[at] - state[:2]), covariance - gain @ covariance[:2]
    assert np.allclose(state, np.append(process.state, process.mean), atol=1e-6)
    assert np.allclose(covariance, process.error @ process.error.T, rtol=1e-4, atol=1e-9)
    assert np.abs(np.linalg.eigvals(process.transition)).max() < 1


@pytest.mark.parametrize(("lives", "years", "large"), [(25_020, 8, True), (24_000, 8, False), (90_000, 7, False)])
def test_the_rule_of_thumb(made_up, lives, years, large):
    reference = made_up.population(years)
    basis = fit_basis(made_up.experience(reference, lives, np.random.default_rng(5)), reference)
    assert (basis.model != "level") == large
    assert f"{lives:,} lives over {years} years" in basis.reason


def test_a_small_sex_beside_a_large_one_has_the_level_model(made_up):
    reference = made_up.population(8, sexes=(Sex.MALE, Sex.FEMALE))
    cells = made_up.book(reference, 60_000, np.random.default_rng(6))
    cells.loc[cells["sex"] == "female", ["deaths", "exposure"]] //= 10
    with pytest.warns(LongevityWarning, match="male drift is estimated"):
        basis = fit_basis(read_experience(cells), reference, drift=0.02)
    assert basis.to_frame().loc["female", ["model", "drift"]].tolist() == ["level", 0.02]
    assert basis.to_frame().loc["male", "model"] == basis.model != "level"
    assert "female experience is short" in basis.reason


def test_a_large_book_at_few_ages_falls_back_and_says_why(made_up):
    reference = made_up.population(8)
    with pytest.warns(LongevityWarning, match="has the level model"):
        basis = fit_basis(made_up.experience(reference, 300_000), reference, ages=(60, 65))
    assert basis.model == "level"
    assert "needs 10 ages" in basis.reason
