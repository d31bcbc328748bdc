"""The ``longevity`` command. Each module here without a leading underscore is one command of the same name."""

import atexit
import gc
import importlib
import pkgutil
import sys
import warnings
from typing import Annotated

import typer

from indices.errors import InputError, LongevityWarning

__all__: list[str] = []


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("longevity-hedging"))
        raise typer.Exit


def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Price longevity hedges, measure their basis risk, and see what they do to Solvency II capital.

    Start with `longevity demo`.
    """


def _application() -> typer.Typer:
    # Plain help, because importing rich would double the time that --help takes.
    app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.callback()(_root)
    for module in pkgutil.iter_modules(__path__):
        if not module.name.startswith("_"):
            app.command(module.name)(getattr(importlib.import_module(f"{__name__}.{module.name}"), module.name))
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input exits with 2, and Ctrl-C with 130."""
    from hedging.cli._output import complain

    if arguments is None:
        # The libraries' imports make a million objects that live to the end. Looking among them for garbage, as they
        # load and again at exit, would add half a second to every command.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    with warnings.catch_warnings():
        warnings.simplefilter("default", LongevityWarning)
        warnings.showwarning = lambda message, *_, **__: complain(f"Warning: {message}")
        try:
            _application()(arguments, prog_name="longevity")
        except InputError as error:
            complain(f"Error: {error}")
            sys.exit(2)
        except KeyboardInterrupt:
            sys.exit(130)
