"""``longevity sweep``."""

from typing import Annotated

import typer

from hedging.cli._deals import read, running, show
from hedging.cli._options import DealFile, Json, Out, Scheduler, Settings, Workers
from hedging.cli._output import show_json, write
from indices.errors import InputError


def sweep(
    deal: DealFile,
    vary: Annotated[
        list[str], typer.Option(metavar="KEY=A,B,C", help="A key of the deal and its values. Repeat it for a grid.")
    ],
    settings: Settings = None,
    json: Json = False,
    out: Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Quote a deal over a grid of terms or assumptions."""
    from hedging.deal import sweeps
    from hedging.deal.overrides import parse_setting, parse_values
    from hedging.report.files import sweep_files
    from hedging.report.summary import sweep_summary

    grid = {key: parse_values(values) for key, values in (parse_setting(text, "--vary") for text in vary)}
    if len(grid) < len(vary):
        raise InputError("--vary names a key twice. Give all of a key's values at once, between commas.")
    with running(workers, scheduler) as where:
        result = sweeps.sweep(read(deal, settings), grid, **where)
    if json:
        show_json(result)
    else:
        show(sweep_summary(result))
    if out is not None:
        write(out, sweep_files(result))
