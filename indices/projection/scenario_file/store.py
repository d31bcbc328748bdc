"""A scenario file's rates, sorted into a temporary file from which any scenario can be read."""

from __future__ import annotations

import shutil
import tempfile
import weakref
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from indices.conventions import CERTAIN_DEATH, LAST_AGE, FloatArray, IntArray, to_force, to_q
from indices.errors import InputError
from indices.graduation.kannisto import KANNISTO_AGES, logistic_on
from indices.projection.scenario_file.rows import AGES, SEXES, YEARS, Cells, Rows

# The rows may come in any order, so they are first dealt into buckets of scenarios that fit in memory.
_BUCKET = 32
_SPACE = _BUCKET, len(YEARS), len(SEXES), len(AGES)
_RECORD = np.dtype([("cell", np.uint32), ("force", np.float64)])


class Store:
    """The force by scenario, year, sex and age up to 119. The folder is removed with this object."""

    def __init__(self, rows: Rows) -> None:
        self.name, self._folder = rows.name, Path(tempfile.mkdtemp(prefix="longevity-"))
        remove = weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        try:
            self._fill(rows)
        except BaseException:
            remove()
            raise

    def read(self, scenarios: Sequence[int] | IntArray, years: int) -> FloatArray:
        """The first ``years`` of some scenarios."""
        force = np.empty((len(scenarios), years, len(self.sexes), LAST_AGE - self.ages.start))
        size = len(self.years) * force.shape[2] * force.shape[3] * force.itemsize
        try:
            with (self._folder / "force").open("rb") as file:
                for scenario, own in zip(scenarios, force if years else (), strict=False):
                    file.seek(int(scenario) * size)
                    if file.readinto(own.data) != own.nbytes:
                        raise FileNotFoundError
        except FileNotFoundError:
            raise InputError(
                f"The scenarios of {self.name} are kept in {self._folder}, which this process cannot read. On a "
                "cluster, set TMPDIR to a folder that all its machines share."
            ) from None
        return force

    def _fill(self, rows: Rows) -> None:
        sexes, years, ages = (np.zeros(size, bool) for size in (len(SEXES), YEARS.stop, AGES.stop))
        for cells in rows:
            sexes[cells.sex] = years[cells.year] = ages[cells.age] = True
            self._deal(cells)
        if not rows.labels:
            raise InputError(f"{self.name} has no rows below its headers. Add the data.")
        self.sexes = tuple(sex for sex, held in zip(SEXES, sexes, strict=True) if held)
        self.years, self.ages = (range(at[0], at[-1] + 1) for at in map(np.flatnonzero, (years, ages)))
        if len(self.ages) < 2 or self.ages.start >= LAST_AGE:
            raise InputError(f"{self.name} has no two ages from below {LAST_AGE}. Give rates by single age.")
        labels = list(rows.labels)
        with (self._folder / "force").open("wb") as file:
            for bucket, first in enumerate(range(0, len(labels), _BUCKET)):
                own = labels[first : first + _BUCKET]
                file.write(self._closed(self._sorted(bucket, own, np.cumsum(sexes) - 1), own).data)

    def _deal(self, cells: Cells) -> None:
        order = np.argsort(buckets := cells.scenario[:, 0] // _BUCKET, kind="stable")
        records, place = np.empty(cells.force.shape, _RECORD), cells.scenario % _BUCKET
        records["cell"] = np.ravel_multi_index((place, cells.year - YEARS.start, cells.sex, cells.age), _SPACE)
        records["force"] = cells.force
        for part in np.split(order, np.flatnonzero(np.diff(buckets[order])) + 1):
            with (self._folder / str(buckets[part[0]])).open("ab") as file:
                file.write(records[part].tobytes())

    def _sorted(self, bucket: int, labels: list[str], positions: IntArray) -> FloatArray:
        records = np.fromfile(self._folder / str(bucket), _RECORD)
        (self._folder / str(bucket)).unlink()
        scenario, year, sex, age = np.unravel_index(records["cell"], _SPACE)
        force = np.empty((len(labels), len(self.years), len(self.sexes), len(self.ages)))
        year += YEARS.start - self.years.start
        cells = np.ravel_multi_index((scenario, year, positions[sex], age - self.ages.start), force.shape)
        counts = np.bincount(cells, minlength=force.size).reshape(force.shape)
        if (counts > 1).any():
            raise InputError(f"{self.name} has more than one rate for {self._place(counts > 1, labels)}. Keep one.")
        if not counts.all():
            raise InputError(
                f"{self.name} has no rate for {self._place(counts == 0, labels)}. Every scenario needs each sex "
                f"at ages {self.ages[0]}-{self.ages[-1]} in {self.years[0]}-{self.years[-1]}, as the file spans those."
            )
        force.ravel()[cells] = records["force"]
        return force

    def _closed(self, force: FloatArray, labels: list[str]) -> FloatArray:
        if (more := LAST_AGE - self.ages.stop) <= 0:
            return np.ascontiguousarray(force[..., : LAST_AGE - self.ages.start])
        q = to_q(force[..., -KANNISTO_AGES:])
        ended = (q == 1).any(axis=3, keepdims=True)
        if (nil := (force == 0) & ~ended & (np.arange(len(self.ages)) >= len(self.ages) - KANNISTO_AGES)).any():
            raise InputError(
                f"{self.name} has a rate of 0 for {self._place(nil, labels)}, from which the older ages cannot be "
                f"extended. Correct it, or give the ages up to {LAST_AGE - 1}."
            )
        old = np.minimum(to_force(logistic_on(np.where(ended, 0.5, q), more)), CERTAIN_DEATH)
        return np.concatenate([force, np.where(ended, CERTAIN_DEATH, old)], axis=3)

    def _place(self, where: np.ndarray, labels: list[str]) -> str:
        scenario, year, sex, age = np.unravel_index(np.argmax(where), where.shape)
        return f"scenario {labels[scenario]}, {self.sexes[sex]}, year {self.years[year]}, age {self.ages[age]}"
