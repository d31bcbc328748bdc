"""The files that ``--out`` writes."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

from hedging.deal.result import DealResult
from hedging.deal.sweeps import Sweep
from hedging.report.chapters import chapters
from hedging.report.charts import own_style, short_names, shorten
from hedging.report.document import Money
from hedging.report.page import deal_page
from hedging.report.privacy import without_cells
from hedging.report.workbook import workbook
from indices.charts.style import new_figure, render
from indices.errors import InputError
from indices.files.writing import csv_text, write_files

_SWEPT = ("fair", "cost", "variance_reduction", "scr_released")


def write_report(result: DealResult, folder: str | PathLike[str]) -> list[Path]:
    """Write report.html, quote.xlsx and result.json into a folder, all or none, and return their paths.

    Run the deal with ``sensitivities=True`` for the report to hold those too.

    Args:
        result: What ``run_deal`` returns.
        folder: Where the files go.

    Raises:
        InputError: If ``result`` is not a deal's, or the folder cannot be written to.
    """
    if not isinstance(result, DealResult):
        raise InputError(f"A report is of a deal's result, not of a {type(result).__name__}. Pass run_deal(deal).")
    return write_files(folder, deal_files(result))


def deal_files(result: DealResult) -> dict[str, bytes | str]:
    money = Money.of(result)
    parts = chapters(result, money)
    return {
        "report.html": deal_page(result, parts, money),
        "quote.xlsx": workbook(result, parts, money),
        "result.json": _json(result.to_dict()),
    }


def sweep_files(result: Sweep) -> dict[str, bytes | str]:
    files: dict[str, bytes | str] = {"sweep.csv": csv_text(result.to_frame()), "sweep.json": _json(result.to_dict())}
    with own_style():
        for number, hedge in enumerate(result.hedges, 1):
            files[f"sweep-{number}.png"] = _sweep_chart(result, hedge)
    return files


def _json(figures: dict[str, Any]) -> str:
    return json.dumps(without_cells(figures), indent=1, allow_nan=False) + "\n"


def _sweep_chart(result: Sweep, hedge: str) -> bytes:
    """A panel for each of the hedge's headline figures."""
    rows = [case.hedges[hedge] for case in result.cases if hedge in case.hedges]
    names = [name for name in _SWEPT if any(row.get(name) is not None for row in rows)]
    lines = -(-len(names) // 2)
    figure = new_figure(11.0, 3.8 * lines)
    for position, name in enumerate(names, 1):
        ax = result.plot(figure.add_subplot(lines, 2, position), hedge, name)
        shorten(ax, short_names(result.hedges))
        for note in list(ax.texts) * (position != 2 * lines - 1):
            note.remove()
        if key := ax.get_legend():
            key.remove()
    # One legend serves all the panels, and covers none of them.
    if len(result.grid) > 1:
        figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=2, fontsize=9, frameon=False)
    return render(figure)
