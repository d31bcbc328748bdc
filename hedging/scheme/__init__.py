"""A pension scheme's view: its funding level and its deficit at risk, before and after each hedge."""

from hedging.scheme.funding import FundingBasis
from hedging.scheme.risks import OtherRisk
from hedging.scheme.view import Scheme, SchemeView, scheme_view

__all__ = ["FundingBasis", "OtherRisk", "Scheme", "SchemeView", "scheme_view"]
