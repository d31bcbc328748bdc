"""Pydantic's complaints about a deal, in the user's terms."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import Any, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from hedging.deal.overrides import entry_name
from hedging.deal.section import Section
from indices.errors import unknown
from indices.extensions import installed

_SHOWN = 20
_WANTED = {
    "float": "a number, as a decimal and without quotes",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text in quotes",
    "date": "a date such as 2030-12-31",
    "list": "a list in square brackets",
    "tuple": "a list in square brackets",
    "dict": "a table",
    "model": "a table",
}


def describe(error: ValidationError, root: type[Section], tables: Any) -> str:
    """One line for each key at fault."""
    by_key: dict[tuple[str, ...], list[ErrorDetails]] = {}
    for fault in error.errors():
        by_key.setdefault(_key(fault, tables), []).append(fault)
    # A value that may take several forms fails them all. The form that got furthest is the one that was meant.
    deepest = [key for key in by_key if not any(other != key and other[: len(key)] == key for other in by_key)]
    lines = [_line(key, by_key[key], root) for key in deepest]
    more = [f"... and {len(lines) - _SHOWN} more."] if len(lines) > _SHOWN else []
    return "\n  ".join(([""] if len(lines) > 1 else []) + lines[:_SHOWN] + more)


def _key(fault: ErrorDetails, value: Any) -> tuple[str, ...]:
    """The fault's place in the file, without the names that pydantic gives to the forms of a value."""
    key = []
    for part in fault["loc"]:
        if isinstance(value, list) and isinstance(part, int) and part < len(value):
            key.append(entry_name(value[part], part))
            value = value[part]
        elif isinstance(value, dict) and part in value and part != value.get("type"):
            key.append(str(part))
            value = value[part]
    return (*key, str(fault["loc"][-1])) if fault["type"] == "missing" else tuple(key)


def _line(key: tuple[str, ...], faults: Sequence[ErrorDetails], root: type[Section]) -> str:
    name, fault = ".".join(key), faults[0]
    match fault["type"]:
        case "extra_forbidden":
            place = f" in {'.'.join(key[:-1])}:" if key[1:] else ""
            return str(unknown(f"key{place}", key[-1], _known_keys(root, fault["loc"][:-1])))
        case "missing":
            return f"{name} is missing. Add it."
        case "union_tag_not_found":
            return f'{name} has no type. Add one, such as type = "q-forward".'
        case "union_tag_invalid":
            tags = fault["ctx"]["expected_tags"].replace("'", "").split(", ")
            return str(
                unknown(f"type of {name}:", fault["ctx"]["tag"], dict.fromkeys([*tags, *installed("contracts")]))
            )
    wanted = ", or ".join(dict.fromkeys(_wanted(fault) for fault in faults))
    if fault["loc"][-1] == "[key]":
        return f"{name}: the key must be a number, and in quotes if it has a decimal point."
    if isinstance(fault["input"], dict) and key[-1].isdecimal():
        wanted += '. A key with a decimal point needs quotes, as in "0.5" = 0.02'
    shown = json.dumps(fault["input"], ensure_ascii=False, default=str)
    return f"{name} is {shown if len(shown) < 60 else shown[:56] + ' ...'}; give {wanted}."


def _wanted(fault: ErrorDetails) -> str:
    context = fault.get("ctx", {})
    match fault["type"]:
        case "literal_error" | "enum":
            return str(context["expected"]).replace("'", '"')
        case "too_short":
            return f"a list of at least {context['min_length']}"
        case "too_long":
            return f"a list of at most {context['max_length']}"
    return _WANTED.get(fault["type"].split("_")[0], f"another value ({fault['msg']})")


def _known_keys(root: type[Section], place: Sequence[int | str]) -> list[str]:
    kinds = [root]
    for part in place:
        inner = [field.annotation for kind in kinds for key, field in _fields(kind).items() if key == part]
        named = [kind for kind in kinds if part == kind.__name__ or part in _tags(kind)]
        kinds = [kind for annotation in inner for kind in _sections(annotation)] or named or kinds
    return list(dict.fromkeys(key for kind in kinds for key in _fields(kind)))


def _fields(kind: type[Section]) -> dict[str, Any]:
    return {field.alias or name: field for name, field in kind.model_fields.items()}


def _tags(kind: type[Section]) -> tuple[str, ...]:
    return get_args(kind.model_fields["type"].annotation) if "type" in kind.model_fields else ()


def _sections(annotation: Any) -> Iterator[type[Section]]:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for argument in get_args(annotation):
        yield from _sections(argument)
