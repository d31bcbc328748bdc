"""Reading member records, with dates or with exact ages, as an experience."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indices.conventions import BoolArray, FloatArray, IntArray
from indices.errors import Code, InputError, check_number
from indices.experience.experience import Experience, Rows
from indices.experience.exposure import OLDEST, ObservedLives, birthdays, calendar_time, expose
from indices.files.bad_rows import first_alike
from indices.files.cells import as_text, key
from indices.files.columns import Table


def _headers(text: str) -> list[str]:
    return text.split(", ")


_SHARED = {
    "id": _headers("member, member id, member no, member number, policy id, policy no, policy number, Nr., Nummer"),
    "sex": _headers("gender, Geschlecht, geslacht"),
    "pension": _headers("amount, annuity, benefit, annual pension, pension amount, Rente, Jahresrente, pensioen"),
    "dead": _headers("is dead, deceased, death indicator, status, exit reason, verstorben, Abgangsgrund"),
}
DATED = _SHARED | {
    "birth_date": _headers("birth, date of birth, dob, born, Geburtsdatum, geboortedatum"),
    "entry_date": _headers("entry, date of entry, start date, Eintritt, Eintrittsdatum, Zugang, Beginn, ingangsdatum"),
    "exit_date": _headers("exit, date of exit, end date, Austritt, Austrittsdatum, Abgang, Ende, einddatum"),
    "death_date": _headers("death, date of death, dod, died, Todesdatum, Sterbedatum, overlijdensdatum"),
}
DATED_REQUIRED = ("birth_date", "entry_date", ("death_date", "dead"))
TIMED = _SHARED | {
    "entry_age": _headers("age at entry, Eintrittsalter"),
    "entry_year": _headers("entry time, Eintrittsjahr"),
    "years_observed": _headers("time observed, Beobachtungsdauer"),
    "dead": [*_SHARED["dead"], "died", "death"],
}
TIMED_REQUIRED = ("entry_age", "entry_year", "years_observed", "dead")

_DEAD = {
    "dead": _headers("died, death, deceased, Tod, tot, verstorben"),
    "alive": _headers("in force, censored, lapsed, withdrawn, transferred, lebend"),
}
_FLAGS = {"dead": _headers("1, true, yes, y, ja, wahr"), "alive": _headers("0, false, no, n, nein, falsch")}
_VAGUE = ("status", "exitreason", "abgangsgrund")
_FIRST_EVENT, _LIKELY_BY = date(1930, 1, 1), date(2049, 12, 31)
_DAY = np.timedelta64(1, "D")


def from_records(
    table: Table, sexes: np.ndarray, start: date | None, end: date | None, bands: Sequence[float] | None
) -> Experience:
    """The records' exact exposure within the investigation, from ``start`` through ``end``."""
    _reject_duplicates(table)
    pension = table.numbers("pension", 0, money=True) if "pension" in table else None
    lives = _dated(table, end) if "birth_date" in table else _timed(table)
    if pension is not None:
        table.check_total("pension", pension.sum())
    if "id" not in table:
        _warn_of_equal_rows(table, lives, sexes, pension)
    lives, seen = _within_investigation(table, lives, start, end)
    sexes, pension = sexes[seen], None if pension is None else pension[seen]
    band, labels = _bands(table, pension, bands)
    codes, names = pd.factorize(sexes)
    cells = expose(lives, band * len(names) + codes, pension)
    group = cells.pop("group").to_numpy()
    cells.insert(0, "sex", names[group % len(names)])
    if labels:
        cells["pension_band"] = pd.Categorical(np.array(labels)[group // len(names)], labels, ordered=True)
    rows = Rows(table.rows[seen], sexes, lives.birth_year, *lives.steps())
    return Experience(cells, table.name, (f"Exact exposure of {len(sexes):,} records.", *table.notes), rows)


def _reject_duplicates(table: Table) -> None:
    if "id" in table:
        ids = table.text("id")
        first = first_alike(pd.factorize(ids)[0])
        again = (first != np.arange(len(ids))) & (ids != "")
        table.reject("id", again, lambda at: f"is a duplicate of row {table.rows[first[at]]}; give each member one row")


def _dated(table: Table, end: date | None) -> ObservedLives:
    def dates(column: str) -> NDArray[np.datetime64]:
        if column not in table:
            return np.full(len(table), "NaT", "datetime64[D]")
        return table.dates(column, _FIRST_EVENT, blank=column != "entry_date", likely_by=_LIKELY_BY)

    entry, leaving, death = dates("entry_date"), dates("exit_date"), dates("death_date")
    entered = entry[~np.isnat(entry)]
    birth = table.dates("birth_date", likely_by=entered.max().item() if len(entered) else _LIKELY_BY)
    for column, later, other, earlier in (
        ("entry_date", entry, "birth_date", birth),
        ("exit_date", leaving, "entry_date", entry),
        ("death_date", death, "entry_date", entry),
    ):
        if column in table:
            table.reject(column, later < earlier, f"is before {table.headers[other]}; correct one of them")
    if "death_date" in table and "exit_date" in table:
        fault = f"is after {table.headers['exit_date']}; correct one, or clear the death if the member had left"
        table.reject("death_date", death > leaving, fault)
    died, last = _died(table, death, leaving), np.fmin(death, leaving)
    if end is None:
        open_ended = np.logical_and.reduce([table.blanks(c) for c in ("exit_date", "death_date") if c in table])
        remedy = "give the last day of the investigation as end (--end), or an exit date"
        table.bad.add(np.broadcast_to(open_ended, len(table)), f"it has neither exit nor death; {remedy}")
    else:
        last = np.where(np.isnat(last), np.maximum(entry, np.datetime64(end)), last)
    table.reject("birth_date", last - birth > OLDEST * 365 * _DAY, f"makes the member over {OLDEST}; correct it")
    table.check()
    if early := int(np.sum(death < leaving)):
        table.notes.append(f"In {early:,} record(s) the exit follows the death. Their exposure ends at the death.")
    return ObservedLives(
        *birthdays(birth), calendar_time(entry), calendar_time(np.asarray(last + _DAY, entry.dtype)), died
    )


def _died(table: Table, death: NDArray[np.datetime64], leaving: NDArray[np.datetime64]) -> BoolArray:
    if "dead" not in table:
        return ~np.isnat(death)
    if "death_date" in table:
        # The date decides, so the column may hold any other status; but it must not contradict the date.
        states, undated = _states(table), table.blanks("death_date")
        header = table.headers["death_date"]
        table.reject(
            "dead", np.where(undated, states == "dead", states == "alive"), f"contradicts {header}; correct one"
        )
        return ~np.isnat(death)
    died = _flagged(table)
    table.reject("dead", died & np.isnat(leaving), "has no date; give the date of death as the exit date")
    return died


def _states(table: Table) -> np.ndarray:
    """Each "dead", "alive" or "". Under a header such as "status", 1 and "yes" could mean either."""
    vague = key(table.headers["dead"]) in _VAGUE and "dead" not in table.format.columns
    known = {key(word): state for state, words in _DEAD.items() for word in (state, *words)}
    flags = {} if vague else {word: state for state, words in _FLAGS.items() for word in words}
    codes, distinct = pd.factorize(table.cells["dead"])
    texts = (re.sub(r"[.,]0+$", "", as_text(cell)).lower() for cell in distinct)
    return np.array([flags.get(text) or known.get(key(text), "") for text in texts])[codes]


def _flagged(table: Table) -> BoolArray:
    states = _states(table)
    table.reject("dead", states == "", "does not say who died; write dead or alive, or 1 and 0 under the header dead")
    return np.asarray(states == "dead")


def _timed(table: Table) -> ObservedLives:
    age, start = table.numbers("entry_age", 0, OLDEST), table.numbers("entry_year", 1800, 2199)
    observed, died = table.numbers("years_observed", 0, OLDEST), _flagged(table)
    table.reject("years_observed", observed < 1e-8, "leaves no time at risk; correct it, or remove the row")
    table.reject("years_observed", age + observed > OLDEST, f"makes the member over {OLDEST}; correct it")
    table.check()
    for column, values, meaning in (("entry_age", age, "a birthday"), ("entry_year", start, "1 January")):
        if not np.any(values % 1):
            table.notes.append(f"{table.headers[column]} is always whole, so every entry was taken on {meaning}.")
            Code.ASSUMED.warn(f"{table.name}: {table.notes[-1]} If that is not so, give decimals or dates.")
    # Rounding keeps a sum such as 1988.9945 + 5.0055 from reaching into the next year.
    birth, start, stop = (np.round(time, 9) for time in (start - age, start, start + observed))
    return ObservedLives(np.floor(birth).astype(np.int64), (birth % 1, birth % 1), start, stop, died)


def _warn_of_equal_rows(table: Table, lives: ObservedLives, sexes: np.ndarray, pension: FloatArray | None) -> None:
    columns = (sexes, lives.birth_year, lives.birthday[1], lives.start, lives.stop, lives.died, pension)
    twins = table.rows[pd.DataFrame(dict(enumerate(columns))).duplicated().to_numpy()]
    if len(twins):
        shown = ", ".join(map(str, twins[:10])) + (", ..." if len(twins) > 10 else "")
        table.notes.append(f"{len(twins):,} row(s) duplicate an earlier one ({shown}). Each was read as another life.")
        Code.DOUBTFUL_DATA.warn(f"{table.name}: {table.notes[-1]} Remove any duplicate, or add an id column.")


def _within_investigation(
    table: Table, lives: ObservedLives, start: date | None, end: date | None
) -> tuple[ObservedLives, BoolArray]:
    """The lives within the investigation, and which records those are."""
    low = -np.inf if start is None else calendar_time(np.array([start], "datetime64[D]"))[0]
    high = np.inf if end is None else calendar_time(np.array([end], "datetime64[D]") + _DAY)[0]
    first, last = np.maximum(lives.start, low), np.minimum(lives.stop, high)
    seen, died = first < last, lives.died & (lives.stop <= high)
    period = " ".join(
        ([f"from {start}"] if start is not None else []) + ([f"through {end}"] if end is not None else [])
    )
    if not seen.any():
        raise InputError(f"No record of {table.name} lies in the investigation {period}. Correct start or end.")
    if period:
        table.notes.append(
            f"The investigation runs {period}. {np.sum(~seen):,} record(s) and "
            f"{lives.died.sum() - np.sum(died & seen):,} death(s) lie outside it."
        )
    birthday = (lives.birthday[0][seen], lives.birthday[1][seen])
    return ObservedLives(lives.birth_year[seen], birthday, first[seen], last[seen], died[seen]), seen


def _bands(table: Table, pension: FloatArray | None, given: Sequence[float] | None) -> tuple[IntArray | int, list[str]]:
    if pension is None:
        if given is not None:
            raise InputError(f"{table.name} has no pensions to put in bands. Add a column pension, or give no bands.")
        return 0, []
    if given is None:
        quintiles = {float(f"{edge:.2g}") for edge in np.quantile(pension, [0.2, 0.4, 0.6, 0.8])}
        edges = sorted(edge for edge in quintiles if pension.min() < edge <= pension.max())
    else:
        edges = [check_number("A limit in pension_bands", edge, 0, above=True) for edge in given]
        if any(low >= high for low, high in pairwise(edges)):
            raise InputError(f"pension_bands is {edges}; give rising limits, such as 5000, 10000, 20000.")
    if not edges:
        return 0, []
    inner = [f"{low:,.10g} to under {high:,.10g}" for low, high in pairwise(edges)]
    labels = [f"under {edges[0]:,.10g}", *inner, f"{edges[-1]:,.10g} and over"]
    return np.searchsorted(edges, pension, side="right"), labels
