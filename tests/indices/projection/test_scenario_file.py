"""Scenario files: layouts, faults, weights, and the round trip."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import hedging as hg
import indices as ix
from hedging.replicates import estimate, mean_rows
from indices.projection import WithHistory, write_scenarios
from indices.projection.draws import blocks
from indices.projection.joint import Joint

COUNT, YEARS, AGES = 40, range(2020, 2024), range(100, 112)


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr("indices.files.chunks._CELLS", 6000)


@pytest.fixture
def rows():
    """Made up, with logit q straight in age."""
    cells = pd.MultiIndex.from_product([range(1, COUNT + 1), ["male", "female"], YEARS, AGES])
    frame = cells.to_frame(index=False, name=["scenario", "sex", "year", "age"])
    logit = frame.eval("0.1 * (age - 110) - 0.01 * (year - 2020) - 0.01 * scenario") - (frame["sex"] == "female")
    return frame.assign(q=1 / (1 + np.exp(-logit)))


def saved(frame, path, **options):
    frame.to_parquet(path) if path.suffix == ".parquet" else frame.to_csv(path, index=False, **options)
    return path


def runs(scenarios, age=105):
    each = blocks(scenarios.size, 1)
    q = np.concatenate([scenarios.simulate(size, 2023, seed).q("female", age, 2022) for size, seed in each])
    # The rows are sorted by severity, so they are run shuffled.
    return q[np.argsort(np.array(scenarios.listing.labels, int))] if scenarios.size == COUNT else q


def wanted(age=105):
    return 1 / (1 + np.exp(1.02 + 0.01 * np.arange(1, COUNT + 1) - 0.1 * (age - 110)))


def across(frame, axis):
    return frame.set_index(["scenario", "sex", "year", "age"])["q"].unstack(axis).rename(columns=str).reset_index()


LAYOUTS = {
    "plain.csv": lambda frame: (frame, {}),
    "by-year.parquet": lambda frame: (frame.sort_values(["year", "age"], kind="stable"), {}),
    "german.csv": lambda frame: (
        frame.set_axis(["Szenario", "Geschlecht", "Jahr", "Alter", "qx"], axis=1),
        {"sep": ";", "decimal": ",", "encoding": "utf-16"},
    ),
    "central-rates.csv": lambda frame: (frame.assign(q=-np.log1p(-frame["q"])).rename(columns={"q": "mx"}), {}),
    "ages-across.csv": lambda frame: (across(frame, "age"), {"sep": "\t"}),
    "years-across.parquet": lambda frame: (across(frame, "year"), {}),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_scenario_is_run_once_in_any_layout(rows, tmp_path, name):
    frame, options = LAYOUTS[name](rows)
    scenarios = ix.projection.read_scenarios(saved(frame, tmp_path / name, **options))
    for age in (105, 119):
        np.testing.assert_allclose(runs(scenarios, age), wanted(age), rtol=1e-12)
    assert scenarios.central(2023).q("female", 105, 2022) == pytest.approx(wanted().mean())


def changed(frame, **cells):
    frame = frame.astype(object)
    for column, value in cells.items():
        frame.loc[3000, column] = value
    return frame


PLACE = "scenario 32, male, year 2022, age 100"
FAULTS = {
    f"no rate for {PLACE}": lambda frame: frame.drop(3000),
    f"more than one rate for {PLACE}": lambda frame: pd.concat([frame, frame.loc[[3000]]]),
    "no rate for scenario 1, male, year 2021": lambda frame: frame.query("year != 2021"),
    r"row 3002 \(scenario 32, sex male, year 2022, age 100\): '1.5' in column q": lambda frame: changed(frame, q=1.5),
    "row 3002 .*'-0.1' in column q": lambda frame: changed(frame, q=-0.1),
    "row 3002 .*'' in column q": lambda frame: changed(frame, q=None),
    "row 3002 .*'#N/A' in column q": lambda frame: changed(frame, q="#N/A"),
    "row 3002 .*'100.5' in column age": lambda frame: changed(frame, age=100.5),
    "row 3002 .*'2' in column sex .*sex_codes": lambda frame: changed(frame, sex=2),
    "row 3002 .*names no scenario": lambda frame: changed(frame, scenario=None),
    "row 3002 .*one weight": lambda frame: changed(frame.assign(weight=1), weight=2),
    "a rate of 0 for scenario 1, male, year 2020, age 111": lambda frame: frame.assign(q=frame.q * (frame.age < 111)),
    "needs scenario, sex, year, age": lambda frame: frame.drop(columns="sex"),
    "has 5 scenarios": lambda frame: frame.query("scenario <= 5"),
    "no rows": lambda frame: frame[:0],
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_refused_by_its_place(rows, tmp_path, message):
    with pytest.raises(ix.InputError, match=message):
        ix.projection.read_scenarios(saved(FAULTS[message](rows), tmp_path / "s.csv"))


def test_weights(rows, tmp_path):
    def read(weights):
        return ix.projection.read_scenarios(
            saved(rows.assign(weight=weights[rows["scenario"] - 1]), tmp_path / "s.parquet")
        )

    np.testing.assert_allclose(runs(read(np.full(COUNT, 0.025))), wanted())
    whole = np.arange(COUNT) % 4 * 0.2 + 0.1 * (np.arange(COUNT) > 0)
    assert runs(read(whole)).mean() == pytest.approx(np.average(wanted(), weights=whole), rel=1e-12)
    uneven = np.exp(-0.3 * np.arange(COUNT))
    scenarios, mean = read(uneven), np.average(wanted(), weights=uneven)
    assert scenarios.central(2023).q("female", 105, 2022) == pytest.approx(mean, rel=1e-12)
    assert abs(runs(scenarios).mean() - mean) < scenarios.assumptions()["weight_moved_by_rounding"] * np.ptp(wanted())
    assert scenarios.assumptions()["weight_moved_by_rounding"] < 0.001
    # Ten thousand runs of 40 scenarios are no more precise than 40.
    nearly_equal = runs(read(1 + 0.01 * np.sqrt(np.arange(COUNT))))
    assert len(nearly_equal) == 10_000
    assert estimate(mean_rows(nearly_equal)).se > 0.5 * wanted().std() / np.sqrt(COUNT)


def test_a_file_sorted_by_severity_has_the_error_of_independent_scenarios(tmp_path):
    cells = pd.MultiIndex.from_product([range(1000), ["male"], [2020], AGES], names=["scenario", "sex", "year", "age"])
    frame, shocks = cells.to_frame(index=False), np.random.default_rng(1).normal(0, 0.1, 1000)
    for shuffled, own in ((False, shocks), (True, np.sort(shocks))):
        file = saved(frame.assign(q=0.3 * np.exp(own[frame["scenario"]])), tmp_path / "s.parquet")
        scenarios = ix.projection.read_scenarios(file)
        q = np.concatenate(
            [scenarios.simulate(size, 2020, seed).q("male", 105, 2020) for size, seed in blocks(1000, 1)]
        )
        assert scenarios.assumptions()["shuffled"] == shuffled
        assert estimate(mean_rows(q)).se == pytest.approx(q.std() / np.sqrt(1000), rel=0.35)


def test_heavy_weights_say_how_far_the_errors_are_understated(rows, tmp_path):
    weights = np.where(np.arange(COUNT) < 3, 15.0, 1.0)
    with pytest.warns(ix.LongevityWarning, match="worth 9 equally likely .* multiply them by"):
        scenarios = ix.projection.read_scenarios(
            saved(rows.assign(weight=weights[rows["scenario"] - 1]), tmp_path / "s.csv")
        )
    order = np.array(scenarios.listing.labels, int) - 1
    means = mean_rows(np.random.default_rng(1).standard_normal((COUNT, 4000))[order])
    true_over_shown = means[0].std() / np.sqrt(np.mean([estimate(each).se ** 2 for each in means.T]))
    assert scenarios.assumptions()["errors_understated_by"] == pytest.approx(true_over_shown, rel=0.05)
    assert true_over_shown > 2


def test_what_a_file_cannot_serve_says_so(rows, tmp_path):
    file = saved(rows, tmp_path / "s.parquet")
    scenarios, held = (
        ix.projection.read_scenarios(file),
        ix.projection.read_scenarios(file, later_years="hold").central(2040),
    )
    assert held.q("male", 101, 2040) == held.q("male", 101, 2023)
    market = hg.Market(date(2019, 12, 31), hg.Curve.flat(0.03), scenarios)
    forward = hg.QForward(sex="female", ages=105, reference_year=2022)
    assert hg.price(forward, market, scenarios=COUNT).fair.value == pytest.approx(wanted().mean())
    usa = ix.sample("usa").select((60, 90), (1990, 2019))
    reversed_file = saved(rows[::-1], tmp_path / "r.parquet")
    refused = {
        "run whole, which takes 40": lambda: hg.price(forward, market, scenarios=20),
        "cannot serve a market price": lambda: hg.price(forward, market, hg.MarketPriceOfRisk(), scenarios=COUNT),
        "cannot serve the one-year VaR": lambda: scenarios.revised(2020, 20, np.random.SeedSequence(1)),
        "ends in 2023": lambda: scenarios.central(2024),
        "cover starts in 2019": lambda: hg.Market(date(2018, 12, 31), hg.Curve.flat(0.03), scenarios),
        "start at age 100": lambda: WithHistory(scenarios, usa),
        "for every population": lambda: Joint(scenarios, {"us": ix.project(usa)}),
        "cannot be paired": lambda: Joint(scenarios, {"us": ix.projection.read_scenarios(reversed_file)}),
    }
    for message, attempt in refused.items():
        with pytest.raises(ix.InputError, match=message):
            attempt()


def test_a_last_age_with_certain_death_stays_so_under_a_shock(rows, tmp_path):
    closed = ix.projection.read_scenarios(
        saved(rows.assign(q=rows["q"].where(rows["age"] < 111, 1)), tmp_path / "s.parquet")
    )
    shocked = closed.central(2023).with_q_scaled(np.full((1, 4), 0.8))
    assert [shocked.q("male", age, 2021) for age in (111, 119)] == [1, 1]


@pytest.mark.parametrize("name", ["s.csv", "s.parquet"])
def test_written_scenarios_read_back_in_their_blocks(tmp_path, name, monkeypatch):
    monkeypatch.undo()
    model = ix.project(ix.sample("usa").select((80, 90), (1990, 2019), "male"))
    read = ix.projection.read_scenarios(write_scenarios(model, tmp_path / name, 270, 2021, seed=7))
    np.testing.assert_allclose(read.central(2021).force["male"], model.central(2021).force["male"], rtol=1e-12)
    for size, seed in blocks(270, 7):
        np.testing.assert_allclose(
            *(each.simulate(size, 2021, seed).force["male"] for each in (read, model)), rtol=1e-12
        )
    with pytest.raises(ix.InputError, match="only 270"):
        write_scenarios(read, tmp_path / name, 500, 2021)
    assert [each.name for each in tmp_path.iterdir()] == [name]
    assert ix.projection.read_scenarios(tmp_path / name).size == 270
