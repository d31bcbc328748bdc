"""Reading a file of members."""

import re
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from indices.conventions import LAST_AGE, FloatArray
from indices.errors import InputError, warn
from indices.files.cells import as_text, key, quoted
from indices.files.columns import Table
from indices.files.format import FileFormat, setting
from indices.files.headers import header_key
from indices.files.sources import Source
from indices.files.table import read_table


def _joined(firsts: str, seconds: str) -> list[str]:
    """Every pair of words, in both orders: "annual pension" and "pension annual"."""
    return [pair for a in firsts.split() for b in seconds.split() for pair in (f"{a} {b}", f"{b} {a}")]


_PENSION = "pension annuity benefit pension_amount amount Rente Rentenhöhe Rentenbetrag Betrag Leistung pensioen"
_YEARLY = _joined(_PENSION, "annual yearly p.a. per_year per_annum jährlich jährliche jährl. pro_Jahr Jahres jaar")
_MONTHLY = _joined(_PENSION, "monthly p.m. pcm per_month monatlich monatliche mtl. monatl. pro_Monat Monats maand")
_SEX = "sex gender Geschlecht Geschl. geslacht"
_BIRTH = "birth_date date_of_birth dob birthday born Geburtsdatum Geb.-Datum Geb.-Dat. Geburtstag geboren geboortedatum"
_DEATH = "death_date date_of_death dod died Todesdatum Sterbedatum Todestag verstorben_am overlijdensdatum"
_SPOUSE = "spouse spouse's partner Ehegatte Ehegatten Ehepartner"
_ID = "Nr. Nummer Personalnummer Pers.-Nr. Personalnr. Mitgliedsnummer Mitgliedsnr. Versichertennummer"
_REVERSION = "reversion Witwenrentensatz Hinterbliebenensatz Hinterbliebenenanteil"
_FIELDS = {
    "id": [*_joined("member policy employee", "id no number ref"), *_ID.split()],
    "sex": _SEX.split(),
    "pension": [*_PENSION.split(), *_YEARLY],
    "monthly_pension": _MONTHLY,
    "birth_date": _BIRTH.split(),
    "age": ["Alter", "Lebensalter", "current age", "attained age", "age nearest", "leeftijd"],
    "count": ["lives", "number of lives", "number of members", "headcount", "Anzahl", "Anzahl Personen", "aantal"],
    "start_age": ["retirement age", "pension age", "NRA", "Rentenbeginnalter", "Rentenalter", "Pensionsalter"],
    "end_age": ["ceasing age", "final age", "Endalter", "Schlussalter"],
    "guarantee_years": ["guarantee", "guarantee period", "Garantiezeit", "Rentengarantiezeit", "Garantiejahre"],
    "escalation": ["escalation rate", "indexation", "pension increase", "Dynamik", "Rentendynamik", "Rentenanpassung"],
    "mortality_multiple": ["mortality multiplier", "mortality factor", "Sterblichkeitsfaktor"],
    "pension_start": ["pension start date", "retirement date", "commencement date", "Rentenbeginn"],
    "spouse_sex": _joined(_SPOUSE, _SEX),
    "spouse_birth_date": _joined(_SPOUSE, _BIRTH),
    "spouse_age": _joined(_SPOUSE, "age Alter"),
    "spouse_fraction": [
        *_joined(_SPOUSE, "fraction share proportion percentage Anteil Prozentsatz"),
        *_REVERSION.split(),
    ],
    "death_date": _DEATH.split(),
    "spouse_death_date": _joined(_SPOUSE, _DEATH),
    "status": ["member status", "Zustand", "Versorgungsstatus"],
}
_STATUSES = {
    "active": ["aktiv", "Aktiver", "Aktive"],
    "disabled": ["invalid", "Invalide", "Invalider", "Invalidenrentner", "berufsunfähig"],
    "retired": ["deferred", "pensioner", "Rentner", "Rentnerin", "Altersrentner", "Pensionär", "Pensionist"],
    "widowed": ["widow", "widower", "Witwe", "Witwer", "Hinterbliebene", "Hinterbliebener"],
}
_REQUIRED = ("sex", ("pension", "monthly_pension"), ("birth_date", "age"))

_FIRST_BIRTH = date(1870, 1, 1)
# Stands in for a valuation date that was not given, only to tell the century of a two-digit year.
_LATEST_VALUATION = date(2039, 12, 31)
_MONTH_WORD = r"(monthly|per month|a month|monatlich\w*|mtl\b|pro monat)"
_AMOUNT_WORD = r"(pensions?|amounts?|renten?|betr[aä]ge?|eur|gbp|€|£)(?!\w)"
_SAYS_MONTHLY = re.compile(
    rf"{_MONTH_WORD}\W+{_AMOUNT_WORD}|{_AMOUNT_WORD}\W+(\w+\W+){{0,2}}{_MONTH_WORD}|monatsrente|^{_MONTH_WORD}$", re.I
)
_SAYS_THOUSANDS = re.compile(
    r"\b[tk](eur|gbp|chf|usd|€)|\bin (thousand|tausend|tsd|1[.,]?000\b)|[£€$ (]['’]?000s?\b(?<!\d 000)", re.I
)
_FREQUENCIES = re.compile(r"(monthly|quarterly|weekly|monatlich|vierteljaehrlich)")


@dataclass(frozen=True, eq=False)
class Members:
    """The rows of a member file, checked as far as they can be without a valuation date.

    ``frame`` has ``row`` (the number that the user sees), ``id``, ``sex``, ``pension`` (a year, per life), and
    ``birth_date`` or ``age`` or both. Only where the file has them, with NaN or NaT for blanks, it also has ``count``,
    ``start_age``, ``end_age``, ``guarantee_years``, ``escalation``, ``mortality_multiple``, ``pension_start``,
    ``spouse_sex``, ``spouse_birth_date``, ``spouse_age``, ``spouse_fraction``, ``death_date``,
    ``spouse_death_date`` and ``status``. ``notes`` says what was inferred or passed over.
    """

    frame: pd.DataFrame
    name: str
    notes: tuple[str, ...] = ()


def read_members(source: Source, format: FileFormat | None = None, *, valuation_date: date | None = None) -> Members:
    """Read a member file or DataFrame, with English or German headers. All bad rows are reported at once.

    Given a ``valuation_date``, a later birth is a bad row too, and that settles most two-digit birth years.

    >>> file = pd.DataFrame({"Geschlecht": ["w"], "Geburtsdatum": ["23.02.1946"], "Jahresrente": ["4.734,90 €"]})
    >>> read_members(file).frame
       row id     sex  pension birth_date
    0    0  1  female   4734.9 1946-02-23
    """
    table = read_table(source, _FIELDS, required=_REQUIRED, format=format)
    columns: dict[str, Any] = {"row": table.rows, "id": _ids(table), "sex": table.sexes("sex")}
    columns["pension"] = _pensions(table)
    columns |= {name: _optional(table, name, valuation_date) for name in list(_FIELDS)[4:] if name in table}
    frame = pd.DataFrame(columns, copy=False)
    _check_rows(table, frame)
    table.check()
    _check_totals(table, frame)
    _check_unread_columns(table)
    if "id" not in table:
        _warn_of_twins(table, frame)
    return Members(frame, table.name, tuple(table.notes))


def _ids(table: Table) -> Any:
    if "id" not in table:
        return np.array(list(map(str, range(1, len(table) + 1))), dtype=object)
    ids = table.text("id")
    codes, distinct = pd.factorize(ids)
    if len(distinct) < len(ids):
        first = np.unique(codes, return_index=True)[1][codes]
        again = (first != np.arange(len(ids))) & (ids != "")
        table.reject("id", again, lambda at: f"is a duplicate of row {table.rows[first[at]]}; give each member one row")
    return ids


def _pensions(table: Table) -> FloatArray:
    """Yearly pensions. Wherever the file hints at another unit, it is converted openly or refused."""
    unit = table.format.units.get("pension")
    if unit not in (None, "year", "month"):
        raise InputError(f'{setting("units.pension").capitalize()} is "{unit}"; give "year" or "month".')
    column = "pension" if "pension" in table else "monthly_pension"
    header = table.headers[column]
    if unit is None:
        _check_unit(table, column)
    amounts = table.numbers(column, 0, money=True)
    if unit == "month" or column == "monthly_pension":
        table.notes.append(f"{quoted(header)} was read as a monthly pension, and multiplied by 12.")
        if unit is None and column not in table.format.columns:
            warn(f"{quoted(header)} in {table.name} is a monthly pension, so it was multiplied by 12.")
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
    if column == "monthly_pension" or header_key(header) in map(key, _YEARLY):
        return
    hints = [header] if re.search(r"month|monat|mtl|maand", header, re.I) else []
    hints += filter(_SAYS_MONTHLY.search, lines)
    hints += [
        f"{text}: {cell}"
        for text, cells in table.others
        for cell in set(cells[:1000])
        if _FREQUENCIES.fullmatch(key(cell))
    ]
    if hints:
        raise InputError(f"{table.name} says {quoted(hints[0])}, so {quoted(header)} may not be yearly. Give {remedy}.")


def _optional(table: Table, name: str, valuation_date: date | None) -> Any:
    match name:
        case "birth_date" | "spouse_birth_date":
            return _births(table, name, valuation_date)
        case "pension_start":
            likely_by = date((valuation_date or _LATEST_VALUATION).year + 50, 12, 31)
            return table.dates(name, date(1930, 1, 1), blank=True, likely_by=likely_by)
        case "death_date" | "spouse_death_date":
            return table.dates(name, date(1950, 1, 1), blank=True, likely_by=date(2049, 12, 31))
        case "count":
            return table.numbers(name, 1, 1e9, blank=True, whole=True)
        case "escalation":
            return table.rates(name, -0.1, 0.2, blank=True)
        case "spouse_fraction":
            return table.rates(name, 0, 1, blank=True)
        case "mortality_multiple":
            multiples = table.rates(name, 0, 20, blank=True)
            table.reject(name, multiples == 0, "would mean never dying; give a multiple above 0, or leave it empty")
            return multiples
        case "spouse_sex" | "status":
            words = table.words(name, _STATUSES, blank=True) if name == "status" else table.sexes(name, blank=True)
            return pd.Series(words).where(words != "")
    return table.numbers(name, 0, LAST_AGE + 1 if name == "end_age" else LAST_AGE, blank=True)


def _births(table: Table, name: str, valuation_date: date | None) -> Any:
    births = table.dates(name, _FIRST_BIRTH, blank=True, likely_by=valuation_date or _LATEST_VALUATION)
    if valuation_date:
        late = births > np.datetime64(valuation_date)
        table.reject(name, late, f"is after the valuation date, {valuation_date}; correct it")
    return births


def _check_rows(table: Table, frame: pd.DataFrame) -> None:
    given = [name for name in ("birth_date", "age") if name in table]
    empty = np.logical_and.reduce([table.blanks(name) for name in given])
    table.bad.add(
        empty,
        f"{' and '.join(table.headers[name] for name in given)} {'is' if len(given) == 1 else 'are'} empty; fill it in",
    )
    for first, second in (
        ("birth_date", "death_date"),
        ("birth_date", "pension_start"),
        ("spouse_birth_date", "spouse_death_date"),
        ("start_age", "end_age"),
    ):
        if first in table and second in table:
            table.reject(second, frame[second] < frame[first], f"is before {table.headers[first]}; correct one")


def _check_totals(table: Table, frame: pd.DataFrame) -> None:
    if not table.totals:
        return
    lives = frame["count"].fillna(1) if "count" in frame else 1
    monthly = "pension" not in table or table.format.units.get("pension") == "month"
    amounts = frame["pension"] / (12 if monthly else 1)
    table.check_total("pension" if "pension" in table else "monthly_pension", amounts.sum(), (amounts * lives).sum())


def _check_unread_columns(table: Table) -> None:
    for header, cells in table.others:
        if key(header) in ("currency", "ccy", "waehrung") and len(signs := {*map(as_text, set(cells))} - {""}) > 1:
            raise InputError(
                f"{table.name} has pensions in {', '.join(sorted(signs)[:5])}. Convert them to one currency."
            )
        amounts = re.search("(spouse|partner|widow|witwe|hinterblieb).*(pension|rente)", key(header))
        if amounts and "spouse_fraction" not in table and "spouse_fraction" not in table.format.columns:
            warn(
                f"The column {quoted(header)} of {table.name} was not read. Give a spouse's pension as a share of "
                "the member's, in a column spouse_fraction."
            )


def _warn_of_twins(table: Table, frame: pd.DataFrame) -> None:
    """Without ids, equal rows may be one member twice, or two members who happen to be alike."""
    if "birth_date" in frame:
        twins = frame["row"][frame.drop(columns=["row", "id"]).duplicated() & frame["birth_date"].notna()]
        if len(twins):
            warn(
                f"{table.name} has {len(twins):,} row(s) that duplicate an earlier one, first row {twins.iloc[0]}. "
                "Each was read as another member. Remove any duplicate, or add an id column."
            )
