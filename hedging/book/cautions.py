"""Warnings for a book's terms that have no effect on its members, or not the one that they seem to have."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np

from hedging.book.book import BOOK_SEXES, Band, Book, ImprovementSource, Inflation
from hedging.book.entitlements import FOR_LIFE, LONG_AGO, Entitlements
from hedging.book.groups import picked, unmatched
from hedging.book.terms import FirstIncrease
from indices.conventions import BoolArray
from indices.errors import Code
from indices.files.cells import key


def warn_of_terms(book: Book, rows: Entitlements) -> None:
    # A part of a book shares the terms of the whole, which has had its warnings.
    checks = (_on_starts, _on_benefits, _on_mortality) if book.members.whole is None else (_on_the_choice,)
    for check in checks:
        for caution in check(book, rows):
            Code.ASSUMED.warn(f"{book.members.name}: {caution}")


def _counted(book: Book, rows: BoolArray) -> str:
    return f"{rows.sum():,} row(s), first row {book.members.frame['row'][rows].iloc[0]},"


def _not_started(book: Book, rows: Entitlements) -> BoolArray:
    """Members whose status is one in payment, though their pension starts later."""
    frame = book.members.frame
    marked = frame["deferred"].notna().to_numpy() if "deferred" in frame else np.zeros(len(frame), bool)
    return np.asarray(rows.parts[0].deferred & ~marked & ~rows.dead)


def _on_the_choice(book: Book, rows: Entitlements) -> Iterator[str]:
    if any(key(header) == "status" for header in book.members.where) and (waiting := _not_started(book, rows)).any():
        yield (
            f"the members picked by their status include {_counted(book, waiting)} whose pension has not started. "
            "To leave them out, give them the status 'deferred'."
        )


def _on_starts(book: Book, rows: Entitlements) -> Iterator[str]:
    frame = book.members.frame
    if (late := np.any([part.late & (part.pension > 0) for part in rows.parts], axis=0) & ~rows.dead).any():
        yield (
            f"{_counted(book, late)} are deferred but past the start of a pension or tranche. It starts now, with no "
            "arrears and no increase for late retirement. If the rules give one, add it to the amount."
        )
    temporary = np.any([part.deferred & (part.stop < FOR_LIFE) for part in rows.parts], axis=0)
    if book.commutation is not None and temporary.any():
        yield f"{_counted(book, temporary)} have a temporary pension. It is not commuted, as the factor is for life."
    # In a file with no deferred member, the status "retired" also stands for members who have yet to start.
    if "deferred" in frame and (waiting := _not_started(book, rows) & frame["status"].notna().to_numpy()).any():
        yield (
            f"{_counted(book, waiting)} are in payment by their status, but their pension_start is after the "
            "valuation date. They are valued as deferred. If they are not, correct the date."
        )


def _on_benefits(book: Book, rows: Entitlements) -> Iterator[str]:
    frame = book.members.frame
    if "guarantee_years" in frame:
        guaranteed = frame["guarantee_years"].to_numpy(np.float64, na_value=0.0) > 0
        if afresh := int((guaranteed & (rows.since == LONG_AGO)).sum()):
            yield (
                f"{afresh:,} row(s) have guarantee_years but no start of the pension, so each guarantee runs in full "
                "from the valuation date. That overstates the value of a pension already in payment. Give "
                "pension_start or start_age; if the file has it under another header, name that in format.columns."
            )
    if "in_payment" in frame:
        early = frame["in_payment"].notna() & (frame["start_age"] > rows.age) & (rows.since == LONG_AGO)
        if early.any():
            yield (
                f"{_counted(book, early.to_numpy())} are in payment by their status but "
                "younger than their start_age. They are valued as in payment. If they are not, correct the status."
            )
    yield from _on_increases(book, rows)
    if book.escalation and not np.isnan(rows.escalation).any():
        name = "inflation" if isinstance(book.escalation, Inflation) else "escalation"
        yield (
            f"the book's {name} has no effect, because every row has an escalation of its own. "
            "Remove it, or leave that column blank where it should apply."
        )
    own_fraction = frame["spouse_fraction"].notna().to_numpy() if "spouse_fraction" in frame else False
    if book.spouse_fraction and not ((rows.fraction > 0) & ~rows.collective & ~np.asarray(own_fraction)).any():
        yield "the book's spouse_fraction has no effect, because every living spouse has a fraction in the file."
    if book.collective is not None and not rows.collective.any():
        yield "collective has no effect, because every member has a named spouse, is widowed or has died."


def _on_increases(book: Book, rows: Entitlements) -> Iterator[str]:
    for name in ("escalation", "revaluation"):
        if getattr(book, name) and book.tranches and all(getattr(each, name) is not None for each in book.tranches):
            yield f"the book's {name} has no effect, because every tranche has its own. Remove it."
    for part in rows.parts if book.tranches else ():
        if not part.pension.any():
            yield f"nobody has any pension in the tranche '{part.terms.name}'. Check its column, or remove it."
    if not any(part.deferred.any() for part in rows.parts):
        for name in (name for name in ("revaluation", "commutation") if getattr(book, name) is not None):
            yield f"{name} has no effect, because no member is deferred. Check the start of each pension."
        for tranche, name in product(book.tranches, ("start_age", "revaluation")):
            if getattr(tranche, name) is not None:
                yield (
                    f"the {name} of the tranche '{tranche.name}' has no effect, because no member is deferred. "
                    "If some are, give them the status 'deferred'."
                )
        proportionate = any(part.terms.first_increase == FirstIncrease.PROPORTIONATE for part in rows.parts)
        if proportionate and np.isnat(rows.retired_on).all():
            yield "first_increase has no effect, because no member is deferred or has a pension_start."


def _on_mortality(book: Book, rows: Entitlements) -> Iterator[str]:
    for number, band in enumerate(book.bands, 1):
        if not _covers_anyone(band, book, rows):
            terms = {"sex": band.sex, "ages": band.ages, "pensions": band.pensions}
            named = ", ".join(f"{name} {term}" for name, term in terms.items() if term is not None)
            yield f"band {number} ({named}) covers nobody, so it has no effect. Correct it, or remove it."
    for number, group in enumerate(book.groups, 1):
        if lacking := unmatched(book.members.frame, group.where):
            yield f"group {number} asks for {' and '.join(lacking)}, which no row holds. Correct it, or remove it."
        elif not picked(book.members.frame, group.where).any():
            yield f"group {number} covers nobody, so it has no effect. Correct it, or remove it."
    if book.basis is not None and book.groups and "experience" in book.basis.assumptions():
        yield "the groups' multiples apply on top of the basis fitted to the experience, so they may count twice."
    for table in book.tables:
        if book.improvements == ImprovementSource.PROJECTION and _has_scale(table.assumptions()):
            yield (
                f"the improvement scale of {table.name} has no effect after table_year, because the projection "
                'replaces it from then on. To value on the scale, set improvements = "table".'
            )


def _covers_anyone(band: Band, book: Book, rows: Entitlements) -> bool:
    def of_sex(codes: np.ndarray) -> BoolArray:
        return np.isin(codes, [code for code, sex in enumerate(BOOK_SEXES) if band.sex in (None, sex)])

    members = of_sex(rows.sex) & ~rows.dead
    if band.pensions is not None:
        return bool((members & (rows.pension >= band.pensions[0]) & (rows.pension < band.pensions[1])).any())
    # Ages are attained ones, so a band also covers those who will reach it.
    ages = np.append(rows.age[members], rows.spouse_age[of_sex(rows.spouse_sex) & (rows.fraction > 0)])
    low, high = band.ages or (0, np.inf)
    return bool((ages <= high).any() and low < book.last_age)


def _has_scale(assumptions: Mapping[str, Any]) -> bool:
    return "improvement" in assumptions or any(
        _has_scale(part) for part in assumptions.values() if isinstance(part, Mapping)
    )
