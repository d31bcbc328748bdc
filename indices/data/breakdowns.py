"""Rows that share a sex, age and year: Lexis triangles, which are added up, and breakdowns, of which one is chosen."""

from dataclasses import replace

import numpy as np
import pandas as pd

from indices.conventions import FloatArray, IntArray
from indices.errors import InputError
from indices.files.advice import needs
from indices.files.cells import as_texts, key, quoted
from indices.files.columns import Table
from indices.files.number_cells import is_number

_TRIANGLES = ("cohort", "birthyear", "yearofbirth", "geburtsjahr", "kohorte", "triangle", "lexis", "lexistriangle")


def has_cohorts(table: Table) -> bool:
    """Whether the birth cohorts have a column of their own, so that the years are calendar years."""
    return any(key(header) in _TRIANGLES for header, _ in table.others)


def added_triangles(
    table: Table, cells: IntArray, is_open: np.ndarray, values: dict[str, FloatArray]
) -> tuple[Table, np.ndarray, dict[str, FloatArray]]:
    """The table with one row for each of ``cells``, the positions of those rows, and their figures."""
    _, first, codes, counts = np.unique(cells, return_index=True, return_inverse=True, return_counts=True)
    labels = next((as_texts(column) for header, column in table.others if key(header) in _TRIANGLES), None)
    if labels is None or counts.max() != 2 or pd.DataFrame({"cell": cells, "label": labels}).duplicated().any():
        return table, np.arange(len(table)), values
    if not values.keys() >= {"deaths", "exposure"} and not values.keys() <= {"deaths", "exposure"}:
        raise InputError(f"{table.name} is by Lexis triangle, and only deaths and exposures add up. Give those.")
    table.bad.add((counts[codes] == 1) & ~is_open, "the other Lexis triangle of its age and year is missing; add it")
    table.check()
    table.notes.append("The two Lexis triangles of each age and year were added up.")
    sums = {
        name: np.asarray(np.bincount(codes, values[name]), float) for name in values.keys() & {"deaths", "exposure"}
    }
    kept = {name: column[first] for name, column in table.cells.items()}
    return replace(table, rows=table.rows[first], cells=kept, others=[]), first, sums


def refuse_breakdown(table: Table, cells: IntArray) -> None:
    """Rows that a column of labels tells apart are no duplicates: dropping all but one would lose deaths."""
    frame = pd.DataFrame({"cell": cells})
    if 2 * (repeats := frame.duplicated().sum()) < len(np.unique(cells)):
        return
    for header, column in table.others:
        labels = as_texts(column)
        distinct = [label for label in pd.unique(labels) if label]
        figures = len(distinct) > 50 and all(map(is_number, distinct[:50]))
        if header and not figures and frame.assign(label=labels).duplicated().sum() < repeats:
            raise several_series(table.name, header, distinct)


def several_series(name: str, header: str, labels: list[str]) -> InputError:
    """The error for a file that holds several countries, regions or causes."""
    listed = ", ".join(labels[:20]) + (", ..." if len(labels) > 20 else "")
    message = (
        f"{name} has a row for each {quoted(header)}: {listed}. "
        "If those are parts of one population, such as causes of death, add them up. Otherwise choose one with"
    )
    return needs(message, "where", [{header: label} for label in labels])
