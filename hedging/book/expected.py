"""Expected pensions in each scenario."""

import numpy as np

from indices.compiled import compiled
from indices.conventions import FloatArray, IntArray

# The columns of a cell, which is one benefit on one cohort. It pays on the dates from START to before STOP. Before
# SURE it pays if the member was alive on date TESTED (-1: known to have been). With a SPOUSE cohort (else -1) it is
# a survivor's pension, which may be COLLECTIVE.
COHORT, GROWTH, START, STOP, SURE, TESTED, SPOUSE, COLLECTIVE = range(8)


@compiled
def add_expected(
    flows: FloatArray,
    step: FloatArray,
    offset: IntArray,
    per_year: int,
    known: int,
    cells: IntArray,
    amounts: FloatArray,
    growth: FloatArray,
    partnered: FloatArray,
    alive: FloatArray,
) -> None:
    """Add each cell's expected payments to ``flows``, by scenario, cell (or one total) and date.

    ``step`` is the chance of surviving from one date to the next, by scenario and slot. Nobody dies up to date
    ``known``. ``alive`` is zeroed working space by cohort and date; its last cohort stays zero.
    """
    for scenario in range(step.shape[0]):
        for cohort in range(len(offset) - 2):
            survival, when = 1.0, 0
            alive[cohort, 0] = 1.0
            for slot in range(offset[cohort], offset[cohort + 1] - 2):
                # Each year's powers start afresh, so that the processor can work on several years at once.
                in_year, chance = 1.0, step[scenario, slot]
                for _ in range(per_year):
                    when += 1
                    in_year *= chance if when > known else 1.0
                    alive[cohort, np.uint64(when)] = survival * in_year
                survival *= in_year
        for cell in range(len(cells)):
            cohort, spouse, amount = cells[cell, COHORT], cells[cell, SPOUSE], amounts[cell]
            paid = flows[scenario, cell if flows.shape[1] > 1 else 0]
            grown, member = growth[cells[cell, GROWTH]], alive[cohort]
            payee = cohort if spouse < 0 else spouse
            stop = min(cells[cell, STOP], (offset[payee + 1] - offset[payee] - 2) * per_year + 1)
            if spouse < 0:
                sure = amount if cells[cell, TESTED] < 0 else amount * member[cells[cell, TESTED]]
                for when in range(cells[cell, START], cells[cell, SURE]):
                    paid[when] += sure * grown[when]
                # Unsigned indices spare the check for negative ones, and so let the loop vectorise.
                for at in range(np.uint64(cells[cell, SURE]), np.uint64(stop)):
                    paid[at] += amount * grown[at] * member[at]
            elif cells[cell, COLLECTIVE] == 0:
                partner = alive[spouse]
                for at in range(np.uint64(cells[cell, START]), np.uint64(stop)):
                    paid[at] += amount * grown[at] * (1.0 - member[at]) * partner[at]
            else:
                widowed = 0.0
                for when in range(1, stop):
                    year = (when - 1) // per_year
                    chance, deaths = step[scenario, offset[spouse] + year], member[when - 1] - member[when]
                    widowed *= chance
                    if deaths > 0:
                        # The member dies mid-period on average, and the partner must live from then.
                        widowed += deaths * partnered[offset[cohort] + year] * np.sqrt(chance)
                    paid[when] += amount * grown[when] * widowed
