"""How mortality files write ages and periods, and what their titles say."""

import re
from dataclasses import dataclass

from indices.files.cells import as_text, key, sex_of

_YEARS = r"\s*-?\s*(?:years?(?: old)?|yrs?|jahren?|jahr|j.{1,2}hrige)?"
_SINGLE = re.compile(rf"(?:age\s*|alter\s*|x)?(\d{{1,3}})(?:[.,]0+)?{_YEARS}", re.A)
_OPEN = re.compile(
    rf"(\d{{1,3}}){_YEARS}\s*(?:\+|plus|(?:and|or|&|und|u\.|oder|en)\s*(?:over|older|above|more|mehr|.{{1,2}}lter|ouder))"
    rf"{_YEARS}|(?:>=|≥|ab)\s*(\d{{1,3}}){_YEARS}",
    re.A,
)
_BAND = re.compile(rf"(\d{{1,3}})\s*(?:-|–|to|bis)\s*(unter|under)?\s*(\d{{1,3}}){_YEARS}", re.A)
_UNDER = re.compile(rf"(?:unter|under|<)\s*(\d{{1,3}}){_YEARS}", re.A)
_YEAR = r"(1[6-9]\d\d|2[01]\d\d)"
_PERIOD = re.compile(rf"x?{_YEAR}(?:[.,]0+)?(?:\s*(?:-|–|/|to|bis)\s*(\d\d|\d{{4}}))?", re.A)
_YEAR_END = re.compile(rf"31[./]12[./]{_YEAR}|{_YEAR}-12-31|12/31/{_YEAR}", re.A)

_HMD_TITLE = re.compile(
    r"(?P<country>.+?),?\s+(?P<kind>Deaths|Exposure to risk|Death rates|Life tables|Population size)"
    r"\s*\((?P<shape>[^)]*)\)(?:,?\s*(?P<sex>Males|Females|Total))?"
)
_HMD_FILE = re.compile(r"(?<![a-z])(?:(?P<sex>[mfb])lt(?:per|coh)|c(?:Mx|Exposures))_\d+x\d+")
_MEASURE_WORDS = {
    "q": r"\bq ?\(?x\b|probabilit|wahrscheinlichkeit",
    "m": r"\bm ?\(?x\b|death rates?|central rates?|sterberate|sterbeziffer",
    "exposure": r"exposure|person.years|personenjahre",
    "deaths": r"\bdeaths\b|gestorbene|sterbef.{1,2}lle|todesf.{1,2}lle",
    "population": r"(?<!total )(?<!civilian )population|bev.{1,2}lkerung",
}


@dataclass(frozen=True)
class Span:
    """Whole ages or years, from ``first`` to ``last``. An open age group has no ``last``."""

    first: int
    last: int | None


def age_span(cell: object) -> Span | None:
    """The ages that a label covers.

    >>> age_span("110+"), age_span("unter 1 Jahr")
    (Span(first=110, last=None), Span(first=0, last=0))
    """
    text = as_text(cell).lower()
    if found := _SINGLE.fullmatch(text):
        return Span(int(found[1]), int(found[1]))
    if found := _OPEN.fullmatch(text):
        return Span(int(found[1] or found[2]), None)
    if found := _BAND.fullmatch(text):
        return Span(int(found[1]), int(found[3]) - bool(found[2]))
    return Span(0, int(found[1]) - 1) if (found := _UNDER.fullmatch(text)) else None


def year_span(cell: object) -> Span | None:
    """The calendar years that a label covers: "2019", "1991/93" or "1950-1954"."""
    if not (found := _PERIOD.fullmatch(as_text(cell).lower())):
        return None
    first, last = int(found[1]), found[2] or found[1]
    return Span(first, int(last) if len(last) == 4 else first + (int(last) - first) % 100)


def year_end(cell: object) -> int | None:
    """The year of a label that is a 31 December."""
    found = _YEAR_END.fullmatch(as_text(cell))
    return int(found[1] or found[2] or found[3]) if found else None


def measure_in(text: str) -> str | None:
    """The one measure that a title or file name speaks of."""
    text = re.sub(r"[_.]", " ", text.lower())
    found = [measure for measure, words in _MEASURE_WORDS.items() if re.search(words, text)]
    found = [measure for measure in found if measure != "population"] or found
    return found[0] if len(found) == 1 else None


@dataclass(frozen=True)
class About:
    """What a file says of itself, outside its table. ``sex`` is HMD's statement; ``sex_hint`` is a word in a title."""

    measure: str | None = None
    sex: str | None = None
    country: str | None = None
    publisher: str = ""
    by_cohort: bool = False
    remarks: str = ""
    sex_hint: str | None = None


def about(titles: list[str], file: str) -> About:
    """From an HMD title line, or else from any other titles and the file's name."""
    for found in filter(None, map(_HMD_TITLE.match, titles)):
        country = re.sub(r",? total population", "", found["country"], flags=re.I).strip('", ')
        publisher = "Human Mortality Database (mortality.org)."
        return About(measure_in(found["kind"]), sex_of(found["sex"]), country, publisher, "cohort" in found["shape"])
    named = _HMD_FILE.search(file)
    sex = {"m": "male", "f": "female", "b": "total"}.get(named["sex"]) if named else None
    by_cohort = named is not None and "ltper" not in named[0]
    said = " ".join(titles)
    return About(measure_in(said) or measure_in(file), sex, by_cohort=by_cohort, sex_hint=_sex_in(f"{said} {file}"))


def _sex_in(text: str) -> str | None:
    words = [word for word in re.findall(r"[^\W\d_]+", text) if len(word) > 2]
    sexes = set(map(sex_of, words)) & {"male", "female"}
    return sexes.pop() if len(sexes) == 1 else None


def same_country(first: str, second: str) -> bool:
    """Whether two files' titles name one population."""
    names = [key(name).replace("deutschland", "germany") for name in (first, second)]
    return names[0] == names[1]
