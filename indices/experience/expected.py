"""The deaths that a population's rates or a table would expect of a book."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
import pandas as pd

from indices.conventions import FloatArray, IntArray, Sex, to_force
from indices.data.mortality import MortalityData
from indices.errors import InputError, warn
from indices.experience.experience import Experience
from indices.files.bad_rows import BadRows
from indices.models.window import spans
from indices.tables.table import MortalityTable

Reference: TypeAlias = MortalityData | MortalityTable


def expected_cells(experience: Experience, reference: Reference) -> pd.DataFrame:
    """The experience's cells with ``expected`` deaths. A cell without a reference rate is an error, by row.

    With amounts, ``expected_amount`` is added, and ``amount_variance``, which is that of the deaths by amount.
    """
    if not isinstance(reference, MortalityData | MortalityTable):
        raise InputError(f"The reference is a {type(reference).__name__}. Give a population's data or a table.")
    cells = experience.to_frame(pension_bands=True)
    rates = np.full(len(cells), np.nan)
    for sex in experience.sexes:
        if sex not in reference.sexes:
            raise InputError(
                f"{experience.name} has experience for sex '{sex}', but {reference.name} has rates only for: "
                f"{', '.join(reference.sexes)}. Select a sex that both have, or give another reference."
            )
        mine = (cells["sex"] == sex.value).to_numpy()
        rates[mine] = _rates(reference, sex, cells["age"].to_numpy()[mine], cells["year"].to_numpy()[mine])
    if not np.isfinite(rates).all():
        _report(experience, reference, cells[~np.isfinite(rates)])
    if experience.sexes == (Sex.TOTAL,) and isinstance(reference, MortalityData) and len(reference.sexes) > 1:
        warn(
            f"{experience.name} mixes the sexes, so the ratio also reflects how its mix differs from the population's."
        )
    return with_rates(cells, rates)


def with_rates(cells: pd.DataFrame, rates: FloatArray) -> pd.DataFrame:
    """``cells`` with what these central death rates expect of them."""
    cells = cells.assign(expected=cells["exposure"] * rates)
    if "death_amount" in cells:
        cells["expected_amount"] = cells["exposure_amount"] * rates
        cells["amount_variance"] = cells["exposure_amount_squared"] * rates
    return cells


def _rates(reference: Reference, sex: Sex, ages: IntArray, years: IntArray) -> FloatArray:
    rates = np.full(len(ages), np.nan)
    low, high = covered_ages(reference)
    held = (ages >= low) & (ages <= high)
    if isinstance(reference, MortalityTable):
        rates[held] = to_force(reference.q(sex, ages[held], years[held]))
    else:
        held &= np.isin(years, reference.years)
        rates[held] = reference.rates[sex][ages[held] - low, np.searchsorted(reference.years, years[held])]
    return rates


def covered_ages(reference: Reference) -> tuple[int, int]:
    """The single ages with a rate: not an open group, nor the age that closes a table."""
    if isinstance(reference, MortalityTable):
        return reference.first_age, reference.last_age - 1
    return int(reference.ages[0]), int(reference.ages[-1]) - reference.open_age


def _report(experience: Experience, reference: Reference, lacking: pd.DataFrame) -> None:
    held = "ages {}-{}".format(*covered_ages(reference))
    held += f" in {spans(reference.years)}" if isinstance(reference, MortalityData) else ""
    message = (
        f"{reference.name} covers {held}, and has no rate for some of {experience.name}: "
        f"{lacking['deaths'].sum():,.0f} deaths in {lacking['exposure'].sum():,.2f} years of life, at ages "
        f"{spans(lacking['age'])} in {spans(lacking['year'])}. Select ages and years that it covers "
        "(--ages, --years), or give a reference that covers more."
    )
    if (rows := experience._rows) is not None:
        found, bad = rows.feeding(lacking), BadRows(experience.name, rows.number)
        ages, years = lacking["age"].to_numpy(), lacking["year"].to_numpy()
        bad.add(found >= 0, lambda at: f"age {ages[found[at]]} in {years[found[at]]} is outside the reference data")
        try:
            bad.check()
        except InputError as error:
            message += f"\n{error}"
    raise InputError(message)
