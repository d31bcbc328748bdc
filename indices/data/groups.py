"""A group of countries as one population."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from indices.data.mortality import MortalityData
from indices.errors import InputError
from indices.files.format import FileFormat

_SUMS = {"all", "total"}


def pooled(populations: Sequence[MortalityData], name: str = "group") -> MortalityData:
    """The deaths and the exposures added up. A cell is empty if it is in any of the ``populations``.

    Args:
        populations: Those to add up.
        name: The group's name in results.

    Raises:
        InputError: If a population has rates alone, or their ages, years or sexes differ.
    """
    if not isinstance(populations, list | tuple) or not populations:
        raise InputError("A group needs a list of one or more populations. Read each with read_mortality.")
    first: MortalityData = populations[0]
    if len(populations) == 1:
        return first
    for each in populations:
        if each.deaths is None:
            raise InputError(f"{each.name} has rates alone, which cannot be added up. Give deaths and exposures.")
        same_cells = np.array_equal(each.ages, first.ages) and np.array_equal(each.years, first.years)
        if not same_cells or (each.sexes, each.open_age) != (first.sexes, first.open_age):
            raise InputError(f"{each.name} and {first.name} differ in their ages, years or sexes. Give the same.")
    deaths, exposures = (
        {sex: np.sum([getattr(each, measure)[sex] for each in populations], axis=0) for sex in first.sexes}
        for measure in ("deaths", "exposures")
    )
    about = {"name": name, "source": " ".join(dict.fromkeys(each.source for each in populations))}
    return MortalityData.from_counts(first.ages, first.years, deaths, exposures, open_age=first.open_age, **about)


def read_group(
    read: Callable[[FileFormat], MortalityData], format: FileFormat, countries: Sequence[str]
) -> MortalityData:
    """The sum of some ``countries`` of one file. Their column is "country", or the one that ``format.where`` names."""
    labels = [label.strip().lower() for label in countries]
    if not labels or len(set(labels)) < len(labels) or (len(labels) > 1 and _SUMS.intersection(labels)):
        raise InputError(f"The group's countries are {list(countries)}. Give each once, and no sum beside its parts.")
    named = [header for header in format.where if header.lower() == "country" or len(format.where) == 1]
    column = named[0] if named else "country"
    parts = [read(replace(format, where={**format.where, column: country.strip()})) for country in countries]
    return pooled(parts, " + ".join(countries))
