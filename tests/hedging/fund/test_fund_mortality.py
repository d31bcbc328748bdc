import math
from statistics import NormalDist

import numpy as np
import pytest

from hedging.fund import FundMortality
from hedging.fund.scenarios import annuities
from indices.conventions import Sex
from indices.data import MortalityData, sample
from indices.errors import InputError
from indices.models import CBD, LeeCarter


def plain_annuity(mortality, age, year, walk, force):
    value, alive = 0.0, 1.0
    for ahead in range(116 - age):
        value += alive * math.exp(-force * ahead)
        t = year + ahead
        logit = mortality.level + mortality.level_trend * t + mortality.volatility * walk
        alive /= 1 + math.exp(logit + (mortality.slope + mortality.slope_trend * t) * (age + ahead - 65))
    return value


@pytest.mark.parametrize(("volatility", "reach"), [(0.04, 0), (0.04, 5), (0.04, 30), (0.2, 50), (0, 30)])
def test_interpolated_annuities_equal_plain_sums(volatility, reach):
    mortality, walk = FundMortality.published("male", volatility), np.linspace(-reach, reach, 9) + 0.3
    points = [(60, 7), (61, 7), (90, 7), (115, 7), (60, 8)]
    wanted = [[plain_annuity(mortality, age, year, w, 0.02) for age, year in points] for w in walk]
    assert annuities(mortality, 60, 7, walk, 0.02)[:, [0, 1, 30, 55, 56]] == pytest.approx(np.array(wanted), rel=1e-11)


@pytest.mark.parametrize("population", ["male", "female"])
def test_the_papers_spread_of_life_expectancy_for_those_born_in_2000(population):
    # Section 3.2.1: more than 11 years between the 1% and 99% quantiles. They are 65 in year 60.
    # The paper does not say how it takes them. Here the walk follows its pointwise quantiles.
    years = np.arange(60, 111)
    walk = np.outer([-1, 1], NormalDist().inv_cdf(0.99) * np.sqrt(years + 1))
    q = FundMortality.published(population).q(np.arange(65, 116), years, walk)
    longest, shortest = np.cumprod(1 - q, axis=1).sum(axis=1)
    assert 11 < longest - shortest < 13


def test_the_mixed_calibration_is_the_mean_of_the_sexes():
    male, female, mixed = (vars(FundMortality.published(name)) for name in ("male", "female", "mixed"))
    for name in ("level", "level_trend", "slope", "slope_trend"):
        assert mixed[name] == pytest.approx((male[name] + female[name]) / 2, rel=2e-5)


def test_a_cbd_fit_gives_back_the_parameters_behind_its_data():
    ages, years = np.arange(60, 90), np.arange(2000, 2011)
    walk = np.append(0, np.cumsum([1, -1] * 5))
    q = FundMortality(-4.2, -0.02, 0.11, 0.0004, 0.03).q(ages[:, None], years - 2011, walk)
    data = MortalityData.from_counts(ages, years, {Sex.MALE: 1e6 * q}, {Sex.MALE: 1e6 * (1 - q / 2)})
    found = FundMortality.from_fit(CBD().fit(data.select(ages=(60, 89), years=(2000, 2010))))
    assert list(vars(found).values())[:5] == pytest.approx([-4.2, -0.02, 0.11, 0.0004, 0.03 * math.sqrt(10 / 9)])
    assert "year 0 is 2011" in found.source


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda data: FundMortality.published("men"), "Use one of: male, female, mixed"),
        (lambda data: FundMortality.published(volatility=4), "Rates are decimals"),
        (lambda data: FundMortality(0.01, -0.02, 0.1, 0, 0.04), "logit of q"),
        (lambda data: FundMortality.from_fit(LeeCarter().fit(data)), "needs a fitted CBD"),
        (lambda data: FundMortality.from_fit(CBD().fit(data)), "were fitted: male, female"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt(sample("denmark").select(ages=(65, 90), years=(1995, 2012)))
