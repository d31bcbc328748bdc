"""The deal's [structure] table: which layers to search, and for what."""

from __future__ import annotations

from datetime import date
from typing import Literal

from hedging.deal.section import Section
from indices.errors import InputError, check_number


class StructureSection(Section):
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
