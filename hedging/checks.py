"""Checks of arguments that a deal file's types settle, but a Python caller can get wrong."""

from typing import Any

import numpy as np

from indices.errors import InputError


def check_kind(name: str, value: object, kind: Any, remedy: str) -> None:
    """An argument must be an instance of ``kind``, a class or a union of them."""
    if not isinstance(value, kind):
        given = f"the class {value.__name__}" if isinstance(value, type) else f"of type {type(value).__name__}"
        raise InputError(f"{name} is {given}. {remedy}")


def check_ends(name: str, value: Any) -> tuple[Any, Any]:
    """The two ends of a range. A longer list is refused, because its middle would be passed over."""
    if not isinstance(value, tuple | list | np.ndarray) or np.shape(value) != (2,):
        raise InputError(f"{name} is {value!r}; give the two ends of a range, the lower first.")
    return value[0], value[1]
