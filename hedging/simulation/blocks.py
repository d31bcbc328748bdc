"""Running a job on each block of scenarios, here or on a cluster."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar

import numpy as np

from indices.errors import InputError, check_whole

BLOCK = 250
"""Scenarios in a block. It is fixed, because each block has its own seed."""

MIN_SCENARIOS, MAX_SCENARIOS = 20, 2_000_000

_R = TypeVar("_R")
Block: TypeAlias = tuple[int, np.random.SeedSequence]


@dataclass(frozen=True)
class Simulation:
    """How many scenarios to run, from which seed, and where. Results depend on the first two alone.

    ``workers`` is the number of threads, by default one for each core. With ``client``, a ``dask.distributed.Client``,
    the blocks run on its cluster instead. ``progress`` is called with a label, the scenarios done and their number.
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
        starts = range(0, self.scenarios, BLOCK)
        blocks = [
            (min(BLOCK, self.scenarios - start), np.random.SeedSequence(self.seed, spawn_key=(start // BLOCK,)))
            for start in starts
        ]
        if self.client is None:
            results = _on_threads(job, blocks, self.workers or _cores())
        else:
            from hedging.simulation.cluster import on_cluster

            results = on_cluster(self.client, job, blocks)
        report = self.progress or (lambda *_: None)
        report(label, 0, self.scenarios)
        for result, start in zip(results, starts, strict=True):
            report(label, min(start + BLOCK, self.scenarios), self.scenarios)
            yield result


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _on_threads(job: Callable[..., _R], blocks: Iterable[Block], workers: int) -> Iterator[_R]:
    # Threads, not processes: the heavy loops release the interpreter lock, nothing is copied or imported again,
    # and a notebook or a script without a main guard works on every system.
    _keep_freed_memory()
    with one_blas_thread(), ThreadPoolExecutor(workers) as pool:
        yield from in_order((pool.submit(job, *block) for block in blocks), 2 * workers)


def _keep_freed_memory() -> None:
    # Once glibc has freed a large array it keeps smaller ones for reuse. Otherwise each block's arrays come fresh from
    # the system, and page faults take a fifth of the time. The array is never touched, so it costs nothing.
    np.empty(32_000_000, np.uint8)


def in_order(futures: Iterable[Any], ahead: int) -> Iterator[Any]:
    """The results of futures that are submitted as they are asked for, at most ``ahead`` at a time."""
    waiting: deque[Any] = deque()
    try:
        for future in futures:
            waiting.append(future)
            if len(waiting) >= ahead:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()


_BLAS_LOCK = threading.Lock()
_blas_limits: list[Any] = []


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread during any run, so that it neither fights the workers nor reorders a sum."""
    from threadpoolctl import threadpool_limits

    with _BLAS_LOCK:
        _blas_limits.append(_blas_limits[0] if _blas_limits else threadpool_limits(1, user_api="blas"))
    try:
        yield
    finally:
        with _BLAS_LOCK:
            limit = _blas_limits.pop()
            if not _blas_limits:
                limit.restore_original_limits()
