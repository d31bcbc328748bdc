"""The deal's [simulation], [pricing], [sensitivities] and [model_risk] tables."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

from pydantic import Field, model_validator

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
from hedging.simulation.blocks import MIN_SCENARIOS, Simulation
from hedging.simulation.outcomes import Outcomes
from indices.errors import Code, InputError

_PARAMETERS = {
    MarketPriceOfRisk.name: "lambda",
    SharpeRatio.name: "sharpe_ratio",
    ImprovementSpread.name: "improvement_spread",
    CostOfCapital.name: "cost_of_capital",
}


class SimulationSection(Section):
    """The size of the simulation.

    Args:
        scenarios: From 20 to 2,000,000.
        seed: A whole number, 0 or more.
    """

    scenarios: int = Simulation.scenarios
    seed: int = Simulation.seed


class DealSimulationSection(SimulationSection):
    """The size of the simulation, as a number of scenarios or as a precision.

    Args:
        scenarios: From 20 to 2,000,000. Beside a precision it is the most to run, by default 200,000.
        seed: A whole number, 0 or more.
        precision: The largest Monte Carlo error of a headline figure, as a decimal such as 0.01. A price's is judged
            against the standard deviation of the hedge's value, or that value if it is smaller; a VaR's or a relief's
            against the unhedged VaR, or itself if it is larger.
        least_scenarios: Beside a precision, the number to run first; by default 2,000.
    """

    precision: float | None = Field(default=None, gt=0, lt=1)
    least_scenarios: int | None = Field(default=None, ge=MIN_SCENARIOS)

    @model_validator(mode="before")
    @classmethod
    def _room_for_precision(cls, given: Any) -> Any:
        return {"scenarios": 200_000} | given if isinstance(given, dict) and "precision" in given else given


class PricingSection(Section):
    """The pricing principle. A lone parameter names its principle.

    Another principle's parameter is passed over with a warning, so that a sweep can vary the principle.

    Args:
        principle: "best-estimate", "market-price-of-risk", "sharpe-ratio", "improvement-spread", "cost-of-capital", or
            an installed one.
        lambda: The standard deviations a year by which the level index drifts lower; by default 0.25.
        sharpe_ratio: The yearly Sharpe ratio; by default 0.25.
        improvement_spread: The faster yearly improvement, as a decimal; by default 0.005.
        cost_of_capital: The yearly rate on capital, as a decimal; by default 0.06.
        solve_from: In place of the parameter, the hedges whose agreed prices imply it.
        parameters: Those of an installed principle.
    """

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
    """Changes in value under small bumps.

    Args:
        scenarios: How many revalue an option, with the same random numbers before and after each bump.
        key_rates: The terms around which rates are bumped, in years; by default 2, 5, 10, 20, 30 and 50.
    """

    scenarios: int = SCENARIOS
    key_rates: list[float] | None = None


class ModelRiskSection(Section):
    """The contracts as struck, under every combination of some models and windows with the deal's own.

    Args:
        models: Their names. ``parameter_risk``, ``jump_off``, a long-term rate and what-ifs carry over to them. One
            that refuses the data is listed with its reason.
        years: Windows, each the first and the last calendar year to fit.
    """

    models: list[str] = []
    years: list[Span] = []
