import numpy as np
import pytest

from indices.conventions import Sex
from indices.data import MortalityData, sample
from indices.errors import InputError, LongevityWarning
from indices.models import LeeCarter, choose_window

pytestmark = pytest.mark.filterwarnings("error::indices.errors.LongevityWarning")


def test_an_automatic_window_is_recent_leaves_out_the_pandemic_and_says_so():
    window = choose_window(sample("usa"), youngest=48)
    assert window.data.ages.tolist() == list(range(48, 95))
    assert window.data.years.tolist() == list(range(1980, 2020))
    assert window.left_out == (2020, 2021, 2022)
    assert all(word in " ".join(window.notes) for word in ("48-94", "1980-2019", "pandemic"))


def test_years_after_the_valuation_date_are_not_used():
    window = choose_window(sample("usa"), known_by=2009)
    assert (window.data.years[0], window.data.years[-1], window.left_out) == (1970, 2009, ())


def test_a_fit_that_has_to_choose_warns():
    with pytest.warns(LongevityWarning, match="Ages 55-94.*Years 1980-2019"):
        LeeCarter().fit(sample("usa"))


def test_given_years_are_fitted_whole_with_a_warning_of_the_pandemic():
    with pytest.warns(LongevityWarning, match="hold the pandemic"):
        assert choose_window(sample("usa"), years=(2000, 2022)).data.years[-1] == 2022


def test_data_that_end_long_before_the_valuation_date_warn():
    choose_window(sample("denmark"), known_by=2015)
    with pytest.warns(LongevityWarning, match="end in 2012, long before the valuation date"):
        choose_window(sample("denmark"), known_by=2024)


def test_an_open_age_group_is_never_fitted_as_one_age():
    with pytest.warns(LongevityWarning, match="open group"):
        assert choose_window(sample("denmark"), ages=(60, 99)).data.ages[-1] == 98


def test_ages_with_few_deaths_are_left_to_the_closure():
    ages, deaths = np.arange(50, 101), np.full((51, 30), 20.0)
    deaths[ages > 90] = 2
    data = MortalityData.from_counts(ages, np.arange(1980, 2010), {Sex.MALE: deaths}, {Sex.MALE: deaths * 50})
    assert choose_window(data).data.ages[-1] == 90


def test_a_member_below_the_given_ages_is_refused():
    with pytest.raises(InputError, match=r"Age 50 is needed.*start at 55"):
        choose_window(sample("usa"), ages=(55, 90), youngest=50)


def test_the_total_is_not_fitted_as_a_third_sex():
    danes = sample("denmark").select((60, 89), (1980, 2012))
    counts = [{**cells, Sex.TOTAL: sum(cells.values())} for cells in (danes.deaths, danes.exposures)]
    download = MortalityData.from_counts(danes.ages, danes.years, *counts)
    fit = LeeCarter().fit(download)
    assert fit.deviance == pytest.approx(LeeCarter().fit(danes).deviance)
    assert "not their total" in fit.assumptions()["notes"][0]
    assert LeeCarter().fit(download.select(sex="total")).sexes == (Sex.TOTAL,)
    assert choose_window(download, keep_total=True).data.sexes == tuple(Sex)
