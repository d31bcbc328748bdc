"""What ``longevity portfolio`` prints and writes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from hedging.instruments.resolved import Term
from hedging.portfolio.price import PARTS, BuiltUpPrice
from hedging.portfolio.result import PortfolioResult
from hedging.report.backtest import Tested, failures
from hedging.report.chapters.assumptions import remarks
from hedging.report.chapters.decision import amount
from hedging.report.chapters.validation import backtested
from hedging.report.chapters.words import listed, names_in
from hedging.report.charts import WHISKERS, in_unit, own_style
from hedging.report.document import (
    Block,
    Cell,
    Chapter,
    Chart,
    Entry,
    Figure,
    Heading,
    Money,
    Points,
    ReportTable,
    as_quoted,
    in_money,
    in_percent,
    shown,
)
from hedging.report.page import page
from hedging.report.privacy import without_cells
from hedging.report.summary import Panel, panels_of
from indices.charts.style import new_figure, render
from indices.errors import Code, Severity, with_code
from indices.estimate import Estimate, percent
from indices.files.writing import csv_text
from indices.results import plain

_MEASURES = {
    "run_off_var": "Run-off VaR, 99.5%",
    "run_off_expected_shortfall": "Run-off expected shortfall, 99%",
    "one_year_var": "One-year VaR, 99.5%",
    "one_year_expected_shortfall": "One-year expected shortfall, 99%",
}
_CAPITAL = {"standard_formula": "standard formula", "one_year_var": "one-year VaR", "run_off_var": "run-off VaR"}
_MOST_DRAWN = 24
_HEDGER_KEEPS = {"own_funds": "own funds", "surplus": "own funds less the SCR", "ratio": "solvency ratio"}


def portfolio_money(result: PortfolioResult) -> Money:
    largest = max(abs(float(own["standalone"])) for own in result.positions.values())
    return Money.suited_to(30 * largest, result.assumptions["currency"])


def portfolio_summary(result: PortfolioResult) -> list[Panel]:
    about, money = result.assumptions, portfolio_money(result)
    lines = [
        "Populations: " + "; ".join(f"{name} ({own['model']})" for name, own in about["populations"].items()),
        f"{about['simulation']['scenarios']:,} scenarios, seed {about['simulation']['seed']}"
        + (", with future pandemics" if about["pandemics"] else ""),
        f"Amounts are present values in {money.label}; ± is the Monte Carlo standard error.",
    ]
    title = f"{result.portfolio.tables.title or result.portfolio.name}, valued on {about['valuation_date']}"
    panels = [
        Panel(title, notes=lines),
        *panels_of(whole_table(result), money),
        *panels_of(positions_table(result), money),
    ]
    for price in result.prices.values():
        own = Money(money.unit, price.currency)
        panels += [panel for table in price_tables(price, own) for panel in panels_of(table, own)]
    return [*panels, Panel(notes=result.notes)]


def whole_table(result: PortfolioResult) -> ReportTable:
    rows: list[list[Entry]] = [
        [_MEASURES[key], in_money(total), in_money(result.diversification[key])] for key, total in result.risk.items()
    ]
    charges = result.standard_formula
    rows.append(["Standard formula, life module", in_money(charges["life"]), ""])
    rows += [[f"  {key}", in_money(each), ""] for key, each in charges.items() if key != "life" and float(each)]
    rows.append(["Value on the best estimate", in_money(result.value), ""])
    return ReportTable("The whole portfolio", ["", "whole", "diversification"], rows)


def positions_table(result: PortfolioResult) -> ReportTable:
    keys = ("value", "standalone", "contribution", "added")
    rows: list[list[Entry]] = [
        [name, own["side"], *(in_money(own[key]) for key in keys)] for name, own in result.positions.items()
    ]
    note = "Contributions add up to the run-off VaR. Added is that VaR less the VaR without the position."
    header = ["position", "side", "value", "VaR alone", "contribution", "added"]
    return ReportTable("Each position, over the run-off", header, rows, [note], labels=2)


def price_tables(price: BuiltUpPrice, money: Money) -> list[ReportTable]:
    term, asked = price.term.replace("_", " "), price.assumptions
    parts: list[list[Entry]] = [
        [label, as_quoted(price.parts[key], price.term), in_money(price.values[key])] for key, label in PARTS.items()
    ]
    parts.append([term.capitalize(), as_quoted(price.price, price.term), ""])
    capital = f"{'marginal' if asked['marginal'] else 'stand-alone'} {_CAPITAL[asked['capital']]}"
    basis = f"{percent(asked['solvency_ratio'], 0)} of the {capital}"
    basis = f"all that the taker can lose beyond the price, and less than {basis}" if price.capital_limited else basis
    notes = [
        f"It earns {percent(asked['target_return'])} a year above the risk-free rate on the capital held. "
        + _capital_in_words(price, basis, money),
        range_in_words(price, money),
    ]
    others = [*price.principles.items(), *(("as asked", row) for row in price.returns)]
    returns: list[list[Entry]] = [
        [label, as_quoted(row["price"], price.term), in_percent(row["return_on_capital"])] for label, row in others
    ]
    return [
        ReportTable(f"The {term} for {price.name}, in {money.label}", ["", term, "present value"], parts, notes),
        ReportTable(f"What other prices for {price.name} would earn", ["", term, "return on capital"], returns),
    ]


def _capital_in_words(price: BuiltUpPrice, basis: str, money: Money) -> str:
    held = [Estimate(*row) for row in price.capital.to_numpy()]
    if held[0].value:
        return f"Today that is {amount(held[0], money)}: {basis}."
    year = max(range(len(held)), key=lambda at: held[at].value)
    later = f"today, and peaks at {amount(held[year], money)} in year {year}" if year else "in every year"
    return f"That is {basis}. It is nil {later}."


def _as_traded(price: BuiltUpPrice, money: Money) -> str:
    traded = price.principles["as traded"]
    start = f"At the deal's {price.term.replace('_', ' ')} of {_quoted(traded['price'], price, money)}"
    if (earned := traded["return_on_capital"]) is None:
        return f"{start} there is no return to measure, because it needs no capital."
    return f"{start} that return is {percent(earned)}."


def _quoted(figure: Figure, price: BuiltUpPrice, money: Money) -> str:
    return amount(figure, money) if price.term == Term.PREMIUM else shown(as_quoted(figure, price.term), money)


def range_in_words(price: BuiltUpPrice, money: Money) -> str:
    """The prices at which both sides gain."""
    least, most = (_quoted(each, price, money) for each in (price.least, price.most))
    kept = _HEDGER_KEEPS[price.assumptions["hedger_keeps"]]
    if price.most is None:
        return f"The taker covers its costs at {least}. What the hedger can pay needs a book with Solvency II figures."
    verdict = "Both sides gain between the two." if price.both_gain else "No price suits both sides."
    return f"The taker covers its costs at {least}, and the hedger keeps its {kept} at {most}. {verdict}"


def portfolio_page(result: PortfolioResult) -> str:
    about, money, portfolio = result.assumptions, portfolio_money(result), result.portfolio
    general = {key: part for key, part in about.items() if key not in ("populations", "positions")}
    listing: dict[str, Mapping[str, Any]] = {"Assumptions": general}
    listing |= {f"Population: {name}": own for name, own in about["populations"].items()}
    for name, own in about["positions"].items():
        listing[f"Position: {name}"] = own | {"mortality": _unlisted_mortality(own["mortality"], about["populations"])}
    listing[f"The portfolio ({portfolio.name})"] = portfolio.written
    names = {*result.positions, *about["populations"], *names_in(about)}
    tables = [ReportTable(title, (), listed(values, names), labels=2) for title, values in listing.items()]
    tested = [Tested.of(each, about["simulation"]["seed"]) for each in result._fitted]
    broken = failures(tested)
    last = remarks([*result.warnings, *broken], result.notes)
    last += ["Rates are decimals here, and amounts are in full.", *tables]
    chapters = [
        Chapter("Summary", "Summary", _opening(result, money, broken)),
        Chapter("Prices", "Prices", [block for price in result.prices.values() for block in _price(price, money)]),
        Chapter("Positions", "Positions", _positions(result, money)),
        Chapter("Validation", "Validation", [block for own in tested for block in backtested(own)]),
        Chapter("Warnings and assumptions", "Assumptions", last),
    ]
    paths = [*about["checksums"], *(each.deal for each in portfolio.tables.positions)]
    return page(
        [chapter for chapter in chapters if chapter.blocks],
        money,
        result.positions,
        paths,
        title=portfolio.tables.title or portfolio.name,
        kicker=f"Longevity risk transfer · a risk taker's portfolio · valued on {about['valuation_date']}",
        footer=f"seed {about['simulation']['seed']} · portfolio.json holds these figures unrounded.",
    )


def _unlisted_mortality(own: Mapping[str, Any], populations: Mapping[str, Mapping[str, Any]]) -> Mapping[str, Any]:
    """A position's mortality, less what a population with the same model has listed already."""
    for name, model in populations.items():
        if all(plain(own.get(key)) == plain(part) for key, part in model.items() if key != "deal"):
            return {"model": f"that of {name}"} | {key: part for key, part in own.items() if key not in model}
    return own


def _opening(result: PortfolioResult, money: Money, broken: Sequence[str]) -> list[Block]:
    made_up = with_code(result.notes, Code.MADE_UP)
    blocks: list[Block] = [Points(made_up, caution=True)] if made_up else []
    text = (
        f"With 99.5% confidence under the model, the portfolio loses no more than {amount(result.run_off_var, money)} "
        "over its run-off, measured from the mean."
    )
    if len(result.positions) > 1:
        text += f" Diversification lowers that figure by {amount(result.diversification['run_off_var'], money)}."
    for price in result.prices.values():
        own = Money(money.unit, price.currency)
        blocks.append(
            f"To earn {percent(price.assumptions['target_return'])} a year above the risk-free rate on its capital, "
            f"“{price.name}” needs a {price.term.replace('_', ' ')} of {_quoted(price.price, price, own)}. "
            f"{_as_traded(price, own)} {range_in_words(price, own)}"
        )
    # A price is the decision, so it comes before the risk.
    blocks.append(" ".join([text, *broken]))
    doubts = [note for note in result.notes if getattr(note, "severity", None) == Severity.CAUTION]
    cautions = [*result.warnings, *(note for note in doubts if note not in made_up), *broken]
    on_tails = [*with_code(cautions, Code.FEW_SCENARIOS), *with_code(cautions, Code.NO_BASIS_RISK), *broken]
    table = whole_table(result)
    rows = []
    for at, row in enumerate(table.rows):
        marks = [number for number, each in enumerate(cautions, 1) if at < len(result.risk) or each not in on_tails]
        rows.append([replace(entry, marks=marks) if isinstance(entry, Cell) else entry for entry in row])
    meanings = [
        "Amounts are present values. ± is the Monte Carlo standard error of "
        f"{result.assumptions['simulation']['scenarios']:,} scenarios; "
        "it says nothing of the risk that the model is wrong.",
        "Diversification is the sum of the positions alone, less the whole. A one-year loss is from the best estimate.",
    ]
    return [*blocks, replace(table, rows=rows, cautions=without_cells(cautions, is_note=True)), Points(meanings)]


def _positions(result: PortfolioResult, money: Money) -> list[Block]:
    count, blocks = len(result.positions), list[Block]([positions_table(result)])
    if 1 < count <= _MOST_DRAWN:
        caption = f"A negative contribution offsets the other positions. {WHISKERS}"
        height = 2.2 + 0.3 * count
        blocks += [
            Chart(lambda ax: in_unit(result.plot(ax), "x", money, "99.5% loss from the mean"), caption, height=height),
            Chart(result.plot_correlations, "Negative correlations are natural hedges.", count < 4, height + 0.8),
        ]
    return blocks


def _price(price: BuiltUpPrice, money: Money) -> list[Block]:
    # A price is in its deal's currency, which need not be the portfolio's.
    own = Money(money.unit, price.currency)
    parts, others = (replace(table, money=own) for table in price_tables(price, own))
    chart = Chart(price.plot, WHISKERS)
    return [Heading(price.name), replace(parts, title=parts.title.removesuffix(f", in {own.label}")), chart, others]


def portfolio_files(result: PortfolioResult) -> dict[str, bytes | str]:
    files: dict[str, bytes | str] = {
        "report.html": portfolio_page(result),
        "positions.csv": csv_text(result.to_frame().reset_index()),
    }
    height = max(4.0, 0.3 * len(result.positions))
    with own_style():
        for name, draw in (("positions", result.plot), ("correlations", result.plot_correlations)):
            files[f"{name}.png"] = render(draw(new_figure(7.0, height).add_subplot()))
        for number, price in enumerate(result.prices.values(), 1):
            files[f"price-{number}.png"] = render(price.plot())
    return files
