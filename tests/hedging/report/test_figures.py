import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hedging.report.document import ReportTable
from hedging.report.privacy import without_cells
from indices.estimate import Estimate, formatted
from indices.files.cells import quoted


@given(st.floats(-1e9, 1e9), st.floats(1.0, 1e7))
def test_a_figure_shows_no_digit_beyond_its_error_and_stays_within_it(value, se):
    shown, error = (part.replace(",", "") for part in formatted(Estimate(value, se * 1.5)).split(" ± "))
    assert len(error.strip("0.")) == 1
    assert float(shown) % 10 ** (len(error) - 1) == 0
    assert abs(float(shown) - value) <= float(error) / 2


@pytest.mark.parametrize(
    ("figure", "text"),
    [(math.nan, "n/a"), (Estimate(1.0, math.nan), "1.00 ± n/a"), (Estimate(1.0, 1e-5), "1.00 ± 0.01"), (-1e-9, "0.00")],
)
def test_an_unknown_or_tiny_error_never_looks_exact(figure, text):
    assert formatted(figure) == text


@given(st.text(min_size=1))
def test_whatever_a_row_holds_is_withheld(cell):
    said = without_cells({"warnings": [f"Row 3 of a fund's file holds a figure: {quoted(cell)}. Complete it."]})
    assert said == {"warnings": ["Row 3 of a fund's file holds a figure: (contents withheld). Complete it."]}


@given(st.lists(st.integers(1, 30), min_size=2, max_size=22))
def test_a_wide_table_is_split_with_every_column_once(widths):
    names = [str(at) for at in range(len(widths))]
    parts = ReportTable("t", names, [names]).split(widths, 60)
    assert [name for part in parts for name in part.rows[0][1:]] == names[1:]
    assert all(part.header[0] == "0" and sum(widths[int(name)] for name in part.header) <= 60 for part in parts)
