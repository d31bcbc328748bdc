"""A member file's other ways to state survivors' pensions and guarantees: amounts, and forms of payment."""

import re

import numpy as np
import pandas as pd

from hedging.book.amounts import yearly_amounts
from indices.conventions import FloatArray
from indices.files.cells import as_text, quoted
from indices.files.columns import Table

_SINGLE = re.compile(r"sla|sl|life|lifeonly|(single|straight)life(annuity)?|lifeannuity")
_JOINT = r"(?:q?j(?:&|and)?sa?|joint(?:&|and)survivor)"
_PERCENT = r"(662/3|\d{2,3}(?:\.\d+)?)%?"
_CERTAIN = r"(?:c(?:&|and)?[cl]|(?:years?)?certain(?:&|and)(?:continuous|life))"
_SHARE = re.compile(rf"{_JOINT}{_PERCENT}|{_PERCENT}{_JOINT}")
_YEARS = re.compile(rf"(\d\d?){_CERTAIN}|{_CERTAIN}(\d\d?)")


def _form(cell: object) -> tuple[float, float]:
    """The survivor's share and the guaranteed years, or NaN for a form that is not known.

    >>> [_form(text) for text in ("SLA", "J&S50", "75% J&S", "10CC")]
    [(0.0, 0.0), (0.5, 0.0), (0.75, 0.0), (0.0, 10.0)]
    """
    text = re.sub(r"[\s_-]", "", as_text(cell).lower())
    if _SINGLE.fullmatch(text):
        return 0.0, 0.0
    if found := _SHARE.fullmatch(text):
        written = found[1] or found[2]
        share = 2 / 3 if written in ("66", "67", "662/3", "66.7", "66.67") else float(written) / 100
        return (share, 0.0) if share <= 1 else (np.nan, np.nan)
    if found := _YEARS.fullmatch(text):
        return 0.0, float(found[1] or found[2])
    return np.nan, np.nan


def shares_and_years(table: Table) -> FloatArray:
    """The survivor's share and the guaranteed years of each row's form of payment."""
    codes, distinct = pd.factorize(table.cells["form"])
    return np.array([_form(cell) for cell in distinct])[codes].T


def add_forms(table: Table, frame: pd.DataFrame) -> None:
    """Set ``spouse_fraction`` and ``guarantee_years`` from each form of payment."""
    share, years = shares_and_years(table)
    unknown = np.isnan(share) & ~table.blanks("form")
    table.reject("form", unknown, "is not known; write a form such as SLA, J&S50 or 10CC")
    if blanks := int(table.blanks("form").sum()):
        table.notes.append(
            f"{quoted(table.headers['form'])} is empty in {blanks:,} row(s), which take the book's terms for survivors."
        )
    if "status" in frame and (inherited := (frame["status"] == "widowed").to_numpy() & (share > 0)).any():
        share = np.where(inherited, 0.0, share)
        table.notes.append(
            f"{inherited.sum():,} survivor(s) have a joint form in {quoted(table.headers['form'])}. It is taken as "
            "the late member's, so they leave no survivor."
        )
    _merge(table, frame, "form", "spouse_fraction", share, 0.005)
    _merge(table, frame, "form", "guarantee_years", years, 0.0)


def add_spouse_pensions(table: Table, frame: pd.DataFrame) -> None:
    """Set ``spouse_fraction`` from each spouse's pension. It may be above 1, as after a commutation."""
    amounts, pension = yearly_amounts(table, "spouse_pension"), frame["pension"].to_numpy()
    table.reject("spouse_pension", amounts > 2 * pension, "is more than twice the member's pension; correct one")
    frame["spouse_pension"] = amounts
    if none := int((amounts == 0).sum()):
        table.notes.append(
            f"{quoted(table.headers['spouse_pension'])} is 0 in {none:,} row(s), which leave no survivor."
        )
    _merge(table, frame, "spouse_pension", "spouse_fraction", amounts / np.where(pension > 0, pension, 1.0), 0.005)


def _merge(table: Table, frame: pd.DataFrame, source: str, name: str, values: FloatArray, rounding: float) -> None:
    stated = frame[name].to_numpy() if name in frame else np.full(len(frame), np.nan)
    other = table.headers.get(name, "the form of payment")
    table.reject(source, np.abs(stated - values) > rounding, f"contradicts {other}; correct one of them")
    frame[name] = np.where(np.isnan(values), stated, values)
