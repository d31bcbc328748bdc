"""The q-forward and the s-forward, alone and in strips and baskets."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from enum import StrEnum
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from hedging.dates import add_months
from hedging.instruments.contract import Contract, check_dates, check_future, check_size
from hedging.instruments.observations import IndexRate, IndexSurvival, Observation, checked_band
from hedging.instruments.resolved import FixedRate, Linear, Notional, Priced, ResolvedContract, Size
from hedging.instruments.scenario import Scenario
from hedging.market import Market
from indices.conventions import Sex
from indices.errors import InputError, check_number, check_whole, choice


class Side(StrEnum):
    """``HEDGER`` gains when people live longer than the fixed rate says; ``TAKER`` is the other side."""

    HEDGER = "hedger"
    TAKER = "taker"


@dataclass(frozen=True, kw_only=True)
class Forward(Contract, ABC):
    """One exchange of a ``fixed`` rate for an index value of ``reference_year``, paid at ``maturity``.

    The payment is ``notional`` × ``multiplier`` × the difference. Without ``fixed`` the forward trades at the fair
    rate. An index is published late, so the maturity defaults to the end of the year after the reference year.
    ``population`` names the one whose index it reads, if that is not the main one.
    """

    sex: Sex | str
    reference_year: int
    maturity: date | None = None
    notional: Size = 1.0
    multiplier: float = 1.0
    fixed: float | None = None
    side: Side | str = Side.HEDGER
    population: str | None = None

    _longevity_sign: ClassVar[int]

    def __post_init__(self) -> None:
        object.__setattr__(self, "sex", choice(Sex, self.sex, "sex"))
        object.__setattr__(self, "side", choice(Side, self.side, "side"))
        object.__setattr__(self, "reference_year", check_whole("reference_year", self.reference_year, 1800, 2400))
        check_dates(self, "maturity")
        check_size("notional", self.notional)
        check_number("multiplier", self.multiplier, 0, above=True)
        if self.fixed is not None:
            check_number("fixed", self.fixed, 0, 1, hint="Rates are decimals: write 0.024 for 2.4%.")
        if self.notional == "optimal" and self.side == Side.TAKER:
            raise InputError('notional = "optimal" chooses the side too. Remove side, or give an amount.')

    @property
    def pays_on(self) -> date:
        return self.maturity or date(self.reference_year + 1, 12, 31)

    @abstractmethod
    def _index(self, market: Market) -> tuple[Observation, dict[str, Any]]:
        """The index value, and the terms that define it."""

    def resolve(self, market: Market) -> ResolvedContract:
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
        return ResolvedContract(
            [self.pays_on],
            [index],
            Linear(unit),
            quoted_as=FixedRate(unit=unit),
            size=Notional(self.notional),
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
                **({"population": self.population} if self.population else {}),
            },
        )


@dataclass(frozen=True, kw_only=True)
class QForward(Forward):
    """The hedger receives notional × (fixed − realised) on the index q of the reference year.

    Args:
        ages: One age, or the two ends of a band whose rates are simply averaged.
        reference_year: The calendar year whose index it pays on.
        sex: "male", "female" or "total".
        maturity: The day of payment. By default it is the end of the year after the reference year, because an index is
            published late.
        notional: Money, above 0, or "optimal" for the size that minimises the hedged book's variance.
        multiplier: Multiplies the notional; some term sheets have 100.
        fixed: The agreed rate, as a decimal; by default the fair one.
        side: "hedger" gains from longer lives; "taker" is the other side.
        population: The further population whose index it reads; by default the main one.

    Raises:
        InputError: If a term is out of range, or the taker's side asks for an optimal notional.
    """

    ages: int | tuple[int, int]

    _longevity_sign = -1

    def __post_init__(self) -> None:
        super().__post_init__()
        checked_band(self.ages)

    @property
    def band(self) -> tuple[int, int]:
        return checked_band(self.ages)

    def _index(self, market: Market) -> tuple[Observation, dict[str, Any]]:
        index = IndexRate(self.sex, self.ages, self.reference_year, self.population)
        return index, {"type": "q-forward", "ages": self.band}


@dataclass(frozen=True, kw_only=True)
class SForward(Forward):
    """The hedger receives notional × (realised − fixed) on a cohort's index survival.

    Args:
        age: The cohort's age on the valuation date.
        reference_year: The last calendar year survived. The first is the one in which cover starts.
        sex: "male", "female" or "total".
        maturity: The day of payment. By default it is the end of the year after the reference year, because an index is
            published late.
        notional: Money, above 0, or "optimal" for the size that minimises the hedged book's variance.
        multiplier: Multiplies the notional; some term sheets have 100.
        fixed: The agreed rate, as a decimal; by default the fair one.
        side: "hedger" gains from longer lives; "taker" is the other side.
        population: The further population whose index it reads; by default the main one.

    Raises:
        InputError: If a term is out of range, or the taker's side asks for an optimal notional.
    """

    age: int

    _longevity_sign = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "age", check_whole("age", self.age, 0))

    def _index(self, market: Market) -> tuple[Observation, dict[str, Any]]:
        index = IndexSurvival(self.sex, self.age, market.first_year, self.reference_year, self.population)
        return index, {"type": "s-forward", "age": self.age, "first_year": market.first_year}


@dataclass(frozen=True)
class Basket(Contract):
    """Forwards of one kind and side, traded as one.

    Its quoted rate is the average of the legs' fixed rates, weighted by notional and discount factor.

    Args:
        legs: The forwards, each with its own notional. All have an agreed rate, or none has.
        notional: A number above 0 that multiplies the legs' notionals, or "optimal".

    Raises:
        InputError: If there are no legs, or they differ in kind or side, or only some have an agreed rate.
    """

    legs: Sequence[Forward]
    notional: Size = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "legs", tuple(self.legs))
        check_size("notional", self.notional)
        if not self.legs or not all(isinstance(leg, Forward) for leg in self.legs):
            raise InputError("A basket's legs must be one or more q-forwards or s-forwards.")
        if len({(type(leg), leg.side) for leg in self.legs}) > 1:
            raise InputError("A basket's legs must share one type and side. Make a separate hedge of the others.")
        if len({leg.fixed is None for leg in self.legs}) > 1:
            raise InputError("Only some of the basket's legs have a fixed rate. Give one for every leg or for none.")
        if any(leg.notional == "optimal" for leg in self.legs):
            raise InputError('A leg\'s notional must be an amount. Put notional = "optimal" on the basket.')
        if self.notional == "optimal" and self.legs[0].side == Side.TAKER:
            raise InputError('notional = "optimal" chooses the side too. Remove side, or give an amount.')

    @classmethod
    def strip(cls, first: Forward, reference_years: Iterable[int], notional: Size = 1.0) -> Basket:
        """The forward ``first`` repeated for each reference year, always paid as long after that year.

        Args:
            first: The forward whose terms are repeated.
            reference_years: Calendar years, one for each leg.
            notional: A number above 0 that multiplies the legs' notionals, or "optimal".

        Raises:
            InputError: If there are no years, or a leg's terms are invalid.
        """

        def moved(year: int) -> date:
            return add_months(first.pays_on, 12 * (year - first.reference_year))

        return cls([replace(first, reference_year=year, maturity=moved(year)) for year in reference_years], notional)

    def resolve(self, market: Market) -> ResolvedContract:
        legs = [leg.resolve(market) for leg in self.legs]
        unit = np.array([leg.quoted_as.unit * leg.scale for leg in legs])

        def figures(priced: Priced) -> dict[str, Any]:
            rates = {"expected": priced.expected / unit, "fair": priced.priced / unit}
            return {
                "legs": [
                    {**leg.terms, "notional": leg.scale, "fixed": leg.agreed}
                    | {name: priced.estimate(rows[:, at]) for name, rows in rates.items()}
                    for at, leg in enumerate(legs)
                ]
            }

        def workings(scenario: Scenario) -> dict[str, pd.DataFrame]:
            tables = {at: leg.observes[0].workings(scenario)["index"] for at, leg in enumerate(legs, 1)}
            return {"index": pd.concat(tables, names=["leg"]).reset_index("leg").reset_index(drop=True)}

        return ResolvedContract(
            [leg.dates[0] for leg in legs],
            [leg.observes[0] for leg in legs],
            Linear(unit),
            quoted_as=FixedRate(unit=unit),
            size=Notional(self.notional),
            bounds=(np.minimum(unit, 0), np.maximum(unit, 0)),
            agreed=None if legs[0].agreed is None else np.array([leg.agreed for leg in legs]),
            protects=legs[0].protects,
            terms={"type": "basket", "of": legs[0].terms["type"], "legs": len(legs), "side": self.legs[0].side},
            figures=figures,
            workings=workings,
        )
