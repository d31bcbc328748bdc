"""Matching a file of deaths or rates with a file of exposures, and the mistakes that give wrong rates."""

import re
from dataclasses import replace

import numpy as np

from indices.conventions import FloatArray, IntArray, Sex
from indices.data.about import HMD, same_country
from indices.data.figures import Figures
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


_WEST_GERMANY_ONLY = re.compile(r"(?:Bis|Until|Up to) (\d{4}): (?:Fr.{1,2}heres Bundesgebiet|Former territory)", re.I)


def exposure_kind(figures: Figures, given: str | None) -> str:
    """What a file's exposures or populations are: as ``given``, or else as it says."""
    said = figures.dated or figures.about.exposure_kind
    if "exposure" in figures.measures and given is None:
        if figures.dated == "year-end":
            message = f"{figures.name} speaks of exposures, but is dated 31 December, as populations are. Give"
            raise needs(message, "exposure_kind", ["central", "year-end"], " (person-years or populations)")
        if figures.about.measure == "population" and said in ("year-start", "year-end"):
            message = f"{figures.name} has a column of exposures, but its title speaks of populations on one day. Give"
            raise needs(message, "exposure_kind", [said, "central"])
        return "initial" if said == "initial" else "central"
    if {given, said} == {"year-start", "year-end"}:
        day = "1 January" if said == "year-start" else "31 December"
        raise needs(f"{figures.name} holds populations on {day}, not at the {given}. Give", "exposure_kind", [said])
    if kind := given or said:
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
