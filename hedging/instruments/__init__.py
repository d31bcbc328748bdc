"""One file per contract: its terms and its payoff, nothing else."""

from hedging.instruments.basket import Basket
from hedging.instruments.bulk_annuity import BuyIn, BuyOut
from hedging.instruments.contract import Contract, Payoff, Term
from hedging.instruments.q_forward import QForward
from hedging.instruments.s_forward import SForward
from hedging.instruments.scenario import Scenario
from hedging.instruments.survivor_bond import SurvivorBond
from hedging.instruments.swap import LongevitySwap
from hedging.instruments.value_hedge import Amount, Quantile, ValueHedge

__all__ = [
    "Amount",
    "Basket",
    "BuyIn",
    "BuyOut",
    "Contract",
    "LongevitySwap",
    "Payoff",
    "QForward",
    "Quantile",
    "SForward",
    "Scenario",
    "SurvivorBond",
    "Term",
    "ValueHedge",
]
