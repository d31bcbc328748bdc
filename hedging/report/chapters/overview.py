"""The first screen: what each hedge costs, how much risk it removes and how much capital it frees."""

from collections.abc import Callable

from hedging.book.book import increases_in_words, mortality_in_words
from hedging.deal.result import DealResult
from hedging.pricing.quote import Quote
from hedging.report.chapters.decision import sentences
from hedging.report.chapters.words import METHODS, in_words
from hedging.report.document import Block, Chapter, Entry, Money, Points, ReportTable, as_quoted, in_money, in_percent
from hedging.report.privacy import FEWEST_LIVES
from indices.errors import Code, with_code
from indices.estimate import Estimate

_COSTS, _REMOVES, _FREES = "What it costs", "Risk it removes", "Capital it frees"
_SCHEME = "The scheme after it"


def chapter(result: DealResult, money: Money) -> Chapter:
    blocks: list[Block] = [Points(cautions, caution=True)] if (cautions := _cautions(result)) else []
    blocks += sentences(result, money)
    if result.quotes:
        blocks.append(_headline(result))
    if result.setup.book is None:
        blocks.append("The deal has no book, so no risk removed and no capital can be measured.")
    else:
        blocks.append(_unhedged(result))
    blocks += ["The deal has no hedges."] if not result.quotes else []
    return Chapter("Summary", "Summary", [*blocks, Points(_meanings(result))])


def _cautions(result: DealResult) -> list[str]:
    cautions = with_code(result.notes, Code.MADE_UP, Code.NO_BASIS_RISK)
    if result.setup.book is not None and result.setup.book.assumptions()["lives"] < FEWEST_LIVES:
        cautions.append(f"The book has fewer than {FEWEST_LIVES} lives, so its totals may reveal a member's pension.")
    if count := len(result.warnings):
        cautions.append(f"The run gave {count} warning{'s' if count > 1 else ''}: see Warnings and assumptions.")
    return cautions


def _headline(result: DealResult) -> ReportTable:
    columns: list[tuple[str, str, Callable[[Quote], Entry]]] = [
        ("", "Hedge", lambda quote: quote.name),
        (_COSTS, "Quoted as", lambda quote: in_words(quote.term)),
        (_COSTS, "Fair price", lambda quote: as_quoted(quote.fair, quote.term)),
    ]
    if any(quote.agreed is not None for quote in result.quotes.values()):
        columns.append(
            (_COSTS, "Agreed price", lambda q: "at fair" if q.agreed is None else as_quoted(q.agreed, q.term))
        )
    columns.append((_COSTS, "Expected cost", lambda quote: in_money(quote.cost)))
    if result.setup.book is not None:
        columns.append((_REMOVES, "Variance removed", lambda quote: in_percent(quote.variance_reduction)))
    if (capital := result.capital) is not None:
        after = {name: capital[name].solvency for name in result.quotes}
        columns += [
            (_FREES, "SCR released", lambda quote: in_money(after[quote.name].scr_released)),
            (_FREES, "Risk margin released", lambda quote: in_money(after[quote.name].risk_margin_released)),
        ]
        if capital.standing.ratio is not None:
            columns.append((_FREES, "Solvency ratio after", lambda quote: in_percent(after[quote.name].after.ratio)))
    if (view := result.scheme) is not None:
        columns += [
            (_SCHEME, "Funding level", lambda quote: in_percent(view.hedged[quote.name]["funding_level"])),
            (_SCHEME, "Deficit at risk", lambda quote: in_money(view.hedged[quote.name]["deficit_at_risk"])),
        ]
    groups, header, cells = zip(*columns, strict=True)
    rows = [[cell(quote) for cell in cells] for quote in result.quotes.values()]
    return ReportTable("Each hedge on its own", header, rows, labels=2, groups=groups)


def _unhedged(result: DealResult) -> ReportTable:
    value = result.liability
    cells = {"Book's best estimate": in_money(value["best_estimate"]), "Its standard deviation": in_money(value["sd"])}
    if (capital := result.capital) is not None:
        cells |= {"SCR": in_money(capital.standing.scr), "Risk margin": in_money(capital.standing.risk_margin)}
        if capital.standing.ratio is not None:
            cells["Solvency ratio"] = in_percent(capital.standing.ratio)
    if (view := result.scheme) is not None:
        cells["Funding level"] = in_percent(view.unhedged["funding_level"])
        cells["Deficit at risk"] = in_money(view.unhedged["deficit_at_risk"])
    return ReportTable("With no hedge", list(cells), [list(cells.values())], labels=0)


def _meanings(result: DealResult) -> list[str]:
    scenarios = result.outcomes.simulation.scenarios
    remarks = [
        f"Amounts are present values from the hedger's side. ± is the Monte Carlo standard error of {scenarios:,} "
        "scenarios; it says nothing of the risk that the model is wrong."
    ]
    if (book := result.setup.book) is not None:
        remarks.append(
            f"The book's mortality is {mortality_in_words(book)}. It pays pensions {increases_in_words(book)}."
        )
    if result.quotes:
        remarks.append(
            f"The fair price follows the pricing principle ({result.principle}). The expected cost is what the hedger "
            "pays less what it expects to receive, at the agreed price or else the fair one."
        )
    if result.basis is not None:
        remarks.append("The variance is that of the book's present value, until the last pension is paid.")
    if result.capital is not None:
        method = METHODS[result.capital.assumptions["scr_method"]]
        others = any(result.deal.tables.capital.balance_sheet.given("own_funds", "made_up").values())
        scope = "this book and the balance sheet's other risks" if others else "this book alone"
        remarks.append(
            f"The SCR is the Solvency II capital requirement for {scope}, with longevity risk by the {method}."
            + (
                " What is released is net of the haircut for basis risk and of counterparty risk."
                if result.quotes
                else ""
            )
        )
    if any(isinstance(quote.notional, Estimate) for quote in result.quotes.values()):
        remarks.append("An optimal size (see Contracts) minimises the variance. All other figures take it as given.")
    return remarks
