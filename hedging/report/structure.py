"""What ``longevity structure`` prints and writes."""

from __future__ import annotations

from hedging.report.charts import own_style
from hedging.report.document import Entry, Money, ReportTable, in_money, in_percent
from hedging.report.summary import Panel, panels_of
from hedging.structuring.result import LayerSearch
from indices.charts.style import render
from indices.estimate import formatted, percent
from indices.files.writing import csv_text


def structure_summary(result: LayerSearch) -> list[Panel]:
    best, about = result.best, result.assumptions
    money, simulation = Money.suited_to(10 * result.before["scr"], about["currency"]), about["simulation"]
    lines = [
        f"Searched {len(result.grid):,} layers for {result.objective}.",
        f"Figures are from {simulation['scenarios']:,} scenarios that the search did not see (seed "
        f"{simulation['seed']}). Amounts are present values in {money.label}; ± is the Monte Carlo standard error.",
    ]
    ratio = f"{percent(result.before['solvency_ratio'])} to {percent(best.get('solvency_ratio'))}"
    rows: list[list[Entry]] = [
        ["Maturity", best["maturity"]],
        ["Attachment and detachment", f"{best['attachment']:g} to {best['detachment']:g}"],
        ["Share", f"{best['share']:g}"],
        ["Probability of attaching", in_percent(best["probability_of_attaching"])],
        ["Premium", in_money(best["premium"])],
        ["Cost (premium less expected payoff)", in_money(best["cost"])],
        ["Tail risk removed", in_percent(best["tail_risk_removed"])],
        ["SCR released", in_money(best["scr_released"])],
        ["Risk margin released", in_money(best["risk_margin_released"])],
        [f"Released for each unit of {result.money}", formatted(best["released_per_unit"])],
    ]
    if result.before["solvency_ratio"] is not None:
        rows.append(["Solvency ratio", ratio])
    keys = {result.money: in_money, "released": in_money, "tail_risk_removed": in_percent}
    keys |= {"solvency_ratio": in_percent} if "solvency_ratio" in best else {}
    frontier: list[list[Entry]] = [
        [row["maturity"], f"{row['attachment']:g} to {row['detachment']:g}", f"{row['share']:g}"]
        + [show(row[key]) for key, show in keys.items()]
        for row in result.frontier
    ]
    header = ["maturity", "strikes", "share", *(key.replace("_", " ") for key in keys)]
    notes = ["Capital released is after the haircut. Whether a hedge is recognised is the supervisor's decision."]
    return [
        Panel(notes=lines),
        *panels_of(ReportTable("", [f"The best {result.hedge}", ""], rows), money),
        *panels_of(ReportTable("The frontier: no cheaper layer releases more", header, frontier, labels=3), money),
        Panel(notes=[*notes, *result.notes]),
    ]


def structure_files(result: LayerSearch) -> dict[str, bytes | str]:
    charts = {"frontier": result.plot, "strikes": result.plot_strikes, "relief": result.plot_relief}
    with own_style():
        images = {f"{name}.png": render(draw()) for name, draw in charts.items()}
    return {"structure.csv": csv_text(result.to_frame().reset_index()), **images}
