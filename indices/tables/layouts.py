"""The layouts in which people keep their own tables: a row for each rate, or a column for each sex or year."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import pandas as pd

from indices.conventions import FloatArray, Sex
from indices.errors import Code, InputError
from indices.files.cells import CellGrid, Cells, key, quoted
from indices.files.columns import Table
from indices.files.format import FileFormat
from indices.files.scaled_rates import refuse_scaled_rates
from indices.files.table import table_from_grids
from indices.tables.table import YEARS

_SEX_WORDS = {
    Sex.MALE: "male males men maenner maennlich homme hommes mannen",
    Sex.FEMALE: "female females women frauen weiblich femme femmes vrouwen",
}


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
    """

    name: str
    source: str
    frame: pd.DataFrame
    across: Across | None = None
    trend: Records | None = None
    log: bool | None = None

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


def sex_in(text: str) -> Sex | None:
    """The one sex that a title names, if it names just one."""
    words = {key(word) for word in re.findall(r"[^\W\d_]+", text)}
    named = [sex for sex, known in _SEX_WORDS.items() if words & set(known.split())]
    return named[0] if len(named) == 1 and not re.search(r"%|unisex|blend", text, re.I) else None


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


def years_across(name: str, text: str, across: Across | None) -> Across:
    """Whether years along the top are calendar years or birth years, from the user or else the file's own words."""
    birth = re.search(r"birth.?year|year.of.birth|born|jahrgang|geburtsjahr", text, re.I)
    calendar = re.search(r"calendar|kalenderjahr|period", text, re.I)
    if across is None and bool(birth) == bool(calendar):
        raise InputError(
            f"{name} has a column for each year, which could be calendar years or birth years. "
            'Say which with across="year" or across="birth_year" (--across).'
        )
    return across or (Across.BIRTH_YEAR if birth else Across.YEAR)


AGE = ["x", "attained age", "age x", "Alter", "Alter x", "leeftijd"]
SEX = ["gender", "Geschlecht", "geslacht"]
_RATE = ["qx", "rate", "mortality rate", "probability of death", "Sterbewahrscheinlichkeit", "sterftekans"]
_WORDS = {
    "male": "male males men m Männer männlich mannen",
    "female": "female females women f w Frauen weiblich vrouwen",
}
_ULTIMATE = ("ultimate", "ult", "u")


def _named(kinds: str, sex: str) -> list[str]:
    return [pair for kind in kinds.split() for word in _WORDS[sex].split() for pair in (kind + word, word + kind)]


_FIELDS = {
    "age": [*AGE, "age year", "age calendar year", "age birth year", "Alter Jahr", "Alter Jahrgang"],
    "selection_age": ["issue age", "select age", "entry age", "age at selection", "Eintrittsalter"],
    "sex": SEX,
    "year": ["calendar year", "Jahr", "Kalenderjahr", "jaar"],
    "birth_year": ["year of birth", "cohort", "generation", "Geburtsjahr", "Jahrgang"],
    "duration": ["Dauer"],
    "q": [*_RATE, "unisex"],
    "male": [*_WORDS["male"].split(), *_named("q qx", "male")],
    "female": [*_WORDS["female"].split(), *_named("q qx qy", "female"), "qy"],
    "trend": ["lambda"],
    "trend_male": _named("trend lambda", "male"),
    "trend_female": _named("trend lambda", "female"),
    "improvement": ["improvement rate"],
    "improvement_male": _named("improvement", "male"),
    "improvement_female": _named("improvement", "female"),
}
_TRENDS = [name for name in _FIELDS if name.startswith(("trend", "improvement"))]


def read_layout(grids: Sequence[CellGrid], format: FileFormat, scale: bool, across: Across | None) -> Records:
    """A user's mortality rates, or their improvement ``scale``."""
    table = table_from_grids(grids, _FIELDS, required=[("age", "selection_age")], format=format, wide=True)
    if not format.units:
        refuse_scaled_rates(table, next((name for name in _TRENDS if scale and name in table), "q"))
    keys = _keys(table)
    trend = _trend(table, keys)
    others = [(re.sub(r"(?<=\d)[.,]0+$", "", text), cells) for text, cells in table.others]
    numbered = [(text, cells) for text, cells in others if re.fullmatch(r"\d+\+?", text) or key(text) in _ULTIMATE]
    columns = _by_sex(table, "q", "male", "female")
    if unread := [quoted(text) for text, _ in others if columns or text not in dict(numbered)]:
        Code.NOT_READ.warn(f"These columns of {table.name} were not read: {', '.join(unread[:10])}.")
    bounds = (-0.5, 0.5) if scale else (0, 1)
    if columns:
        frame = _long(table, keys, columns, bounds)
        return Records(table.name, source_of(table), frame, _across(table), trend, False)
    if numbered:
        frame, across = _wide(table, keys, numbered, bounds, Across.YEAR if scale else across)
        return Records(table.name, source_of(table), frame, across, trend, False)
    if scale and trend is not None:
        return trend
    raise InputError(
        f"{table.name} has no column of rates. Head it q, or male and female, or name it in the format setting "
        'columns = {q = "its header"}.'
    )


def _across(table: Table) -> Across | None:
    given = [across for across in Across if across in table]
    if len(given) > 1:
        raise InputError(f"{table.name} has columns for both {given[0]} and {given[1]}. Keep one of them.")
    return given[0] if given else None


def _keys(table: Table) -> pd.DataFrame:
    """Each row's number, sex, age and second axis."""
    ages = table.numbers("age" if "age" in table else "selection_age", 0, 150, whole=True)
    sexes = table.sexes("sex", total=True) if "sex" in table else sex_in(" ".join(table.titles)) or Sex.TOTAL
    keys = pd.DataFrame({"row": table.rows, "sex": sexes, "age": ages})
    if (across := _across(table)) == Across.DURATION:
        cells = table.cells["duration"]
        table.cells["duration"] = np.array(["" if key(cell) in _ULTIMATE else cell for cell in cells], dtype=object)
        keys["at"] = table.numbers("duration", 0, 150, blank=True, whole=True)
        keys["at"] -= min(keys["at"].min(), 1)
        if "age" not in table:
            raise InputError(f"With a duration column, {table.name} needs the attained age. Add a column age.")
    elif across is not None:
        keys["at"] = table.numbers(across, *YEARS, whole=True)
    table.check()
    return keys


def _by_sex(table: Table, both: str, male: str, female: str) -> dict[Sex | None, str]:
    """The columns that hold one kind of rate, by the sex that their header names."""
    named: dict[Sex | None, str] = {
        Sex(sex): name for sex, name in (("male", male), ("female", female)) if name in table
    }
    if named and "sex" in table:
        raise InputError(f"{table.name} has a sex column, and also a column for each sex. Keep one or the other.")
    if both not in table:
        return named
    # German tables write qx for men and qy for women.
    if list(named) == [Sex.FEMALE] and (key(table.headers[both]), key(table.headers[female])) == ("qx", "qy"):
        return {Sex.MALE: both, **named}
    return {**named, Sex.TOTAL if named else None: both}


def _long(
    table: Table, keys: pd.DataFrame, columns: dict[Sex | None, str], bounds: tuple[float, float]
) -> pd.DataFrame:
    frames = []
    for sex, column in columns.items():
        # The unit of q also holds for the sexes' columns.
        if column in ("male", "female") and "q" in table.format.units and column not in table.format.units:
            values = stacked(table, [table.cells[column]], table.headers[column], *bounds)
        else:
            values = table.rates(column, *bounds, blank=True)
        frames.append(keys.assign(value=values, sex=sex or keys["sex"]))
    table.check()
    return pd.concat(frames, ignore_index=True)


def _trend(table: Table, keys: pd.DataFrame) -> Records | None:
    kinds = {kind: _by_sex(table, kind, f"{kind}_male", f"{kind}_female") for kind in ("trend", "improvement")}
    if all(kinds.values()):
        raise InputError(f"{table.name} has both a trend and an improvement. Keep one of them.")
    for kind, columns in kinds.items():
        if columns:
            frame = _long(table, keys, columns, (-0.5, 0.5))
            return Records(f"the {kind} in {table.name}", source_of(table), frame, _across(table), log=kind == "trend")
    return None


def _wide(
    table: Table,
    keys: pd.DataFrame,
    columns: list[tuple[str, Cells]],
    bounds: tuple[float, float],
    across: Across | None,
) -> tuple[pd.DataFrame, Across]:
    if "at" in keys:
        raise InputError(f"{table.name} has a column {_across(table)}, so its rates belong in one column, headed q.")
    heads = np.array([int(text) if text.isdigit() else np.nan for text, _ in columns])
    frame = pd.concat([keys] * len(columns), ignore_index=True)
    frame["value"] = stacked(table, [cells for _, cells in columns], "the rate", *bounds)
    if ((heads >= YEARS[0]) & (heads <= YEARS[1])).all() and across != Across.DURATION:
        text = " ".join([*table.titles, table.headers.get("age", "")])
        return frame.assign(at=np.repeat(heads, len(keys))), years_across(table.name, text, across)
    select = heads[~np.isnan(heads)]
    if len(select) != len(heads) - 1 or not len(select) or select.min() > 1 or np.ptp(select) >= len(select):
        raise InputError(
            f"{table.name} has the columns {', '.join(text for text, _ in columns[:10])}. Head them with years, "
            "or with the durations 1, 2, ... and then 'ultimate'."
        )
    since = np.repeat(heads - select.min(), len(keys))
    if "selection_age" in table:
        start = np.tile(table.numbers("selection_age", 0, 150, whole=True), len(columns))
        table.check()
        frame["age"] = start + np.where(np.isnan(since), len(select), since)
    elif key(table.headers["age"]) != "attainedage":
        raise InputError(
            f"The select rates in {table.name} could be by either age. Head the column 'attained age' or 'issue age'."
        )
    return frame.assign(at=since), Across.DURATION
