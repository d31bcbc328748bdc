"""The cells of xlsx, xlsb, xls and ods workbooks."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator

import numpy as np
from defusedxml import ElementTree
from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from indices.errors import Code, InputError, unknown
from indices.files import limits
from indices.files.cells import CellGrid, column_index, key, without_sex

_LAST_ROW = re.compile(rb'<(?:\w+:)?row [^>]*?\br="(\d+)"')
_WIDE_CELL = re.compile(rb' r="([A-Z]{2,})\d+"[^>/]*>')
_ERROR_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]*? t="e"[^>/]*>.*?<v>([^<]*)</v>', re.S)
_UNCALCULATED = re.compile(rb'<c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>/]*><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(?=[ />])([^>]*)>")
# The two records in which xls keeps an error: as a value, and as a formula's result.
_XLS_ERROR = re.compile(
    rb"\x05\x02\x08\x00.{6}[\0\x07\x0f\x17\x1d$*]\x01|\x06\x00.{8}\x02.[\0\x07\x0f\x17\x1d$*].{3}\xff\xff", re.S
)


def workbook_grids(
    content: bytes, name: str, sheet: str | int | None, wanted: Callable[[str], bool] | None
) -> Iterator[CellGrid]:
    """The chosen sheet, or else each wanted one. Formulas are never evaluated: a cell gives its saved value."""
    _check_other_kinds(content, name)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {entry.name: entry for entry in book.sheets_metadata if entry.typ == SheetTypeEnum.WorkSheet}
        titles = _chosen(list(sheets), sheet, name) if sheet is not None else list(filter(wanted, sheets))
        for title in titles:
            faulty = _survey(_sheet_xml(content, title), f"{name}, sheet '{title}',")
            loaded = book.get_sheet_by_name(title)
            last_row, last_column = loaded.end or (-1, -1)
            height = max([last_row + 1, *(row + 1 for row, _ in faulty)])
            width = max([last_column + 1, *(column + 1 for _, column in faulty)])
            limits.check_size(name, height, width)
            cells = np.full((height, width), "", dtype=object)
            if loaded.end:
                cells[: last_row + 1, : last_column + 1] = loaded.to_python(skip_empty_area=False)
            for place, fault in faulty.items():
                cells[place] = fault
            hidden = sheets[title].visible != SheetVisibleEnum.Visible
            yield CellGrid(name, cells, np.arange(1, height + 1), sheet=title, hidden=hidden)
    except PasswordError:
        raise InputError(f"{name} is protected by a password. Save a copy without one.") from None
    except (InputError, KeyboardInterrupt, SystemExit, GeneratorExit, MemoryError):
        raise
    except BaseException as error:  # A damaged file can make the Rust reader panic, which is no Exception.
        cause = f" ({error})" if isinstance(error, CalamineError) else ""
        raise InputError(f"{name} is damaged, or is no workbook{cause}. Open it and save it again as xlsx.") from None


def _check_other_kinds(content: bytes, name: str) -> None:
    """What ``_survey`` does for xlsx, as far as it can be done for xls and ods."""
    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            xml = archive.read("content.xml") if "content.xml" in archive.namelist() else b""
        has_errors = b'value-type="error"' in xml
        if re.search(rb'-repeated="\d{4}', xml):
            limits.check_size(name, *_ods_extent(xml))
    else:
        has_errors = _XLS_ERROR.search(content) is not None
    if has_errors:
        Code.NOT_READ.warn(
            f"{name} has cells with errors such as #N/A, which read as empty. Save it as xlsx to have them named."
        )


def _ods_extent(xml: bytes) -> tuple[int, int]:
    """The last row and column with a value, on any sheet. A few bytes of ods can repeat a cell a million times."""
    row = column = repeats = height = width = 0
    for tag, attributes in _ODS_TAG.findall(xml):
        times = int(found[1]) if (found := re.search(rb'-repeated="(\d{1,18})', attributes)) else 1
        if tag == b"table":
            row = repeats = 0
        elif tag == b"table-row":
            row, repeats, column = row + repeats, times, 0
        else:
            column += times
            if b"value" in attributes:
                height, width = max(height, row + repeats), max(width, column)
    return height, width


def _chosen(titles: list[str], sheet: str | int, name: str) -> list[str]:
    """One sheet, or those for each sex whose names are otherwise ``sheet``."""
    for same in (str, key):
        for title in titles:
            if same(title) == same(sheet):
                return [title]
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(titles):
        return [titles[int(sheet) - 1]]
    if key(sheet) and (pair := [title for title in titles if key(without_sex(title)) == key(sheet)]):
        return pair
    raise unknown(f"sheet of {name}", sheet, titles)


def _sheet_xml(content: bytes, title: str) -> bytes:
    """A sheet's XML if the workbook is xlsx, and otherwise nothing."""
    if not content.startswith(b"PK"):
        return b""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return b""
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")
        entry = next(sheet for sheet in sheets if sheet.get("name") == title)
        link = next(value for attribute, value in entry.items() if attribute.endswith("}id"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        target = next(item.attrib["Target"] for item in links if item.get("Id") == link)
        return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")


def _survey(xml: bytes, name: str) -> dict[tuple[int, int], str]:
    """Check a sheet's extent before memory is set aside for it, and find the cells that would pass for empty."""
    last_value = max(xml.rfind(b"v>"), xml.rfind(b"is>"), 0)
    last_row = _LAST_ROW.search(xml, max(xml.rfind(b"row ", 0, last_value) - 10, 0))
    columns = max(map(_column_index, set(_WIDE_CELL.findall(xml))), default=25) + 1
    limits.check_size(name, int(last_row[1]) if last_row else 0, columns)
    faults = _ERROR_CELL.findall(xml) if b't="e"' in xml else []
    if b"<f>" in xml:
        faults += [(*place, b"#formula never calculated") for place in _UNCALCULATED.findall(xml)]
    return {(int(row) - 1, _column_index(column)): fault.decode() for column, row, fault in faults}


def _column_index(letters: bytes) -> int:
    return column_index(letters.decode())
