import numpy as np
import pytest

from indices.conventions import Sex
from indices.data import MortalityData, sample
from indices.models import LeeCarter, Window, split_improvements
from indices.projection import Projection, project

AGES, YEARS, MALE = np.arange(55, 96), np.arange(1975, 2015), Sex.MALE
SEED = np.random.SeedSequence(2)


def made_up(improvements):
    """Rates that improve by so much, by age and by year from the second."""
    falls = np.pad(np.broadcast_to(improvements, (41, 39)).cumsum(axis=1), ((0, 0), (1, 0)))
    return Window(MortalityData(AGES, YEARS, {MALE: np.exp(-10.5 + 0.1 * AGES[:, None] - falls)}, name="made up"))


def falls(projection, last_year):
    return -np.log(projection.rates(last_year, "male")).diff(axis=1)


def test_the_parts_add_up_to_the_improvements_and_find_a_golden_cohort():
    born = YEARS[1:] - AGES[:, None]
    improvements = 0.03 - (AGES[:, None] - 55) / 2000 + 0.01 * np.sin(YEARS[1:]) + 0.02 * (born == 1930)
    split = split_improvements(made_up(improvements), clip=0)
    parts = split.age().to_numpy()[:, None] + split.period().to_numpy() + split.cohort().to_numpy()[born - born.min()]
    np.testing.assert_allclose(parts, improvements, atol=1e-9)
    assert split.age().mean() == pytest.approx(improvements.mean())
    cohort = split.cohort()
    assert cohort[1930] - (cohort[1929] + cohort[1931]) / 2 == pytest.approx(0.02)
    np.testing.assert_allclose(split.plot().lines[0].get_ydata(), 100 * cohort)
    assert len(split.to_frame()) == 41 + 39 + 79


def test_a_gap_in_the_years_is_split_per_year():
    split = split_improvements(Window(made_up(0.02).data.select(leave_out=[2010, 2011, 2012])))
    np.testing.assert_allclose(split.age(), 0.02)
    np.testing.assert_allclose(split.period().loc[2005:2014], np.zeros(10), atol=1e-10)


def test_improvements_follow_the_cubic_from_the_recent_rate_to_the_long_term_one():
    projection = project(made_up(0.03), long_term_rate=0.01, convergence_years=10)
    found, share = falls(projection, 2040), np.minimum(np.arange(2, 27) / 10, 1)
    np.testing.assert_allclose(found.loc[70].iloc[1:], 0.03 - 0.02 * (3 * share**2 - 2 * share**3))
    np.testing.assert_allclose(found[2040][[55, 85, 100, 110, 119]], [0.01, 0.01, 0.004, 0, 0], atol=1e-12)
    first = projection.rates(2015)[2015][70] / projection.fit.rates()[2014][70]
    assert -np.log(first) == pytest.approx(0.03 - 0.02 * 0.028)


def test_a_cell_without_weight_does_not_reach_the_recent_rate():
    spoilt, weights = made_up(0.03), np.ones((41, 40))
    spoilt.data.rates[MALE][15, -1], weights[15, -1] = 0.9, 0
    found = Projection(LeeCarter().fit(spoilt, weights=weights), long_term_rate=0.01).rates(2030)
    np.testing.assert_allclose(found, project(made_up(0.03), long_term_rate=0.01).rates(2030))


def test_a_golden_cohort_keeps_its_lead_as_it_ages_and_then_fades():
    born = YEARS[1:] - AGES[:, None]
    found = falls(project(made_up(0.015 + 0.02 * np.exp(-(((born - 1945) / 5) ** 2))), long_term_rate=0.015), 2060)
    assert [found[year].idxmax() for year in (2016, 2025)] == [2016 - 1945, 2025 - 1945]
    np.testing.assert_allclose(found[2060].loc[:85], 0.015)


@pytest.mark.parametrize("name", ["lee-carter", "cbd"])
def test_every_kind_of_path_moves_with_the_central_one(name):
    data = sample("denmark").select((60, 89), (1980, 2012))
    own, steered = project(data, name), project(data, name, long_term_rate=0.02)
    factor = steered.central(2050).force[MALE] / own.central(2050).force[MALE]
    assert falls(steered, 2060)[2060][70] == pytest.approx(0.02)
    assert steered.assumptions()["long_term_rate"] == 0.02
    for paths in (
        lambda each: each.simulate(4, 2050, SEED),
        lambda each: each.quantile_path(0.005, 2050),
        lambda each: each.known_through(2020, 4, 2050, SEED),
        lambda each: each.with_market_price_of_risk(0.2).central(2050),
        lambda each: each.revised(2014, 4, SEED).central(2050),
        lambda each: each.revised(2014, 4, SEED).simulate(2050, SEED),
    ):
        np.testing.assert_allclose(paths(steered).force[MALE], paths(own).force[MALE] * factor)
