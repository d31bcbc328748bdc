"""The longevity swap."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from typing import Any

import numpy as np
import pandas as pd

from hedging.book.book import Book, Timing, check_book
from hedging.book.schedule import Schedule
from hedging.dates import check_date
from hedging.instruments.contract import Contract, check_dates, check_future, check_size
from hedging.instruments.fixed_leg import on_payment_dates
from hedging.instruments.observations import IndexPensions, Observation, Pensions
from hedging.instruments.resolved import Fee, Priced, ResolvedContract, Share, Size
from hedging.instruments.scenario import Scenario
from hedging.market import Market
from indices.conventions import BoolArray, FloatArray, IntArray
from indices.errors import Code, InputError, check_kind, check_number, check_rate, choice
from indices.tables.table import MortalityTable

_FAR_FROM_BEST_ESTIMATE = 0.1


class FloatingLeg(StrEnum):
    """What a swap's floating leg follows: the pensions really paid, or those of a synthetic book on the index."""

    BOOK = "book"
    INDEX = "index"


@dataclass(frozen=True)
class LongevitySwap(Contract):
    """The hedger pays (1 + ``fee``) times a fixed leg, and receives the pensions paid. The legs are netted.

    Args:
        book: The pensions that are covered; for an index swap, the synthetic book.
        fee: The agreed loading on the fixed leg, as a decimal; by default the fair one. A list has a rate for each year
            from the valuation date, the last continuing, with 0 for years before ``start``. It is quoted as the flat
            fee of equal value.
        share: The quota share, above 0 and for actual pensions at most 1, or "optimal".
        start: The day from which payments that fall due are covered, each in whole. One in arrears on that day is not.
        maturity: The day to which they are covered; one in advance on that day is not. By default cover is for life, or
            ends with the last dated amount of ``fixed_leg``.
        fixed_leg: By default the best estimate at inception. Or a mortality table to compute it on. Or money for all
            the members covered, before the fee and the share: by year from the valuation date, each spread over its
            year as the best estimate is, or by date. A date up to five days from the book's payment date draws a
            warning, and one further off is refused. Amounts more than 10% from the best estimate draw a warning.
        floating_leg: "book" pays the actual pensions, and "index" those of a synthetic book on the index.
        population: The population whose index an index swap reads: by default the book's own, and "" for the main one.

    Raises:
        InputError: If a term is out of range, the maturity is not after the start, or a swap on actual pensions names a
            population.
    """

    book: Book
    fee: float | Sequence[float] | None = None
    share: Size = 1.0
    start: date | None = None
    maturity: date | None = None
    fixed_leg: MortalityTable | Sequence[float] | Mapping[date, float] | None = None
    floating_leg: FloatingLeg | str = FloatingLeg.BOOK
    population: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "floating_leg", choice(FloatingLeg, self.floating_leg, "floating_leg"))
        check_book(self.book)
        object.__setattr__(self, "book", self.book.without_expenses())
        check_dates(self, "start", "maturity")
        check_size("share", self.share)
        if self.floating_leg == FloatingLeg.BOOK and self.population is not None:
            raise InputError('population has no effect unless floating_leg = "index". Give it to the book instead.')
        if self.floating_leg == FloatingLeg.BOOK and self.share != "optimal":
            check_number("share", self.share, 0, 1, above=True, hint="Write 0.5 for a 50% quota share.")
        if self.fee is not None:
            if not np.size(self.fee):
                raise InputError("fee is an empty list. Give at least one rate, or leave it out for the fair fee.")
            for fee in np.ravel(self.fee).tolist():
                check_rate("fee", fee)
        if self.start and self.maturity and self.maturity <= self.start:
            raise InputError(f"maturity {self.maturity} is not after start {self.start}. Correct one of them.")
        if isinstance(self.fixed_leg, Mapping):
            dated = {
                check_date("A date of fixed_leg", day): check_number("An amount of fixed_leg", amount, 0)
                for day, amount in self.fixed_leg.items()
            }
            if not any(dated.values()):
                raise InputError("fixed_leg has no amount above zero. Give at least one.")
            object.__setattr__(self, "fixed_leg", dated)
        elif self.fixed_leg is not None and not isinstance(self.fixed_leg, MortalityTable):
            remedy = "Give a mortality table, or a list of amounts, one a year of cover."
            check_kind("fixed_leg", self.fixed_leg, list | tuple | np.ndarray | pd.Series, remedy)
            for amount in self.fixed_leg:
                check_number("An amount of fixed_leg", amount, 0)

    def resolve(self, market: Market) -> ResolvedContract:
        schedule = market.schedule(self.book)
        covered = self._covered(market, schedule)
        dated = None
        if isinstance(self.fixed_leg, Mapping):
            dated = on_payment_dates(self.fixed_leg, schedule.dates, covered, market)
            if self.maturity is None:
                covered[np.flatnonzero(dated)[-1] + 1 :] = False
            if free := [schedule.dates[at] for at in np.flatnonzero(covered & (dated == 0))]:
                Code.DOUBTFUL_TERMS.warn(
                    f"fixed_leg has no amount for {len(free):,} of the swap's payment dates, first {free[0]}, so "
                    "nothing is paid for the cover on those. Check that it is complete, and the swap's start."
                )
        paid = np.flatnonzero(covered)
        window = slice(paid[0], paid[-1] + 1)
        year = (paid - schedule.first) // schedule.per_year
        central = market.central(schedule.last_year)
        floating: Observation = Pensions(schedule, window)
        if self.floating_leg == FloatingLeg.INDEX:
            floating = IndexPensions(schedule.frozen(central, self.population), window, ("index swap", id(schedule)))
        best_estimate = floating.read(Scenario(central, market.index, market.first_year))[0]
        fixed = self._fixed(market, best_estimate, paid, year) if dated is None else dated[window]
        if not fixed.any():
            raise InputError("The swap's fixed leg is zero throughout its term. Check start, maturity and fixed_leg.")
        discount = schedule.discount[window]
        loading = float(fixed @ discount / (best_estimate @ discount)) if best_estimate.any() else None
        if dated is not None and loading is not None and abs(loading - 1) > _FAR_FROM_BEST_ESTIMATE:
            Code.DOUBTFUL_TERMS.warn(
                f"fixed_leg is worth {loading:.0%} of the best estimate of the pensions that the swap covers. Check "
                "that it is for the same members and benefits, and before the fee and the share."
            )

        def figures(priced: Priced) -> dict[str, Any]:
            # Fees on different fixed legs cannot be compared until each is restated on the same one.
            return {"fee_on_best_estimate": priced.estimate((1 + priced.traded) * (loading or 1.0) - 1)}

        return ResolvedContract(
            schedule.dates[window],
            [floating],
            quoted_as=Fee(base=fixed, unit=fixed),
            size=Share(self.share),
            bounds=(0.0, schedule.most_payable()[window]),
            agreed=None if self.fee is None else self._fees(year, schedule.dates[-1]),
            terms={
                "type": "longevity-swap",
                "floating_leg": self.floating_leg,
                "fixed_leg": self._describe_fixed_leg(),
                "first_payment": schedule.dates[paid[0]],
                "last_payment": schedule.dates[paid[-1]],
                **self.book.covered(),
                **({"population": self.population} if self.population else {}),
            },
            figures=None if self.fixed_leg is None or loading is None else figures,
        )

    def _covered(self, market: Market, schedule: Schedule) -> BoolArray:
        """Whole payments. One in arrears on the day of the start, or in advance at maturity, is for time outside."""
        start = self.start or market.valuation_date
        if start < market.valuation_date:
            raise InputError(
                f"start {start} is before the valuation date {market.valuation_date}. To value a running swap, "
                "keep the valuation date at its inception and mark it to a later date."
            )
        if self.maturity is not None:
            check_future("maturity", self.maturity, market)
        dates, maturity = np.array(schedule.dates), self.maturity or date.max
        if self.book.timing == Timing.ARREARS:
            covered = (dates > start) & (dates <= maturity)
        else:
            covered = (dates >= start) & (dates < maturity)
        covered[: schedule.first] = False
        if not covered.any():
            raise InputError("No pension falls due between the swap's start and its maturity. Widen its term.")
        return np.asarray(covered)

    def _fees(self, year: IntArray, run_off: date) -> FloatArray:
        """The fee on each payment, given its year from the valuation date."""
        fees = np.ravel(np.asarray(self.fee, dtype=np.float64))
        used = np.minimum(year, len(fees) - 1)
        ends_early = self.maturity is not None and self.maturity <= run_off
        if fees[: used[0]].any() or (ends_early and fees[used[-1] + 1 :].any()):
            raise InputError(
                f"fee has one rate for each year from the valuation date, but the swap covers only years {year[0] + 1} "
                f"to {year[-1] + 1}. Write 0 for each earlier year, and leave out the later ones."
            )
        return np.asarray(fees[used])

    def _fixed(self, market: Market, best_estimate: FloatArray, paid: IntArray, year: IntArray) -> FloatArray:
        if self.fixed_leg is None:
            return best_estimate
        if isinstance(self.fixed_leg, MortalityTable):
            on_table = market.pensions_on_table(self.book, self.fixed_leg)[1]
            return np.append(on_table, np.zeros(paid[-1] + 1))[paid]
        amounts = np.asarray(self.fixed_leg, dtype=np.float64)
        if len(amounts) <= year[-1] or (self.maturity is not None and len(amounts) > year[-1] + 1):
            raise InputError(
                f"fixed_leg has {len(amounts)} yearly amounts, but the swap runs to year {year[-1] + 1} of cover. "
                "Give one for each year from the valuation date (zeros are allowed), or set maturity to match."
            )
        if amounts[: year[0]].any() or amounts[year[-1] + 1 :].any():
            raise InputError("fixed_leg has amounts in years that the swap does not cover. Set those to zero.")
        # A year's amount is spread over its payments as the best estimate is, or evenly where that is nil.
        shape = np.where(np.bincount(year, best_estimate)[year] > 0, best_estimate, 1.0)
        return np.asarray(amounts[year] * shape / np.bincount(year, shape)[year])

    def _describe_fixed_leg(self) -> str:
        if isinstance(self.fixed_leg, MortalityTable):
            return f"pensions expected on {self.fixed_leg.name}"
        return "best estimate" if self.fixed_leg is None else "amounts given"
