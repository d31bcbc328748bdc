"""What the report says: one file for each chapter."""

from hedging.deal.result import DealResult
from hedging.report.backtest import Tested
from hedging.report.chapters import (
    assumptions,
    book,
    capital,
    contracts,
    model,
    overview,
    risk,
    scheme,
    sensitivities,
    validation,
)
from hedging.report.document import Chapter, Money
from hedging.report.readers import Reader

__all__: list[str] = []

_FIRST = {
    Reader.TRUSTEES: ("Funding", "Book", "Risk"),
    Reader.CRO: ("Capital", "Risk"),
    Reader.VALIDATOR: ("Validation", "Model", "Sensitivities"),
}


def chapters(result: DealResult, money: Money) -> list[Chapter]:
    """The chapters for which a deal has results: the summary, its reader's own, and then the rest."""
    reader, seed = Reader.of(result), result.outcomes.simulation.seed
    result, first = reader.view(result), _FIRST[reader]
    tested = {name: Tested.of(population, seed) for name, population in result.setup.fitted.items()}
    parts = (book, contracts, risk, scheme, capital, sensitivities, model)
    body = [*filter(None, (part.chapter(result, money) for part in parts)), validation.chapter(result, tested)]
    body.sort(key=lambda each: first.index(each.sheet) if each.sheet in first else len(first))
    return [overview.chapter(result, money, tested), *body, assumptions.chapter(result, tested)]
