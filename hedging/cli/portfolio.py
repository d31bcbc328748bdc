"""``longevity portfolio``."""

from pathlib import Path
from typing import Annotated

import typer

from hedging.cli._deals import changes, running, show
from hedging.cli._options import Json, Out, Scheduler, Settings, Workers
from hedging.cli._output import show_json, write_result


def portfolio(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A portfolio file, whose positions name deal files.")],
    settings: Settings = None,
    json: Json = False,
    out: Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Measure a risk taker's portfolio, and price its next deal."""
    from hedging.portfolio import read_portfolio, run_portfolio
    from hedging.report.portfolio import portfolio_files, portfolio_summary

    with running(workers, scheduler) as where:
        result = run_portfolio(read_portfolio(file, changes(settings)), **where)
    if json:
        show_json(result)
    else:
        show(portfolio_summary(result))
    if out is not None:
        write_result(out, "portfolio", result, portfolio_files(result))
