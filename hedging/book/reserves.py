"""A book at a later date: what is still to be paid to those who have survived in each scenario."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress, groupby
from operator import itemgetter
from typing import TYPE_CHECKING, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np

from hedging.book.forces import Forces, in_parts
from hedging.book.lanes import LANES, Positions, aligned, unsigned
from hedging.book.lifetimes import COLLECTIVE, GUARANTEED_TO, SPOUSE, START, TESTED, Deaths, Lives
from hedging.book.payments import pay
from hedging.book.schedule import Schedule
from indices.compiled import compiled
from indices.conventions import BoolArray, FloatArray, IntArray

if TYPE_CHECKING:
    from scipy.sparse import csr_array


_NEVER = np.iinfo(np.int16).max


@dataclass(frozen=True, eq=False)
class _Claims:
    """A batch of lives' yearly ``amounts`` by claim and cell, in four parts.

    They are the members' own pensions with their collective partners' prospects, the ``named`` spouses' prospects,
    the guarantees that run on, and the pensions of the ``married`` lives' survivors. The last two are claims after
    the member's death. A guarantee is that of a ``guaranteed`` life, who must be alive on the date ``tested``.
    """

    amounts: tuple[csr_array, csr_array, csr_array, csr_array]
    guaranteed: IntArray
    tested: Deaths
    married: IntArray
    named: IntArray

    @classmethod
    def of(cls, schedule: Schedule, lives: Lives) -> _Claims:
        from scipy.sparse import csr_array

        cells, width = schedule.cells, len(schedule.dates) + 1
        mix = schedule.mix[lives.row].multiply((lives.weight / schedule.count[lives.row])[:, None]).tocoo()
        life, cell, own = mix.row.astype(np.int64), mix.col, cells[mix.col, SPOUSE] < 0

        def by(keys: IntArray, kept: np.ndarray) -> tuple[IntArray, csr_array]:
            distinct, row = np.unique(keys[kept], return_inverse=True)
            return distinct, csr_array((mix.data[kept], (row, cell[kept])), (len(distinct), len(cells)))

        while_alive = own | (cells[cell, COLLECTIVE] != 0)
        members = csr_array((mix.data[while_alive], (life[while_alive], cell[while_alive])), mix.shape)
        (married, survivors), (named, prospects) = by(life, ~own), by(life, ~while_alive)
        runs_on = own & (cells[cell, GUARANTEED_TO] > cells[cell, START])
        pairs, guarantees = by(life * width + cells[cell, TESTED] + 1, runs_on)
        tested = (pairs % width - 1).astype(np.int16)
        return cls((members, prospects, guarantees, survivors), pairs // width, tested, married, named)

    def spans(self, member: Deaths, spouse: Deaths) -> Iterator[tuple[Deaths, Deaths]]:
        """For each part, by tile, claim and lane: the first date after which it is in force, and the first when not."""
        yield np.zeros_like(member), member
        first_death = np.minimum(member.take(self.named, axis=1), spouse.take(self.named, axis=1))
        yield np.zeros_like(first_death), first_death
        left = member.take(self.guaranteed, axis=1)
        yield left, np.where(left > self.tested[:, None], np.int16(_NEVER), left)
        yield member.take(self.married, axis=1), spouse.take(self.married, axis=1)


def _claims(schedule: Schedule) -> dict[Lives, _Claims]:
    if schedule not in _KNOWN:
        _KNOWN[schedule] = {lives: _Claims.of(schedule, lives) for lives in schedule.lives}
    return _KNOWN[schedule]


_KNOWN: WeakKeyDictionary[Schedule, dict[Lives, _Claims]] = WeakKeyDictionary()


ClaimValues: TypeAlias = Callable[[int, int, "csr_array"], FloatArray]
"""From a batch's position, a part of its claims and that part's amounts, to their values by claim and date."""


def claim_reserves(
    schedule: Schedule, assumed: FloatArray, dates: Sequence[int], covered: FloatArray | float = 1.0
) -> ClaimValues:
    """Today's value of the payments after each date. They are kept by cell or by claim, whichever are fewer."""
    batches, weights = list(_claims(schedule).values()), schedule.discount * covered
    if 2 * len(schedule.cells) < sum(amounts.shape[0] for claims in batches for amounts in claims.amounts):
        by_cell = np.ascontiguousarray(schedule.cell_values(assumed, weights, dates, schedule.cells))
        return lambda _, part, amounts: np.asarray(amounts @ by_cell[part // 2])
    found = [[np.zeros((amounts.shape[0], len(dates))) for amounts in claims.amounts] for claims in batches]
    for cells in in_parts(len(schedule.cells), 2 * len(dates)):
        values = schedule.cell_values(assumed, weights, dates, schedule.cells[cells])
        for claims, parts in zip(batches, found, strict=True):
            for part, amounts in enumerate(claims.amounts):
                parts[part] += amounts[:, cells] @ values[part // 2]
    return lambda batch, part, _: found[batch][part]


def survivors_reserves(
    schedule: Schedule,
    force: Forces | FloatArray,
    rng: np.random.Generator,
    assumed: FloatArray,
    dates: Sequence[int],
    covered: FloatArray | float = 1.0,
    values: ClaimValues | None = None,
) -> FloatArray:
    """By scenario and date, today's value of the later payments to the lives that have reached that date.

    Lives die as in ``schedule.simulated(force, rng)``, and the survivors are valued on the one scenario of forces
    ``assumed``. ``dates`` are rising positions among the schedule's, each a whole number of years from the first.
    ``covered`` is the share of each date's payments that counts. ``values`` are any ``claim_reserves`` already known.
    """
    assert (np.diff(dates) > 0).all()
    reserves, claims = np.zeros((len(force), len(dates))), _claims(schedule)
    values = values or claim_reserves(schedule, assumed, dates, covered)
    column = np.searchsorted(dates, np.arange(_NEVER + 1)).astype(np.uint16)
    for part, lives, member, spouse in schedule.tiled_deaths(force, rng):
        batch, own = schedule.lives.index(lives), claims[lives]
        for at, span in enumerate(own.spans(member, spouse)):
            _add_spans(reserves[part], *span, column, values(batch, at, own.amounts[at]))
    if schedule.unsimulated.any():
        for part in in_parts(len(force), assumed.size):
            lived = Forces.of(force)[part].by_slot()
            for at, when in enumerate(dates):
                joined = np.where(schedule.cohorts.year < when // schedule.per_year, lived, assumed)
                later = schedule.discount * covered * (np.arange(len(schedule.dates)) > when)
                reserves[part, at] += schedule.expected(joined, schedule.unsimulated) @ later
    return reserves


@compiled
def _add_spans(reserves: FloatArray, first: Deaths, end: Deaths, column: np.ndarray, values: FloatArray) -> None:
    for claim in range(len(values)):
        for scenario in range(len(reserves)):
            tile, lane = divmod(scenario, LANES)
            for at in range(unsigned(column[first[tile, claim, lane]]), unsigned(column[end[tile, claim, lane]])):
                reserves[scenario, at] += values[claim, at]


def paid_then_expected(
    schedule: Schedule, force: Forces | FloatArray, rng: np.random.Generator, when: int
) -> FloatArray:
    """By scenario and date: the pensions paid up to date ``when``, and then those expected for its survivors."""
    flows, forces, claims = np.zeros((len(force), len(schedule.dates))), Forces.of(force), _claims(schedule)
    for part, batches in groupby(schedule.tiled_deaths(forces, rng, len(schedule.cells)), key=itemgetter(0)):
        in_force = aligned(2, len(schedule.cells), len(forces[part].tiles) * LANES)
        paid, claimed = np.zeros((len(forces[part]), when + 1)), [False, False]
        for _, lives, member, spouse in batches:
            pay(paid, lives, member, spouse, schedule.growth)
            for at, span in enumerate(claims[lives].spans(member, spouse)):
                if (mix := claims[lives].amounts[at]).nnz:
                    entries = mix.indptr.astype(np.uint64), mix.indices.astype(np.uint64), mix.data
                    _add_in_force(in_force[at // 2], (span[0] <= when) & (when < span[1]), *entries)
                    claimed[at // 2] = True
        for paying, amounts in compress(zip((schedule, schedule.once_dead), in_force, strict=True), claimed):
            flows[part] += paying.expected(forces[part], amounts, when)
        flows[part, : when + 1] = paid
    return flows + schedule.expected(force, schedule.unsimulated) if schedule.unsimulated.any() else flows


@compiled
def _add_in_force(
    in_force: FloatArray, holds: BoolArray, bounds: Positions, cells: Positions, amounts: FloatArray
) -> None:
    """Adds up by cell and scenario the amounts of each claim that ``holds``, which is by tile, claim and lane."""
    lanes = unsigned(holds.shape[2])
    for claim in range(unsigned(holds.shape[1])):
        for at in range(bounds[claim], bounds[claim + unsigned(1)]):
            cell, amount = cells[at], amounts[at]
            for tile in range(unsigned(len(holds))):
                for lane in range(lanes):
                    in_force[cell, tile * lanes + lane] += amount * holds[tile, claim, lane]
