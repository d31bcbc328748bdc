"""The rules of the index, the same for past years and in scenarios."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from indices.conventions import LAST_AGE, BoolArray, FloatArray, Sex, to_q
from indices.data.mortality import MortalityData
from indices.errors import Code, InputError, check_number, check_whole, choice
from indices.llma.history import IndexHistory
from indices.projection.outside import NO_IMPROVEMENT_FROM, SLOPE_AGES, Closure
from indices.projection.paths import Paths, Sampling


def smooth(values: FloatArray, known: BoolArray, smoothing: float) -> FloatArray:
    """Each row of ``values``, by consecutive age, through the spline. Cells that are not ``known`` have no weight."""
    if known.all():
        return values @ _smoother(smoothing, known[0].tobytes())
    result, values = np.empty_like(values), np.where(known, values, 0.0)
    alike = (known == known[0]).all()
    for pattern in known[:1] if alike else np.unique(known, axis=0):
        rows = (known == pattern).all(axis=1)
        result[rows] = values[rows] @ _smoother(smoothing, pattern.tobytes())
    return result


def smooth_upwards(values: FloatArray, known: BoolArray, smoothing: float, width: int) -> FloatArray:
    """Each age's value on the spline through the ``width`` ages that start at it, for the ages that have so many."""
    if known.all():
        first = _smoother(smoothing, known[0, :width].tobytes())[:, 0]
        return np.asarray(sliding_window_view(values, width, axis=1) @ first)
    spans = (slice(start, start + width) for start in range(values.shape[1] - width + 1))
    return np.column_stack([smooth(values[:, ages], known[:, ages], smoothing)[:, 0] for ages in spans])


@functools.lru_cache(maxsize=128)
def _smoother(smoothing: float, pattern: bytes) -> FloatArray:
    """Reinsch's form, transposed. SciPy's spline is the same, but takes no zero weights and has no matrix."""
    known = np.frombuffer(pattern, dtype=bool)
    size = len(known)
    second = np.diff(np.eye(size), 2, axis=0)
    overlap = (4 * np.eye(size - 2) + np.eye(size - 2, k=1) + np.eye(size - 2, k=-1)) / 6
    roughness = second.T @ np.linalg.solve(overlap, second)
    weights = np.diag(known.astype(float))
    # An empty cell's equation has no data term, so it is scaled to hold without smoothing too.
    matrix = np.linalg.solve(weights + np.where(known, smoothing, 1.0)[:, None] * roughness, weights)
    return np.ascontiguousarray(matrix.T)


LEAST_EXPOSURE = 1.0
YOUNG_SPAN = 20
FEW_DEATHS = 40  # below this, smoothing logs lowers q by more than 1%


@dataclass(frozen=True)
class Index:
    """An LLMA-style index: crude death rates graduated across ages by a cubic smoothing spline of log m.

    Args:
        smoothing: The spline's penalty, ``lam`` in SciPy's ``make_smoothing_spline``. 0 leaves the rates crude.
        continuity_correction: Adds half a death to every cell, which removes most of the downward bias of small counts.
            It needs exposures.

    Raises:
        InputError: If the smoothing is negative, or is 0 with a continuity correction.

    >>> from indices.data import sample
    >>> history = Index().history(sample("usa").select(ages=(50, 95)))
    >>> print(f"{history.band((70, 79), 'male')[2019]:.1%}")
    3.4%
    """

    smoothing: float = 5.0
    continuity_correction: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "smoothing", check_number("The index's smoothing", self.smoothing, 0, 1e8))
        if not isinstance(self.continuity_correction, bool):
            raise InputError(f"continuity_correction is {self.continuity_correction!r}; give true or false.")
        if self.continuity_correction and not self.smoothing:
            raise InputError("An ungraduated index has no bias for continuity_correction to remove. Leave it out.")

    def q(self, paths: Paths, sex: Sex | str, years: Iterable[int]) -> FloatArray:
        """The index q by scenario, year and age from ``paths.first_age`` to 119.

        Paths without a ``Sampling`` are observed without noise, so the index is their own q. The fitted ages are
        graduated together. Each age below them is graduated with those above it, so that it moves no other age.

        Args:
            paths: A block of scenarios.
            sex: "male", "female" or "total".
            years: The calendar years wanted.

        Raises:
            InputError: If the scenarios lack the sex or a year.
        """
        sex, years = choice(Sex, sex, "sex"), list(years)
        paths.check_sex(sex)
        q = np.empty((paths.size, len(years), LAST_AGE - paths.first_age))
        if paths.sampling is None:
            for at, year in enumerate(years):
                q[:, at] = to_q(paths.crude(sex, year))
            return q
        history, base_year = paths.sampling.observed, _last_fitted_year(paths.sampling)
        base = history.select(ages=(paths.first_age, paths.top_age), years=(base_year, base_year), sex=sex)
        if paths.seed is None:  # so that a simulation's blocks do not repeat it
            self._check_data(base)
        young = paths.first_fitted_age - paths.first_age
        fitted = base.select(ages=(paths.first_fitted_age, paths.top_age)) if young else base
        closure = _closure(paths.top_age, self._past(fitted, sex)[1])[0]
        for at, year in enumerate(years):
            # A deterministic path's rates are not counts, so no rule for small counts applies.
            exposures = paths.exposures(sex, year) if paths.is_recorded(year) or paths.seed is not None else None
            crude, what = paths.crude(sex, year), f"{history.name} ({sex}) in {year}"
            rates, positive = self._graduate(crude[:, young:], None if exposures is None else exposures[young:], what)
            own = closure if year >= base_year else _closure(paths.top_age, positive)[0]
            q[:, at, young:] = _closed_q(rates, positive, own)
            if young:
                q[:, at, :young] = _to_q(self._graduate_young(crude, exposures, young, what))
        return q

    def history(self, data: MortalityData, base_year: int | None = None) -> IndexHistory:
        """The index of past years, graduated over all single ages of ``data``.

        A cell with under a year of exposure is filled by the spline. If the top ages' rates fall with age, the older
        ages are held level. Both give a warning.

        Args:
            data: The population's history.
            base_year: To settle a contract, its last fitted year. After it the old ages follow the top age, as they do
                in scenarios. By default each year is closed from its own rates.

        Raises:
            InputError: If the data have under two single ages, or lack the base year.
        """
        if not isinstance(data, MortalityData):
            raise InputError(f"An index is made from MortalityData, not {type(data).__name__}. Use read_mortality.")
        if base_year is not None and check_whole("base_year", base_year) not in data.years:
            raise InputError(f"base_year is {base_year}; give a year that {data.name} has data for.")
        top = min(int(data.ages[-1]) - data.open_age, LAST_AGE - 1)
        if top <= data.ages[0]:
            raise InputError(f"An index needs at least two single ages, and {data.name} has fewer. Select more.")
        data = data.select(ages=(int(data.ages[0]), top))
        self._check_data(data)
        anchors = np.searchsorted(data.years, data.years if base_year is None else np.minimum(data.years, base_year))
        graduated, q = {}, {}
        for sex in data.sexes:
            rates, positive = self._past(data, sex)
            graduated[sex], q[sex] = rates.T, _closed_q(rates, positive, _closure(top, positive[anchors])[0]).T
        return IndexHistory(data, graduated, q, {**self.assumptions(), "base_year": base_year})

    def assumptions(self) -> dict[str, Any]:
        """What a result should say about the index, in JSON's types."""
        no_deaths = "every cell gains half a death" if self.continuity_correction else "no deaths count as half a death"
        return {
            "smoothing": self.smoothing,
            "continuity_correction": self.continuity_correction,
            "graduation": "cubic smoothing spline of log m, equal weights" if self.smoothing else "none",
            "q": "m / (1 + m/2), at most 1",
            "small_counts": f"{no_deaths} in log m; a cell with under {LEAST_EXPOSURE:g} year of exposure, "
            "no rate, or a zero rate and no exposure is filled by the spline",
            "old_ages": f"logit m continues with the slope of the top {SLOPE_AGES} ages; "
            f"later changes fade to nothing at {NO_IMPROVEMENT_FROM}; q({LAST_AGE}) = 1",
        }

    def _past(self, data: MortalityData, sex: Sex) -> tuple[FloatArray, FloatArray]:
        """As ``_graduate``, by year and age."""
        exposures = None if data.exposures is None else data.exposures[sex].T
        empty = data.years[_usable(data.rates[sex].T, exposures).sum(axis=1) < 2]
        return self._graduate(data.rates[sex].T, exposures, f"{data.name} ({sex}) in {', '.join(map(str, empty))}")

    def _graduate(self, crude: FloatArray, exposures: FloatArray | None, what: str) -> tuple[FloatArray, FloatArray]:
        """The graduated rates, and the same with no zero among them, from which the old ages are closed."""
        known = _usable(crude, exposures)
        if not known.all() and (known.sum(axis=1) < 2).any():
            raise InputError(f"{what} has a death rate at fewer than two ages, so it has no index. Leave that out.")
        positive = np.exp(smooth(self._logs(crude, exposures, known), known, self.smoothing))
        return (positive if self.smoothing else np.where(known, crude, positive)), positive

    def _graduate_young(self, crude: FloatArray, exposures: FloatArray | None, young: int, what: str) -> FloatArray:
        """The graduated rates of the first ``young`` ages."""
        width = min(YOUNG_SPAN, crude.shape[1] - young + 1)
        crude, exposures = crude[:, : young + width - 1], None if exposures is None else exposures[: young + width - 1]
        known = _usable(crude, exposures)
        if not known.all() and (sliding_window_view(known, width, axis=1).sum(axis=2) < 2).any():
            raise InputError(f"{what} has too few death rates below the fitted ages for an index there. Complete them.")
        rates = np.exp(smooth_upwards(self._logs(crude, exposures, known), known, self.smoothing, width))
        return rates if self.smoothing else np.where(known[:, :young], crude[:, :young], rates)

    def _logs(self, crude: FloatArray, exposures: FloatArray | None, known: np.ndarray) -> FloatArray:
        counted = crude
        if exposures is not None:
            half = 0.5 / np.fmax(exposures, LEAST_EXPOSURE)
            counted = crude + half if self.continuity_correction else np.maximum(crude, half)
        return np.log(counted if known.all() else np.where(known, counted, 1.0))

    def _check_data(self, data: MortalityData) -> None:
        if self.continuity_correction and data.exposures is None:
            raise InputError(
                f"continuity_correction adds half a death to each cell, but {data.name} has rates alone. "
                "Give deaths and exposures, or leave it out."
            )
        if self.smoothing and data.ages[0] == 0:
            Code.DOUBTFUL_MODEL.warn(
                "The index's spline cannot follow the fall in mortality after age 0. Start at age 1 or above."
            )
        for sex in data.sexes:
            name, exposures = f"{data.name} ({sex})", None if data.exposures is None else data.exposures[sex].T
            if empty := int((~_usable(data.rates[sex].T, exposures)).sum()):
                Code.DOUBTFUL_DATA.warn(
                    f"The index of {name} fills {empty:,} cells that have no usable rate from the ages around them."
                )
            if (held := _closure(int(data.ages[-1]), self._past(data, sex)[1])[1]).any():
                Code.DOUBTFUL_MODEL.warn(
                    f"The index of {name} is held level above age {data.ages[-1]} in {held.sum()} of {held.size} "
                    "years, because the top ages' rates fall with age or reach 1. Choose a lower top age."
                )
            if data.deaths is None or not self.smoothing or self.continuity_correction:
                continue
            if (thin := data.ages[np.nan_to_num(data.deaths[sex]).mean(axis=1) < FEW_DEATHS]).size:
                Code.DOUBTFUL_MODEL.warn(
                    f"{name} has under {FEW_DEATHS} deaths a year at {thin.size} of its ages, from {thin[0]} to "
                    f"{thin[-1]}. Smoothing logs biases the index there, by about -4% at 10 deaths. "
                    "Use continuity_correction, or other ages."
                )


def _last_fitted_year(sampling: Sampling) -> int:
    return int(max(year for year in sampling.history.years if year not in sampling.left_out))


def _usable(crude: FloatArray, exposures: FloatArray | None) -> np.ndarray:
    return np.asarray(crude > 0 if exposures is None else (crude >= 0) & (exposures >= LEAST_EXPOSURE))


def _closure(top_age: int, rates: FloatArray) -> tuple[Closure, np.ndarray]:
    """The closure of each row, and the rows that are held level because no rising logit line fits them."""
    certain = np.asarray((rates[:, -SLOPE_AGES:] >= 1).any(axis=1))
    line = Closure.of(top_age, np.where(certain[:, None], 0.5, rates))
    held = certain | (line.slope < 0)
    level = np.where(held[:, None], (1 - line.weight) * np.log(rates[:, -1:]), line.level)
    return Closure(level, line.weight, np.where(held, 0.0, line.slope)), held


def _closed_q(rates: FloatArray, positive: FloatArray, closure: Closure) -> FloatArray:
    every = closure.extend(positive[:, None])[:, 0]
    every[:, : rates.shape[1]] = rates
    return _to_q(every)


def _to_q(rates: FloatArray) -> FloatArray:
    return np.minimum(rates / (1 + rates / 2), 1.0)
