"""The book, in totals alone."""

from itertools import pairwise

import numpy as np

from hedging.book.book import Book, increases_in_words, mortality_in_words
from hedging.book.entitlements import entitlements
from hedging.book.multistate import BENEFITS
from hedging.deal.result import DealResult
from hedging.report.chapters.mortality import life_expectancy
from hedging.report.chapters.words import capitalised, in_words
from hedging.report.charts import plot_pensions
from hedging.report.document import (
    Block,
    Chapter,
    Chart,
    Entry,
    Money,
    ReportTable,
    counted,
    in_full,
    in_money,
    in_percent,
)
from hedging.report.privacy import FEWEST_LIVES

_BAND = 10


def chapter(result: DealResult, money: Money) -> Chapter | None:
    if (book := result.setup.book) is None:
        return None
    value = result.liability
    names = {"best_estimate": "Best estimate", "mean": "Mean of the scenarios", "sd": "Standard deviation"}
    blocks: list[Block | None] = [
        f"The {'made-up ' if book.made_up else ''}book of {book.members.name}. "
        f"Payments are {book.frequency}, in {book.timing}, {increases_in_words(book)}. "
        f"Its mortality is {mortality_in_words(book)}. Only totals are shown.",
        _members(result, book),
        Chart(lambda ax: plot_pensions(ax, result, money), "On the central projection, undiscounted.", half=True),
        ReportTable(
            "Present value of the pensions",
            list(names.values()),
            [[in_money(value[key]) for key in names]],
            ["The best estimate is on the central projection. In a scenario each member has a random lifetime."],
            labels=0,
        ),
        *life_expectancy(result, book),
        on_tables(result),
        _working(result),
    ]
    return Chapter("The book", "Book", [block for block in blocks if block])


def _members(result: DealResult, book: Book) -> ReportTable:
    totals = book.to_frame()
    groups = [(capitalised(str(sex)), *row) for sex, row in zip(totals.index, totals.to_numpy(), strict=True)]
    groups = groups if totals["lives"].min() >= FEWEST_LIVES else []
    groups += [*_by_age(result, book), ("All", *totals.sum())]
    rows: list[list[Entry]] = [[label, counted(float(lives)), in_full(float(paid))] for label, lives, paid in groups]
    note = f"Ages are at the nearest birthday. A group of fewer than {FEWEST_LIVES} lives is not shown apart."
    return ReportTable("Members", ["", "Lives", "Pensions a year"], rows, [note], half=True)


def _by_age(result: DealResult, book: Book) -> list[tuple[str, float, float]]:
    """Bands of age. One with too few lives joins its neighbour."""
    members = entitlements(book, result.setup.market.valuation_date)
    if members.dead.any() and members.count[members.dead].sum() < FEWEST_LIVES:
        return []
    ages, lives, pensions = (column[~members.dead] for column in (members.age, members.count, members.pension))
    edges: list[int] = []
    for edge in range(_BAND, 121, _BAND):
        below = lives[(ages < edge) & (ages >= max(edges, default=0))].sum()
        edges += [edge] if min(below, lives[ages >= edge].sum()) >= FEWEST_LIVES else []
    if not edges:
        return []
    inner = [f"Aged {low}–{high - 1}" for low, high in pairwise(edges)]
    labels = [f"Under {edges[0]}", *inner, f"{edges[-1]} and over"]
    band = np.searchsorted(edges, ages, side="right")
    rows = list(
        zip(labels, np.bincount(band, lives).tolist(), np.bincount(band, lives * pensions).tolist(), strict=True)
    )
    dead = members.count * members.dead
    return rows + ([("Recorded as dead", float(dead.sum()), float(dead @ members.pension))] if dead.any() else [])


def on_tables(result: DealResult) -> ReportTable | None:
    rows: list[list[Entry]] = [
        [name, in_money(on["value"]), in_percent(on["quantile"], 2)] for name, on in result.on_tables.items()
    ]
    return (
        ReportTable("The book on other tables", ["Table", "Value", "Enough in (share of scenarios)"], rows)
        if rows
        else None
    )


def _working(result: DealResult) -> ReportTable | None:
    if result.working is None:
        return None
    frame, amounts = result.working.to_frame(), [*BENEFITS, "total"]
    groups = dict(frame.iterrows()) if frame["lives"].min() >= FEWEST_LIVES else {}
    rows: list[list[Entry]] = [
        [capitalised(str(status)), counted(float(row["lives"])), *(in_money(float(row[key])) for key in amounts)]
        for status, row in (groups | {"all": frame.sum()}).items()
    ]
    header = ["", "Lives", *(capitalised(in_words(key)) for key in amounts)]
    note = "Valued on a multi-state table. They are not simulated or hedged, and no other figure here includes them."
    return ReportTable("Active and disabled members: present value by benefit", header, rows, [note])
