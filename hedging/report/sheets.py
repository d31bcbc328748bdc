"""Writing cells: numbers as numbers, dates as dates, and text never as a formula."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable
from datetime import date
from typing import Any

from hedging.report.document import Entry
from hedging.report.figures import Cell, Unit, supported

TITLE = {"bold": True, "font_size": 14}
HEADING = {"bold": True, "font_size": 12, "font_color": "#0072B2"}
CAPTION = {"bold": True}
NOTE = {"font_color": "#566070"}
HEADER = {"bold": True, "font_color": "#FFFFFF", "bg_color": "#0072B2", "text_wrap": True, "valign": "top"}
RIGHT = {"align": "right"}
WRAPPED = {"text_wrap": True, "valign": "top", "align": "left"}
_HEADER_CHARACTERS = 16


def number_format(cell: Cell) -> str:
    """Excel's format for a cell. It hides the decimals that the error does not support; the cell keeps them."""
    if cell.unit == Unit.WHOLE:
        return "0"
    percent, places = cell.unit == Unit.PERCENT, cell.places
    if cell.unit == Unit.MONEY and abs(float(cell.figure or 0)) >= 100:
        places = 0
    if cell.figure is not None and (digits := supported(cell.figure, 100 if percent else 1, places)) is not None:
        places = max(digits, 0)
    return f"#,##0{'.' * (places > 0)}{'0' * places}{'%' * percent}"


class Sheet:
    """One worksheet of an XlsxWriter workbook. ``public`` prepares all its text."""

    def __init__(self, book: Any, name: str, public: Callable[[str], str]) -> None:
        self._book, self._public, self._formats = book, public, dict[str, Any]()
        self._lines: dict[int, int] = {}
        self.cells = book.add_worksheet(name)
        self.cells.hide_gridlines(2)
        self.cells.set_landscape()
        self.cells.set_paper(9)
        self.cells.fit_to_pages(1, 0)

    def style(self, **style: Any) -> Any:
        if (key := repr(style)) not in self._formats:
            self._formats[key] = self._book.add_format(style)
        return self._formats[key]

    def write(self, row: int, column: int, entry: Entry, **style: Any) -> None:
        if isinstance(entry, date):
            self.cells.write_datetime(row, column, entry, self.style(num_format="yyyy-mm-dd", **style))
        elif isinstance(entry, str):
            text = self._public(entry)
            if style.get("bg_color"):
                self._make_room(row, text)
            # XlsxWriter would take text between these tags for the XML of formatted text.
            text += " " * (text.startswith("<r>") and text.endswith("</r>"))
            (self.cells.write_string if text else self.cells.write_blank)(row, column, text, self.style(**style))
        elif entry.figure is None or not math.isfinite(entry.figure):
            self.write(row, column, "n/a", **RIGHT | style)
        else:
            self.cells.write_number(
                row, column, float(entry.figure), self.style(num_format=number_format(entry), **style)
            )

    def _make_room(self, row: int, header: str) -> None:
        # Only Excel fits a row to its wrapped text unasked.
        lines = len(textwrap.wrap(header, _HEADER_CHARACTERS))
        if lines > self._lines.get(row, 1):
            self._lines[row] = lines
            self.cells.set_row(row, 15 * lines)

    def write_error(self, row: int, column: int, cell: Cell) -> None:
        """A simulated figure's standard error, in the figure's own format."""
        if math.isfinite(error := getattr(cell.figure, "se", math.nan)):
            self.cells.write_number(row, column, error, self.style(num_format=number_format(cell), **NOTE))

    def write_formula(self, row: int, column: int, formula: str, value: float, like: Cell) -> None:
        """A formula with its value, for the viewers that do not calculate."""
        self.cells.write_formula(row, column, formula, self.style(num_format=number_format(like)), value)
