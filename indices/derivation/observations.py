"""A book's experience as the cells that a derivation needs."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd

from indices.conventions import Sex
from indices.errors import Code, InputError, choice
from indices.files.cells import quoted
from indices.files.columns import Table
from indices.files.format import FileFormat
from indices.files.sources import Source
from indices.files.table import read_table
from indices.tables.headers import AGE, SEX
from indices.tables.table import YEARS

_FIELDS = {
    "sex": SEX,
    "age": AGE,
    "year": ["calendar year", "Jahr", "Kalenderjahr"],
    "duration": ["Dauer"],
    "deaths": ["Tote", "Todesfälle"],
    "exposure": ["exposures", "Verweildauer"],
    "death_amount": ["deaths amount", "amount deaths"],
    "exposure_amount": ["amount exposure"],
}


@runtime_checkable
class Framed(Protocol):
    """Anything that gives its figures as a table."""

    def to_frame(self) -> pd.DataFrame: ...


class Exposure(StrEnum):
    """Whether a life that dies is exposed until its death, or to the end of that year of age."""

    CENTRAL = "central"
    INITIAL = "initial"


@dataclass(frozen=True, eq=False)
class Observations:
    """``cells`` has ``sex``, ``age``, ``year``, ``duration``, ``deaths``, ``exposure`` and ``lives``.

    Deaths and initial exposures are in amounts if ``by_amount``; ``lives`` is the exposure in lives. A year or a
    duration that is not known is NaN.
    """

    cells: pd.DataFrame
    name: str
    by_amount: bool
    by_duration: bool


def observe(
    experience: Source | Framed, exposure: Exposure, format: FileFormat | None = None, sex: Sex | str | None = None
) -> Observations:
    """Checked cells from a file, a DataFrame or a result."""
    source = experience.to_frame() if isinstance(experience, Framed) else experience
    if isinstance(source, pd.DataFrame) and any(name not in (None, *source.columns) for name in source.index.names):
        source = source.reset_index()
    table = read_table(source, _FIELDS, required=["age", "deaths", "exposure"], format=format, wide=True)
    if (by_amount := "death_amount" in table) != ("exposure_amount" in table):
        raise InputError(f"To weight by amounts, {table.name} needs both death_amount and exposure_amount. Add one.")
    if unread := [quoted(text) for text, _ in table.others if text not in ("rate", "exposure_amount_squared")]:
        Code.NOT_READ.warn(
            f"These columns of {table.name} were not read, so their rows were pooled: {', '.join(unread[:10])}."
        )
    lives = _counts(table, "deaths", "exposure", exposure)
    deaths, exposed = _counts(table, "death_amount", "exposure_amount", exposure) if by_amount else lives
    chosen = None if sex is None else choice(Sex, sex, "sex").value
    cells = {
        "sex": table.sexes("sex", total=True) if "sex" in table else chosen or "total",
        "age": table.numbers("age", 0, 150, whole=True),
        "year": table.numbers("year", *YEARS, whole=True) if "year" in table else np.nan,
        "duration": table.numbers("duration", -150, 1000, blank=True, whole=True) if "duration" in table else np.nan,
    }
    table.check()
    frame = pd.DataFrame(cells).assign(deaths=deaths, exposure=exposed, lives=lives[1]).astype({"age": np.int64})
    frame = frame if chosen is None else frame[frame["sex"] == chosen]
    if not frame["deaths"].any():
        raise InputError(f"{table.name} has no {chosen + ' ' if chosen else ''}deaths. Give an experience with some.")
    if frame["sex"].nunique() > 1 and (frame["sex"] == "total").any():
        raise InputError(f"{table.name} has rows for one sex and for both together. Keep one kind, or give sex.")
    name = getattr(experience, "name", None) if isinstance(experience, Framed) else None
    by_duration = bool(frame["duration"].notna().any())
    return Observations(frame[frame["exposure"] > 0], name or table.name, by_amount, by_duration)


def _counts(table: Table, deaths: str, exposure: str, kind: Exposure) -> tuple[np.ndarray, np.ndarray]:
    """Deaths and initial exposures."""
    died, exposed = table.numbers(deaths, 0, blank=True), table.numbers(exposure, 0)
    table.bad.add(table.blanks(deaths) & (exposed > 0), f"{table.headers[deaths]} is empty; write 0 for none")
    died = np.nan_to_num(died)
    if kind == Exposure.CENTRAL:
        return died, exposed + died / 2
    table.reject(deaths, died > exposed, "is above the initial exposure; correct it, or say that exposure is central")
    return died, exposed
