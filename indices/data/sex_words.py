"""The ways in which a title, a note or a name says which sex a file is for."""

import re
from collections.abc import Sequence

from indices.files.cells import sex_of, sexes_in

_SEX = r"(?:(?:fe)?males?|(?:wo)?men|m.{1,2}nner|frauen|mannen|vrouwen)\b"
_SHARE = re.compile(rf"(?<![\d.,])\d\d?([.,]\d+)? ?% ?{_SEX}", re.I)
_BLEND = re.compile(r"unisex|blend", re.I)
_LABEL = re.compile(r"(?:sexe?|gender|geschlecht|geslacht)\b\W*", re.I)
_STATED = re.compile(
    r"\b(?:rates|table|figures|data|werte|tafel) (?:shown |above )?(?:are|is|relates?|refers?|appl\w+|gelten|gilt) "
    rf"(?:only |nur )?(?:for|to|f.{{1,2}}r) {_SEX}|(?:^|:)\W*(?:{_SEX}(?: lives)? only|nur {_SEX})"
    rf"|^\W*(?:source|quelle|bron)\b.*(?:tables?|tafel)[,:]? {_SEX}\W*$",
    re.I,
)
_TOGETHER = re.compile(
    r"total population|(?:^|\(|\ball |(?:exposures?|deaths|population),? )persons\W*$"
    rf"|\b{_SEX} ?(?:and|&|\+|und|en) ?{_SEX}|gesamtbev",
    re.I,
)
_TOGETHER_IN_NAME = re.compile(r"[_ -](total|both|persons|unisex|insgesamt)(?![a-z])", re.I)
# A lone small m may stand for central rates, and "Table F" is the sixth table.
_LETTER = re.compile(
    r"^([MF])(?:\.\w+)?$|(?<!(?i:table|annex|scale))(?<!(?i:plan))(?<!(?i:appendix))[_-]([MF])(?=[_.-]|$)"
    r"|(?i:(?:qx|mx|deaths|exposures?)[ _-]([mf])(?=[ _.-]|$))"
)
_CMI_CODE = re.compile(r"(?<![A-Za-z])(?:S[1-4][PNDIA]([MF])[AL]|P[NCEP]?([MF])[AL](?:80|92|00|08|16))(?![A-Za-z])")


def sex_in(*texts: str) -> str | None:
    """The one sex that the first of these texts to speak of sex names. A blend or a pair of sexes is none.

    >>> sex_in("AM92", "Assured lives - Male"), sex_in("80% male", "Male rates, blended"), sex_in("Males, at 2%")
    ('male', None, 'male')
    """
    for text in texts:
        if is_blend(text):
            return None
        if sexes := sexes_in(text):
            return sexes.pop() if len(sexes) == 1 else None
    return None


def is_blend(text: str) -> bool:
    return bool(_BLEND.search(text) or _SHARE.search(text))


def labelled_sex(lines: Sequence[str]) -> str | None:
    """The one sex that has a line to itself, such as "Males" or "Sex: M"."""
    return _only({sex_of(_LABEL.sub("", line)) for line in lines if len(line) > 1})


def stated_sex(notes: Sequence[str]) -> str | None:
    """The sex of notes that say outright whom the table is for. "For women, deduct three years" does not."""
    stated = {sex_in(line) for line in notes if _STATED.search(line)}
    return labelled_sex(notes) or (_only(stated) if len(sexes_in(" ".join(notes))) == 1 else None)


def coded_sex(names: Sequence[str], lines: Sequence[str]) -> str | None:
    """The sex in a letter of a sheet's or file's name, or in a table code of the CMI.

    >>> coded_sex(["DeathProbsE_F_Hist.csv"], []), coded_sex(["Table_F.csv"], ["95% of S3PMA"])
    ('female', 'male')
    """
    found = [*(each for name in names for each in _LETTER.finditer(name))]
    found += _CMI_CODE.finditer(" ".join([*names, *lines]))
    return _only({sex_of("".join(each.groups(""))) for each in found})


def speaks_of_both(lines: Sequence[str], file: str, sheet: str) -> bool:
    """Whether a file that names no one sex suggests that it holds both together."""
    named = sex_of(sheet) == "total" or _TOGETHER_IN_NAME.search(file)
    return bool(named or any(_TOGETHER.search(line) or sex_of(line) == "total" for line in lines))


def _only(sexes: set[str | None]) -> str | None:
    named = sexes & {"male", "female"}
    return named.pop() if len(named) == 1 else None
