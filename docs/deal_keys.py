"""Writes deal-keys.md from the declarations that check a deal file: python docs/deal_keys.py"""

import json
import re
from datetime import date
from inspect import cleandoc
from pathlib import Path
from typing import Annotated, Literal, get_args, get_origin

from hedging.deal.deal import DealTables
from hedging.deal.section import Section
from hedging.portfolio.file import PortfolioTables

PAGE = Path(__file__).with_name("deal-keys.md")
HEAD = """# The deal file's keys

Every key of [a deal file](deal-file.md) and of [a portfolio file](portfolio.md). Rates are decimals, never percent.
`docs/deal_keys.py` writes this page from the code.
"""
WORDS = {float: "number", int: "whole number", bool: "true or false", str: "text", date: "date"}


def form(kind, tables):
    """A type in words. Tables that it holds are added to ``tables``."""
    origin, parts = get_origin(kind), get_args(kind)
    if isinstance(kind, type) and issubclass(kind, Section):
        tables.setdefault(kind)
        return f"[{title(kind)}](#{title(kind).lower()})"
    if origin is Annotated:
        return form(parts[0], tables)
    if origin is Literal:
        return " or ".join(f'`"{part}"`' for part in parts)
    if origin in (list, dict):
        inner = form(parts[-1], tables)
        return f"{'list' if origin is list else 'table'} of {f'({inner})' if ' or ' in inner else inner}"
    if parts:
        return " or ".join(dict.fromkeys(form(part, tables) for part in parts if part is not type(None)))
    return WORDS.get(kind, "any value")


def title(table):
    return table.__name__.removesuffix("Section").removesuffix("Tables")


def default(field):
    if field.is_required():
        return "required"
    return "" if field.default_factory or field.default in (None, [], {}) else f"`{json.dumps(field.default)}`"


def meanings(table):
    """By key, the text under ``Args`` or ``Attributes`` in the docstrings of a table and its bases. The last wins."""
    docs = "\n\n".join(cleandoc(base.__doc__ or "") for base in reversed(table.__mro__) if issubclass(base, Section))
    entries = "".join(re.findall(r"^(?:Args|Attributes):\n((?: {4}.*\n)+)", docs + "\n", re.MULTILINE))
    found = re.findall(r"^ {4}(\w+): (.*(?:\n {8}.*)*)", entries, re.MULTILINE)
    return {key: " ".join(text.split()).replace("``", "`") for key, text in found}


def page():
    tables, lines, done = {DealTables: None, PortfolioTables: None}, [HEAD], 0
    while done < len(tables):
        table, done = list(tables)[done], done + 1
        lines += [f"## {title(table)}\n", "| key | form | default | meaning |", "|---|---|---|---|"]
        for name, field in table.model_fields.items():
            key = field.alias or name
            cells = f"`{key}`", form(field.annotation, tables), default(field), meanings(table).get(key, "")
            lines.append(f"| {' | '.join(cells)} |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
