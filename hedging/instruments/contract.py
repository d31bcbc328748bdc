"""What every contract is."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import date

from hedging.dates import check_date
from hedging.instruments.observations import IndexYear
from hedging.instruments.released import Payoff, as_payoff, from_payoff
from hedging.instruments.resolved import ResolvedContract
from hedging.market import Market
from indices.conventions import LAST_AGE
from indices.errors import InputError, check_kind, check_number, within


class Contract:
    """The terms of a hedge. A contract is immutable, is checked when built, and holds no pricing."""

    def resolve(self, market: Market) -> ResolvedContract:
        """Fix, on the market's valuation date, all that the contract fixes at inception."""
        raise InputError(f"{type(self).__name__} does not say what it pays. Give it a method resolve(market).")

    def strike(self, market: Market) -> Payoff:
        """The same as a ``Payoff``. A subclass may define this in place of ``resolve``."""
        return as_payoff(self.resolve(market))


def resolved(contract: Contract, market: Market) -> ResolvedContract:
    """A contract in a market, whichever of its two methods it defines."""
    if type(contract).strike is Contract.strike:
        return contract.resolve(market)
    return from_payoff(contract.strike(market), market)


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
        check_kind("What resolve returns", found, ResolvedContract, "Return a ResolvedContract.")
        if not found.observes or not found.dates:
            raise InputError("A contract needs at least one observation and one payment date. Add them.")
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
