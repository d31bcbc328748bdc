"""A book's own deaths and exposures."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from indices.charts.style import Axes, chart, legend
from indices.conventions import BoolArray, IntArray, Sex, held_sex
from indices.errors import InputError, check_ends, check_whole
from indices.results import Result

KEYS = ["sex", "age", "year"]
AMOUNTS = ["death_amount", "exposure_amount", "exposure_amount_squared"]


@dataclass(frozen=True, eq=False)
class Rows:
    """Which cells each row of the file feeds, so that a fault in a cell can be reported by row.

    A life born in ``birth_year`` passes through the cells whose age plus year runs from ``first`` to ``last``.
    """

    number: IntArray
    sex: np.ndarray
    birth_year: IntArray
    first: IntArray
    last: IntArray

    def feeding(self, cells: pd.DataFrame) -> IntArray:
        """For each row, the position of the first of ``cells`` that it feeds; -1 if none."""
        found = np.full(len(self.number), -1)
        age, year = cells["age"].to_numpy(), cells["year"].to_numpy()
        for sex in cells["sex"].unique():
            mine, theirs = np.flatnonzero(self.sex == sex), np.flatnonzero(cells["sex"] == sex)
            # Two years of birth cross each cell.
            keys = np.concatenate([((year - age - back) * 10_000 + age + year)[theirs] for back in (0, 1)])
            order, base = np.argsort(keys), self.birth_year[mine] * 10_000
            at = np.searchsorted(keys[order], base + self.first[mine])
            hit = at < np.searchsorted(keys[order], base + self.last[mine], side="right")
            found[mine[hit]] = np.tile(theirs, 2)[order[at[hit]]]
        return found


@dataclass(frozen=True, eq=False, repr=False)
class Experience(Result):
    """Deaths and central exposures by sex, age last birthday and calendar year. ``read_experience`` builds it.

    Where pensions are known, ``death_amount`` sums those of the dead, ``exposure_amount`` is exposure times pension,
    and ``exposure_amount_squared`` exposure times its square. Only cells with exposure are held.

    Attributes:
        name: What results call the book.
        notes: What was inferred, and what a selection left out.
    """

    _cells: pd.DataFrame
    name: str = "experience"
    notes: tuple[str, ...] = ()
    _rows: Rows | None = field(default=None)

    @property
    def sexes(self) -> tuple[Sex, ...]:
        """The sexes that have exposure."""
        held = set(self._cells["sex"])
        return tuple(sex for sex in Sex if sex.value in held)

    @property
    def ages(self) -> IntArray:
        """The ages that have exposure."""
        return np.unique(self._cells["age"].to_numpy(np.int64))

    @property
    def years(self) -> IntArray:
        """The calendar years that have exposure."""
        return np.unique(self._cells["year"].to_numpy(np.int64))

    @property
    def deaths(self) -> float:
        """The number of deaths."""
        return float(self._cells["deaths"].sum())

    @property
    def exposure(self) -> float:
        """In years of life."""
        return float(self._cells["exposure"].sum())

    @property
    def has_amounts(self) -> bool:
        """Whether the pensions are known."""
        return "death_amount" in self._cells

    @property
    def has_pension_bands(self) -> bool:
        """Whether the cells are split by size of pension."""
        return "pension_band" in self._cells

    def to_frame(self, *, pension_bands: bool = False) -> pd.DataFrame:
        """One row for each sex, age and year.

        Args:
            pension_bands: Whether to split the rows by pension band, if there are any.
        """
        keys = [*KEYS, *(["pension_band"] if pension_bands and self.has_pension_bands else [])]
        measures = ["deaths", "exposure", *AMOUNTS * self.has_amounts]
        return self._cells.groupby(keys, observed=True)[measures].sum().reset_index()

    def select(
        self, ages: tuple[int, int] | None = None, years: tuple[int, int] | None = None, sex: Sex | str | None = None
    ) -> Experience:
        """The part within inclusive ranges of ages and years, which may reach beyond the experience.

        Args:
            ages: The first and the last age.
            years: The first and the last calendar year.
            sex: The one sex to keep.

        Raises:
            InputError: If nothing is left.
        """
        cells = self._cells
        kept = self._within("age", ages) & self._within("year", years)
        if sex is not None:
            kept &= (cells["sex"] == held_sex(sex, self.sexes, self.name, "experience").value).to_numpy()
        if not kept.any():
            raise InputError(f"{self._title()}. None of it lies in the ages and years asked for. Widen them.")
        if kept.all():
            return self
        lost = cells[~kept]
        note = f"Outside the selection: {lost['deaths'].sum():,.0f} deaths in {lost['exposure'].sum():,.0f} years."
        return replace(self, _cells=cells[kept].reset_index(drop=True), notes=(*self.notes, note))

    def assumptions(self) -> dict[str, Any]:
        """What a result should say about this experience."""
        return {
            "name": self.name,
            "sexes": [sex.value for sex in self.sexes],
            "ages": [int(self.ages[0]), int(self.ages[-1])],
            "years": [int(self.years[0]), int(self.years[-1])],
            "deaths": self.deaths,
            "exposure": self.exposure,
            "amounts": self.has_amounts,
            "notes": list(self.notes),
        }

    def to_dict(self) -> dict[str, Any]:
        """The ``assumptions``."""
        return self.assumptions()

    def plot(self, ax: Axes | None = None) -> Axes:
        """The crude death rates by age, over all years. An age with no death has no place on the log scale."""
        ax = chart(ax, f"{self.name}: crude death rates", "Age", "Deaths per year of exposure (log scale)")
        for sex, cells in self.to_frame().groupby("sex", observed=True):
            by_age = cells.groupby("age")[["deaths", "exposure"]].sum().query("deaths > 0")
            ax.semilogy(by_age.index, by_age["deaths"] / by_age["exposure"], "o", markersize=4, label=str(sex))
        legend(ax)
        return ax

    def _within(self, column: str, span: tuple[int, int] | None) -> BoolArray:
        values = self._cells[column].to_numpy()
        if span is None:
            return np.ones(len(values), dtype=bool)
        first, last = check_ends(f"{column}s", span)
        low = check_whole(f"The first {column}", first)
        return np.asarray((values >= low) & (values <= check_whole(f"The last {column}", last, low)))

    def _title(self) -> str:
        return (
            f"{self.name}: {self.deaths:,.0f} deaths in {self.exposure:,.0f} years of life, "
            f"ages {self.ages[0]}-{self.ages[-1]}, {self.years[0]}-{self.years[-1]}"
        )


def checked(experience: object) -> Experience:
    """What a function was handed as experience."""
    if not isinstance(experience, Experience):
        raise InputError(f"The experience is a {type(experience).__name__}. Pass it through read_experience first.")
    return experience
