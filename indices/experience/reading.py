"""Reading a book's experience, in whichever layout it comes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pandas as pd

from indices.conventions import FloatArray, Sex
from indices.data.mortality import MortalityData
from indices.errors import Code, InputError, check_number, choice
from indices.experience.experience import KEYS, Experience, Rows
from indices.experience.exposure import OLDEST
from indices.experience.records import DATED, DATED_REQUIRED, TIMED, TIMED_REQUIRED, from_records
from indices.files.bad_rows import first_alike
from indices.files.body import Fields, Required, find_header
from indices.files.columns import Table
from indices.files.format import FileFormat
from indices.files.grids import checked_format, read_grids
from indices.files.sources import Source
from indices.files.table import table_from_grids

SUMMED = {
    "sex": ["gender", "Geschlecht", "geslacht"],
    "age": ["x", "age last birthday", "Alter", "leeftijd"],
    "year": ["calendar year", "Jahr", "Kalenderjahr", "jaar"],
    "deaths": ["death", "actual", "actual deaths", "number of deaths", "Tote", "Todesfälle", "Sterbefälle"],
    "exposure": ["exposures", "central exposure", "exposed to risk", "person years", "life years", "Personenjahre"],
    "death_amount": ["deaths amount", "death amounts", "deaths amounts", "amount deaths", "deaths by amount"],
    "exposure_amount": ["exposure amounts", "amount exposure", "amounts exposure", "exposure by amount"],
    "exposure_amount_squared": [],
    "pension_band": ["amount band", "Rentenklasse"],
}
SUMMED_REQUIRED = ("age", "year", "deaths", "exposure")
USUAL_SPREAD = 1.0


def from_summary(table: Table, sexes: np.ndarray, amount_spread: float | None) -> Experience:
    """A table with a row for each sex, age and year, and perhaps each pension band."""
    ages, years = table.numbers("age", 0, OLDEST, whole=True), table.numbers("year", 1800, 2199, whole=True)
    cells = pd.DataFrame({"sex": sexes, "age": ages, "year": years})
    if "pension_band" in table:
        bands = table.text("pension_band")
        cells["pension_band"] = pd.Categorical(bands, pd.unique(bands), ordered=True)
    _reject_duplicates(table, cells)
    exposure = table.numbers("exposure", 0)
    cells["deaths"], cells["exposure"] = _where_exposed(table, "deaths", exposure), exposure
    if "death_amount" in table or "exposure_amount" in table:
        _add_amounts(table, cells, amount_spread)
    elif amount_spread is not None:
        raise InputError(f"{table.name} has no amounts, so amount_spread does not apply. Leave it out.")
    table.check()
    for column in ("deaths", "exposure"):
        table.check_total(column, cells[column].sum())
    _check_single_years(table.name, cells)
    held = exposure > 0
    cells = _plausible(table.name, cells[held].astype({"age": np.int64, "year": np.int64}))
    age, year = cells["age"].to_numpy(), cells["year"].to_numpy()
    rows = Rows(table.rows[held], sexes[held], year - age, age + year, age + year)
    return Experience(cells, table.name, tuple(table.notes), rows)


def from_mortality(data: MortalityData) -> Experience:
    """A population's deaths and exposures, taken as a book's."""
    if data.deaths is None:
        raise InputError(f"{data.name} has rates alone. Experience needs deaths and exposures.")
    cells = data.to_frame()
    if len(data.sexes) > 1:
        cells = cells[cells["sex"] != Sex.TOTAL.value]
    usable = cells["rate"].notna() & (cells["age"] <= data.ages[-1] - data.open_age)
    lost = cells.loc[~usable, "deaths"].sum()
    notes = [f"{lost:,.0f} deaths in the open age group or without exposure were left out."] if lost else []
    return Experience(_plausible(data.name, cells.loc[usable, [*KEYS, "deaths", "exposure"]]), data.name, tuple(notes))


def _reject_duplicates(table: Table, keys: pd.DataFrame) -> None:
    first = first_alike(keys.groupby(list(keys), observed=True, dropna=False, sort=False).ngroup().to_numpy())
    again = (first != np.arange(len(keys))) & keys.notna().all(axis=1).to_numpy() & (keys["sex"] != "").to_numpy()
    table.bad.add(
        again, lambda at: f"it has the same {', '.join(keys.columns)} as row {table.rows[first[at]]}; keep one"
    )


def _where_exposed(table: Table, column: str, exposure: FloatArray, *, money: bool = False) -> FloatArray:
    """A column that may be empty, and must be no more than zero, where nobody is exposed."""
    values = table.numbers(column, 0, blank=True, money=money)
    table.bad.add(table.blanks(column) & (exposure > 0), f"{table.headers[column]} is empty; write 0 for none")
    table.reject(column, (values > 0) & (exposure == 0), "has no exposure; correct one of them")
    return np.nan_to_num(values)


def _add_amounts(table: Table, cells: pd.DataFrame, spread: float | None) -> None:
    if "death_amount" not in table or "exposure_amount" not in table:
        raise InputError(f"{table.name} needs both death_amount and exposure_amount. Add the other, or remove this.")
    exposure = cells["exposure"].to_numpy()
    exposed = _where_exposed(table, "exposure_amount", exposure, money=True)
    dying = _where_exposed(table, "death_amount", exposure, money=True)
    table.reject(
        "death_amount",
        (dying > 0) & ((cells["deaths"] == 0) | (exposed == 0)),
        "has no deaths or no exposure_amount; correct it",
    )
    least = exposed**2 / np.where(exposure > 0, exposure, np.inf)
    if "exposure_amount_squared" in table:
        if spread is not None:
            raise InputError(f"{table.name} gives the spread of its amounts. Leave amount_spread out.")
        squared = _where_exposed(table, "exposure_amount_squared", exposure, money=True)
        # Equal pensions give the least sum of squares. The margin is for figures that were rounded.
        too_small = squared < 0.99 * exposed**2 / (exposure + 0.5)
        table.reject("exposure_amount_squared", too_small, "is too small; sum each life's exposure × pension²")
    else:
        assumed = USUAL_SPREAD if spread is None else check_number("amount_spread", spread, 0, 10)
        squared = least * (1 + assumed**2)
        table.notes.append(f"Within a cell, the pensions' standard deviation is taken as {assumed:g} times their mean.")
        if spread is None:
            Code.ASSUMED.warn(
                f"{table.name}: {table.notes[-1]} Give amount_spread, or a column exposure_amount_squared."
            )
    cells["death_amount"], cells["exposure_amount"], cells["exposure_amount_squared"] = dying, exposed, squared


def _check_single_years(name: str, cells: pd.DataFrame) -> None:
    for column in ("age", "year"):
        held = np.unique(cells[column])
        if len(held) > 2 and np.median(np.diff(held)) >= 5:
            shown = ", ".join(f"{value:g}" for value in held[:5])
            raise InputError(f"{name} seems to have grouped {column}s: {shown}. Give a row for each single {column}.")


def _plausible(name: str, cells: pd.DataFrame) -> pd.DataFrame:
    if cells.empty:
        raise InputError(f"{name} has no exposure. Give the years of life observed at each age in each year.")
    deaths, exposure = cells["deaths"].sum(), cells["exposure"].sum()
    if deaths > max(exposure, 20):
        raise InputError(
            f"{name} has {deaths:,.0f} deaths in {exposure:,.0f} years of life. Deaths and exposures seem to be "
            "swapped, or in different units: give numbers of lives in both."
        )
    return cells.reset_index(drop=True)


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

    In records, the days of entry, exit and death all count, and every calendar year has the length 1. In a common year,
    29 February falls on 1 March. ``dead`` is 1 or 0, yes or no, dead or alive; without a ``death_date``, the exit is
    the date of death. A member has one pension throughout. Summed amounts with neither their squares nor an
    ``amount_spread`` get a spread of 1, with a warning.

    Args:
        source: A path or DataFrame, or a population with deaths and exposures.
        format: Settles what the file leaves open.
        sex: The sex of data that name none; "total" if both are mixed. Of data by sex, only this one is kept.
        start: For records, the first day on which a death would have been recorded.
        end: The last such day. Members with neither exit nor death are observed through it.
        pension_bands: For records, the limits between the bands. By default the quintiles, rounded.
        amount_spread: For summed amounts, the pensions' standard deviation over their mean within a cell.
        name: What results call the book. By default the file's name.

    Raises:
        InputError: If rows cannot be read, or an argument does not suit this kind of file.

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
