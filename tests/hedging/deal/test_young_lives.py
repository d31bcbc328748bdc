"""A young life or hedge extends the rates downwards, and moves nothing else in the deal."""

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import make_smoothing_spline

import hedging as hg
import indices as ix
from hedging.deal.refits import basis_context
from hedging.deal.settle import settle_deal
from hedging.deal.setup import set_up
from hedging.report.summary import deal_summary

YOUNG_FORWARD = {"hedges.q.ages": [30, 39], "hedges.q.fixed": 0.001}


@pytest.fixture
def with_young(small_deal, pensioners):
    """The change that adds a made-up member aged 21 with no pension."""
    young = pd.DataFrame({"sex": ["f"], "age": [21], "id": [300], "pension": [0.0]})
    pd.concat([pensioners, young]).to_csv(small_deal.with_name("young.csv"), index=False)
    return {"book.members": "young.csv"}


def figures(said, at=""):
    if isinstance(said, dict | list):
        parts = said.items() if isinstance(said, dict) else enumerate(said)
        skipped = ("assumptions", "cash_flows", "lives")
        return {k: v for key, part in parts if key not in skipped for k, v in figures(part, f"{at}.{key}").items()}
    return {at: said} if isinstance(said, float) else {}


def test_a_young_member_with_no_pension_moves_no_figure(run_small, with_young):
    terms = {
        "book.basis": {"drift": 0.01, "level_sd": 0.03},
        "capital.methods": ["standard_formula", "one_year_var", "run_off_var"],
        "basis.horizon": 2,
        "model_risk": {"models": ["cbd"], "years": [[1990, 2012]]},
        "simulation.scenarios": 200,
    }
    plain, young = run_small(terms), run_small(terms | with_young)
    before, after = figures(plain.to_dict()), figures(young.to_dict())
    assert len(before) > 300
    assert {key: after[key] for key in before} == pytest.approx(before, rel=1e-7, abs=1e-6)
    said = young.assumptions()["mortality"]
    assert (said["ages"], said["young_ages"]["ages"]) == ([60, 95], [21, 59])
    assert "young_ages" not in plain.assumptions()["mortality"]
    assert "extended down to age 21" in " ".join(deal_summary(young)[0].notes)


def test_the_chosen_ages_and_a_look_back_ignore_a_young_member(small_deal, with_young):
    setup = set_up(hg.read_deal(small_deal, with_young | {"population": {"sample": "denmark"}}))
    assert (setup.window.data.ages[0], setup.window.first_age) == (55, 21)
    then = basis_context(setup, setup.principle).project(2005).central(2010)
    assert (then.first_fitted_age, then.first_age) == (55, 21)


def test_a_member_younger_than_all_the_data_is_reported_by_row(small_deal, with_young):
    data = ix.sample("denmark").select(ages=(60, 95), years=(2003, 2012))
    data.to_frame().drop(columns="rate").to_csv(small_deal.with_name("old.csv"), index=False)
    with pytest.raises(ix.InputError, match="row 302: age 21 is below the first age with mortality rates, 60"):
        set_up(hg.read_deal(small_deal, with_young | {"population": {"deaths": "old.csv"}}))


def test_a_young_forward_settles_on_real_data_whatever_the_book_holds(small_deal, with_young):
    terms = YOUNG_FORWARD | {
        "valuation.date": "2002-12-31",
        "hedges.q.reference_year": 2005,
        "hedges.layer.maturity": "2009-12-31",
        "settlement": {"end": "2006-12-31", "hedges": ["q", "layer"], "mark": {"curve": {"flat": 0.03}}},
    }
    plain, young = (settle_deal(hg.read_deal(small_deal, terms | more)) for more in ({}, with_young))
    rates = ix.sample("denmark").select(years=(2005, 2005)).rates["male"][:, 0]
    m = np.exp([make_smoothing_spline(np.arange(20), np.log(rates[age : age + 20]), lam=5)(0) for age in range(30, 40)])
    due = young.to_dict()["statement"]["hedges"]["q"]["due"]
    assert due == pytest.approx(1e8 * (0.001 - np.mean(m / (1 + m / 2))))
    pd.testing.assert_frame_equal(young.to_frame(), plain.to_frame(), rtol=1e-9)
    pd.testing.assert_frame_equal(young.mark.to_frame(), plain.mark.to_frame(), rtol=1e-9)
    assert any("reads the index below age 60" in warning for warning in young.warnings)
