import csv
import io
from datetime import date

import pytest

from indices.files import FileFormat
from indices.files.table import read_table


def _xlsx(path, sheets):
    import xlsxwriter

    with xlsxwriter.Workbook(path, {"default_date_format": "dd.mm.yyyy", "in_memory": True}) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)


def _xls(path, sheets):
    import xlwt

    book, day = xlwt.Workbook(), xlwt.easyxf(num_format_str="DD/MM/YYYY")
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for number, row in enumerate(rows):
            for place, cell in enumerate(row):
                sheet.write(number, place, cell, *[day] * isinstance(cell, date))
    book.save(str(path))


def _ods(path, sheets):
    import pandas as pd

    with pd.ExcelWriter(path, engine="odf") as book:
        for title, rows in sheets.items():
            width = max(map(len, rows))
            padded = [[*row, *[None] * (width - len(row))] for row in rows]
            pd.DataFrame(padded, dtype=object).to_excel(book, sheet_name=title, header=False, index=False)


@pytest.fixture
def save(tmp_path):
    """Saves text, bytes, rows, or rows by sheet, in the form that the name's suffix asks for."""

    def write(content, name="table.csv", *, delimiter=",", encoding="utf-8", line_end="\n", quote_all=False):
        path = tmp_path / name
        if writer := {".xlsx": _xlsx, ".xls": _xls, ".ods": _ods}.get(path.suffix):
            writer(path, content if isinstance(content, dict) else {"Sheet1": content})
            return path
        if isinstance(content, list):
            text, quoting = io.StringIO(), csv.QUOTE_ALL if quote_all else csv.QUOTE_MINIMAL
            csv.writer(text, delimiter=delimiter, lineterminator=line_end, quoting=quoting).writerows(content)
            content = text.getvalue()
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def column(save):
    """Reads cells from a file's one column of interest, with the method of Table that is named."""

    def read(kind, cells, *bounds, header="x", delimiter=";", format=None, **options):
        path = save([["n", header], *enumerate(cells, 1)], delimiter=delimiter)
        table = read_table(path, {"n": [], "x": []}, required=["n", "x"], format=FileFormat(**format or {}))
        values = getattr(table, kind)("x", *bounds, **options)
        table.check()
        return values.tolist()

    return read
