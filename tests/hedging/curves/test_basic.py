"""However a curve was made, its basic curve is the one that the same steps give without the adjustment."""

import json

import numpy as np
import pytest

from hedging.curves import Curve, read_curve
from hedging.deal.market import CurveSection
from hedging.deal.section import Inputs
from indices.errors import InputError

TERMS = [0.5, 1, 7, 20, 33, 60, 150]
RATES = {1: 0.02, 10: 0.028, 20: 0.031, 30: 0.03}
SMITH_WILSON = {"extrapolation": "smith-wilson", "ufr": 0.033}
FROM_2027 = {"extrapolation": "2027", "ufr": 0.033, "weights": {20: 0.4, 30: 0.6}}


def in_a_deal(folder, **keys):
    return CurveSection.model_validate_json(json.dumps(keys)).build(Inputs(folder), "EUR")


def assert_is_basic(adjusted, plain):
    assert abs(adjusted.spot(7) - plain.spot(7)) > 1e-3
    for curve, wanted in ((adjusted, plain), (adjusted.shifted(0.01, 20), plain.shifted(0.01, 20))):
        np.testing.assert_array_equal(curve.basic.spot(TERMS), wanted.spot(TERMS))
        assert curve.basic.assumptions() == wanted.assumptions()
        assert curve.basic.basic is curve.basic


@pytest.mark.parametrize("shift", [0.0, -0.005])
@pytest.mark.parametrize(
    "keys",
    [{"flat": 0.03}]
    + [
        source | extrapolation
        for source in ({"zero_rates": RATES}, {"par_swaps": RATES}, {"file": "rates.csv"})
        for extrapolation in ({}, SMITH_WILSON, FROM_2027)
    ],
)
def test_in_a_deal(tmp_path, keys, shift):
    (tmp_path / "rates.csv").write_text("term,spot rate\n" + "".join(f"{t},{rate}\n" for t, rate in RATES.items()))
    adjusted = in_a_deal(tmp_path, **keys, shift=shift, volatility_adjustment=0.0072)
    assert_is_basic(adjusted, in_a_deal(tmp_path, **keys, shift=shift))


def test_a_shift_before_the_adjustment_stays():
    for curve in (Curve.flat(0.03), Curve.smith_wilson(RATES, 0.033)):
        assert_is_basic(curve.shifted(0.002).with_volatility_adjustment(0.0072), curve.shifted(0.002))


@pytest.mark.parametrize("adjustment", [True, 0.0072])
def test_from_eiopas_workbook(workbook, adjustment):
    adjusted = in_a_deal(workbook.parent, file=workbook.name, shift=0.001, volatility_adjustment=adjustment)
    assert_is_basic(adjusted, read_curve(workbook, "EUR").shifted(0.001))


@pytest.mark.parametrize(
    ("name", "title", "adjusted"),
    [
        ("RFR_spot_with_VA.csv", "", True),
        ("rates.csv", "Euro curve including the volatility adjustment\n", True),
        ("RFR_spot_no_VA.csv", "Euro curve without VA with values of December\n", False),
    ],
)
def test_a_file_of_adjusted_rates_says_so(tmp_path, name, title, adjusted):
    (tmp_path / name).write_text(f"{title}term,spot rate\n1,0.02\n10,0.03\n")
    curve = read_curve(tmp_path / name).shifted(0.001)
    assert curve.spot(10) == pytest.approx(0.031)
    if not adjusted:
        assert curve.basic is curve
        return
    assert "already_adjusted" in curve.assumptions()
    with pytest.raises(InputError, match="count twice"):
        curve.with_volatility_adjustment(0.001)
