"""M7-M5 and the common age effect model: a book fitted against a fitted reference population."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from indices.conventions import FloatArray, IntArray, Sex
from indices.data.mortality import MortalityData
from indices.errors import InputError
from indices.experience.comparison import with_rates
from indices.experience.difference import SLOPE_UNIT, BasisModel, Credibility, Difference
from indices.experience.process import Process, estimate
from indices.models.cbd import M7
from indices.models.lee_carter import LeeCarter
from indices.models.likelihood import Cells, Link, Method
from indices.models.window import YEARS, Window, spans

FEWEST_AGES, FEWEST_YEARS = 10, 4
DEATHS_AT_AN_AGE, DEATHS_IN_A_YEAR = 20, 10
_CLIP = 3


@dataclass(frozen=True, eq=False)
class YearlyFit:
    """The book's difference in each year: ``indices`` by year and index, with their sampling covariances ``noise``.

    ``cells`` are the book's fitted cells, with the deaths that the fit expects of them.
    """

    model: BasisModel
    ages: IntArray
    years: IntArray
    by_age: FloatArray
    loadings: FloatArray
    indices: FloatArray
    noise: FloatArray
    cells: pd.DataFrame
    parameters: int
    dispersion: float
    reference_deviance: float

    def bic(self, shared: pd.DataFrame) -> float:
        """On Poisson deaths in the cells that are ``shared`` with a rival, up to a constant."""
        cells = self.cells.merge(shared[["age", "year"]])
        fit = (cells["deaths"] * np.log(cells["expected"]) - cells["expected"]).sum()
        return float(self.parameters * math.log(len(cells)) - 2 * fit)

    def difference(self, process: Process, by_amounts: bool, prior_sd: float) -> Difference:
        """With ``process`` for the indices, and the step from lives to amounts as its multiple."""
        level = _amounts_over_lives(self.cells, prior_sd) if by_amounts else Credibility(1.0, None, 0.0, 1.0, 0.0)
        deaths = np.bincount(self.cells["age"] - self.ages[0], self.cells["expected"], len(self.ages))
        by_age_sd = np.sqrt(self.dispersion / deaths) if self.model is BasisModel.COMMON_AGE_EFFECT else None
        shares = deaths / deaths.sum()
        return Difference(self.model, level, process, int(self.ages[0]), self.by_age, self.loadings, by_age_sd, shares)


def differences(
    fits: Mapping[Sex, YearlyFit], by_amounts: bool, prior_sd: float, trend_sd: float
) -> dict[Sex, Difference]:
    """Each sex's difference, on one time series for all."""
    processes = (
        estimate(*((fit.years, fit.indices, fit.noise) for fit in fits.values()), trend_sd=trend_sd) if fits else []
    )
    return {sex: fits[sex].difference(own, by_amounts, prior_sd) for sex, own in zip(fits, processes, strict=True)}


def _amounts_over_lives(cells: pd.DataFrame, prior_sd: float) -> Credibility:
    expected = cells["expected_amount"].sum()
    if not expected > 0:
        return Credibility.of(0.0, 0.0, 1.0, prior_sd)
    # The fit already holds the noise in the number of deaths. What is left is the noise in their amounts.
    variance = max(cells["amount_variance"].sum() / expected**2 - 1 / cells["expected"].sum(), 1e-16)
    return Credibility.of(cells["death_amount"].sum() / expected / variance, 1 / variance, 1.0, prior_sd)


def fit_yearly(model: BasisModel, cells: pd.DataFrame, reference: MortalityData, sex: Sex) -> YearlyFit:
    """Fit the reference, and then one sex's ``cells`` against its fitted rates."""
    ages, years = np.arange(cells["age"].min(), cells["age"].max() + 1), np.unique(cells["year"])
    _check_size(model, cells, sex, ages, years)
    logit = model is BasisModel.M7_M5
    link, method = (Link.LOGIT_Q, Method.BINOMIAL) if logit else (Link.LOG_M, Method.POISSON)
    rates, loadings, deviance = _fit_reference(model, reference, sex, ages, years)
    age, year = cells["age"].to_numpy() - ages[0], np.searchsorted(years, cells["year"])
    exposure = cells["exposure"].to_numpy()
    # M7 has no rate for its clipped cohorts, and a binomial none for more deaths than lives.
    used = np.isfinite(rates[age, year]) & ((cells["deaths"].to_numpy() <= 2 * exposure) | (not logit))
    cells, age, year, exposure = cells[used], age[used], year[used], exposure[used]
    observed = Cells.of(link, method, cells["deaths"].to_numpy() / exposure, exposure, np.ones(len(cells)))
    by_year = np.eye(len(years))[year][:, :, None] * loadings.T[age][:, None]
    design = np.column_stack([by_year.reshape(len(cells), -1), *([np.eye(len(ages))[age]] if not logit else [])])
    offset = link.of_force(rates[age, year])
    estimates = _maximise(observed, offset, design, f"{model} for the {sex} experience")
    indices, by_age = estimates[: by_year[0].size].reshape(len(years), -1), np.zeros(len(ages))
    if not logit:
        by_age, indices = estimates[len(years) :] + loadings[0] * indices.mean(), indices - indices.mean()
    predictor, parameters = offset + design @ estimates, design.shape[1] - (not logit)
    slope, curvature = observed.score(predictor)
    dispersion, mean = _dispersion(slope, curvature, parameters), observed.mean(predictor)
    noise = dispersion * np.linalg.inv(np.einsum("cti,c,ctj->tij", by_year, curvature, by_year))
    cells = with_rates(cells, mean / (1 - mean / 2) if logit else mean)
    return YearlyFit(model, ages, years, by_age, loadings, indices, noise, cells, parameters, dispersion, deviance)


def _check_size(model: BasisModel, cells: pd.DataFrame, sex: Sex, ages: IntArray, years: IntArray) -> None:
    if len(ages) < FEWEST_AGES or len(years) < FEWEST_YEARS:
        raise InputError(
            f"{model} needs {FEWEST_AGES} ages and {FEWEST_YEARS} years, but the {sex} experience has enough deaths "
            f"only at ages {spans(ages)} in {spans(years)}. Use model 'level'."
        )
    dying = cells[cells["deaths"] > 0]
    if (narrow := dying.groupby("year").size() < FEWEST_AGES / 2).any():
        raise InputError(
            f"{model} needs deaths across the ages in every year, but the {sex} ones in {spans(narrow.index[narrow])} "
            "are at a few ages. Select other years, or use model 'level'."
        )
    if model is BasisModel.COMMON_AGE_EFFECT and len(empty := np.setdiff1d(ages, dying["age"])):
        raise InputError(f"{model} needs deaths at every age, but {sex} age {spans(empty)} has none. Narrow the ages.")


def _fit_reference(
    model: BasisModel, reference: MortalityData, sex: Sex, ages: IntArray, years: IntArray
) -> tuple[FloatArray, FloatArray, float]:
    """The fitted rates by age and year, the book's loadings by index and age, and the deviance."""
    logit = model is BasisModel.M7_M5
    window = Window(reference.select((int(ages[0]), int(ages[-1])), reference_years(reference, years), sex))
    fit = (M7(clip=_CLIP) if logit else LeeCarter()).fit(window)
    if not fit.converged:
        raise InputError(f"{fit.failure} Or use model 'level'.")
    lines = np.array([np.ones(len(ages)), (ages - ages.mean()) / SLOPE_UNIT])
    # With b averaging 1, the book's index is in units of log mortality.
    loadings = lines if logit else fit.b(sex).to_numpy().T * len(ages)
    return fit.rates(sex).loc[ages, years].to_numpy(), loadings, fit.deviance


def _dispersion(slope: FloatArray, curvature: FloatArray, parameters: int) -> float:
    """Pearson's, over the cells large enough for it, and at least 1."""
    large = curvature >= 1
    if large.sum() <= 2 * parameters:
        return 1.0
    return max(1.0, float((slope[large] ** 2 / curvature[large]).sum() / (large.sum() - parameters)))


def reference_years(reference: MortalityData, years: IntArray) -> tuple[int, int]:
    """Years that the user selected are fitted whole. Otherwise the fit ends with the book's, so it has no hindsight."""
    if reference.selected.years:
        return int(reference.years[0]), int(reference.years[-1])
    return int(max(reference.years[0], min(years[0], years[-1] - YEARS + 1))), int(years[-1])


def _maximise(cells: Cells, offset: FloatArray, design: FloatArray, label: str) -> FloatArray:
    """Newton's method with bounded steps. A design that lacks full rank gets its smallest solution."""
    estimates = np.zeros(design.shape[1])
    for _ in range(100):
        slope, curvature = cells.score(offset + design @ estimates)
        step = np.linalg.lstsq((design.T * curvature) @ design, design.T @ slope, rcond=1e-12)[0]
        change = np.abs(design @ step).max()
        estimates += step / max(change, 1.0)
        if change < 1e-9 and np.abs(design @ estimates).max() < 15:
            return estimates
    raise InputError(f"The fit of {label} did not converge. Select ages and years with more deaths, or model 'level'.")
