"""The four methods, against plain calculations and the identities that hedges must meet."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

import hedging as hg
import indices as ix
from hedging.capital import CapitalRules, capital_by_age, capital_relief
from hedging.capital.methods import CapitalMethod, measure, mortality_capital
from hedging.capital.stress import Movement, Stress
from hedging.instruments.scenario import Scenario
from hedging.replicates import ROWS
from hedging.replicates import errors as row_errors
from indices.conventions import Sex
from indices.errors import InputError, LongevityWarning
from indices.projection.draws import blocks, for_one_year

METHODS = [method.value for method in CapitalMethod]
STANDARD = CapitalRules(methods=["standard_formula"])


def annuity(paths, sex, age, factor=1.0, scenario=0):
    """1 a year in arrears at 3%, year by year."""
    value, alive = 0.0, 1.0
    for year in range(120 - age):
        alive *= 1 - factor * (1 - np.exp(-paths.force[Sex(sex)][scenario, year, age + year - paths.first_age]))
        value += alive / 1.03 ** (year + 1)
    return value


def book_value(members, paths, **options):
    sexes = {"m": "male", "f": "female"}
    rows = members.itertuples(index=False)
    return sum(pension * count * annuity(paths, sexes[sex], age, **options) for sex, age, pension, count in rows)


def test_unhedged_capital_by_plain_calculation(relief, outcomes, market, members):
    found, central = relief().unhedged, market.central(2070)
    base = book_value(members, central)
    assert found["standard_formula"] == pytest.approx(book_value(members, central, factor=0.8) - base, rel=1e-10)
    assert found["path"] == pytest.approx(book_value(members, market.scenarios.quantile_path(0.005, 2070)) - base)
    # Every scenario's mortality with the lifetimes of 500 others.
    pairs = outcomes.liability.smooth_values[:, None] + np.sort(outcomes.liability.chance)[3::6]
    assert found["run_off_var"].value == pytest.approx(np.quantile(pairs, 0.995) - base, abs=found["run_off_var"].se)


def test_effectiveness_and_capital_measure_the_same_run_off_var(outcomes):
    hedged = hg.basis.effectiveness(outcomes, measures="value_at_risk").hedged
    stress = measure(outcomes, CapitalMethod.RUN_OFF_VAR, None, 500)
    for name in ("half", "five years", "forward", "layer"):
        # One is taken from the mean, and the other from the best estimate.
        book, hedge = outcomes.liability, outcomes.hedge(name)
        gap = (book.values - hedge.values).mean() - (book.best_estimate - hedge.best_estimate)
        assert hedged[name]["value_at_risk"].value + gap == pytest.approx(stress.loss([name])[0], rel=1e-9)


def test_the_run_off_var_of_few_scenarios_is_their_quantile(market, book):
    outcomes = hg.simulate({}, market, book, hg.Simulation(750))
    wanted = np.quantile(outcomes.liability.values, 0.995) - outcomes.liability.best_estimate
    assert measure(outcomes, CapitalMethod.RUN_OFF_VAR, None, 500).capital()[0] == pytest.approx(wanted)


def test_one_year_values_are_those_of_a_whole_new_fit(outcomes, market, members, denmark):
    seed = for_one_year(blocks(250, 1)[0][1], 2013)
    year = market.scenarios.revised(2013, 250, seed).simulate(2013, seed)
    values = measure(outcomes, CapitalMethod.ONE_YEAR_VAR, None, 500).movements[""].values
    for scenario in (0, 171):
        rows = [denmark.to_frame().drop(columns="rate")]
        for sex in (Sex.MALE, Sex.FEMALE):
            exposure = year.exposures(sex, 2013)
            new = {"age": denmark.ages, "deaths": year.crude(sex, 2013)[scenario] * exposure, "exposure": exposure}
            rows.append(pd.DataFrame({"sex": sex.value, "year": 2013, **new}))
        later = ix.Projection(ix.LeeCarter().fit(ix.read_mortality(pd.concat(rows, ignore_index=True)))).central(2070)
        force = {sex: np.hstack([year.force[sex][[scenario]], later.force[sex]]) for sex in later.force}
        assert values[scenario] == pytest.approx(book_value(members, replace(year, force=force)), rel=1e-7)


def test_an_options_year_end_value_agrees_with_a_nested_simulation(outcomes, market):
    """Sixteen states, each continued along 400 paths of its own refitted model, with the contract's refit in each."""
    outer, inner, layer = 16, 400, outcomes.hedge("layer")
    alone = replace(outcomes, series={name: outcomes.series[name] for name in ("", "layer")})
    regressed = measure(alone, CapitalMethod.ONE_YEAR_VAR, 3000, 3000).movements["layer"]
    # The states reach from 1 in 2,000 to 1,999 in 2,000, and lie in one block so that they can be rebuilt.
    order = np.argsort(regressed.values)
    below = regressed.weights(order).cumsum() / 3000
    likely = order[(below > 0.0005) & (below < 0.9995) & (order < 250)]
    chosen = likely[np.linspace(0, len(likely) - 1, outer).astype(int)]
    assert below[order == chosen[-1]] > 0.995
    seed = for_one_year(blocks(3000, 1)[0][1], 2013)
    revised = market.scenarios.revised(2013, 250, seed)
    observed = revised.simulate(2013, seed)
    nested = []
    for state in chosen:
        same = np.full(inner, state)
        so_far = {sex: force[same] for sex, force in revised.so_far.items()}
        copies = replace(revised, so_far=so_far, forecast=revised.forecast.scenarios(same))
        paths = copies.simulate(2017, np.random.SeedSequence(77, spawn_key=(int(state),)))
        paths._crude.update({(sex, 2013): observed.crude(sex, 2013)[same] for sex in paths.force})
        nested.append(layer.payoff.leg_in(Scenario(paths, market.index, 2013)) @ layer.discount)
    nested, regression = np.array(nested), regressed.values[chosen]
    own_errors = row_errors(np.array([regressed.in_row(row, chosen) for row in range(ROWS)]))
    errors = np.hypot(nested.std(axis=1) / inner**0.5, own_errors)
    scores = (nested.mean(axis=1) - regression) / errors
    assert np.abs(scores).max() < 3.5
    assert np.sqrt((scores**2).mean()) < 1.4
    assert np.ptp(regression) > 20 * errors.mean()


@pytest.mark.parametrize("method", METHODS)
def test_a_whole_life_swap_leaves_nothing_and_half_of_it_half(relief, method):
    result = relief("swap", "half", "other half", combinations={"both": ["half", "other half"]})
    unhedged = float(result.unhedged[method])
    assert unhedged > 0.01 * 1e7
    assert float(result["swap"].capital[method]) == pytest.approx(0, abs=1e-9 * unhedged)
    assert float(result["both"].relief[method]) == pytest.approx(unhedged)
    assert float(result["half"].relief[method]) == pytest.approx(unhedged / 2)


def test_a_layer_above_the_stress_gives_no_relief(relief):
    remote = relief("remote")["remote"]
    assert remote.relief["standard_formula"] == remote.relief["path"] == remote.relief_after_haircut["path"].value == 0
    assert remote.haircut.value == 1
    assert remote.solvency.implied_cost_of_capital is None


@pytest.mark.parametrize("name", ["thin", "layer"])
def test_relief_never_exceeds_a_layers_width(relief, outcomes, name):
    layer, found = outcomes.hedge(name), relief(name)[name].relief
    width = (layer.payoff.terms["detachment"] - layer.payoff.terms["attachment"]) / 1.03**5
    most = width - layer.values.mean()  # own funds hold the rest already
    assert all(0 < float(found[method]) <= most * (1 + 1e-12) for method in METHODS)
    if name == "thin":
        assert found["standard_formula"] == pytest.approx(most, rel=1e-4)


def test_an_option_is_revalued_as_in_a_whole_shocked_simulation(market, book):
    """The layer's strikes straddle the shocked value, so that its spread under the shock matters."""

    class Shocked(ix.Scenarios):
        def central(self, last_year):
            return self.shocked(market.scenarios.central(last_year))

        def simulate(self, size, last_year, seed):
            return self.shocked(market.scenarios.simulate(size, last_year, seed))

        def shocked(self, paths):
            return paths.with_q_scaled(np.full((1, paths.last_year - paths.first_year + 1), 0.8))

    layer = {"layer": hg.ValueHedge(book, date(2022, 12, 31), 1.08, 1.2)}
    outcomes = hg.simulate(layer, market, book, hg.Simulation(1000))
    gain = outcomes.under(Shocked(), "Shocked")["layer"].values - outcomes.hedge("layer").values
    found = capital_relief(outcomes, hg.quotes(outcomes), rules=STANDARD)["layer"].relief["standard_formula"]
    assert 0 < (gain == 0).mean() < 0.5
    assert found == pytest.approx(gain.mean(), abs=2 * gain.std() / 1000**0.5)


def test_a_forward_is_revalued_in_the_shock(relief, outcomes):
    forward = outcomes.hedge("forward")
    # The index turns m into q in its own way, so the shock is not quite a fifth of it.
    fifth = -0.2 * float(forward.central @ forward.discount)
    assert relief("forward")["forward"].relief["standard_formula"] == pytest.approx(fifth, rel=1e-3)


def test_too_big_a_hedge_swaps_longevity_for_mortality_risk(relief, outcomes, members, market):
    result, forward = relief("too big", rules=CapitalRules(haircut=0))["too big"], outcomes.hedge("too big")
    gain = book_value(members, market.central(2070)) - book_value(members, market.central(2070), factor=1.15)
    assert result.capital["standard_formula"] == 0
    assert result.solvency.after.mortality == pytest.approx(-0.15 * forward.best_estimate - gain, rel=2e-3)
    assert any("gains more than the book loses" in note for note in result.notes)


def test_the_wrong_side_adds_capital_and_no_haircut_shrinks_that(relief):
    taker = relief("taker", rules=CapitalRules(haircut=0.5))["taker"]
    assert taker.relief_after_haircut["standard_formula"] == taker.relief["standard_formula"] < 0
    assert taker.solvency.after.longevity - taker.solvency.before.longevity == pytest.approx(
        -taker.relief["standard_formula"]
    )


def test_each_shock_falls_only_on_members_whose_provisions_rise(market):
    # The second row is a temporary pension that is nearly all for the widow, so it costs more if men die earlier.
    own = {"sex": "m", "age": [70, 62], "pension": 1000, "start_age": [60, 71], "end_age": [110, 72]}
    frame = pd.DataFrame({**own, "spouse_age": 60, "spouse_sex": "f", "spouse_fraction": [0.0, 1.0]})

    def figures(rows):
        outcomes = hg.simulate({}, market, hg.read_book(frame.iloc[rows]), hg.Simulation(20))
        return capital_relief(outcomes, {}, rules=STANDARD).unhedged["standard_formula"], mortality_capital(outcomes)[0]

    pension, reversion, both = figures([0]), figures([1]), figures([0, 1])
    assert pension[0] > 0 == pension[1]
    assert both == pytest.approx((pension[0] + reversion[0], reversion[1]))
    assert reversion[1] > 0 == reversion[0]


def test_a_vars_error_is_its_spread_over_seeds():
    rng, found = np.random.default_rng(3), []
    for _ in range(40):
        risk, noise = rng.standard_normal((2, 4000))
        stress = Stress({"": Movement(risk + noise, 0.0), "hedge": Movement(risk, 0.0)})
        found.append(stress.figure(stress.relief(["hedge"])))
    values = np.array([each.value for each in found])
    assert values.mean() == pytest.approx(2.5758 * (2**0.5 - 1), abs=3 * values.std() / 40**0.5)
    assert np.mean([each.se for each in found]) == pytest.approx(values.std(), rel=0.25)


def test_time_value_gained_on_average_is_no_relief(market, book):
    hedges = {"layer": hg.ValueHedge(book, date(2027, 12, 31), 1.03, 1.2)}
    outcomes = hg.simulate(hedges, market, book, hg.Simulation(1000))
    stress = measure(outcomes, CapitalMethod.ONE_YEAR_VAR, None, 1000)
    owed, layer = (stress.movements[name].values for name in ("", "layer"))
    weights = stress.movements[""].weights(slice(None))
    mean = np.average(layer, weights=weights)
    assert mean > 1.05 * outcomes.hedge("layer").best_estimate

    def quantile(values):
        order = np.argsort(values)
        return np.interp(0.995, (weights[order].cumsum() - weights[order] / 2) / weights.sum(), values[order])

    wanted = quantile(owed) - quantile(owed - (layer - mean))
    assert stress.relief(["layer"])[0] == pytest.approx(wanted)


def test_time_value_lost_to_unobserved_years_is_noted(denmark, book):
    old = ix.LeeCarter().fit(denmark.select(years=(1988, 2002)))
    market = hg.Market(date(2012, 12, 31), hg.Curve.flat(0.03), old)
    layer = hg.ValueHedge(book, date(2014, 12, 31), 1.0, 1.2)
    outcomes = hg.simulate({"layer": layer}, market, book, hg.Simulation(250))
    result = capital_relief(outcomes, hg.quotes(outcomes), rules=CapitalRules(haircut=0))
    assert (
        result.assumptions["regressions"]["layer"]["mean_change"]["value"] < -0.3 * outcomes.hedge("layer").mean.value
    )
    assert any("value of 'layer' changes by -" in note for note in result.notes)


def test_one_year_figures_do_not_depend_on_the_workers(outcomes):
    def relief(workers):
        run = replace(outcomes, simulation=replace(outcomes.simulation, workers=workers))
        return measure(run, CapitalMethod.ONE_YEAR_VAR, 500, 100).relief(["layer", "forward"])

    assert (relief(1) == relief(3)).all()


@pytest.mark.filterwarnings("ignore:.*path is left out")
def test_scenarios_without_the_optional_methods(constant):
    book = hg.read_book(pd.DataFrame({"sex": ["m"], "age": [110], "pension": [1]}))
    outcomes = hg.simulate({}, constant(0.5, hg.Curve.flat(0.0)), book, hg.Simulation(20))
    with pytest.warns(LongevityWarning, match="one_year_var is left out"):
        result = capital_relief(outcomes, {})
    assert list(result.unhedged) == result.assumptions["methods"] == ["standard_formula", "run_off_var"]
    assert sum("is left out" in note for note in result.notes) == 2
    assert any("Run at least 2,000" in note for note in result.notes)
    with pytest.raises(InputError, match="Implement its method 'revised'"):
        capital_relief(outcomes, {}, rules=CapitalRules(scr_method="one_year_var"))


def test_methods_by_age(market):
    result = capital_by_age(market, "female", (60, 75, 90), simulation=hg.Simulation(1000))
    central, table = market.central(2080), result.to_frame()
    for age in (60, 75, 90):
        base = 1 + annuity(central, "female", age)
        assert table.loc[age, "annuity"] == pytest.approx(base)
        assert table.loc[age, "standard_formula"] == pytest.approx(
            (1 + annuity(central, "female", age, 0.8)) / base - 1
        )
    # The path moves every year to its own quantile at once, which no single scenario does.
    assert (table["one_year_var"] < table["run_off_var"]).loc[:75].all()
    assert (table["run_off_var"] < table["path"] + 2 * table["run_off_var_se"]).all()
    assert [line.get_ydata()[0] for line in result.plot().lines] == table.loc[60, METHODS].tolist()
    with pytest.raises(InputError, match="An age is 50"):
        capital_by_age(market, ages=[50])
    with pytest.raises(InputError, match=r"Use one of: male, female\."):
        capital_by_age(market, "total")
