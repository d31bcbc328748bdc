"""The rest of the insurer's balance sheet, and the aggregation of risks to an SCR."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TypeAlias

import numpy as np

from hedging.capital.regulation import LIFE_CORRELATION, LIFE_RISKS, MODULE_CORRELATION, MODULES
from hedging.replicates import share_of
from indices.conventions import FloatArray
from indices.errors import InputError, check_number, check_rate

Amounts: TypeAlias = FloatArray | float


@dataclass(frozen=True, kw_only=True)
class BalanceSheet:
    """The insurer before any hedge: its eligible ``own_funds``, and the capital for all that is not this book's lives.

    All are in money, and all but own funds are 0 or more. The life sub-modules are those of Art. 136, and the modules
    those of Annex IV of Directive 2009/138/EC.

    Args:
        own_funds: Eligible own funds, after today's risk margin. Without them there is no solvency ratio.
        mortality: The life sub-module, without this book's.
        longevity: The life sub-module, without this book's.
        disability: The life sub-module.
        expense: The life sub-module.
        revision: The life sub-module.
        lapse: The life sub-module.
        catastrophe: The life sub-module.
        market: The market risk module.
        default: The counterparty default module, without the hedges.
        health: The health module.
        non_life: The non-life module.
        operational: Is added to the basic SCR.
        absorbed_by_provisions: The adjustment for technical provisions, as a positive amount. It falls in proportion to
            the basic SCR, and never rises.
        absorbed_by_taxes: Today's adjustment for deferred taxes, as a positive amount. It falls in proportion to the
            SCR before tax, and never rises.
        tax_rate: In its place, the share of the SCR before tax that is absorbed (Art. 207), as a decimal.
        tax_cap: With ``tax_rate``, the most that deferred taxes can absorb.

    Raises:
        InputError: If capital is negative, or the two ways to give deferred taxes are mixed.

    >>> print(f"{BalanceSheet(market=100, operational=5).scr(longevity=100):.2f}")
    163.11
    """

    own_funds: float | None = None
    mortality: float = 0.0
    longevity: float = 0.0
    disability: float = 0.0
    expense: float = 0.0
    revision: float = 0.0
    lapse: float = 0.0
    catastrophe: float = 0.0
    market: float = 0.0
    default: float = 0.0
    health: float = 0.0
    non_life: float = 0.0
    operational: float = 0.0
    absorbed_by_provisions: float = 0.0
    absorbed_by_taxes: float = 0.0
    tax_rate: float | None = None
    tax_cap: float | None = None

    def __post_init__(self) -> None:
        if self.own_funds is not None:
            check_number("own_funds", self.own_funds)
        if self.tax_rate is not None:
            check_rate("tax_rate", self.tax_rate, 0, 0.9)
            if self.absorbed_by_taxes:
                raise InputError("Give absorbed_by_taxes or tax_rate, not both. To cap a tax_rate, give tax_cap.")
        if self.tax_cap is not None:
            check_number("tax_cap", self.tax_cap, 0, hint="Give the most by which deferred taxes can lower the SCR.")
            if self.tax_rate is None:
                raise InputError("tax_cap has no effect without tax_rate. Give the rate too, or remove the cap.")
        for name, amount in self._capital().items():
            hint = "Give the amount by which it lowers the SCR." if "absorbed" in name else "Capital is never negative."
            check_number(name, amount, 0, hint=hint)

    @property
    def longevity_alone(self) -> bool:
        """Whether no other risk is given."""
        return not any(self._capital().values())

    def life(self, longevity: Amounts, mortality: Amounts = 0.0, remaining: Amounts = 1.0) -> FloatArray:
        """The life module with the book's capital, when the share ``remaining`` of the other life risks is left."""
        risks = {name: getattr(self, name) * remaining for name in LIFE_RISKS}
        risks |= {"longevity": risks["longevity"] + longevity, "mortality": risks["mortality"] + mortality}
        return aggregate(risks, LIFE_RISKS, LIFE_CORRELATION)

    def scr(self, longevity: Amounts, mortality: Amounts = 0.0, counterparty: Amounts = 0.0) -> FloatArray:
        """The SCR with the book's capital, and with a hedge's ``counterparty`` charge added to the default module.

        Args:
            longevity: The book's longevity capital, in money.
            mortality: The book's mortality capital, in money.
            counterparty: The hedge's default charge, in money.
        """
        life = self.life(longevity, mortality)
        return self.hedged_scr(life, counterparty, life)

    def hedged_scr(self, life: Amounts, counterparty: Amounts, unhedged: Amounts) -> FloatArray:
        """The SCR once hedges have taken the life module from ``unhedged`` to ``life``."""
        basic, basic_before = self._basic(life, counterparty), self._basic(unhedged, 0.0)
        # The instant loss before tax (Art. 207).
        loss = basic + self.operational - _scaled_down(self.absorbed_by_provisions, basic, basic_before)
        if self.tax_rate is not None:
            return loss - np.clip(self.tax_rate * loss, 0, self.tax_cap)
        loss_before = basic_before + self.operational - self.absorbed_by_provisions
        return loss - _scaled_down(self.absorbed_by_taxes, loss, loss_before)

    def reference_scr(
        self, life: Amounts, counterparty: Amounts, remaining: Amounts, unhedged: Amounts | None = None
    ) -> FloatArray:
        """The SCR of the undertaking that would take over the life business (Art. 38), by row and year.

        It has no market risk and no deferred taxes. Provisions absorb the share of its basic SCR that they absorb of
        the insurer's, whose life module is ``unhedged`` today.
        """
        basic = aggregate({"life": life, "default": counterparty}, MODULES, MODULE_CORRELATION)
        if unhedged is not None:
            absorbed = share_of(np.asarray(self.absorbed_by_provisions), self._basic(unhedged, 0.0))
            basic = basic * (1 - np.minimum(absorbed, 1))[..., None]
        return basic + self.operational * remaining

    def _basic(self, life: Amounts, counterparty: Amounts) -> FloatArray:
        modules = {name: getattr(self, name) for name in MODULES if name != "life"}
        modules |= {"life": life, "default": self.default + counterparty}
        return aggregate(modules, MODULES, MODULE_CORRELATION)

    def _capital(self) -> dict[str, float]:
        others = "own_funds", "tax_rate", "tax_cap"
        return {name: amount for name, amount in asdict(self).items() if name not in others}


def _scaled_down(absorbed: float, loss: FloatArray, loss_before: FloatArray) -> FloatArray:
    return absorbed * np.clip(share_of(loss, loss_before, 1.0), 0, 1)


def aggregate(risks: Mapping[str, Amounts], names: Sequence[str], matrix: Sequence[Sequence[float]]) -> FloatArray:
    amounts = np.stack(np.broadcast_arrays(*(risks.get(name, 0.0) for name in names)), axis=-1)
    root: FloatArray = np.sqrt((amounts @ np.array(matrix) * amounts).sum(axis=-1))
    return root
