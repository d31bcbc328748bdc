"""After inception: what is due, what a running hedge is worth, and corrections to the member file."""

from hedging.settlement.actuals import Actuals, read_index
from hedging.settlement.collateral import CollateralCall, CollateralTerms, collateral_call
from hedging.settlement.correction import Correction, correct_members
from hedging.settlement.deaths import read_deaths
from hedging.settlement.in_force import InForce
from hedging.settlement.mark import Mark, mark_to_model
from hedging.settlement.settling import Statement, settle

__all__ = [
    "Actuals",
    "CollateralCall",
    "CollateralTerms",
    "Correction",
    "InForce",
    "Mark",
    "Statement",
    "collateral_call",
    "correct_members",
    "mark_to_model",
    "read_deaths",
    "read_index",
    "settle",
]
