"""``longevity settle``."""

from pathlib import Path
from typing import Annotated

import typer

from hedging.cli._deals import read, running, show
from hedging.cli._options import DealFile, Json, Out, Scheduler, Settings, Workers
from hedging.cli._output import show_json, write


def settle(
    deal: DealFile,
    start: Annotated[str | None, typer.Option(metavar="DATE", help="The period's first day, or inception.")] = None,
    end: Annotated[str | None, typer.Option(metavar="DATE", help="Its last day, such as 2025-12-31.")] = None,
    deaths: Annotated[Path | None, typer.Option(metavar="FILE", help="All deaths since inception.")] = None,
    hedge: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this hedge. Repeatable.")] = None,
    settings: Settings = None,
    json: Json = False,
    out: Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Work out what is due for a period, from actual deaths or the published index.

    The options stand for keys of the deal's [settlement] table, which can also mark the hedges to model and take in
    a corrected member file.
    """
    from hedging.cli._statement import settlement_files, settlement_summary
    from hedging.deal.settle import settle_deal

    given = {"start": start, "end": end, "deaths": deaths and deaths.resolve(), "hedges": hedge}
    terms = read(deal, settings).changed({f"settlement.{key}": value for key, value in given.items() if value})
    with running(workers, scheduler) as where:
        result = settle_deal(terms, **where)
    if json:
        show_json(result)
    else:
        show(settlement_summary(result))
    if out is not None:
        write(out, settlement_files(result))
