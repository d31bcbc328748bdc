"""A population's deaths, exposures and death rates by sex, age and calendar year."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from indices.charts.style import Axes, chart, heat_map
from indices.conventions import FloatArray, IntArray, Sex, held_sex
from indices.errors import InputError, check_ends, check_whole
from indices.results import Result

_HEAT_MAP_CELLS = 5


@dataclass(frozen=True)
class Selection:
    """Which ranges ``select`` has fixed, and which years it dropped. A fit chooses only what is still open."""

    ages: bool = False
    years: bool = False
    left_out: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class MortalityData(Result):
    """Central death rates by sex, with their deaths and central exposures where those are known.

    Each array is by age and year, with NaN for an empty cell.

    Args:
        ages: Consecutive single ages.
        years: Rising calendar years, which may have gaps.
        rates: For each sex, deaths per year lived, as decimals.
        deaths: For each sex, numbers of deaths; None for rates alone.
        exposures: For each sex, years lived; None for rates alone.
        name: What results call the population.
        source: The publisher or the files, and whatever was derived and not read.
        open_age: Whether the top age stands for that age and all above it.
        selected: The ranges that ``select`` has fixed.
        notes: What was inferred or passed over in reading the files.

    Raises:
        InputError: If an array does not have a row for each age and a column for each year.
    """

    ages: IntArray
    years: IntArray
    rates: Mapping[Sex, FloatArray]
    deaths: Mapping[Sex, FloatArray] | None = None
    exposures: Mapping[Sex, FloatArray] | None = None
    name: str = "population"
    source: str = ""
    open_age: bool = False
    selected: Selection = field(default_factory=Selection)
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        shape = len(self.ages), len(self.years)
        for cells in (self.rates, self.deaths or {}, self.exposures or {}):
            for sex, values in cells.items():
                if np.shape(values) != shape:
                    raise InputError(
                        f"The figures of {self.name} ({sex}) have the shape {np.shape(values)}. "
                        f"Give {shape[0]} ages as rows and {shape[1]} years as columns."
                    )

    @classmethod
    def from_counts(
        cls,
        ages: ArrayLike,
        years: ArrayLike,
        deaths: Mapping[Sex, FloatArray],
        exposures: Mapping[Sex, FloatArray],
        **labels: Any,
    ) -> MortalityData:
        """From deaths and central exposures. A cell with no exposure has no rate.

        Args:
            ages: Consecutive single ages.
            years: Rising calendar years.
            deaths: For each sex, numbers of deaths by age and year.
            exposures: For each sex, years lived by age and year.
            labels: Further fields, such as ``name`` and ``source``.

        Raises:
            InputError: If an array does not have a row for each age and a column for each year.
        """
        rates = {sex: deaths[sex] / np.where(exposures[sex] > 0, exposures[sex], np.nan) for sex in deaths}
        return cls(np.asarray(ages, np.int64), np.asarray(years, np.int64), rates, deaths, exposures, **labels)

    @property
    def sexes(self) -> tuple[Sex, ...]:
        """The sexes that have rates."""
        return tuple(sex for sex in Sex if sex in self.rates)

    def select(
        self,
        ages: tuple[int, int] | None = None,
        years: tuple[int, int] | None = None,
        sex: Sex | str | None = None,
        leave_out: Iterable[int] = (),
    ) -> MortalityData:
        """A part of the data. A model fits the ranges given here whole, and chooses any others.

        Args:
            ages: The first and the last age.
            years: The first and the last calendar year.
            sex: The one sex to keep.
            leave_out: Calendar years to drop.

        Raises:
            InputError: If a range or the sex is not in the data, or no year is left.
        """
        if isinstance(leave_out, str) or not isinstance(leave_out, Iterable):
            raise InputError(f"leave_out is {leave_out!r}; give a list of years, such as [2020, 2021].")
        dropped = (check_whole("A year to leave out", year) for year in leave_out)
        left_out = tuple(sorted({*self.selected.left_out, *dropped}))
        rows = self._within("ages", self.ages, ages)
        columns = self._within("years", self.years, years) & ~np.isin(self.years, left_out)
        if not columns.any():
            raise InputError(f"No year of {self.name} is left. Widen the range of years, or leave out fewer.")
        sexes = self.sexes if sex is None else (held_sex(sex, self.sexes, self.name, "data"),)

        def part(cells: Mapping[Sex, FloatArray]) -> dict[Sex, FloatArray]:
            return {sex: cells[sex][np.ix_(rows, columns)] for sex in sexes}

        return replace(
            self,
            ages=self.ages[rows],
            years=self.years[columns],
            rates=part(self.rates),
            deaths=self.deaths and part(self.deaths),
            exposures=self.exposures and part(self.exposures),
            open_age=self.open_age and bool(rows[-1]),
            selected=Selection(
                self.selected.ages or ages is not None, self.selected.years or years is not None, left_out
            ),
        )

    def without_total(self) -> MortalityData:
        """Men and women alone if there are both, so that sums over the sexes count nobody twice."""
        if len(self.sexes) < len(Sex):
            return self

        def part(cells: Mapping[Sex, FloatArray]) -> dict[Sex, FloatArray]:
            return {sex: cells[sex] for sex in (Sex.MALE, Sex.FEMALE)}

        deaths, exposures = self.deaths and part(self.deaths), self.exposures and part(self.exposures)
        return replace(self, rates=part(self.rates), deaths=deaths, exposures=exposures)

    def _within(self, what: str, held: IntArray, wanted: tuple[int, int] | None) -> np.ndarray:
        whole = int(held[0]), int(held[-1])
        ends = whole if wanted is None else check_ends(what, wanted, such_as=whole)
        low, high = (check_whole(f"An end of the {what}", end) for end in ends)
        if not held[0] <= low <= high <= held[-1]:
            raise InputError(
                f"{self.name} has {what} {held[0]}-{held[-1]}, but {low}-{high} were asked for. "
                "Give a rising range inside the data's."
            )
        return np.asarray((held >= low) & (held <= high))

    def to_frame(self) -> pd.DataFrame:
        """One row per sex, age and year."""
        index = pd.MultiIndex.from_product(
            [[sex.value for sex in self.sexes], self.ages.tolist(), self.years.tolist()], names=["sex", "age", "year"]
        )
        columns = {"deaths": self.deaths, "exposure": self.exposures, "rate": self.rates}
        return pd.DataFrame(
            {name: np.ravel([cells[sex] for sex in self.sexes]) for name, cells in columns.items() if cells}, index
        ).reset_index()

    def plot(self, ax: Axes | None = None, *, sex: Sex | str | None = None) -> Axes:
        """A heat map of yearly improvements, each the mean over five ages and five years around it.

        Args:
            ax: The axes to draw on; by default new ones.
            sex: "male", "female" or "total". It may be left out if there is only one.

        Raises:
            InputError: If the data lack the sex, or consecutive years.
        """
        from scipy.ndimage import uniform_filter

        own = self.select(sex=sex)
        if len(own.sexes) > 1 or not (steps := np.diff(own.years) == 1).any():
            raise InputError(f"A heat map needs consecutive years of one sex. Name one of: {', '.join(self.sexes)}.")
        rates = own.rates[own.sexes[0]]
        falls = -np.diff(np.log(np.where(rates > 0, rates, np.nan)), axis=1)
        known = np.isfinite(falls) & steps
        total, count = (
            uniform_filter(np.where(known, cells, 0.0), _HEAT_MAP_CELLS, mode="constant") for cells in (falls, 1.0)
        )
        ax = chart(ax, f"{self.name}, {own.sexes[0]}: improvements in mortality", "Calendar year", "Age")
        heat_map(ax, own.years[1:], own.ages, 100 * total / np.where(known, count, np.nan), "Yearly fall in log m, %")
        return ax

    def _title(self) -> str:
        return f"{self.name}: ages {self.ages[0]}-{self.ages[-1]}, {self.years[0]}-{self.years[-1]}. {self.source}"
