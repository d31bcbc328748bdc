"""Expert adjustments to any scenarios. Each is a factor on the force of mortality, by year and age."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar

import numpy as np

from indices.conventions import LAST_AGE, FloatArray, IntArray, Sex
from indices.errors import InputError, check_ends, check_whole, choice
from indices.projection.paths import Paths
from indices.projection.scenarios import Scenarios
from indices.projection.transformed import Transformed
from indices.results import plain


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
    """An adjustment to projected mortality. ``what_if`` builds one by name.

    To add a kind, subclass it with a ``type_name`` and ``multiplier``; its fields are its terms.

    Args:
        sex: The one sex to adjust; by default all.
        ages: The first and the last age to adjust; by default all.

    Raises:
        InputError: If a term is out of range.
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
            first, last = check_ends("ages", self.ages, such_as=(70, 79))
            low = check_whole("The first of the ages", first, 0, LAST_AGE)
            checked["ages"] = (low, check_whole("The last of the ages", last, low, LAST_AGE))
        if (year := getattr(self, "from_year", None)) is not None:
            checked["from_year"] = check_whole("from_year", year, 1800, 2500)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def _checked(self) -> dict[str, Any]:
        """The terms of this kind, checked."""
        return {}

    @abstractmethod
    def multiplier(self, central: Central) -> FloatArray:
        """The factor on the force, by year and perhaps age. A year's must not depend on how many years follow.

        Args:
            central: One sex's central force of mortality, with its ``years`` and ``ages``.
        """

    def factor_on(self, sex: Sex, central: Central) -> FloatArray:
        """What the force is multiplied by, by year and age.

        :meta private:
        """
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


class Adjusted(Transformed):
    """``scenarios`` with ``what_ifs`` applied in order, on the same random numbers.

    The factors are worked out on the central projection and multiply every scenario alike, so a what-if moves the
    best estimate and leaves the relative scatter around it as it was.

    A market price of risk is not damped. Damping and the trend shock act on the trend as earlier what-ifs left it, and
    take no level shift or eliminated cause for trend.

    Args:
        scenarios: A projection, or any other scenarios.
        what_ifs: One what-if or several.

    Raises:
        InputError: If either is of another type.
    """

    def __init__(self, scenarios: Scenarios, what_ifs: WhatIf | Iterable[WhatIf]) -> None:
        if not isinstance(scenarios, Scenarios):
            raise InputError(f"What-ifs apply to scenarios, not to {type(scenarios).__name__}. Give a Projection.")
        super().__init__(scenarios)
        self.what_ifs: tuple[WhatIf, ...] = tuple(what_ifs) if isinstance(what_ifs, Iterable) else (what_ifs,)
        for item in self.what_ifs:
            if not isinstance(item, WhatIf):
                raise InputError(f"{item!r} is not a what-if. Give one such as what_if('level-shift', factor=0.9).")
        self._reference: Scenarios = scenarios
        if isinstance(scenarios, Adjusted):
            self.scenarios, self._reference = scenarios.scenarios, scenarios._reference
            self.what_ifs = (*scenarios.what_ifs, *self.what_ifs)
        # Threads may fill an entry twice, with the same values.
        self._factors: dict[int, Paths] = {}

    def __repr__(self) -> str:
        return f"Adjusted({type(self.scenarios).__name__}, {list(self.what_ifs)})"

    def assumptions(self) -> dict[str, Any]:
        own = self.scenarios.assumptions()
        return {**own, "what_ifs": [*own.get("what_ifs", ()), *(item.to_dict() for item in self.what_ifs)]}

    def _transform(self, paths: Paths) -> Paths:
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
