"""Valuing active, disabled, retired and widowed members on a multi-state pension table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from hedging.book.book import BOOK_SEXES, Book, Collective, Frequency, Inflation, Timing, read_book
from hedging.book.entitlements import FOR_LIFE, Entitlements, entitlements
from hedging.curves.curve import Curve
from hedging.dates import add_months, check_date, first_year
from hedging.made_up import keeps_label
from indices.charts.style import Axes, chart, legend
from indices.conventions import FloatArray, IntArray
from indices.errors import Code, InputError, check_number, choice
from indices.files.bad_rows import BadRows
from indices.files.sources import Source
from indices.results import Result
from indices.tables.chain import ACTIVE, DISABLED, RETIRED, WIDOWED, Chain
from indices.tables.pension import PensionTable, State

BENEFITS = ("old_age", "disability", "survivor")


_NOT_BY_STATE = ("revaluation", "payment_date", "increase_date", "commutation", "expenses")


@dataclass(frozen=True, eq=False, repr=False)
class MemberValues(Result):
    """Present values by member and benefit, and the expected ``cash_flows`` in each year of cover. All are exact."""

    members: pd.DataFrame
    cash_flows: pd.DataFrame
    terms: dict[str, Any]

    @property
    def value(self) -> float:
        """The present value of all benefits."""
        return float(self.members["total"].sum())

    def to_frame(self) -> pd.DataFrame:
        """Lives and present values by today's state and by benefit. It holds no member's own data."""
        totals = self.members.groupby("status")[["lives", *BENEFITS, "total"]].sum()
        return totals.loc[[state.value for state in State if state in totals.index]]

    def assumptions(self) -> dict[str, Any]:
        """The table, the curve and the benefits' terms."""
        return dict(self.terms)

    def to_dict(self) -> dict[str, Any]:
        figures = {"value": self.value, "by_status": self.to_frame(), "cash_flows": self.cash_flows}
        return figures | {"assumptions": self.assumptions()}

    def plot(self, ax: Axes | None = None) -> Axes:
        """The expected payments in each year of cover, by benefit."""
        ax = chart(ax, f"Expected payments on {self.terms['table']['name']}", "Year of cover", "Payments in the year")
        labels = [name.replace("_", " ") for name in BENEFITS]
        ax.stackplot(self.cash_flows.index, self.cash_flows[list(BENEFITS)].to_numpy().T, labels=labels)
        ax.yaxis.set_major_formatter("{x:,.10g}")
        legend(ax)
        return ax

    def _title(self) -> str:
        return f"Value on {self.terms['table']['name']} at {self.terms['valuation_date']}: {self.value:,.2f}"

    def _display(self) -> pd.DataFrame:
        return self.to_frame().map("{:,.0f}".format)


@keeps_label
def value_members(
    book: Book | Source,
    table: PensionTable,
    valuation_date: date,
    curve: Curve,
    *,
    retirement_age: float | None = None,
    survivor_fraction: float | None = None,
    states: Sequence[State | str] = tuple(State),
) -> MemberValues:
    """The old-age, disability and survivors' pensions of the members whose status is among ``states``.

    An active member's ``pension`` is paid from ``start_age``, or from disablement if that comes first. A blank
    status is retired. ``retirement_age`` and ``survivor_fraction`` serve the rows that have none of their own.

    Args:
        book: A book, or a member file.
        table: What ``read_pension_table`` returns.
        valuation_date: The date to which payments are discounted.
        curve: The discount curve.
        retirement_age: In years.
        survivor_fraction: The survivor's share of the pension, as a decimal.
        states: The statuses to value.

    Raises:
        InputError: If the table is not multi-state, or a member's row cannot be valued on it.
    """
    if not isinstance(table, PensionTable):
        raise InputError("Members are valued by state on a multi-state table. Read one with read_pension_table.")
    valuation_date = check_date("valuation_date", valuation_date)
    book, state = _chosen(book if isinstance(book, Book) else read_book(book), states)
    _check_benefits(book)
    book = _with_retirement(book, state, table, valuation_date, retirement_age)
    book = _with_survivors(_with_notes(book, table), survivor_fraction)
    rows = _checked_rows(book, state, valuation_date)
    chain = Chain(table, *first_year(valuation_date), Frequency(book.frequency).per_year)
    paid = list(_payments(chain, rows, state, lag=int(book.timing == Timing.ARREARS)))
    values, flows = _add_up(paid, book, rows, valuation_date, curve)
    members = book.members.frame[["row", "id"]].assign(
        status=np.array([each.value for each in State])[state], lives=(rows.count * ~rows.dead).astype(np.int64)
    )
    members = members.assign(**dict(zip(BENEFITS, values.T, strict=True)), total=values.sum(axis=1))
    about = book.assumptions()
    terms = {name: about[name] for name in ("members", "made_up", "frequency", "timing", "escalation", "notes")}
    terms |= {"valuation_date": valuation_date, "table": table.assumptions(), "curve": curve.assumptions()}
    terms |= {"retirement_age": retirement_age, "survivor_fraction": book.collective and book.collective.fraction}
    return MemberValues(members, flows, terms | {"named_spouse_fraction": book.spouse_fraction})


def _check_benefits(book: Book) -> None:
    given = {name: getattr(book, name) is not None for name in _NOT_BY_STATE}
    given |= {"tranches": bool(book.tranches), "first_increase": book.first_increase != "full"}
    if terms := [name for name in given if given[name]]:
        raise InputError(
            f"A multi-state table cannot value a book with {' and '.join(terms)}. Value the active and disabled "
            "members in a book of their own without that, or list them as deferred."
        )


def _chosen(book: Book, states: Sequence[State | str]) -> tuple[Book, IntArray]:
    """The book of the members in those states, and each one's position in ``State``."""
    frame = book.members.frame
    wanted = [choice(State, name, "state").value for name in ([states] if isinstance(states, str) else states)]
    status = frame["status"].fillna("retired") if "status" in frame else pd.Series("retired", frame.index)
    if not (kept := status.isin(wanted)).any():
        raise InputError(f"Nobody in {book.members.name} is {' or '.join(wanted)}. Check its column status.")
    codes = status[kept].map({state.value: code for code, state in enumerate(State)})
    frame = frame.assign(status=status.where(status == "widowed", "retired"))[kept].reset_index(drop=True)
    return replace(book, members=replace(book.members, frame=frame)), np.asarray(codes, np.int64)


def _with_retirement(book: Book, state: IntArray, table: PensionTable, on: date, age: float | None) -> Book:
    """The book with a retirement age for everyone who may still be active."""
    given = book.members.frame.reindex(columns=["start_age", "pension_start"])
    starts = pd.to_datetime(given["pension_start"])
    # A disabled member's past start is that of the disability pension, and says nothing of retirement.
    starts = starts.mask((state == DISABLED) & (starts <= pd.Timestamp(on)))
    blank = given["start_age"].isna() & starts.isna() & ((state == ACTIVE) | ((state == DISABLED) & table.reactivates))
    if age is None:
        bad = BadRows(book.members.name, book.members.frame["row"])
        bad.add(blank, "the member has no start_age; fill it in, or give retirement_age for all")
        bad.check()
    default = np.nan if age is None else check_number("retirement_age", age, 0, table.last_age)
    frame = book.members.frame.assign(start_age=given["start_age"].mask(blank, default), pension_start=starts)
    return replace(book, members=replace(book.members, frame=frame))


def _with_notes(book: Book, table: PensionTable) -> Book:
    """Say which of the book's terms the table replaces."""
    own_multiples = book.members.frame.reindex(columns=["mortality_multiple"]).fillna(1).to_numpy()
    unused = {
        "table": book.table is not None,
        "basis": book.basis is not None,
        "bands": bool(book.bands),
        "groups": bool(book.groups),
        "mortality_multiple": any(book.multiple(sex) != 1 for sex in BOOK_SEXES) or (own_multiples != 1).any(),
        "partner probability and age": book.collective is not None,
    }
    notes = [f"Members valued on {table.name} follow it, not the book's {term}." for term in unused if unused[term]]
    for note in notes:
        Code.DOUBTFUL_DATA.warn(note)
    return replace(book, members=replace(book.members, notes=(*book.members.notes, *notes)))


def _with_survivors(book: Book, fraction: float | None) -> Book:
    """The book with every member who names no spouse under the collective method."""
    if fraction is not None:
        check_number("survivor_fraction", fraction, 0, 1, hint="Shares are decimals: write 0.6 for 60%.")
    collective = fraction if fraction is not None else book.collective.fraction if book.collective else 0.0
    named = book.members.frame.reindex(columns=["spouse_age", "spouse_birth_date"]).notna().to_numpy().any()
    for_named = fraction if book.spouse_fraction is None else book.spouse_fraction
    return replace(book, collective=Collective(1.0, collective, 0), spouse_fraction=for_named if named else None)


def _checked_rows(book: Book, state: IntArray, valuation_date: date) -> Entitlements:
    rows, bad = entitlements(book, valuation_date), BadRows(book.members.name, book.members.frame["row"])
    remedy = "a multi-state table values pensions for life only; remove it, or leave this status out of states"
    bad.add(rows.parts[0].stop != FOR_LIFE, f"end_age is set, but {remedy}")
    bad.add(rows.parts[0].guaranteed_to > rows.parts[0].start, f"a guarantee is running, but {remedy}")
    bad.add((state == WIDOWED) & (rows.fraction > 0), "a widowed member has a spouse; remove one or the other")
    bad.check()
    return rows


def _payments(
    chain: Chain, rows: Entitlements, state: IntArray, lag: int
) -> Iterator[tuple[IntArray, str, FloatArray, FloatArray]]:
    """Rows alike, a benefit, their yearly amounts of it, and the chance that it is paid on each date."""
    start = rows.parts[0].start
    keys = pd.DataFrame({"sex": rows.sex, "age": rows.age, "state": state, "retires": start - lag})
    keys["spouse"] = np.where(rows.collective | (rows.fraction == 0), -1, 2 * rows.spouse_age + rows.spouse_sex)
    amount = rows.count * rows.pension
    spouses = {key: chain.widowed(BOOK_SEXES[key % 2], key // 2) for key in set(keys["spouse"]) - {-1}}

    def survivors(alike: pd.DataFrame, alive: FloatArray, partner: FloatArray) -> Iterator[Any]:
        for key in alike["spouse"].unique():
            at = alike.index.to_numpy()[alike["spouse"].to_numpy() == key]
            chance = partner if key < 0 else spouses[key] * (1 - _resized(alive, len(spouses[key])))
            yield at, "survivor", amount[at] * rows.fraction[at], _from(lag, chance)

    yield from survivors(keys[rows.dead], np.zeros(1), np.zeros(1))
    for _, alike in keys[~rows.dead & (state == WIDOWED)].groupby(["sex", "age", "retires"]):
        at = alike.index.to_numpy()
        chance = chain.widowed(BOOK_SEXES[rows.sex[at[0]]], int(rows.age[at[0]]))
        yield at, "survivor", amount[at], _from(start[at[0]], chance)
    for _, cohort in keys[~rows.dead & (state != WIDOWED)].groupby(["sex", "age"]):
        starts = [alike for _, alike in cohort.groupby(["state", "retires"])]
        first = np.array([alike.index[0] for alike in starts])
        partnered = bool((rows.collective & (rows.fraction > 0))[cohort.index].any())
        sex, age = BOOK_SEXES[rows.sex[first[0]]], int(rows.age[first[0]])
        occupancy = chain.occupancy(sex, age, state[first], start[first] - lag, partnered)
        for alike, seen in zip(starts, occupancy, strict=True):
            at = alike.index.to_numpy()
            yield at, "old_age", amount[at], _from(start[at[0]], seen[:, RETIRED])
            yield at, "disability", amount[at], _from(lag, seen[:, DISABLED])
            yield from survivors(alike, seen[:, :WIDOWED].sum(axis=1), seen[:, WIDOWED])


def _from(start: int, chance: FloatArray) -> FloatArray:
    return np.where(np.arange(len(chance)) < start, 0.0, chance)


def _resized(chance: FloatArray, length: int) -> FloatArray:
    return np.append(chance, np.zeros(max(length - len(chance), 0)))[:length]


def _add_up(
    paid: list[tuple[IntArray, str, FloatArray, FloatArray]], book: Book, rows: Entitlements, on: date, curve: Curve
) -> tuple[FloatArray, pd.DataFrame]:
    """Present values by row and benefit, and the payments by year of cover."""
    per_year, count = Frequency(book.frequency).per_year, max(len(chance) for *_, chance in paid)
    discount = curve.discount(on, [add_months(on, period * 12 // per_year) for period in range(count)])
    year = np.maximum(np.arange(count) - (book.timing == Timing.ARREARS), 0) // per_year
    kind, own = pd.factorize(rows.escalation, use_na_sentinel=False)
    shared = book.escalation.increases(year[-1]) if isinstance(book.escalation, Inflation) else book.escalation
    increases = np.where(np.isnan(own)[:, None], shared, own[:, None] * np.ones(year[-1]))
    instalment = np.cumprod(np.column_stack([np.ones(len(own)), 1 + increases]), axis=1)[:, year] / per_year
    values, flows = np.zeros((len(kind), len(BENEFITS))), np.zeros((count, len(BENEFITS)))
    for at, benefit, amounts, chance in paid:
        kinds, mine = np.unique(kind[at], return_inverse=True)
        unit = instalment[kinds, : len(chance)] * chance
        values[at, BENEFITS.index(benefit)] += amounts * (unit @ discount[: len(chance)])[mine]
        flows[: len(chance), BENEFITS.index(benefit)] += np.bincount(mine, amounts) @ unit
    frame = pd.DataFrame(flows, columns=list(BENEFITS)).assign(total=flows.sum(axis=1))
    frame = frame.assign(present_value=frame["total"] * discount).groupby(pd.Index(year + 1, name="year")).sum()
    return values, frame.loc[: max(frame.index[frame["total"] > 0], default=1)]
