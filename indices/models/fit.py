"""A fitted model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from indices.conventions import BoolArray, FloatArray, Sex
from indices.data.mortality import MortalityData
from indices.errors import InputError, choice
from indices.models.likelihood import Cells, Method
from indices.models.structure import Grid, Parameters
from indices.models.window import Window, spans
from indices.results import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from indices.models.base import Model


@dataclass(frozen=True, eq=False)
class SexFit:
    """One sex's fit, as arrays. ``seen`` marks the years of birth that have a fitted cell."""

    grid: Grid
    cells: Cells
    seen: BoolArray
    estimates: Parameters
    predictor: FloatArray
    parameters: int
    converged: bool
    iterations: int

    @cached_property
    def deviance(self) -> float:
        return float(self.cells.deviances(self.predictor).sum())

    @cached_property
    def log_likelihood(self) -> float:
        return self.cells.log_likelihood(self.predictor)

    @property
    def observations(self) -> int:
        return int(self.cells.used.sum())

    def carried_to(self, grid: Grid) -> Parameters:
        """The estimates stretched over other years, as a start for a refit."""
        old, years = self.estimates, self.grid.years
        drift = (old.k[:, -1:] - old.k[:, :1]) / (years[-1] - years[0])
        held = old.k[:, np.searchsorted(years, grid.years).clip(max=len(years) - 1)]
        new = replace(old, k=held + drift * np.maximum(grid.years - years[-1], 0))
        if old.cohort is None:
            return new
        return replace(new, cohort=np.interp(grid.births, self.grid.births[self.seen], old.cohort[self.seen]))


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """A model fitted to each sex of a population. The statistics are totals over the sexes."""

    model: Model
    window: Window
    by_sex: Mapping[Sex, SexFit]
    weights: FloatArray

    @property
    def data(self) -> MortalityData:
        """The data that were fitted."""
        return self.window.data

    @property
    def sexes(self) -> tuple[Sex, ...]:
        return tuple(self.by_sex)

    @property
    def method(self) -> Method:
        return self.by_sex[self.sexes[0]].cells.method

    @property
    def converged(self) -> bool:
        return all(part.converged for part in self.by_sex.values())

    @property
    def failure(self) -> str:
        """Why the fit cannot be projected; empty if it can."""
        failed = " and ".join(sex for sex, part in self.by_sex.items() if not part.converged)
        return failed and (
            f"The {self.model.name} fit to {self.data.name} ({failed}) did not converge, so it cannot be projected "
            f"or priced. {self.model.remedy}"
        )

    @property
    def deviance(self) -> float:
        """For least squares, the weighted sum of squared residuals."""
        return sum(part.deviance for part in self.by_sex.values())

    @property
    def log_likelihood(self) -> float:
        return sum(part.log_likelihood for part in self.by_sex.values())

    @property
    def parameters(self) -> int:
        """The number of free parameters."""
        return sum(part.parameters for part in self.by_sex.values())

    @property
    def observations(self) -> int:
        return sum(part.observations for part in self.by_sex.values())

    @property
    def aic(self) -> float:
        return 2 * self.parameters - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        return float(np.log(self.observations)) * self.parameters - 2 * self.log_likelihood

    def named(self, sex: Sex | str | None) -> Sex:
        """The sex that a user means. It may be left out if only one was fitted."""
        if sex is None and len(self.by_sex) == 1:
            return self.sexes[0]
        if sex is None or (named := choice(Sex, sex, "sex")) not in self.by_sex:
            raise InputError(f"Name one of the sexes that were fitted: {', '.join(self.sexes)}.")
        return named

    def of(self, sex: Sex | str | None = None) -> SexFit:
        """One sex's fit as arrays."""
        return self.by_sex[self.named(sex)]

    def a(self, sex: Sex | str | None = None) -> pd.Series[float]:
        """The level of each age."""
        self._require(self.model.structure.a, "level by age")
        return pd.Series(self.of(sex).estimates.a, pd.Index(self.data.ages, name="age"), name="a")

    def b(self, sex: Sex | str | None = None) -> pd.DataFrame:
        """Each age's loading on each period index."""
        self._require(self.model.structure.indices, "period index")
        return _numbered("b", self.of(sex).estimates.b, pd.Index(self.data.ages, name="age"))

    def k(self, sex: Sex | str | None = None) -> pd.DataFrame:
        """The period indices by year. The first is the level index."""
        self._require(self.model.structure.indices, "period index")
        return _numbered("k", self.of(sex).estimates.k, pd.Index(self.data.years, name="year"))

    def cohort(self, sex: Sex | str | None = None) -> pd.Series[float]:
        """The effect of each year of birth that was fitted."""
        part = self.of(sex)
        if part.estimates.cohort is None:
            raise InputError(f"{self.model.name} has no cohort effect. Fit a model that has, such as apc or m7.")
        born = pd.Index(part.grid.births[part.seen], name="born")
        return pd.Series(part.estimates.cohort[part.seen], born, name="cohort")

    def rates(self, sex: Sex | str | None = None) -> pd.DataFrame:
        """The fitted force of mortality m by age and year, with q = 1 - exp(-m). Unfitted cohorts have none."""
        part = self.of(sex)
        known = part.seen[part.grid.cohort_of] | (part.estimates.cohort is None)
        return self._by_cell(self.model.link.to_force(np.where(known, part.predictor, np.nan)))

    def residuals(self, sex: Sex | str | None = None) -> pd.DataFrame:
        """Deviance residuals by age and year, scaled by the dispersion to a variance near 1."""
        part = self.of(sex)
        cells = part.cells
        dispersion = part.deviance / max(part.observations - part.parameters, 1) or 1.0
        size = np.sqrt(cells.deviances(part.predictor) / dispersion)
        return self._by_cell(np.where(cells.used, np.sign(cells.observed - cells.mean(part.predictor)) * size, np.nan))

    def estimates(self) -> pd.DataFrame:
        """Every parameter, one to a row, with the age, year or year of birth that it belongs to."""
        return pd.concat(
            pd.DataFrame({"sex": sex.value, "parameter": name, "by": term.index.name, "at": term.index, "value": term})
            for sex in self.sexes
            for name, term in self.terms(sex).items()
        ).reset_index(drop=True)

    def terms(self, sex: Sex | str | None = None) -> dict[str, pd.Series[float]]:
        """The estimated terms of the predictor, by name."""
        structure, estimates = self.model.structure, self.of(sex).estimates
        ages = pd.Index(self.data.ages, name="age")
        terms = {"a": self.a(sex)} if structure.a else {}
        if structure.trend:
            terms["trend"] = pd.Series(estimates.trend, ages)
        if structure.free_b:
            terms["b"] = self.b(sex)["b"]
        if structure.indices:
            terms |= {str(name): index for name, index in self.k(sex).items()}
        if estimates.cohort is not None:
            terms["cohort"] = self.cohort(sex)
        if structure.free_cohort_loading:
            terms["cohort loading"] = pd.Series(estimates.cohort_loading, ages)
        return terms | self.model.own_terms(self.of(sex).grid, estimates)

    def to_frame(self) -> pd.DataFrame:
        """The statistics of each sex."""
        rows = [replace(self, by_sex={sex: part})._statistics() for sex, part in self.by_sex.items()]
        return pd.DataFrame(rows, pd.Index([sex.value for sex in self.sexes], name="sex"))

    def plot(self, ax: Axes | None = None, *, term: str | None = None) -> Axes:
        """One of ``terms`` for each sex; by default the level index."""
        from indices.models.plots import plot_term

        return plot_term(self, ax, term)

    def plot_parameters(self) -> Figure:
        """All of ``terms``."""
        from indices.models.plots import plot_parameters

        return plot_parameters(self)

    def plot_residuals(self, ax: Axes | None = None, *, sex: Sex | str | None = None) -> Axes:
        """The signs of the residuals. Diagonal stripes are cohort effects that the model lacks."""
        from indices.models.plots import plot_residuals

        return plot_residuals(self, ax, sex)

    def assumptions(self) -> dict[str, Any]:
        """What was fitted to what, and how."""
        data = self.data
        return {
            "model": self.model.name,
            **self.model.options(),
            "method": self.method.value,
            "predictor": self.model.link.value,
            "cell_weights": bool((self.weights != 1).any()),
            "population": data.name,
            "source": data.source,
            "sexes": [sex.value for sex in self.sexes],
            "ages": [int(data.ages[0]), int(data.ages[-1])],
            "years": [int(data.years[0]), int(data.years[-1])],
            "left_out": list(self.window.left_out),
            "notes": [*data.notes, *self.window.notes],
        }

    def to_dict(self) -> dict[str, Any]:
        return {**self._statistics(), **self.assumptions(), "by_sex": self.to_frame().to_dict("index")}

    def _require(self, present: int, what: str) -> None:
        if not present:
            raise InputError(f"{self.model.name} has no {what}. Use terms() for what it has.")

    def _statistics(self) -> dict[str, Any]:
        names = ("deviance", "log_likelihood", "parameters", "observations", "aic", "bic", "converged")
        return {name: getattr(self, name) for name in names}

    def _by_cell(self, values: FloatArray) -> pd.DataFrame:
        return pd.DataFrame(values, pd.Index(self.data.ages, name="age"), pd.Index(self.data.years, name="year"))

    def _title(self) -> str:
        data = self.data
        return f"{self.model.name} ({self.method}) on {data.name}, ages {spans(data.ages)}, {spans(data.years)}"


def _numbered(letter: str, rows: FloatArray, index: pd.Index[int]) -> pd.DataFrame:
    names = [letter] if len(rows) == 1 else [f"{letter}{number + 1}" for number in range(len(rows))]
    return pd.DataFrame(rows.T, index, names)
