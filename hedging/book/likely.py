"""Columns whose header may also mean something else. They are read only if their cells bear it out."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hedging.book.amounts import yearly_amounts
from hedging.book.forms import shares_and_years
from hedging.book.headers import LIKELY
from hedging.book.terms import Tranche
from indices.conventions import BoolArray
from indices.errors import InputError
from indices.files.body import header_key
from indices.files.cells import key
from indices.files.columns import Table

_PERCENT = 100
"""Spouses' pensions that never exceed this may be shares."""


def take_ids(table: Table, repeated: bool) -> None:
    """``repeated`` says that a member may have several rows."""
    if (trial := _trial(table, "id")) is not None:
        ids = trial.text("id", blank=True)
        if (ids != "").all() and (repeated or len(set(ids.tolist())) == len(ids)):
            _take(table, trial, "id")


def take_likely(table: Table, tranches: Sequence[Tranche], collective: bool) -> None:
    """Add such columns to those that the table reads. Any that is left draws the warning of an unread column."""
    take_ids(table, "tranche" in table)
    _take_if(table, "pension_start", lambda trial: trial.dates("pension_start", blank=True))
    _take_if(table, "guarantee_years", lambda trial: trial.numbers("guarantee_years", 0, 50, blank=True))
    if "spouse_fraction" in table or any(tranche.spouse_fraction is not None for tranche in tranches):
        return
    # A survivor's pension can be valued only for a named spouse, or by the collective method.
    named = [~table.blanks(name) for name in ("spouse_birth_date", "spouse_age") if name in table]
    alone: BoolArray = ~np.logical_or.reduce([np.full(len(table), collective), *named])
    if "guarantee_years" not in table:
        _take_if(table, "form", lambda trial: shares_and_years(trial)[0], lambda share: not (share[alone] > 0).any())
    if "form" not in table and "tranche" not in table:
        _take_if(
            table,
            "spouse_pension",
            lambda trial: yearly_amounts(trial, "spouse_pension"),
            lambda amounts: np.nanmax(amounts) > _PERCENT and not (amounts[alone] > 0).any(),
        )


def _take_if(
    table: Table, name: str, read: Callable[[Table], Any], usable: Callable[[Any], Any] = lambda _: True
) -> None:
    """Most cells must be of the column's kind. The others are then bad rows."""
    if (trial := _trial(table, name)) is None:
        return
    try:
        values = read(trial)
    except InputError:
        return
    if 2 * pd.notna(values).sum() > (~trial.blanks(name)).sum() and usable(values):
        _take(table, trial, name)


def _trial(table: Table, name: str) -> Table | None:
    """A copy of the table that reads the one likely column of that name, if there is one."""
    known = set(map(key, LIKELY[name]))
    found = [(text, cells) for text, cells in table.others if {key(text), header_key(text)} & known]
    if name in table or name in table.format.columns or len(found) != 1:
        return None
    header, cells = found[0]
    others = [other for other in table.others if other[0] != header]
    cells_by_name, headers = table.cells | {name: cells}, table.headers | {name: header}
    return replace(table, cells=cells_by_name, headers=headers, others=others, notes=[])


def _take(table: Table, trial: Table, name: str) -> None:
    table.cells, table.headers, table.others = trial.cells, trial.headers, trial.others
    table.notes.append(f"'{table.headers[name]}' was read as the {name}.")
