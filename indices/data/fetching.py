"""Fresh population data: downloaded, read once as a check, and saved whole with their source and date."""

import hashlib
import json
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from indices.data.eurostat import COUNTRIES
from indices.data.eurostat_api import DATASETS, Download, Service, country_code
from indices.data.mortality import MortalityData
from indices.data.reading import read_mortality
from indices.errors import InputError
from indices.files.writing import check_folder, write_files

Report = Callable[[str, int, int | None], None]
"""Is told what is going on, the bytes so far, and how many there will be, if that is known."""


@dataclass(frozen=True)
class Fetched:
    """The saved files, and the ``record`` of where they came from, which is saved beside them."""

    deaths: Path
    population: Path
    source: Path
    record: dict[str, Any]


def fetch_eurostat(
    country: str, folder: Path, service: Service, years: tuple[int, int] | None, overwrite: bool, report: Report
) -> Fetched:
    """Save one country's deaths and populations by single age and sex, or nothing."""
    code = country_code(country)
    if years is not None and not 1900 <= years[0] <= years[1] <= 2200:
        raise InputError(f"The years are {years[0]}-{years[1]}; give calendar years, the earlier first.")
    names = {what: f"eurostat_{code}_{what}.csv" for what in DATASETS} | {"source": f"eurostat_{code}_source.json"}
    check_folder(folder)
    for name in names.values():
        if not overwrite and (folder / name).exists():
            raise InputError(
                f"{folder / name} exists already, and a stored result may rest on it. Choose another folder with "
                "--out, or give --overwrite."
            )
    # A year's exposure needs the next 1 January too.
    periods = {"deaths": years, "population": None if years is None else (years[0], years[1] + 1)}
    got = {what: _download(service, name, code, periods[what], report) for what, name in DATASETS.items()}
    files = {names[what]: download.content for what, download in got.items()}
    with tempfile.TemporaryDirectory() as scratch:
        record = _record(code, read_mortality(*write_files(scratch, files)), got, names)
    paths = write_files(folder, {**files, names["source"]: json.dumps(record, indent=1) + "\n"}, overwrite=overwrite)
    return Fetched(paths[0], paths[1], paths[2], record)


def _download(service: Service, name: str, code: str, years: tuple[int, int] | None, report: Report) -> Download:
    report(name, 0, None)
    return service.dataset(
        name, code, years, lambda done, size: report(name, done, size), lambda: report(f"{name}, queued", 0, None)
    )


def _record(code: str, data: MortalityData, got: dict[str, Download], names: dict[str, str]) -> dict[str, Any]:
    return {
        "publisher": "Eurostat",
        "terms": "Free to reuse with credit to Eurostat.",
        "country": COUNTRIES.get(code, code),
        "code": code,
        "fetched": datetime.now(UTC).isoformat(timespec="seconds"),
        "sexes": [sex.value for sex in data.sexes],
        "ages": [int(data.ages[0]), int(data.ages[-1])],
        "open_age": data.open_age,
        "years": [int(data.years[0]), int(data.years[-1])],
        "notes": list(data.notes),
        "files": {
            what: {
                "file": names[what],
                "dataset": download.dataset,
                "url": download.url,
                "last_update": download.updated,
                "sha256": hashlib.sha256(download.content).hexdigest(),
            }
            for what, download in got.items()
        },
    }
