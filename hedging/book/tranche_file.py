"""Tranches in a member file: a column for each, or a row for each."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hedging.book.amounts import yearly_amounts
from hedging.book.terms import Tranche
from indices.conventions import FloatArray
from indices.errors import InputError
from indices.files.cells import key, quoted
from indices.files.columns import Table
from indices.files.format import setting

AMOUNT = "pension:"
"""With a tranche's name, the column of the members' frame that holds its yearly amounts."""

TRANCHE_HEADERS = ["tranche name", "element", "pension element"]
_TOTALS = ["total", "total pension", "total annual pension", "total pension p.a.", "total benefit", "Gesamtrente"]


def tranche_fields(tranches: Sequence[Tranche]) -> dict[str, list[str]]:
    """The further columns to look for, in either layout."""
    if not tranches:
        return {}
    seen: dict[str, Tranche] = {}
    for tranche in tranches:
        if (other := seen.setdefault(key(tranche.header), tranche)) is not tranche:
            raise InputError(
                f"The tranches '{other.name}' and '{tranche.name}' would both read {quoted(tranche.header)}, since "
                "case and punctuation do not count. Give each its own column."
            )
    named = {AMOUNT + tranche.name: [tranche.header] for tranche in tranches}
    return {"tranche": TRANCHE_HEADERS, "total_pension": _TOTALS, **named}


def in_rows(table: Table, tranches: Sequence[Tranche]) -> bool:
    """Whether the file has a row for each tranche, and not a column."""
    if "tranche" not in table or all(AMOUNT + tranche.name in table for tranche in tranches):
        return False
    if "id" not in table:
        remedy = setting('columns = {id = "its header"}')
        raise InputError(f"{table.name} has a row for each tranche, but no ids to join them by. Give {remedy}.")
    if "pension" not in table and "monthly_pension" not in table:
        remedy = setting('columns = {pension = "its header"}')
        raise InputError(f"{table.name} has a row for each tranche, but no column for its amount. Give {remedy}.")
    if "spouse_pension" in table:
        raise InputError(
            f"{table.name} has a row for each tranche, so {quoted(table.headers['spouse_pension'])} could be that "
            "tranche's or the whole pension's. Give each tranche a spouse_fraction in its place."
        )
    return True


def from_columns(table: Table, tranches: Sequence[Tranche]) -> dict[str, FloatArray]:
    """Each tranche's amounts, and their sum as the pension. A total in the file must agree with it."""
    amounts = {}
    for tranche in tranches:
        if (name := AMOUNT + tranche.name) not in table:
            seen = ", ".join(quoted(header) for header, _ in table.others[:30]) or "none"
            raise InputError(
                f"{table.name} has no column {quoted(tranche.header)} for the tranche '{tranche.name}'. The headers "
                f"not read are: {seen}. Correct the tranche's column; for a file with a row for each tranche, give "
                + setting('columns = {tranche = "its header"}.')
            )
        amounts[name] = np.nan_to_num(yearly_amounts(table, name))
        if blanks := int(table.blanks(name).sum()):
            table.notes.append(f"{quoted(table.headers[name])} is empty in {blanks:,} row(s), which means 0.")
    table.bad.add(np.logical_and.reduce(list(map(table.blanks, amounts))), "every tranche is empty; fill one in")
    table.check()
    pension = np.sum(list(amounts.values()), axis=0)
    for name in ("total_pension", "pension", "monthly_pension"):
        if name in table:
            check_sum(table, name, pension, len(tranches))
    return {"pension": pension, **amounts}


def check_sum(table: Table, total: str, pension: FloatArray, parts: int) -> None:
    """Refuse the rows whose ``total`` is further from the sum of their tranches than rounding explains."""
    written = table.numbers(total, 0, blank=True, money=True)
    times = 12 if total == "monthly_pension" or table.format.units.get("pension") == "month" else 1
    step = 0.01 if np.nansum(written % 1) else 1.0
    unread = setting(f'columns = {{{total} = ""}}')
    table.reject(
        total,
        np.abs(written - pension / times) > step * (parts + 1) / 2 + 1e-9,
        lambda at: (
            f"is not the sum of the tranches, {pension[at] / times:,.2f}; list every tranche, or if the column is no "
            f"total, give {unread}"
        ),
    )


def from_rows(table: Table, frame: pd.DataFrame, tranches: Sequence[Tranche]) -> pd.DataFrame:
    """One row for each member, from a ``frame`` with one for each tranche. They must agree on everything else."""
    known = {key(text): tranche.name for tranche in tranches for text in (tranche.name, tranche.header)}
    codes, labels = pd.factorize(table.text("tranche"))
    name = np.array([known.get(key(label), "") for label in labels], object)[codes]
    listed = ", ".join(tranche.header for tranche in tranches)
    table.reject("tranche", (name == "") & ~table.blanks("tranche"), f"is not among the tranches ({listed}); add it")
    member = pd.factorize(frame["id"])[0]
    first = np.unique(member, return_index=True)[1]
    again = pd.DataFrame({"member": member, "name": name}).duplicated() & (name != "")
    table.reject("tranche", again, "is repeated for this member; give each tranche one row")
    for column in frame.columns.drop(["row", "id", "pension"]):
        mine, theirs = frame[column], frame[column].iloc[first[member]].reset_index(drop=True)
        table.bad.add(
            (mine != theirs) & ~(mine.isna() & theirs.isna()),
            lambda at, column=column: (  # type: ignore[misc]
                f"{table.headers.get(column, column)} is not as in the member's first row, "
                f"{table.rows[first[member[at]]]}; make them agree, and give a tranche's own terms with the tranche"
            ),
        )
    table.check()
    pension = np.bincount(member, frame["pension"]).astype(np.float64)
    if "total_pension" in table:
        check_sum(table, "total_pension", pension[member], len(tranches))
    amounts = {AMOUNT + each.name: np.bincount(member, frame["pension"] * (name == each.name)) for each in tranches}
    table.notes.append(f"{len(frame):,} rows of tranches were joined into {len(first):,} members.")
    return frame.iloc[first].reset_index(drop=True).assign(pension=pension, **amounts)
