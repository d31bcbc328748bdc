"""Discount curves: flat, from market quotes or QuantLib, and Solvency II's extrapolations."""

from hedging.curves.curve import Curve
from hedging.curves.reading import read_curve

__all__ = ["Curve", "read_curve"]
