"""Mistakes that show in the figures themselves: swapped or unrelated files, and rates of the wrong kind."""

import numpy as np

from indices.conventions import FloatArray, IntArray
from indices.data.mortality import MortalityData
from indices.errors import Code, InputError
from indices.files.advice import needs
from indices.files.format import setting

# A wide margin round the death rates at ages 60-80 of any population, insured lives included.
_HUMAN_RATES = (0.002, 0.25)
_RECENT_YEARS = 70


def check_counts(data: MortalityData, files: str) -> None:
    """Refuse deaths and exposures that are swapped, and warn of ones that do not seem to belong together."""
    if data.deaths is None or data.exposures is None:
        return
    for sex in data.sexes:
        known = np.isfinite(data.deaths[sex] + data.exposures[sex])
        deaths, exposures = (np.where(known, cells[sex], 0.0) for cells in (data.deaths, data.exposures))
        if deaths.sum() >= exposures.sum() > 0 and data.ages[0] < 105:
            raise InputError(
                f"There are {deaths.sum():,.0f} deaths on an exposure of {exposures.sum():,.0f} in {files}. "
                "Deaths and exposures seem to be swapped, or in different units: give the deaths first."
            )
        older = (data.ages >= 60) & (data.ages <= 80)
        if deaths[older].sum() > 100 or exposures[older].sum() > 50_000:
            _check_level(deaths[older].sum() / max(exposures[older].sum(), 1), files)
        if deaths.max() < 1 and exposures.sum() > 1_000 and np.count_nonzero(deaths) > 1:
            raise InputError(
                f"No cell has even one death in {files}, so the deaths seem to be rates. "
                f"""If they are, give {setting('measure = "m"')} or "q"."""
            )
        # Early years' populations are estimates between censuses, whose bumps the deaths need not share.
        older, recent = (data.ages >= 55) & (data.ages <= 84), data.years > data.years[-1] - _RECENT_YEARS
        _check_cohorts(deaths[older][:, recent], exposures[older][:, recent], files)


def _check_cohorts(deaths: FloatArray, exposures: FloatArray, files: str) -> None:
    """A large birth cohort has more deaths, too. With another country's exposures, the rate dips there instead.

    The slope of the rate's bumps on the exposure's is near 0 for real pairs (never below -0.45 in nine), and near
    -1 for unrelated ones. Countries with a shared history of births can pass.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        in_exposure, in_rate = (np.diff(np.log(cells), 2, axis=0) for cells in (exposures, deaths / exposures))
        weights = 1 / (1 / deaths[:-2] + 4 / deaths[1:-1] + 1 / deaths[2:])
        used = np.isfinite(in_exposure + in_rate) & (weights > 2)
    x, y, weights = in_exposure[used], in_rate[used], weights[used]
    spread = np.sum(weights * x**2)
    if len(x) < 100 or spread < 100:
        return
    slope = np.sum(weights * x * y) / spread
    if slope + 3 * np.sqrt(np.mean(weights * (y - slope * x) ** 2) / spread) < -0.5:
        Code.DOUBTFUL_DATA.warn(
            f"In {files}, deaths do not follow the sizes of the birth cohorts. "
            "Check that deaths and exposures are from the same country and years."
        )


def _check_level(rate: float, files: str) -> None:
    if not _HUMAN_RATES[0] <= rate <= _HUMAN_RATES[1]:
        Code.DOUBTFUL_DATA.warn(
            f"The death rate at ages 60-80 is {rate:.2g} in {files}, which is far from any population's. "
            "Check that deaths and exposures are from the same country, and the units."
        )


def check_rates(rates: FloatArray, ages: IntArray, name: str) -> None:
    """Refuse central rates that are really probabilities, or are not decimals."""
    top = rates[-1][np.isfinite(rates[-1])]
    if len(top) and np.all(top == 1) and np.nanmax(rates) == 1:
        raise needs(
            f"{name} has a rate of exactly 1 at its top age in every year, as probabilities (q) do and central "
            "rates (m) do not. Head the column qx, or give",
            "measure",
            ["q"],
        )
    below = rates[ages < 95]
    if np.sum(below > 1) > 0.05 * np.isfinite(below).sum():
        raise needs(
            f"{name} has death rates up to {np.nanmax(below):g} below age 95. Rates are decimals: write 0.03 for 3%, "
            "or give",
            "units",
            [{"m": "per-mille"}, {"m": "percent"}],
        )
