"""Choosing and fitting a book's basis from its experience."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from indices.conventions import Sex
from indices.data.mortality import MortalityData
from indices.errors import Code, InputError, unknown
from indices.experience.book_basis import LARGEST_DRIFT, LARGEST_TREND, Basis, index_units
from indices.experience.comparison import covered_ages, expected_cells
from indices.experience.difference import (
    PRIOR_SD,
    BasisModel,
    Credibility,
    Difference,
    Multiples,
    Weighting,
    check_sd,
    equivalent_deaths,
    multiples,
    weighting,
)
from indices.experience.experience import Experience, checked
from indices.experience.process import DRIFT, Process
from indices.experience.trend import trend
from indices.experience.two_population import (
    DEATHS_AT_AN_AGE,
    DEATHS_IN_A_YEAR,
    YearlyFit,
    differences,
    fit_yearly,
    reference_years,
)
from indices.models.window import TOP_AGE, TOP_AGE_OF_RATES, spans

LIVES, YEARS = 25_000, 8
_FIRST_AGE = 50
_RULE = f"about {LIVES:,} lives of a sex and {YEARS} years"


def _choose_model(
    model: str, experience: Experience, reference: MortalityData, ages_given: bool
) -> tuple[BasisModel, str, dict[Sex, YearlyFit]]:
    """The model, the reason, and the yearly fit of each sex that has a two-population model."""
    frame = experience.to_frame()
    own = {sex: frame[frame["sex"] == sex.value] for sex in experience.sexes}
    sizes = {sex: _size(cells) for sex, cells in own.items()}
    text = "; ".join(
        f"{sex}: {lives:,.0f} lives over {years} year{'s' if years != 1 else ''}"
        for sex, (lives, years) in sizes.items()
    )
    large = [sex for sex, (lives, years) in sizes.items() if round(lives) >= LIVES and years >= YEARS]

    def fitted(kind: BasisModel, sexes: list[Sex]) -> dict[Sex, YearlyFit]:
        return {
            sex: fit_yearly(kind, _with_enough_deaths(own[sex], reference, ages_given), reference, sex) for sex in sexes
        }

    if model != "auto":
        kind = BasisModel(model)
        fits = {} if kind is BasisModel.LEVEL else fitted(kind, list(own))
        if fits and len(large) < len(own):
            Code.DOUBTFUL_MODEL.warn(
                f"{kind} needs {_RULE}, and {experience.name} has less ({text}). Compare it with model 'level'."
            )
        return kind, f"As asked ({text}).", fits
    if not large:
        return (
            BasisModel.LEVEL,
            f"The book is too small or too short ({text}): a two-population model needs {_RULE}.",
            {},
        )
    rivals, failures = {}, []
    for kind in (BasisModel.M7_M5, BasisModel.COMMON_AGE_EFFECT):
        try:
            rivals[kind] = fitted(kind, large)
        except InputError as error:
            failures.append(f"{kind} could not be fitted: {error}")
    reason = [f"The book is large and long enough for a two-population model ({text}).", *failures]
    if not rivals:
        Code.DOUBTFUL_MODEL.warn(f"{experience.name} has the level model. {' '.join(failures)}")
        return BasisModel.LEVEL, " ".join(reason), {}
    best = next(iter(rivals))
    if len(rivals) == 2:
        first, second = rivals.values()
        lead = sum(second[sex].bic(first[sex].cells) - first[sex].bic(second[sex].cells) for sex in large)
        best, other = list(rivals)[:: 1 if lead >= 0 else -1]
        reason.append(f"The BIC of {best} is {abs(lead):,.1f} lower than that of {other}.")
    reason += [
        f"The {sex} experience is short of {_RULE}, so it has the level model." for sex in own if sex not in large
    ]
    return best, " ".join(reason), rivals[best]


def _size(cells: pd.DataFrame) -> tuple[float, int]:
    """The mean number of lives, and the years. A stub of a year counts for neither."""
    lives = cells.groupby("year")["exposure"].sum()
    lives = lives[lives >= lives.median() / 4]
    return float(lives.mean()), len(lives)


def _with_enough_deaths(cells: pd.DataFrame, reference: MortalityData, ages_given: bool) -> pd.DataFrame:
    """The cells at the ages, and in the years, that have deaths enough for parameters of their own."""
    if not ages_given:
        top = TOP_AGE if reference.deaths is not None else TOP_AGE_OF_RATES
        deaths = cells.groupby("age")["deaths"].sum().reindex(range(_FIRST_AGE, top + 1), fill_value=0.0)
        enough = deaths[deaths >= DEATHS_AT_AN_AGE]
        runs = np.split(enough.index.to_numpy(), np.flatnonzero(np.diff(enough.index) > 1) + 1)
        cells = cells[cells["age"].isin(max(runs, key=lambda run: deaths[run].sum()))]
    cells = cells[cells.groupby("year")["deaths"].transform("sum") >= DEATHS_IN_A_YEAR]
    if cells.empty:
        raise InputError(
            f"A two-population model needs {DEATHS_AT_AN_AGE} deaths at each age and {DEATHS_IN_A_YEAR} in each year, "
            "and the experience has too few. Use model 'level'."
        )
    return cells


def fit_basis(
    experience: Experience,
    reference: MortalityData,
    model: BasisModel | str = "auto",
    drift: float | None = None,
    prior: Multiples = 1.0,
    ages: tuple[int, int] | None = None,
    years: tuple[int, int] | None = None,
    *,
    prior_sd: float = PRIOR_SD,
    by: Weighting | str | None = None,
    trend_sd: float = 0.0,
) -> Basis:
    """The book's mortality relative to the index population, for a book's ``basis``. It includes the ``prior``.

    Unless ``ages`` are given, the two-population models take the run of ages within 50-95 that have 20 deaths each.
    They leave out years with under 10 deaths. Their reference is fitted to the 40 years that end with the experience,
    or to the years selected in it. They are fitted by lives, and then scaled by the credibility-weighted ratio of
    amounts to lives. ``drift`` and ``prior`` serve the level model alone.

    Args:
        experience: The book's own.
        reference: The index population, in every year of the experience.
        model: "m7-m5", "common-age-effect", "level", or "auto" to _choose_model from the data.
        drift: For the level model, the yearly standard deviation of the log multiple's random walk. Without
            one, it is uncertain around 0.01.
        prior: The multiple believed before the experience: one number, or one for each sex.
        ages: The first and the last age of the experience to use.
        years: Its first and last calendar year to use.
        prior_sd: The relative standard deviation of that belief. The larger it is, the more the experience counts.
        by: "lives" or "amounts". By default amounts, where they are known.
        trend_sd: Allows a lasting difference in trend, which the experience then estimates. This is its yearly
            standard deviation before the experience, such as 0.003.

    Raises:
        InputError: If the model is unknown, or the reference does not cover the experience.

    >>> import pandas as pd
    >>> from indices.data import sample
    >>> from indices.experience.reading import read_experience
    >>> made_up = pd.DataFrame({"sex": "male", "age": [70, 71], "year": 2012, "deaths": [20, 22], "exposure": 1200})
    >>> fit_basis(read_experience(made_up), sample("denmark").select(sex="male")).model.value
    'level'
    """
    if not isinstance(reference, MortalityData):
        raise InputError(f"A basis is relative to the index population's data, not a {type(reference).__name__}.")
    if str(model) not in (known := ["auto", *(kind.value for kind in BasisModel)]):
        raise unknown("basis model", model, known)
    priors, prior_sd = multiples("prior", prior), check_sd("prior_sd", prior_sd)
    drift = None if drift is None else check_sd("drift", drift, LARGEST_DRIFT)
    trend_sd = check_sd("trend_sd", trend_sd, LARGEST_TREND)
    experience = checked(experience).select(ages, years)
    notes: list[str] = []
    if ages is None:
        experience = _at_covered_ages(experience, reference, notes)
    mixed, by = experience.sexes == (Sex.TOTAL,), weighting(experience, by)
    if mixed and len(set(priors.values())) > 1:
        raise InputError(f"{experience.name} mixes the sexes, so the prior cannot differ by sex. Give one number.")
    cells = expected_cells(experience, reference)
    chosen, reason, fits = _choose_model(str(model), experience, reference, ages is not None)
    own = {sex: cells[cells["sex"] == sex.value] for sex in Sex}
    found, (first, last) = trend(cells), experience.years[[0, -1]].tolist()
    lasting = found.lasting(last - first + 1, DRIFT if drift is None else drift, trend_sd) if found else (0.0, trend_sd)
    by_sex = {sex: _level(own[sex], by, priors[sex], prior_sd, drift, last, lasting) for sex in Sex}
    by_sex |= differences(fits, by is Weighting.AMOUNTS, prior_sd, trend_sd)
    shown = (Sex.TOTAL,) if mixed else (Sex.MALE, Sex.FEMALE)
    cautions = _cautions(experience, reference, by_sex, drift, priors)
    if found and found.differs and not trend_sd:
        stale = " The level model takes the period's mean, so consider recent years alone."
        stale *= len(fits) < len(experience.sexes)
        cautions.append(f"{found} The basis projects no lasting difference in trend; trend_sd allows one.{stale}")
    for caution in cautions:
        Code.DOUBTFUL_DATA.warn(f"{experience.name}: {caution}")
    if drift is None and any(sex not in fits and sex in reference.sexes for sex in shown):
        notes.append(
            f"The level model's drift of {DRIFT:.0%} a year is a default, not an estimate, and each scenario "
            "draws its own around it. Set drift to fix it."
        )
    return Basis.of(
        chosen,
        reason,
        dict.fromkeys(Sex, by_sex[Sex.TOTAL]) if mixed else by_sex,
        shown,
        weighted_by=by,
        prior_sd=prior_sd,
        trend=found,
        trend_sd=trend_sd,
        reference=reference.name,
        experience=experience.assumptions(),
        notes=notes + cautions,
        fits={sex: _about(fit, own[sex], reference) for sex, fit in fits.items()},
        history=[row for sex in experience.sexes for row in _history(sex, by_sex[sex], fits.get(sex), own[sex], by)],
    )


def _at_covered_ages(experience: Experience, reference: MortalityData, notes: list[str]) -> Experience:
    """Without the very old ages at which the population has no rate. Any other gap is left to be an error."""
    low, top = covered_ages(reference)
    years = np.isin(reference.years, experience.years)
    for sex in set(experience.sexes) & set(reference.sexes):
        gaps = reference.ages[~np.isfinite(reference.rates[sex][:, years]).all(axis=1) & (reference.ages > 95)]
        top = min([top, *(gaps - 1).tolist()])
    if top < 89 or not experience.ages[0] <= top < experience.ages[-1]:
        return experience
    kept = experience.select(ages=(0, top))
    notes.append(
        f"{reference.name} has rates at ages {low}-{top}, so the experience above {top} was not used: "
        f"{experience.deaths - kept.deaths:,.0f} deaths in {experience.exposure - kept.exposure:,.1f} years of life."
    )
    Code.DOUBTFUL_DATA.warn(f"{experience.name}: {notes[-1]}")
    return kept


def _level(
    cells: pd.DataFrame,
    by: Weighting,
    prior: float,
    prior_sd: float,
    drift: float | None,
    last: int,
    lasting: tuple[float, float],
) -> Difference:
    level = Credibility.of(*equivalent_deaths(cells, by), prior, prior_sd)
    if level.observed is None:
        return Difference(BasisModel.LEVEL, level, Process.walk(drift, last, trend=lasting))
    # The estimate is the period's mean level, and the walk has moved on from it by the period's end.
    weights = cells.groupby("year")["expected" if by is Weighting.LIVES else "expected_amount"].sum()
    earlier = weights.reindex(range(weights.index[0], last), fill_value=0.0).cumsum() / weights.sum()
    walk = Process.walk(drift, last, float((earlier**2).sum()), lasting, float(earlier.sum()))
    return Difference(BasisModel.LEVEL, level, walk)


def _cautions(
    experience: Experience,
    reference: MortalityData,
    by_sex: Mapping[Sex, Difference],
    drift: float | None,
    priors: Mapping[Sex, float],
) -> list[str]:
    cautions = []
    for sex in (Sex.MALE, Sex.FEMALE):
        if sex in reference.sexes and not {sex, Sex.TOTAL} & set(experience.sexes):
            prior = by_sex[sex].level.prior
            cautions.append(f"There is no {sex} experience, so that sex keeps the prior multiple of {prior:g}.")
    for sex in experience.sexes:
        own = by_sex[sex]
        if own.model is not BasisModel.LEVEL and drift is not None:
            cautions.append(f"The {sex} drift is estimated by {own.model}. For yours to apply, use model 'level'.")
        if own.model is not BasisModel.LEVEL and priors[sex] != 1:
            cautions.append(
                f"The {sex} prior multiple (mortality_multiple) of {priors[sex]:g} has no effect, because {own.model} "
                "takes the experience as fully credible. For it to count, use model 'level'."
            )
        if own.model is BasisModel.LEVEL and own.level.observed is not None:
            ratio = own.level.multiple / own.level.prior
            if not 0.5 < ratio < 2:
                cautions.append(
                    f"The {sex} level is {ratio:.2g} times the prior. Check that all deaths and exposure are in."
                )
    return cautions


def _about(fit: YearlyFit, cells: pd.DataFrame, reference: MortalityData) -> dict[str, Any]:
    return {
        "ages": [fit.ages[0], fit.ages[-1]],
        "years": spans(fit.years),
        "deaths_fitted": fit.cells["deaths"].sum(),
        "deaths_not_fitted": round(cells["deaths"].sum() - fit.cells["deaths"].sum(), 6),
        "dispersion": fit.dispersion,
        "reference_years": reference_years(reference, fit.years),
        "reference_deviance": fit.reference_deviance,
        "prior": "not used, because the experience is taken as fully credible",
    }


def _history(
    sex: Sex, own: Difference, fit: YearlyFit | None, cells: pd.DataFrame, by: Weighting
) -> list[dict[str, Any]]:
    if fit is None:
        counts = {year: equivalent_deaths(part, by) for year, part in cells.groupby("year")}
        rows = [("multiple", year, a / e, np.sqrt(max(a, 1)) / e) for year, (a, e) in counts.items() if e > 0]
    else:
        values, loading = own.overall(fit.indices), own.loadings @ own.shares
        errors = values * np.sqrt(loading @ fit.noise @ loading)
        rows = [("multiple", *row) for row in zip(fit.years, values, errors, strict=True)]
        rows += [
            (name, year, fit.indices[t, i] * unit, np.sqrt(fit.noise[t, i, i]) * unit)
            for i, (name, unit) in enumerate(index_units(fit.model).items())
            for t, year in enumerate(fit.years)
        ]
    return [dict(zip(("sex", "index", "year", "value", "se"), (sex, *row), strict=True)) for row in rows]
