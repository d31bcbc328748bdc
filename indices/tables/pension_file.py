"""Reading a multi-state pension table."""

from __future__ import annotations

import numpy as np
import pandas as pd

from indices.conventions import Sex
from indices.errors import Code, InputError, check_whole
from indices.files.cells import quoted
from indices.files.columns import Table
from indices.files.format import FileFormat
from indices.files.scaled_rates import refuse_scaled_rates
from indices.files.sources import Source
from indices.files.table import read_table
from indices.tables.headers import AGE, SEX
from indices.tables.improvement import ArctanDamping
from indices.tables.pension import LIFELONG, PensionTable
from indices.tables.records import Records, source_of
from indices.tables.table import YEARS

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
