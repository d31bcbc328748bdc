import numpy as np
import pytest

from indices.conventions import Sex
from indices.data import MortalityData, sample
from indices.errors import InputError, LongevityWarning
from indices.models import LeeCarter, Window
from indices.projection import backtest, project

MALE, AGES = Sex.MALE, np.arange(60, 85)


def made_up(years, cohorts=0.0):
    """Lee-Carter on a true random walk, with Poisson deaths and perhaps a cohort effect."""
    rng, years = np.random.default_rng(3), np.arange(2019 - years, 2019) + 1
    k = rng.normal(-0.002 if len(years) > 100 else -0.015, 0.02, len(years)).cumsum()
    effect = cohorts * np.sin((years - AGES[:, None]) / 4)
    exposures = np.full(effect.shape, 1e6)
    deaths = rng.poisson(exposures * np.exp(-4.5 + 0.08 * (AGES[:, None] - 60) + k + effect)).astype(float)
    return MortalityData.from_counts(AGES, years, {MALE: deaths}, {MALE: exposures}, name="made up").select((60, 84))


def test_errors_agree_with_a_plain_calculation():
    data = sample("denmark").select((60, 89), (1974, 2012), "male")
    result = backtest(data, ["lee-carter"], window=25, horizon=5, step=4, scenarios=0, rate=0.02)
    assert result.terms["origins"] == [1999, 2003, 2007]

    def annuity(force):
        return sum(1.02**-n * np.exp(-sum(force[5 : 5 + n])) for n in range(25))

    rates, annuities = [], []
    for origin in (1999, 2003, 2007):
        projected = project(data.select(years=(origin - 24, origin))).rates(origin + 5)
        for year in projected:
            forecast, actual = projected[year].to_numpy()[:30], data.rates[MALE][:, year - 1974]
            rates += list(np.log(forecast / actual))
            annuities.append(annuity(forecast) / annuity(actual) - 1)
    found = result.to_frame().loc["lee-carter"]
    for name, errors in (("rate", rates), ("annuity", annuities)):
        assert found[f"{name}_error"] == pytest.approx(np.mean(np.square(errors)) ** 0.5)
        assert found[f"{name}_bias"] == pytest.approx(np.mean(errors))
    assert len(result.plot().lines[0].get_xdata()) == 5


def test_intervals_hold_as_often_as_they_claim_when_the_model_is_true():
    result = backtest(made_up(340), ["lee-carter"], window=40, horizon=1, step=1, scenarios=200, level=0.8)
    for share in result.held["lee-carter"].values():
        # 300 independent outcomes.
        assert share.value == pytest.approx(0.8, abs=3 * (0.8 * 0.2 / 300) ** 0.5)
        assert 0 < share.se < 0.02


def test_intervals_fail_after_a_break_that_the_fit_cannot_have_seen():
    data = made_up(35)
    data.rates[MALE][:, -5:] *= 0.5
    found = backtest(data, ["lee-carter"], horizon=5, scenarios=200).to_frame().iloc[0]
    assert (found.rates_held, found.annuities_held) == (0, 0)
    assert found.rate_bias == pytest.approx(np.log(2), abs=0.1)


def test_refusals_are_counted_and_explained():
    with pytest.warns(LongevityWarning, match="no forecast from 2009.*did not converge"):
        result = backtest(made_up(40), ["cbd", LeeCarter(max_iterations=1)], scenarios=200)
    assert result.to_frame()[["fits", "refused"]].to_numpy().tolist() == [[1, 0], [0, 1]]
    assert "did not converge" in result.to_dict()["models"]["lee-carter"]["refusals"][2009]


def test_the_pandemic_is_not_forecast():
    result = backtest(sample("usa").select(years=(1978, 2022), sex="male"), ["cbd"], scenarios=0)
    assert (result.terms["origins"], result.terms["left_out"]) == ([2007, 2009], [2020, 2021, 2022])


@pytest.mark.parametrize(("cohorts", "name"), [(0.0, "lee-carter"), (0.1, "apc")])
def test_auto_finds_the_model_that_made_the_data_and_says_why(cohorts, name):
    window = Window(made_up(40, cohorts))
    chosen = project(window, "auto", candidates=["lee-carter", "cbd", "apc"], parameter_risk=False)
    said = chosen.assumptions()
    assert (said["model"], said["parameter_risk"]) == (name, False)
    assert f"Model {name}, chosen by back-test" in said["notes"][-1]
    assert chosen.rates(2040).equals(project(window, name).rates(2040))


def test_auto_passes_over_a_model_that_is_refused():
    women = sample("denmark").select((55, 94), (1980, 2012), "female")
    said = project(women, "auto", candidates=["dav-synthesis", "cbd"]).assumptions()
    assert (said["model"], "Passed over: dav-synthesis" in said["notes"][-1]) == ("cbd", True)
    with pytest.raises(InputError, match="No candidate passed"):
        project(women, "auto", candidates=["dav-synthesis"])


def test_an_unknown_option_is_refused():
    with pytest.raises(InputError, match="Did you mean 'jump_off'"):
        backtest(made_up(40), jumpoff="observed")


def test_too_short_a_history_is_refused():
    with pytest.raises(InputError, match="needs 40 years"):
        backtest(made_up(39))
    with pytest.raises(InputError, match="needs 20 years"):
        project(made_up(15), "auto")
