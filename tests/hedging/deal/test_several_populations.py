"""Deals on several populations, on a given best estimate, and on scenario files."""

import json

import numpy as np
import pytest

import hedging as hg
import indices as ix
from hedging.deal.deal import DEMO
from hedging.deal.setup import set_up

DENMARK = {"sample": "denmark", "ages": [60, 95]}
USA = {"sample": "usa", "ages": [60, 94], "years": [1975, 2010]}
INDEX_SWAP = {"name": "index", "type": "longevity-swap", "floating_leg": "index", "share": "optimal"}


def on(deal, name, /, **changes):
    """The deal with every index hedge on one population."""
    hedges = [each if each["name"] == "swap" else each | {"population": name} for each in deal.written["hedges"]]
    return deal.changed({"hedges": hedges, **changes})


def numbers(found):
    if isinstance(found, dict | list):
        kept = [own for key, own in found.items() if key != "terms"] if isinstance(found, dict) else found
        return [number for each in kept for number in numbers(each)]
    return [found] if isinstance(found, float) else []


@pytest.mark.parametrize("model", ["m7", "stochastic-trend"])
def test_two_names_for_the_same_data_give_the_single_populations_results(small_deal, model):
    changes = {"model.name": model, "pricing.lambda": 0.2, "basis.horizon": 2, "simulation.scenarios": 125}
    deal = hg.read_deal(small_deal, changes | {"capital.methods": ["standard_formula", "path"]})
    alone = numbers(hg.run_deal(deal).to_dict()["hedges"])
    two = on(deal, "a", populations={"a": DENMARK, "b": DENMARK}).changed({"book.population": "b"})
    assert numbers(hg.run_deal(two).to_dict()["hedges"]) == pytest.approx(alone, rel=1e-7, abs=1e-5)


def test_a_foreign_index_removes_less_and_what_it_misses_is_population_basis_risk(small_deal, pensioners):
    pensioners.assign(count=200).to_csv(small_deal.parent / "members.csv", index=False)
    hedges = [INDEX_SWAP, INDEX_SWAP | {"name": "abroad", "population": "us"}]
    changes = {"hedges": hedges, "populations.us": USA, "capital.methods": ["standard_formula", "path"]}
    result = hg.run_deal(hg.read_deal(small_deal, changes | {"simulation.scenarios": 500}))
    home, abroad = ({part: share.value for part, share in own.items()} for own in result.basis.split.hedged.values())
    assert 0 < abroad["removed"] < 0.5 < 0.9 < home["removed"]
    assert home["population"] == 0
    assert abroad["structure"] == pytest.approx(0, abs=0.02)
    assert abroad["population"] == pytest.approx(home["removed"] - abroad["removed"], abs=0.03)
    # On the path the foreign index moves only as far as is expected, so the relief is near the variance removed.
    path = {name: own.relief["path"] / result.capital.unhedged["path"] for name, own in result.capital.hedges.items()}
    assert path["abroad"] == pytest.approx(abroad["removed"], abs=0.1)


def test_a_book_follows_the_population_that_it_names(small_deal):
    what_if = {"what_ifs": [{"type": "trend-shift", "spread": 0.01}]}
    deal = hg.read_deal(small_deal, {"book.table": "dav2004r-second-aggregate", "model": what_if})
    named = deal.changed({"population": USA, "populations.dk": DENMARK, "book.population": "dk"})
    alone, both = set_up(deal), set_up(named)
    np.testing.assert_allclose(*(each.market.best_estimate_pensions(each.book) for each in (alone, both)), rtol=1e-12)
    keys = [hg.basis.match_key_q_durations(each.market, each.book) for each in (alone, both)]
    assert [(each.notional, "dk") for each in keys[0].values()] == [
        (pytest.approx(each.notional), each.population) for each in keys[1].values()
    ]
    with pytest.raises(ix.InputError, match=r"no population 'se'. The deal has: dk"):
        set_up(named.changed({"book.population": "se"}))


def test_a_foreign_hedge_is_settled_and_marked_on_its_own_population(small_deal):
    """Where it is the main population instead, the same real data must give the same payment and mark."""
    changes = {"valuation.date": "2004-12-31", "population": {"sample": "usa", "ages": [60, 94]}, "hedges.swap": None}
    changes |= {"hedges.layer.maturity": "2007-12-31", "hedges.layer.attachment": 0.95, "hedges.layer.premium": 1e5}
    changes |= {"hedges.q.reference_year": 2011, "settlement": {"end": "2008-12-31", "mark": {"curve": {"flat": 0.02}}}}
    deal = hg.read_deal(small_deal, changes | {"simulation.scenarios": 1000})
    abroad = on(deal, "us", population=DENMARK, populations={"us": changes["population"]})
    alone, both = hg.settle_deal(deal), hg.settle_deal(abroad.changed({"book.population": "us"}))
    paid = [each.to_dict()["statement"]["hedges"]["layer"]["payments"][-1]["floating"] for each in (alone, both)]
    assert 0 < paid[0] == pytest.approx(paid[1])
    marks = [each.mark.hedges["q"]["value"] for each in (alone, both)]
    assert marks[0].value == pytest.approx(marks[1].value, abs=3 * np.hypot(*(each.se for each in marks)))
    assert hg.settle_deal(abroad).mark.hedges["q"]["value"].value == pytest.approx(marks[1].value)


def test_a_stored_result_keeps_a_further_populations_window(small_deal, monkeypatch):
    changes = {"valuation.date": "2004-12-31", "book": None, "capital": None, "hedges.swap": None, "hedges.layer": None}
    changes |= {"populations.us": {"sample": "usa"}, "hedges.q.population": "us", "hedges.q.ages": [55, 56]}
    result = small_deal.with_name("result.json")
    result.write_text(json.dumps(hg.run_deal(hg.read_deal(small_deal, changes)).to_dict()))

    def paid():
        settled = hg.settle_deal(hg.read_deal(result, {"settlement.end": "2019-12-31"}))
        return settled.to_dict()["statement"]["hedges"]["q"]["payments"]

    first = paid()
    monkeypatch.setattr("indices.models.window.FIRST_AGE", 50)
    assert paid() == first


def test_a_look_back_replays_each_population():
    forward = {"type": "q-forward", "sex": "male", "ages": [75, 84], "reference_year": 2021, "notional": 1e9}
    hedges = [forward | {"name": name, "population": name} for name in ("same", "dk")] + [forward]
    changes = {"hedges": hedges, "capital": {"methods": ["standard_formula"]}, "simulation.scenarios": 20}
    changes |= {"model.name": "lee-carter", "valuation.date": "2019-12-31", "book.experience.years": [2000, 2019]}
    changes |= {"populations": {"same": {"sample": "usa"}, "dk": {"sample": "denmark"}}, "basis.measures": ["variance"]}
    changes |= {"basis.look_back": {"years": 2, "starts": [2010], "scenarios": 20}}
    result = hg.run_deal(hg.read_deal(DEMO, changes))
    found = result.basis.look_back
    left = found.left[2010]
    assert left["same"].value == pytest.approx(left["q-forward"].value)
    danes = ix.sample("denmark").select(ages=(55, 95))
    then = ix.Index().q(ix.project(danes.select(years=(1974, 2010))).central(2012), "male", [2012])[0, 0, 20:30].mean()
    gain = 1e9 * (then - ix.Index().history(danes).band((75, 84), "male")[2012])
    discount = result.outcomes.hedge("dk").discount[0]
    assert (found.loss[2010] - left["dk"].value) * found.best_estimate[2010] == pytest.approx(gain * discount, rel=1e-4)


def test_a_deal_on_its_own_exported_scenarios_gives_the_same_payments(small_deal, longevity, tmp_path):
    changes = {"populations.us": USA, "hedges.q.population": "us", "capital": None, "simulation.scenarios": 40}
    changes |= {"pricing.improvement_spread": 0.005, "basis.measures": ["variance"]}
    settings = [f"--set={text}" for text in ("simulation.scenarios=40", "hedges.q.population=us")]
    settings.append('--set=populations.us={sample="usa",ages=[60,94],years=[1975,2010]}')
    for name, more in (("dk", []), ("us", ["--population", "us"])):
        assert longevity("scenarios", small_deal, tmp_path / f"{name}.parquet", *settings, *more).code == 0
    deal = hg.read_deal(small_deal, changes)
    files = {"model": {"name": "scenario-file", "file": "dk.parquet"}, "simulation": None}
    with pytest.raises(ix.InputError, match=r"Give this one its own, as \[populations.us.model\]"):
        hg.run_deal(deal.changed(files))
    on_files = deal.changed(files | {"populations.us.model": {"name": "scenario-file", "file": "us.parquet"}})
    own, read = hg.run_deal(deal), hg.run_deal(on_files, sensitivities=True)
    for name, outcome in own.outcomes.series.items():
        np.testing.assert_allclose(read.outcomes.series[name].expected[0], outcome.expected[0], rtol=1e-8, atol=1e-9)
    assert [each.fair.value for each in read.quotes.values()] == pytest.approx(
        [x.fair.value for x in own.quotes.values()]
    )
    assert list(read.capital.unhedged) == ["standard_formula", "run_off_var"]
    assert sum("A scenario file cannot serve" in warning for warning in read.warnings) == 2
    for key, value in {"basis.horizon": 2, "basis.design": {}, "capital.scr_method": "path"}.items():
        with pytest.raises(ix.InputError, match="A scenario file cannot serve"):
            hg.run_deal(on_files.changed({key: value}))


def test_the_deals_convergence_is_the_central_path(small_deal):
    terms = {"start": {"male": {60: 0.03}, "female": 0.02}, "start_year": 2012, "long_term_rate": {62: 0.01, 115: 0}}
    deal = hg.read_deal(small_deal, {"model.best_estimate.convergence": terms | {"cohort_weight": 0}})
    q = set_up(deal).market.central(2030).q
    assert 1 - q("male", 62, 2017) / q("male", 62, 2016) == pytest.approx(0.02)
    for changes, message in [
        ({"model.long_term_rate": 0.01}, "no effect beside"),
        ({"model.file": "x"}, "unless name"),
    ]:
        with pytest.raises(ix.InputError, match=message):
            set_up(deal.changed(changes))
