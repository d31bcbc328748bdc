"""What a deal prints and draws."""

import re

import pytest

import hedging as hg
from hedging.basis import key_q_durations
from hedging.capital import CapitalRules, capital_relief

RULES = CapitalRules(methods=["standard_formula"])
SCHEME = {"scheme.assets": 1e8, "capital.enabled": True, "hedges.layer": None, "hedges.swap.collateral_quantile": 0.9}


def says_made_up(text):
    return "made up" in text.lower()


def test_three_questions_come_first_and_the_rest_is_behind_a_flag(longevity, small_deal):
    sets = "hedges.layer=", "capital.balance_sheet={own_funds=3e6,market=1e6}", "pricing.cost_of_capital=0.075"
    command = ["quote", small_deal, *(f"--set={each}" for each in sets)]
    first, full = longevity(*command), longevity(*command, "--details")
    assert re.findall(r"^What [a-z ]+?(?=  )", first.out, re.MULTILINE) == [
        "What it costs",
        "What risk it removes",
        "What capital it frees",
    ]
    assert "built up from expected payments and a 7.5% cost of capital" in first.out
    assert "assumes no population basis risk" in first.out
    assert "flatters every index hedge" in " ".join(first.out.split())
    assert "share of variance removed" in first.out
    assert "the hedger receives the fixed rate" in first.out
    assert first.err == full.err
    for row in ("idiosyncratic", "standard formula"):
        assert (f"\n  {row}" in first.out, f"\n  {row}" in full.out) == (False, True)

    swap = longevity(*command, "--json").json["hedges"]["swap"]
    (ratio,) = re.findall(r"solvency ratio after the cost +([\d.]+)", first.out)
    assert float(ratio) == pytest.approx(100 * swap["solvency"]["after"]["ratio"], abs=0.5)


def test_a_deal_with_no_hedge_still_shows_its_capital(longevity, small_deal):
    assert "standard formula" in longevity("quote", small_deal, "--set", "hedges=").out


@pytest.mark.parametrize("made_up", ["curve", None])
def test_each_part_of_a_deal_labels_made_up_data(run_small, made_up):
    deal = run_small(SCHEME | {"book.made_up": False, "curve.made_up": made_up == "curve"})
    parts = deal, deal.quotes["q"], deal.basis, deal.capital, deal.capital["q"].solvency, deal.scheme, deal.outcomes
    for part in (*parts, deal.collateral["swap"]):
        assert says_made_up(repr(part)) == bool(made_up)
        assert sum(says_made_up(text.get_text()) for text in part.plot().texts) == bool(made_up)
    assert says_made_up(deal.scheme._repr_html_()) == bool(made_up)
    assert says_made_up(repr(deal.setup.market.curve)) == (made_up == "curve")
    assert not says_made_up(repr(deal.setup.book) + repr(deal.setup.population))
    assert "_made_up" not in deal.scheme.to_dict()


@pytest.mark.parametrize("made_up", [True, False])
def test_the_label_follows_a_book_through_python(danish_market, pensioners, made_up):
    book = hg.read_book(pensioners, made_up=made_up)
    outcomes = hg.simulate({"swap": hg.LongevitySwap(book)}, danish_market, book, hg.Simulation(100))
    quotes, durations = hg.quotes(outcomes), key_q_durations(outcomes)
    for result in (quotes["swap"], durations, capital_relief(outcomes, quotes, rules=RULES)["swap"]):
        assert says_made_up(repr(result)) == made_up
    drawn = sum(line.get_ydata().sum() for line, *_ in durations.plot().containers)
    assert drawn == pytest.approx(durations.of().sum())


def test_the_schemes_chart_draws_its_figures_and_the_label_covers_nothing(run_small):
    deal = run_small(SCHEME)
    ax = deal.scheme.plot()
    at_risk = [float(own["deficit_at_risk"]) for _, own in deal.scheme.positions()]
    assert [bar.get_width() for bar in ax.containers[0]] == pytest.approx(at_risk)
    for chart in (ax, deal.quotes["q"].plot()):
        chart.figure.draw_without_rendering()
        label = chart.texts[-1].get_window_extent()
        assert 0 <= label.y0 < label.y1 <= chart.get_legend().get_window_extent().y0
