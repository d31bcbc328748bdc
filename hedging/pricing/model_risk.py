"""The same contracts priced under several models."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from hedging.instruments.resolved import ResolvedContract
from hedging.made_up import keeps_label
from hedging.market import Market
from hedging.pricing.principles import Principle
from hedging.pricing.quote import quotes
from hedging.simulation.outcome import one_pass
from hedging.simulation.outcomes import Outcomes
from indices.charts.style import BLUE, Axes, chart, literal
from indices.errors import InputError, unknown
from indices.estimate import Estimate
from indices.models.fit import Fit
from indices.projection.scenarios import Scenarios
from indices.results import Result, plain, with_errors

OWN = "as quoted"


@dataclass(frozen=True, eq=False, repr=False)
class ModelRisk(Result):
    """``figures`` by model and name. ``refused`` gives the reason for each model that could not be priced."""

    figures: Mapping[str, Mapping[str, Estimate | float]]
    assumptions: Mapping[str, Any]
    refused: Mapping[str, str]

    @property
    def spread(self) -> dict[str, dict[str, Estimate | float]]:
        """Each figure's lowest and highest value over the models."""
        columns = {name: [row[name] for row in self.figures.values()] for name in self.figures[OWN]}
        return {name: {"low": min(all_, key=float), "high": max(all_, key=float)} for name, all_ in columns.items()}

    def to_frame(self) -> pd.DataFrame:
        """One row for each model; a simulated figure has its error in a column that ends in ``_se``."""
        return with_errors(self.figures, "model")

    def to_dict(self) -> dict[str, Any]:
        result: dict[str, Any] = plain({"models": self.figures, "spread": self.spread, "refused": self.refused})
        return result | {"assumptions": plain(self.assumptions)}

    def plot(self, ax: Axes | None = None, figure: str | None = None) -> Axes:
        """One figure, by default the first, under each model, with two standard errors either side."""
        figure = figure or next(iter(self.figures[OWN]))
        if figure not in self.figures[OWN]:
            raise unknown("figure", figure, self.figures[OWN])
        values = [row[figure] for row in self.figures.values()]
        ax = chart(ax, "Model risk", figure.replace("_", " ").replace(".", ": "), "Model and fitted years")
        errors = [2 * getattr(value, "se", 0.0) for value in values]
        ax.errorbar(list(map(float, values)), range(len(values)), xerr=errors, fmt="o", color=BLUE)
        ax.set_yticks(range(len(values)), [literal(name) for name in self.figures])
        ax.set_ylim(len(values) - 0.5, -0.5)
        ax.xaxis.set_major_formatter("{x:,.10g}")
        ax.locator_params(axis="x", nbins=4)
        return ax

    def _title(self) -> str:
        return "Model risk: the contracts as struck, under each model"


@keeps_label
def compare_models(
    outcomes: Outcomes, models: Mapping[str, Fit | Scenarios], principle: Principle | None = None
) -> ModelRisk:
    """Price the hedges under other ``models`` too, with the same seed.

    Fixed legs, strikes, notionals and a value hedge's contractual refit stay as they were struck.

    Args:
        outcomes: What ``simulate`` returns.
        models: Fitted models or scenarios, by name.
        principle: How risk is priced; by default with no loading.

    Raises:
        InputError: If no other model is given.
    """
    if not models or OWN in models:
        raise InputError(f"Give at least one model to compare, with a name other than '{OWN}'.")
    runs = {OWN: outcomes} | {name: under_model(outcomes, model, name) for name, model in models.items()}
    figures = {name: _figures(run, principle) for name, run in runs.items()}
    return ModelRisk(figures, {name: run.market.scenarios.assumptions() for name, run in runs.items()}, {})


def under_model(
    outcomes: Outcomes, model: Fit | Scenarios, label: str, others: Mapping[str, Scenarios] | None = None
) -> Outcomes:
    """The contracts as struck, under another model of the main population and of any named ``others``."""
    market = replace(outcomes.market, mortality=model, populations={**outcomes.market.populations, **(others or {})})
    series = one_pass(_payoffs_in(market, outcomes), market, market.scenarios, outcomes.simulation, label)
    series = {key: each.on_terms_of(outcomes.series[key]) for key, each in series.items()}
    return Outcomes(market, outcomes.book, outcomes.simulation, series)


def _payoffs_in(market: Market, outcomes: Outcomes) -> dict[str, ResolvedContract]:
    """The payoffs as struck. A book on a table keeps that table's level, so its ratio to the population is set anew."""
    payoffs = {name: outcome.payoff for name, outcome in outcomes.series.items()}
    covered = [outcomes.market.book_of(payoff.covers[0]) for payoff in payoffs.values() if payoff.covers]
    books = {
        outcomes.market.schedule(book): market.schedule(book)
        for book in (outcomes.book, *covered)
        if book is not None and book.table is not None
    }

    return {name: each.seen_through(lambda scenario: scenario.with_books(books)) for name, each in payoffs.items()}


def _figures(outcomes: Outcomes, principle: Principle | None) -> dict[str, Estimate | float]:
    figures: dict[str, Estimate | float] = {}
    if outcomes.book is not None:
        liability = outcomes.liability
        figures |= {"liability.best_estimate": liability.best_estimate, "liability.sd": liability.sd}
    for name, quote in quotes(outcomes, principle).items():
        figures[f"hedges.{name}.fair"] = quote.fair
        if quote.variance_reduction is not None:
            figures[f"hedges.{name}.variance_reduction"] = quote.variance_reduction
    return figures
