"""Discount curves: flat, from market quotes or QuantLib, and Solvency II's extrapolations."""

from hedging.curves.curve import Curve

__all__ = ["Curve"]
