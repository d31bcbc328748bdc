"""Changing a deal's keys from outside its file."""

import copy
import re
import tomllib
from collections.abc import Mapping
from typing import Any

from indices.errors import InputError, unknown

_PART = re.compile(r'"([^"]*)"|([^."]+)')
_KEY = re.compile(rf"(?:{_PART.pattern})(?:\.(?:{_PART.pattern}))*")


def with_changes(tables: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a deal's tables with each dotted key set, or removed if its value is None.

    An entry of a list is found by its name, or else by its position from 1.

    >>> with_changes({"hedges": [{"name": "swap", "fee": 0.04}]}, {"hedges.swap.fee": None, "simulation.seed": 2})
    {'hedges': [{'name': 'swap'}], 'simulation': {'seed': 2}}
    """
    changed = copy.deepcopy(dict(tables))
    for key, value in changes.items():
        if not _KEY.fullmatch(key):
            raise InputError(f"'{key}' is not a key of the deal. Write one such as simulation.scenarios.")
        *path, last = ("".join(part) for part in _PART.findall(key))
        holder: Any = changed
        for part in path:
            place = _place(holder, part, key)
            holder = holder[place] if isinstance(holder, list) else holder.setdefault(place, {})
        place = _place(holder, last, key)
        if value is not None:
            holder[place] = copy.deepcopy(value)
        elif isinstance(holder, list) or place in holder:
            del holder[place]
        else:
            raise InputError(f"The deal has no {key} to remove. Check the key, or give it a value.")
    return changed


def entry_name(entry: object, position: int) -> str:
    """What a key calls an entry of a list."""
    name = entry.get("name", entry.get("type")) if isinstance(entry, dict) else None
    return name if isinstance(name, str) and name else str(position + 1)


def _place(holder: object, part: str, key: str) -> Any:
    if isinstance(holder, dict):
        return part
    if not isinstance(holder, list):
        raise InputError(f"{key} cannot be set: what comes before '{part}' is the value {holder!r}. Set that whole.")
    names = [entry_name(entry, position) for position, entry in enumerate(holder)]
    if names.count(part) > 1:
        raise InputError(f"In {key}, several entries are called '{part}'. Use a position, counted from 1.")
    if part in names:
        return names.index(part)
    if part.isdecimal() and 1 <= int(part) <= len(holder):
        return int(part) - 1
    raise unknown(f"entry in {key}:", part, names)


def parse_value(text: str) -> Any:
    """A value as TOML would read it; a bare word is text, and nothing at all is None.

    >>> [parse_value(text) for text in ("0.03", "[70, 79]", "monthly", "")]
    [0.03, [70, 79], 'monthly', None]
    """
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except ValueError:
        return text.strip() or None
    return value


def parse_setting(text: str, flag: str) -> tuple[str, str]:
    """The two sides of KEY=VALUE."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{flag} is '{text}'; write KEY=VALUE, such as simulation.scenarios=2000.")
    return key.strip(), value


def parse_values(text: str) -> list[Any]:
    """Values between commas, other than commas inside brackets, braces or quotes.

    >>> parse_values("[60, 69],[70, 79]"), parse_values("cbd, m7")
    ([[60, 69], [70, 79]], ['cbd', 'm7'])
    """
    parts, depth = [""], 0
    for token in re.findall(r'"[^"]*"|.', text, re.DOTALL):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return [parse_value(part) for part in parts]
