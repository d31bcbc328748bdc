"""The risk that each hedge removes, and why the rest stays."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from hedging.basis.design import Design, Frontier
from hedging.basis.hindsight import LookBack
from hedging.basis.measures import Measure
from hedging.basis.reduction import Effectiveness, period
from hedging.basis.split import RiskSplit, SizeEffect
from hedging.deal.basis import BasisResult
from hedging.deal.result import DealResult
from hedging.report.chapters.words import MOST_SERIES, NO_HEDGE, SOURCES, capitalised, index_hedges
from hedging.report.charts import in_unit, legend_beside
from hedging.report.document import (
    Block,
    Cell,
    Chapter,
    Chart,
    Entry,
    Heading,
    Money,
    ReportTable,
    Unit,
    counted,
    in_full,
    in_money,
    in_percent,
    whole,
)

_PER_CHART, _BARS = 5, 24


def chapter(result: DealResult, money: Money) -> Chapter | None:
    if (basis := result.basis) is None:
        return None
    names, blocks = list(basis.effectiveness.removed), list[Block]([removed(basis.effectiveness)])
    # A hedge that leaves no risk has no distribution to draw.
    risky = [name for name in names if float(basis.split.hedged[name]["removed"]) < 1 - 1e-9]
    for first in range(0, len(risky), _PER_CHART):
        plot = partial(basis.effectiveness.plot, hedges=risky[first : first + _PER_CHART])
        blocks.append(
            Chart(plot, "The narrower the curve, the less risk is left. A hedge's cost is left out.", height=3.5)
        )
    blocks += [Heading("Why the rest stays" if risky else "Where the risk comes from"), _split(basis.split)]
    if risky and len(names) <= _BARS:
        caption = "An index hedge can remove only the population's trend." if index_hedges(result) else "By source."
        blocks.append(Chart(basis.split.plot, caption, height=2.8 + 0.22 * len(names)))
    if asked := analyses(basis):
        blocks += [Heading("Further analyses"), *asked, *_charts(basis, money)]
    return Chapter("Risk removed", "Risk", blocks)


def analyses(basis: BasisResult) -> list[ReportTable]:
    """The tables that a deal has only if it asks for them."""
    tables = [
        basis.at_horizon and removed(basis.at_horizon),
        basis.by_size and _sizes(basis.by_size),
        basis.design and _design(basis.design),
        basis.frontier and _frontier(basis.frontier),
        basis.look_back and _look_back(basis.look_back),
    ]
    return [table for table in tables if table]


def _charts(basis: BasisResult, money: Money) -> list[Chart]:
    charts, few = [], len(basis.effectiveness.removed) <= MOST_SERIES
    if basis.by_size and few:
        charts.append(
            Chart(legend_beside(basis.by_size.plot), "In a small book, idiosyncratic risk outweighs trend risk.")
        )
    if basis.design:
        charts.append(Chart(basis.design.plot, "The designed hedge, on scenarios that the optimiser did not see."))
    if frontier := basis.frontier:
        charts.append(
            Chart(lambda ax: in_unit(frontier.plot(ax), "x", money, "Cost"), "The best design for each budget.")
        )
    if basis.look_back and few:
        charts.append(
            Chart(
                legend_beside(basis.look_back.plot), "Each hedge as it would have been struck then, on what followed."
            )
        )
    return charts


def _measure(assumptions: Mapping[str, Any]) -> str:
    return f"{Measure(assumptions['measure']).label(assumptions['level'])} {period(assumptions['horizon'])}"


def removed(found: Effectiveness) -> ReportTable:
    assumptions = found.assumptions
    header = ["Hedge", *(capitalised(Measure(key).label(assumptions["level"])) for key in found.unhedged)]
    rows: list[list[Entry]] = [[name, *map(in_percent, row.values())] for name, row in found.removed.items()]
    notes = ["Each share is 1 − hedged risk / unhedged risk. Risk is measured from the mean."]
    notes += [f"{name} holds {' and '.join(hedges)} together." for name, hedges in assumptions["combinations"].items()]
    return ReportTable(f"Risk removed {period(assumptions['horizon'])}", header, rows, notes)


def _split(split: RiskSplit) -> ReportTable:
    rows: list[list[Entry]] = [
        [name, *(in_percent(shares[key]) for key in ("removed", *SOURCES))]
        for name, shares in [(NO_HEDGE, split.unhedged), *split.hedged.items()]
    ]
    header = ["Hedge", "Removed", *(f"Left: {label}" for label in SOURCES.values())]
    note = (
        "Each row adds up to 100%. Population basis risk is the book's mortality drifting from the population's. "
        "Base-table risk is the error in its estimated level, and idiosyncratic risk is the chance of who dies when."
    )
    return ReportTable("Shares of the unhedged variance", header, rows, [note])


def _sizes(found: SizeEffect) -> ReportTable:
    names = list(next(iter(found.removed.values())))
    rows = [[counted(lives), *(in_percent(row[name]) for name in names)] for lives, row in found.removed.items()]
    return ReportTable("Variance removed, by size of book", ["Lives", *names], rows)


def _design(design: Design) -> ReportTable:
    rows: list[list[Entry]] = [
        [f"Size of {name}", Cell(size, Unit.MULTIPLE, 3) if abs(size.value) < 100 else in_full(size)]
        for name, size in design.notionals.items()
    ]
    rows += [
        ["Expected cost", in_full(design.cost)],
        ["Risk removed, on unseen scenarios", in_percent(design.removed)],
        ["Risk removed, on the scenarios optimised on", in_percent(design.removed_in_sample)],
    ]
    note = "A size is a notional or a share. A negative one is the other side of the contract."
    return ReportTable(f"The design that minimises the {_measure(design.assumptions)}", ["", "Value"], rows, [note])


def _frontier(frontier: Frontier) -> ReportTable:
    rows: list[list[Entry]] = [
        [in_money(budget), ", ".join(one.notionals) or "none", in_money(one.cost), in_percent(one.removed)]
        for budget, one in frontier.designs.items()
    ]
    header = ["Budget", "Hedges held", "Expected cost", "Removed, on unseen scenarios"]
    return ReportTable(f"Cost against the {_measure(frontier.assumptions)}", header, rows, labels=2)


def _look_back(found: LookBack) -> ReportTable:
    shares = found.removed
    rows: list[list[Entry]] = [
        [whole(start), in_percent(found.loss[start], 2), *(in_percent(left[name], 2) for name in shares)]
        for start, left in found.left.items()
    ]
    rows.append(["Squared loss removed", "", *map(in_percent, shares.values())])
    note = "Shares of the best estimate, before cost. The periods are few and overlap: a record, not an estimate."
    title = f"Looking back: the loss after {found.assumptions['years']} years"
    return ReportTable(title, ["Last year known", NO_HEDGE, *shares], rows, [note])
