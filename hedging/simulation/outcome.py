"""One pass over the scenarios, reduced to what each payoff did."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hedging.instruments.resolved import ResolvedContract
from hedging.instruments.scenario import Scenario
from hedging.market import Market
from hedging.replicates import ROWS, Kept, estimate, group_sums, halves, mean_rows, row_sums
from hedging.simulation.blocks import BLOCK, Pass, Simulation, as_far_as_read, simulating
from indices.conventions import FloatArray
from indices.errors import InputError, Note, listening
from indices.estimate import Estimate
from indices.projection.scenarios import Scenarios


@dataclass(frozen=True, eq=False)
class Moments:
    """The ``mean`` deviation of each payment from its central value, and its ``sd``, by row and date."""

    mean: FloatArray
    sd: FloatArray

    @staticmethod
    def sums(deviations: FloatArray, smooth: FloatArray | None = None) -> FloatArray:
        """The count, the sum, the sum of squares and the sum that gives the mean, by group and date.

        Those of several blocks can be added. ``smooth`` deviations have the same mean, with less noise.
        """
        total = group_sums(deviations)
        count = np.broadcast_to(group_sums(np.ones(len(deviations)))[:, None], total.shape)
        for_mean = total if smooth is None else group_sums(smooth)
        return np.stack([count, total, group_sums(deviations * deviations), for_mean], axis=1)

    @classmethod
    def of(cls, sums: FloatArray) -> Moments:
        count, total, squares, for_mean = row_sums(sums).transpose(1, 0, 2)
        # Rounding can leave a certain payment a variance just below zero.
        return cls(for_mean / count, np.sqrt(np.maximum(squares - total**2 / count, 0) / (count - 1)))

    def scaled(self, factor: float) -> Moments:
        return Moments(self.mean * factor, self.sd * abs(factor))


_SAMPLE_BLOCKS = 2000 // BLOCK
_WIDE_SAMPLE = 64
"""What an option observes is kept for every scenario, or only for the first blocks if it has this many columns."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """A payoff's floating leg over the scenarios. The fixed leg is certain, so it changes no measure of risk.

    Terms that the simulation set have a Monte Carlo error of their own. ``resized`` and ``restruck`` carry it, because
    they hold the terms that each row of scenarios would have set.
    """

    payoff: ResolvedContract
    discount: FloatArray
    """By date."""
    central: FloatArray
    """The payments on the central projection, by date."""
    values: FloatArray
    """Present values by scenario."""
    moments: Moments
    basic_values: FloatArray
    """The same on the curve without its volatility adjustment."""
    central_observed: FloatArray
    sample: FloatArray | None
    """What the payoff observes: kept if that is a single number, and for an option."""
    resized: FloatArray = field(default_factory=lambda: np.ones(ROWS))
    """Each row's optimal size, as a multiple of the payoff's."""
    restruck: Sequence[ResolvedContract] | None = None
    """Each row's payoff, if strikes were set from the simulated distribution."""
    scale_error: float | None = None
    """The error of an optimal size."""
    warnings: Sequence[Note] = ()
    """Those that setting its terms raised."""
    chances: FloatArray | None = None
    """For cover of actual pensions, what lifetimes add to the values: on the curve, and last on the basic one."""

    @property
    def chance(self) -> FloatArray | None:
        return None if self.chances is None else self.chances[0]

    @property
    def smooth_values(self) -> FloatArray:
        """The values without idiosyncratic risk, where that can be told apart."""
        return self.values if self.chance is None else self.values - self.chance

    @property
    def underlying(self) -> FloatArray | None:
        """By scenario, if the payoff observes a single number, such as an index value."""
        return self.sample[:, 0] if self.sample is not None and self.sample.shape[1] == 1 else None

    @property
    def expected(self) -> FloatArray:
        """The mean payment by row and date, in the payoff's own size."""
        mean = self.central + self.moments.mean
        # Of a leg that never pays, the sum would leave a rounding error.
        return mean if self.values.any() else np.zeros_like(mean)

    @property
    def best_estimate_payments(self) -> FloatArray:
        """By row and date, in the payoff's own size: the central payments or, for an option, the mean ones."""
        return self.expected if self.payoff.option else np.broadcast_to(self.central, self.moments.mean.shape)

    @property
    def best_estimate(self) -> float:
        """The present value on the central projection; for an option, the scenario mean."""
        return float(self.values.mean() if self.payoff.option else self.central @ self.discount)

    @property
    def mean(self) -> Estimate:
        return estimate(self.expected @ self.discount * self.resized)

    @property
    def sd(self) -> Estimate:
        return estimate(np.array([values.std(ddof=1) for values in self.value_rows()]))

    @cached_property
    def bounds(self) -> tuple[FloatArray, FloatArray]:
        """The least and the most that each payment can be, by row and date, in the payoff's own size."""
        ends = np.array([each.limits() for each in self.restruck or [self.payoff]])
        return ends[:, 0], ends[:, 1]

    def among(self, kept: Kept) -> Kept:
        """The scenarios that a row reads, given its half of them."""
        return kept

    def values_in(self, row: int, kept: Kept) -> FloatArray:
        """The present values in a row's scenarios, on that row's terms."""
        kept = self.among(kept)
        if self.restruck is None or self.sample is None:
            return np.asarray(self.values[kept] * self.resized[row])
        return np.asarray(self.restruck[row].leg(self.sample[kept]) @ self.discount * self.resized[row])

    def value_rows(self) -> Iterator[FloatArray]:
        """``values_in`` for each row."""
        return (self.values_in(row, kept) for row, kept in enumerate(halves(len(self.values))))

    def gains(self, observed: FloatArray) -> FloatArray:
        """The rise in each payment's best estimate under stresses that give these central observations.

        It is by row, stress and date, in the payoff's own size. An option is revalued: what it observes moves in
        every scenario as it does on the central projection, in proportion where it is always positive.
        """
        if not self.payoff.option or self.sample is None:
            return (self.payoff.leg(observed) - self.central)[None]
        sample, centre = self.sample, self.central_observed
        positive = (sample > 0).all(axis=0) & (centre > 0) & all(each.proportional for each in self.payoff.observes)
        moves = np.where(positive, sample / np.where(positive, centre, 1.0), 1.0)
        before, gains = self.mean_leg(sample), np.zeros((ROWS, len(observed), len(self.central)))
        for stress in np.flatnonzero((np.abs(observed - centre) > 1e-12 * np.abs(centre)).any(axis=1)):
            gains[:, stress] = self.mean_leg(sample + moves * (observed[stress] - centre)) - before
        return gains

    def mean_leg(self, sample: FloatArray) -> FloatArray:
        """The mean payment by row and date, if the payoff observed this by scenario."""
        if self.restruck is None:
            return mean_rows(self.payoff.leg(sample))
        return np.array([leg.mean(axis=0) for leg in _legs(self.restruck, sample)])

    def mean_value(
        self, centres: FloatArray, scatter: FloatArray, weights: Sequence[int] | None = None, row: int = 0
    ) -> FloatArray:
        """An option's value at a later date: for each of the observations then expected, its mean over a scatter."""
        payoff, values = self.restruck[row] if self.restruck else self.payoff, []
        for part in np.array_split(centres, -(-len(centres) * scatter.size // 100_000)):
            paid = payoff.leg((part[:, None] + scatter).reshape(-1, scatter.shape[1])) @ self.discount
            values.append(np.average(paid.reshape(-1, len(scatter)), axis=1, weights=weights))
        return np.concatenate(values)

    def scaled(self, sizes: FloatArray) -> Outcome:
        """The outcome of a multiple of this payoff, which is given in rows."""
        factor = float(sizes[0])
        return replace(
            self,
            payoff=self.payoff.scaled(self.payoff.scale * factor),
            central=self.central * factor,
            values=self.values * factor,
            basic_values=self.basic_values * factor,
            chances=None if self.chances is None else self.chances * factor,
            moments=self.moments.scaled(factor),
            resized=sizes / factor,
            restruck=self.restruck and [each.scaled(each.scale * factor) for each in self.restruck],
            scale_error=estimate(sizes).se,
        )

    def on_basic_curve(self, discount: FloatArray) -> Outcome:
        chances = None if self.chances is None else self.chances[-1:]
        return replace(self, discount=discount, values=self.basic_values, chances=chances)

    def on_terms_of(self, other: Outcome) -> Outcome:
        """This outcome of the ``other``'s payoff on further scenarios, with the error of the terms that were set."""
        moments = self.moments
        if other.restruck is not None and self.sample is not None:
            rows = np.array([(leg.mean(axis=0), leg.std(axis=0, ddof=1)) for leg in _legs(other.restruck, self.sample)])
            moments = Moments(rows[:, 0] - self.central, rows[:, 1])
        return replace(
            self, moments=moments, resized=other.resized, restruck=other.restruck, scale_error=other.scale_error
        )


def _legs(payoffs: Sequence[ResolvedContract], sample: FloatArray) -> Iterator[FloatArray]:
    return (payoff.leg(sample[kept]) for payoff, kept in zip(payoffs, halves(len(sample)), strict=True))


def _calibrated(payoff: ResolvedContract, numbers: FloatArray) -> list[ResolvedContract]:
    assert payoff.calibrate is not None
    struck: list[ResolvedContract] = []
    for kept in halves(len(numbers)):
        try:
            struck.append(replace(payoff.calibrate(numbers[kept]), calibrate=None))
        except InputError:
            if not struck:
                raise
            # Strikes that cross in one half of the scenarios leave that half no layer.
            struck.append(struck[0].scaled(0.0))
    rows = {
        key: [each.terms[key] for each in struck] for key, term in struck[0].terms.items() if isinstance(term, float)
    }
    moved = {key: estimate(np.array(each)) for key, each in rows.items() if len(set(each)) > 1}
    return [replace(struck[0], terms={**struck[0].terms, **moved}), *struck[1:]]


def one_pass(
    payoffs: Mapping[str, ResolvedContract],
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
    scenarios = as_far_as_read(scenarios, payoffs.values(), first_year)
    observed = {name: payoff.observed(central) for name, payoff in payoffs.items()}
    discounts = {name: _discounts(market, payoff) for name, payoff in payoffs.items()}
    # A single observed number is kept for every scenario, so that strikes can be set from its distribution.
    centres = {name: payoffs[name].leg(seen)[0] for name, seen in observed.items() if seen.shape[1] > 1}

    def reduced(name: str, seen: FloatArray, scenario: Scenario) -> tuple[FloatArray, FloatArray]:
        """The present values, then any without lifetimes; and the sums of the payments."""
        payoff = payoffs[name]
        legs = [payoff.leg(seen), *([payoff.leg_in(scenario.without_chance())] if chance and payoff.is_cover else [])]
        present = np.array([[leg @ discount for discount in discounts[name]] for leg in legs])
        return present, Moments.sums(*(leg - centres[name] for leg in legs))

    def reduce(scenario: Scenario) -> tuple[dict[str, Any], dict[str, Any]]:
        scenario = scenario if chance else scenario.without_chance()
        seen = {name: payoff.observed(scenario) for name, payoff in payoffs.items()}
        legs = {name: reduced(name, seen[name], scenario) for name in centres}
        return {name: each for name, each in seen.items() if name not in centres or payoffs[name].option}, legs

    samples: dict[str, list[FloatArray]] = {name: [] for name in payoffs}
    values: dict[str, list[FloatArray]] = {name: [] for name in centres}
    sums: dict[str, Any] = dict.fromkeys(centres, 0.0)
    for block, (seen, legs) in enumerate(
        Pass(market, simulation, label, simulating(scenarios, last_year)).blocks(reduce)
    ):
        for name, sample in seen.items():
            if sample.shape[1] < _WIDE_SAMPLE or block < _SAMPLE_BLOCKS:
                samples[name].append(sample)
        for name, (present, summed) in legs.items():
            values[name].append(present)
            sums[name] += summed

    def outcome(name: str, payoff: ResolvedContract) -> Outcome:
        sample, own = np.concatenate(samples[name]) if samples[name] else None, discounts[name]
        if name not in centres:
            assert sample is not None
            return _of_one_number(payoff, own, observed[name][0], sample)
        (present, *smooth), moments = np.concatenate(values[name], axis=2), Moments.of(sums[name])
        found = Outcome(payoff, own[0], centres[name], present[0], moments, present[-1], observed[name][0], sample)
        return replace(found, chances=present - smooth[0]) if smooth else found

    return {name: outcome(name, payoff) for name, payoff in payoffs.items()}


def _discounts(market: Market, payoff: ResolvedContract) -> list[FloatArray]:
    """On the market's curve and, if that has a volatility adjustment, without it."""
    curves = [market.curve] if market.curve.basic is market.curve else [market.curve, market.curve.basic]
    return [curve.discount(market.valuation_date, payoff.dates) for curve in curves]


def _of_one_number(
    payoff: ResolvedContract, discounts: Sequence[FloatArray], central: FloatArray, sample: FloatArray
) -> Outcome:
    with listening() as notes:
        restruck = None if payoff.calibrate is None else _calibrated(payoff, sample[:, 0])
    payoff = restruck[0] if restruck else payoff
    centre, leg = payoff.leg(central[None])[0], payoff.leg(sample)
    moments = Moments.of(Moments.sums(leg - centre))
    found = Outcome(payoff, discounts[0], centre, leg @ discounts[0], moments, leg @ discounts[-1], central, sample)
    return replace(found, warnings=notes).on_terms_of(replace(found, restruck=restruck))


def replayed(earlier: Outcome, payoff: ResolvedContract, market: Market) -> Outcome:
    """A payoff's outcome in the scenarios of an ``earlier`` one that observes the same.

    Unless that is a single number, the two must also pay the same floating leg for a size of 1.
    """
    if earlier.sample is not None and earlier.underlying is not None:
        return _of_one_number(payoff, _discounts(market, payoff), earlier.central_observed, earlier.sample)
    factor = 1.0 if payoff.scale == earlier.payoff.scale else payoff.scale / earlier.payoff.scale
    resized = earlier.scaled(np.full(ROWS, factor))
    return replace(resized, payoff=payoff, scale_error=None, warnings=())
