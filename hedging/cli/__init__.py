"""The ``longevity`` command. Each module here without a leading underscore is one command of the same name."""

import atexit
import gc
import importlib
import pkgutil
import sys
import warnings
from contextlib import redirect_stderr, redirect_stdout
from typing import Annotated

import typer

import indices
from hedging.cli._output import Guarded, complain
from indices.errors import InputError, LongevityWarning

__all__: list[str] = []


def _show_version(wanted: bool) -> None:
    if wanted:
        print(indices.__version__)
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
    """Run a command. Bad input exits with 2, a lack of memory or disk with 1, Ctrl-C with 130, a closed pipe 141."""
    if arguments is None:
        # The libraries' imports make a million objects that live to the end. Looking among them for garbage, as they
        # load and again at exit, would add half a second to every command.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    out = Guarded(sys.stdout)
    with redirect_stdout(out), redirect_stderr(Guarded(sys.stderr)):
        code = _run(arguments)
        out.flush()
        if isinstance(out.fault, BrokenPipeError):
            code = code or 141
        elif out.fault is not None:
            complain(f"Error: The output is incomplete: {out.fault.strerror}. Make room, or send it elsewhere.")
            code = code or 1
    sys.exit(code)


def _run(arguments: list[str] | None) -> str | int | None:
    with warnings.catch_warnings():
        warnings.simplefilter("default", LongevityWarning)
        warnings.showwarning = lambda message, *_, **__: complain(f"Warning: {message}")
        try:
            _application()(arguments, prog_name="longevity")
        except SystemExit as stop:
            return stop.code
        except KeyboardInterrupt:
            return 130
        except InputError as error:
            complain(f"Error: {error}")
            return 2
        except (MemoryError, RuntimeError) as error:
            # Python has no class of its own for a thread whose stack finds no room.
            if isinstance(error, RuntimeError) and "can't start new thread" not in str(error):
                raise
            complain(
                "Error: There is not enough memory for this run. Use fewer --workers, scenarios, hedges or bootstrap "
                "refits, or a machine with more memory."
            )
            return 1
        except OSError as error:
            complain(
                f"Error: {error}. Check that the disk, and that of the temporary folder, has room and is writable."
            )
            return 1
    return 0
