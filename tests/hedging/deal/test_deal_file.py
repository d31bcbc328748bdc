import hashlib
import inspect
import json
import re
import shutil
import warnings
from dataclasses import fields
from datetime import date

import numpy as np
import pandas as pd
import pytest

import hedging as hg
import indices as ix
from hedging.deal.model import ModelSection
from hedging.deal.section import Format
from hedging.deal.setup import set_up
from indices.projection import project


def test_a_deal_gives_what_python_gives(run_small, pensioners):
    fit = ix.LeeCarter().fit(ix.sample("denmark").select(ages=(60, 95), years=(1974, 2012)))
    market, book = hg.Market(date(2012, 12, 31), hg.Curve.flat(0.03), fit), hg.read_book(pensioners)
    quote = hg.price(hg.ValueHedge(book, date(2015, 12, 31), 1.0, 1.05), market, hg.SharpeRatio(0.3), scenarios=250)
    assert run_small({"pricing.sharpe_ratio": 0.3}).quotes["layer"].fair.value == pytest.approx(quote.fair.value)


def test_a_result_says_what_it_rests_on(small_deal, longevity, pensioners):
    result = longevity("quote", small_deal, "--json", "--set", "simulation.seed=9", "--set", "hedges.swap.fee=").json
    members = (small_deal.parent / "members.csv").read_bytes()
    assert result["run"]["checksums"]["members.csv"] == hashlib.sha256(members).hexdigest()
    assert (result["seed"], result["format_version"], result["hedges"]["swap"]["agreed"]) == (9, 1, None)
    assert (result["liability"]["lives"], result["liability"]["total_pension"]) == (300, pensioners["pension"].sum())
    assert result["deal"]["book"]["timing"] == "arrears"
    assert result["assumptions"]["mortality"]["parameter_risk"] is True
    assert "assumes no population basis risk" in result["notes"][1]
    assert result["notes"][0].startswith("Made up")


def test_a_result_repeats_its_run_and_notices_changed_inputs(small_deal, longevity, tmp_path_factory):
    first = longevity("quote", small_deal, "--json", "--set", "hedges.layer.attachment={quantile = 0.6}").json
    saved = tmp_path_factory.mktemp("elsewhere") / "result.json"
    saved.write_text(json.dumps(first))
    assert longevity("quote", saved, "--json").json["hedges"] == first["hedges"]

    members = (small_deal.parent / "members.csv").read_text()
    shutil.rmtree(small_deal.parent)
    (saved.parent / "members.csv").write_text(members + "m,70,999,1000\n")
    moved = longevity("quote", saved, "--json")
    assert moved.json["liability"]["lives"] == 301
    assert "members.csv has changed" in moved.err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "path", [r'"new\tables\members.csv"', r'"new\\tables\\members.csv"', r"'.\new\tables\members.csv'"]
)
def test_a_deal_saved_by_notepad(small_deal, encoding, path):
    (folder := small_deal.parent / "new" / "tables").mkdir(parents=True)
    (small_deal.parent / "members.csv").rename(folder / "members.csv")
    text = small_deal.read_text().replace('"members.csv"', path).replace('"swap"', '"Tausch für €"')
    small_deal.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    setup = set_up(hg.read_deal(small_deal))
    assert (len(setup.book.members.frame), next(iter(setup.contracts))) == (300, "Tausch für €")


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("simulation.senarios=5", ["senarios", "Did you mean 'scenarios'"]),
        ("valuaton.date=2012-12-31", ["Did you mean 'valuation'"]),
        ("hedges.q.notinal=5", ["hedges.q", "Did you mean 'notional'"]),
        ("hedges.layer.attachment={quantil = 0.5}", ["hedges.layer.attachment", "Did you mean 'quantile'"]),
        ("book.table={nme = 'avoe2005r'}", ["Did you mean 'name'"]),
        ("pricing.lamda=0.2", ["Did you mean 'lambda'"]),
        ("hedges.swp.fee=0.03", ["Did you mean 'swap'"]),
        ("hedges.q.type=q-froward", ["Did you mean 'q-forward'"]),
        ("hedges.q.sex=", ["hedges.q.sex is missing"]),
        ("hedges.q.name=swap", ["repeated"]),
        ("hedges.swap.fee=4%", ["hedges.swap.fee", "a number"]),
        ("hedges.swap.fee=nan", ["finite"]),
        ("hedges.q.notional=optimum", ['"optimal"']),
        ("hedges.layer.detachment=0.9", ["hedge 'layer'", "not above attachment"]),
        ("hedges.layer.maturity=2010-12-31", ["layer", "not after the valuation date"]),
        ("hedges.q.fixed=[0.05, 0.04]", ["only a strip"]),
        ("hedges.swap.synthetic_book.members=members.csv", ["synthetic_book has no effect"]),
        ("valuation.date=31.12.2012", ["a date such as"]),
        ("book.members=nowhere.csv", ["nowhere.csv", "Check the path"]),
        ("book=", ["[book]"]),
        ("population.sample=danmark", ["Did you mean 'denmark'"]),
        ("population.deaths=members.csv", ["contradict"]),
        ("curve.flat=3", ["[curve]", "decimals"]),
        ("curve.par_swaps={10 = 0.03}", ["flat and par_swaps contradict"]),
        ("curve={zero_rates = {0.5 = 0.03}}", ["needs quotes"]),
        ("curve.ufr=0.033", ["ufr has no effect"]),
        ("model.name=lee-cater", ["Did you mean 'lee-carter'"]),
        ("model.what_ifs=[{spread = 0.01}]", ["no type"]),
        ("pricing.principle=sharpe", ["Did you mean 'sharpe-ratio'"]),
        ("pricing={lambda = 0.2, sharpe_ratio = 0.2}", ["which principle"]),
        ("simulation.scenarios=1000000000", ["at most 2,000,000"]),
        ("simulation", ["KEY=VALUE"]),
    ],
)
def test_bad_input_gets_a_clear_error_and_no_price(small_deal, longevity, setting, words):
    finished = longevity("quote", small_deal, "--json", "--set", setting)
    assert (finished.code, finished.out) == (2, "")
    assert [word for word in words if word not in finished.err] == [], finished.err


@pytest.mark.parametrize(
    ("text", "words"), [("flat = 0,03", "flat = 0,03"), ("{}", "neither"), ("", "valuation is missing")]
)
def test_a_file_that_is_no_deal(tmp_path, longevity, text, words):
    (tmp_path / "deal.toml").write_text(text)
    finished = longevity("quote", tmp_path / "deal.toml")
    assert finished.code == 2
    assert words in finished.err


def test_a_fit_that_does_not_converge_is_not_priced(small_deal, longevity, monkeypatch):
    monkeypatch.setattr("indices.projection.build.model", lambda name, **options: ix.LeeCarter(max_iterations=1))
    finished = longevity("quote", small_deal)
    assert (finished.code, finished.out) == (2, "")
    assert "converge" in finished.err


def test_the_deal_file_reaches_every_option():
    assert set(Format.model_fields) == {field.name for field in fields(ix.FileFormat)}
    not_fitted = {"what_ifs", "best_estimate", "file", "format", "edition", "later_years"}
    assert set(ModelSection.model_fields) - not_fitted == set(inspect.signature(project).parameters) - {"window"}


def test_the_automatic_window_covers_the_book_and_the_contracts(small_deal):
    changes = {"population.ages": None, "hedges.q.ages": [45, 54], "valuation.date": date(2010, 12, 31)}
    window = set_up(hg.read_deal(small_deal, changes)).window
    assert (window.first_age, window.data.ages[0], window.data.years[-1]) == (45, 55, 2010)


def test_a_file_for_each_sex(small_deal):
    cells = ix.sample("denmark").select(ages=(60, 95)).to_frame().drop(columns="rate")
    for sex, own in cells.groupby("sex"):
        own.drop(columns="sex").to_csv(small_deal.parent / f"{sex}.csv", index=False)
    apart = {"population.sample": None, "population.deaths": {"male": "male.csv", "female": "female.csv"}}
    first, second = (set_up(hg.read_deal(small_deal, changes)).market.central(2020).force for changes in ({}, apart))
    for sex in ("male", "female"):
        np.testing.assert_allclose(first[sex], second[sex])


def test_curves_in_a_deal(small_deal):
    def spot(**curve):
        return set_up(hg.read_deal(small_deal, {"curve": curve})).market.curve.spot([1, 10, 60])

    rates, ufr = {1: 0.02, 10: 0.025, 20: 0.03}, {"ufr": 0.033, "credit_risk_adjustment": 0.001}
    pd.DataFrame({"term": rates.keys(), "par rate": rates.values()}).to_csv(
        small_deal.parent / "swaps.csv", index=False
    )
    wanted = hg.Curve.smith_wilson(rates, **ufr).with_volatility_adjustment(0.002).spot([1, 10, 60])
    for source in ({"par_swaps": rates}, {"file": "swaps.csv"}):
        np.testing.assert_allclose(
            spot(**source, **ufr, extrapolation="smith-wilson", volatility_adjustment=0.002), wanted
        )
    np.testing.assert_allclose(spot(zero_rates=rates, shift=-0.025)[:2], [-0.005, 0], atol=1e-12)
    new = spot(par_swaps=rates, extrapolation="2027", weights={20: 1.0}, **ufr)
    np.testing.assert_allclose(new, hg.Curve.extrapolated_2027(rates, weights={20: 1.0}, **ufr).spot([1, 10, 60]))


def test_benefits_and_contracts_in_a_deal(small_deal):
    forward = {"type": "s-forward", "sex": "male", "age": 70, "reference_year": 2015, "notional": 2.0}
    changes = {
        "book.inflation": {"rates": {10: 0.03}, "cap": 0.025},
        "book.collective": {"probability": {"male": {70: 0.8, 90: 0.5}, "female": 0.4}},
        "book.bands": [{"multiple": 0.9, "pensions": [20_000]}],
        "book.table": {"name": "dav2004r-second-aggregate", "t1": 5, "t2": 10},
        "hedges": [
            {"type": "longevity-swap", "fixed_leg": "avoe2005r"},
            forward | {"last_reference_year": 2016, "fixed": [0.9, 0.88]},
            {"type": "basket", "legs": [forward | {"last_reference_year": 2016}, forward | {"age": 75}]},
            {"type": "survivor-bond", "sex": "male", "age": 65, "coupon": 50},
            {"type": "buy-out", "wind_up": 5},
            {"type": "value-hedge", "maturity": "2020-12-31", "attachment": {"amount": 5}, "detachment": 1.1}
            | {"synthetic_book": {"members": "members.csv", "mortality_multiple": 0.7}},
        ],
    }
    setup = set_up(hg.read_deal(small_deal, changes))
    book, contracts = setup.book, setup.contracts
    assert book.escalation == hg.Inflation({10: 0.03}, cap=0.025)
    assert book.collective.partnered(ix.Sex.MALE, np.array([80])) == pytest.approx(0.65)
    assert book.bands == (hg.Band(0.9, pensions=(20_000, np.inf)),)
    assert book.table.q("male", 70, 2030) == ix.table("dav2004r-second-aggregate", t1=5, t2=10).q("male", 70, 2030)
    assert contracts["longevity-swap"].fixed_leg.name == "avoe2005r"
    strip = contracts["s-forward"]
    assert [(leg.reference_year, leg.fixed, leg.notional * strip.notional) for leg in strip.legs] == [
        (2015, 0.9, 2),
        (2016, 0.88, 2),
    ]
    assert [(leg.age, leg.notional) for leg in contracts["basket"].legs] == [(70, 2), (70, 2), (75, 2)]
    assert contracts["survivor-bond"] == hg.SurvivorBond(sex="male", age=65, coupon=50)
    assert contracts["buy-out"] == hg.BuyOut(book, wind_up=5)
    assert (contracts["value-hedge"].book.mortality_multiple, contracts["value-hedge"].attachment) == (
        0.7,
        hg.Amount(5),
    )


def test_a_basis_applies_the_multiple_once(run_small):
    only_book = {"hedges": [], "book.mortality_multiple": 0.8}
    plain, drifting = run_small(only_book), run_small(only_book | {"book.basis.drift": 0.02})
    assert drifting.liability["best_estimate"] == pytest.approx(plain.liability["best_estimate"])
    assert drifting.liability["sd"].value > plain.liability["sd"].value
    assert not any("no population basis risk" in note for note in drifting.notes)


def test_active_members_are_valued_apart(small_deal, run_small, pensioners):
    made_up = {
        "q_active": 0.01,
        "disablement": 0.0,
        "q_disabled": 0.1,
        "q_retired": 0.1,
        "q_widowed": 0.1,
        "trend": 0.0,
    }
    table = pd.DataFrame(
        [
            {"sex": s, "age": x, **made_up, "partner_probability": 0, "partner_age": x}
            for s in "mf"
            for x in range(20, 121)
        ]
    )
    table.to_csv(small_deal.parent / "made-up-table.csv", index=False)
    before = run_small({"hedges": []}).liability["best_estimate"]
    active = pd.DataFrame([{"id": 999, "sex": "m", "age": 45, "pension": 1000, "status": "active"}])
    pd.concat([pensioners, active]).to_csv(small_deal.parent / "members.csv", index=False)
    result = run_small(
        {"hedges": [], "book.multi_state": {"file": "made-up-table.csv", "base_year": 2012, "retirement_age": 65}}
    )
    assert result.liability["best_estimate"] == pytest.approx(before)
    annuity = sum((0.9 / 1.03) ** t for t in range(1, 56))
    assert result.to_dict()["liability"]["active_and_disabled"]["value"] == pytest.approx(
        1000 * (0.99 / 1.03) ** 20 * annuity, rel=1e-3
    )


def test_a_forward_alone_needs_no_book(small_deal, longevity):
    settings = [part for key in ("book", "capital", "hedges.swap", "hedges.layer") for part in ("--set", f"{key}=")]
    result = longevity("quote", small_deal, "--json", *settings).json
    assert "liability" not in result
    shown = re.search(r"fair price +([\d.]+) ±", longevity("quote", small_deal, *settings).out)[1]
    assert shown == f"{100 * result['hedges']['q']['fair']['value']:.{len(shown) - 2}f}"


def test_the_terminal_says_what_the_capital_figures_rest_on(small_deal, longevity):
    plain = longevity("quote", small_deal).out
    settings = [
        "--set",
        "capital.balance_sheet.market=5e6",
        "--set",
        "capital.counterparties=[{name='Re', credit_step=1}]",
    ]
    fuller = longevity("quote", small_deal, *settings).out
    for words in ("longevity alone", "credit step 2"):
        assert words in plain
        assert words not in fuller
    assert "supervisor's decision" in fuller


def test_a_result_keeps_its_own_warnings_but_not_a_librarys_deprecations(run_small):
    def progress(label, done, total):
        warnings.warn("an old call", DeprecationWarning, stacklevel=1)

    with pytest.warns(DeprecationWarning, match="an old call"):
        kept = run_small({"pricing": {"principle": "best-estimate", "lambda": 0.2}}, progress=progress).warnings
    assert "pricing.lambda is not used, because the principle is best-estimate." in kept
    assert "an old call" not in kept
