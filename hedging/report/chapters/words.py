"""The report's words for the results' keys, and nested values as rows of a table."""

import re
from collections.abc import Collection, Iterator, Mapping
from datetime import date
from typing import Any

from hedging.deal.result import DealResult
from hedging.report.document import Cell, Entry, Unit, in_full, in_percent
from hedging.report.privacy import without_cells
from indices.estimate import Estimate
from indices.results import plain

METHODS = {
    "standard_formula": "standard formula",
    "path": "0.5% path",
    "one_year_var": "one-year VaR, trend",
    "run_off_var": "run-off VaR",
}
SOURCES = {
    "structure": "trend or structure",
    "population": "population basis",
    "level": "base-table level",
    "chance": "idiosyncratic",
}
ONE_YEAR_PARTS = {
    "trend": "trend",
    "base_table": "base-table level",
    "population_basis": "population basis",
    "idiosyncratic": "idiosyncratic",
}
HAIRCUT_PARTS = SOURCES | {"structure": "structural basis risk"}
NO_HEDGE = "No hedge"
MOST_SERIES = 7
"""More lines than this would share colours, so a table stands alone."""

_SHORT = {"sd": "standard deviation", "se": "standard error", "scr": "SCR", "var": "VaR", "emir": "EMIR"}


def in_words(key: str) -> str:
    """A key as a label.

    >>> in_words("scr_method"), in_words("level_sd")
    ('SCR method', 'level standard deviation')
    """
    return " ".join(_SHORT.get(word, word) for word in key.split("_"))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def index_hedges(result: DealResult) -> list[str]:
    """The hedges that do not pay actual pensions, and so have basis risk."""
    return [name for name, hedge in result.outcomes.hedges.items() if hedge.payoff.covers is None]


_DATE_KEY = re.compile(r"date|maturity|payment|start|end")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_AMOUNTS = {"attachment", "detachment", "synthetic_best_estimate", "strike_unit", "wind_up", "notional"}
_SHARES = {"probability_of_attaching", "probability_of_exhausting", "expected_loss", "rate_on_line"}
_RATES = {
    "expenses",
    "administration",
    "spread",
    "fair_spread",
    "mean_divergence",
    "yearly_expected_loss",
    "premium_over_best_estimate",
    "fixed",
    "fair",
    "expected",
}


def listed(values: Mapping[str, Any], names: Collection[str] = ()) -> list[list[Entry]]:
    """Every value that is set, under its keys. Rates stay decimals, and files and the user's ``names`` stay as written.

    >>> [row[0] for row in listed({"level_sd": {"my_swap": 1, "my_deals/a_b.csv": 2}}, ["my_swap"])]
    ['level standard deviation › my_swap', 'level standard deviation › my_deals/a_b.csv']
    """

    def label(key: str) -> str:
        return in_words(key) if key.isidentifier() and key not in names else key

    remarks = without_cells(plain(values))
    return [[" › ".join(map(label, keys)), _entry(keys[-1], value)] for keys, value in _leaves(remarks, ())]


def names_in(values: Mapping[str, Any]) -> set[str]:
    """What the user has named in a deal or a portfolio."""
    return {str(value) for keys, value in _leaves(plain(values), ()) if keys[-1] == "name"}


def term(key: str, value: Any) -> Entry:
    """A contract's term or figure, in the unit that its name implies."""
    value = plain(value)
    if key in ("ages", "other_ages") and isinstance(value, list):
        return "–".join(map(str, dict.fromkeys(value)))
    entry = _entry(key, value)
    if not isinstance(entry, Cell):
        return entry
    if key in _SHARES | _RATES:
        return in_percent(entry.figure, 3 if key in _RATES else 1)
    # A user's own contract may have a strike that is a rate.
    return in_full(entry.figure) if key in _AMOUNTS and abs(float(entry.figure or 0)) >= 100 else entry


def _is_estimate(value: Any) -> bool:
    return isinstance(value, dict) and value.keys() == {"value", "se"} and None not in value.values()


def _leaves(value: Any, keys: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    if isinstance(value, dict) and not _is_estimate(value):
        for key, part in value.items():
            yield from _leaves(part, (*keys, key))
    elif isinstance(value, list) and any(isinstance(part, dict | list) or len(str(part)) > 40 for part in value):
        for number, part in enumerate(value, 1):
            yield from _leaves(part, (*keys, str(number)))
    elif value is not None and value != []:
        yield keys, value


def _entry(key: str, value: Any) -> Entry:
    match value:
        case None:
            return ""
        case bool():
            return "yes" if value else "no"
        case int():
            return (
                Cell(value, Unit.WHOLE if abs(value) < 10_000 else Unit.NUMBER, 0) if abs(value) < 1e15 else str(value)
            )
        case float():
            significant = f"{float(f'{value:.6g}'):.12f}".rstrip("0")
            return Cell(value, places=len(significant.partition(".")[2]))
        case list():
            return ", ".join(f"{part:.10g}" if isinstance(part, float) else str(part) for part in value)
        case str() if _DATE_KEY.search(key) and _DATE.fullmatch(value):
            return date.fromisoformat(value)
    return Cell(Estimate(**value), places=6) if _is_estimate(value) else str(value)
