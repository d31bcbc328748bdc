"""Reading a table: the entry to this folder for every reader."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from indices.errors import Code, InputError, Note, unknown
from indices.files.advice import several_sheets
from indices.files.body import (
    Body,
    Fields,
    Header,
    Required,
    check_header,
    find_body,
    find_header,
    is_value,
    near_misses,
    split_cells,
)
from indices.files.cells import CellGrid, as_text, as_texts, column_letter, key, quoted
from indices.files.columns import Table
from indices.files.format import FileFormat, setting
from indices.files.grids import checked_format, read_grids
from indices.files.number_cells import is_number
from indices.files.sources import Source


def read_table(
    source: Source, fields: Fields, *, required: Required = (), format: FileFormat | None = None, wide: bool = False
) -> Table:
    """The records of a text file, workbook, zip, Parquet file or DataFrame.

    ``fields`` maps our name for each column to the other headers that mean it. ``required`` lists the names that
    must be there; a tuple asks for any one of its names. Other columns are noted, with a warning if one resembles
    a field that is absent, unless the table is ``wide`` and the caller reads them from ``others``.

    >>> import pandas as pd
    >>> frame = pd.DataFrame({"Alter": [65, 66], "Zins": ["2,5 %", "3 %"]})
    >>> table = read_table(frame, {"age": ["Alter"], "rate": ["Zins"]}, required=["age", "rate"])
    >>> ages, rates = table.numbers("age", 0, 120, whole=True), table.rates("rate")
    >>> table.check()
    >>> rates.tolist()
    [0.025, 0.03]
    """
    return table_from_grids(read_grids(source, format), fields, required=required, format=format, wide=wide)


def table_from_grids(
    grids: Sequence[CellGrid],
    fields: Fields,
    *,
    required: Required = (),
    format: FileFormat | None = None,
    wide: bool = False,
) -> Table:
    """As ``read_table``, for a caller that has looked at the grids first."""
    format = checked_format(format)
    grid, header = _choose_sheet(grids, fields, required, format)
    check_header(header, grid.name, required, format)
    body = find_body(grid, header, required)
    if not len(body.records):
        raise InputError(f"{grid.name} has headers but no rows below them. Add the data.")
    body = _picked(grid, header, body, format)
    places = {name: positions[0] for name, positions in header.found.items()}
    rest = [at for at in range(grid.cells.shape[1]) if at not in places.values()]
    others = [(at, grid.cells[body.records, at]) for at in rest]
    others = [(at, cells) for at, cells in others if header.texts[at] or np.any(cells != "")]
    table = Table(
        grid.name,
        grid.rows[body.records],
        {name: grid.cells[body.records, at] for name, at in places.items()},
        {name: header.texts[at] for name, at in places.items()},
        format,
        grid.delimiter,
        [(header.texts[at], cells) for at, cells in others],
        titles=list(filter(None, map(grid.line, range(header.index)))),
        footers=[grid.line(index) for index in body.footer],
        totals={name: grid.cells[body.totals[-1], at] for name, at in places.items()} if body.totals else {},
        notes=_passed_over(grids, grid, header, body),
        sheet=grid.sheet,
    )
    table.notes += [f"Only the rows with {name} {quoted(label)} were read." for name, label in format.where.items()]
    table.bad.add(
        split_cells(grid, header, body.records),
        f"its cells do not line up with the headers; put quotes round any value with a {grid.delimiter!r} in it",
    )
    for index in body.footer:
        if any(is_number(grid.cells[index, at]) for at in places.values()):
            Code.NOT_READ.warn(
                f"Row {grid.rows[index]} of {grid.name} was passed over as a note, though it holds a figure: "
                f"{quoted(grid.line(index))}. If it is a record, complete it."
            )
    if others and not wide:
        names = [quoted(header.texts[at]) if header.texts[at] else f"column {column_letter(at)}" for at, _ in others]
        table.notes.append(f"Columns not read: {', '.join(names)}.")
        _warn_of_near_misses(table, fields)
    return table


def _picked(grid: CellGrid, header: Header, body: Body, format: FileFormat) -> Body:
    """The records that the setting ``where`` asks for. A totals row is not theirs."""
    for name, label in format.where.items():
        at = next((at for at, text in enumerate(header.texts) if key(text) == key(name)), None)
        if at is None:
            raise unknown(f"column of {grid.name} in {setting('where')}", name, filter(None, header.texts))
        labels = as_texts(grid.cells[body.records, at])
        distinct = list(dict.fromkeys(labels.tolist()))
        if not (same := [text for text in distinct if text.casefold() == label.strip().casefold()]):
            raise unknown(f"{name} in {grid.name}", label, distinct[:60])
        body = replace(body, records=body.records[np.isin(labels, same)], totals=[])
    return body


def _choose_sheet(
    grids: Sequence[CellGrid], fields: Fields, required: Required, format: FileFormat
) -> tuple[CellGrid, Header]:
    filled = [grid for grid in grids if any(map(as_text, grid.cells.flat))]
    if not filled:
        raise InputError(f"{grids[0].name if grids else 'The workbook'} is empty. Give a file with a table in it.")
    headers = [(grid, find_header(grid, fields, required, format)) for grid in filled]
    fitting = [(grid, header) for grid, header in headers if header.found and not header.missing(required)]
    fitting = [(grid, header) for grid, header in fitting if not grid.hidden] or fitting
    if len(fitting) > 1:
        raise several_sheets(grids[0].file, [grid.sheet for grid, _ in fitting])
    grid, header = fitting[0] if fitting else max(headers, key=lambda pair: len(pair[1].found))
    if not header.texts and not required:
        raise InputError(f"{grid.name} has no header row. Add one, such as: {', '.join(fields)}.")
    return grid, header


def _passed_over(grids: Sequence[CellGrid], grid: CellGrid, header: Header, body: Body) -> list[str]:
    notes = list(grid.notes)
    if unread := [quoted(other.sheet) for other in grids if other is not grid and other.cells.size]:
        notes.append(f"Sheet {quoted(grid.sheet)} was read, and not {', '.join(unread)}.")
    kinds = {
        "a title": list(range(header.index)),
        "units": ([header.index + 1] if header.has_units else []),
        "a repeated header": body.repeated_headers.tolist(),
        "the totals row": body.totals,
        "a note": body.footer,
    }
    for kind, indices in kinds.items():
        lines = [(grid.rows[index], line) for index in indices if (line := grid.line(index))]
        code = Code.TITLE if kind == "a title" else Code.NOT_READ
        notes += [Note(f"Row {row} was passed over as {kind}: {quoted(line)}.", code) for row, line in lines[:5]]
        notes += [f"So were {len(lines) - 5} more rows, down to row {lines[-1][0]}."] if len(lines) > 5 else []
    return notes


def _warn_of_near_misses(table: Table, fields: Fields) -> None:
    unsettled = [name for name in fields if name not in table.format.columns]
    for text, name in near_misses((text for text, _ in table.others), fields, unsettled).items():
        samples = [cell for header, cells in table.others if header == text for cell in cells[:100]]
        if name in table and not any(map(is_value, samples)):
            continue
        remedy = setting(f'columns = {{{name} = "{text}"}}')
        Code.NOT_READ.warn(
            f"The column {quoted(text)} of {table.name} was not read. If it is the {name}, give {remedy}."
        )
