"""Reading a population's mortality from one file or two."""

from dataclasses import replace
from pathlib import PurePath

import numpy as np

from indices.conventions import FloatArray, Sex, to_force
from indices.data.exposures import (
    central_from_initial,
    exposure_kind,
    exposures_from_populations,
    matched,
    of_one_sex,
)
from indices.data.figures import Figures, read_figures
from indices.data.mistakes import check_counts, check_rates
from indices.data.mortality import MortalityData
from indices.errors import Code, InputError, choice
from indices.files.format import FileFormat
from indices.files.grids import checked_format
from indices.files.sources import Source

_AT_RISK = {"exposure", "population"}
_DYING = {"deaths", "m", "q"}


def read_mortality(
    source: Source,
    exposures: Source | None = None,
    *,
    sex: Sex | str | None = None,
    format: FileFormat | None = None,
    exposures_format: FileFormat | None = None,
    name: str | None = None,
) -> MortalityData:
    """Read deaths with exposures, or rates alone: long or wide tables, and publishers' files as downloaded.

    Usual English and German headers are known. A bare "rate" is read as m, with a warning. Where the sexes stand side
    by side, every column of figures must name its sex, and "m" and "f" are refused, because m is also the central rate.
    A wide DataFrame needs a named index: ``frame.rename_axis("age")``.

    Rates with exposures become deaths, and Lexis triangles are added up. A q of 1 has no central rate, and stays empty.
    Of two files' open age groups, the lower is kept and the ages above it are added in.

    Args:
        source: A path or DataFrame with deaths, central rates (m) or probabilities (q), and perhaps exposures.
        exposures: Exposures or populations, if they are in a second file.
        sex: The sex of data that name none; without it they are "total". Of data by sex, only this one is kept.
        format: Settles what the files leave open.
        exposures_format: The same for ``exposures``, if it differs.
        name: What results call the population. By default the country in the file's title, or the file's name.

    Raises:
        InputError: If a file cannot be read as mortality data, or an argument contradicts it.

    >>> import pandas as pd
    >>> cells = pd.DataFrame({"year": 2019, "age": [70, 71], "deaths": [20, 22], "exposure": [1000, 880]})
    >>> read_mortality(cells, sex="male").rates["male"].ravel().tolist()
    [0.02, 0.025]
    """
    return read_files(source, exposures, sex, checked_format(format), exposures_format, name)


def read_files(
    source: Source,
    exposures: Source | None,
    sex: Sex | str | None,
    format: FileFormat,
    exposures_format: FileFormat | None,
    name: str | None,
    given_by_sex: tuple[bool, bool] = (False, False),
) -> MortalityData:
    """As ``read_mortality``. ``given_by_sex`` says, for each file, that the user listed it under its sex."""
    kind = None
    unnamed = Sex.TOTAL if sex is None else choice(Sex, sex, "sex")
    if exposures is None:
        figures = read_figures(source, format, unnamed, format.measure, None)
        files = figures.name
        if figures.measures.keys() & _AT_RISK and figures.measures.keys() & _DYING:
            figures = exposures_from_populations(figures, kind := exposure_kind(figures, format.exposure_kind))
    else:
        second = checked_format(exposures_format) if exposures_format else _without(format, _DYING)
        figures = read_figures(source, _without(format, _AT_RISK), unnamed, format.measure, "deaths")
        at_risk = read_figures(exposures, second, unnamed, None, "exposure")
        files = f"{figures.name} and {at_risk.name}"
        for file, listed in zip((figures, at_risk), given_by_sex, strict=True):
            if any(given_by_sex) and not (listed or file.by_sex or file.about.sex_hint):
                raise InputError(
                    f"Only one file is by sex: {file.name} names none, so it may hold both sexes together. "
                    "Give it with a column of sexes, or give one for each sex."
                )
        figures, at_risk = of_one_sex(figures, at_risk, unnamed, any(given_by_sex))
        figures = replace(figures, notes=figures.notes + at_risk.notes)
        figures, kind = _with_exposures(figures, at_risk, second.exposure_kind)
    figures = central_from_initial(figures) if kind == "initial" else figures
    data = _as_data(figures)
    data = data if sex is None else replace(data, name=files).select(sex=sex)
    check_counts(data, files)
    default = "population" if figures.name == "the DataFrame" else PurePath(figures.name).stem
    default = " ".join([default, *format.where.values()])
    origin = " ".join([figures.about.publisher or f"From {files}.", *figures.derived, *_derived(figures)])
    return replace(data, name=name or figures.about.country or default, source=origin, notes=figures.notes)


def _derived(figures: Figures) -> list[str]:
    held = figures.measures.keys()
    if held >= {"deaths", "exposure"}:
        return []
    steps = {"q": "Central rates are -ln(1 - q).", "exposure": "Deaths are rates times exposures."}
    return [step for measure, step in steps.items() if measure in held]


def _without(format: FileFormat, measures: set[str]) -> FileFormat:
    """The settings less those for columns that are in the other file."""
    columns = {name: text for name, text in format.columns.items() if name.rpartition("_")[2] not in measures}
    return replace(format, columns=columns)


def _with_exposures(figures: Figures, at_risk: Figures, kind: str | None) -> tuple[Figures, str]:
    if not at_risk.measures.keys() & _AT_RISK or not figures.measures.keys() & _DYING:
        raise InputError(
            f"{figures.name} holds {' and '.join(figures.measures)}, and {at_risk.name}, given as the exposures, holds "
            f"{' and '.join(at_risk.measures)}. Are they swapped? Give the deaths first, and then the exposures."
        )
    if "exposure" in figures.measures and figures.name != at_risk.name:
        Code.NOT_READ.warn(f"{figures.name} has exposures of its own, but those of {at_risk.name} were read.")
    one_more_year = at_risk.years.tolist() == [*figures.years.tolist(), figures.years[-1] + 1]
    if one_more_year and kind is None and not at_risk.dated and at_risk.about.measure is None and at_risk.open_age:
        # HMD's population file, without its title line, runs to the 1 January after the last deaths.
        at_risk = replace(at_risk, measures={"population": next(iter(at_risk.measures.values()))})
    figures = replace(figures, measures={name: cells for name, cells in figures.measures.items() if name in _DYING})
    kind = exposure_kind(at_risk, kind)
    return matched(figures, exposures_from_populations(at_risk, kind)), kind


def _as_data(figures: Figures) -> MortalityData:
    """The data that one file's figures, or a matched pair's, amount to."""
    measures, ages, years = figures.measures, figures.ages, figures.years
    if "deaths" in measures and "exposure" in measures:
        return MortalityData.from_counts(
            ages, years, measures["deaths"], measures["exposure"], open_age=figures.open_age
        )
    if not measures.keys() & {"m", "q"}:
        lacking = "exposures" if "deaths" in measures else "deaths"
        raise InputError(
            f"{figures.name} holds {' and '.join(measures)} but no {lacking}. Give the deaths, and the exposures "
            "as a second file (--exposures on the command line), or give a file of rates."
        )
    rates = measures.get("m") or {sex: _force(q, figures.name) for sex, q in measures["q"].items()}
    for cells in measures.get("m", {}).values():
        check_rates(cells, ages, figures.name)
    if "exposure" not in measures:
        return MortalityData(ages, years, rates, open_age=figures.open_age)
    deaths = {sex: cells * measures["exposure"][sex] for sex, cells in rates.items()}
    return MortalityData.from_counts(ages, years, deaths, measures["exposure"], open_age=figures.open_age)


def _force(q: FloatArray, name: str) -> FloatArray:
    if np.any(q[:-1] == 1):
        Code.LEFT_OUT.warn(
            f"{name} has q = 1 below its top age. Those cells have no central rate, and were left empty."
        )
    return np.where(q == 1, np.nan, to_force(q))
