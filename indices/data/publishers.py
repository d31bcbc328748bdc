"""Telling publishers' files apart, and the layouts of Destatis' GENESIS tables and the ONS's life tables."""

import re
from collections.abc import Sequence

import numpy as np

from indices.data.about import About, measure_in
from indices.data.eurostat import eurostat_table
from indices.data.flat_files import DESTATIS, cdc_wonder, destatis_flat
from indices.data.labels import age_span, year_end, year_span
from indices.data.series import fill_right
from indices.errors import Code, InputError
from indices.files.cells import CellGrid, as_text, key, quoted, sex_of
from indices.files.columns import Table
from indices.files.format import FileFormat
from indices.files.number_cells import is_number

_Record = tuple[int, object, object, object, object]
"""Row number, sex, age, year and figure."""


def publishers_table(grids: Sequence[CellGrid], format: FileFormat, assumed: str | None) -> tuple[Table, About] | None:
    """The long table of a file in a publisher's own layout, and otherwise None."""
    yearly = [grid for grid in grids if year_span(grid.sheet) and _ons_header(grid)]
    return _ons(yearly, format) if yearly else database_export(grids, format, assumed)


def database_export(grids: Sequence[CellGrid], format: FileFormat, assumed: str | None) -> tuple[Table, About] | None:
    """The long table of an export from Eurostat, Destatis or CDC WONDER, and otherwise None."""
    if found := eurostat_table(grids, format, assumed):
        return found
    for grid in grids:
        if grid.cells.size and (found := destatis_flat(grid, format) or cdc_wonder(grid, format)):
            return found
        top = " ".join(map(grid.line, range(min(len(grid.cells), 3))))
        if re.search(r"(Tabelle|Table): \d{5}-\d{4}", top) or _is_genesis(grid):
            return _destatis(grid, format)
    return None


def _is_genesis(grid: CellGrid) -> bool:
    end = [grid.line(index) for index in range(len(grid.cells))[-30:]]
    return any(line.startswith("_____") for line in end) and any("Destatis" in line for line in end)


def _table(name: str, records: list[_Record], measure: str, format: FileFormat, delimiter: str | None) -> Table:
    rows, *columns = zip(*records, strict=True)
    names = ("sex", "age", "year", measure)
    cells = {name: np.array(column, dtype=object) for name, column in zip(names, columns, strict=True)}
    if not any(cells["sex"]):
        del cells["sex"]
    return Table(name, np.array(rows), cells, {name: name for name in cells}, format, delimiter)


def _ons_header(grid: CellGrid) -> int | None:
    for index in range(1, min(len(grid.cells), 20)):
        if "mx" in map(key, grid.cells[index]) and any(map(sex_of, grid.cells[index - 1])):
            return index
    return None


def _ons(grids: list[CellGrid], format: FileFormat) -> tuple[Table, About]:
    records: list[_Record] = []
    measure = "q" if format.measure == "q" else "m"
    for grid in grids:
        header = _ons_header(grid) or 0
        sexes = fill_right(grid.cells[header - 1].tolist())
        places = [at for at, cell in enumerate(grid.cells[header]) if key(cell) == f"{measure}x"]
        sheet: list[_Record] = [
            (int(number), sexes[at], row[0], grid.sheet, row[at])
            for number, row in zip(grid.rows[header + 1 :], grid.cells[header + 1 :], strict=True)
            for at in places
            if age_span(row[0]) or as_text(row[at])
        ]
        if not sheet:
            raise InputError(f"{grid.name} has headers but no rows below them. Download the workbook again.")
        # Checked sheet by sheet, so that a message can name the sheet.
        table = _table(grid.name, sheet, measure, format, None)
        table.numbers(measure, 0, blank=True)
        table.check()
        records += sheet
    title = grids[0].line(0)
    country = re.match(r".*life tables, ([^,\d]+?)(,|\s*back to contents|$)", title, re.I)
    publisher = "Office for National Statistics, Open Government Licence v3."
    return _table(grids[0].file, records, measure, format, None), About(
        measure, None, country[1] if country else None, publisher
    )


def _destatis(grid: CellGrid, format: FileFormat) -> tuple[Table, About]:
    texts = [[as_text(cell) for cell in row] for row in grid.cells]
    ends = [index for index, row in enumerate(texts) if row[0].startswith("_____")]
    ages = (
        (i, at)
        for i, row in enumerate(texts)
        for at, text in enumerate(row[:4])
        if age_span(text) and not is_number(text)
    )
    first, age_at = next(ages, (0, -1))
    if age_at < 0 or not ends:
        cause = "has no ages down its side" if ends else "is cut short: its closing lines are missing"
        raise InputError(f"{grid.name} is a Destatis table that {cause}. Download it again as CSV, with ages in rows.")
    headers = [fill_right(row) for row in texts[:first] if any(row[age_at + 1 :])]
    titles = [row[0] for row in texts[:first] if row[0]]
    above = {at: [row[at] for row in headers] for at in range(age_at + 1, grid.cells.shape[1])}
    places = [at for at in above if any(is_number(row[at]) for row in texts[first : ends[0]])]
    q_places = [at for at in places if any("[q(x)]" in label for label in above[at])]
    measure = "q" if q_places else measure_in(next((title for title in titles if not re.search(r"\d{5}", title)), ""))
    if measure not in ("q", "deaths", "population"):
        raise InputError(f"{grid.name} is a Destatis table without deaths, populations or q(x). Download one of those.")
    records = _destatis_records(grid, range(ends[0]), first, age_at, {at: above[at] for at in q_places or places})
    country = "Germany" if {"Deutschland", "Germany"} & set(titles) else None
    remarks = " ".join(map(grid.line, range(ends[0], len(texts))))
    described = About(measure, None, country, DESTATIS, remarks=remarks)
    return _table(grid.name, records, measure, format, grid.delimiter), described


def _destatis_records(
    grid: CellGrid, rows: range, first: int, age_at: int, above: dict[int, list[str]]
) -> list[_Record]:
    """A label at the side holds until the next of its kind. One at the top holds for its column."""
    by_column = {at: _labels(labels) for at, labels in above.items()}
    records: list[_Record] = []
    side: dict[str, str] = {}
    unknown_age = 0
    for index in rows:
        row, age = grid.cells[index], as_text(grid.cells[index, age_at])
        side |= _labels([as_text(cell) for cell in row[: max(age_at, 1)]] if age_at or not age_span(age) else [])
        figures = {at: 0 if as_text(row[at]) == "-" else row[at] for at in above}  # Destatis writes nil as a dash.
        if index < first or sex_of(age) == "total" or not any(map(as_text, figures.values())):
            continue
        if re.search("unbekannt|unknown", age):
            unknown_age += any(figures.values())
            continue
        for at, figure in figures.items():
            labels = side | by_column[at]
            records.append((int(grid.rows[index]), labels.get("sex", ""), age, labels.get("year", ""), figure))
    if unknown_age:
        Code.NOT_READ.warn(f"The rows for unknown age in {quoted(grid.file)} were left out.")
    return records


def _labels(texts: list[str]) -> dict[str, str]:
    kinds = ("sex" if sex_of(text) else "year" if year_span(text) or year_end(text) else "" for text in texts)
    return {kind: text for kind, text in zip(kinds, texts, strict=True) if kind}
