"""Every kind of file gives the cells of the clean one."""

import codecs
import sys
import zipfile
from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from indices.errors import InputError, LongevityWarning
from indices.files import FileFormat, delimited
from indices.files.grids import read_grids
from indices.files.table import read_table

HEADER = ["name", "born", "amount"]
RECORDS = [["Müller, Zoë €", date(1950, 3, 25), 12345.67], ['A "B"; C', date(1946, 11, 2), 890.5]]
ROWS = [HEADER, *RECORDS]


def records(source, **format):
    table = read_table(source, {name: [] for name in HEADER}, required=HEADER, format=FileFormat(**format))
    columns = table.text("name"), table.dates("born").tolist(), table.numbers("amount", blank=True)
    table.check()
    return [list(record) for record in zip(*columns, strict=True)]


def zipped(path, entries):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in entries.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(("delimiter", "line_end"), [(",", "\n"), (";", "\r\n"), ("\t", "\r"), ("|", "\n")])
def test_text_files(save, encoding, delimiter, line_end):
    assert records(save(ROWS, encoding=encoding, delimiter=delimiter, line_end=line_end)) == RECORDS


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_workbooks_are_told_by_content_and_not_by_name(save, suffix):
    path = save(ROWS, f"book.{suffix}")
    assert records(path) == RECORDS
    assert records(path.rename(path.with_suffix(".csv"))) == RECORDS


def test_data_frames_and_parquet(tmp_path):
    frame = pd.DataFrame(RECORDS, columns=HEADER)
    typed = frame.assign(born=pd.to_datetime(frame["born"]).dt.tz_localize("Europe/Berlin"))
    exact = frame.assign(amount=[Decimal("12345.67"), Decimal("890.5")], name=frame["name"].astype("category"))
    exact.to_parquet(tmp_path / "book.parquet")
    for source in (frame, typed, exact, frame.set_index("name"), tmp_path / "book.parquet"):
        assert records(source) == RECORDS


def test_parquet_without_the_extra_names_it(save, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"longevity-hedging\[parquet\]"):
        records(save(b"PAR1", "book.parquet"))


def test_a_sep_line_sets_the_delimiter(save):
    path = save(codecs.BOM_UTF8 + b"sep=!\r\nname!born!amount\r\na,b;c!1950-03-25!7\r\n")
    assert records(path) == [["a,b;c", date(1950, 3, 25), 7]]


def test_semicolons_inside_every_row_do_not_outvote_the_commas(save):
    path = save("name,born,amount,n\na; b,1950-03-25,7,1\nc; d,1950-03-25,8,2\n")
    assert [name for name, *_ in records(path)] == ["a; b", "c; d"]


def test_another_code_page_is_a_setting(save):
    path = save([HEADER, ["Dvořák", "1950-03-25", 7]], encoding="cp1250")
    assert "Windows-1252" in read_grids(path)[0].notes[0]
    assert records(path, encoding="cp1250")[0][0] == "Dvořák"


def test_a_file_edited_in_two_encodings(save):
    path = save("name,born,amount\nWeiß,1950-03-25,7\n".encode() + "Jörg,1950-03-25,€7\n".encode("cp1252"))
    assert [(name, amount) for name, _, amount in records(path)] == [("Weiß", 7), ("Jörg", 7)]


def test_a_table_in_a_zip(save, tmp_path):
    book = save(ROWS, "book.xlsx").read_bytes()
    assert records(zipped(tmp_path / "one.zip", {"a/book.xlsx": book, "notes.pdf": "x"})) == RECORDS
    several = zipped(tmp_path / "two.zip", {"book.xlsx": book, "other.csv": "x"})
    with pytest.raises(InputError, match=r"several tables.*setting member"):
        records(several)
    assert records(several, member="book") == RECORDS


def test_the_one_sheet_with_the_table_is_read_and_two_need_a_setting(save):
    assert records(save({"Cover": [["Made-up book"]], "Data": ROWS}, "one.xlsx")) == RECORDS
    path = save({"Old": ROWS[:2], "New": ROWS}, "two.xlsx")
    with pytest.raises(InputError, match=r"'Old', 'New'.*setting sheet"):
        records(path)
    assert records(path, sheet="new") == records(path, sheet=2) == records(path, sheet="2") == RECORDS
    with pytest.raises(InputError, match="Unknown sheet"):
        records(path, sheet=3)


def test_workbooks_with_dates_from_1904(tmp_path):
    import xlsxwriter

    with xlsxwriter.Workbook(tmp_path / "mac.xlsx", {"date_1904": True, "default_date_format": "d/m/yy"}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(ROWS):
            sheet.write_row(number, 0, row)
    assert records(tmp_path / "mac.xlsx") == RECORDS


@pytest.mark.parametrize(("cell", "shown"), [("#N/A", "#N/A"), ("=1+1", "never calculated")])
def test_errors_and_formulas_without_a_value_do_not_pass_for_empty(tmp_path, cell, shown):
    import openpyxl

    book = openpyxl.Workbook()
    for row in [*ROWS, ["x", date(1950, 1, 1), cell]]:
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match=f"row 4: amount .*{shown}"):
        records(tmp_path / "book.xlsx")


def test_error_cells_in_xls_give_a_warning(tmp_path):
    import xlwt

    book = xlwt.Workbook()
    book.add_sheet("Data").row(0).set_cell_error(0, "#N/A!")
    book.save(str(tmp_path / "book.xls"))
    with pytest.warns(LongevityWarning, match="#N/A"):
        read_grids(tmp_path / "book.xls")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"name,born,amount\n", "no rows below"),
        (b"<!DOCTYPE html><title>Log in</title>", "web page"),
        (b"%PDF-1.7", "PDF"),
        (b"PK\3\4 cut short", "damaged"),
        (bytes.fromhex("d0cf11e0") + b"cut short", "damaged"),
        (b"PAR1 cut short", "damaged Parquet"),
        (b"\x80\x04\x95\x05\0\0\0\0\0\0\0]\x94K\x01a.", "not text"),
        (b'name,born,amount\n"a,1950-01-01,1\nb,1950-01-01,2\nc",1950-01-01,3\n', "line 2.*quotation mark"),
    ],
)
def test_what_is_no_table_is_refused(save, content, message):
    with pytest.raises(InputError, match=message):
        records(save(content))


def test_the_fast_way_for_large_files_gives_the_same_cells(save, monkeypatch):
    random = np.random.default_rng(8)
    pieces = ["", "a", " b ", "1,5", "x;y", "ä€", "NA", "007", "\t", 'say "hi"', '"', '""', '" "', '"a"', "\n", "#"]
    monkeypatch.setattr(delimited, "_REGULAR_BLOCK", 2)
    fast = 0
    for case in range(200):
        mark = str(random.choice([",", ";", "\t"]))
        rows = [random.choice(pieces, random.integers(0, 4)).tolist() for _ in range(4)]
        text = "\n".join(map(mark.join, rows))
        path = save([["a", "b"], *rows] if case % 2 else f"a{mark}b\n{text}", delimiter=mark, quote_all=case % 4 == 1)
        if delimited._widths(path.read_bytes(), mark) is None:
            continue
        fast += 1
        grids = []
        for large in (0, 10**9):
            monkeypatch.setattr(delimited, "_LARGE", large)
            grids += read_grids(path, FileFormat(delimiter=mark))
        assert grids[0].cells.tolist() == grids[1].cells.tolist(), path.read_bytes()
        assert grids[0].widths.tolist() == grids[1].widths.tolist(), path.read_bytes()
    assert fast > 100
