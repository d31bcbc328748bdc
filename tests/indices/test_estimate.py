import copy
import pickle

import pytest

from indices import Estimate
from indices.errors import Code, Note, Severity

FEE = Estimate(0.0125, 0.0005)


def test_an_estimate_formats_and_multiplies_like_a_number():
    assert (f"{FEE:.2%}", f"{FEE}") == ("1.25%", "0.01250 ± 0.00050")
    assert FEE * 2000 == 2000 * FEE == FEE / 0.0005 == Estimate(25.0, 1.0)
    assert 1 - FEE == -FEE + 1 == Estimate(0.9875, 0.0005)
    assert ((1 / FEE).value, (1 / FEE).se) == pytest.approx((80, 0.0005 / 0.0125**2))
    assert 0.01 < FEE <= abs(-FEE) < 0.02


def test_an_estimate_of_a_whole_number_converts_to_a_float():
    assert float(Estimate(9, 0.3)) == 9.0


def test_two_errors_are_not_combined_as_if_independent():
    with pytest.raises(TypeError, match="correlation"):
        _ = FEE - FEE


@pytest.mark.parametrize("again", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_numbers_and_notes_keep_what_they_carry(again):
    number, note = again(FEE.as_float()), again(Note("Text.", Code.MADE_UP, Severity.CAUTION))
    assert (number + 1, number.se) == (1.0125, 0.0005)
    assert (note, note.code, note.severity) == ("Text.", "made-up", "caution")
