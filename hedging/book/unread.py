"""Warnings for a member file's columns that were not read, but look as if they change its value."""

import re

from hedging.book.headers import FIELDS, ON_REQUEST
from indices.errors import Code, InputError
from indices.files.body import header_key, is_value, near_misses
from indices.files.cells import Cells, as_text, key, quoted
from indices.files.columns import Table
from indices.files.format import setting
from indices.files.number_cells import is_number

_SPOUSE = "(spouse|partner|widow|witwe|hinterblieb|survivor|nabestaand)"
# The first that matches a header says what it holds. They come before likeness, which takes any "pension" for one.
_MEANINGS = {
    "marital": "marital|married|familienstand|burgerlijkestaat",
    "spouse_fraction": f"{_SPOUSE}.*(fraction|share|proportion|percent|pct|anteil|satz)",
    "spouse_pension": f"{_SPOUSE}.*(pension|pensioen|rente|benefit|amount)",
    "form": "formof(payment|benefit)|(payment|benefit|annuity)(form|option)|^form$",
    "start_age": "pensioen(richt)?leeftijd|(retirement|pension|commencement)age|^n[rp]a$",
    "pension_start": "(date|datum).*(commence|retire|start|ingang)|(commence|retire|start|ingang).*(date|datum)|^dor$",
    "guarantee_years": "guarantee|garantie|certainperiod",
    "escalation": "^increases?$|increaserate|^cola|escalation|indexat",
    "id": "^participant(id|no|number)$",
}
_SAMPLE = 100


def check_unread_columns(table: Table, tranched: bool) -> None:
    """``tranched`` says that the book has tranches."""
    if table.others:
        names = [quoted(header) if header else "one with no header" for header, _ in table.others]
        table.notes.append(f"Columns not read: {', '.join(names)}.")
    for header, cells in table.others:
        if key(header) in ("currency", "ccy", "waehrung") and len(signs := {*map(as_text, set(cells))} - {""}) > 1:
            raise InputError(
                f"{table.name} has pensions in {', '.join(sorted(signs)[:5])}. Convert them to one currency."
            )
        if (advice := _advice(table, header, cells, tranched)) is not None:
            Code.NOT_READ.warn(f"The column {quoted(header)} of {table.name} was not read{advice}")


def meaning_of(header: str) -> str | None:
    """What a header's words say that its column holds."""
    return next((name for name, words in _MEANINGS.items() if re.search(words, header_key(header))), None)


def _advice(table: Table, header: str, cells: Cells, tranched: bool) -> str | None:
    if key(header) in ("deceased", "dead", "verstorben", "overleden") and "death_date" not in table:
        return (
            ", so every member counts as alive. Remove the dead, or give their dates of death in a column death_date."
        )
    meaning = meaning_of(header)
    if meaning == "marital":
        return ". Whether a member leaves a survivor follows from the spouse's columns and the collective method."
    if meaning == "escalation" and tranched:
        return ". The increases are those of the tranches, so check that they agree with it."
    if meaning is None:
        unsettled = [name for name in FIELDS if name not in table.format.columns]
        meaning = near_misses([header], FIELDS, unsettled).get(header)
    in_columns = tranched and "tranche" not in table and "total_pension" not in table and "pension" not in table
    if in_columns and meaning in (None, "pension") and any(map(is_number, cells[:_SAMPLE])):
        return ". If it is a part of the pension, add a tranche for it."
    if meaning is None or meaning in table.format.columns:
        return None
    if meaning == "spouse_pension" and ("spouse_fraction" in table or "spouse_fraction" in table.format.columns):
        return None
    if meaning in table and not any(map(is_value, cells[:_SAMPLE])):
        return None
    advice = f". If it is the {meaning}, give " + setting(f'columns = {{{meaning} = "{header}"}}.')
    needs = " A survivor's pension needs a named spouse or the collective method."
    return advice + (needs if meaning in ON_REQUEST else "")
