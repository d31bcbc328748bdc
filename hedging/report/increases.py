"""How a book's pensions rise, in words."""

from hedging.book.book import Book


def increases(book: Book) -> str:
    """Level pensions are the default, and a costly one to overlook."""
    if "escalation" in book.members.frame and book.members.frame["escalation"].notna().any():
        return "rising as the member file says"
    if isinstance(book.escalation, int | float):
        return f"rising by {100 * book.escalation:g}% a year" if book.escalation else "with no increases"
    return "rising with inflation"
