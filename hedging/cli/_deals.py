"""What the commands that run a deal share."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hedging.cli._output import say, show_json, show_table, write
from indices.errors import InputError

if TYPE_CHECKING:
    from hedging.deal.deal import Deal
    from hedging.report.summary import Panel


def read(path: Path, settings: list[str] | None) -> Deal:
    from hedging.deal.deal import read_deal

    return read_deal(path, changes(settings))


def changes(settings: list[str] | None) -> dict[str, Any]:
    from hedging.deal.overrides import parse_setting, parse_value

    return {key: parse_value(value) for key, value in (parse_setting(text, "--set") for text in settings or ())}


@contextmanager
def running(workers: int | None, scheduler: str | None) -> Iterator[dict[str, Any]]:
    """The arguments that say where a simulation runs and how it shows its progress."""
    if workers is not None and scheduler is not None:
        raise InputError("--workers sets local threads, but a cluster has its own. Give only one of the two.")
    with ExitStack() as stack:
        client = None
        if scheduler is not None:
            from hedging.simulation.workers import connected

            client = stack.enter_context(connected(scheduler))
        progress = stack.enter_context(_progress_bar()) if sys.stderr.isatty() else None
        yield {"workers": workers, "client": client, "progress": progress}


@contextmanager
def _progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Reading and fitting", total=None)
        yield lambda label, done, total: bar.update(task, description=label, completed=done, total=total)


def show(panels: list[Panel]) -> None:
    for at, panel in enumerate(panels):
        if at:
            say()
        if panel.title:
            say(panel.title)
        if panel.rows:
            show_table(panel.header, panel.rows, panel.text_columns)
        for line in panel.notes:
            say(line)


def quote_deal(
    deal: Deal, json: bool, out: Path | None, workers: int | None, scheduler: str | None, details: bool
) -> None:
    from hedging.deal.run import run_deal
    from hedging.report.files import deal_files
    from hedging.report.summary import deal_summary

    with running(workers, scheduler) as where:
        result = run_deal(deal, sensitivities=out is not None, **where)
    # The figures come first, so that a folder that cannot be written to does not lose them.
    if json:
        show_json(result)
    else:
        show(deal_summary(result, details))
    if out is not None:
        write(out, deal_files(result))
