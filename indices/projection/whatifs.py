"""Expert adjustments to any scenarios. Each is a factor on the force of mortality, by year and age.

An improvement rate is the yearly fall in the log of the force. The DAV and the AVÖ define theirs on q.
"""

from __future__ import annotations

import copy
import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from indices.conventions import LAST_AGE, FloatArray, IntArray, Sex
from indices.errors import InputError, check_number, check_rate, check_whole, choice, unknown
from indices.extensions import named
from indices.projection.paths import Paths
from indices.projection.scenarios import Revisions, Scenarios
from indices.results import plain

_SLOPE_AGES = 10
_LARGEST_RATE = 0.1


@dataclass(frozen=True, eq=False)
class Central:
    """One sex's central force by year and age, for at least two years from the first projected one.

    ``trend`` is the same without earlier what-ifs' steps in level, which must not pass for improvements. The
    first ``extended`` ages lie below the fitted ones.
    """

    years: IntArray
    ages: IntArray
    force: FloatArray
    trend: FloatArray
    extended: int = 0

    def improvements(self) -> FloatArray:
        """Into each year. A projection does not show the year before it, so the first is taken to equal the second."""
        usable = (self.trend > 0) & np.isfinite(self.trend)
        falls = np.where(usable[1:] & usable[:-1], -np.diff(np.log(np.where(usable, self.trend, 1.0)), axis=0), 0.0)
        return np.concatenate([falls[:1], falls])

    def elapsed(self, from_year: int | None) -> FloatArray:
        """A column that is 1 in ``from_year``, 2 in the next, and 0 before."""
        first = int(self.years[0])
        if from_year is not None and from_year < first:
            raise InputError(
                f"A what-if has from_year {from_year}, but the projection starts in {first} and observed years "
                f"cannot change. Give {first} or later, or leave it out."
            )
        return np.asarray(np.maximum(self.years - (from_year or first) + 1.0, 0.0)[:, None])


@dataclass(frozen=True)
class WhatIf(ABC):
    """An adjustment, which can be limited to one ``sex`` and an inclusive range of ``ages``.

    To add one, subclass it with a ``type_name`` and ``multiplier``; its fields are its terms.
    """

    type_name: ClassVar[str]
    moves_trend: ClassVar[bool] = True
    _: KW_ONLY
    sex: Sex | str | None = None
    ages: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        checked = self._checked()
        if self.sex is not None:
            checked["sex"] = choice(Sex, self.sex, "sex")
        if self.ages is not None:
            if not isinstance(self.ages, tuple | list) or len(self.ages) != 2:
                raise InputError(f"ages is {self.ages!r}; give the first and the last, such as (70, 79).")
            low = check_whole("The first of the ages", self.ages[0], 0, LAST_AGE)
            checked["ages"] = (low, check_whole("The last of the ages", self.ages[1], low, LAST_AGE))
        if (year := getattr(self, "from_year", None)) is not None:
            checked["from_year"] = check_whole("from_year", year, 1800, 2500)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def _checked(self) -> dict[str, Any]:
        """The terms of this kind, checked."""
        return {}

    @abstractmethod
    def multiplier(self, central: Central) -> FloatArray:
        """The factor on the force, by year and perhaps age. A year's must not depend on how many years follow."""

    def factor_on(self, sex: Sex, central: Central) -> FloatArray:
        """What the force is multiplied by, by year and age."""
        low, high = self.ages or (0, LAST_AGE)
        inside = (central.ages >= low) & (central.ages <= high)
        if not inside.any():
            raise InputError(
                f"The {self.type_name} is for ages {low}-{high}, but the scenarios have ages "
                f"{central.ages[0]}-{central.ages[-1]}. Give some of those."
            )
        factor = np.where(inside & (self.sex in (None, sex)), self.multiplier(central), 1.0)
        if not (np.isfinite(factor) & (factor >= 0)).all():
            raise InputError(f"The {self.type_name} makes mortality negative or not finite. Check its terms.")
        return factor

    def to_dict(self) -> dict[str, Any]:
        """The terms as a deal file holds them."""
        terms = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return {"type": self.type_name, **{name: plain(term) for name, term in terms.items() if term is not None}}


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
        terms: The fields of that what-if.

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


class Adjusted(Scenarios):
    """``scenarios`` with ``what_ifs`` applied in order, on the same random numbers.

    The factors are worked out on the central projection and multiply every scenario alike, so a what-if moves the
    best estimate and leaves the relative scatter around it as it was.
    """

    def __init__(self, scenarios: Scenarios, what_ifs: WhatIf | Iterable[WhatIf]) -> None:
        if not isinstance(scenarios, Scenarios):
            raise InputError(f"What-ifs apply to scenarios, not to {type(scenarios).__name__}. Give a Projection.")
        self.scenarios: Scenarios = scenarios
        self.what_ifs: tuple[WhatIf, ...] = tuple(what_ifs) if isinstance(what_ifs, Iterable) else (what_ifs,)
        for item in self.what_ifs:
            if not isinstance(item, WhatIf):
                raise InputError(f"{item!r} is not a what-if. Give one such as what_if('level-shift', factor=0.9).")
        self._reference: Scenarios = scenarios
        self.listing = scenarios.listing
        if isinstance(scenarios, Adjusted):
            self.scenarios, self._reference = scenarios.scenarios, scenarios._reference
            self.what_ifs = (*scenarios.what_ifs, *self.what_ifs)
        # Threads may fill an entry twice, with the same values.
        self._factors: dict[int, Paths] = {}

    def __repr__(self) -> str:
        return f"Adjusted({type(self.scenarios).__name__}, {list(self.what_ifs)})"

    def central(self, last_year: int) -> Paths:
        return self._adjust(self.scenarios.central(last_year))

    def simulate(self, size: int, last_year: int, seed: np.random.SeedSequence) -> Paths:
        return self._adjust(self.scenarios.simulate(size, last_year, seed))

    def assumptions(self) -> dict[str, Any]:
        own = self.scenarios.assumptions()
        return {**own, "what_ifs": [*own.get("what_ifs", ()), *(item.to_dict() for item in self.what_ifs)]}

    def with_market_price_of_risk(self, price: float) -> Adjusted:
        # The factors stay those of the best estimate: the shocks are not damped, so neither is their price.
        priced = copy.copy(self)
        priced.scenarios = self.scenarios.with_market_price_of_risk(price)
        return priced

    def quantile_path(self, level: float, last_year: int) -> Paths:
        return self._adjust(self.scenarios.quantile_path(level, last_year))

    def known_through(self, year: int, size: int, last_year: int, seed: np.random.SeedSequence) -> Paths:
        return self._adjust(self.scenarios.known_through(year, size, last_year, seed))

    def revised(self, year: int, size: int, seed: np.random.SeedSequence) -> Revisions:
        return _AdjustedRevisions(self, self.scenarios.revised(year, size, seed))

    def past_shocks(self) -> pd.DataFrame:
        return self.scenarios.past_shocks()

    def other_past_shocks(self) -> Mapping[str, pd.DataFrame]:
        return self.scenarios.other_past_shocks()

    def _adjust(self, paths: Paths) -> Paths:
        if (last_year := paths.last_year) not in self._factors:
            central = self._reference.central(last_year)
            if any(each.first_year == last_year for each in (central, *central.others.values())):
                central = self._reference.central(last_year + 1)
            self._factors[last_year] = self._work_out(central)
        return _times(paths, self._factors[last_year])

    def _work_out(self, central: Paths) -> Paths:
        """The factors, in the shape of one path."""
        for item in self.what_ifs:
            if item.sex is not None and item.sex not in central.force:
                raise InputError(
                    f"The {item.type_name} is for sex '{item.sex}', but the scenarios have only: "
                    f"{', '.join(central.force)}. Give one of those, or leave sex out."
                )
        years, ages = np.arange(central.first_year, central.last_year + 1), np.arange(central.first_age, LAST_AGE)
        factors: dict[Sex, FloatArray] = {}
        extended = central.first_fitted_age - central.first_age
        for sex, force in central.force.items():
            factors[sex], trend = np.ones_like(force), force[0]
            for item in self.what_ifs:
                factor = item.factor_on(sex, Central(years, ages, (force * factors[sex])[0], trend, extended))
                factors[sex] *= factor
                trend = trend * factor if item.moves_trend else trend
        others = {name: self._work_out(each) for name, each in central.others.items()}
        return Paths(central.first_age, central.first_year, factors, others=others)


def _times(paths: Paths, factors: Paths) -> Paths:
    years = slice(paths.first_year - factors.first_year, paths.last_year - factors.first_year + 1)
    force = {sex: own * factors.force[sex][:, years] for sex, own in paths.force.items()}
    others = {name: _times(each, factors.others[name]) for name, each in paths.others.items()}
    return replace(paths, force=force, others=others)


@dataclass(frozen=True, eq=False)
class _AdjustedRevisions(Revisions):
    """The model is refitted as if there were no what-ifs, which then apply to the refitted model unchanged."""

    adjusted: Adjusted
    revisions: Revisions

    def central(self, last_year: int) -> Paths:
        return self.adjusted._adjust(self.revisions.central(last_year))

    def simulate(self, last_year: int, seed: np.random.SeedSequence) -> Paths:
        return self.adjusted._adjust(self.revisions.simulate(last_year, seed))
