"""What a release offered and stored keeps working. Never edit a release's folder; add one for each new release.

To list today's API for such a folder: python tests/released/test_promises.py > api.txt
"""

import importlib
import inspect
import json
import pkgutil
from pathlib import Path

import pytest
import typer

import hedging
import indices
from hedging.cli import _application
from hedging.deal.deal import DealTables
from hedging.deal.faults import _fields, _sections
from hedging.portfolio.file import PortfolioTables

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/api.txt"))


def python_names():
    for package in (hedging, indices):
        folders = [
            f"{package.__name__}.{found.name}" for found in pkgutil.iter_modules(package.__path__) if found.ispkg
        ]
        for module in map(importlib.import_module, [package.__name__, *folders]):
            for name in module.__all__:
                found = getattr(module, name)
                described = inspect.isfunction(found) or hasattr(found, "__dataclass_fields__")
                arguments = (
                    [each for each in inspect.signature(found).parameters if each[0] != "_"] if described else []
                )
                yield [f"{module.__name__}.{name}", *arguments]


def commands():
    for name, command in typer.main.get_command(_application()).commands.items():
        yield [f"longevity-{name}", *(flag for each in command.params for flag in each.opts if flag.startswith("--"))]


def deal_tables(kind=DealTables, path="deal"):
    yield [path, *_fields(kind)]
    for key, field in _fields(kind).items():
        for inner in _sections(field.annotation):
            yield from deal_tables(inner, f"{path}.{key}")


def api():
    """Each public name, command and table of a deal or a portfolio, with its arguments, flags or keys."""
    found = {}
    for name, *parts in (*python_names(), *commands(), *deal_tables(), *deal_tables(PortfolioTables, "portfolio")):
        found[name] = list(dict.fromkeys([*found.get(name, []), *parts]))
    return found


def keys(value, path=""):
    if isinstance(value, dict):
        return {path}.union(*(keys(inner, f"{path}.{key}") for key, inner in value.items()))
    return {path}.union(*(keys(inner, path) for inner in value)) if isinstance(value, list) else {path}


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_no_name_argument_flag_or_key_is_gone(release):
    today = api()
    offered = [line.split() for line in (release / "api.txt").read_text().splitlines()]
    assert [line for line in offered if line[0] not in today or not set(line[1:]) <= set(today[line[0]])] == []


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
@pytest.mark.parametrize("file", ["deal.toml", "result.json"])
def test_a_stored_deal_or_result_opens_whole(release, file, longevity):
    stored, now = json.loads((release / "result.json").read_text()), longevity("quote", release / file, "--json").json
    assert keys(stored) - keys(now) == set()
    assert now["liability"]["best_estimate"] == pytest.approx(stored["liability"]["best_estimate"], rel=1e-6)
    for name, hedge in stored["hedges"].items():
        assert now["hedges"][name]["fair"]["value"] == pytest.approx(
            hedge["fair"]["value"], abs=5 * hedge["fair"]["se"]
        )


if __name__ == "__main__":
    for name, parts in api().items():
        print(name, *parts)
