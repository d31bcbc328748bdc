import numpy as np
import pytest

from indices.conventions import Sex, to_force, to_q
from indices.data import MortalityData
from indices.errors import InputError, LongevityWarning
from indices.models import HeligmanPollard, Window
from indices.projection import Projection

YEARS = np.arange(1990, 2010)
START = {"A": 8e-4, "B": 0.02, "C": 0.11, "D": 7e-4, "E": 9.0, "F": 22.0, "G": 4e-5, "H": 1.1}
CHANGE = {"A": -0.01, "B": 0.003, "C": -0.002, "D": -0.005, "E": -0.004, "F": 0.002, "G": -0.0105, "H": 2e-5}
SHAPES = {"linear": lambda u: 1 + u, "quadratic": lambda u: 1 + u + u * u / 2, "exponential": np.exp}


def parameters(shape, years):
    return {name: START[name] * SHAPES[shape](CHANGE[name] * (years - 1990)) for name in START} | {"K": 1.3 + 0 * years}


def law(p, ages):
    x = ages[:, None]
    q = p["G"] * p["H"] ** x / (1 + p["K"] * p["G"] * p["H"] ** x)
    if ages[0] == 0:
        q += p["A"] ** ((x + p["B"]) ** p["C"])
        q[1:] += p["D"] * np.exp(-p["E"] * (np.log(x[1:]) - np.log(p["F"])) ** 2)
    return q


def made_up(shape, ages, noise=0.0):
    q = law(parameters(shape, YEARS), ages) * np.exp(np.random.default_rng(0).normal(0, noise, (len(ages), len(YEARS))))
    return Window(MortalityData(ages, YEARS, {Sex.MALE: to_force(q)}, name="made up"))


@pytest.mark.parametrize("first_age", [0, 55])
@pytest.mark.parametrize("shape", SHAPES)
def test_parameters_are_recovered_and_extrapolated(shape, first_age):
    ages = np.arange(first_age, 96)
    fit = HeligmanPollard(extrapolation=shape).fit(made_up(shape, ages))
    assert "".join(fit.terms()) == ("GHK" if first_age else "ABCDEFGHK")
    for name, values in fit.terms().items():
        np.testing.assert_allclose(values, parameters(shape, YEARS)[name], rtol=1e-6)
    projected = to_q(Projection(fit).rates(2040).loc[:95])
    np.testing.assert_allclose(projected, law(parameters(shape, np.arange(2010, 2041)), ages), rtol=1e-6)


def test_on_noisy_rates_no_parameter_can_be_bettered():
    ages = np.arange(96)
    window = made_up("exponential", ages, noise=0.03)
    fit = HeligmanPollard().fit(window)
    found = {name: values.to_numpy() for name, values in fit.terms().items()}

    def squares(p):
        return (np.log(law(p, ages) / to_q(window.data.rates[Sex.MALE])) ** 2).sum()

    assert fit.deviance == pytest.approx(squares(found), rel=1e-10)
    assert fit.deviance < squares(parameters("exponential", YEARS))
    for name in found:
        for factor in (0.9999, 1.0001):
            assert squares(found | {name: found[name] * factor}) > fit.deviance


def test_a_line_that_reaches_zero_is_refused_with_its_year():
    projection = Projection(HeligmanPollard(extrapolation="linear").fit(made_up("linear", np.arange(55, 96))))
    assert projection.rates(2085).gt(0).all().all()
    with pytest.raises(InputError, match="in 2086, because G has fallen to zero"):
        projection.central(2100)


def test_an_early_breakdown_is_announced_when_the_projection_is_made(monkeypatch):
    monkeypatch.setitem(CHANGE, "G", -0.021)
    fit = HeligmanPollard(extrapolation={"G": "linear", "H": "linear"}).fit(made_up("linear", np.arange(55, 96)))
    with pytest.warns(LongevityWarning, match="in 2038, because G"):
        Projection(fit)


def test_ages_that_cut_through_the_young_terms_are_refused():
    with pytest.raises(InputError, match="from 0, or from 30"):
        HeligmanPollard().fit(made_up("linear", np.arange(20, 96)))
