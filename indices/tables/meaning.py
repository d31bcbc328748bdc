"""What a table's figures are: the file's own words and the figures' shape, held against what a reader would assume."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from indices.conventions import FloatArray
from indices.data.about import HMD, VAGUE_RATES, About, check_kind_of_rate, measure_in
from indices.errors import Code, InputError
from indices.files.advice import ArgumentNeeded, needs, needs_argument
from indices.files.cells import Cells, as_text, key
from indices.files.columns import Table
from indices.files.number_cells import NumberCells
from indices.tables.records import Across, Records

_SAYS_Q = re.compile(r"^q|q[xy]?$|probab|wahrschein|kans")
_SAYS_M = re.compile(r"^mx|mx$|central")
_CERTAIN_DEATH = re.compile(r"1([.,]0+)?|100([.,]0+)? ?%")
_FALL_IS_NEGATIVE = re.compile(
    r"values are negative,? reflect\w* (an? |the )?(rate of )?(decrease|reduction|impro)", re.I
)
_OWN_SIGN = re.compile(
    r"negative \w+ (are|is|means?|indicates?|denotes?|shows?|represents?) (an? )?(mortality )?(improv|fall|decr|reduc)"
    r"|changes? (in|of) (mortality|q|death)",
    re.I,
)


def ends_in_one(columns: Sequence[Cells]) -> bool:
    """Whether a rate is exactly 1, as a table's last q is and a central rate is not."""
    return any(_CERTAIN_DEATH.fullmatch(as_text(cell)) for column in columns for cell in column)


def refuse_yearly_factors(table: Table, declared: About, columns: Sequence[Cells]) -> None:
    """A factor of 0.98 must not be taken, on our own advice, for an improvement of 0.98%."""
    values = NumberCells(np.concatenate(columns)).values(".")
    called_factors = re.search("fa[ck]tor", declared.factors or "", re.I)
    if called_factors and not table.format.units and (abs(values - 0.8) < 0.3).all():
        raise InputError(f"{table.name} holds factors on q. Give yearly improvements: 0.02 for a factor of 0.98.")


def are_central(table: Table, declared: About, headers: Sequence[str], columns: Sequence[Cells]) -> bool:
    """Whether the rates under these headers are central rates (m), and not probabilities (q)."""
    stated, names = table.format.measure, [key(header) for header in headers]
    if stated == "deaths":
        raise InputError(f'{table.name} was given as a table, which holds rates. Give measure = "q" or "m", or none.')
    if stated:
        return stated == "m"
    closes = ends_in_one(columns)
    headed = "q" if any(map(_SAYS_Q.search, names)) else "m" if any(map(_SAYS_M.search, names)) else None
    if headed == "m" or not closes:
        check_kind_of_rate(table.name, declared, headed)
    if headed or (declared.publisher == HMD and declared.central):
        return headed != "q"
    if declared.central and declared.measure == "m" and not closes:
        return True
    # A bare "rate" by age and year is how a population's central rates are kept, and how read_mortality takes it.
    counted = "year" in table or any(measure_in(text) == "exposure" for text, _ in table.others)
    as_data = declared.measure != "q" and counted and any(name in VAGUE_RATES for name in names)
    as_data = as_data or any(measure_in(header) == "m" for header in headers)
    if declared.central or ((as_data or declared.measure == "m") and not closes):
        message = (
            f"The rates of {table.name} could be probabilities (q) or central rates (m). Head them qx or mx, or give"
        )
        raise needs(message, "measure", ["q", "m"])
    return False


def years_across(name: str, text: str, years: FloatArray, across: Across | None, each: str = "column") -> Across:
    """Whether years along the top are calendar years or birth years, from the user or else the file's own words."""
    birth = re.search(r"birth.?year|year.of.birth|born|jahrgang|geburtsjahr|geboortejaar", text, re.I)
    calendar = re.search(r"calendar|kalenderja[ah]r|period", text, re.I)
    # As birth years, these would leave out nearly everyone alive.
    projection = not birth and years.min() >= 2000 and years.max() >= 2100
    if across is None and bool(birth) == bool(calendar or projection):
        raise which_years(f"{name} has a {each} for each year, which could be")
    return across or (Across.BIRTH_YEAR if birth else Across.YEAR)


def which_years(start: str) -> ArgumentNeeded:
    message = f'{start} calendar years or birth years. Say which with across="year" or across="birth_year" (--across).'
    return needs_argument(message, "across", ["year", "birth_year"])


def check_kind_of_rates(records: Records, scale: bool, factors: str | None) -> None:
    """Adults' mortality rises with age, and an improvement does not. ``factors`` is any line that speaks of those."""
    frame = records.frame
    frame = frame[frame["at"].isna()] if records.across == Across.DURATION else frame
    by_age = frame[(frame["age"] >= 30) & ~frame["value"].isin([1])].groupby("age")["value"].median().dropna()
    # Spreadsheets pad a table beyond its last age with zeros.
    rates = np.trim_zeros(by_age.to_numpy(), "b")
    if len(rates) < 20:
        return
    young, old = rates[: len(rates) // 4].mean(), rates[-len(rates) // 4 :].mean()
    if scale and old > max(5 * young, 0.05) and young > 0:
        raise InputError(f"{records.name} rises with age to {old:.2g}, as mortality does. Give an improvement scale.")
    if not scale and old < 1.5 * young:
        if factors:
            raise InputError(
                f"The figures of {records.name} do not rise with age as mortality does, and its title or name "
                "speaks of factors or improvements. Give a mortality table."
            )
        Code.DOUBTFUL_DATA.warn(f"The rates of {records.name} hardly rise with age. Check that they are mortality.")


def with_usual_sign(records: Records, sign: str | None, remarks: str = "") -> Records:
    """A scale in which a fall in mortality is positive. Some publishers give the yearly change, which is negative."""
    values = records.frame["value"]
    if sign is None and (values < 0).sum() > (values > 0).sum():
        if not _FALL_IS_NEGATIVE.search(remarks):
            message = (
                f"Most rates of {records.name} are negative, which here means that mortality rises. Some publishers "
                "mean that it falls. Give the sign that a fall has in this file, with"
            )
            raise needs(message, "improvement_sign", ["negative", "positive"])
        sign = "negative"
    if sign is None and (values < 0).any() and (words := _OWN_SIGN.search(records.titles)):
        message = f"{records.name} says {words[0]!r}, so a fall in mortality may be negative in it. Give its sign with"
        raise needs(message, "improvement_sign", ["negative", "positive"])
    if sign != "negative":
        return records
    return replace(records, name=f"{records.name} (signs reversed)", frame=records.frame.assign(value=-values))
