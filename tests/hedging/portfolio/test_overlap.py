"""Positions offset each other if they are on the same people or contract, in any order, file or year."""

from datetime import date

import pandas as pd
import pytest

import hedging as hg
from hedging.portfolio.life import read_policies
from indices.errors import InputError

POPULATION = 'sample = "{}"\nages = [70, 94]\nyears = [1990, {}]\n'
SWAP = '[[hedges]]\nname = "{}"\ntype = "longevity-swap"\nfee = 0.03\n'
FORWARD = (
    '[[hedges]]\ntype = "q-forward"\nsex = "male"\nages = 80\nreference_year = 2015\nfixed = 0.06\nnotional = {}\n'
)
LAYER = '[[hedges]]\ntype = "value-hedge"\nmaturity = 2016-12-31\nattachment = 1.0\ndetachment = 1.01\n'
MEMBERS = pd.DataFrame({"id": [f"A{at}" for at in range(12)], "sex": "m", "age": range(83, 95), "pension": 1e4})
MEMBERS["part"] = ["x", "y"] * 6


@pytest.fixture
def deal(tmp_path):
    """Writes a made-up deal, and gives a position in it."""

    def deal(name, text=None, members=MEMBERS, year=2012, book="", population=None, **position):
        members.to_csv(tmp_path / f"{name}.csv", index=False)
        (file := tmp_path / f"{name}.toml").write_text(
            f"[valuation]\ndate = {year}-12-31\n[curve]\nflat = 0.03\n[simulation]\nscenarios = 20\n[population]\n"
            f'{population or POPULATION.format("denmark", year)}[book]\nmembers = "{name}.csv"\n{book}\n'
            + (text or SWAP.format("swap"))
        )
        return {"name": name, "deal": str(file), **position}

    return deal


def run(*positions):
    return hg.run_portfolio(hg.read_portfolio({"simulation": {"scenarios": 20}, "positions": list(positions)}))


def cancels(found):
    return [float(each) for each in (*found.risk.values(), found.standard_formula["life"])] == pytest.approx(
        [0] * 5, abs=1e-5
    )


def alone(found, name):
    return float(found.positions[name]["standard_formula"]["standalone"])


def test_the_parts_of_a_scheme_cancel_the_whole_but_not_each_other(deal):
    text = "".join(SWAP.format(part) + f'members = {{ part = "{part}" }}\n' for part in "xy") + SWAP.format("all")
    whole = deal("all", text, book='keep = ["part"]', hedge="all")
    x, y = (whole | {"name": part, "hedge": part, "side": "hedger"} for part in "xy")
    found = run(x, y, whole)
    assert cancels(found)
    apart = run(x | {"side": "taker"}, y)
    assert [own["lives"] for own in apart.positions.values()] == [0, 0]
    assert float(apart.standard_formula["longevity"]) == pytest.approx(alone(apart, "x"))


def test_two_books_of_model_points_are_not_the_same_people(deal):
    points = MEMBERS[["sex", "age", "pension"]]
    found = run(
        deal("one", members=points.assign(count=3)),
        deal("counts", members=points.assign(count=2), side="hedger"),
        deal("amounts", members=points.assign(count=3, pension=9e3), side="hedger"),
        deal("reversed", members=points.assign(count=3)[::-1], side="hedger"),
    )
    assert [own["lives"] for own in found.positions.values()] == [0, 1, 2, 3]
    assert float(found.standard_formula["longevity"]) == pytest.approx(alone(found, "one"))
    assert [each[:30] for each in found.warnings if "ids differ" in each] == ["Positions 'one' and 'reversed'"]


def test_a_running_swap_cancels_todays_on_its_survivors_and_a_forward_its_copy(deal, tmp_path):
    (tmp_path / "deaths.csv").write_text("id,death_date\nA0,2011-05-01\n")
    later = '[settlement]\nend = 2012-12-31\ndeaths = "deaths.csv"\nmark.curve.flat = 0.03\n'
    today = MEMBERS[1:].assign(age=MEMBERS["age"] + 2)
    old = deal("old", SWAP.format("swap") + later, year=2010, side="hedger")
    now = deal("now", SWAP.format("swap") + FORWARD.format(1e6), today, hedge="swap")
    bought = deal("bought", FORWARD.format(2e6), side="hedger", share=0.5)
    assert cancels(run(old, now, now | {"name": "sold", "hedge": "q-forward"}, bought))


def test_a_book_that_follows_a_further_population_is_the_same_book(deal):
    both = POPULATION.format("usa", 2012) + "[populations.dk]\n" + POPULATION.format("denmark", 2012)
    further = deal("further", book='population = "dk"', population=both)
    view = {"model": {"name": "lee-carter", "what_ifs": [{"type": "level-shift", "factor": 0.7}]}}
    found = run(further | {"price": view}, deal("main", side="hedger"))
    assert cancels(found)
    # With 30% less mortality, these pensions are worth about a quarter more.
    values = found.prices["further"].values
    assert 0.2 < values["own_view"].value / values["expected"].value < 0.35


def test_life_cover_is_known_by_its_policies_in_any_order(deal, tmp_path):
    policies = pd.DataFrame({"sex": "m", "age": 75, "term": [3, 4], "sum_assured": 1e5, "premium": 10, "count": 50})
    positions = []
    for name, own in {"own": policies, "ceded": policies[::-1], "older": policies.assign(age=80)}.items():
        own.to_csv(file := tmp_path / f"{name} policies.csv", index=False)
        positions.append(deal(name, policies=str(file), side="taker" if name == "own" else "hedger"))
    found = run(*positions)
    assert [own["lives"] for own in found.positions.values()] == [0, 0, 1]
    assert found.run_off_var.value == pytest.approx(found.positions["older"]["standalone"].value)
    # The shock takes nearly a fifth of the claims that ceded cover brings in.
    assert 0.17 < float(found.standard_formula["life"]) / float(found.positions["older"]["value"]) < 0.2


def test_a_policy_that_contradicts_itself_is_refused():
    policy = {"sex": ["m"], "age": 62, "birth_date": "1950-03-01", "term": 5, "end_date": "2017-12-31"}
    policy, on = pd.DataFrame(policy | {"sum_assured": 1e5, "premium": 10}), date(2012, 12, 31)
    assert read_policies(policy, on)[["age", "term"]].to_numpy().tolist() == [[63, 5]]
    for key, wrong in (("age", 40), ("term", 25)):
        with pytest.raises(InputError, match=f"{key} (and birth_date disagree|is not the years left)"):
            read_policies(policy.assign(**{key: wrong}), on)


def test_a_price_meets_a_buy_outs_costs_and_a_layers_capital_at_each_return(deal):
    text = LAYER + '[[hedges]]\ntype = "buy-out"\nexpenses = 0.02\nadministration = 0.01\nwind_up = 5000\n'
    out = deal("out", text + "[capital]\nenabled = false\n", hedge="buy-out", share=0.5, price={"expenses": 100})
    asked = {"solvency_ratio": 10.0, "target_return": 0.3}
    found = run(out, out | {"name": "layer", "hedge": "value-hedge", "share": 1.0, "price": asked})
    values, layer, terms = found.prices["out"].values, found.prices["layer"], found.positions["layer"]["terms"]
    assert values["expenses"].value == pytest.approx(0.03 * values["expected"].value + 2500 + 100)
    # If the capital is always all that can still be lost, each of the four years' returns takes r / 1.03 of the rest.
    most = (terms["detachment"] - terms["attachment"]) / 1.03**4
    exact = {rate: most - (most - layer.values["expected"].value) * (1 - rate / 1.03) ** 4 for rate in (0.06, 0.1, 0.3)}
    assert layer.capital_limited
    assert [layer.least.value, layer.price.value] == pytest.approx([exact[0.06], exact[0.3]])
    assert layer.return_at(exact[0.1]).value == pytest.approx(0.1)
