"""The same scenarios again, with the book's own sources of risk switched on one at a time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hedging.book.schedule import Schedule
from hedging.instruments.contract import Payoff
from hedging.instruments.scenario import Scenario
from hedging.simulation.blocks import BLOCK, MIN_SCENARIOS
from hedging.simulation.outcomes import Outcomes
from indices.conventions import FloatArray
from indices.errors import InputError, check_whole
from indices.llma.index import Index
from indices.projection.paths import Paths

PARTS = ("structure", "population", "level", "chance")
SPLIT_SCENARIOS = 2_500

_SWITCHES = ((False, False), (True, False), (True, True))


class _Layer(Scenario):
    """Expected pensions, with or without the books' drift and uncertain level. It notes the books that are read."""

    def __init__(self, paths: Paths, index: Index, first_year: int, population: bool, level: bool) -> None:
        super().__init__(paths, index, first_year, chance=False)
        self._switches = {"population": population, "level": level}
        self.read: set[Schedule] = set()

    def book_force(self, schedule: Schedule) -> FloatArray:
        self.read.add(schedule)
        return self.once(("force", schedule), lambda: schedule.force(self.paths, **self._switches))


def parts(outcomes: Outcomes, scenarios: int | None) -> Mapping[str, FloatArray]:
    """Each series' value as the sum of ``PARTS``, by part and scenario, in at least the first ``scenarios``."""
    size = outcomes.simulation.scenarios
    if scenarios is not None:
        # Whole blocks, because a block's random numbers depend on its size.
        size = min(size, -(-check_whole("scenarios", scenarios, MIN_SCENARIOS) // BLOCK) * BLOCK)
    return outcomes.shared(("parts", size), lambda whole: _simulate(whole, size))


def _simulate(whole: Outcomes, size: int) -> dict[str, FloatArray]:
    market, last_year = whole.market, whole.last_year
    scenarios, index, first_year, central = market.scenarios, market.index, market.first_year, market.central(last_year)

    def books(payoff: Payoff) -> set[Schedule]:
        probe = _Layer(central, index, first_year, True, True)
        payoff.observed(probe)
        return probe.read

    read = {name: books(outcome.payoff) for name, outcome in whole.series.items()}
    on_books = {name: (one.payoff, one.discount) for name, one in whole.series.items() if read[name]}
    drifts = any(schedule.basis is not None for schedules in read.values() for schedule in schedules)

    def job(size: int, seed: np.random.SeedSequence) -> dict[str, FloatArray]:
        paths = scenarios.simulate(size, last_year, seed)
        paths = paths if paths.seed else replace(paths, seed=seed)
        layers = []
        for switches in _SWITCHES[: 3 if drifts else 1]:
            layer = _Layer(paths, index, first_year, *switches)
            layers.append({name: payoff.leg_in(layer) @ discount for name, (payoff, discount) in on_books.items()})
        return {name: np.array([layer[name] for layer in layers] * (1 if drifts else 3)) for name in on_books}

    if not on_books:
        raise InputError("These outcomes have no book. Pass book= to simulate.")
    blocks = list(replace(whole.simulation, scenarios=size).run(job, "Sources of risk"))
    found = {}
    for name, outcome in whole.series.items():
        full = outcome.values[:size]
        layers = np.hstack([block[name] for block in blocks]) if name in on_books else np.tile(full, (3, 1))
        found[name] = np.diff(np.vstack([layers, full]), axis=0, prepend=0)
    return found
