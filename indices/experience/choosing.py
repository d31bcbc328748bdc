"""Which model a book's experience can bear, and why."""

from __future__ import annotations

import numpy as np
import pandas as pd

from indices.conventions import Sex
from indices.data.mortality import MortalityData
from indices.errors import InputError, warn
from indices.experience.difference import BasisModel
from indices.experience.experience import Experience
from indices.experience.two_population import DEATHS_AT_AN_AGE, DEATHS_IN_A_YEAR, YearlyFit, fit_yearly
from indices.models.window import TOP_AGE, TOP_AGE_OF_RATES

LIVES, YEARS = 25_000, 8
_FIRST_AGE = 50
_RULE = f"about {LIVES:,} lives of a sex and {YEARS} years"


def choose(
    model: str, experience: Experience, reference: MortalityData, ages_given: bool
) -> tuple[BasisModel, str, dict[Sex, YearlyFit]]:
    """The model, the reason, and the yearly fit of each sex that has a two-population model."""
    frame = experience.to_frame()
    own = {sex: frame[frame["sex"] == sex.value] for sex in experience.sexes}
    sizes = {sex: _size(cells) for sex, cells in own.items()}
    said = "; ".join(
        f"{sex}: {lives:,.0f} lives over {years} year{'s' * (years != 1)}" for sex, (lives, years) in sizes.items()
    )
    large = [sex for sex, (lives, years) in sizes.items() if round(lives) >= LIVES and years >= YEARS]

    def fitted(kind: BasisModel, sexes: list[Sex]) -> dict[Sex, YearlyFit]:
        return {sex: fit_yearly(kind, _telling(own[sex], reference, ages_given), reference, sex) for sex in sexes}

    if model != "auto":
        kind = BasisModel(model)
        fits = {} if kind is BasisModel.LEVEL else fitted(kind, list(own))
        if fits and len(large) < len(own):
            warn(f"{kind} needs {_RULE}, and {experience.name} has less ({said}). Compare it with model 'level'.")
        return kind, f"As asked ({said}).", fits
    if not large:
        return (
            BasisModel.LEVEL,
            f"The book is too small or too short ({said}): a two-population model needs {_RULE}.",
            {},
        )
    rivals, failures = {}, []
    for kind in (BasisModel.M7_M5, BasisModel.COMMON_AGE_EFFECT):
        try:
            rivals[kind] = fitted(kind, large)
        except InputError as error:
            failures.append(f"{kind} could not be fitted: {error}")
    reason = [f"The book is large and long enough for a two-population model ({said}).", *failures]
    if not rivals:
        warn(f"{experience.name} has the level model. {' '.join(failures)}")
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


def _telling(cells: pd.DataFrame, reference: MortalityData, ages_given: bool) -> pd.DataFrame:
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
