"""Tables whose rates depend on the time since a pension started or a life was selected."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from indices.conventions import FloatArray, IntArray, Sex
from indices.errors import InputError, check_whole
from indices.tables.table import MortalityTable, by_sex, check_probabilities


@dataclass(frozen=True, eq=False, repr=False)
class _OnUltimate(MortalityTable):
    ultimate: MortalityTable

    @property
    def first_age(self) -> int:
        return self.ultimate.first_age

    @property
    def last_age(self) -> int:
        return self.ultimate.last_age

    @property
    def sexes(self) -> tuple[Sex, ...]:
        return self.ultimate.sexes

    def _own_view(self) -> tuple[int | None, int | None]:
        return self.ultimate._own_view()

    def _first_shown(self, year: int | None, birth_year: int | None) -> int:
        return self.ultimate._first_shown(year, birth_year)

    def _unisex(self) -> bool:
        return self.ultimate._unisex()

    def _for_each_sex(self, values: Mapping[Any, ArrayLike] | ArrayLike, what: str, axes: int) -> dict[Sex, FloatArray]:
        held = by_sex(values, what)
        if any(sex not in held or held[sex].ndim != axes for sex in self.sexes):
            raise InputError(f"{what} must have {axes} axes and be given for: {', '.join(self.sexes)}.")
        return held


@dataclass(frozen=True, eq=False, repr=False)
class SelectFactorTable(_OnUltimate):
    """The ``ultimate`` rates times ``factors[sex][duration]`` in a pension's first years, as in DAV 2004 R.

    Before the pension starts the ``deferred`` table applies, or without one the ultimate table.
    """

    factors: Mapping[Any, ArrayLike] | ArrayLike
    deferred: MortalityTable | None = None

    def __post_init__(self) -> None:
        factors = self._for_each_sex(self.factors, "The selection factors", 1)
        if not all(((row > 0) & np.isfinite(row)).all() for row in factors.values()):
            raise InputError("Selection factors must be numbers above 0, such as 0.67 for the first year.")
        object.__setattr__(self, "factors", factors)

    def _q(self, sex: Sex, age: IntArray, year: IntArray, duration: IntArray | None) -> FloatArray:
        ultimate = self.ultimate.q(sex, age, year)
        if duration is None:
            return ultimate
        assert isinstance(self.factors, Mapping)
        factors = np.append(self.factors[sex], 1.0)
        factor = factors[np.where(duration < 0, -1, np.minimum(duration, len(factors) - 1))]
        rates = np.where(ultimate == 1, 1.0, ultimate * factor)
        if self.deferred is not None and (waiting := (duration < 0) & (ultimate < 1)).any():
            rates[waiting] = self.deferred.q(sex, age[waiting], year[waiting])
        return rates

    def assumptions(self) -> dict[str, Any]:
        assert isinstance(self.factors, Mapping)
        factors = {sex.value: np.asarray(self.factors[sex]).tolist() for sex in self.sexes}
        deferred = (self.deferred or self.ultimate).name
        return self.ultimate.assumptions() | super().assumptions() | {"selection": factors, "deferred": deferred}


@dataclass(frozen=True, eq=False, repr=False)
class SelectTable(_OnUltimate):
    """Select and ultimate rates. ``select[sex]`` is by age at selection, from ``first_select_age``, and duration.

    NaN marks a cell without a select rate. After a row's last rate, and before selection, the ultimate rate applies.
    """

    select: Mapping[Any, ArrayLike] | ArrayLike
    first_select_age: int = 0

    def __post_init__(self) -> None:
        select = self._for_each_sex(self.select, "The select rates", 2)
        check_whole("first_select_age", self.first_select_age, 0, 150)
        for rates in select.values():
            check_probabilities(
                f"{self.name}: a select rate", np.where(np.isnan(rates), 0, rates), self.first_select_age
            )
        object.__setattr__(self, "select", select)

    @property
    def first_age(self) -> int:
        return min(self.ultimate.first_age, self.first_select_age)

    def _q(self, sex: Sex, age: IntArray, year: IntArray, duration: IntArray | None) -> FloatArray:
        if duration is None:
            return self.ultimate.q(sex, age, year)
        assert isinstance(self.select, Mapping)
        select = np.asarray(self.select[sex])
        rates = np.full(age.shape, np.nan)
        early = (duration >= 0) & (duration < select.shape[1]) & (age < self.last_age)
        selected, since = (age - duration)[early], duration[early]
        self._within("selection age", selected, self.first_select_age, self.first_select_age + len(select) - 1)
        row = selected - self.first_select_age
        more_follow = np.logical_or.accumulate(~np.isnan(select[:, ::-1]), axis=1)[:, ::-1]
        if (gap := np.isnan(select[row, since]) & more_follow[row, since]).any():
            raise InputError(
                f"{self.name} has no rate at duration {since[gap][0]} for lives selected at age {selected[gap][0]}. "
                "Use a later age or duration."
            )
        rates[early] = select[row, since]
        rest = np.isnan(rates)
        rates[rest] = self.ultimate.q(sex, age[rest], year[rest])
        return rates


class SelectTableOfSomeAges(SelectTable):
    """A table printed for, say, every fifth age at selection. The ultimate rates do not stand in for the others."""

    def _q(self, sex: Sex, age: IntArray, year: IntArray, duration: IntArray | None) -> FloatArray:
        assert isinstance(self.select, Mapping)
        select = np.asarray(self.select[sex])
        if duration is not None:
            printed = np.flatnonzero(~np.isnan(select).all(axis=1)) + self.first_select_age
            selected = (age - duration)[(duration >= 0) & (duration < select.shape[1]) & (age < self.last_age)]
            if len(lacking := np.setdiff1d(selected, printed)):
                raise InputError(
                    f"{self.name} has no select rates for lives selected at age {lacking[0]}. Use its ultimate rates, "
                    f"or one of the ages {', '.join(map(str, printed))}."
                )
        return super()._q(sex, age, year, duration)
