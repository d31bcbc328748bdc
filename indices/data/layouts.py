"""Long and wide mortality tables, each turned into one long table with a row for each cell."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from indices.data.labels import About, about, age_span, year_end, year_span
from indices.errors import InputError
from indices.files.cells import Cells, Grid, as_text, is_blank, quoted, sex_of
from indices.files.columns import Table
from indices.files.format import FileFormat, setting
from indices.files.headers import SEARCHED_ROWS, find_header
from indices.files.table import table_from_grids

_MEASURES = {
    "deaths": ["death", "D", "Dx", "Dxt", "number of deaths", "Tote", "Todesfälle", "Sterbefälle", "Gestorbene"],
    "exposure": ["exposures", "Ext", "Exc", "central exposure", "exposure to risk", "person years", "Personenjahre"],
    "population": ["pop", "Bevölkerung", "Bestand"],
    "m": ["mx", "mxt", "rate", "rates", "death rate", "central rate", "central death rate", "Sterberate"],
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
        blocks = [({across: header}, {"value": cells}) for header, cells in table.others if header]
    else:
        required = ("age", "year", (*MEASURES, *_BY_SEX))
        table = table_from_grids(grids, _FIELDS, required=required, format=format, wide=True)
        if "exposure" in table and table.headers["exposure"].lower() == "ex" and ("q" in table or "m" in table):
            del table.cells["exposure"]  # In a life table this is the expectation of life.
        if any(text.lower() == "lx" for text, _ in table.others):
            table.cells.pop("deaths", None)  # And dx are the deaths of a notional 100,000.
        blocks = _sex_blocks(table)
    said = about(table.titles, grids[0].file + " " + (wide[0][0].sheet or "" if wide else ""))
    return (_stacked(table, blocks) if blocks else table), said


def _sex_blocks(table: Table) -> list[tuple[dict[str, str], dict[str, Cells]]]:
    if "sex" in table and any(measure in table for measure in MEASURES):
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


def _wide(grid: Grid, format: FileFormat) -> tuple[Grid, int, str] | None:
    """A grid with years or ages across: it with its stub columns named, its header's index, and what runs across."""
    tests: dict[str, Callable[[object], object]] = {"year": _is_year, "age": age_span, "sex": sex_of}
    if grid.rows[:1].tolist() == [0] and all(map(_is_year, grid.cells[0])):
        # A pivoted DataFrame whose unnamed index holds the ages.
        raise InputError(
            f"{grid.name} has years across but no column of ages. Name its index: frame.rename_axis('age')."
        )
    for index in range(min(len(grid.cells) - 1, SEARCHED_ROWS)):
        if format.header_row not in (None, index + 1):
            continue
        row = grid.cells[index]
        for across, down in (("year", "age"), ("age", "year")):
            places = [at for at, cell in enumerate(row) if tests[across](cell)]
            if len(places) < 2 or any(_is_year(cell) or age_span(cell) for cell in row[: places[0]]):
                continue
            cells = grid.cells.copy()
            for at in range(places[0]):
                below = [cell for cell in cells[index + 1 : index + 6, at] if not is_blank(cell)]
                kind = next((name for name in (down, "sex") if below and all(map(tests[name], below[:2]))), None)
                cells[index, at] = kind or ""
            if down in cells[index, : places[0]].tolist():
                cells[index] = [
                    c if at < places[0] or as_text(c).lower() != "total" else "" for at, c in enumerate(cells[index])
                ]
                return replace(grid, cells=cells), index, across
    return None
