"""Premium principles, quotes and sensitivities."""

from hedging.pricing.collateral import swap_collateral
from hedging.pricing.model_risk import compare_models
from hedging.pricing.principles import (
    BestEstimate,
    CostOfCapital,
    ImprovementSpread,
    MarketPriceOfRisk,
    Principle,
    SharpeRatio,
)
from hedging.pricing.quote import Quote, price, quotes
from hedging.pricing.sensitivity import sensitivities
from hedging.pricing.solving import solve

__all__ = [
    "BestEstimate",
    "CostOfCapital",
    "ImprovementSpread",
    "MarketPriceOfRisk",
    "Principle",
    "Quote",
    "SharpeRatio",
    "compare_models",
    "price",
    "quotes",
    "sensitivities",
    "solve",
    "swap_collateral",
]
