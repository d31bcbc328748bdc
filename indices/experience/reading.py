"""Reading a book's experience, in whichever layout it comes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime

import numpy as np

from indices.conventions import Sex
from indices.data.mortality import MortalityData
from indices.errors import InputError, choice
from indices.experience.experience import Experience
from indices.experience.records import DATED, DATED_REQUIRED, TIMED, TIMED_REQUIRED, from_records
from indices.experience.summaries import SUMMED, SUMMED_REQUIRED, from_mortality, from_summary
from indices.files.columns import Table
from indices.files.format import FileFormat
from indices.files.grids import checked_format, read_grids
from indices.files.headers import Fields, Required, find_header
from indices.files.sources import Source
from indices.files.table import table_from_grids

_LAYOUTS: list[tuple[Fields, Required]] = [(SUMMED, SUMMED_REQUIRED), (DATED, DATED_REQUIRED), (TIMED, TIMED_REQUIRED)]


def read_experience(
    source: Source | MortalityData,
    format: FileFormat | None = None,
    *,
    sex: Sex | str | None = None,
    start: date | str | None = None,
    end: date | str | None = None,
    pension_bands: Sequence[float] | None = None,
    amount_spread: float | None = None,
    name: str | None = None,
) -> Experience:
    """Read deaths and central exposures by age and year, or member records. All bad rows are reported at once.

    Args:
        source: A path or DataFrame, or a population with deaths and exposures.
        format: Settles what the file leaves open.
        sex: The sex of data that name none; "total" if both are mixed. Of data by sex, only this one is kept.
        start, end: For records, the first and last day on which a death would have been recorded. Members with
            neither exit nor death are observed through ``end``.
        pension_bands: For records, the limits between the bands. By default the quintiles, rounded.
        amount_spread: For summed amounts, the pensions' standard deviation over their mean within a cell.
        name: What results call the book. By default the file's name.

    >>> import pandas as pd
    >>> member = {"sex": ["m"], "birth": ["1950-07-02"], "entry": ["2019-01-01"], "death": ["2019-12-31"]}
    >>> read_experience(pd.DataFrame(member)).to_frame().round(3)
        sex  age  year  deaths  exposure
    0  male   68  2019     0.0     0.499
    1  male   69  2019     1.0     0.501
    """
    first, last = _day("start", start), _day("end", end)
    if first and last and first > last:
        raise InputError(f"The investigation's start, {first}, is after its end, {last}. Correct one of them.")
    for_records = {"start": start, "end": end, "pension_bands": pension_bands}
    if isinstance(source, MortalityData):
        _refuse("a population", **for_records, amount_spread=amount_spread)
        experience = from_mortality(source if sex is None else source.select(sex=sex))
    elif "exposure" in (table := _table(source, checked_format(format))):
        _refuse("deaths and exposures by age and year", **for_records)
        experience = from_summary(table, _sexes(table, sex), amount_spread)
    else:
        _refuse("member records", amount_spread=amount_spread)
        experience = from_records(table, _sexes(table, sex), first, last, pension_bands)
    if Sex.TOTAL in experience.sexes and len(experience.sexes) > 1 and sex is None:
        raise InputError(f"{experience.name} has rows for each sex and for their total. Remove one kind, or give sex.")
    return replace(experience, name=name or experience.name).select(sex=sex)


def _table(source: Source, format: FileFormat) -> Table:
    grids = read_grids(source, format)

    def merit(layout: tuple[Fields, Required]) -> tuple[int, int]:
        fields, required = layout
        own = replace(format, columns={name: text for name, text in format.columns.items() if name in fields}, units={})
        headers = [find_header(grid, fields, required, own) for grid in grids]
        return max(((not (lacks := h.missing(required)), len(required) - len(lacks)) for h in headers), default=(0, 0))

    fields, required = max(_LAYOUTS, key=merit)
    return table_from_grids(grids, fields, required=required, format=format)


def _sexes(table: Table, sex: Sex | str | None) -> np.ndarray:
    if "sex" in table:
        return table.sexes("sex", total=True)
    if sex is None:
        raise InputError(
            f"{table.name} has no column for sex. Add one, or give sex (--sex): male, female, or total for a mix."
        )
    return np.full(len(table), choice(Sex, sex, "sex").value, dtype=object)


def _day(name: str, value: date | str | None) -> date | None:
    if isinstance(value, datetime):
        return value.date()
    if value is None or isinstance(value, date):
        return value
    try:
        return date.fromisoformat(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {value!r}; give a date, such as 2019-12-31.") from None


def _refuse(layout: str, **options: object) -> None:
    for name in (name for name, value in options.items() if value is not None):
        raise InputError(f"{name} does not apply to {layout}. Leave it out.")
