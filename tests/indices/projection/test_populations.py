"""Every model on every HMD population: a sane projection, or a refusal that says why."""

import warnings
from functools import cache

import numpy as np
import pytest

from indices.data import read_mortality
from indices.errors import InputError, LongevityWarning
from indices.models import choose_window
from indices.models.names import MODELS
from indices.projection import project

pytestmark = pytest.mark.filterwarnings("ignore::indices.errors.LongevityWarning")
POPULATIONS = ["AUT", "DEUTW", "GBRTENW", "LUX", "NLD", "USA", "england_wales_male_1961_2011.csv"]
# Only a cohort model may be refused on the automatic window.
ALWAYS = {name for name, kind in MODELS.items() if kind().structure.cohort_degree is None} | {"m6", "m7"}
SEED = np.random.SeedSequence(1)


@cache
def read(path):
    if path.is_dir():
        return read_mortality(path / "Deaths_1x1.txt", path / "Exposures_1x1.txt")
    return read_mortality(path, sex="male")


def expectation(force):
    return np.exp(-force.cumsum(axis=-1)).sum(axis=-1) + 0.5


def projected(window, name):
    try:
        return project(window, name)
    except InputError as error:
        return str(error)


def assert_sane(projection):
    """Life expectancy at 65 along the cohort lies from 1 year below the last period's to 5 above it."""
    first_age, last_year, ahead = projection.fit.data.ages[0], projection.first_year + 54, np.arange(55)
    paths, central = projection.simulate(50, last_year, SEED), projection.central(last_year + 100)
    for sex, force in central.force.items():
        cohort = ahead, ahead + 65 - first_age
        assert np.isfinite(force).all()
        assert (paths.force[sex] > 0).all()
        period = expectation(force[0, 0, 65 - first_age :])
        assert 16 < period < 24
        assert -1 < expectation(force[0][cohort]) - period < 5
        assert 0.1 < expectation(paths.force[sex][:, *cohort]).std() < 4


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("population", POPULATIONS)
def test_on_the_automatic_window(outside, population, name):
    projection = projected(choose_window(read(outside / "hmd" / population)), name)
    if isinstance(projection, str):
        assert name not in ALWAYS
        assert "contradicts its data" in projection or "did not converge" in projection
        return
    assert_sane(projection)
    if (population, name) == ("LUX", "renshaw-haberman"):
        with pytest.raises(InputError, match="did not converge in a scenario"):
            projection.revised(projection.first_year, 20, SEED)
        return
    revised = projection.revised(projection.first_year, 20, SEED).central(projection.first_year + 10)
    for sex, force in projection.central(revised.last_year).force.items():
        assert abs(np.log(revised.force[sex][:, -1, 10:30] / force[0, -1, 10:30]).mean()) < 0.1


@pytest.mark.parametrize("top_age", [100, 105, 110])
@pytest.mark.parametrize("name", MODELS)
def test_on_luxembourgs_oldest_ages(outside, name, top_age):
    data = read(outside / "hmd" / "LUX").select((60, top_age), (1980, 2019))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", LongevityWarning)
        projection = projected(choose_window(data), name)
    if isinstance(projection, str):
        reasons = ("too few cells with deaths", "rate reaches 1", "did not converge", "contradicts its data")
        assert any(reason in projection for reason in reasons), projection
        return
    assert_sane(projection)
    assert any("are not fitted" in str(each.message) for each in said)
