"""Printing. Results go to standard output and all else to standard error; users' text is never markup."""

import errno
import io
import json
import os
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO


class Guarded:
    """A stream that keeps its first ``fault`` and drops what follows, so that a command still writes its files."""

    def __init__(self, stream: TextIO | None) -> None:
        self._closed = stream is None
        self._stream = io.StringIO() if stream is None else stream
        self.fault: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        if self._closed and text:
            self.fault = OSError(errno.EBADF, "it is closed")
        self._attempt("write", text)
        return len(text)

    def flush(self) -> None:
        self._attempt("flush")

    def _attempt(self, method: str, *arguments: str) -> None:
        if self.fault is not None:
            return
        try:
            getattr(self._stream, method)(*arguments)
        except OSError as error:
            self.fault = error
            # Python flushes the stream once more as it exits, and would report the same fault as its own.
            with suppress(OSError), open(os.devnull, "w") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())


COLUMNS = 100
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def _harmless(text: str) -> str:
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def _encodable(text: str) -> str:
    encoding = sys.stdout.encoding or "utf-8"
    text = text if "±".encode(encoding, "ignore") else text.replace("±", "+/-")
    return _harmless(text).encode(encoding, "replace").decode(encoding)


def complain(text: str) -> None:
    """A warning, an error or a note of progress."""
    print(_harmless(text), file=sys.stderr)


def say(text: str = "") -> None:
    """A paragraph of the result."""
    width = min(shutil.get_terminal_size().columns, COLUMNS) if sys.stdout.isatty() else COLUMNS
    for line in _encodable(text).split("\n"):
        print(textwrap.fill(line, width, break_long_words=False, break_on_hyphens=False))


def show_json(result: object) -> None:
    from indices.results import plain

    print(json.dumps(plain(result), indent=1, allow_nan=False))


def write(folder: Path, files: Mapping[str, bytes | str]) -> None:
    """Write all of the files or none, and say so."""
    from indices.files.writing import write_files

    complain(f"Wrote {', '.join(path.name for path in write_files(folder, files))} to {folder}.")


def write_result(folder: Path, name: str, result: object, files: Mapping[str, bytes | str]) -> None:
    """The result as NAME.json beside its tables and charts, all or none of them."""
    from indices.results import plain

    write(folder, {f"{name}.json": json.dumps(plain(result), indent=1, allow_nan=False), **files})


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> None:
    """A table whose first ``text_columns`` are set left and the rest right. No figure is ever cut short."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for position, name in enumerate(header):
        table.add_column(Text(_encodable(name)), justify="left" if position < text_columns else "right", no_wrap=True)
    for row in rows:
        table.add_row(*(Text(_encodable(str(cell))) for cell in row))
    Console(width=1000).print(table)
