import json
import warnings

import pytest

import hedging as hg
import indices as ix
from hedging.deal import settle_deal
from hedging.deal.setup import set_up
from indices.errors import Code, with_code

TREND = {"model.name": "stochastic-trend"}
USA = {"population": {"sample": "usa"}, "valuation.date": "2024-12-31", "hedges.q.reference_year": 2030}
USA |= {"hedges.layer.maturity": "2030-12-31"}


def test_only_a_deal_that_names_no_model_is_told_how_lee_carter_fared(run_small):
    told = [with_code(run_small(changes).notes, Code.DOUBTFUL_MODEL) for changes in ({}, {"model.name": "lee-carter"})]
    assert [len(notes) for notes in told] == [1, 0]


def test_a_layer_on_its_central_value_is_at_the_money_under_a_far_other_trend(run_small):
    deal = TREND | {"model.what_ifs": [{"type": "trend-shift", "spread": 0.01}]}
    chance = {
        unit: run_small(deal | {"hedges.layer.multiples_of": unit}).to_dict()["hedges"]["layer"][
            "probability_of_attaching"
        ]
        for unit in ("central-value", "best-estimate")
    }
    assert abs(chance["central-value"]["value"] - 0.5) < 4 * chance["central-value"]["se"]
    assert chance["best-estimate"]["value"] < 0.25


def test_strikes_on_lee_carter_are_its_best_estimate_whichever_model_drives(run_small):
    own = run_small(USA).quotes["layer"].terms
    result = run_small(USA | TREND | {"hedges.layer.multiples_of": "lee-carter", "model_risk.models": ["lee-carter"]})
    assert result.quotes["layer"].terms["attachment"] == pytest.approx(own["attachment"], rel=1e-7)
    assert "lee-carter, 1980-2019" in json.dumps(result.to_dict()["model_risk"])
    with pytest.raises(ix.InputError, match="multiples_of"):
        run_small({"hedges.layer.multiples_of": "central"})


@pytest.mark.parametrize("years", [{}, {"years": [1990, 2019]}])
def test_a_stored_deal_is_marked_on_the_pandemics_years(run_small, small_deal, years):
    deal = USA | TREND | {"population": {"sample": "usa", **years}, "valuation.date": "2019-12-31"}
    stored = small_deal.with_name("result.json")
    stored.write_text(json.dumps(run_small(deal | {"hedges.layer.multiples_of": "central-value"}).to_dict()))
    asked = {"end": "2022-12-31", "hedges": ["q", "layer"], "population": {"sample": "usa"}}
    mark = settle_deal(hg.read_deal(stored, {"settlement": asked | {"mark": {"curve": {"flat": 0.03}}}})).to_dict()[
        "mark"
    ]
    assert mark["assumptions"]["mortality"]["years"][1] == 2022


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, None),
        ({"population.years": [1990, 2022]}, "refits Lee-Carter, whatever the model"),
        ({"population.years": [1990, 2022], "hedges.layer.refit_years": 7}, None),
        ({"model.pandemics": True}, "credit for pandemic deaths"),
        ({"population.ages": [55, 80]}, "end at 80"),
    ],
)
def test_settings_that_mislead_a_quote_draw_a_warning(small_deal, changes, words):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        set_up(hg.read_deal(small_deal, USA | TREND).changed(changes))
    told = set(with_code([each.message.args[0] for each in caught], Code.DOUBTFUL_MODEL))
    assert [words in each for each in told] == [True] * bool(words)
