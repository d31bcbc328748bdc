"""How the book's and each hedge's best-estimate value moves with interest rates, inflation and mortality."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hedging.basis.durations import KeyQDurations, key_q_durations
from hedging.curves.curve import Curve
from hedging.curves.shapes import KEY_RATES
from hedging.instruments.resolved import Term
from hedging.instruments.scenario import Scenario
from hedging.made_up import keeps_label
from hedging.pricing.legs import Legs
from hedging.pricing.principles import Principle, chosen_principle, faster_improvement, scaled_mortality
from hedging.replicates import estimate, number
from hedging.simulation.outcomes import LIABILITY, Outcomes
from indices.charts.style import Axes, chart, legend, literal, money_ticks
from indices.errors import Code
from indices.estimate import Estimate, amount
from indices.projection.scenarios import Scenarios
from indices.results import Result, as_text, fields_of, plain

SCENARIOS = 1000
BASIS_POINT, MORTALITY, IMPROVEMENT = 1e-4, 0.01, 0.0025

LABELS = {
    "pv01": "Interest rates 1 bp higher",
    "inflation": "Inflation 1 bp higher",
    "mortality": "Mortality 1% lower",
    "improvement": "Improvement 0.25% a year faster",
    "life_expectancy": "Life expectancy one year longer",
}


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivities(Result):
    """Changes in best-estimate value, by bump: of the ``liability``, and of each of the ``hedges`` to the hedger.

    A hedge offsets the book where the two changes are equal. ``durations`` are the liability's, in years.
    """

    liability: Mapping[str, Estimate | float] | None
    hedges: Mapping[str, Mapping[str, Estimate | float]]
    durations: Mapping[str, float] | None
    key_q_durations: KeyQDurations
    assumptions: Mapping[str, Any]

    def _rows(self) -> list[tuple[str, Mapping[str, Estimate | float]]]:
        return [*([("liability", self.liability)] if self.liability else []), *self.hedges.items()]

    def to_frame(self) -> pd.DataFrame:
        """One row for the book and each hedge; a simulated figure's error is in a column that ends in ``_se``."""
        names, rows = zip(*self._rows(), strict=True)
        return pd.DataFrame([Estimate.columns(row) for row in rows], pd.Index(names, name="position")).fillna(0.0)

    def to_dict(self) -> dict[str, Any]:
        errors = {name: {bump: getattr(x, "se", 0.0) for bump, x in row.items()} for name, row in self.hedges.items()}
        return dict(plain({**fields_of(self), "hedges_se": errors}))

    def plot(self, ax: Axes | None = None) -> Axes:
        """The changes under the three bumps to mortality."""
        rows = self._rows()
        bumps = [bump for bump in LABELS if bump not in ("pv01", "inflation") and bump in rows[0][1]]
        ax = chart(ax, "Sensitivity to mortality", "Rise in present value (money today)", "")
        for at, (name, row) in enumerate(rows):
            places = np.arange(len(bumps)) + (at + 0.5) * 0.8 / len(rows) - 0.4
            ax.barh(places, [float(row[bump]) for bump in bumps], 0.8 / len(rows), label=literal(name))
        ax.set_yticks(range(len(bumps)), [LABELS[bump] for bump in bumps])
        ax.invert_yaxis()
        money_ticks(ax.xaxis)
        legend(ax)
        return ax

    def _title(self) -> str:
        return "Sensitivities: the change in best-estimate value"

    def _display(self) -> pd.DataFrame:
        return as_text(dict(self._rows()), amount).T


@keeps_label
def sensitivities(
    outcomes: Outcomes,
    principle: Principle | None = None,
    *,
    scenarios: int = SCENARIOS,
    key_rates: Sequence[float] = KEY_RATES,
) -> Sensitivities:
    """Bump the market, and hold every contract as it was struck and traded under ``principle``.

    Values are on the central projection. An option's is its mean over the first ``scenarios``, with the same random
    numbers before and after the bump.

    Args:
        outcomes: What ``simulate`` returns.
        principle: How risk is priced; by default with no loading.
        scenarios: The number of scenarios on which options are revalued.
        key_rates: The terms, in years, at which the curve is bumped by a basis point.

    Raises:
        InputError: If the principle is not one, or a key rate is not valid.
    """
    market, curve = outcomes.market, outcomes.market.curve
    curves = {"pv01": curve.shifted(BASIS_POINT)}
    curves |= {f"pv01_{key:g}y": curve.shifted(BASIS_POINT, key, key_rates) for key in key_rates}

    def level(factor: float) -> tuple[Scenarios, Scenarios]:
        return scaled_mortality(market, factor, of_book=True), scaled_mortality(market, factor, of_book=False)

    faster = faster_improvement(market, IMPROVEMENT)
    bumped = {"mortality": level(1 - MORTALITY), "improvement": (faster, faster)}
    assumptions: dict[str, Any] = {
        "option_scenarios": outcomes.market.sample_size(min(scenarios, outcomes.simulation.scenarios)),
        "key_rates": key_rates,
    }
    if outcomes.book is not None and (longer := _one_more_year(outcomes)) is not None:
        assumptions["life_expectancy"], assumptions["life_expectancy_factor"] = longer
        bumped["life_expectancy"] = level(assumptions["life_expectancy_factor"])
    by_rates = _to_rates(outcomes, chosen_principle(principle), curves)
    by_mortality = _to_mortality(outcomes, bumped, assumptions["option_scenarios"])
    by_inflation = _to_inflation(outcomes, chosen_principle(principle))
    if by_inflation:
        assumptions["inflation"] = "A swap's fixed leg follows inflation as the pensions do. Synthetic books do not."
    changes = {name: by_rates[name] | by_inflation.get(name, {}) | by_mortality[name] for name in outcomes.series}
    liability, durations = changes.pop(LIABILITY, None), None
    if liability is not None:
        per_year = -BASIS_POINT * outcomes.liability.best_estimate
        durations = {bump.replace("pv01", "duration"): float(liability[bump]) / per_year for bump in curves}
    return Sensitivities(liability, changes, durations, key_q_durations(outcomes), assumptions)


def _to_rates(
    outcomes: Outcomes, principle: Principle, curves: Mapping[str, Curve]
) -> dict[str, dict[str, Estimate | float]]:
    priced, on = principle.payments(outcomes), outcomes.market.valuation_date
    changes: dict[str, dict[str, Estimate | float]] = {}
    for name, outcome in outcomes.series.items():
        net = outcome.best_estimate_payments
        if name != LIABILITY:
            net = net - Legs(outcome, priced[name]).fixed_payments
        exact = bool((net == net[0]).all())
        moved = {
            bump: net @ (new.discount(on, outcome.payoff.dates) - outcome.discount) for bump, new in curves.items()
        }
        changes[name] = {bump: (number if exact else estimate)(rows * outcome.resized) for bump, rows in moved.items()}
    return changes


def _to_inflation(outcomes: Outcomes, principle: Principle) -> dict[str, dict[str, Estimate | float]]:
    """Nothing, unless some pensions follow an index."""
    market, moved = outcomes.market, {}
    for schedule in dict.fromkeys(book for each in outcomes.series.values() for book in each.payoff.books):
        if (book := market.book_of(schedule)) is not None and book.indexed():
            higher = book.with_inflation(lambda rule: rule.shifted(BASIS_POINT))
            # A market of its own, so that the deal's does not keep the bumped schedule.
            moved[schedule] = market.on_curve(market.curve).schedule(higher)
    if not moved:
        return {}
    before = Scenario(market.central(outcomes.last_year), market.index, market.first_year)
    after, priced = before.varied(before.paths).with_books(moved), principle.payments(outcomes)
    changes: dict[str, dict[str, Estimate | float]] = {}
    for name, outcome in outcomes.series.items():
        old, new = (outcome.payoff.leg_in(scenario)[0] for scenario in (before, after))
        net = np.tile(new - old, (len(outcome.best_estimate_payments), 1))
        if outcome.payoff.covers is not None and outcome.payoff.term == Term.FEE and name != LIABILITY:
            rise = np.divide(new - old, old, out=np.zeros(len(old)), where=old > 0)
            net = net - Legs(outcome, priced[name]).fixed_payments * rise
        exact = bool((net == net[0]).all())
        changes[name] = {"inflation": (number if exact else estimate)(net @ outcome.discount * outcome.resized)}
    return changes


def _to_mortality(
    outcomes: Outcomes, bumped: Mapping[str, tuple[Scenarios, Scenarios]], size: int
) -> dict[str, dict[str, Estimate | float]]:
    """Each bump is a pair of scenarios: as a book meets them, and as an index does."""
    market, simulation = outcomes.market, replace(outcomes.simulation, scenarios=size)
    options = replace(outcomes, series={name: each for name, each in outcomes.series.items() if each.payoff.option})
    changes: dict[str, dict[str, Estimate | float]] = {name: {} for name in outcomes.series}
    before = options.under(market.scenarios, "Sensitivities", simulation) if options.series else {}
    for bump, pair in bumped.items():
        on_book, on_index = (
            Scenario(each.central(outcomes.last_year), market.index, market.first_year) for each in pair
        )
        after = options.under(pair[1], "Sensitivities", simulation) if options.series else {}
        for name, outcome in outcomes.series.items():
            if name in after:
                rise = (after[name].expected - before[name].expected) @ outcome.discount
                changes[name][bump] = estimate(rise * outcome.resized)
            else:
                leg = outcome.payoff.leg_in(on_book if name == LIABILITY or outcome.payoff.covers else on_index)[0]
                changes[name][bump] = number((leg - outcome.central) @ outcome.discount * outcome.resized)
    return changes


def _one_more_year(outcomes: Outcomes) -> tuple[float, float] | None:
    """The members' life expectancy, weighted by pension, and the factor on mortality that adds a year to it."""
    from scipy.optimize import brentq

    assert outcomes.book is not None
    market, schedule = outcomes.market, outcomes.market.schedule(outcomes.book)

    def expectancy(factor: float) -> float:
        paths = scaled_mortality(market, factor, of_book=True).central(schedule.last_year)
        return schedule.life_expectancy(schedule.force(paths))

    now = expectancy(1.0)
    if not expectancy(0.01) > now + 1:
        Code.LEFT_OUT.warn(
            "The members are too near the last age to live a year longer, so that sensitivity is left out."
        )
        return None
    return now, float(brentq(lambda factor: expectancy(factor) - now - 1, 0.01, 1.0, xtol=1e-10))
