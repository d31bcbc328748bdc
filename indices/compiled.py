"""Compilation of the few loops that NumPy cannot do quickly."""

import functools
import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])
_LOCK = threading.Lock()


def compiled(function: _Function) -> _Function:
    """Compile with numba at the first call, to run without the interpreter lock.

    The machine code is cached beside the source, else in the user's cache folder, else not at all. A compiled
    function may call plain functions of its own module that are marked ``inlined``.
    """
    machine_code: list[Callable[..., Any]] = []

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        with _LOCK:
            if not machine_code:
                machine_code.append(_compile(function))
        return machine_code[0](*arguments)

    return cast(_Function, call)


_INLINED: list[Callable[..., Any]] = []


def inlined(function: _Function) -> _Function:
    """Mark a plain function as callable from compiled ones."""
    _INLINED.append(function)
    return function


def _compile(function: Callable[..., Any]) -> Callable[..., Any]:
    # numba takes a third of a second to import, which commands that simulate nothing should not pay.
    numba: Any = __import__("numba.extending")

    # Sums may be reordered and fused, so that loops vectorise; infinities and NaN keep their meaning.
    options = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz", "arcp"}}
    while _INLINED:
        numba.extending.register_jitable(forceinline=True, **options)(_INLINED.pop())
    try:
        kernel = numba.njit(function, nogil=True, cache=True, **options)
    except (RuntimeError, OSError):  # nowhere to write the cache
        kernel = numba.njit(function, nogil=True, **options)
    else:
        # numba has no public hook. Catching errors around the call could run a loop twice on arrays that it changes.
        if hasattr(kernel, "_cache"):
            kernel._cache = _OptionalCache(kernel._cache)
    return cast(Callable[..., Any], kernel)


class _OptionalCache:
    """numba's cache, whose faults cost only the time to compile."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._cache.load_overload(*arguments)
        except Exception:  # Unpickling a damaged file can raise anything.
            _say_once(f"The compiled code in {self.cache_path} cannot be read, so it is compiled again.")
            with suppress(OSError):
                self._cache.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            self._cache.save_overload(*arguments)
        except Exception:
            _say_once(
                f"Compiled code cannot be saved in {self.cache_path}, so each run takes a few seconds longer. "
                "Make room there, or set NUMBA_CACHE_DIR to another folder."
            )


@functools.cache
def _say_once(message: str) -> None:
    # Not a warning, which a result would keep although no figure depends on it.
    logging.getLogger(__name__).warning(message)
