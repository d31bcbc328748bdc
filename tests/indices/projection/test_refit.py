"""Batched refits against cold fits of the same data."""

from dataclasses import replace

import numpy as np
import pytest

from indices.conventions import Sex
from indices.data import MortalityData, read_mortality, sample
from indices.errors import InputError, LongevityWarning
from indices.models import Window, batch, heligman_pollard, lee_carter
from indices.models.names import MODELS
from indices.projection import project
from indices.projection.refit import ContractualRefit

pytestmark = pytest.mark.filterwarnings("ignore::indices.errors.LongevityWarning")
DANES, AMERICANS = (sample(name).select((60, 89), (1980, 2012)) for name in ("denmark", "usa"))
SEED = np.random.SeedSequence(11)


def published(data, crude, first_year=None):
    """The data with more years: ``crude[year][sex]`` on the last exposures."""
    years = np.array([*data.years, *crude])
    rates = {sex: np.column_stack([data.rates[sex], *(own[sex] for own in crude.values())]) for sex in data.sexes}
    longer = MortalityData(data.ages, years, rates)
    if data.exposures is not None:
        exposures = {sex: np.pad(own, ((0, 0), (0, len(crude))), "edge") for sex, own in data.exposures.items()}
        longer = replace(longer, exposures=exposures, deaths={sex: rates[sex] * exposures[sex] for sex in rates})
    return Window(longer.select(years=(first_year or years[0], years[-1])))


def observed(paths, scenario, years):
    return {year: {sex: paths.crude(sex, year)[scenario] for sex in paths.force} for year in years}


def assert_same(found, scenario, cold, first_year, last_year):
    for sex, force in cold.central(last_year).force.items():
        own = found.force[sex][scenario, first_year - found.first_year :]
        np.testing.assert_allclose(own, force[0, first_year - cold.first_year :], rtol=1e-6)


@pytest.mark.parametrize("data", [DANES, AMERICANS], ids=["deaths", "rates"])
# The stochastic trend updates its filter and keeps its scales, so its own tests compare it with a cold fit.
@pytest.mark.parametrize("name", [name for name in MODELS if name != "stochastic-trend"])
def test_a_revision_is_a_cold_fit_to_the_simulated_year(name, data):
    # ARMA coefficients stay as first estimated, so the cohorts get the one series that has none.
    options = {"cohort_series": "recent"} if MODELS[name]().structure.cohort_degree is not None else {}
    options |= {"allow_implausible": True} | ({"cohort_trend": False} if name == "renshaw-haberman" else {})
    projection = project(data, name, **options)
    revised = projection.revised(2013, 40, SEED).central(2040)
    seen = replace(revised, seed=SEED)
    np.testing.assert_allclose(revised.force[Sex.MALE][:, 0], projection.simulate(40, 2013, SEED).force[Sex.MALE][:, 0])
    for scenario in (0, 39):
        cold = project(published(data, observed(seen, scenario, [2013])), name, **options)
        assert_same(revised, scenario, cold, 2014, 2040)


@pytest.mark.parametrize("name", ["lee-carter", "cbd", "dav-traditional"])
def test_years_before_the_revised_one_stay_central(name):
    projection = project(DANES, name)
    revised, central = projection.revised(2016, 3, SEED).central(2030), projection.central(2015)
    np.testing.assert_allclose(revised.force[Sex.MALE][2, :3], central.force[Sex.MALE][0])
    crude = observed(central, 0, range(2013, 2016)) | observed(replace(revised, seed=SEED), 2, [2016])
    assert_same(revised, 2, project(published(DANES, crude), name), 2017, 2030)


def test_a_revision_runs_on_with_fresh_shocks():
    projection = project(DANES, parameter_risk=False)
    revisions = projection.revised(2013, 2000, SEED)
    random, central = (
        np.log(own.force[Sex.MALE][:, :, :30]).sum(axis=2)
        for own in (revisions.simulate(2014, SEED), revisions.central(2014))
    )
    np.testing.assert_array_equal(random[:, 0], central[:, 0])
    assert (random - central)[:, 1].std() == pytest.approx(
        projection.fit.k("male")["k"].diff().std(), rel=4 / 4000**0.5
    )
    assert abs(np.corrcoef(central[:, 0], (random - central)[:, 1])[0, 1]) < 4 / 2000**0.5


@pytest.mark.parametrize("name", ["lee-carter", "m7", "heligman-pollard"])
def test_stragglers_reach_the_same_estimates(name, monkeypatch):
    projection = project(DANES, name, allow_implausible=True)
    quick = projection.revised(2013, 3, SEED).central(2030).force[Sex.MALE]
    monkeypatch.setattr(batch, "_SHARED_STEPS", 1)
    monkeypatch.setattr(lee_carter, "_EXP_RANGE", 0.0)
    monkeypatch.setattr(heligman_pollard._gauss_newton, "__defaults__", (1,))
    np.testing.assert_allclose(projection.revised(2013, 3, SEED).central(2030).force[Sex.MALE], quick, rtol=1e-6)


@pytest.mark.parametrize("window", [None, 20])
@pytest.mark.parametrize("data", [DANES, AMERICANS], ids=["deaths", "rates"])
def test_the_contract_refits_lee_carter_whatever_drives_the_scenarios(data, window):
    projection = project(data, "m7", allow_implausible=True)
    paths, refit = projection.simulate(10, 2022, SEED), ContractualRefit(projection.sampling, window=window)
    cold = project(published(data, observed(paths, 7, range(2013, 2023)), window and 2003))
    assert_same(refit.project(paths, 2022, 2060), 7, cold, 2023, 2060)
    statement = refit.statement(paths, 2022, 7)
    np.testing.assert_allclose(statement.k[Sex.FEMALE], cold.fit.k("female")["k"], atol=1e-6)
    assert statement.drift[Sex.MALE] == pytest.approx(cold.drift["male", "k"])


def test_left_out_years_stay_out_of_the_contracts_refit():
    projection = project(sample("usa"))
    paths = projection.simulate(2, 2026, SEED)
    cold = project(published(projection.fit.data, observed(paths, 1, range(2023, 2027))))
    assert_same(ContractualRefit(projection.sampling).project(paths, 2026, 2040), 1, cold, 2027, 2040)


def test_on_the_dutch_data_every_scenario_solves_the_likelihood_equations(outside):
    folder = outside / "hmd" / "NLD"
    data = read_mortality(folder / "Deaths_1x1.txt", folder / "Exposures_1x1.txt").without_total()
    data = data.select((55, 95), (1980, 2019))
    projection, years = project(data), range(2020, 2030)
    refit = ContractualRefit(projection.sampling)
    for seed in SEED.spawn(10):
        paths = projection.simulate(1000, 2029, seed)
        for sex, own in refit._refit(paths, 2029, None).estimates.items():
            later = np.stack([paths.crude(sex, year) for year in years], axis=2)
            rates = np.concatenate([np.broadcast_to(data.rates[sex], (1000, 41, 40)), later], axis=2)
            exposures, b = np.pad(data.exposures[sex], ((0, 0), (0, 10)), "edge"), own.b.swapaxes(1, 2)
            excess = exposures * (rates - np.exp(own.a[:, :, None] + b * own.k))
            # In deaths, of which each sum has tens of thousands.
            for score in (excess.sum(axis=2), (excess * own.k).sum(axis=2) / 10, (excess * b).sum(axis=1) * 41):
                assert np.abs(score).max() < 0.001
    found, k = refit.project(paths, 2029, 2060), own.k[:, 0, -1]
    for scenario in (k.argmin(), k.argmax()):
        assert_same(found, scenario, project(published(data, observed(paths, scenario, years))), 2030, 2060)


def test_a_fixed_trend_warns_that_its_revision_is_slight():
    with pytest.warns(LongevityWarning, match="barely moves the fixed trend"):
        project(DANES, "dav-traditional").revised(2013, 2, SEED)


def test_a_year_that_was_fitted_cannot_be_revised():
    with pytest.raises(InputError, match="fitted to 2012"):
        project(DANES).revised(2012, 10, SEED)
