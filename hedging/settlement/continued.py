"""Scenarios of a later market, as a contract struck at inception reads them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hedging.book.schedule import Schedule
from hedging.instruments.scenario import Scenario
from hedging.market import Market
from hedging.settlement.record import Record, RecordedScenario
from hedging.settlement.survivors import Survivors
from indices.conventions import FloatArray, Sex, to_force
from indices.errors import InputError
from indices.models.window import spans
from indices.projection.paths import Paths


@dataclass(frozen=True, eq=False)
class SoFar:
    """All that has happened. ``past`` is the index as a force, in the years of cover before the later projection."""

    record: Record
    first_year: int
    later_year: int
    past: Mapping[Sex, FloatArray]
    survivors: Mapping[Schedule, Survivors]

    @classmethod
    def of(cls, inception: Market, later: Market, record: Record, survivors: Mapping[Schedule, Survivors]) -> SoFar:
        then, now = inception.central(later.first_year), later.central(later.first_year)
        if now.first_age > then.first_age or then.force.keys() - now.force.keys():
            raise InputError(
                f"The later model must cover the ages from {then.first_age} and the sexes of inception "
                f"({', '.join(then.force)}). Fit it to those."
            )
        years = range(inception.first_year, now.first_year)
        if missing := set(years) - set(record.years):
            raise InputError(
                f"The later model projects from {now.first_year}, so the index of {spans(missing)} must be real. "
                "Give the population's data for those years."
            )
        real = RecordedScenario(then, record, inception.first_year)
        none = np.empty((1, 0, then.force[next(iter(then.force))].shape[2]))
        past = {sex: to_force(real.index_q(sex, years)) if years else none for sex in then.force}
        return cls(record, inception.first_year, later.first_year, past, survivors)

    def continued(self, scenario: Scenario) -> Scenario:
        """A block of the later market's scenarios, with the past before it."""
        return scenario.once((self, scenario.source[2]), lambda: _Continued(scenario, self))

    def joined(self, later: Paths) -> Paths:
        skip = self.record.first_age - later.first_age
        force = {
            sex: np.hstack([np.broadcast_to(past, (later.size, *past.shape[1:])), later.force[sex][:, :, skip:]])
            for sex, past in self.past.items()
        }
        return Paths(self.record.first_age, min(self.first_year, later.first_year), force, seed=later.seed)


class _Continued(RecordedScenario):
    def __init__(self, later: Scenario, so_far: SoFar) -> None:
        paths, shock, chance = later.source
        super().__init__(so_far.joined(paths), so_far.record, so_far.later_year, shock, chance=chance)
        self._so_far = so_far

    def pensions(self, schedule: Schedule) -> FloatArray:
        return self._of_survivors(schedule, self._chance)

    def expected_pensions(self, schedule: Schedule) -> FloatArray:
        return self._of_survivors(schedule, False)

    def _of_survivors(self, schedule: Schedule, chance: bool) -> FloatArray:
        if schedule not in self._so_far.survivors:
            raise InputError("A payoff that reads only a book's expected pensions cannot be marked. Read pensions.")
        survivors, (paths, shock, _) = self._so_far.survivors[schedule], self.source

        def pensions() -> FloatArray:
            # The book counts its years of cover from inception, and a shock from the later date.
            # What is left of the current year of cover all lies after that date, so it is shocked in full.
            starts = (
                [start + survivors.elapsed if start else int(survivors.elapsed) for start in shock.starts]
                if shock
                else []
            )
            moved = shock and replace(shock, starts=tuple(starts))
            return survivors.pensions(Scenario(paths, self.index, self._so_far.first_year, moved), chance)

        return self.once(("survivors", schedule, chance), pensions)
