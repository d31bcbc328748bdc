"""One table in several panels: the sexes side by side, a sheet for each sex, or a sheet for each year."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from indices.data.about import about
from indices.data.sex_words import sex_in
from indices.files.advice import several_sheets
from indices.files.body import lettered_columns
from indices.files.cells import CellGrid, as_text, key, sex_of, without_sex
from indices.files.format import FileFormat

_TOP_ROWS = 30
_YEARS = re.compile(r"(?<!\d)(1[6-9]|2[01])\d\d(\s*[-–/]\s*(\d{4}|\d\d))?(?!\d)")


@dataclass(frozen=True)
class Panel:
    """A sheet, or one sex's part of it. ``year`` is any year or period in the sheet's name."""

    grid: CellGrid
    sex: str | None
    year: str | None


def find_panels(
    grids: Sequence[CellGrid],
    format: FileFormat,
    fits: Callable[[CellGrid], bool],
    dated: Callable[[CellGrid], bool],
    likely: Callable[[CellGrid], bool] | None = None,
) -> list[Panel]:
    """The panels, or none if the file has one plain table.

    ``fits`` tells a grid that holds a table, and ``dated`` one whose table has years of its own. If the user must
    choose a sheet, only the ``likely`` ones are offered.
    """
    blocks = [(grid, _side_by_side(grid, format)) for grid in grids if grid.cells.size]
    parts = [part for grid, split in blocks for part in split or [(grid, None)] if fits(part[0])]
    parts = [part for part in parts if not part[0].hidden] or parts
    if len(parts) < 2 and not any(sex for _, sex in parts):
        return []
    panels = [Panel(grid, sex or _sex(grid), None if dated(grid) else sheet_year(grid)) for grid, sex in parts]
    # Sheets belong together only if their names differ in nothing but the sex and the year.
    stems = {_stem(panel) for panel in panels}
    labelled = {(panel.sex is None, panel.year is None) for panel in panels}
    if len(stems) > 1 or len(labelled) > 1 or len({(panel.sex, panel.year) for panel in panels}) < len(panels):
        sheets = [grid.sheet for grid, _ in parts if not likely or likely(grid)] or [grid.sheet for grid, _ in parts]
        # The name that a pair of sheets share picks both.
        pairs = [without_sex(sheet or "") for sheet in dict.fromkeys(sheets)]
        raise several_sheets(grids[0].file, [*(name for name in pairs if name and pairs.count(name) == 2), *sheets])
    return panels


def sheet_year(grid: CellGrid) -> str | None:
    """The one year or period in a sheet's name."""
    found = [match[0] for match in _YEARS.finditer(grid.sheet or "")]
    return found[0] if len(found) == 1 else None


def _sex(grid: CellGrid) -> str | None:
    titles = [
        grid.line(at) for at in range(min(len(grid.cells), 3)) if sum(map(bool, map(as_text, grid.cells[at]))) < 2
    ]
    return sex_of(grid.sheet or "") or about(titles, sheet=grid.sheet).sex_hint


def _stem(panel: Panel) -> str:
    name = "" if sex_of(panel.grid.sheet or "") else without_sex(panel.grid.sheet or "")
    name = re.sub(r"[ _-][mf](?![a-z])", "", name, flags=re.I) if panel.sex else name
    return re.sub(r"^(sheet|table|tabelle|blad)\d*$", "", key(name.replace(panel.year or "", "")))


def _side_by_side(grid: CellGrid, format: FileFormat) -> list[tuple[CellGrid, str | None]]:
    """For each sex named above a block of like headers, the grid with the other blocks emptied."""
    for band in range(min(len(grid.cells) - 2, _TOP_ROWS)):
        texts = {at: cell for at, cell in enumerate(grid.cells[band]) if isinstance(cell, str) and cell}
        sexes = {at: sex for at, cell in texts.items() if (sex := sex_of(cell) or sex_in(cell))}
        if not {"male", "female"} <= set(sexes.values()) or len(set(sexes.values())) < len(sexes):
            continue
        head = band + 1 if grid.line(band + 1) else band + 2
        headers = [key(cell) for cell in grid.cells[head]]
        first = next(iter(sexes))
        # A sex's name may stand above the middle of its block, which starts at the first header that comes again.
        start = next((at for at in range(first) if headers[at] and headers[at] in headers[first + 1 :]), first)
        starts = [at - first + start for at in sexes]
        spans = list(zip(starts, [*starts[1:], len(headers)], strict=True))
        named = [[header for header in headers[low:high] if header] for low, high in spans]
        shared = set.intersection(*map(set, named))
        alike = len(named[0]) > 1 and all(sorted(each) == sorted(named[0]) for each in named)
        if not (alike or any(re.search(r"^[^\W\d]", header) and header not in ("na", "nan") for header in shared)):
            continue
        lettered = lettered_columns(grid, format).values()
        chosen = {key(text) for text in format.columns.values() if text} & set(headers[start:])
        return [
            (_block(grid, band, head, start, low, high), sex)
            for (low, high), sex in zip(spans, sexes.values(), strict=True)
            if all(at < start or low <= at < high for at in lettered) and chosen <= set(headers[low:high])
        ]
    return []


def _block(grid: CellGrid, band: int, head: int, start: int, low: int, high: int) -> CellGrid:
    """Columns keep their places, so that their letters stay true."""
    cells, columns = grid.cells.copy(), np.arange(grid.cells.shape[1])
    cells[band:, (columns >= start) & ((columns < low) | (columns >= high))] = ""
    for at in range(start):
        cells[head, at] = cells[head, at] if as_text(cells[head, at]) else cells[band, at]
    cells[band] = ""
    if grid.widths is not None:
        # The emptied headers must not make a whole row look too long, and a row that is too long stays a bad one.
        cells[head, grid.widths[head] - 1] = cells[head, grid.widths[head] - 1] or OTHER_BLOCK
        cells[head:, grid.widths[head] :] = grid.cells[head:, grid.widths[head] :]
    return replace(grid, cells=cells)


OTHER_BLOCK = "(the other sex)"


def without_life_table_functions(grid: CellGrid, format: FileFormat) -> CellGrid:
    """In a life table, dx are the deaths of a notional 100,000, ex is no exposure, and M(x) is a commutation column."""
    chosen = set(format.columns.values())
    for index in range(min(len(grid.cells), _TOP_ROWS)):
        plain = [re.sub(r"[\W_]", "", cell) if isinstance(cell, str) else "" for cell in grid.cells[index]]
        lower = [name.lower() for name in plain]
        if "lx" in lower and {"qx", "mx"} & set(lower):
            commutation = "Ex" not in plain and {"Dx", "Nx", "Cx"} & set(plain) and {"qx", "mx"} & set(plain)
            cells = grid.cells.copy()
            for at, name in enumerate(plain):
                function = re.fullmatch(r"(12)?[adelnct]x", lower[at]) or (commutation and name == "Mx")
                if function and as_text(cells[index, at]) not in chosen:
                    cells[index, at] = f"{cells[index, at]}{LIFE_TABLE_FUNCTION}"
            return replace(grid, cells=cells)
    return grid


LIFE_TABLE_FUNCTION = " of the life table"
