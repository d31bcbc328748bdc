"""A base table set at a past year moves by the model's improvements, and by none of its misfit."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import hedging as hg
import indices as ix
from indices.models.window import choose_window

TABLE = ix.table("dav2004r-second-aggregate")


def projected(name="lee-carter", **options):
    men = ix.sample("usa").select(sex="male")
    return ix.project(
        choose_window(men, ages=(55, 94), years=(1980, 2019), leave_out=[2010], extend_to=40), name, **options
    )


def improvement(projection, age, table_year):
    """The book's force in 2020 over the table's in ``table_year``."""
    market = hg.Market(date(2019, 12, 31), hg.Curve.flat(0.03), projection)
    book = hg.read_book(pd.DataFrame({"sex": ["m"], "age": [age], "pension": [1]}), table=TABLE, table_year=table_year)
    return np.log(market.best_estimate_pensions(book)[1]) / np.log1p(-TABLE.q("male", age, table_year))


@pytest.mark.parametrize("name", ["lee-carter", "cbd", "m7"])
@pytest.mark.parametrize("year", [2000, 2019])
def test_at_fitted_ages(name, year):
    projection = projected(name)
    for age in (60, 80):
        right = projection.rates(2020).loc[age, 2020] / projection.fit.rates().loc[age, year]
        assert improvement(projection, age, year) == pytest.approx(right)


def test_the_jump_off_does_not_move_the_book():
    fitted, observed = projected(), projected(jump_off="observed")
    for age, year in ((45, 2015), (80, 2019), (80, 2000), (100, 2015)):
        assert improvement(observed, age, year) == pytest.approx(improvement(fitted, age, year))


def test_left_out_years_and_ages_beyond_the_fit():
    projection = projected()
    around = improvement(projection, 80, 2009) * improvement(projection, 80, 2011)
    assert improvement(projection, 80, 2010) == pytest.approx(np.sqrt(around))
    assert improvement(projection, 102, 2000) == pytest.approx(improvement(projection, 94, 2000) ** 0.5)
    assert improvement(projection, 112, 2000) == pytest.approx(1)
    # Lee-Carter's log rates fall by the same amount in every year from the last fitted one.
    young = projection.rates(2021).loc[45]
    assert improvement(projection, 45, 2019) == pytest.approx(young[2021] / young[2020])
    with pytest.raises(ix.InputError, match="table_year 1979 is not among"):
        improvement(projection, 80, 1979)
