"""Death rates that a title or note says are in percent or per thousand."""

import re

from indices.files.advice import needs
from indices.files.cells import as_text, quoted
from indices.files.columns import Table

_SAMPLE = 20
_SAYS_SCALED = re.compile(
    r"(?<!\d)(?<!\d )([%‰]|\bper.?cent|\bprozent\b)|\bper.?(mille|thousand)|\bpromille\b"
    r"|(\bper|\bje|\bpro|[x×*]) ?1[., ]?00",
    re.I,
)


def refuse_scaled_rates(table: Table, rate: str) -> None:
    """For a table with no unit set. Light mortality per thousand would pass for heavy mortality in decimals."""
    columns = [*table.cells.values(), *(cells for _, cells in table.others)]
    signed = any(as_text(cell).endswith(("%", "‰")) for cells in columns for cell in cells[:_SAMPLE])
    if not signed and (line := next(filter(_SAYS_SCALED.search, table.titles + table.footers), None)):
        units = [{rate: unit} for unit in ("per-mille", "percent", "per-100000", "decimal")]
        raise needs(f"{table.name} says {quoted(line)}, so its rates may not be decimals. Give", "units", units)
