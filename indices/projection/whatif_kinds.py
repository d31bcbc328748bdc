"""The built-in what-ifs, and the names by which deal files know them.

An improvement rate is the yearly fall in the log of the force. The DAV and the AVÖ define theirs on q.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from indices.conventions import LAST_AGE, FloatArray, IntArray
from indices.errors import InputError, check_number, check_rate, check_whole, unknown
from indices.extensions import named
from indices.projection.whatifs import Central, WhatIf

_SLOPE_AGES = 10
_LARGEST_RATE = 0.1


@dataclass(frozen=True)
class LevelShift(WhatIf):
    """The force of mortality times ``factor``, from ``from_year`` on; by default from the first projected year."""

    type_name = "level-shift"
    moves_trend = False
    factor: float
    from_year: int | None = None

    def _checked(self) -> dict[str, Any]:
        hint = "It multiplies mortality: write 0.9 for 10% less."
        return {"factor": check_number("factor", self.factor, 0, 10, above=True, hint=hint)}

    def multiplier(self, central: Central) -> FloatArray:
        return np.where(central.elapsed(self.from_year) > 0, self.factor, 1.0)


@dataclass(frozen=True)
class TrendShift(WhatIf):
    """``spread`` added to the improvement rate of every year from ``from_year``. A positive one lengthens lives."""

    type_name = "trend-shift"
    spread: float
    from_year: int | None = None

    def _checked(self) -> dict[str, Any]:
        return {"spread": check_rate("spread", self.spread, -_LARGEST_RATE, _LARGEST_RATE)}

    def multiplier(self, central: Central) -> FloatArray:
        return np.exp(-self.spread * central.elapsed(self.from_year))


@dataclass(frozen=True)
class TrendShock(WhatIf):
    """The DAV's temporary shock: improvement rates times ``factor`` for some ``years``. What was gained stays."""

    type_name = "trend-shock"
    factor: float = 1.5
    years: int = 10
    from_year: int | None = None

    def _checked(self) -> dict[str, Any]:
        factor = check_number("factor", self.factor, -10, 10, hint="Write 1.5 for a trend that is 50% faster.")
        return {"factor": factor, "years": check_whole("years", self.years, 1, 200)}

    def multiplier(self, central: Central) -> FloatArray:
        elapsed = central.elapsed(self.from_year)
        return _accumulated((self.factor - 1) * central.improvements() * ((elapsed > 0) & (elapsed <= self.years)))


@dataclass(frozen=True)
class LinearTrendDamping(WhatIf):
    """The DAV's damping: the trend holds for ``t1`` years, then moves linearly to its target, reached after ``t2``.

    The target is either ``target_share`` of the projection's own improvement rate, or ``target_rate`` at every age.
    """

    type_name = "linear-damping"
    t1: int
    t2: int
    target_share: float | None = None
    target_rate: float | None = None
    from_year: int | None = None

    def _checked(self) -> dict[str, Any]:
        t1 = check_whole("t1", self.t1, 0, 200)
        checked: dict[str, Any] = {"t1": t1, "t2": check_whole("t2", self.t2, t1 + 1, 201)}
        if (self.target_share is None) == (self.target_rate is None):
            raise InputError("A linear-damping needs exactly one of target_share (such as 0.75) and target_rate.")
        if self.target_share is not None:
            return checked | {"target_share": check_rate("target_share", self.target_share, 0, 1)}
        return checked | {"target_rate": check_rate("target_rate", self.target_rate, -_LARGEST_RATE, _LARGEST_RATE)}

    def multiplier(self, central: Central) -> FloatArray:
        # The DAV's trend of year t leads into year t + 1.
        weight = np.clip((central.elapsed(self.from_year) - 1 - self.t1) / (self.t2 - self.t1), 0, 1)
        own = central.improvements()
        return _accumulated(weight * ((self.target_share or 0.0) * own + (self.target_rate or 0.0) - own))


@dataclass(frozen=True)
class ArctanTrendDamping(WhatIf):
    """The AVÖ's damping: t years bring the improvement of h·arctan(t/h), so the trend halves in h = ``half_life``."""

    type_name = "arctan-damping"
    half_life: float = 100.0
    from_year: int | None = None

    def _checked(self) -> dict[str, Any]:
        return {"half_life": check_number("half_life", self.half_life, 1, hint="It is in years, 1/η of the AVÖ.")}

    def multiplier(self, central: Central) -> FloatArray:
        elapsed = central.elapsed(self.from_year)
        share = self.half_life * (np.arctan(elapsed / self.half_life) - np.arctan((elapsed - 1) / self.half_life))
        return _accumulated(np.where(elapsed > 0, share - 1, 0.0) * central.improvements())


@dataclass(frozen=True)
class CauseElimination(WhatIf):
    """A cause of death, independent of the others, is removed or strikes ``postponed_years`` later in life.

    ``shares`` is the cause's share of deaths: one number, or by age, linear between the ages given and level outside
    them. The part ``eliminated`` of it is affected, in equal steps over ``phase_in_years``.
    """

    type_name = "cause-elimination"
    moves_trend = False
    shares: float | Mapping[int, float]
    eliminated: float = 1.0
    postponed_years: int | None = None
    phase_in_years: int = 1
    from_year: int | None = None

    def __hash__(self) -> int:
        return hash(repr(self))

    def _checked(self) -> dict[str, Any]:
        later = self.postponed_years
        return {
            "shares": _checked_shares(self.shares),
            "eliminated": check_rate("eliminated", self.eliminated, 0, 1),
            "postponed_years": None if later is None else check_whole("postponed_years", later, 0, 50),
            "phase_in_years": check_whole("phase_in_years", self.phase_in_years, 1, 200),
        }

    def _share(self, ages: IntArray) -> FloatArray:
        shares = self.shares if isinstance(self.shares, Mapping) else {0: self.shares}
        return np.asarray(np.interp(ages, list(shares), list(shares.values())))

    def multiplier(self, central: Central) -> FloatArray:
        lost = self._share(central.ages)
        if (later := self.postponed_years) is not None:
            # Extended rates must not move the fitted ages, so the Gompertz line stands in for them too.
            ratio = _younger_ratio(central.force[:, central.extended :], later)
            lost = lost - self._share(central.ages - later) * np.pad(ratio, ((0, 0), (central.extended, 0)), "edge")
        return 1 - self.eliminated * np.minimum(central.elapsed(self.from_year) / self.phase_in_years, 1) * lost


def _accumulated(extra_improvement: FloatArray) -> FloatArray:
    return np.exp(-np.cumsum(extra_improvement, axis=0))


def _younger_ratio(force: FloatArray, years: int) -> FloatArray:
    """The force of those ``years`` younger over one's own. Below the first age a Gompertz line stands in."""
    logs = np.log(np.clip(force, 1e-300, 1e300))
    first = logs[:, :_SLOPE_AGES]
    centred = np.arange(first.shape[1]) - (first.shape[1] - 1) / 2
    slope = (first * centred).sum(axis=1, keepdims=True) / (centred @ centred)
    extended = np.concatenate([logs[:, :1] + slope * np.arange(-years, 0), logs], axis=1)
    return np.asarray(np.exp(extended[:, : logs.shape[1]] - logs))


def _checked_shares(shares: Any) -> float | dict[int, float]:
    def share(name: str, value: object) -> float:
        # A share of 1 would make people immortal.
        return check_number(name, value, 0, 0.99, hint="Shares are decimals: write 0.3 for 30%.")

    if not hasattr(shares, "items"):
        return share("shares", shares)
    by_age = {}
    for key, value in shares.items():
        age = check_whole(
            "An age in shares", int(key) if isinstance(key, str) and key.isdecimal() else key, 0, LAST_AGE
        )
        by_age[age] = share(f"The share at age {age}", value)
    if not by_age or len(by_age) < len(shares):
        raise InputError("shares needs one value for each of one or more ages, such as {60: 0.4, 90: 0.15}.")
    return dict(sorted(by_age.items()))


_KINDS: dict[str, type[WhatIf]] = {
    kind.type_name: kind
    for kind in (LevelShift, TrendShift, TrendShock, LinearTrendDamping, ArctanTrendDamping, CauseElimination)
}


def what_if(type_name: str, /, **terms: Any) -> WhatIf:
    """The what-if that a deal file names.

    Args:
        type_name: Such as "trend-shift".
        terms: Its terms, which docs/what-ifs.md lists. Rates and shares are decimals, and a positive ``spread``
            lengthens lives.

    Raises:
        InputError: If the type or a term is unknown, or a term is missing.

    >>> what_if("trend-shift", spread=0.005) == TrendShift(0.005)
    True
    """
    kind: type[WhatIf] = named("what_ifs", "what-if", type_name, _KINDS, WhatIf)
    fields = {field.name: field for field in dataclasses.fields(kind)}
    for name in terms:
        if name not in fields:
            raise unknown(f"key of a {type_name}", name, fields)
    if missing := [
        name for name, field in fields.items() if field.default is dataclasses.MISSING and name not in terms
    ]:
        raise InputError(f"A {type_name} needs {' and '.join(missing)}. Add {'it' if len(missing) == 1 else 'them'}.")
    return kind(**terms)
