"""Groups of members, picked by the columns of their file, and the tables and multiples of such groups."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from hedging.book.headers import STATUS_OF
from hedging.book.terms import check_both_sexes
from indices.conventions import BoolArray
from indices.errors import InputError, check_kind, check_number, choice
from indices.files.cells import as_text, key, quoted
from indices.files.columns import Table
from indices.tables.table import MortalityTable

MAX_MULTIPLE = 20.0
LABEL = "label:"
"""With the key of a header, the column of the members' frame that holds its text."""

Where: TypeAlias = Mapping[str, str | int | Sequence[str | int]]
"""By header, the text or texts that a member's row must hold."""


def check_multiple(name: str, value: object) -> float:
    return check_number(name, value, 0, MAX_MULTIPLE, above=True, hint="Multiples are decimals: write 0.9 for 90%.")


def check_multiples(name: str, given: float | Mapping[str, float]) -> None:
    """One multiple, or one for each sex."""
    check_both_sexes(name, given)
    for multiple in given.values() if isinstance(given, Mapping) else [given]:
        check_multiple(name, multiple)


class Stage(StrEnum):
    """The part of a life in which a group's mortality applies."""

    BEFORE_RETIREMENT = "before-retirement"
    RETIRED = "retired"
    SURVIVOR = "survivor"


@dataclass(frozen=True)
class MortalityGroup:
    """A ``table`` or a ``multiple`` of mortality, or both, for the members ``where`` a column holds some text.

    A life takes the table of its first group that has one, and the multiples of all its groups.

    Args:
        table: Replaces the book's table, with the same ``improvements``. It need cover only the ages at which it is
            used.
        multiple: A factor on the force of mortality.
        where: By header, the text that the member's row must hold, in any case. Under ``status``, a usual word stands
            for all that mean the same.
        stage: "before-retirement", "retired", or "survivor" for spouses and widowed members. By default the group
            covers each row's own life, and no spouse. A spouse is picked by the member's row.

    Raises:
        InputError: If the multiple is out of range, the stage is unknown, or the group has neither ``where`` nor
            ``stage``.

    >>> MortalityGroup(multiple=1.4, where={"Health": "Ill"}, stage="retired").in_words()
    'times 1.4 for Health Ill, retired'
    """

    table: MortalityTable | None = None
    multiple: float = 1.0
    where: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    stage: Stage | str | None = None

    def __post_init__(self) -> None:
        check_kind("A group's table", self.table, MortalityTable | None, "Pass what read_table returns.")
        check_multiple("A group's multiple", self.multiple)
        object.__setattr__(self, "where", check_where(self.where))
        if self.stage is not None:
            object.__setattr__(self, "stage", choice(Stage, self.stage, "stage"))
        elif not self.where:
            raise InputError("A group of mortality does not say whom it covers. Give where, stage or both.")

    def in_words(self) -> str:
        what = [f"on {self.table.name}"] if self.table else []
        what += [f"times {self.multiple:g}"] if self.multiple != 1 or not what else []
        return f"{' '.join(what)} for {', '.join(filter(None, [where_in_words(self.where), self.stage]))}"

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "table": self.table and self.table.assumptions()}


def check_where(where: Where) -> dict[str, tuple[str, ...]]:
    check_kind("where", where, Mapping, 'Give texts by header, such as {"Collar": "Blue"}.')
    listed = {header: texts if isinstance(texts, list | tuple) else [texts] for header, texts in where.items()}
    for header, texts in listed.items():
        if not texts:
            raise InputError(f"No text is given for the column {quoted(header)}. Give at least one.")
    return {str(header): tuple(map(as_text, texts)) for header, texts in listed.items()}


def where_in_words(where: Where) -> str:
    return " and ".join(f"{header} {' or '.join(texts)}" for header, texts in check_where(where).items())


def _label(cell: object) -> str:
    # Punctuation counts, so that bands such as A+ and A- stay apart.
    return " ".join(as_text(cell).casefold().split())


def take_labels(table: Table, headers: Sequence[str]) -> dict[str, Any]:
    """The text of some columns. They no longer count as unread."""
    columns = [*table.others, *((table.headers[name], cells) for name, cells in table.cells.items())]
    labels = {}
    for header in headers:
        found = [cells for text, cells in columns if key(text) == key(header)]
        if not found and key(header) == "status" and "status" in table:
            found = [table.cells["status"]]
        if len(found) != 1:
            raise InputError(
                f"A group is picked by the column {quoted(header)}, but {table.name} has {len(found) or 'none'} of "
                f"that name. Its headers are {', '.join(quoted(text) for text, _ in columns[:30])}. Correct one."
            )
        codes, distinct = pd.factorize(found[0])
        labels[LABEL + key(header)] = np.array([_label(cell) for cell in distinct], object)[codes]
    table.others = [(text, cells) for text, cells in table.others if LABEL + key(text) not in labels]
    return labels


def holds(frame: pd.DataFrame, header: str, text: str) -> BoolArray:
    """The rows with a text in a column. A usual word for a status stands for all that mean the same."""
    if key(header) == "status" and key(text) in STATUS_OF and "status" in frame:
        status = frame["status"].fillna("retired")
        status = status.mask(frame["deferred"] > 0, "deferred") if "deferred" in frame else status
        return np.asarray(status == STATUS_OF[key(text)])
    if LABEL + key(header) not in frame:
        raise InputError(
            f"Members are picked by the column {quoted(header)}, which was not kept when their file was read. "
            f'Give the book keep = ["{header}"].'
        )
    return np.asarray(frame[LABEL + key(header)] == _label(text))


def picked(frame: pd.DataFrame, where: Where) -> BoolArray:
    """The rows that meet every condition."""
    rows = np.ones(len(frame), bool)
    for header, texts in check_where(where).items():
        rows &= np.logical_or.reduce([holds(frame, header, text) for text in texts])
    return rows


def unmatched(frame: pd.DataFrame, where: Where) -> list[str]:
    """The conditions that no row meets, which are probably misspelt."""
    conditions = [(header, text) for header, texts in check_where(where).items() for text in texts]
    return [f"{header} {quoted(text)}" for header, text in conditions if not holds(frame, header, text).any()]
