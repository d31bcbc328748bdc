"""The models by the names that deal files and commands use."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from indices.errors import InputError, unknown
from indices.extensions import named
from indices.models.cbd import CBD, M6, M7
from indices.models.cohort import APC, RenshawHaberman
from indices.models.dav import DavCohort, DavLeeCarter, DavSynthesis, DavTraditional
from indices.models.fit import Model
from indices.models.heligman_pollard import HeligmanPollard
from indices.models.lee_carter import LeeCarter
from indices.models.li_lee.model import LiLee
from indices.models.plat import Plat
from indices.models.trend.model import StochasticTrend

_USUAL: tuple[type[Model], ...] = (LeeCarter, CBD, APC, M6, M7, RenshawHaberman)
_OTHERS: tuple[type[Model], ...] = (
    Plat,
    DavLeeCarter,
    DavTraditional,
    DavCohort,
    DavSynthesis,
    HeligmanPollard,
    StochasticTrend,
)
MODELS: dict[str, type[Model]] = {kind.name: kind for kind in _USUAL + _OTHERS}
"""The models that need one population's data and no more."""
_NAMED: dict[str, type[Model]] = {**MODELS, LiLee.name: LiLee}
STOCHASTIC = tuple(kind.name for kind in _USUAL)
"""The models that are compared unless others are named, the plainest first."""
AUTO = "auto"
_ALIASES = {"m1": "lee-carter", "m2": "renshaw-haberman", "m3": "apc", "m5": "cbd"}


def model(name: str, /, **options: Any) -> Model:
    """The model of that name. An option that is None keeps its default.

    Args:
        name: Such as "lee-carter" or "m7".
        options: The model's own options.

    Raises:
        InputError: If the name is unknown or "auto", or the model lacks an option.

    >>> model("m7", clip=4).clip
    4
    """
    key = str(name).lower()
    if key == AUTO:
        raise InputError("'auto' stands for no one model. Name a model, or call project(data, 'auto').")
    key = _ALIASES.get(key, key)
    kind: type[Model] = named("models", "model", key if key in _NAMED else name, _NAMED, Model)
    given = {option: value for option, value in options.items() if value is not None}
    for option in given:
        if option not in _options(kind):
            if not (owners := [other.name for other in _NAMED.values() if option in _options(other)]):
                raise unknown(f"option of {kind.name}", option, _options(kind))
            raise InputError(f"{option} is no option of {kind.name}. Remove it, or choose {' or '.join(owners)}.")
    return kind(**given)


def reads_pandemic(name: str, pandemic_fade: object = None) -> bool:
    """Whether the built-in model of that name reads 2020-2022 as a shock, and so is fitted to them."""
    return MODELS.get(str(name).lower(), Model).reads_pandemic or pandemic_fade is not None


def as_models(models: Sequence[str | Model]) -> dict[str, Model]:
    """Models or their names, by label. Where one model comes twice, the labels hold the options."""
    if not isinstance(models, list | tuple) or not models:
        raise InputError(f"The models to compare are {models!r}; give a list, such as ['lee-carter', 'm7'].")
    built = [each if isinstance(each, Model) else model(each) for each in models]
    names = [each.name for each in built]
    return {each.name if names.count(each.name) == 1 else f"{each.name} {each.options()}": each for each in built}


def _options(kind: type[Model]) -> list[str]:
    return [field.name for field in fields(kind)]
