"""Reading a file of members."""

import re
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from indices.conventions import LAST_AGE, FloatArray
from indices.errors import Code, InputError
from indices.files.body import header_key
from indices.files.cells import as_text, key, quoted
from indices.files.columns import Table
from indices.files.format import FileFormat, setting
from indices.files.sources import Source
from indices.files.table import read_table


def _joined(firsts: str, seconds: str) -> list[str]:
    """Every pair of words, in both orders: "annual pension" and "pension annual"."""
    return [pair for a in firsts.split() for b in seconds.split() for pair in (f"{a} {b}", f"{b} {a}")]


_PENSION = "pension annuity benefit pension_amount amount Rente Rentenhöhe Rentenbetrag Betrag Leistung pensioen"
YEARLY = _joined(_PENSION, "annual yearly p.a. per_year per_annum jährlich jährliche jährl. pro_Jahr Jahres jaar")
_MONTHLY = _joined(_PENSION, "monthly p.m. pcm per_month monatlich monatliche mtl. monatl. pro_Monat Monats maand")
_SEX = "sex gender Geschlecht Geschl. geslacht"
_BIRTH = "birth_date date_of_birth dob birthday born Geburtsdatum Geb.-Datum Geb.-Dat. Geburtstag geboren geboortedatum"
_DEATH = "death_date date_of_death dod died Todesdatum Sterbedatum Todestag verstorben_am overlijdensdatum"
_SPOUSE = "spouse spouse's partner Ehegatte Ehegatten Ehepartner"
_ID = "Nr. Nummer Personalnummer Pers.-Nr. Personalnr. Mitgliedsnummer Mitgliedsnr. Versichertennummer deelnemernummer"
_REVERSION = "reversion Witwenrentensatz Hinterbliebenensatz Hinterbliebenenanteil"
FIELDS = {
    "id": [*_joined("member policy employee", "id no number ref"), *_ID.split()],
    "sex": _SEX.split(),
    "pension": [*_PENSION.split(), *YEARLY],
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
        *_joined("spouse_pension spouse's_pension partner_pension Witwenrente Hinterbliebenenrente", "percentage"),
        *_REVERSION.split(),
    ],
    "death_date": _DEATH.split(),
    "spouse_death_date": _joined(_SPOUSE, _DEATH),
    "status": ["member status", "Zustand", "Versorgungsstatus"],
}
STATUSES = {
    "active": ["aktiv", "Aktiver", "Aktive"],
    "deferred": ["deferred pensioner", "unverfallbar"],
    "disabled": ["invalid", "Invalide", "Invalider", "Invalidenrentner", "berufsunfähig"],
    "retired": ["pensioner", "Rentner", "Rentnerin", "Altersrentner", "Pensionär", "Pensionist"],
    "widowed": ["widow", "widower", "Witwe", "Witwer", "Hinterbliebene", "Hinterbliebener"],
}
REQUIRED = ("sex", ("pension", "monthly_pension"), ("birth_date", "age"))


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


def yearly_pensions(table: Table) -> FloatArray:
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


_FIRST_BIRTH = date(1870, 1, 1)
# Stands in for a valuation date that was not given, only to tell the century of a two-digit year.
_LATEST_VALUATION = date(2039, 12, 31)
_BLANK_MEANS = {"count": "one life", "mortality_multiple": "1", "escalation": "the book's escalation"}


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
    table = read_table(source, FIELDS, required=REQUIRED, format=format)
    columns: dict[str, Any] = {"row": table.rows, "id": _ids(table), "sex": table.sexes("sex")}
    columns["pension"] = yearly_pensions(table)
    columns |= {name: _optional(table, name, valuation_date) for name in list(FIELDS)[4:] if name in table}
    frame = pd.DataFrame(columns, copy=False)
    _check_rows(table, frame)
    _check_deferred(table, frame)
    table.check()
    _note_defaults(table, frame)
    _check_totals(table, frame)
    _check_unread_columns(table)
    if "id" not in table:
        _warn_of_twins(table, frame)
    return Members(frame, table.name, tuple(table.notes))


def _ids(table: Table) -> Any:
    if "id" not in table:
        return np.array(list(map(str, range(1, len(table) + 1))), dtype=object)
    ids = table.text("id")
    if len(set(ids.tolist())) < len(ids):
        codes = pd.factorize(ids)[0]
        first = np.unique(codes, return_index=True)[1][codes]
        again = (first != np.arange(len(ids))) & (ids != "")
        table.reject("id", again, lambda at: f"is a duplicate of row {table.rows[first[at]]}; give each member one row")
    return ids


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
            words = table.words(name, STATUSES, blank=True) if name == "status" else table.sexes(name, blank=True)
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
    if frame[given].isna().all(axis=1).any():
        headers = " and ".join(table.headers[name] for name in given)
        empty = np.logical_and.reduce([table.blanks(name) for name in given])
        table.bad.add(empty, f"{headers} {'is' if len(given) == 1 else 'are'} empty; fill it in")
    for first, second in (
        ("birth_date", "death_date"),
        ("birth_date", "pension_start"),
        ("spouse_birth_date", "spouse_death_date"),
        ("start_age", "end_age"),
    ):
        if first in table and second in table:
            table.reject(second, frame[second] < frame[first], f"is before {table.headers[first]}; correct one")


def _check_deferred(table: Table, frame: pd.DataFrame) -> None:
    """A deferred pension with no start would be valued as one in payment."""
    if "status" in table:
        deferred, starts = frame["status"] == "deferred", [n for n in ("start_age", "pension_start") if n in table]
        unknown = np.logical_and.reduce([deferred.to_numpy(bool), *map(table.blanks, starts)])
        table.reject("status", unknown, "needs the pension's start; give start_age or pension_start")
        frame["status"] = frame["status"].mask(deferred, "retired")


def _note_defaults(table: Table, frame: pd.DataFrame) -> None:
    for name, meaning in _BLANK_MEANS.items():
        if name in table and (blanks := int(frame[name].isna().sum())):
            table.notes.append(f"{quoted(table.headers[name])} is empty in {blanks:,} row(s), which means {meaning}.")
    if "birth_date" in table and "age" in table:
        table.notes.append(f"{quoted(table.headers['age'])} counts only where there is no date of birth.")
        # Birth year plus age is the year of the file, give or take the rounding of each.
        years = frame["birth_date"].dt.year + frame["age"]
        years = years.where(frame["death_date"].isna()) if "death_date" in table else years
        if years.notna().any() and len(rows := frame["row"][(years - years.median()).abs() > 2]):
            Code.DOUBTFUL_DATA.warn(
                f"In {len(rows):,} row(s) of {table.name}, first row {rows.iloc[0]}, the age does not fit the date of "
                "birth. The date of birth was used: check it."
            )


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
        if key(header) in ("deceased", "dead", "verstorben", "overleden") and "death_date" not in table:
            Code.NOT_READ.warn(
                f"The column {quoted(header)} of {table.name} was not read, so every member counts as alive. "
                "Remove the dead, or give their dates of death in a column death_date."
            )
        amounts = re.search("(spouse|partner|widow|witwe|hinterblieb).*(pension|rente)", key(header))
        if amounts and "spouse_fraction" not in table and "spouse_fraction" not in table.format.columns:
            Code.NOT_READ.warn(
                f"The column {quoted(header)} of {table.name} was not read. Give a spouse's pension as a share of "
                "the member's, in a column spouse_fraction."
            )


def _warn_of_twins(table: Table, frame: pd.DataFrame) -> None:
    """Without ids, equal rows may be one member twice, or two members who happen to be alike."""
    if "birth_date" in frame:
        twins = frame["row"][frame.drop(columns=["row", "id"]).duplicated() & frame["birth_date"].notna()]
        if len(twins):
            Code.DOUBTFUL_DATA.warn(
                f"{table.name} has {len(twins):,} row(s) that duplicate an earlier one, first row {twins.iloc[0]}. "
                "Each was read as another member. Remove any duplicate, or add an id column."
            )
