"""One mortality file's figures, checked cell by cell and laid out by age and year."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from indices.conventions import FloatArray, IntArray, Sex
from indices.data.about import HMD, VAGUE_RATES, About, check_kind_of_rate, check_stated_measure
from indices.data.breakdowns import added_triangles, has_cohorts, refuse_breakdown
from indices.data.labels import Span, age_span, year_end, year_span, year_start
from indices.data.layouts import MEASURES, long_table
from indices.data.publishers import publishers_table
from indices.errors import Code, InputError, with_code
from indices.files.advice import needs
from indices.files.bad_rows import first_alike
from indices.files.cells import as_texts, key, quoted
from indices.files.columns import Table
from indices.files.format import FileFormat, setting
from indices.files.grids import read_grids
from indices.files.scaled_rates import refuse_scaled_rates
from indices.files.sources import Source

_OLDEST = 130
# HMD's crude rates reach 6 where a few days of exposure end in a death.
_HIGHEST = {"q": 1.0, "m": 100.0}


@dataclass(frozen=True, eq=False)
class Figures:
    """Arrays by age and year, for each measure and sex. ``dated`` is "year-start" or "year-end" if years were dates.

    ``by_sex`` is set if the table itself names sexes. ``breaks`` are the years that start with a change of territory.
    ``derived`` says, in sentences, what was computed and not read, and ``notes`` what was inferred or passed over.
    """

    name: str
    ages: IntArray
    years: IntArray
    measures: dict[str, dict[Sex, FloatArray]]
    open_age: bool
    dated: str | None
    about: About
    notes: tuple[str, ...]
    by_sex: bool
    breaks: tuple[int, ...]
    derived: tuple[str, ...] = ()


def read_figures(source: Source, format: FileFormat, sex: Sex, stated: str | None, assumed: str | None) -> Figures:
    """Figures under no header of their own are as ``stated``, or as the file says, or else as ``assumed``."""
    grids = read_grids(source, format)
    return figures_of(*publishers_table(grids, format, assumed) or long_table(grids, format), sex, stated, assumed)


def figures_of(table: Table, about: About, sex: Sex, stated: str | None, assumed: str | None) -> Figures:
    """A long table's figures."""
    if about.by_cohort and not has_cohorts(table):
        raise InputError(f"{table.name} is by birth cohort. Give the period file, by calendar year.")
    table, breaks = _after_changes_of_territory(table) if about.publisher == HMD else (table, ())
    dated = (
        "year-end" if year_end(table.cells["year"][0]) else "year-start" if year_start(table.cells["year"][0]) else None
    )
    if assumed == "exposure" and (dated or about.exposure_kind in ("year-start", "year-end")):
        assumed = "population"
    check_stated_measure(table.name, about, stated)
    columns = _measure_columns(table, about, stated, stated or about.measure or assumed)
    sexes = _sexes(table, about, sex)
    ages, is_open = _ages(table)
    years = _years(table, rates_only=set(columns) <= set(_HIGHEST))
    values = {
        measure: _rates(table, column, measure) if measure in _HIGHEST else table.numbers(column, 0, blank=True)
        for measure, column in columns.items()
    }
    cells = (pd.factorize(sexes)[0] * 1_000 + ages) * 10_000 + years
    sound = (ages >= 0) & (years >= 0) & (sexes != "")
    if sound.all() and table.others:
        whole, kept, values = added_triangles(table, cells, is_open, values)
        table, sexes, ages, years, cells, sound = whole, sexes[kept], ages[kept], years[kept], cells[kept], sound[kept]
        refuse_breakdown(table, cells)
    _reject_duplicates(table, cells, sound, ages, years)
    table.check()
    all_ages, all_years = np.arange(ages.min(), ages.max() + 1), np.unique(years)
    _check_gaps(table, about, sexes, ages, years)
    _warn_of_blanks(table, values, ages)

    def laid_out(figures: FloatArray, sex: str) -> FloatArray:
        cells, rows = np.full((len(all_ages), len(all_years)), np.nan), sexes == sex
        cells[ages[rows] - all_ages[0], np.searchsorted(all_years, years[rows])] = figures[rows]
        return cells

    held = [sex for sex in Sex if np.any(sexes == sex.value)]
    measures = {name: {sex: laid_out(figures, sex.value) for sex in held} for name, figures in values.items()}
    about = replace(about, sex_hint=None) if "sex" in table else about
    # A publisher's title was not passed over: it names the population and its source.
    notes = [note for note in table.notes if not (about.publisher and with_code([note], Code.TITLE))]
    text = (f"{table.name}: {' '.join(notes)}",) if notes else ()
    open_age = bool(is_open.any())
    return Figures(table.name, all_ages, all_years, measures, open_age, dated, about, text, "sex" in table, breaks)


def _after_changes_of_territory(table: Table) -> tuple[Table, tuple[int, ...]]:
    """HMD gives two populations on the 1 January of a change: "1959-" before it, and "1959+" after."""
    years = pd.Series(as_texts(table.cells["year"]))
    if (kept := ~years.str.endswith("-").to_numpy(bool)).all():
        return table, ()
    table.check()
    cells = table.cells | {"year": years.str.rstrip("+").to_numpy(object)}
    after = replace(table, rows=table.rows[kept], cells={name: cells[name][kept] for name in cells}, others=[])
    return after, tuple(span.first for label in years[~kept].unique() if (span := year_span(label[:-1])))


def _sexes(table: Table, about: About, sex: Sex) -> np.ndarray:
    if "sex" in table:
        return table.sexes("sex", total=True)
    if about.sex_doubt and (about.sex or sex == Sex.TOTAL):
        Code.DOUBTFUL_DATA.warn(f"{table.name} {about.sex_doubt}. Check the file.")
    if sex != Sex.TOTAL and about.sex not in (None, sex.value):
        raise InputError(
            f"By its title or sheet, {table.name} is {about.sex}, and has no data for sex '{sex}'. "
            "Give a file for that sex, or correct the title."
        )
    if sex != Sex.TOTAL and about.sex_hint not in (None, sex.value):
        Code.ASSUMED.warn(
            f"The title or name of {table.name} says {about.sex_hint}, but it was read as {sex}. Check the file."
        )
    return np.full(len(table), about.sex or sex.value)


def _rates(table: Table, column: str, measure: str) -> FloatArray:
    """Rates in the unit that was set under any name for them: "q", "male_q", or "value" in a wide table."""
    names = (measure, column, *Sex, *(f"{sex}_{measure}" for sex in Sex))
    units = {unit for name, unit in table.format.units.items() if name in names}
    remedy = setting(f'units = {{{measure} = "per-mille"}}')
    if len(units) > 1:
        raise InputError(f"The rates of {table.name} can have only one unit. Give one, such as {remedy}.")
    if not units:
        refuse_scaled_rates(table, measure)
    table.format = replace(table.format, units={column: units.pop()} if units else {})
    return table.rates(column, 0, _HIGHEST[measure], blank=True)


def _measure_columns(table: Table, about: About, stated: str | None, meant: str | None) -> dict[str, str]:
    """The table's column for each measure that it has."""
    columns = {measure: measure for measure in MEASURES[:-1] if measure in table}
    vague = key(table.headers.get("m", "")) in VAGUE_RATES
    # "Death rate" is also said of q.
    vague = vague or (key(table.headers.get("m", "")) == "deathrate" and about.rates_called == "q")
    if stated is None and len(columns) < 2 and columns.keys() <= set(_HIGHEST) and (columns or meant in _HIGHEST):
        check_kind_of_rate(table.name, about, None if vague else next(iter(columns), None))
    if "m" in columns and "q" not in columns and (stated == "q" or (vague and meant == "q")):
        columns["q"] = columns.pop("m")
    elif list(columns) == ["q"] and stated == about.rates_called == "m":
        columns["m"] = columns.pop("q")
    elif vague and meant != "m" and not columns.keys() & {"deaths", "q"}:
        Code.ASSUMED.warn(
            f"{quoted(table.headers['m'])} in {table.name} was read as central rates (m). Head it mx if that is right, "
            f"""and for probabilities qx, or give {setting('measure = "q"')}."""
        )
    if "value" in table and not columns.keys() & {"deaths", "m", "q", meant}:
        if meant is None:
            raise needs(
                f"{table.name} does not say what its figures are. For deaths, give the exposures too. For rates, give",
                "measure",
                ["m", "q"],
                " (central rates or probabilities)",
            )
        columns[meant] = "value"
    if stated and stated not in columns:
        found = " and ".join(columns)
        raise InputError(f"{table.name} holds {found}, not {stated}. Correct {setting('measure')}, or the header.")
    if "m" in columns and "q" in columns:
        del columns["m" if stated == "q" else "q"]
    return columns


def _spans(table: Table, column: str, parse: Callable[[object], Span | None], fault: str) -> tuple[IntArray, IntArray]:
    """First and last of each row's span, with -1 for no last, and for both where the label is bad."""
    codes, distinct = pd.factorize(table.cells[column])
    spans = [parse(cell) or Span(-1, None) for cell in distinct]
    first = np.array([span.first for span in spans], dtype=np.int64)[codes]
    table.reject(column, first < 0, fault)
    return first, np.array([-1 if span.last is None else span.last for span in spans], dtype=np.int64)[codes]


def _ages(table: Table) -> tuple[IntArray, np.ndarray]:
    first, last = _spans(table, "age", age_span, "is not a whole age; correct it, or remove the row")
    if (grouped := (last >= 0) & (last != first)).any():
        raise InputError(
            f"{table.name} has grouped ages, such as {quoted(table.cells['age'][grouped][0])}. "
            "Give single years of age: at HMD, the 1x1 files."
        )
    table.reject("age", first > _OLDEST, f"is above {_OLDEST}; correct it")
    is_open = (first >= 0) & (last < 0)
    top = first[first <= _OLDEST].max(initial=0)
    table.reject("age", is_open & (first < top), f"is an open group below the top age, {top}; use one top age")
    return first, is_open


def _years(table: Table, rates_only: bool) -> IntArray:
    def period(cell: object) -> Span | None:
        return Span(year, year) if (year := year_end(cell) or year_start(cell)) else year_span(cell)

    first, last = _spans(table, "year", period, "is not a calendar year; correct it")
    if not (long := last != first).any():
        return first
    example, lengths = quoted(table.cells["year"][long][0]), np.unique((last - first)[first >= 0])
    # A rolling three-year table stands for its middle year. Anything else would shift or stretch time.
    if (
        not rates_only
        or lengths.tolist() != [2]
        or np.diff(np.unique(first[first >= 0])).min(initial=2) > 1 < len(set(first))
    ):
        raise InputError(
            f"{table.name} has periods of several years, such as {example}. "
            "Give single calendar years: at HMD, the 1x1 files."
        )
    Code.ASSUMED.warn(
        f"{table.name} has three-year periods, such as {example}. Each was read as its middle year. "
        "They overlap, so a model fitted to them understates the yearly volatility."
    )
    return np.where(first < 0, first, first + 1)


def _reject_duplicates(table: Table, cells: IntArray, sound: np.ndarray, ages: IntArray, years: IntArray) -> None:
    first = first_alike(cells)
    again = (first != np.arange(len(table))) & sound
    table.bad.add(
        again,
        lambda at: f"age {ages[at]} in {years[at]} is a duplicate of row {table.rows[first[at]]}; keep one",
    )


def _check_gaps(table: Table, about: About, sexes: np.ndarray, ages: IntArray, years: IntArray) -> None:
    held_ages, held_years = np.unique(ages), np.unique(years)
    steps = np.diff(held_ages)
    # Destatis spells out its groups, so gaps there are single ages that the user picked.
    if 2 * np.sum(steps > 1) > len(steps) and "Destatis" not in about.publisher:
        raise InputError(
            f"{table.name} seems to have grouped ages: {', '.join(map(str, held_ages[:6]))}. Give single years of age."
        )
    if len(held_years) > 2 and np.diff(held_years).min() > 1:
        raise InputError(
            f"{table.name} seems to have periods of several years: {', '.join(map(str, held_years[:6]))}. "
            "Give single calendar years."
        )
    expected = len(set(sexes)) * (held_ages[-1] - held_ages[0] + 1) * len(held_years)
    if expected > len(table):
        Code.DOUBTFUL_DATA.warn(
            f"{table.name} has no row for {expected - len(table):,} of its {expected:,} cells. They were left empty."
        )


def _warn_of_blanks(table: Table, values: dict[str, FloatArray], ages: IntArray) -> None:
    """Blanks are usual where nobody is left alive, and a likely slip anywhere else."""
    used = [values[name] for name in ("deaths", "exposure") if name in values]
    used = used if len(used) == 2 else list(values.values())
    blank = np.isnan(sum(used)) & (ages < 95) & (values.get("exposure", 1) != 0)
    if blank.any():
        Code.DOUBTFUL_DATA.warn(
            f"{table.name} has no figure for {blank.sum():,} cell(s) below age 95, first in row "
            f"{table.rows[blank].min()}. They were left empty."
        )
