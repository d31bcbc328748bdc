"""A book's chart of its pensions, on made-up members."""

from datetime import date

import pandas as pd
import pytest

from hedging import read_book
from indices.charts.style import new_figure
from indices.errors import InputError
from indices.results import SOME_MADE_UP

AGED = pd.DataFrame(
    {"sex": list("mmfm"), "age": [65, 69, 66, 74.6], "pension": [100, 20, 7, 50], "count": [3, None, 2, 1]}
)
BORN = pd.DataFrame({"sex": ["m", "f"], "birth_date": ["1950-07-01", "1950-07-02"], "pension": [10, 20]})


def bars(ax):
    bands = [label.get_text() for label in ax.get_xticklabels()]
    return bands, {each.get_label(): list(each.datavalues) for each in ax.containers}


def test_bars_are_the_pensions_of_all_lives_by_band_and_sex():
    ax = new_figure().add_subplot()
    assert read_book(AGED).plot(ax) is ax
    assert bars(ax) == (["65-69", "70-74", "75-79"], {"male": [320, 0, 50], "female": [14, 0, 0]})


@pytest.mark.parametrize("made_up", [True, False])
def test_only_a_made_up_book_is_labelled(made_up):
    assert [text.get_text() for text in read_book(AGED, made_up=made_up).plot().texts] == [SOME_MADE_UP] * made_up


def test_dates_of_birth_become_ages_only_on_a_given_date():
    book = read_book(BORN)
    assert book.plot().get_xlabel() == "Year of birth"
    assert bars(book.plot()) == (["1950-1954"], {"male": [10], "female": [20]})
    on_date = book.plot(valuation_date=date(2019, 12, 31))
    assert bars(on_date) == (["65-69", "70-74"], {"male": [0, 10], "female": [20, 0]})
    with pytest.raises(InputError, match="born after 1949-12-31"):
        book.plot(valuation_date=date(1949, 12, 31))


def test_a_mix_of_ages_and_dates_of_birth_needs_a_date():
    book = read_book(BORN.assign(birth_date=["1950-07-01", None], age=[None, 72]))
    with pytest.raises(InputError, match="Pass valuation_date"):
        book.plot()
    assert bars(book.plot(valuation_date=date(2019, 12, 31))) == (["70-74"], {"male": [10], "female": [20]})
