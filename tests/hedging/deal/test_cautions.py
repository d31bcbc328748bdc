"""A setting with no effect says so, and a result names the mortality and the increases that it rests on."""

import numpy as np
import pandas as pd
import pytest

import hedging as hg
from hedging.deal.run import kept_warnings
from hedging.deal.setup import set_up
from hedging.report.chapters import book, overview
from hedging.report.document import Money
from hedging.report.summary import deal_summary
from indices.errors import InputError

DAV = "dav2004r-second-aggregate"
SCALED = {"file": "table.csv", "improvement": "scale.csv", "base_year": 2010}
SPOUSES = {"spouse_age": 70, "spouse_fraction": 0.5}
SWAP_ALONE = {"hedges": [{"type": "longevity-swap"}]}


@pytest.fixture
def cautions(small_deal, pensioners):
    """The warnings of a deal, with some more columns in its member file."""
    ages = np.arange(50, 111)
    q = np.append(np.exp(-10.5 + 0.09 * ages[:-1]), 1)
    pd.DataFrame({"age": ages, "male": q, "female": q}).to_csv(small_deal.with_name("table.csv"), index=False)
    pd.DataFrame({"age": ages, "male": 0.01, "female": 0.01}).to_csv(small_deal.with_name("scale.csv"), index=False)

    def said(changes, columns):
        pensioners.assign(**columns).to_csv(small_deal.with_name("members.csv"), index=False)
        with kept_warnings() as caught:
            setup = set_up(hg.read_deal(small_deal, changes))
            for contract in setup.contracts.values():
                contract.strike(setup.market)
        return " ".join(caught)

    return said


def test_a_life_below_a_tables_ages_is_told_to_change_the_table(cautions):
    with pytest.raises(InputError, match=r"age 45 is below .* 50; give a table that starts lower"):
        cautions({"book.table": "table.csv"}, {"age": 45})


def band(**terms):
    return {"book.bands": [{"multiple": 0.9, **terms}]}


@pytest.mark.parametrize(
    ("changes", "columns", "message", "cure", "cured_columns"),
    [
        (
            {"book.table": DAV, "book.improvements": "table", "model.long_term_rate": 0.015},
            {},
            "long_term_rate has no effect",
            {"book.improvements": "projection"},
            {},
        ),
        ({"book.table": SCALED}, {}, "improvement scale of", {"book.improvements": "table"}, {}),
        ({"book.table": {"name": DAV, "t1": 5, "t2": 10}}, {}, "no effect after 2013", {"book.table": DAV}, {}),
        ({"book.table": DAV, "model.jump_off": "observed"}, {}, "jump_off", {"model.jump_off": "fitted"}, {}),
        (band(ages=[50, 67]), {}, "covers nobody", band(ages=[100, 105]), {}),
        (band(ages=[50, 65]), {}, "covers nobody", {}, SPOUSES | {"spouse_age": 65}),
        (band(pensions=[1e7]), {}, "covers nobody", band(pensions=[1e4]), {}),
        (band(sex="female"), {"sex": "m"}, "covers nobody", {}, {"sex": "f"}),
        ({"hedges.layer.refit_years": 43}, {}, "refit_years = 43 has no effect", {"hedges.layer.refit_years": 42}, {}),
        ({}, {"guarantee_years": 5}, "300 row(s) have guarantee_years but no start", {}, {"start_age": 65}),
        ({"book.escalation": 0.02}, {"escalation": 0.01}, "escalation has no", {}, {"escalation": [0.01, None] * 150}),
        ({"book.spouse_fraction": 0.6}, SPOUSES, "spouse_fraction has no", {}, {"spouse_fraction": [0.5, None] * 150}),
        ({"book.collective.probability": 0.8}, SPOUSES, "collective has no", {}, {"spouse_age": [70, None] * 150}),
        (
            {"population.leave_out": [1918]},
            {},
            "leave_out has no effect for 1918",
            {"population.leave_out": [1990]},
            {},
        ),
        (SWAP_ALONE | {"index.smoothing": 50.0}, {}, "[index] has no effect", {"hedges.1.floating_leg": "index"}, {}),
        (
            {"hedges.layer.synthetic_book": {"members": "members.csv", "basis": {"drift": 0.01}}},
            {},
            "drift and level_sd have no effect",
            {"hedges.layer.synthetic_book": {"members": "members.csv"}},
            {},
        ),
    ],
)
def test_a_setting_with_no_effect_says_so(cautions, changes, columns, message, cure, cured_columns):
    assert message in cautions(changes, columns)
    assert message not in cautions(changes | cure, columns | cured_columns)


def test_results_name_the_table_and_the_members_own_increases(run_small, small_deal, pensioners):
    members = pensioners.assign(escalation=[0.01, 0.03, None] * 100)
    members.to_csv(small_deal.with_name("members.csv"), index=False)
    result = run_small(SWAP_ALONE | {"book.table": DAV, "book.mortality_multiple": 0.9, "book.escalation": 0.02})
    said = result.to_dict()["assumptions"]["book"]
    mortality = f"{result.setup.book.table.name} in 2013, then the projection's improvements, times 0.9"
    rises = "rising by 1% to 3% a year as the member file says in 200 of 300 rows, and otherwise rising by 2% a year"
    assert (said["mortality"], said["increases"], said["table"]["year"]) == (mortality, rises, 2013)
    money = Money.of(result)
    texts = (
        deal_summary(result)[0].notes,
        book.chapter(result, money).blocks,
        overview.chapter(result, money, {}).blocks,
    )
    for text in map(str, texts):
        assert rises in text
        assert mortality in text.replace("\\'", "'")
