"""Every public class and method says what it takes and raises, and every key of a deal what it means."""

import importlib
import inspect
import pkgutil
import re
from enum import Enum
from pathlib import Path

import hedging

DOCS = Path(__file__).parents[2] / "docs"
INTERNAL = {line for line in (DOCS / "internal-methods.txt").read_text(encoding="utf-8").splitlines() if line[0] != "#"}
FOLDERS = [f"hedging.{found.name}" for found in pkgutil.iter_modules(hedging.__path__) if found.ispkg]
PUBLIC = [
    getattr(module, name) for module in (hedging, *map(importlib.import_module, FOLDERS)) for name in module.__all__
]
CLASSES = {each for each in PUBLIC if inspect.isclass(each) and not issubclass(each, Enum)}
METHODS = {
    method.__qualname__: method
    for owner in CLASSES
    for name, method in inspect.getmembers(owner, inspect.isroutine)
    if name[0] != "_" and method.__module__.startswith("hedging")
}


def lacking(described, body):
    """The arguments that a docstring leaves out, and "Raises" if ``body`` checks them and it does not say so."""
    parts = [name for name in inspect.signature(described).parameters if name != "self" and name[0] != "_"]
    if parts and body and re.search(r"\braise |check_|choice\(", inspect.getsource(body)):
        parts.append("Raises")
    doc = inspect.getdoc(described) or ""
    return [f"{described.__qualname__}: {part}" for part in parts if not re.search(rf"^ *{part}:", doc, re.MULTILINE)]


def test_every_public_class_documents_each_argument_and_what_it_raises():
    assert sorted(gap for each in CLASSES for gap in lacking(each, getattr(each, "__post_init__", None))) == []


def test_every_public_method_documents_each_argument_and_what_it_raises():
    gaps = [gap for name, method in METHODS.items() if name not in INTERNAL for gap in lacking(method, method)]
    assert sorted(gaps) == [], "Document them. List a method that users do not need in docs/internal-methods.txt."


def test_every_method_that_is_listed_as_internal_exists():
    assert INTERNAL - METHODS.keys() == set()


def test_every_key_of_a_deal_has_a_meaning():
    rows = (DOCS / "deal-keys.md").read_text(encoding="utf-8").splitlines()
    assert [row for row in rows if row.endswith("|  |")] == [], "Describe each under Args, and run docs/deal_keys.py."
