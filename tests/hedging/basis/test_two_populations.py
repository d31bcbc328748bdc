"""The split with a basis that was fitted, to made-up deaths and to the CMI's pensioners."""

from datetime import date

import numpy as np
import pytest

import hedging as hg
import indices as ix
from hedging.basis import split_risk
from indices.experience import fit_basis, read_experience


@pytest.mark.filterwarnings("ignore::indices.LongevityWarning")
@pytest.mark.parametrize("model", ["m7-m5", "common-age-effect"])
def test_the_sources_own_variances_add_up_to_what_the_hedge_leaves(reading, men, model):
    """Each source is switched on alone here, so nothing makes these variances add up but their independence."""
    danes = ix.sample("denmark").select(ages=(60, 89), years=(1975, 2010), sex="male")
    rng, cells = np.random.default_rng(1), danes.select(years=(1991, 2010)).to_frame()
    gap = [0.0]
    for shock in rng.normal(0, 0.04, 19):
        gap.append(0.6 * gap[-1] + shock)
    deaths = rng.poisson(2000 * cells["rate"] * np.exp(-0.2 + np.array(gap)[cells["year"] - 1991]))
    made_up = read_experience(cells[["sex", "age", "year"]].assign(exposure=2000, deaths=deaths))
    book = men(3000, basis=fit_basis(made_up, danes, model))
    market = hg.Market(date(2010, 12, 31), hg.Curve.flat(0.03), ix.LeeCarter().fit(danes))
    schedule = market.schedule(book)

    def value(**on):
        return reading(
            schedule, lambda scenario: schedule.expected(schedule.force(scenario.paths, **on)) @ schedule.discount
        )

    readers = {
        "neither": value(population=False, level=False),
        "population": value(level=False),
        "level": value(population=False),
        "both": value(),
    }
    forward = hg.QForward(sex="male", ages=(75, 84), reference_year=2018, notional="optimal")
    outcomes = hg.simulate({"q": forward, **readers}, market, book, hg.Simulation(4000))
    read, owed = {name: outcomes.hedge(name).values for name in readers}, outcomes.liability.values
    alone = {
        "structure": read["neither"] - outcomes.hedge("q").values,
        "population": read["population"] - read["neither"],
        "level": read["level"] - read["neither"],
        "chance": owed - read["both"],
    }
    shares = split_risk(outcomes.only({"q": "q"})).hedged["q"]
    for part, values in alone.items():
        assert abs(shares[part].value - values.var() / owed.var()) < 3 * shares[part].se
        assert shares[part].value > 4 * shares[part].se
    left = sum(values.var() for values in alone.values()) / owed.var()
    assert abs(1 - shares["removed"].value - left) < 3 * shares["removed"].se


@pytest.mark.filterwarnings("ignore:.*improved faster")
def test_the_worked_case_has_the_split_that_the_manual_prints(outside):
    folder = outside / "hmd" / "GBRTENW"
    england = ix.read_mortality(folder / "Deaths_1x1.txt", folder / "Exposures_1x1.txt")
    england = england.select((60, 89), (1961, 2003), "male")
    cmi = read_experience(outside / "experience" / "cmi_pensioners_male.csv", sex="male").select(ages=(60, 89))
    lives = cmi.select(years=(2003, 2003)).to_frame()
    members = lives[["sex", "age"]].assign(count=lives["exposure"].round(), pension=1000)
    book = hg.read_book(members, basis=fit_basis(cmi, england))
    market = hg.Market(date(2003, 12, 31), hg.Curve.flat(0.04), ix.LeeCarter().fit(england))
    outcomes = hg.simulate({"swap": hg.LongevitySwap(book, floating_leg="index")}, market, book, hg.Simulation(1000))
    shares = split_risk(outcomes).hedged["swap"]
    for part, printed in {"removed": 0.497, "population": 0.361, "level": 0.141}.items():
        assert abs(shares[part].value - printed) < 3 * shares[part].se
