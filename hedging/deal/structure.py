"""The deal's [structure] table: which layers to search, and for what."""

from __future__ import annotations

from datetime import date
from typing import Literal

from hedging.deal.section import Section
from indices.errors import InputError, check_number


class StructureSection(Section):
    """The search for the best layer.

    Args:
        hedge: The value hedge that gives all other terms; by default the only one. Its own strikes, share and premium
            are not used.
        attachments: Multiples, as in that hedge; by default about 30 round ones, from the 10% to the 99.9% quantile.
        detachments: Multiples, with the same default.
        maturities: By default that hedge's.
        shares: By default 1; with a budget or a target, 0.25, 0.5, 0.75 and 1.
        money: The cost is the premium less the expected payoff. It is the default, unless the principle has no loading.
        budget: The most money that a layer may take.
        target_ratio: The least solvency ratio, such as 1.75. One that is met with no hedge is an error.
        least_probability: The least probability of attaching.
        least_risk_removed: The least share of the book's 99% expected shortfall that a layer removes, above 0.
    """

    hedge: str | None = None
    attachments: list[float] | None = None
    detachments: list[float] | None = None
    maturities: list[date] | None = None
    shares: list[float] | None = None
    money: Literal["cost", "premium"] | None = None
    budget: float | None = None
    target_ratio: float | None = None
    least_probability: float = 0.01
    least_risk_removed: float = 0.05

    def check(self) -> None:
        for key in ("attachments", "detachments", "maturities", "shares"):
            if getattr(self, key) == []:
                raise InputError(f"{key} is empty. Give at least one, or leave it out.")
        for strike in (*(self.attachments or ()), *(self.detachments or ())):
            check_number("A strike", strike, 0, 10, hint="Write a multiple of the best estimate, such as 1.04.")
        for share in self.shares or ():
            check_number("A share", share, 0, 10, above=True, hint="Write 0.5 for half of the layer.")
        if self.budget is not None:
            check_number("budget", self.budget, 0, above=True)
        if self.target_ratio is not None:
            check_number("target_ratio", self.target_ratio, 0, 20, above=True, hint="Write 1.8 for 180%.")
        check_number("least_probability", self.least_probability, 0, 1, hint="Write 0.05 for 5%.")
        check_number("least_risk_removed", self.least_risk_removed, 0, 1, above=True, hint="Write 0.05 for 5%.")
