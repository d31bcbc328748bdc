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
from indices.conventions import FloatArray, Sex
from indices.errors import Code, InputError, check_rate, check_whole, choice, unknown
from indices.files.cells import quoted
from indices.files.columns import Table
from indices.files.format import FileFormat
from indices.files.scaled_rates import refuse_scaled_rates
from indices.files.sources import Source
from indices.files.table import read_table
from indices.results import Result
from indices.tables.annuities import survival
from indices.tables.blend import TablesBySex
from indices.tables.generation import GenerationTable
from indices.tables.headers import AGE, SEX
from indices.tables.improvement import ArctanDamping, Trend
from indices.tables.records import Records, source_of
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
        """The generation table of the disabled, the retired or the widowed, for annuities or as a book's basis.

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
        if (chosen := choice(Sex, sex, "sex")) not in self.rates:
            raise InputError(f"{self.name} has no rates for sex '{sex}'. Add them; it has: {', '.join(self.rates)}.")
        return self.rates[chosen]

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
        """One sex's yearly probabilities in the base year, on a logarithmic scale."""
        ax = chart(ax, f"{self.name}: {sex}, in {self.base_year}", "Age", "Yearly probability")
        for column, values in self._frame(sex).drop(columns=["partner_age", "partner_probability", "trend"]).items():
            ax.semilogy(values.index, values.where(values > 0), label=column)
        legend(ax)
        return ax

    def _title(self) -> str:
        return f"{self.name}, in {self.base_year}. {self.source}"


_RATES = {
    "q_active": ["qa", "qxa", "Aktivensterblichkeit"],
    "disablement": ["ix", "Invalidisierung"],
    "q_disabled": ["qi", "qxi", "Invalidensterblichkeit"],
    "q_retired": ["qp", "qxp", "Pensionistensterblichkeit"],
    "q_widowed": [],
    "partner_probability": ["hx", "Partnerwahrscheinlichkeit"],
    "partner_age": ["yx", "Hinterbliebenenalter"],
    "trend": ["lambda"],
    "reactivation": ["rx", "Reaktivierung"],
    "permanent_disablement": [],
}
_OPTIONAL = ("reactivation", "permanent_disablement")
_AVOE_DAMPING = ArctanDamping(200)


def read_pension_table(
    source: Source,
    base_year: int,
    *,
    damping: ArctanDamping | None = _AVOE_DAMPING,
    name: str | None = None,
    format: FileFormat | None = None,
) -> PensionTable:
    """A multi-state table with a row for each sex and age; docs/tables.md gives the columns.

    AVÖ 2018-P has the ``base_year`` 2008, and the default ``damping``: its η of 0.005 is a half time of 200 years.

    The AVÖ's symbols are qᵃ, qⁱ, qᵖ and qʷ for the four mortalities, i for ``disablement``, r for ``reactivation``, h
    for ``partner_probability``, y(x) for ``partner_age`` and λ for ``trend``. A fractional partner's age mixes two
    whole ages. ``permanent_disablement`` is the part of ``disablement`` that is permanent from the start. Cells that no
    valuation needs may be blank.

    Args:
        source: A file or a DataFrame.
        base_year: The calendar year of the table's rates.
        damping: How the trend fades; None keeps it.
        name: The table's name in results; by default the file's.
        format: How to read the file, where that cannot be told from the file itself.

    Raises:
        InputError: If a column is missing, or a rate is out of range.
    """
    base_year = check_whole("base_year", base_year, *YEARS)
    if damping is not None and not isinstance(damping, ArctanDamping):
        raise InputError(f"damping is {damping!r}; give ArctanDamping(1 / η), or None for an undamped trend.")
    required = ["sex", "age", *(column for column in _RATES if column not in _OPTIONAL)]
    table = read_table(source, {"sex": SEX, "age": AGE, **_RATES}, required=required, format=format, wide=True)
    if not table.format.units:
        refuse_scaled_rates(table, "q_active")
    if table.others:
        Code.NOT_READ.warn(
            f"These columns of {table.name} were not read: {', '.join(quoted(text) for text, _ in table.others)}."
        )
    rates = {Sex(str(sex)): _by_age(table.name, str(sex), rows) for sex, rows in _rows(table).groupby("sex")}
    rates = _closed(table.name, {sex: rates[sex] for sex in Sex if sex in rates})
    _warn_of_swapped_survivors(table.name, rates)
    return PensionTable(rates, base_year, damping, name or table.name, source_of(table))


def _rows(table: Table) -> pd.DataFrame:
    rows = pd.DataFrame({"row": table.rows, "sex": table.sexes("sex"), "age": table.numbers("age", 0, 150, whole=True)})
    for column in (column for column in _RATES if column in table):
        if column == "partner_age":
            rows[column] = table.numbers(column, 0, 150, blank=True)
        else:
            rows[column] = table.rates(column, *((-0.2, 0.2) if column == "trend" else (0, 1)), blank=True)
    for death, other in (("q_active", "disablement"), ("q_disabled", "reactivation")):
        if other in table:
            table.reject(other, rows[death] + rows[other] > 1, f"and {death} add up to more than 1; correct one")
    if "permanent_disablement" in table:
        above = rows["permanent_disablement"] > rows["disablement"]
        table.reject("permanent_disablement", above, "is above disablement, which includes it; correct one")
    table.check()
    return rows


def _by_age(name: str, sex: str, rows: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for column in (column for column in _RATES if column in rows):
        cells = rows[["row", "age"]].assign(value=rows[column])
        values, first, _ = Records(f"{name} ({column}, {sex})", "", cells).arrays(cells)
        columns[column] = pd.Series(values, first + np.arange(len(values)))
    frame = pd.DataFrame(columns).sort_index().rename_axis("age")
    if len(lacking := frame.index[frame["trend"].isna()]):
        raise InputError(f"{name} has no trend for {sex} age {lacking[0]}. Fill it in, with 0 for no improvement.")
    return frame


def _closed(name: str, rates: dict[Sex, pd.DataFrame]) -> dict[Sex, pd.DataFrame]:
    """Every lifelong mortality carried on with q = 1 to one last age."""
    ends = {(sex, column): frame[column].dropna().tail(1) for sex, frame in rates.items() for column in LIFELONG}
    open_ends = {place: int(end.index[0]) for place, end in ends.items() if end.iloc[0] < 1}
    for age in sorted(set(open_ends.values())):
        columns = ", ".join(dict.fromkeys(column for (_, column), end in open_ends.items() if end == age))
        Code.ASSUMED.warn(
            f"In {name}, {columns} end at age {age} below 1, so age {age + 1} gets q = 1. Add ages to change that."
        )
    last = max(*(int(frame.index[-1]) for frame in rates.values()), *(age + 1 for age in open_ends.values()))
    closed = {}
    for sex, given in rates.items():
        frame = given.reindex(pd.RangeIndex(given.index[0], last + 1, name="age"))
        for column in LIFELONG:
            frame.loc[ends[sex, column].index[0] + 1 :, column] = 1.0
        for column in ("trend", "partner_probability", "partner_age"):
            frame.loc[given.index[-1] + 1 :, column] = given[column].iloc[-1]
        closed[sex] = frame
    return closed


def _warn_of_swapped_survivors(name: str, rates: dict[Sex, pd.DataFrame]) -> None:
    # Printed tables set the widows' mortality beside the men's.
    if len(rates) == 2:
        gap = (rates[Sex.FEMALE]["q_widowed"] - rates[Sex.MALE]["q_widowed"]).loc[60:90]
        if gap.median() > 0:
            Code.DOUBTFUL_DATA.warn(
                f"In {name}, q_widowed is higher for women than for men. The female rows must hold the widows' "
                "mortality and the male rows the widowers'. Swap them if need be."
            )
