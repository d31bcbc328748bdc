"""The future of a state-space model as a series of yearly surprises, each of which revises the filtered state."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from indices.conventions import FloatArray


@dataclass(frozen=True, eq=False)
class Dynamics:
    """A system with its shocks scaled. ``reading`` gives log m at the knots, and ``levels`` each sex's mean of that."""

    transition: FloatArray
    constant: FloatArray
    shocks: FloatArray
    reading: FloatArray
    noise: FloatArray
    levels: FloatArray

    def expected(self, state: FloatArray, years: int) -> FloatArray:
        """log m at the knots with no surprise, by scenario, year ahead and knot."""
        states = np.empty((len(state), years, len(self.transition)))
        for year in range(years):
            states[:, year] = state = state @ self.transition.T + self.constant
        return states @ self.reading.T

    def ahead(self, covariance: FloatArray) -> FloatArray:
        """The state's covariance a year later, with no new data."""
        return np.asarray(self.transition @ covariance @ self.transition.T + self.shocks)

    def spread(self, covariance: FloatArray) -> FloatArray:
        """The covariance of log m at the knots, from the state's."""
        return np.asarray(self.reading @ covariance @ self.reading.T + self.noise)

    def update(self, covariance: FloatArray, errors: FloatArray | float) -> tuple[FloatArray, FloatArray]:
        """The Kalman gain for a year that is read with these errors, and the state's covariance after it."""
        gain = np.linalg.solve(self.spread(covariance) + errors, self.reading @ covariance).T
        after = covariance - gain @ self.reading @ covariance
        return np.asarray(gain, np.float64), (after + after.T) / 2

    def root(self, spread: FloatArray) -> FloatArray:
        """From independent standard normals to a surprise. The first move the sexes' levels, and the rest do not."""
        with_levels = self.levels @ spread
        values, vectors = np.linalg.eigh(with_levels @ self.levels.T)
        first = vectors / np.sqrt(values) @ vectors.T @ with_levels
        # Given the levels, each sex's last knot follows from its others, so those alone need draws.
        count = len(spread) // len(self.levels)
        rest, free = spread - first.T @ first, np.arange(len(spread)) % count < count - 1
        return np.vstack([first, np.linalg.solve(np.linalg.cholesky(rest[np.ix_(free, free)]), rest[free])])

    def towards_levels(self, spread: FloatArray) -> FloatArray:
        """The knots' expected departure when each sex's level is one standard deviation up."""
        of_levels = self.levels @ spread @ self.levels.T
        return np.asarray(np.linalg.solve(of_levels, np.sqrt(of_levels.diagonal())) @ self.levels @ spread)


@dataclass(frozen=True, eq=False)
class Surprises:
    """By year ahead: the ``roots`` of the surprises, their ``gains`` on the state, and one standard deviation of each.

    Drawing these is the same as drawing the state's error and every shock, but takes a fifth of the random numbers.
    What is expected at a horizon is then the path with no later surprise.
    """

    dynamics: Dynamics
    roots: FloatArray
    gains: FloatArray
    one_sd: FloatArray

    @classmethod
    def of(cls, dynamics: Dynamics, covariance: FloatArray, years: int) -> Surprises:
        roots, gains, one_sd = [], [], []
        for _ in range(years):
            covariance = dynamics.ahead(covariance)
            spread, (gain, covariance) = dynamics.spread(covariance), dynamics.update(covariance, 0.0)
            roots.append(dynamics.root(spread))
            gains.append(gain.T)
            one_sd.append(dynamics.towards_levels(spread))
        return cls(dynamics, np.array(roots), np.array(gains), np.array(one_sd))

    def departures(self, surprises: FloatArray) -> FloatArray:
        """From surprises by year, scenario and knot to departures from the forecast, by scenario, year and knot."""
        move, reading = self.dynamics.transition.T.copy(), self.dynamics.reading.T.copy()
        state, found = np.zeros((surprises.shape[1], len(move))), surprises.copy()
        for surprise, gain, row in zip(surprises, self.gains, found, strict=False):
            row += state @ reading
            state = (state + surprise @ gain) @ move
        return found.swapaxes(0, 1)
