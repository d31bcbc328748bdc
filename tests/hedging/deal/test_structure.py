"""The search for the best layer, against plain quotes of every layer in its grid."""

from itertools import product

import numpy as np
import pytest

import hedging as hg
from indices.errors import InputError

SHEET = {"own_funds": 9e6, "market": 3e6, "tax_rate": 0.2}
LAYER = {"name": "layer", "type": "value-hedge", "maturity": "2017-12-31", "attachment": 1.0, "detachment": 1.05}
FIGURES = ("premium", "cost", "scr_released", "risk_margin_released", "solvency_ratio", "tail_risk_removed")


@pytest.fixture
def deal(small_deal, pensioners):
    pensioners.assign(count=20, pension=pensioners["pension"] / 20).to_csv(small_deal.with_name("members.csv"))
    changes = {"hedges": [LAYER], "capital.balance_sheet": SHEET, "simulation.scenarios": 500, "pricing.lambda": 0.25}
    return hg.read_deal(small_deal, changes)


def quoted(deal, layers, seed):
    hedges = [LAYER | {"name": str(at), **layer} for at, layer in enumerate(layers)]
    result = hg.run_deal(deal.changed({"hedges": hedges, "simulation": {"scenarios": 250, "seed": seed}}))
    for name, quote in result.quotes.items():
        solvency, evidence = result.capital[name].solvency, result.capital[name].evidence
        figures = solvency.cost, solvency.scr_released, solvency.risk_margin_released, solvency.after.ratio
        yield dict(zip(FIGURES, (quote.fair, *figures, evidence["tail_risk_removed"]), strict=True))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"pricing": {"principle": "cost-of-capital"}, "curve.volatility_adjustment": 0.005},
        {"pricing": {"sharpe_ratio": 0.2}, "capital.methods": ["run_off_var"], "capital.scr_method": "run_off_var"},
    ],
)
def test_the_search_ranks_as_quotes_do_and_reports_on_other_scenarios(deal, changes):
    strikes = {"attachments": [0.99, 1.01], "detachments": [1.02, 1.06], "shares": [0.5, 1.0]}
    deal = deal.changed(changes | {"structure": strikes})
    found = hg.find_structure(deal)
    layers = [
        dict(zip(("attachment", "detachment", "share"), terms, strict=True)) for terms in product(*strikes.values())
    ]
    plain = list(quoted(deal, layers, seed=1))
    for key in FIGURES:
        np.testing.assert_allclose(found.grid[key], [float(each[key]) for each in plain], rtol=1e-8)
    scores = [
        (float(each["scr_released"]) + float(each["risk_margin_released"])) / float(each["cost"]) for each in plain
    ]
    best = layers[np.argmax(scores)]
    assert {key: found.best[key] for key in best} == best
    (unseen,) = quoted(deal, [best], seed=2)
    for key in FIGURES:
        assert found.best[key].value == pytest.approx(unseen[key].value, rel=1e-9)
        assert found.best[key].se == pytest.approx(unseen[key].se, rel=1e-6)


def test_a_budget_and_a_target_choose_among_the_layers_that_hedge(deal):
    strikes = {"attachments": [0.98, 1.0, 1.02, 1.3], "detachments": [1.01, 1.03, 1.06, 1.4]}
    free = hg.find_structure(deal.changed({"structure": strikes | {"shares": [0.25, 0.5, 0.75, 1.0, 4.0]}})).grid
    useless = (free["tail_risk_removed"] < 0.05) | (free["probability_of_attaching"] < 0.01)
    assert useless[free["attachment"] == 1.3].all()
    assert free.loc[useless, "score"].isna().all()
    grid = free[~useless & (free["share"] <= 1)]
    budget, target = grid["cost"].median(), grid["solvency_ratio"].median()
    for asked, winner in (
        ({"budget": budget}, grid.loc[grid["cost"] <= budget, "released"].idxmax()),
        ({"target_ratio": target}, grid.loc[grid["solvency_ratio"] >= target, "cost"].idxmin()),
    ):
        found = hg.find_structure(deal.changed({"structure": strikes | asked}))
        for term in ("attachment", "detachment", "share"):
            assert found.best[term] == grid.loc[winner, term]
        assert np.all(np.diff([row["cost"].value for row in found.frontier]) > 0)


def test_the_command_prints_and_draws(small_deal, longevity, tmp_path):
    grid = ["--set", "structure.maturities=[2015-12-31,2017-12-31]", "--set", "structure.detachments=[1.03,1.05]"]
    run = longevity(
        "structure", small_deal, *grid, "--set", "structure.least_risk_removed=0.01", "--out", tmp_path / "o"
    )
    assert "for each unit of premium" in run.out
    assert "Made up" in run.out
    assert max(map(len, run.out.splitlines())) <= 100
    written = {"structure.json", "structure.csv", "frontier.png", "strikes.png", "relief.png"}
    assert {path.name for path in (tmp_path / "o").iterdir()} == written


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"structure.hedge": "layr"}, "Did you mean 'layer'"),
        ({"hedges": []}, "needs a .book. and a hedge"),
        ({"structure.shares": [50.0]}, "Write 0.5"),
        ({"structure.target_ratio": 1.8, "capital.balance_sheet": None}, "needs own funds"),
        ({"structure": {"attachments": [1.1], "detachments": [1.0]}}, "has 0 layers"),
        ({"structure": {"attachments": [1.0], "detachments": [1.04], "target_ratio": 9.0}}, "the nearest has"),
        ({"structure": {"attachments": [1.5], "detachments": [1.6]}}, "releases capital"),
    ],
)
def test_an_impossible_search_is_refused(deal, changes, words):
    with pytest.raises(InputError, match=words):
        hg.find_structure(deal.changed(changes))
