"""What the tables of a deal file share."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields, is_dataclass
from enum import Enum
from functools import reduce
from inspect import cleandoc, getdoc, signature
from operator import or_
from pathlib import Path
from types import GenericAlias, UnionType
from typing import Annotated, Any, TypeAlias, TypeVar, Union, get_args, get_origin, get_type_hints

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError, create_model

from indices.errors import InputError, remembered
from indices.extensions import installed, named
from indices.files.format import FileFormat
from indices.files.sources import checksum, resolve_path
from indices.results import plain

_T = TypeVar("_T")
_S = TypeVar("_S", bound="Section")

Span: TypeAlias = Annotated[list[int], Field(min_length=2, max_length=2)]
"""The two ends of a range, both included."""


class Section(BaseModel):
    """A table of the deal file. It checks keys and types; the objects built from it check the values.

    The ``Args`` of a table, of its bases and of what it builds describe its keys in docs/deal-keys.md.

    Args:
        format: How to read the file, where it leaves that open.
        made_up: Labels this input as made up in every result.
    """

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


def terms_of(source: Callable[..., Any], *leave_out: str) -> Callable[[type[_S]], type[_S]]:
    """Give a table one key for each argument of the class or function that it builds, with its type and default.

    A key that the table declares itself stays as it is.
    """

    def extend(table: type[_S]) -> type[_S]:
        hints, keys = get_type_hints(source), dict[str, Any]()
        declared = fields(source) if is_dataclass(source) else ()
        factories = {each.name: each.default_factory for each in declared if each.default_factory is not MISSING}
        for name, argument in signature(source).parameters.items():
            if name not in (*leave_out, *table.model_fields):
                default = factories[name]() if name in factories else argument.default
                default = ... if default is argument.empty else plain(default)
                keys[name] = _in_a_file(hints[name]), default
        doc = "\n\n".join(filter(None, (getdoc(source), cleandoc(table.__doc__ or ""))))
        return create_model(table.__name__, __base__=table, __module__=table.__module__, __doc__=doc, **keys)

    return extend


def check_installed(group: str, name: str, terms: Mapping[str, Any]) -> None:
    """Check the types of the terms that a deal file passes to an installed class. Built-in ones check their own."""
    hints = get_type_hints(named(group, "extension", name, {}, object)) if terms and name in installed(group) else {}
    for key in (key for key in terms if key in hints):
        try:
            TypeAdapter(_in_a_file(hints[key])).validate_python(terms[key], strict=True)
        except ValidationError as error:
            raise InputError(f"{key} of {name} is {terms[key]!r}. {error.errors()[0]['msg']}.") from None


def _in_a_file(kind: Any) -> Any:
    """The form that a Python type takes in a deal file."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        forms = [_in_a_file(part) for part in parts if not (is_dataclass(part) and str in parts)]
        return reduce(or_, forms)
    if origin is tuple and Ellipsis not in parts:
        return Annotated[list[parts[0]], Field(min_length=len(parts), max_length=len(parts))]  # type: ignore[valid-type]
    if origin in (list, tuple, Sequence):
        return GenericAlias(list, _in_a_file(parts[0]))
    if origin in (dict, Mapping):
        return GenericAlias(dict, tuple(map(_in_a_file, parts)))
    return str if isinstance(kind, type) and issubclass(kind, Enum) else kind


@terms_of(FileFormat)
class Format(Section):
    """How to read a file, where it leaves that open."""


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
    _files: dict[str, Path] = field(default_factory=dict)

    def path(self, written: str, limit: int | None = None) -> Path:
        path = resolve_path(written, self.folder)
        if written not in self.checksums:
            self.checksums[written], self._files[written] = checksum(path, limit), path
        return path

    def copy(self) -> Inputs:
        """The same files and all that was built from them, to which another deal can add."""
        return Inputs(self.folder, dict(self.checksums), dict(self._built), dict(self._files))

    def unchanged(self) -> bool:
        """Whether every file is still as it was read."""
        return all(path.is_file() and checksum(path) == self.checksums[name] for name, path in self._files.items())

    def once(self, build: Callable[[], _T], *depends_on: object) -> _T:
        """Build a thing once for equal tables, so that a sweep reads each file once and equal books are one."""
        return remembered(self._built, repr(depends_on), build)
