"""Contracts, models, principles and what-ifs that other packages install."""

from collections.abc import Mapping
from importlib.metadata import entry_points
from typing import Any

from indices.errors import InputError, unknown


def installed(group: str) -> list[str]:
    """The names in a group of entry points, such as "models"."""
    return sorted(entry_points(group=f"longevity.{group}").names)


def named(group: str, what: str, name: object, built_in: Mapping[str, Any], kind: type) -> Any:
    """The class of a name: one that is built in, or else an installed subclass of ``kind``.

    A deal file can only name what is installed already, so it never runs code of its own.
    """
    if isinstance(name, str) and name in built_in:
        return built_in[name]
    points = {point.value: point for point in entry_points(group=f"longevity.{group}") if point.name == name}
    if not points:
        raise unknown(what, name, [*built_in, *installed(group)])
    if len(points) > 1:
        raise InputError(f"The {what} '{name}' is installed twice, as {' and '.join(points)}. Uninstall one.")
    ((source, point),) = points.items()
    try:
        found = point.load()
    except Exception as error:
        raise InputError(f"The {what} '{name}' cannot be loaded from {source}: {error!r}. Reinstall it.") from error
    if not (isinstance(found, type) and issubclass(found, kind)):
        raise InputError(f"The {what} '{name}' is {source}, which is no {kind.__name__}. Correct its entry point.")
    return found
