"""A book's mortality and increases in words, so that every result says the same of them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from hedging.book.benefits import BOOK_SEXES, Inflation
from indices.conventions import FloatArray

if TYPE_CHECKING:
    from hedging.book.book import Book


def mortality(book: Book) -> str:
    """What the book's value rests on: the base, its improvements and every multiple."""
    if book.table is None:
        parts = ["the population's projected rates"]
    elif book.improvements == "table":
        parts = [f"{book.table.name}, with the table's own improvements"]
    else:
        year = book.table_year or "the first year of cover"
        parts = [f"{book.table.name} in {year}, then the projection's improvements"]
    male, female = (book.multiple(sex) for sex in BOOK_SEXES)
    if (male, female) != (1, 1):
        parts.append(f"times {male:g}" if male == female else f"times {male:g} (male) and {female:g} (female)")
    if book.basis is not None:
        parts.append(_basis(book.basis.assumptions()))
    if book.bands:
        parts.append(f"times the multiples of {len(book.bands)} band{'s' * (len(book.bands) > 1)}")
    if (own := _column(book, "mortality_multiple")).size and (own != 1).any():
        parts.append(f"times members' own multiples of {_range(own)}")
    return ", ".join(parts)


def increases(book: Book) -> str:
    """How the pensions rise. Level pensions are the default, and a costly one to overlook."""
    own, rows = _column(book, "escalation"), len(book.members.frame)
    if not own.size:
        return _shared(book.escalation)
    said = f"rising by {_range(100 * own, '%')} a year" if own.any() else "with no increases"
    said += " as the member file says"
    return (
        said
        if len(own) == rows
        else f"{said} in {len(own):,} of {rows:,} rows, and otherwise {_shared(book.escalation)}"
    )


def _shared(escalation: float | Inflation) -> str:
    if not isinstance(escalation, Inflation):
        return f"rising by {100 * escalation:g}% a year" if escalation else "with no increases"
    limits = {"floor": escalation.floor, "cap": escalation.cap}
    held = ", ".join(f"{name} {100 * rate:g}%" for name, rate in limits.items() if rate is not None)
    return "rising with inflation" + f" ({held})" * bool(held)


def _basis(said: Mapping[str, object]) -> str:
    source = " fitted to its experience" * ("experience" in said)
    by_sex = said.get("by_sex")
    levels = by_sex.items() if isinstance(by_sex, Mapping) else ()
    multiples = "".join(f", {sex} {own['multiple']:.3g}" for sex, own in levels if "multiple" in own)
    return f"times a basis{source} ({said.get('model', 'own')} model{multiples})"


def _column(book: Book, name: str) -> FloatArray:
    """The values that the member file gives."""
    frame = book.members.frame
    return frame[name].dropna().to_numpy(np.float64) if name in frame else np.empty(0)


def _range(values: FloatArray, unit: str = "") -> str:
    low, high = (f"{value:.4g}{unit}" for value in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"
