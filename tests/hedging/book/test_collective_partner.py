"""A collective partner must live from the middle of the period in which the member dies."""

import numpy as np
import pandas as pd
import pytest

import hedging as hg
from indices.tables.table import PeriodTable

MAN, WOMAN = 0.7, 0.6


@pytest.mark.parametrize(("frequency", "per_year"), [("annual", 1), ("quarterly", 4)])
def test_the_first_payment_in_closed_form(danish_market, frequency, per_year):
    """Made-up rates so high that half a period more or less is far outside the simulation's error."""
    table = PeriodTable({"male": [MAN] * 10 + [1], "female": [WOMAN] * 10 + [1]}, first_age=80, name="made up")
    members = pd.DataFrame({"sex": ["m"], "age": [85], "pension": [per_year / 1000], "count": [1000]})
    terms = {"table": table, "improvements": "table", "collective": hg.Collective(0.9, fraction=1.0)}
    schedule = danish_market.schedule(hg.read_book(members, frequency=frequency, **terms))
    force = schedule.force(danish_market.central(schedule.last_year))
    member, partner = (1 - MAN) ** (1 / per_year), (1 - WOMAN) ** (0.5 / per_year)
    right = member + (1 - member) * 0.9 * partner
    assert schedule.expected(force)[0, 1] == pytest.approx(right, rel=1e-12)
    paid = schedule.simulated(np.repeat(force, 200, axis=0), np.random.default_rng(1))[:, 1]
    assert paid.mean() == pytest.approx(right, abs=4 * np.sqrt(right * (1 - right) / 200_000))
