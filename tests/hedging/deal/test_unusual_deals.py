import json

import pandas as pd
import pytest

import hedging as hg
import indices as ix

TABLE = "dav2004r-second-aggregate"
SWAP_ALONE = {"hedges.q": None, "hedges.layer": None, "simulation.scenarios": 20}
LOWER = {"model.what_ifs": [{"type": "level-shift", "factor": 0.8}]}


@pytest.mark.parametrize("improvements", ["projection", "table"])
def test_a_what_if_moves_a_book_on_a_table_as_a_multiple_would(run_small, improvements):
    on_table = SWAP_ALONE | {"book.table": TABLE, "book.improvements": improvements}
    shifted, scaled = (run_small(on_table | change) for change in (LOWER, {"book.mortality_multiple": 0.8}))
    assert shifted.liability["best_estimate"] == pytest.approx(scaled.liability["best_estimate"], rel=1e-12)


def test_a_what_if_moves_neither_a_fixed_leg_on_a_table_nor_a_comparison_table(run_small, pensioners):
    result = run_small(SWAP_ALONE | LOWER | {"hedges.swap.fixed_leg": TABLE, "comparison_tables": [TABLE]})
    table, value = ix.table(TABLE), 0.0
    for (sex, age), pension in pensioners.groupby(["sex", "age"])["pension"].sum().items():
        alive = (1 - pd.Series(table.cohort({"m": "male", "f": "female"}[sex], age, 2013))).cumprod().to_numpy()
        value += pension * sum(chance / 1.03**year for year, chance in enumerate(alive, 1))
    assert next(iter(result.on_tables.values()))["value"] == pytest.approx(value, rel=1e-10)
    assert result.quotes["swap"].fixed_leg == pytest.approx(1.04 * value, rel=1e-7)


@pytest.mark.parametrize("improvements", ["projection", "table"])
def test_a_book_keeps_its_tables_level_under_another_model(run_small, improvements):
    on_table = SWAP_ALONE | {"book.table": TABLE, "book.improvements": improvements, "hedges.swap.fixed_leg": TABLE}
    on_table |= {"pricing.lambda": 0.2}
    compared = run_small(on_table | {"model_risk.models": ["cbd"]}).model_risk.figures["cbd, 1974-2012"]
    alone = run_small(on_table | {"model.name": "cbd"})
    assert compared["liability.best_estimate"] == pytest.approx(alone.liability["best_estimate"], rel=1e-12)
    assert compared["hedges.swap.fair"].value == pytest.approx(alone.quotes["swap"].fair.value, rel=1e-9)


def test_a_deferred_swaps_fees_count_from_the_valuation_date(run_small):
    term = SWAP_ALONE | {"hedges.swap.start": "2014-12-31", "hedges.swap.maturity": "2017-12-31"}
    paid = run_small(term | {"hedges.swap.fee": [0, 0, 0.01, 0.02]}).quotes["swap"].payments
    assert (paid["fixed"] / paid["central"]).tolist() == pytest.approx([1.01, 1.02, 1.02])
    for unused in ([0.01, 0.02, 0.03], [0, 0, 0.01, 0.02, 0.03, 0.04]):
        with pytest.raises(ix.InputError, match="covers only years 3 to 5"):
            run_small(term | {"hedges.swap.fee": unused})


def test_a_hedge_that_never_pays_is_quoted_with_a_warning(run_small):
    result = run_small(SWAP_ALONE | {"hedges.swap.start": "2058-12-31"})
    assert result.quotes["swap"].floating_leg.value == 0
    assert any("'swap' pays nothing in any of the 20 scenarios" in warning for warning in result.warnings)


def test_a_layer_that_few_scenarios_reach_is_quoted_with_a_warning(run_small):
    strikes = {"hedges.layer.attachment": {"quantile": 0.995}, "hedges.layer.detachment": 1.5}
    result = run_small(strikes | {"simulation.scenarios": 250, "hedges.swap": None, "hedges.q": None})
    assert any("'layer' pays in only 2 of the 250 scenarios" in warning for warning in result.warnings)


def test_the_oldest_members_still_have_sensitivities(small_deal, run_small):
    (small_deal.parent / "members.csv").write_text("sex,age,pension,count\nm,119,1000,500\n")
    result = run_small(SWAP_ALONE, sensitivities=True)
    assert "life_expectancy" not in result.sensitivities.liability
    assert result.sensitivities.liability["pv01"] == pytest.approx(
        result.liability["best_estimate"] * (1.03 / 1.0301 - 1)
    )
    assert any("left out" in warning for warning in result.warnings)


def test_a_quote_says_what_it_makes_of_dates_of_death(small_deal, run_small):
    members = small_deal.parent / "members.csv"
    members.write_text("sex,age,pension,count\nm,70,1000,50\n")
    alive = run_small(SWAP_ALONE)
    members.write_text("sex,age,pension,count,death_date\nm,70,1000,50,2013-01-01\nf,80,9000,1,2012-12-31\n")
    result = run_small(SWAP_ALONE)
    assert result.liability["best_estimate"] == pytest.approx(alive.liability["best_estimate"])
    assert [note[:22] for note in result.notes if note not in alive.notes] == [
        "1 row(s) are of member",
        "1 date(s) of death are",
    ]


def test_a_sweep_keeps_the_checksums_of_every_case(small_deal, pensioners):
    pensioners[:50].to_csv(small_deal.parent / "fewer.csv", index=False)
    swept = hg.sweep(hg.read_deal(small_deal, SWAP_ALONE), {"book.members": ["members.csv", "fewer.csv"]})
    assert swept.to_dict()["checksums"].keys() == {"members.csv", "fewer.csv", "sample:denmark"}


def test_a_change_leaves_the_callers_tables_alone(small_deal):
    curve = {"flat": 0.02}
    deal = hg.read_deal(small_deal, {"curve": curve, "curve.shift": 0.01})
    assert (deal.tables.curve.shift, curve) == (0.01, {"flat": 0.02})


def test_a_mark_does_not_lay_inceptions_what_ifs_on_later_data(small_deal):
    marked = {"valuation.date": "2005-12-31", "hedges.swap": None, "hedges.layer": None, "simulation.scenarios": 20}
    marked |= {"settlement": {"end": "2010-12-31", "mark": {"curve": {"flat": 0.03}}}}
    with pytest.raises(ix.InputError, match="Say which still apply"):
        hg.settle_deal(hg.read_deal(small_deal, marked | LOWER))
    dropped, never = (
        hg.settle_deal(hg.read_deal(small_deal, marked | changes)).mark.hedges["q"]["value"]
        for changes in (LOWER | {"settlement.mark.model.name": "lee-carter"}, {})
    )
    assert dropped.value == pytest.approx(never.value)


def test_a_result_from_another_release_warns(small_deal, run_small):
    saved = small_deal.with_name("result.json")
    saved.write_text(json.dumps(run_small(SWAP_ALONE).to_dict() | {"version": "0.0.0"}))
    with pytest.warns(ix.LongevityWarning, match="from release 0.0.0"):
        hg.read_deal(saved)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"hedges.layer.detachment": {"quantile": 1}}, "quantile is 1"),
        ({"hedges.q.sex": "total"}, "Hedge 'q': The population has no rates for sex 'total'"),
    ],
)
def test_terms_that_cannot_be_priced(run_small, changes, words):
    with pytest.raises(ix.InputError, match=words):
        run_small(changes)
