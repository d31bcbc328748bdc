"""What every basis does on scenarios, and the level model."""

import dataclasses
import json
import pickle

import numpy as np
import pytest

from indices.conventions import Sex
from indices.errors import InputError, LongevityWarning
from indices.experience import assumed_basis, fit_basis, read_experience

pytestmark = pytest.mark.filterwarnings("ignore::indices.errors.LongevityWarning")
BOTH = (Sex.MALE, Sex.FEMALE)


@pytest.fixture(scope="module", params=["level", "m7-m5", "common-age-effect", "assumed"])
def basis(request, made_up):
    if request.param == "assumed":
        return assumed_basis(0.8, 0.05, 0.02, from_year=1971)
    rng, reference = np.random.default_rng(1), made_up.population(12, request.param, BOTH)
    difference = -0.2 + made_up.series(rng, 12, [[0.8]], [[0.03**2]]).T
    return fit_basis(made_up.experience(reference, 90_000, rng, log_m=difference), reference, request.param)


def log_ratio(basis, paths, sex=Sex.MALE, **switches):
    return np.log(basis.force(paths, **switches)[sex] / paths.force[sex])


def test_a_years_draws_depend_on_neither_end_of_the_paths(basis, made_up):
    long = basis.force(made_up.paths(20, 1970, 2000))
    short = basis.force(made_up.paths(20, 1975, 1980, first_age=70))
    for sex in BOTH:
        assert np.allclose(short[sex], long[sex][:, 5:11, 15:], rtol=1e-13, atol=0)
    assert not np.allclose(basis.force(made_up.paths(20, 1970, 2000, seed=2))["male"], long["male"])


def test_without_a_seed_or_with_both_switches_off_it_is_central(basis, made_up):
    central = log_ratio(basis, made_up.paths(1, 1972, 1990, seed=None))
    assert central.shape == (1, 19, 65)
    assert np.allclose(log_ratio(basis, made_up.paths(5, 1972, 1990), population=False, level=False), central)
    assert np.allclose(log_ratio(basis, made_up.paths(5, 1972, 1990), level=False, known_through=1960), central)
    assert abs(central[0, 0, 20] + 0.2) < 0.15


def test_shocked_paths_and_certain_death(basis, made_up):
    zero_shocks = made_up.paths(1, 1972, 1980, seed=None)
    shocked = zero_shocks.with_q_scaled(np.array([[0.8] * 9, [1.0] * 9]))
    book = basis.force(shocked)["male"]
    assert np.allclose(book[1], basis.force(zero_shocks)["male"][0])
    assert np.allclose(book[0, :, :20] / book[1, :, :20], 0.8, atol=0.006)
    ends = np.where(np.arange(65) < 60, 0.0, np.inf)[None, None]
    assert np.array_equal(basis.force(dataclasses.replace(zero_shocks, force={Sex.MALE: ends}))["male"], ends)


def test_the_simulated_spread_is_the_one_that_is_shown(basis, made_up):
    size, own = 2000, basis._of(Sex.MALE)
    paths = made_up.paths(size, 1971, 1981, first_age=60)
    book, population = (force["male"][:, :, :30] for force in (basis.force(paths), paths.force))
    ratio = np.log(np.expm1(book) / np.expm1(population) if basis.model == "m7-m5" else book / population)
    overall, (central, sd) = ratio[:, :, : len(own.shares)] @ own.shares, own.outlook(10)
    assert np.all(np.abs(overall.mean(axis=0) - np.log(central)) < 4 * sd / np.sqrt(size))
    assert np.allclose(overall.std(axis=0), sd, rtol=4 / np.sqrt(2 * size), atol=0)
    assert basis.to_frame().loc["male", "multiple"] == pytest.approx(central[0])


def test_the_sexes_do_not_diversify_each_others_drift(basis, made_up):
    paths = made_up.paths(300, 1972, 1982)
    men, women = (log_ratio(basis, paths, sex, level=False)[:, -1, 20] for sex in BOTH)
    assert np.corrcoef(men, women)[0, 1] > 0.9999


def test_after_the_horizon_the_drift_is_as_expected(basis, made_up):
    paths = made_up.paths(2000, 1972, 1980, first_age=75)
    full, known = (log_ratio(basis, paths, known_through=year)[:, :, 0] for year in (None, 1975))
    assert np.array_equal(full[:, :4], known[:, :4])
    surprise = full[:, -1] - known[:, -1]
    assert abs(surprise.mean()) < 4 * surprise.std() / np.sqrt(2000)
    assert abs(np.corrcoef(surprise, known[:, 3])[0, 1]) < 4 / np.sqrt(2000)


def test_it_is_picklable_and_immutable(basis, made_up):
    paths, before = made_up.paths(3, 1972, 1975), json.dumps(basis.assumptions(), allow_nan=False)
    assert np.array_equal(pickle.loads(pickle.dumps(basis)).force(paths)["female"], basis.force(paths)["female"])
    basis.assumptions()["by_sex"]["male"].clear()
    assert json.dumps(basis.assumptions()) == before
    with pytest.raises(dataclasses.FrozenInstanceError):
        basis.model = "level"
    with pytest.raises(ValueError, match="read-only"):
        basis._of(Sex.MALE).process.state[0] = 1


def test_a_basis_set_by_hand_is_a_random_walk_from_an_uncertain_level(made_up):
    basis, paths = assumed_basis({"male": 0.8}, 0.05, 0.02), made_up.paths(4000, 2020, 2044, first_age=118)
    assert np.allclose(np.exp(log_ratio(basis, paths, population=False, level=False)), 0.8)
    assert np.allclose(log_ratio(basis, paths, Sex.FEMALE, population=False, level=False), 0)
    variance = 0.05**2 + 0.02**2 * np.arange(1, 26)
    assert np.allclose(log_ratio(basis, paths)[:, :, 0].var(axis=0), variance, rtol=4 * np.sqrt(2 / 4000), atol=0)
    assert "no population basis risk" in assumed_basis(drift=0).reason


def test_the_level_includes_the_prior_and_a_sex_without_experience_keeps_it(made_up):
    reference = made_up.population(3, sexes=BOTH)
    book = made_up.experience(reference.select(sex="male"), 600, log_m=np.log(0.7))
    with pytest.warns(LongevityWarning, match="no female experience"):
        basis = fit_basis(book, reference, prior={"male": 0.9, "female": 0.85}, prior_sd=0.1)
    force = np.exp([log_ratio(basis, made_up.paths(1, 1963, 1970, None), sex) for sex in BOTH])
    assert np.allclose(force[0], (100 + book.deaths) / (100 / 0.9 + book.deaths / 0.7))
    assert np.allclose(force[1], 0.85)
    assert basis.model == "level"
    assert "600 lives over 3 years" in basis.reason


def test_the_level_is_weighted_by_amounts_where_they_are_known(made_up):
    reference = made_up.population(8)
    cells = made_up.book(reference, 3e6)
    book = read_experience(
        cells.assign(death_amount=0.8 * cells["deaths"], exposure_amount=cells["exposure"]), amount_spread=1
    )
    paths = made_up.paths(1, 1968, 1968, None)
    for model in ("level", "m7-m5", "common-age-effect"):
        by_amounts, by_lives = (log_ratio(fit_basis(book, reference, model, by=by), paths) for by in (None, "lives"))
        assert np.allclose(np.exp(by_amounts - by_lives), 0.8, atol=1e-3)


def test_the_walk_has_left_the_periods_mean_by_its_end(made_up):
    reference = made_up.population(3)
    book = made_up.book(reference, 3000)
    expected = book.groupby("year")["deaths"].sum().to_numpy()
    # The level at the end less the weighted mean level, as a sum over the two yearly steps.
    steps = np.array([[0, 0], [1, 0], [1, 1]])
    variance = ((steps[-1] - expected @ steps / expected.sum()) ** 2).sum()
    sd = fit_basis(read_experience(book), reference, drift=0.02, prior_sd=0)._of(Sex.MALE).outlook(2)[1]
    assert np.allclose(sd**2, 0.02**2 * (variance + np.arange(3)))


def test_ages_above_the_populations_are_left_out_openly_but_years_are_an_error(made_up):
    reference = made_up.population(3)
    cells = made_up.book(reference, 3000)
    with pytest.warns(LongevityWarning, match="above 89 was not used"):
        fit_basis(read_experience(cells.assign(age=cells["age"] + 1)), reference)
    with pytest.raises(InputError, match="row 2: age 60 in 1963"):
        fit_basis(read_experience(cells.assign(year=cells["year"] + 1)), reference)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "m7m5"}, "Did you mean 'm7-m5'"),
        ({"model": "m7-m5"}, "needs 10 ages and 4 years"),
        ({"drift": 1}, "0.01 for 1%"),
        ({"prior": 85}, "0.85 for 85%"),
        ({"prior": {"men": 1}}, "Unknown sex"),
        ({"by": "amounts"}, "has no amounts"),
    ],
)
def test_bad_options(made_up, options, message):
    reference = made_up.population(3)
    with pytest.raises(InputError, match=message):
        fit_basis(made_up.experience(reference, 30_000), reference, **options)
