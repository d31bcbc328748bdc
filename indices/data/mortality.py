"""A population's deaths, exposures and death rates by sex, age and calendar year."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from indices.conventions import FloatArray, IntArray, Sex
from indices.errors import InputError, choice
from indices.results import Result


@dataclass(frozen=True)
class Selection:
    """Which ranges ``select`` has fixed, and which years it dropped. A fit chooses only what is still open."""

    ages: bool = False
    years: bool = False
    left_out: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class MortalityData(Result):
    """Central death rates by sex, with their deaths and central exposures where those are known.

    Each array is by age and year, with NaN for an empty cell. ``ages`` are consecutive single years; ``years``
    rise and may have gaps. If ``open_age`` is set, the top age stands for that age and all above it.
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

    @classmethod
    def from_counts(
        cls,
        ages: ArrayLike,
        years: ArrayLike,
        deaths: Mapping[Sex, FloatArray],
        exposures: Mapping[Sex, FloatArray],
        **labels: Any,
    ) -> MortalityData:
        """From deaths and central exposures. A cell with no exposure has no rate."""
        rates = {sex: deaths[sex] / np.where(exposures[sex] > 0, exposures[sex], np.nan) for sex in deaths}
        return cls(np.asarray(ages, np.int64), np.asarray(years, np.int64), rates, deaths, exposures, **labels)

    @property
    def sexes(self) -> tuple[Sex, ...]:
        return tuple(sex for sex in Sex if sex in self.rates)

    def select(
        self,
        ages: tuple[int, int] | None = None,
        years: tuple[int, int] | None = None,
        sex: Sex | str | None = None,
        leave_out: Iterable[int] = (),
    ) -> MortalityData:
        """The part within inclusive ranges of ages and years, less the years to ``leave_out``."""
        left_out = tuple(sorted({*self.selected.left_out, *(int(year) for year in leave_out)}))
        rows = self._within("ages", self.ages, ages)
        columns = self._within("years", self.years, years) & ~np.isin(self.years, left_out)
        if not columns.any():
            raise InputError(f"No year of {self.name} is left. Widen the range of years, or leave out fewer.")
        sexes = self.sexes if sex is None else (choice(Sex, sex, "sex"),)
        if sexes[0] not in self.rates:
            raise InputError(f"{self.name} has no data for sex '{sex}'. Use one of: {', '.join(self.sexes)}.")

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
            selected=Selection(self.selected.ages or bool(ages), self.selected.years or bool(years), left_out),
        )

    def _within(self, what: str, held: IntArray, wanted: tuple[int, int] | None) -> np.ndarray:
        low, high = wanted or (held[0], held[-1])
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

    def _title(self) -> str:
        return f"{self.name}: ages {self.ages[0]}-{self.ages[-1]}, {self.years[0]}-{self.years[-1]}. {self.source}"
