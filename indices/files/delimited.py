"""Text files: finding the delimiter, and splitting the lines into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from indices.conventions import IntArray
from indices.errors import InputError
from indices.files import limits
from indices.files.cells import CellGrid, Cells
from indices.files.format import FileFormat
from indices.files.sources import decode

_SEP_LINE = re.compile(r'"?sep=([^"\n])"?[,;\t]*(?=\n|\Z)', re.I)
_QUOTED = re.compile(r'"[^"]*"')
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
_BLOCK = 500
_REGULAR_BLOCK = 20_000
_LARGE = 100_000


def text_grid(content: bytes, name: str, format: FileFormat) -> CellGrid:
    """The cells of a CSV, TSV or space-aligned file. Rows count as in a spreadsheet: a quoted break starts none."""
    text, encoding = decode(content, name, format.encoding)
    if re.match(r"\s*(<[?!a-z]|%PDF|\{\s*\"|\[\s*\{)", text[:1000], re.I):
        raise InputError(f"{name} is a web page, XML, JSON or PDF, not a table. Save the table as CSV or xlsx.")
    limits.check_size(name, text.count("\n") - 1, 1)
    delimiter = {"tab": "\t", "space": " "}.get(format.delimiter or "", format.delimiter)
    if stated := _SEP_LINE.match(text):
        delimiter, text = delimiter or stated[1], text[stated.end() :]
    delimiter = delimiter or _find_delimiter(text[:200_000])
    plain = text.encode()
    del text
    widths = _widths(plain, delimiter) if delimiter in ",;\t|" and len(plain) > _LARGE else None
    if widths is None:
        cells, widths = _pack(_records(plain, delimiter, name), name)
    else:
        cells = _regular_cells(plain, delimiter, widths, name)
    guessed = encoding == "cp1252" and format.encoding is None
    notes = ("The file is not UTF-8, and was read as Windows-1252.",) if guessed else ()
    return CellGrid(name, cells, np.arange(1, len(cells) + 1), delimiter=delimiter, widths=widths, notes=notes)


def _find_delimiter(start: str) -> str:
    """The mark that splits the most lines into the same number of cells."""
    lines = [line for line in _QUOTED.sub("x", start).split("\n") if line.strip()][:300]

    def agreeing(counts: list[int]) -> int:
        return max(Counter(count for count in counts if count).values(), default=0)

    scores = {mark: agreeing([line.count(mark) for line in lines]) for mark in "\t;|"}
    scores[","] = agreeing(list(map(_delimiting_commas, lines)))
    best = max(scores, key=scores.__getitem__)
    aligned = [line for line in lines if re.search(r"\d +[\d.]", line)]
    return " " if agreeing([len(line.split()) - 1 for line in aligned]) > 2 * scores[best] else best


def _delimiting_commas(line: str) -> int:
    """Beside another delimiter, a comma between digits belongs to a number, unless there are too many for that."""
    others, commas = sum(map(line.count, "\t;|")), line.count(",")
    return commas - len(_DECIMAL_COMMA.findall(line)) if others and commas <= others + 1 else commas


def _widths(content: bytes, delimiter: str) -> IntArray | None:
    """The number of cells in each line, if all quotation marks enclose whole cells that stay on one line."""
    characters = np.frombuffer(content if content.endswith(b"\n") else content + b"\n", dtype=np.uint8)
    ends, marks = (np.flatnonzero(characters == ord(sign)) for sign in ("\n", delimiter))
    if b'"' in content:
        quotes = np.flatnonzero(characters == ord('"'))
        if np.any(np.searchsorted(quotes, ends) % 2):
            return None
        outside = np.concatenate([characters[quotes[::2] - 1], characters[quotes[1::2] + 1]])
        if not np.isin(outside, list(f'\n"{delimiter}'.encode())).all():
            return None
        marks = marks[np.searchsorted(quotes, marks) % 2 == 0]
    return np.asarray(np.diff(np.searchsorted(marks, ends), prepend=0) + (np.diff(ends, prepend=-1) > 1))


def _regular_cells(content: bytes, delimiter: str, widths: IntArray, name: str) -> Cells:
    """The same cells as the general way gives, in half the time."""
    width = max(int(widths.max()), 1)
    limits.check_size(name, len(widths), width)
    # pandas needs the first line to be the widest.
    lines = io.BytesIO(delimiter.join(map(str, range(width))).encode() + b"\n" + content)
    blocks = pd.read_csv(
        lines,
        sep=delimiter,
        dtype=object,
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=True,
        chunksize=_REGULAR_BLOCK,
    )
    return np.concatenate([block.to_numpy(dtype=object) for block in blocks])


def _records(content: bytes, delimiter: str, name: str) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="\n")
    if delimiter == " ":
        yield from (_aligned_cells(line) if '"' in line else line.split() for line in lines)
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    done = 0
    try:
        for record in reader:
            if reader.line_num > done + 1 and _swallows_rows(record, delimiter):
                raise csv.Error
            done = reader.line_num
            yield record
    except csv.Error:
        raise InputError(
            f"{name}, line {done + 1}: a cell runs on, most likely because a quotation mark is not closed. "
            "Close it or remove it."
        ) from None


def _aligned_cells(line: str) -> list[str]:
    return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]


def _swallows_rows(record: list[str], delimiter: str) -> bool:
    """Whether a cell with line breaks holds what look like whole rows, and so follows a stray quotation mark."""
    needed = max(len(record) - 1, 2 if delimiter == "," else 1)
    return any(
        line.count(delimiter) >= needed and re.search(rf"\d{re.escape(delimiter)}\S|{re.escape(delimiter)}\d", line)
        for cell in record
        for line in cell.split("\n")[1:]
    )


def _pack(records: Iterator[list[str]], name: str) -> tuple[Cells, IntArray]:
    blocks: list[Cells] = []
    widths: list[int] = []
    width = 0
    while block := list(islice(records, _BLOCK)):
        lengths = list(map(len, block))
        widths += lengths
        width = max(width, *lengths)
        limits.check_size(name, len(widths), width)
        if min(lengths) < width:
            block = [record + [""] * (width - len(record)) for record in block]
        # Equal cells share one string, which halves the memory of a large file.
        codes, distinct = pd.factorize(np.array(block, dtype=object).ravel())
        blocks.append(distinct[codes].reshape(len(block), width))
    cells = np.full((len(widths), width), "", dtype=object)
    for number, packed in enumerate(blocks):
        cells[number * _BLOCK : number * _BLOCK + len(packed), : packed.shape[1]] = packed
    return cells, np.array(widths, dtype=np.int64)
