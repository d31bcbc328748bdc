"""What a file says of itself in its titles, sheet name and file name. Every reader of mortality asks here."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from indices.files.cells import key, sex_of, sexes_in

HMD = "Human Mortality Database (mortality.org)."
VAGUE_RATES = ("rate", "rates", "mortalityrate", "sterblichkeit")
"""Headers that are used for both q and m."""
_HMD_TITLE = re.compile(
    r"(?P<country>.+?),?\s+(?P<kind>Deaths|Exposure to risk|Death rates|Life tables|Population size)"
    r"\s*\((?P<shape>[^)]*)\)(?:,?\s*(?P<sex>Males|Females|Total))?"
)
_HMD_FILE = re.compile(r"(?<![a-z])(?:(?P<sex>[mfb])lt(?:per|coh)|c(?:Mx|Exposures))_\d+x\d+")
_MEASURE_WORDS = {
    "q": r"\bq ?\(?x\b|probabilit|wahrscheinlichkeit|sterftekans",
    "m": r"\bm ?\(?x\b|death rates?|central (mortality )?rates?|force of mortality|sterberate|sterbeziffer",
    "exposure": r"exposure|exposed to risk|person.years|personenjahre",
    "deaths": r"\bdeaths\b|gestorbene|sterbef.{1,2}lle|todesf.{1,2}lle",
    "population": r"(?<!total )(?<!civilian )population|bev.{1,2}lkerung|bevolking",
}
_LIFE_TABLE = re.compile(r"sterbetafel|sterftetafel|(life|mortality)[ _-]?table", re.I)
_CENTRAL = re.compile(r"central (death |mortality )?rate|(?<![a-z])m ?\(?x(?![a-z])", re.I)
_EXPOSURE_KINDS = {
    "initial": r"initial.{0,2}(expos|etr\b)|expos[\w ]*\(initial",
    "year-start": r"\b0?1(st)?\.? ?(of )?jan|\bjan\w*\.? 1(st)?\b|(start|beginning) of (the |each )?year|jahresanfang",
    "year-end": r"\b31(st)?\.? ?(of )?de[cz]|\bdec\w*\.? 31|year.end|end of (the |each )?year|jahresende",
    "central": r"mid.?year|\b30(th)?\.? ?jun|\b1(st)?\.? ?jul|average population|jahresdurchschnitt|jahresmitte",
}
_DATED = re.compile(r"(jan|ju[nl]|de[cz])\w*\.?( \d\d?(st)?)?,? \d{4}", re.I)
_SOURCE_LINE = re.compile(r"\W*((data )?sources?|(daten)?quellen?|bron|copyright)\b|\W*©", re.I)
_ADDRESS = re.compile(r"(https?://|www\.)\S+")
_MIXED = re.compile(r"%|unisex|blend", re.I)
_BOTH_SEXES = re.compile(r"both sexes|beide geschlechter|sexes combined|, total$", re.I)
_COHORT = re.compile(r"cohort (life |mortality )?(table|rate)|by (birth )?cohort|\(cohort|kohortensterbe|CohLife", re.I)
_FACTORS = re.compile(r"factor|faktor|improvement|\bscale\b|\bMP-20\d\d", re.I)


@dataclass(frozen=True)
class About:
    """What a file says of itself, outside its table.

    ``sex`` is from a title or sheet name, and ``sex_hint`` from those or the file's name. ``central`` is set if rates
    are called central in so many words, since "death rate" is also said of q. ``factors`` is any line that speaks of
    factors or improvements.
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


def about(titles: Sequence[str], file: str = "", sheet: str | None = None, notes: Sequence[str] = ()) -> About:
    """From an HMD title line, or else from any other titles, the sheet's name and the file's name.

    The ``notes`` below a table speak of much else, so they count only for initial exposure and central rates.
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
    sex = sex or sex_in(sheet or "") or sex_in(text) or ("total" if _BOTH_SEXES.search(text) else None)
    below = " ".join(line for line in notes if not _SOURCE_LINE.match(line))
    initial = "initial" if exposure_kind_in(below) == "initial" else None
    measure = measure_in(text) or measure_in(names)
    return About(
        "q" if measure in (None, "population") and _LIFE_TABLE.search(text) else measure,
        sex,
        by_cohort=(named is not None and "ltper" not in named[0]) or bool(_COHORT.search(f"{text} {names}")),
        sex_hint=sex or (None if sexes_in(text) else sex_in(file)),
        exposure_kind=exposure_kind_in(f"{text} {sheet or ''}") or exposure_kind_in(file) or initial,
        central=bool(_CENTRAL.search(f"{text} {names} {below}")),
        factors=next(filter(_FACTORS.search, [*lines, sheet or "", file]), None),
    )


def measure_in(text: str) -> str | None:
    """The one measure that a title or file name speaks of."""
    text = re.sub(r"[_.]", " ", text.lower())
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
    return found[0] if len(found) == 1 or "initial" in found else None


def sex_in(*texts: str) -> str | None:
    """The one sex that the first of these texts to speak of sex names. A blend or a pair of sexes is none.

    >>> sex_in("AM92", "Assured lives - Male"), sex_in("80% male", "Male rates, blended")
    ('male', None)
    """
    for text in texts:
        sexes = sexes_in(text)
        if _MIXED.search(text) and (sexes or "%" not in text):
            return None
        if sexes:
            return sexes.pop() if len(sexes) == 1 else None
    return None


def same_country(first: str, second: str) -> bool:
    """Whether two files' titles name one population."""
    names = [key(name).replace("deutschland", "germany").removeprefix("the") for name in (first, second)]
    return names[0] == names[1]
