"""Finding the header row, and which column holds what."""

import difflib
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from indices.errors import InputError, unknown
from indices.files.cells import Grid, as_text, column_letter, is_blank, key, quoted
from indices.files.format import FileFormat, setting

Fields: TypeAlias = Mapping[str, Sequence[str]]
"""Our name for each column, with the other headers that mean it. Case, spacing and punctuation do not count."""
Required: TypeAlias = Sequence[str | tuple[str, ...]]
"""The columns that a table must have. A tuple asks for any one of its names."""

SEARCHED_ROWS = 100
# Only units that leave the meaning alone: "(monthly)" or "(EUR 000)" must keep a header from matching.
_UNIT = re.compile(
    r"(?:\bin\s+)?(?:[€£$%‰]|\b(?:euro?|gbp|usd|chf|percent|prozent|pct)\b)|\bin\s+(?:years|jahren)\b"
    r"|[(\[]\s*(?:years|jahre|[mfwd](?:\s*/\s*[mfwd])+|[dmytj]{2,4}(?:[-./][dmytj]{2,4}){2})\s*[)\]]",
    re.I,
)
_PERCENT = re.compile(r"(?:\bin\s+)?(?:%|\b(?:percent|prozent|pct)\b)", re.I)


@dataclass(frozen=True)
class Header:
    """A grid's header row: its index, its texts, and the positions that could be each field."""

    index: int
    texts: list[str]
    found: dict[str, list[int]]
    has_units: bool = False

    def missing(self, required: Required) -> list[tuple[str, ...]]:
        return [group for group in groups(required) if not any(name in self.found for name in group)]


def groups(required: Required) -> list[tuple[str, ...]]:
    return [(names,) if isinstance(names, str) else names for names in required]


def header_key(text: object) -> str:
    """A header without its unit, case, spacing and punctuation."""
    return key(_UNIT.sub("", as_text(text).replace("_", " ")))


def find_header(grid: Grid, fields: Fields, required: Required, format: FileFormat) -> Header:
    """The first of the top rows that lacks the fewest required fields, and then names the most."""
    for setting_name, names in (("columns", format.columns), ("units", format.units)):
        for name in names:
            if name not in fields:
                raise unknown(f"name in {setting(setting_name)}", name, fields)
    mapped = {key(text): name for name, text in format.columns.items() if text}
    known = {key(text): name for name in fields if name not in format.columns for text in (name, *fields[name])}
    best = Header(0, [], {})
    indices = range(min(len(grid.cells), SEARCHED_ROWS))
    for index in indices if format.header_row is None else range(len(grid.cells))[format.header_row - 1 :][:1]:
        texts = [" ".join(as_text(cell).split()) for cell in grid.cells[index]]
        found: dict[str, list[int]] = {}
        for position, text in enumerate(texts):
            if text and (field := mapped.get(key(text)) or _field(text, known)):
                found.setdefault(field, []).append(position)
        for field, text in format.columns.items():
            if exact := [position for position in found.get(field, []) if texts[position] == text]:
                found[field] = exact
        header = Header(index, texts, found)
        if _merit(header, required) > _merit(best, required):
            best = header
    return _with_units(best, grid)


def _field(text: str, known: Mapping[str, str]) -> str | None:
    """The field that a header names. In "Spouse %" the sign is a word of the name, and not only a unit."""
    return known.get(key(_PERCENT.sub("percentage", text))) or known.get(key(text)) or known.get(header_key(text))


def _with_units(header: Header, grid: Grid) -> Header:
    """The header joined with a row of units below it, if there is one."""
    below = grid.cells[header.index + 1 : header.index + 2].ravel()
    units = ["" if is_blank(cell) else as_text(cell) for cell in below]
    plain = all(header_key(unit) in ("", "years", "jahre", "date", "datum", "text") for unit in units)
    if not header.texts or not plain or not any(map(as_text, below)):
        return header
    texts = [
        f"{text} {unit}".strip() if _UNIT.search(unit) else text for text, unit in zip(header.texts, units, strict=True)
    ]
    return Header(header.index, texts, header.found, has_units=True)


def _merit(header: Header, required: Required) -> tuple[int, int, bool]:
    return -len(header.missing(required)), len(header.found), sum(map(bool, header.texts)) > 1


def check_header(header: Header, name: str, required: Required, format: FileFormat) -> None:
    """Refuse a header that lacks a field or names one twice."""
    seen = ", ".join([quoted(text) for text in header.texts if text][:30])
    seen = f"Its headers are {seen}." if seen else "No header row was found."
    for field, text in format.columns.items():
        if text and field not in header.found:
            raise InputError(f"{name} has no column {quoted(text)}. {seen} Correct {setting(f'columns.{field}')}.")
    if missing := header.missing(required):
        wanted = ", and none for ".join(" or ".join(group[:4]) for group in missing)
        remedy = setting(f'columns = {{{missing[0][0]} = "its header"}}')
        raise InputError(f"{name} has no column for {wanted}. {seen} Add or rename a header, or give {remedy}.")
    for field, positions in header.found.items():
        if len(positions) > 1:
            rivals = " and ".join(f"{quoted(header.texts[at])} (column {column_letter(at)})" for at in positions)
            remedy = setting(f'columns = {{{field} = "{header.texts[positions[0]]}"}}')
            raise InputError(f"In {name}, {rivals} could each be the {field}. Rename one, or choose with {remedy}.")


def near_misses(ignored: Iterable[str], fields: Fields, among: Iterable[str]) -> dict[str, str]:
    """For each ignored header that resembles the name of one ``among`` the fields, that field."""
    known = {key(text): name for name in among for text in (name, *fields[name]) if len(key(text)) > 3}
    near = {}
    for text in ignored:
        word = header_key(text)
        close = difflib.get_close_matches(word, known, n=1, cutoff=0.8)
        close = close or sorted((name for name in known if len(name) > 5 and name in word), key=len, reverse=True)
        if close:
            near[text] = known[close[0]]
    return near
