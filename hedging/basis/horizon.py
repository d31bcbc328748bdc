"""The book and its hedges as they would be valued some years on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hedging.book.expected import COLLECTIVE, SPOUSE, TESTED
from hedging.book.schedule import Schedule
from hedging.instruments.scenario import Scenario
from hedging.simulation.outcome import Outcome
from hedging.simulation.outcomes import Outcomes
from indices.conventions import FloatArray, Sex
from indices.errors import InputError, check_whole
from indices.llma.index import Index
from indices.projection.paths import Paths

_POINTS = 200
"""The later news that an option is averaged over is reduced to this many equally likely values."""


@dataclass(frozen=True, eq=False)
class _KnownPaths(Paths):
    """Paths whose crude rates carry no sampling noise after the year ``known``."""

    known: int = 0

    def crude(self, sex: Sex, year: int) -> FloatArray:
        if year <= self.known:
            return super().crude(sex, year)
        return self.force[sex][:, year - self.first_year, : self.top_age - self.first_age + 1]


class AtHorizon(Scenario):
    """What is known after some ``years`` of cover, and what is then expected. ``paths`` are known as far."""

    def __init__(self, paths: Paths, index: Index, first_year: int, years: int) -> None:
        self._years, self._year = years, first_year + years - 1
        fields = (paths.first_age, paths.first_year, paths.force, paths.sampling, paths.seed, paths.recorded)
        super().__init__(_KnownPaths(*fields, known=self._year), index, first_year)

    def book_force(self, schedule: Schedule) -> FloatArray:
        return self.once(("force", schedule), lambda: schedule.force(self.paths, known_through=self._year))

    def pensions(self, schedule: Schedule) -> FloatArray:
        return self.once(("pensions", schedule), lambda: self._pensions(schedule))

    def _pensions(self, schedule: Schedule) -> FloatArray:
        force, rng = self.book_force(schedule), self.paths.rng("lifetimes")
        assert rng is not None
        return paid_then_expected(schedule, force, rng, min(self._years * schedule.per_year, len(schedule.dates) - 1))


def paid_then_expected(schedule: Schedule, force: FloatArray, rng: np.random.Generator, when: int) -> FloatArray:
    """By scenario and date: the pensions paid up to date ``when``, and then those expected for its survivors."""
    flows = np.zeros((len(force), len(schedule.dates)))
    alive_amounts, dead_amounts = np.zeros((2, len(force), len(schedule.cells)))
    own = schedule.cells[:, SPOUSE] < 0
    for lives, member, spouse in schedule.deaths(force, rng):
        lives.pay(flows, member, spouse, schedule.growth)
        terms = np.repeat(lives.runs, np.diff(lives.edges), axis=0)
        alive, partner = member > when, spouse > when
        mix = schedule.mix[lives.row].multiply((lives.weight / schedule.count[lives.row])[:, None]).tocsr()
        alive_amounts += (alive @ mix) * own
        if (schedule.cells[:, TESTED] != 0).any():
            dead_amounts += ((~alive & (member > terms[:, TESTED])) @ mix) * own
        if not own.all():
            alive_amounts += ((alive & (partner | (terms[:, COLLECTIVE] != 0))) @ mix) * ~own
            dead_amounts += ((~alive & partner) @ mix) * ~own
    later = np.zeros_like(flows)
    for paying, amounts in ((schedule, alive_amounts), (replace(schedule, cells=schedule.once_dead()), dead_amounts)):
        for scenario in np.flatnonzero(amounts.any(axis=1)):
            later[scenario] += paying.expected(force[scenario : scenario + 1], amounts[scenario], when)[0]
    flows[:, when + 1 :] = later[:, when + 1 :]
    return flows + schedule.expected(force, schedule.unsimulated) if schedule.unsimulated.any() else flows


def present_values(outcomes: Outcomes, horizon: int | None = None) -> dict[str, FloatArray]:
    """Each series' value by scenario, in today's money: over the run-off, or as known after ``horizon`` years."""
    if horizon is None:
        return {name: outcome.values for name, outcome in outcomes.series.items()}
    seen = _seen(outcomes, horizon)
    return {
        name: option_value(outcomes, name, horizon, seen[name]) if outcome.payoff.option else seen[name]
        for name, outcome in outcomes.series.items()
    }


def option_value(outcomes: Outcomes, name: str, horizon: int, expected: FloatArray) -> FloatArray:
    """An option's value with its time value, for each value of its underlying that is ``expected`` at the horizon.

    The news still to come is taken to be independent of the news so far.
    """
    outcome = outcomes.series[name]
    assert outcome.underlying is not None
    news = np.sort(outcome.underlying - _seen(outcomes, horizon)[name])
    groups = np.array_split(news, min(_POINTS, len(news)))
    value = sum(len(group) * _value(outcome, expected + group.mean()) for group in groups)
    return np.asarray(value / len(news))


def _value(outcome: Outcome, underlying: FloatArray) -> FloatArray:
    return outcome.payoff.leg(underlying[:, None]) @ outcome.discount


def _seen(outcomes: Outcomes, horizon: int) -> Mapping[str, FloatArray]:
    """Each series' value at the horizon by scenario; for an option, that of its underlying."""
    years = check_whole("horizon", horizon, 1, 150)
    for name, outcome in outcomes.series.items():
        if outcome.payoff.option and outcome.underlying is None:
            raise InputError(f"Hedge '{name}' is an option on several numbers, which a horizon cannot value. Omit it.")
    return outcomes.shared(("horizon", years), lambda whole: _simulate(whole, years))


def _simulate(whole: Outcomes, years: int) -> dict[str, FloatArray]:
    scenarios, index, first_year = whole.market.scenarios, whole.market.index, whole.market.first_year
    last_year, series = whole.last_year, {name: (one.payoff, one.discount) for name, one in whole.series.items()}

    def job(size: int, seed: np.random.SeedSequence) -> dict[str, FloatArray]:
        paths = scenarios.known_through(min(first_year + years - 1, last_year), size, last_year, seed)
        scenario = AtHorizon(paths if paths.seed else replace(paths, seed=seed), index, first_year, years)
        return {
            name: payoff.observed(scenario)[:, 0] if payoff.option else payoff.leg_in(scenario) @ discount
            for name, (payoff, discount) in series.items()
        }

    blocks = list(whole.simulation.run(job, "Values at the horizon"))
    return {name: np.concatenate([block[name] for block in blocks]) for name in series}


def period(horizon: int | None) -> str:
    """The time over which risk is measured, in words."""
    return "over the run-off" if horizon is None else f"at a {horizon}-year horizon"
