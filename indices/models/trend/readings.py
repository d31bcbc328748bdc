"""What each year's death rates say about log m at a few ages, the knots, and how precisely."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from indices.conventions import FloatArray, IntArray
from indices.models.trend.settings import Settings

_KNOT_SPACING = 10
_ROUNDS = 5
# A knot without data gets a huge variance, not an infinite one.
_LEAST_INFORMATION = 1e-3
# How far the point of linearisation may leave a straight trend: at each knot, and at all together.
_OWN_SD, _COMMON_SD = 0.05, 0.15
_POOLED_AGES = 5


def knots_of(ages: IntArray) -> FloatArray:
    """About every tenth age, from the first to the last."""
    return np.linspace(ages[0], ages[-1], max(round((ages[-1] - ages[0]) / _KNOT_SPACING), 1) + 1)


def spline(knots: FloatArray, ages: FloatArray | IntArray) -> FloatArray:
    """Each knot's weight in the natural cubic spline through evenly spaced knots, by age and knot."""
    count, step = len(knots), knots[1] - knots[0]
    unit, bends = np.eye(count), np.zeros((count, count))
    bands = 4 * np.eye(count - 2) + np.eye(count - 2, k=1) + np.eye(count - 2, k=-1)
    bends[1:-1] = np.linalg.solve(bands, np.diff(unit, 2, axis=0))
    position = (ages - knots[0]) / step
    left = np.clip(position.astype(int), 0, count - 2)
    t = (position - left)[:, None]
    straight = (1 - t) * unit[left] + t * unit[left + 1]
    return np.asarray(straight + ((1 - t) ** 3 - (1 - t)) * bends[left] + (t**3 - t) * bends[left + 1])


@dataclass(frozen=True, eq=False)
class Readings:
    """One sex's log m = ``shape`` by age + a spline through ``values``, which are by year and knot.

    ``errors`` are the covariances of each year's values. ``residuals`` are by age and year, and so are their
    ``precisions`` from sampling alone. ``exposures`` are the data's, or else those that the rates' scatter implies.
    """

    shape: FloatArray
    values: FloatArray
    errors: FloatArray
    residuals: FloatArray
    precisions: FloatArray
    exposures: FloatArray

    def credible_shape(self) -> tuple[FloatArray, FloatArray]:
        """``shape`` shrunk as far as its scatter at nearby ages is sampling noise, and each age's credibility."""
        noise, window = 1 / self.precisions.sum(axis=1), np.ones(min(_KNOT_SPACING + 1, len(self.shape)))
        real = np.convolve(self.shape**2 / noise - 1, window, "same") / np.convolve(1 / noise, window, "same")
        weight = np.maximum(real, 0) / (np.maximum(real, 0) + noise)
        return weight * self.shape, weight


def cell_precision(expected_deaths: FloatArray, settings: Settings) -> FloatArray:
    """Of a log rate around the spline: Poisson noise, and the scatter that even a large population shows."""
    return np.asarray(expected_deaths / (1 + expected_deaths * (settings.cell_sd**2 + settings.cohort_sd**2)))


def errors_of(basis: FloatArray, precision: FloatArray) -> FloatArray:
    """The covariance of the knots' least-squares values, from the cells' precision by age after any leading axis."""
    information = (basis.T * precision[..., None, :]) @ basis
    return np.asarray(np.linalg.inv(information + _LEAST_INFORMATION * np.eye(basis.shape[1])))


def read_rates(
    rates: FloatArray,
    exposures: FloatArray | None,
    weights: FloatArray,
    years: IntArray,
    basis: FloatArray,
    settings: Settings,
) -> Readings:
    """Poisson's likelihood, linearised around rates that are smooth enough for a cell with no deaths to count."""
    if exposures is None:
        exposures = _implied_exposures(rates, weights, years, basis, settings)
    used = np.isfinite(rates) & (exposures > 0) & (weights > 0)
    rates, lived = np.where(used, rates, 0.0), np.where(used, exposures * weights, 0.0)
    shape = np.log((rates * lived).sum(axis=1) / lived.sum(axis=1))
    half = 0.5 / np.maximum(lived * np.exp(shape)[:, None], 1e-9)
    working = np.log((rates + half * np.exp(shape)[:, None]) / (1 + half))
    expected = lived * np.exp(working)
    freedom = _OWN_SD**2 * np.eye(basis.shape[1]) + _COMMON_SD**2
    for _ in range(_ROUNDS):
        precision = cell_precision(expected, settings)
        values, errors = _at_knots(working - shape[:, None], precision, basis)
        line = _straight(years, values, 1 / (errors + freedom).diagonal(axis1=1, axis2=2))
        smooth = basis @ (line + np.linalg.solve(errors + freedom, (values - line)[..., None])[..., 0] @ freedom).T
        shape = ((working - smooth) * precision).sum(axis=1) / precision.sum(axis=1)
        force = np.exp(shape[:, None] + smooth)
        working, expected = np.log(force) + rates / force - 1, lived * force
    values, errors = _at_knots(working - shape[:, None], cell_precision(expected, settings), basis)
    residuals = np.where(used, working - shape[:, None] - basis @ values.T, 0.0)
    # With the smooth part of the shape in the values, they are log rates, and the sexes' gap can be read from them.
    level = np.linalg.lstsq(basis, shape, rcond=None)[0]
    return Readings(shape - basis @ level, values + level, errors, residuals, expected, exposures)


def _at_knots(cells: FloatArray, precision: FloatArray, basis: FloatArray) -> tuple[FloatArray, FloatArray]:
    errors = errors_of(basis, precision.T)
    return (errors @ ((cells * precision).T @ basis)[..., None])[..., 0], errors


def _straight(years: IntArray, values: FloatArray, weights: FloatArray) -> FloatArray:
    weights = weights / weights.sum(axis=0)
    time = years[:, None] - years @ weights
    slope = (weights * time * values).sum(axis=0) / (weights * time**2).sum(axis=0)
    return np.asarray((weights * values).sum(axis=0) + slope * time)


def _implied_exposures(
    rates: FloatArray, weights: FloatArray, years: IntArray, basis: FloatArray, settings: Settings
) -> FloatArray:
    """For rates alone: at each age, the exposure at which Poisson deaths would scatter as these rates do."""
    used = np.isfinite(rates) & (weights > 0)
    mean = np.where(used, rates, 0.0).sum(axis=1) / used.sum(axis=1)
    exposures, window = np.ones_like(rates) * 100 / mean[:, None], np.ones(min(_POOLED_AGES, len(rates)))
    left = max(1 - basis.shape[1] / len(rates), 0.1) * (1 - 1 / len(years))
    for _ in range(2):
        found = read_rates(rates, exposures, used.astype(np.float64), years, basis, settings)
        squares, cells = (found.residuals**2).sum(axis=1), used.sum(axis=1) * left
        variance = np.convolve(squares, window, "same") / np.convolve(cells, window, "same")
        # Graduated rates hardly scatter, so some sampling noise is always left.
        sampling = np.maximum(variance - settings.cell_sd**2 - settings.cohort_sd**2, variance / 4 + 1e-8)
        exposures = np.ones_like(rates) / (sampling * mean)[:, None]
    return np.asarray(exposures)


def cohort_effects(readings: Readings, years: IntArray, settings: Settings) -> tuple[FloatArray, float]:
    """What is known in each year of the residual that a cohort carries with it, by age and year; and the likelihood.

    Along each cohort the residual is an AR(1), seen through sampling noise and a scatter that does not last.
    """
    ages, prior, kept = len(readings.shape), settings.cohort_sd**2, settings.cohort_persistence
    mean, variance, effects, likelihood = np.zeros(ages), np.full(ages, prior), [], 0.0
    precisions = readings.precisions / (1 + readings.precisions * settings.cell_sd**2)
    for step, residual, precision in zip(
        np.diff(years, prepend=years[0]), readings.residuals.T, precisions.T, strict=True
    ):
        mean = np.append(np.zeros(step), mean * kept**step)[:ages]
        variance = prior + np.append(np.zeros(step), (variance - prior) * kept ** (2 * step))[:ages]
        surprise, weight = residual - mean, precision / (1 + precision * variance)
        likelihood += (np.log(weight[weight > 0]).sum() - weight @ surprise**2) / 2
        mean, variance = mean + variance * weight * surprise, variance * (1 - variance * weight)
        effects.append(mean)
    return np.array(effects).T, float(likelihood)
