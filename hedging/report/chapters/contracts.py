"""Each contract's terms, price, legs and payoff."""

from collections.abc import Mapping, Sequence
from typing import Any

from hedging.deal.result import DealResult
from hedging.pricing.quote import Quote
from hedging.report import charts
from hedging.report.chapters.words import capitalised, in_words, term
from hedging.report.charts import retitle
from hedging.report.document import (
    Block,
    Chapter,
    Chart,
    Entry,
    Heading,
    Money,
    ReportTable,
    as_quoted,
    as_size,
    in_money,
    in_percent,
)
from indices.estimate import Estimate, formatted

_WHO_PAYS = {
    "longevity-swap": "The hedger pays pensions fixed at the outset plus a fee, and receives the floating pensions.",
    "q-forward": "The hedger's side gains if the index's death rate ends below the fixed rate, and loses if above.",
    "s-forward": "The hedger's side gains if a cohort's index survival ends above the fixed rate, and loses if below.",
    "basket": "Several forwards traded as one. The quoted rate is the weighted average of their fixed rates.",
    "value-hedge": "For a premium, the hedger receives the part of a synthetic book's value at maturity that lies "
    "between the attachment and the detachment. That value follows the index, not the book's own deaths.",
    "survivor-bond": "For a single price, the hedger receives coupons in proportion to a cohort's index survival.",
    "divergence-bond": "The hedger pays a spread on the principal, and keeps part of it at maturity if one group's "
    "mortality has improved faster than the other's by more than the attachment.",
    "buy-in": "For one premium, an insurer pays the hedger the book's pensions for life.",
    "buy-out": "For one premium, an insurer takes over the members and their pensions.",
}
_FEW_PAYMENTS = 3


def chapter(result: DealResult, money: Money) -> Chapter | None:
    if not result.quotes:
        return None
    blocks: list[Block] = [
        "The hedger receives the floating leg and pays the fixed leg, which includes any premium. "
        "A negative leg is paid the other way.",
        *filter(None, [implied(result)]),
    ]
    for position, quote in enumerate(result.quotes.values(), 1):
        blocks += [Heading(f"#{position} {quote.name}"), *filter(None, [_WHO_PAYS.get(quote.terms.get("type", ""))])]
        blocks += [_terms(quote), _price(result, quote), _legs(quote, money)]
        blocks += [_payoff(result, quote.name, money)] if _varies(result, quote.name) else []
        blocks += [_parts(key, rows) for key, rows in quote.figures.items() if _is_table(rows)]
    if table := collateral(result):
        blocks += [
            Heading("Collateral"),
            table,
            *(_collateral_chart(result, name, money) for name in result.collateral),
        ]
    return Chapter("Contracts", "Contracts", blocks)


def _varies(result: DealResult, name: str) -> bool:
    """Whether a hedge has a payoff to draw. That on one number shows its strikes, even if it never pays."""
    hedge, removed = result.outcomes.hedge(name), result.quotes[name].variance_reduction
    if hedge.underlying is None and removed is not None and float(removed) > 1 - 1e-9:
        # Against the book, a perfect hedge is only a diagonal.
        return False
    return hedge.underlying is not None or bool(hedge.values.min() < hedge.values.max())


def _is_table(figure: object) -> bool:
    return isinstance(figure, list) and bool(figure) and isinstance(figure[0], Mapping)


def _terms(quote: Quote) -> ReportTable:
    given = [*quote.terms.items(), *quote.figures.items()]
    rows = [[capitalised(in_words(key)), term(key, value)] for key, value in given if not _is_table(value)]
    return ReportTable("Terms", (), rows, half=True)


def _parts(name: str, parts: Sequence[Mapping[str, Any]]) -> ReportTable:
    keys = [key for key in parts[0] if key not in ("type", "side") and any(part[key] is not None for part in parts)]
    rows = [[term(key, part[key]) for key in keys] for part in parts]
    return ReportTable(
        f"Its {in_words(name)}, at a size of 1", [capitalised(in_words(key)) for key in keys], rows, labels=0
    )


def _price(result: DealResult, quote: Quote) -> ReportTable:
    quoted, size = in_words(quote.term), "Size, optimal" if isinstance(quote.notional, Estimate) else "Size"
    cells = {
        f"{size} (notional or share)": as_size(quote.notional, result.outcomes.hedge(quote.name)),
        f"Fair {quoted}": as_quoted(quote.fair, quote.term),
        f"{capitalised(quoted)} with no risk loading": as_quoted(quote.fair_best_estimate, quote.term),
    }
    if quote.agreed is not None:
        cells[f"Agreed {quoted}"] = as_quoted(quote.agreed, quote.term)
        cells["Value at the agreed terms"] = in_money(quote.value)
    cells |= {
        "Fixed leg": in_money(quote.fixed_leg),
        "Floating leg, mean": in_money(quote.floating_leg),
        "Expected cost": in_money(quote.cost),
    }
    return ReportTable("Price and present values", (), list(cells.items()), half=True)


def _legs(quote: Quote, money: Money) -> ReportTable | Chart:
    payments = quote.payments
    if len(payments) > _FEW_PAYMENTS:
        return Chart(
            lambda ax: charts.in_unit(retitle(quote.plot(ax), "Legs by year"), "y", money, "Paid in the year"),
            "Undiscounted. The workbook has every payment.",
            half=True,
        )
    rows: list[list[Entry]] = [
        [day, *(in_money(Estimate(row[leg], row[f"{leg}_se"])) for leg in ("fixed", "floating"))]
        for day, row in zip(payments.index, payments.to_dict("records"), strict=True)
    ]
    return ReportTable("Legs, undiscounted", ["Date", "Fixed leg", "Floating leg, mean"], rows, half=True)


def _payoff(result: DealResult, name: str, money: Money) -> Chart:
    if result.outcomes.hedge(name).underlying is not None:
        plot, caption = charts.plot_payoff, "Before any premium. The grey area shows where the scenarios fall."
    elif result.setup.book is not None:
        plot = charts.plot_against_book
        caption = (
            f"Each dot is one of the first {charts.DOTS} scenarios. The closer to a rising line, the better the match."
        )
    else:
        plot, caption = charts.plot_net_value, "The floating leg less the fixed leg."
    return Chart(lambda ax: plot(ax, result, name, money), caption, half=True)


def implied(result: DealResult) -> ReportTable | None:
    if result.implied is None:
        return None
    rows: list[list[Entry]] = [
        [name, *(as_quoted(terms[key], result.quotes[name].term) for key in ("quoted", "fitted"))]
        for name, terms in result.implied.fit.items()
    ]
    principle = result.principle.name.replace("-", " ").replace("sharpe", "Sharpe")
    title = f"Implied {principle}: {formatted(result.implied.parameter, places=5)}"
    return ReportTable(title, ["Hedge", "Quoted", "Fitted"], rows, ["Every fair price uses this parameter."])


def collateral(result: DealResult) -> ReportTable | None:
    rows: list[list[Entry]] = [
        [name, in_percent(each.level), *map(in_money, each.peaks().values())]
        for name, each in result.collateral.items()
    ]
    header = ["Swap", "Quantile", "Experience, held", "Experience, posted", "Fee, posted"]
    return ReportTable("The hedger's collateral at its peak (money of that date)", header, rows) if rows else None


def _collateral_chart(result: DealResult, name: str, money: Money) -> Chart:
    return Chart(
        lambda ax: charts.in_unit(result.collateral[name].plot(ax), "y", money, "Held by the hedger"),
        "Experience collateral follows the actual survivors; fee collateral covers the fees still to come.",
    )
