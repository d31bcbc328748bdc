"""Warnings for a deal's settings that have no effect, or less than they seem to have."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hedging.book.book import Book, Improvements
from hedging.deal.deal import Deal
from hedging.deal.mortality import IndexSection
from hedging.deal.table import TableSection
from indices.errors import warn
from indices.models.window import Window, spans


def warn_of_settings(deal: Deal, window: Window, book: Book | None) -> None:
    for caution in (*_on_table(deal, book), *_on_population(deal, window), *_on_hedges(deal, window)):
        warn(caution)


def _on_table(deal: Deal, book: Book | None) -> Iterator[str]:
    section, model = deal.tables.book, deal.tables.model
    if section is None or book is None or book.table is None:
        return
    if book.improvements == Improvements.TABLE:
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


def _on_hedges(deal: Deal, window: Window) -> Iterator[str]:
    tables, first = deal.tables, int(window.data.ages[0])
    reads_index = tables.basis.design is not None
    for hedge in tables.hedges:
        on_synthetic = hedge.type == "value-hedge" or getattr(hedge, "floating_leg", None) == "index"
        reads_index |= on_synthetic or bool(hedge.cohorts())
        if any(age < first for _, age in hedge.cohorts()):
            yield (
                f"Hedge '{hedge.label}' reads the index below age {first}, where the rates are extended and not "
                "fitted. Their trend moves only with that of the lowest fitted ages, so its risk there is "
                "understated. To price those ages, include them in ages in [population]."
            )
        synthetic = getattr(hedge, "synthetic_book", None)
        if synthetic and synthetic.basis and (synthetic.basis.drift or synthetic.basis.level_sd):
            yield (
                f"Hedge '{hedge.label}': the synthetic book's drift and level_sd have no effect, because its "
                "mortality is frozen relative to the index. Remove its basis."
            )
    if not reads_index and tables.index.given() != IndexSection().given():
        yield "[index] has no effect on the prices, because no hedge reads the index."
