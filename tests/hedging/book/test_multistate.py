"""The pension table here is made up: its rates are formulas, not anyone's experience."""

import json
from datetime import date

import numpy as np
import pandas as pd
import pytest

from hedging.book.book import Collective, read_book
from hedging.book.multistate import value_members
from hedging.curves.curve import Curve
from indices.charts.style import render
from indices.errors import InputError, LongevityWarning
from indices.results import plain
from indices.tables import annuity, read_pension_table

ON, RATE, LAST = date(2024, 12, 31), 0.03, 110
CURVE = Curve.flat(RATE)
BENEFITS = ["old_age", "disability", "survivor"]


def made_up_rates(sex, age):
    q = np.minimum(0.002 + 1.5e-5 * np.exp(0.1 * age), 0.6) * (1 if sex == "male" else 0.7)
    working, closing = np.where(age < 70, 1, np.nan), age == LAST
    return {
        "q_active": 0.8 * q * working,
        "disablement": 0.001 * (age - 14) * working,
        "permanent_disablement": 0.0004 * (age - 14) * working,
        "reactivation": 0.15 * working,
        "q_disabled": np.where(closing, 1, 0.03 + 1.2 * q),
        "q_retired": np.where(closing, 1, q),
        "q_widowed": np.where(closing, 1, 1.1 * q),
        "partner_probability": 0.9 - 0.006 * age,
        "partner_age": 0.9 * age + (2 if sex == "male" else 8),
        "trend": 0.025 - 0.0002 * age,
    }


def made_up_frame():
    age = np.arange(15, LAST + 1)
    return pd.concat(pd.DataFrame({"sex": sex, "age": age, **made_up_rates(sex, age)}) for sex in ("male", "female"))


@pytest.fixture(scope="module")
def table():
    return read_pension_table(made_up_frame(), 2008, name="made-up table")


def one(status, age=45, sex="male", terms=None, **columns):
    row = {"sex": sex, "age": age, "pension": 1, "status": status, **columns}
    return read_book(pd.DataFrame([row]), **({"timing": "advance"} | (terms or {})))


def trended(column, sex, age, year):
    rates = made_up_rates(sex, np.asarray(age))
    moved = rates[column] * np.exp(-rates["trend"] * np.arctan(0.005 * (year - 2008)) / 0.005)
    return np.where(age >= LAST, 1.0, moved)


def simulate(status, age, per_year, reactivation, size=60_000):
    """Each life's present values, by drawing the moment of every move. Men retire at 65 and leave 60%."""
    rng, lives = np.random.default_rng(7), np.arange(size)
    state, partner_born = np.full(size, status, dtype="U8"), np.zeros(size, int)
    paid, since = np.zeros((size, 3)), np.zeros(size)
    column = {"retired": 0, "disabled": 1, "widowed": 2}
    dates = np.arange(120 * per_year) / per_year
    due_before = np.append(0, np.cumsum((1 + RATE) ** -dates / per_year))

    def move(who, when, new):
        worth = due_before[np.searchsorted(dates, when)] - due_before[np.searchsorted(dates, since[who])]
        for name, benefit in column.items():
            paid[who, benefit] += worth * (state[who] == name)
        state[who], since[who] = new, when

    for t in range(100):
        x, lives = age + t, lives[state[lives] != "dead"]
        if x == 65:
            move(lives[state[lives] == "active"], t, "retired")
        who, clock, men = lives, np.full(len(lives), float(t)), made_up_rates("male", np.asarray(x))
        while len(who):
            q, other, now = np.ones(len(who)), np.zeros(len(who)), state[who]
            for name in ("active", "disabled", "retired"):
                q[now == name] = trended(f"q_{name}", "male", x, 2025 + t)
            q[now == "widowed"] = trended("q_widowed", "female", partner_born[who[now == "widowed"]] + t, 2025 + t)
            if x < 65:
                other[now == "active"], other[now == "disabled"] = men["disablement"], 0.15 * reactivation
            clock = clock + rng.exponential(size=len(who)) / np.where(q < 1, -np.log1p(-(q + other) * (q < 1)), 1e9)
            dies, partnered = rng.random(len(who)) < q / (q + other), rng.random(len(who)) < men["partner_probability"]
            after_death = np.where(partnered & (now != "widowed"), "widowed", "dead")
            new = np.where(dies, after_death, np.where(now == "active", "disabled", "active"))
            who, new, clock = who[clock < t + 1], new[clock < t + 1], clock[clock < t + 1]
            move(who, clock, new)
            widows = who[new == "widowed"]
            partner_born[widows] = np.floor(men["partner_age"] + rng.random(len(widows))) - t
            who, clock = who[new != "dead"], clock[new != "dead"]
    return paid * [1, 1, 0.6]


@pytest.mark.parametrize(
    ("status", "frequency", "reactivation"),
    [("active", "annual", False), ("active", "monthly", True), ("disabled", "annual", True)],
)
def test_values_agree_with_a_simulation_of_the_chain(table, status, frequency, reactivation):
    book = one(status, terms={"frequency": frequency})
    basis = table if reactivation else table.without_reactivation()
    values = value_members(book, basis, ON, CURVE, retirement_age=65, survivor_fraction=0.6).members[BENEFITS]
    draws = simulate(status, 45, 12 if frequency == "monthly" else 1, reactivation)
    error = draws.std(axis=0) / np.sqrt(len(draws))
    assert (error < 0.01 * draws.mean(axis=0)).all()
    assert (np.abs(values.to_numpy()[0] - draws.mean(axis=0)) < 3 * error).all()


@pytest.mark.parametrize("status", ["retired", "disabled", "widowed"])
@pytest.mark.parametrize("arrears", [False, True])
def test_a_pension_in_payment_is_an_annuity(table, status, arrears):
    terms = {"frequency": "monthly", "timing": "arrears" if arrears else "advance", "escalation": 0.02}
    value = value_members(one(status, 70, "female", terms), table.without_reactivation(), ON, CURVE).value
    plain_ = annuity(table.mortality(status), "female", 70, 2025, RATE, frequency=12, arrears=arrears, escalation=0.02)
    assert value == pytest.approx(plain_.value, rel=1e-10)


def test_the_old_age_pension_is_the_textbook_product(table):
    stays = np.prod([1 - trended("q_active", "male", x, 1980 + x) - 0.001 * (x - 14) for x in range(45, 65)])
    expected = stays * (1 + RATE) ** -20 * annuity(table.mortality("retired"), "male", 65, 2045, RATE).value
    result = value_members(one("active", start_age=65), table.without_reactivation(), ON, CURVE, retirement_age=60)
    assert result.members["old_age"][0] == pytest.approx(expected, rel=1e-10)


def test_a_named_spouse_is_a_reversionary_annuity(table):
    man, wife = (
        table.mortality("retired").cohort("male", 80, 2025),
        table.mortality("widowed").cohort("female", 60, 2025),
    )
    chances = [(1 - np.prod(1 - man[:t])) * np.prod(1 - wife[:t]) for t in range(len(wife))]
    result = value_members(one("retired", 80, spouse_age=60, spouse_fraction=0.5), table, ON, CURVE)
    assert result.members["survivor"][0] == pytest.approx(0.5 * np.polyval(chances[::-1], 1 / (1 + RATE)), rel=1e-10)
    dead = one("active", 60, spouse_age=60, spouse_fraction=0.5, death_date="2020-01-01", start_age=65)
    widow = annuity(table.mortality("widowed"), "female", 60, 2025, RATE).value
    assert value_members(dead, table, ON, CURVE).value == pytest.approx(0.5 * widow, rel=1e-10)


def test_the_start_of_a_disability_pension_is_no_retirement(table):
    books = one("disabled", pension_start="2020-03-01"), one("disabled")
    dated, undated = (value_members(book, table, ON, CURVE, retirement_age=65).value for book in books)
    assert dated == undated


def test_another_valuation_date_weights_two_years_forces(table):
    force = [-np.log1p(-trended("q_retired", "male", 80, year)) for year in (2025, 2026)]
    flows = value_members(one("retired", 80), table, date(2025, 3, 31), CURVE).cash_flows
    assert flows["old_age"][2] == pytest.approx(np.exp(-0.75 * force[0] - 0.25 * force[1]), rel=1e-10)


def test_a_book_is_the_sum_of_its_rows(table):
    rng = np.random.default_rng(1)
    rows = pd.DataFrame(
        {
            "sex": rng.choice(["male", "female"], 16),
            "age": rng.choice([40, 66], 16),
            "pension": rng.integers(1000, 9000, 16),
            "count": rng.integers(1, 4, 16),
            "status": ["active", "disabled", "retired", "widowed"] * 4,
            "start_age": rng.choice([60, 62.5, 67, np.nan], 16),
            "escalation": rng.choice([0.01, np.nan], 16),
        }
    )

    def value(frame, **options):
        book = read_book(frame, frequency="quarterly", escalation=0.02)
        return value_members(book, table, ON, CURVE, retirement_age=65, survivor_fraction=0.6, **options)

    whole = value(rows)
    alone = pd.concat([value(rows[at : at + 1]).members for at in range(16)])
    np.testing.assert_allclose(whole.members[BENEFITS], alone[BENEFITS], rtol=1e-8, atol=1e-6)
    assert whole.cash_flows["present_value"].sum() == pytest.approx(whole.value, rel=1e-12)
    assert value(rows, states=["active", "disabled"]).value == pytest.approx(whole.to_frame()["total"][:2].sum())
    assert json.loads(json.dumps(plain(whole)))["assumptions"]["table"]["reactivation"] == "markov"
    assert render(whole.plot()).startswith(b"\x89PNG")
    assert render(table.plot()).startswith(b"\x89PNG")


def test_the_adjustment_follows_the_slides_formula(table):
    with_, without, staying, alive = 0.0, 0.0, 1.0, 1.0
    for t in range(LAST - 50 + 1):
        with_, without = with_ + staying * 1.03**-t, without + alive * 1.03**-t
        q = trended("q_disabled", "male", 50 + t, 2025 + t)
        staying, alive = staying * (1 - q - 0.15 * (t < 15)), alive * (1 - q)
    adjusted, permanent, temporary = table.adjusted(0.03, 2025), 0.0004 * 36, 0.0006 * 36
    assert adjusted.rate("disablement", "male", 50) == pytest.approx(permanent + temporary / 2 * (1 + with_ / without))
    assert adjusted.rate("disablement", "male", 66) == pytest.approx(table.rate("disablement", "male", 66))
    assert adjusted.assumptions()["reactivation"] == "adjusted"


def test_what_the_book_says_of_mortality_is_set_aside_openly(table):
    book = one("retired", 70, terms={"mortality_multiple": 0.8, "collective": Collective(0.1, 0.5)})
    with pytest.warns(LongevityWarning, match="not the book's (mortality_multiple|partner)"):
        result = value_members(book, table, ON, CURVE)
    assert result.value == value_members(one("retired", 70), table, ON, CURVE, survivor_fraction=0.5).value
    assert len(result.assumptions()["notes"]) == 2


@pytest.mark.parametrize(
    ("book", "message"),
    [
        ({"status": "active"}, "no start_age"),
        ({"status": "active", "start_age": 75}, "no disablement for male age 70. It runs from 15 to 69"),
        ({"status": "active", "age": 10, "start_age": 65}, "age 10. It runs from 15"),
        ({"status": "retired", "age": 115}, "run to 110"),
        ({"status": "active", "start_age": 65, "guarantee_years": 5}, "guarantee"),
        ({"status": "retired", "end_age": 80}, "end_age"),
    ],
)
def test_members_that_cannot_be_valued_are_refused(table, book, message):
    with pytest.raises(InputError, match=message):
        value_members(one(**book), table, ON, CURVE)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("q_retired", 1.5, "above 1"),
        ("q_retired", np.nan, "no rate for age 50"),
        ("disablement", 0.9999, "add up to more than 1"),
        ("permanent_disablement", 0.5, "above disablement"),
        ("age", 49, "second rate for age 49"),
    ],
)
def test_faults_in_the_table_are_named(column, value, message):
    frame = made_up_frame()
    frame.loc[frame["age"] == 50, column] = value
    with pytest.raises(InputError, match=message):
        read_pension_table(frame, 2008)


def test_the_table_is_read_from_a_german_file_and_closed_openly(table, tmp_path):
    frame = table.to_frame().rename(columns={"sex": "Geschlecht", "age": "Alter", "q_active": "qxa"})
    frame[frame["Alter"] < LAST].to_csv(tmp_path / "made-up.csv", sep=";", decimal=",", index=False)
    with pytest.warns(LongevityWarning, match="age 110 gets q = 1"):
        read = read_pension_table(tmp_path / "made-up.csv", 2008)
    book = one("active", start_age=65)
    assert value_members(book, read, ON, CURVE).value == pytest.approx(value_members(book, table, ON, CURVE).value)


def test_swapped_survivors_are_noticed():
    frame = made_up_frame()
    with pytest.warns(LongevityWarning, match="Swap them"):
        read_pension_table(frame.assign(q_widowed=np.roll(frame["q_widowed"], len(frame) // 2)), 2008)
