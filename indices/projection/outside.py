"""Mortality outside the fitted ages: the closure above them, and the extension below."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from indices.conventions import LAST_AGE, FloatArray, Sex
from indices.data.mortality import MortalityData
from indices.errors import InputError
from indices.models.window import spans

SLOPE_AGES = 10
NO_IMPROVEMENT_FROM = 110


@dataclass(frozen=True, eq=False)
class Closure:
    """log m = ``level`` + ``weight`` × the top fitted age's log m, for each age above it.

    ``level`` is by set of estimates and age. ``slope`` is that of logit m in the last fitted year.
    """

    level: FloatArray
    weight: FloatArray
    slope: FloatArray

    @classmethod
    def of(cls, top_age: int, force: FloatArray, one_slope: bool = False) -> Closure:
        """From the last fitted year's force, by set of estimates and age. With ``one_slope`` all take their mean."""
        above = np.arange(1, LAST_AGE - top_age)
        top = force[:, -SLOPE_AGES:]
        if top_age >= LAST_AGE or top.shape[1] < 2:
            raise InputError(f"A projection needs at least two fitted ages, all below {LAST_AGE}. Select other ages.")
        if not (top < 1).all():
            age = top_age - top.shape[1] + 1 + int(np.argmax(~(top < 1).all(axis=0)))
            raise InputError(
                f"The fitted death rate reaches 1 at age {age}, so the older ages cannot be closed from it. "
                "Fit ages up to about 95; the rest are extrapolated."
            )
        logit = np.log(top / (1 - top))
        centred = np.arange(top.shape[1]) - (top.shape[1] - 1) / 2
        slope = (logit * centred).sum(axis=1) / (centred @ centred)
        slope = np.full_like(slope, slope.mean()) if one_slope else slope
        weight = np.maximum(NO_IMPROVEMENT_FROM - top_age - above, 0) / max(NO_IMPROVEMENT_FROM - top_age, 1)
        log_force = -np.log1p(np.exp(-logit[:, -1:] - slope[:, None] * above))
        return cls(log_force - weight * np.log(top[:, -1:]), weight, slope)

    def extend(self, force: FloatArray) -> FloatArray:
        """``force``, by scenario, year and fitted age, with the older ages added."""
        old = np.log(force[:, :, -1:]) * self.weight
        old += self.level[:, None]
        return np.concatenate([force, np.exp(old, out=old)], axis=2)


ANCHOR_AGES = 10
POOLED_AGES = 5
# A level is taken from recent years, and from enough deaths to be good to about 10%.
LEVEL_YEARS, LEVEL_DEATHS = 5, 100
# An anchor whose standard deviation over the years is this small tells as much as the belief that all ages move alike.
SHRINKAGE = 0.05


@dataclass(frozen=True, eq=False)
class YoungAgeExtension:
    """log m = ``level`` + ``sensitivity`` × the anchor, for each age from ``first_age`` to below the fitted ones.

    The anchor is the mean log m of the lowest ``anchor_ages`` fitted ages. An age's estimates use no data from below
    that age, so they do not depend on ``first_age``. ``residual_sd`` is the scatter of its log rates around the line.
    """

    first_age: int
    anchor_ages: int
    level: Mapping[Sex, FloatArray]
    sensitivity: Mapping[Sex, FloatArray]
    residual_sd: Mapping[Sex, FloatArray]

    @classmethod
    def of(cls, data: MortalityData, fitted: Mapping[Sex, FloatArray]) -> YoungAgeExtension:
        """From ``data`` at the young and the fitted ages, and the model's force by year of the data and fitted age."""
        fitted_ages = next(iter(fitted.values())).shape[1]
        young, anchor_ages = len(data.ages) - fitted_ages, min(ANCHOR_AGES, fitted_ages)
        level, sensitivity, residual_sd = {}, {}, {}
        for sex, force in fitted.items():
            anchor = np.log(force[:, :anchor_ages]).mean(axis=1)
            deaths, exposures = _counts(data, sex, young)
            sensitivity[sex] = _sensitivity(data, deaths, exposures, anchor, min(POOLED_AGES, fitted_ages + 1), young)
            trend = np.exp(sensitivity[sex][:, None] * anchor)
            enough = 1e-9 if data.exposures is None else LEVEL_DEATHS
            level[sex] = _level(deaths[:young], exposures[:young] * trend, enough)
            rates = data.rates[sex][:young] / trend
            residual_sd[sex] = np.nanstd(np.log(np.where(rates > 0, rates, np.nan)), axis=1)
        return cls(int(data.ages[0]), anchor_ages, level, sensitivity, residual_sd)

    def extend(self, force: Mapping[Sex, FloatArray]) -> dict[Sex, FloatArray]:
        """Each sex's ``force``, by scenario, year and age from the first fitted one, with the younger ages added."""
        extended = {}
        for sex, own in force.items():
            young = np.log(own[:, :, : self.anchor_ages]).mean(axis=2, keepdims=True) * self.sensitivity[sex]
            young += self.level[sex]
            extended[sex] = np.concatenate([np.exp(young, out=young), own], axis=2)
        return extended

    def assumptions(self) -> dict[str, Any]:
        """What a result should say about the extension."""
        fitted_from = self.first_age + len(next(iter(self.level.values())))
        return {
            "ages": [self.first_age, fitted_from - 1],
            "rule": "log m = level + sensitivity × the model's mean log m at ages "
            f"{fitted_from}-{fitted_from + self.anchor_ages - 1}; both are estimated from the population's data",
            "sensitivity": {
                sex.value: {"lowest": float(own.min()), "highest": float(own.max())}
                for sex, own in self.sensitivity.items()
            },
        }


def _counts(data: MortalityData, sex: Sex, young: int) -> tuple[FloatArray, FloatArray]:
    """Deaths and exposures by age and year, both zero in an empty cell. A rate alone has an exposure of 1."""
    rates = data.rates[sex]
    known = np.isfinite(rates)
    exposures = np.where(known, 1.0 if data.exposures is None else data.exposures[sex], 0.0)
    deaths = np.where(known, rates, 0.0) * exposures
    if (empty := data.ages[:young][~deaths[:young].any(axis=1)]).size:
        raise InputError(
            f"Rates are needed from age {data.ages[0]}, but {data.name} ({sex}) has no deaths at age {spans(empty)} in "
            f"{spans(data.years)}. Give data that have, or take out the lives and contracts that are so young."
        )
    return deaths, exposures


def _sensitivity(
    data: MortalityData, deaths: FloatArray, exposures: FloatArray, anchor: FloatArray, pooled: int, young: int
) -> FloatArray:
    """The slope on the anchor of the log of actual over expected deaths, at each age with the next few above it."""
    expected = exposures * (deaths.sum(axis=1) / exposures.sum(axis=1).clip(1e-300))[:, None]
    actual, expected = (sliding_window_view(each, pooled, axis=0)[:young].sum(axis=2) for each in (deaths, expected))
    # Half a death removes the bias of the logarithm of a small count.
    actual = actual + 0.5 * (data.exposures is not None)
    used = (actual > 0) & (expected > 0)
    logs, years = np.log(np.where(used, actual, 1.0) / np.where(used, expected, 1.0)), used.sum(axis=1)
    centred = used * (anchor - (used @ anchor / years)[:, None])
    prior = years * SHRINKAGE**2
    return np.asarray(((centred * logs).sum(axis=1) + prior) / ((centred**2).sum(axis=1) + prior))


def _level(deaths: FloatArray, expected: FloatArray, enough: float) -> FloatArray:
    """The level that reproduces each age's deaths in its latest years: as many as it takes to have ``enough``."""

    def later(cells: np.ndarray) -> FloatArray:
        return np.asarray(np.cumsum(cells[:, ::-1], axis=1)[:, ::-1] - cells)

    used = (later((expected > 0).astype(float)) < LEVEL_YEARS) | (later(deaths) < enough)
    return np.asarray(np.log((deaths * used).sum(axis=1) / (expected * used).sum(axis=1)))
