"""A hedge's terms as plain numbers, and the hedge restored from them with nothing simulated."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import pandas as pd

from hedging.book.book import Book
from hedging.instruments.contract import Contract, resolved
from hedging.instruments.resolved import Fee, ResolvedContract, Term
from hedging.instruments.scenario import Scenario
from hedging.instruments.swap import FloatingLeg, LongevitySwap
from hedging.instruments.value_hedge import Amount, Quantile, ValueHedge
from hedging.market import Market
from hedging.settlement.in_force import STRIKES, Struck
from indices.conventions import LAST_AGE, FloatArray
from indices.errors import Code, InputError
from indices.estimate import Estimate

# Another processor or library version moves a fit by less than this.
_SAME = 1e-7
_HALF_A_CENT = 0.005


@dataclass(frozen=True)
class FixedLeg:
    """A swap's fixed ``amounts`` at this ``share`` and ``fee``, by ISO date or by calendar year.

    Unless it is ``whole``, the dates that it lacks are unknown rather than nil.
    """

    amounts: Mapping[str, float]
    share: float
    fee: float | Sequence[float]
    whole: bool = True


@dataclass(frozen=True)
class Agreed:
    """What is recorded of one hedge. A term that a simulation set is an ``Estimate``, whose value binds.

    ``terms`` may hold ``notional``, ``price`` (the fee, the fixed rate, or the premium in money), both strikes in
    money, and a synthetic book's ``synthetic_best_estimate`` and ``synthetic_check``.
    """

    terms: Mapping[str, float | Estimate] = field(default_factory=dict)
    fixed_leg: FixedLeg | None = None

    @classmethod
    def of(cls, hedge: Struck, market: Market) -> Agreed:
        contract, payoff = hedge.contract, hedge.payoff
        terms: dict[str, float | Estimate] = {"notional": hedge.simulated.get(payoff.size.key, payoff.scale)}
        if (hedge.agreed == hedge.agreed[0]).all():
            price = float(payoff.quoted_as.quoted(hedge.agreed[0], payoff.scale))
            terms["price"] = hedge.simulated.get(payoff.quoted_as.key, price)
        terms |= {key: payoff.terms[key] for key in (*STRIKES, "synthetic_best_estimate") if key in payoff.terms}
        if (book := _synthetic_book(contract)) is not None:
            terms["synthetic_check"] = _synthetic_check(contract, book, market)
        if not isinstance(contract, LongevitySwap):
            return cls(terms)
        amounts = dict(zip(map(str, payoff.dates), hedge.fixed.tolist(), strict=True))
        fee = float(hedge.agreed[0]) if contract.fee is None else contract.fee
        return cls(terms, FixedLeg(amounts, payoff.scale, fee))

    def restore(self, name: str, contract: Contract, market: Market, same_curve: bool) -> Struck:
        """The hedge on these terms, wherever the contract itself leaves one to the model."""
        simulated: dict[str, Estimate] = {}

        def recorded(term: str, key: str) -> float:
            if term not in self.terms:
                raise InputError(
                    f"its {key} was left to the simulation, and the file does not record it. Settle from the quote's "
                    f"result.json, or give the agreed {key} with --set."
                )
            if isinstance(value := self.terms[term], Estimate):
                simulated[key] = value
            return float(value)

        if isinstance(contract, ValueHedge):
            for key in STRIKES:
                if isinstance(strike := getattr(contract, key), Amount):
                    continue
                if key in self.terms or isinstance(strike, Quantile):
                    contract = replace(contract, **{key: Amount(recorded(key, key))})  # type: ignore[arg-type]
                else:
                    Code.NOT_AS_RECORDED.warn(
                        f"The file does not record the {key} of '{name}' in money, so this release works it out."
                    )
        payoff = resolved(contract, market)
        if payoff.size.amount == "optimal":
            payoff = payoff.scaled(recorded("notional", payoff.size.key))
        price = payoff.agreed
        if price is None or callable(price):
            price = recorded("price", payoff.quoted_as.key)
            price /= payoff.quoted_as.quoted(1.0, payoff.scale)
        if (book := _synthetic_book(contract)) is not None:
            self._check_synthetic_book(name, contract, payoff, book, market, same_curve)
        if isinstance(contract, LongevitySwap):
            base = self._fixed_leg(name, contract, payoff, market)
            payoff = replace(payoff, quoted_as=Fee(base=base, unit=base))
        shown: dict[str, float | Estimate] = {key: simulated[key] for key in STRIKES if key in simulated}
        if "synthetic_best_estimate" in payoff.terms.keys() & self.terms.keys():
            shown["synthetic_best_estimate"] = self.terms["synthetic_best_estimate"]
        return Struck.at(contract, replace(payoff, terms={**payoff.terms, **shown}), price, simulated)

    def _fixed_leg(self, name: str, swap: LongevitySwap, payoff: ResolvedContract, market: Market) -> FloatArray:
        """The fixed leg by date, for the whole book and before the fee."""
        today = np.asarray(payoff.quoted_as.base)
        if (leg := self.fixed_leg) is None:
            Code.NOT_AS_RECORDED.warn(
                f"The file does not record the fixed leg of '{name}', so this release works it out."
            )
            return today
        loading = leg.share * (1 + np.asarray(replace(swap, fee=leg.fee).resolve(market).agreed))
        width = len(next(iter(leg.amounts)))
        paid = pd.Series(today * loading, [str(day)[:width] for day in payoff.dates])
        totals = paid.groupby(level=0).transform("sum").to_numpy()
        wanted = on_dates(leg.amounts, list(paid.index))
        known = paid.index.isin(list(leg.amounts)) | leg.whole
        same = np.allclose(totals[known], wanted[known], _SAME, _HALF_A_CENT)
        if not known.all():
            if not same:
                raise InputError(
                    "the file records only some of its fixed payments, and this release does not reproduce those. "
                    "Settle from the quote's result.json, which records the whole fixed leg."
                )
            Code.NOT_AS_RECORDED.warn(
                f"The file records only {known.sum()} of the {len(known)} fixed payments of '{name}'. This release "
                "reproduces those, and works out the others."
            )
        elif not same and paid.index.has_duplicates:
            Code.ASSUMED.warn(
                f"The file records the fixed leg of '{name}' only by calendar year. Those totals are kept, and this "
                "release's best estimate, which differs, spreads each over the year's payments."
            )
        evenly = 1 / paid.groupby(level=0).transform("size").to_numpy()
        shares = np.divide(paid.to_numpy(), totals, out=evenly, where=totals != 0)
        return np.where(known, wanted * shares / loading, today)

    def _check_synthetic_book(
        self, name: str, contract: Contract, payoff: ResolvedContract, book: Book, market: Market, same_curve: bool
    ) -> None:
        """The frozen book is built again from the deal's inputs, and what the hedge pays moves if that book does."""
        if "synthetic_check" in self.terms:
            then, now = float(self.terms["synthetic_check"]), _synthetic_check(contract, book, market)
        elif "synthetic_best_estimate" in self.terms:
            then, now = float(self.terms["synthetic_best_estimate"]), _best_estimate(payoff, market)
            # Without a table or a basis, the frozen book owes nothing to the projection.
            plain = book.table is None and book.basis is None and (same_curve or payoff.term == Term.FEE)
            if plain and not math.isclose(then, now, rel_tol=_SAME):
                Code.NOT_AS_RECORDED.warn(
                    f"This release's best estimate of the synthetic book of '{name}' is {now / then - 1:+.4%} from the "
                    "recorded one. The recorded terms are kept, and the book is built again from the deal's inputs."
                )
                return
        else:
            Code.NOT_AS_RECORDED.warn(
                f"The file records nothing to check the synthetic book of '{name}' against. It is built again."
            )
            return
        if not math.isclose(then, now, rel_tol=_SAME):
            raise InputError(
                f"this release builds its synthetic book {now / then - 1:+.4%} from the recorded value, and the file "
                "does not hold that book's frozen mortality and curve. Settle this hedge with the release that "
                "struck it."
            )


def on_dates(amounts: Mapping[str, float], dates: Sequence[date | str]) -> FloatArray:
    """Recorded amounts on a hedge's payment dates. None may fall between them."""
    days = [str(day) for day in dates]
    for day in sorted(amounts.keys() - set(days)):
        if abs(amounts[day]) > _HALF_A_CENT:
            raise InputError(
                f"the file records a fixed payment for {day}, when this release finds no pension due. Settle this "
                "hedge with the release that struck it."
            )
    return np.array([amounts.get(day, 0.0) for day in days])


def _synthetic_book(contract: Contract) -> Book | None:
    if isinstance(contract, LongevitySwap):
        return contract.book if contract.floating_leg == FloatingLeg.INDEX else None
    return contract.book if isinstance(contract, ValueHedge) else None


def _best_estimate(payoff: ResolvedContract, market: Market) -> float:
    if "synthetic_best_estimate" in payoff.terms:
        return float(payoff.terms["synthetic_best_estimate"])
    return float(payoff.observed(Scenario(market.central(payoff.last_year), market.index, market.first_year)).sum())


def _synthetic_check(contract: Contract, book: Book, market: Market) -> float:
    """The frozen book's value on a fixed law of mortality. Stored results hold it, so the law must never change."""
    schedule = market.schedule(book)
    central = market.central(schedule.last_year)
    frozen = schedule.frozen(central, getattr(contract, "population", None))
    own = central.of(frozen.population)
    law = np.exp(0.1 * (np.arange(own.first_age, LAST_AGE) - 110))
    paths = replace(own, force={sex: np.tile(law, (*force.shape[:2], 1)) for sex, force in own.force.items()})
    payments = frozen.expected(frozen.cohorts.force(paths))[0]
    return float(payments @ schedule.discount if isinstance(contract, ValueHedge) else payments.sum())
