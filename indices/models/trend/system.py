"""The stochastic-trend model as a linear state-space system, with its Kalman filter and smoother.

The state holds, at each knot: men's and women's lasting level of log m; their yearly improvement; the long-run rate of
improvement, which they share; and, where the years reach 2020, their excess from the pandemic.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from indices.conventions import PANDEMIC_YEARS, FloatArray, IntArray, Sex
from indices.models.trend.readings import Readings, spline
from indices.models.trend.settings import Settings, Spread

SHARES = {Sex.MALE: (1.0, 0.0), Sex.FEMALE: (0.0, 1.0), Sex.TOTAL: (0.5, 0.5)}
_TOGETHER, _APART = np.ones((2, 2)), np.array([[1.0, -1.0], [-1.0, 1.0]])
# Before the first year's data: next to nothing is known of the level, and the sexes' gap to about 0.2.
_LEVEL_SD, _HALF_GAP = 3.0, Spread(0.1, -0.3, 40.0)
_LONG_RUN_TILT, _LONG_RUN_REACH = -0.3, 60.0
_GRID, _FINE = np.linspace(-3.5, 3.5, 5), np.linspace(-3.5, 3.5, 57)


@dataclass(frozen=True, eq=False)
class System:
    """state(t) = ``transition`` · state(t - 1) + ``constant`` + shocks; log m = ``reading`` · state + noise.

    ``reading`` and ``noise`` are for men's knots and then women's. ``outbreak`` adds to ``shocks`` in 2020-2022.
    ``start`` is the state's mean before any data. Its covariance is ``stationary`` plus ``diffuse``.
    """

    knots: FloatArray
    transition: FloatArray
    constant: FloatArray
    shocks: FloatArray
    outbreak: FloatArray
    reading: FloatArray
    noise: FloatArray
    start: FloatArray
    stationary: FloatArray
    diffuse: FloatArray

    @classmethod
    def of(cls, settings: Settings, knots: FloatArray, lasting_share: float | None = None) -> System:
        """Without a ``lasting_share`` the state has no pandemic."""
        count, unit = len(knots), np.eye(len(knots))
        level, pace, long_run, excess = blocks(count)
        size = long_run.stop if lasting_share is None else excess.stop
        transition, shocks, outbreak, stationary, diffuse = np.zeros((5, size, size))
        constant, start, reading = np.zeros(size), np.zeros(size), np.eye(2 * count, size)

        def both(common: Spread, gap: Spread) -> FloatArray:
            return _by_sex(common.covariance(knots), gap.covariance(knots))

        # Part of a change in trend belongs to the cohorts, and so moves up one age a year.
        older = unit + settings.ageing * (spline(knots, np.maximum(knots - 1, knots[0])) - unit)
        fading = _by_sex(settings.persistence * older, settings.persistence_gap * older) / 2
        shared, gap = np.vstack([unit, unit]), settings.usual_gap(knots)
        transition[level, level] = np.eye(2 * count) - settings.gap_pull / 2 * np.kron(_APART, unit)
        constant[level] = settings.gap_pull / 2 * np.append(gap, -gap)
        transition[level, pace], transition[pace, pace] = -np.eye(2 * count), fading
        transition[pace, long_run], transition[long_run, long_run] = shared - fading @ shared, unit
        shocks[level, level] = both(settings.level, settings.level_gap)
        shocks[pace, pace] = both(settings.trend, settings.trend_gap) + settings.trend_all_ages_sd**2

        rates = np.vstack([shared, unit])
        of_long_run = Spread(settings.long_run_sd, _LONG_RUN_TILT, _LONG_RUN_REACH).covariance(knots)
        start[level], start[pace.start : long_run.stop] = np.append(gap, -gap) / 2 - 4, rates @ settings.long_run(knots)
        diffuse[level, level] = _by_sex(_LEVEL_SD**2 * unit, _HALF_GAP.covariance(knots))
        diffuse[pace.start : long_run.stop, pace.start : long_run.stop] = rates @ of_long_run @ rates.T
        stationary[pace, pace] = _stationary(fading, shocks[pace, pace])
        if lasting_share is not None:
            transition[excess, excess], reading[:, excess] = (
                settings.pandemic_fade * np.eye(2 * count),
                np.eye(2 * count),
            )
            split = np.zeros((size, 2 * count))
            split[level], split[excess] = lasting_share * np.eye(2 * count), (1 - lasting_share) * np.eye(2 * count)
            outbreak = split @ both(settings.pandemic, settings.pandemic_gap) @ split.T
        noise = both(settings.noise, settings.noise_gap)
        return cls(knots, transition, constant, shocks, outbreak, reading, noise, start, stationary, diffuse)

    def picking(self, sexes: Sequence[Sex]) -> FloatArray:
        """From men's and women's knots to those of some sexes."""
        return np.asarray(np.kron([SHARES[sex] for sex in sexes], np.eye(len(self.knots))), np.float64)


def blocks(knots: int) -> tuple[slice, slice, slice, slice]:
    """Where the state holds the level, the improvement, the long-run rate and the pandemic's excess."""
    return slice(0, 2 * knots), slice(2 * knots, 4 * knots), slice(4 * knots, 5 * knots), slice(5 * knots, 7 * knots)


def _by_sex(common: FloatArray, gap: FloatArray) -> FloatArray:
    return np.block([[common + gap, common - gap], [common - gap, common + gap]])


def _stationary(transition: FloatArray, shocks: FloatArray) -> FloatArray:
    """By doubling, the variance that 256 years of shocks build up."""
    for _ in range(8):
        shocks, transition = shocks + transition @ shocks @ transition.T, transition @ transition
    return shocks


@dataclass(frozen=True, eq=False)
class Observed:
    """Readings by calendar year, population and the knots of each of ``sexes``. ``seen`` is false in a gap."""

    sexes: tuple[Sex, ...]
    years: IntArray
    values: FloatArray
    errors: FloatArray
    seen: np.ndarray

    @classmethod
    def of(cls, sexes: Sequence[Sex], populations: Sequence[tuple[IntArray, Sequence[Readings]]]) -> Observed:
        years = np.arange(min(own[0] for own, _ in populations), max(own[-1] for own, _ in populations) + 1)
        count = populations[0][1][0].values.shape[1]
        shape = len(years), len(populations), count * len(sexes)
        values, errors, seen = np.zeros(shape), np.zeros((*shape, shape[2])), np.zeros(shape[:2], bool)
        for number, (own, parts) in enumerate(populations):
            seen[own - years[0], number] = True
            for at, part in enumerate(parts):
                knots = slice(at * count, (at + 1) * count)
                values[own - years[0], number, knots] = part.values
                errors[own - years[0], number, knots, knots] = part.errors
        return cls(tuple(sexes), years, values, errors, seen)


@dataclass(frozen=True, eq=False)
class Step:
    """One year of the filter, by population: the state before its data, the surprise, and that surprise's precision."""

    mean: FloatArray
    covariance: FloatArray
    surprise: FloatArray
    precision: FloatArray


def run_filter(
    system: System, observed: Observed, scales: FloatArray, steps: list[Step] | None = None
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The log-likelihood by year and population, and the last state's mean and covariance. ``steps`` is filled.

    ``scales`` multiply each population's noise and its lasting shocks. One population may meet many pairs of them.
    """
    pick, move = system.picking(observed.sexes), system.transition
    reading, (on_noise, on_trend) = pick @ system.reading, scales.T[:, :, None, None] ** 2
    noise, shocks = on_noise * (pick @ system.noise @ pick.T), on_trend * system.shocks
    mean, covariance = np.tile(system.start, (len(scales), 1)), on_trend * system.stationary + system.diffuse
    likelihood, back, across = np.zeros((len(observed.years), len(scales))), move.T.copy(), reading.T.copy()
    for at, year in enumerate(observed.years.tolist()):
        if at:
            mean, covariance = mean @ back + system.constant, move @ covariance @ back + shocks
        if year in PANDEMIC_YEARS:
            covariance = covariance + system.outbreak
        crossed, seen = covariance @ across, observed.seen[at]
        total, surprise = reading @ crossed + noise + observed.errors[at], observed.values[at] - mean @ across
        precision = np.linalg.inv(total) * seen[:, None, None]
        if steps is not None:
            steps.append(Step(mean, covariance, surprise, precision))
        weighted = precision @ surprise[..., None]
        likelihood[at] = -(np.linalg.slogdet(total)[1] * seen + (surprise * weighted[..., 0]).sum(axis=1)) / 2
        mean, covariance = (
            mean + (crossed @ weighted)[..., 0],
            covariance - crossed @ precision @ crossed.swapaxes(1, 2),
        )
        covariance = (covariance + covariance.swapaxes(1, 2)) / 2
    return likelihood, mean, covariance


def own_scales(system: System, observed: Observed, settings: Settings) -> tuple[FloatArray, FloatArray]:
    """The posterior mean and standard deviation of the logarithms of one population's two scales."""
    prior = np.array([settings.noise_scale_sd, settings.trend_scale_sd])
    pairs = np.stack(np.meshgrid(_GRID, _GRID, indexing="ij"), axis=-1).reshape(-1, 2)
    coarse = run_filter(system, observed, np.exp(pairs * prior))[0].sum(axis=0).reshape(len(_GRID), -1)
    between = np.vander(_FINE, len(_GRID)) @ np.linalg.inv(np.vander(_GRID))
    density = between @ coarse @ between.T - (_FINE[:, None] ** 2 + _FINE**2) / 2
    density = np.exp(density - density.max())
    margins = np.array([density.sum(axis=1), density.sum(axis=0)]) / density.sum()
    mean = margins @ _FINE
    return mean * prior, np.sqrt(np.maximum(margins @ _FINE**2 - mean**2, 0)) * prior


def smooth(system: System, observed: Observed, steps: Sequence[Step]) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Given all of one population's years: its states, its readings without their errors, and each one's leverage.

    These are the backward recursions of Durbin and Koopman, Time Series Analysis by State Space Methods, chapter 4.
    """
    reading, move = system.picking(observed.sexes) @ system.reading, system.transition
    later, curvature = np.zeros(len(move)), np.zeros_like(move)
    states, (values, leverage) = np.zeros((len(steps), len(move))), np.zeros((2, len(steps), len(reading)))
    for at, step in reversed(list(enumerate(steps))):
        precision, errors = step.precision[0], observed.errors[at, 0]
        gain = move @ step.covariance[0] @ reading.T @ precision
        error, carried = precision @ step.surprise[0] - gain.T @ later, move - gain @ reading
        values[at] = observed.values[at, 0] - errors @ error
        leverage[at] = 1 - (errors @ (precision + gain.T @ curvature @ gain)).diagonal()
        later = reading.T @ error + move.T @ later
        curvature = reading.T @ precision @ reading + carried.T @ curvature @ carried
        states[at] = step.mean[0] + step.covariance[0] @ later
    return states, values, leverage
