"""A deal's settlement as tables of text, and as the files that ``--out`` writes."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from hedging.deal.settle import DealSettlement
from hedging.report.summary import Panel
from hedging.settlement.collateral import CollateralCall
from hedging.settlement.correction import Correction
from hedging.settlement.mark import Mark
from hedging.settlement.settling import Account, Statement
from indices.charts.style import render
from indices.estimate import formatted
from indices.files.writing import csv_text
from indices.models.window import spans

_LINES = 36
_RATES = ("agreed", "q", "survival", "rate")
_HEADERS = {"agreed": "fee or fixed rate"}
_OBSERVED = {"fee": "pensions", "fixed_rate": "index"}


def settlement_summary(result: DealSettlement) -> list[Panel]:
    """What ``longevity settle`` prints. A note that several parts share is said once."""
    valuation = result.deal.tables.valuation
    heading = f"{valuation.title or result.deal.name}, struck on {valuation.date}"
    side = f"Amounts are in {valuation.currency or 'money'}, from the hedger's side: a negative one is paid."
    panels = [Panel(heading, notes=[side])]
    panels += _statement(result.statement) if result.statement else []
    panels += _correction(result.correction) if result.correction else []
    panels += [_mark(result.mark)] if result.mark else []
    panels += [_call(result.collateral)] if result.collateral else []
    parts = result.statement, result.correction, result.mark, result.collateral, result
    notes = [note for part in parts if part for note in part.notes]
    return [*panels, Panel(notes=list(dict.fromkeys(notes)))]


def settlement_files(result: DealSettlement) -> dict[str, bytes | str]:
    files: dict[str, bytes | str] = {"settlement.json": json.dumps(result.to_dict(), indent=1, allow_nan=False)}
    tables: dict[str, pd.DataFrame] = {}
    # A hedge's number keeps apart names that differ only in what a file name cannot hold.
    stems = {
        hedge.label: f"{at}-{re.sub(r'[^A-Za-z0-9]+', '-', hedge.label).strip('-')[:40]}"
        for at, hedge in enumerate(result.deal.tables.hedges, 1)
    }
    if statement := result.statement:
        tables["statement"] = statement.to_frame()
        for name, account in statement.hedges.items():
            lines = {"payments": account.payments, "true_up": account.true_up, **account.workings}
            tables |= {f"{stems[name]}-{key.replace('_', '-')}": table for key, table in lines.items() if len(table)}
            if len(account.payments) + len(account.true_up) > 1:
                files[f"{stems[name]}.png"] = render(statement.plot(hedge=name))
    if correction := result.correction:
        tables["correction"] = correction.changes
        tables |= {f"{stems[name]}-fixed-leg": leg for name, leg in correction.fixed_legs.items()}
        files["correction.png"] = render(correction.plot())
    if result.mark:
        tables["mark"], files["mark.png"] = (
            result.mark.to_frame(),
            render(result.mark.plot()),
        )
    if result.collateral:
        tables["collateral"] = result.collateral.to_frame()
    return files | {f"{name}.csv": csv_text(table) for name, table in tables.items()}


def _table(title: str, frame: pd.DataFrame, notes: list[str] | None = None, text_columns: int = 1) -> Panel:
    def cell(column: str, value: Any) -> str:
        if not isinstance(value, float):
            return str(value)
        return "" if pd.isna(value) else f"{value:.8f}" if column in (*_RATES, "index") else f"{value:z,.2f}"

    rows = [[cell(str(key), value) for key, value in row.items()] for row in frame.tail(_LINES).to_dict("records")]
    cut = [f"These are the last {_LINES} of {len(frame):,} lines; --out writes all."] if len(frame) > _LINES else []
    return Panel(
        title,
        [_HEADERS.get(name, name.replace("_", " ")) for name in frame.columns],
        rows,
        cut + (notes or []),
        text_columns,
    )


def _statement(statement: Statement) -> list[Panel]:
    def payer(due: float) -> str:
        return "nobody" if round(due, 2) == 0 else "the hedger" if due < 0 else "the risk taker"

    totals = statement.to_frame().reset_index()
    totals = totals.assign(paid_by=totals["due"].map(payer)).rename(columns={"true_up": "true-up"})
    deaths = [
        f"Members' deaths, {row['from']} to {row['to']}: {row['actual']:,}, against {row['expected']:,.1f} expected."
        for row in statement.deaths.to_dict("records")
    ]
    period = f"Due for {statement.start} to {statement.end} (floating - fixed + true-up)"
    panels = [_table(period, totals.iloc[at : at + _LINES], deaths) for at in range(0, len(totals), _LINES)]
    return panels + [panel for name, account in statement.hedges.items() for panel in _account(name, account)]


def _account(name: str, account: Account) -> list[Panel]:
    following = f"The next payment is on {account.next_payment}." if account.next_payment else "No payment follows."
    title, panels = f"{name}: {_terms(account.terms)}", []
    if len(account.payments):
        observed = next((word for term, word in _OBSERVED.items() if term in account.terms), "observed")
        observed = "index" if account.terms.get("type") == "survivor-bond" else observed
        lines = account.payments.dropna(axis=1, how="all").rename(columns={"observed": observed})
        lines = lines if "premium" in set(lines["item"]) else lines.drop(columns="item")
        panels.append(_table(title, lines, [following], 1 + ("item" in lines)))
    else:
        panels.append(Panel(title, notes=[f"Nothing falls due in this period. {following}"]))
    if len(account.true_up):
        panels.append(_table(f"{name}: true-up of earlier dates", account.true_up))
    for key, table in account.workings.items():
        if key != "members" and 0 < len(table) <= _LINES:
            panels.append(_table(f"{name}: {key.replace('_', ' ')}", table))
    return panels


def _terms(terms: Mapping[str, Any]) -> str:
    def shown(term: Any) -> str:
        if isinstance(term, tuple | list):
            return "-".join(map(str, term))
        if not isinstance(term, float):
            return str(term)
        return f"{term:,.2f}" if abs(term) > 100 else f"{term:.10g}"

    return ", ".join(
        shown(term) if key == "type" else f"{key.replace('_', ' ')} {shown(term)}" for key, term in terms.items()
    )


def _correction(correction: Correction) -> list[Panel]:
    causes = correction.by_cause().reset_index().rename(columns={"value_change": "best estimate"})
    same = [] if len(causes) else ["No member differs."]
    return [
        _table("Corrected member file: what changed", causes, same),
        _table("Fixed legs and premiums, as present values at inception", correction.to_frame().reset_index()),
    ]


_CALL = {
    "floating_leg": "Pensions of the actual survivors",
    "fixed_leg_before_fees": "Fixed leg before fees",
    "experience": "Experience collateral",
    "review": "  plus the review of the basis",
    "fee": "  less fee collateral",
    "exposure": "The hedger's exposure",
    "required": "To be held, after the threshold",
    "held": "Held so far",
    "transfer": "Transfer to the hedger",
}


def _call(call: CollateralCall) -> Panel:
    rows = [[label, *(f"{own[key]:z,.2f}" for own in call.hedges.values())] for key, label in _CALL.items()]
    return Panel(f"Collateral call on {call.date}", ["", *call.hedges], rows)


def _mark(mark: Mark) -> Panel:
    assumptions = mark.assumptions
    rows = [
        [name, *(formatted(figure, places=0) for figure in figures.values())] for name, figures in mark.hedges.items()
    ]
    model, run = assumptions["mortality"], assumptions["simulation"]
    pricing = " ".join(str(part).replace("-", " ") for part in assumptions["pricing"].values())
    notes = [
        f"Mortality: {model['model']} refitted to {spans(range(model['years'][0], model['years'][-1] + 1))}"
        + (f", without {spans(model['left_out'])}." if model["left_out"] else "."),
        f"Pricing: {pricing}; {run['scenarios']:,} scenarios, seed {run['seed']}; ± is the Monte Carlo standard error.",
    ]
    header = ["hedge", "floating leg", "fixed leg", "with no loading", "value"]
    return Panel(f"Marked to model on {mark.date}: the payments after that day", header, rows, notes)
