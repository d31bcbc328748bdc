"""What a result should say about a deal's inputs: made-up parts, and settings that have no effect."""

from __future__ import annotations

import filecmp
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from hedging.book.book import Book, ImprovementSource
from hedging.deal.book import TableSection
from hedging.deal.deal import DEMO, Deal
from hedging.deal.market import IndexSection
from hedging.instruments.observations import IndexYear
from indices.errors import Code, Note, Severity
from indices.models.window import Window, spans


def made_up_notes(parts: Mapping[str, object]) -> list[str]:
    """A note that names each of the ``parts`` that is made up, if any is."""
    made_up = [part for part, is_made_up in parts.items() if is_made_up]
    return (
        [Note(f"Made up, for illustration only: {', '.join(made_up)}.", Code.MADE_UP, Severity.CAUTION)]
        if made_up
        else []
    )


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


def warn_of_leftovers(deal: Deal) -> None:
    """Name each made-up input behind a real book's value, and what it moves."""
    tables = deal.tables
    if tables.book is None or tables.book.made_up:
        return
    observed = tables.book.observed
    if observed is not None and (observed.made_up or _is_demo_experience(deal.folder / observed.file)):
        Code.MADE_UP.warn(
            f"The members are real, but {observed.file} is made up. It sets their mortality, so the best estimate "
            "and every price and capital figure are wrong for them. Give the book's own experience, or remove "
            "[book.experience]."
        )
    if tables.curve.made_up:
        Code.MADE_UP.warn(
            "The members are real, but the curve is made up, and every present value rests on it. "
            "Give your own in [curve], and remove made_up there."
        )
    if "made-up" in (tables.valuation.title or ""):
        Code.MADE_UP.warn("The title calls the book made up, but its members are real. Change title in [valuation].")


def warn_of_made_up_balance_sheet(deal: Deal) -> None:
    """Separate from ``warn_of_leftovers``, because a settlement does not use the balance sheet."""
    tables = deal.tables
    if tables.book is not None and not tables.book.made_up and tables.capital.balance_sheet.made_up:
        Code.MADE_UP.warn(
            "The members are real, but the balance sheet is made up, and so are the solvency ratio and the SCR and "
            "risk margin released. Give your own figures in [capital.balance_sheet], or remove that table."
        )


def _is_demo_experience(path: Path) -> bool:
    """Whether a file is a copy of the demo's experience, which is made up even if its label is removed."""
    try:
        return filecmp.cmp(path, DEMO.parent / "experience.csv", shallow=False)
    except (OSError, ValueError):
        return False  # Its reader says what is wrong with the path.


def warn_of_settings(
    deal: Deal,
    windows: Mapping[str, Window],
    book: Book | None,
    needs: Mapping[str, Sequence[IndexYear]],
    followed: Iterable[str],
) -> None:
    """``windows`` are by population, and ``followed`` names those that a book follows."""
    read = {*followed, *(each.population for own in needs.values() for each in own)}
    for name in sorted(deal.tables.populations.keys() - read):
        Code.NO_EFFECT.warn(f"[populations.{name}] has no effect, because no hedge reads it and no book follows it.")
    for name in followed:
        deal.tables.model_of(name).warn_for_pensions(windows[name])
    for caution in (*_on_table(deal, book), *_on_population(deal, windows[""]), *_on_hedges(deal, windows, needs)):
        Code.NO_EFFECT.warn(caution)


def _on_table(deal: Deal, book: Book | None) -> Iterator[str]:
    section, model = deal.tables.book, deal.tables.model
    if section is None or book is None or book.table is None:
        return
    if book.improvements == ImprovementSource.TABLE:
        if model.long_term_rate is not None:
            yield (
                "long_term_rate has no effect on the book's value, because its improvements are the table's. It moves "
                'only the index. For the book to follow it, set improvements = "projection".'
            )
    elif book.table_year is not None and _gives_trend(section.table, section.improvements is None):
        table, years = book.table, (book.table_year, book.table_year + 1)
        ages = np.arange(max(table.first_age, table.last_age - 60), table.last_age)
        now, later = (table.q(table.sexes[0], ages, year) for year in years)
        if not np.array_equal(now, later):
            yield (
                f"The trend of {table.name} has no effect after {book.table_year}, because the projection replaces "
                'it from then on. To value on that trend, set improvements = "table".'
            )
    if model.jump_off == "observed":
        yield (
            f'jump_off = "observed" does not set the level of the book\'s mortality, because {book.table.name} does. '
            "It moves the index."
        )


def _gives_trend(table: str | TableSection | None, by_default: bool) -> bool:
    """Whether the user supplied the table's trend. The book itself warns of an improvement scale."""
    if not isinstance(table, TableSection):
        return by_default and "." in (table or "")
    damped = any(term is not None for term in (table.t1, table.t2, table.damping))
    return damped or (by_default and table.file is not None and table.improvement is None)


def _on_population(deal: Deal, window: Window) -> Iterator[str]:
    population, fitted = deal.tables.population, window.data.years
    # A year at the start of the range would have been fitted, and so would a run of them.
    first = int(fitted[0]) if population.years is None else population.years[0]
    while population.years is None and first - 1 in population.leave_out:
        first -= 1
    if earlier := [year for year in population.leave_out if year < first]:
        yield f"leave_out has no effect for {spans(earlier)}, because the fitted years start in {fitted[0]}."


def _on_hedges(deal: Deal, windows: Mapping[str, Window], needs: Mapping[str, Sequence[IndexYear]]) -> Iterator[str]:
    tables = deal.tables
    fitted_from = {name: int(each.data.ages[0]) for name, each in windows.items() if tables.model_of(name).is_fitted}
    reads_index = tables.basis.design is not None or any(needs.values())
    for hedge in tables.hedges:
        on_synthetic = hedge.type == "value-hedge" or getattr(hedge, "floating_leg", None) == "index"
        lowest = [(each.population or "", min(each.ages)) for each in needs[hedge.label] if each.ages]
        young = {name for name, age in lowest if age < fitted_from.get(name, 0) and not on_synthetic}
        for name in sorted(young):
            table = f"[populations.{name}]" if name else "[population]"
            yield (
                f"Hedge '{hedge.label}' reads the index below age {fitted_from[name]}, where the rates are extended "
                "and not fitted. Their trend moves only with that of the lowest fitted ages, so its risk there is "
                f"understated. To price those ages, include them in ages in {table}."
            )
        synthetic = getattr(hedge, "synthetic_book", None)
        if synthetic and synthetic.basis and (synthetic.basis.drift or synthetic.basis.level_sd):
            yield (
                f"Hedge '{hedge.label}': the synthetic book's drift and level_sd have no effect, because its "
                "mortality is frozen relative to the index. Remove its basis."
            )
    if not reads_index and tables.index.given() != IndexSection().given():
        yield "[index] has no effect on the prices, because no hedge reads the index."
