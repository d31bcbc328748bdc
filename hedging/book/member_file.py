"""Reading a file of members."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from hedging.book.amounts import yearly_pensions
from hedging.book.forms import add_forms, add_spouse_pensions
from hedging.book.groups import Where, check_where, picked, take_labels, unmatched, where_in_words
from hedging.book.headers import FIELDS, ON_REQUEST, REQUIRED, STATUS_OF, STATUSES
from hedging.book.likely import take_likely
from hedging.book.terms import Tranche
from hedging.book.tranche_file import AMOUNT, from_columns, from_rows, in_rows, tranche_fields
from hedging.book.unread import check_unread_columns
from indices.conventions import LAST_AGE
from indices.errors import Code, InputError, check_kind, check_number, unknown
from indices.files.bad_rows import first_alike
from indices.files.cells import key, quoted
from indices.files.columns import Table
from indices.files.format import FileFormat, setting
from indices.files.grids import checked_format
from indices.files.sources import Source
from indices.files.table import read_table

_FIRST_BIRTH = date(1870, 1, 1)
# Stands in for a valuation date that was not given, only to tell the century of a two-digit year.
_LATEST_VALUATION = date(2039, 12, 31)
_BLANK_MEANS = {
    "count": "one life",
    "status": "retired",
    "mortality_multiple": "1",
    "escalation": "the book's escalation",
}


@dataclass(frozen=True, eq=False)
class Members:
    """The rows of a member file, checked as far as they can be without a valuation date.

    ``frame`` has ``row`` (the number that the user sees), ``id``, ``sex``, ``pension`` (a year, per life), and
    ``birth_date`` or ``age`` or both. Only where the file has them, with NaN or NaT for blanks, it also has ``count``,
    ``start_age``, ``end_age``, ``guarantee_years``, ``escalation``, ``mortality_multiple``, ``pension_start``,
    ``spouse_sex``, ``spouse_birth_date``, ``spouse_age``, ``spouse_fraction``, ``death_date``,
    ``spouse_death_date``, ``spouse_pension``, ``status``, ``deferred`` and ``in_payment``. It has the amounts of each
    tranche, whose sum is the pension, and the text of any column that picks a group. ``notes`` says what was inferred
    or passed over.
    """

    frame: pd.DataFrame
    name: str
    notes: tuple[str, ...] = ()
    whole: Members | None = None
    where: Where = field(default_factory=dict)

    @property
    def scheme(self) -> Members:
        """The file's members, of whom these may be only those ``where`` some columns hold some text."""
        return self.whole or self

    @property
    def lives(self) -> pd.Series[float]:
        """The number of lives in each row."""
        return self.frame["count"].fillna(1) if "count" in self.frame else pd.Series(1.0, self.frame.index)

    def only(self, where: Where) -> Members:
        """Some of the members, who remember the ``whole`` that they were picked from."""
        if not (where := check_where(where)):
            return self
        if self.whole is not None:
            raise InputError("These members were already picked from a book. Pick from that one, in one step.")
        if lacking := unmatched(self.frame, where):
            raise InputError(f"No member of {self.name} has {' or '.join(lacking)}. Correct it, or leave it out.")
        if not (rows := picked(self.frame, where)).any():
            raise InputError(f"No member of {self.name} has {where_in_words(where)}. Widen the choice.")
        return replace(self, frame=self.frame[rows].reset_index(drop=True), whole=self, where=where)


def read_members(
    source: Source,
    format: FileFormat | None = None,
    *,
    valuation_date: date | None = None,
    tranches: Sequence[Tranche] = (),
    status_codes: Mapping[str, str] | None = None,
    start_age: float | None = None,
    keep: Sequence[str] = (),
    collective: bool = False,
) -> Members:
    """Read a member file or DataFrame, with English or German headers. All bad rows are reported at once.

    Given a ``valuation_date``, a later birth is a bad row too, and that settles most two-digit birth years.
    ``collective`` says that the book will use the collective method. The other arguments are as for ``read_book``.

    >>> file = pd.DataFrame({"Geschlecht": ["w"], "Geburtsdatum": ["23.02.1946"], "Jahresrente": ["4.734,90 €"]})
    >>> read_members(file).frame
       row id     sex  pension birth_date
    0    0  1  female   4734.9 1946-02-23
    """
    format = checked_format(format)
    fields = {**FIELDS, **tranche_fields(tranches)}
    fields |= {name: [] for name in ON_REQUEST if name in format.columns}
    # With tranches, a missing amount is better explained by the tranche that it belongs to.
    table = read_table(source, fields, required=REQUIRED[::2] if tranches else REQUIRED, format=format, wide=True)
    take_likely(table, tranches, collective)
    joined = in_rows(table, tranches)
    columns: dict[str, Any] = {"row": table.rows, "id": _ids(table, joined), "sex": table.sexes("sex")}
    columns |= from_columns(table, tranches) if tranches and not joined else {"pension": yearly_pensions(table)}
    columns |= {name: _optional(table, name, valuation_date) for name in list(FIELDS)[4:-1] if name in table}
    if "status" in table:
        columns["status"] = _statuses(table, status_codes or {})
    elif status_codes:
        raise InputError(f"status_codes is given, but {table.name} has no status. Name its column, or remove them.")
    frame = pd.DataFrame(columns | take_labels(table, keep), copy=False)
    if "form" in table:
        if shared := [each.name for each in tranches if each.spouse_fraction is not None]:
            raise InputError(
                f"Tranche '{shared[0]}' has a spouse_fraction, and {table.name} gives each member's form of payment. "
                "Keep one of them."
            )
        add_forms(table, frame)
    if "spouse_pension" in table:
        add_spouse_pensions(table, frame)
    _check_rows(table, frame)
    _mark_in_payment(table, frame)
    _check_deferred(table, frame, start_age, bool(tranches) and all(each.start_age is not None for each in tranches))
    table.check()
    _note_defaults(table, frame)
    _check_totals(table, frame)
    if joined:
        frame = from_rows(table, frame, tranches)
        table.check()
    check_unread_columns(table, bool(tranches))
    if "id" not in table:
        _warn_of_twins(table, frame)
    return Members(frame, table.name, tuple(table.notes))


def _ids(table: Table, repeated: bool) -> Any:
    if "id" not in table:
        return np.array(list(map(str, range(1, len(table) + 1))), dtype=object)
    ids = table.text("id")
    if not repeated and len(set(ids.tolist())) < len(ids):
        first = first_alike(pd.factorize(ids)[0])
        again = (first != np.arange(len(ids))) & (ids != "")
        by_tranche = any(key(header) == "tranche" for header, _ in table.others)
        remedy = "list the book's tranches, to join a member's rows" if by_tranche else "give each member one row"
        table.reject("id", again, lambda at: f"is a duplicate of row {table.rows[first[at]]}; {remedy}")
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
        case "spouse_sex":
            words = table.sexes(name, blank=True)
            return pd.Series(words).where(words != "")
    return table.numbers(name, 0, LAST_AGE + 1 if name == "end_age" else LAST_AGE, blank=True)


def _statuses(table: Table, codes: Mapping[str, str]) -> Any:
    check_kind("status_codes", codes, Mapping, 'Give pairs, such as {"P": "retired"}.')
    known = dict(STATUS_OF)
    for meaning in codes.values():
        if key(meaning) not in known:
            raise unknown("status in status_codes", meaning, STATUSES)
    known |= {key(code): known[key(meaning)] for code, meaning in codes.items()}
    code, distinct = pd.factorize(table.cells["status"])
    words = np.array([known.get(key(cell), "") for cell in distinct], object)[code]
    unread = setting('columns = {status = ""}')
    table.reject(
        "status",
        (words == "") & ~table.blanks("status"),
        f"is not known; use one of: {', '.join(STATUSES)}, or say which it is in status_codes; if the column means "
        f"something else, give {unread}",
    )
    return pd.Series(words).where(words != "")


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


def _mark_in_payment(table: Table, frame: pd.DataFrame) -> None:
    """Exports give a normal retirement age for everyone. It must not defer the pension of one who retired early."""
    if "status" not in table or "start_age" not in table:
        return
    undated = frame["pension_start"].isna() if "pension_start" in frame else True
    paid = (frame["status"].isin(["retired", "widowed"]) & undated).to_numpy()
    if not (frame["status"] == "deferred").any():
        # In such a file, the plain word "retired" also stands for members who have yet to start.
        code, distinct = pd.factorize(table.cells["status"])
        paid = paid & np.array([key(cell) != "retired" for cell in distinct])[code]
    if paid.any():
        frame["in_payment"] = np.where(paid, 1.0, np.nan)


def _check_deferred(table: Table, frame: pd.DataFrame, start_age: float | None, by_tranche: bool) -> None:
    """A deferred pension with no start would be valued as one in payment."""
    if start_age is not None:
        check_number("start_age", start_age, 0, LAST_AGE)
        if "status" not in table:
            raise InputError(f"start_age serves deferred members, but {table.name} has no status. Name its column.")
    if "status" not in table or not (deferred := frame["status"] == "deferred").any():
        return
    starts = [name for name in ("start_age", "pension_start") if name in table]
    unsaid = np.logical_and.reduce([deferred.to_numpy(bool), *map(table.blanks, starts)])
    if start_age is not None:
        frame["start_age"] = np.where(unsaid, start_age, frame.get("start_age", np.nan))
        table.notes.append(f"{unsaid.sum():,} deferred row(s) have no start of their own, and start at {start_age:g}.")
    elif not by_tranche:
        remedy = "give start_age or pension_start, or set start_age for the whole book"
        table.reject("status", unsaid, f"needs the pension's start; {remedy}")
    frame["status"], frame["deferred"] = frame["status"].mask(deferred, "retired"), np.where(deferred, 1.0, np.nan)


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
    totals = {"pension" if "pension" in table else "monthly_pension": frame["pension"] / (12 if monthly else 1)}
    per = 12 if table.format.units.get("pension") == "month" else 1
    totals |= {name: frame[name] / per for name in frame.columns if name.startswith(AMOUNT)}
    for name, amounts in totals.items():
        table.check_total(name, amounts.sum(), (amounts * lives).sum())


def _warn_of_twins(table: Table, frame: pd.DataFrame) -> None:
    """Without ids, equal rows may be one member twice, or two members who happen to be alike."""
    if "birth_date" in frame:
        twins = frame["row"][frame.drop(columns=["row", "id"]).duplicated() & frame["birth_date"].notna()]
        if len(twins):
            Code.DOUBTFUL_DATA.warn(
                f"{table.name} has {len(twins):,} row(s) that duplicate an earlier one, first row {twins.iloc[0]}. "
                "Each was read as another member. Remove any duplicate, or add an id column."
            )
