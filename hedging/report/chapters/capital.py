"""Longevity capital by method, and the bridge from the balance sheet before each hedge to that after it."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from hedging.capital.bridge import Solvency, SolvencyPosition, Step
from hedging.capital.by_age import CapitalByAge
from hedging.capital.one_year_parts import OneYearVar
from hedging.capital.result import CapitalResult, HedgeCapital
from hedging.deal.result import DealResult
from hedging.report.chapters.words import (
    HAIRCUT_PARTS,
    METHODS,
    MOST_SERIES,
    NO_HEDGE,
    ONE_YEAR_PARTS,
    capitalised,
    in_words,
)
from hedging.report.charts import WHISKERS, in_unit, plot_relief, retitle
from hedging.report.document import (
    Block,
    Chapter,
    Chart,
    Entry,
    Heading,
    Money,
    Points,
    ReportTable,
    as_quoted,
    in_money,
    in_percent,
    whole,
)
from indices.charts.style import Axes
from indices.estimate import Estimate

_MEANINGS = {
    "standard_formula": "Standard formula: every death probability is 20% lower.",
    "path": "0.5% path: the trend follows its 0.5% quantile in every year.",
    "one_year_var": "One-year VaR, trend: the 99.5% loss from one more year of the population's data and a refit.",
    "run_off_var": "Run-off VaR: the 99.5% loss over the whole run-off. It holds basis risk, so it takes no haircut.",
}
_YEARS = (0, 1, 5, 10, 20, 30)


def chapter(result: DealResult, money: Money) -> Chapter | None:
    if (capital := result.capital) is None:
        return None
    held = {**capital.hedges, **capital.combinations}
    blocks: list[Block] = [Points(capital.notes)]
    if releasing := {name: each.solvency for name, each in held.items() if _releases(each.solvency)}:
        blocks.append(_over_time(releasing))
    if 0 < len(releasing) <= MOST_SERIES:
        blocks.append(Chart(lambda ax: plot_relief(ax, result, releasing, money), "Bands are two standard errors."))
    for name, each in held.items():
        blocks += [Heading(f"Solvency bridge: {name}"), _bridge(each)]
        moves = any(float(step.own_funds) or float(step.scr) for step in each.solvency.bridge.values())
        blocks += [_waterfall(each.solvency, money)] if moves else []
    blocks += [Heading("Capital by method"), _by_method(capital, held)]
    if len(held) <= MOST_SERIES and (held or len(capital.unhedged) > 1):
        blocks.append(Chart(lambda ax: in_unit(capital.plot(ax), "y", money, "Capital"), WHISKERS))
    blocks += [_one_year(capital.one_year)] if capital.one_year else []
    if held:
        blocks += [relief(held), *_haircut_parts(held), _cost_of_relief(held), _break_even(held)]
    if (ages := capital.by_age) is not None:
        chart = Chart(lambda ax: ages.plot(ax).set_ylabel("Share of the best estimate"), WHISKERS)
        blocks += [Heading("Capital by age"), by_age(ages), chart]
    return Chapter("Capital", "Capital", blocks)


def _by_method(capital: CapitalResult, held: Mapping[str, HedgeCapital]) -> ReportTable:
    amounts = [(NO_HEDGE, capital.unhedged), *((name, each.capital) for name, each in held.items())]
    rows: list[list[Entry]] = [[name, *(in_money(row[key]) for key in capital.unhedged)] for name, row in amounts]
    header = ["Hedge", *(capitalised(METHODS[key]) for key in capital.unhedged)]
    return ReportTable(
        "Longevity capital, before any haircut", header, rows, [_MEANINGS[key] for key in capital.unhedged]
    )


def _one_year(year: OneYearVar) -> ReportTable:
    figures = {capitalised(ONE_YEAR_PARTS[part]): alone for part, alone in year.parts.items()}
    figures |= {"Diversification": year.diversification, "All risks": year.total}
    figures |= {f"Relief from {name}": relief for name, relief in year.relief.items()}
    rows: list[list[Entry]] = [[label, in_money(figure)] for label, figure in figures.items()]
    note = "The parts are independent. The base table's whole error is taken to come to light within the year."
    return ReportTable("One-year VaR, by risk", ["Risk", "99.5% loss"], rows, [note])


def relief(held: Mapping[str, HedgeCapital]) -> ReportTable:
    methods = list(next(iter(held.values())).relief)
    rows: list[list[Entry]] = [
        [name, in_percent(each.haircut), *(in_money(each.relief_after_haircut[key]) for key in methods)]
        for name, each in held.items()
    ]
    notes = [
        "The haircut is the share of the relief in the SCR that is not counted. Unless it is set by hand, index hedges "
        "release no larger a share of the capital than they remove of the book's 99% expected shortfall."
    ] * any(float(each.haircut) or each.haircut_parts for each in held.values())
    notes += [f"{name} holds {' and '.join(each.hedges)} together." for name, each in held.items() if each.hedges[1:]]
    header = ["Hedge", "Haircut", *(capitalised(METHODS[key]) for key in methods)]
    return ReportTable("Capital relief, after the haircut", header, rows, notes)


def _haircut_parts(held: Mapping[str, HedgeCapital]) -> list[ReportTable]:
    rows: list[list[Entry]] = [
        [name, *map(in_percent, (each.evidence["tail_risk_removed"], each.haircut, *each.haircut_parts.values()))]
        for name, each in held.items()
        if each.haircut_parts
    ]
    header = ["Hedge", "Tail risk removed", "Haircut", *map(capitalised, HAIRCUT_PARTS.values())]
    note = "A very large book with the population's own mortality would take the structural part too."
    return [ReportTable("The haircut by its cause", header, rows, [note])] if rows else []


def _cost_of_relief(held: Mapping[str, HedgeCapital]) -> ReportTable:
    rows: list[list[Entry]] = [
        [
            name,
            *map(in_money, (each.solvency.cost, each.solvency.scr_released, each.solvency.risk_margin_released)),
            in_money(each.solvency.after.counterparty),
            in_percent(each.solvency.implied_cost_of_capital),
        ]
        for name, each in held.items()
    ]
    header = ["Hedge", "Cost to own funds", "SCR released", "Risk margin released", "Counterparty capital"]
    note = (
        "The cost to own funds is measured from the best estimate, so it can differ from the expected cost. The "
        "implied cost of capital is that cost over the discounted SCR released in all years."
    )
    return ReportTable("What the capital costs", [*header, "Implied cost of capital"], rows, [note])


def _break_even(held: Mapping[str, HedgeCapital]) -> ReportTable:
    even = {name: each.solvency.break_even for name, each in held.items()}
    keys = {"traded": "Traded at", "own_funds": "Own funds unchanged", "surplus": "Own funds less SCR unchanged"}
    keys |= {"ratio": "Ratio unchanged"} if any(each.ratio is not None for each in even.values()) else {}
    rows: list[list[Entry]] = [
        [name, in_words(each.term), *(as_quoted(getattr(each, key), each.term) for key in keys)]
        for name, each in even.items()
    ]
    return ReportTable("Break-even prices", ["Hedge", "Quoted as", *keys.values()], rows, labels=2)


def _bridge(held: HedgeCapital) -> ReportTable:
    solvency = held.solvency
    before, after = solvency.before, solvency.after
    steps: dict[str, SolvencyPosition | Step] = {"before": before, **solvency.bridge, "after": after}
    columns = {"own_funds": "Own funds", "scr": "SCR"} | ({} if before.ratio is None else {"ratio": "Ratio"})

    def cell(figure: object, key: str) -> Entry:
        given = getattr(figure, key)
        return "" if given is None else in_percent(given) if key == "ratio" else in_money(given)

    rows = [[capitalised(in_words(name)), *(cell(step, key) for key in columns)] for name, step in steps.items()]
    return ReportTable("Each step's change", ["", *columns.values()], rows, held.notes, half=True)


def _waterfall(solvency: Solvency, money: Money) -> Chart:
    def draw(ax: Axes) -> None:
        solvency.plot(ax)
        if solvency.before.ratio is None or solvency.after.ratio is None:
            in_unit(retitle(ax, "Change in own funds less the SCR"), "y", money, "Change")
        else:
            retitle(ax, "Solvency ratio").set_ylabel("Own funds / SCR")
        # Half a page has no room for the steps' names side by side, or for the figures, which the table has.
        for figure in [text for text in ax.texts if text.get_gid() != "footnote"]:
            figure.remove()
        steps = [text.get_text().replace("-\n", "").replace("\n", " ") for text in ax.get_xticklabels()]
        ax.set_xticklabels(steps, rotation=35, ha="right", rotation_mode="anchor")

    return Chart(draw, WHISKERS, half=True, height=3.3)


def _releases(solvency: Solvency) -> bool:
    return bool(solvency.reference_scr["released"].any())


def _over_time(held: Mapping[str, Solvency]) -> ReportTable:
    years = [year for year in _YEARS if all(year in each.reference_scr.index for each in held.values())]

    def released(scr: pd.DataFrame, year: int) -> Entry:
        value, error = (float(scr[key][year]) for key in ("released", "released_se"))
        return in_money(Estimate(value, error) if error else value)

    rows = [[name, *(released(each.reference_scr, year) for year in years)] for name, each in held.items()]
    note = (
        "This is the SCR behind the risk margin, which leaves out market risk: before the hedge less after it, in "
        "money of each year. So today's figure can differ from the SCR released in the summary."
    )
    return ReportTable(
        "Relief over time", ["Hedge", *(f"Year {year}" if year else "Today" for year in years)], rows, [note]
    )


def by_age(found: CapitalByAge) -> ReportTable:
    methods = list(next(iter(found.capital.values())))
    rows = [[whole(age), *(in_percent(row[key], 2) for key in methods)] for age, row in found.capital.items()]
    title = f"Longevity capital as a share of an annuity's best estimate ({found.sex})"
    return ReportTable(title, ["Age", *(capitalised(METHODS[key]) for key in methods)], rows)
