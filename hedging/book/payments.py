"""The pensions that are paid to lives whose dates of death are known, in many scenarios at once."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from hedging.book.lanes import LANES, Positions, aligned, compiled_with_lanes, load, spread, store, unsigned
from hedging.book.lifetimes import GROWTH, GUARANTEED_TO, SPOUSE, START, STOP, TESTED, Deaths, Growth, Lives
from indices.conventions import FloatArray, IntArray


def pay(flows: FloatArray, lives: Lives, member: Deaths, spouse: Deaths, growth: Growth) -> None:
    """Add the pensions that these deaths leave to be paid to ``flows``, by scenario and their first dates."""
    dates = flows.shape[1]
    rules, edges = np.unique(lives.terms[:, GROWTH], return_index=True)
    # With few rules each date is a period of its own, which spares every benefit a step.
    by_date = len(rules) * dates < len(lives.amount)
    of_date = growth.period[:dates]
    period = np.arange(dates) if by_date else of_date
    levels = growth.levels.take(rules, axis=1)[of_date if by_date else slice(period[-1] + 1)]
    # A pension that is still paid on the last date ends in a further period, which pays nothing.
    period, levels = np.append(period, len(levels)), np.ascontiguousarray(np.pad(levels, ((0, 1), (0, 0))).T)
    benefits = np.append(edges, len(lives.terms)), lives.bounds, lives.terms, lives.payee, lives.amount
    ending, whole = aligned(2, levels.shape[1], LANES)
    working = ending, whole, aligned(dates + 1, LANES), np.empty((2, LANES), np.uint32)
    _pay(flows, member, spouse, benefits, levels, period.astype(np.uint64), bool(by_date), working)


@compiled_with_lanes
def _pay(
    flows: FloatArray,
    members: Deaths,
    spouses: Deaths,
    benefits: tuple[IntArray, IntArray, IntArray, NDArray[np.uint16], FloatArray],
    levels: FloatArray,
    period: Positions,
    by_date: bool,
    working: tuple[FloatArray, FloatArray, FloatArray, NDArray[np.uint32]],
) -> None:
    """A pension is noted where it ends, and negated where it starts; summing back from the last date gives the flows.

    ``ending`` notes one rule of increase by period, and ``whole`` adds up what all rules pay throughout each period.
    ``within`` notes a pension by date and at its level then, for that period's earlier dates.
    """
    edges, bounds, terms, payee, amount = benefits
    ending, whole, within, span = working
    lanes, dates = unsigned(LANES), flows.shape[1]
    for tile in range(unsigned(len(members))):
        first = int(np.int64(tile)) * LANES
        for rule in range(len(levels)):
            for run in range(edges[rule], edges[rule + 1]):
                start, stop = np.int16(min(terms[run, START], dates)), np.int16(min(terms[run, STOP], dates))
                guaranteed, tested = np.int16(terms[run, GUARANTEED_TO]), np.int16(terms[run, TESTED])
                survivor, total = terms[run, SPOUSE] >= 0, 0.0
                if start >= stop:
                    continue
                for at in range(unsigned(bounds[run]), unsigned(bounds[run + 1])):
                    life, paid = payee[at], amount[at]
                    if survivor:
                        for s in range(lanes):
                            begin, end = max(members[tile, life, s], start), min(spouses[tile, life, s], stop)
                            # What is never paid is noted on the first date, which nothing reads.
                            span[0, s], span[1, s] = end if end > begin else 0, begin if end > begin else 0
                    else:
                        for s in range(lanes):
                            death = members[tile, life, s]
                            span[0, s] = min(max(death, guaranteed if death > tested else start), stop)
                        total += paid
                    for side in range(unsigned(1 + survivor)):
                        if by_date:
                            for s in range(lanes):
                                ending[span[side, s], s] += paid
                        else:
                            for s in range(lanes):
                                when = span[side, s]
                                now = period[when]
                                ending[now, s] += paid
                                within[when, s] += paid * levels[unsigned(rule), now]
                        paid = -paid
                now = period[start]
                store(ending, (now, 0), load(ending, (now, 0)) - total)
                if not by_date:
                    store(within, (start, 0), load(within, (start, 0)) - total * levels[rule, now])
            running = spread(0.0)
            for later in range(len(ending) - 1, 0, -1):
                running = running + load(ending, (later, 0))
                store(ending, (later, 0), spread(0.0))
                store(whole, (later - 1, 0), load(whole, (later - 1, 0)) + running * levels[rule, later - 1])
        running = spread(0.0)
        for date in range(dates - 1, -1, -1):
            running = running + load(within, (date + 1, 0)) if period[date] == period[date + 1] else spread(0.0)
            store(within, (date + 1, 0), running + load(whole, (period[date], 0)))
        for scenario in range(min(LANES, len(flows) - first)):
            for date in range(dates):
                flows[first + scenario, date] += within[date + 1, scenario]
        for date in range(len(within)):
            store(within, (date, 0), spread(0.0))
        for later in range(len(whole)):
            store(whole, (later, 0), spread(0.0))
