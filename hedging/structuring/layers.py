"""Many layers on one simulation, through the same pricing and capital as a quote.

A quote's figures come in rows, each from a half of the scenarios. Here each row is another layer on all of them.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from hedging.capital.balance_sheet import BalanceSheet
from hedging.capital.bridge import Bridge
from hedging.capital.counterparty import Counterparty
from hedging.capital.rules import CapitalRules
from hedging.capital.what_if import bridges
from hedging.instruments.resolved import ResolvedContract
from hedging.instruments.scenario import Shock
from hedging.pricing.legs import Legs
from hedging.pricing.principles import Principle
from hedging.replicates import ROWS, Kept, estimate, mean_rows, share_of
from hedging.simulation.outcome import Moments, Outcome
from hedging.simulation.outcomes import LIABILITY, Outcomes
from indices.conventions import FloatArray
from indices.estimate import Estimate
from indices.projection.scenarios import Scenarios

_LAYER = "layer"


@dataclass(frozen=True)
class Layer:
    """A value hedge's terms. The strikes are multiples, as in the deal's own layer."""

    maturity: date
    attachment: float
    detachment: float
    share: float


@dataclass(frozen=True)
class LayerPricer:
    """All that turns a layer's payoff into a price and a solvency position."""

    principle: Principle
    sheet: BalanceSheet
    writer: Counterparty
    rules: CapitalRules

    def figures(self, outcomes: Outcomes) -> dict[str, tuple[dict[str, FloatArray], Bridge]]:
        """Each layer's figures in rows, with its bridge."""
        priced = self.principle.payments(outcomes)
        prices = {name: _Price(Legs(outcome, priced[name])) for name, outcome in outcomes.hedges.items()}
        found = bridges(outcomes, prices, self.sheet, self.writer, self.rules)
        return {name: (_figures(name, prices[name].legs, bridge), bridge) for name, bridge in found.items()}


@dataclass(frozen=True)
class _Price:
    legs: Legs

    @property
    def floating_leg(self) -> Estimate:
        return estimate(self.legs.outcome.expected @ self.legs.outcome.discount)

    def fixed_rows(self) -> tuple[FloatArray, FloatArray]:
        return self.legs.premium, self.legs.fixed_payments


def _figures(name: str, legs: Legs, bridge: Bridge) -> dict[str, FloatArray]:
    after, tail, outcome = bridge.after, bridge.position.haircut.run_off.tail_risk, legs.outcome
    scr, margin = bridge.scr_before - after.scr, bridge.margin_before - after.risk_margin
    figures = {
        "premium": legs.premium,
        "cost": bridge.fee - bridge.best_estimate - after.adjustment,
        "scr_released": scr,
        "risk_margin_released": margin,
        "released": scr + margin,
        "tail_risk_removed": share_of(tail() - tail([name]), tail()),
        "probability_of_attaching": outcome.attaching
        if isinstance(outcome, _Layers)
        else mean_rows(outcome.values > 0),
    }
    if bridge.funds is not None:
        figures["solvency_ratio"] = share_of(bridge.funds + after.own_funds, after.scr, np.inf)
    return figures


@dataclass(frozen=True, eq=False)
class _AllScenarios(Outcome):
    def among(self, kept: Kept) -> Kept:
        return slice(None)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Layers(_AllScenarios):
    """By row: the strikes in money, and the share."""

    low: FloatArray
    high: FloatArray
    shares: FloatArray

    @property
    def attaching(self) -> FloatArray:
        assert self.underlying is not None
        return np.asarray((self.underlying[:, None] > self.low).mean(axis=0))

    def values_in(self, row: int, kept: Kept) -> FloatArray:
        return np.asarray(self.paid[row] * self.discount[0])

    @cached_property
    def paid(self) -> FloatArray:
        assert self.underlying is not None
        return self.shares[:, None] * np.clip(self.underlying - self.low[:, None], 0, (self.high - self.low)[:, None])

    def mean_leg(self, sample: FloatArray) -> FloatArray:
        # Sums above each strike, from one sort, serve all the layers. Centring keeps their digits.
        values = np.sort(sample[:, 0]) - self.low[0]
        above = np.append(np.cumsum(values[::-1])[::-1], 0.0)

        def excess(strikes: FloatArray) -> FloatArray:
            first = np.searchsorted(values, strikes)
            return np.asarray((above[first] - strikes * (len(values) - first)) / len(values))

        return (self.shares * (excess(self.low - self.low[0]) - excess(self.high - self.low[0])))[:, None]


@dataclass(frozen=True, eq=False)
class Underlyings:
    """One simulation of the book and, for each maturity, of a layer that attaches at a multiple of 1."""

    outcomes: Outcomes
    _adjusted: dict[str, Mapping[str, Outcome]] = field(default_factory=dict, init=False)

    def unit(self, name: str) -> float:
        """The money in a multiple of 1."""
        return float(self.outcomes.hedge(name).payoff.terms["attachment"])

    def figures(self, name: str, layers: Sequence[Layer], pricer: LayerPricer) -> dict[str, FloatArray]:
        """The figures of some layers of one maturity, by layer."""
        parts = []
        for first in range(0, len(layers), ROWS):
            some = layers[first : first + ROWS]
            found = pricer.figures(self.in_rows(name, [*some, *[some[0]] * (ROWS - len(some))]))[_LAYER][0]
            parts.append({key: rows[: len(some)] for key, rows in found.items()})
        return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}

    def in_rows(self, name: str, layers: Sequence[Layer]) -> Outcomes:
        outcomes, source = self.outcomes, self.outcomes.hedge(name)
        low, high, shares = np.array([(each.attachment, each.detachment, each.share) for each in layers]).T
        low, high = low * self.unit(name), high * self.unit(name)
        payoffs = [_struck(source.payoff, *terms) for terms in zip(low, high, shares, strict=True)]
        found = _Layers(**_fields(replace(source, restruck=payoffs)), low=low, high=high, shares=shares)
        paid = found.paid
        moments = Moments(paid.mean(axis=1)[:, None] - source.central, paid.std(axis=1, ddof=1)[:, None])
        # The present values of any one layer might all be nil, which would pass for a leg that never pays.
        found = replace(found, moments=moments, values=paid.max(axis=0) * source.discount[0])
        series = {_LAYER: found, LIABILITY: _AllScenarios(**_fields(outcomes.liability))}
        return _LayerOutcomes(
            outcomes.market, outcomes.book, outcomes.simulation, series, source=self, name=name, layers=layers
        )

    @cached_property
    def basic(self) -> Underlyings:
        return Underlyings(self.outcomes.on_basic_curve())

    def adjusted(self, scenarios: Scenarios, label: str) -> Mapping[str, Outcome]:
        """The layers under the scenarios of the search's one pricing principle."""
        if label not in self._adjusted:
            self._adjusted[label] = replace(self.outcomes, series=self.outcomes.hedges).under(scenarios, label)
        return self._adjusted[label]


def _fields(outcome: Outcome) -> dict[str, Any]:
    return {each.name: getattr(outcome, each.name) for each in fields(Outcome)}


def _struck(payoff: ResolvedContract, low: float, high: float, share: float) -> ResolvedContract:
    return replace(
        payoff.scaled(share), pays=lambda values: np.clip(values - low, 0, high - low), bounds=(0, high - low)
    )


@dataclass(frozen=True, eq=False, repr=False)
class _LayerOutcomes(Outcomes):
    """What the layers observe does not depend on their strikes, so it is read from the ``source``."""

    source: Underlyings = field(kw_only=True)
    name: str = field(kw_only=True)
    layers: Sequence[Layer] = field(kw_only=True)

    def observed_under(self, shock: Shock) -> Mapping[str, FloatArray]:
        seen = self.source.outcomes.observed_under(shock)
        return {_LAYER: seen[self.name], LIABILITY: seen[LIABILITY]}

    def means_under(self, scenarios: Scenarios, label: str, key: Hashable = None) -> dict[str, FloatArray]:
        sample = self.source.adjusted(scenarios, label)[self.name].sample
        assert sample is not None
        return {_LAYER: self.hedge(_LAYER).mean_leg(sample)}

    def on_basic_curve(self) -> Outcomes:
        basic = self.source.basic
        return self if basic.outcomes is self.source.outcomes else basic.in_rows(self.name, self.layers)
