import numpy as np
import pytest

import indices as ix


@pytest.mark.parametrize("model", ["lee-carter", "m7"])
def test_refitting_in_parts_gives_the_same_scenarios(monkeypatch, model):
    data = ix.sample("denmark").select(ages=(65, 85), years=(1985, 2010))

    def force():
        paths = ix.project(data, model, bootstrap=25).simulate(40, 2020, np.random.SeedSequence(1))
        return np.array(list(paths.force.values()))

    whole = force()
    monkeypatch.setattr("indices.projection.estimation._REFITS_AT_ONCE", 10)
    np.testing.assert_allclose(force(), whole, rtol=1e-6)
