"""The survivor bond, of the kind that the EIB and BNP Paribas announced in 2004."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hedging.dates import add_months
from hedging.instruments.contract import Contract, check_size
from hedging.instruments.observations import IndexSurvival
from hedging.instruments.resolved import Notional, Premium, Priced, ResolvedContract, Size
from hedging.market import Market
from indices.conventions import FloatArray, Sex
from indices.errors import InputError, check_number, check_rate, check_whole, choice


@dataclass(frozen=True, kw_only=True)
class SurvivorBond(Contract):
    """The hedger buys a bond that pays ``coupon`` × a cohort's index survival each year, and no principal.

    The price is the expected coupons, each discounted and scaled by exp(spread × its time). Give the price or the
    spread, and the quote has the other. With neither, the bond trades at the fair price.

    Args:
        sex: "male", "female" or "total".
        age: The cohort's age on the valuation date.
        years: The number of yearly coupons.
        coupon: The money paid at a survival of 1, or "optimal".
        lag_years: The whole years after each anniversary at which its coupon is paid.
        price: The agreed price, in money paid at inception.
        spread: The agreed spread, as a decimal a year. A positive one raises the price.
        population: The further population whose index it reads; by default the main one.

    Raises:
        InputError: If a term is out of range, or both a price and a spread are given.
    """

    sex: Sex | str
    age: int
    years: int = 25
    coupon: Size = 1.0
    lag_years: int = 0
    price: float | None = None
    spread: float | None = None
    population: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "sex", choice(Sex, self.sex, "sex"))
        for name, low, high in (("age", 0, 119), ("years", 1, 119), ("lag_years", 0, 10)):
            object.__setattr__(self, name, check_whole(name, getattr(self, name), low, high))
        check_size("coupon", self.coupon)
        if self.price is not None and self.spread is not None:
            raise InputError("price and spread each set what the bond costs. Give one of them.")
        if self.spread is not None:
            check_rate("spread", self.spread, -0.05, 0.05)
        if self.price is not None:
            check_number("price", self.price, 0, above=True)
            if self.coupon == "optimal":
                raise InputError('A price needs a known coupon. With coupon = "optimal", give a spread instead.')

    def resolve(self, market: Market) -> ResolvedContract:
        times = np.arange(1, self.years + 1) + self.lag_years
        dates = [add_months(market.valuation_date, 12 * time) for time in times.tolist()]
        discount, first = market.discount(dates), market.first_year
        loaded = discount * np.exp((self.spread or 0.0) * times)

        def figures(priced: Priced) -> dict[str, Any]:
            prices = {"fair_spread": priced.fair, "spread": priced.traded}
            coupons = priced.expected * discount
            return {name: priced.estimate(_spread(coupons, times, price)) for name, price in prices.items()}

        price = None if self.price is None else self.price / float(self.coupon)
        return ResolvedContract(
            dates,
            [IndexSurvival(self.sex, self.age, first, first + year, self.population) for year in range(self.years)],
            quoted_as=Premium(key="price"),
            size=Notional(self.coupon, "coupon"),
            agreed=price if self.spread is None else lambda expected: expected @ loaded,
            terms={"type": "survivor-bond", "sex": self.sex, "age": self.age, "years": self.years}
            | {"lag_years": self.lag_years, "last_payment": dates[-1]},
            figures=figures,
            bounds=(0.0, 1.0),
        )


def _spread(coupons: FloatArray, times: np.ndarray, prices: FloatArray) -> FloatArray:
    """The spread at which each row of discounted coupons has its price. The log of a price is convex in it."""
    spread = np.zeros(len(prices))
    for _ in range(50):
        loaded = coupons * np.exp(spread[:, None] * times)
        spread -= np.log(loaded.sum(axis=1) / prices) * loaded.sum(axis=1) / (loaded @ times)
    return spread
