import numpy as np
import pytest

from indices.conventions import Sex
from indices.data import MortalityData, sample
from indices.errors import InputError


def test_select_keeps_the_cells_labels():
    whole = sample("denmark")
    part = whole.select((60, 62), (2000, 2003), "female", leave_out=[2001]).to_frame()
    wanted = whole.to_frame().query("sex == 'female' and 60 <= age <= 62 and year in (2000, 2002, 2003)")
    assert part.equals(wanted.reset_index(drop=True))


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"ages": 65}, "the two ends of a range"),
        ({"ages": range(60, 62)}, "the two ends of a range"),
        ({"years": "1990-2000"}, "the two ends of a range"),
        ({"ages": (60.5, 70)}, "whole number"),
        ({"ages": (70, 60)}, "rising range"),
        ({"years": (1900, 2000)}, "has years 1974-2012"),
        ({"leave_out": 2000}, "list of years"),
        ({"leave_out": [2000.5]}, "whole number"),
        ({"sex": "total"}, "no data for sex"),
    ],
)
def test_bad_selections(choice, message):
    with pytest.raises(InputError, match=message):
        sample("denmark").select(**choice)


def test_transposed_figures_are_refused():
    with pytest.raises(InputError, match="3 ages as rows and 2 years as columns"):
        MortalityData(np.arange(3), np.arange(2), {Sex.MALE: np.ones((2, 3))})


def test_the_heat_map_shows_improvements_and_never_reads_a_gap_as_one_year():
    ages, years = np.arange(60, 70), np.array([2000, 2001, 2002, 2006, 2007])
    data = MortalityData(ages, years, {Sex.MALE: np.exp(0.1 * ages[:, None] - 0.02 * (years - 1500))})
    shown = data.plot().collections[0].get_array()
    np.testing.assert_allclose(shown.filled(np.nan), np.tile([2, 2, *[np.nan] * 4, 2], (10, 1)))
