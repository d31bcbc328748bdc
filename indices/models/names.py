"""The models by the names that deal files and commands use."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

from indices.errors import InputError, unknown
from indices.models.base import Model
from indices.models.cbd import CBD, M6, M7
from indices.models.cohort import APC, RenshawHaberman
from indices.models.lee_carter import LeeCarter

MODELS: dict[str, type[Model]] = {kind.name: kind for kind in (LeeCarter, RenshawHaberman, APC, CBD, M6, M7)}
_ALIASES = {"m1": "lee-carter", "m2": "renshaw-haberman", "m3": "apc", "m5": "cbd"}


def model(name: str, **options: Any) -> Model:
    """The model of that name. An option that is None keeps its default.

    >>> model("m7", clip=4).clip
    4
    """
    key = str(name).lower()
    if (kind := MODELS.get(_ALIASES.get(key, key))) is None:
        raise unknown("model", name, MODELS)
    given = {option: value for option, value in options.items() if value is not None}
    for option in given:
        if option not in _options(kind):
            if not (owners := [other.name for other in MODELS.values() if option in _options(other)]):
                raise unknown(f"option of {kind.name}", option, _options(kind))
            raise InputError(f"{option} is no option of {kind.name}. Remove it, or choose {' or '.join(owners)}.")
    return kind(**given)


def _options(kind: type[Model]) -> list[str]:
    return [field.name for field in fields(kind)]
