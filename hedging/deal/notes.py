"""What a result should say about a deal's inputs."""

from collections.abc import Iterable, Mapping
from datetime import date

import pandas as pd

from hedging.book.book import Book

_MADE_UP = "Made up, for illustration only"


def made_up_notes(parts: Mapping[str, object]) -> list[str]:
    """A note that names each of the ``parts`` that is made up, if any is."""
    made_up = [part for part, is_made_up in parts.items() if is_made_up]
    return [f"{_MADE_UP}: {', '.join(made_up)}."] if made_up else []


def on_made_up(notes: Iterable[str]) -> list[str]:
    """Those of a result's notes that label made-up inputs."""
    return [note for note in notes if note.startswith(_MADE_UP)]


def deaths_notes(book: Book, valuation_date: date) -> list[str]:
    """What a quote makes of the dates of death in the member file."""
    frame, day, notes = book.members.frame, pd.Timestamp(valuation_date), []
    if "death_date" in frame and (dead := int((frame["death_date"] <= day).sum())):
        notes.append(
            f"{dead:,} row(s) are of members who had died by {valuation_date}. The lives and pensions shown include "
            "them, but only their guarantees and survivors' pensions are valued."
        )
    if later := sum(int((frame[name] > day).sum()) for name in ("death_date", "spouse_death_date") if name in frame):
        notes.append(f"{later:,} date(s) of death are after {valuation_date}, so those lives are valued as alive.")
    return notes
