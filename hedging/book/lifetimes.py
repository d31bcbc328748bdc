"""The lives of a book whose dates of death are simulated, and their benefits.

A life's random number is a hash of its key and the scenario's, so it is the same in any bumped run, row order or part
of the book.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

from indices.conventions import FloatArray, IntArray

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# The columns of a cell, which is one benefit on one cohort. It pays on the dates from START to before STOP. Before
# GUARANTEED_TO it pays if the member was alive on date TESTED (-1: known to have been). With a SPOUSE cohort
# (else -1) it is a survivor's pension, which may be COLLECTIVE.
COHORT, GROWTH, START, STOP, GUARANTEED_TO, TESTED, SPOUSE, COLLECTIVE = range(8)

Keys: TypeAlias = NDArray[np.uint64]
Deaths: TypeAlias = NDArray[np.int16]

_BATCH = 16_384  # lives at a time, so that their deaths and pensions stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Growth:
    """What 1 a year pays on a date: ``levels`` by period and rule of increase, and each date's ``period``."""

    levels: FloatArray
    period: IntArray


@dataclass(frozen=True, eq=False)
class Lives:
    """A batch of lives, sorted so that each run from ``edges[r]`` to ``edges[r + 1]`` shares the cohorts ``runs[r]``.

    ``row`` is each life's row in the book and ``weight`` the number of lives it stands for. ``power`` is the inverse
    of its own multiple of mortality, which its cohort does not carry.

    Each benefit pays an ``amount`` on the life at the position ``payee``. Those from ``bounds[b]`` to
    ``bounds[b + 1]`` share ``terms[b]``. They are sorted by growth. A life is drawn once, however many benefits it has.
    """

    early: float
    edges: IntArray
    runs: IntArray
    row: IntArray
    weight: FloatArray
    key: Keys
    power: FloatArray
    bounds: IntArray
    terms: IntArray
    payee: NDArray[np.uint16]
    amount: FloatArray


def batches(
    early: float,
    cohorts: tuple[IntArray, IntArray],
    benefits: tuple[csr_array, IntArray],
    row: IntArray,
    **by_life: np.ndarray,
) -> Iterator[Lives]:
    """Lives in batches.

    ``cohorts`` is each row's group and the groups' cohorts, in order. ``benefits`` is each row's amount by group of
    terms, and those terms. Both tables have the columns of a cell.
    """
    (group, runs), (amounts, terms) = cohorts, benefits
    order = np.argsort(group[row], kind="stable")
    for start in range(0, len(order), _BATCH):
        chosen = order[start : start + _BATCH]
        groups, edges = np.unique(group[row[chosen]], return_index=True)
        picked = {name: values[chosen] for name, values in by_life.items()}
        own = amounts[row[chosen]].tocsc()
        used = np.flatnonzero(np.diff(own.indptr))
        yield Lives(
            early,
            np.append(edges, len(chosen)),
            runs[groups],
            row[chosen],
            bounds=np.append(own.indptr[used], own.nnz).astype(np.int64),
            terms=terms[used],
            payee=own.indices.astype(np.uint16),
            amount=own.data * picked["weight"][own.indices],
            **picked,
        )
