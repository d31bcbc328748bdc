"""The sentences that open the report."""

import re

import pytest

from hedging.deal import read_deal, run_deal
from hedging.report.chapters import overview
from hedging.report.chapters.cautions import Topic, on_headline
from hedging.report.chapters.decision import amount, leaders, sentences
from hedging.report.document import Chart, Money
from indices import Estimate
from indices.charts.style import new_figure

BOOK = "book = { members = 'members.csv', made_up = true }\n"
SWAPS = """hedges = [
    { name = "half", type = "longevity-swap", share = 0.5, fee = 0.03 },
    { name = "whole", type = "longevity-swap", fee = 0.03 },
]
"""


@pytest.fixture
def opening(deal_file, tmp_path):
    (tmp_path / "members.csv").write_text("sex,age,pension,count\nm,85,10000,500\n", encoding="utf-8")

    def run(tables):
        result = run_deal(read_deal(deal_file(tables)), workers=1)
        return result, sentences(result, Money(1e3, "GBP"), {})

    return run


@pytest.mark.parametrize(
    ("figures", "unhedged", "sign", "named"),
    [
        ({"a": 2.0, "b": 3.0}, 1.0, 1, ["b"]),
        ({"a": 2.0, "b": 3.0}, 4.0, -1, ["a"]),
        ({"a": Estimate(9, 0.3), "b": Estimate(9.99, 0.4)}, 0.0, 1, ["b", "a"]),
        ({"a": Estimate(9, 0.3), "b": Estimate(10.01, 0.4)}, 0.0, 1, ["b"]),
        ({"noise": Estimate(5, 3), "sure": 1.0}, 0.0, 1, ["sure"]),
        ({"worse": 0.5, "rounding": 1 + 1e-13, "withheld": None}, 1.0, 1, []),
        ({"a": 1.0}, None, 1, []),
    ],
)
def test_a_hedge_is_named_only_for_a_gain_beyond_its_error(figures, unhedged, sign, named):
    assert leaders(figures, unhedged, sign) == named


def test_a_cro_reads_the_solvency_ratio_first(demo):
    (text,) = sentences(demo.result, Money.of(demo.result), {})
    assert f"solvency ratio is {demo.result.capital.standing.ratio:.1%}" in text
    assert "“swap” on its own lifts that ratio most" in text
    assert demo.html.index(text) < demo.html.index("Each hedge on its own")


def test_trustees_read_the_funding_level_and_no_solvency(opening):
    result, (text, _) = opening(BOOK + SWAPS + "scheme.assets = 3e7\n")
    assert text.startswith("Does a hedge remove enough risk to be worth its cost?")
    assert f"funding level is {3e7 / result.liability['best_estimate']:.1%}" in text
    assert "“whole” lowers the deficit at risk most" in text
    assert "half" not in text
    assert "SCR" not in text


def test_a_premium_beyond_the_assets_is_not_put_forward_or_drawn(opening):
    hedges = SWAPS.replace('"longevity-swap", fee = 0.03 }', '"buy-in", premium = 3.1e7 }').replace(
        "]", '{ name = "little", type = "buy-in", share = 0.1, premium = 3e6 }]'
    )
    result, (text, _) = opening(BOOK + hedges + "scheme.assets = 3e7\n")
    assert "cannot pay for “whole”: its premium of 31,000 thousand GBP exceeds the assets of 30,000 thousand" in text
    assert "“half” lowers the deficit at risk most among the affordable hedges" in text
    cautions = {each.text: each for each in on_headline(result, {})}
    assert [each.hedges for words, each in cautions.items() if "exceeds" in words] == [["whole"]]
    (basis,) = (each for words, each in cautions.items() if "no population basis risk" in words)
    assert basis.touches(Topic.FUNDING, None)

    (chart,) = (each for each in overview.chapter(result, Money(1e3, "GBP"), {}).blocks if isinstance(each, Chart))
    chart.draw(ax := new_figure().add_subplot())
    assert {each.get_label(): each[0].get_xdata()[0] for each in ax.containers} == {
        name: result.scheme.hedged[name]["deficit_at_risk"].value for name in ("half", "little")
    }


@pytest.mark.parametrize(
    ("figure", "words"),
    [(0.0, "nil"), (Estimate(1e-9, 0), "nil"), (4.0, "4 GBP"), (1250.0, "1.25 thousand GBP")],
)
def test_no_amount_reads_as_nought_thousand(figure, words):
    assert amount(figure, Money(1e3, "GBP")) == words


def test_between_hedges_that_do_as_much_each_cost_is_given(opening):
    _, (text, _) = opening(BOOK + SWAPS.replace("share = 0.5, fee = 0.03", "fee = 0.09") + "scheme.assets = 3e7\n")
    assert "does as much" in text
    assert len(set(re.findall(r"expected cost (?:is|of) ([\d,.]+) ±", text))) == 2


def test_a_hedge_that_does_harm_is_not_named(opening):
    dear = SWAPS.replace("0.03", "0.5")
    _, (text,) = opening(BOOK + dear + "capital.balance_sheet = { own_funds = 15e6, market = 1e7 }\n")
    assert text.endswith("No hedge on its own clearly lifts that ratio.")


def test_without_own_funds_the_scr_decides(opening):
    _, (text,) = opening(BOOK + SWAPS)
    assert "“whole” on its own lowers the SCR most. It releases" in text
    assert "ratio" not in text
