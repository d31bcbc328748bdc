"""A sheet's raw cells, and the words in them."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import datetime, time
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from indices.conventions import IntArray

Cells: TypeAlias = NDArray[np.object_]

_BLANKS = frozenset(["", "na", "n/a", "n.a.", "nan", "nat", "null", "none", "<na>", "-", "–", "—", ".", "..", "..."])
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})
_SEXES = {
    "male": "m male males man men mann maenner maennlich mannlich mnnlich maennl herr mr mannen "
    "homme hommes masculin hombre hombres varones uomini maschi",
    "female": "f w v female females woman women frau frauen weiblich weibl mrs ms miss vrouw vrouwen "
    "femme femmes feminin mujer mujeres donne femmine",
    "total": "t total both bothsexes all persons unisex insgesamt gesamt zusammen totaal",
}
_SEX_OF = {word: sex for sex, words in _SEXES.items() for word in words.split()}
_IN_TITLES = {
    "male": "male males men maenner maennlich mannlich mnnlich mannen homme hommes hombres maschi "
    "mnner maennertafel masculin masculino varones uomini homens mænd menn mezczyzni miehet",
    "female": "female females women frauen weiblich vrouwen femme femmes mujeres femmine "
    "frau frauentafel feminin femenino feminino mulheres kvinder kvinner kvinnor kobiety naiset",
}
_SEX_IN_TITLES = {word: sex for sex, words in _IN_TITLES.items() for word in words.split()}
# A capital after a small letter starts a word, as in "MaleRates". A damaged umlaut does not end one.
_WORD = re.compile(r"(?:[Ff]e(?=Male)|[Ww]o(?=Men))?[^\W\d_](?:(?!(?<=[a-z])[A-Z])[^\W\d_]|\ufffd)*")


@dataclass(frozen=True, eq=False)
class CellGrid:
    """A sheet, a text file or a DataFrame, cell by cell, with nothing interpreted.

    ``cells[0, 0]`` is A1. A cell is a str ("" if empty), a number, a date or a bool; a text file has only str.
    ``rows`` holds the number that the user sees for each row. ``widths`` counts a text file's cells in each row.
    """

    file: str
    cells: Cells
    rows: IntArray
    sheet: str | None = None
    hidden: bool = False
    delimiter: str | None = None
    widths: IntArray | None = None
    notes: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """What messages call it."""
        return self.file if self.sheet is None else f"{self.file}, sheet '{self.sheet}'"

    def line(self, index: int) -> str:
        """One row's cells as a line of text."""
        return " ".join(filter(None, map(as_text, self.cells[index])))


def as_text(cell: object) -> str:
    """A cell as the user sees it, trimmed: 17.0 is "17"."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime) and cell.time() == time():
        return cell.date().isoformat()
    return str(cell).replace("\u200b", "").strip()


def as_texts(cells: Cells) -> Cells:
    """``as_text`` of each cell of a column."""
    try:
        plain = "\u200b" not in "".join(cells.tolist())
    except TypeError:
        plain = False
    return np.fromiter(map(str.strip if plain else as_text, cells.tolist()), dtype=object, count=len(cells))


def is_blank(cell: object) -> bool:
    """Whether a cell is empty, or holds a usual sign for "no value"."""
    return isinstance(cell, str) and cell.strip().lower() in _BLANKS


def key(cell: object) -> str:
    """A cell's letters and digits, for comparing words whatever their case, spacing and accents.

    >>> key(" Date_of Birth "), key("MÄNNLICH")
    ('dateofbirth', 'maennlich')
    """
    word = unicodedata.normalize("NFKC", as_text(cell)).casefold().translate(_UMLAUTS)
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", word))


def sex_of(cell: object) -> str | None:
    """ "male", "female" or "total" for a usual word, in several languages; None for anything else."""
    return _SEX_OF.get(key(cell))


def sexes_in(text: str) -> set[str]:
    """The sexes that a title or name speaks of."""
    return {_SEX_IN_TITLES[word] for word in map(key, _WORD.findall(text)) if word in _SEX_IN_TITLES}


def without_sex(text: str) -> str:
    """A name less its word for a sex.

    >>> without_sex("qx mannen 2022")
    'qx 2022'
    """
    return " ".join(_WORD.sub(lambda word: "" if key(word[0]) in _SEX_IN_TITLES else word[0], text).split())


def quoted(cell: object) -> str:
    """A cell for a message: short, and free of control characters."""
    text = as_text(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def column_index(letters: str) -> int:
    """The index, from 0, of the column that a spreadsheet names so."""
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def column_letter(index: int) -> str:
    """A spreadsheet's name for the column at ``index``, from 0."""
    return (column_letter(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)
