"""The deal file, and running it."""

from hedging.deal.deal import Deal, read_deal
from hedging.deal.result import DealResult
from hedging.deal.run import run_deal
from hedging.deal.sweeps import Sweep, sweep

__all__ = ["Deal", "DealResult", "Sweep", "read_deal", "run_deal", "sweep"]
