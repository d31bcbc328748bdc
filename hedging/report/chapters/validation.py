"""The evidence for the mortality: the book's basis, and each fit's residuals and back-test."""

from collections.abc import Mapping

import numpy as np

from hedging.deal.result import DealResult
from hedging.report.backtest import Tested
from hedging.report.chapters import mortality
from hedging.report.chapters.words import capitalised
from hedging.report.charts import retitle
from hedging.report.document import Block, Cell, Chapter, Chart, Entry, Heading, ReportTable, counted, in_percent
from indices.charts.style import Axes
from indices.conventions import FloatArray, Sex
from indices.models.fit import Fit
from indices.models.window import spans
from indices.projection.backtests import Backtest

_FEWEST_PAIRS = 10


def chapter(result: DealResult, tested: Mapping[str, Tested]) -> Chapter:
    blocks = [] if result.setup.book is None else mortality.basis(result, result.setup.book)
    for own in tested.values():
        name = own.population.window.data.name
        if own.fit is not None:
            charts = [_signs(own.fit, sex) for sex in own.fit.sexes]
            blocks += [Heading(f"Residuals: {name}"), residuals(own.fit), *charts]
        blocks += backtested(own)
    return Chapter("Validation", "Validation", blocks)


def backtested(own: Tested) -> list[Block]:
    heading = Heading(f"Back-test: {own.population.window.data.name}")
    if own.backtest is None:
        return [heading, f"There is no back-test. {own.reason}"]
    return [heading, *_backtest(own, own.backtest)]


def residuals(fit: Fit) -> ReportTable:
    rows: list[list[Entry]] = []
    for sex in fit.sexes:
        # Years left out become gaps, so that neighbours are one year apart.
        cells = fit.residuals(sex).reindex(columns=range(fit.data.years[0], fit.data.years[-1] + 1)).to_numpy()
        used = cells[np.isfinite(cells)]
        pairs = (cells[:-1], cells[1:]), (cells[:, :-1], cells[:, 1:]), (cells[:-1, :-1], cells[1:, 1:])
        alike = (Cell(_correlation(*pair)) for pair in pairs)
        rows.append([capitalised(sex), counted(len(used)), in_percent(float((abs(used) > 2).mean())), *alike])
    header = [
        "",
        "Cells",
        "Beyond ±2",
        *(f"Correlation with {each}" for each in ("next age", "next year", "next in cohort")),
    ]
    note = (
        "The residuals are scaled to a variance near 1. If they were independent and normal, 4.6% would lie beyond ±2 "
        "and each correlation would be near 0."
    )
    return ReportTable("Deviance residuals", header, rows, [note])


def _correlation(one: FloatArray, other: FloatArray) -> float | None:
    both = np.isfinite(one + other)
    if both.sum() < _FEWEST_PAIRS or not (one[both].std() and other[both].std()):
        return None
    return float(np.corrcoef(one[both], other[both])[0, 1])


def _signs(fit: Fit, sex: Sex) -> Chart:
    def draw(ax: Axes) -> None:
        retitle(fit.plot_residuals(ax, sex=sex), f"Signs of the residuals, {sex}")

    return Chart(draw, "Diagonal stripes are cohort effects that the model lacks.", half=True, height=3.4)


def _backtest(own: Tested, found: Backtest) -> list[Block]:
    (name, errors), terms = next(found.to_frame().iterrows()), found.terms
    model = str(name)
    held, tails, level = found.held[model], found.tails[model], in_percent(terms["level"])
    rows: list[list[Entry]] = [
        [f"Death rates inside the {terms['level']:.0%} interval", in_percent(held["rates_held"]), level],
        [f"Annuity values inside the {terms['level']:.0%} interval", in_percent(held["annuities_held"]), level],
        ["Annuity values above the 99.5% bound", in_percent(tails["above"]), in_percent(0.005)],
        ["Annuity values below the 0.5% bound", in_percent(tails["below"]), in_percent(0.005)],
        ["Annuity forecast less outcome, mean", in_percent(errors["annuity_bias"], 2), in_percent(0.0, 2)],
        ["Annuity forecast less outcome, root mean square", in_percent(errors["annuity_error"], 2), ""],
        ["Log death rate forecast less outcome, root mean square", in_percent(errors["rate_error"], 2), ""],
    ]
    lead = (
        f"{model} was fitted to the {terms['window']} years to each of {spans(terms['origins'])}, at ages "
        f"{spans(own.population.window.data.ages)}. Each fit forecast {terms['horizon']} years in {terms['scenarios']} "
        f"scenarios. The annuity is paid from {terms['annuity_age']} to the top fitted age, at {terms['rate']:.0%} "
        "interest, on one calendar year's death rates."
    )
    ranks = Chart(
        lambda ax: retitle(found.plot_ranks(ax), "Where the real annuity values fell among the scenarios"),
        "A calibrated model has a tenth of the outcomes in each tenth.",
        height=2.8,
    )
    return [lead, ReportTable("Forecasts against outcomes", ["", "Found", "If calibrated"], rows, caveats(own)), ranks]


def caveats(own: Tested) -> list[str]:
    """Why a back-test may flatter the deal's model, or say little about it."""
    assert own.backtest is not None
    model, notes = own.population.model, ["The forecasts are few and overlap, and ± does not measure that."]
    if "pooled_settings" in own.population.scenarios.assumptions():
        notes.append("The model's settings were pooled from data that cover these years, which may favour it.")
    if model.name.lower() == "auto":
        notes.append("The model was chosen by its forecasts of these years, which favours it.")
    if untested := [key for key in ("long_term_rate", "best_estimate", "what_ifs", "bootstrap") if getattr(model, key)]:
        notes.append(f"The test leaves out the deal's {' and '.join(untested)}.")
    for refused in own.backtest.refused.values():
        notes += [f"There is no forecast from {spans(refused)}. {next(iter(refused.values()))}"] if refused else []
    return notes
