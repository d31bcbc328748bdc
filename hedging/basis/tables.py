"""Tables of simulated figures."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from indices.estimate import Estimate


def with_errors(rows: Mapping[Any, Mapping[str, Estimate]], name: str) -> pd.DataFrame:
    """Each figure in one column, and its Monte Carlo error in the next."""
    return pd.DataFrame([Estimate.columns(row) for row in rows.values()], pd.Index(list(rows), name=name))


def in_percent(rows: Mapping[Any, Mapping[str, Estimate]]) -> pd.DataFrame:
    """Shares as text, for display."""
    return pd.DataFrame([{f"{at}": percent(cell) for at, cell in row.items()} for row in rows.values()], list(rows))


def percent(share: Estimate, places: int = 1) -> str:
    """A share and its error in percent, with a second decimal if the error is too small to show without.

    >>> percent(Estimate(0.61234, 0.0071))
    '61.2% ± 0.7'
    """
    places = 2 if 5e-5 < share.se < 1e-3 else places
    return f"{share.value:z.{places}%} ± {100 * share.se:.{places}f}"
