"""Period, generation, select and multi-state tables, the published ones among them."""

# The module ``table`` must load before the function of that name, which then takes its place here.
from indices.tables.table import MortalityTable  # isort: skip
from indices.tables.published import table

__all__ = ["MortalityTable", "table"]
