"""What is owed under a stored result does not move when a later release would strike other terms."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import hedging as hg
import indices as ix
from hedging.deal import settle_deal

OLD = Path(__file__).parent / "from_0_1_0"
RELEASED = Path(__file__).parents[2] / "released/0.1.0"
CORRECTED = {"settlement.corrected_members": "corrected.csv"}


def load(path):
    return json.loads(path.read_text())


def dues(settlement):
    return {name: account["due"] for name, account in settlement["statement"]["hedges"].items()}


def settled(path, changes=None, keep_as=None):
    result = settle_deal(hg.read_deal(path, changes)).to_dict()
    if keep_as:
        keep_as.write_text(json.dumps(result))
    return result


@pytest.fixture(scope="module")
def new(tmp_path_factory):
    """The same deal's files as this release writes them."""
    folder = shutil.copytree(OLD, tmp_path_factory.mktemp("stored") / "new")
    # Without a fee to solve from, the test does not depend on how a principle prices four lives.
    deal = hg.read_deal(folder / "deal.toml", {"pricing": {"sharpe_ratio": 0.2}})
    (folder / "result.json").write_text(json.dumps(hg.run_deal(deal).to_dict()))
    (folder / "settlement.json").write_text(json.dumps(settle_deal(deal).to_dict()))
    (folder / "corrected.json").write_text(json.dumps(settle_deal(deal.changed(CORRECTED)).to_dict()))
    return folder


@pytest.fixture
def no_simulation(monkeypatch):
    monkeypatch.setattr(hg.Simulation, "run", lambda *_: pytest.fail("A stored result was simulated again."))


@pytest.fixture
def other_window(monkeypatch):
    monkeypatch.setattr("indices.models.window.YEARS", 20)
    monkeypatch.setattr("indices.models.window.TOP_AGE", 92)


@pytest.fixture
def other_best_estimate(monkeypatch):
    central = hg.Market.central

    def lighter(market, last_year):
        paths = central(market, last_year)
        return replace(paths, force={sex: 0.9 * force for sex, force in paths.force.items()})

    monkeypatch.setattr(hg.Market, "central", lighter)


@pytest.mark.parametrize("file", ["result", "settlement", "corrected"])
def test_a_later_release_owes_the_same(new, file, other_best_estimate, no_simulation):
    wanted = load(new / ("settlement.json" if file == "result" else f"{file}.json"))
    found = settled(new / f"{file}.json")
    assert dues(found) == pytest.approx(dues(wanted), rel=1e-11)
    assert found["warnings"] == []
    for name, account in wanted["statement"]["hedges"].items():
        assert found["statement"]["hedges"][name]["simulated"].keys() == account["simulated"].keys()


@pytest.mark.parametrize("file", ["result", "settlement", "corrected"])
def test_files_of_0_1_0_settle_as_they_did_on_their_own_window(file, no_simulation, request):
    if file == "result":
        request.getfixturevalue("other_window")
    wanted = load(OLD / ("settlement.json" if file == "result" else f"{file}.json"))
    found = settled(OLD / f"{file}.json", {"settlement.mark": None} if file == "corrected" else None)
    assert dues(found) == pytest.approx(dues(wanted), rel=1e-6)
    inception = found["statement"]["assumptions"]["inception"]
    assert (inception["mortality"]["ages"], inception["mortality"]["years"]) == ([52, 95], [1974, 2002])
    assert inception["pricing"] == load(OLD / "result.json")["assumptions"]["pricing"]
    assert any("only 20 of the 24 fixed payments" in said for said in found["warnings"]) == (file == "settlement")


def test_the_years_left_out_are_pinned_with_the_window(tmp_path, request):
    forward = {"type": "q-forward", "sex": "male", "ages": 70, "reference_year": 2024, "notional": 1e6}
    tables = {"valuation": {"date": "2023-12-31"}, "curve": {"flat": 0.03}, "population": {"sample": "usa"}}
    tables |= {"simulation": {"scenarios": 20}, "hedges": [forward], "settlement": {"end": "2024-06-30"}}
    first = settle_deal(hg.deal.Deal("deal.toml", tmp_path, tables)).to_dict()
    (tmp_path / "settlement.json").write_text(json.dumps(first))
    request.getfixturevalue("other_window")
    assert first["run"]["struck"]["mortality"]["left_out"] == [2020, 2021, 2022]
    assert settled(tmp_path / "settlement.json")["run"]["struck"] == first["run"]["struck"]


def test_the_yearly_totals_of_0_1_0_bind_under_another_best_estimate(other_best_estimate, no_simulation):
    found = settled(OLD / "result.json")
    assert dues(found) == pytest.approx(dues(load(OLD / "settlement.json")), rel=1e-6)
    assert any("'swap' only by calendar year" in said for said in found["warnings"])
    with pytest.raises(ix.InputError, match="records only some of its fixed payments"):
        settled(OLD / "settlement.json")
    corrected = settled(OLD / "corrected.json", {"settlement.mark": None})
    assert dues(corrected) == pytest.approx(dues(load(OLD / "corrected.json")), rel=1e-6)


def test_the_released_result_settles_on_its_own_figures(other_best_estimate, no_simulation, tmp_path):
    quotes = load(RELEASED / "result.json")["hedges"]
    members = (RELEASED / "members.csv").read_text().splitlines()
    (tmp_path / "deaths.csv").write_text("\n".join([members[0] + ",death_date", *(row + "," for row in members[1:])]))
    asked = {"end": "2014-12-31", "deaths": tmp_path / "deaths.csv"}
    accounts = settled(RELEASED / "result.json", {"settlement": asked})["statement"]["hedges"]
    fixed = sum(row["fixed"] for row in quotes["swap"]["cash_flows"][:2])
    assert accounts["swap"]["due"] == pytest.approx(2 * 5_200_000 - fixed, rel=1e-12)
    assert accounts["q"]["terms"]["fixed_rate"] == quotes["q"]["fair"]["value"]
    assert accounts["layer"]["due"] == -quotes["layer"]["fair"]["value"]
    assert accounts["layer"]["terms"]["detachment"] == quotes["layer"]["terms"]["detachment"]


def test_a_mark_takes_the_recorded_fixed_leg_and_principle(other_best_estimate):
    found, wanted = settled(OLD / "corrected.json")["mark"], load(OLD / "corrected.json")["mark"]
    assert found["assumptions"]["pricing"] == wanted["assumptions"]["pricing"]
    for name, figures in wanted["hedges"].items():
        assert found["hedges"][name]["fixed_leg"] == pytest.approx(figures["fixed_leg"], rel=1e-11)


def test_a_correction_moves_the_recorded_fixed_leg_in_proportion(new, other_best_estimate, no_simulation):
    rows = (new / "members.csv").read_text().splitlines()
    (new / "tenfold.csv").write_text("\n".join([rows[0], *(row + "0" for row in rows[1:])]))
    found = settled(new / "result.json", {"settlement.corrected_members": "tenfold.csv"})["statement"]["hedges"]
    before = load(new / "settlement.json")["statement"]["hedges"]
    for name in ("swap", "stepped", "buy-in"):
        assert found[name]["fixed"] == pytest.approx(10 * before[name]["fixed"], rel=1e-11)


def test_a_settlement_of_one_hedge_passes_on_the_terms_of_all(no_simulation, tmp_path):
    settled(OLD / "result.json", {"settlement.hedges": ["bond"]}, tmp_path / "first.json")
    found = settled(tmp_path / "first.json", {"settlement.hedges": None})
    assert dues(found) == pytest.approx(dues(load(OLD / "settlement.json")), rel=1e-6)


def test_an_agreed_term_replaces_the_recorded_one_and_no_other(no_simulation, tmp_path):
    before = load(OLD / "settlement.json")["statement"]["hedges"]
    changes = {"hedges.swap.fee": 0.03, "hedges.stepped.share": 0.25, "hedges.layer.premium": 700.0}
    changes |= {"hedges.layer.attachment": {"amount": before["layer"]["terms"]["attachment"] + 100}}
    changes |= {"book.members": shutil.copy(OLD / "members.csv", tmp_path / "moved.csv"), "simulation.seed": 7}
    found = settled(OLD / "result.json", changes, tmp_path / "amended.json")
    swap, stepped, layer = (found["statement"]["hedges"][name] for name in ("swap", "stepped", "layer"))
    assert swap["fixed"] == pytest.approx(before["swap"]["fixed"] * 1.03 / (1 + before["swap"]["terms"]["fee"]))
    assert stepped["due"] == pytest.approx(before["stepped"]["due"] / 2)
    assert layer["due"] == pytest.approx(before["layer"]["floating"] - 0.5 * 100 - 700)
    assert any(said.startswith("hedges.swap.fee: settled as now given") for said in found["warnings"])
    assert dues(settled(tmp_path / "amended.json")) == pytest.approx(dues(found), rel=1e-12)


@pytest.mark.parametrize(
    ("key", "value", "fault"),
    [
        ("curve.flat", 0.04, "curve.flat is changed"),
        ("population.ages", [50, 90], "population.ages is changed"),
        ("book.members", "corrected.csv", "book.members is changed"),
        ("pricing.principle", "cost-of-capital", "belong in .settlement.mark."),
        ("hedges.swap.maturity", "2007-12-31", "quote again"),
        ("hedges.stepped.fee", None, "quote again"),
        ("hedges.stepped.share", "optimal", "quote again"),
        ("hedges.bond.spread", 0.003, "quote again"),
        ("hedges.layer.attachment", {"quantile": 0.2}, "quote again"),
        ("hedges.layer.attachment", {"amount": 1e5}, "Give the agreed premium too"),
        ("hedges.bond.coupon", 2e4, "Give the agreed price too"),
    ],
)
def test_any_other_change_is_refused(key, value, fault):
    with pytest.raises(ix.InputError, match=fault):
        settled(OLD / "result.json", {key: value})


def test_a_term_that_is_missing_or_damaged_is_never_simulated(new, no_simulation):
    def edited(source, edit):
        result = load(source)
        edit(result)
        (new / "edited.json").write_text(json.dumps(result))
        return new / "edited.json"

    with pytest.raises(ix.InputError, match=r"Hedge 'bond': its price was left to the simulation.*does not record"):
        settled(edited(OLD / "settlement.json", lambda result: result["statement"]["hedges"].pop("bond")))
    with pytest.raises(ix.InputError, match="incomplete or damaged"):
        settled(edited(OLD / "result.json", lambda result: result["hedges"]["swap"].update(fair=None)))


@pytest.mark.parametrize("hedge", ["index", "layer"])
def test_a_synthetic_book_that_this_release_builds_otherwise_is_withheld(new, hedge, monkeypatch, no_simulation):
    from hedging.book.schedule import Schedule

    frozen = Schedule.frozen

    def heavier(*arguments):
        book = frozen(*arguments)
        return replace(book, cohorts=replace(book.cohorts, ratio=1.01 * book.cohorts.ratio))

    monkeypatch.setattr(Schedule, "frozen", heavier)
    with pytest.raises(ix.InputError, match="builds its synthetic book"):
        settled(new / "result.json", {"settlement.hedges": [hedge]})


def test_a_layer_of_0_1_0_is_withheld_if_its_frozen_curve_has_moved(monkeypatch):
    flat = hg.Curve.flat
    monkeypatch.setattr(hg.Curve, "flat", lambda rate: flat(rate + 1e-4))
    with pytest.raises(ix.InputError, match="Hedge 'layer': this release builds its synthetic book"):
        settled(OLD / "result.json")
