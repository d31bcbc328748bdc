"""Whatever is worked out from made-up data is labelled, so that a table or a chart says so when it stands alone."""

from collections.abc import Callable, Mapping
from functools import wraps
from typing import ParamSpec, TypeVar

from indices.results import Result

_P = ParamSpec("_P")
_T = TypeVar("_T")
_INPUTS = ("book", "synthetic_book", "basis", "market", "curve", "hedges", "contract")


def label(found: _T, made_up: object = True) -> _T:
    """Label a result, or each in a collection, and the results that it holds."""
    if not made_up:
        return found
    if isinstance(found, Result):
        vars(found)["_made_up"] = True
        # A book may be real although what is worked out from it is not.
        label([part for name, part in vars(found).items() if name != "book" and not name.startswith("_")])
    elif isinstance(found, Mapping | list | tuple):
        for part in found.values() if isinstance(found, Mapping) else found:
            label(part)
    return found


def keeps_label(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """Label what a function returns if any of its arguments is made up."""

    @wraps(function)
    def labelled(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        return label(function(*args, **kwargs), any(map(_is_made_up, (*args, kwargs))))

    return labelled


def _is_made_up(given: object) -> bool:
    if isinstance(given, Mapping):
        return any(map(_is_made_up, given.values()))
    if any(getattr(given, flag, None) is True for flag in ("made_up", "_made_up")):
        return True
    return any(_is_made_up(part) for name in _INPUTS if (part := getattr(given, name, None)) is not None)
