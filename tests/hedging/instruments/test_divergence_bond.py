"""The divergence bond against plain calculations, and on Kortis' terms."""

import re
import warnings
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

import hedging as hg
import indices as ix
from hedging.settlement import Actuals, InForce, settle
from indices.projection.draws import blocks

TERMS = {"sex": "male", "ages": (75, 85), "other_ages": (55, 65), "other_population": "us", "last_year": 2010}


@pytest.fixture(scope="module")
def market():
    dk, us = (ix.LeeCarter().fit(ix.sample(name).select((55, 90), (1975, 2004), "male")) for name in ("denmark", "usa"))
    return hg.Market(date(2004, 12, 31), hg.Curve.flat(0.03), dk, ix.Index(smoothing=0), {"us": us})


def test_the_expected_loss_and_the_spread(market):
    bond = hg.DivergenceBond(**TERMS, attachment=-0.02, detachment=-0.01, notional=1e6, frequency="annual")
    quote, ((size, seed),) = hg.price(bond, market, scenarios=250), blocks(250, 1)
    paths = market.scenarios.simulate(size, 2010, seed)
    gap = 0
    for own, ages, sign in ((paths, slice(20, 31), 1), (paths.of("us"), slice(0, 11), -1)):
        gap += sign * (1 - (own.crude("male", 2010) / own.crude("male", 2004))[:, ages] ** (1 / 6)).mean(axis=1)
    loss = np.clip((gap + 0.02) / 0.01, 0, 1).mean()
    assert 0.01 < loss < 0.9
    assert quote.figures["expected_loss"].value == pytest.approx(loss)
    assert quote.figures["probability_of_attaching"].value == pytest.approx((gap > -0.02).mean())
    assert quote.fair.value == pytest.approx(loss * 1.03**-7 / (1.03 ** -np.arange(1, 8)).sum())


def test_a_base_year_that_was_left_out_is_not_simulated_in_place_of_the_real_one():
    usa = ix.sample("usa").select(ages=(55, 90), sex="male")
    bond = hg.DivergenceBond(sex="male", ages=80, other_ages=60, last_year=2029, attachment=0, detachment=0.01)

    def resolved(model):
        return bond.resolve(hg.Market(date(2022, 12, 31), hg.Curve.flat(0.03), model.fit(usa)))

    assert resolved(ix.StochasticTrend()).terms["first_year"] == 2023
    with pytest.raises(ix.InputError, match="real index of 2022"):
        resolved(ix.LeeCarter())


def test_the_divergence_that_comes_from_a_misfit_is_stated():
    fit = ix.LeeCarter().fit(ix.sample("usa").select((55, 90), (1980, 2019), "male"))
    misfit = np.log(fit.data.rates["male"][:, -1]) - fit.of("male").predictor[:, -1]
    added = (misfit[20:31].mean() - misfit[:11].mean()) / 8
    terms = TERMS | {"other_population": None, "last_year": 2027, "attachment": 0, "detachment": 0.01}

    def told(jump_off):
        projection = ix.Projection(fit, jump_off=jump_off)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            hg.DivergenceBond(**terms).resolve(
                hg.Market(date(2019, 12, 31), hg.Curve.flat(0.03), projection, ix.Index(smoothing=0))
            )
        return re.findall(r"lowers the divergence by about ([\d.]+)%", " ".join(str(each.message) for each in caught))

    assert [-float(each) / 100 for each in told("fitted")] == [pytest.approx(added, abs=1e-4)]
    assert not told("observed")


def test_a_principle_that_leaves_the_investors_unpaid_says_so(market):
    bond = hg.DivergenceBond(**TERMS, attachment=-0.02, detachment=-0.01)
    outcomes = hg.simulate({"bond": bond}, market, None, hg.Simulation(100))
    for principle, unpaid in ((hg.ImprovementSpread(), True), (hg.SharpeRatio(), False), (hg.BestEstimate(), False)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            hg.quotes(outcomes, principle)
        assert any("use sharpe-ratio" in str(each.message) for each in caught) == unpaid


def test_a_stress_shifts_a_divergence_even_if_it_is_always_positive(market):
    bond = hg.DivergenceBond(**TERMS, attachment=0, detachment=0.02)
    outcome = hg.simulate({"bond": bond}, market, None, hg.Simulation(20)).hedge("bond")
    outcome = replace(outcome, sample=np.linspace(0.001, 0.01, 20)[:, None], central_observed=np.array([0.001]))
    assert outcome.gains(np.array([[0.002]]))[0, 0, -1] == pytest.approx(0.001 / 0.02)


def test_coupons_are_settled_before_the_index_is_known(market):
    bond = hg.DivergenceBond(**TERMS, attachment=0.03, detachment=0.04, notional=1e6, spread=0.05)
    in_force = InForce.strike({"bond": bond}, market)
    paid = settle(in_force, Actuals(date(2011, 6, 30))).to_dict()["hedges"]["bond"]["payments"]
    assert [line["net"] for line in paid] == pytest.approx([-12_500] * 26)
    with pytest.raises(ix.InputError, match=r"needs real data for 2010 \(us, male\)"):
        settle(in_force, Actuals(date(2011, 12, 31), population=ix.sample("denmark")))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"attachment": 3.4, "detachment": 3.9}, "decimals"),
        ({"detachment": 0.01}, "not above attachment"),
        ({"other_population": None, "other_ages": (75, 85)}, "with itself"),
        ({"maturity": date(2010, 6, 30)}, "before 2010 is over"),
        ({"other_population": "uk"}, "Unknown population"),
        ({"first_year": 1960}, "real index of 1959"),
    ],
)
def test_refusals(market, terms, message):
    with pytest.raises(ix.InputError, match=message):
        hg.price(hg.DivergenceBond(**TERMS | {"attachment": 0.01, "detachment": 0.02} | terms), market, scenarios=20)


def test_kortis_struck_in_2008_settles_on_the_real_data(outside, tmp_path):
    def files(code):
        return {kind: str(outside / f"hmd/{code}/{kind.title()}_1x1.txt") for kind in ("deaths", "exposures")}

    def improvement(code, ages):
        deaths, exposures = (
            pd.read_csv(file, sep=r"\s+", skiprows=2, na_values=".").set_index(["Year", "Age"])["Male"]
            for file in files(code).values()
        )
        rates = (deaths / exposures).unstack("Year").loc[list(map(str, ages))]
        return (1 - (rates[2016] / rates[2008]) ** (1 / 8)).mean()

    gap = improvement("GBRTENW", range(75, 86)) - improvement("USA", range(55, 66))
    bond = TERMS | {"type": "divergence-bond", "last_year": 2016, "notional": 50e6, "spread": 0.05}
    tables = {
        "valuation": {"date": "2008-12-31"},
        "curve": {"flat": 0.03},
        "population": files("GBRTENW") | {"sex": "male"},
        "populations": {"us": files("USA") | {"sex": "male"}},
        "index": {"smoothing": 0},
        "simulation": {"scenarios": 250},
        "hedges": [
            bond | {"name": "kortis", "attachment": 0.034, "detachment": 0.039},
            bond | {"name": "lower", "attachment": 0.01, "detachment": 0.03},
        ],
        "settlement": {"end": "2017-12-31"},
    }
    settled = hg.settle_deal(hg.deal.Deal("kortis.toml", tmp_path, tables)).to_dict()["statement"]["hedges"]
    kept = {name: sum(line["floating"] for line in own["payments"]) for name, own in settled.items()}
    assert 0.01 < gap < 0.03
    assert kept == pytest.approx({"kortis": 0, "lower": 50e6 * (gap - 0.01) / 0.02})
    assert sum(line["fixed"] for line in settled["kortis"]["payments"]) == pytest.approx(9 * 2.5e6)
