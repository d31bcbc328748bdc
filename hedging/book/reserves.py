"""The value of what is still to be paid to those who have survived in each scenario."""

from collections.abc import Sequence

import numpy as np

from hedging.book.expected import COLLECTIVE, SPOUSE, TESTED
from hedging.book.schedule import Schedule
from indices.conventions import FloatArray


def survivors_reserves(
    schedule: Schedule,
    force: FloatArray,
    rng: np.random.Generator,
    basis: FloatArray,
    dates: Sequence[int],
    covered: FloatArray | float = 1.0,
) -> FloatArray:
    """By scenario and date, today's value of the later payments to the lives that have reached that date.

    Lives die as in ``schedule.simulated(force, rng)``, and the survivors are valued on the one scenario of forces
    ``basis``. ``dates`` are positions among the schedule's, each a whole number of years from the first.
    ``covered`` is the share of each date's payments that counts.
    """
    reserves = np.zeros((len(force), len(dates)))
    later = [schedule.discount * covered * (np.arange(len(schedule.dates)) > when) for when in dates]
    values = [_row_values(schedule, basis, weights, when) for weights, when in zip(later, dates, strict=True)]
    for lives, member, spouse in schedule.deaths(force, rng):
        begun = member > np.repeat(lives.runs[:, TESTED], np.diff(lives.edges))
        named = np.repeat(lives.runs[:, COLLECTIVE] == 0, np.diff(lives.edges))
        for column, when in enumerate(dates):
            own, guarantee, reversion, widow = values[column][:, lives.row] * lives.weight
            alive, partner = member > when, spouse > when
            reserves[:, column] += alive @ (own + reversion * ~named)
            if guarantee.any():
                reserves[:, column] += (~alive & begun) @ guarantee
            if widow.any():
                reserves[:, column] += (alive & partner) @ (reversion * named) + (~alive & partner) @ widow
    if schedule.unsimulated.any():
        for column, when in enumerate(dates):
            joined = np.where(schedule.cohorts.year < when // schedule.per_year, force, basis)
            reserves[:, column] += schedule.expected(joined, schedule.unsimulated) @ later[column]
    return reserves


def _row_values(schedule: Schedule, basis: FloatArray, weights: FloatArray, when: int) -> FloatArray:
    """For one life of each row: the own pension if alive and if dead, then the survivor's likewise."""
    survivors = schedule.cells[:, SPOUSE] >= 0
    alive, dead = (schedule.cell_values(basis, weights, when, dead) for dead in (False, True))
    parts = np.column_stack([alive * ~survivors, dead * ~survivors, alive * survivors, dead * survivors])
    return np.asarray((schedule.mix @ parts).T / schedule.count)
