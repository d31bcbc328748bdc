import json
import re

import numpy as np
import pytest
from scipy.stats import norm

import hedging as hg
import indices as ix
from hedging.capital.stress import Movement
from hedging.portfolio.risk import Losses
from hedging.replicates import errors
from indices.errors import InputError

RATES = {"currency": "DKK", "exchange_rates": {"USD": 5.7}}


@pytest.mark.parametrize("hedge", ["swap", "q", "layer"])
def test_one_position_gives_its_deals_figures(run, quote, hedge):
    found, values = run({"one": ("a", hedge)}), quote.outcomes.hedge(hedge).values
    assert found.run_off_var.value == pytest.approx(np.quantile(values, 0.995) - values.mean(), rel=1e-10)
    assert found.risk["run_off_expected_shortfall"].value == pytest.approx(np.sort(values)[-5:].mean() - values.mean())
    own = quote.quotes[hedge]
    assert found.value.value == pytest.approx(float(own.fixed_leg) - float(own.best_estimate))
    assert float(found.standard_formula["life"]) == pytest.approx(
        float(quote.capital[hedge].relief["standard_formula"])
    )
    for key in ("standalone", "contribution", "added"):
        assert found.positions["one"][key].value == pytest.approx(found.run_off_var.value)
    if hedge == "swap":
        total = quote.capital.one_year.total
        assert (found.risk["one_year_var"].value, found.risk["one_year_var"].se) == pytest.approx(
            (total.value, total.se)
        )


def test_both_sides_of_a_contract_cancel_and_so_do_a_book_and_its_swap(run):
    sides = {f"{h} {side}": ("b", {"hedge": h, "side": side}) for h in ("q", "layer") for side in ("taker", "hedger")}
    found = run(sides | {"book": ("a", {"book": True}), "swap": ("a", {"hedge": "swap", "side": "hedger"})})
    assert [float(each) for each in (*found.risk.values(), *found.standard_formula.values())] == pytest.approx(
        [0] * 8, abs=1e-6
    )
    assert [own["contribution"].value for own in found.positions.values()] == [0] * 6
    assert found.positions["book"]["standalone"].value > 1e6


@pytest.fixture(scope="module")
def mixed(run, folder):
    swaps = {name: (name, "swap") for name in ("a", "b", "old", "us")}
    others = {"layer": ("b", {"hedge": "layer", "share": 0.5}), "q": ("us", {"hedge": "q", "side": "hedger"})}
    return run(swaps | others | {"term": ("a", {"policies": str(folder / "term.csv"), "made_up": True})}, **RATES)


def test_contributions_add_up_and_the_rest_is_diversification(mixed):
    for key, total in mixed.risk.items():
        parts = [own if key == "run_off_var" else own[key] for own in mixed.positions.values()]
        assert sum(each["contribution"].value for each in parts) == pytest.approx(total.value, rel=1e-10)
        assert sum(each["standalone"].value for each in parts) - total.value == pytest.approx(
            mixed.diversification[key].value
        )
    assert json.loads(json.dumps(mixed.to_dict()))["positions"]["us"]["contribution"].keys() == {"value", "se"}


def test_one_position_has_its_deals_recombined_run_off_var(run, folder):
    changes = {"simulation.scenarios": 1000, "capital": {"enabled": False}, "hedges.q": None, "hedges.layer": None}
    outcomes = hg.run_deal(hg.read_deal(folder / "a.toml", changes)).outcomes
    wanted, values = hg.basis.effectiveness(outcomes).unhedged["value_at_risk"], outcomes.liability.values
    found = run({"one": ("a", "swap")}, simulation={"scenarios": 1000})
    assert (found.run_off_var.value, found.run_off_var.se) == pytest.approx((wanted.value, wanted.se))
    assert found.positions["one"]["contribution"].value == pytest.approx(wanted.value)
    assert wanted.value != pytest.approx(np.quantile(values, 0.995) - values.mean())


def test_contributions_match_the_closed_form_on_a_normal_case():
    covariance = np.array([[4.0, 1.2, -1.0], [1.2, 1.0, 0.0], [-1.0, 0.0, 2.0]])
    draws = np.random.default_rng(1).multivariate_normal(np.zeros(3), covariance, 40_000)
    found = Losses([Movement(own, 0.0) for own in draws.T], np.ones(3)).figures["contribution"]
    exact = np.outer(
        [norm.ppf(0.995), norm.pdf(norm.ppf(0.99)) / 0.01], covariance.sum(axis=1) / covariance.sum() ** 0.5
    )
    assert np.all(np.abs(found[0] - exact) < 3 * errors(found))
    assert errors(found).max() < 0.1


def test_only_the_same_people_share_their_lifetimes(mixed, quote):
    lives = {name: own["lives"] for name, own in mixed.positions.items()}
    assert lives == {"a": 0, "b": 1, "old": 0, "us": 2, "layer": None, "q": None, "term": 3}
    # Two schemes of one population have only the trend in common. Half of a scheme shares its own deaths too.
    trend, with_a = quote.basis.split.unhedged["structure"].value, mixed.correlations["a"]
    assert abs(with_a["b"].value - trend) < 3 * with_a["b"].se
    assert with_a["old"].value > 0.65 > with_a["b"].value + 0.2
    assert mixed.correlations["layer"]["a"].value > 0.2


def test_money_is_converted_and_a_position_alone_does_not_depend_on_later_ones(run, mixed):
    dollars = run({"us": ("us", "q")})
    crowns = run({"us": ("us", {"hedge": "q", "share": 0.5})}, **RATES)
    for key, figure in dollars.risk.items():
        assert crowns.risk[key].value == pytest.approx(figure.value * 5.7 / 2)
    assert run({"a": ("a", "swap")}, pandemics=True).run_off_var == mixed.positions["a"]["standalone"]


def test_deals_that_model_a_population_differently_still_share_its_trend(run, folder):
    text = (
        (folder / "a.toml").read_text().replace("years = [1980, 2012]", "years = [1990, 2010]\n[model]\nname = 'cbd'")
    )
    (folder / "other.toml").write_text(text.replace("[60, 94]", "[55, 90]"))
    found = run({"a": ("a", "q"), "other": ("other", "q")})
    assert found.correlations["a"]["other"].value > 0.75
    assert any("takes that deal's scenarios" in note for note in found.notes)


def test_a_running_deal_enters_at_its_mark(run, folder):
    text = (folder / "a.toml").read_text().replace("2012-12-31", "2010-12-31").replace("2012]", "2010]")
    (folder / "deaths.csv").write_text("id,death_date\n1,2011-05-01\n7,2012-02-01\n")
    later = '[settlement]\nend = 2012-12-31\ndeaths = "deaths.csv"\n[settlement.mark.curve]\nflat = 0.02\n'
    (folder / "running.toml").write_text(text + later)
    mark = hg.settle_deal(hg.read_deal(folder / "running.toml")).mark.hedges
    found = run({"layer": ("running", "layer"), "swap": ("running", "swap"), "new": ("a", "swap")})
    assert found.positions["layer"]["value"].value == pytest.approx(-mark["layer"]["unloaded"].value)
    unloaded = mark["swap"]["unloaded"]
    assert abs(float(found.positions["swap"]["value"]) + unloaded.value) < 3 * unloaded.se
    assert found.positions["swap"]["running"]
    # The running swap is on the same members two years older, so a year holds about as much risk for it.
    running, new = (found.positions[name]["one_year_var"]["standalone"] for name in ("swap", "new"))
    assert 0.6 * new.value < running.value < 1.2 * new.value < found.positions["swap"]["standalone"].value


def test_the_command_prints_and_writes(folder, longevity, tmp_path):
    file = folder / "portfolio.toml"
    file.write_text(
        '[simulation]\nscenarios = 250\n[[positions]]\nname = "a"\ndeal = "a.toml"\nhedge = "q"\nside = "taker"\n'
        '[[positions]]\nname = "b"\ndeal = "b.toml"\nhedge = "q"\n[positions.price]\nreturns_at = [0.04]\n'
    )
    done = longevity("portfolio", file, "--set", "positions.a.share=0.5", "--out", tmp_path)
    assert "The fixed rate for b" in done.out
    assert "Made up" in done.out
    assert max(map(len, done.out.splitlines())) <= 100
    stored = json.loads((tmp_path / "portfolio.json").read_text())
    assert stored["run_off_var"]["value"] == pytest.approx(3 * stored["positions"]["a"]["standalone"]["value"])
    assert {path.suffix for path in tmp_path.iterdir()} == {".html", ".json", ".csv", ".png"}
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index("Made up") < page.index("“b” needs a fixed rate of") < page.index("With 99.5% confidence")
    assert ">that of Denmark" in page
    summary, _, rest = page.partition('<section id="prices"')
    assert "fixed rate of" in summary.partition("At the deal")[2].partition("that return is")[0]
    assert re.search(r"Run-off VaR, 99.5%</td>.*?<sup>\[1", summary)
    # Lee-Carter missed Denmark's gains of the 2000s.
    assert "In a back-test on Denmark" in summary.partition("With 99.5% confidence")[2].partition("</p>")[0]
    assert "Annuity values above the 99.5% bound" in rest


@pytest.mark.parametrize(
    ("positions", "tables", "words"),
    [
        ({"a": ("a", "q"), "us": ("us", "q")}, {}, "in DKK and USD. Give the portfolio's currency"),
        ({"a": ("a", "q"), "us": ("us", "q")}, {"currency": "DKK"}, "'us' is in USD, which has no exchange rate"),
        ({"a": ("a", "q"), "late": ("late", "q")}, {}, "'a' is valued on 2012-12-31, and 'late' on 2013-06-30"),
        ({"a": ("a", "q"), "twin": ("twin", "q")}, {}, "population 'Denmark' has one set of data in .*a.toml"),
        ({"a": ("a", "swop")}, {}, "position 'a'.*Did you mean 'swap'"),
        ({"a": ("a", {})}, {}, "Name one as hedge"),
        ({"a": ("a", {"hedge": "q", "book": True})}, {}, "hedge and book contradict"),
        ({"a": ("a", {"hedge": "q", "side": "hedger", "price": {}})}, {}, "price has no effect"),
        ({"a": ("a", {"hedge": "q", "price": {"target_return": 0.02}})}, {}, "below cost_of_capital"),
        ({"a": ("a", {"hedge": "q", "shar": 1})}, {}, "Did you mean 'share'"),
    ],
)
def test_contradictions_are_refused_by_name(run, folder, positions, tables, words):
    text = (folder / "a.toml").read_text()
    (folder / "late.toml").write_text(text.replace("2012-12-31", "2013-06-30"))
    ix.sample("usa").select(ages=(60, 94), years=(1980, 2012)).to_frame().to_csv(folder / "rates.csv")
    (folder / "twin.toml").write_text(text.replace('sample = "denmark"', 'rates = "rates.csv"\nname = "Denmark"'))
    with pytest.raises(InputError, match=words):
        run(positions, **tables)
