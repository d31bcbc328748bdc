"""A deal that asks for a precision in place of a number of scenarios."""

import warnings

import pytest

import hedging as hg
from hedging.deal import precision
from indices.errors import Code, InputError, with_code

pytestmark = pytest.mark.filterwarnings("ignore::indices.errors.LongevityWarning")

ASKED = {"simulation": {"precision": 0.1}, "hedges.layer": None, "hedges.q": None}
ASKED["capital.methods"] = ["standard_formula", "run_off_var"]


@pytest.fixture(autouse=True)
def small_first_run(monkeypatch):
    monkeypatch.setattr(precision, "_FIRST_SCENARIOS", 50)


def test_it_grows_until_precise_and_equals_a_run_of_that_size(run_small):
    result = run_small(ASKED)
    size, var = result.assumptions()["simulation"]["scenarios"], result.capital.unhedged["run_off_var"]
    assert size > 50
    assert var.se <= 0.1 * var.value
    assert result.quotes["swap"].floating_leg.se <= 0.1 * result.outcomes.hedge("swap").sd.value
    assert any(note.startswith(f"{size:,} scenarios give a precision of") for note in result.notes)

    plain = run_small(ASKED | {"simulation": {"scenarios": size}})
    assert result.to_dict()["hedges"] == plain.to_dict()["hedges"]
    assert sorted(result.warnings) == sorted(plain.warnings)

    passes = []
    again = hg.requote(result, {"hedges.swap.fee": 0.01}, progress=lambda label, *_: passes.append(label))
    assert (again.outcomes.simulation.scenarios, passes) == (size, [])
    assert again.deal.tables.simulation.least_scenarios == size
    assert run_small(ASKED | {"simulation.least_scenarios": size + 25}).outcomes.simulation.scenarios == size + 25
    case = hg.sweep(result.deal, {"hedges.swap.fee": [0.04, 0.01]}).cases[1]
    assert case.hedges["swap"]["cost"].value == pytest.approx(again.quotes["swap"].cost.value, rel=1e-9)


def test_falling_short_at_the_most_scenarios_is_one_warning(run_small):
    with warnings.catch_warnings(record=True) as issued:
        warnings.simplefilter("always")
        result = run_small(ASKED | {"simulation": {"precision": 1e-5, "scenarios": 120}})
    assert result.outcomes.simulation.scenarios == 120
    short = [note for note in with_code(result.warnings, Code.FEW_SCENARIOS) if "short of the 1e-05" in note]
    assert [note.split()[0] for note in short] == ["120"]
    assert sum("short of" in str(each.message) for each in issued) == 1


def test_a_layer_that_has_not_yet_paid_is_not_precise_and_a_sweep_runs_what_its_worst_case_needs(small_deal):
    changes = {"simulation": {"precision": 0.5, "scenarios": 120}, "hedges.swap": None, "hedges.q": None}
    deal = hg.read_deal(small_deal, changes | {"hedges.layer.detachment": 1.6})
    assert hg.run_deal(deal).outcomes.simulation.scenarios == 50
    near, remote = hg.sweep(deal, {"hedges.layer.attachment": [1.0, 1.5]}).cases
    assert near.figures["assumptions"]["simulation"]["scenarios"] == 120
    assert [any("seldom pays" in note for note in case.warnings) for case in (near, remote)] == [False, True]


def test_a_hedge_that_is_far_too_large_can_meet_a_precision(run_small):
    changes = {"simulation": {"precision": 0.5, "scenarios": 120}, "hedges.swap": None, "hedges.layer": None}
    result = run_small(changes | {"hedges.q.notional": 1e11})
    assert result.quotes["q"].variance_reduction.se > 1
    assert not any("short of" in warning for warning in result.warnings)


@pytest.mark.parametrize("asked", [0, -0.1, 1, float("nan"), "high"])
def test_a_precision_is_a_share(run_small, asked):
    with pytest.raises(InputError, match="precision"):
        run_small({"simulation.precision": asked})
