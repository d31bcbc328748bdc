"""The search for the layer that frees the most capital for the money."""

from hedging.structuring.result import LayerSearch
from hedging.structuring.search import find_structure

__all__ = ["LayerSearch", "find_structure"]
