"""Quoting again gives what a fresh run gives, and runs only the scenarios that it must."""

import pytest

import hedging as hg

pytestmark = pytest.mark.filterwarnings("ignore::indices.errors.LongevityWarning")

QUICK = {"simulation.scenarios": 40, "capital": {"enabled": False}, "hedges.layer": None, "hedges.q": None}


def leaves(tree, path=""):
    if not isinstance(tree, dict | list):
        return {path: tree}
    branches = tree.items() if isinstance(tree, dict) else enumerate(tree)
    return {name: leaf for key, branch in branches for name, leaf in leaves(branch, f"{path}.{key}").items()}


def assert_as_run_afresh(again):
    found, fresh = again.to_dict(), hg.run_deal(again.deal).to_dict()
    assert sorted(map(str, found.pop("warnings"))) == sorted(map(str, fresh.pop("warnings")))
    wanted = leaves(fresh)
    numbers = {
        path: pytest.approx(leaf, rel=1e-9, abs=1e-6) for path, leaf in wanted.items() if isinstance(leaf, float)
    }
    assert leaves(found) == wanted | numbers


def test_other_prices_strikes_and_counterparties_need_no_scenarios(run_small):
    terms = {"simulation.scenarios": 40, "capital": None, "pricing.principle": "market-price-of-risk"}
    terms |= {"hedges.swap.collateral_quantile": 0.9, "hedges.swap.share": "optimal", "hedges.layer.share": "optimal"}
    first, passes = run_small(terms), []
    changes = {"hedges.swap.fee": 0.01, "hedges.q.fixed": 0.04, "hedges.layer.attachment": {"quantile": 0.3}}
    changes["capital.counterparties"] = [{"name": "taker", "credit_step": 3}]
    again = hg.requote(first, changes, progress=lambda label, *_: passes.append(label))
    assert not passes
    assert again.quotes["layer"].fair.value != pytest.approx(first.quotes["layer"].fair.value, rel=0.01)
    assert_as_run_afresh(again)


@pytest.mark.parametrize("changes", [{"hedges.swap.share": 0.5}, {"curve.flat": 0.02}])
def test_any_other_change_is_simulated(run_small, changes):
    assert_as_run_afresh(hg.requote(run_small(QUICK), changes))


def test_a_warning_about_the_book_is_kept(run_small, small_deal, pensioners):
    pensioners.assign(guarantee_years=5).to_csv(small_deal.with_name("members.csv"), index=False)
    again = hg.requote(run_small(QUICK), {"hedges.swap.fee": 0.01})
    assert any("guarantee_years" in warning for warning in again.warnings)


def test_a_file_that_has_changed_is_read_again(run_small, small_deal, pensioners):
    first = run_small(QUICK)
    pensioners.assign(pension=2 * pensioners["pension"]).to_csv(small_deal.with_name("members.csv"), index=False)
    again = hg.requote(first, {"hedges.swap.fee": 0.01})
    assert again.liability["best_estimate"] == pytest.approx(2 * first.liability["best_estimate"])
