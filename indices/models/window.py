"""The ages and years that a model is fitted to, and the reasons for them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from indices.conventions import LAST_AGE, PANDEMIC_YEARS, BoolArray
from indices.data.mortality import MortalityData
from indices.errors import Code, InputError, check_whole

FIRST_AGE = 55
TOP_AGE = 95
TOP_AGE_OF_RATES = 94
YEARS = 40
_FEWEST_AGES = 20
_FEWEST_DEATHS = 5
_STALE_AFTER = 5


@dataclass(frozen=True, eq=False)
class Window:
    """The part of a population's history that a model is fitted to. ``choose_window`` builds it.

    Args:
        data: The data to be fitted whole.
        left_out: The calendar years that stay out of every refit.
        notes: Sentences that say why.
        extended: The same years from a younger age, if projections are to reach below the fitted ages.
        pandemic: The years that were kept for a model that reads them as a shock.
        other: The window that the other kind of model gets from the same choices: with those years, or without.
        caution: The warning for a model that does not read them as a shock, where the user gave those years.
    """

    data: MortalityData
    left_out: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()
    extended: MortalityData | None = None
    pandemic: tuple[int, ...] = ()
    other: Window | None = None
    caution: str = ""

    def for_model(self, reads_pandemic: bool) -> Window:
        """With the pandemic's years if a model reads them as a shock, and else without, unless the user chose.

        :meta private:
        """
        if self.caution and not reads_pandemic:
            Code.DOUBTFUL_MODEL.warn(self.caution)
            return replace(self, caution="")
        if self.other is None or reads_pandemic == bool(self.pandemic):
            return self
        return replace(self.other, other=self)

    @property
    def first_age(self) -> int:
        """The youngest age that a projection has rates for."""
        return int((self.extended or self.data).ages[0])


def choose_window(
    data: MortalityData,
    *,
    ages: tuple[int, int] | None = None,
    years: tuple[int, int] | None = None,
    youngest: int | None = None,
    known_by: int | None = None,
    leave_out: Iterable[int] = (),
    keep_total: bool = False,
    extend_to: int | None = None,
    keep_pandemic: bool = False,
) -> Window:
    """Choose whichever of the ages and years were neither given here nor fixed by ``data.select``.

    Args:
        data: The population's history.
        ages: The first and the last age to fit.
        years: The first and the last calendar year to fit.
        youngest: An age that must itself be fitted, which moves the rates at every age.
        known_by: The last calendar year that is complete at the valuation date.
        leave_out: Calendar years to drop.
        keep_total: Whether to fit the total beside men and women.
        extend_to: The youngest age that needs rates. Projections are extended down to it, and the fit stays as it is.
        keep_pandemic: Whether to keep 2020-2022, for a model that reads them as a shock.

    Raises:
        InputError: If the data lack the ages or years that are asked for.
    """
    if not isinstance(data, MortalityData):
        raise InputError(f"A model is fitted to MortalityData, not {type(data).__name__}. Use read_mortality first.")
    by_sex = data if keep_total else data.without_total()
    on_sexes = ["Men and women are fitted, and not their total."] if by_sex is not data else []
    asked = by_sex.select(ages=ages, years=years, leave_out=leave_out)
    data, left_out, on_years = _given_years(asked, known_by) if asked.selected.years else _recent_years(asked, known_by)
    if youngest is not None and youngest < data.ages[0]:
        raise InputError(
            f"Age {youngest} is needed, but the ages of {data.name} to be fitted start at {data.ages[0]}. "
            f"Fit ages from {youngest} or below, or take out the lives and contracts that are younger."
        )
    data, on_ages = _given_ages(data) if data.selected.ages else _covering_ages(data, youngest)
    last = int(data.years[-1])
    if known_by is not None and len(set(range(last + 1, known_by + 1)) - set(left_out)) > _STALE_AFTER:
        Code.DOUBTFUL_MODEL.warn(
            f"The fitted years of {data.name} end in {last}, long before the valuation date, so {last + 1}-{known_by} "
            "are projected although they have happened. Use newer data if there are any."
        )
    extended, on_young = _younger_ages(by_sex, data, extend_to)
    notes = (*on_sexes, *on_ages, *on_young)
    window = Window(data, left_out, (*notes, *on_years), extended, caution=_on_pandemic(data))
    pandemic = tuple(year for year in left_out if year in PANDEMIC_YEARS and year not in asked.selected.left_out)
    if not pandemic:
        return window.for_model(keep_pandemic)
    held = [year for year in asked.years[_held(asked)].tolist() if year in pandemic and year > data.years[0]]
    gaps, whole = tuple(year for year in left_out if year not in pandemic), data
    if held:
        span = int(data.years[0]), max(last, *held)
        whole = asked.select(ages=(int(data.ages[0]), int(data.ages[-1])), years=span, leave_out=gaps)
        whole = whole.select(leave_out=[year for year in pandemic if year in whole.years and year not in held])
        on_years = [f"Years {spans(whole.years)}: {spans(held)} are read as a pandemic, whose excess fades."]
    other = Window(whole, gaps, (*notes, *on_years), _younger_ages(by_sex, whole, extend_to)[0], pandemic)
    return replace(window, other=other).for_model(keep_pandemic)


def as_window(data: MortalityData | Window, keep_pandemic: bool = False) -> Window:
    """What ``fit`` was handed, as a window. It warns if it has to choose."""
    if isinstance(data, Window):
        return data
    window = choose_window(data, keep_pandemic=keep_pandemic)
    chosen = window.data
    cut_ages = len(chosen.ages) < len(data.ages) and not data.selected.ages
    if cut_ages or len(chosen.years) < len(data.years):
        Code.ASSUMED.warn(f"{data.name}: {' '.join(window.notes)} To choose yourself, use select(ages=..., years=...).")
    return window


def spans(years: Iterable[int]) -> str:
    """Whole numbers with each run as a range.

    >>> spans([1918, 2020, 2021, 2022])
    '1918, 2020-2022'
    """
    values = np.unique(list(years))
    runs = np.split(values, np.flatnonzero(np.diff(values) > 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)


def _on_pandemic(data: MortalityData) -> str:
    if not (pandemic := [year for year in PANDEMIC_YEARS if year in data.years]):
        return ""
    return (
        f"The years given for {data.name} hold the pandemic ({spans(pandemic)}), which bends the trend and "
        "widens the volatility. End the range in 2019, leave those years out, or give no range."
    )


def _given_years(data: MortalityData, known_by: int | None) -> tuple[MortalityData, tuple[int, ...], list[str]]:
    notes = [f"Years {spans(data.years)}, as given."]
    if known_by is not None and data.years[-1] > known_by:
        Code.LEFT_OUT.warn(
            f"The years given for {data.name} run to {data.years[-1]}, but only those to {known_by} were complete "
            f"at the valuation date, so the fit has hindsight. End the range in {known_by}."
        )
    return data, data.selected.left_out, notes


def _held(data: MortalityData) -> BoolArray:
    return np.asarray(np.all([np.isfinite(rates).any(axis=0) for rates in data.rates.values()], axis=0))


def _recent_years(data: MortalityData, known_by: int | None) -> tuple[MortalityData, tuple[int, ...], list[str]]:
    known = int(data.years[-1]) if known_by is None else known_by
    # A pandemic year that still lies ahead is an ordinary simulated year.
    pandemic = [year for year in PANDEMIC_YEARS if year <= known]
    held = _held(data)
    usable = data.years[held & (data.years <= known) & ~np.isin(data.years, pandemic)]
    if not usable.size:
        raise InputError(
            f"{data.name} has no year with data up to {known} outside the pandemic (2020-2022). "
            "Give the years to fit, or data that reach further back."
        )
    last = int(usable[-1])
    first = int(usable[usable > last - YEARS][0])
    reason = f"the latest {YEARS} calendar years" if first > usable[0] else "all that are usable"
    notes = [f"Years {first}-{last}: {reason}{' complete at the valuation date' if data.years[-1] > known else ''}."]
    if dropped := [year for year in pandemic if year in data.years]:
        notes.append(f"Left out: {spans(dropped)}, because the pandemic is no guide to the trend.")
    if empty := [int(year) for year in data.years[~held] if first < year < last]:
        notes.append(f"Left out: {spans(empty)}, for lack of data.")
    if data.selected.left_out:
        notes.append(f"Left out as asked: {spans(data.selected.left_out)}.")
    chosen = data.select(years=(first, last), leave_out=[*pandemic, *empty])
    return chosen, chosen.selected.left_out, notes


def _given_ages(data: MortalityData) -> tuple[MortalityData, list[str]]:
    first, top = int(data.ages[0]), int(data.ages[-1])
    if not data.open_age:
        return data, [f"Ages {first}-{top}, as given."]
    note = f"Ages {first}-{top - 1}: as given, less {top}+, which is an open group and not a single age."
    Code.ASSUMED.warn(f"{data.name}: {note}")
    return data.select(ages=(first, top - 1)), [note]


def _covering_ages(data: MortalityData, youngest: int | None) -> tuple[MortalityData, list[str]]:
    top, why_top = _top_age(data)
    first, why_first = min(FIRST_AGE, top - _FEWEST_AGES + 1), "from the ages at which pensions start"
    if youngest is not None and youngest < first:
        first, why_first = youngest, "from the youngest age needed"
    if first <= data.ages[0]:
        first, why_first = int(data.ages[0]), "from the data's first age"
    if top < first:
        raise InputError(f"{data.name} has no ages that can be chosen automatically. Give the ages to fit.")
    return data.select(ages=(first, top)), [f"Ages {first}-{top}: {why_first}, {why_top}."]


def _younger_ages(
    whole: MortalityData, fitted: MortalityData, extend_to: int | None
) -> tuple[MortalityData | None, list[str]]:
    first, top = int(fitted.ages[0]), int(fitted.ages[-1])
    if extend_to is None or check_whole("extend_to", extend_to, 0) >= first:
        return None, []
    if extend_to < whole.ages[0]:
        raise InputError(
            f"Age {extend_to} is needed, but the ages of {whole.name} start at {whole.ages[0]}. "
            f"Give data from age {extend_to} or below, or take out the lives and contracts that are younger."
        )
    extended = whole.select(ages=(extend_to, top), leave_out=np.setdiff1d(whole.years, fitted.years).tolist())
    note = (
        f"Ages {spans(range(extend_to, first))} are not fitted: their rates are extended from the lowest fitted ages."
    )
    return replace(extended, selected=fitted.selected), [note]


def _top_age(data: MortalityData) -> tuple[int, str]:
    top, why = min(int(data.ages[-1]) - data.open_age, LAST_AGE - 1), "to the data's last single age"
    if data.deaths is None:
        if top > TOP_AGE_OF_RATES:
            return TOP_AGE_OF_RATES, f"to {TOP_AGE_OF_RATES}, because published rates above it are usually smoothed"
        return top, why
    if top > TOP_AGE:
        top, why = TOP_AGE, f"to {TOP_AGE}, above which exposures are unreliable"
    deaths = np.min([np.nansum(cells, axis=1) for cells in data.deaths.values()], axis=0) / len(data.years)
    enough = data.ages[(deaths >= _FEWEST_DEATHS) & (data.ages <= top)]
    if enough.size and enough[-1] < top:
        return int(enough[-1]), f"to the last age with {_FEWEST_DEATHS} deaths a year"
    return top, why
