"""How two member files differ."""

from __future__ import annotations

from typing import Any

import pandas as pd

from hedging.book.book import Book
from hedging.market import Market
from hedging.settlement.deaths import DEATH_DATES
from indices.errors import InputError, warn

_COLUMNS = ["id", "change", "detail", "value_before", "value_after", "value_change"]


def member_changes(first: Book, second: Book, market: Market) -> pd.DataFrame:
    """Each member who was added, removed or changed, with the best estimate of the pensions before and after."""
    (old, before), (new, after) = (_by_id(book, market) for book in (first, second))
    fields, both = old.columns.union(new.columns, sort=False), old.index.intersection(new.index)
    was, now = (frame.reindex(index=both, columns=fields).astype(object) for frame in (old, new))
    differs = ~((was == now) | (was.isna() & now.isna()))
    rows = [(member, "removed", "") for member in old.index.difference(both)]
    rows += [(member, "added", "") for member in new.index.difference(both)]
    for member in both[differs.any(axis=1)]:
        changed = fields[differs.loc[member].to_numpy()]
        detail = [f"{name}: {_shown(was.at[member, name])} to {_shown(now.at[member, name])}" for name in changed]
        rows.append((member, changed[0] if len(changed) == 1 else "several fields", ", ".join(detail)))
    if len(rows) > max(len(old) / 2, 10):
        warn(
            f"{second.members.name} changes {len(rows):,} of {len(old):,} rows. Check that its ids are the first "
            "file's, and that its ages and pensions are those at inception."
        )
    table = pd.DataFrame(rows, columns=_COLUMNS[:3])
    table["value_before"], table["value_after"] = (table["id"].map(value).fillna(0.0) for value in (before, after))
    return table.assign(value_change=table["value_after"] - table["value_before"])[_COLUMNS]


def _by_id(book: Book, market: Market) -> tuple[pd.DataFrame, pd.Series[float]]:
    frame, schedule = book.members.frame.drop(columns="row").set_index("id"), market.schedule(book)
    if "" in frame.index:
        raise InputError(f"Some members of {book.members.name} have no id, so they cannot be compared. Fill them in.")
    # A death after inception is experience, not a correction.
    for name in frame.columns.intersection(list(DEATH_DATES)):
        frame[name] = frame[name].where(frame[name] <= pd.Timestamp(market.valuation_date))
    values = schedule.member_values(schedule.force(market.central(schedule.last_year)))
    return frame, pd.Series(values, frame.index)


def _shown(cell: Any) -> str:
    if pd.isna(cell):
        return "blank"
    return str(cell.date()) if isinstance(cell, pd.Timestamp) else f"{cell:.12g}" if isinstance(cell, float) else cell
