from dataclasses import dataclass

import numpy as np
import pytest
from scipy.special import xlogy

import indices as ix
from indices.models import Plat

MEN = ix.sample("denmark").select(ages=(60, 84), years=(1990, 2012), sex="male")


def test_plat_is_a_plain_poisson_regression():
    deaths, exposure = (cells["male"].ravel() for cells in (MEN.deaths, MEN.exposures))
    age, year = (each.ravel() for each in np.meshgrid(MEN.ages, MEN.years, indexing="ij"))
    by_age, by_year, by_cohort = (values[:, None] == np.unique(values) for values in (age, year, year - age))
    younger = (age.mean() - age)[:, None]
    design = np.hstack([by_age, by_year, by_year * younger, by_year * np.maximum(younger, 0), by_cohort])
    log_m = np.log(deaths / exposure)
    for _ in range(12):
        mean = exposure * np.exp(log_m)
        log_m = (
            design @ np.linalg.lstsq(design * mean[:, None] ** 0.5, (log_m + deaths / mean - 1) * mean**0.5, 1e-10)[0]
        )
    mean, fit = exposure * np.exp(log_m), Plat(clip=0).fit(MEN)
    np.testing.assert_allclose(fit.rates().to_numpy().ravel(), np.exp(log_m), rtol=1e-7)
    assert fit.deviance == pytest.approx(2 * np.sum(xlogy(deaths, deaths / mean) - deaths + mean), rel=1e-8)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"loadings": lambda x: [1, x - x.mean()], "cohort_degree": 1}, "up to degree 2"),
        ({"loadings": lambda x: [1, x, x - 70]}, "not independent"),
    ],
)
def test_a_structure_that_cannot_be_identified_is_refused(terms, words):
    @dataclass(frozen=True, kw_only=True)
    class Own(ix.Model):
        name, structure = "own", ix.Structure(**terms)

    with pytest.raises(ix.InputError, match=words):
        Own().fit(MEN)
