"""What the tables of a deal file share."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, TypeAlias, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from indices.errors import InputError
from indices.files.format import FileFormat
from indices.files.sources import checksum, resolve_path

_T = TypeVar("_T")

Span: TypeAlias = Annotated[list[int], Field(min_length=2, max_length=2)]
"""The two ends of a range, both included."""


class Section(BaseModel):
    """A table of the deal file. It checks keys and types; the objects built from it check the values."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)

    def given(self, *leave_out: str) -> dict[str, Any]:
        """The keys that have a value, less some, as arguments for what this table builds."""
        return {key: value for key, value in self if value is not None and key not in leave_out}

    def refuse(self, keys: str, reason: str) -> None:
        """Refuse any of the space-separated ``keys`` that the user gave, as having no effect for a ``reason``."""
        for key in keys.split():
            if key in self.model_fields_set and getattr(self, key) is not None:
                name = type(self).model_fields[key].alias or key
                raise InputError(f"{name} has no effect {reason}. Remove it.")

    def require(self, keys: str, subject: str) -> None:
        """Insist on the space-separated ``keys``, which a ``subject`` needs."""
        if missing := [key for key in keys.split() if getattr(self, key) is None]:
            raise InputError(f"{subject} needs {' and '.join(missing)}. Add {'them' if missing[1:] else 'it'}.")

    def one_of(self, keys: str) -> str:
        """The one of the space-separated ``keys`` that is given."""
        given = [key for key in keys.split() if getattr(self, key) is not None]
        if len(given) != 1:
            fault = f"{' and '.join(given)} contradict each other. " if given else ""
            raise InputError(f"{fault}Give exactly one of: {', '.join(keys.split())}.")
        return given[0]


class Format(Section):
    """How to read a file, where it leaves that open. The keys are those of ``FileFormat``."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    century: int | None = None
    sex_codes: dict[str, str] | None = None
    sheet: str | int | None = None
    member: str | None = None
    header_row: int | None = None
    columns: dict[str, str] | None = None
    units: dict[str, str] | None = None
    measure: str | None = None
    exposure_kind: str | None = None


def file_format(given: Format | None) -> FileFormat | None:
    return None if given is None else FileFormat(**given.given())


def span(given: list[int] | None) -> tuple[int, int] | None:
    return None if given is None else (given[0], given[1])


@dataclass
class Inputs:
    """The files that a deal names, relative to its ``folder``, with the checksum of each that was read."""

    folder: Path
    checksums: dict[str, str] = field(default_factory=dict)
    _built: dict[str, Any] = field(default_factory=dict)

    def path(self, written: str) -> Path:
        path = resolve_path(written, self.folder)
        if written not in self.checksums:
            self.checksums[written] = checksum(path)
        return path

    def once(self, build: Callable[[], _T], *depends_on: object) -> _T:
        """Build a thing once for equal tables, so that a sweep reads each file once and equal books are one."""
        key = repr(depends_on)
        if key not in self._built:
            self._built[key] = build()
        built: _T = self._built[key]
        return built


@contextmanager
def within(place: str) -> Iterator[None]:
    """Say where in the deal any bad input lies."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
