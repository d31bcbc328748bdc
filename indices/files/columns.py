"""A table's columns, read as numbers, rates, dates, sexes or text."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from indices.conventions import BoolArray, FloatArray, IntArray
from indices.errors import Code, InputError
from indices.files.advice import needs
from indices.files.bad_rows import BadRows
from indices.files.cells import Cells, as_text, as_texts, is_blank, key, quoted, sex_of
from indices.files.date_cells import Written, half_converted, to_date, written_date
from indices.files.format import SCALES, FileFormat, setting
from indices.files.number_cells import MARKS, NumberCells, rescaled

_FIRST_DATE, _LAST_DATE = date(1800, 1, 1), date(2199, 12, 31)
_UNIT_IN_HEADER = {"percent": r"%|percent|prozent|pct", "per-mille": r"‰|per.?mille|promille"}
_SAMPLE = 5_000


@dataclass(eq=False, repr=False)
class Table:
    """A file's records. Ask for each column by its type, then call ``check()``.

    A column's method marks its bad rows and gives NaN, NaT or "" for them, so that ``check()`` can report all at
    once. A blank is a bad row unless ``blank=True``. What the whole column leaves open raises at once.

    Attributes:
        name: What messages call the file.
        rows: The row number that the user sees, for each record.
        cells: The raw cells of each column, by our name. ``name in table`` tells whether the file has it.
        headers: The file's own header for each of those.
        others: The header and raw cells of every other column, for wide layouts.
        titles, footers: The lines above the header, and the notes below the records.
        totals: The cells of the totals row, by our name.
        notes: What was inferred or passed over. It grows as columns are read.
        sheet: The name of the workbook's sheet.
    """

    name: str
    rows: IntArray
    cells: dict[str, Cells]
    headers: dict[str, str]
    format: FileFormat = field(default_factory=FileFormat)
    delimiter: str | None = None
    others: list[tuple[str, Cells]] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)
    footers: list[str] = field(default_factory=list)
    totals: dict[str, object] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    sheet: str | None = None

    def __post_init__(self) -> None:
        self.bad = BadRows(self.name, self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def check(self) -> None:
        """Raise one InputError for all the bad rows so far."""
        self.bad.check()

    def reject(self, column: str, where: ArrayLike, fault: str | Callable[[int], str]) -> None:
        """Mark rows as bad, quoting the header and cell before ``fault``: "is negative; correct it"."""
        cells, header = self.cells[column], self.headers[column]
        self.bad.add(where, lambda at: f"{header} {quoted(cells[at])} {fault if isinstance(fault, str) else fault(at)}")

    def blanks(self, column: str) -> BoolArray:
        """Where a column has no value."""
        codes, distinct = pd.factorize(self.cells[column])
        return np.array([is_blank(cell) for cell in distinct], dtype=bool)[codes]

    def text(self, column: str, *, blank: bool = False) -> Cells:
        """Trimmed text. A whole number has no ".0"."""
        texts = as_texts(self.cells[column])
        self._require(column, texts == "", blank)
        return texts

    def words(self, column: str, meanings: Mapping[str, Sequence[str]], *, blank: bool = False) -> Cells:
        """One of the keys of ``meanings``, each of which lists the other words for it."""
        known = {key(word): meaning for meaning, words in meanings.items() for word in (meaning, *words)}
        unread = setting(f'columns = {{{column} = ""}}')
        fault = f"is not known; use one of: {', '.join(meanings)}; if the column means something else, give {unread}"
        return self._look_up(column, lambda cell: known.get(key(cell)), blank, lambda _: fault)

    def sexes(self, column: str, *, blank: bool = False, total: bool = False) -> Cells:
        """Each "male" or "female", or also "total" if that is allowed. Numeric codes need ``sex_codes``."""
        codes = {key(code): sex for code, sex in self.format.sex_codes.items()}

        def meaning(cell: object) -> str | None:
            sex = codes.get(key(cell)) or sex_of(cell)
            return sex if total or sex != "total" else None

        def fault(at: int) -> str:
            remedy = setting('sex_codes, such as {1 = "male", 2 = "female"}')
            if as_text(self.cells[column][at]).isdigit():
                return f"is a code that could mean either sex; give {remedy}"
            return f"is not male or female; correct it, or give {setting('sex_codes')}"

        return self._look_up(column, meaning, blank, fault)

    def _look_up(
        self, column: str, meaning: Callable[[object], str | None], blank: bool, fault: Callable[[int], str]
    ) -> Cells:
        codes, distinct = pd.factorize(self.cells[column])
        meanings = np.array([meaning(cell) or "" for cell in distinct], dtype=object)
        unread, empty = (meanings == "")[codes], np.array([is_blank(cell) for cell in distinct], dtype=bool)[codes]
        self._require(column, unread & empty, blank)
        self.reject(column, unread & ~empty, fault)
        return meanings[codes]

    def _require(self, column: str, empty: BoolArray, blank: bool) -> None:
        if not blank:
            self.bad.add(empty, f"{self.headers[column]} is empty; fill it in")

    def numbers(
        self,
        column: str,
        low: float = -math.inf,
        high: float = math.inf,
        *,
        blank: bool = False,
        whole: bool = False,
        money: bool = False,
    ) -> FloatArray:
        """Numbers from ``low`` to ``high``. The bounds also help to tell what 1.234 means, so give them.

        For ``money``, three decimals are unusual, and need more proof than a comma as the delimiter.
        """
        written = NumberCells(self.cells[column])
        values = self._values(column, written, low, high, blank, whole, money)
        self.reject(column, written.scaled, "is a percentage; give a plain number")
        return self._within(column, values, low, high, whole, "correct it")

    def rates(self, column: str, low: float = -0.5, high: float = 0.5, *, blank: bool = False) -> FloatArray:
        """Decimals from ``low`` to ``high``. "3%" is 0.03; a bare 3 is too only if the header or ``units`` says so."""
        written = NumberCells(self.cells[column])
        values = self._values(column, written, 100 * min(low, 0), min(100 * high, 999), blank, False, False)
        bare = ~written.scaled & ~np.isnan(values)
        if power := SCALES[self._unit(column, values[bare], low, high)]:
            values[bare] = rescaled(values[bare], power)
        # Only a unit that brings every rate within the bounds is worth suggesting.
        outside = bare & ((values < low) | (values > high)) & ((values > 0) | (low < 0))
        scaled = {unit: rescaled(values[bare], SCALES[unit]) for unit in SCALES if outside.any() and not power}
        fitting = [unit for unit, rates in scaled.items() if np.all((rates >= low) & (rates <= high))]
        if fitting:
            self.bad.suggest_units(column, fitting)
        unit = next(iter(fitting), "percent")
        remedy = setting(f'units = {{{column} = "{unit}"}}')
        remedy = "correct it" if power else f"rates are decimals, so write 0.03 or 3%, or give {remedy}"
        return self._within(column, values, low, high, False, remedy)

    def _unit(self, column: str, bare: FloatArray, low: float, high: float) -> str:
        header, remedy = self.headers[column], setting(f"units.{column}")
        if unit := self.format.units.get(column):
            if unit not in SCALES:
                raise InputError(f"{header} in {self.name} is a rate. In {remedy}, give one of: {', '.join(SCALES)}.")
            return unit
        unit = next((unit for unit, sign in _UNIT_IN_HEADER.items() if re.search(sign, header, re.I)), None)
        if unit is None or not bare.any():
            return "decimal"
        # A spreadsheet's cell that shows 3% holds 0.03, whatever its header says.
        if np.all((bare >= low) & (bare <= high)):
            raise needs(
                f"In {self.name}, the header {quoted(header)} says {unit}, but values such as {bare[bare != 0][0]:g} "
                "could be decimals already. Give",
                "units",
                [{column: unit}, {column: "decimal"}],
            )
        self.notes.append(f"{quoted(header)} was read as {unit}, as its header says.")
        return unit

    def _values(
        self, column: str, written: NumberCells, low: float, high: float, blank: bool, whole: bool, money: bool
    ) -> FloatArray:
        mark = self.format.decimal or self._decimal_mark(column, written, low, high, whole, money)
        values = written.values(mark)
        other = written.needing("," if mark == "." else ".")
        self._require(column, written.blank, blank)
        self.reject(column, np.isnan(values) & ~written.blank & ~other, "is not a number; correct it")
        self.reject(column, other, f"does not fit the decimal mark '{mark}'; correct it, or {setting('decimal')}")
        signs = written.currencies()
        usual = max(signs, key=lambda sign: signs[sign].sum(), default="")
        for sign in signs.keys() - {usual}:
            self.reject(column, signs[sign], f"is not in {usual} like the others; convert it")
        return values

    def _decimal_mark(
        self, column: str, written: NumberCells, low: float, high: float, whole: bool, money: bool
    ) -> str:
        proof = {mark: int(written.needing(mark).sum()) for mark in MARKS}
        doubtful = {mark: written.doubtful(mark) for mark in MARKS}
        doubt = doubtful["."] | doubtful[","]
        mark: str | None = max(proof, key=proof.__getitem__)
        if not doubt.any():
            return mark or "."
        if not any(proof.values()):
            readings = {mark: written.values(mark)[doubt] for mark in MARKS}
            fit = [
                mark
                for mark, values in readings.items()
                if np.all((values >= low) & (values <= high) & ((values % 1 == 0) | (not whole)))
            ]
            mark = self._mark_elsewhere(column)
            if mark is None and self.delimiter in (",", " ") and (money or whole or not doubtful[","].any()):
                mark = "."
            if mark is None and len(fit) < 2:
                mark = fit[0] if fit else max(doubtful, key=lambda mark: doubtful[mark].sum())
        if mark is None or (money and doubtful[mark].sum() > proof[mark]):
            at = int(np.argmax(doubt if mark is None else doubtful[mark]))
            small, large = sorted((written.values(mark)[at] for mark in MARKS), key=abs)
            raise needs(
                f"{self.name}, row {self.rows[at]}: {self.headers[column]} {quoted(self.cells[column][at])} is "
                f"ambiguous: it could be {small:g} or {large:g}, and nothing else tells the decimal mark from a "
                "thousands separator. Give",
                "decimal",
                [".", ","],
            )
        return mark

    def _mark_elsewhere(self, column: str) -> str | None:
        others = [NumberCells(cells[:_SAMPLE]) for name, cells in self.cells.items() if name not in (column, "id")]
        proven = [mark for mark in MARKS if any(other.needing(mark).any() for other in others)]
        return proven[0] if len(proven) == 1 else None

    def _within(self, column: str, values: FloatArray, low: float, high: float, whole: bool, remedy: str) -> FloatArray:
        under, over, broken = values < low, values > high, (values % 1 > 0) & whole
        self.reject(column, under, "is negative; correct it" if low == 0 else f"is below {low:,.10g}; {remedy}")
        self.reject(column, over, f"is above {high:,.10g}; {remedy}")
        self.reject(column, broken, "is not a whole number; correct it")
        return np.where(under | over | broken, np.nan, values)

    def check_total(self, column: str, *sums: float) -> None:
        """Warn if the file's totals row agrees with none of ``sums``: rows may have been lost, or misread."""
        written = NumberCells([self.totals.get(column, "")])
        stated = [value for mark in MARKS if not np.isnan(value := written.values(mark)[0])]
        rounding = 0.5 + 0.5 * math.sqrt(len(self))
        if stated and not any(abs(value - total) <= rounding for value in stated for total in sums):
            Code.DOUBTFUL_DATA.warn(
                f"The totals row of {self.name} gives {quoted(self.totals[column])} for {self.headers[column]}, but "
                f"the rows add up to {sums[0]:,.2f}. Check that the file is complete."
            )

    def dates(
        self,
        column: str,
        earliest: date = _FIRST_DATE,
        latest: date = _LAST_DATE,
        *,
        blank: bool = False,
        likely_by: date = _LAST_DATE,
    ) -> NDArray[np.datetime64]:
        """Dates as ``datetime64[D]``. Those outside the bounds are bad rows.

        A two-digit year is read if just one century puts it within the bounds and no later than ``likely_by``.
        """
        codes, distinct = pd.factorize(self.cells[column])
        written = [written_date(cell) for cell in distinct]
        order = self.format.date_order or self._date_order(column, written, codes)
        if half_converted(distinct.tolist(), written):
            raise InputError(
                f"In {self.name}, {self.headers[column]} holds dates where the day is 12 or less, and text where it is "
                "more. A spreadsheet has probably swapped day and month on opening the file. Use the original export."
            )
        serials = [found.serial for found in written if found and found.serial]
        years_only = 2 * sum(1850 <= serial <= 2150 for serial in serials) >= len(serials)
        read: list[date | str] = []
        for found in written:
            if found is None:
                read.append("is not a date; write it as 1950-12-31")
            elif years_only and 1850 <= (found.serial or 0) <= 2150:
                read.append("is a year, not a date; write it as 1950-12-31")
            else:
                read.append(to_date(found, order, self.format.century, earliest, latest, likely_by))
        if serials:
            self.notes.append(f"Numbers in {quoted(self.headers[column])} were read as Excel's dates, from 1900.")
        values = np.array([day if isinstance(day, date) else None for day in read], dtype="datetime64[D]")[codes]
        empty = np.array([is_blank(cell) for cell in distinct], dtype=bool)[codes]
        self._require(column, empty, blank)
        self.reject(column, np.isnat(values) & ~empty, lambda at: str(read[codes[at]]))
        return values

    def _date_order(self, column: str, written: list[Written | None], codes: IntArray) -> str:
        open_dates = {at: found for at, found in enumerate(written) if found and not found.order}
        if not open_dates:
            return "ymd"
        proof = [found.needs() for found in open_dates.values()]
        doubtful = [at for at, found in open_dates.items() if found.parts[0] != found.parts[1]]
        year_first = [at for at, found in open_dates.items() if found.short_year and found.parts[0] > 31]
        if 2 * len(year_first) > len(open_dates):
            at = int(np.argmax(codes == year_first[0]))
            raise needs(
                f"{self.name}, row {self.rows[at]}: {self.headers[column]} {quoted(self.cells[column][at])} seems to "
                "start with the year. If so, give",
                "date_order",
                ["ymd"],
            )
        if not any(proof) and doubtful:
            others = (pd.unique(cells[:_SAMPLE]) for name, cells in self.cells.items() if name not in (column, "id"))
            dates = (found for cells in others for cell in cells if (found := written_date(cell)))
            # With dots the day comes first in every country that writes them, unless this file shows otherwise.
            dotted = all(open_dates[at].dotted for at in doubtful)
            proof = [found.needs() for found in dates if dotted or not found.dotted] + (["dmy"] if dotted else [])
            if len(set(proof) - {None}) != 1:
                at = int(np.argmax(codes == doubtful[0]))
                raise needs(
                    f"{self.name}, row {self.rows[at]}: {self.headers[column]} {quoted(self.cells[column][at])} is "
                    "ambiguous: every day and month in the column is 12 or less. Give",
                    "date_order",
                    ["dmy", "mdy"],
                )
        order = max(("dmy", "mdy"), key=proof.count)
        self.notes.append(f"{quoted(self.headers[column])} was read {'day' if order == 'dmy' else 'month'} first.")
        return order
