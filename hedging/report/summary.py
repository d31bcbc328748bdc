"""A deal's or a sweep's results as a few small tables of text."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from hedging.deal.result import DealResult
from hedging.deal.sweeps import Sweep
from hedging.instruments.contract import Term
from hedging.pricing.sensitivity import LABELS
from hedging.report.figures import Money, number, percent
from indices.models.window import spans

METHODS = {
    "standard_formula": "standard formula",
    "path": "0.5% path",
    "one_year_var": "one-year VaR",
    "run_off_var": "run-off VaR",
}
_SOURCES = {
    "structure": "population trend",
    "population": "book's own drift",
    "level": "book's unsure level",
    "chance": "chance of who dies",
}


@dataclass(frozen=True)
class Panel:
    """A titled table of text, with notes below it. The first ``text_columns`` are labels, the rest figures."""

    title: str = ""
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()
    text_columns: int = 1


def money_of(result: DealResult) -> Money:
    sizes = [abs(outcome.best_estimate) for outcome in result.outcomes.series.values()]
    size = result.outcomes.liability.best_estimate if result.setup.book else max(sizes)
    return Money.suited_to(size, result.deal.tables.valuation.currency)


def deal_summary(result: DealResult) -> list[Panel]:
    """What ``longevity quote`` prints: one screen, and then whatever else the deal asked for."""
    money = money_of(result)
    asked = [
        _implied(result, money),
        _on_tables(result, money),
        _collateral(result, money),
        _model_risk(result, money),
        _sensitivities(result, money) if result.deal.tables.sensitivities else None,
        *_analyses(result),
    ]
    notes = Panel(notes=result.notes) if result.notes else None
    return [panel for panel in (_about(result, money), _hedges(result, money), *asked, notes) if panel]


def _about(result: DealResult, money: Money) -> Panel:
    tables, window, book = result.deal.tables, result.setup.window.data, result.setup.book
    model = result.setup.market.scenarios.assumptions()
    lines = [
        f"Mortality: {model['model']} ({model['method']}) on {window.name}, ages {spans(window.ages)}, "
        f"{spans(window.years)}{', with what-ifs' * bool(tables.model.what_ifs)}",
        f"Pricing: {result.principle}; {tables.simulation.scenarios:,} scenarios, seed {tables.simulation.seed}",
    ]
    if book is not None:
        read, value = book.assumptions(), result.liability
        lines += [
            f"Book: {read['lives']:,} lives with pensions of {read['total_pension']:,.0f} a year",
            f"Its value: best estimate {money(value['best_estimate'])}, mean {money(value['mean'])}, "
            f"standard deviation {money(value['sd'])}",
        ]
    if result.working is not None:
        lines.append(f"Active and disabled members, valued apart and not hedged: {money(result.working.value)}")
    lines.append(f"Amounts are present values in {money.label}; ± is the Monte Carlo standard error.")
    return Panel(f"{tables.valuation.title or result.deal.name}, valued on {tables.valuation.date}", notes=lines)


def _hedges(result: DealResult, money: Money) -> Panel:
    quotes, book = list(result.quotes.values()), result.setup.book is not None
    rows: list[list[str]] = []

    def row(label: str, cells: Sequence[str] = (), unhedged: str = "") -> None:
        rows.append([label, *[unhedged] * book, *(cells or [""] * len(quotes))])

    if quotes:
        row("Price, quoted as", [quote.term.replace("_", " ") for quote in quotes])
        row("  fair", [money.quoted(quote.fair, quote.term) for quote in quotes])
        row("  with no risk loading", [money.quoted(quote.fair_best_estimate, quote.term) for quote in quotes])
        if any(quote.agreed is not None for quote in quotes):
            row("  agreed", ["at fair" if q.agreed is None else money.quoted(q.agreed, q.term) for q in quotes])
            row("  value at those terms", [money(quote.value) for quote in quotes])
        row("  notional or share", [_size(result, quote.name, money) for quote in quotes])
        row("  expected cost", [money(quote.cost) for quote in quotes])
    if result.basis is not None:
        split = result.basis.split
        row("Variance removed", [percent(quote.variance_reduction) for quote in quotes])
        for source, label in _SOURCES.items():
            if split.unhedged[source].value or source in ("structure", "chance"):
                shares = [percent(split.hedged[quote.name][source]) for quote in quotes]
                row(f"  left: {label}", shares, percent(split.unhedged[source]))
    if (capital := result.capital) is not None:
        held = [capital[quote.name] for quote in quotes]
        row("Longevity capital", ["relief"] * len(quotes), "held")
        for method, amount in capital.unhedged.items():
            row(f"  {METHODS[method]}", [money(each.relief[method]) for each in held], money(amount))
        if quotes:
            row("  haircut for basis risk", [percent(each.haircut) for each in held])
            row("SCR released, net", [money(each.solvency.scr_released) for each in held])
            row("Risk margin released", [money(each.solvency.risk_margin_released) for each in held])
        if capital.standing.ratio is not None:
            row(
                "Solvency ratio", [percent(each.solvency.after.ratio) for each in held], percent(capital.standing.ratio)
            )
    return Panel("", ["", *["no hedge"] * book, *result.quotes], rows)


def _size(result: DealResult, name: str, money: Money) -> str:
    quote = result.quotes[name]
    if quote.terms.get("type") == "basket":
        return number(quote.notional, places=3) if float(quote.notional) < 1000 else money(quote.notional)
    in_money = quote.term == Term.FIXED_RATE or quote.terms.get("type") == "survivor-bond"
    return money(quote.notional) if in_money else percent(quote.notional, 0)


def _implied(result: DealResult, money: Money) -> Panel | None:
    if result.implied is None:
        return None
    rows = [
        [name, *(money.quoted(terms[key], result.quotes[name].term) for key in ("quoted", "fitted"))]
        for name, terms in result.implied.fit.items()
    ]
    title = f"Implied {result.principle.name.replace('-', ' ')}: {number(result.implied.parameter, places=5)}"
    return Panel(title, ["hedge", "quoted", "fitted"], rows)


def _on_tables(result: DealResult, money: Money) -> Panel | None:
    rows = [[name, money(on["value"]), percent(on["quantile"], 2)] for name, on in result.on_tables.items()]
    return (
        Panel("The book on other tables", ["table", "value", "enough in (share of scenarios)"], rows) if rows else None
    )


def _collateral(result: DealResult, money: Money) -> Panel | None:
    rows = [
        [name, f"{each.level:.1%}", *(money(figure) for figure in each.peaks().values())]
        for name, each in result.collateral.items()
    ]
    header = ["swap", "quantile", "experience, held", "experience, posted", "fee, posted"]
    return Panel("The hedger's collateral at its peak (money of that date)", header, rows) if rows else None


def _model_risk(result: DealResult, money: Money) -> Panel | None:
    if (risk := result.model_risk) is None:
        return None
    book = ["liability.best_estimate"] * (result.setup.book is not None)
    spread = {end: {name: ends[key] for name, ends in risk.spread.items()} for end, key in _ENDS.items()}
    rows = [
        [model, *(money(figures[key]) for key in book)]
        + [money.quoted(figures[f"hedges.{name}.fair"], quote.term) for name, quote in result.quotes.items()]
        for model, figures in {**risk.figures, **spread}.items()
    ]
    header = ["model", *["best estimate"] * len(book), *result.quotes]
    return Panel("Model risk: the fair terms of the contracts as struck", header, rows)


_ENDS = {"lowest": "low", "highest": "high"}


def _sensitivities(result: DealResult, money: Money) -> Panel | None:
    if (found := result.sensitivities) is None:
        return None
    columns = [*([found.liability] if found.liability else []), *found.hedges.values()]
    labels = {key: LABELS.get(key, f"  at {key.removeprefix('pv01_')[:-1]} years") for key in columns[0]}
    rows = [[label, *(number(column[key], places=0) for column in columns)] for key, label in labels.items()]
    header = ["", *["the book"] * bool(found.liability), *found.hedges]
    return Panel(f"Rise in best-estimate value, in {money.currency or 'money'}", header, rows)


def _analyses(result: DealResult) -> list[Panel]:
    """The optional results of basis risk and capital, as they display themselves."""
    shown = []
    if (basis := result.basis) is not None:
        shown += [basis.effectiveness] * bool(result.deal.tables.basis.together)
        shown += [part for name, part in vars(basis).items() if part and name not in ("effectiveness", "split")]
    if (capital := result.capital) is not None:
        shown += [*capital.combinations.values(), *filter(None, [capital.by_age])]
    panels = []
    for part in shown:
        table = part._display().reset_index()
        header = ["" if name == "index" else str(name) for name in table.columns]
        rows = [[f"{x:,.6g}" if isinstance(x, float) else str(x) for x in row] for row in table.itertuples(index=False)]
        panels.append(Panel(part._title(), header, rows))
    return panels


def sweep_summary(result: Sweep) -> list[Panel]:
    """What ``longevity sweep`` prints: a row for each case of each hedge that the grid moves."""
    first, keys = result.cases[0], list(result.grid)
    sizes = (
        [first.book["best_estimate"]] if first.book else [abs(hedge["cost"].value) for hedge in first.hedges.values()]
    )
    money = Money.suited_to(float(max(sizes)), result.deal.tables.valuation.currency)
    columns = {
        "best estimate": ("best_estimate", money),
        "cost": ("cost", money),
        "variance removed": ("variance_reduction", percent),
        "relief, std formula": ("relief_standard_formula", money),
        "SCR released": ("scr_released", money),
        "risk margin released": ("risk_margin_released", money),
        "solvency ratio": ("solvency_ratio", percent),
    }
    cells = [
        (case, name, {**case.book, **case.hedges.get(name, {})})
        for name in result.hedges or [""]
        for case in result.cases
        if name in case.hedges or not name
    ]
    if result.hedges and len({case.book.get("best_estimate") for case in result.cases}) == 1:
        del columns["best estimate"]
    columns = {label: how for label, how in columns.items() if any(row.get(how[0]) is not None for *_, row in cells)}
    rows = [
        [name, *(case.shown(key) for key in keys), money.quoted(row.get("fair"), row.get("term", ""))]
        + [show(row.get(key)) for key, show in columns.values()]
        for case, name, row in cells
    ]
    notes = [
        f"Amounts are present values in {money.label}; ± is the Monte Carlo standard error.",
        f"{len(result.cases)} cases took {result.simulations} simulation{'s' * (result.simulations > 1)}.",
        *dict.fromkeys(note for case in result.cases for note in case.figures["notes"]),
    ]
    return [Panel("", ["hedge", *keys, "fair", *columns], rows, notes, 1 + len(keys))]
