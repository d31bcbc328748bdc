"""A book at a later date: what is still to be paid to those who have survived in each scenario."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from hedging.book.lifetimes import COLLECTIVE, GUARANTEED_TO, SPOUSE, START, TESTED, Deaths, Lives
from hedging.book.schedule import Schedule
from indices.conventions import BoolArray, FloatArray, IntArray

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def _guarantees(schedule: Schedule, mix: csr_array) -> tuple[IntArray, IntArray, csr_array]:
    """Each life and date on which it must be alive for a guarantee to run, with the amounts by cell that then do."""
    from scipy.sparse import csr_array

    cells, entries, width = schedule.cells, mix.tocoo(), len(schedule.dates) + 1
    kept = (cells[:, GUARANTEED_TO] > cells[:, START])[entries.col]
    life, cell = entries.row[kept].astype(np.int64), entries.col[kept]
    pairs, pair = np.unique(life * width + cells[cell, TESTED] + 1, return_inverse=True)
    return pairs // width, pairs % width - 1, csr_array((entries.data[kept], (pair, cell)), (len(pairs), len(cells)))


def _in_force(
    schedule: Schedule, lives: Lives, member: Deaths, spouse: Deaths, dates: Sequence[int]
) -> Iterator[tuple[int, int, BoolArray, csr_array]]:
    """The benefits in force after each date, in parts.

    A part is the date's position, 1 if the member is dead, who has it by scenario, and their yearly amounts by cell.
    """
    own = schedule.cells[:, SPOUSE] < 0
    collective = np.repeat(lives.runs[:, COLLECTIVE], np.diff(lives.edges)) != 0
    mix = schedule.mix[lives.row].multiply((lives.weight / schedule.count[lives.row])[:, None]).tocsr()
    life, tested, guarantees = _guarantees(schedule, mix)
    members, survivors, died = mix.multiply(own).tocsr(), mix.multiply(~own).tocsr(), member[:, life]
    for column, when in enumerate(dates):
        alive, partner = member > when, spouse > when
        yield column, 0, alive, members
        if len(life):
            yield column, 1, (died <= when) & (died > tested), guarantees
        if not own.all():
            yield column, 0, alive & (partner | collective), survivors
            yield column, 1, ~alive & partner, survivors


def _later(schedule: Schedule, dates: Sequence[int], covered: FloatArray | float) -> list[FloatArray]:
    return [schedule.discount * covered * (np.arange(len(schedule.dates)) > when) for when in dates]


def cell_reserves(
    schedule: Schedule, assumed: FloatArray, dates: Sequence[int], covered: FloatArray | float = 1.0
) -> FloatArray:
    """Today's value of the payments after each date on 1 a year, by date, whether the member is dead, and cell."""
    later = zip(_later(schedule, dates, covered), dates, strict=True)
    return np.array([[schedule.cell_values(assumed, *at, dead) for dead in (False, True)] for at in later])


def survivors_reserves(
    schedule: Schedule,
    force: FloatArray,
    rng: np.random.Generator,
    assumed: FloatArray,
    dates: Sequence[int],
    covered: FloatArray | float = 1.0,
    values: FloatArray | None = None,
) -> FloatArray:
    """By scenario and date, today's value of the later payments to the lives that have reached that date.

    Lives die as in ``schedule.simulated(force, rng)``, and the survivors are valued on the one scenario of forces
    ``assumed``. ``dates`` are positions among the schedule's, each a whole number of years from the first.
    ``covered`` is the share of each date's payments that counts. ``values`` are any ``cell_reserves`` already known.
    """
    reserves, later = np.zeros((len(force), len(dates))), _later(schedule, dates, covered)
    values = cell_reserves(schedule, assumed, dates, covered) if values is None else values
    for batch in schedule.deaths(force, rng):
        for column, dead, has, amounts in _in_force(schedule, *batch, dates):
            reserves[:, column] += np.einsum("sl,l->s", has, amounts @ values[column, dead])
    if schedule.unsimulated.any():
        for column, when in enumerate(dates):
            joined = np.where(schedule.cohorts.year < when // schedule.per_year, force, assumed)
            reserves[:, column] += schedule.expected(joined, schedule.unsimulated) @ later[column]
    return reserves


def paid_then_expected(schedule: Schedule, force: FloatArray, rng: np.random.Generator, when: int) -> FloatArray:
    """By scenario and date: the pensions paid up to date ``when``, and then those expected for its survivors."""
    flows, later = np.zeros((2, len(force), len(schedule.dates)))
    in_force = np.zeros((2, len(force), len(schedule.cells)))
    for lives, member, spouse in schedule.deaths(force, rng):
        lives.pay(flows, member, spouse, schedule.growth)
        for _, dead, has, own in _in_force(schedule, lives, member, spouse, [when]):
            in_force[dead] += has @ own
    for paying, amounts in zip((schedule, replace(schedule, cells=schedule.once_dead())), in_force, strict=True):
        for scenario in np.flatnonzero(amounts.any(axis=1)):
            later[scenario] += paying.expected(force[scenario : scenario + 1], amounts[scenario], when)[0]
    flows[:, when + 1 :] = later[:, when + 1 :]
    return flows + schedule.expected(force, schedule.unsimulated) if schedule.unsimulated.any() else flows
