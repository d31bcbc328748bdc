"""A simulation's blocks of scenarios, and the one loop over them. Each reader hands it what to read from a block."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias, TypeVar

import numpy as np

from hedging.instruments.observations import Pensions
from hedging.instruments.resolved import ResolvedContract
from hedging.instruments.scenario import Scenario
from hedging.market import Market
from hedging.simulation.workers import on_cluster, on_threads
from indices.conventions import FloatArray
from indices.errors import InputError, check_whole
from indices.projection.draws import BLOCK as BLOCK
from indices.projection.draws import blocks
from indices.projection.joint import Joint
from indices.projection.paths import Paths
from indices.projection.scenarios import Scenarios

MIN_SCENARIOS, MAX_SCENARIOS = 20, 2_000_000

_R = TypeVar("_R")


@dataclass(frozen=True)
class Simulation:
    """How many scenarios to run, from which seed, and where. Results depend on the first two alone.

    Args:
        scenarios: From 20 to 2,000,000.
        seed: A whole number, 0 or more.
        workers: The number of threads; by default one for each core.
        client: A ``dask.distributed.Client``, on whose cluster the blocks run instead.
        progress: Called with a label, the scenarios done and their number.

    Raises:
        InputError: If a number is out of range, or both ``workers`` and ``client`` are given.
    """

    scenarios: int = 10_000
    seed: int = 1
    workers: int | None = None
    client: Any = None
    progress: Callable[[str, int, int], None] | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "scenarios", check_whole("scenarios", self.scenarios, MIN_SCENARIOS, MAX_SCENARIOS))
        if isinstance(self.seed, bool) or not isinstance(self.seed, int | np.integer) or self.seed < 0:
            raise InputError(f"seed is {self.seed!r}; give a whole number, 0 or more.")
        if self.workers is not None:
            check_whole("workers", self.workers, 1, 1024)
            if self.client is not None:
                raise InputError("workers sets local threads, but a cluster has its own. Give only one of the two.")

    def run(self, job: Callable[[int, np.random.SeedSequence], _R], label: str) -> Iterator[_R]:
        """``job(size, seed)`` for each block, in order. Few results are held at once, so memory stays flat."""
        starts, each = range(0, self.scenarios, BLOCK), blocks(self.scenarios, self.seed)
        results = on_threads(job, each, self.workers) if self.client is None else on_cluster(self.client, job, each)
        report = self.progress or (lambda *_: None)
        report(label, 0, self.scenarios)
        for result, start in zip(results, starts, strict=True):
            report(label, min(start + BLOCK, self.scenarios), self.scenarios)
            yield result


Draw: TypeAlias = Callable[[int, np.random.SeedSequence], Paths]


def as_far_as_read(scenarios: Scenarios, payoffs: Iterable[ResolvedContract], first_year: int) -> Scenarios:
    """A book outlives most index hedges, so the populations that it does not follow can end sooner."""
    if not isinstance(scenarios, Joint):
        return scenarios
    ends = dict.fromkeys(filter(None, scenarios.parts), first_year)
    for payoff in payoffs:
        pensions_alone = all(isinstance(each, Pensions) for each in payoff.observes)
        for name in ends.keys() & {book.population or "" for book in payoff.books} if pensions_alone else ends:
            ends[name] = max(ends[name], payoff.last_year)
    return scenarios.ending(ends)


def simulating(scenarios: Scenarios, last_year: int) -> Draw:
    """Random paths that carry their block's seed."""

    def draw(size: int, seed: np.random.SeedSequence) -> Paths:
        paths = scenarios.simulate(size, last_year, seed)
        if paths.size != size or paths.last_year < last_year:
            raise InputError(f"{type(scenarios).__name__}.simulate must give {size} paths through {last_year}.")
        return paths if paths.seed else replace(paths, seed=seed)

    return draw


@dataclass(frozen=True)
class Pass:
    """One pass over the scenarios. ``draw`` gives a block's paths, and ``label`` names the pass in a progress bar."""

    market: Market
    simulation: Simulation
    label: str
    draw: Draw

    def blocks(self, read: Callable[[Scenario], _R]) -> Iterator[_R]:
        """What is read from each block, in order."""
        if (needed := self.market.sample_size(self.simulation.scenarios)) != self.simulation.scenarios:
            raise InputError(
                f"scenarios is {self.simulation.scenarios:,}, but a scenario file is run whole, which takes "
                f"{needed:,}. Give that number or, in a deal, leave it out."
            )
        draw, index, first_year = self.draw, self.market.index, self.market.first_year
        return self.simulation.run(lambda size, seed: read(Scenario(draw(size, seed), index, first_year)), self.label)

    def collect(self, read: Callable[[Scenario], Mapping[str, FloatArray]]) -> dict[str, FloatArray]:
        """Named arrays that are by scenario first, joined over the blocks."""
        blocks = list(self.blocks(read))
        return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
