"""The search for the layer that frees the most capital for the money."""

from hedging.structuring.result import Structure
from hedging.structuring.search import find_structure

__all__ = ["Structure", "find_structure"]
