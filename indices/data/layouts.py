"""Long and wide mortality tables, each turned into one long table with a row for each cell."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from indices.errors import Code, InputError
from indices.files.body import SEARCHED_ROWS, find_header, header_key
from indices.files.cells import CellGrid, Cells, as_text, is_blank, key, quoted, sex_of
from indices.files.columns import Table
from indices.files.format import FileFormat, setting
from indices.files.number_cells import is_number
from indices.files.table import table_from_grids

_YEARS = r"\s*-?\s*(?:years?(?: old)?|yrs?|jahren?|jahr|j.{1,2}hrige)?"
_SINGLE = re.compile(rf"(?:age\s*|alter\s*|x)?(\d{{1,3}})(?:[.,]0+)?{_YEARS}", re.A)
_OPEN = re.compile(
    rf"(\d{{1,3}}){_YEARS}\s*(?:\+|plus|(?:and|or|&|und|u\.|oder|en)\s*(?:over|older|above|more|mehr|.{{1,2}}lter|ouder))"
    rf"{_YEARS}|(?:>=|≥|ab)\s*(\d{{1,3}}){_YEARS}",
    re.A,
)
_BAND = re.compile(rf"(\d{{1,3}})\s*(?:-|–|to|bis)\s*(unter|under)?\s*(\d{{1,3}}){_YEARS}", re.A)
_UNDER = re.compile(rf"(?:unter|under|<)\s*(\d{{1,3}}){_YEARS}", re.A)
_YEAR = r"(1[6-9]\d\d|2[01]\d\d)"
_PERIOD = re.compile(rf"x?{_YEAR}(?:[.,]0+)?(?:\s*(?:-|–|/|to|bis)\s*(\d\d|\d{{4}}))?", re.A)
_YEAR_END = re.compile(rf"31[./]12[./]{_YEAR}|{_YEAR}-12-31|12/31/{_YEAR}", re.A)

_HMD_TITLE = re.compile(
    r"(?P<country>.+?),?\s+(?P<kind>Deaths|Exposure to risk|Death rates|Life tables|Population size)"
    r"\s*\((?P<shape>[^)]*)\)(?:,?\s*(?P<sex>Males|Females|Total))?"
)
_HMD_FILE = re.compile(r"(?<![a-z])(?:(?P<sex>[mfb])lt(?:per|coh)|c(?:Mx|Exposures))_\d+x\d+")
_MEASURE_WORDS = {
    "q": r"\bq ?\(?x\b|probabilit|wahrscheinlichkeit",
    "m": r"\bm ?\(?x\b|death rates?|central rates?|sterberate|sterbeziffer",
    "exposure": r"exposure|person.years|personenjahre",
    "deaths": r"\bdeaths\b|gestorbene|sterbef.{1,2}lle|todesf.{1,2}lle",
    "population": r"(?<!total )(?<!civilian )population|bev.{1,2}lkerung",
}


@dataclass(frozen=True)
class Span:
    """Whole ages or years, from ``first`` to ``last``. An open age group has no ``last``."""

    first: int
    last: int | None


def age_span(cell: object) -> Span | None:
    """The ages that a label covers.

    >>> age_span("110+"), age_span("unter 1 Jahr")
    (Span(first=110, last=None), Span(first=0, last=0))
    """
    text = as_text(cell).lower()
    if found := _SINGLE.fullmatch(text):
        return Span(int(found[1]), int(found[1]))
    if found := _OPEN.fullmatch(text):
        return Span(int(found[1] or found[2]), None)
    if found := _BAND.fullmatch(text):
        return Span(int(found[1]), int(found[3]) - bool(found[2]))
    return Span(0, int(found[1]) - 1) if (found := _UNDER.fullmatch(text)) else None


def year_span(cell: object) -> Span | None:
    """The calendar years that a label covers: "2019", "1991/93" or "1950-1954"."""
    if not (found := _PERIOD.fullmatch(as_text(cell).lower())):
        return None
    first, last = int(found[1]), found[2] or found[1]
    return Span(first, int(last) if len(last) == 4 else first + (int(last) - first) % 100)


def year_end(cell: object) -> int | None:
    """The year of a label that is a 31 December."""
    found = _YEAR_END.fullmatch(as_text(cell))
    return int(found[1] or found[2] or found[3]) if found else None


def measure_in(text: str) -> str | None:
    """The one measure that a title or file name speaks of."""
    text = re.sub(r"[_.]", " ", text.lower())
    found = [measure for measure, words in _MEASURE_WORDS.items() if re.search(words, text)]
    found = [measure for measure in found if measure != "population"] or found
    return found[0] if len(found) == 1 else None


@dataclass(frozen=True)
class About:
    """What a file says of itself, outside its table. ``sex`` is HMD's statement; ``sex_hint`` is a word in a title."""

    measure: str | None = None
    sex: str | None = None
    country: str | None = None
    publisher: str = ""
    by_cohort: bool = False
    remarks: str = ""
    sex_hint: str | None = None


def about(titles: list[str], file: str) -> About:
    """From an HMD title line, or else from any other titles and the file's name."""
    for found in filter(None, map(_HMD_TITLE.match, titles)):
        country = re.sub(r",? total population", "", found["country"], flags=re.I).strip('", ')
        publisher = "Human Mortality Database (mortality.org)."
        return About(measure_in(found["kind"]), sex_of(found["sex"]), country, publisher, "cohort" in found["shape"])
    named = _HMD_FILE.search(file)
    sex = {"m": "male", "f": "female", "b": "total"}.get(named["sex"]) if named else None
    by_cohort = named is not None and "ltper" not in named[0]
    text = " ".join(titles)
    return About(measure_in(text) or measure_in(file), sex, by_cohort=by_cohort, sex_hint=_sex_in(f"{text} {file}"))


def _sex_in(text: str) -> str | None:
    words = [word for word in re.findall(r"[^\W\d_]+", text) if len(word) > 2]
    sexes = set(map(sex_of, words)) & {"male", "female"}
    return sexes.pop() if len(sexes) == 1 else None


def same_country(first: str, second: str) -> bool:
    """Whether two files' titles name one population."""
    names = [key(name).replace("deutschland", "germany") for name in (first, second)]
    return names[0] == names[1]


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


def long_table(grids: Sequence[CellGrid], format: FileFormat) -> tuple[Table, About]:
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
                Code.NOT_READ.warn(
                    f"The column {quoted(header)} of {table.name} was not read: its header is no {across}."
                )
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
        Code.NOT_READ.warn(f"The totals row at the foot of {table.name} was left out.")
    remarks = about(table.titles, grids[0].file + " " + (wide[0][0].sheet or "" if wide else ""))
    return (_stacked(table, blocks) if blocks else table), remarks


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


def _wide(grid: CellGrid, format: FileFormat) -> tuple[CellGrid, int, str] | None:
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
