"""The population's data, the model fitted to them, and the discount curve."""

from hedging.deal.result import DealResult
from hedging.report.backtest import fit_of
from hedging.report.charts import FAN_SCENARIOS, plot_mortality, retitle
from hedging.report.document import Block, Cell, Chapter, Chart, Entry, Money, ReportTable, counted, in_percent, whole
from hedging.report.populations import beside_the_model
from indices.models.fit import Fit
from indices.models.window import spans

_TERMS = (1, 2, 5, 10, 20, 30, 50)


def chapter(result: DealResult, money: Money) -> Chapter:
    market, fit = result.setup.market, fit_of(result.setup.fitted[""])
    blocks: list[Block] = [_data(result, fit)]
    if fit is not None:
        caption = "The fitted term that carries the trend. The projection continues it."
        blocks.append(Chart(lambda ax: retitle(fit.plot(ax), "The fitted trend"), caption, half=True))
    caption = (
        f"The population's mortality in {market.sample_size(FAN_SCENARIOS):,} scenarios of the deal's model, with no "
        "loading for risk."
    )
    fitted = result.setup.window.data.years
    if any(year > fitted[0] and year not in fitted for year in result.setup.population.years):
        caption += " Hollow points were observed but left out of the fit."
    blocks.append(Chart(lambda ax: plot_mortality(ax, result), caption, height=3.6))
    years = [term for term in _TERMS if term <= max(result.outcomes.last_year - market.first_year + 1, 1)]
    spot, factors = (
        market.curve.spot(years, market.valuation_date),
        market.curve.discount_years(market.valuation_date, years),
    )
    rows = [
        [whole(term), in_percent(rate, 3), Cell(factor, places=6)]
        for term, rate, factor in zip(years, spot.tolist(), factors.tolist(), strict=True)
    ]
    title = f"Discount curve{' (made up)' if result.deal.tables.curve.made_up else ''}"
    blocks.append(ReportTable(title, ["Term in years", "Spot rate, annual effective", "Discount factor"], rows))
    return Chapter("Data, fit and projection", "Model", blocks)


def _data(result: DealResult, fit: Fit | None) -> ReportTable:
    window, assumptions = result.setup.window, result.setup.market.scenarios.assumptions()
    rows: list[list[Entry]] = [
        ["Population", window.data.name],
        ["Ages fitted", spans(window.data.ages)],
        ["Years fitted", spans(window.data.years)],
        ["Model", f"{assumptions['model']}{', with what-ifs' if assumptions.get('what_ifs') else ''}"],
    ]
    if window.extended is not None and result.deal.tables.model.is_fitted:
        rows.insert(2, ["Ages extended", spans(range(window.first_age, int(window.data.ages[0])))])
    rows += [list(line) for line in beside_the_model(result.setup).items()]
    if fit is not None:
        rows += [
            ["Fitted by", fit.method.value],
            ["Observations", counted(fit.observations)],
            ["Parameters", counted(fit.parameters)],
            ["Deviance (or sum of squares)", Cell(fit.deviance)],
            ["BIC", Cell(fit.bic, places=1)],
        ]
    source = [f"Source: {window.data.source}"] if window.data.source else []
    return ReportTable("The data and the fit", (), rows, [*source, *window.data.notes, *window.notes], half=True)
