"""The manual's code runs, and the manual covers the public API."""

import importlib
import inspect
import pkgutil
import re
import runpy
from pathlib import Path

import pytest

import hedging
import indices

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
PAGES = {"README.md": ROOT / "README.md"} | {p.relative_to(DOCS).as_posix(): p for p in sorted(DOCS.rglob("*.md"))}
TUTORIALS = [name for name in PAGES if name.startswith("tutorials/")]
TEXT = {name: page.read_text(encoding="utf-8") for name, page in PAGES.items()}


def blocks(name, language):
    return re.findall(rf"^```{language}\n(.*?)^```", TEXT[name], re.DOTALL | re.MULTILINE)


def run_code(name):
    Path("page.py").write_text("\n".join(blocks(name, "python")), encoding="utf-8")
    runpy.run_path("page.py", run_name="__main__")


@pytest.mark.parametrize("name", [name for name in PAGES if blocks(name, "python") and name not in TUTORIALS])
def test_a_pages_code_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_code(name)


@pytest.mark.parametrize("name", TUTORIALS)
def test_a_tutorial_prints_what_its_page_shows(name, tmp_path, monkeypatch, capsys, longevity):
    monkeypatch.chdir(tmp_path)
    for command in blocks(name, "sh"):
        assert longevity(*command.split()[1:]).code == 0
    run_code(name)
    assert capsys.readouterr().out.split() == "".join(blocks(name, "text")).split()
    assert Path(PAGES[name].with_suffix(".png").name).exists()


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_an_example_runs_and_prints_figures(example, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(example), run_name="__main__")
    printed = capsys.readouterr().out
    assert "±" in printed
    assert not re.search(r"\bnan\b", printed, re.IGNORECASE)


def test_the_list_of_keys_is_that_of_the_code():
    assert TEXT["deal-keys.md"] == runpy.run_path(str(ROOT / "docs/deal_keys.py"))["page"](), "Run docs/deal_keys.py"


def public():
    modules = [hedging, indices]
    for package in (hedging, indices):
        folders = [found.name for found in pkgutil.iter_modules(package.__path__) if found.ispkg]
        modules += [importlib.import_module(f"{package.__name__}.{folder}") for folder in folders]
    return [(name, getattr(module, name)) for module in modules for name in module.__all__]


def test_every_public_name_is_in_the_manual():
    manual = "\n".join(TEXT.values())
    assert sorted({name for name, _ in public() if not re.search(rf"\b{name}\b", manual)}) == []


def test_every_public_function_documents_each_argument_and_what_it_raises():
    lacking = {
        (name, part)
        for name, function in public()
        if inspect.isfunction(function) and (arguments := inspect.signature(function).parameters)
        for part in (*arguments, "Raises")
        if not re.search(rf"^ *\**{part}:", function.__doc__, re.MULTILINE)
    }
    assert sorted(lacking) == []


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", TEXT[name])
    assert [target for target in targets if not (PAGES[name].parent / target).exists()] == []
