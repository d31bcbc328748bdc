"""The deaths reported since inception, and matching them to a book's members."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from hedging.book.groups import picked
from hedging.book.headers import FIELDS
from hedging.book.likely import take_ids
from hedging.book.member_file import Members
from hedging.book.tranche_file import AMOUNT, TRANCHE_HEADERS
from hedging.book.unread import meaning_of
from indices.errors import Code, InputError
from indices.files.bad_rows import BadRows
from indices.files.body import is_value, near_misses
from indices.files.cells import key, quoted
from indices.files.columns import Table
from indices.files.format import FileFormat, setting
from indices.files.sources import Source
from indices.files.table import read_table

DEATH_DATES = ("death_date", "spouse_death_date")
_NEVER = np.datetime64("NaT", "s")
_BLANKS: dict[str, Any] = {
    **dict.fromkeys((*DEATH_DATES, "birth_date", "spouse_birth_date"), _NEVER),
    **dict.fromkeys(("count", "spouse_fraction"), np.nan),
    **dict.fromkeys(("sex", "spouse_sex"), ""),
}
_CORRECT = "if the first member file was wrong, give a corrected one"


@dataclass(frozen=True, eq=False)
class Deaths:
    """All deaths reported so far. Build it with ``read_deaths``.

    A ``whole`` file has a row for every member, dead or alive; any other lists only those with a death.
    """

    frame: pd.DataFrame
    name: str
    whole: bool
    notes: tuple[str, ...] = ()


def read_deaths(source: Source, format: FileFormat | None = None) -> Deaths:
    """Read the member file with its dates of death, or a list with just ``id`` and ``death_date``.

    Args:
        source: A file or a DataFrame.
        format: How to read the file, where that cannot be told from the file itself.

    Raises:
        InputError: If the file does not say who died, or a cell cannot be read.

    >>> read_deaths(pd.DataFrame({"id": ["A7"], "death_date": ["2025-03-14"]})).whole
    False
    """
    table = read_table(source, FIELDS, required=["death_date"], format=format, wide=True)
    by_tranche = any(key(header) in map(key, ("tranche", *TRANCHE_HEADERS)) for header, _ in table.others)
    take_ids(table, repeated=True)
    _warn_of_unread_columns(table)
    whole = "pension" in table or "monthly_pension" in table
    whole = whole and (bool(table.blanks("death_date").any()) or "id" not in table)
    if "id" not in table and not (whole and "sex" in table):
        raise InputError(f"{table.name} does not say who died. Add an id column, or give the whole member file.")
    columns: dict[str, Any] = {"row": table.rows, **_BLANKS}
    columns["id"] = table.text("id") if "id" in table else [str(at + 1) for at in range(len(table))]
    for name in (name for name in _BLANKS if name in table):
        if name in DEATH_DATES:
            columns[name] = table.dates(name, date(1950, 1, 1), blank=True, likely_by=date(2049, 12, 31))
        elif name.endswith("birth_date"):
            columns[name] = table.dates(name, date(1870, 1, 1), blank=True, likely_by=date(2019, 12, 31))
        elif name == "count":
            columns[name] = table.numbers(name, 1, 1e9, blank=True, whole=True)
        else:
            read = table.sexes(name, blank=True) if name.endswith("sex") else table.rates(name, 0, 1, blank=True)
            columns[name] = read
    table.check()
    frame = pd.DataFrame(columns)
    if by_tranche and "id" in table:
        frame = frame[~frame.drop(columns="row").duplicated()].reset_index(drop=True)
    notes = [f"{table.name} has no ids, so its rows are matched to the book's in order."] if "id" not in table else []
    notes += (
        [f"The pensions in {table.name} are not read: amounts are the book's, with its increases."] if whole else []
    )
    return Deaths(frame.assign(count=frame["count"].fillna(1)), table.name, whole, tuple(notes))


def _warn_of_unread_columns(table: Table) -> None:
    """Only who died, when, and whom they left is read here, so a column of benefits draws no warning."""
    unsettled = [name for name in FIELDS if name not in table.format.columns]
    for header, cells in table.others:
        name = meaning_of(header) or near_misses([header], FIELDS, unsettled).get(header)
        if name in ("id", *_BLANKS) and name in unsettled and (name not in table or any(map(is_value, cells[:100]))):
            remedy = setting(f'columns = {{{name} = "{header}"}}')
            Code.NOT_READ.warn(
                f"The column {quoted(header)} of {table.name} was not read. If it is the {name}, give {remedy}."
            )


def match(deaths: Deaths, members: Members, inception: date) -> tuple[pd.DataFrame, list[str]]:
    """Every life of the book with what has been reported of it, and notes on the matching.

    Each row holds ``count`` lives of the member at the position ``member``. A grouped row is split by its deaths.
    """
    if members.whole is not None:
        # The deaths are those of the whole scheme, so they are checked against it.
        lives, notes = match(deaths, members.whole, inception)
        rows = picked(members.whole.frame, members.where)
        lives = lives[rows[lives["member"]]].reset_index(drop=True)
        return lives.assign(member=(np.cumsum(rows) - 1)[lives["member"]]), notes
    book = members.frame.reset_index(drop=True)
    book = book.assign(**{name: blank for name, blank in _BLANKS.items() if name not in book})
    if (book["id"] == "").any():
        raise InputError(f"Some members of {members.name} have no id, so deaths cannot be matched. Fill the ids in.")
    size, position = book["count"].fillna(1).to_numpy(), pd.Index(book["id"]).get_indexer(pd.Index(deaths.frame["id"]))
    lives = deaths.frame.assign(member=position)
    notes = list(deaths.notes)
    # With tranches, a whole file need not have a column of pensions. It is known by its living members.
    living = lives[list(DEATH_DATES)].isna().all(axis=1).any()
    whole = deaths.whole or (living and any(name.startswith(AMOUNT) for name in book.columns))
    if not whole:
        bad, ids = BadRows(deaths.name, lives["row"]), lives["id"].to_numpy()
        bad.add(position < 0, lambda at: f"id '{ids[at]}' is not in {members.name}; correct it or remove the row")
        bad.check()
    elif strangers := int((position < 0).sum()):
        notes.append(f"{strangers:,} row(s) of {deaths.name} are not members of the hedged book, and do not count.")
    lives = lives[position >= 0].reset_index(drop=True)
    rest = size - np.bincount(lives["member"], lives["count"], len(book))
    _check_rows(deaths.name, lives, book.iloc[lives["member"]].reset_index(drop=True), rest, inception)
    if whole and (rest > 0).any():
        raise InputError(
            f"{deaths.name} lacks {rest.sum():,.0f} of the lives in {members.name}, first id "
            f"'{book['id'][rest > 0].iloc[0]}'. Keep every life in it, the dead with a death_date, or list only "
            f"id and death_date; {_CORRECT}."
        )
    unreported = pd.DataFrame({"member": np.arange(len(book)), "id": book["id"], **_BLANKS, "count": rest})[rest > 0]
    lives = lives.drop(columns="row")
    lives = (pd.concat([lives, unreported]) if len(unreported) else lives).sort_values(
        "member", kind="stable", ignore_index=True
    )
    for name in DEATH_DATES:
        first = book[name].iloc[lives["member"]].reset_index(drop=True)
        lives[name] = lives[name].fillna(first)
        if early := int(((lives[name] <= pd.Timestamp(inception)) & ~(first <= pd.Timestamp(inception))).sum()):
            notes.append(
                f"{early:,} row(s) of {deaths.name} have a {name} on or before inception that {members.name} lacks. "
                "No pension is counted for those lives, but they stay in the fixed leg until a corrected member "
                "file takes them out."
            )
    return lives, notes


def _check_rows(name: str, lives: pd.DataFrame, first: pd.DataFrame, rest: np.ndarray, inception: date) -> None:
    """``first`` holds each row's member as the book has it."""
    bad, ids = BadRows(name, lives["row"]), lives["id"]
    bad.add(rest[lives["member"]] < 0, lambda at: f"id '{ids[at]}' has more lives here than in the book; remove one")
    bad.add((lives["sex"] != "") & (lives["sex"] != first["sex"]), f"the sex is not the book's; {_CORRECT}")
    for prefix in ("", "spouse_"):
        birth, death = f"{prefix}birth_date", f"{prefix}death_date"
        differs = lives[birth].notna() & first[birth].notna() & (lives[birth] != first[birth])
        bad.add(differs, f"{birth} is not the book's; {_CORRECT}")
        bad.add(lives[death] < first[birth].fillna(lives[birth]), f"{death} is before the birth; correct it")
        revived = (first[death] <= pd.Timestamp(inception)) & (lives[death] > pd.Timestamp(inception))
        bad.add(revived, f"{death} is after inception, but the book has this life as dead by then; {_CORRECT}")
    bad.check()
