"""Long and wide mortality tables, each turned into one long table with a row for each cell."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from indices.data.labels import About, about, age_span, year_end, year_span
from indices.errors import InputError, warn
from indices.files.cells import Cells, Grid, is_blank, key, quoted, sex_of
from indices.files.columns import Table
from indices.files.format import FileFormat, setting
from indices.files.headers import SEARCHED_ROWS, find_header, header_key
from indices.files.number_cells import is_number
from indices.files.table import table_from_grids

_MEASURES = {
    "deaths": ["death", "D", "Dx", "Dxt", "number of deaths", "Tote", "Todesfälle", "Sterbefälle", "Gestorbene"],
    "exposure": ["exposures", "Ext", "Exc", "central exposure", "exposure to risk", "person years", "Personenjahre"],
    "population": ["pop", "Bevölkerung", "Bestand"],
    "m": [
        *("mx", "mxt", "death rate", "central rate", "central death rate", "Sterberate"),
        *("rate", "rates", "mortality rate", "Sterblichkeit"),
    ],
    "q": ["qx", "qxt", "probability of death", "death probability", "Sterbewahrscheinlichkeit"],
    "value": ["Wert", "Anzahl"],
}
MEASURES = tuple(_MEASURES)
"""A "value" is whatever the file's title, name or format settings say that it is."""
_SEXES = {
    "male": ["males", "men", "männlich", "Männer"],
    "female": ["females", "women", "weiblich", "Frauen"],
    "total": ["both", "both sexes", "insgesamt", "gesamt"],
}
_BY_SEX = {sex: (sex, "value") for sex in _SEXES} | {
    f"{sex}_{measure}": (sex, measure) for sex in _SEXES for measure in MEASURES[:-1]
}
_FIELDS = {
    "year": ["calendar year", "period", "Jahr", "Kalenderjahr", "Stichtag", "jaar"],
    "age": ["x", "ages", "age group", "Alter", "Altersjahre", "leeftijd"],
    "sex": ["gender", "Geschlecht", "geslacht"],
    **_MEASURES,
    **_SEXES,
    **{
        name: [
            text
            for a in (sex, sex[0], *_SEXES[sex])
            for b in (measure, *_MEASURES[measure])
            for text in (f"{a} {b}", f"{b} {a}")
            if len(a + b) > 2
        ]
        for name, (sex, measure) in _BY_SEX.items()
        if measure != "value"
    },
}
_FIELDS["exposure"] = [*_FIELDS["exposure"], "E", "Ex"]


def long_table(grids: Sequence[Grid], format: FileFormat) -> tuple[Table, About]:
    """A table with ``age``, ``year``, perhaps ``sex``, and one or more of the measures."""
    long = any(not find_header(grid, _FIELDS, ("age", "year"), format).missing(("age", "year")) for grid in grids)
    wide = [] if long else [found for grid in grids if (found := _wide(grid, format))]
    if len(wide) > 1:
        sheets = ", ".join(quoted(grid.sheet) for grid, _, _ in wide)
        raise InputError(f"{grids[0].file} has tables on several sheets: {sheets}. Name one in {setting('sheet')}.")
    if wide:
        grid, index, across = wide[0]
        down = "age" if across == "year" else "year"
        fields = {name: _FIELDS[name] for name in (down, "sex")}
        plain = replace(format, header_row=index + 1, columns={}, units={})
        table = table_from_grids([grid], fields, required=[down], format=plain, wide=True)
        table.format = format
        blocks = [({across: header}, {"value": cells}) for header, cells in table.others if _TESTS[across](header)]
        for header, cells in table.others:
            if not _TESTS[across](header) and sex_of(header) != "total" and any(map(is_number, cells)):
                warn(f"The column {quoted(header)} of {table.name} was not read: its header is no {across}.")
    else:
        required = ("age", "year", (*MEASURES, *_BY_SEX))
        table = table_from_grids(grids, _FIELDS, required=required, format=format, wide=True)
        if "exposure" in table and table.headers["exposure"].lower() == "ex" and ("q" in table or "m" in table):
            del table.cells["exposure"]  # In a life table this is the expectation of life.
        if table.headers.get("deaths", "").lower() == "dx" and any(text.lower() == "lx" for text, _ in table.others):
            del table.cells["deaths"]  # And dx are the deaths of a notional 100,000.
        _note_unread(table)
        blocks = _sex_blocks(table)
        for measure in blocks[0][1] if blocks else ():
            # The headers may carry a unit, which must outlast the stacking.
            names = [name for name, (_, held) in _BY_SEX.items() if held == measure and name in table]
            table.headers[measure] = "/".join(table.headers[name] for name in names)
    if table.totals:
        warn(f"The totals row at the foot of {table.name} was left out.")
    said = about(table.titles, grids[0].file + " " + (wide[0][0].sheet or "" if wide else ""))
    return (_stacked(table, blocks) if blocks else table), said


def _note_unread(table: Table) -> None:
    """Columns headed m and f would otherwise pass for the rates (m) of both sexes, and an unread column."""
    unread = [header for header, _ in table.others if header]
    named = [table.headers[name] for name, (sex, _) in _BY_SEX.items() if name in table and sex != "total"]
    named += [header for header in unread if sex_of(header) in ("male", "female")]
    bare = [table.headers[name] for name in MEASURES if name in table and name not in table.format.columns]
    if named and bare and "sex" not in table:
        raise InputError(
            f"In {table.name}, {quoted(named[0])} names a sex, but {quoted(bare[0])} does not. Head every column of "
            "figures with its sex, such as male and female, or male deaths and female deaths; or add a column sex."
        )
    if unread:
        table.notes.append(f"Columns not read: {', '.join(map(quoted, unread))}.")


def _sex_blocks(table: Table) -> list[tuple[dict[str, str], dict[str, Cells]]]:
    if any(measure in table for measure in MEASURES):
        return []
    blocks = {sex: {m: table.cells[n] for n, (s, m) in _BY_SEX.items() if s == sex and n in table} for sex in _SEXES}
    blocks = {sex: columns for sex, columns in blocks.items() if columns}
    if len({tuple(columns) for columns in blocks.values()}) > 1:
        raise InputError(f"{table.name} has different columns for each sex. Give the same ones for all.")
    return [({"sex": sex}, columns) for sex, columns in blocks.items()]


def _stacked(table: Table, blocks: list[tuple[dict[str, str], dict[str, Cells]]]) -> Table:
    """One block of rows for each column of figures, labelled as that column's header says."""
    table.check()
    labels, figures = blocks[0]
    cells = {name: np.tile(table.cells[name], len(blocks)) for name in ("age", "year", "sex") if name in table}
    for name in labels:
        cells[name] = np.repeat(np.array([block[0][name] for block in blocks], dtype=object), len(table))
    cells |= {name: np.concatenate([block[1][name] for block in blocks]) for name in figures}
    headers = {name: table.headers.get(name, name) for name in cells}
    return replace(table, rows=np.tile(table.rows, len(blocks)), cells=cells, headers=headers, others=[])


def _is_year(cell: object) -> bool:
    return year_span(cell) is not None or year_end(cell) is not None


_TESTS: dict[str, Callable[[object], object]] = {"year": _is_year, "age": age_span, "sex": sex_of}


def _wide(grid: Grid, format: FileFormat) -> tuple[Grid, int, str] | None:
    """A grid with years or ages across: it with its stub columns named, its header's index, and what runs across."""
    if grid.rows[:1].tolist() == [0] and grid.cells.size and all(map(_is_year, grid.cells[0])):
        raise InputError(f"{grid.name} has years across but no ages. Name its index: frame.rename_axis('age').")
    for index in range(min(len(grid.cells) - 1, SEARCHED_ROWS)):
        if format.header_row not in (None, index + 1):
            continue
        for across, down in (("year", "age"), ("age", "year")):
            headers = _wide_headers(grid.cells[index], grid.cells[index + 1 : index + 6], across, down, format)
            if headers:
                cells = grid.cells.copy()
                cells[index] = headers
                return replace(grid, cells=cells), index, across
    return None


def _wide_headers(row: Cells, below: Cells, across: str, down: str, format: FileFormat) -> list[object] | None:
    places = [at for at, cell in enumerate(row) if _TESTS[across](cell)]
    stubs = [at for at in range(len(row)) if at not in places]
    if len(places) < 2 or any(is_number(row[at]) for at in stubs):
        return None
    headers = row.tolist()
    for kind in (down, "sex"):
        names = {key(name) for name in (kind, *_FIELDS[kind], format.columns.get(kind) or kind)}
        named = [at for at in stubs if header_key(row[at]) in names]
        # The corner cell is often empty, or says "Age/Year", so there the labels below it decide.
        labels = {at: [cell for cell in below[:, at] if not is_blank(cell)] for at in stubs if at < places[0]}
        fitting = [at for at, cells in labels.items() if cells and all(map(_TESTS[kind], cells[:2]))]
        for at in named or fitting:
            headers[at] = kind
    return headers if down in headers else None
