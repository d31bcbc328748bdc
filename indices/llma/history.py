"""The index of past years, and the figures that contracts refer to."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from indices.charts.style import PALETTE, Axes, chart, legend
from indices.conventions import LAST_AGE, FloatArray, Sex
from indices.data.mortality import MortalityData
from indices.errors import InputError, check_ends, check_whole, choice
from indices.results import Result

_HEADLINE_AGE = 65


@dataclass(frozen=True, eq=False, repr=False)
class IndexHistory(Result):
    """The index of past years, as ``Index.history`` returns it.

    Attributes:
        data: The population's history at the graduated ages.
    """

    data: MortalityData
    _graduated: Mapping[Sex, FloatArray]
    _q: Mapping[Sex, FloatArray]
    _rules: Mapping[str, Any]

    def crude(self, sex: Sex | str | None = None) -> pd.DataFrame:
        """The observed death rates m by age and year, with NaN for an empty cell.

        Args:
            sex: "male", "female" or "total". It may be left out if there is only one.

        Raises:
            InputError: If the index lacks the sex.
        """
        return self._frame(self.data.rates[self._sex(sex)])

    def graduated(self, sex: Sex | str | None = None) -> pd.DataFrame:
        """The graduated death rates m by observed age and year.

        Args:
            sex: "male", "female" or "total". It may be left out if there is only one.

        Raises:
            InputError: If the index lacks the sex.
        """
        return self._frame(self._graduated[self._sex(sex)])

    def q(self, sex: Sex | str | None = None) -> pd.DataFrame:
        """The index q by age, to 120, and year.

        Args:
            sex: "male", "female" or "total". It may be left out if there is only one.

        Raises:
            InputError: If the index lacks the sex.
        """
        return self._frame(np.pad(self._q[self._sex(sex)], ((0, 1), (0, 0)), constant_values=1.0))

    def band(self, ages: tuple[int, int], sex: Sex | str | None = None) -> pd.Series[float]:
        """The simple average of q over an inclusive range of ages, by year.

        Args:
            ages: The first and the last age.
            sex: "male", "female" or "total". It may be left out if there is only one.

        Raises:
            InputError: If the index lacks those ages.
        """
        first, last = check_ends("ages", ages, such_as=(70, 79))
        low = self._age(first)
        high = check_whole("The band's last age", last, low, LAST_AGE)
        return self.q(sex).loc[low:high].mean().rename(f"q {low}" + (f"-{high}" if high > low else ""))

    def survival(
        self, age: int, year: int, sex: Sex | str | None = None, last_year: int | None = None
    ) -> pd.Series[float]:
        """The share of a cohort that is alive at the end of each later year.

        Args:
            age: The cohort's age on 31 December of ``year``.
            year: The calendar year at whose end all are alive.
            sex: "male", "female" or "total". It may be left out if there is only one.
            last_year: The last calendar year; by default the data's.

        Raises:
            InputError: If the index lacks the age, or one of the years.
        """
        age, first = self._age(age), check_whole("year", year) + 1
        last = max(int(self.data.years[-1]), first) if last_year is None else check_whole("last_year", last_year, first)
        years = np.arange(first, last + 1)
        if (missing := np.setdiff1d(years, self.data.years)).size:
            raise InputError(
                f"Survival from the end of {year} needs the index of {missing[0]}, which {self.data.name} lacks. "
                "Give other years."
            )
        rows = np.minimum(age + years - first, LAST_AGE) - self.data.ages[0]
        q = self.q(sex).to_numpy()[rows, np.searchsorted(self.data.years, years)]
        return pd.Series(np.cumprod(1 - q), pd.Index(years, name="year"), name="survival")

    def life_expectancy(self, age: int = _HEADLINE_AGE, sex: Sex | str | None = None) -> pd.Series[float]:
        """The complete period life expectancy, by year. Deaths fall in the middle of a year of age.

        Args:
            age: The age from which the years of life count.
            sex: "male", "female" or "total". It may be left out if there is only one.

        Raises:
            InputError: If the index lacks the sex.
        """
        age = self._age(age)
        return ((1 - self.q(sex).loc[age:]).cumprod().sum() + 0.5).rename(f"life expectancy at {age}")

    def summary(self, bands: Sequence[tuple[int, int]] | None = None) -> pd.DataFrame:
        """Life expectancy and q by age band, for each sex and year.

        Args:
            bands: Each band's first and last age; by default the decades from 50 that are observed in full.
        """
        low, top = int(self.data.ages[0]), int(self.data.ages[-1])
        bands = bands or [(start, start + 9) for start in range(50, top - 8, 10) if start >= low] or [(low, top)]
        tables = {
            sex.value: pd.concat([*(self.band(band, sex) for band in bands), self._headline(sex)], axis=1)
            for sex in self.data.sexes
        }
        table = pd.concat(tables, names=["sex"])
        return table.loc[:, ~table.columns.duplicated()]

    def assumptions(self) -> dict[str, Any]:
        """The data and the rules behind the index."""
        ages, years = self.data.ages[[0, -1]].tolist(), self.data.years[[0, -1]].tolist()
        data = {"population": self.data.name, "source": self.data.source, "notes": list(self.data.notes)}
        return {**data, "ages": ages, "years": years, **self._rules}

    def to_frame(self) -> pd.DataFrame:
        """One row per sex, age and year. Above the observed ages there is only q."""
        columns = {"crude": self.crude, "graduated": self.graduated, "q": self.q}
        tables = {}
        for sex in self.data.sexes:
            q = self.q(sex)
            cells = {name: np.ravel(table(sex).reindex(q.index)) for name, table in columns.items()}
            tables[sex.value] = pd.DataFrame(cells, pd.MultiIndex.from_product([q.index, q.columns]))
        return pd.concat(tables, names=["sex"]).reset_index()

    def to_dict(self) -> dict[str, Any]:
        """The assumptions, the summary's rows, and q by sex, year and age."""
        return {
            "assumptions": self.assumptions(),
            "summary": self.summary().reset_index().to_dict("records"),
            "q": {sex.value: self.q(sex).to_dict() for sex in self.data.sexes},
        }

    def plot(self, ax: Axes | None = None, *, year: int | None = None) -> Axes:
        """One year's crude and graduated rates by age.

        Args:
            ax: The axes to draw on; by default new ones.
            year: A calendar year; by default the last.

        Raises:
            InputError: If the index lacks the year.
        """
        year = int(self.data.years[-1]) if year is None else year
        if year not in self.data.years:
            raise InputError(f"year is {year!r}; give a year that {self.data.name} has data for.")
        ax = chart(
            ax, f"{self.data.name} {year}: crude and graduated rates", "Age", "Deaths per person-year (log scale)"
        )
        for sex, colour in zip(self.data.sexes, PALETTE, strict=False):
            crude, graduated = self.crude(sex)[year], self.graduated(sex)[year]
            ax.plot(crude[crude > 0], "o", color=colour, markersize=3, alpha=0.6, label=f"{sex}, crude")
            ax.plot(graduated[graduated > 0], color=colour, linewidth=1.2, label=f"{sex}, graduated")
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter("{x:g}")
        legend(ax)
        return ax

    def plot_life_expectancy(self, ax: Axes | None = None, *, age: int | None = None) -> Axes:
        """Period life expectancy over the years.

        Args:
            ax: The axes to draw on; by default new ones.
            age: The age from which the years of life count; by default 65, or any higher first age.

        Raises:
            InputError: If the index lacks the age.
        """
        lines = {s: self._headline(s) if age is None else self.life_expectancy(age, s) for s in self.data.sexes}
        ax = chart(ax, f"{self.data.name}: period {next(iter(lines.values())).name}", "Calendar year", "Years of life")
        every_year = range(self.data.years[0], self.data.years[-1] + 1)
        for sex, line in lines.items():
            ax.plot(line.reindex(every_year), marker=".", markersize=4, label=sex.value)
        ax.locator_params(axis="x", integer=True)
        legend(ax)
        return ax

    def _headline(self, sex: Sex) -> pd.Series[float]:
        return self.life_expectancy(max(_HEADLINE_AGE, int(self.data.ages[0])), sex)

    def _frame(self, cells: FloatArray) -> pd.DataFrame:
        ages = pd.Index(self.data.ages[0] + np.arange(len(cells)), name="age")
        return pd.DataFrame(cells, ages, pd.Index(self.data.years, name="year"), copy=True)

    def _age(self, age: int) -> int:
        return check_whole(f"An age of the index of {self.data.name}", age, int(self.data.ages[0]), LAST_AGE)

    def _sex(self, sex: Sex | str | None) -> Sex:
        sexes = self.data.sexes
        if sex is None and len(sexes) == 1:
            return sexes[0]
        if sex is None or (named := choice(Sex, sex, "sex")) not in sexes:
            raise InputError(f"sex is {sex!r}; for {self.data.name} give one of: {', '.join(sexes)}.")
        return named

    def _title(self) -> str:
        ages, years = self.data.ages, self.data.years
        return (
            f"LLMA-style index of {self.data.name}: ages {ages[0]}-{ages[-1]}, {years[0]}-{years[-1]}, "
            f"smoothing {self._rules['smoothing']:g}"
        )

    def _display(self) -> pd.DataFrame:
        return self.summary()
