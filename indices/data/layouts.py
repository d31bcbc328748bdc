"""Long and wide mortality tables, each turned into one long table with a row for each cell."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from indices.data.about import About, about, cover_notes, exposure_kind_in
from indices.data.labels import age_span, is_year
from indices.data.panels import OTHER_BLOCK, Panel, find_panels, sheet_year, without_life_table_functions
from indices.data.sex_words import sex_in
from indices.errors import Code, InputError
from indices.files.advice import several_sheets
from indices.files.body import SEARCHED_ROWS, find_header, header_key
from indices.files.cells import CellGrid, Cells, is_blank, key, quoted, sex_of
from indices.files.columns import Table
from indices.files.format import FileFormat
from indices.files.number_cells import is_number
from indices.files.table import table_from_grids

_MEASURES = {
    "deaths": ["death", "D", "Dx", "Dxt", "number of deaths", "Tote", "Todesfälle", "Sterbefälle", "Gestorbene"],
    "exposure": [
        *("exposures", "Ext", "Exc", "central exposure", "exposure to risk", "person years", "Personenjahre"),
        *("exposed to risk", "central exposed to risk", "central ETR", "exposure central"),
        *("initial exposure", "initial exposed to risk", "initial ETR", "exposure initial"),
    ],
    "population": ["pop", "Bevölkerung", "Bestand", "population on 1 January", "population 1 January"],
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


_FIGURES = (*MEASURES, *_BY_SEX)


def long_table(grids: Sequence[CellGrid], format: FileFormat) -> tuple[Table, About]:
    """A table with ``age``, ``year``, perhaps ``sex``, and one or more of the measures."""

    @cache
    def dated(grid: CellGrid) -> bool:
        return _has(grid, format, "age", "year") or _wide(grid, format) is not None

    def fits(grid: CellGrid) -> bool:
        return dated(grid) or (sheet_year(grid) is not None and _has(grid, format, "age", _FIGURES))

    if panels := find_panels(grids, format, fits, dated):
        return _joined(panels, format)
    by_name = [] if any(map(dated, grids)) else list(filter(fits, grids))
    return _one_table(by_name or grids, format, sheet_year(by_name[0]) if by_name else None)


def _has(grid: CellGrid, format: FileFormat, *required: str | tuple[str, ...]) -> bool:
    return not find_header(grid, _FIELDS, required, format).missing(required)


def _joined(panels: list[Panel], format: FileFormat) -> tuple[Table, About]:
    tables, declared = zip(*(_one_table([panel.grid], format, panel.year) for panel in panels), strict=True)
    for table, panel in zip(tables, panels, strict=True):
        if panel.sex and "sex" not in table:
            table.cells["sex"], table.headers["sex"] = np.full(len(table), panel.sex, dtype=object), "sex"
        # Checked sheet by sheet, so that a message can name the sheet.
        for column in table.cells.keys() & set(MEASURES):
            words = [not (is_number(cell) or is_blank(cell)) for cell in table.cells[column]]
            table.reject(column, words, "is not a number; correct it")
        table.check()
    kinds = {
        (frozenset(table.cells), each.measure, each.exposure_kind) for table, each in zip(tables, declared, strict=True)
    }
    if len({columns for columns, _, _ in kinds}) > 1 or len({kind[1:] for kind in kinds} - {(None, None)}) > 1:
        raise several_sheets(panels[0].grid.file, [panel.grid.sheet for panel in panels])
    joined = replace(
        tables[0],
        name=panels[0].grid.file,
        rows=np.concatenate([table.rows for table in tables]),
        cells={name: np.concatenate([table.cells[name] for table in tables]) for name in tables[0].cells},
        others=[],
        titles=[line for table in tables for line in table.titles],
        footers=[line for table in tables for line in table.footers],
        notes=list(dict.fromkeys(note for table in tables for note in table.notes)),
    )
    return joined, next((each for each in declared if each.measure or each.exposure_kind), declared[0])


def _one_table(grids: Sequence[CellGrid], format: FileFormat, year: str | None) -> tuple[Table, About]:
    """``year`` is that of the sheet's name, for a table that has none."""
    grids = [without_life_table_functions(grid, format) for grid in grids]
    long = year is not None or any(_has(grid, format, "age", "year") for grid in grids)
    wide = [] if long else [found for grid in grids if (found := _wide(grid, format))]
    if len(wide) > 1:
        raise several_sheets(grids[0].file, [grid.sheet for grid, _, _ in wide])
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
                Code.NOT_READ.warn(
                    f"The column {quoted(header)} of {table.name} was not read: its header is no {across}."
                )
    else:
        required = ("age", _FIGURES) if year else ("age", "year", _FIGURES)
        table = table_from_grids(grids, _FIELDS, required=required, format=format, wide=True)
        if year:
            table.cells["year"], table.headers["year"] = np.full(len(table), year, dtype=object), "year"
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
        Code.NOT_READ.warn(f"The totals row at the foot of {table.name} was left out.")
    declared = about(table.titles, grids[0].file, table.sheet, table.footers + cover_notes(grids, table.sheet))
    named = {sex_in(table.headers[name]) for name in MEASURES if name in table} - {None}
    if len(named) > 1:
        raise InputError(f"The columns chosen in {table.name} are of different sexes. Choose those of one sex.")
    for sex in named:
        declared = replace(declared, sex=sex, sex_hint=sex, sex_doubt=None)
    in_header = exposure_kind_in(table.headers.get("exposure") or table.headers.get("population", ""))
    is_central = "central" in table.headers.get("exposure", "").lower()
    declared = replace(declared, exposure_kind=None if is_central else in_header or declared.exposure_kind)
    if wide:
        table.others = [(header, cells) for header, cells in table.others if not _TESTS[wide[0][2]](header)]
    return (_stacked(table, blocks) if blocks else table), declared


def _note_unread(table: Table) -> None:
    """Columns headed m and f would otherwise pass for the rates (m) of both sexes, and an unread column."""
    unread = [header for header, _ in table.others if header not in ("", OTHER_BLOCK)]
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
    others = [(header, np.tile(column, len(blocks))) for header, column in table.others]
    return replace(table, rows=np.tile(table.rows, len(blocks)), cells=cells, headers=headers, others=others)


_TESTS: dict[str, Callable[[object], object]] = {"year": is_year, "age": age_span, "sex": sex_of}


def _wide(grid: CellGrid, format: FileFormat) -> tuple[CellGrid, int, str] | None:
    """A grid with years or ages across: it with its stub columns named, its header's index, and what runs across."""
    if grid.rows[:1].tolist() == [0] and grid.cells.size and all(map(is_year, grid.cells[0])):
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
