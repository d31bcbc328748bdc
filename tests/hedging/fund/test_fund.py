import json
import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hedging.fund import FundMortality, SelfInsuredFund
from hedging.fund.scenarios import FundScenarios
from indices.errors import InputError, LongevityWarning
from indices.results import plain

CERTAIN = {"mortality": FundMortality.published(volatility=0), "random_deaths": False}
pytestmark = pytest.mark.filterwarnings("ignore:.*runs were ruined")


@given(
    st.floats(0, 0.5), st.floats(0, 0.5), st.floats(0, 1), st.floats(0, 1), st.floats(1, 1.5), st.floats(-0.01, 0.05)
)
def test_without_shocks_the_gap_shrinks_by_the_speed(target, start, speed, equities, factor, force):
    fund = SelfInsuredFund(target, speed, equities, initial_reserve=start, entry_factor=factor, valuation_force=force)
    sheet = fund.central(12)
    gap = np.log(sheet["assets"] / sheet["provisions"]).to_numpy() - target
    assert gap == pytest.approx((start - target) * (1 - speed) ** np.arange(13), abs=1e-12)


def test_a_fund_with_no_reserve_and_no_risk_keeps_its_pension_and_is_not_ruined():
    runs = SelfInsuredFund(0, 0.3, **CERTAIN).simulate(100, 50)
    assert runs.pensions == pytest.approx(1, abs=1e-12)
    assert (runs.ruin_probability.value, runs.cut_frequency.value) == (0, 0)


def test_a_run_with_shocks_equals_a_plain_ledger():
    """The pension is found by search, as the one whose expected balance sheet closes 30% of the gap."""
    from scipy.optimize import brentq

    fund = SelfInsuredFund(0.1, 0.3, 0.25, entrants=1000, entry_factor=1.05, valuation_force=0.015, random_deaths=False)
    steps, market = np.random.default_rng(5).standard_normal((2, 5, 3))
    accounts = fund._accounts(FundScenarios.of(fund._members(), steps, market, None))

    def p(age, year, walk):
        return 1 / (1 + math.exp(-4.4716 - 0.023639 * year + 0.04 * walk + (0.12014 + 0.00036435 * year) * (age - 65)))

    def annuity(age, year, walk):
        return 1 if age == 115 else 1 + math.exp(-0.015) * p(age, year, walk) * annuity(age + 1, year + 1, walk)

    def aged(lives, year, walk):
        return {65: 1000} | {age + 1: lives[age] * p(age, year, walk) for age in range(65, 115)}

    def value(lives, year, walk):
        return sum(count * annuity(age, year, walk) for age, count in lives.items())

    def miss(pension, invested, premium, expected, aim):
        return math.log((invested + pension * premium) / (pension * expected)) - aim

    lives = {age: 1000 * math.prod(p(x, 0, 0) for x in range(65, age)) for age in range(65, 116)}
    pension, walk, assets, growth = 1.0, 0.0, math.exp(0.1) * value(lives, 0, 0), 0.02 + 0.25 * 0.05 - 0.05**2 / 2
    for year in range(5):
        aim = 0.1 + 0.7 * (math.log(assets / pension / value(lives, year, walk)) - 0.1)
        invested = (assets - pension * sum(lives.values())) * math.exp(growth)
        premium, expected = 1.05 * 1000 * annuity(65, year + 1, walk), value(aged(lives, year, walk), year + 1, walk)
        pension = brentq(miss, 0.1, 10, (invested, premium, expected, aim), xtol=1e-14)
        assets, walk = invested * math.exp(0.05 * market[year, 1]) + pension * premium, walk + steps[year, 1]
        lives = aged(lives, year, walk)
        assert accounts.pension[year + 1, 1] == pytest.approx(pension, rel=1e-11)
        assert accounts.funding[year + 1, 1] == pytest.approx(
            assets / pension / value(lives, year + 1, walk), rel=1e-11
        )


def test_at_full_speed_ruin_and_volatility_have_closed_forms():
    # Each year then starts afresh: funding over its target is (1 - ν)·exp(σZ) + ν, with ν the entrants' share.
    fund, none = SelfInsuredFund(0.08, 1, 0.2, **CERTAIN), np.zeros((10, 1))
    scenarios = FundScenarios.of(fund._members(), none, none, None)
    joining = (scenarios.entry_value / scenarios.provision[1:]).ravel()
    safe = [1 - NormalDist(0, 0.04).cdf(math.log((math.exp(-0.08) - share) / (1 - share))) for share in joining]
    runs = fund.simulate(8000, 10)
    assert abs(runs.ruin_probability.value - (1 - math.prod(safe))) < 3 * runs.ruin_probability.se < 0.015
    # To first order a shock reaches the next pension as σ(1 - ν) / (1 - λ·exp(-target)); the first year has none.
    due = (scenarios.lives / scenarios.provision).ravel()[1:-1]
    variance = ((0.04 * (1 - joining[:-1]) / (1 - due * math.exp(-0.08))) ** 2).sum() / 10
    assert abs(runs.pension_volatility.value - math.sqrt(variance)) < 3 * runs.pension_volatility.se < 0.0004


def test_deaths_are_binomial():
    members = SelfInsuredFund(entrants=100, mortality=CERTAIN["mortality"])._members()
    lives, q = members.at_start(), members.mortality.q(np.arange(65, 116), 0)
    after = FundScenarios.simulated(members, 4000, 1, 1).lives[1]
    variance = lives @ (q * (1 - q))
    assert after.mean() == pytest.approx(100 + lives @ (1 - q), abs=3 * math.sqrt(variance / 4000))
    assert after.var() == pytest.approx(variance, rel=3 * math.sqrt(2 / 4000))


@pytest.mark.parametrize(("speed", "factor"), [(0, None), (0.3, None), (0, 1.0), (0.3, 1.2)])
def test_the_required_reserve_gives_its_ruin_level(speed, factor):
    fund, size = SelfInsuredFund(0, speed, 0.15, entrants=200, entry_factor=factor), {"runs": 400, "years": 15}
    needed = fund.required_reserves(0.05, speed, **size)
    runs = replace(fund, target_reserve=needed.reserve(0.05, speed, 0.15).value).simulate(**size)
    assert runs.ruin_probability.value == 0.05
    assert needed.to_frame()["pension_volatility"].item() == runs.pension_volatility.value


def test_the_errors_match_the_scatter_between_seeds():
    fund = SelfInsuredFund(0.05, 0.2, 0.15, **CERTAIN)
    figures = []
    for seed in range(40):
        runs = fund.simulate(400, 4, seed)
        reserve = fund.required_reserves(0.1, 0.2, runs=400, years=4, seed=seed).reserve(0.1, 0.2, 0.15)
        figures.append(
            [[figure.value, figure.se] for figure in (runs.ruin_probability, runs.pension_volatility, reserve)]
        )
    values, errors = np.array(figures).T
    assert values.std(axis=1, ddof=1) == pytest.approx(errors.mean(axis=1), rel=3 / math.sqrt(2 * 39))


def test_one_seed_gives_one_result_whatever_the_horizon():
    fund = SelfInsuredFund(0.05, 0.2, 0.1, entrants=100)
    assert (fund.simulate(100, 3, 7).pensions == fund.simulate(100, 6, 7).pensions[:, :4]).all()
    assert (fund.simulate(100, 3, 7).pensions != fund.simulate(100, 3, 8).pensions).any()


def test_a_collapse_is_ruin_and_is_reported():
    fund = SelfInsuredFund(0.1, 0, 1, equity_volatility=0.6, random_deaths=False)
    with pytest.warns(LongevityWarning, match="collapses in"):
        runs = fund.simulate(200, 80)
    assert 0 < runs.collapse_probability.value == (runs.pensions[:, -1] == 0).mean() < runs.ruin_probability.value
    assert np.isfinite(runs.to_frame().to_numpy()).all()
    with pytest.raises(InputError, match="whatever its reserve"):
        fund.required_reserves(0.05, 0, runs=200, years=80)


def test_no_ruin_is_not_passed_off_as_certainty():
    with pytest.warns(LongevityWarning, match="0 of 100 runs were ruined.*below 0.03,"):
        SelfInsuredFund(1).simulate(100, 2)


def test_results_show_their_figures_and_assumptions():
    fund = SelfInsuredFund(0.05, 0.2, 0.1, entrants=100)
    runs, needed = fund.simulate(200, 5), fund.required_reserves(0.1, [0.5, 0.1], [0, 0.2], runs=200, years=5)
    result = json.loads(json.dumps(plain(runs)))
    assert result["ruin_probability"] == vars(runs.ruin_probability)
    assert result["assumptions"]["entry_factor"] == math.exp(0.05)
    assert "Goecke" in plain(needed)["assumptions"]["mortality"]["source"]
    assert runs.ruin_probability.rounded(100)[0] in repr(runs)
    assert " ± ".join(needed.reserve(0.1, 0.5, 0.2).rounded(100)) in repr(needed)
    assert runs.plot_ruin().lines[0].get_ydata()[-1] == pytest.approx(100 * runs.ruin_probability.value)
    assert runs.plot().lines[0].get_ydata() == pytest.approx(100 * np.median(runs.pensions, axis=0))
    assert runs.plot_funding().lines[0].get_ydata()[0] == pytest.approx(100 * math.exp(0.05))
    for chart, column in ((needed.plot(), "reserve"), (needed.plot_volatility(), "pension_volatility")):
        assert list(chart.lines[0].get_ydata()) == pytest.approx(100 * needed.to_frame()[column].to_numpy()[:2])


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: SelfInsuredFund(15), "log of assets over provisions"),
        (lambda: SelfInsuredFund(speed=20), "speed is 20"),
        (lambda: SelfInsuredFund(equity_share=30), "Rates are decimals"),
        (lambda: SelfInsuredFund(entrants=0), "entrants is 0"),
        (lambda: SelfInsuredFund(entry_factor=0.1), "1.1 for a loading"),
        (lambda: SelfInsuredFund(mortality="male"), "FundMortality.published"),
        (lambda: SelfInsuredFund(entry_factor=10, entry_age=90).central(), "no pension meets it"),
        (lambda: SelfInsuredFund().simulate(10**7), "bound the memory"),
        (lambda: SelfInsuredFund().required_reserves(0.005, runs=1000), "at least 2,000 runs"),
        (lambda: SelfInsuredFund().required_reserves(speeds=[]), "speeds is empty"),
        (lambda: SelfInsuredFund(initial_reserve=0).required_reserves(), "Leave out initial_reserve"),
        (lambda: SelfInsuredFund().required_reserves(runs=200, years=1).reserve(0.05, 0.4, 0), "no point"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
