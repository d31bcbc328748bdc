"""A sweep as one table of text, for the terminal."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from hedging.deal.sweeps import Case, Sweep
from hedging.report.document import shown
from hedging.report.figures import Cell, Figure, Money, as_quoted, in_money, in_percent
from hedging.report.images import short_names
from hedging.report.summary import Panel

_COLUMNS: Mapping[str, tuple[str, Callable[[Figure], Cell]]] = {
    "best_estimate": ("best\nestimate", in_money),
    "cost": ("cost", in_money),
    "variance_reduction": ("variance\nremoved", in_percent),
    "relief_standard_formula": ("relief, std\nformula", in_money),
    "scr_released": ("SCR\nreleased", in_money),
    "risk_margin_released": ("risk margin\nreleased", in_money),
    "solvency_ratio": ("solvency\nratio", in_percent),
}


def sweep_summary(result: Sweep) -> list[Panel]:
    """What ``longevity sweep`` prints: the cases of each hedge that the grid moves."""
    first, keys, labels = result.cases[0], list(result.grid), short_names(result.hedges)
    sizes = [first.book["best_estimate"]] if first.book else [abs(own["cost"].value) for own in first.hedges.values()]
    money = Money.suited_to(max(map(float, sizes)), result.deal.tables.valuation.currency)
    lines = [(name, *line) for name in result.hedges or [""] for line in _lines(result.cases, keys, name)]
    columns = {key: how for key, how in _COLUMNS.items() if any(row.get(key) is not None for *_, row in lines)}
    if result.hedges and len({case.book.get("best_estimate") for case in result.cases}) == 1:
        columns.pop("best_estimate", None)
    rows = [
        [labels.get(name, name), *settings, shown(as_quoted(row.get("fair"), row.get("term", "")), money)]
        + [shown(show(row.get(key)), money) for key, (_, show) in columns.items()]
        for name, settings, row in lines
    ]
    notes = [
        f"Amounts are present values in {money.label}; ± is the Monte Carlo standard error.",
        f"{len(result.cases)} cases took {result.simulations} simulation{'s' * (result.simulations > 1)}.",
        *dict.fromkeys(note for case in result.cases for note in case.figures["notes"]),
    ]
    header = ["hedge", *("\n".join(key.split(".")[-2:]) for key in keys), "fair", *(c[0] for c in columns.values())]
    return [Panel("", header, rows, notes, 1 + len(keys))]


def _lines(cases: Sequence[Case], keys: Sequence[str], hedge: str) -> list[tuple[tuple[str, ...], dict[str, Any]]]:
    """A hedge's figures by settings. A key that makes no difference to it reads "any", and takes no more lines."""
    lines = {
        tuple(case.shown(key) for key in keys): {**case.book, **case.hedges.get(hedge, {})}
        for case in cases
        if hedge in case.hedges or not hedge
    }
    for at in range(len(keys)):
        merged = {(*settings[:at], "any", *settings[at + 1 :]): figures for settings, figures in lines.items()}
        same = all(merged[(*own[:at], "any", *own[at + 1 :])] == figures for own, figures in lines.items())
        lines = merged if same and len(merged) < len(lines) else lines
    return list(lines.items())
