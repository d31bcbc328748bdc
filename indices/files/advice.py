"""An error that carries the format settings or arguments which would settle it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from indices.errors import InputError
from indices.files.format import FileFormat, setting

_SHOWN = 4


class SettingNeeded(InputError):
    """A file leaves something open. Each of ``suggestions`` is one answer, as arguments of ``FileFormat``."""

    suggestions: Sequence[Mapping[str, Any]] = ()

    def formats(self, given: FileFormat | None = None) -> list[FileFormat]:
        """The ``given`` settings with each suggestion added in turn."""
        start = given or FileFormat()

        def merged(name: str, value: Any) -> Any:
            return getattr(start, name) | value if isinstance(value, dict) else value

        return [replace(start, **{name: merged(name, to) for name, to in each.items()}) for each in self.suggestions]


class ArgumentNeeded(InputError):
    """A file leaves something open. Each of ``suggestions`` is one answer, as arguments of the reader itself."""

    suggestions: Sequence[Mapping[str, Any]] = ()


def needs_argument(message: str, name: str, values: Sequence[Any]) -> ArgumentNeeded:
    """The error whose ``message`` asks for the reader's argument ``name``."""
    error = ArgumentNeeded(message)
    error.suggestions = [{name: value} for value in values]
    return error


def needs(message: str, name: str, values: Sequence[Any], after: str = "") -> SettingNeeded:
    """The error that ends ``message`` with the setting ``name`` and the ``values`` that it could take.

    >>> print(needs("It has two sheets. Give", "sheet", ["A", "B"]))
    It has two sheets. Give the format setting sheet = "A" or "B".
    """
    shown = " or ".join(map(_toml, values[:_SHOWN])) + (", and so on" if len(values) > _SHOWN else "")
    error = SettingNeeded(f"{message} {setting(f'{name} = {shown}')}{after}.")
    error.suggestions = [{name: value} for value in values]
    return error


def _toml(value: Any) -> str:
    if not isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False)
    pairs = (f"{name if name.isidentifier() else _toml(name)} = {_toml(entry)}" for name, entry in value.items())
    return f"{{{', '.join(pairs)}}}"


def several_sheets(file: str, sheets: Sequence[str | None]) -> SettingNeeded:
    """The error for a workbook with more than one table that fits."""
    names = list(dict.fromkeys(sheets))
    listed = ", ".join(map(repr, names[:12])) + (f" and {len(names) - 12} more" if len(names) > 12 else "")
    return needs(f"{file} has such a table on several sheets: {listed}. Name one in", "sheet", names)
