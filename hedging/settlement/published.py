"""Index values as their publisher gives them."""

import pandas as pd

from indices.conventions import LAST_AGE
from indices.files.format import FileFormat
from indices.files.sources import Source
from indices.files.table import read_table

_FIELDS = {"sex": ["gender", "Geschlecht"], "year": ["Jahr"], "age": ["Alter"], "q": ["qx", "index", "index q"]}


def read_index(source: Source, format: FileFormat | None = None) -> pd.DataFrame:
    """Published index values from a file or DataFrame with the columns sex, year, age and q.

    >>> read_index(pd.DataFrame({"sex": ["m"], "year": [2029], "age": [70], "q": ["1.8%"]}))
        sex  year  age      q
    0  male  2029   70  0.018
    """
    table = read_table(source, _FIELDS, required=list(_FIELDS), format=format)
    cells = pd.DataFrame(
        {
            "sex": table.sexes("sex", total=True),
            "year": table.numbers("year", 1800, 2400, whole=True),
            "age": table.numbers("age", 0, LAST_AGE, whole=True),
            "q": table.rates("q", 0, 1),
        }
    )
    table.check()
    table.reject("age", cells.duplicated(["sex", "year", "age"]), "is repeated for this sex and year; keep one row")
    table.check()
    return cells.astype({"year": int, "age": int})
