import json

import pandas as pd
import pytest

import hedging as hg
import indices as ix
from hedging.deal import settle_deal

DEAL = """
valuation = { date = 2002-12-31, currency = "DKK" }
curve = { flat = 0.03 }
population = { sample = "denmark" }
book = { members = "members.csv", made_up = true, frequency = "quarterly" }
simulation = { scenarios = 100, seed = 4 }
pricing = { lambda = 0.25 }
hedges = [
  { name = "=swap/1", type = "longevity-swap" },
  { name = "q", type = "q-forward", sex = "male", ages = [70, 79], reference_year = 2006, notional = "optimal" },
  { name = "layer", type = "value-hedge", maturity = 2007-12-31, attachment = { quantile = 0.5 }, detachment = 1.1 },
]

[settlement]
start = 2007-01-01
end = 2007-12-31
deaths = "deaths.csv"
"""
MARK = ("--set", "settlement.mark.curve.flat=0.04")


@pytest.fixture
def deal(tmp_path, pensioners):
    pensioners.to_csv(tmp_path / "members.csv", index=False)
    dead = pensioners[["id"]][:110].assign(death_date=pd.date_range("2003-01-10", periods=110, freq="16D"))
    dead.to_csv(tmp_path / "deaths.csv", index=False)
    dead[:80].to_csv(tmp_path / "earlier.csv", index=False)
    pensioners.assign(pension=pensioners["pension"] + 400 * (pensioners["id"] == 200)).to_csv(
        tmp_path / "corrected.csv", index=False
    )
    (tmp_path / "deal.toml").write_text(DEAL)
    return tmp_path / "deal.toml"


def test_it_settles_on_the_quotes_own_terms_and_checks_its_inputs(longevity, deal):
    quoted = longevity("quote", deal, "--json").json
    result = deal.with_name("result.json")
    result.write_text(json.dumps(quoted))
    statement = longevity("settle", result, "--json").json["statement"]
    swap, q, layer = (statement["hedges"][name]["terms"] for name in quoted["hedges"])
    assert swap["fee"] == pytest.approx(quoted["hedges"]["=swap/1"]["fair"]["value"], rel=1e-12)
    assert q["notional"] == pytest.approx(quoted["hedges"]["q"]["notional"]["value"], rel=1e-12)
    assert layer["attachment"] == pytest.approx(quoted["hedges"]["layer"]["terms"]["attachment"]["value"], rel=1e-12)
    index = ix.Index().history(ix.sample("denmark").select(ages=(55, 95))).band((70, 79), "male")[2006]
    due = q["notional"] * (quoted["hedges"]["q"]["fair"]["value"] - index)
    assert statement["hedges"]["q"]["due"] == pytest.approx(due)

    # Written down as advised, the terms give the same amounts on any seed.
    advice = longevity("settle", deal, "--json").json["statement"]["notes"][0].splitlines()
    changes = ["simulation.seed=9"]
    assert "100 scenarios, seed 4" in advice[0]
    for name, terms in (line.strip().split(": ") for line in advice[1:]):
        changes += [f"hedges.{list(quoted['hedges']).index(name) + 1}.{term}" for term in terms.split(", ")]
    again = longevity("settle", deal, "--json", *(f"--set={change}" for change in changes)).json["statement"]
    for name, account in again["hedges"].items():
        assert (account["due"], account["simulated"]) == (pytest.approx(statement["hedges"][name]["due"]), {})

    deal.with_name("members.csv").write_text(deal.with_name("corrected.csv").read_text())
    run = longevity("settle", result)
    assert run.code == 2
    assert "members.csv has changed since result.json" in run.err


def test_the_files_add_up_to_the_statement(longevity, deal, tmp_path):
    keys = ("previous_deaths=earlier.csv", "corrected_members=corrected.csv", "corrected_on=2007-06-01")
    run = longevity("settle", deal, *MARK, *(f"--set=settlement.{key}" for key in keys), "--out", tmp_path / "out")
    assert run.code == 0, run.err

    def table(name):
        return pd.read_csv(tmp_path / "out" / f"{name}.csv")

    swap, layer = (table("statement").iloc[at] for at in (0, 2))
    assert swap["hedge"] == "'=swap/1"
    assert table("1-swap-1-members")["paid_to_member"].sum() == pytest.approx(swap["floating"])
    assert table("1-swap-1-payments")["net"].sum() + table("1-swap-1-true-up")["difference"].sum() == pytest.approx(
        swap["due"]
    )
    assert table("1-swap-1-true-up").eval("floating_now - floating_before")[0] == pytest.approx(100)
    assert table("3-layer-layer")["amount"].iloc[-1] == pytest.approx(layer["due"])
    assert table("mark")["value_se"].gt(0).tolist() == [True, False, False]
    for text in (f"{swap['due']:,.2f}", "refitted to 1974-2007", "Made up", "what changed", "attachment"):
        assert text in run.out
    assert (tmp_path / "out" / "mark.png").read_bytes().startswith(b"\x89PNG")


def test_later_data_may_hold_only_the_later_years(deal):
    ix.sample("denmark").select(ages=(40, 98), years=(2003, 2012)).to_frame().drop(columns="rate").to_csv(
        deal.with_name("later.csv"), index=False
    )
    terms = hg.read_deal(deal, {"settlement.mark.curve.flat": 0.04, "settlement.hedges": ["=swap/1", "q"]})
    whole, later = settle_deal(terms), settle_deal(terms.changed({"settlement.population.deaths": "later.csv"}))
    pd.testing.assert_frame_equal(later.to_frame(), whole.to_frame())
    pd.testing.assert_frame_equal(later.mark.to_frame(), whole.mark.to_frame())


@pytest.mark.parametrize(
    ("arguments", "fault"),
    [
        (["--set", "settlement="], "does not say what to settle"),
        (["--end", "31.12.2007"], "settlement.end"),
        (["--deaths", "none.csv"], "none.csv"),
        (["--hedge", "lay"], "Did you mean 'layer'?"),
        (["--hedge", "q", "--set", "settlement.fixings.x=0.1"], "Unknown hedge among the fixings"),
        (["--hedge", "=swap/1", "--set", "settlement.corrected_members=corrected.csv"], "needs corrected_on"),
        (["--hedge", "=swap/1", "--set", "settlement.interest=0.03"], "Give the previous ones"),
    ],
)
def test_bad_input_is_named(longevity, deal, arguments, fault):
    run = longevity("settle", deal, *arguments)
    assert run.code == 2
    assert fault in run.err
