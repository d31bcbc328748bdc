"""Any scenarios with what-ifs applied."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from indices.conventions import LAST_AGE, FloatArray, Sex
from indices.errors import InputError, unknown
from indices.projection.paths import Paths
from indices.projection.scenarios import Revisions, Scenarios
from indices.projection.whatifs_kinds import (
    ArctanDamping,
    CauseElimination,
    Central,
    LevelShift,
    LinearDamping,
    TrendShift,
    TrendShock,
    WhatIf,
)

_KINDS: dict[str, type[WhatIf]] = {
    kind.type_name: kind
    for kind in (LevelShift, TrendShift, TrendShock, LinearDamping, ArctanDamping, CauseElimination)
}


def what_if(type_name: str, /, **terms: Any) -> WhatIf:
    """The what-if that a deal file names.

    >>> what_if("trend-shift", spread=0.005) == TrendShift(0.005)
    True
    """
    if not isinstance(type_name, str) or type_name not in _KINDS:
        raise unknown("what-if", type_name, _KINDS)
    fields = {field.name: field for field in dataclasses.fields(_KINDS[type_name])}
    for name in terms:
        if name not in fields:
            raise unknown(f"key of a {type_name}", name, fields)
    if missing := [
        name for name, field in fields.items() if field.default is dataclasses.MISSING and name not in terms
    ]:
        raise InputError(f"A {type_name} needs {' and '.join(missing)}. Add {'it' if len(missing) == 1 else 'them'}.")
    return _KINDS[type_name](**terms)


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

    def _adjust(self, paths: Paths) -> Paths:
        if paths.last_year not in self._factors:
            self._factors[paths.last_year] = self._work_out(paths.last_year)
        factors = self._factors[paths.last_year]
        years = slice(paths.first_year - factors.first_year, paths.last_year - factors.first_year + 1)
        return replace(paths, force={sex: force * factors.force[sex][:, years] for sex, force in paths.force.items()})

    def _work_out(self, last_year: int) -> Paths:
        """The factors, in the shape of one path."""
        central = self._reference.central(last_year)
        if central.last_year == central.first_year:
            central = self._reference.central(last_year + 1)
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
        return Paths(central.first_age, central.first_year, factors)


@dataclass(frozen=True, eq=False)
class _AdjustedRevisions(Revisions):
    """The model is refitted as if there were no what-ifs, which then apply to the refitted model unchanged."""

    adjusted: Adjusted
    revisions: Revisions

    def central(self, last_year: int) -> Paths:
        return self.adjusted._adjust(self.revisions.central(last_year))

    def simulate(self, last_year: int, seed: np.random.SeedSequence) -> Paths:
        return self.adjusted._adjust(self.revisions.simulate(last_year, seed))
