"""Reading a member file's amounts as yearly ones."""

import re

import numpy as np

from hedging.book.headers import YEARLY
from indices.conventions import FloatArray
from indices.errors import Code, InputError
from indices.files.body import header_key
from indices.files.cells import key, quoted
from indices.files.columns import Table
from indices.files.format import setting

_PERIOD_WORD = (
    r"((month|quarter|week|fortnight|half-year)ly|(per|a) (month|quarter|week)"
    r"|(monat|viertelj..?hr|halbj..?hr|w..?chent)lich\w*|mtl\b|pro (monat|quartal|woche))"
)
_AMOUNT_WORD = r"(pensions?|amounts?|renten?|betr[aä]ge?|eur|gbp|€|£)(?!\w)"
_SAYS_NOT_YEARLY = re.compile(
    rf"{_PERIOD_WORD}\W+{_AMOUNT_WORD}|{_AMOUNT_WORD}\W+(\w+\W+){{0,2}}{_PERIOD_WORD}|monatsrente|^{_PERIOD_WORD}$",
    re.I,
)
_SAYS_THOUSANDS = re.compile(
    r"\b[tk](eur|gbp|chf|usd|€)|\bin (thousand|tausend|tsd|1[.,]?000\b)|[£€$ (]['’]?000s?\b(?<!\d 000)", re.I
)
_FREQUENCIES = re.compile(r"(month|quarter|week|fortnight|halfyear)ly|(monat|vierteljaehr|halbjaehr|woechent)lich")
_FREQUENCY_HEADER = re.compile(r"freq|zahl(ungs)?weise")
_FREQUENCY_CODES = ("m", "q", "w", "h", "2", "4", "12", "52")
# German and Dutch pensions are usually quoted by the month.
_OFTEN_MONTHLY = ("rente", "rentenhoehe", "rentenbetrag", "betrag", "leistung", "pensioen")


def _unit(table: Table) -> str | None:
    unit = table.format.units.get("pension")
    if unit not in (None, "year", "month"):
        raise InputError(f'{setting("units.pension").capitalize()} is "{unit}"; give "year" or "month".')
    return unit


def yearly_pensions(table: Table) -> FloatArray:
    """Yearly pensions. Wherever the file hints at another unit, it is converted openly or refused."""
    unit = _unit(table)
    column = "pension" if "pension" in table else "monthly_pension"
    header = table.headers[column]
    if unit is None:
        _check_unit(table, column)
    amounts = table.numbers(column, 0, money=True)
    if unit == "month" or column == "monthly_pension":
        table.notes.append(f"{quoted(header)} was read as a monthly pension, and multiplied by 12.")
        if unit is None and column not in table.format.columns:
            Code.ASSUMED.warn(f"{quoted(header)} in {table.name} is a monthly pension, so it was multiplied by 12.")
        return np.round(12 * amounts, 8)
    if "monthly_pension" in table:
        monthly = table.numbers("monthly_pension", 0, blank=True, money=True)
        if column not in table.format.columns and np.any(np.abs(12 * monthly - amounts) > 6):
            raise InputError(
                f"In {table.name}, {quoted(header)} is not 12 times {quoted(table.headers['monthly_pension'])}, and "
                f"""each could be the pension. Name the yearly one in {setting("columns.pension")}."""
            )
        table.notes.append(f"The pension is {quoted(header)}, not {quoted(table.headers['monthly_pension'])}.")
    return amounts


def _check_unit(table: Table, column: str) -> None:
    header, lines = table.headers[column], table.titles + table.footers
    remedy = setting('units = {pension = "year"} or {pension = "month"}')
    for line in filter(_SAYS_THOUSANDS.search, lines):
        raise InputError(
            f"{table.name} says {quoted(line)}, so its pensions may be in thousands. Write them in full, "
            f"and then remove that line or give {remedy}."
        )
    if column == "monthly_pension" or header_key(header) in map(key, YEARLY):
        return
    hints = [header] if re.search(r"month|monat|mtl|maand|quart|viertelj|week|w..?ch", header, re.I) else []
    hints += filter(_SAYS_NOT_YEARLY.search, lines)
    hints += [
        f"{text}: {cell}"
        for text, cells in table.others
        for cell in set(cells[:1000])
        if _FREQUENCIES.fullmatch(key(cell)) or (key(cell) in _FREQUENCY_CODES and _FREQUENCY_HEADER.search(key(text)))
    ]
    if hints:
        raise InputError(
            f"{table.name} says {quoted(hints[0])}, so {quoted(header)} may not be yearly. Give {remedy}; "
            "turn any other amounts into yearly ones first."
        )
    if header_key(header) in _OFTEN_MONTHLY and "monthly_pension" not in table:
        Code.ASSUMED.warn(
            f"{quoted(header)} in {table.name} was read as a yearly pension. To confirm or change that, give {remedy}."
        )


def yearly_amounts(table: Table, column: str) -> FloatArray:
    """Any other column of money, in the unit that ``units.pension`` gives. An empty cell is NaN."""
    if (unit := _unit(table)) is None:
        if "pension" not in table and "monthly_pension" in table:
            raise InputError(
                f"{quoted(table.headers['monthly_pension'])} in {table.name} is monthly, so "
                f"{quoted(table.headers[column])} may be too. If it is, give "
                + setting('units = {pension = "month"}; if not, make it monthly first.')
            )
        _check_unit(table, column)
    amounts = table.numbers(column, 0, blank=True, money=True)
    if unit == "month":
        table.notes.append(f"{quoted(table.headers[column])} was read as monthly, and multiplied by 12.")
    return np.round(12 * amounts, 8) if unit == "month" else amounts
