"""The layouts in which people keep their own tables: a row for each rate, or a column for each sex or year."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from indices.conventions import FloatArray, Sex, to_q
from indices.data.about import HMD, About, about, check_stated_measure, cover_notes, measure_in
from indices.data.breakdowns import refuse_breakdown
from indices.data.labels import Span, age_span
from indices.data.panels import LIFE_TABLE_FUNCTION, OTHER_BLOCK
from indices.data.sex_words import sex_in
from indices.errors import Code, InputError
from indices.files.advice import needs
from indices.files.cells import CellGrid, Cells, as_text, key, quoted, sexes_in
from indices.files.columns import Table
from indices.files.format import FileFormat
from indices.files.number_cells import is_number
from indices.files.scaled_rates import refuse_scaled_rates
from indices.files.table import table_from_grids
from indices.tables.headers import AGES, AND_UNDER, FIELDS, TRENDS, ULTIMATE, YEAR_HEADER
from indices.tables.meaning import (
    are_central,
    check_kind_of_rates,
    ends_in_one,
    refuse_yearly_factors,
    which_years,
    years_across,
)
from indices.tables.records import Across, Records, source_of, stacked
from indices.tables.table import YEARS

# HMD's crude rates reach 6 where a few days of exposure end in a death.
_HIGHEST_CENTRAL = 10
_NO_RATE = re.compile(r"number |life expect|expectation|surviv(ors|ing)$", re.I)


def read_layout(
    grids: list[CellGrid], format: FileFormat, scale: bool, across: Across | None, sex: str | None = None
) -> Records:
    """A user's mortality rates, or their improvement ``scale``. ``sex`` is any that stood above the table."""
    table = table_from_grids(grids, FIELDS, required=[AGES], format=format, wide=True)
    declared = about(table.titles, grids[0].file, table.sheet, table.footers + cover_notes(grids, table.sheet))
    check_stated_measure(table.name, declared, format.measure)
    if declared.publisher == HMD and declared.measure in ("deaths", "exposure", "population"):
        raise InputError(
            f"{table.name} holds {declared.measure}, not rates. Give a life table, such as mltper_1x1.txt."
        )
    if not format.units:
        refuse_scaled_rates(table, next((name for name in TRENDS if scale and name in table), "q"))
    if table.cells.keys() & {"mx", "mx_male", "mx_female"} and table.cells.keys() & {"q", "male", "female"}:
        declared = replace(declared, rates_called=None)  # The title may speak of either.
    _settle_columns(table, declared, across)
    if not scale and declared.factors and any(AND_UNDER.fullmatch(as_text(age)) for age in table.cells.get("age", ())):
        raise _is_a_scale(table)
    keys = _keys(table, sex or _sex(table, declared), scale)
    trend = _trend(table, keys)
    columns = _by_sex(table, "q", "male", "female")
    numbered = [] if columns else _numbered(table)
    if not columns and not numbered:
        if scale and trend is not None:
            _warn_of_unread(table, [])
            return _down_to_birth(trend)
        raise _no_rates(table) if trend is None or _unread(table) else _is_a_scale(table)
    _warn_of_unread(table, numbered)
    headers = [table.headers[name] for name in columns.values()]
    rates = [table.cells[name] for name in columns.values()] or [cells for _, cells in numbered]
    if scale:
        refuse_yearly_factors(table, declared, rates)
    central = not scale and are_central(table, declared, headers, rates)
    bounds = (-0.5, 0.5) if scale else (0, _HIGHEST_CENTRAL if central else 1)
    if columns:
        frame, across = _long(table, keys, columns, bounds), _across(table)
    else:
        frame, across = _wide(table, keys, numbered, bounds, declared, Across.YEAR if scale else across)
    if central:
        frame = _as_probabilities(table, frame)
    records = Records(
        table.name, source_of(table), frame, across, trend, False, declared.publisher == HMD, _titles(table)
    )
    if declared.sex_hint and not sex and not table.cells.keys() & {"sex", "male", "female"}:
        records = replace(records, sex_by_name=not sexes_in(" ".join([*table.titles, *headers])))
    check_kind_of_rates(records, scale, declared.factors)
    return _down_to_birth(records)


def _settle_columns(table: Table, declared: About, across: Across | None) -> None:
    """Choose between q and m, and say what a column of years holds."""
    if key(table.headers.get("male", "")) == "m" and "female" not in table and _m_is_central(table):
        table.cells["mx"], table.headers["mx"] = table.cells.pop("male"), "mx"
    central = {name: "q" if name == "mx" else name[3:] for name in ("mx", "mx_male", "mx_female") if name in table}
    wanted = not table.cells.keys() & {"q", "male", "female"} or table.format.measure == "m"
    for name, plain in central.items():
        cells = table.cells.pop(name)
        if wanted:
            table.cells[plain], table.headers[plain] = cells, table.headers[name]
    if "year" in table and "birth_year" not in table and declared.by_cohort and across != Across.YEAR:
        if declared.publisher != HMD and across is None and key(table.headers["year"]) in ("year", "jahr", "jaar"):
            raise which_years(f"{table.name} speaks of cohorts, so its years could be")
        if declared.publisher == HMD or across == Across.BIRTH_YEAR:
            table.cells["birth_year"], table.headers["birth_year"] = table.cells.pop("year"), table.headers["year"]
            table.notes.append("Its years were read as birth years.")
    if "year" in table and key(table.headers["year"]) in map(key, table.format.where):
        del table.cells["year"]  # One year's rates are a period table.


def _m_is_central(table: Table) -> bool:
    """With no column for women beside it, a column headed m may hold men's q or everyone's central rates."""
    if "q" in table or "sex" in table or table.format.measure:
        return "q" in table or "sex" in table or table.format.measure == "m"
    if ends_in_one([table.cells["male"]]):
        return False
    raise needs(f"The column m of {table.name} could be men's q, or central rates. Give", "measure", ["q", "m"])


def _sex(table: Table, declared: About) -> str:
    if named := sex_in(table.headers.get("q", "")):
        return named
    if not table.cells.keys() & {"sex", "male", "female"}:
        if declared.sex_doubt:
            Code.DOUBTFUL_DATA.warn(f"{table.name} {declared.sex_doubt}. To be sure, head its rates male or female.")
        if declared.sex_hint and not declared.sex:
            table.notes.append(f"By its name, a note or a table's code, its rates are {declared.sex_hint}.")
    return declared.sex_hint or Sex.TOTAL


def _numbered(table: Table) -> list[tuple[str, Cells]]:
    """The columns headed by years or durations. The last year may be open, as in "2034+"."""
    texts = [re.sub(r"(?<=\d)[.,]0+$", "", text) for text, _ in table.others]
    years = [found for text in texts if (found := YEAR_HEADER.fullmatch(text))]
    last = max(years, key=lambda found: found[1], default=None)
    texts = [last[1] if last and text == last[0] else text for text in texts]
    pairs = zip(texts, (cells for _, cells in table.others), strict=True)
    return [(text, cells) for text, cells in pairs if re.fullmatch(r"\d+\+?", text) or key(text) in ULTIMATE]


def _unread(table: Table) -> list[tuple[str, Cells]]:
    """The other columns, less a life table's functions and any notes in the margin."""
    others = [(text, cells) for text, cells in table.others if text or any(map(is_number, cells))]
    return [(text, cells) for text, cells in others if text != OTHER_BLOCK and not text.endswith(LIFE_TABLE_FUNCTION)]


def _warn_of_unread(table: Table, numbered: list[tuple[str, Cells]]) -> None:
    unread = [quoted(text) for text, cells in _unread(table) if not any(cells is read for _, read in numbered)]
    if unread and (
        "q" in table.format.columns
        or table.format.where
        or any(LIFE_TABLE_FUNCTION in text for text, _ in table.others)
    ):
        table.notes.append(f"Columns not read: {', '.join(unread[:10])}.")
    elif unread:
        Code.NOT_READ.warn(f"These columns of {table.name} were not read: {', '.join(unread[:10])}.")


def _is_a_scale(table: Table) -> InputError:
    return InputError(f"{table.name} holds improvements, not mortality. Give it as a base table's improvement.")


def _no_rates(table: Table) -> InputError:
    headers = [text for text, cells in _unread(table) if text and any(map(is_number, cells))]
    counts = [text for text in headers if measure_in(text) in ("deaths", "exposure", "population")]
    if counts and not (headers := [text for text in headers if text not in counts]):
        return InputError(f"{table.name} holds counts, not rates. Give a life table, or fit a model to these data.")
    headers = [text for text in headers if not _NO_RATE.match(text)]
    if not headers:
        return InputError(f"{table.name} has no column of rates. Add one headed q, or two headed male and female.")
    message = f"{table.name} has no column of rates by a known name. Head it q, or male and female, or choose it with"
    return needs(message, "columns", [{"q": header} for header in headers])


def _as_probabilities(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    below = frame.loc[frame["age"] < 95, "value"]
    if (below > 1).sum() > 0.05 * below.count():
        message = f"{table.name} has central rates up to {below.max():g} below age 95. Rates are decimals, or give"
        raise needs(message, "units", [{"q": "per-mille"}, {"q": "percent"}])
    table.notes.append("Its central rates were turned into q = 1 - exp(-m).")
    return frame.assign(value=to_q(frame["value"].to_numpy()))


def _down_to_birth(records: Records) -> Records:
    """A scale's first row, such as "≤ 20", holds for every younger age."""
    frame = records.frame
    first = frame[frame["and_under"]]
    younger = [first.assign(age=age) for age in range(int(first["age"].to_numpy().max(initial=0)))]
    return replace(records, frame=pd.concat([*younger, frame], ignore_index=True))


def _across(table: Table) -> Across | None:
    given = [across for across in Across if across in table]
    if len(given) > 1:
        raise InputError(f"{table.name} has columns for both {given[0]} and {given[1]}. Keep one of them.")
    return given[0] if given else None


def _ages(table: Table, scale: bool) -> tuple[FloatArray, list[bool]]:
    """Each row's age, and whether it also stands for the younger ones. The top age may be open, as in "110+"."""
    column = "age" if "age" in table else "selection_age"
    cells = table.cells[column]
    under = [AND_UNDER.fullmatch(as_text(cell)) if scale else None for cell in cells]
    spans = [None if is_number(cell) else age_span(cell) for cell in cells]
    # "60-61" and then "61-62" run from one birthday to the next.
    if len(spans) > 2 and all(a and b and a.last == b.first == a.first + 1 for a, b in pairwise(spans)):
        spans = [span and Span(span.first, span.last and span.first) for span in spans]
    plain = [
        (found[1] or found[2]) if found else span.first if span and span.last in (None, span.first) else cell
        for cell, found, span in zip(cells, under, spans, strict=True)
    ]
    table.cells[column] = np.array(plain, dtype=object)
    ages = table.numbers(column, 0, 150, whole=True)
    table.cells[column] = cells
    is_open = np.array([bool(span and span.last is None) for span in spans])
    table.reject(
        column, is_open & (ages < np.nanmax(ages, initial=0)), "is an open group below the top age; correct it"
    )
    return ages, list(map(bool, under))


def _keys(table: Table, sex: str, scale: bool) -> pd.DataFrame:
    """Each row's number, sex, age and second axis."""
    ages, and_under = _ages(table, scale)
    sexes = table.sexes("sex", total=True) if "sex" in table else sex
    keys = pd.DataFrame({"row": table.rows, "sex": sexes, "age": ages, "and_under": and_under})
    if (across := _across(table)) == Across.DURATION:
        cells = table.cells["duration"]
        table.cells["duration"] = np.array(["" if key(cell) in ULTIMATE else cell for cell in cells], dtype=object)
        keys["at"] = table.numbers("duration", 0, 150, blank=True, whole=True)
        keys["at"] -= min(keys["at"].min(), 1)
        if "age" not in table:
            raise InputError(f"With a duration column, {table.name} needs the attained age. Add a column age.")
    elif across is not None:
        keys["at"] = table.numbers(across, *YEARS, whole=True)
    table.check()
    places = keys.groupby([name for name in keys if name != "row"], dropna=False).ngroup()
    refuse_breakdown(table, np.asarray(places, np.int64))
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
            name, log = f"the {kind} in {table.name}", kind == "trend"
            return Records(name, source_of(table), frame, _across(table), log=log, titles=_titles(table))
    return None


def _titles(table: Table) -> str:
    return " ".join([*table.titles, *table.footers])


def _wide(
    table: Table,
    keys: pd.DataFrame,
    columns: list[tuple[str, Cells]],
    bounds: tuple[float, float],
    declared: About,
    across: Across | None,
) -> tuple[pd.DataFrame, Across]:
    if "at" in keys:
        raise InputError(f"{table.name} has a column {_across(table)}, so its rates belong in one column, headed q.")
    heads = np.array([int(text) if text.isdigit() else np.nan for text, _ in columns])
    frame = pd.concat([keys] * len(columns), ignore_index=True)
    frame["value"] = stacked(table, [cells for _, cells in columns], "the rate", *bounds)
    if ((heads >= YEARS[0]) & (heads <= YEARS[1])).all() and across != Across.DURATION:
        text = " ".join([*table.titles, table.headers.get("age", ""), "born" * declared.by_cohort])
        across = years_across(table.name, text, heads, across)
        table.notes.append(f"Its columns were read as {'calendar' if across == Across.YEAR else 'birth'} years.")
        return frame.assign(at=np.repeat(heads, len(keys))), across
    select = heads[~np.isnan(heads)]
    if len(select) != len(heads) - 1 or not len(select) or select.min() > 1 or np.ptp(select) >= len(select):
        raise InputError(
            f"{table.name} has the columns {', '.join(text for text, _ in columns[:10])}. Head them with years, "
            "or with the durations 1, 2, ... and then 'ultimate'."
        )
    since = np.repeat(heads - select.min(), len(keys))
    by = table.format.select_age or ("attained" if key(table.headers.get("age", "")) == "attainedage" else None)
    if "selection_age" in table or by == "selection":
        own = "selection_age" in table and "age" in table
        start = np.tile(table.numbers("selection_age", 0, 150, whole=True), len(columns)) if own else frame["age"]
        table.check()
        frame["age"] = start + np.where(np.isnan(since), len(select), since)
    elif by is None:
        message = f"The select rates in {table.name} could be by either age. Head the column 'attained age' or"
        raise needs(f"{message} 'issue age', or give", "select_age", ["attained", "selection"])
    return frame.assign(at=since), Across.DURATION
