import numpy as np
import pytest
from numpy.testing import assert_allclose

from indices.data import read_mortality, sample
from indices.errors import InputError


@pytest.mark.parametrize(
    ("name", "ages", "years", "publisher"),
    [
        ("usa", (0, 110), (1960, 2022), "Human Mortality Database"),
        ("denmark", (0, 99), (1974, 2012), "Statistics Denmark"),
    ],
)
def test_samples_are_whole_and_credited(name, ages, years, publisher):
    data = sample(name)
    assert data.ages.tolist() == list(range(ages[0], ages[1] + 1))
    assert data.years.tolist() == list(range(years[0], years[1] + 1))
    assert (data.sexes, data.open_age, data.deaths is None) == (("male", "female"), True, name == "usa")
    assert np.isfinite(data.to_frame()["rate"]).all()
    assert publisher in data.source


def test_a_caller_cannot_change_the_sample():
    sample("usa").rates["male"][:] = 0
    assert sample("usa").rates["male"].min() > 0


def test_an_unknown_sample_names_the_known_ones():
    with pytest.raises(InputError, match="usa, denmark"):
        sample("germany")


def test_the_usa_sample_agrees_with_hmds_deaths_and_exposures(outside):
    folder, window = outside / "hmd" / "USA", {"ages": (50, 79), "years": (1960, 2009)}
    counts = read_mortality(folder / "Deaths_1x1.txt", folder / "Exposures_1x1.txt").select(**window)
    for sex in ("male", "female"):
        # The sample has five decimals. HMD smooths from 80 at the earliest, and has since revised the later years.
        assert_allclose(sample("usa").select(**window).rates[sex], counts.rates[sex], rtol=0, atol=5.1e-6)
