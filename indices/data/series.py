"""What the publishers' layouts share: a row for each observation, and the choice of one series among them."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from indices.data.breakdowns import several_series
from indices.errors import unknown
from indices.files.cells import as_text, key
from indices.files.columns import Table
from indices.files.format import FileFormat, setting

_OWN = ("row", "sex", "age", "year", "value", "flag")


def one_series(frame: pd.DataFrame, name: str, format: FileFormat, names: Mapping[str, str]) -> pd.DataFrame:
    """The rows that the setting ``where`` picks. Any column beyond sex, age and year must then have one label.

    ``names`` spells out codes, so that either form may be asked for.
    """

    def spelt(label: str) -> str:
        code = label.partition(":")[0]
        return key(names.get(code.upper(), code))

    for header, label in format.where.items():
        column = next((str(column) for column in frame if key(column) == key(header)), None)
        if column is None:
            raise unknown(f"column of {name} in {setting('where')}", header, sorted(set(frame.columns) - {"row"}))
        labels = frame[column].map(as_text)
        if not (rows := labels.map({text: spelt(text) == spelt(label) for text in labels.unique()})).any():
            raise unknown(f"{header} in {name}", label, labels.unique()[:60])
        frame = frame[rows]
    for column in frame.columns:
        if column not in _OWN and frame[column].nunique() > 1:
            raise several_series(name, column, frame[column].dropna().unique().tolist())
    return frame


def series_table(name: str, frame: pd.DataFrame, measure: str, format: FileFormat) -> Table:
    """The long table of a frame with ``row``, ``age``, ``year``, ``value`` and perhaps ``sex``."""
    frame = frame.rename(columns={"value": measure})
    cells = {column: frame[column].to_numpy(object) for column in ("sex", "age", "year", measure) if column in frame}
    return Table(name, frame["row"].to_numpy(np.int64), cells, {column: column for column in cells}, format, ",")


def fill_right(row: Sequence[object]) -> list[str]:
    """A header row in which each label also stands for the empty cells to its right."""
    labels = [""]
    for cell in row:
        labels.append(as_text(cell) or labels[-1])
    return labels[1:]
