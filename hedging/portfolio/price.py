"""A price built up from the taker's own view of mortality, its expenses, and the return on its capital."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hedging.capital.balance_sheet import BalanceSheet
from hedging.capital.charts import waterfall
from hedging.capital.methods import payment_times
from hedging.capital.what_if import bridges
from hedging.deal.model import with_what_ifs
from hedging.instruments.bulk_annuity import BuyIn
from hedging.instruments.resolved import Term
from hedging.portfolio.file import HIGHEST_RETURN, PriceSection
from hedging.portfolio.positions import Position
from hedging.pricing.legs import Legs
from hedging.pricing.model_risk import under_model
from hedging.pricing.principles import PRINCIPLES
from hedging.pricing.quote import quotes
from hedging.replicates import Figure, estimate, figure, quotient
from hedging.simulation.blocks import Simulation
from hedging.simulation.outcome import Outcome, one_pass
from hedging.simulation.outcomes import LIABILITY, Outcomes, pensions_of
from indices.charts.style import Axes, chart, money_ticks
from indices.conventions import FloatArray
from indices.errors import Code, InputError
from indices.estimate import Estimate, amount, formatted, percent
from indices.results import Result, error_columns, fields_of, plain, with_errors

PARTS = {
    "expected": "Expected payments",
    "own_view": "Own view of mortality",
    "expenses": "Expenses",
    "cost_of_capital": "Cost of capital",
    "profit": "Profit",
}
_RUN_OFF = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class BuiltUpPrice(Result):
    """A taker's price for one position.

    Money is in the deal's currency. A return is a yearly decimal, on the capital and above the risk-free rate.

    Attributes:
        name: The position's.
        term: What the price is quoted in: a fee, a fixed rate or a premium.
        currency: The deal's.
        price: The price that earns the target return.
        parts: Its steps from the expected payments, in the same term. They add up to it.
        values: The same parts as present values.
        least: The price with no profit.
        most: The price at which the hedger breaks even, or None if the deal has no capital to release.
        hedger_break_even: The prices that keep the hedger's own funds, surplus and solvency ratio.
        capital: What the taker holds in each year.
        capital_limited: Whether today's capital is cut to all that the taker can still lose.
        principles: Each premium principle's price, with the return that it earns.
        returns: The same for the prices in ``returns_at``.
        notes: What was chosen or assumed, in sentences.
        assumptions: All that the figures rest on.
    """

    name: str
    term: Term
    currency: str | None
    price: Estimate
    parts: Mapping[str, Estimate]
    values: Mapping[str, Estimate]
    least: Estimate
    most: Figure | None
    hedger_break_even: Mapping[str, Figure | None]
    capital: pd.DataFrame
    capital_limited: bool
    principles: Mapping[str, Mapping[str, Estimate | None]]
    returns: Sequence[Mapping[str, Figure | None]]
    assumptions: Mapping[str, Any]
    notes: Sequence[str]
    _taker: _TakerValues

    @property
    def both_gain(self) -> bool | None:
        """Whether some price suits both sides."""
        if self.most is None:
            return None
        # A lower fixed rate can be the dearer one, so the prices are compared by what they are worth.
        return bool(self._taker.income_at(float(self.most))[0] >= self._taker.income_at(self.least.value)[0])

    def return_at(self, price: float) -> Estimate | None:
        """The return on capital at a fee, fixed rate or premium. None if the position needs no capital.

        Args:
            price: In the quoted term: a decimal, or money for a premium.
        """
        return self._taker.return_at(price)

    def to_frame(self) -> pd.DataFrame:
        """Each part of the price, as quoted and as a present value."""
        return with_errors({key: {"quoted": self.parts[key], "value": self.values[key]} for key in PARTS}, "part")

    def to_dict(self) -> dict[str, Any]:
        figures = {key: part for key, part in fields_of(self).items() if key != "name"}
        return dict(plain(figures | {"both_gain": self.both_gain}))

    def shown(self, price: Figure | None) -> str:
        return amount(price) if self.term == Term.PREMIUM else percent(price, 3)

    def plot(self, ax: Axes | None = None) -> Axes:
        """The waterfall from the expected payments to the price.

        Args:
            ax: The axes to draw on; by default those of a new figure.
        """
        term, in_money = self.term.replace("_", " "), self.term == Term.PREMIUM
        unit = self.currency or "money" if in_money else "%"
        ax = chart(
            ax, f"{self.name}: how the {term} is built up", "", f"{term.capitalize()} ({unit}); whiskers are 2 errors"
        )
        figures: list[Figure] = [each * (1 if in_money else 100) for each in (*self.parts.values(), self.price)]
        texts = [(amount(each) if in_money else formatted(each, places=3)).replace(" ±", "\n±") for each in figures]
        labels = [label.replace(" ", "\n", 1) if "view" not in label else "Own view" for label in PARTS.values()]
        waterfall(ax, [*labels, term.capitalize()], figures, texts, None, by_sign=False)
        if in_money:
            money_ticks(ax.yaxis)
        return ax

    def _title(self) -> str:
        return f"{self.name}: {self.term.replace('_', ' ')} of {self.shown(self.price)}"

    def _display(self) -> pd.DataFrame:
        return pd.DataFrame({self.term.value: {PARTS[key]: self.shown(part) for key, part in self.parts.items()}})


@dataclass(frozen=True, eq=False)
class _Capital:
    """By row and year: the capital ``wanted``, and as ``room`` the present value of the most that can be lost."""

    wanted: FloatArray
    room: FloatArray
    discount: FloatArray

    def held(self, rate: FloatArray | float) -> FloatArray:
        """Never more than the taker can still lose, beyond the part of the price that pays later years' ``rate``."""
        capital, later = np.zeros_like(self.wanted), np.zeros(len(self.wanted))
        for year in reversed(range(capital.shape[1])):
            most = np.maximum(self.room[:, year] - later, 0) / self.discount[year]
            capital[:, year] = np.minimum(self.wanted[:, year], most)
            later = later + rate * capital[:, year] * self.discount[year + 1]
        return capital

    def employed(self, rate: FloatArray | float) -> FloatArray:
        return self.held(rate) @ self.discount[1:]

    def rate_for(self, gain: FloatArray) -> FloatArray | None:
        """The return that a gain pays for. A lower price covers less of the loss, and so can need more capital."""
        low, high = np.zeros_like(gain), np.full_like(gain, HIGHEST_RETURN)
        for _ in range(50 if np.isfinite(self.room).any() else 0):
            middle = (low + high) / 2
            short = middle * self.employed(middle) < gain
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return quotient(gain, self.employed(low))


@dataclass(frozen=True, eq=False)
class _TakerValues:
    """The taker's present values, in rows."""

    outcome: Outcome
    outgo: FloatArray
    capital: _Capital

    @cached_property
    def legs(self) -> Legs:
        return Legs(self.outcome, self.outcome.expected)

    def price_for(self, value: FloatArray) -> FloatArray:
        return self.legs.quoted(self.legs.price_for(value))

    def return_on(self, income: FloatArray) -> Estimate | None:
        rows = self.capital.rate_for(income - self.outgo)
        return None if rows is None else estimate(rows)

    def income_at(self, price: float) -> FloatArray:
        payoff = self.outcome.payoff
        per_unit = price / payoff.quoted_as.quoted(1.0, payoff.scale)
        return Legs(replace(self.outcome, payoff=replace(payoff, agreed=per_unit)), self.outcome.expected).fixed

    def return_at(self, price: float) -> Estimate | None:
        return self.return_on(self.income_at(price))


def built_up_price(position: Position, required: FloatArray, simulation: Simulation) -> BuiltUpPrice:
    """``required`` is the position's capital by row and year, in the deal's currency and money of that year."""
    asked, name, setup = position.section.price, position.hedge, position.deal.setup
    assert asked is not None
    assert name is not None
    struck = position.deal.struck[name]
    payoff = replace(struck.payoff.scaled(struck.payoff.scale * position.section.share), agreed=struck.agreed)
    payoffs = {name: payoff} | ({LIABILITY: pensions_of(setup.market.schedule(setup.book))} if setup.book else {})
    series = one_pass(payoffs, setup.market, setup.market.scenarios, simulation, f"Pricing {position.section.name}")
    outcomes = Outcomes(setup.market, setup.book, simulation, series)
    outcome, alone = series[name], Outcomes(setup.market, None, simulation, {name: series[name]})
    own = _own_view(position, asked, alone).hedge(name).expected
    discount = setup.market.curve.discount_years(setup.market.valuation_date, np.arange(required.shape[1] + 1.0))
    to_come = (payment_times(outcome, setup.market)[:, None] > np.arange(required.shape[1])) * outcome.discount[:, None]
    room = _most_payable(outcome, to_come) - own @ to_come
    capital = _Capital(asked.solvency_ratio * np.maximum(required, 0), room, discount)
    left = np.abs(own[0]) @ to_come
    running = (left > _RUN_OFF * left[0]) if left[0] else to_come.any(axis=0)
    expected, held = outcome.expected @ outcome.discount, capital.held(asked.target)
    cost, target = (rate * capital.employed(rate) for rate in (asked.cost_of_capital, asked.target))
    expenses = asked.expenses + asked.yearly_expenses * discount[:-1] @ running
    values = {
        "expected": expected,
        "own_view": own @ outcome.discount - expected,
        "expenses": expenses + _contract_costs(position, own @ outcome.discount),
        "cost_of_capital": cost,
        "profit": target - cost,
    }
    taker = _TakerValues(outcome, expected + values["own_view"] + values["expenses"], capital)
    steps = np.array([taker.price_for(rows) for rows in np.cumsum(list(values.values()), axis=0)])
    break_even = _break_even(position, outcomes)
    return BuiltUpPrice(
        name=position.section.name,
        term=payoff.term,
        currency=setup.deal.tables.valuation.currency,
        price=estimate(steps[-1]),
        parts=dict(zip(values, map(estimate, np.diff(steps, axis=0, prepend=0)), strict=True)),
        values={key: estimate(rows) for key, rows in values.items()},
        least=estimate(steps[-2]),
        most=break_even.get(asked.hedger_keeps),
        hedger_break_even=break_even,
        capital=pd.DataFrame([error_columns({"capital": figure(rows)}) for rows in held.T]).rename_axis("year"),
        capital_limited=bool(held[0, 0] < capital.wanted[0, 0]),
        principles=_principles(position, alone, taker),
        returns=[{"price": price, "return_on_capital": taker.return_at(price)} for price in asked.returns_at],
        assumptions={**asked.model_dump(mode="json", exclude_none=True), "target_return": asked.target},
        notes=position.deal.notes,
        _taker=taker,
    )


def _contract_costs(position: Position, pensions: FloatArray) -> FloatArray:
    """The insurer's costs that a buy-in or buy-out states. Its premium has to meet them, so they are no profit."""
    contract = position.deal.struck[str(position.hedge)].contract
    running, once, _ = contract._costs() if isinstance(contract, BuyIn) else (0.0, 0.0, None)
    return running * pensions + once * position.section.share


def _own_view(position: Position, asked: PriceSection, outcomes: Outcomes) -> Outcomes:
    setup = position.deal.setup
    if asked.model is not None:
        read = {each.population or "" for each in position.payoff.books}
        read |= {each.population or "" for each in position.payoff.index_years()}
        own = {
            name: asked.model.build(each.window, setup.inputs, each.section)
            for name, each in setup.fitted.items()
            if name in read
        }
        outcomes = under_model(outcomes, own.pop("", setup.market.mortality), "Own model", own)
    if asked.what_ifs:
        scenarios = with_what_ifs(outcomes.market.scenarios, asked.what_ifs)
        outcomes = replace(outcomes, series=outcomes.under(scenarios, "Own view"))
    return outcomes


def _most_payable(outcome: Outcome, to_come: FloatArray) -> FloatArray:
    """The present value of the most that can be paid after each year."""
    most = outcome.bounds[1][0]
    return np.where(np.isinf(most) @ (to_come > 0), np.inf, np.where(np.isinf(most), 0.0, most) @ to_come)


def _break_even(position: Position, outcomes: Outcomes) -> dict[str, Figure | None]:
    setup, name = position.deal.setup, str(position.hedge)
    tables = setup.deal.tables
    if setup.book is None or not tables.capital.applies(tables.scheme is not None):
        return {}
    sheet = BalanceSheet(**tables.capital.balance_sheet.given("made_up"))
    writer = tables.capital.writer(name, list(setup.contracts), outcomes.hedge(name).payoff.discharges)
    bridge = bridges(outcomes, quotes(outcomes), sheet, writer, tables.capital.rules(setup.market.valuation_date))[name]
    found = bridge.solvency(name).break_even
    return {key: getattr(found, key) for key in ("own_funds", "surplus", "ratio")}


def _principles(position: Position, outcomes: Outcomes, taker: _TakerValues) -> dict[str, dict[str, Estimate | None]]:
    """The deal's own price, and each built-in principle's at its default, with the return that each would earn."""
    name, own = str(position.hedge), position.deal.principle
    incomes = {"as traded": taker.legs.fixed}
    for principle in (own, *(kind() for kind in PRINCIPLES.values() if kind is not type(own))):
        try:
            incomes[str(principle)] = taker.legs.asked(principle.payments(outcomes)[name])
        except InputError as error:
            Code.LEFT_OUT.warn(f"The price under {principle} is left out. {error}")
    return {
        label: {"price": estimate(taker.price_for(income)), "return_on_capital": taker.return_on(income)}
        for label, income in incomes.items()
    }
