"""The workbook, read back by another library."""

import re
from datetime import datetime

import numpy as np
import pytest


def table(sheet, title):
    """The columns under a title, by their headers."""
    rows = list(sheet.iter_rows(values_only=True))
    start = next(at for at, row in enumerate(rows) if str(row[0]).startswith(title)) + 1
    end = next((at for at in range(start, len(rows)) if rows[at][1] is None), len(rows))
    return {name: cells for name, *cells in zip(*rows[start:end], strict=True) if name}


def calculated(sheet, formula):
    """What a spreadsheet would make of a formula."""

    def sum_product(found):
        columns = [[cell.value for (cell,) in sheet[span]] for span in found[1].split(",")]
        return f"({float(np.prod(columns, axis=0).sum())!r})"

    sums = re.sub(r"SUMPRODUCT\(([^)]*)\)", sum_product, formula.removeprefix("="))
    return eval(re.sub(r"[A-Z]\d+", lambda found: repr(sheet[found[0]].value), sums))


def test_the_swaps_value_is_rebuilt_from_its_cells(everything):
    """Half the book for a fee of 2%, on a flat curve of 3%."""
    sheet, swap = everything.workbook()["1 _1+1"], everything.json["hedges"]["=1+1"]
    paid, years = table(sheet, "By payment"), table(sheet, "By calendar year")
    assert paid["Date"][:2] == [datetime(2025, 3, 31), datetime(2025, 6, 30)]
    factors = 1.03 ** -np.array([day.year - 2025 + day.month / 12 for day in paid["Date"]])
    assert paid["Discount factor"] == pytest.approx(factors, rel=1e-12)
    assert paid["Fixed leg"] == pytest.approx(1.02 * np.array(paid["Floating leg, central"]), rel=1e-12)
    fixed, mean, priced = (
        factors @ paid[leg] for leg in ("Fixed leg", "Floating leg, mean", "Floating leg, as priced")
    )
    assert fixed == pytest.approx(1.02 * 0.5 * everything.json["liability"]["best_estimate"], rel=1e-12)
    assert fixed - mean == pytest.approx(swap["cost"]["value"], abs=0.01)
    assert priced - fixed == pytest.approx(swap["value"]["value"], abs=0.01)
    assert priced / (fixed / 1.02) - 1 == pytest.approx(swap["fair"]["value"], abs=1e-12)
    assert years["Fixed leg"] == pytest.approx([year["fixed"] for year in swap["cash_flows"]], rel=1e-12)
    assert np.dot(years["Fixed leg"], years["Discount factor, effective: fixed leg"]) == pytest.approx(fixed, rel=1e-12)


@pytest.mark.parametrize("deal", ["demo", "everything"])
def test_every_formula_gives_its_cached_value_and_the_reported_figure(request, deal):
    written = request.getfixturevalue(deal)
    book, cached = written.workbook(), written.workbook(cached=True)
    formulas = [(sheet, cell) for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    assert len({sheet.title for sheet, _ in formulas}) == 1 + len(written.result.quotes)
    for sheet, cell in formulas:
        reported = sheet.cell(cell.row, 2)
        near = pytest.approx(calculated(sheet, cell.value), abs=1e-12 if "%" in reported.number_format else 0.01)
        assert cached[sheet.title][cell.coordinate].value == near
        assert reported.value == near, (sheet.title, sheet.cell(cell.row, 1).value)


def test_the_summary_holds_the_jsons_numbers_in_full_with_their_errors(everything):
    sheet, hedges = everything.workbook()["Summary"], everything.json["hedges"]
    columns = table(sheet, "Each hedge on its own (amounts in EUR)")
    assert columns["Hedge"] == list(hedges)
    for column, key in (("Fair price", "fair"), ("Expected cost", "cost"), ("Variance removed", "variance_reduction")):
        assert columns[column] == pytest.approx([hedge[key]["value"] for hedge in hedges.values()], rel=1e-14)
    name, _, fee, error = next(row for row in sheet.iter_rows() if row[0].value == "=1+1")[:4]
    assert (name.data_type, fee.number_format[-1]) == ("s", "%")
    assert error.value == pytest.approx(hedges["=1+1"]["fair"]["se"], rel=1e-14)
    assert sheet["B2"].value == datetime(2024, 12, 31)
