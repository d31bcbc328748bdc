"""The settings that settle what a file leaves open."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field

from indices.errors import InputError, check_whole, unknown

_CHOICES = {
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
    "measure": ("deaths", "m", "q"),
    "exposure_kind": ("central", "initial", "year-start", "year-end"),
    "improvement_sign": ("positive", "negative"),
    "select_age": ("attained", "selection"),
}
SCALES = {"decimal": 0, "percent": -2, "per-mille": -3, "per-100000": -5}
"""The units of a rate, as powers of ten."""


@dataclass(frozen=True)
class FileFormat:
    """How to read a file. Whatever is left out is worked out from the file, or the reader stops and names it.

    Attributes:
        encoding: Of a text file, such as "cp1250". A byte-order mark overrides it.
        delimiter: One character, or "tab", or "space" for columns lined up with blanks.
        decimal: The decimal mark, "." or ",".
        date_order: "dmy", "mdy" or "ymd".
        century: The first of the hundred years in which a doubtful two-digit year lies: 1900, 2000, or say 1925.
        sex_codes: The file's codes, such as ``{"1": "male", "2": "female"}``.
        sheet: The workbook's sheet, by name or by position from 1.
        member: The file to take from a zip that holds several.
        header_row: The number of the row that holds the headers.
        columns: The file's header for each of our names, such as ``{"pension": "JR_2024"}``; "" for none. A
            column's letter will do in place of its header.
        units: By our column name: "decimal", "percent", "per-mille" or "per-100000" for a rate, and "year" or
            "month" for a pension.
        measure: What a mortality file holds, if it does not say: "deaths", "m" or "q".
        exposure_kind: What the exposures are: "central" (person-years, or mid-year populations), "initial"
            (exposed to risk), or populations at the "year-start" or the "year-end".
        where: The rows to read, by a column's header and its label, such as ``{"country": "NL"}``.
        improvement_sign: The sign that a fall in mortality has in an improvement scale: "positive" or "negative".
        select_age: The age by which a select table's rows go, if it does not say: "attained" or "selection".

    Raises:
        InputError: If a setting is not one of its allowed values.

    >>> FileFormat(decimal=",", date_order="dmy", columns={"pension": "JR_2024"}).decimal
    ','
    """

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    century: int | None = None
    sex_codes: dict[str, str] = field(default_factory=dict)
    sheet: str | int | None = None
    member: str | None = None
    header_row: int | None = None
    columns: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    measure: str | None = None
    exposure_kind: str | None = None
    where: dict[str, str] = field(default_factory=dict)
    improvement_sign: str | None = None
    select_age: str | None = None

    def __post_init__(self) -> None:
        for setting, known in _CHOICES.items():
            if getattr(self, setting) not in (None, *known):
                choices = " or ".join(f'"{name}"' for name in known)
                raise InputError(f"The format setting {setting} is {getattr(self, setting)!r}; give {choices}.")
        for setting, low, high in (("century", 1800, 2100), ("header_row", 1, 1e6)):
            if getattr(self, setting) is not None:
                object.__setattr__(self, setting, check_whole(setting, getattr(self, setting), low, high))
        self._check_table("sex_codes", ("male", "female", "total"))
        self._check_table("units", (*SCALES, "year", "month"))
        self._check_table("columns", ())
        self._check_table("where", ())
        self._check_text_settings()

    def _check_table(self, setting: str, known: tuple[str, ...]) -> None:
        given = getattr(self, setting)
        if not isinstance(given, Mapping):
            raise InputError(f'The format setting {setting} is {given!r}; give pairs, such as {{name = "value"}}.')
        for value in given.values():
            if known and value not in known:
                raise unknown(f"value in the format setting {setting}", value, known)
        object.__setattr__(self, setting, {str(name): str(value) for name, value in given.items()})

    def _check_text_settings(self) -> None:
        mark = self.delimiter
        if mark not in (None, "tab", "space") and (not isinstance(mark, str) or len(mark) != 1 or mark in '"\r\n'):
            raise InputError(f'The format setting delimiter is {mark!r}; give one character, "tab" or "space".')
        if self.encoding is not None:
            try:
                "a".encode(codecs.lookup(self.encoding).name)
            except (LookupError, TypeError, UnicodeError):
                raise InputError(f"Unknown encoding {self.encoding!r}. Give one such as utf-8 or cp1252.") from None


def setting(text: str) -> str:
    """How every message points to a setting."""
    return f"the format setting {text}"
