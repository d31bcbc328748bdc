"""Swaps settled on made-up deaths."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import hedging as hg
from hedging.dates import add_months
from hedging.settlement import Actuals, InForce, read_deaths, settle
from indices.errors import InputError, LongevityWarning

pytestmark = pytest.mark.filterwarnings("ignore:.*members died from")
INCEPTION, END = date(2002, 12, 31), date(2012, 12, 31)
TWO = pd.DataFrame({"id": ["a", "b"], "sex": ["m", "f"], "age": [70, 75], "pension": [1200.0, 2400.0]})


def swap(market, members=TWO, indexed=None, **terms):
    contract = hg.LongevitySwap(hg.read_book(members, **terms), fee=0.04)
    return InForce.strike({"swap": contract}, market, indexed_fixed_leg=indexed)


def floating(in_force, deaths, end=END, **facts):
    return settle(in_force, Actuals(end, deaths, **facts)).hedges["swap"].payments["floating"].tolist()


def random_members(seed, size=40):
    rng = np.random.default_rng(seed)

    def some(values, share=0.4):
        return [value if rng.random() < share else None for value in values]

    def days():
        # Half of them on a payment date, where the rule of the day matters.
        ends = [add_months(INCEPTION, 3 * int(n)) for n in rng.integers(1, 45, size)]
        return some([day - timedelta(int(rng.integers(80)) * int(rng.integers(2))) for day in ends], 0.7)

    age = rng.integers(60, 80, size)
    columns = {
        "id": [f"m{n}" for n in range(size)],
        "sex": rng.choice(["m", "f"], size),
        "age": age,
        "pension": rng.integers(1000, 9000, size),
        "start_age": some(age + rng.integers(-3, 4, size)),
        "end_age": some(age + rng.integers(5, 12, size), 0.2),
        "guarantee_years": some(rng.integers(1, 9, size)),
        "escalation": some(rng.choice([0.0, 0.05], size)),
        "spouse_age": some(age - 2),
        "death_date": days(),
        "spouse_death_date": days(),
    }
    return pd.DataFrame(columns, dtype=object)


def plain_payment(member, months, step, arrears):
    """The pension for the period that begins ``months`` after inception."""
    payday = add_months(INCEPTION, months + step * arrears)
    begins = 12 * ((member["start_age"] or member["age"]) - member["age"])
    if member["end_age"] and months >= 12 * (member["end_age"] - member["age"]):
        return 0.0
    increase = 0.02 if member["escalation"] is None else member["escalation"]
    amount = member["pension"] * step / 12 * (1 + increase) ** (months // 12)

    def alive(whose, day):
        return member[whose] is None or member[whose] > day

    guaranteed = months < begins + 12 * (member["guarantee_years"] or 0)
    guaranteed = guaranteed and alive("death_date", add_months(INCEPTION, max(begins, 0)))
    own = months >= begins and (alive("death_date", payday) or guaranteed)
    widowed = bool(member["spouse_age"]) and not alive("death_date", payday) and alive("spouse_death_date", payday)
    return amount * (own + 0.6 * widowed)


@pytest.mark.parametrize(("frequency", "step"), [("annual", 12), ("quarterly", 3), ("monthly", 1)])
@pytest.mark.parametrize("timing", ["advance", "arrears"])
def test_actual_pensions_match_a_plain_calculation(market_2002, frequency, step, timing):
    members, arrears = random_members(step + len(timing) + (timing == "advance")), timing == "arrears"
    first = members.drop(columns=["death_date", "spouse_death_date"])
    book = hg.read_book(first, frequency=frequency, timing=timing, escalation=0.02, spouse_fraction=0.6)
    in_force = InForce.strike({"swap": hg.LongevitySwap(book, fee=0.04, share=0.5)}, market_2002)
    account = settle(in_force, Actuals(END, read_deaths(members))).hedges["swap"]
    periods = range(0, 121 - step * arrears, step)
    paid = np.array([[plain_payment(row, at, step, arrears) for at in periods] for row in members.to_dict("records")])
    assert account.payments["floating"].to_numpy() == pytest.approx(0.5 * paid.sum(axis=0), rel=1e-12)
    lines = account.workings["members"]
    assert (lines["paid_to_member"] + lines["paid_to_survivor"]).to_numpy() == pytest.approx(0.5 * paid.sum(axis=1))


def test_the_fixed_leg_and_the_net_payment_have_closed_forms(constant_market, died):
    statement = settle(swap(constant_market(0.05)), Actuals(date(2004, 12, 31), died(a="2004-12-31")), date(2004, 1, 1))
    assert statement.hedges["swap"].due == pytest.approx(2400 - 1.04 * 3600 * np.exp(-0.1))
    assert statement.deaths["actual"].tolist() == [0, 1]
    assert statement.deaths["expected"].tolist() == pytest.approx(-2 * np.diff(np.exp([0, -0.05, -0.1])))


def test_periods_with_true_ups_add_up_to_one_statement_on_the_last_file(market_2002):
    members = random_members(5)
    in_force = swap(market_2002, members[["id", "sex", "age", "pension", "spouse_age"]], spouse_fraction=0.6)
    dates = members[["id", "death_date", "spouse_death_date"]]

    def reported(by):
        return read_deaths(dates.map(lambda day: None if isinstance(day, date) and day > by - timedelta(500) else day))

    paid, true_ups, previous = 0.0, 0.0, None
    for year in range(2003, 2009):
        start, end = previous and date(year, 1, 1), date(year, 12, 31)
        totals = settle(in_force, Actuals(end, reported(end)), start, previous=previous).to_frame().loc["swap"]
        paid, true_ups, previous = paid + totals["due"], true_ups + totals["true_up"], reported(end)
    assert true_ups < -1000
    assert paid == pytest.approx(settle(in_force, Actuals(end, previous)).hedges["swap"].due, abs=1e-6)


def test_a_late_death_is_repaid_with_interest(market_2002, died):
    now, before = died(a="2003-06-01", b="2009-01-01"), died(b="2009-01-01")
    actuals = Actuals(date(2005, 12, 31), now)
    account = settle(swap(market_2002), actuals, date(2005, 1, 1), previous=before, interest=0.05).hedges["swap"]
    assert account.totals()["true_up"] == pytest.approx(-1200 * (1.05**2 + 1.05))
    with pytest.warns(LongevityWarning, match="first id 'a', had a death in the previous file"):
        back = settle(swap(market_2002), Actuals(actuals.date, before), date(2005, 1, 1), previous=now)
    assert back.hedges["swap"].totals()["true_up"] == pytest.approx(2400)


def test_a_death_before_inception_leaves_only_the_guarantee(market_2002, died):
    in_force = swap(market_2002, TWO.assign(guarantee_years=[2, None]), timing="advance")
    statement = settle(in_force, Actuals(date(2005, 6, 30), died(a="2002-11-01", b="2003-12-01")))
    assert statement.hedges["swap"].payments["floating"].tolist() == [3600, 1200, 0]
    assert "on or before inception" in " ".join(statement.notes)


def test_a_grouped_row_is_split_by_its_deaths(market_2002):
    in_force = swap(market_2002, TWO.assign(count=[10, 1]))
    deaths = pd.DataFrame({"id": "a", "count": [2, 3], "death_date": ["2003-05-01", "2004-05-01"]})
    assert floating(in_force, read_deaths(deaths), date(2004, 12, 31)) == [8 * 1200 + 2400, 5 * 1200 + 2400]
    with pytest.raises(InputError, match="more lives here than in the book"):
        floating(in_force, read_deaths(deaths.assign(count=6)))


def test_the_collective_method_gives_way_to_the_real_partner(market_2002, died):
    in_force = swap(market_2002, collective=hg.Collective(0.8, fraction=0.5))
    columns = {"id": ["a", "b"], "death_date": "2003-05-01", "spouse_birth_date": ["1935-01-20", None]}
    deaths = pd.DataFrame(columns | {"spouse_fraction": [None, 0], "spouse_death_date": ["2005-02-01", None]})
    assert floating(in_force, read_deaths(deaths), date(2005, 12, 31)) == [600, 600, 0]


@pytest.mark.parametrize(("indexed", "levels"), [(True, [1, 1.05, 1.05]), (False, [1, 1.02, 1.02**2])])
def test_actual_inflation_acts_within_its_cap_and_floor(constant_market, died, indexed, levels):
    in_force = swap(constant_market(0.05), indexed=indexed, escalation=hg.Inflation({1: 0.02}, cap=0.05, floor=0.0))
    actuals = Actuals(date(2005, 12, 31), died(a="2030-01-01"), inflation=[0.08, -0.01])
    lines = settle(in_force, actuals).hedges["swap"].payments
    assert lines["floating"].tolist() == pytest.approx([3600, 3780, 3780])
    assert lines["fixed"].tolist() == pytest.approx(1.04 * 3600 * np.exp([-0.05, -0.1, -0.15]) * levels)


def test_inflation_is_never_assumed(market_2002, died):
    terms, deaths = {"escalation": hg.Inflation({1: 0.02})}, died(a="2004-01-01")
    with pytest.raises(InputError, match="increase of 2004-12-31 is missing"):
        floating(swap(market_2002, indexed=True, **terms), deaths, date(2005, 12, 31), inflation=[0.01])
    with pytest.raises(InputError, match="Set indexed_fixed_leg"):
        floating(swap(market_2002, **terms), deaths, date(2003, 12, 31))
    with pytest.raises(InputError, match="do not follow inflation"):
        floating(swap(market_2002), deaths, inflation=[0.01])


def test_bulk_annuities_pay_their_premium_in_the_first_period_only(market_2002, died):
    in_force = InForce.strike({"bulk": hg.BuyIn(hg.read_book(TWO), share=0.5, premium=20_000)}, market_2002)
    actuals = Actuals(date(2004, 12, 31), died(a="2004-03-01"))
    assert settle(in_force, actuals).hedges["bulk"].due == -20_000 + 1800 + 1200
    assert settle(in_force, actuals, date(2004, 1, 1)).hedges["bulk"].due == 1200
    out = InForce.strike({"bulk": hg.BuyOut(hg.read_book(TWO), premium=50_000)}, market_2002)
    assert settle(out, Actuals(actuals.date)).hedges["bulk"].due == -50_000


@pytest.mark.parametrize(
    ("deaths", "fault"),
    [
        (None, "no deaths are given"),
        (pd.DataFrame({"id": ["z"], "death_date": ["2004-01-01"]}), "id 'z' is not in"),
        (pd.DataFrame({"id": ["a", "a"], "death_date": "2004-01-01"}), "more lives here"),
        (pd.DataFrame({"death_date": ["2004-01-01"]}), "does not say who died"),
        (TWO, "death_date"),
        (TWO[:1].assign(death_date=None), "lacks 1 of the lives.*first id 'b'"),
        (TWO.assign(sex="m", death_date=None), "the sex is not the book's"),
    ],
)
def test_doubtful_deaths_are_refused(market_2002, deaths, fault):
    with pytest.raises(InputError, match=fault):
        floating(swap(market_2002), None if deaths is None else read_deaths(deaths))


def test_a_stale_file_of_deaths_is_noticed(market_2002, pensioners):
    with pytest.warns(LongevityWarning, match="0 members died from 2003-01-01 to 2004-12-31"):
        floating(swap(market_2002, pensioners), read_deaths(pensioners.assign(death_date=None)), date(2004, 12, 31))
