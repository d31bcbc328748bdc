"""What must not leave the user's desk: the contents of a file's rows, and the folders of their machine."""

import re
from collections.abc import Callable, Iterable
from pathlib import PureWindowsPath
from typing import Any

WITHHELD = "(contents withheld)"
FEWEST_LIVES = 5
"""A total over fewer lives would come close to stating a member's own pension."""

_ABOUT_A_ROW = re.compile(r"\brow \d", re.IGNORECASE)
_QUOTED = re.compile(r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")(?!\w)""")
# Control characters, lone surrogates, and the marks that reverse the direction of the text after them.
_UNSHOWABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\u202a-\u202e\u2066-\u2069\ufffe\uffff]")


def without_cells(remarks: Any, is_note: bool = False) -> Any:
    """JSON values whose notes and warnings no longer quote a row, which may be a member's.

    >>> without_cells({"notes": ["Row 9 was passed over as a note: 'A. Example 1950-02-03'."]})
    {'notes': ['Row 9 was passed over as a note: (contents withheld).']}
    """
    if isinstance(remarks, dict):
        return {key: without_cells(part, key in ("notes", "warnings", "text")) for key, part in remarks.items()}
    if isinstance(remarks, list | tuple):
        return [without_cells(part, is_note) for part in remarks]
    if is_note and isinstance(remarks, str) and _ABOUT_A_ROW.search(remarks):
        return _QUOTED.sub(WITHHELD, remarks)
    return remarks


def showable(text: str) -> str:
    """Text with each character that a page, a chart or a cell cannot show written as its escape."""
    return _UNSHOWABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def without_folders(paths: Iterable[str]) -> Callable[[str], str]:
    """A function that makes text showable, and cuts each of these paths in it down to the file's name."""
    names = {
        path: PureWindowsPath(path).name for path in sorted(paths, key=len, reverse=True) if "/" in path or "\\" in path
    }

    def public(text: str) -> str:
        for path, name in names.items():
            text = text.replace(path, name)
        return showable(text)

    return public
