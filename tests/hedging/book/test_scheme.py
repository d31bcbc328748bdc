"""A made-up scheme with every kind of benefit, against a payroll that is run member by member and day by day."""

import functools
import math
import warnings
from dataclasses import replace
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from dateutil.relativedelta import relativedelta

import hedging as hg
from hedging.book.reserves import paid_then_expected, survivors_reserves
from hedging.instruments.scenario import Scenario
from hedging.settlement import Actuals, InForce, read_deaths, settle
from hedging.settlement.continued import Survivors
from hedging.settlement.pensions import ActualPensions

pytestmark = pytest.mark.filterwarnings("ignore::indices.errors.LongevityWarning")

START = date(2012, 12, 31)
OTHER = {"male": "female", "female": "male"}
RPI = hg.Inflation({1: 0.06, 3: 0.04, 10: 0.031}, index="RPI")
CPI = hg.Inflation({1: 0.01, 5: 0.028}, index="CPI")
GMP_AGE = {"male": 65, "female": 60}
TRANCHES = [
    hg.Tranche("pre88", "Pre88 GMP", 0.0, 0.035, GMP_AGE, {"male": 0.5, "female": 0.0}, "full"),
    hg.Tranche("post88", "Post88 GMP", replace(CPI, cap=0.03, floor=0.0), 0.035, GMP_AGE, 0.5, "full"),
    hg.Tranche("excess", escalation=0.03),
    hg.Tranche("post97", escalation=replace(RPI, cap=0.05, floor=0.0), revaluation=replace(RPI, cap=0.035)),
]
COLUMNS = [tranche.header for tranche in TRANCHES]


def member(id, sex, age, status, amounts, **more):
    return {"id": id, "sex": sex, "age": age, "status": status, **dict(zip(COLUMNS, amounts, strict=True)), **more}


SPOUSE = {"spouse_fraction": 0.6}
MEMBERS = [
    member("a", "male", 72, "Pensioner", [900, 400, 3000, 5000], spouse_age=69, **SPOUSE),
    member("b", "female", 61, "Pensioner", [100, 0, 700, 2100], pension_start=date(2012, 9, 20), guarantee_years=5),
    member("c", "male", 57, "Deferred", [300, 800, 0, 4000], start_age=62, guarantee_years=5, spouse_age=58, **SPOUSE),
    member("d", "female", 55, "Deferred", [50, 250, 900, 1500], start_age=65, mortality_multiple=1.3),
    member("e", "female", 84, "Dependant", [0, 120, 800, 0], pension_start=date(2012, 11, 2)),
    member("f", "female", 62, "Deferred", [70, 90, 500, 600], start_age=63, end_age=80, count=3),
]
CALENDARS = {
    "first-of-month": {"frequency": "monthly", "timing": "advance", "payment_date": date(2013, 1, 1)},
    "mid-month": {"frequency": "monthly", "timing": "arrears", "payment_date": date(2009, 5, 20)},
    "quarterly": {"frequency": "quarterly", "timing": "advance", "payment_date": date(2013, 3, 6)},
    "yearly": {"frequency": "annual", "timing": "arrears", "payment_date": date(2013, 8, 10)},
    "from-valuation": {"frequency": "quarterly", "timing": "advance"},
}
RULES = {"increase_date": date(2013, 4, 1), "first_increase": "proportionate", "commutation": hg.Commutation(0.2, 15)}
RULES["expenses"] = hg.Expenses(48, replace(CPI, cap=0.025, floor=0.0))


def scheme(calendar, members=MEMBERS, **terms):
    terms = {"tranches": TRANCHES, "collective": hg.Collective(0.7, 0.6)} | RULES | CALENDARS[calendar] | terms
    return hg.read_book(pd.DataFrame(members), **terms)


class Payroll:
    """The scheme's rules, applied to one member and one tranche at a time."""

    def __init__(self, calendar, actual=None):
        terms = CALENDARS[calendar]
        self.months = {"monthly": 1, "quarterly": 3, "annual": 12}[terms["frequency"]]
        self.arrears, self.actual = terms["timing"] == "arrears", actual or {}
        known = terms.get("payment_date", START)
        days = [known + relativedelta(months=self.months * k) for k in range(-60, 950 // self.months)]
        self.days = [day for day in days if day > START or (day == START and "payment_date" not in terms)]
        first = self.days[0]
        months = 0 if first == START else first.month - 1 + first.day / pd.Timestamp(first).days_in_month
        self.times = [(months + k * self.months) / 12 for k in range(len(self.days))]
        self.rises = [date(2013 + year, 4, 1) for year in range(85)]

    def nearest(self, years):
        return math.floor((years - self.times[0]) * 12 / self.months + 0.5)

    def risen(self, day):
        first_paid = date(day.year, 4, 1 + self.arrears)
        return max(day.year - 2013 + (day >= first_paid), 0)

    def inflation(self, rule, year):
        if year < len(self.actual.get(rule.index, ())):
            return self.actual[rule.index][year]
        terms = [0, *rule.rates]
        high = next((term for term in terms if term > year), terms[-1])
        low = terms[terms.index(high) - 1]
        return ((1 + rule.rates[high]) ** high / (1 + rule.rates.get(low, 0)) ** low) ** (1 / (high - low)) - 1

    def increase(self, rule, year):
        return rule if isinstance(rule, float) else min(max(self.inflation(rule, year), rule.floor), rule.cap)

    def revalued(self, tranche, years):
        if tranche.revaluation is None:
            return math.prod(1 + self.increase(tranche.escalation, year) for year in range(years))
        if isinstance(rule := tranche.revaluation, float):
            return (1 + rule) ** years
        return min(math.prod(1 + self.inflation(rule, year) for year in range(years)), (1 + rule.cap) ** years)

    def dues(self, life, tranche):
        """The day on which the pension begins, and by day: the member's due, if it is guaranteed, the survivor's."""
        deferred, began = life["status"] == "Deferred", life.get("pension_start")
        begins, first, revaluations, guaranteed_to, years = None, 0, 0, 0, life.get("guarantee_years", 0)
        if deferred:
            wait = (tranche.start_age[life["sex"]] if tranche.start_age else life["start_age"]) - life["age"]
            begins = self.nearest(max(wait, 0))
            began = self.days[begins] if wait > 0 else START
            first, guaranteed_to = max(begins + self.arrears, 0), begins + self.arrears + years * 12 // self.months
            begins, revaluations = max(begins, 0) if wait > 0 else None, sum(rise <= began for rise in self.rises)
        elif years:
            guaranteed_to = self.nearest(years - (3 + 10 / 31) / 12) + self.arrears
        share = life.get("spouse_fraction", 0.0 if life["status"] == "Dependant" else 0.6)
        if share and (own := tranche.spouse_fraction) is not None:
            share = own[life["sex"]] if isinstance(own, dict) else own
        levels = [self.revalued(tranche, year) for year in range(revaluations + 1)]
        for year in range(revaluations, len(self.rises)):
            part = 1
            if year == revaluations and began and not tranche.first_increase and life["status"] != "Dependant":
                gap = relativedelta(self.rises[year], began)
                part = min(gap.years + gap.months / 12, 1)
            levels.append(levels[-1] * (1 + part * self.increase(tranche.escalation, year)))
        stop = self.nearest(life["end_age"] - life["age"]) + self.arrears if "end_age" in life else len(self.days)
        pension, rows = life[tranche.header] * life.get("count", 1), []
        commutes = deferred and "end_age" not in life
        for k, day in enumerate(self.days[:stop]):
            due = pension * levels[self.risen(day)] * self.months / 12
            own = due * (k >= first) * (0.8 if commutes else 1)
            lump = 15 * 0.2 * pension * levels[revaluations] * (commutes and k == (begins or 0))
            rows.append((own, lump, k < guaranteed_to, due * share))
        return begins, rows

    def expected(self, market, life):
        """The benefits by day, and the expenses."""
        own = functools.partial(alive, market, life["sex"], life["age"], life.get("mortality_multiple", 1))
        age = life.get("spouse_age", life["age"] + (-3 if life["sex"] == "male" else 3))
        partner = functools.partial(alive, market, OTHER[life["sex"]], age, 1)
        widowed, found = [], 0.0
        for before, now in zip([0, *self.times], self.times, strict=False):
            if partner(now):
                found += 0.7 * (own(before) - own(now)) / math.sqrt(partner(before) * partner(now))
            widowed.append(partner(now) * (1 - own(now) if "spouse_age" in life else found))
        flows = np.zeros(len(self.days))
        for tranche in TRANCHES:
            begins, rows = self.dues(life, tranche)
            for k, (pension, lump, guaranteed, survivors) in enumerate(rows):
                tested = (0 if begins is None else self.times[begins]) if guaranteed else self.times[k]
                flows[k] += pension * own(tested) + lump * own(self.times[k]) + survivors * widowed[k]
        costs, leaves = np.zeros(len(self.days)), life["status"] != "Dependant"
        levels = np.cumprod([1, *(1 + self.increase(RULES["expenses"].escalation, year) for year in range(85))])
        for k, day in enumerate(self.days[: len(rows)]):
            lives = life.get("count", 1) * (own(self.times[k]) + leaves * widowed[k])
            costs[k] = 48 * levels[self.risen(day)] * self.months / 12 * lives
        return flows, costs

    def paid(self, life, died=date.max, partner_died=date.max):
        flows = np.zeros(len(self.days))
        for tranche in TRANCHES:
            begins, rows = self.dues(life, tranche)
            for k, (pension, lump, guaranteed, survivors) in enumerate(rows):
                living, day = died > self.days[k], self.days[k]
                runs_on = guaranteed and (begins is None or died > self.days[begins])
                flows[k] += pension * (living or runs_on) + lump * living + survivors * (died <= day < partner_died)
        return flows


@functools.cache
def hazards(market, sex, age):
    paths = market.central(2013 + 72)
    return [paths.force[sex][0, 2013 - paths.first_year + k, age + k - paths.first_age] for k in range(120 - age)]


@functools.cache
def alive(market, sex, age, multiple, years):
    force, whole = hazards(market, sex, age), max(math.ceil(years - 1e-9) - 1, 0)
    return math.exp(-multiple * (sum(force[:whole]) + force[whole] * (years - whole))) if whole < len(force) else 0.0


def by_date(market, book):
    return pd.Series(market.best_estimate_pensions(book), market.schedule(book).dates)


def central_force(market, schedule, scenarios=1):
    return np.repeat(schedule.force(market.central(schedule.last_year)), scenarios, axis=0)


@pytest.mark.parametrize("calendar", CALENDARS)
def test_every_benefit_is_expected_as_the_payroll_has_it(danish_market, calendar):
    payroll, book = Payroll(calendar), scheme(calendar)
    each = [pd.Series(sum(payroll.expected(danish_market, life)), payroll.days) for life in MEMBERS]
    found, plain = by_date(danish_market, book).align(sum(each), fill_value=0.0)
    np.testing.assert_allclose(found, plain, rtol=1e-9, atol=1e-9)
    schedule = danish_market.schedule(book)
    values = [flows @ danish_market.discount(payroll.days) for flows in each]
    np.testing.assert_allclose(schedule.member_values(central_force(danish_market, schedule)), values, rtol=1e-9)


@pytest.mark.parametrize("calendar", ["first-of-month", "yearly"])
def test_lifetimes_horizons_and_reserves_average_to_the_expected_payments(danish_market, calendar):
    schedule = danish_market.schedule(scheme(calendar))
    size, when = 6000 // schedule.per_year, 6 * schedule.per_year
    force = central_force(danish_market, schedule, size)
    expected, later = schedule.expected(force[:1])[0], schedule.discount * (np.arange(len(schedule.dates)) > when)

    def rng():
        return np.random.default_rng(5)

    simulated = schedule.simulated(force, rng())
    assert (simulated <= schedule.most_payable() + 1e-6).all()
    for years in (slice(0, when), slice(when, 4 * when), slice(4 * when, 6 * when)):
        paid = simulated[:, years].sum(axis=1)
        assert abs(paid.mean() - expected[years].sum()) < 4 * paid.std() / size**0.5
    reserves = survivors_reserves(schedule, force, rng(), force[:1], [when])[:, 0]
    assert abs(reserves.mean() - expected @ later) < 4 * reserves.std() / size**0.5
    np.testing.assert_allclose(paid_then_expected(schedule, force[:50], rng(), when) @ later, reserves[:50], rtol=1e-9)


def test_a_life_is_drawn_for_the_day_of_payment(danish_market):
    old = pd.DataFrame({"sex": "male", "age": 94, "pension": [1.0] * 500})
    book = hg.read_book(old, payment_date=date(2013, 3, 31), collective=hg.Collective(0.9, 1.0, 0))
    schedule = danish_market.schedule(book)
    force = central_force(danish_market, schedule, 2000)
    paid = schedule.simulated(force, np.random.default_rng(1))[:, 1:8]
    assert (abs(paid.mean(axis=0) - schedule.expected(force[:1])[0, 1:8]) < 4 * paid.std(axis=0) / 2000**0.5).all()


def test_members_with_their_own_increases_keep_their_multiples_exact(danish_market):
    """Interpolating between multiples would repeat every member's benefit at each node."""
    rng = np.random.default_rng(4)
    lives = {"sex": "male", "age": 80, "pension": 1.0, "escalation": rng.uniform(0, 0.03, 60)}
    frame = pd.DataFrame(lives | {"mortality_multiple": np.tile(np.linspace(0.8, 1.2, 15), 4)})
    schedule = danish_market.schedule(hg.read_book(frame))
    plain = [
        sum((1 + rise) ** (t - 1) * alive(danish_market, "male", 80, multiple, t) / 1.03**t for t in range(1, 41))
        for rise, multiple in frame[["escalation", "mortality_multiple"]].to_numpy()
    ]
    np.testing.assert_allclose(schedule.member_values(central_force(danish_market, schedule)), plain, rtol=1e-12)
    assert len(schedule.cells) == len(frame)


def test_couples_with_their_own_multiples_are_valued_once_each_and_interpolation_agrees(danish_market, monkeypatch):
    rng = np.random.default_rng(4)
    lives = {"sex": rng.choice(["m", "f"], 80), "age": rng.integers(65, 95, 80), "pension": 1.0, "spouse_fraction": 0.5}
    frame = pd.DataFrame(
        lives | {"spouse_age": rng.integers(60, 95, 80), "mortality_multiple": rng.uniform(0.4, 3, 80)}
    )
    exact = danish_market.schedule(hg.read_book(frame))
    monkeypatch.setattr("hedging.book.grouping._quickest", lambda rows: (rows, True))
    between = danish_market.schedule(hg.read_book(frame))
    assert len(exact.cells) == 160 < len(between.cells) / 10
    values = [each.member_values(central_force(danish_market, each)) for each in (exact, between)]
    np.testing.assert_allclose(*values, rtol=1e-9)


def test_a_dead_pensioners_guarantee_stays_in_the_reserve(danish_market):
    life = {"sex": ["m"], "age": 95, "pension": 100.0, "start_age": 95, "guarantee_years": 30}
    schedule = danish_market.schedule(hg.read_book(pd.DataFrame(life)))
    force = central_force(danish_market, schedule, 50)
    reserves = survivors_reserves(schedule, force, np.random.default_rng(1), force[:1], [5])
    np.testing.assert_allclose(reserves, 100 * sum(1.03**-year for year in range(6, 31)), rtol=1e-12)


def test_a_tranched_book_pays_the_sum_of_its_parts_in_every_scenario(danish_market):
    def paid(book):
        schedule = danish_market.schedule(book)
        return schedule.simulated(central_force(danish_market, schedule, 20), np.random.default_rng(2))

    only = [[{k: v for k, v in life.items() if k not in COLUMNS or k == kept} for life in MEMBERS] for kept in COLUMNS]
    parts = [scheme("mid-month", own, tranches=[each], expenses=None) for own, each in zip(only, TRANCHES, strict=True)]
    np.testing.assert_allclose(paid(scheme("mid-month", expenses=None)), sum(map(paid, parts)), atol=1e-8)


def test_with_equal_increases_tranches_have_the_spread_and_the_bands_of_the_merged_book(danish_market, pensioners):
    terms = {"escalation": 0.02, "bands": [hg.Band(0.8, pensions=(8000, math.inf))], "collective": hg.Collective(0.5)}
    share = np.random.default_rng(1).random(len(pensioners))
    split = pensioners.assign(old=pensioners["pension"] * share, new=pensioners["pension"] * (1 - share))
    books = hg.read_book(pensioners, **terms), hg.read_book(split, tranches=[*map(hg.Tranche, ["old", "new"])], **terms)
    merged, tranched = (hg.simulate({}, danish_market, book, hg.Simulation(250)).liability.values for book in books)
    np.testing.assert_allclose(tranched, merged, rtol=1e-11)


ACTUAL = {"RPI": [0.07, -0.01, 0.02], "CPI": [0.041, -0.004, 0.01]}
DIED = {"a": (date(2013, 2, 20), date(2013, 5, 21)), "b": (date(2013, 3, 1),), "c": (date(2013, 4, 2),)}


def reported(died):
    rows = [{"id": id, "death_date": days[0], "spouse_death_date": [*days, None][1]} for id, days in died.items()]
    return read_deaths(pd.DataFrame([row | {"spouse_fraction": None if row["id"] in "ac" else 0.0} for row in rows]))


def actually_paid(payroll):
    fates = {"b": (*DIED["b"], date.min)}
    return pd.Series(sum(payroll.paid(life, *(DIED | fates).get(life["id"], ())) for life in MEMBERS), payroll.days)


@pytest.mark.parametrize("calendar", ["first-of-month", "quarterly", "yearly"])
def test_each_quarters_settlement_agrees_with_the_payroll(danish_market, calendar):
    swap = hg.LongevitySwap(scheme(calendar), fee=0.04)
    in_force = InForce.strike({"swap": swap}, danish_market, indexed_fixed_leg=True)
    payroll = Payroll(calendar, ACTUAL)
    paid = actually_paid(payroll)
    fixed = 1.04 * pd.Series(sum(payroll.expected(danish_market, life)[0] for life in MEMBERS), payroll.days)
    edges = [START, date(2013, 4, 1), date(2013, 7, 1), date(2016, 1, 1)]
    for first, after in pairwise(edges):
        last = after - relativedelta(days=1)
        account = settle(in_force, Actuals(last, reported(DIED), inflation=ACTUAL), first).hedges["swap"]
        assert list(account.payments["date"]) == list(paid[first:last].index)
        np.testing.assert_allclose(account.payments["floating"].astype(float), paid[first:last], rtol=1e-9)
        np.testing.assert_allclose(account.payments["fixed"].astype(float), fixed[first:last], rtol=1e-9)
    members = account.workings["members"]
    assert members[["paid_to_member", "paid_to_survivor"]].sum().sum() == pytest.approx(paid[first:last].sum())


@pytest.mark.parametrize("calendar", ["first-of-month", "yearly"])
def test_a_mark_values_the_survivors_from_its_own_day(danish_market, calendar):
    book, on = scheme(calendar, MEMBERS[2:5], collective=None, expenses=None), date(2014, 4, 30)
    in_force = InForce.strike({"swap": hg.LongevitySwap(book, fee=0.04)}, danish_market)
    actuals = Actuals(on, reported({"e": (date(2013, 6, 1),)}), inflation=ACTUAL)
    ledger = ActualPensions(in_force, actuals, True).ledger(danish_market.schedule(book))
    scenario = Scenario(danish_market.central(2090), danish_market.index, 2013)
    found = pd.Series(Survivors.of(ledger, danish_market).pensions(scenario, False)[0], ledger.dates)

    payroll = Payroll(calendar, {name: rates[:2] for name, rates in ACTUAL.items()})
    plain = payroll.paid(MEMBERS[4], date(2013, 6, 1), date.min)
    for life in MEMBERS[2:4]:

        def lives(years, sex=life["sex"], age=life["age"], multiple=life.get("mortality_multiple", 1)):  # noqa: B008
            so_far = alive(danish_market, sex, age, multiple, 16 / 12)
            return alive(danish_market, sex, age, multiple, max(years, 16 / 12)) / so_far

        for tranche in TRANCHES:
            begins, rows = payroll.dues(life, tranche)
            for k, ((pension, lump, guaranteed, survivors), time) in enumerate(zip(rows, payroll.times, strict=True)):
                plain[k] += pension * lives(payroll.times[begins] if guaranteed else time) + lump * lives(time)
                plain[k] += survivors * (1 - lives(time)) * lives(time, "female", 58, 1) * ("spouse_age" in life)
    np.testing.assert_allclose(*found.align(pd.Series(plain, payroll.days), fill_value=0.0), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    ("inflation", "message"),
    [
        ([0.02], "follow CPI and RPI. Give inflation for each"),
        ({"RPI": [0.02]}, "follow CPI, but the rate behind the increase of 2013-04-01 is missing"),
        ({"RPI": [0.02], "CPIH": [0.02]}, "CPIH"),
    ],
)
def test_settlement_asks_for_each_index(danish_market, inflation, message):
    in_force = InForce.strike({"swap": hg.LongevitySwap(scheme("mid-month"), fee=0.04)}, danish_market)
    with pytest.raises(ValueError, match=message):
        settle(in_force, Actuals(date(2013, 6, 30), reported(DIED), inflation=inflation))


def test_the_sensitivity_to_inflation_is_that_of_a_second_valuation(danish_market):
    def valued(rate):
        rule = hg.Inflation({10: rate}, cap=0.05, floor=0.0, volatility=0.01)
        book = hg.read_book(pd.DataFrame({"sex": ["m", "f"], "age": 70, "pension": 1e4}), escalation=rule)
        return book, danish_market.best_estimate_pensions(book) @ danish_market.schedule(book).discount

    (book, before), (_, after) = valued(0.03), valued(0.0301)
    hedges = {"swap": hg.LongevitySwap(book, fee=0.04, share=0.5), "buy-in": hg.BuyIn(book, share=0.3)}
    hedges["index"] = hg.LongevitySwap(book, fee=0.04, floating_leg="index")
    found = hg.sensitivities(hg.simulate(hedges, danish_market, book, hg.Simulation(250))).to_frame()["inflation"]
    np.testing.assert_allclose(found, np.array([1, -0.04 * 0.5, 0.3, 0]) * (after - before), rtol=1e-8)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"tranches": [*TRANCHES, TRANCHES[0]]}, "Two tranches are named 'pre88'"),
        ({"tranches": [*TRANCHES, hg.Tranche("again", "pre-88 gmp")]}, "would both read"),
        ({"tranches": [hg.Tranche("post05")]}, "no column 'post05'.*'Pre88 GMP'"),
        ({"revaluation": hg.Inflation({1: 0.02}, index="RPI")}, "Two different inflation curves have the index 'RPI'"),
        ({"first_increase": "half"}, "first_increase"),
        ({"payment_date": 1}, "payment_date is 1; give a date"),
    ],
)
def test_contradictory_terms_are_refused_by_name(terms, message):
    with pytest.raises(ValueError, match=message):
        scheme("yearly", **terms)


def test_terms_with_no_effect_are_named(danish_market):
    book = scheme("yearly", [MEMBERS[0] | {"excess": 0}], escalation=0.02, collective=None)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        danish_market.schedule(book)
    for text in ("every tranche has its own", "tranche 'excess'", "commutation has no effect"):
        assert any(text in str(each.message) for each in caught)
