"""What a file says of itself in its titles, sheet name and file name. Every reader of mortality asks here."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from indices.data.sex_words import coded_sex, is_blend, labelled_sex, sex_in, speaks_of_both, stated_sex
from indices.errors import InputError
from indices.files.advice import needs
from indices.files.cells import CellGrid, key, quoted, sex_of, sexes_in
from indices.files.format import setting
from indices.files.number_cells import is_number

HMD = "Human Mortality Database (mortality.org)."
VAGUE_RATES = ("rate", "rates", "mortalityrate", "sterblichkeit")
"""Headers that are used for both q and m."""
_COVER_ROWS = 50
_HMD_TITLE = re.compile(
    r"(?P<country>.+?),?\s+(?P<kind>Deaths|Exposure to risk|Death rates|Life tables|Population size)"
    r"\s*\((?P<shape>[^)]*)\)(?:,?\s*(?P<sex>Males|Females|Total))?"
)
_HMD_FILE = re.compile(r"(?<![a-z])(?:(?P<sex>[mfb])lt(?:per|coh)|c(?:Mx|Exposures))_\d+x\d+")
_MEASURE_WORDS = {
    "q": r"\bq ?\(?x\b|probabilit|death ?probs|wahrscheinlichkeit|sterftekans",
    "m": r"\b(mu?|μ) ?\(?x\b|death rates?|central (mortality )?rates?|force of mortality|hazard rate"
    r"|sterberate|sterbeziffer",
    "exposure": r"exposure|exposed to risk|person.years|personenjahre",
    "deaths": r"\bdeaths\b|gestorbene|sterbef.{1,2}lle|todesf.{1,2}lle",
    "population": r"(?<!total )(?<!civilian )population|bev.{1,2}lkerung|bevolking",
}
_LIFE_TABLE = re.compile(r"sterbetafel|sterftetafel|(life|mortality)[ _-]?table", re.I)
_CENTRAL = re.compile(r"central (death |mortality )?rate|(?<![a-z])m ?\(?x(?![a-z])", re.I)
_EXPOSURE_KINDS = {
    "initial": r"initial.{0,2}(expos|etr\b|(number |lives )?at risk)"
    r"|expos[\w ]*[(,:] ?initial|(exposures?|risk) initial",
    "year-start": r"\b0?1(st)?\.? ?(of )?jan|\bjan\w*\.? 1(st)?\b|(start|beginning) of (the |each )?year|jahresanfang"
    r"|anfangsbestand|\b1er jan|\b1 de enero|\b1° gennaio|(?<![\d./])0?1[./]0?1\.(?!\d)",
    "year-end": r"\b31(st)?\.? ?(of )?de[cz]|\bdec\w*\.? 31|year.end|end of (the |each )?year|jahresende"
    r"|endbestand|\b31 déc|\b31[./]12\b(?![./]\d)",
    "central": r"mid.?year|\b30(th)?\.? ?jun|\b1(st)?\.? ?jul|average population|jahresdurchschnitt|jahresmitte",
}
_DATED = re.compile(r"(jan|ju[nl]|de[cz])\w*\.?( \d\d?(st)?)?,? \d{4}(?! *(to|bis|–)? *\d{4})", re.I)
_CENTRAL_EXPOSURE = re.compile(r"central.{0,2}(expos|etr\b)")
_SOURCE_LINE = re.compile(r"\W*((data )?sources?|(daten)?quellen?|bron|copyright)\b|\W*©", re.I)
_ADDRESS = re.compile(r"(https?://|www\.)\S+")
_BOTH_SEXES = re.compile(r"both sexes|beide geschlechter|sexes combined|, total$", re.I)
_COHORT = re.compile(
    r"cohort (life |mortality |death )?(table|rate|[qm]x|\d{4})|by (birth )?cohort|\(cohort|kohortensterbe|CohLife"
    r"|by (age and )?(year of birth|birth.year)|born in \d{4}|(geburts)?jahrgang \d{4}",
    re.I,
)
_OTHER_SUBJECT = re.compile(
    r"(^|: )(\w+ )?((improvement|reduction) (rates|factors)|(lapse|withdrawal|incidence) rates|survival probabilities"
    r"|probabilit\w+ of surviv|.{1,2}berlebenswahrscheinlich)",
    re.I,
)
_DEATH_RATES = re.compile(r"\b[qm] ?\(?x\b|of (death|dying)|death prob|sterbewahr|\b(with|after|without)\b", re.I)
_DERIVED = re.compile(r"\b(from|aus|derived|converted|based on)\b(?! \d)", re.I)
_FACTORS = re.compile(r"factor|faktor|improvement|\bscale\b|\bMP-20\d\d", re.I)


@dataclass(frozen=True)
class About:
    """What a file says of itself, outside its table.

    ``sex`` is from a title or sheet name, and ``sex_hint`` from those or the file's name. ``central`` is set if rates
    are called central in so many words, since "death rate" is also said of q. ``factors`` is any line that speaks of
    factors or improvements, and ``other_subject`` a heading that names something other than death rates.
    ``rates_called`` is "q" or "m" if a title says so outright. ``both_sexes`` is set if a file with no sex suggests
    that it holds both together, and ``sex_doubt`` is a sentence on words that leave the sex in doubt.
    """

    measure: str | None = None
    sex: str | None = None
    country: str | None = None
    publisher: str = ""
    by_cohort: bool = False
    remarks: str = ""
    sex_hint: str | None = None
    exposure_kind: str | None = None
    central: bool = False
    factors: str | None = None
    other_subject: str | None = None
    rates_called: str | None = None
    both_sexes: bool = False
    sex_doubt: str | None = None


def about(titles: Sequence[str], file: str = "", sheet: str | None = None, notes: Sequence[str] = ()) -> About:
    """From an HMD title line, or else from any other titles, the sheet's name and the file's name.

    The ``notes`` below a table speak of much else, so they count only for initial exposure, central rates, and a sex
    that they state outright.
    """
    for found in filter(None, map(_HMD_TITLE.match, titles)):
        country = re.sub(r",? total population", "", found["country"], flags=re.I).strip('", ')
        measure, sex = measure_in(found["kind"]), sex_of(found["sex"])
        kind = "year-start" if measure == "population" else None
        return About(measure, sex, country, HMD, "cohort" in found["shape"], "", sex, kind, measure == "m")
    # A source line describes the publisher's site, and not this table.
    lines = [_ADDRESS.sub("", line) for line in titles if not _SOURCE_LINE.match(line)]
    text, names = " ".join(lines), f"{file} {sheet or ''}"
    named = _HMD_FILE.search(file)
    sex = {"m": "male", "f": "female", "b": "total"}.get(named["sex"]) if named else None
    below = " ".join(line for line in notes if not _SOURCE_LINE.match(line))
    initial = "initial" if exposure_kind_in(below) == "initial" and not _CENTRAL_EXPOSURE.search(text.lower()) else None
    titled, on_sheet = measure_in(text), measure_in(sheet or "")
    # A workbook's title often covers several sheets, and the sheet's name tells q from m.
    titled = on_sheet if on_sheet in ("q", "m") and titled in (None, "q", "m") else titled
    measure, central = titled or measure_in(names), bool(_CENTRAL.search(f"{text} {names} {below}"))
    outright = titled == "q" or (titled == "m" and _CENTRAL.search(f"{text} {sheet or ''}"))
    outright = outright and not _DERIVED.search(text)
    headings = [] if _DEATH_RATES.search(f"{text} {sheet or ''}") else [*lines[:1], sheet or ""]
    if measure in (None, "population") and _LIFE_TABLE.search(text):
        measure = None if central else "q"
    declared = About(
        measure,
        sex,
        by_cohort=(named is not None and "ltper" not in named[0]) or bool(_COHORT.search(f"{text} {names}")),
        exposure_kind=exposure_kind_in(f"{text} {sheet or ''}") or exposure_kind_in(file) or initial,
        central=central,
        factors=next(filter(_FACTORS.search, [*lines, sheet or "", file]), None),
        other_subject=next(filter(_OTHER_SUBJECT.search, headings), None),
        rates_called=titled if outright else None,
    )
    aside = [_ADDRESS.sub("", line) for line in (*filter(_SOURCE_LINE.match, titles), *notes)]
    return _with_sex(declared, lines, file, sheet or "", aside)


def cover_notes(grids: Sequence[CellGrid], sheet: str | None) -> list[str]:
    """The lines of a workbook's other sheets that are short and hold only words, such as "Notes"."""
    short = [grid for grid in grids if grid.sheet != sheet and not grid.hidden and len(grid.cells) <= _COVER_ROWS]
    worded = [grid for grid in short if not any(map(is_number, grid.cells.flat))]
    return [line for grid in worded for line in map(grid.line, range(len(grid.cells))) if line]


def _with_sex(declared: About, lines: list[str], file: str, sheet: str, aside: list[str]) -> About:
    """The sheet's name goes before the titles, those before the file's name, and that before notes and codes."""
    text = " ".join(lines)
    on_sheet, titled = sex_in(sheet) or labelled_sex([sheet]), labelled_sex(lines) or sex_in(text)
    if sex := declared.sex or on_sheet or titled or ("total" if _BOTH_SEXES.search(text) else None):
        clash = f"is {on_sheet} by its sheet's name and {titled} by its title. It was read as {sex}"
        differ = on_sheet and titled not in (None, sex)
        return replace(declared, sex=sex, sex_hint=sex, sex_doubt=clash if differ else None)
    if is_blend(f"{text} {sheet}") or (is_blend(file) and not sexes_in(text)):
        return replace(declared, both_sexes=True)
    if not sexes_in(f"{text} {sheet}"):
        hint = sex_in(file) if sexes_in(file) else stated_sex(aside) or coded_sex([sheet, file], lines)
        if hint:
            return replace(declared, sex_hint=hint)
    if speaks_of_both(lines, file, sheet):
        return replace(declared, both_sexes=True)
    line = next((line for line in (*lines, *aside) if sexes_in(line) and not is_blend(line)), None)
    return replace(declared, sex_doubt=line and f"says {quoted(line)}, but its figures were taken for no one sex")


def measure_in(text: str) -> str | None:
    """The one measure that a title or file name speaks of."""
    text = re.sub(r"[_.]", " ", text.lower()).replace("deaths per person", "death rate per ")
    found = [measure for measure, words in _MEASURE_WORDS.items() if re.search(words, text)]
    found = [measure for measure in found if measure != "population"] or found
    return found[0] if len(found) == 1 else None


def exposure_kind_in(text: str) -> str | None:
    """What a title or header says of its exposures or populations. A full date is that of the file, and no clue.

    >>> exposure_kind_in("Population on 1 January"), exposure_kind_in("Population, extracted on 1 January 2020")
    ('year-start', None)
    """
    text = _DATED.sub("", re.sub(r"[_-]", " ", text.lower()))
    found = [kind for kind, words in _EXPOSURE_KINDS.items() if re.search(words, text)]
    # "Central exposure is initial exposure less half the deaths" is about the one that it names first.
    central, initial = _CENTRAL_EXPOSURE.search(text), re.search(_EXPOSURE_KINDS["initial"], text)
    if central and initial and central.start() < initial.start():
        return "central"
    return found[0] if len(found) == 1 or "initial" in found else None


def check_kind_of_rate(name: str, declared: About, headed: str | None) -> None:
    """Hold the title against rates that are ``headed`` "q" or "m", or neither, when the user has stated no measure."""
    if headed is None and declared.other_subject:
        raise InputError(
            f"{name} says {quoted(declared.other_subject)}, so it does not seem to hold death rates. "
            f"""Give another file. If it does hold them, give {setting('measure = "q"')} or "m"."""
        )
    if {headed, declared.rates_called} == {"q", "m"}:
        words = {"q": "probabilities (q)", "m": "central rates (m)"}
        by_header, by_title = words[str(headed)], words[str(declared.rates_called)]
        message = f"{name} holds {by_header} by its header, and {by_title} by its title."
        raise needs(f"{message} Correct one, or give", "measure", ["q", "m"])


def check_stated_measure(name: str, declared: About, stated: str | None) -> None:
    """The setting ``measure`` cannot turn HMD's own central rates into probabilities."""
    if declared.publisher == HMD and declared.central and stated == "q":
        raise InputError(f"{name} holds HMD's central rates (m), not q. Leave out {setting('measure')}.")


def same_country(first: str, second: str) -> bool:
    """Whether two files' titles name one population."""
    names = [key(name).replace("deutschland", "germany").removeprefix("the") for name in (first, second)]
    return names[0] == names[1]
