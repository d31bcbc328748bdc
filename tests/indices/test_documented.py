"""Every public class of ``indices`` explains its arguments, its attributes and its methods' arguments."""

import dataclasses
import inspect
import re
from enum import Enum
from functools import cached_property

import pytest

import indices

FOLDERS = [found for name in indices.__all__ if inspect.ismodule(found := getattr(indices, name))]
EXPORTED = {getattr(module, name) for module in (indices, *FOLDERS) for name in module.__all__}
CLASSES = {each for each in EXPORTED if inspect.isclass(each)}


def members(kind, test):
    """The public members that the library defines, less its own workings and the charts that take only axes."""
    return {
        name: member
        for name, member in inspect.getmembers(kind, test)
        if not name.startswith("_")
        and not (name.startswith("plot") and set(arguments(member)) <= {"ax"})
        and any(name in vars(base) for base in kind.__mro__ if base.__module__.startswith("indices"))
        and ":meta private:" not in (inspect.getdoc(member) or "")
    }


def results():
    """What public functions and methods return, unless an exported base class speaks for it."""
    calls = [each for each in EXPORTED if inspect.isfunction(each)]
    calls += [method for kind in CLASSES for method in members(kind, inspect.isfunction).values()]
    returned = ((call, call.__annotations__.get("return")) for call in calls)
    named = (call.__globals__.get(kind) if isinstance(kind, str) else kind for call, kind in returned)
    own = (kind for kind in named if inspect.isclass(kind) and kind.__module__.startswith("indices"))
    return {kind for kind in own if not issubclass(kind, tuple(CLASSES))}


def unexplained(thing, names):
    text = inspect.getdoc(thing) or ""
    return [name for name in names if not re.search(rf"^ +\**(\w+, )*{name}(, \w+)*: \S", text, re.MULTILINE)]


def arguments(call):
    return [name for name in inspect.signature(call).parameters if name != "self" and not name.startswith("_")]


def refuses(call):
    """Whether a method checks its arguments itself."""
    used = call.__code__.co_names
    return arguments(call) and any(re.match("InputError|unknown|choice|held_sex|check_", name) for name in used)


ALL = sorted(CLASSES | results(), key=lambda kind: kind.__name__)


def test_the_results_are_found():
    assert {"Annuity", "Backtest", "IndexHistory"} <= {kind.__name__ for kind in ALL}


@pytest.mark.parametrize("kind", [kind for kind in ALL if not issubclass(kind, Exception | Warning)])
def test_a_class_explains_its_arguments_and_what_it_raises(kind):
    assert unexplained(kind, kind.__members__ if issubclass(kind, Enum) else arguments(kind)) == []
    checks = hasattr(kind, "__post_init__") or (not dataclasses.is_dataclass(kind) and "__init__" in vars(kind))
    if checks and not issubclass(kind, Enum):
        assert unexplained(kind, ["InputError"]) == []


@pytest.mark.parametrize("kind", ALL)
def test_a_class_explains_its_properties_and_methods(kind):
    properties = members(kind, lambda member: isinstance(member, property | cached_property))
    methods = members(kind, lambda member: inspect.isfunction(member) or inspect.ismethod(member))
    lacking = [name for name, member in (properties | methods).items() if not inspect.getdoc(member)]
    lacking += [f"{name}({each})" for name, call in methods.items() for each in unexplained(call, arguments(call))]
    lacking += [
        f"{name} raises" for name, call in methods.items() if refuses(call) and unexplained(call, ["InputError"])
    ]
    assert lacking == []
