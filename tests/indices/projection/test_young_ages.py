"""Rates below the fitted ages: they follow the population's data, and move nothing else."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import make_smoothing_spline

import indices as ix
from indices.conventions import Sex
from indices.errors import InputError
from indices.llma.index import Index
from indices.models.names import MODELS
from indices.models.window import choose_window
from indices.projection import Adjusted, project, what_if
from indices.projection.refit import ContractualRefit

SEED = np.random.SeedSequence(3)
MALE = Sex.MALE


def projected(extend_to, name="lee-carter", data=None, **options):
    data = ix.sample("denmark") if data is None else data
    window = choose_window(data.select(sex="male"), ages=(55, 90), years=(1985, 2012), extend_to=extend_to)
    return project(window, name, allow_implausible=True, **options)


def readings(scenarios):
    """All that a valuation reads, each with age as its last axis."""
    paths, revised = scenarios.simulate(4, 2025, SEED), scenarios.revised(2014, 4, SEED)
    refitted = ContractualRefit(paths.sampling).project(paths, 2016, 2025)
    others = scenarios.quantile_path(0.005, 2025), revised.central(2025), revised.simulate(2025, SEED), refitted
    found = [each.force[MALE] for each in (paths, scenarios.central(2025), *others)]
    return [*found, paths.crude(MALE, 2020), Index().q(paths, MALE, [2000, 2020]), paths.sampling.modelled[MALE]]


def assert_same_at_shared_ages(wide, narrow):
    for longer, shorter in zip(readings(wide), readings(narrow), strict=True):
        assert longer.shape[-1] > shorter.shape[-1]
        assert np.isfinite(longer).all()
        np.testing.assert_allclose(longer[..., -shorter.shape[-1] :], shorter, rtol=1e-11)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("lee-carter", {"long_term_rate": 0.015, "jump_off": "observed"}),
        ("lee-carter", {"bootstrap": 20}),
        ("m6", {}),
        ("dav-traditional", {}),
    ],
)
def test_no_age_depends_on_how_far_the_rates_are_extended(name, options):
    changes = [what_if("cause-elimination", shares=0.3, postponed_years=5), what_if("trend-shock")]
    plain, some, far = (Adjusted(projected(age, name, **options), changes) for age in (None, 30, 21))
    assert_same_at_shared_ages(some, plain)
    assert_same_at_shared_ages(far, some)


def test_rates_alone_are_extended_too():
    rates = replace(ix.sample("denmark"), deaths=None, exposures=None)
    plain, some, far = (projected(age, data=rates) for age in (None, 30, 5))
    assert_same_at_shared_ages(some, plain)
    assert_same_at_shared_ages(far, some)


def test_a_value_hedges_refit_extends_lee_carter_whatever_drives_the_scenarios():
    paths = projected(30, "cbd").central(2020)
    refitted = ContractualRefit(paths.sampling).project(paths, 2012, 2020)
    np.testing.assert_allclose(refitted.force[MALE], projected(30).central(2020).force[MALE], rtol=1e-6)


def test_a_known_line_is_recovered():
    """Made-up rates in which the young improve twice as fast as the old, so that the line has a closed form."""
    ages, years = np.arange(30, 91), np.arange(1985, 2013)
    trend = -0.02 * (years - 2012) + 0.01 * np.sin(years)
    rates = np.exp(-10 + 0.09 * ages[:, None] + np.where(ages < 55, 2, 1)[:, None] * trend)
    projection = projected(30, data=ix.MortalityData(ages, years, {MALE: rates}, name="made up"))
    force = projection.rates(2030)
    slope = np.log(force.loc[40, 2030] / force.loc[40, 2013]) / np.log(force.loc[60, 2030] / force.loc[60, 2013])
    assert slope == pytest.approx(1 + trend.var() / (trend.var() + 0.05**2), rel=1e-6)
    assert projection.sampling.modelled[MALE][-5:, 10].sum() == pytest.approx(rates[10, -5:].sum())
    assert projection.assumptions()["young_ages"]["ages"] == [30, 54]
    assert projection.assumptions()["ages"] == [55, 90]


def test_a_young_ages_index_is_the_spline_through_the_twenty_ages_from_it():
    data = ix.sample("denmark").select(ages=(33, 52), years=(2005, 2005))
    m = np.exp(make_smoothing_spline(data.ages, np.log(data.rates[MALE][:, 0]), lam=5)(33))
    assert Index().q(projected(21).central(2013), MALE, [2005])[0, 0, 33 - 21] == pytest.approx(m / (1 + m / 2))


# The stochastic trend continues its lasting level, which is the fit less its passing noise.
@pytest.mark.parametrize("name", sorted(MODELS.keys() - {"renshaw-haberman", "heligman-pollard", "stochastic-trend"}))
def test_the_past_that_a_projection_continues_is_the_fit(name):
    projection = projected(40, name)
    used = projection.fit.of(MALE).cells.used
    past = projection.sampling.modelled[MALE][:, 15:51].T
    np.testing.assert_allclose(past[used], projection.fit.rates().to_numpy()[used], rtol=1e-9)


def test_the_fan_is_drawn_at_its_own_age():
    projection = projected(30)
    median = projection.plot(age=70, years=1).lines[-1].get_ydata()
    assert median == pytest.approx([1000 * projection.rates(2013).loc[70, 2013]], rel=0.01)


def test_ages_without_data_are_refused():
    data = ix.sample("denmark").select(sex="male")
    with pytest.raises(InputError, match=r"Age 21 is needed.* start at 40"):
        projected(21, data=data.select(ages=(40, 95)))
    deaths = {MALE: np.where(data.ages[:, None] == 25, 0.0, data.deaths[MALE])}
    with pytest.raises(InputError, match="no deaths at age 25"):
        projected(21, data=ix.MortalityData.from_counts(data.ages, data.years, deaths, data.exposures))
