"""The population that a command's argument names."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from hedging.cli._file_format import file_format
from indices.errors import InputError

if TYPE_CHECKING:
    from indices.data.mortality import MortalityData


def read_population(data: str, exposures: Path | None, sex: str | None, settings: list[str] | None) -> MortalityData:
    """A file, or a bundled sample by its name."""
    from indices.data import read_mortality, sample

    if not data.startswith("sample:") and (data not in ("usa", "denmark") or Path(data).exists()):
        return read_mortality(data, exposures, sex=sex, format=file_format(settings))
    if exposures is not None or settings:
        raise InputError("--exposures and --format are for files, not for a sample. Leave them out.")
    return sample(data.removeprefix("sample:")).select(sex=sex)
