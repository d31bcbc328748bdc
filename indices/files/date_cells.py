"""Dates as people write them: ISO, German, British, American, with month names, and Excel's date numbers."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from indices.files.cells import as_text, key
from indices.files.format import setting

_MONTH_NAMES = (
    "jan january januar jaenner jaen januari",
    "feb february februar februari",
    "mar march maerz maer mrz maart mrt",
    "apr april",
    "may mai mei",
    "jun june juni",
    "jul july juli",
    "aug august augustus",
    "sep sept september",
    "oct october okt oktober",
    "nov november",
    "dec december dez dezember",
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_TIME = re.compile(
    r"(?:T|,? +|:(?=\d\d:\d\d:))\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AP]M)? ?(?:Z|UTC|[-+]\d\d:?\d\d)?$", re.I
)
_NUMERIC = re.compile(r"(\d{1,4}) ?([-./ ]) ?(\d{1,2}) ?\2 ?(\d{1,4})", re.ASCII)
_DAY_MONTH = re.compile(r"(\d{1,2})(?:st|nd|rd|th)?[-./ ]*([^\W\d]+)[-./, ]*(\d{4}|\d\d)", re.I)
_MONTH_DAY = re.compile(r"([^\W\d]+)[-./ ]*(\d{1,2})(?:st|nd|rd|th)?[-./, ]+(\d{4}|\d\d)", re.I)
_EXCEL_DAY_ZERO = date(1899, 12, 30)


@dataclass(frozen=True)
class Written:
    """A date whose order or century may still be open. ``order`` is set where the form itself fixes it."""

    parts: tuple[int, int, int]
    short_year: bool = False
    order: str | None = None
    dotted: bool = False
    serial: float | None = None

    def needs(self) -> str | None:
        """The order that this date proves, if any."""
        first, second, _ = self.parts
        if self.order or (first > 12) == (second > 12) or max(first, second) > 31:
            return None
        return "dmy" if first > 12 else "mdy"


def written_date(cell: object) -> Written | None:
    """A cell taken apart, or None if it has no date's form."""
    if isinstance(cell, date):
        return Written((cell.year, cell.month, cell.day), order="ymd")
    text = _TIME.sub("", " ".join(as_text(cell).lstrip("'").split()))
    if found := _NUMERIC.fullmatch(text):
        first, mark, second, third = found.groups()
        parts = int(first), int(second), int(third)
        if len(first) == 4 and len(third) <= 2:
            return Written(parts, order="ymd")
        return Written(parts, len(third) == 2, dotted=mark == ".") if len(first) <= 2 and len(third) in (2, 4) else None
    if re.fullmatch(r"(18|19|20|21)[0-9]{6}", text):
        return Written((int(text[:4]), int(text[4:6]), int(text[6:])), order="ymd")
    # Below 367 a number is far more likely an age, or a filler for "none", than a day in 1900.
    if re.fullmatch(r"[1-9][0-9]{2,4}([.,][0-9]+)?", text) and (serial := float(text.replace(",", "."))) > 366:
        day = _EXCEL_DAY_ZERO + timedelta(days=int(serial))
        return Written((day.year, day.month, day.day), order="ymd", serial=serial)
    for pattern, (day_at, month_at) in ((_DAY_MONTH, (1, 2)), (_MONTH_DAY, (2, 1))):
        if (found := pattern.fullmatch(text)) and key(found[month_at]) in _MONTHS:
            parts = int(found[day_at]), _MONTHS[key(found[month_at])], int(found[3])
            return Written(parts, len(found[3]) == 2, "dmy")
    return None


def to_date(
    written: Written, order: str, century: int | None, earliest: date, latest: date, likely_by: date
) -> date | str:
    """The date, or else what is wrong with it."""
    order = written.order or order
    year, month, day = (written.parts[order.index(part)] for part in "ymd")
    dates = []
    for full_year in (1900 + year, 2000 + year) if written.short_year else (year,):
        with suppress(ValueError):
            dates.append(date(full_year, month, day))
    if not dates:
        return "is no date" + ("" if written.order else f" in the order {order}") + "; correct it"
    possible = [found for found in dates if earliest <= found <= latest]
    if len(possible) == 2 and century is not None:
        possible = [found for found in possible if century <= found.year < century + 100] or possible
    if len(possible) == 2 and possible[1] > likely_by:
        del possible[1]
    if len(possible) == 2:
        return f"could be in {dates[0].year} or {dates[1].year}; write the year in full, or give {setting('century')}"
    return possible[0] if possible else f"is not between {earliest} and {latest}; correct it"


def half_converted(cells: Sequence[object], written: Sequence[Written | None]) -> bool:
    """Whether a spreadsheet in the wrong locale has turned some of a column into dates, swapping day and month.

    It converts just the dates that it can misread, and leaves as text those with a day above 12.
    """
    typed = [cell for cell in cells if isinstance(cell, date | datetime)]
    texts = [found for found in written if found and not found.order]
    swappable = all(day.day <= 12 for day in typed) and any(day.day != day.month for day in typed)
    return swappable and bool(texts) and all(found.needs() for found in texts)
