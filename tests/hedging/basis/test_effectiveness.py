import json
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hedging as hg
from hedging.basis import by_book_size, effectiveness, split_risk
from hedging.basis.measures import Measure, removed, risk
from hedging.basis.split import PARTS
from hedging.basis.tails import quantile_and_shortfall, recombined_tail
from hedging.replicates import by_row, estimate
from indices import InputError, LongevityWarning
from indices.projection import Scenarios


def risk_by_row(values, measure, level):
    return by_row(lambda sample: risk(sample, measure, level), values)


@pytest.mark.parametrize("measure", Measure)
def test_a_normal_risk_has_its_closed_form(measure):
    z = NormalDist().inv_cdf(0.99)
    exact = {"variance": 9, "sd": 3, "value_at_risk": 3 * z, "expected_shortfall": 3 * NormalDist().pdf(z) / 0.01}
    found = estimate(risk_by_row(np.random.default_rng(1).normal(50, 3, 100_000), measure, 0.99))
    assert abs(found.value - exact[measure]) < 3 * found.se < 0.03 * found.value


@pytest.mark.parametrize("measure", Measure)
def test_the_error_of_effectiveness_is_its_spread_over_repeated_runs(measure):
    rng, values, errors = np.random.default_rng(2), [], []
    for run in range(400):
        trend, noise = rng.gamma(9, size=2000), rng.normal(0, 2, 2000)
        left, unhedged = noise + 0.2 * trend, trend + noise
        values.append(1 - risk(left, measure, 0.95) / risk(unhedged, measure, 0.95))
        if run < 20:
            errors.append(removed(risk_by_row(left, measure, 0.95), risk_by_row(unhedged, measure, 0.95)).se)
    assert np.mean(errors) == pytest.approx(np.std(values), rel=0.12)


@given(st.sampled_from(Measure), st.floats(0.1, 10), st.floats(-1e3, 1e3), st.integers(0, 99))
def test_risk_scales_with_the_amounts_and_ignores_a_fixed_leg(measure, times, plus, seed):
    values = np.random.default_rng(seed).lognormal(size=300)
    power = 2 if measure == Measure.VARIANCE else 1
    assert risk(times * values + plus, measure, 0.9) == pytest.approx(times**power * risk(values, measure, 0.9))


def test_a_quota_share_removes_its_share_by_every_measure(hedged):
    found = effectiveness(hedged).removed
    halves = {"variance": 0.75, "sd": 0.5, "value_at_risk": 0.5, "expected_shortfall": 0.5}
    assert {name: share.value for name, share in found["half"].items()} == pytest.approx(halves)
    assert [share.value for share in found["swap"].values()] == pytest.approx([1] * 4)
    assert [left.value for left in effectiveness(hedged).hedged["swap"].values()] == [0] * 4


def test_hedges_held_together_are_added_and_those_sized_alone_are_pointed_out(hedged):
    with pytest.warns(LongevityWarning, match="holds q in the size that is optimal alone"):
        found = effectiveness(hedged, combinations={"both": ["q", "s"]}).removed["both"]
    values = hedged.to_frame()
    left = values["liability"] - values["q"] - values["s"]
    assert found["variance"].value == pytest.approx(1 - left.var() / values["liability"].var())
    sides = (side.to_numpy() for side in (left, values["liability"]))
    tails = [recombined_tail(side, hedged.liability.chance, None, (0.995, 0.995))[1] for side in sides]
    assert found["expected_shortfall"].value == pytest.approx(1 - tails[0] / tails[1])


@dataclass(frozen=True)
class ObservedExactly(Scenarios):
    """The same scenarios, with an index that has no sampling noise."""

    scenarios: Scenarios

    def central(self, last_year):
        return replace(self.scenarios.central(last_year), sampling=None)

    def simulate(self, size, last_year, seed):
        return replace(self.scenarios.simulate(size, last_year, seed), sampling=None)


def test_a_huge_book_that_follows_the_index_is_hedged_fully_by_an_index_swap(men_market, men):
    book = men(100_000_000, mortality_multiple=0.9)
    swap = {"index": hg.LongevitySwap(book, floating_leg="index")}
    exactly = replace(men_market, mortality=ObservedExactly(men_market.scenarios))
    exact, noisy = (split_risk(hg.simulate(swap, one, book, hg.Simulation(250))) for one in (exactly, men_market))
    assert exact.hedged["index"]["removed"].value > 0.9999
    assert exact.hedged["index"]["structure"].value == pytest.approx(0, abs=1e-12)
    # The published index scatters around the true rates, and that counts as structure.
    assert noisy.hedged["index"]["removed"].value + noisy.hedged["index"]["structure"].value > 0.9999
    assert 0 < noisy.hedged["index"]["structure"].value < 0.01
    assert "None is assumed" in exact.assumptions["population_basis_risk"]
    assert "no population basis risk assumed" in repr(exact)


@pytest.mark.parametrize("scenarios", [None, 600])
def test_the_parts_add_up(hedged, scenarios):
    split = split_risk(hedged, combinations={"both": ["half", "s"]}, scenarios=scenarios)
    for shares in (split.unhedged, *split.hedged.values()):
        assert sum(share.value for share in shares.values()) == pytest.approx(1, abs=1e-12)
    assert split.hedged["q"]["removed"].value == pytest.approx(hedged.variance_reduction("q").value)
    assert split.assumptions["split_on_scenarios"] == (750 if scenarios else 2000)


def test_each_part_is_the_variance_of_its_own_source(hedged, men_market):
    """Against annuities worked out by hand, with the level and the drift to first order."""
    force = men_market.central(2075).force["male"][0] * 0.9
    chance, by_year = 0.0, np.zeros(52)
    for age, pension in ((68, 1000), (74, 3000), (81, 2000)):
        years = np.arange(120 - age)
        own = force[years, age - 60 + years]
        alive, paid = np.exp(-own.cumsum()), pension / 1.03 ** (years + 1)
        dies = -np.diff(alive, append=0)
        chance += 300 * (dies @ paid.cumsum() ** 2 - (dies @ paid.cumsum()) ** 2)
        by_year[years] += 300 * own * (alive * paid)[::-1].cumsum()[::-1]
    exact = {
        "chance": chance,
        "level": (0.03 * by_year.sum()) ** 2,
        "population": ((0.008 * by_year[::-1].cumsum()) ** 2).sum(),
    }
    shares, total = split_risk(hedged).hedged["index"], hedged.liability.values.var(ddof=1)
    for part, variance in exact.items():
        assert abs(shares[part].value - variance / total) < 3 * shares[part].se < 0.3 * variance / total
    assert abs(shares["structure"].value) < 0.005


def test_cover_of_the_book_itself_takes_its_share_of_every_part(hedged):
    split = split_risk(hedged)
    for part in PARTS:
        assert split.hedged["swap"][part].value == pytest.approx(0, abs=1e-12)
        assert split.hedged["half"][part].value == pytest.approx(split.unhedged[part].value / 4)


def test_a_scaled_book_agrees_with_a_simulated_one_of_that_size(hedged, men_market, men):
    scaled = by_book_size(hedged, [90, 900]).removed
    assert scaled[900]["q"].value == pytest.approx(hedged.variance_reduction("q").value)
    book = men(30, basis=hedged.book.basis)
    small = hg.simulate(
        {"index": hg.LongevitySwap(book, floating_leg="index")}, men_market, book, hg.Simulation(1500, 7)
    )
    direct = small.variance_reduction("index")
    assert abs(scaled[90]["index"].value - direct.value) < 3 * np.hypot(scaled[90]["index"].se, direct.se)
    assert scaled[90]["index"].value < scaled[900]["index"].value / 2


def test_results_have_a_table_a_chart_and_json(hedged):
    some = hedged.only({"$q$": "q", "_swap": "swap"})
    for result in (effectiveness(some), split_risk(some), by_book_size(some)):
        ax = result.plot()
        labels = [text.get_text() for text in (*ax.get_legend().get_texts(), *ax.get_yticklabels())]
        assert any(r"\$q\$" in label for label in labels)
        assert "made up" in ax.texts[-1].get_text()
        assert "$q$" in json.dumps(result.to_dict(), allow_nan=False)
        assert result.to_frame().columns[1].endswith("_se")


def test_a_thin_tail_is_pointed_out(hedged):
    with pytest.warns(LongevityWarning, match="at least 10,000 scenarios"):
        effectiveness(hedged, level=0.999)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"measures": ["varience"]}, "Did you mean 'variance'"),
        ({"measures": []}, "No measure"),
        ({"level": 99.5}, "Write 0.995"),
        ({"horizon": 2.5}, "whole number"),
        ({"combinations": ["q", "s"]}, "must name each combination"),
        ({"combinations": {"q": ["q", "s"]}}, "Rename it"),
        ({"combinations": {"both": ["s", "s"]}}, "each once"),
        ({"combinations": {"both": ["s", "indx"]}}, "Did you mean 'index'"),
    ],
)
def test_bad_terms_are_refused(hedged, terms, message):
    with pytest.raises(InputError, match=message):
        effectiveness(hedged, **terms)


@pytest.mark.parametrize("kind", ["random", "tied", "high at every sixteenth"])
def test_the_tail_of_a_large_sample_is_that_of_a_full_sort(kind):
    sample = np.random.default_rng(1).standard_normal(5000)
    sample = sample.clip(max=1.0) if kind == "tied" else sample
    sample[::16] += 10 * (kind == "high at every sixteenth")
    wanted = np.quantile(sample, 0.995), np.sort(sample)[-50:].mean()
    assert quantile_and_shortfall(sample, 0.995, 0.99) == pytest.approx(wanted, rel=1e-12)
