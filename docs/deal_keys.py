"""Writes deal-keys.md from the declarations that check a deal file: python docs/deal_keys.py"""

import json
from datetime import date
from pathlib import Path
from typing import Annotated, Literal, get_args, get_origin

from hedging.deal.deal import DealTables
from hedging.deal.section import Section
from hedging.portfolio.file import PortfolioTables

PAGE = Path(__file__).with_name("deal-keys.md")
HEAD = """# The deal file's keys

Every key, with its form and its default. [The deal file](deal-file.md) and
[the portfolio file](portfolio.md) say what they mean.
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


def page():
    tables, lines, done = {DealTables: None, PortfolioTables: None}, [HEAD], 0
    while done < len(tables):
        table, done = list(tables)[done], done + 1
        lines += [f"## {title(table)}\n", "| key | form | default |", "|---|---|---|"]
        for name, field in table.model_fields.items():
            lines.append(f"| `{field.alias or name}` | {form(field.annotation, tables)} | {default(field)} |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
