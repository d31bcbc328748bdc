"""The published tables that come with the library."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import cache, partial
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from indices.conventions import FloatArray, Sex
from indices.errors import InputError, unknown
from indices.tables.generation import AgeShiftTable, GenerationTable
from indices.tables.improvement import ArctanDamping, LinearDamping, Trend
from indices.tables.select import SelectFactorTable
from indices.tables.table import MortalityTable, PeriodTable

DAV = 'Deutsche Aktuarvereinigung, "Herleitung der DAV-Sterbetafel 2004 R" (2023), Anhang 1.'
AVOE = (
    'Aktuarvereinigung Österreichs: Kainhofer, Predota and Schmock, "The New Austrian Annuity Valuation Table '
    'AVÖ 2005R" (2006). Values: SOA tables 2959-2964, closed at age 121.'
)
EROM = (
    'Aktuarvereinigung Österreichs: Liebmann, Schachermayer and Willomitzer, "Die Generationen-Sterbetafeln '
    'EROM G 1950 und EROF G 1950". Values: SOA tables 893-894, which cover ages 1-99, closed at age 100.'
)

_DAV_SELECTION = {Sex.MALE: [0.670538] + [0.876209] * 4, Sex.FEMALE: [0.712823] + [0.798230] * 4}

# The first shift, and the last birth year of each shift from there down. The paper's first band has no lower end.
_EROM_FIRST_BIRTH_YEAR = 1850
_EROM_SHIFTS = {
    Sex.MALE: (2, [1915, 1940, 1959, 1979, 1999, 2019]),
    Sex.FEMALE: (3, [1917, 1934, 1944, 1955, 1967, 1979, 1990, 2002, 2014]),
}

_AVOE_SELECTION_AT_60 = {
    ("individual", Sex.MALE): 0.51,
    ("group", Sex.MALE): 0.61,
    ("individual", Sex.FEMALE): 0.55,
    ("group", Sex.FEMALE): 0.6325,
}


@cache
def _file(name: str) -> pd.DataFrame:
    with (files("indices.tables") / "values" / f"{name}.csv").open(encoding="utf-8") as text:
        # As text first, because older pandas parses some decimals one bit off.
        return pd.read_csv(text, index_col=0, dtype=object).astype(np.float64)


def values(file: str, prefix: str = "") -> dict[Sex, FloatArray]:
    """The men's and women's columns of a bundled file."""
    return {sex: _file(file)[prefix + sex].to_numpy(np.float64, copy=True) for sex in (Sex.MALE, Sex.FEMALE)}


def _dav(order: str, kind: str, trend: Trend) -> MortalityTable:
    def generation(kind: str) -> GenerationTable:
        name = f"dav2004r-{order}-{kind}"
        base = PeriodTable(values("dav2004r_base_1999", f"{order}_{kind}_"), name=name)
        return GenerationTable(base, trend, 1999, name=name, source=DAV)

    rates = generation(kind)
    if kind == "aggregate":
        return rates
    return SelectFactorTable(rates, _DAV_SELECTION, generation("aggregate"), name=rates.name, source=DAV)


def _dav_first(kind: str) -> MortalityTable:
    return _dav("first", kind, Trend(values("dav2004r_trend", "first_")))


def _dav_second(kind: str, t1: int = 10, t2: int = 15) -> MortalityTable:
    start, target = values("dav2004r_trend", "second_start_"), values("dav2004r_trend", "second_target_")
    return _dav("second", kind, Trend(start, target=target, damping=LinearDamping(t1, t2)))


def _dav_age_shift() -> MortalityTable:
    name = "dav2004r-first-age-shift"
    base = PeriodTable(values("dav2004r_base_1965"), name=name)
    return AgeShiftTable(base, values("dav2004r_age_shifts"), 1910, level_below=True, name=name, source=DAV)


def _avoe(name: str, contract: str, damping: bool = True) -> MortalityTable:
    if not isinstance(damping, bool):
        raise InputError(f"damping is {damping!r}; give true or false.")
    base = PeriodTable({sex: [*q, 1] for sex, q in values("avoe2005r", f"{contract}_").items()}, name=name)
    trend = Trend(values("avoe2005r", "trend_"), damping=ArctanDamping(100) if damping else None)
    return GenerationTable(base, trend, 2001, name=name, source=AVOE)


def _erom(name: str, *sexes: Sex) -> MortalityTable:
    base = PeriodTable({sex: [*values("erom_g1950")[sex], 1] for sex in sexes}, first_age=1, name=name)
    shifts = {
        sex: first - np.searchsorted(ends, np.arange(_EROM_FIRST_BIRTH_YEAR, ends[-1] + 1))
        for sex, (first, ends) in _EROM_SHIFTS.items()
    }
    return AgeShiftTable(base, shifts, _EROM_FIRST_BIRTH_YEAR, name=name, source=EROM)


_TABLES: dict[str, Callable[..., MortalityTable]] = {
    "dav2004r-first-select": partial(_dav_first, "select"),
    "dav2004r-first-aggregate": partial(_dav_first, "aggregate"),
    "dav2004r-first-age-shift": _dav_age_shift,
    "dav2004r-second-select": partial(_dav_second, "select"),
    "dav2004r-second-aggregate": partial(_dav_second, "aggregate"),
    "avoe2005r": partial(_avoe, "avoe2005r", "individual"),
    "avoe2005r-group": partial(_avoe, "avoe2005r-group", "group"),
    "avoe2005r-undamped": lambda: _avoe("avoe2005r-undamped", "individual", damping=False),
    "avoe2005r-group-undamped": lambda: _avoe("avoe2005r-group-undamped", "group", damping=False),
    "erom-erof-g1950": lambda: _erom("erom-erof-g1950", Sex.MALE, Sex.FEMALE),
    "erom-g1950": lambda: _erom("erom-g1950", Sex.MALE),
    "erof-g1950": lambda: _erom("erof-g1950", Sex.FEMALE),
}


def table_names() -> list[str]:
    """The names that ``table`` knows."""
    return list(_TABLES)


def table(name: str, **options: Any) -> MortalityTable:
    """A published table. DAV 2004 R of second order takes ``t1`` and ``t2``, and AVÖ 2005R takes ``damping``.

    Args:
        name: One of ``table_names()``.
        options: That table's own options.

    Raises:
        InputError: If the name or an option is unknown.

    >>> float(table("dav2004r-first-aggregate").q("male", 0, 1999))
    0.003439
    """
    key = str(name).strip().lower()
    if key.replace("ö", "oe").startswith("avoe2018"):
        raise InputError("The values of AVÖ 2018-P are not public. Read your own copy with read_pension_table.")
    if key not in _TABLES:
        raise unknown("table", name, _TABLES)
    known = list(inspect.signature(_TABLES[key]).parameters)
    for option in options:
        if option not in known:
            raise (
                unknown(f"option of {key}", option, known)
                if known
                else InputError(f"{key} takes no options; leave out '{option}'.")
            )
    return _TABLES[key](**options)


def avoe2005r_selection(sex: Sex | str, age: ArrayLike, *, group: bool = False) -> FloatArray:
    """Annuitants' mortality as a share of the population's in AVÖ 2005R. The table's rates already include it.

    Args:
        sex: "male" or "female".
        age: One age or several.
        group: Whether the annuities are group business, and not individual.

    Raises:
        InputError: If the sex is unknown, or an age lies outside 0 to 121.

    >>> avoe2005r_selection("male", [30, 50, 60, 80, 100])
    array([0.8   , 0.655 , 0.51  , 0.6325, 1.    ])
    """
    if sex not in (Sex.MALE, Sex.FEMALE):
        raise unknown("sex", sex, (Sex.MALE, Sex.FEMALE))
    ages = np.asarray(age, dtype=np.float64)
    if not ((ages >= 0) & (ages <= 121)).all():
        raise InputError(f"age is {age!r}; the ages of AVÖ 2005R run from 0 to 121.")
    lowest = _AVOE_SELECTION_AT_60["group" if group else "individual", Sex(sex)]
    falling = np.interp(ages, [40, 60], [0.8, lowest])
    return np.asarray(falling + (1 - lowest) * np.interp(ages, [60, 100], [0, 1]) ** 2)
