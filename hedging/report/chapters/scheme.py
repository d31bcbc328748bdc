"""The scheme's funding level and deficit at risk, before and after each hedge."""

from dataclasses import replace

from hedging.basis.reduction import period
from hedging.deal.result import DealResult
from hedging.replicates import Figure, figure
from hedging.report.chapters.words import MOST_SERIES
from hedging.report.charts import WHISKERS, in_unit
from hedging.report.document import Block, Chapter, Chart, Entry, Money, ReportTable, in_money, in_percent
from hedging.scheme.view import SHARES

_LABELS = {
    "assets": "Assets, with the hedge",
    "liabilities": "Technical provisions",
    "deficit": "Deficit (- for a surplus)",
    "funding_level": "Funding level",
    "longevity_risk": "Longevity risk alone",
    "deficit_at_risk": "Deficit at risk",
    "longevity_share": "  longevity's share",
}


def chapter(result: DealResult, money: Money) -> Chapter | None:
    if (table := funding(result)) is None:
        return None
    payoffs = [hedge.payoff for hedge in result.outcomes.hedges.values()]
    meanings = {
        "Cover of the scheme's pensions is valued on the funding basis, less its premium and fixed leg.": any(
            payoff.covers and not payoff.discharges for payoff in payoffs
        ),
        "A buy-out takes the pensions off both sides.": any(payoff.discharges for payoff in payoffs),
        "The deficit at risk combines longevity with the other risks by their correlations, and longevity's share "
        "is its contribution to that whole.": result.deal.tables.scheme and result.deal.tables.scheme.risks,
    }
    notes = [*table.notes, *(text for text, applies in meanings.items() if applies)]
    blocks: list[Block] = [replace(table, notes=notes)]
    if (view := result.scheme) is not None and 0 < len(result.quotes) <= MOST_SERIES:
        height = 2.2 + 0.35 * len(result.quotes)
        blocks.append(
            Chart(lambda ax: in_unit(view.plot(ax), "x", money, "Rise in the deficit"), WHISKERS, height=height)
        )
    return Chapter("The scheme's funding", "Funding", blocks)


def beyond_the_assets(result: DealResult) -> dict[str, Figure]:
    """The hedges that the scheme cannot pay for, each with its premium."""
    if result.scheme is None:
        return {}
    premiums = {
        name: figure(quote.fixed_rows()[0] * result.outcomes.hedge(name).resized)
        for name, quote in result.quotes.items()
    }
    return {name: each for name, each in premiums.items() if float(each) > result.scheme.assumptions["assets"]}


def funding(result: DealResult) -> ReportTable | None:
    if (view := result.scheme) is None:
        return None
    names, figures = zip(*view.positions(), strict=True)
    rows: list[list[Entry]] = [
        [label, *((in_percent if key in SHARES else in_money)(own[key]) for own in figures)]
        for key, label in _LABELS.items()
        if any(own[key] is not None for own in figures)
    ]
    level, horizon = view.assumptions["level"], view.assumptions["horizon"]
    meaning = (
        f"With {level * 100:g}% confidence, the deficit rises by no more than the deficit at risk. "
        f"Longevity is measured {period(horizon)}."
    )
    return ReportTable("The scheme on its funding basis", ["", *names], rows, [meaning, *view.notes])
