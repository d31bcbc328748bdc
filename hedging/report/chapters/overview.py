"""The first screen: what each hedge costs, how much risk it removes and how much capital it frees."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from hedging.basis.reduction import period
from hedging.book.book import increases_in_words, mortality_in_words
from hedging.deal.result import DealResult
from hedging.pricing.quote import Quote
from hedging.report.backtest import Tested
from hedging.report.chapters.cautions import Caution, Topic, on_headline
from hedging.report.chapters.decision import affordable, sentences
from hedging.report.chapters.words import METHODS, MOST_SERIES, in_words, index_hedges
from hedging.report.charts import WHISKERS, plot_cost_and_risk
from hedging.report.document import (
    Block,
    Cell,
    Chapter,
    Chart,
    Entry,
    Money,
    Points,
    ReportTable,
    as_quoted,
    in_money,
    in_percent,
)
from hedging.report.privacy import FEWEST_LIVES
from hedging.report.readers import Reader
from indices.errors import Code, with_code
from indices.estimate import Estimate

_GROUPS = {
    Topic.COST: "What it costs",
    Topic.RISK: "Risk it removes",
    Topic.CAPITAL: "Capital it frees",
    Topic.FUNDING: "The scheme after it",
}


def chapter(result: DealResult, money: Money, tested: Mapping[str, Tested]) -> Chapter:
    cautions = on_headline(result, tested)
    blocks: list[Block] = [Points(banners, caution=True)] if (banners := _banners(result, cautions)) else []
    blocks += sentences(result, money, tested)
    tables = [_unhedged(result, cautions)] if result.setup.book else []
    tables += [_headline(result, cautions)] if result.quotes else []
    blocks += [*tables[:-1], replace(tables[-1], cautions=[str(each) for each in cautions])]
    if result.setup.book is None:
        blocks.append("The deal has no book, so no risk removed and no capital can be measured.")
    elif not result.quotes:
        blocks.append("The deal has no hedges.")
    elif Reader.of(result) is Reader.TRUSTEES and 1 < len(drawn := affordable(result)) <= MOST_SERIES:
        side = "right" if result.scheme is None else "left"
        caption = f"Lower and further to the {side} is better. {WHISKERS}"
        caption += " A hedge that the scheme cannot pay for is left out." * (len(drawn) < len(result.quotes))
        height = 3.0 + 0.18 * len(drawn)
        blocks.append(Chart(lambda ax: plot_cost_and_risk(ax, result, drawn, money), caption, True, height))
    return Chapter("Summary", "Summary", [*blocks, Points(_meanings(result))])


def _banners(result: DealResult, cautions: Sequence[Caution]) -> list[str]:
    banners = with_code(result.notes, Code.MADE_UP)
    if result.setup.book is not None and result.setup.book.assumptions()["lives"] < FEWEST_LIVES:
        banners.append(f"The book has fewer than {FEWEST_LIVES} lives, so its totals may reveal a member's pension.")
    if result.deal.tables.report.member_values:
        banners.append("quote.xlsx holds each member's id and value. Treat it as personal data.")
    if count := len(set(result.warnings) - {each.text for each in cautions}):
        warnings = "1 warning touches" if count == 1 else f"{count} warnings touch"
        banners.append(f"{warnings} no figure of this summary: see Warnings and assumptions.")
    return banners


def _marked(entry: Entry, cautions: Sequence[Caution], topic: Topic, hedge: str | None) -> Entry:
    marks = [number for number, each in enumerate(cautions, 1) if each.touches(topic, hedge)]
    return replace(entry, marks=marks) if isinstance(entry, Cell) else entry


def _headline(result: DealResult, cautions: Sequence[Caution]) -> ReportTable:
    columns: list[tuple[Topic, str, Callable[[Quote], Entry]]] = [
        (Topic.COST, "Quoted as", lambda quote: in_words(quote.term)),
        (Topic.COST, "Fair price", lambda quote: as_quoted(quote.fair, quote.term)),
    ]
    if any(quote.agreed is not None for quote in result.quotes.values()):
        columns.append(
            (Topic.COST, "Agreed price", lambda q: "at fair" if q.agreed is None else as_quoted(q.agreed, q.term))
        )
    columns.append((Topic.COST, "Expected cost", lambda quote: in_money(quote.cost)))
    if result.setup.book is not None:
        columns.append((Topic.RISK, "Variance removed", lambda quote: in_percent(quote.variance_reduction)))
    if (capital := result.capital) is not None:
        after = {name: capital[name].solvency for name in result.quotes}
        columns += [
            (Topic.CAPITAL, "SCR released", lambda quote: in_money(after[quote.name].scr_released)),
            (Topic.CAPITAL, "Risk margin released", lambda quote: in_money(after[quote.name].risk_margin_released)),
        ]
        if capital.standing.ratio is not None:
            columns.append((Topic.CAPITAL, "Solvency ratio after", lambda q: in_percent(after[q.name].after.ratio)))
    if (view := result.scheme) is not None:
        columns += [
            (Topic.FUNDING, "Funding level", lambda quote: in_percent(view.hedged[quote.name]["funding_level"])),
            (Topic.FUNDING, "Deficit at risk", lambda quote: in_money(view.hedged[quote.name]["deficit_at_risk"])),
        ]
    rows = [
        [name, *(_marked(cell(quote), cautions, topic, name) for topic, _, cell in columns)]
        for name, quote in result.quotes.items()
    ]
    groups, header = zip(("", "Hedge"), *((_GROUPS[topic], label) for topic, label, _ in columns), strict=True)
    return ReportTable("Each hedge on its own", header, rows, labels=2, groups=groups)


def _unhedged(result: DealResult, cautions: Sequence[Caution]) -> ReportTable:
    value = result.liability
    cells = [
        (Topic.RISK, "Book's best estimate", in_money(value["best_estimate"])),
        (Topic.RISK, "Its standard deviation", in_money(value["sd"])),
    ]
    if (capital := result.capital) is not None:
        cells.append((Topic.CAPITAL, "SCR", in_money(capital.standing.scr)))
        cells.append((Topic.CAPITAL, "Risk margin", in_money(capital.standing.risk_margin)))
        if capital.standing.ratio is not None:
            cells.append((Topic.CAPITAL, "Solvency ratio", in_percent(capital.standing.ratio)))
    if (view := result.scheme) is not None:
        cells.append((Topic.FUNDING, "Funding level", in_percent(view.unhedged["funding_level"])))
        cells.append((Topic.FUNDING, "Deficit at risk", in_money(view.unhedged["deficit_at_risk"])))
    row = [_marked(cell, cautions, topic, None) for topic, _, cell in cells]
    return ReportTable("With no hedge", [label for _, label, _ in cells], [row], labels=0)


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
        net = "the haircut for basis risk and of counterparty risk" if index_hedges(result) else "counterparty risk"
        remarks.append(
            f"The SCR is the Solvency II capital requirement for {scope}, with longevity risk by the {method}."
            + (f" What is released is net of {net}." if result.quotes else "")
        )
    if result.scheme is not None:
        level, horizon = result.scheme.assumptions["level"], result.scheme.assumptions["horizon"]
        remarks.append(
            f"The funding level is assets over technical provisions. With {level * 100:g}% confidence, the deficit "
            f"rises by no more than the deficit at risk. Longevity is measured {period(horizon)}."
        )
    if any(isinstance(quote.notional, Estimate) for quote in result.quotes.values()):
        remarks.append("An optimal size (see Contracts) minimises the variance. All other figures take it as given.")
    return remarks
