"""Options that several commands share, and what they name."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from indices.errors import InputError, unknown

if TYPE_CHECKING:
    from indices.data.mortality import MortalityData
    from indices.files.format import FileFormat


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
Details = Annotated[
    bool,
    typer.Option("--details", help="Also print the sources of risk, capital by each method and the haircut's parts."),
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


Format = Annotated[
    list[str] | None,
    typer.Option("--format", metavar="KEY=VALUE", help="A format setting, such as decimal=, or units.rate=percent."),
]
_TABLES = ("columns", "units", "sex_codes", "where")
_NUMBERS = ("century", "header_row")


def file_format(settings: list[str] | None) -> FileFormat:
    """A table's entry is written with a dot: ``columns.term=Laufzeit``."""
    from indices.files.format import FileFormat

    given: dict[str, Any] = {}
    for text in settings or ():
        path, equals, value = text.partition("=")
        name, _, entry = path.strip().partition(".")
        if name not in vars(FileFormat()):
            raise unknown("format setting", name, vars(FileFormat()))
        if not equals or bool(entry) != (name in _TABLES):
            raise InputError(f"--format is '{text}'; write {name}{'.NAME' if name in _TABLES else ''}=VALUE.")
        place, key = (given.setdefault(name, {}), entry) if entry else (given, name)
        if key in place:
            raise InputError(f"--format gives {path} twice. Keep one.")
        place[key] = int(value) if name in _NUMBERS and value.isdecimal() else value
    return FileFormat(**given)


def read_population(data: str, exposures: Path | None, sex: str | None, settings: list[str] | None) -> MortalityData:
    """A file, or a bundled sample by its name."""
    from indices.data import read_mortality, sample

    if not data.startswith("sample:") and (data not in ("usa", "denmark") or Path(data).exists()):
        return read_mortality(data, exposures, sex=sex, format=file_format(settings))
    if exposures is not None or settings:
        raise InputError("--exposures and --format are for files, not for a sample. Leave them out.")
    return sample(data.removeprefix("sample:")).select(sex=sex)


def read_reference(
    data: str, exposures: Path | None, sex: str | None, settings: list[str] | None, group: str | None, years: str | None
) -> MortalityData:
    """Li-Lee's group. It is read with the population's format settings, but not with its choice of rows."""
    from indices.data import read_mortality
    from indices.data.groups import read_group

    if group is None:
        shared = (
            [] if data.startswith("sample:") else [text for text in settings or () if not text.startswith("where.")]
        )
        found = read_population(data, exposures, sex, shared)
    else:
        found = read_group(
            lambda format: read_mortality(data, exposures, sex=sex, format=format),
            file_format(settings),
            group.split(","),
        )
    return found.select(years=span(years, "--reference-years"))
