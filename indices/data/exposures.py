"""Matching a file of deaths or rates with a file of exposures or year-end populations."""

import re
from dataclasses import replace

import numpy as np

from indices.conventions import FloatArray
from indices.data.figures import Figures
from indices.data.labels import same_country
from indices.errors import InputError, warn
from indices.files.format import setting

_WEST_GERMANY_ONLY = re.compile(r"(?:Bis|Until|Up to) (\d{4}): (?:Fr.{1,2}heres Bundesgebiet|Former territory)", re.I)


def central_exposures(figures: Figures, kind: str | None) -> Figures:
    """The same file with its populations, if it has those and no exposures, turned into exposures."""
    if "exposure" in figures.measures and kind != "year-end":
        if figures.year_end and kind is None:
            raise InputError(
                f"{figures.name} speaks of exposures, but is dated 31 December, as populations are. Give "
                f"""{setting('exposure_kind = "central"')} for person-years, or "year-end" for populations."""
            )
        return figures
    others = {name: cells for name, cells in figures.measures.items() if name not in ("exposure", "population")}
    counts = figures.measures.get("exposure") or figures.measures["population"]
    if kind == "central":
        derived = ("The populations were taken as central exposures.",)
        return replace(figures, measures=others | {"exposure": counts}, derived=derived)
    if kind is None and not figures.year_end:
        raise InputError(
            f"{figures.name} holds populations, not exposures. From HMD, give Exposures_1x1.txt. Otherwise give "
            f"""{setting('exposure_kind = "central"')} for mid-year populations, or "year-end"."""
        )
    follows = np.flatnonzero(np.diff(figures.years) == 1) + 1
    if not len(follows):
        raise InputError(f"{figures.name} needs the populations at both ends of a year. Add the year before.")
    measures = {name: {sex: held[:, follows] for sex, held in cells.items()} for name, cells in others.items()}
    measures["exposure"] = {sex: (held[:, follows - 1] + held[:, follows]) / 2 for sex, held in counts.items()}
    derived = ("Each exposure is the mean of the populations at the two ends of its year.",)
    return replace(figures, years=figures.years[follows], measures=measures, year_end=True, derived=derived)


def matched(deaths: Figures, exposures: Figures) -> Figures:
    """Both files' measures, on the sexes, ages and years that they share."""
    _check_titles(deaths, exposures)
    measures = deaths.measures | {"exposure": exposures.measures["exposure"]}
    held = [list(next(iter(deaths.measures.values()))), list(measures["exposure"])]
    sexes = [sex for sex in held[0] if sex in held[1]]
    ages, years = np.intersect1d(deaths.ages, exposures.ages), _shared_years(deaths, exposures)
    for what, shared in (("sex", sexes), ("age", ages), ("year", years)):
        if not len(shared):
            raise InputError(f"{deaths.name} and {exposures.name} have no {what} in common. Give files that match.")
    if lone := {"male", "female"} & set(held[0]) - set(sexes):
        warn(f"{exposures.name} has no {' or '.join(sorted(lone))} exposures, so those deaths were left out.")
    both_open = deaths.open_age and exposures.open_age and "deaths" in measures
    if not both_open and any(file.open_age and file.ages[-1] == ages[-1] for file in (deaths, exposures)):
        # Where only one file marks its top age as open, the two are alike only if both end there.
        both_open = deaths.ages[-1] == exposures.ages[-1]
        ages = ages if both_open else ages[:-1]
    if not np.array_equal(deaths.ages, exposures.ages):
        warn(
            f"{deaths.name} has ages {deaths.ages[0]}-{deaths.ages[-1]} and {exposures.name} has "
            f"{exposures.ages[0]}-{exposures.ages[-1]}, so ages {ages[0]}-{ages[-1]}{'+' * both_open} were read."
        )

    def part(cells: FloatArray, file: Figures) -> FloatArray:
        columns = cells[:, np.isin(file.years, years)]
        rows = columns[np.isin(file.ages, ages)]
        if both_open:
            rows[-1] = columns[file.ages >= ages[-1]].sum(axis=0)
        return rows

    shared_measures = {
        name: {sex: part(cells[sex], exposures if name == "exposure" else deaths) for sex in sexes}
        for name, cells in measures.items()
    }
    return replace(
        deaths, ages=ages, years=years, measures=shared_measures, open_age=bool(both_open), derived=exposures.derived
    )


def _check_titles(deaths: Figures, exposures: Figures) -> None:
    first, second = deaths.about, exposures.about
    if first.country and second.country and not same_country(first.country, second.country):
        raise InputError(
            f"{deaths.name} is for {first.country}, but {exposures.name} is for {second.country}. "
            "Give deaths and exposures from the same country."
        )
    if first.sex_hint and second.sex_hint and first.sex_hint != second.sex_hint:
        raise InputError(
            f"By their titles or names, {deaths.name} is {first.sex_hint} and {exposures.name} is {second.sex_hint}. "
            "Give deaths and exposures of the same sex, or correct the title or name."
        )


def _shared_years(deaths: Figures, exposures: Figures) -> np.ndarray:
    years = np.intersect1d(deaths.years, exposures.years)
    west_until = [_WEST_GERMANY_ONLY.search(file.about.remarks) for file in (deaths, exposures)]
    if breaks := [int(found[1]) for found in west_until if found]:
        # The year after the break starts from a West German population, too.
        sound = years[years > max(breaks) + 1]
        if len(sound) < len(years):
            warn(
                f"Until {max(breaks)}, {(exposures if west_until[1] else deaths).name} covers West Germany alone, "
                f"so the years up to {max(breaks) + 1} were left out."
            )
            return sound
    if len(years) and not np.array_equal(deaths.years, exposures.years):
        warn(f"{deaths.name} and {exposures.name} cover different years, so {years[0]}-{years[-1]} were read.")
    return years
