"""The deal's [population], [model] and [index] tables."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from hedging.deal.section import Format, Inputs, Section, Span, file_format, span
from indices.data.mortality import MortalityData
from indices.data.reading import read_mortality
from indices.data.samples import sample, sample_path
from indices.errors import InputError
from indices.files.sources import checksum
from indices.llma.index import Index
from indices.models.window import Window, choose_window
from indices.projection.build import project
from indices.projection.scenarios import Scenarios
from indices.projection.whatifs import Adjusted, what_if


class PopulationSection(Section):
    sample: str | None = None
    deaths: str | dict[str, str] | None = None
    rates: str | dict[str, str] | None = None
    exposures: str | dict[str, str] | None = None
    sex: str | None = None
    name: str | None = None
    format: Format | None = None
    exposures_format: Format | None = None
    ages: Span | None = None
    years: Span | None = None
    leave_out: list[int] = []

    def read(self, inputs: Inputs) -> MortalityData:
        """All the population's data, before any window is chosen."""
        files = self.model_copy(update={"ages": None, "years": None, "leave_out": []})
        return inputs.once(lambda: self._read(inputs), files)

    def window(self, data: MortalityData, youngest: int | None, known_by: int) -> Window:
        """The part of ``data`` to fit, with its rates extended down to the ``youngest`` age needed."""
        return choose_window(
            data,
            ages=span(self.ages),
            years=span(self.years),
            leave_out=self.leave_out,
            known_by=known_by,
            keep_total=True,
            extend_to=youngest,
        )

    def _read(self, inputs: Inputs) -> MortalityData:
        source = self.one_of("sample deaths rates")
        if self.sample is not None:
            self.refuse("exposures name format exposures_format", "on a bundled sample")
            data = sample(self.sample)
            inputs.checksums[f"sample:{self.sample}"] = checksum(sample_path(self.sample))
            return data if self.sex is None else data.select(sex=self.sex)
        files = getattr(self, source)
        if isinstance(files, str) and not isinstance(self.exposures, dict):
            return self._file(inputs, files, self.exposures, self.sex)
        self.refuse("sex", "when the files are given by sex")
        exposures = self.exposures if isinstance(self.exposures, dict) else dict.fromkeys(files, self.exposures)
        files = files if isinstance(files, dict) else dict.fromkeys(exposures, files)
        if not files or files.keys() != exposures.keys():
            raise InputError(f"{source} and exposures must name the same sexes, such as male and female.")
        return _both([self._file(inputs, file, exposures[sex], sex) for sex, file in files.items()])

    def _file(self, inputs: Inputs, file: str, exposures: str | None, sex: str | None) -> MortalityData:
        return read_mortality(
            inputs.path(file),
            None if exposures is None else inputs.path(exposures),
            sex=sex,
            format=file_format(self.format),
            exposures_format=file_format(self.exposures_format),
            name=self.name,
        )


def _both(parts: list[MortalityData]) -> MortalityData:
    """One population from a file for each sex."""
    first = parts[0]
    for part in parts[1:]:
        same_cells = np.array_equal(part.ages, first.ages) and np.array_equal(part.years, first.years)
        if not same_cells or part.open_age != first.open_age or (part.deaths is None) != (first.deaths is None):
            raise InputError("The sexes' files differ in their ages, years or kind of data. Give files that match.")
    cells: dict[str, Any] = {
        measure: {sex: values for part in parts for sex, values in getattr(part, measure).items()}
        for measure in ("rates", "deaths", "exposures")
        if getattr(first, measure) is not None
    }
    notes = tuple(dict.fromkeys(note for part in parts for note in part.notes))
    return replace(first, name=" and ".join(dict.fromkeys(part.name for part in parts)), notes=notes, **cells)


class ModelSection(Section):
    name: str = "lee-carter"
    parameter_risk: bool | None = None
    bootstrap: int | None = None
    arima: list[int] | None = None
    cohort_series: str | None = None
    jump_off: str | None = None
    long_term_rate: float | None = None
    convergence_years: int | None = None
    allow_implausible: bool | None = None
    candidates: list[str] | None = None
    clip: int | None = None
    least_squares: bool | None = None
    free_cohort_loading: bool | None = None
    cohort_trend: bool | None = None
    weighted: bool | None = None
    extrapolation: str | dict[str, str] | None = None
    what_ifs: list[dict[str, Any]] = []

    def renamed(self, name: str) -> ModelSection:
        """Another model, with those options of this one that suit every model."""
        shared = ("parameter_risk", "jump_off", "long_term_rate", "convergence_years", "allow_implausible", "what_ifs")
        return self if name == self.name else ModelSection(name=name, **{key: getattr(self, key) for key in shared})

    def build(self, window: Window) -> Scenarios:
        scenarios = project(window, **self.given("what_ifs"))
        changes = []
        for terms in self.what_ifs:
            if "type" not in terms:
                raise InputError('A what-if has no type. Add one, such as type = "trend-shift".')
            changes.append(what_if(terms["type"], **{key: value for key, value in terms.items() if key != "type"}))
        return Adjusted(scenarios, changes) if changes else scenarios


class IndexSection(Section):
    smoothing: float = Index.smoothing
    continuity_correction: bool = False

    def build(self) -> Index:
        return Index(**self.given())
