"""Warnings for made-up inputs that were left in a deal on real members."""

import filecmp
from pathlib import Path

from hedging.deal.deal import DEMO, Deal
from indices.errors import warn


def warn_of_leftovers(deal: Deal) -> None:
    """Name each made-up input behind a real book's value, and what it moves."""
    tables = deal.tables
    if tables.book is None or tables.book.made_up:
        return
    observed = tables.book.observed
    if observed is not None and (observed.made_up or _is_demo_experience(deal.folder / observed.file)):
        warn(
            f"The members are real, but {observed.file} is made up. It sets their mortality, so the best estimate "
            "and every price and capital figure are wrong for them. Give the book's own experience, or remove "
            "[book.experience]."
        )
    if tables.curve.made_up:
        warn(
            "The members are real, but the curve is made up, and every present value rests on it. "
            "Give your own in [curve], and remove made_up there."
        )
    if "made-up" in (tables.valuation.title or ""):
        warn("The title calls the book made up, but its members are real. Change title in [valuation].")


def warn_of_made_up_balance_sheet(deal: Deal) -> None:
    """Apart from the others, because a settlement does not use the balance sheet."""
    tables = deal.tables
    if tables.book is not None and not tables.book.made_up and tables.capital.balance_sheet.made_up:
        warn(
            "The members are real, but the balance sheet is made up, and so are the solvency ratio and the SCR and "
            "risk margin released. Give your own figures in [capital.balance_sheet], or remove that table."
        )


def _is_demo_experience(path: Path) -> bool:
    """Removing the label does not make the file real."""
    try:
        return filecmp.cmp(path, DEMO.parent / "experience.csv", shallow=False)
    except (OSError, ValueError):
        return False  # Its reader says what is wrong with the path.
