"""Premium principles, quotes and sensitivities."""

from hedging.pricing.collateral import Collateral, collateral
from hedging.pricing.principles import (
    BestEstimate,
    CostOfCapital,
    ImprovementSpread,
    MarketPriceOfRisk,
    Principle,
    SharpeRatio,
)
from hedging.pricing.quote import Quote, price, quotes
from hedging.pricing.solving import Implied, solve

__all__ = [
    "BestEstimate", "Collateral", "CostOfCapital", "Implied", "ImprovementSpread", "MarketPriceOfRisk", "Principle",
    "Quote", "SharpeRatio", "collateral", "price", "quotes", "solve",
]
