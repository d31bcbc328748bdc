"""Period, generation, select and multi-state tables, the published ones among them."""

from indices.tables.annuities import annuity, life_expectancy
from indices.tables.blend import unisex
from indices.tables.convergence import ConvergingScale
from indices.tables.generation import AgeShiftTable, GenerationTable
from indices.tables.improvement import ArctanDamping, ImprovementScale, LinearDamping, Trend
from indices.tables.pension import PensionTable
from indices.tables.pension_file import read_pension_table
from indices.tables.published import avoe2005r_selection, table, table_names
from indices.tables.reading import read_improvement, read_table
from indices.tables.table import MortalityTable, PeriodTable

__all__ = [
    "AgeShiftTable",
    "ArctanDamping",
    "ConvergingScale",
    "GenerationTable",
    "ImprovementScale",
    "LinearDamping",
    "MortalityTable",
    "PensionTable",
    "PeriodTable",
    "Trend",
    "annuity",
    "avoe2005r_selection",
    "life_expectancy",
    "read_improvement",
    "read_pension_table",
    "read_table",
    "table",
    "table_names",
    "unisex",
]
