"""From a book's experience to a table with margins, and how prudent a table is."""

from indices.derivation.derivation import derive_table
from indices.derivation.margins import Margins
from indices.derivation.quantile import prudence
from indices.derivation.shifts import age_shifts
from indices.derivation.trend import derive_trend

__all__ = ["Margins", "age_shifts", "derive_table", "derive_trend", "prudence"]
