"""A search gives no layer, and a sweep no warning, to a case that does not need it."""

import pytest

import hedging as hg
from indices.errors import InputError

LAYER = {"name": "layer", "type": "value-hedge", "maturity": "2014-12-31", "attachment": 1.0, "detachment": 1.05}


def test_no_layer_is_sought_for_a_ratio_that_is_met(small_deal):
    changes = {"hedges": [LAYER], "capital.balance_sheet.own_funds": 1e9, "structure.target_ratio": 1.5}
    with pytest.raises(InputError, match=r"with no hedge, so target_ratio = 1\.5 needs none"):
        hg.find_structure(hg.read_deal(small_deal, changes | {"simulation.scenarios": 40}))


def test_a_warning_from_the_shared_simulation_goes_to_its_own_cases(small_deal):
    changes = {"hedges": [LAYER], "capital": {"enabled": False}, "simulation.scenarios": 40}
    found = hg.sweep(hg.read_deal(small_deal, changes), {"hedges.layer.detachment": [1.05, {"quantile": 0.999}]})
    assert found.simulations == 1
    assert [any("lies beyond" in each for each in case.warnings) for case in found.cases] == [False, True]
