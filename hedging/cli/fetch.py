"""``longevity fetch``, the only command that uses the network."""

from __future__ import annotations

import json as json_text
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hedging.cli._options import Json, Out, Years, flag, span
from hedging.cli._output import complain, say, show_json
from indices.errors import check_number, unknown

if TYPE_CHECKING:
    from indices.data.fetching import Fetched, Report


def fetch(
    publisher: Annotated[str, typer.Argument(metavar="PUBLISHER", help="eurostat.")],
    country: Annotated[str, typer.Argument(metavar="COUNTRY", help="A code such as NL, or a name.")],
    years: Years = None,
    out: Out = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the files of an earlier fetch.")] = False,
    timeout: Annotated[float, flag("SECONDS", "How long the server may be silent; by default 60.")] = 60,
    wait: Annotated[float, flag("SECONDS", "How long to wait for a queued request; by default 600.")] = 600,
    url: Annotated[str | None, flag("ADDRESS", "The service's base address, for a mirror.", "--url")] = None,
    json: Json = False,
) -> None:
    """Download a country's deaths and populations by single age and sex, ready to name in a deal."""
    from indices.data.eurostat_api import ADDRESS, Service
    from indices.data.fetching import fetch_eurostat
    from indices.files.downloads import DownloadFailed

    if publisher.lower() != "eurostat":
        raise unknown("publisher", publisher, ["eurostat"])
    limits = check_number("--timeout", timeout, 0, 3600, above=True), check_number("--wait", wait, 0, 86_400)
    service = Service(ADDRESS if url is None else url, *limits)
    try:
        with _progress() as report:
            fetched = fetch_eurostat(country, out or Path(), service, span(years, "--years"), overwrite, report)
    except DownloadFailed as error:
        complain(f"Error: {error} Nothing was written.")
        raise typer.Exit(1) from None
    if json:
        show_json(
            {"deaths": fetched.deaths, "exposures": fetched.population, "source": fetched.source} | fetched.record
        )
    else:
        _show(fetched)


@contextmanager
def _progress() -> Iterator[Report]:
    """A bar on a terminal, and otherwise a line for each step."""
    from rich.console import Console
    from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn

    columns, steps = (TextColumn("{task.description}"), BarColumn(), DownloadColumn()), {}
    with Progress(*columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:

        def report(step: str, done: int, size: int | None) -> None:
            if step not in steps:
                steps[step] = bar.add_task(step, total=None)
                if bar.disable:
                    complain(f"Fetching {step}.")
            for name, task in steps.items():
                bar.update(task, visible=name == step)
            bar.update(steps[step], completed=done, total=size)

        yield report


def _show(fetched: Fetched) -> None:
    record = fetched.record
    (youngest, oldest), (first, last) = record["ages"], record["years"]
    say(
        f"{record['country']}, from Eurostat: {', '.join(record['sexes'])}; ages {youngest}-{oldest}"
        f"{'+' if record['open_age'] else ''}; years {first}-{last}."
    )
    for note in record["notes"]:
        say(note)
    say(f"The source and date are in {fetched.source}. In a deal file in the current folder, write:")
    say()
    say("[population]")
    for key, path in (("deaths", fetched.deaths), ("exposures", fetched.population)):
        # Never wrapped, so that it can be pasted.
        print(f"{key} = {json_text.dumps(path.as_posix())}")
