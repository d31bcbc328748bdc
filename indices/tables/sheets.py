"""One table from a whole file: from its one sheet, from a panel for each sex or year, or from a database's export."""

from dataclasses import replace

import numpy as np
import pandas as pd

from indices.conventions import Sex, to_q
from indices.data.about import About, about
from indices.data.figures import figures_of
from indices.data.panels import Panel, find_panels
from indices.data.publishers import database_export
from indices.errors import InputError, unknown
from indices.files.advice import several_sheets
from indices.files.cells import CellGrid, as_text, key
from indices.files.columns import Table
from indices.files.format import FileFormat
from indices.tables.headers import figures_by_age, is_dated, prepared
from indices.tables.layouts import read_layout
from indices.tables.meaning import years_across
from indices.tables.records import Across, Records


def read_sheets(grids: list[CellGrid], format: FileFormat, scale: bool, across: Across | None) -> Records:
    """The mortality rates in a text file or workbook, or its improvement ``scale``."""
    year = next((label for name, label in format.where.items() if key(name) == "year"), None)
    every_year = replace(format, where={name: label for name, label in format.where.items() if key(name) != "year"})
    if not scale and (export := database_export(grids, every_year, "q")):
        return _exported(*export, year)

    def likely(grid: CellGrid) -> bool:
        texts = [as_text(cell) for cell in figures_by_age(prepared(grid, format), format)]
        return 10 * sum(text[:2] in ("0", "0.", "0,", "-0") or "e-" in text for text in texts) > 8 * len(texts)

    panels = find_panels(
        grids,
        format,
        lambda grid: bool(figures_by_age(prepared(grid, format), format)),
        lambda grid: is_dated(prepared(grid, format), format),
        likely,
    )
    if not panels:
        return read_layout([prepared(grid, format) for grid in grids], format, scale, across)
    years = sorted({panel.year for panel in panels if panel.year})
    if len(years) > 1 and (not all(map(str.isdigit, years)) or int(years[-1]) - int(years[0]) >= len(years)):
        raise several_sheets(grids[0].file, [panel.grid.sheet for panel in panels])
    parts = [read_layout([prepared(panel.grid, format)], format, scale, across, panel.sex) for panel in panels]
    first = panels[0].grid
    top = [first.line(at) for at in range(min(len(first.cells), 3))]
    if len(years) > 1 and about(top, first.file, first.sheet).by_cohort:
        across = years_across(first.file, " ".join([*top, first.sheet or ""]), np.array(years, float), across, "sheet")
    return _joined(parts, panels, (across or Across.YEAR) if len(years) > 1 else None)


def _joined(parts: list[Records], panels: list[Panel], by_sheet: Across | None) -> Records:
    """``by_sheet`` is what the years in the sheets' names are, if they differ."""
    sheets = list(dict.fromkeys(panel.grid.sheet for panel in panels))
    kinds = {(part.across, part.log, part.trend is None, part.trend and part.trend.log) for part in parts}
    if len(kinds) > 1 or (by_sheet and (parts[0].across or parts[0].trend)):
        raise several_sheets(panels[0].grid.file, sheets)
    frames = [
        part.frame.assign(at=int(panel.year or 0)) if by_sheet else part.frame
        for part, panel in zip(parts, panels, strict=True)
    ]
    trends = [part.trend for part in parts if part.trend]
    name = parts[0].name if len(sheets) == 1 else panels[0].grid.file
    sources = list(dict.fromkeys(part.source for part in parts))
    if by_sheet:
        sources = [
            sources[0],
            f"So were {len(sheets) - 1} more sheets, each for the {by_sheet.replace('_', ' ')} in its name.",
        ]
    trend = replace(trends[0], frame=pd.concat([each.frame for each in trends], ignore_index=True)) if trends else None
    frame = pd.concat(frames, ignore_index=True)
    return replace(
        parts[0], name=name, source=" ".join(sources), frame=frame, across=by_sheet or parts[0].across, trend=trend
    )


def _exported(table: Table, declared: About, year: str | None) -> Records:
    """A statistical office's life tables, as ``read_mortality`` understands them. One year's are a period table."""
    if not table.cells.keys() & {"q", "m"}:
        raise InputError(f"{table.name} holds counts, not rates. Give a life table, or fit a model to these data.")
    if year is not None:
        labels = np.array([as_text(cell) for cell in table.cells["year"]])
        if year not in labels:
            raise unknown(f"year in {table.name}", year, dict.fromkeys(labels.tolist()))
        cells = {name: column[labels == year] for name, column in table.cells.items()}
        table = replace(table, rows=table.rows[labels == year], cells=cells)
    one_year = len(set(table.cells["year"])) == 1
    if one_year:
        table.cells["year"] = np.full(len(table), as_text(table.cells["year"][0])[:4], dtype=object)
    figures = figures_of(table, declared, Sex.TOTAL, None, None)
    rates = figures.measures.get("q") or {sex: to_q(m) for sex, m in figures.measures["m"].items()}
    places = pd.MultiIndex.from_product([figures.ages, figures.years], names=["age", "at"]).to_frame(index=False)
    frame = pd.concat([places.assign(row=0, sex=sex, value=q.ravel()) for sex, q in rates.items()], ignore_index=True)
    told = [f"Read from {table.name}.", declared.publisher, *figures.notes]
    told += [] if "q" in figures.measures else ["Its central rates were turned into q = 1 - exp(-m)."]
    if one_year:
        return Records(table.name, " ".join(told), frame.drop(columns="at"))
    return Records(table.name, " ".join(told), frame, Across.YEAR, gaps=True)
