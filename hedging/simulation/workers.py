"""Running a job on each block: on this machine's threads, or on a Dask cluster."""

from __future__ import annotations

import io
import os
import pickle
import threading
import uuid
import warnings
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from typing import Any, TypeAlias, TypeVar

import numpy as np

from hedging.book.schedule import Schedule
from indices import __version__
from indices.errors import InputError

_R = TypeVar("_R")
Block: TypeAlias = tuple[int, np.random.SeedSequence]

_PATIENCE = 5
"""Seconds to wait for a scheduler, and then for its first worker."""

_sent: weakref.WeakKeyDictionary[Schedule, dict[str, Any]] = weakref.WeakKeyDictionary()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_threads(job: Callable[..., _R], blocks: Iterable[Block], workers: int | None) -> Iterator[_R]:
    # Threads, not processes: the heavy loops release the interpreter lock, nothing is copied or imported again,
    # and a notebook or a script without a main guard works on every system.
    _keep_freed_memory()
    workers = workers or _cores()
    with one_blas_thread(), ThreadPoolExecutor(workers) as pool:
        yield from in_order((pool.submit(copy_context().run, partial(job, *block)) for block in blocks), 2 * workers)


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


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler at ``address``, closed afterwards."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A cluster needs Dask. Install this package with its 'cluster' extra.") from None
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at '{address}' ({error}). Check the address and that the scheduler is "
            "running, or leave it out to run on this machine."
        ) from None
    with client:
        yield client


def on_cluster(client: Any, job: Callable[..., Any], blocks: Sequence[Block]) -> Iterator[Any]:
    """The job's result for each block, in order. The scheduler runs a lost worker's blocks again elsewhere."""
    try:
        client.wait_for_workers(1, timeout=_PATIENCE)
    except TimeoutError:
        raise InputError("The Dask scheduler has no workers. Start at least one, or run on this machine.") from None
    check_release = _release_check()
    # A worker that is lost just now is no fault: its blocks run elsewhere.
    for address, fault in client.run(check_release, on_error="ignore").items():
        if fault is not None:
            raise InputError(f"The Dask worker at {address} {fault}")

    def run(*arguments: Any) -> Any:
        if (fault := check_release()) is not None:
            raise InputError(f"A Dask worker that joined during the run {fault}")
        return _run(*arguments)

    packed, books = _pack(client, job)
    shared = _keep(client, bytes, packed)
    futures = (client.submit(run, shared, books, *block, pure=False) for block in blocks)
    yield from in_order(futures, 4 * sum(client.nthreads().values()) + 4)


def _release_check() -> Callable[[], str | None]:
    """What is wrong with a worker's release, if anything. A closure travels whole, so any worker can run it."""
    ours = __version__

    def check() -> str | None:
        try:
            theirs = f"release {version('longevity-hedging')}"
        except PackageNotFoundError:
            theirs = "no release"
        if theirs == f"release {ours}":
            return None
        return (
            f"has {theirs} of longevity-hedging, and this is {ours}, so its scenarios could differ. "
            f"Install {ours} on every worker, and restart them."
        )

    return check


def _keep(client: Any, load: Callable[[bytes], Any], packed: bytes) -> Any:
    # A task rather than scattered data: the scheduler can then rebuild it if the only worker holding it dies.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(load, packed, key=f"longevity-{uuid.uuid4().hex}")


def _pack(client: Any, job: Callable[..., Any]) -> tuple[bytes, list[Any]]:
    """The job without its books, which each worker gets once however many jobs use them."""
    from cloudpickle import Pickler, dumps

    books: dict[Schedule, Any] = {}

    class WithoutBooks(Pickler):  # type: ignore[misc]
        def persistent_id(self, item: object) -> int | None:
            if not isinstance(item, Schedule):
                return None
            held = _sent.setdefault(item, {})
            if client.id not in held or held[client.id].cancelled():
                held[client.id] = _keep(client, pickle.loads, dumps(item))
            books[item] = held[client.id]
            return list(books).index(item)

    packed = io.BytesIO()
    WithoutBooks(packed).dump(job)
    return packed.getvalue(), list(books.values())


def _run(packed: bytes, books: Sequence[Schedule], *block: Any) -> Any:
    """On a worker. What is unpickled was written by ``_pack`` in the client's process, never read from a file."""

    class WithBooks(pickle.Unpickler):
        def persistent_load(self, position: int) -> Schedule:
            return books[position]

    with one_blas_thread():
        return WithBooks(io.BytesIO(packed)).load()(*block)
