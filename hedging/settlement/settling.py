"""Working out what is due for a period, as a settlement statement."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from hedging.dates import add_months, check_date, years_between
from hedging.made_up import keeps_label
from hedging.settlement.actuals import Actuals
from hedging.settlement.deaths import DEATH_DATES, Deaths
from hedging.settlement.in_force import InForce
from hedging.settlement.pensions import ActualPensions
from hedging.settlement.real_index import RealIndex, check_fixings, realise, with_fixings
from indices.charts.style import BLUE, ORANGE, Axes, chart, legend, money_ticks
from indices.conventions import BoolArray
from indices.errors import Code, InputError, check_rate, unknown, within
from indices.estimate import Estimate
from indices.results import Result, plain

PAYMENTS = ["date", "item", "observed", "agreed", "floating", "fixed", "net"]
TRUE_UP = ["date", "floating_before", "floating_now", "fixed_before", "fixed_now", "difference", "interest"]
_TICKS = 6
_ROUNDING = 1e-11


@dataclass(frozen=True, eq=False)
class Account:
    """One hedge's part of a statement. The hedger receives ``floating`` and pays ``fixed``.

    ``payments`` has a line for each date, with what was ``observed`` (the pensions, the index value or the synthetic
    book's value) and the ``agreed`` fee or rate. ``true_up`` has one for each earlier date that has changed.
    ``workings`` are the tables behind the lines, and ``simulated`` the terms that were left to a simulation.
    """

    terms: Mapping[str, Any]
    simulated: Mapping[str, Estimate]
    payments: pd.DataFrame
    true_up: pd.DataFrame
    workings: Mapping[str, pd.DataFrame]
    next_payment: date | None

    @property
    def due(self) -> float:
        """What the hedger receives for the period, with the true-up. The hedger pays a negative amount."""
        return self.totals()["due"]

    def totals(self) -> dict[str, float]:
        floating, fixed = (float(self.payments[leg].sum()) for leg in ("floating", "fixed"))
        true_up = float(self.true_up["difference"].sum() + self.true_up["interest"].sum())
        return {"floating": floating, "fixed": fixed, "true_up": true_up, "due": floating - fixed + true_up}

    def to_dict(self) -> dict[str, Any]:
        """All but the table of members, which is personal data."""
        parts = {name: getattr(self, name) for name in ("next_payment", "terms", "simulated", "payments")}
        workings = {
            name: table.astype(object).where(table.notna(), None)
            for name, table in self.workings.items()
            if name != "members"
        }
        return dict(plain(self.totals() | parts | {"true_up_lines": self.true_up, "workings": workings}))


@dataclass(frozen=True, eq=False, repr=False)
class Statement(Result):
    """What each of the ``hedges`` pays from ``start`` to ``end``, on real data alone.

    Attributes:
        start: The period's first day.
        end: Its last day.
        hedges: Each hedge's account: the money ``due`` to the hedger, which is negative if it pays, and the tables
            ``payments``, ``true_up`` and ``workings``.
        deaths: The members' actual deaths beside those expected at inception.
        notes: What was chosen or assumed, in sentences.
        assumptions: All that the figures rest on.
    """

    start: date
    end: date
    hedges: Mapping[str, Account]
    deaths: pd.DataFrame
    notes: Sequence[str]
    assumptions: Mapping[str, Any]

    def to_frame(self) -> pd.DataFrame:
        """Each hedge's two legs, its true-up and the amount due to the hedger."""
        totals = {name: account.totals() for name, account in self.hedges.items()}
        return pd.DataFrame.from_dict(totals, orient="index").rename_axis("hedge")

    def to_dict(self) -> dict[str, Any]:
        return dict(plain(vars(self)))

    def plot(self, ax: Axes | None = None, *, hedge: str | None = None) -> Axes:
        """A hedge's net payment on each date, and the true-up of earlier dates; by default the first hedge's.

        Args:
            ax: The axes to draw on; by default those of a new figure.
            hedge: Its name.

        Raises:
            InputError: If there is no such hedge.
        """
        name = next(iter(self.hedges)) if hedge is None else hedge
        if name not in self.hedges:
            raise unknown("hedge", name, self.hedges)
        account = self.hedges[name]
        late = account.true_up.set_index("date")
        bars = (
            (late["difference"] + late["interest"], ORANGE, "True-up of earlier dates"),
            (account.payments.groupby("date")["net"].sum(), BLUE, "This period"),
        )
        days = [day for amounts, *_ in bars for day in amounts.index]
        ax = chart(ax, f"{name}: net payments to {self.end}", "Payment date", "Received by the hedger")
        for amounts, colour, label in bars:
            if len(amounts):
                ax.bar([days.index(day) for day in amounts.index], amounts, 0.7, color=colour, label=label)
                legend(ax)
        ticks = np.arange(len(days))[:: len(days) // _TICKS + 1]
        ax.set_xticks(ticks, [str(days[at]) for at in ticks])
        ax.set_xlim(-1.5, len(days) + 0.5)
        ax.axhline(0, color="black", linewidth=0.6)
        money_ticks(ax.yaxis)
        return ax

    def _title(self) -> str:
        return f"Due to the hedger for {self.start} to {self.end}"

    def _display(self) -> pd.DataFrame:
        return self.to_frame().map(lambda amount: f"{amount:z,.2f}")


@keeps_label
def settle(
    in_force: InForce,
    actuals: Actuals,
    start: date | None = None,
    *,
    previous: Deaths | None = None,
    previous_terms: InForce | None = None,
    interest: float = 0.0,
) -> Statement:
    """What each hedge pays from ``start``, by default its inception, to the date of the ``actuals``, both included.

    Payments before ``start`` are taken as made. If they were settled on the ``previous`` deaths, and perhaps on the
    ``previous_terms`` that a corrected member file has since replaced, they are trued up with yearly ``interest``.

    Args:
        in_force: The hedges as they were struck.
        actuals: The deaths and index values up to a date.
        start: The period's first day.
        previous: The deaths on which earlier periods were settled.
        previous_terms: The terms on which they were settled, if the member file has been corrected since.
        interest: The yearly rate on a true-up, as a decimal.

    Raises:
        InputError: If the period starts before inception or after its end, or the actuals do not suffice.

    >>> import hedging as hg, indices as ix
    >>> usa = ix.sample("usa").select(ages=(60, 90), years=(1980, 2009))
    >>> market = hg.Market(date(2009, 12, 31), hg.Curve.flat(0.04), ix.LeeCarter().fit(usa))
    >>> forward = hg.QForward(sex="male", ages=70, reference_year=2015, notional=1e6, fixed=0.024)
    >>> actuals = Actuals(date(2016, 12, 31), fixings={"q70": 0.023})
    >>> round(settle(InForce.strike({"q70": forward}, market), actuals).hedges["q70"].due, 2)
    1000.0
    """
    inception = in_force.market.valuation_date
    start = inception if start is None else check_date("start", start)
    if not inception <= start <= actuals.date:
        raise InputError(
            f"The period runs from {start} to {actuals.date}. It must start on or after inception, {inception}, "
            "and end no earlier than it starts."
        )
    check_fixings(actuals, list(in_force.hedges))
    # An index swap's payment reads the index to the end of its year of cover, and so is settled later than it falls.
    anniversary = add_months(inception, 12 * math.ceil(years_between(inception, actuals.date)))
    real_index, now = RealIndex.of(in_force.market, actuals, anniversary.year), ActualPensions(in_force, actuals)
    before = _before(in_force, actuals, start, previous, previous_terms, check_rate("interest", interest))
    accounts = {}
    for name in in_force.hedges:
        with within(f"Hedge '{name}'"):
            accounts[name] = _account(name, now, real_index, start, before, interest)
    experience, notes = now.experience(start), [*in_force.notes(), *now.notes()]
    if before is not None and before.ledgers:
        _warn_of_revivals(before, now)
    elif now.ledgers and start > inception + timedelta(1):
        notes.append("Earlier periods are not trued up for deaths reported late: the previous deaths are not given.")
    if any("index" in account.workings for account in accounts.values()):
        notes += real_index.notes
    true_up = {"previous_deaths": previous and previous.name, "interest": interest}
    assumptions = plain({"inception": in_force.assumptions(), "actuals": actuals.assumptions(), "true_up": true_up})
    return Statement(start, actuals.date, accounts, pd.DataFrame(experience), notes, assumptions)


def _before(
    in_force: InForce, actuals: Actuals, start: date, previous: Deaths | None, terms: InForce | None, interest: float
) -> ActualPensions | None:
    """The facts on which the earlier periods were settled."""
    if previous is None:
        if terms is not None or interest:
            raise InputError(
                "A true-up needs the deaths on which earlier periods were settled. Give the previous ones."
            )
        return None
    if start == in_force.market.valuation_date:
        raise InputError("Previous deaths are given, but no period comes before this one. Give start, or remove them.")
    if terms is not None and terms.hedges.keys() != in_force.hedges.keys():
        raise InputError("previous_terms must hold the same hedges. Pass those that correct_members was given.")
    return ActualPensions(terms or in_force, replace(actuals, date=start - timedelta(1), deaths=previous))


def _account(
    name: str, now: ActualPensions, real_index: RealIndex, start: date, before: ActualPensions | None, interest: float
) -> Account:
    hedge, market, end = now.in_force.hedges[name], now.in_force.market, now.actuals.date
    due = hedge.pays(start, end)
    payments, workings = _payments(name, now, real_index, due)
    if hedge.premium and start == market.valuation_date:
        premium = {"date": start, "item": "premium", "floating": 0.0, "fixed": hedge.premium, "net": -hedge.premium}
        payments = pd.DataFrame([premium, *payments.to_dict("records")], columns=PAYMENTS)
    if hedge.payoff.covers is not None and due.any():
        schedule, share = hedge.payoff.covers
        in_period = np.array([start <= day <= end for day in schedule.dates])
        workings["members"] = now.ledger(schedule).by_member(share * in_period * hedge.payoff.scale)
    true_up = pd.DataFrame(columns=TRUE_UP)
    # An index is final once it has been paid on, so only a hedge on actual pensions is trued up.
    if before is not None and hedge.payoff.books:
        true_up = _true_up(name, now, before, real_index, interest)
    later = np.array(hedge.payoff.dates)[hedge.pays(end + timedelta(1), date.max)]
    return Account(hedge.terms(), hedge.simulated, payments, true_up, workings, min(later) if later.size else None)


def _payments(
    name: str, pensions: ActualPensions, real_index: RealIndex, due: BoolArray, workings: bool = True
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    hedge, market = pensions.in_force.hedges[name], pensions.in_force.market
    payoff = with_fixings(name, hedge.payoff, market, pensions.actuals)
    if not due.any():
        return pd.DataFrame(columns=PAYMENTS), {}
    real, fixed = realise(payoff, due, market, real_index, pensions, workings), pensions.fixed_leg(hedge)
    lines = {
        "date": list(payoff.dates),
        "item": "payment",
        "observed": np.nan if real.observed is None else real.observed,
        "agreed": np.nan if payoff.quoted_as.upfront else hedge.agreed,
        "floating": real.leg,
        "fixed": fixed,
        "net": real.leg - fixed,
    }
    return pd.DataFrame(lines)[due].reset_index(drop=True), dict(real.workings)


def _true_up(
    name: str, now: ActualPensions, before: ActualPensions, real_index: RealIndex, interest: float
) -> pd.DataFrame:
    def earlier(pensions: ActualPensions) -> pd.DataFrame:
        hedge = pensions.in_force.hedges[name]
        lines = _payments(name, pensions, real_index, hedge.pays(date.min, before.actuals.date), workings=False)[0]
        premium = {"date": pensions.in_force.market.valuation_date, "floating": 0.0, "fixed": hedge.premium}
        return pd.DataFrame([premium, *lines.to_dict("records")]).groupby("date")[["floating", "fixed"]].sum()

    lines = earlier(before).add_suffix("_before").join(earlier(now).add_suffix("_now"), how="outer").fillna(0.0)
    floating, fixed = (lines[f"{leg}_now"] - lines[f"{leg}_before"] for leg in ("floating", "fixed"))
    growth = (1 + interest) ** np.array([years_between(day, now.actuals.date) for day in lines.index])
    lines = lines.assign(difference=floating - fixed, interest=(floating - fixed) * (growth - 1))
    changed = floating.abs() + fixed.abs() > _ROUNDING * lines.abs().max(axis=1)
    return lines[changed].reset_index()[TRUE_UP]


def _warn_of_revivals(before: ActualPensions, now: ActualPensions) -> None:
    def deaths(pensions: ActualPensions) -> pd.Series[float]:
        frame = next(iter(pensions.ledgers.values())).book.members.frame
        return (frame[list(DEATH_DATES)].notna().sum(axis=1) * frame["count"]).groupby(frame["id"]).sum()

    if now.ledgers and len(fewer := (gap := deaths(before) - deaths(now)).index[gap > 0]):
        Code.DOUBTFUL_DATA.warn(
            f"{len(fewer):,} member(s), first id '{fewer[0]}', had a death in the previous file that is no longer "
            "there, so their pensions are paid again. The file must hold every death since inception."
        )
