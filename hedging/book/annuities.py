"""Each cell's value in one scenario, as seen from any number of dates, by one recursion back from the last date."""

from __future__ import annotations

from hedging.book.lifetimes import COHORT, COLLECTIVE, GROWTH, GUARANTEED_TO, SPOUSE, START, STOP, TESTED
from indices.compiled import compiled
from indices.conventions import FloatArray, IntArray


@compiled
def value_backward(
    values: FloatArray,
    after: IntArray,
    cells: IntArray,
    offset: IntArray,
    chances: FloatArray,
    calendar: IntArray,
    levels: FloatArray,
    weights: FloatArray,
    partnered: FloatArray,
    per_year: int,
) -> None:
    """Fills ``values`` as ``Schedule.cell_values`` describes, for the rising dates ``after``.

    ``calendar`` is each date's year of cover, whether it is that year's first, and its period of increase. A slot's
    ``chances`` are those of surviving a period and its first period, and then the roots of both.
    """
    for cell in range(len(cells)):
        cohort, spouse, growth = cells[cell, COHORT], cells[cell, SPOUSE], cells[cell, GROWTH]
        start, guaranteed, tested = cells[cell, START], cells[cell, GUARANTEED_TO], cells[cell, TESTED]
        payee, lost = cohort if spouse < 0 else spouse, cohort == len(offset) - 2
        years, ends = offset[cohort + 1] - offset[cohort] - 2, (offset[payee + 1] - offset[payee] - 2) * per_year + 1
        last = min(cells[cell, STOP], max(ends, guaranteed if spouse < 0 else 0)) - 1
        column = len(after) - 1
        while column >= 0 and after[column] >= last:
            column -= 1
        living, dead, passes = 0.0, 0.0, 0.0 if lost and tested >= 0 else 1.0
        for when in range(last, after[0], -1):
            year, first = calendar[when, 0], calendar[when, 1]
            paid = weights[when] * levels[calendar[when, 2], growth] if when >= start else 0.0
            survives = 0.0 if lost or year >= years else chances[offset[cohort] + year, first] if when else 1.0
            if spouse < 0:
                living = survives * (living + (paid if when >= guaranteed else 0.0))
                dead += paid if when < guaranteed else 0.0
                passes *= survives if when <= tested else 1.0
                value = living + passes * dead
            else:
                partner = chances[offset[spouse] + year, first] if when else 1.0
                if cells[cell, COLLECTIVE] == 0:
                    living = partner * (survives * living + (1 - survives) * (paid + dead))
                elif when > 0:
                    leaves = partnered[offset[cohort] + year] if year <= years else 0.0
                    widowed = leaves * chances[offset[spouse] + year, 2 + first]
                    living = survives * living + (1 - survives) * widowed * (paid + dead)
                dead, value = partner * (paid + dead), living
            if after[column] == when - 1:
                values[0, cell, column], values[1, cell, column] = value, dead
                column -= 1
