"""Files past a limit, and XML entities."""

import zipfile

import pandas as pd
import pytest

from indices.errors import InputError
from indices.files import limits
from indices.files.grids import read_grids
from indices.files.sources import read_xml


def test_an_oversized_file_is_refused_by_its_size_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10)
    monkeypatch.setattr(limits, "MAX_XML_BYTES", 10)
    (tmp_path / "large").write_bytes(b"a" * 11)
    monkeypatch.setattr(type(tmp_path), "open", None)
    for reader in (read_grids, read_xml):
        with pytest.raises(InputError, match="11 bytes, and the limit is 10"):
            reader(tmp_path / "large")


@pytest.mark.parametrize("kind", ["csv", "xlsx", "xls", "ods", "parquet", "frame"])
@pytest.mark.parametrize(("limit", "word"), [("MAX_ROWS", "rows"), ("MAX_CELLS", "cells")])
def test_rows_and_cells(save, tmp_path, monkeypatch, kind, limit, word):
    source = pd.DataFrame({"a": range(30), "b": 1})
    if kind == "parquet":
        source.to_parquet(source := tmp_path / "table.parquet")
    elif kind != "frame":
        source = save([["a", "b"], *source.to_numpy().tolist()], f"table.{kind}")
    assert read_grids(source)[0].cells.shape == (31, 2)
    monkeypatch.setattr(limits, limit, 20)
    with pytest.raises(InputError, match=f"{word}.*the limit is 20"):
        read_grids(source)


def test_unpacked_size(save, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 5000)
    with zipfile.ZipFile(tmp_path / "table.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.csv", "1\n" * 2501)
    for path in (tmp_path / "table.zip", save([["a"]], "table.xlsx")):
        with pytest.raises(InputError, match="bytes when unpacked, and the limit is 5,000"):
            read_grids(path)


def test_a_stray_cell_in_the_far_corner_is_refused_before_memory_is_taken(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "a", 1
    book.save(tmp_path / "table.xlsx")
    with pytest.raises(InputError, match="17,179,869,184 cells"):
        read_grids(tmp_path / "table.xlsx")


def test_a_cell_that_ods_repeats_is_counted_before_it_is_loaded(tmp_path):
    cell = '<table:table-cell table:number-columns-repeated="16000" office:value="1"/>'
    with zipfile.ZipFile(tmp_path / "table.ods", "w") as archive:
        archive.writestr("content.xml", f'<table:table><table:table-row table:number-rows-repeated="100000">{cell}')
    with pytest.raises(InputError, match="1,600,000,000 cells"):
        read_grids(tmp_path / "table.ods")


def test_xml_is_read_without_entities(save):
    assert read_xml(save('<a xmlns="urn:x"><b>ä</b></a>', "a.xml", encoding="utf-16")).findtext("b") == "ä"
    with pytest.raises(InputError, match="entities"):
        read_xml(save('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "a.xml"))
    with pytest.raises(InputError, match="not well-formed"):
        read_xml(save("<a>", "a.xml"))
