"""The headers that a table's columns go by, and telling a sheet that holds a table."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from indices.data.labels import age_span
from indices.data.panels import without_life_table_functions
from indices.errors import InputError
from indices.files.body import SEARCHED_ROWS, find_header
from indices.files.cells import CellGrid, as_text, key
from indices.files.format import FileFormat
from indices.files.number_cells import is_number

AGE = ["x", "attained age", "age x", "exact age", "Alter", "Alter x", "leeftijd"]
SEX = ["gender", "Geschlecht", "geslacht"]
_RATE = [
    "qx",
    "rate",
    "mortality rate",
    "probability of death",
    "death probability",
    "death probability a",  # The SSA's period table, with the letter of its footnote.
    "Sterbewahrscheinlichkeit",
    "sterftekans",
]
_WORDS = {
    "male": "male males men m Männer männlich mannen hommes",
    "female": "female females women f w Frauen weiblich vrouwen femmes",
}
ULTIMATE = ("ultimate", "ult", "u")


def _named(kinds: str, sex: str) -> list[str]:
    return [pair for kind in kinds.split() for word in _WORDS[sex].split() for pair in (kind + word, word + kind)]


FIELDS = {
    "age": [*AGE, "age year", "age calendar year", "age birth year", "Alter Jahr", "Alter Jahrgang"],
    "selection_age": ["issue age", "select age", "entry age", "age at selection", "Eintrittsalter"],
    "sex": SEX,
    "year": ["calendar year", "Jahr", "Kalenderjahr", "jaar"],
    "birth_year": ["year of birth", "cohort", "generation", "Geburtsjahr", "Jahrgang"],
    "duration": ["Dauer"],
    "q": [*_RATE, "unisex"],
    "mx": ["central rate", "central death rate", "central mortality rate"],
    "mx_male": _named("mx", "male"),
    "mx_female": _named("mx", "female"),
    "male": [*_WORDS["male"].split(), *_named("q qx", "male")],
    "female": [*_WORDS["female"].split(), *_named("q qx qy", "female"), "qy"],
    "trend": ["lambda"],
    "trend_male": _named("trend lambda", "male"),
    "trend_female": _named("trend lambda", "female"),
    "improvement": ["improvement rate"],
    "improvement_male": _named("improvement", "male"),
    "improvement_female": _named("improvement", "female"),
}
TRENDS = [name for name in FIELDS if name.startswith(("trend", "improvement"))]


AGES = ("age", "selection_age")
_YEARS_DOWN = {key(text) for name in ("year", "birth_year") for text in (name, *FIELDS[name])}
YEAR_HEADER = re.compile(r"((?:1[7-9]|2[0-3])\d\d)(?:[.,]0+)?(\s*(?:\+|and (?:later|after|beyond)))?")
AND_UNDER = re.compile(r"(?:≤|<=)\s*(\d+)|(\d+) (?:and|or|&) (?:under|younger|below)")


def prepared(grid: CellGrid, format: FileFormat) -> CellGrid:
    """The grid with a life table's other functions set aside, and its ages down a headed column."""
    grid = without_life_table_functions(grid, format)
    if not grid.cells.size or _has_columns(grid, format, AGES):
        return grid
    for index in range(min(len(grid.cells) - 1, SEARCHED_ROWS)):
        if long := _ages_down(grid, index):
            return long
        years = [at for at, cell in enumerate(grid.cells[index]) if YEAR_HEADER.fullmatch(as_text(cell))]
        if len(years) > 1 and years[0] and not as_text(grid.cells[index, years[0] - 1]):
            below = map(as_text, grid.cells[index + 1 : index + 3, years[0] - 1])
            if all(age_span(label) or AND_UNDER.fullmatch(label) for label in below):
                cells = grid.cells.copy()
                cells[index, years[0] - 1] = "age"
                return replace(grid, cells=cells)
    return grid


def _ages_down(grid: CellGrid, index: int) -> CellGrid | None:
    """If this row heads years down and ages across, the table with a row for each rate. Rows keep their numbers."""
    corner, *labels = grid.cells[index]
    if key(corner) not in _YEARS_DOWN:
        return None
    labels = labels[: max((at + 1 for at, label in enumerate(labels) if as_text(label)), default=0)]
    if len(labels) < 2 or not all(map(age_span, labels)):
        return None
    records, rows = [], []
    for at, row in enumerate(grid.cells):
        if at == index:
            new = [[corner, "age", "rate"]]
        elif at < index or not any(map(is_number, row[1:])):
            new = [[grid.line(at), "", ""]]
        elif any(map(as_text, row[len(labels) + 1 :])):
            raise InputError(f"{grid.name}, row {grid.rows[at]}: it has more cells than there are ages. Correct it.")
        else:
            new = [[row[0], age, cell] for age, cell in zip(labels, row[1:], strict=False)]
        records += new
        rows += [grid.rows[at]] * len(new)
    return replace(grid, cells=np.array(records, dtype=object), rows=np.array(rows), widths=None)


def _has_columns(grid: CellGrid, format: FileFormat, *required: tuple[str, ...]) -> bool:
    return not find_header(grid, FIELDS, required, format).missing(required)


def figures_by_age(grid: CellGrid, format: FileFormat) -> list[object]:
    """Some of the figures beside a column of ages. A sheet with none holds no table."""
    header = find_header(grid, FIELDS, [AGES], format)
    if header.missing([AGES]):
        return []
    keys = [at for name in (*AGES, "year", "birth_year", "duration") for at in header.found.get(name, [])]
    rows = grid.cells[header.index + 1 : header.index + 31]
    return [cell for row in rows if age_span(row[keys[0]]) for cell in np.delete(row, keys)[:12] if is_number(cell)]


def is_dated(grid: CellGrid, format: FileFormat) -> bool:
    """Whether a table has years of its own."""
    header = find_header(grid, FIELDS, [AGES], format)
    return bool({"year", "birth_year"} & set(header.found)) or any(map(YEAR_HEADER.fullmatch, header.texts))
