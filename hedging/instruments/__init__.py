"""One file per contract: its terms and its payoff, nothing else."""

from hedging.instruments.bulk_annuity import BuyIn, BuyOut
from hedging.instruments.contract import Contract
from hedging.instruments.divergence_bond import DivergenceBond
from hedging.instruments.fixed_leg import read_fixed_leg
from hedging.instruments.forwards import Basket, QForward, SForward
from hedging.instruments.observations import IndexRate, IndexSurvival, Pensions
from hedging.instruments.released import Payoff
from hedging.instruments.resolved import Fee, FixedRate, Notional, Premium, ResolvedContract, Share, Term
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
    "DivergenceBond",
    "Fee",
    "FixedRate",
    "IndexRate",
    "IndexSurvival",
    "LongevitySwap",
    "Notional",
    "Payoff",
    "Pensions",
    "Premium",
    "QForward",
    "Quantile",
    "ResolvedContract",
    "SForward",
    "Scenario",
    "Share",
    "SurvivorBond",
    "Term",
    "ValueHedge",
    "read_fixed_leg",
]
