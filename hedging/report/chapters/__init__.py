"""What the report says: one file for each chapter."""

from hedging.deal.result import DealResult
from hedging.report.chapters import assumptions, book, capital, contracts, model, overview, risk, scheme, sensitivities
from hedging.report.document import Chapter, Money

__all__: list[str] = []


def chapters(result: DealResult, money: Money) -> list[Chapter]:
    """The chapters for which a deal has results, in order."""
    parts = (overview, book, model, contracts, risk, scheme, capital, sensitivities, assumptions)
    return [found for part in parts if (found := part.chapter(result, money))]
