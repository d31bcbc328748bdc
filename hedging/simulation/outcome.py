"""One pass over the scenarios, reduced to what each payoff did."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hedging.instruments.contract import Payoff
from hedging.instruments.scenario import Scenario
from hedging.market import Market
from hedging.simulation.blocks import Simulation
from hedging.simulation.moments import Moments
from indices.conventions import FloatArray
from indices.errors import InputError
from indices.estimate import Estimate
from indices.projection.scenarios import Scenarios


@dataclass(frozen=True, eq=False)
class Outcome:
    """A payoff's floating leg over the scenarios. The fixed leg is certain, so it changes no measure of risk.

    ``discount`` and ``central`` are by date, and ``values`` are present values by scenario. If the payoff observes a
    single number, such as an index value, ``underlying`` holds it by scenario. An optimal size has the Monte
    Carlo error ``scale_error``; all other figures take that size as given.
    """

    payoff: Payoff
    discount: FloatArray
    central: FloatArray
    values: FloatArray
    moments: Moments
    underlying: FloatArray | None
    scale_error: float | None = None

    @property
    def expected(self) -> FloatArray:
        """The mean payment by date, in the rows of ``Moments``."""
        mean = self.central + self.moments.mean
        # Of a leg that never pays, the sum would leave a rounding error.
        return mean if self.values.any() else np.zeros_like(mean)

    @property
    def best_estimate(self) -> float:
        """The present value on the central projection; for an option, the scenario mean."""
        return float(self.values.mean() if self.payoff.option else self.central @ self.discount)

    @property
    def mean(self) -> Estimate:
        return Estimate.mean(self.values)

    def scaled(self, factor: float, error: float | None = None) -> Outcome:
        """The outcome of ``factor`` times this payoff."""
        return replace(
            self,
            payoff=self.payoff.scaled(self.payoff.scale * factor),
            central=self.central * factor,
            values=self.values * factor,
            moments=self.moments.scaled(factor),
            scale_error=error,
        )


def one_pass(
    payoffs: Mapping[str, Payoff],
    market: Market,
    scenarios: Scenarios,
    simulation: Simulation,
    label: str,
    *,
    chance: bool = True,
) -> dict[str, Outcome]:
    """Each payoff's outcome, all on the same scenarios."""
    payoffs = dict(payoffs)
    index, first_year = market.index, market.first_year
    last_year = max(first_year, *(payoff.last_year for payoff in payoffs.values()))
    central = Scenario(scenarios.central(last_year), index, first_year)
    observed = {name: payoff.observed(central) for name, payoff in payoffs.items()}
    discount = {name: market.discount(payoff.dates) for name, payoff in payoffs.items()}
    # A single observed number is kept for every scenario, so that strikes can be set from its distribution.
    centres = {name: payoffs[name].leg(seen)[0] for name, seen in observed.items() if seen.shape[1] > 1}

    def reduce(size: int, seed: np.random.SeedSequence) -> dict[str, Any]:
        paths = scenarios.simulate(size, last_year, seed)
        if paths.size != size or paths.last_year < last_year:
            raise InputError(f"{type(scenarios).__name__}.simulate must give {size} paths through {last_year}.")
        scenario = Scenario(paths if paths.seed else replace(paths, seed=seed), index, first_year, chance=chance)
        seen: dict[str, Any] = {name: payoff.observed(scenario) for name, payoff in payoffs.items()}
        for name, centre in centres.items():
            leg = payoffs[name].leg(seen[name])
            seen[name] = (leg @ discount[name], Moments.of(leg - centre))
        return seen

    kept: dict[str, list[FloatArray]] = {name: [] for name in payoffs}
    moments: dict[str, Moments] = {}
    for seen in simulation.run(reduce, label):
        for name, part in seen.items():
            if name in centres:
                moments[name] = moments[name] + part[1] if name in moments else part[1]
            kept[name].append(part[0] if name in centres else part)

    def outcome(name: str, payoff: Payoff) -> Outcome:
        numbers = np.concatenate(kept[name])
        if name in centres:
            return Outcome(payoff, discount[name], centres[name], numbers, moments[name], None)
        if payoff.calibrate is not None:
            payoff = replace(payoff.calibrate(numbers[:, 0]), calibrate=None)
        leg, centre = payoff.leg(numbers), payoff.leg(observed[name])[0]
        return Outcome(payoff, discount[name], centre, leg @ discount[name], Moments.of(leg - centre), numbers[:, 0])

    return {name: outcome(name, payoff) for name, payoff in payoffs.items()}
