"""The built-up price."""

import numpy as np
import pytest

import hedging as hg

ASKED = {"target_return": 0.1, "solvency_ratio": 1.5, "expenses": 2e4, "yearly_expenses": 1e3}


@pytest.mark.parametrize("capital", ["standard_formula", "one_year_var", "run_off_var"])
def test_the_fee_earns_the_target_return_on_the_projected_capital(run, quote, capital):
    found = run({"new": ("a", {"hedge": "swap", "price": ASKED | {"capital": capital, "yearly_expenses": 0.0}})})
    price, flows = found.prices["new"], quote.quotes["swap"].payments
    held = price.capital["capital"].to_numpy()
    today = found.standard_formula["life"] if capital == "standard_formula" else found.risk[capital]
    assert held[0] == pytest.approx(1.5 * float(today))
    # An account takes the fee, earns 3%, and pays the pensions and 10% on the capital. Nothing is left in it.
    account = -2e4
    for year, row in enumerate(flows.itertuples()):
        account = account * 1.03 + row.central * (1 + price.price.value) - row.floating - 0.1 * held[year]
    assert account / 1.03 ** len(flows) == pytest.approx(0, abs=1e-3)
    assert price.return_at(price.price.value).value == pytest.approx(0.1)
    assert price.return_at(price.least.value).value == pytest.approx(0.06)
    assert sum(part.value for part in price.parts.values()) == pytest.approx(price.price.value)


@pytest.mark.parametrize("hedge", ["swap", "q", "layer"])
def test_with_nothing_added_it_is_the_cost_of_capital_principle(run, folder, quote, hedge):
    price = run({"new": ("a", {"hedge": hedge, "price": {}})}).prices["new"]
    fair = hg.quotes(quote.outcomes, hg.CostOfCapital(0.06))[hedge].fair
    assert price.price.value == pytest.approx(fair.value, rel=1e-9)
    assert price.principles["cost of capital 0.06"]["return_on_capital"].value == pytest.approx(0.06)
    assert float(price.most) == pytest.approx(float(quote.capital[hedge].solvency.break_even.own_funds))


def test_an_own_view_moves_the_expected_payments(run, quote):
    view = {"what_ifs": [{"type": "level-shift", "factor": 0.9}]}
    price = run({"new": ("a", {"hedge": "q", "price": view})}).prices["new"]
    q = price.parts["expected"].value
    assert q + price.parts["own_view"].value == pytest.approx(0.9 * q / (1 - 0.1 * q / 2), rel=2e-3)
    assert price.both_gain == (price.least.value >= float(price.most))


def test_marginal_capital_is_what_the_position_adds(run, folder):
    cover = {"term": ("a", {"policies": str(folder / "term.csv"), "share": 0.1}), "us": ("us", "swap")}
    asked = {
        name: ("a", {"hedge": "swap", "share": 0.5, "price": {"capital": name, "marginal": True}})
        for name in ("standard_formula", "run_off_var")
    }
    found = run(cover | asked, currency="USD", exchange_rates={"DKK": 0.2})
    added = found.positions["standard_formula"]["standard_formula"]["added"], found.positions["run_off_var"]["added"]
    assert [each.capital["capital"][0] * 0.2 for each in found.prices.values()] == pytest.approx([*map(float, added)])


def test_no_price_for_risk_exceeds_the_most_that_a_layer_can_pay(run, quote):
    price = run({"new": ("a", {"hedge": "layer", "price": {"target_return": 0.9, "solvency_ratio": 10.0}})}).prices[
        "new"
    ]
    terms = quote.quotes["layer"].terms
    most = (terms["detachment"] - terms["attachment"]) / 1.03**5
    assert 0.99 * most < price.price.value <= most
    assert np.all(price.capital["capital"] >= 0)


def test_the_eibs_offer_is_the_known_loading(outside, tmp_path):
    files = {key: str(outside / f"hmd/GBRTENW/{key.title()}_1x1.txt") for key in ("deaths", "exposures")}
    (deal := tmp_path / "eib.toml").write_text(
        f"[valuation]\ndate = 2002-12-31\n[curve]\nflat = 0.04\n[population]\ndeaths = '{files['deaths']}'\n"
        f"exposures = '{files['exposures']}'\nsex = 'male'\nages = [55, 94]\nyears = [1961, 2002]\n"
        "[[hedges]]\ntype = 'survivor-bond'\nsex = 'male'\nage = 65\ncoupon = 5e7\nspread = 0.002\n"
    )
    tables = {"simulation": {"scenarios": 1000}, "positions": [{"name": "bond", "deal": str(deal), "price": {}}]}
    price = hg.run_portfolio(hg.read_portfolio(tables)).prices["bond"]
    offer = price.principles["as traded"]
    assert offer["price"].value / price.parts["expected"].value == pytest.approx(1.018, abs=0.001)
    assert abs(offer["return_on_capital"].value - 0.029) < 3 * offer["return_on_capital"].se
