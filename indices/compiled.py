"""Compilation of the few loops that NumPy cannot do quickly."""

import functools
import threading
from collections.abc import Callable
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
        kernel: Callable[..., Any] = numba.njit(function, nogil=True, cache=True, **options)
    except RuntimeError:  # nowhere to write the cache
        kernel = numba.njit(function, nogil=True, **options)
    return kernel
