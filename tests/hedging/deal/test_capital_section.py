"""The deal file's [capital] table."""

import tomllib
from datetime import date

import pandas as pd
import pytest

import hedging as hg
import indices as ix
from hedging.capital import BalanceSheet, CapitalRules, Counterparty, Regime, capital_relief
from hedging.deal.capital import BalanceSheetSection, CapitalSection, CounterpartySection
from indices.errors import InputError

TABLE = """
methods = ["standard_formula", "path"]
regime = "eu-2027"
taper = 0.975
haircut = 0.2
balance_sheet = { own_funds = 2000000, market = 500000 }
counterparties = [{ name = "Re", credit_step = 1, hedges = ["swap"] }, { name = "Bank", credit_step = 3 }]
"""


@pytest.fixture(scope="module")
def passes():
    return []


@pytest.fixture(scope="module")
def outcomes(passes):
    fit = ix.LeeCarter().fit(ix.sample("usa").select(ages=(65, 90), years=(1990, 2019)))
    market = hg.Market(date(2019, 12, 31), hg.Curve.flat(0.04), fit)
    book = hg.read_book(pd.DataFrame({"sex": ["m"], "age": [78], "pension": [100], "count": [10_000]}))
    forward = hg.QForward(sex="male", ages=(80, 89), reference_year=2024, notional=5e6)
    simulation = hg.Simulation(500, progress=lambda label, done, _: done or passes.append(label))
    return hg.simulate({"swap": hg.LongevitySwap(book, share=0.3), "forward": forward}, market, book, simulation)


def section(text):
    return CapitalSection.model_validate(tomllib.loads(text))


def test_a_table_gives_what_the_same_call_gives(outcomes):
    quotes = hg.quotes(outcomes)
    wanted = capital_relief(
        outcomes,
        quotes,
        balance_sheet=BalanceSheet(own_funds=2e6, market=5e5),
        counterparties=[
            Counterparty(name="Re", credit_step=1, hedges=["swap"]),
            Counterparty(name="Bank", credit_step=3),
        ],
        combinations={"both": ["swap", "forward"]},
        rules=CapitalRules(
            methods=["standard_formula", "path"], regime=Regime("eu-2027, amended", 0.0475, 0.975, 0.5), haircut=0.2
        ),
    )
    found = section(TABLE).run(outcomes, quotes, {"both": ["swap", "forward"]})
    assert found.to_dict() == wanted.to_dict()
    assert found.headline("forward")["solvency_ratio"] == wanted["forward"].solvency.after.ratio


@pytest.mark.parametrize(
    ("table", "built"),
    [(BalanceSheetSection, BalanceSheet), (CounterpartySection, Counterparty), (CapitalSection, CapitalRules)],
)
def test_every_input_has_a_key(table, built):
    assert set(built.__dataclass_fields__) <= set(table.model_fields)


def test_what_ifs_repeat_no_simulation(outcomes, passes):
    first = section('by_age = "male"').run(outcomes, hg.quotes(outcomes))
    assert list(first.unhedged) == ["standard_formula", "path", "one_year_var", "run_off_var"]
    assert [row["age"] for row in first.to_dict()["by_age"]["ages"]] == [65, 70, 75, 80, 85, 90]
    before = list(passes)
    assert {"One-year refits", "The book's own risks in one year", "Annuities by age"} <= set(before)
    renamed = outcomes.only({"index": "forward"})
    again = section('by_age = "male"\nregime = "uk"').run(renamed, hg.quotes(renamed))
    assert passes == before
    assert again["index"].relief == first["forward"].relief
    assert again.standing.risk_margin < first.standing.risk_margin


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('regime = "swiss"', "Unknown regime 'swiss'"),
        ("balance_sheet.market = -1", "market is -1"),
        ('counterparties = [{ name = "Re", credit_step = 9 }]', "credit_step of counterparty 'Re' is 9"),
    ],
)
def test_bad_values_are_refused_before_a_simulation(text, message):
    with pytest.raises(InputError, match=message):
        section(text).check(["swap"])
