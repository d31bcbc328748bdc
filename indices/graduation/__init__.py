"""Smoothing crude rates, and mortality laws for the ages beyond the data."""

from indices.graduation.laws import MortalityLaw, fit_law, rank_laws
from indices.graduation.whittaker import graduate_log, whittaker_henderson

__all__ = ["MortalityLaw", "fit_law", "graduate_log", "rank_laws", "whittaker_henderson"]
