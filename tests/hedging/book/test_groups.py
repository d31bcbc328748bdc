"""Tables and multiples by group, and a table with a basis."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import hedging as hg
import indices as ix
from hedging.book import grouping
from indices.experience import assumed_basis, fit_basis, read_experience
from indices.tables import read_table

SEXES = ("male", "female")


def law(level, first=50, last=110):
    """A made-up table, and its chance of surviving each age."""
    ages = np.arange(first, last + 1)
    q = np.where(ages == last, 1.0, level * 1.09 ** (ages - 60))
    return read_table(pd.DataFrame({"age": ages, **dict.fromkeys(SEXES, q)})), dict(zip(ages, 1 - q, strict=True))


(BASE, base), (WORKING, working) = law(0.008, 60), law(0.003, 52, 70)
(SURVIVORS, survivors), (BLUE, blue) = law(0.005, 55, 115), law(0.012, 60, 100)
GROUPS = [
    hg.MortalityGroup(WORKING, stage="before-retirement"),
    hg.MortalityGroup(SURVIVORS, stage="survivor"),
    hg.MortalityGroup(BLUE, where={"collar": "BLUE"}),
    hg.MortalityGroup(multiple=0.9, where={"Band": ["A+", "B"]}),
    hg.MortalityGroup(multiple=1.5, where={"Status": "IH"}, stage="retired"),
]
MEMBERS = pd.DataFrame(
    [
        ("Deferred", 54, 63, "Blue", "A+", 56),
        ("Pensioner", 70, 65, "White", "A-", None),
        ("IH", 66, 55, "Blue", "B", 64),
        ("Dependant", 58, None, "Blue", "A+", None),
    ],
    columns=["Status", "age", "start_age", "Collar", "Band", "spouse_age"],
).assign(sex="m", pension=100.0)


def grouped(members=MEMBERS, **terms):
    shared = {"table": BASE, "improvements": "table", "status_codes": {"IH": "retired"}, "spouse_fraction": 0.5}
    return hg.read_book(members, **shared | {"groups": GROUPS} | terms)


def survival(age, chance):
    return np.cumprod([chance(x) for x in range(age, age + 70)])


def test_each_life_follows_the_tables_and_multiples_of_its_groups(danish_market):
    own = [
        survival(54, lambda x: (working if x < 63 else blue).get(x, 0) ** 0.9),
        survival(70, lambda x: base.get(x, 0)),
        survival(66, lambda x: blue.get(x, 0) ** (0.9 * 1.5)),
        survival(58, lambda x: survivors.get(x, 0) ** 0.9),
    ]
    years = np.arange(1, 71)
    paid = [own[0] * (years > 9), *own[1:]]
    for row, age in ((0, 56), (2, 64)):
        paid[row] = paid[row] + 0.5 * (1 - own[row]) * survival(age, lambda x: survivors.get(x, 0))
    schedule = danish_market.schedule(grouped())
    force = schedule.force(danish_market.central(schedule.last_year))
    values = 100 * np.array(paid) @ 1.03**-years
    np.testing.assert_allclose(schedule.member_values(force), values, rtol=1e-9)
    drawn = schedule.simulated(np.repeat(force, 8000, axis=0), np.random.default_rng(1)) @ schedule.discount
    assert abs(drawn.mean() - values.sum()) < 4 * drawn.std() / 8000**0.5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"age": 51}, "row 0: age 51 is below the first age of the table .*, which is 52"),
        ({"start_age": 58}, "row 0: age 58 is below the first age of the table .*, which is 60"),
        ({"start_age": 72}, "row 0: age 72 is above the last age, 70, of the table"),
        ({"spouse_age": 53}, "row 0: the spouse's age 53 is below the first age of the table .*, which is 55"),
    ],
)
def test_an_age_outside_a_table_blames_that_table(danish_market, change, message):
    with pytest.raises(ValueError, match=message) as raised:
        danish_market.schedule(grouped(MEMBERS[:1].assign(**change)))
    assert "population" not in str(raised.value)


def test_a_misspelt_column_is_refused_and_a_misspelt_text_is_named(danish_market):
    with pytest.raises(ValueError, match=r"column 'Colour'.*'Collar'"):
        grouped(groups=[hg.MortalityGroup(multiple=2, where={"Colour": "Blue"})])
    with pytest.warns(ix.LongevityWarning, match="group 6 asks for Collar 'Bleu', which no row holds"):
        danish_market.schedule(grouped(groups=[*GROUPS, hg.MortalityGroup(multiple=2, where={"Collar": "Bleu"})]))


def test_a_basis_on_a_table_keeps_its_best_estimate_and_adds_the_level_risk_given(danish_market, pensioners):
    def book(**terms):
        return hg.read_book(pensioners, table=BASE, improvements="table", **terms)

    unsure = book(basis=assumed_basis(0.9, level_sd=0.05, drift=0.0))
    expected = danish_market.best_estimate_pensions
    np.testing.assert_allclose(expected(unsure), expected(book(mortality_multiple=0.9)), rtol=1e-12)
    schedules = [danish_market.schedule(each) for each in (unsure, book(mortality_multiple=0.9))]

    class Ratio(hg.Contract):
        def strike(self, market):
            def read(scenario):
                return np.log(np.divide(*(scenario.book_force(each)[:, :1] for each in schedules)))

            return hg.Payoff([market.valuation_date], schedules[0].last_year, read)

    ratios = hg.simulate({"ratio": Ratio()}, danish_market, unsure, hg.Simulation(1000)).hedge("ratio").values
    assert ratios.std() == pytest.approx(0.05, abs=4 * 0.05 / 2000**0.5)


EXPERIENCE = pd.DataFrame({"sex": SEXES, "age": 70, "year": 2012, "deaths": [150, 200], "exposure": 10_000})


def test_experience_rates_a_table_by_credibility(danish_market, pensioners):
    basis = hg.rate_table(read_experience(EXPERIENCE), BASE, prior_sd=0.1)
    expected = -10_000 * np.log(base[70])
    multiples = dict(zip(SEXES, (100 + EXPERIENCE["deaths"]) / (100 + expected), strict=True))
    books = (
        hg.read_book(pensioners, table=BASE, improvements="table", **terms)
        for terms in ({"basis": basis}, {"mortality_multiple": multiples})
    )
    np.testing.assert_allclose(*map(danish_market.best_estimate_pensions, books), rtol=1e-9)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({}, "the book has no table"),
        ({"table": BASE}, 'Set improvements = "table"'),
        ({"table": BASE, "improvements": "table", "groups": GROUPS[:1]}, "rates one table"),
    ],
)
def test_a_rating_is_refused_on_any_other_base(pensioners, terms, message):
    with pytest.raises(ValueError, match=message):
        hg.read_book(pensioners, basis=hg.rate_table(read_experience(EXPERIENCE), BASE), **terms)


def test_a_basis_relative_to_the_population_is_refused_on_a_table(pensioners):
    basis = fit_basis(read_experience(EXPERIENCE), ix.sample("denmark"))
    with pytest.raises(ValueError, match="rate this table with rate_table"):
        hg.read_book(pensioners, table=BASE, improvements="table", basis=basis)


@pytest.mark.filterwarnings("ignore::indices.errors.LongevityWarning")
def test_the_society_of_actuaries_annuity_factors(outside, expected):
    """From its report on Scale MP-2021: a yearly annuity-due from 62, less 11/24 of its first payment."""
    folder, factors = outside / "us", pd.read_csv(expected / "soa_annuities.csv")
    scales = {"MP-2020": {"male": folder / "t3610.xml", "female": folder / "t3609.xml"}}
    scales["MP-2021"] = folder / "mp2021_improvement_scale.csv"
    usa = ix.sample("usa").select(ages=(20, 90), years=(2000, 2009))
    market = hg.Market(date(2020, 12, 31), hg.Curve.flat(0.04), ix.LeeCarter().fit(usa))
    for (name, scale), rows in factors.groupby(["table", "scale"]):
        files, terms = rows.groupby("sex").first(), {"improvement": scales[scale], "base_year": int(name[-4:])}
        employees, retirees = (
            read_table({sex: folder / file for sex, file in files[column].items()}, **terms)
            for column in ("employee_file", "retiree_file")
        )
        lives = rows[["sex", "age"]].assign(start_age=rows["age"].clip(lower=62), pension=1.0)
        book = hg.read_book(
            pd.concat([lives, lives.assign(end_age=lives["start_age"] + 1)], ignore_index=True),
            timing="advance",
            table=retirees,
            improvements="table",
            groups=[hg.MortalityGroup(employees, stage="before-retirement")],
        )
        schedule = market.schedule(book)
        annuity, first = np.split(schedule.member_values(schedule.force(market.central(schedule.last_year))), 2)
        np.testing.assert_allclose(annuity - 11 / 24 * first, rows["value"], atol=5e-5, rtol=0)
    assert len(factors) == 80


def test_groups_share_the_nodes_of_many_multiples_and_keep_each_pension_and_death(danish_market, monkeypatch):
    own = np.random.default_rng(1).uniform(0.7, 1.4, 240)
    members = pd.concat([MEMBERS] * 60, ignore_index=True).assign(mortality_multiple=own, Band=["A+", "C", "C"] * 80)
    book = grouped(members)
    shared = danish_market.schedule(book)
    monkeypatch.setattr(grouping, "_quickest", lambda rows: (rows, False))
    exact = danish_market.schedule(grouped(members))
    # Each of the four kinds of member is in two bands, and yet has one set of nodes.
    assert shared.members.sum(axis=0).nonzero()[0].size == 4 * np.diff(shared.members.indptr).max() < len(members)
    assert exact.members.nnz == len(members)
    paths = danish_market.scenarios.simulate(8, exact.last_year, np.random.SeedSequence(1))
    expected, paid = zip(
        *(
            (each.expected(each.forces(paths)), each.simulated(each.forces(paths), np.random.default_rng(1)))
            for each in (shared, exact)
        ),
        strict=True,
    )
    np.testing.assert_allclose(*expected, rtol=0, atol=1e-10 * members["pension"].sum())
    np.testing.assert_allclose(*paid, rtol=1e-12, atol=1e-8)
