"""Options that several commands share."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from indices.errors import InputError


def _writable(folder: Path | None) -> Path | None:
    if folder is not None:
        from indices.files.writing import check_folder

        check_folder(folder)
    return folder


Json = Annotated[bool, typer.Option("--json", help="Print only JSON.")]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", callback=_writable, help="Write files into this folder.")
]
Exposures = Annotated[Path | None, typer.Option(metavar="FILE", help="Central exposures, if in a file of their own.")]
SexOption = Annotated[str | None, typer.Option("--sex", metavar="SEX", help="male or female.")]
Ages = Annotated[str | None, typer.Option(metavar="FROM-TO", help="Ages, such as 55-89.")]
Years = Annotated[str | None, typer.Option(metavar="FROM-TO", help="Calendar years, such as 1961-2011.")]
DealFile = Annotated[Path, typer.Argument(metavar="DEAL", help="A deal file, or a result.json to repeat.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the deal; no value removes it. Repeatable."),
]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Threads to use; by default one for each core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")]


def flag(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


def span(text: str | None, flag: str) -> tuple[int, int] | None:
    """An inclusive range written as 55-89, or one number."""
    if text is None:
        return None
    found = re.fullmatch(r"\s*(\d+)\s*(?:[-–:]\s*(\d+)\s*)?", text)
    if not found:
        raise InputError(f"{flag} is '{text}'; write a range as two whole numbers with a hyphen, such as 55-89.")
    return int(found[1]), int(found[2] or found[1])
