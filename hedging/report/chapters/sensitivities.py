"""How the figures move with interest rates, with mortality, and with the choice of model."""

from hedging.deal.result import DealResult
from hedging.pricing.sensitivity import LABELS
from hedging.report.chapters.words import MOST_SERIES
from hedging.report.charts import in_unit
from hedging.report.document import Block, Chapter, Chart, Entry, Money, ReportTable, as_quoted, in_full, in_money
from indices.estimate import formatted


def chapter(result: DealResult, money: Money) -> Chapter | None:
    blocks: list[Block] = []
    if (found := result.sensitivities) is not None:
        blocks += filter(None, [bumps(result)])
        if len(found.hedges) <= MOST_SERIES:
            both = found.liability and found.hedges
            caption = "A hedge offsets the book where their bars are equal." if both else "On the best estimate."
            blocks.append(Chart(lambda ax: in_unit(found.plot(ax), "x", money, "Rise in present value"), caption))
    blocks += filter(None, [model_risk(result)])
    return Chapter("Sensitivities", "Sensitivities", blocks) if blocks else None


def bumps(result: DealResult) -> ReportTable | None:
    if (found := result.sensitivities) is None:
        return None
    columns = [*([found.liability] if found.liability else []), *found.hedges.values()]
    labels = {key: LABELS.get(key, f"  of which at year {key.removeprefix('pv01_')[:-1]}") for key in columns[0]}
    rows: list[list[Entry]] = [[label, *(in_full(column[key]) for column in columns)] for key, label in labels.items()]
    notes = ["Each contract stays as it was struck. A rise in the book's value is a loss, and in a hedge's a gain."]
    notes += [found.assumptions["inflation"]] if "inflation" in found.assumptions else []
    if found.durations:
        notes.append(f"The book's duration is {formatted(found.durations['duration'], places=1)} years.")
    header = ["", *(["The book"] if found.liability else []), *found.hedges]
    return ReportTable("Rise in best-estimate value", header, rows, notes)


def model_risk(result: DealResult) -> ReportTable | None:
    if (risk := result.model_risk) is None:
        return None
    book = ["liability.best_estimate"] if result.setup.book is not None else []
    ends = {"lowest": "low", "highest": "high"}
    spread = {label: {name: both[end] for name, both in risk.spread.items()} for label, end in ends.items()}
    rows: list[list[Entry]] = [
        [
            model,
            *(in_money(figures[key]) for key in book),
            *(as_quoted(figures[f"hedges.{name}.fair"], quote.term) for name, quote in result.quotes.items()),
        ]
        for model, figures in {**risk.figures, **spread}.items()
    ]
    header = ["Model", *["Best estimate"] * len(book), *result.quotes]
    notes = [f"Left out: {model}. {reason}" for model, reason in risk.refused.items()]
    return ReportTable("Model risk: the fair terms of the contracts as struck", header, rows, notes)
