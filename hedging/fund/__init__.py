"""The self-insured pension fund, which keeps its longevity risk and adjusts its pensions."""

from hedging.fund.fund import SelfInsuredFund
from hedging.fund.scenarios import FundMortality

__all__ = ["FundMortality", "SelfInsuredFund"]
