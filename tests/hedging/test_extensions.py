"""A package of someone else's, installed through entry points, is served like what is built in."""

import json
import re
import shutil
import sys
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pytest

import hedging as hg
import indices as ix
from hedging.deal.deal import DEMO
from hedging.instruments import Fee, FixedRate, IndexRate, Notional, ResolvedContract
from hedging.settlement import Actuals, InForce, settle

ROOT = Path(__file__).parents[2]
POINTS = """
[longevity.contracts]
divergence = theirs:Divergence
floor = theirs_too:QFloor
broken = theirs:Missing
no-contract = theirs_too:BadYear
[longevity.models]
my-plat = theirs_too:MyPlat
[longevity.principles]
standard-deviation = theirs_too:StandardDeviation
[longevity.what_ifs]
bad-year = theirs_too:BadYear
"""
BOND = {"type": "divergence", "name": "bond", "start": 2006, "end": 2010, "attachment": -0.01, "detachment": 0.03}
TWO = {
    "valuation": {"date": "2004-12-31"},
    "curve": {"flat": 0.03},
    "population": {"sample": "denmark"},
    "populations": {"us": {"sample": "usa"}},
    "book": {"members": "members.csv", "made_up": True},
    "simulation": {"scenarios": 250},
    "pricing": {"lambda": 0.25},
    "basis": {"horizon": 2},
    "hedges": [BOND | {"notional": 50e6, "abroad": "us"}],
    "settlement": {"end": "2011-12-31"},
}


@pytest.fixture(scope="module", autouse=True)
def installed(tmp_path_factory):
    """The example's contract, and the manual's classes."""
    folder = tmp_path_factory.mktemp("site")
    shutil.copy(ROOT / "examples/own_contract.py", folder / "theirs.py")
    blocks = re.findall(r"^```python\n(.*?)^```", (ROOT / "docs/extending.md").read_text(), re.DOTALL | re.MULTILINE)
    (folder / "theirs_too.py").write_text(re.sub(r"^(print|usa =|market =).*\n", "", "\n".join(blocks), flags=re.M))
    (about := folder / "theirs-1.0.dist-info").mkdir()
    (about / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
    (about / "entry_points.txt").write_text(POINTS)
    sys.path.insert(0, str(folder))
    yield
    sys.path.remove(str(folder))


@pytest.fixture
def two_countries(tmp_path, pensioners):
    pensioners.to_csv(tmp_path / "members.csv", index=False)
    return hg.deal.Deal("deal.toml", tmp_path, TWO)


def test_a_bond_on_two_countries_is_quoted_reported_and_settled_on_real_data(two_countries, tmp_path, longevity):
    assert len((ROOT / "examples/own_contract.py").read_text().splitlines()) < 40
    result = hg.run_deal(two_countries, sensitivities=True)
    assert 0 < result.quotes["bond"].fair < 50e6 / 1.03**7
    assert sum(share.value for share in result.basis.split.hedged["bond"].values()) == pytest.approx(1)
    assert list(result.capital["bond"].relief) == ["standard_formula", "path", "one_year_var", "run_off_var"]
    assert result.assumptions()["mortality"]["populations"]["us"]["model"] == "lee-carter"
    hg.write_report(result, tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text()
    assert "000,000%" not in page
    assert re.search(r">Detachment</td>\s*<td>0.03</td>", page)

    def fall(name, top, ages):
        q = ix.Index().history(ix.sample(name).select(ages=(55, top))).band(ages, "male")
        return np.log(q[2006] / q[2010]) / 4

    wanted = 50e6 * (fall("denmark", 95, (75, 85)) - fall("usa", 94, (55, 65)) + 0.01) / 0.04
    assert 0 < wanted < 50e6
    paid = longevity("settle", tmp_path / "out/result.json", "--json").json["statement"]["hedges"]["bond"]["payments"]
    assert [line["net"] for line in paid] == pytest.approx([-result.quotes["bond"].fair.value, wanted])


def test_no_projection_stands_in_for_the_other_country(two_countries):
    setup = hg.deal.setup.set_up(two_countries)
    in_force = InForce.strike(setup.contracts, setup.market, simulation=hg.Simulation(20))
    with pytest.raises(ix.InputError, match=r"needs real data for 2006, 2010 \(us, male\)"):
        settle(in_force, Actuals(date(2011, 12, 31), population=ix.sample("denmark")))


def test_a_look_back_moves_any_contracts_years(tmp_path):
    """A floor that is always in the money is a q-forward, whatever it calls its year."""
    forward = {"type": "q-forward", "sex": "male", "ages": [75, 84], "reference_year": 2026, "notional": 1e9}
    changes = {"hedges": [forward, {"type": "floor", "year": 2026, "floor": 1.0, "notional": 1e9}], "capital": None}
    changes |= {"simulation.scenarios": 250, "basis.look_back": {"years": 3, "starts": [2015], "scenarios": 1000}}
    deal = hg.read_deal(DEMO, changes).changed({"capital.methods": ["standard_formula"], "model.name": "lee-carter"})
    found = hg.run_deal(deal).basis.look_back
    left = found.left[2015]
    # An option is held at its mean and a forward on the central projection, which differ by the index's convexity.
    paid = {name: found.loss[2015] - each.value for name, each in left.items()}
    assert paid["floor"] == pytest.approx(paid["q-forward"], rel=0.01)
    assert abs(left["floor"].value - found.loss[2015]) > 10 * left["floor"].se


def test_a_deal_names_an_installed_model_principle_and_what_if(two_countries):
    forward = {"type": "q-forward", "sex": "male", "ages": 80, "reference_year": 2010, "notional": 1e6}
    deal = two_countries.changed({"hedges": [forward], "populations": None, "basis": None, "pricing": None})
    plain = hg.run_deal(deal.changed({"model": {"name": "plat", "clip": 4}})).quotes["q-forward"]
    theirs = {"name": "my-plat", "options": {"clip": 4}, "what_ifs": [{"type": "bad-year", "year": 2010}]}
    pricing = {"principle": "standard-deviation", "parameters": {"loading": 0.7}}
    result = hg.run_deal(deal.changed({"model": theirs, "pricing": pricing}))
    quote, rates = result.quotes["q-forward"], result.outcomes.hedge("q-forward").underlying
    before, after = (
        q / (1 - q / 2) for q in (plain.best_estimate * -(1.03**7) / 1e6, quote.best_estimate * -(1.03**7) / 1e6)
    )
    assert after / before == pytest.approx(1.15)
    assert quote.fair.value == pytest.approx(rates.mean() - 0.7 * rates.std(ddof=1))
    assert json.dumps(result.to_dict())


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"hedges.bond.type": "divergance"}, "Did you mean 'divergence'"),
        ({"hedges.bond.type": "theirs:Divergence"}, "Unknown type"),
        ({"hedges.bond.type": "broken"}, "cannot be loaded from theirs:Missing"),
        ({"hedges.bond.type": "no-contract"}, "which is no Contract"),
        ({"hedges.bond.start": "soon"}, "give a whole number"),
        ({"hedges.bond.notionl": 1}, "Did you mean 'notional'"),
        ({"hedges.bond.abroad": "usa"}, "Unknown population 'usa'. Did you mean 'us'"),
        ({"pricing": {"principle": "standard-deviation", "parameters": {"load": 1}}}, "Did you mean 'loading'"),
        ({"pricing": {"principle": "standard-deviation", "parameters": {"loading": "abc"}}}, "loading of .* is 'abc'"),
        ({"pricing": {"principle": "standard-deviation", "parameters": {"loading": 50}}}, "Lower the principle's"),
        ({"pricing": {"principle": "standard-deviation", "parameters": {"loading": -50}}}, "bounds allow only 0.00"),
        ({"hedges.bond.notional": -1.0}, "notional is -1.0"),
        ({"model": {"what_ifs": [{"type": "bad-year", "year": "2010"}]}}, "year of bad-year is '2010'"),
        ({"model": {"what_ifs": [{"type": "bad-year", "year": 2010, "excess": -2.0}]}}, "makes mortality negative"),
    ],
)
def test_mistakes_are_named(two_countries, changes, words):
    with pytest.raises(ix.InputError, match=words):
        hg.run_deal(two_countries.changed(changes))


@pytest.fixture(scope="module")
def quoted():
    """The quote of a contract that pays one death rate, with other parts if they are given."""
    usa = ix.sample("usa").select(ages=(60, 90), years=(1990, 2019))
    market = hg.Market(date(2019, 12, 31), hg.Curve.flat(0.04), ix.LeeCarter().fit(usa))

    @dataclass(frozen=True)
    class Own(hg.Contract):
        parts: dict
        premium: float = 5e4

        def resolve(self, market):
            usual = {"dates": [date(2025, 12, 31)], "observes": [IndexRate("male", 80, 2024)]}
            return ResolvedContract(**usual | {"size": Notional(1e6)} | self.parts)

    return lambda **parts: hg.price(Own(parts), market, scenarios=125)


def test_the_three_ways_to_quote_give_one_price(quoted):
    rate = quoted().fair.value * 1.04**6 / 1e6
    assert quoted(quoted_as=FixedRate()).fair.value == pytest.approx(rate)
    assert quoted(quoted_as=Fee(base=0.03)).fair.value == pytest.approx(rate / 0.03 - 1)
    assert quoted(agreed=0.05).agreed == pytest.approx(5e4)


def test_a_payoff_that_changes_its_argument_changes_nothing_else(quoted):
    def in_place(q):
        q -= 0.05
        return q

    one, other = (quoted(pays=pays, linear=True) for pays in (in_place, lambda q: q - 0.05))
    assert one.to_dict() == other.to_dict()
    assert (one._legs.outcome.underlying == other._legs.outcome.underlying).all()


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"agreed": 5e4}, "give agreed = premium / notional"),
        ({"size": 1e6}, "Give a Notional"),
        ({"observes": IndexRate("male", 80, 2024)}, "Give a list"),
        ({"quoted_as": Fee()}, "No fee changes the fixed leg"),
        ({"dates": [date(2023, 12, 31)]}, "reads the index of 2024, after its last payment"),
        ({"bounds": (0, 0.01)}, "Correct its bounds"),
        ({"pays": lambda q: q + np.nan}, "this one is not"),
    ],
)
def test_mistakes_in_a_contract_are_named(quoted, parts, words):
    with pytest.raises(ix.InputError, match=words):
        quoted(**parts)


def test_a_models_first_index_is_the_level():
    with pytest.raises(ix.InputError, match="Put a positive one first"):
        ix.Structure(loadings=lambda x: [x.mean() - x, np.ones_like(x)])
