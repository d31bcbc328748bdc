"""The mistakes that give well-formed but wrong mortality data."""

import numpy as np

from indices.conventions import FloatArray, IntArray
from indices.data.mortality import MortalityData
from indices.errors import InputError, warn
from indices.files.format import setting

# Every recorded population, insured lives too, lies well inside this range of m at ages 60-80.
_HUMAN_RATES = (0.002, 0.25)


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
        if deaths[older].sum() > 100:
            _check_level(deaths[older].sum() / max(exposures[older].sum(), 1), files)


def _check_level(rate: float, files: str) -> None:
    if not _HUMAN_RATES[0] <= rate <= _HUMAN_RATES[1]:
        warn(
            f"The death rate at ages 60-80 is {rate:.2g} in {files}, which no population has. "
            "Check that deaths and exposures are from the same country, and the units."
        )


def check_rates(rates: FloatArray, ages: IntArray, name: str) -> None:
    """Refuse central rates that are really probabilities, or are not decimals."""
    top = rates[-1][np.isfinite(rates[-1])]
    if len(top) and np.all(top == 1) and np.nanmax(rates) == 1:
        raise InputError(
            f"{name} has a rate of exactly 1 at its top age in every year, as probabilities (q) do and central "
            f"""rates (m) do not. Head the column qx, or give {setting('measure = "q"')}."""
        )
    below = rates[ages < 95]
    if np.sum(below > 1) > 0.05 * np.isfinite(below).sum():
        raise InputError(
            f"{name} has death rates up to {np.nanmax(below):g} below age 95. Rates are decimals: write 0.03 for 3%, "
            f"""or give {setting('units = {m = "per-mille"}')} or "percent"."""
        )
