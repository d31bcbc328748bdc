"""Multi-state pension tables with the structure of AVÖ 2018-P."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from indices.charts.style import Axes, chart, legend
from indices.conventions import FloatArray, Sex, held_sex
from indices.errors import InputError, check_rate, check_whole, choice, unknown
from indices.results import Result
from indices.tables.annuities import survival
from indices.tables.blend import TablesBySex
from indices.tables.generation import GenerationTable
from indices.tables.improvement import ArctanDamping, Trend
from indices.tables.table import YEARS, MortalityTable, PeriodTable, whole

LIFELONG = ("q_disabled", "q_retired", "q_widowed")


class State(StrEnum):
    """Where a living person stands in a pension scheme."""

    ACTIVE = "active"
    DISABLED = "disabled"
    RETIRED = "retired"
    WIDOWED = "widowed"


@dataclass(frozen=True, eq=False, repr=False)
class PensionTable(Result):
    """Death, disablement, reactivation and partners by sex and age. Build one with ``read_pension_table``.

    One trend moves all four mortalities, and nothing else. A column ``reactivation`` applies to all the disabled until
    retirement, as a Markov model.

    Attributes:
        rates: For each sex, the base year's values by age; NaN where a column has not begun or has ended.
        base_year: The calendar year of those values.
        damping: How the trend fades; None keeps it.
        name: What results call the table.
        source: Where its rates come from.
        adjustment: The terms of ``adjusted``, if that made this table.
    """

    rates: Mapping[Sex, pd.DataFrame]
    base_year: int
    damping: ArctanDamping | None
    name: str = "pension table"
    source: str = ""
    adjustment: Mapping[str, float] = field(default_factory=dict)

    @property
    def last_age(self) -> int:
        """The age that nobody survives."""
        return max(int(frame.index[-1]) for frame in self.rates.values())

    @property
    def reactivates(self) -> bool:
        """Whether disabled members return to the active state."""
        return all("reactivation" in frame for frame in self.rates.values())

    def rate(self, column: str, sex: Sex | str, age: ArrayLike, year: ArrayLike | None = None) -> FloatArray:
        """A column's values.

        Args:
            column: Such as "q_active" or "disablement".
            sex: "male" or "female".
            age: One attained age or several.
            year: The calendar year of a mortality; by default the base year.

        Raises:
            InputError: If the table lacks the column, the sex or an age.
        """
        frame = self._frame(sex)
        if column not in frame:
            raise unknown(f"column of {self.name}", column, frame.columns)
        ages, years = np.broadcast_arrays(whole("age", age), whole("year", self.base_year if year is None else year))
        held = frame[column].to_numpy()
        known = frame.index.to_numpy()[~np.isnan(held)]
        if (outside := (ages < known[0]) | (ages > known[-1])).any():
            raise InputError(
                f"{self.name} has no {column} for {sex} age {ages[outside].flat[0]}. It runs from {known[0]} to "
                f"{known[-1]}; fill in more ages, or check the member's age and retirement age."
            )
        values = held[ages - frame.index[0]]
        if column not in ("q_active", *LIFELONG):
            return np.asarray(values)
        moved = np.where(values == 1, 1.0, values * self._trend(sex).factor(Sex(sex), ages, years, self.base_year))
        if (moved > 1).any():
            raise InputError(f"{self.name} gives a {column} above 1. Use years nearer its base year, {self.base_year}.")
        return moved

    def mortality(self, state: State | str) -> MortalityTable:
        """The generation table of the disabled, the retired or the widowed, for annuities or as a book's ``table``.

        Args:
            state: "disabled", "retired" or "widowed".

        Raises:
            InputError: For any other state.
        """
        if (state := choice(State, state, "state")) == State.ACTIVE:
            raise InputError("Active members also leave by disablement. Use rate('q_active', sex, age, year).")
        name, tables = f"{self.name}, {state}", {}
        for sex, frame in self.rates.items():
            q = frame[f"q_{state}"].dropna()
            base = PeriodTable({sex: q.to_numpy()}, int(q.index[0]), name=name)
            tables[sex] = GenerationTable(base, self._trend(sex), self.base_year, name=name, source=self.source)
        return TablesBySex(tables, name=name, source=self.source)

    def without_reactivation(self) -> PensionTable:
        """This table with every disability lasting for life."""
        columns = ["reactivation", "permanent_disablement"]
        return replace(self, rates={s: frame.drop(columns=columns, errors="ignore") for s, frame in self.rates.items()})

    def adjusted(self, rate: float, year: int | None = None, retirement_age: int = 65) -> PensionTable:
        """The AVÖ's stand-in for reactivation: less disablement, which then lasts for life.

        Disablement becomes permanent + ½ · temporary · (1 + ä with reactivation / ä without), where ä is the disabled's
        annuity. This overstates the pensions of members who are disabled already.

        Args:
            rate: The annuities' annual effective interest rate, as a decimal.
            year: Their calendar year; by default the base year.
            retirement_age: The age at which reactivation ends.

        Raises:
            InputError: If the table lacks ``reactivation`` or ``permanent_disablement``.
        """
        rate, retirement_age = check_rate("rate", rate), check_whole("retirement_age", retirement_age, 0, 150)
        year = self.base_year if year is None else check_whole("year", year, *YEARS)
        rates = {}
        for sex, frame in self.rates.items():
            if not {"reactivation", "permanent_disablement"} <= set(frame):
                raise InputError(f"To adjust {self.name}, give it the columns reactivation and permanent_disablement.")
            ages = frame["disablement"].dropna().index.to_numpy()
            permanent = self.rate("permanent_disablement", sex, ages)
            ratio = np.array([self._annuity_ratio(sex, age, year, rate, retirement_age) for age in ages])
            kept = permanent + (self.rate("disablement", sex, ages) - permanent) * (1 + ratio) / 2
            rates[sex] = frame.assign(disablement=pd.Series(kept, ages))
        terms = {"rate": rate, "year": year, "retirement_age": retirement_age}
        return replace(self, rates=rates, adjustment=terms).without_reactivation()

    def _annuity_ratio(self, sex: Sex, age: int, year: int, rate: float, retirement_age: int) -> float:
        ages = np.arange(age, self.last_age + 1)
        q, back = self.rate("q_disabled", sex, ages, year + ages - age), np.zeros(len(ages))
        back[ages < retirement_age] = self.rate("reactivation", sex, ages[ages < retirement_age])
        discount = (1 + rate) ** -np.arange(len(ages))
        return float(survival(q + back) @ discount / (survival(q) @ discount))

    def _frame(self, sex: Sex | str) -> pd.DataFrame:
        return self.rates[held_sex(sex, self.rates, self.name)]

    def _trend(self, sex: Sex | str) -> Trend:
        frame = self._frame(sex)
        return Trend({sex: frame["trend"].to_numpy()}, int(frame.index[0]), damping=self.damping)

    def assumptions(self) -> dict[str, Any]:
        """What a result should say about this table, in JSON's types."""
        return {
            "name": self.name,
            "source": self.source,
            "base_year": self.base_year,
            "damping": "none" if self.damping is None else repr(self.damping),
            "reactivation": "markov" if self.reactivates else "adjusted" if self.adjustment else "none",
            "adjustment": dict(self.adjustment) or None,
        }

    def to_frame(self) -> pd.DataFrame:
        """The base year's rates by sex and age, in the layout that ``read_pension_table`` reads."""
        return pd.concat({sex.value: frame for sex, frame in self.rates.items()}, names=["sex"]).reset_index()

    def plot(self, ax: Axes | None = None, *, sex: Sex | str = Sex.MALE) -> Axes:
        """One sex's yearly probabilities in the base year, on a logarithmic scale.

        Args:
            ax: The axes to draw on; by default new ones.
            sex: "male" or "female".

        Raises:
            InputError: If the table lacks the sex.
        """
        ax = chart(ax, f"{self.name}: {sex}, in {self.base_year}", "Age", "Yearly probability")
        for column, values in self._frame(sex).drop(columns=["partner_age", "partner_probability", "trend"]).items():
            ax.semilogy(values.index, values.where(values > 0), label=column)
        legend(ax)
        return ax

    def _title(self) -> str:
        return f"{self.name}, in {self.base_year}. {self.source}"
