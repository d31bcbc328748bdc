"""Running as many scenarios as a deal's precision needs."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from hedging.deal.result import DealResult
from hedging.deal.setup import Setup
from hedging.pricing.quote import FEWEST_PAYING, price_error
from hedging.replicates import Figure
from hedging.simulation.blocks import BLOCK
from indices.errors import Code, LongevityWarning, Note, listening

_FIRST_SCENARIOS = 2000
_MARGIN, _LEAST_GROWTH, _MOST_GROWTH = 1.2, 1.5, 10


def to_precision(setup: Setup, run: Callable[[Setup], DealResult]) -> DealResult:
    """The result of ``run``, on ever more scenarios until it is as precise as the deal asks, if it does."""
    asked = setup.deal.tables.simulation
    if asked.precision is None:
        return run(setup)
    most = asked.scenarios
    size = min(asked.least_scenarios or _FIRST_SCENARIOS, most)
    while True:
        # Only the last run's warnings concern the result.
        with unheard() as heard:
            result = run(replace(setup, scenarios=size))
        if (excess := least_precise(result)[0] / asked.precision) <= 1 or size == most:
            break
        growth = min(max(_MARGIN * excess**2, _LEAST_GROWTH), _MOST_GROWTH)
        size = min(BLOCK * math.ceil(size * growth / BLOCK), most)
    for note in dict.fromkeys(heard):
        note.code.warn(note)
    return result


@contextmanager
def unheard() -> Iterator[list[Note]]:
    """The warnings of a trial run, which are not issued."""
    with warnings.catch_warnings(), listening(alone=True) as heard:
        warnings.simplefilter("ignore", LongevityWarning)
        yield heard


def precision_notes(result: DealResult) -> list[str]:
    """What precision was reached, if the deal asks for one. Falling short is a warning."""
    if (asked := result.deal.tables.simulation.precision) is None:
        return []
    error, figure = least_precise(result)
    found = f"{result.outcomes.simulation.scenarios:,} scenarios give a precision of {error:.2g}{figure}"
    if error <= asked:
        return [f"{found}; {asked:g} was asked for."]
    Code.FEW_SCENARIOS.warn(
        f"{found}, short of the {asked:g} that was asked for. Raise scenarios in [simulation], and any "
        "one_year_scenarios in [capital]."
    )
    return []


def least_precise(result: DealResult) -> tuple[float, str]:
    """The largest relative error of a headline figure, and words that name the figure."""
    shares = [(error / abs(scale), f" (the {what})") for what, error, scale in _errors(result) if error and scale]
    return max(shares, default=(0.0, ""))


def _errors(result: DealResult) -> Iterator[tuple[str, float, float]]:
    """Each headline figure, its error, and the amount against which that is judged."""

    def judged(figure: Figure | None, against: Figure | None) -> tuple[float, float]:
        # A hedge that is far too large has figures, and errors, many times the unhedged ones.
        return getattr(figure, "se", 0.0), max(abs(float(figure or 0)), abs(float(against or 0)))

    for name, quote in result.quotes.items():
        outcome = result.outcomes.hedge(name)
        # A fee may be nil, so a price is judged against the risk that it buys.
        scale = min(float(outcome.values.std()), abs(quote.floating_leg.value))
        if outcome.payoff.option and np.count_nonzero(outcome.values) < FEWEST_PAYING:
            # So few payments say nothing of their own error.
            yield f"price of '{name}', which seldom pays", 1.0, 1.0
        yield f"price of '{name}'", price_error(quote), scale
        yield f"variance that '{name}' removes", *judged(quote.variance_reduction, 1.0)
    if (capital := result.capital) is not None:
        for method, unhedged in capital.unhedged.items():
            words = method.replace("_", " ").replace("one year", "one-year").replace("run off", "run-off")
            words = words.replace(" var", " VaR")
            yield f"book's {words}", *judged(unhedged, unhedged)
            for name, held in capital.hedges.items():
                yield f"{words} relief of '{name}'", *judged(held.relief[method], unhedged)
    if result.scheme is not None:
        at_risk = {name: own["deficit_at_risk"] for name, own in result.scheme.positions()}
        for name, own in at_risk.items():
            yield f"deficit at risk, {name}", *judged(own, next(iter(at_risk.values())))
