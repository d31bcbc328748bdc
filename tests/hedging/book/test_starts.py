"""Made-up members whose status and start of pension do not fit each other."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import hedging as hg
import indices as ix
from indices.tables import read_table


def book(terms=None, **columns):
    members = pd.DataFrame({"sex": "m", "pension": 1200.0, **columns})
    return hg.read_book(members, timing="advance", **terms or {})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("calendar", "payments"), [({}, 5), ({"frequency": "monthly", "payment_date": date(2013, 1, 25)}, 60)]
)
@pytest.mark.parametrize("start", [{"start_age": 65}, {"pension_start": "2005-01-20"}])
def test_a_member_deferred_past_the_start_retires_now_with_the_whole_guarantee(
    danish_market, calendar, payments, start
):
    late = book(calendar, age=[72], status="deferred", guarantee_years=5, **start)
    with pytest.warns(ix.LongevityWarning, match="no increase for late retirement"):
        paid = danish_market.best_estimate_pensions(late)
    paid = paid[paid > 0]
    np.testing.assert_allclose(paid[:payments], 5 * 1200 / payments)
    assert paid[payments] < 0.9 * paid[0]
    due = book(calendar, age=[72], status="deferred", guarantee_years=5, start_age=72)
    np.testing.assert_array_equal(np.trim_zeros(danish_market.best_estimate_pensions(due)), paid)


def test_a_temporary_pension_is_not_commuted_as_one_for_life(danish_market):
    bridge = book({"commutation": hg.Commutation(0.25, 16)}, age=[60], start_age=62, end_age=66)
    with pytest.warns(ix.LongevityWarning, match="temporary pension. It is not commuted"):
        paid = danish_market.best_estimate_pensions(bridge)
    np.testing.assert_array_equal(paid, danish_market.best_estimate_pensions(book(age=[60], start_age=62, end_age=66)))


@pytest.mark.parametrize(
    ("terms", "columns", "message"),
    [
        ({"tranches": [hg.Tranche("A", "pension", start_age=65)]}, {}, "start_age of the tranche 'A' has no effect"),
        ({"first_increase": "proportionate"}, {}, "first_increase has no effect"),
        ({}, {"status": ["Pensioner", "Deferred"], "pension_start": "2020-01-20"}, "1 row.* are valued as deferred"),
    ],
)
def test_a_start_that_is_not_used_as_written_is_named(danish_market, terms, columns, message):
    with pytest.warns(ix.LongevityWarning, match=message):
        danish_market.schedule(book(terms, age=[58, 59], **columns))


def test_pensioners_picked_by_status_who_have_not_started_are_named(danish_market):
    part = book(age=[70, 58], status="retired", start_age=65).only({"status": "retired"})
    with pytest.warns(ix.LongevityWarning, match=r"include 1 row\(s\), first row 1, whose pension has not started"):
        danish_market.schedule(part)


def test_a_deferred_member_below_a_pensioners_table_is_pointed_to_a_table_before_retirement(danish_market):
    table = read_table(pd.DataFrame({"age": range(60, 101), **dict.fromkeys(["male", "female"], [0.1] * 40 + [1.0])}))
    with pytest.raises(ValueError, match=r"row 0: .*before-retirement.*\n.*row 1: .*starts lower$"):
        danish_market.schedule(book({"table": table}, age=[58, 58], start_age=[65, 55]))
