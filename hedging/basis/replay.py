"""One past period of a hedge, replayed on recorded deaths."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from hedging.basis.horizon import option_value
from hedging.book.schedule import Schedule
from hedging.instruments.scenario import Scenario
from hedging.market import Market
from hedging.simulation.outcomes import Outcomes
from indices.conventions import LAST_AGE, FloatArray, Sex, to_force
from indices.data.mortality import MortalityData
from indices.errors import InputError
from indices.estimate import Estimate
from indices.projection.paths import Paths
from indices.projection.scenarios import BookBasis


class Replayed(Scenario):
    """The recorded data through the year ``end``, and after it the ``later`` projection and basis, refitted then.

    ``history`` is the book's rate by sex, age and year. Elsewhere the book follows the index by its first basis.
    """

    def __init__(
        self,
        market: Market,
        end: int,
        population: MortalityData,
        history: pd.DataFrame,
        later: Paths,
        bases: tuple[BookBasis, BookBasis],
    ) -> None:
        start, first = market.central(end), market.first_year
        if start.sampling is None or start.first_age != later.first_age or start.force.keys() != later.force.keys():
            raise InputError("A look-back needs a model that is fitted to the same ages and sexes in every year.")
        years = range(first, end + 1)
        recorded = population.select(years=(int(population.years[0]), end))
        seen = replace(start, recorded=recorded)
        past = Paths(start.first_age, first, {sex: to_force(market.index.q(seen, sex, years)) for sex in start.force})

        def joined(before: Mapping[Sex, FloatArray], after: Mapping[Sex, FloatArray]) -> dict[Sex, FloatArray]:
            return {sex: np.hstack([before[sex], after[sex][:, end + 1 - later.first_year :]]) for sex in before}

        assumed = bases[0].force(past)
        own = {sex: _with_history(assumed[sex], past, history, sex) for sex in assumed}
        self._book = joined(own, bases[1].force(later))
        paths = replace(past, force=joined(past.force, later.force), sampling=start.sampling, recorded=recorded)
        super().__init__(paths, market.index, first)

    def book_force(self, schedule: Schedule) -> FloatArray:
        return schedule.cohorts.force(self.paths if schedule.basis is None else replace(self.paths, force=self._book))


def _with_history(assumed: FloatArray, past: Paths, history: pd.DataFrame, sex: Sex) -> FloatArray:
    known = history["age"].between(past.first_age, LAST_AGE - 1) & history["year"].between(
        past.first_year, past.last_year
    )
    cells, force = history[known & (history["sex"] == sex.value)], assumed.copy()
    force[0, cells["year"] - past.first_year, cells["age"] - past.first_age] = cells["rate"]
    return force


def surprises(outcomes: Outcomes, replayed: Scenario, years: int) -> dict[str, Estimate]:
    """What each series turned out to be worth, less its best estimate. Only sizes and options are simulated."""
    found = {}
    for name, outcome in outcomes.series.items():
        payoff, error = outcome.payoff, 0.0
        if payoff.option:
            value, error = option_value(outcomes, name, years, payoff.observed(replayed)[:, 0])[0], outcome.mean.se
        else:
            value = payoff.leg_in(replayed)[0] @ outcome.discount
        surprise = float(value - outcome.best_estimate)
        found[name] = Estimate(surprise, float(np.hypot(error, surprise * (outcome.scale_error or 0) / payoff.scale)))
    return found
