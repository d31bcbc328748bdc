from datetime import date

import numpy as np
import pandas as pd
import pytest

import hedging as hg
import indices as ix
from hedging.basis import effectiveness, key_q_durations, match_key_q_durations
from indices import InputError
from indices.projection.whatif_kinds import LevelShift
from indices.projection.whatifs import Adjusted


def test_durations_are_those_of_an_annuity_differentiated_by_hand(men_market):
    book = hg.read_book(pd.DataFrame({"sex": ["m"], "age": [70], "pension": [100.0]}))
    found = key_q_durations(hg.simulate({}, men_market, book, hg.Simulation(20)), [75, 85], [2025, 2035]).of()
    years = np.arange(50)
    q = 1 - np.exp(-men_market.central(2069).force["male"][0][years, 10 + years])
    later = (100 * np.cumprod(1 - q) / 1.03 ** (years + 1))[::-1].cumsum()[::-1]
    older, next_key = np.clip((70 + years - 75) / 10, 0, 1), np.clip((2020 + years - 2025) / 10, 0, 1)
    exact = [0.01 * (q / (1 - q) * later * a * y).sum() for a in (1 - older, older) for y in (1 - next_key, next_key)]
    np.testing.assert_allclose(found, exact, rtol=1e-6)


def test_an_options_durations_add_up_to_the_move_in_its_mean(men_market, men):
    book = men()
    layer = hg.ValueHedge(book, date(2024, 12, 31), 1.005, 1.03)
    outcomes = hg.simulate({"layer": layer}, men_market, book, hg.Simulation(500))
    found = key_q_durations(outcomes)
    lower, higher = (outcomes.under(Adjusted(men_market.scenarios, LevelShift(by)), "") for by in (0.995, 1.005))
    assert found.of("layer").sum() == pytest.approx(
        lower["layer"].best_estimate - higher["layer"].best_estimate, rel=0.05
    )
    assert [name for name in found.to_frame() if name.endswith("_se")] == ["layer_se"]
    assert set(found.to_dict()["hedges"]["layer"][0]["duration"]) == {"value", "se"}


def test_matched_forwards_have_the_books_durations_and_hedge_it(men):
    both_sexes = ix.sample("usa").select(ages=(60, 95), years=(1980, 2019))
    market, book = hg.Market(date(2019, 12, 31), hg.Curve.flat(0.03), ix.LeeCarter().fit(both_sexes)), men(1_000_000)
    keys = {"ages": [72, 81, 90], "years": [2023, 2030, 2037]}
    forwards = match_key_q_durations(market, book, **keys)
    assert {forward.sex for forward in forwards.values()} == {"male"}
    outcomes = hg.simulate(forwards, market, book, hg.Simulation(1000))
    durations = key_q_durations(outcomes, **keys).to_frame()
    np.testing.assert_allclose(durations[list(forwards)].sum(axis=1), durations["liability"], rtol=1e-6, atol=1)
    assert not durations.loc["female"].any(axis=None)
    removed = effectiveness(outcomes, combinations={"all": list(forwards)}, measures="variance").removed
    values = outcomes.to_frame() - outcomes.to_frame().mean()
    left = np.linalg.lstsq(values[list(forwards)], values["liability"])[1][0] / (values["liability"] ** 2).sum()
    assert removed["all"]["variance"].value > 0.9 * (1 - left) > 0.85


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"ages": [80, 70]}, "rising order"), ({"years": [2010]}, "at least 2020"), ({"ages": [100]}, "top observed")],
)
def test_bad_keys_are_refused(men_market, men, keys, message):
    with pytest.raises(InputError, match=message):
        match_key_q_durations(men_market, men(), **keys)
