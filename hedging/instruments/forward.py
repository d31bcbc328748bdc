"""What the q-forward and the s-forward share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from typing import Any, ClassVar

from hedging.instruments.contract import (
    Contract,
    Notional,
    Payoff,
    Term,
    Workings,
    check_dates,
    check_future,
    check_notional,
    sized,
)
from hedging.instruments.scenario import Scenario, check_sex
from hedging.market import Market
from indices.conventions import LAST_AGE, FloatArray, Sex
from indices.errors import InputError, check_number, check_whole, choice


class Side(StrEnum):
    """``HEDGER`` gains when people live longer than the fixed rate says; ``TAKER`` is the other side."""

    HEDGER = "hedger"
    TAKER = "taker"


@dataclass(frozen=True, kw_only=True)
class Forward(Contract):
    """One exchange of a ``fixed`` rate for an index value of ``reference_year``, paid at ``maturity``.

    The payment is ``notional`` × ``multiplier`` × the difference. Without ``fixed`` the forward trades at the fair
    rate. An index is published late, so the maturity defaults to the end of the year after the reference year.
    """

    sex: Sex | str
    reference_year: int
    maturity: date | None = None
    notional: Notional = 1.0
    multiplier: float = 1.0
    fixed: float | None = None
    side: Side | str = Side.HEDGER

    _longevity_sign: ClassVar[int]

    def __post_init__(self) -> None:
        object.__setattr__(self, "sex", choice(Sex, self.sex, "sex"))
        object.__setattr__(self, "side", choice(Side, self.side, "side"))
        object.__setattr__(self, "reference_year", check_whole("reference_year", self.reference_year, 1800, 2400))
        check_dates(self, "maturity")
        check_notional("notional", self.notional)
        check_number("multiplier", self.multiplier, 0, above=True)
        if self.fixed is not None:
            check_number("fixed", self.fixed, 0, 1, hint="Rates are decimals: write 0.024 for 2.4%.")
        if self.notional == "optimal" and self.side == Side.TAKER:
            raise InputError('notional = "optimal" chooses the side too. Remove side, or give an amount.')

    @property
    def pays_on(self) -> date:
        return self.maturity or date(self.reference_year + 1, 12, 31)

    @abstractmethod
    def _index(self, market: Market) -> tuple[Callable[[Scenario], FloatArray], dict[str, Any]]:
        """The index value by scenario, and the terms that define it."""

    @abstractmethod
    def _workings(self, market: Market) -> Workings:
        """The index rates behind that value."""

    def strike(self, market: Market) -> Payoff:
        check_future("maturity", self.pays_on, market)
        if self.pays_on < date(self.reference_year, 12, 31):
            raise InputError(
                f"maturity {self.pays_on} is before the end of reference_year {self.reference_year}, when the index "
                "cannot be known. Give a later maturity or an earlier year."
            )
        if self.reference_year < market.first_year:
            raise InputError(
                f"reference_year {self.reference_year} is over by the valuation date. Give {market.first_year} onwards."
            )
        index, terms = self._index(market)
        unit = self._longevity_sign * self.multiplier * (1 if self.side == Side.HEDGER else -1)
        return Payoff(
            dates=[self.pays_on],
            last_year=self.reference_year,
            observe=lambda scenario: index(scenario)[:, None],
            floating=lambda values: values * unit,
            term=Term.FIXED_RATE,
            unit=unit,
            bounds=(min(unit, 0), max(unit, 0)),
            agreed=self.fixed,
            protects=self.side == Side.HEDGER,
            terms={
                **terms,
                "sex": self.sex,
                "reference_year": self.reference_year,
                "maturity": self.pays_on,
                "multiplier": self.multiplier,
                "side": self.side,
            },
            workings=self._workings(market),
            **sized(self.notional),
        )


def check_index_covers(market: Market, sex: Sex, youngest: int, oldest: int) -> None:
    paths = market.central(market.first_year)
    check_sex(paths, sex)
    first_age = paths.first_age
    if youngest < first_age or oldest >= LAST_AGE:
        raise InputError(
            f"The contract needs the index at ages {youngest}-{oldest}, but it covers {first_age}-{LAST_AGE - 1}. "
            "Change the contract's ages or term, or extend the rates to younger ages with choose_window's extend_to."
        )
