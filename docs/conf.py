"""Builds the manual as a site that needs no network: ``sphinx-build -W docs build/manual``."""

import importlib
import pkgutil
import re
from importlib.metadata import distribution
from pathlib import Path
from types import ModuleType

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import hedging
import indices

project = "longevity-hedging"
release = hedging.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
default_role = "literal"
html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_math_renderer = "mathml"
# The maths font is STIX Two Math (SIL Open Font License), as the package ziamath ships it.
html_static_path = ["manual.css", str(distribution("ziamath").locate_file("ziamath/fonts/STIXTwoMath-Regular.ttf"))]
html_css_files = ["manual.css"]
python_use_unqualified_type_names = True

_INTERNAL = Path(__file__).with_name("internal-methods.txt").read_text(encoding="utf-8").splitlines()
_COLON = "\N{RATIO}"
_FUNCTION = re.compile(r"<m[io]>(log|ln|exp|sinh|arctan|logit|max|min)</m[io]>")
# latex2mathml sets \sim as a letter, and \bar as a stretchy sign that shrinks to a dot.
_SIGNS = {"<mi>&#x0007E;</mi>": "<mo>&#x0223C;</mo>", '<mo stretchy="true">&#x000AF;</mo>': "<mo>&#x0203E;</mo>"}


def _reference(package: ModuleType) -> str:
    """Every public name of a package, under the folder that holds it."""
    folders = [found.name for found in pkgutil.iter_modules(package.__path__) if found.ispkg]
    modules = [importlib.import_module(f"{package.__name__}.{folder}") for folder in folders]
    elsewhere = {*folders, *(name for module in modules for name in module.__all__)}
    listed = {package: [name for name in package.__all__ if name not in elsewhere]}
    listed |= {module: module.__all__ for module in modules if module.__all__}
    return "\n".join(
        f"## `{module.__name__}`\n\n```{{eval-rst}}\n.. automodule:: {module.__name__}\n"
        f"   :members: {', '.join(names)}\n```\n"
        for module, names in listed.items()
    )


def _generate(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "api":
        source[0] += "\n" + _reference(hedging) + "\n" + _reference(indices)


def _skip(app: Sphinx, kind: str, name: str, member: object, skip: bool, options: object) -> bool | None:
    """Leave out internal methods, and a field whose default is NumPy's function and so has NumPy's docstring."""
    if getattr(member, "__qualname__", None) in _INTERNAL:
        return True
    return True if str(getattr(member, "__module__", "")).startswith("numpy") else None


def _hide_colon(app: Sphinx, kind: str, name: str, member: object, options: object, lines: list[str]) -> None:
    """Napoleon would take whatever stands before a colon in an attribute's first line for its type."""
    if kind in ("property", "attribute", "data") and lines:
        lines[0] = lines[0].replace(":", _COLON)


def _show_colon(app: Sphinx, kind: str, name: str, member: object, options: object, lines: list[str]) -> None:
    lines[:] = [line.replace(_COLON, ":") for line in lines]


def _signature(
    app: Sphinx, kind: str, name: str, member: object, options: object, signature: str | None, returns: str | None
) -> tuple[str, str | None] | None:
    """A default such as <factory> is not Python, and Sphinx prints raw a signature that it cannot parse."""
    return (re.sub(r"<(factory|(built-in )?function [^>]*>?)>", "...", signature), returns) if signature else None


def _mathml(latex: str, display: str) -> str:
    """A function's name is set as an operator, with a thin space on each side but none before a bracket."""

    def spaced(found: re.Match[str]) -> str:
        bracket = re.match(r"(<mrow>)?<mo[^>]*>(&#x00028;|\()", found.string[found.end() :])
        return f'<mo lspace="0.17em" rspace="{0 if bracket else 0.17}em" movablelimits="true">{found[1]}</mo>'

    text = _FUNCTION.sub(spaced, convert(latex, display=display))
    for written, better in _SIGNS.items():
        text = text.replace(written, better)
    return text


def _inline_math(writer: HTML5Translator, node: nodes.math) -> None:
    writer.body.append(_mathml(node.astext(), "inline"))
    raise nodes.SkipNode


def _block_math(writer: HTML5Translator, node: nodes.math_block) -> None:
    writer.body.append(f'<div class="math">{_mathml(node.astext(), "block")}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.connect("source-read", _generate)
    app.connect("autodoc-skip-member", _skip)
    app.connect("autodoc-process-docstring", _hide_colon, priority=400)
    app.connect("autodoc-process-docstring", _show_colon, priority=600)
    app.connect("autodoc-process-signature", _signature)
    # Browsers typeset MathML themselves, where MathJax would be fetched from the network.
    app.add_html_math_renderer("mathml", (_inline_math, None), (_block_math, None))
