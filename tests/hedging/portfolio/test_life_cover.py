"""Life cover, against a policy-by-policy calculation."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import hedging as hg
import indices as ix
from hedging.instruments.scenario import Scenario
from hedging.portfolio.life import LifeCover, read_policies


@pytest.fixture(scope="module")
def market():
    fit = ix.LeeCarter().fit(ix.sample("denmark").select(ages=(40, 94), years=(1980, 2012)))
    return hg.Market(date(2013, 3, 31), hg.Curve.flat(0.03), fit)


@pytest.fixture(scope="module")
def policies(folder):
    return pd.read_csv(folder / "term.csv")


def by_hand(policies, paths, late=0.0, stress=lambda q, year: q):
    """The value of claims less premiums, and the variance of that over the lifetimes."""
    mean = variance = 0.0
    for policy in policies.itertuples():
        sex, alive, paid, outcomes = {"m": "male", "f": "female"}[policy.sex], 1.0, 0.0, []
        for year in range(int(np.ceil(policy.term))):
            forces = [paths.m(sex, policy.age + year, 2013 + year + later)[0] for later in (0, 1)]
            q = stress(1 - np.exp(-policy.mortality_multiple * np.dot(forces, [1 - late, late])), year)
            part = min(policy.term - year, 1)
            paid += policy.premium * part / 1.03**year
            outcomes.append((alive * q * part, policy.sum_assured / 1.03 ** (year + 0.5) - paid))
            alive *= 1 - q * part
        chances, values = np.array([*outcomes, (alive, -paid)]).T
        mean, variance = mean + chances @ values, variance + chances @ (values - chances @ values) ** 2
    return mean, variance


def test_expected_and_simulated_values(market, policies):
    cover = LifeCover.of(read_policies(policies, market.valuation_date), market.valuation_date, 1.0)
    central, discount = market.central(cover.last_year), 1.03 ** -(np.arange(cover.width) / 2)
    mean, variance = by_hand(policies, central, late=0.25)
    assert cover.read(Scenario(central, market.index, 2013))[0] @ discount == pytest.approx(mean, rel=1e-10)
    force = {sex: np.broadcast_to(own, (4000, *own.shape[1:])) for sex, own in central.force.items()}
    paths = ix.Paths(central.first_age, central.first_year, force, seed=np.random.SeedSequence(1))
    flows = cover.read(Scenario(paths, market.index, 2013))
    values, expected = flows @ discount, cover.read(Scenario(central, market.index, 2013))[0]
    assert np.all(np.abs(flows.mean(axis=0) - expected) <= 4 * flows.std(axis=0) / 4000**0.5 + 1e-6)
    assert values.var() == pytest.approx(variance, rel=4 * (2 / 4000) ** 0.5)


def test_one_year_of_cover_has_all_its_risk_in_that_year(market, policies):
    short = policies.assign(term=1.0)
    cover = LifeCover.of(read_policies(short, market.valuation_date), market.valuation_date, 1.0)
    central = market.central(cover.last_year)
    loss = cover.first_year_surprise(central, 1.03 ** -np.array([0, 0.5]), 20_000, np.random.default_rng(1))
    assert loss.var() == pytest.approx(by_hand(short, central, late=0.25)[1], rel=0.05)


def test_the_standard_formulas_charges_and_the_pandemic_tail(run, folder, policies):
    (folder / "young.toml").write_text((folder / "a.toml").read_text().replace("[60, 94]", "[40, 94]"))
    policies.assign(count=50, term=policies["term"].clip(upper=3)).to_csv(folder / "many.csv", index=False)
    cover = {"term": ("young", {"policies": str(folder / "many.csv")})}
    found, calm = (
        run(cover, simulation={"scenarios": 1000}),
        run(cover, simulation={"scenarios": 1000}, pandemics=False),
    )
    central = ix.project(ix.sample("denmark").select(ages=(40, 94), years=(1980, 2012))).central(2040)
    best, mortality, catastrophe = (
        50 * by_hand(pd.read_csv(folder / "many.csv"), central, stress=stress)[0]
        for stress in (lambda q, _: q, lambda q, _: 1.15 * q, lambda q, year: q + 0.0015 * (year == 0))
    )
    charges = mortality - best, catastrophe - best
    assert [found.standard_formula[key] for key in ("mortality", "catastrophe")] == pytest.approx(charges, rel=1e-3)
    assert found.standard_formula["life"] == pytest.approx(
        (np.dot(charges, charges) + np.prod(charges) / 2) ** 0.5, 1e-3
    )
    assert found.run_off_var.value > calm.run_off_var.value
    assert any("lacks its main tail" in text for text in calm.warnings)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"term": 0}, "the cover has ended"),
        ({"term": 100}, "beyond age 120"),
        ({"premium": 1e9}, "exceeds the sum assured"),
        ({"sum_assured": -1}, "is negative"),
        ({"id": 1}, "is repeated"),
    ],
)
def test_bad_policies_are_refused_by_row(policies, changes, words):
    with pytest.raises(ix.InputError, match=words):
        read_policies(policies.assign(**changes), date(2012, 12, 31))


def test_dates_give_ages_and_terms():
    written = {"Geschlecht": ["w"], "Geburtsdatum": ["23.02.1966"], "Ablauf": ["30.06.2020"]}
    frame = pd.DataFrame(written | {"Versicherungssumme": ["150.000,00 €"], "Jahresbeitrag": ["420,50"]})
    assert read_policies(frame, date(2012, 12, 31)).iloc[0].tolist() == ["female", 47, 7.5, 150_000, 420.5, 1]
