"""Scenarios of the Li-Lee model: from a fit, or from the AG's published parameters."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any, Self

import numpy as np
import pandas as pd

from indices.conventions import FloatArray, Sex
from indices.errors import Code, InputError, check_number, check_whole, choice
from indices.files.sources import FilePath, source_name
from indices.models.li_lee.model import LiLeeFit
from indices.models.li_lee.terms import LiLeeParameters
from indices.models.li_lee.workbook import read_parameters
from indices.projection.draws import as_seed, normals, spawned
from indices.projection.paths import Paths, Sampling
from indices.projection.plausibility import implausible
from indices.projection.projection import JumpOff, Projection
from indices.projection.scenarios import Revisions, Scenarios

_LONGEST = 200


class LiLeeScenarios(Scenarios):
    """``parameter_risk`` adds the error of the drift θ and of the constant c. ``about`` joins the assumptions."""

    def __init__(self, parameters: LiLeeParameters, parameter_risk: bool, about: Mapping[str, Any]) -> None:
        if not isinstance(parameter_risk, bool):
            raise InputError(f"parameter_risk is {parameter_risk!r}; give true or false.")
        self.parameters, self.parameter_risk, self.market_price_of_risk = parameters, parameter_risk, 0.0
        self._series, self._about = parameters.series, about

    @property
    def first_year(self) -> int:
        """The first projected year."""
        return int(self._series.years[-1]) + 1

    @property
    def drift(self) -> pd.Series[float]:
        """Each index's expected change in the first projected year."""
        change = self._series.continued(self._priced(self._zeros(1, 1)))[0, 0] - self._series.history[-1]
        return pd.Series(change, self._index_names(), name="drift")

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the yearly shocks."""
        return pd.DataFrame(self._series.covariance, self._index_names(), self._index_names())

    def to_frame(self) -> pd.DataFrame:
        """index(t) = persistence × index(t - 1) + constant + a shock with this volatility."""
        series = self._series
        columns = {"volatility": np.sqrt(series.covariance.diagonal()), "persistence": series.persistence}
        return pd.DataFrame({"drift": self.drift, **columns, "constant": series.constant})

    def central(self, last_year: int) -> Paths:
        return self._after(self._priced(self._zeros(self._years_to(last_year), 1)), None)

    def simulate(self, size: int, last_year: int, seed: np.random.SeedSequence | int) -> Paths:
        return self.known_through(last_year, size, last_year, as_seed(seed))

    def known_through(self, year: int, size: int, last_year: int, seed: np.random.SeedSequence) -> Paths:
        free = self._zeros(self._years_to(last_year), check_whole("size", size, 1))
        known = min(self._years_to(year), len(free))
        free[:known] = self._free_shocks(known, size, seed, 0)
        free[known:] = self.parameter_risk * free[:known].sum(axis=0) / (self._series.observed + known)
        return self._after(self._priced(free @ self._series.mixing), seed)

    def with_market_price_of_risk(self, price: float) -> Self:
        priced = copy.copy(self)
        priced.market_price_of_risk = self.market_price_of_risk + check_number("The market price of risk", price)
        return priced

    def quantile_path(self, level: float, last_year: int) -> Paths:
        if not 0 < check_number("level", level) < 1:
            raise InputError(f"level is {level!r}; give a probability between 0 and 1, such as 0.005.")
        years, count = self._years_to(last_year), self._series.sexes
        spread = self._series.spread(years, self.parameter_risk)
        of_group = spread[:, :count, :count]
        moved = NormalDist().inv_cdf(level) * np.sqrt(of_group.diagonal(0, 1, 2))[:, None]
        moved = moved @ np.linalg.pinv(of_group, hermitian=True) @ spread[:, :count]
        return self._at(self._series.continued(self._priced(self._zeros(years, 1))) + moved, None)

    def revised(self, year: int, size: int, seed: np.random.SeedSequence) -> Revisions:
        if year < self.first_year:
            raise InputError(
                f"{year} cannot be simulated, because the model was fitted to {self.first_year - 1}. "
                "End the fitted years at the valuation date."
            )
        return _Revised(self, self._years_to(year), self._free_shocks(1, size, seed, 0)[0])

    def past_shocks(self) -> pd.DataFrame:
        years, shocks = self._series.past_shocks()
        names = [f"{sex} {index}".replace("kappa", "kappa given K") for sex, index in self._index_names()]
        return pd.DataFrame(shocks, years.tolist(), names)

    def other_past_shocks(self) -> Mapping[str, pd.DataFrame]:
        return {}

    def assumptions(self) -> dict[str, Any]:
        by_index, pandemic = (
            self.to_frame().set_axis(list(map(" ".join, self._index_names()))),
            self.parameters.pandemic,
        )
        return {
            **self._about,
            "period_series": "K is a random walk with drift and κ is AR(1) with a constant, with one covariance",
            "parameter_risk": self.parameter_risk,
            "market_price_of_risk": self.market_price_of_risk,
            **{str(name): column.to_dict() for name, column in by_index.items()},
            "covariance": self._series.covariance.tolist(),
            "old_ages": self.parameters.old_ages(),
            **({"pandemic": pandemic.assumptions()} if pandemic else {}),
        }

    def _index_names(self) -> pd.MultiIndex:
        names = [(sex.value, index) for index in ("K", "kappa") for sex in self.parameters.by_age]
        return pd.MultiIndex.from_tuples(names, names=["sex", "index"])

    def _years_to(self, last_year: int) -> int:
        if (years := last_year - self.first_year + 1) > _LONGEST:
            raise InputError(f"A projection to {last_year} is too long. End it by {self.first_year + _LONGEST - 1}.")
        return max(years, 0)

    def _zeros(self, years: int, size: int) -> FloatArray:
        return np.zeros((years, size, len(self._series.constant)))

    def _free_shocks(self, years: int, size: int, seed: np.random.SeedSequence, since: int) -> FloatArray:
        """Free shocks by year, scenario and index. The estimates rest on ``since`` more years than were fitted."""
        shape = size, len(self._series.constant)
        draws = normals(seed, "period", (years, *shape))
        if self.parameter_risk:
            draws += normals(seed, "period drift", shape) / np.sqrt(self._series.observed + since)
        return draws @ self._series.root

    def _priced(self, shocks: FloatArray) -> FloatArray:
        count = self._series.sexes
        shocks[:, :, :count] -= self.market_price_of_risk * np.sqrt(self._series.covariance.diagonal()[:count])
        return shocks

    def _after(self, shocks: FloatArray, seed: np.random.SeedSequence | None) -> Paths:
        return self._at(self._series.continued(shocks), seed)

    def _at(self, indices: FloatArray, seed: np.random.SeedSequence | None) -> Paths:
        return self._finished(self.parameters.force(indices.swapaxes(0, 1), self.first_year), seed)

    def _finished(self, force: Mapping[Sex, FloatArray], seed: np.random.SeedSequence | None) -> Paths:
        return Paths(self.parameters.first_age, self.first_year, force, seed=seed)


@dataclass(frozen=True, eq=False)
class _Revised(Revisions):
    """The last of ``done`` projected years had the free ``shock``. θ and c are estimated again; the rest is kept."""

    source: LiLeeScenarios
    done: int
    shock: FloatArray

    def central(self, last_year: int) -> Paths:
        return self._paths(last_year, None)

    def simulate(self, last_year: int, seed: np.random.SeedSequence) -> Paths:
        return self._paths(last_year, seed)

    def _paths(self, last_year: int, seed: np.random.SeedSequence | None) -> Paths:
        source, done, size = self.source, self.done, len(self.shock)
        years = source._years_to(last_year)
        free = source._zeros(max(years, done), size)
        free[done - 1], free[done:] = self.shock, self.shock / (source._series.observed + done)
        if seed is not None:
            # A child seed, so that passing the seed of the revision again does not repeat its shock.
            free[done:] += source._free_shocks(
                len(free) - done, size, spawned(seed, source.first_year + done - 1), done
            )
        return source._after(source._priced(free[:years] @ source._series.mixing), seed)


class LiLeeProjection(LiLeeScenarios, Projection, of=LiLeeFit):
    """What ``Projection`` gives for a Li-Lee fit."""

    fit: LiLeeFit
    _finished = Projection._finished

    def __init__(
        self,
        fit: LiLeeFit,
        *,
        parameter_risk: bool = True,
        jump_off: JumpOff | str = JumpOff.FITTED,
        allow_implausible: bool = False,
        **others: Any,
    ) -> None:
        self._check_flags(parameter_risk, allow_implausible)
        if not fit.converged:
            raise InputError(fit.failure)
        self.fit, self.bootstrap, self.jump_off = fit, 0, choice(JumpOff, jump_off, "jump_off")
        given = [name for name, value in others.items() if value is not None and (name, value) != ("bootstrap", 0)]
        for name in given + ['jump_off = "observed"'] * (self.jump_off is JumpOff.OBSERVED):
            raise InputError(f"{name} is no option of li-lee. Remove it, or choose a model such as lee-carter.")
        about = {**fit.assumptions(), "bootstrap": 0, "jump_off": self.jump_off.value}
        super().__init__(fit.to_project(), parameter_risk, about)
        drifting = tuple(
            f"The deviation of {fit.data.name} ({sex}) from the group does not revert: its AR coefficient is "
            f"{persistence:.4f}. Fit other years or another group."
            for sex, persistence in zip(fit.sexes, self._series.persistence[len(fit.sexes) :], strict=True)
            if abs(persistence) >= 1
        )
        if drifting and not allow_implausible:
            raise InputError(f"{drifting[0]} To see it all the same, set allow_implausible = true.")
        self._convergence = self._split = self._young = None
        scatter = None if fit.data.exposures is not None else {sex: self._scatter(sex) for sex in fit.sexes}
        self.sampling = self._own_sampling = Sampling(fit.data, scatter, fit.window.left_out)
        self.findings = drifting + implausible(fit, self)
        for finding in self.findings:
            Code.DOUBTFUL_MODEL.warn(finding)
        self._young, self.sampling = self._past_and_young_ages()

    def assumptions(self) -> dict[str, Any]:
        return self._outside() | super().assumptions()

    def _past_force(self, sex: Sex) -> FloatArray:
        years, series = np.arange(self.fit.data.years[0], self.first_year), self._series
        fitted = np.isin(series.years, self.fit.data.years)
        indices = np.array([np.interp(years, series.years[fitted], index) for index in series.history[fitted].T])
        return np.asarray(replace(self.parameters, pandemic=None).force(indices.T[None], int(years[0]))[sex][0])

    def _scatter(self, sex: Sex) -> FloatArray:
        part = self.fit.of(sex)
        return np.asarray(np.sqrt(part.cells.deviances(part.predictor).sum(axis=1) / part.cells.weight.sum(axis=1)))


def read_ag(path: FilePath, edition: int | None = None, *, parameter_risk: bool = False) -> LiLeeScenarios:
    """The Dutch projection table as a stochastic model, from the AG's workbook. Its central path is the table.

    ``edition`` is the table's year; by default the workbook's latest. The AG's own model has no ``parameter_risk``.

    Args:
        path: The AG's workbook.
        edition: The table's year, such as 2022.
        parameter_risk: Whether to add the error of the estimated parameters.

    Raises:
        InputError: If the workbook lacks that edition's parameters.
    """
    edition, parameters = read_parameters(path, edition)
    about = {
        "model": f"AG{edition}",
        "method": "published parameters",
        "source": f"Koninklijk Actuarieel Genootschap, Prognosetafel AG{edition}, from {source_name(path)}.",
    }
    return LiLeeScenarios(parameters, parameter_risk, about)
