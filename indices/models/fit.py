"""A mortality model, and its fit to a population's data."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from indices.charts.style import Axes
from indices.conventions import BoolArray, FloatArray, IntArray, Sex
from indices.data.mortality import MortalityData
from indices.errors import Code, InputError, check_whole, choice, unknown
from indices.models.batch import Batch, refit_batch
from indices.models.checks import cell_weights, check_grid, usable_cells
from indices.models.engine import MAX_ITERATIONS, ParameterLayout, Solution, solve
from indices.models.likelihood import Cells, Link, Method
from indices.models.plots import plot_parameters, plot_residuals, plot_term
from indices.models.sex_fit import SexFit
from indices.models.structure import Grid, Parameters, Structure, check_loadings
from indices.models.window import Window, as_window, spans
from indices.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """A model fitted to each sex of a population. The statistics are totals over the sexes.

    Attributes:
        model: The model with its options.
        window: The data that were fitted, and why.
        by_sex: Each sex's estimates as arrays.
        weights: The weight of each cell, by age and year.
    """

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
        """The sexes that were fitted."""
        return tuple(self.by_sex)

    @property
    def method(self) -> Method:
        """ "poisson", "binomial" or "least-squares"."""
        return self.by_sex[self.sexes[0]].cells.method

    @property
    def converged(self) -> bool:
        """Whether every sex's fit converged."""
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
        """With its constant. Least squares is read as normal errors."""
        return sum(part.log_likelihood for part in self.by_sex.values())

    @property
    def parameters(self) -> int:
        """The number of free parameters."""
        return sum(part.parameters for part in self.by_sex.values())

    @property
    def observations(self) -> int:
        """The number of cells fitted."""
        return sum(part.observations for part in self.by_sex.values())

    @property
    def aic(self) -> float:
        """Akaike's information criterion; lower is better."""
        return 2 * self.parameters - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        """The Bayesian information criterion; lower is better."""
        return float(np.log(self.observations)) * self.parameters - 2 * self.log_likelihood

    def named(self, sex: Sex | str | None) -> Sex:
        """The sex that a user means. It may be left out if only one was fitted.

        :meta private:
        """
        if sex is None and len(self.by_sex) == 1:
            return self.sexes[0]
        if sex is None or (named := choice(Sex, sex, "sex")) not in self.by_sex:
            raise InputError(f"Name one of the sexes that were fitted: {', '.join(self.sexes)}.")
        return named

    def of(self, sex: Sex | str | None = None) -> SexFit:
        """One sex's fit as arrays.

        :meta private:
        """
        return self.by_sex[self.named(sex)]

    def a(self, sex: Sex | str | None = None) -> pd.Series[float]:
        """The level of each age.

        Args:
            sex: "male", "female" or "total". It may be left out if there is only one.

        Raises:
            InputError: If the model has no such term, or the sex was not fitted.
        """
        self._require(self.model.structure.a, "level by age")
        return pd.Series(self.of(sex).estimates.a, pd.Index(self.data.ages, name="age"), name="a")

    def b(self, sex: Sex | str | None = None) -> pd.DataFrame:
        """Each age's loading on each period index.

        Args:
            sex: "male", "female" or "total". It may be left out if there is only one.

        Raises:
            InputError: If the model has no period index, or the sex was not fitted.
        """
        self._require(self.model.structure.indices, "period index")
        return _numbered("b", self.of(sex).estimates.b, pd.Index(self.data.ages, name="age"))

    def k(self, sex: Sex | str | None = None) -> pd.DataFrame:
        """The period indices by year. The first is the level index.

        Args:
            sex: "male", "female" or "total". It may be left out if there is only one.

        Raises:
            InputError: If the model has no period index, or the sex was not fitted.
        """
        self._require(self.model.structure.indices, "period index")
        return _numbered("k", self.of(sex).estimates.k, pd.Index(self.data.years, name="year"))

    def cohort(self, sex: Sex | str | None = None) -> pd.Series[float]:
        """The effect of each year of birth that was fitted.

        Args:
            sex: "male", "female" or "total". It may be left out if there is only one.

        Raises:
            InputError: If the model has no cohort effect, or the sex was not fitted.
        """
        part = self.of(sex)
        if part.estimates.cohort is None:
            raise InputError(f"{self.model.name} has no cohort effect. Fit a model that has, such as apc or m7.")
        born = pd.Index(part.grid.births[part.seen], name="born")
        return pd.Series(part.estimates.cohort[part.seen], born, name="cohort")

    def rates(self, sex: Sex | str | None = None) -> pd.DataFrame:
        """The fitted force of mortality m by age and year, with q = 1 - exp(-m). Unfitted cohorts have none.

        Args:
            sex: "male", "female" or "total". It may be left out if there is only one.

        Raises:
            InputError: If the sex was not fitted.
        """
        part = self.of(sex)
        known = part.seen[part.grid.cohort_of] | (part.estimates.cohort is None)
        return self._by_cell(self.model.link.to_force(np.where(known, part.predictor, np.nan)))

    def residuals(self, sex: Sex | str | None = None) -> pd.DataFrame:
        """Deviance residuals by age and year, scaled by the dispersion to a variance near 1.

        Args:
            sex: "male", "female" or "total". It may be left out if there is only one.

        Raises:
            InputError: If the sex was not fitted.
        """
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
        """The estimated terms of the predictor, by name.

        Args:
            sex: "male", "female" or "total". It may be left out if there is only one.

        Raises:
            InputError: If the sex was not fitted.
        """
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
        """One term of the fit, for each sex.

        Args:
            ax: The axes to draw on; by default new ones.
            term: A name in ``terms``; by default the level index.

        Raises:
            InputError: If the model has no such term.
        """
        names = list(self.terms(self.sexes[0]))
        term = term or next((name for name in ("k", "k1", "K", "G") if name in names), names[-1])
        if term not in names:
            raise unknown(f"term of {self.model.name}", term, names)
        terms = {sex: self.terms(sex) for sex in self.sexes}
        return plot_term(terms, term, f"{self.data.name}: {term} of {self.model.name}", ax)

    def plot_parameters(self) -> Figure:
        """All of ``terms``."""
        return plot_parameters({sex: self.terms(sex) for sex in self.sexes}, f"{self._title()}; {self.model.link}")

    def plot_residuals(self, ax: Axes | None = None, *, sex: Sex | str | None = None) -> Axes:
        """The signs of the residuals. Diagonal stripes are cohort effects that the model lacks.

        Args:
            ax: The axes to draw on; by default new ones.
            sex: "male", "female" or "total". It may be left out if there is only one.

        Raises:
            InputError: If the sex was not fitted.
        """
        title = f"{self.data.name}, {self.named(sex)}: signs of the {self.model.name} residuals"
        return plot_residuals(self.residuals(sex), title, ax)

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
        """The statistics and the assumptions, for JSON."""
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


@dataclass(frozen=True, kw_only=True)
class Model(ABC):
    """A mortality model. To add one, subclass it with a ``name`` and a ``structure``; its fields are its options.

    Args:
        clip: The number of the oldest and of the youngest cohorts to drop.
        max_iterations: The steps after which a fit counts as not converged.

    Raises:
        InputError: If an option is of the wrong kind, or out of range.
    """

    name: ClassVar[str]
    link: ClassVar[Link] = Link.LOG_M
    cohort_series: ClassVar[str] = "trend"
    reads_pandemic: ClassVar[bool] = False

    clip: int = 0
    max_iterations: int = MAX_ITERATIONS

    def __post_init__(self) -> None:
        object.__setattr__(self, "clip", check_whole("clip", self.clip, 0))
        object.__setattr__(self, "max_iterations", check_whole("max_iterations", self.max_iterations, 1))
        for name, value in asdict(self).items():
            if isinstance(getattr(type(self), name, None), bool) and not isinstance(value, bool):
                raise InputError(f"{name} is {value!r}; give true or false.")

    @property
    @abstractmethod
    def structure(self) -> Structure:
        """The terms of the predictor."""

    @property
    def remedy(self) -> str:
        """What to try when a fit does not converge."""
        return "Other ages or years may help, above all without ages that have few deaths; so may a simpler model."

    def fit(self, data: MortalityData | Window, *, weights: pd.DataFrame | ArrayLike | None = None) -> Fit:
        """Fit each sex. Ranges fixed by ``data.select`` are fitted whole; others are chosen, with a warning.

        Args:
            data: The population's history, or a ``Window`` of it.
            weights: Factors of 0 or more on the cells' log-likelihoods: a table labelled by age and year, or an array
                of the fitted shape.

        Raises:
            InputError: If the data are grouped, or too few for the model.
        """
        window = as_window(data).for_model(self.reads_pandemic)
        data = window.data
        check_grid(data, self.name, self.structure)
        grid, given = Grid(data.ages, data.years), cell_weights(data, weights)
        if self.structure.loadings is not None:
            check_loadings(self.name, self.structure, grid)
        by_sex = {sex: self._fit_sex(data, sex, grid, given) for sex in data.sexes}
        fit = Fit(self, window, by_sex, given)
        if not fit.converged:
            Code.DOUBTFUL_MODEL.warn(fit.failure)
        return fit

    def options(self) -> dict[str, Any]:
        """The choices that shape the fit."""
        return {name: value for name, value in asdict(self).items() if name != "max_iterations"}

    def method(self, counts: bool) -> Method:
        """How data with or without deaths and exposures are fitted.

        :meta private:
        """
        if not counts or self.link is Link.LOG_Q:
            return Method.LEAST_SQUARES
        return Method.POISSON if self.link is Link.LOG_M else Method.BINOMIAL

    def kept(self, grid: Grid) -> BoolArray:
        """The cells that clipping leaves.

        :meta private:
        """
        return (grid.cohort_of >= self.clip) & (grid.cohort_of < len(grid.births) - self.clip)

    def predictor(self, grid: Grid, parameters: Parameters) -> FloatArray:
        """The fitted predictor by age and year, after any leading axis.

        :meta private:
        """
        return grid.predictor(parameters)

    def trend(self, grid: Grid, coefficients: FloatArray, years: IntArray) -> FloatArray:
        """The deterministic part of the predictor in any ``years``, by scenario, year and age.

        :meta private:
        """
        return np.asarray(coefficients[:, None, :] * (years - grid.years.mean())[:, None])

    def own_terms(self, grid: Grid, estimates: Parameters) -> dict[str, pd.Series[float]]:
        """The estimated terms that are no part of the shared structure.

        :meta private:
        """
        return {}

    def to_project(self, grid: Grid, seen: BoolArray, estimates: Parameters) -> Parameters:
        """The same fitted rates, split among the terms as a projection should continue them.

        :meta private:
        """
        return estimates

    def refit(self, batch: Batch, previous: SexFit) -> tuple[Parameters, BoolArray]:
        """The estimates in each scenario of ``batch``, starting from a previous fit, and the cohorts seen.

        :meta private:
        """
        cells, seen = self.batch_cells(batch, previous)
        design = ParameterLayout(self.structure, batch.grid, seen)
        return refit_batch(design, cells, previous.carried_to(batch.grid), self), seen

    def batch_cells(self, batch: Batch, previous: SexFit) -> tuple[Cells, BoolArray]:
        """The cells of a batch that are fitted, and their cohorts.

        :meta private:
        """
        grid = batch.grid
        kept = self.kept(grid)
        if self.structure.cohort_degree is not None:
            # A cohort that the data could not pin down before is no better known in a scenario.
            hidden = previous.grid.births[~previous.seen]
            kept = kept & ~np.isin(grid.births, hidden[hidden <= previous.grid.births[-1] - self.clip])[grid.cohort_of]
        cells = batch.cells(self.link, previous.cells.method).reweighted(kept)
        return cells, grid.by_cohort(cells.weight.sum(axis=0)) > 0

    def _fit_sex(self, data: MortalityData, sex: Sex, grid: Grid, weights: FloatArray) -> SexFit:
        exposures = None if data.exposures is None else data.exposures[sex]
        wanted = weights * self.kept(grid)
        cells = Cells.of(self.link, self.method(exposures is not None), data.rates[sex], exposures, wanted)
        cells = usable_cells(f"{data.name}, {sex}", self.structure, grid, cells, wanted > 0)
        seen = grid.by_cohort(cells.weight) > 0
        solution, cells, count = self._estimate(grid, seen, cells)
        with np.errstate(over="ignore", invalid="ignore"):
            predictor = self.predictor(grid, solution.parameters)
        return SexFit(grid, cells, seen, solution.parameters, predictor, count, solution.converged, solution.iterations)

    def _estimate(self, grid: Grid, seen: BoolArray, cells: Cells) -> tuple[Solution, Cells, int]:
        """The solution, the cells as finally weighted, and the number of free parameters."""
        design = ParameterLayout(self.structure, grid, seen)
        count, observations = design.free_parameters, int(cells.used.sum())
        if count > observations:
            raise InputError(
                f"{self.name} has {count} parameters here, but only {observations} cells to fit. "
                "Give more ages or years, or choose a simpler model."
            )
        return solve(design, cells, iterations=self.max_iterations), cells, count
