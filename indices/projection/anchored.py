"""Scenarios tied to something outside them: to a population's history, or to a given best estimate."""

from __future__ import annotations

import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from indices.conventions import CERTAIN_DEATH, LAST_AGE, FloatArray, Sex, to_force, to_q
from indices.data.mortality import MortalityData
from indices.errors import Code, InputError, LongevityWarning, check_kind, within
from indices.models.lee_carter import LeeCarter
from indices.models.window import Window, as_window, spans
from indices.projection.paths import Paths, Sampling
from indices.projection.projection import Projection
from indices.projection.scenarios import Scenarios
from indices.projection.transformed import Transformed
from indices.tables.generation import GenerationTable
from indices.tables.improvement import Improvement
from indices.tables.table import MortalityTable, PeriodTable

_JUMP = 0.15


class WithHistory(Transformed):
    """Scenarios that were not fitted here, beside the population's history, at its sexes and from its first age.

    The index then has sampling noise and graduation, and a value hedge has data to refit. The scenarios start after the
    history's last year. Years that neither covers stay out of every refit.

    Args:
        scenarios: Such as ``read_scenarios`` or ``read_ag`` returns.
        history: The population's data, or a ``Window`` of them.

    Raises:
        InputError: If the scenarios lack one of the history's sexes or ages.
    """

    def __init__(self, scenarios: Scenarios, history: MortalityData | Window) -> None:
        check_kind("scenarios", scenarios, Scenarios, "Pass what read_scenarios or read_ag returns.")
        super().__init__(scenarios)
        self.window = window = as_window(history).for_model(reads_pandemic=False)
        data, last = window.data, int(window.data.years[-1])
        own = scenarios.central(last + 1)
        if own.first_age > window.first_age or set(data.sexes) - own.force.keys():
            raise InputError(
                f"Rates are needed from age {window.first_age} ({', '.join(data.sexes)}), but the scenarios start at "
                f"age {own.first_age} ({', '.join(own.force)}). Give scenarios that have them, or narrow the "
                "population's ages and sex, and take out any younger lives."
            )
        with warnings.catch_warnings(), within("The history beside the scenarios"):
            # Lee-Carter only smooths the past here, so what it would project does not matter.
            warnings.simplefilter("ignore", LongevityWarning)
            smoothed = Projection(LeeCarter().fit(window))
        self.first_year, self._unseen = max(own.first_year, last + 1), range(last + 1, own.first_year)
        self.sampling = replace(smoothed.sampling, left_out=tuple(sorted({*window.left_out, *self._unseen})))
        _warn_of_jump("The scenarios' best estimate", self, smoothed)

    def assumptions(self) -> dict[str, Any]:
        data = self.window.data
        history = {"population": data.name, "source": data.source, "left_out": list(self.sampling.left_out)}
        history |= {"ages": data.ages[[0, -1]].tolist(), "years": data.years[[0, -1]].tolist()}
        gap = [f"Neither the history nor the scenarios cover {spans(self._unseen)}."] if self._unseen else []
        return {**self.scenarios.assumptions(), "history": history | {"notes": [*self.window.notes, *gap]}}

    def _transform(self, paths: Paths) -> Paths:
        years, ages = self.first_year - paths.first_year, self.window.first_age - paths.first_age
        force = {sex: np.ascontiguousarray(paths.force[sex][:, years:, ages:]) for sex in self.window.data.sexes}
        return Paths(self.window.first_age, self.first_year, force, self.sampling, paths.seed)


class Centred(Transformed):
    """A model's scatter around a table, or around an improvement scale applied to the model's last fitted year.

    Each scenario is multiplied by the ratio of that best estimate to the model's own central path.

    A start more than 15% from the population's own mortality gives a warning.

    Args:
        scenarios: A projection.
        best_estimate: A table of the population's mortality, or an improvement scale.

    Raises:
        InputError: If it does not cover the projection's sexes, ages and years, or a scale has no fitted year to start
            from.
    """

    def __init__(self, scenarios: Scenarios, best_estimate: MortalityTable | Improvement) -> None:
        check_kind("scenarios", scenarios, Scenarios, "Pass a projection, such as project(data).")
        check_kind("best_estimate", best_estimate, MortalityTable | Improvement, "Pass a table or a scale.")
        super().__init__(scenarios)
        start = scenarios.central(0)
        self._unpriced, self._given = scenarios, best_estimate
        # Threads may fill an entry twice, with the same values.
        self._factors: dict[int, dict[Sex, FloatArray]] = {}
        with within("The best estimate"):
            self.table = best_estimate if isinstance(best_estimate, MortalityTable) else _on_fit(best_estimate, start)
            self.sampling = start.sampling and self._past(start.sampling, scenarios.central(start.first_year))
        _warn_of_jump(self.table.name, self, scenarios)

    def assumptions(self) -> dict[str, Any]:
        kind = "table" if self._given is self.table else "scale"
        rule = f"the {kind} is the central path; the model gives the scatter around it, and its drift is not used"
        return {**self.scenarios.assumptions(), "best_estimate": {**self._given.assumptions(), "rule": rule}}

    def _transform(self, paths: Paths) -> Paths:
        if (last := paths.last_year) not in self._factors:
            ages, years = np.arange(paths.first_age, LAST_AGE), np.arange(paths.first_year, last + 1)[:, None]
            with within("The best estimate"):
                central = self._unpriced.central(last).force.items()
                self._factors[last] = {sex: _force(self.table, sex, ages, years) / own for sex, own in central}
        force = {sex: own * self._factors[last][sex] for sex, own in paths.force.items()}
        return replace(paths, force=force, sampling=self.sampling)

    def _past(self, sampling: Sampling, first: Paths) -> Sampling:
        """A book's table of a past year is set against the rates that lead up to the best estimate, not the model's."""
        if sampling.modelled is None:
            return sampling
        ages, past = np.arange(first.first_age, LAST_AGE), {}
        for sex, own in sampling.modelled.items():
            past[sex] = own * _force(self.table, sex, ages, first.first_year) / first.force[sex][0, 0]
            for year, row in enumerate(past[sex], int(sampling.history.years[0])):
                with suppress(InputError):  # a year before the table's first keeps the model's shape
                    row[:] = _force(self.table, sex, ages, year)
        return replace(sampling, modelled=past)


def _force(table: MortalityTable, sex: Sex, ages: Any, years: Any) -> FloatArray:
    return np.minimum(to_force(table.q(sex, np.minimum(ages, table.last_age), years)), CERTAIN_DEATH)


def _on_fit(scale: Improvement, start: Paths) -> MortalityTable:
    if start.sampling is None or start.sampling.modelled is None:
        raise InputError("A scale needs the rates of a fitted year to start from. Give a table, or a fitted model.")
    rates = {sex: np.append(to_q(own[-1]), 1.0) for sex, own in start.sampling.modelled.items()}
    base = PeriodTable(rates, start.first_age, name="The fitted rates")
    return GenerationTable(base, scale, int(start.sampling.history.years[-1]), name="The improvement scale")


def _warn_of_jump(name: str, given: Scenarios, fitted: Scenarios) -> None:
    year = given.central(0).first_year
    theirs, own = given.central(year), fitted.central(year)
    ages = slice(own.first_fitted_age - own.first_age, own.top_age - own.first_age + 1)
    for sex, force in own.force.items():
        ratio = np.average(theirs.force[sex][0, -1, ages] / force[0, -1, ages], weights=to_q(force[0, -1, ages]) ** 0.5)
        if abs(ratio - 1) > _JUMP:
            Code.DOUBTFUL_MODEL.warn(
                f"{name} starts at {ratio:.0%} of the population's own mortality ({sex}) in {year}, and the index "
                "jumps with it. Check that it is for the same population, and not for the book."
            )
