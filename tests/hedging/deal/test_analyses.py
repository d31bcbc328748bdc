import pytest

import hedging as hg
import indices as ix
from hedging.deal.setup import set_up


def what_if(kind, **terms):
    return {"model.what_ifs": [{"type": kind, "from_year": 2013, **terms}]}


def test_sensitivities_agree_with_bumping_the_deal_by_hand(run_small):
    term = {"hedges.swap.maturity": "2032-12-31"}
    base = run_small(term, sensitivities=True)
    found, terms = base.sensitivities, base.quotes["layer"].terms
    # A bump must not strike the contracts afresh, so their fixed legs and strikes are written down.
    struck = term | {
        "hedges.swap.fixed_leg": base.quotes["swap"].cash_flows["central"].tolist(),
        "hedges.layer.attachment": {"amount": terms["attachment"]},
        "hedges.layer.detachment": {"amount": terms["detachment"]},
    }
    bumps = {
        "pv01": {"curve.flat": 0.0301},
        "mortality": what_if("level-shift", factor=0.99),
        "improvement": what_if("trend-shift", spread=0.0025),
        "life_expectancy": what_if("level-shift", factor=found.assumptions["life_expectancy_factor"]),
    }
    for bump, changes in bumps.items():
        bumped = run_small(struck | changes)
        assert found.liability[bump] == pytest.approx(
            bumped.liability["best_estimate"] - base.liability["best_estimate"]
        )
        for name in ("swap", "q"):
            before, after = (run.quotes[name].best_estimate - run.quotes[name].fixed_leg for run in (base, bumped))
            assert found.hedges[name][bump] == pytest.approx(after - before)
        # By hand, a new rate would also move the layer's frozen curve.
        before, after = base.quotes["layer"].expected.value, bumped.quotes["layer"].expected.value
        by_hand = before * ((1.03 / 1.0301) ** 3 - 1) if bump == "pv01" else after - before
        assert found.hedges["layer"][bump].value == pytest.approx(by_hand)

    key_rates = [years for name, years in found.durations.items() if name != "duration"]
    assert sum(key_rates) == pytest.approx(found.durations["duration"], rel=1e-3)


def test_one_more_year_of_life_costs_a_years_pensions_without_interest(run_small, pensioners):
    found = run_small({"curve.flat": 0.0, "book.frequency": "monthly", "hedges": []}, sensitivities=True).sensitivities
    assert found.liability["life_expectancy"] == pytest.approx(pensioners["pension"].sum(), rel=1e-3)


def test_a_principle_solved_from_one_hedge_prices_the_others(small_deal, run_small, longevity):
    ordinary = run_small({"pricing.cost_of_capital": 0.045})
    pricing = "pricing={principle = 'cost-of-capital', solve_from = ['swap']}"
    settings = ["--set", f"hedges.swap.fee={ordinary.quotes['swap'].fair.value}", "--set", pricing]
    solved = longevity("quote", small_deal, "--json", *settings).json
    assert solved["implied"]["parameter"]["value"] == pytest.approx(0.045, rel=1e-3)
    assert solved["hedges"]["layer"]["fair"]["value"] == pytest.approx(ordinary.quotes["layer"].fair.value, rel=1e-3)
    assert "Implied cost of capital: 0.045" in longevity("quote", small_deal, *settings).out


def test_a_deal_under_several_models_and_windows(small_deal, run_small):
    asked = {"model_risk": {"models": ["cbd"], "years": [[1995, 2012]]}, "hedges.layer": None}
    figures = run_small(asked).model_risk.figures
    assert list(figures) == ["as quoted", "lee-carter, 1995-2012", "cbd, 1974-2012", "cbd, 1995-2012"]
    alone = run_small({"model.name": "cbd", "population.years": [1995, 2012]})
    assert figures["cbd, 1995-2012"]["liability.best_estimate"] == alone.liability["best_estimate"]
    assert figures["cbd, 1995-2012"]["hedges.q.fair"].value == pytest.approx(alone.quotes["q"].fair.value)


def test_a_value_hedge_stays_on_lee_carter_under_another_model(small_deal):
    setup = set_up(hg.read_deal(small_deal, {"model.name": "m7"}))
    assert setup.market.scenarios.assumptions()["model"] == "m7"
    assert setup.contracts["layer"].resolve(setup.market).observes[0].refit.assumptions()["model"] == "lee-carter"


def test_a_tables_prudence_for_the_book(run_small):
    result = run_small(
        {"comparison_tables": ["dav2004r-first-aggregate"], "hedges": [], "book.mortality_multiple": 0.6}
    )
    on_table = run_small({"book.table": "dav2004r-first-aggregate", "book.improvements": "table", "hedges": []})
    found = result.on_tables["dav2004r-first-aggregate"]
    assert found["value"] == pytest.approx(on_table.liability["best_estimate"])
    assert 0 < found["quantile"].value == (result.outcomes.liability.values <= found["value"]).mean() < 1


def test_a_sweep_of_terms_simulates_once_and_equals_separate_quotes(small_deal, run_small):
    passes = []
    grid = {"hedges.layer.attachment": [0.99, 1.01], "pricing.lambda": [0.1], "hedges.swap.share": [0.5, 1.0]}
    swept = hg.sweep(hg.read_deal(small_deal), grid, progress=lambda label, done, total: done or passes.append(label))
    assert passes.count("Scenarios") == passes.count("Risk-adjusted scenarios") == swept.simulations == 1
    assert swept.hedges == ["swap", "layer"]
    assert swept.cases[2].figures["hedges"] == run_small(swept.cases[2].settings).to_dict()["hedges"]
    assert len(swept.plot(hedge="layer").containers) == 2


def test_a_sweep_of_assumptions(small_deal, longevity, run_small):
    arguments = ["sweep", small_deal, "--vary", "curve.flat=0,-0.005", "--vary", "hedges.q.ages=[70,79],80"]
    swept = longevity(*arguments, "--json", "--set", "hedges.layer=").json
    assert (swept["simulations"], swept["cases"][3]["settings"]) == (2, {"curve.flat": -0.005, "hedges.q.ages": 80})
    alone = run_small({"curve.flat": -0.005, "hedges.q.ages": 80})
    assert swept["cases"][3]["hedges"]["q"]["fair"]["value"] == alone.quotes["q"].fair.value


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ({"simulation.seed": range(40), "hedges.swap.fee": [0.01] * 40}, "1,600 cases, and the limit is 1,000"),
        ({"hedges.layer.attachment": [1.2, 1.3]}, "With hedges.layer.attachment = 1.2.*not above attachment"),
        ({"hedges.swap.fee": []}, "list of values"),
    ],
)
def test_a_bad_sweep_is_refused(small_deal, grid, words):
    with pytest.raises(ix.InputError, match=words):
        hg.sweep(hg.read_deal(small_deal), grid)


def test_a_sweep_needs_no_book(small_deal):
    deal = hg.read_deal(small_deal, dict.fromkeys(["book", "capital", "hedges.swap", "hedges.layer"]))
    first, second = (case.hedges["q"]["cost"].value for case in hg.sweep(deal, {"hedges.q.fixed": [0.05, 0.04]}).cases)
    assert second - first == pytest.approx(1e8 * 0.01 / 1.03**7)


def test_charts_label_made_up_inputs(small_deal):
    for made_up in (True, False):
        deal = hg.read_deal(small_deal, {"book.made_up": made_up, "hedges.layer": None})
        for chart in (hg.run_deal(deal).plot(), hg.sweep(deal, {"hedges.swap.fee": [0.01, 0.02]}).plot()):
            assert any("Made up" in text.get_text() for text in chart.texts) == made_up


def test_a_sweep_prints_one_table_without_repeated_lines(small_deal, longevity):
    grid = ["--vary", "hedges.swap.share=0.5,1", "--vary", "capital.regime=eu-2016,uk", "--set", "hedges.layer="]
    lines = [line.split()[:3] for line in longevity("sweep", small_deal, *grid).out.splitlines()[3:]]
    assert [line[1:] for line in lines if line[0] == "q"] == [["any", "eu-2016"], ["any", "uk"]]
    assert [line[1] for line in lines if line[0] == "swap"] == ["0.5", "0.5", "1", "1"]


def test_a_sweep_passes_over_impossible_cases_and_names_those_that_a_warning_concerns(small_deal, longevity):
    grid = {
        "hedges.layer.attachment": [1.0, 1.06],
        "hedges.layer.refit_years": [20, 200],
        "hedges.q.fixed": [0.05, 0.04],
    }
    swept = hg.sweep(hg.read_deal(small_deal), grid)
    assert [case.settings["hedges.layer.attachment"] for case in swept.cases] == [1.0] * 4
    assert ["is not above attachment" in each["reason"] for each in swept.to_dict()["passed_over"]] == [True] * 4
    (idle,) = (text for text in swept.warnings if "has no effect" in text)
    assert idle.startswith("With hedges.layer.refit_years = 200: ")
    assert [any("has no effect" in text for text in case.warnings) for case in swept.cases] == [
        False,
        False,
        True,
        True,
    ]
    vary = ["--vary", "capital.balance_sheet.own_funds=9e6,1e7", "--vary", "capital.balance_sheet.operational=1e5,2e5"]
    vary += ["--set", "hedges.q=", "--set", "hedges.layer="]
    printed = longevity("sweep", small_deal, *vary, "--vary", "capital.derivatives_in_risk_margin=true,false").out
    assert "solvency" in printed
    assert max(map(len, printed.splitlines())) <= 100
