"""quote.xlsx: a sheet for each chapter's tables, and one for the cash flows of the book and of each hedge."""

from __future__ import annotations

import io
import re
from collections.abc import Sequence
from datetime import datetime, time
from itertools import accumulate

from hedging.deal.result import DealResult
from hedging.report.document import Chapter, Heading, Points, Table
from hedging.report.figures import Cell, Money
from hedging.report.flows import write_book_flows, write_hedge_flows
from hedging.report.page import title_of
from hedging.report.privacy import without_folders
from hedging.report.sheets import CAPTION, HEADER, HEADING, NOTE, RIGHT, TITLE, WRAPPED, Sheet
from indices.estimate import Estimate

_LABEL_WIDTH, _FIGURE_WIDTH, _TEXT_WIDTH = 46, 17, 100


def workbook(result: DealResult, chapters: Sequence[Chapter], money: Money) -> bytes:
    from xlsxwriter import Workbook

    file, public = io.BytesIO(), without_folders(result.setup.inputs.checksums)
    valued = result.setup.market.valuation_date
    with Workbook(file, {"in_memory": True}) as book:
        # Not today's date, so that the same run writes the same file.
        book.set_properties({"created": datetime.combine(valued, time())})
        for chapter in chapters:
            sheet = Sheet(book, chapter.sheet, public)
            sheet.write(0, 0, f"{title_of(result)}: {chapter.title}", **TITLE)
            sheet.write(1, 0, "Valuation date", **NOTE)
            sheet.write(1, 1, valued, align="left", **NOTE)
            _write_chapter(sheet, chapter, money.whole)
        if result.setup.book is not None:
            write_book_flows(Sheet(book, "Book flows", public), result, money.whole)
        for position, name in enumerate(result.quotes, 1):
            write_hedge_flows(Sheet(book, _sheet_name(position, name), public), result, name, money.whole)
    return file.getvalue()


def _sheet_name(position: int, name: str) -> str:
    """Excel allows 31 characters, forbids some, and ignores case. The number keeps names apart."""
    return f"{position} {re.sub(r'[^0-9A-Za-zÀ-ž .+-]', '_', name)}"[:31].strip()


def _write_chapter(sheet: Sheet, chapter: Chapter, money: Money) -> None:
    tables = [block for block in chapter.blocks if isinstance(block, Table)]
    all_text = bool(tables) and all(table.labels == len(table.rows[0]) for table in tables if table.rows)
    sheet.cells.set_column(0, 0, _LABEL_WIDTH)
    sheet.cells.set_column(1, 1 if all_text else 2000, _TEXT_WIDTH if all_text else _FIGURE_WIDTH)
    row = 3
    for block in chapter.blocks:
        if isinstance(block, Table):
            row = _write_table(sheet, row, block, money) + 1
        elif isinstance(block, Heading):
            sheet.write(row, 0, block.text, **HEADING)
            row += 1
        elif isinstance(block, Points | str):
            for line in [block] if isinstance(block, str) else block.items:
                sheet.write(row, 0, line, **CAPTION if getattr(block, "caution", False) else NOTE)
                row += 1
            row += 1


def _write_table(sheet: Sheet, row: int, table: Table, money: Money) -> int:
    """Write a table from a row on, and return the next row. A column of simulated figures has its errors beside it."""
    unit = table.unit(money)
    sheet.write(row, 0, f"{table.title} (amounts in {unit})" if unit else table.title, **CAPTION)
    simulated = [
        any(isinstance(entry, Cell) and isinstance(entry.figure, Estimate) for entry in column)
        for column in zip(*table.rows, strict=True)
    ]
    columns = list(accumulate((1 + has_errors for has_errors in simulated), initial=0))
    header = table.header or (["", "Value"] if any(simulated) else [])
    for at, name in enumerate(header if table.rows else ()):
        sheet.write(row + 1, columns[at], name, **HEADER | (RIGHT if at >= table.labels else {}))
        if simulated[at]:
            sheet.write(row + 1, columns[at] + 1, "± standard error", **HEADER | RIGHT)
    row += 1 + bool(header)
    for entries in table.rows:
        for at, entry in enumerate(entries):
            sheet.write(row, columns[at], entry, **WRAPPED if at < table.labels else RIGHT | {"text_wrap": True})
            if simulated[at] and isinstance(entry, Cell):
                sheet.write_error(row, columns[at] + 1, entry)
        row += 1
    for note in table.notes:
        sheet.write(row, 0, note, **NOTE)
        row += 1
    return row
