"""A deal's or a sweep's results as a few small tables of text, for the terminal."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any

from hedging.capital.balance_sheet import BalanceSheet
from hedging.capital.counterparty import ASSUMED
from hedging.capital.regulation import CONFIDENCE
from hedging.capital.result import CapitalResult
from hedging.deal.result import DealResult
from hedging.deal.sweeps import Case, Sweep
from hedging.instruments.forwards import QForward
from hedging.pricing.principles import CostOfCapital, Principle
from hedging.pricing.quote import Quote
from hedging.report.chapters import book, capital, contracts, risk, scheme, sensitivities
from hedging.report.chapters.words import HAIRCUT_PARTS, METHODS, ONE_YEAR_PARTS, SOURCES
from hedging.report.charts import short_names
from hedging.report.document import (
    Cell,
    Entry,
    Figure,
    Money,
    ReportTable,
    as_quoted,
    as_size,
    in_money,
    in_percent,
    shown,
)
from hedging.report.populations import beside_the_model
from indices.models.window import spans

COLUMNS = 100
_RUN_OFF_VAR = f"{CONFIDENCE:.1%} run-off VaR"


@dataclass(frozen=True)
class Panel:
    """A titled table of text, with notes below it. The first ``text_columns`` are labels, the rest figures."""

    title: str = ""
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()
    text_columns: int = 1


def deal_summary(result: DealResult, details: bool = False) -> list[Panel]:
    """What ``longevity quote`` prints: one screen, the ``details`` if wanted, and whatever else the deal asked for."""
    money, labels = Money.of(result), short_names(result.quotes)
    panels = [_about(result, money), *(panels_of(_headline(result), money, labels) if result.quotes else [])]
    # With no hedge to compare, the book's capital is all that there is to show.
    if (result.basis and details) or (result.capital and not result.quotes):
        panels += panels_of(_details(result, money), money, labels)
    for table in _optional_tables(result):
        unit = table.unit(money)
        titled = table if unit in ("", money.label) else replace(table, title=f"{table.title}, in {unit}")
        panels += panels_of(titled, money, labels)
    panels += [Panel(notes=[f"{label} is {name}" for name, label in labels.items() if label != name])]
    notes = [*_on_prices(result), *_on_capital(result), *result.notes]
    if result.basis and not details:
        notes.append("Add --details for the sources of risk and the capital by each method.")
    return [panel for panel in (*panels, Panel(notes=notes)) if panel.rows or panel.notes]


def _on_capital(result: DealResult) -> list[str]:
    """The gist of the notes on capital, which the report gives in full."""
    if result.capital is None or not result.quotes:
        return []
    notes = ["Capital freed is net of the haircut and counterparty risk. Recognition is the supervisor's decision."]
    if _has_two_readings(result):
        notes.append(
            "The ratio lets derivatives free risk margin, but the rules name only reinsurance: see the last row."
            if result.capital.assumptions["derivatives_in_risk_margin"]
            else "The ratio lets only reinsurance free risk margin. The last row lets derivatives free it too."
        )
    if BalanceSheet(**result.deal.tables.capital.balance_sheet.given("made_up")).longevity_alone:
        notes.append("No balance sheet was given, so the SCR and the risk margin are for this book's longevity alone.")
    if any(ASSUMED.name in result.capital[name].solvency.counterparties for name in result.quotes):
        notes.append(f"A hedge with no counterparty is taken to have one of credit step {ASSUMED.credit_step}.")
    return notes


def _has_two_readings(result: DealResult) -> bool:
    """Whether the solvency ratio of some hedge depends on whether a derivative frees risk margin."""
    if (capital := result.capital) is None or capital.standing.ratio is None:
        return False
    parties = (party for name in result.quotes for party in capital[name].solvency.counterparties.values())
    return any("derivative" in party["kind"] for party in parties)


def _on_prices(result: DealResult) -> list[str]:
    if not any(isinstance(contract, QForward) for contract in result.setup.contracts.values()):
        return []
    return ["In a q-forward the hedger receives the fixed rate, so a risk loading lowers that rate."]


def _optional_tables(result: DealResult) -> list[ReportTable]:
    tables = [
        scheme.funding(result),
        contracts.implied(result),
        book.on_tables(result),
        contracts.collateral(result),
        sensitivities.model_risk(result),
        sensitivities.bumps(result) if result.deal.tables.sensitivities else None,
    ]
    if (basis := result.basis) is not None:
        tables += [risk.removed(basis.effectiveness)] if result.deal.tables.combinations else []
        tables += risk.analyses(basis)
    if (held := result.capital) is not None:
        tables += [capital.relief(held.combinations) if held.combinations else None]
        tables += [capital.by_age(held.by_age) if held.by_age else None]
    return [table for table in tables if table]


def panels_of(table: ReportTable, money: Money, labels: Mapping[str, str] = MappingProxyType({})) -> list[Panel]:
    """A table as text, in as many parts as it takes to fit the screen."""

    def lines(part: ReportTable) -> list[list[str]]:
        rows = [part.header or [""] * len(part.rows[0]), *part.rows]
        return [[labels.get(text := shown(entry, money), text) for entry in row] for row in rows]

    widths = [max(map(len, "\n".join(column).split("\n"))) + 2 for column in zip(*lines(table), strict=True)]
    parts = table.split(widths, COLUMNS + 2)
    return [Panel(part.title, lines(part)[0], lines(part)[1:], part.notes, part.labels) for part in parts]


def _sets_own_rates(result: DealResult) -> bool:
    """Whether the book's mortality is more than the population's and a fitted basis, which the first line names."""
    book, section = result.setup.book, result.deal.tables.book
    assert book is not None
    assert section is not None
    multiples = book.mortality_multiple != 1 or book.bands or "mortality_multiple" in book.members.frame
    return bool(book.table or book.groups or section.basis or multiples)


def _about(result: DealResult, money: Money) -> Panel:
    tables, window, book = result.deal.tables, result.setup.window.data, result.setup.book
    model = result.setup.market.scenarios.assumptions()
    left_out = result.setup.window.left_out
    any_observed = not set(left_out).isdisjoint(result.setup.population.years.tolist())
    lines = [
        f"Mortality: {model['model']} ({model['method']}) on {window.name}"
        + (", with what-ifs" if tables.model.what_ifs else "")
        + (", times a basis fitted to the book's experience" if tables.book and tables.book.observed else ""),
        f"{'Fitted' if tables.model.is_fitted else 'History, for the index'}: "
        f"ages {spans(window.ages)}{' (chosen)' if tables.population.ages is None else ''}, "
        f"years {spans(window.years)}{' (chosen)' if tables.population.years is None else ''}"
        + (f"; {spans(left_out)} left out" if any_observed else "")
        + (
            f"; extended down to age {result.setup.window.first_age}"
            if result.setup.window.extended is not None and tables.model.is_fitted
            else ""
        ),
        *(f"{label}: {text}" for label, text in beside_the_model(result.setup).items()),
        f"Pricing: {_pricing(result.principle)}",
    ]
    if book is not None:
        read, value = book.assumptions(), result.liability
        lines += [
            f"Book: {read['lives']:,} lives with pensions of {read['total_pension']:,.0f} a year, {read['increases']}",
            *([f"Book's mortality: {read['mortality']}"] if _sets_own_rates(result) else []),
            f"Best estimate {money(value['best_estimate'])}, mean {money(value['mean'])}, "
            f"standard deviation {money(value['sd'])}",
        ]
    if result.working is not None:
        lines.append(f"Active and disabled members, valued apart and not hedged: {money(result.working.value)}")
    if result.capital is not None:
        lines.append(_with_no_hedge(result.capital, money))
    lines += [
        f"Present values in {money.label}; ± is the Monte Carlo standard error of "
        f"{result.outcomes.simulation.scenarios:,} scenarios, seed {tables.simulation.seed}."
    ]
    return Panel(f"{tables.valuation.title or result.deal.name}, valued on {tables.valuation.date}", notes=lines)


def _pricing(principle: Principle) -> str:
    if type(principle) is not CostOfCapital:
        return str(principle)
    return (
        f"built up from expected payments and a {principle.rate * 100:.4g}% cost of capital, with no expenses or profit"
    )


def _with_no_hedge(capital: CapitalResult, money: Money) -> str:
    before = capital.standing
    parts = [f"{_RUN_OFF_VAR} {money(tail)}"] if (tail := capital.unhedged.get("run_off_var")) is not None else []
    parts += [f"SCR {money(before.scr)}", f"risk margin {money(before.risk_margin)}"]
    parts += [] if before.ratio is None else [f"solvency ratio {in_percent(before.ratio).text(money)}"]
    return f"With no hedge: {', '.join(parts)}"


def _fee_on_best_estimate(quote: Quote) -> Entry:
    """A swap's fee as if its fixed leg were the best estimate."""
    traded = quote.fair if quote.agreed is None else quote.agreed
    return as_quoted(quote.figures.get("fee_on_best_estimate", traded), quote.term) if quote.term == "fee" else ""


def _headline(result: DealResult) -> ReportTable:
    """What each hedge costs, what risk it removes and what capital it frees."""
    quotes = list(result.quotes.values())
    rows: list[list[Entry]] = []

    def row(label: str, cells: Sequence[Entry] = ()) -> None:
        rows.append([label, *(cells or [""] * len(quotes))])

    row("What it costs", [quote.term.replace("_", " ") for quote in quotes])
    row("  fair price", [as_quoted(quote.fair, quote.term) for quote in quotes])
    row("  with no risk loading", [as_quoted(quote.fair_best_estimate, quote.term) for quote in quotes])
    if any(quote.agreed is not None for quote in quotes):
        row("  agreed", ["at fair" if q.agreed is None else as_quoted(q.agreed, q.term) for q in quotes])
        row("  value at those terms", [in_money(quote.value) for quote in quotes])
    if any("fee_on_best_estimate" in quote.figures for quote in quotes):
        row("  fee on the best estimate", [_fee_on_best_estimate(quote) for quote in quotes])
    if any("members" in quote.terms for quote in quotes):
        row("  members covered", ["some" if "members" in quote.terms else "" for quote in quotes])
    row("  notional or share", [as_size(q.notional, result.outcomes.hedge(q.name)) for q in quotes])
    row("  expected cost", [in_money(quote.cost) for quote in quotes])
    if result.basis is not None:
        row("What risk it removes")
        row("  share of variance removed", [in_percent(quote.variance_reduction) for quote in quotes])
    if (capital := result.capital) is not None:
        held = [capital[quote.name] for quote in quotes]
        after = [each.solvency for each in held]
        if "run_off_var" in capital.unhedged:
            row(f"  {_RUN_OFF_VAR} removed", [in_money(each.relief["run_off_var"]) for each in held])
        row("What capital it frees")
        row("  haircut for basis risk", [in_percent(each.haircut) for each in held])
        row("  SCR released", [in_money(each.scr_released) for each in after])
        row("  risk margin released", [in_money(each.risk_margin_released) for each in after])
        if capital.standing.ratio is not None:
            row("  solvency ratio after the cost", [in_percent(each.after.ratio) for each in after])
            # This reading of the rules can decide whether a hedge lifts the ratio at all, so it stays in view.
            if _has_two_readings(result):
                counted = capital.assumptions["derivatives_in_risk_margin"]
                key = f"ratio_{'without' if counted else 'with'}_derivatives_in_risk_margin"
                label = "    if only reinsurance frees margin" if counted else "    if derivatives free margin too"
                row(label, [in_percent(getattr(each, key)) for each in after])
    return ReportTable("", ["", *result.quotes], rows)


def _details(result: DealResult, money: Money) -> ReportTable:
    """The variance by its source, the longevity capital by each method, and the haircut by its cause."""
    names, notes = list(result.quotes), []
    rows: list[list[Entry]] = []

    def row(label: str, cells: Sequence[Entry] = (), unhedged: Entry = "") -> None:
        rows.append([label, unhedged, *(cells or [""] * len(names))])

    if result.basis is not None:
        split = result.basis.split
        row("Variance left")
        for source, label in SOURCES.items():
            if split.unhedged[source].value or source in ("structure", "chance"):
                shares = [in_percent(split.hedged[name][source]) for name in names]
                row(f"  {label}", shares, in_percent(split.unhedged[source]))
    if (capital := result.capital) is not None:
        held = [capital[name] for name in names]
        row("Longevity capital", ["relief"] * len(names), "held")
        for method, amount in capital.unhedged.items():
            row(f"  {METHODS[method]}", [in_money(each.relief[method]) for each in held], in_money(amount))
            if method == "one_year_var" and (year := capital.one_year):
                row("  one-year VaR, all risks", [in_money(year.relief[name]) for name in names], in_money(year.total))
                parts = (f"{ONE_YEAR_PARTS[key]} {money(part)}" for key, part in year.parts.items() if key != "trend")
                notes.append(f"One-year parts: {', '.join(parts)}.")
        if names:
            notes.append("Capital relief is shown before the haircut for basis risk.")
            row("Haircut for basis risk", [in_percent(each.haircut) for each in held])
            for part, label in HAIRCUT_PARTS.items():
                causes = [each.haircut_parts.get(part) for each in held]
                if any(cause is not None and (float(cause) or part == "structure") for cause in causes):
                    row(f"  {label}", ["" if cause is None else in_percent(cause) for cause in causes])
    return ReportTable("", ["", "no hedge", *names], rows, notes)


_SWEEP_COLUMNS: Mapping[str, tuple[str, Callable[[Figure], Cell]]] = {
    "best_estimate": ("best\nestimate", in_money),
    "cost": ("cost", in_money),
    "variance_reduction": ("variance\nremoved", in_percent),
    "relief_standard_formula": ("relief, std\nformula", in_money),
    "scr_released": ("SCR\nreleased", in_money),
    "risk_margin_released": ("risk margin\nreleased", in_money),
    "solvency_ratio": ("solvency\nratio", in_percent),
    "funding_level": ("funding\nlevel", in_percent),
    "deficit_at_risk": ("deficit\nat risk", in_money),
}


def sweep_summary(result: Sweep) -> list[Panel]:
    """What ``longevity sweep`` prints: the cases of each hedge that the grid moves."""
    first, keys, labels = result.cases[0], list(result.grid), short_names(result.hedges)
    sizes = [first.book["best_estimate"]] if first.book else [abs(own["cost"].value) for own in first.hedges.values()]
    money = Money.suited_to(max(map(float, sizes)), result.deal.tables.valuation.currency)
    lines = [(name, *line) for name in result.hedges or [""] for line in _lines(result.cases, keys, name)]
    columns = {key: how for key, how in _SWEEP_COLUMNS.items() if any(row.get(key) is not None for *_, row in lines)}
    if result.hedges and len({case.book.get("best_estimate") for case in result.cases}) == 1:
        columns.pop("best_estimate", None)
    rows = [
        [labels.get(name, name), *settings, shown(as_quoted(row.get("fair"), row.get("term", "")), money)]
        + [shown(show(row.get(key)), money) for key, (_, show) in columns.items()]
        for name, settings, row in lines
    ]
    notes = [
        f"Amounts are present values in {money.label}; ± is the Monte Carlo standard error.",
        f"{len(result.cases)} cases took {result.simulations} simulation{'s' if result.simulations > 1 else ''}.",
        *dict.fromkeys(note for case in result.cases for note in case.figures["notes"]),
    ]
    header = ["hedge", *("\n".join(key.split(".")[-2:]) for key in keys), "fair", *(c[0] for c in columns.values())]
    if result.passed_over:
        notes.insert(2, f"{len(result.passed_over)} more could not be quoted. A warning gives each one's reason.")
    return panels_of(ReportTable("", header, rows, notes, 1 + len(keys)), money)


def _lines(cases: Sequence[Case], keys: Sequence[str], hedge: str) -> list[tuple[tuple[str, ...], dict[str, Any]]]:
    """A hedge's figures by settings. A key that makes no difference to it reads "any", and takes no more lines."""
    lines = {
        tuple(case.shown(key) for key in keys): {**case.book, **case.hedges.get(hedge, {})}
        for case in cases
        if hedge in case.hedges or not hedge
    }
    for at in range(len(keys)):
        merged = {(*settings[:at], "any", *settings[at + 1 :]): figures for settings, figures in lines.items()}
        same = all(merged[(*own[:at], "any", *own[at + 1 :])] == figures for own, figures in lines.items())
        lines = merged if same and len(merged) < len(lines) else lines
    return list(lines.items())
