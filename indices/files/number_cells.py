"""Numbers as people write them: decimal commas, thousands separators, currency and percent signs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd

from indices.conventions import BoolArray, FloatArray, IntArray
from indices.files.cells import Cells, is_blank

MARKS = (".", ",")
_CURRENCY = r"[€£$¥]|US\$|EURO?|Euro|GBP|USD|CHF|DKK|SEK|NOK|CAD|AUD|JPY|Fr\.|kr\.?"
_CURRENCY_CODES = {"€": "EUR", "EURO": "EUR", "Euro": "EUR", "£": "GBP", "US$": "$", "USD": "$", "Fr.": "CHF"}
_WRITTEN = re.compile(
    rf"""\s*'?(?P<open>\()?\s*(?P<sign>[-+−–])?\s*(?P<before>{_CURRENCY})?\s*(?P<inner_sign>[-−–])?
    (?P<digits>[.,]?[0-9](?:[0-9.,'’ \xa0\u202f\u2009]*[0-9])?\.??)(?P<power>[eE][-+]?[0-9]{{1,3}})?
    (?:[.,][-–]{{1,2}})?(?P<last_sign>-)?\s*(?:(?P<scale>[%‰])|(?P<after>{_CURRENCY}))?\s*(?P<close>\))?\s*""",
    re.VERBOSE,
)
_VALID = {
    mark: re.compile(rf"(?:\d*|[1-9]\d{{0,2}}([{other}'’\s])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?")
    for mark, other in (MARKS, MARKS[::-1])
}
_LEADING_ZERO = re.compile(r"0(?<![\d.,'’]0)(?<!\d\s0)")
# Translating bytes is many times faster than translating text that is not ASCII.
_TO_SHAPE = bytes.maketrans(b"0123456789\0", b"99999999990")
_TO_POINT = bytes.maketrans(b",", b".")
_SAMPLE = 20_000
_GROUPING = {".": b",' ", ",": b".' "}


@dataclass(frozen=True)
class _Shape:
    """All that can be told of a written number without its digits."""

    digits: slice
    power: slice
    negative: bool
    scale: int
    currency: str
    marks: tuple[str, ...]
    separator: str


def _shape(text: str) -> _Shape | None:
    found = _WRITTEN.fullmatch(text) if len(text) <= 100 else None
    if not found or bool(found["open"]) != bool(found["close"]):
        return None
    signs = [sign for sign in found.group("open", "sign", "inner_sign", "last_sign") if sign]
    marks = tuple(mark for mark in MARKS if _VALID[mark].fullmatch(found["digits"]))
    separator = next((mark for mark in MARKS if mark in found["digits"]), "")
    currency = found["before"] or found["after"] or ""
    if len(marks) == 2 and separator:
        if found["scale"] or found["power"]:
            marks = (separator,)
        elif currency in ("£", "$") and separator == ",":
            marks = (".",)
    if not marks or len(signs) > 1:
        return None
    scale = {"%": -2, "‰": -3}.get(found["scale"], 0)
    digits, power = slice(*found.span("digits")), slice(*found.span("power"))
    return _Shape(
        digits, power, signs not in ([], ["+"]), scale, _CURRENCY_CODES.get(currency, currency), marks, separator
    )


def _outlines(texts: list[str]) -> tuple[IntArray, list[str]]:
    """Each text's position among the distinct outlines, in which every digit but a leading zero is a 9."""
    joined = _LEADING_ZERO.sub("\0", "\1".join(texts).replace("\0", "?"))
    outlines = joined.encode(errors="replace").translate(_TO_SHAPE).split(b"\1")
    if len(outlines) != len(texts):
        outlines = [text.encode(errors="replace") for text in texts]
    places = {outline: at for at, outline in enumerate(dict.fromkeys(outlines))}
    return np.fromiter(map(places.__getitem__, outlines), np.int64, len(outlines)), [text.decode() for text in places]


def is_number(cell: object) -> bool:
    """Whether a cell holds a number under either decimal mark."""
    return _shape(cell) is not None if isinstance(cell, str) else isinstance(cell, Real)


def rescaled(values: FloatArray, power: int) -> FloatArray:
    """``values`` times a power of ten, exactly as if they had been typed so: 2.7% is the float 0.027."""
    distinct, codes = np.unique(values, return_inverse=True)
    return np.array([float(Decimal(repr(value)).scaleb(power)) for value in distinct.tolist()], dtype=float)[codes]


class NumberCells:
    """A column's cells, read as numbers under either decimal mark.

    Cells are grouped by shape ("9.999,99 €"), so that a million of them need only a few patterns matched.
    """

    def __init__(self, cells: Cells | Sequence[object]) -> None:
        distinct = np.asarray(cells, dtype=object)
        all_text = pd.api.types.infer_dtype(distinct, skipna=False) == "string"
        # Only text that repeats is worth merging. Typed cells never are: Python holds TRUE equal to 1.
        if all_text and 2 * len(set(distinct[:_SAMPLE].tolist())) < _SAMPLE:
            self._codes, distinct = pd.factorize(distinct)
        else:
            self._codes = np.arange(len(distinct))
        written = np.full(len(distinct), True) if all_text else np.array([isinstance(c, str) for c in distinct], bool)
        self._distinct = distinct
        self._typed = np.full(len(distinct), np.nan)
        self._typed[~written] = [
            cell if type(cell) in (float, int) or (isinstance(cell, Real) and not isinstance(cell, bool)) else np.nan
            for cell in distinct[~written]
        ]
        self._blank = np.zeros(len(distinct), dtype=bool)
        self._groups: list[tuple[_Shape, np.ndarray]] = []
        places = np.flatnonzero(written)
        kinds, patterns = _outlines(distinct[places].tolist())
        members = np.split(places[np.argsort(kinds, kind="stable")], np.cumsum(np.bincount(kinds)))
        for pattern, group in zip(patterns, members, strict=False):
            if shape := _shape(pattern):
                self._groups.append((shape, group))
            else:
                self._blank[group] = is_blank(pattern)

    def _where(self, groups: list[np.ndarray]) -> BoolArray:
        chosen = np.zeros(len(self._distinct), dtype=bool)
        for group in groups:
            chosen[group] = True
        return chosen[self._codes]

    @property
    def blank(self) -> BoolArray:
        return self._blank[self._codes]

    @property
    def scaled(self) -> BoolArray:
        """The cells with a percent or per-mille sign."""
        return self._where([group for shape, group in self._groups if shape.scale])

    def needing(self, mark: str) -> BoolArray:
        """The cells that are numbers only if ``mark`` is the decimal mark."""
        return self._where([group for shape, group in self._groups if shape.marks == (mark,)])

    def doubtful(self, separator: str) -> BoolArray:
        """The cells like 1.234, whose one ``separator`` could mark decimals or thousands."""
        return self._where([g for shape, g in self._groups if len(shape.marks) == 2 and shape.separator == separator])

    def currencies(self) -> dict[str, BoolArray]:
        """The cells that carry each currency sign."""
        signs = sorted({shape.currency for shape, _ in self._groups} - {""})
        return {sign: self._where([g for shape, g in self._groups if shape.currency == sign]) for sign in signs}

    def values(self, mark: str) -> FloatArray:
        """The numbers under a decimal mark, with NaN for blanks and for what is no finite number."""
        values = self._typed.copy()
        for shape, group in self._groups:
            if mark not in shape.marks:
                continue
            digits, power = shape.digits, shape.power
            cells = self._distinct[group].tolist()
            if power.start < power.stop:
                cells = [cell[digits] + cell[power] for cell in cells]
            elif digits != slice(0, len(cells[0])):
                cells = [cell[digits] for cell in cells]
            plain = "\1".join(cells).encode("ascii", "ignore").translate(_TO_POINT, _GROUPING[mark])
            numbers = np.fromiter(map(float, plain.split(b"\1")), float, len(cells))
            numbers = rescaled(numbers, shape.scale) if shape.scale else numbers
            values[group] = 0.0 - numbers if shape.negative else numbers
        return np.where(np.isfinite(values), values, np.nan)[self._codes]
