"""What every contract is."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from hedging.dates import check_date
from hedging.instruments.observations import IndexYear, Observation
from hedging.instruments.released import Payoff, as_payoff, from_payoff
from hedging.instruments.resolved import Notional, Quotation, ResolvedContract
from hedging.market import Market
from indices.conventions import LAST_AGE
from indices.errors import InputError, check_kind, check_number, within


class Contract:
    """The terms of a hedge. A contract is immutable, is checked when built, and holds no pricing."""

    def resolve(self, market: Market) -> ResolvedContract:
        """Fix, on the market's valuation date, all that the contract fixes at inception.

        Args:
            market: That of inception.

        Raises:
            InputError: If the contract's dates, ages or population do not suit the market.
        """
        raise InputError(f"{type(self).__name__} does not say what it pays. Give it a method resolve(market).")

    def strike(self, market: Market) -> Payoff:
        """The same as a ``Payoff``. A subclass may define this in place of ``resolve``.

        Args:
            market: That of inception.

        Raises:
            InputError: If the contract's dates, ages or population do not suit the market.
        """
        return as_payoff(self.resolve(market))


def resolved(contract: Contract, market: Market) -> ResolvedContract:
    """A contract in a market, whichever of its two methods it defines."""
    if type(contract).strike is Contract.strike:
        found = contract.resolve(market)
        _check_parts(contract, found)
        return found if found.terms else replace(found, terms=_own_terms(contract, found))
    return from_payoff(contract.strike(market), market)


def _own_terms(contract: Contract, found: ResolvedContract) -> dict[str, object]:
    """A contract's plain fields, less the size and the price, which a result shows anyway."""
    shown = found.size.key, found.quoted_as.key
    plain = {key: term for key, term in vars(contract).items() if isinstance(term, str | int | float | date | tuple)}
    return {key: term for key, term in plain.items() if key not in shown and not key.startswith("_")}


def _check_parts(contract: Contract, found: ResolvedContract) -> None:
    check_kind("What resolve returns", found, ResolvedContract, "Return a ResolvedContract.")
    check_kind("observes", found.observes, Sequence, "Give a list of observations.")
    for each in found.observes:
        check_kind("An observation", each, Observation, "Give one such as IndexRate(...).")
    check_kind("size", found.size, Notional, "Give a Notional(...) or a Share(...).")
    check_kind("quoted_as", found.quoted_as, Quotation, "Give a Premium(), a FixedRate() or a Fee(base=...).")
    check_size(found.size.key, found.size.amount)
    quoted = found.quoted_as
    if not quoted.upfront and not np.any(quoted.unit) and not found.books:
        raise InputError(f"No {quoted.key} changes the fixed leg, so none is fair. Give quoted_as a base or a unit.")
    stated = getattr(contract, quoted.key, None)
    unscaled = isinstance(found.agreed, int | float) and isinstance(stated, int | float) and found.agreed == stated
    if quoted.upfront and unscaled and stated and found.scale != 1:
        raise InputError(
            f"{quoted.key} is an amount of money, but agreed is the price for a size of 1. "
            f"In resolve, give agreed = {quoted.key} / {found.size.key}."
        )


def resolve_hedge(name: str, contract: Contract, market: Market) -> ResolvedContract:
    """The same, checked against the market. Any error names the hedge."""
    found = _checked(name, contract, market)
    with within(f"Hedge '{name}'"):
        _check_index_covers(market, found.index_years())
    return found


def index_years_of(name: str, contract: Contract, market: Market) -> list[IndexYear]:
    """The index values that a contract reads, whether or not the market has them."""
    return list(_checked(name, contract, market).index_years())


def _checked(name: str, contract: Contract, market: Market) -> ResolvedContract:
    check_kind(f"Hedge {name!r}", contract, Contract, "Give a contract, such as a LongevitySwap.")
    with within(f"Hedge '{name}'"):
        found = resolved(contract, market)
        if not found.observes or not found.dates:
            raise InputError("A contract needs at least one observation and one payment date. Add them.")
        if (latest := max((each.year for each in found.index_years()), default=0)) > max(found.dates).year:
            raise InputError(
                f"The contract reads the index of {latest}, after its last payment on {max(found.dates)}. "
                "Pay later, or read an earlier year."
            )
    return found


def _check_index_covers(market: Market, needed: Iterable[IndexYear]) -> None:
    central, ages = market.central(market.first_year), dict[str | None, list[int]]()
    for each in needed:
        central.of(each.population).check_sex(each.sex)
        ages.setdefault(each.population, []).extend(each.ages or ())
    for population, wanted in ages.items():
        first_age = central.of(population).first_age
        if wanted and (min(wanted) < first_age or max(wanted) >= LAST_AGE):
            raise InputError(
                f"The contract needs the index at ages {min(wanted)}-{max(wanted)}, but it covers "
                f"{first_age}-{LAST_AGE - 1}. Change the contract's ages or term, or the population's data."
            )


def check_size(name: str, size: object) -> None:
    if size != "optimal":
        check_number(name, size, 0, 1e18, above=True, hint='Or write "optimal".')


def check_dates(contract: object, *names: str) -> None:
    """Check a frozen contract's optional dates, and keep each as a plain date."""
    for name in names:
        if (given := getattr(contract, name)) is not None:
            object.__setattr__(contract, name, check_date(name, given))


def check_future(name: str, day: date, market: Market) -> None:
    if day <= market.valuation_date:
        raise InputError(f"{name} {day} is not after the valuation date {market.valuation_date}. Give a later date.")
    if day.year > market.first_year + 150:
        raise InputError(f"{name} {day} is more than 150 years away. Check the year.")
