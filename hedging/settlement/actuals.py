"""What has really happened since inception."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date as Date
from typing import Any

import numpy as np
import pandas as pd

from hedging.dates import check_date
from hedging.settlement.deaths import Deaths
from indices.conventions import LAST_AGE
from indices.data.mortality import MortalityData
from indices.errors import InputError, check_kind, check_number, check_rate
from indices.files.format import FileFormat
from indices.files.sources import Source
from indices.files.table import read_table

_FIELDS = {"sex": ["gender", "Geschlecht"], "year": ["Jahr"], "age": ["Alter"], "q": ["qx", "index", "index q"]}


def read_index(source: Source, format: FileFormat | None = None) -> pd.DataFrame:
    """Published index values from a file or DataFrame with the columns sex, year, age and q.

    Args:
        source: A file or a DataFrame.
        format: How to read the file, where that cannot be told from the file itself.

    Raises:
        InputError: If a cell is repeated, or a q lies outside 0 to 1.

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


def _rates(given: Sequence[float]) -> tuple[float, ...]:
    check_kind("inflation", given, Iterable, "Give a list, with one rate for each increase so far.")
    return tuple(check_rate("inflation", rate) for rate in given)


@dataclass(frozen=True, eq=False)
class Actuals:
    """The facts up to and including ``date``. Later deaths are not used, nor in a mark a year not yet over.

    Args:
        date: The last day for which the facts are known.
        deaths: All deaths since inception, from ``read_deaths``.
        population: The population's data, from which the index is worked out and a value hedge is refitted.
        index: Published index values by sex, year and age. They take precedence over ``population``.
        fixings: By hedge, the index value that a forward settles on, as a decimal; for a strip or a bond, those so far
            in order.
        inflation: The inflation behind each pension increase so far, as decimals before any cap or floor. With several
            indices, give it under the name of each.
        populations: The data of the market's further populations, by name.

    Raises:
        InputError: If an argument is of the wrong kind, or a fixing or a rate is out of range.
    """

    date: Date
    deaths: Deaths | None = None
    population: MortalityData | None = None
    index: pd.DataFrame | None = None
    fixings: Mapping[str, float | Sequence[float]] = field(default_factory=dict)
    inflation: Sequence[float] | Mapping[str, Sequence[float]] = ()
    populations: Mapping[str, MortalityData] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "date", check_date("The date of the actuals", self.date))
        if not isinstance(self.deaths, Deaths | None):
            raise InputError(f"deaths is a {type(self.deaths).__name__}. Pass what read_deaths returns.")
        if not isinstance(self.population, MortalityData | None):
            raise InputError(f"population is a {type(self.population).__name__}. Pass what read_mortality returns.")
        if self.index is not None:
            object.__setattr__(self, "index", read_index(self.index))
        for name, values in self.fixings.items():
            for value in np.ravel(values).tolist():
                check_number(f"The fixing of '{name}'", value, 0, 1, hint="Rates are decimals: write 0.024 for 2.4%.")
        given = self.inflation
        checked = {name: _rates(given[name]) for name in given} if isinstance(given, Mapping) else _rates(given)
        object.__setattr__(self, "inflation", checked)

    def assumptions(self) -> dict[str, Any]:
        """What a result should say about these facts."""
        population = self.population
        return {
            "date": self.date,
            "deaths": self.deaths and self.deaths.name,
            "population": population and {"name": population.name, "source": population.source},
            "published_index_values": 0 if self.index is None else len(self.index),
            "fixings": self.fixings,
            "inflation": self.inflation,
        }
