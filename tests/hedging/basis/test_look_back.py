import json
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

import hedging as hg
import indices as ix
from hedging.basis import look_back
from indices import InputError
from indices.experience import read_experience

pytestmark = pytest.mark.filterwarnings("ignore:.*worsens for ever")

FORWARD = hg.QForward(sex="male", ages=(70, 79), reference_year=2022, notional=50.0)


@pytest.fixture(scope="module")
def looked_back(men_market, us_men, wandering):
    """One man who is 70 at the start, in a made-up book that died at 80% of the population's rates."""

    def run(hedges=None, population=us_men, book=None, **terms):
        cells = us_men.select(ages=(65, 85), years=(1995, 2019)).to_frame()
        experience = read_experience(cells[["sex", "age", "year"]].assign(exposure=1e4, deaths=8e3 * cells["rate"]))
        man = pd.DataFrame({"sex": ["m"], "birth_date": ["1949-12-31"], "pension": [1.0]})
        book = book or hg.read_book(man, basis=wandering(0.5), made_up=True)
        usual = {
            "project": lambda year: ix.LeeCarter().fit(population.select(years=(1980, year))),
            "fit_basis": lambda year: wandering(0.9 if year == 2005 else 0.85),
            "starts": [2005],
            "years": 3,
            "simulation": hg.Simulation(100),
        }
        hedges = hedges(book) if hedges else {"q": FORWARD, "swap": hg.LongevitySwap(book)}
        return look_back(hedges, men_market, book, population, experience, **usual | terms)

    return run


def test_one_period_is_what_a_plain_calculation_gives(looked_back, us_men):
    then, later = (ix.Projection(ix.LeeCarter().fit(us_men.select(years=(1980, year)))) for year in (2005, 2008))
    first, second = then.rates(2060), later.rates(2060)

    def annuity(force):
        return (np.exp(-np.cumsum(force)) / 1.03 ** np.arange(1, 51)).sum()

    expected = annuity([0.9 * first.loc[70 + t, 2006 + t] for t in range(50)])
    lived = [0.8 * us_men.rates["male"][10 + t, 26 + t] for t in range(3)]
    loss = annuity(lived + [0.85 * second.loc[70 + t, 2006 + t] for t in range(3, 50)]) / expected - 1
    struck = ix.Index().q(then.central(2008), "male", [2008])[0, 0, 10:20].mean()
    paid = 50 * (struck - ix.Index().history(us_men).band((70, 79))[2008]) / 1.03**4

    found = looked_back()
    assert found.best_estimate[2005] == pytest.approx(expected)
    assert found.loss[2005] == pytest.approx(loss)
    assert found.left[2005]["q"].value == pytest.approx(loss - paid / expected)
    assert found.removed["q"].value == pytest.approx(1 - (1 - paid / expected / loss) ** 2)
    assert found.removed["swap"].value == pytest.approx(1)
    assert json.loads(json.dumps(found.to_dict()))["periods"][0]["start"] == 2005
    assert "made up" in found.plot().texts[-1].get_text()


def test_nothing_after_a_period_is_read_and_nothing_after_its_start_strikes_it(looked_back, us_men):
    def hedges(book):
        return {
            "strip": hg.Basket.strip(FORWARD, [2021, 2030], "optimal"),
            "layer": hg.ValueHedge(book, date(2025, 12, 31), 1.0, 1.05),
        }

    def changed_after(year):
        rates = {ix.Sex.MALE: us_men.rates["male"] * np.where(us_men.years > year, 0.95, 1)}
        return looked_back(hedges, replace(us_men, rates=rates))

    real, after, within = looked_back(hedges), changed_after(2008), changed_after(2005)
    pd.testing.assert_frame_equal(after.to_frame(), real.to_frame())
    assert within.best_estimate == real.best_estimate
    assert within.loss[2005] > real.loss[2005]
    for name in ("strip", "layer"):
        paid = [found.loss[2005] - found.left[2005][name].value for found in (real, within)]
        assert paid[1] > paid[0]
        assert real.left[2005][name].se > 0


def test_every_year_with_enough_behind_and_after_it_is_a_start(looked_back):
    assert list(looked_back(starts=None, years=15).loss) == [2002, 2003, 2004]


def test_what_cannot_be_looked_back_on_is_refused(looked_back, us_men, men):
    with pytest.raises(InputError, match="fitted to data after 2005"):
        looked_back(project=lambda year: ix.LeeCarter().fit(us_men))
    with pytest.raises(InputError, match="share 25 years, from 1995 to 2019"):
        looked_back(starts=[2017])
    with pytest.raises(InputError, match="this book has none"):
        looked_back(book=men())
