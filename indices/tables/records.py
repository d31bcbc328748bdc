"""A file's rates, one to a row, whatever its layout was."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import pandas as pd

from indices.conventions import FloatArray
from indices.errors import InputError
from indices.files.cells import Cells
from indices.files.columns import Table


class Across(StrEnum):
    """What a table's second axis counts."""

    YEAR = "year"
    BIRTH_YEAR = "birth_year"
    DURATION = "duration"


@dataclass(frozen=True, eq=False)
class Records:
    """``frame`` has ``row``, ``sex``, ``age`` and ``value``, which is NaN for a blank, and ``at`` if ``across`` is set.

    Across durations, ``age`` is the attained age, and ``at`` counts from 0 and is NaN for an ultimate rate.
    ``trend`` holds a trend or an improvement that the file gives beside its rates; ``log`` tells the two apart.
    ``gaps`` is set for a population's rates by year, which leave out the cells where nobody was observed.
    ``titles`` holds the lines above and below the table.
    ``sex_by_name`` is set if the sex is from a name, a note or a code, and from no column or title.
    """

    name: str
    source: str
    frame: pd.DataFrame
    across: Across | None = None
    trend: Records | None = None
    log: bool | None = None
    gaps: bool = False
    titles: str = ""
    sex_by_name: bool = False

    def arrays(self, frame: pd.DataFrame, ragged: bool = False) -> tuple[FloatArray, int, int]:
        """Some of the records by age, and by ``at`` if they have it, with the first age and the first ``at``.

        Blanks before the first value and after the last are no part of it. Any other is an error, unless ``ragged``.
        """
        filled = frame[frame["value"].notna()]
        if filled.empty:
            raise InputError(f"{self.name} has no rates in it. Fill them in.")
        axes = ["age", "at"] if "at" in filled else ["age"]
        if len(twice := filled[filled.duplicated(axes)]):
            place = " and ".join(self._place(twice[axes].iloc[0]))
            raise InputError(
                f"{self.name}, row {twice['row'].iloc[0]}: a second rate for {place}. Give one table to a file, "
                "or tell the rates apart with a column sex, year, birth_year or duration."
            )
        places = filled[axes].to_numpy(np.int64)
        first = places.min(axis=0)
        values = np.full(places.max(axis=0) - first + 1, np.nan)
        values[tuple((places - first).T)] = filled["value"]
        if not ragged and len(gaps := np.argwhere(np.isnan(values))):
            place = " and ".join(self._place(gaps[0] + first))
            raise InputError(f"{self.name} has no rate for {place}. Fill it in: a table needs every single year.")
        return values, int(first[0]), int(first[-1])

    def _place(self, place: Sequence[float] | pd.Series[float]) -> list[str]:
        return [f"{axis} {at:g}" for axis, at in zip(("age", str(self.across)), place, strict=False)]


def source_of(table: Table) -> str:
    """The file, and what was inferred or passed over in the columns read so far."""
    return " ".join([f"Read from {table.name}.", *dict.fromkeys(table.notes)])


def stacked(table: Table, columns: Sequence[Cells], header: str, low: float, high: float) -> FloatArray:
    """Columns of rates, end to end. They are read as one, so that they share a decimal mark and a unit."""
    cells, rows = np.concatenate(columns), np.tile(table.rows, len(columns))
    joined = Table(table.name, rows, {"q": cells}, {"q": header}, table.format, table.delimiter, notes=table.notes)
    values = joined.rates("q", low, high, blank=True)
    joined.check()
    return values
