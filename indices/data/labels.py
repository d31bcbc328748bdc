"""The ages and years that a label stands for."""

import re
from dataclasses import dataclass

from indices.files.cells import as_text

_YEARS = r"\s*-?\s*(?:years?(?: old)?|yrs?|jahren?|jahr|j.{1,2}hrige)?"
_SINGLE = re.compile(rf"(?:age\s*|alter\s*|x)?(\d{{1,3}})(?:[.,]0+)?{_YEARS}", re.A)
_OPEN = re.compile(
    rf"(\d{{1,3}}){_YEARS}\s*(?:\+|plus|(?:and|or|&|und|u\.|oder|en)\s*(?:over|older|above|more|mehr|.{{1,2}}lter|ouder))"
    rf"{_YEARS}|(?:>=|≥|ab)\s*(\d{{1,3}}){_YEARS}",
    re.A,
)
_BAND = re.compile(rf"(\d{{1,3}})\s*(?:-|–|to|bis)\s*(unter|under)?\s*(\d{{1,3}}){_YEARS}", re.A)
_UNDER = re.compile(rf"(?:unter|under|<)\s*(\d{{1,3}}){_YEARS}", re.A)
_YEAR = r"(1[6-9]\d\d|2[01]\d\d)"
_PERIOD = re.compile(rf"x?{_YEAR}(?:[.,]0+)?(?:\s*(?:-|–|/|to|bis)\s*(\d\d|\d{{4}}))?", re.A)
_YEAR_END = re.compile(rf"31[./]12[./]{_YEAR}|{_YEAR}-12-31|12/31/{_YEAR}", re.A)
_YEAR_START = re.compile(rf"0?1[./]0?1[./]{_YEAR}|{_YEAR}-01-01", re.A)


@dataclass(frozen=True)
class Span:
    """Whole ages or years, from ``first`` to ``last``. An open age group has no ``last``."""

    first: int
    last: int | None


def age_span(cell: object) -> Span | None:
    """The ages that a label covers.

    >>> age_span("110+"), age_span("unter 1 Jahr")
    (Span(first=110, last=None), Span(first=0, last=0))
    """
    text = as_text(cell).lower()
    if found := _SINGLE.fullmatch(text):
        return Span(int(found[1]), int(found[1]))
    if found := _OPEN.fullmatch(text):
        return Span(int(found[1] or found[2]), None)
    if found := _BAND.fullmatch(text):
        return Span(int(found[1]), int(found[3]) - bool(found[2]))
    return Span(0, int(found[1]) - 1) if (found := _UNDER.fullmatch(text)) else None


def year_span(cell: object) -> Span | None:
    """The calendar years that a label covers: "2019", "1991/93" or "1950-1954"."""
    if not (found := _PERIOD.fullmatch(as_text(cell).lower())):
        return None
    first, last = int(found[1]), found[2] or found[1]
    return Span(first, int(last) if len(last) == 4 else first + (int(last) - first) % 100)


def year_end(cell: object) -> int | None:
    """The year of a label that is a 31 December."""
    found = _YEAR_END.fullmatch(as_text(cell))
    return int(found[1] or found[2] or found[3]) if found else None


def year_start(cell: object) -> int | None:
    """The year of a label that is a 1 January."""
    found = _YEAR_START.fullmatch(as_text(cell))
    return int(found[1] or found[2]) if found else None


def is_year(cell: object) -> bool:
    """Whether a label is a year, a period, or the first or last day of a year."""
    return bool(year_span(cell) or year_end(cell) or year_start(cell))
