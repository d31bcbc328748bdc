"""The two real populations that ship with the package."""

from copy import deepcopy
from dataclasses import replace
from functools import cache
from pathlib import Path

from indices.data.mortality import MortalityData
from indices.data.reading import read_mortality
from indices.errors import unknown
from indices.files.format import FileFormat

_SAMPLES = {
    "usa": (
        "USA",
        "Human Mortality Database (mortality.org), CC BY 4.0. Rates only; above age 94 they are HMD's smoothed values.",
    ),
    "denmark": ("Denmark", "Statistics Denmark (dst.dk), by way of the R package Epi."),
}


def sample(name: str) -> MortalityData:
    """A bundled population: "usa" (death rates, 1960-2022) or "denmark" (deaths and exposures, 1974-2012).

    Args:
        name: "usa" or "denmark".

    Raises:
        InputError: If the name is unknown.

    >>> sample("denmark").select(ages=(65, 65), years=(2012, 2012)).to_frame().columns.tolist()
    ['sex', 'age', 'year', 'deaths', 'exposure', 'rate']
    """
    return deepcopy(_loaded(sample_path(name)))


def sample_path(name: str) -> Path:
    """The sample's file, for its checksum."""
    if str(name).lower() not in _SAMPLES:
        raise unknown("sample", name, _SAMPLES)
    return Path(__file__).parent / "bundled" / f"{name.lower()}.csv"


@cache
def _loaded(path: Path) -> MortalityData:
    name, source = _SAMPLES[path.stem]
    data = read_mortality(path, format=FileFormat(measure="m" if path.stem == "usa" else None))
    return replace(data, name=name, source=source, notes=())
