"""The self-insured pension fund, which keeps its longevity risk and adjusts its pensions."""

from hedging.fund.fund import SelfInsuredFund
from hedging.fund.mortality import FundMortality
from hedging.fund.reserves import RequiredReserves
from hedging.fund.runs import FundRuns

__all__ = ["FundMortality", "FundRuns", "RequiredReserves", "SelfInsuredFund"]
