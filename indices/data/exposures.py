"""Turning populations into exposures, and matching them with a file of deaths or rates."""

import re
from dataclasses import replace

import numpy as np

from indices.conventions import FloatArray, IntArray, Sex
from indices.data.about import HMD, same_country
from indices.data.figures import Figures
from indices.errors import Code, InputError
from indices.files.advice import needs

_WEST_GERMANY_ONLY = re.compile(r"(?:Bis|Until|Up to) (\d{4}): (?:Fr.{1,2}heres Bundesgebiet|Former territory)", re.I)


def exposure_kind(figures: Figures, given: str | None) -> str:
    """What a file's exposures or populations are: as ``given``, or else as it says."""
    declared = figures.dated or figures.about.exposure_kind
    if "exposure" in figures.measures and given is None:
        if figures.dated == "year-end":
            message = f"{figures.name} speaks of exposures, but is dated 31 December, as populations are. Give"
            raise needs(message, "exposure_kind", ["central", "year-end"], " (person-years or populations)")
        if figures.about.measure == "population" and declared in ("year-start", "year-end"):
            message = f"{figures.name} has a column of exposures, but its title speaks of populations on one day. Give"
            raise needs(message, "exposure_kind", [declared, "central"])
        return "initial" if declared == "initial" else "central"
    if {given, declared} == {"year-start", "year-end"}:
        day = "1 January" if declared == "year-start" else "31 December"
        raise needs(f"{figures.name} holds populations on {day}, not at the {given}. Give", "exposure_kind", [declared])
    if kind := given or declared:
        return kind
    raise needs(
        f"{figures.name} holds populations, not exposures. From HMD, give Exposures_1x1.txt. Otherwise give",
        "exposure_kind",
        ["central", "year-start", "year-end"],
        ", for populations in mid-year, on 1 January or on 31 December",
    )


def exposures_from_populations(figures: Figures, kind: str) -> Figures:
    """The same file with its populations, if it has those and no exposures, turned into exposures."""
    at_ends = kind in ("year-start", "year-end")
    if "exposure" in figures.measures and not at_ends:
        return figures
    others = {name: cells for name, cells in figures.measures.items() if name not in ("exposure", "population")}
    counts = figures.measures.get("exposure") or figures.measures["population"]
    if not at_ends:
        derived = (f"The populations were taken as {kind} exposures.",)
        return replace(figures, measures=others | {"exposure": counts}, derived=derived)
    follows = np.flatnonzero((np.diff(figures.years) == 1) & ~np.isin(figures.years[1:], figures.breaks)) + 1
    if kind == "year-start":
        follows = _within_one_territory(figures, counts, follows)
    if not len(follows):
        lacking = "after" if kind == "year-start" else "before"
        raise InputError(f"{figures.name} needs the populations at both ends of a year. Add the year {lacking}.")
    if figures.about.publisher == HMD:
        Code.ASSUMED.warn(
            f"{figures.name} is HMD's population on 1 January, from which the exposures were estimated. "
            "HMD's own, in Exposures_1x1.txt, are closer."
        )
    own = follows - (kind == "year-start")
    measures = {name: {sex: held[:, own] for sex, held in cells.items()} for name, cells in others.items()}
    measures["exposure"] = {sex: (held[:, follows - 1] + held[:, follows]) / 2 for sex, held in counts.items()}
    derived = ("Each exposure is the mean of the populations at the two ends of its year.",)
    return replace(figures, years=figures.years[own], measures=measures, derived=derived)


def _within_one_territory(figures: Figures, counts: dict[Sex, FloatArray], follows: IntArray) -> IntArray:
    """No nation changes by a tenth in a year but by a change of borders, as Germany's figures do on 1 January 1991."""
    lives = next(iter(counts.values()))
    both = np.isfinite(lives[:, follows - 1] + lives[:, follows])
    before, after = (np.where(both, lives[:, at], 0).sum(axis=0) for at in (follows - 1, follows))
    jumps = (both.sum(axis=0) >= 30) & (before > 500_000) & (np.abs(after - before) > 0.1 * before)
    for year in figures.years[follows[jumps] - 1]:
        Code.DOUBTFUL_DATA.warn(
            f"The population in {figures.name} changes by over 10% during {year}, so that year was left out. "
            "If the territory changed, fit the later years alone."
        )
    return np.asarray(follows[~jumps])


def central_from_initial(figures: Figures) -> Figures:
    """Initial exposure counts a life that dies for the whole year. On average it lived half of it."""
    measures, initial = figures.measures, figures.measures["exposure"]
    if "deaths" in measures:
        deaths = measures["deaths"]
    elif "q" in measures:
        deaths = {sex: measures["q"][sex] * lives for sex, lives in initial.items()}
    else:
        deaths = {sex: lives * measures["m"][sex] / (1 + measures["m"][sex] / 2) for sex, lives in initial.items()}
    if any(np.any(deaths[sex] >= 2 * np.where(lives > 0, lives, np.nan)) for sex, lives in initial.items()):
        raise InputError(f"{figures.name} has a cell with more deaths than its initial exposure can hold. Correct it.")
    central = {sex: np.where(lives == 0, 0.0, lives - deaths[sex] / 2) for sex, lives in initial.items()}
    derived = (*figures.derived, "Each central exposure is the initial exposure less half the deaths.")
    return replace(figures, measures={"deaths": deaths, "exposure": central}, derived=derived)


def of_one_sex(deaths: Figures, exposures: Figures, sex: Sex, vouched: bool) -> tuple[Figures, Figures]:
    """Both files, where one names a sex and the other does not. ``vouched`` says that the user gave each by sex."""
    for named, silent in ((deaths, exposures), (exposures, deaths)):
        held = list(next(iter(named.measures.values())))
        if silent.by_sex or silent.about.sex or vouched:
            continue
        one = held[0] if named.by_sex else named.about.sex_hint
        if len(held) == 1 and one in ("male", "female") and silent.about.both_sexes:
            raise InputError(
                f"Only one file is by sex: {named.name} is {one}, and by its title or name {silent.name} holds both "
                "sexes together. Give both files for one sex, or correct the title or name."
            )
        if not (named.by_sex or named.about.sex):
            if one and sex in (one, Sex.TOTAL) and silent.about.sex_hint is None:
                Code.ASSUMED.warn(
                    f"{named.name} seems to be {one}, and {silent.name} names no sex. Check that it does not hold "
                    "both sexes together."
                )
            continue
        if (sex == Sex.TOTAL and Sex.TOTAL in held) or (sex != Sex.TOTAL and silent.about.sex_hint == sex):
            continue
        if len(held) > 1:
            raise InputError(
                f"Only one file is by sex: {named.name} is, and {silent.name} names none, so it may hold both sexes "
                "together. Give both by sex. If it holds one sex, say which in a column, its title or its name."
            )
        if held[0] != Sex.TOTAL and silent.about.sex_hint in (None, held[0]):
            if silent.about.sex_hint is None:
                Code.ASSUMED.warn(
                    f"{named.name} is {held[0]}, and {silent.name} names no sex. It was taken as {held[0]} too: "
                    "check that it does not hold both sexes together."
                )
            only: Sex = held[0]
            measures = {name: {only: next(iter(cells.values()))} for name, cells in silent.measures.items()}
            alike = replace(silent, measures=measures)
            return (deaths, alike) if named is deaths else (alike, exposures)
    return deaths, exposures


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
        Code.NOT_READ.warn(
            f"{exposures.name} has no {' or '.join(sorted(lone))} exposures, so those deaths were left out."
        )
    both_open = deaths.open_age and exposures.open_age and "deaths" in measures
    if not both_open and any(file.open_age and file.ages[-1] == ages[-1] for file in (deaths, exposures)):
        # Where only one file marks its top age as open, the two are alike only if both end there.
        both_open = deaths.ages[-1] == exposures.ages[-1]
        ages = ages if both_open else ages[:-1]
    if not np.array_equal(deaths.ages, exposures.ages):
        Code.ASSUMED.warn(
            f"{deaths.name} has ages {deaths.ages[0]}-{deaths.ages[-1]} and {exposures.name} has "
            f"{exposures.ages[0]}-{exposures.ages[-1]}, so ages {ages[0]}-{ages[-1]}{'+' if both_open else ''} "
            "were read."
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
            Code.DOUBTFUL_DATA.warn(
                f"Until {max(breaks)}, {(exposures if west_until[1] else deaths).name} covers West Germany alone, "
                f"so the years up to {max(breaks) + 1} were left out."
            )
            return sound
    if len(years) and not np.array_equal(deaths.years, exposures.years):
        Code.ASSUMED.warn(
            f"{deaths.name} and {exposures.name} cover different years, so {years[0]}-{years[-1]} were read."
        )
    return years
