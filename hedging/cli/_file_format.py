"""``--format KEY=VALUE``: the format settings that a reader's messages ask for."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

from indices.errors import InputError, unknown

if TYPE_CHECKING:
    from indices.files.format import FileFormat

Format = Annotated[
    list[str] | None,
    typer.Option("--format", metavar="KEY=VALUE", help="A format setting, such as decimal=, or units.rate=percent."),
]
_TABLES = ("columns", "units", "sex_codes")
_NUMBERS = ("century", "header_row")


def file_format(settings: list[str] | None) -> FileFormat:
    """A table's entry is written with a dot: ``columns.term=Laufzeit``."""
    from indices.files.format import FileFormat

    given: dict[str, Any] = {}
    for text in settings or ():
        path, equals, value = text.partition("=")
        name, _, entry = path.strip().partition(".")
        if name not in vars(FileFormat()):
            raise unknown("format setting", name, vars(FileFormat()))
        if not equals or bool(entry) != (name in _TABLES):
            raise InputError(f"--format is '{text}'; write {name}{'.NAME' * (name in _TABLES)}=VALUE.")
        place, key = (given.setdefault(name, {}), entry) if entry else (given, name)
        if key in place:
            raise InputError(f"--format gives {path} twice. Keep one.")
        place[key] = int(value) if name in _NUMBERS and value.isdecimal() else value
    return FileFormat(**given)
