"""The portfolio file, read and checked."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, ValidationError

from hedging.deal.deal import as_json, read_toml
from hedging.deal.faults import describe
from hedging.deal.model import ModelSection
from hedging.deal.overrides import with_changes
from hedging.deal.pricing import SimulationSection
from hedging.deal.section import Format, Section
from indices.errors import InputError, check_number, check_rate, within

HIGHEST_RETURN = 0.9


class PriceSection(Section):
    """Asks for a position's built-up price. Money is in its deal's currency, and rates are decimals a year.

    Args:
        capital: The measure of the capital that is held.
        marginal: Whether that is what the position adds to the portfolio, which is never taken below nil.
        solvency_ratio: The multiple of that capital which is held: 1.8 for 180%.
        cost_of_capital: The part of the target return that is a cost.
        target_return: The return on capital above the risk-free rate; by default the cost of capital. The excess is the
            profit.
        expenses: Money at inception. A buy-in's or buy-out's own costs are added, and its ``spread`` is not taken as
            earned.
        yearly_expenses: Money at the start of each year, until 99.99% of the value is paid.
        model: The taker's own view of each population that the hedge reads; by default the deal's. It moves the
            expected payments alone.
        what_ifs: Changes on top of that view.
        hedger_keeps: The hedger's break-even that bounds the range of prices.
        returns_at: Further prices at which to show the return.
    """

    capital: Literal["standard_formula", "one_year_var", "run_off_var"] = "standard_formula"
    marginal: bool = False
    solvency_ratio: float = 1.0
    cost_of_capital: float = 0.06
    target_return: float | None = None
    expenses: float = 0.0
    yearly_expenses: float = 0.0
    model: ModelSection | None = None
    what_ifs: list[dict[str, Any]] = Field(default_factory=list)
    hedger_keeps: Literal["own_funds", "surplus", "ratio"] = "own_funds"
    returns_at: list[float] = Field(default_factory=list)

    @property
    def target(self) -> float:
        return self.cost_of_capital if self.target_return is None else self.target_return

    def check(self) -> None:
        check_rate("cost_of_capital", self.cost_of_capital, 0, HIGHEST_RETURN)
        if check_rate("target_return", self.target, 0, HIGHEST_RETURN) < self.cost_of_capital:
            raise InputError("target_return is below cost_of_capital, which it includes. Raise it, or leave it out.")
        check_number("solvency_ratio", self.solvency_ratio, 0, 10, above=True, hint="Write 1.8 for 180%.")
        check_number("expenses", self.expenses, 0)
        check_number("yearly_expenses", self.yearly_expenses, 0)


class PositionSection(Section):
    """One of a deal's hedges, its book, or a book of life cover.

    Args:
        name: What results call it.
        deal: A deal file, or a quote's stored result. For life cover it needs no book and no hedge.
        hedge: One of the deal's hedges; by default its only one.
        book: Holds the pensions of the deal's book, in place of a hedge.
        policies: A file of life cover, in place of a hedge.
        side: The taker pays the floating leg, the pensions or the claims, and the hedger receives them.
        share: The part of it that is held, above 0 and at most 1.
        mortality_multiple: The factor on the policies' force of mortality.
        price: Asks for a built-up price.
    """

    name: str
    deal: str
    hedge: str | None = None
    book: bool = False
    policies: str | None = None
    side: Literal["taker", "hedger"] = "taker"
    share: float = 1.0
    format: Format | None = None
    mortality_multiple: float = 1.0
    made_up: bool = False
    price: PriceSection | None = None

    def check(self) -> None:
        check_number("share", self.share, 0, 1, above=True, hint="Write 0.5 for half of the contract.")
        if len(given := [key for key in ("hedge", "book", "policies") if getattr(self, key)]) > 1:
            raise InputError(f"{' and '.join(given)} contradict each other. Give each a position of its own.")
        if self.policies is None:
            self.refuse("format mortality_multiple made_up", "without policies")
        check_number("mortality_multiple", self.mortality_multiple, 0, 10, above=True)
        if self.side == "hedger" or self.book or self.policies:
            self.refuse("price", "unless the position takes a hedge's risk")
        if self.price is not None:
            with within("price"):
                self.price.check()


class PortfolioTables(Section):
    """A portfolio file.

    Args:
        title: Heads the results.
        currency: That of the results; by default the deals' one currency.
        pandemics: Whether the scenarios hold future pandemics; by default only with life cover.
        exchange_rates: By currency, what one unit of it is worth in the portfolio's.
        simulation: The number of scenarios and their seed.
        positions: At most 500.
    """

    title: str | None = None
    currency: str | None = None
    pandemics: bool | None = None
    exchange_rates: dict[str, float] = Field(default_factory=dict)
    simulation: SimulationSection = Field(default_factory=SimulationSection)
    positions: list[PositionSection] = Field(min_length=1, max_length=500)


@dataclass(frozen=True, eq=False)
class Portfolio:
    """A portfolio file's ``tables``, checked. Build one with ``read_portfolio``.

    Attributes:
        name: What messages call it.
        folder: That to which its paths are relative.
        written: The tables as they were written, with no defaults.

    Raises:
        InputError: If a key is unknown or has a bad value, or a position's name is blank or repeated.
    """

    name: str
    folder: Path
    written: Mapping[str, Any] = field(repr=False)
    tables: PortfolioTables = field(init=False, repr=False)

    def __post_init__(self) -> None:
        text = json.dumps(self.written, default=as_json)
        object.__setattr__(self, "written", json.loads(text))
        with within(self.name):
            try:
                object.__setattr__(self, "tables", PortfolioTables.model_validate_json(text))
            except ValidationError as error:
                raise InputError(describe(error, PortfolioTables, self.written)) from None
            for currency, rate in self.tables.exchange_rates.items():
                check_number(f"The exchange rate of {currency}", rate, 0, above=True)
        names = [position.name for position in self.tables.positions]
        for position in self.tables.positions:
            with within(f"{self.name}, position '{position.name}'"):
                if names.count(position.name) > 1 or not position.name.strip():
                    raise InputError("The name is blank or repeated. Give each position its own.")
                position.check()

    def changed(self, changes: Mapping[str, Any]) -> Portfolio:
        """This portfolio with some dotted keys set, such as ``{"positions.swap.share": 0.5}``. None removes a key.

        Args:
            changes: Values by dotted key. A position is found by its name, or by its place from 1.

        Raises:
            InputError: If a key is unknown or has a bad value.
        """
        return replace(self, written=with_changes(self.written, changes))


def read_portfolio(
    source: str | PathLike[str] | Mapping[str, Any], changes: Mapping[str, Any] | None = None
) -> Portfolio:
    """Read a portfolio.

    Args:
        source: A portfolio file, or its tables as a mapping whose paths are relative to the working folder.
        changes: Dotted keys to set. None removes a key.

    Raises:
        InputError: If the file cannot be read, or a key is unknown or has a bad value.
    """
    if isinstance(source, Mapping):
        return Portfolio("The portfolio", Path(), with_changes(source, changes or {}))
    file = Path(source)
    return Portfolio(file.name, file.parent, with_changes(read_toml(file), changes or {}))
