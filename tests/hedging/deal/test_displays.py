"""A deal's results as a notebook shows them."""

import pytest

from hedging.capital.charts import _points
from indices.charts.style import percent_tick
from indices.estimate import Estimate


def test_a_market_and_a_basis_result_read_as_text(run_small):
    result = run_small()
    market = repr(result.setup.market).splitlines()
    assert (market[0], len(market)) == ("Market on 2012-12-31", 4)
    assert repr(result.basis) == f".effectiveness: {result.basis.effectiveness!r}\n\n.split: {result.basis.split!r}"


def test_labels_fit_and_the_legend_covers_nothing(run_small):
    sheet = {"capital.balance_sheet.own_funds": 1e8, "basis.sizes": [100, 1000]}
    result = run_small(sheet)
    sizes = result.basis.by_size.plot()
    for ax in (sizes, result.capital.plot(), result.capital["q"].plot()):
        ax.figure.set_size_inches(7, 3)
        ax.figure.draw_without_rendering()
        label = ax.yaxis.label.get_window_extent()
        assert 0 <= label.y0 < label.y1 <= ax.figure.bbox.y1
    assert sizes.get_legend().get_window_extent().y0 >= 0
    assert sizes.get_legend().get_window_extent().y1 <= sizes.xaxis.label.get_window_extent().y0


@pytest.mark.parametrize(("error", "label"), [(0.12, "174"), (0.001, "173.7")])
def test_a_waterfall_label_has_no_decimal_that_its_error_swamps(error, label):
    assert _points(Estimate(1.737, error)) == label


def test_percent_ticks_have_only_their_own_digits():
    assert [percent_tick(share) for share in (0.16, 0.175, 0.1 + 0.2, -1e-17)] == ["16%", "17.5%", "30%", "0%"]
