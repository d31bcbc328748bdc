"""``longevity scenarios``."""

from pathlib import Path
from typing import Annotated

import typer

from hedging.cli._deals import read
from hedging.cli._options import DealFile, Settings, flag
from hedging.cli._output import say


def scenarios(
    deal: DealFile,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to write: NAME.parquet or NAME.csv.")],
    settings: Settings = None,
    population: Annotated[str | None, flag("NAME", "One of the deal's further populations.")] = None,
    last_year: Annotated[int | None, flag("YEAR", "By default the last that the deal needs.")] = None,
) -> None:
    """Write a deal's mortality scenarios as q by scenario, sex, year and age."""
    from hedging.deal.run import as_quoted
    from hedging.deal.setup import set_up
    from indices.errors import InputError
    from indices.projection.scenario_file import write_scenarios

    setup = set_up(read(deal, settings))
    if any(file.resolve() == setup.inputs.path(name).resolve() for name in list(setup.inputs.checksums)):
        raise InputError(f"{file} is an input of the deal. Give another name.")
    asked, last_year = as_quoted(setup, {}).simulation(), setup.last_year if last_year is None else last_year
    write_scenarios(setup.market.scenarios, file, asked.scenarios, last_year, asked.seed, population=population)
    say(f"Wrote the central path and {asked.scenarios:,} scenarios (seed {asked.seed}) through {last_year} to {file}.")
