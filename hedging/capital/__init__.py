"""Solvency II: longevity capital, and what a hedge does to the SCR, the risk margin and the solvency ratio."""

from hedging.capital.balance_sheet import BalanceSheet
from hedging.capital.by_age import capital_by_age
from hedging.capital.counterparty import Counterparty
from hedging.capital.regulation import Regime, risk_margin
from hedging.capital.result import CapitalResult
from hedging.capital.rules import CapitalRules
from hedging.capital.what_if import capital_relief

__all__ = [
    "BalanceSheet",
    "CapitalResult",
    "CapitalRules",
    "Counterparty",
    "Regime",
    "capital_by_age",
    "capital_relief",
    "risk_margin",
]
