"""Writing any scenarios in the form that is read."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from indices.conventions import to_q
from indices.errors import InputError, check_kind, check_whole
from indices.files.chunks import write_chunks
from indices.files.sources import FilePath
from indices.projection.draws import blocks
from indices.projection.paths import Paths
from indices.projection.scenario_file.rows import CENTRAL
from indices.projection.scenarios import Scenarios

_AT_ONCE = 50


def write_scenarios(
    scenarios: Scenarios, path: FilePath, size: int, last_year: int, seed: int = 1, *, population: str | None = None
) -> Path:
    """Write the central path and the ``size`` scenarios that a simulation with this ``seed`` runs, as q.

    The file's name ends in .csv or .parquet. ``population`` picks one of a market's further populations.

    Args:
        scenarios: A projection, or a market's scenarios.
        path: The file to write.
        size: The number of scenarios.
        last_year: The last calendar year to write.
        seed: The seed of the random numbers.
        population: The name of a further population; by default the main one.

    Raises:
        InputError: If ``last_year`` is before the scenarios start.
    """
    check_kind("scenarios", scenarios, Scenarios, "Pass a projection, or a market's scenarios.")
    size, seed = check_whole("size", size, 1), check_whole("seed", seed, 0)
    central = scenarios.central(check_whole("last_year", last_year)).of(population)
    if last_year < central.first_year:
        raise InputError(
            f"last_year is {last_year}, but the scenarios start in {central.first_year}. Give a later one."
        )

    def frames() -> Iterator[pd.DataFrame]:
        yield _frame(central, slice(1), [CENTRAL])
        done = 0
        for count, own in blocks(size, seed):
            paths, labels = scenarios.simulate(count, last_year, own).of(population), range(done + 1, done + count + 1)
            for first in range(0, count, _AT_ONCE):
                yield _frame(paths, part := slice(first, first + _AT_ONCE), list(map(str, labels[part])))
            done += count

    return write_chunks(path, frames())


def _frame(paths: Paths, part: slice, labels: list[str]) -> pd.DataFrame:
    force = np.stack([own[part] for own in paths.force.values()], axis=1)
    scenario, sex, year, age = np.indices(force.shape, np.int16).reshape(4, -1)
    columns = {
        "scenario": pd.Categorical.from_codes(scenario, pd.Index(labels)),
        "sex": pd.Categorical.from_codes(sex, pd.Index([each.value for each in paths.force])),
    }
    return pd.DataFrame(
        {**columns, "year": year + paths.first_year, "age": age + paths.first_age, "q": to_q(force).ravel()}
    )
