"""Reading users' own tables and improvement scales."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from indices.conventions import Sex
from indices.errors import Code, InputError, choice
from indices.files.format import FileFormat, setting
from indices.files.grids import checked_format, read_grids
from indices.files.sources import Source, read_bytes
from indices.tables import soa
from indices.tables.blend import TablesBySex
from indices.tables.generation import GenerationTable, GridTable, GridWithGaps
from indices.tables.improvement import Improvement, ImprovementScale, Trend
from indices.tables.meaning import with_usual_sign
from indices.tables.records import Across, Records
from indices.tables.select import SelectTable, SelectTableOfSomeAges
from indices.tables.sheets import read_sheets
from indices.tables.soa_tables import soa_records
from indices.tables.table import MortalityTable, PeriodTable

Sources: TypeAlias = Source | Mapping[str, Source]


def read_table(
    source: Sources,
    *,
    improvement: Improvement | Sources | None = None,
    base_year: int | None = None,
    across: str | None = None,
    part: int | None = None,
    format: FileFormat | None = None,
    improvement_format: FileFormat | None = None,
) -> MortalityTable:
    """A period, generation or select table from CSV, a workbook, a DataFrame, XTbML or mort.soa.org's export.

    * The sex is taken from a column, a header, the sheet's name, the title or the file's name; failing those, from a
      note or a code such as S3PMA. Rates that name none serve both. To use one file for both sexes despite its name,
      list it under both.
    * Central rates become q = 1 - exp(-m). Rates that could be q or m need the format setting ``measure``, rates in
      percent or per mille ``units``, and a scale that is mostly negative ``improvement_sign``.
    * Blanks before the first rate and after the last are no part of the table. Any other gap is an error; in a
      statistical office's table, only once a valuation needs that cell.
    * In the SOA's files, survivors become q(x) = 1 - l(x + 1) / l(x). The CMI's "92" series has its select rates by
      attained age. The "00" series is read by age at selection, which we infer from its rates.
    * Select rates for every fifth age serve those ages alone. Abridged life tables are refused.

    Args:
        source: A file or a DataFrame, or one for each sex, as in ``{"male": file, "female": file}``.
        improvement: A scale, or its file. Like a trend in the file itself, it moves the rates from ``base_year``.
        base_year: The calendar year of the table's own rates.
        across: Whether columns headed by years are "year" or "birth_year".
        part: The number of a table in an SOA file.
        format: How to read the file, where that cannot be told from the file itself.
        improvement_format: How to read the improvement's file.

    Raises:
        InputError: If the file cannot be read as a table, or only one of an improvement and a base year is given.

    >>> rates = pd.DataFrame({"Alter": [98, 99, 100], "Männer": ["0,3", "0,4", "1"], "Frauen": ["0,25", "1", ""]})
    >>> read_table(rates).q("female", [98, 99], 2030)
    array([0.25, 1.  ])
    """
    files = _read(source, format, False, None if across is None else choice(Across, across, "across"), part)
    sign = checked_format(format).improvement_sign
    own = [with_usual_sign(records.trend, sign) for records in files if records.trend is not None]
    if improvement_format is not None and (improvement is None or isinstance(improvement, Improvement)):
        raise InputError("improvement_format has no effect without an improvement's file. Leave it out.")
    if own and improvement is not None:
        raise InputError(f"An improvement was given, but there is also {own[0].name}. Keep one of them.")
    if (base_year is None) != (improvement is None and not own):
        raise InputError(
            "A trend or an improvement and a base_year (--base-year), the year of the table's own rates, go together. "
            f"Give {'the base_year too' if base_year is None else 'an improvement too, or no base_year'}."
        )
    if base_year is not None and any(records.across in (Across.YEAR, Across.BIRTH_YEAR) for records in files):
        raise InputError(
            "These rates already change by year, so they take no improvement. Give a period table, or pick one year "
            f'with {setting("sheet")} or, for a column of years, where = {{year = "{base_year}"}}.'
        )
    tables = {sex: _table(records, sex, frame) for sex, (records, frame) in _by_sex(files).items()}
    if base_year is not None:
        scales = _scales(improvement, own, improvement_format or FileFormat(improvement_sign=sign))
        tables = {
            sex: GenerationTable(table, scale, base_year, name=table.name, source=table.source)
            for sex, table, scale in _pairs(tables, scales)
        }
    if len(tables) == 1:
        (only,) = tables.values()
        object.__setattr__(only, "_serves_total", files[0].sex_by_name and not isinstance(source, Mapping))
        return only
    name, told = (" and ".join(dict.fromkeys(getattr(each, what) for each in files)) for what in ("name", "source"))
    return TablesBySex(tables, name=name, source=told)


def read_improvement(source: Source, *, log: bool | None = None, format: FileFormat | None = None) -> Improvement:
    """An improvement scale by age, or by age and year, from any file that ``read_table`` reads.

    With ``log`` the rates are a trend in log q; a column headed ``trend`` is one without being told.

    Args:
        source: A file or a DataFrame.
        log: Whether the rates are a trend in log q, and not yearly falls in q.
        format: How to read the file, where that cannot be told from the file itself.

    Raises:
        InputError: If the file cannot be read as a scale.
    """
    (records,) = _read(source, format, True, None, None)
    return _improvement(records if log is None else replace(records, log=log))


def _read(
    source: Sources, format: FileFormat | None, scale: bool, across: Across | None, part: int | None
) -> list[Records]:
    if not isinstance(source, Mapping):
        return [_records(source, checked_format(format), scale, across, part)]
    if not source:
        raise InputError('No file was given. Give one, or {"male": file, "female": file}.')
    files = {
        choice(Sex, sex, "sex"): _records(file, checked_format(format), scale, across, part)
        for sex, file in source.items()
    }
    # One file listed under both sexes is a choice, and no slip.
    shared = len(files) > 1 and len({records.name for records in files.values()}) == 1
    return [_for_sex(records, sex, shared and records.sex_by_name) for sex, records in files.items()]


def _for_sex(records: Records, sex: Sex, chosen: bool) -> Records:
    frame = records.frame
    mine = frame[frame["sex"] == (sex if (frame["sex"] == sex).any() else Sex.TOTAL)]
    if mine.empty and chosen:
        Code.ASSUMED.warn(f"{records.name} is {frame['sex'].iloc[0]} by its name, but was given for {sex} too.")
        mine = frame
    if mine.empty:
        raise InputError(
            f"{records.name} was given for {sex}, but its columns, title or name say {frame['sex'].iloc[0]}. "
            "Give another file."
        )
    trend = None if records.trend is None else _for_sex(records.trend, sex, chosen)
    return replace(records, frame=mine.assign(sex=sex), trend=trend)


def _records(source: Source, format: FileFormat, scale: bool, across: Across | None, part: int | None) -> Records:
    # Without their byte-order marks and zeros, the starts of UTF-8, UTF-16 and UTF-32 are alike.
    if not isinstance(source, pd.DataFrame) and read_bytes(source).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1] == b"<":
        return soa_records(soa.read_xtbml(source), format, scale, across, part)
    grids = read_grids(source, format)
    if len(exports := list(filter(soa.is_export, grids))) == 1:
        return soa_records(soa.read_export(exports[0], format), format, scale, across, part)
    if part is not None:
        raise InputError("part picks a table in a file of the SOA. For a workbook, use the format setting sheet.")
    records = read_sheets(grids, format, scale, across)
    return with_usual_sign(records, format.improvement_sign) if scale else records


def _by_sex(files: list[Records]) -> dict[Sex, tuple[Records, pd.DataFrame]]:
    return {Sex(str(sex)): (records, frame) for records in files for sex, frame in records.frame.groupby("sex")}


def _table(records: Records, sex: Sex, frame: pd.DataFrame) -> MortalityTable:
    name, source = records.name, records.source
    if records.across in (Across.YEAR, Across.BIRTH_YEAR):
        rates, age, year = records.arrays(frame, ragged=records.gaps)
        kind = GridWithGaps if np.isnan(rates).any() else GridTable
        return kind({sex: rates}, age, year, by_birth_year=records.across != Across.YEAR, name=name, source=source)
    select = frame["at"].notna() if "at" in frame else pd.Series(False, frame.index)
    if select.all():
        raise InputError(f"{name} has select rates only. Add the ultimate ones, with the duration 'ultimate'.")
    rates, age, _ = records.arrays(frame[~select].drop(columns="at", errors="ignore"))
    if (rates == 1).any() and np.isin(rates[(end := int(np.argmax(rates == 1)) + 1) :], (0, 1)).all():
        # Spreadsheets pad a table beyond its last age with ones or zeros.
        rates = rates[:end]
    ultimate = PeriodTable({sex: rates}, age, name=name, source=source)
    if not select.any():
        return ultimate
    early = frame[select & frame["value"].notna()]
    early = early.assign(age=early["age"] - early["at"])
    rates, age, since = records.arrays(early[early["age"] >= 0], ragged=True)
    rates = np.pad(rates, ((0, 0), (since, 0)), constant_values=np.nan)
    kind_of_select = SelectTableOfSomeAges if np.isnan(rates).all(axis=1).any() else SelectTable
    return kind_of_select(ultimate, {sex: rates}, age, name=name, source=source)


def _scales(given: Improvement | Sources | None, own: list[Records], format: FileFormat) -> dict[Sex, Improvement]:
    if isinstance(given, Improvement):
        return dict.fromkeys(given.sexes, given)
    try:
        files = own if given is None else _read(given, format, True, None, None)
    except InputError as error:
        if setting("") in str(error):
            error.args = (f"{error} For the improvement, give it in improvement_format (--improvement-format).",)
        raise
    return {sex: _improvement(replace(records, frame=frame)) for sex, (records, frame) in _by_sex(files).items()}


def _pairs(
    tables: dict[Sex, MortalityTable], scales: dict[Sex, Improvement]
) -> list[tuple[Sex, MortalityTable, Improvement]]:
    """Each sex's table with its improvement. Either may be one for both sexes."""
    sexes = list(scales) if list(tables) == [Sex.TOTAL] and Sex.TOTAL not in scales else list(tables)
    if lacking := [sex for sex in sexes if sex not in scales and Sex.TOTAL not in scales]:
        raise InputError(f"The improvement is for {', '.join(scales)}, but the table is also for {lacking[0]}. Add it.")
    return [(sex, tables.get(sex) or tables[Sex.TOTAL], scales.get(sex) or scales[Sex.TOTAL]) for sex in sexes]


def _improvement(records: Records) -> Improvement:
    if records.across not in (None, Across.YEAR) or (records.log and records.across):
        raise InputError(
            f"{records.name} is by {records.across}. Give an improvement by age, or by age and calendar year."
        )
    if records.log is None:
        raise InputError(
            f"{records.name} may hold a trend in log q rather than yearly improvements. "
            "Say which with read_improvement(file, log=True) or log=False."
        )
    arrays = {sex: records.arrays(frame) for sex, (_, frame) in _by_sex([records]).items()}
    if len(starts := {(age, year) for _, age, year in arrays.values()}) > 1:
        raise InputError(f"{records.name} starts at another age or year for each sex. Give the same for both.")
    ((age, year),), rates = starts, {sex: array[0] for sex, array in arrays.items()}
    if records.log:
        return Trend(rates, age)
    return ImprovementScale(rates, age, year if records.across else None, name=records.name)
