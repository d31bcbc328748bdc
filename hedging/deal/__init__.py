"""The deal file, and running it."""

from hedging.deal.deal import Deal, read_deal
from hedging.deal.requoting import requote
from hedging.deal.result import DealResult
from hedging.deal.run import run_deal
from hedging.deal.settle import DealSettlement, settle_deal
from hedging.deal.sweeps import Sweep, sweep

__all__ = ["Deal", "DealResult", "DealSettlement", "Sweep", "read_deal", "requote", "run_deal", "settle_deal", "sweep"]
