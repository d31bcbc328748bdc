"""The deal's [simulation], [pricing], [sensitivities] and [model_risk] tables."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

from pydantic import Field

from hedging.deal.section import Section, Span, check_installed
from hedging.pricing.principles import (
    PRINCIPLES,
    BestEstimate,
    CostOfCapital,
    ImprovementSpread,
    MarketPriceOfRisk,
    Principle,
    SharpeRatio,
    principle_named,
)
from hedging.pricing.sensitivity import SCENARIOS
from hedging.pricing.solving import Implied, solve
from hedging.simulation.blocks import Simulation
from hedging.simulation.outcomes import Outcomes
from indices.errors import Code, InputError

_PARAMETERS = {
    MarketPriceOfRisk.name: "lambda",
    SharpeRatio.name: "sharpe_ratio",
    ImprovementSpread.name: "improvement_spread",
    CostOfCapital.name: "cost_of_capital",
}


class SimulationSection(Section):
    scenarios: int = Simulation.scenarios
    seed: int = Simulation.seed


class PricingSection(Section):
    principle: str | None = None
    market_price: float | None = Field(default=None, alias="lambda")
    sharpe_ratio: float | None = None
    improvement_spread: float | None = None
    cost_of_capital: float | None = None
    solve_from: list[str] | None = None
    parameters: dict[str, Any] | None = None

    def stated(self) -> Principle:
        """The principle as written, before any solving. A lone parameter names its principle."""
        written = self.model_dump(by_alias=True, exclude_none=True)
        given = {name: written[key] for name, key in _PARAMETERS.items() if key in written}
        if self.principle is None and (len(given) > 1 or self.solve_from is not None):
            raise InputError(f"Say which principle applies: one of {', '.join(PRINCIPLES)}.")
        name = self.principle or next(iter(given), BestEstimate.name)
        if name in given and self.solve_from is not None:
            raise InputError(f"{_PARAMETERS[name]} and solve_from each set the parameter. Keep one of them.")
        for other in sorted(given.keys() - {name}):
            Code.NO_EFFECT.warn(f"pricing.{_PARAMETERS[other]} is not used, because the principle is {name}.")
        if name not in given:
            check_installed("principles", name, self.parameters or {})
            return principle_named(name, self.parameters or {})
        self.refuse("parameters", f"beside {_PARAMETERS[name]}")
        return principle_named(name, {fields(PRINCIPLES[name])[0].name: given[name]})

    def solved(self, stated: Principle, outcomes: Outcomes) -> Implied | None:
        return None if self.solve_from is None else solve(type(stated), outcomes, self.solve_from)


class SensitivitiesSection(Section):
    scenarios: int = SCENARIOS
    key_rates: list[float] | None = None


class ModelRiskSection(Section):
    models: list[str] = []
    years: list[Span] = []
