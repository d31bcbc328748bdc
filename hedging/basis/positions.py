"""The hedges that are measured: each alone, and those that are held together."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from hedging.simulation.combinations import Combinations, positions
from hedging.simulation.outcomes import Outcomes
from indices.conventions import FloatArray

Held: TypeAlias = Mapping[str, float]
"""Hedges by name, each as a multiple of its simulated size."""

NO_POPULATION_RISK = (
    "None is assumed: the book's mortality moves exactly with the population's, so an index hedge looks better than "
    "it will be. Give the book's experience, or a basis, to measure it."
)


def holdings(outcomes: Outcomes, combinations: Combinations | None) -> dict[str, Held]:
    """Each hedge alone and each combination, in the simulated sizes."""
    return {name: dict.fromkeys(held, 1.0) for name, held in positions(outcomes, combinations).items()}


def left_over(owed: FloatArray, paid: Mapping[str, FloatArray], held: Held) -> FloatArray:
    """What is owed, less what some hedges pay."""
    return np.asarray(owed - sum(paid[name] * multiple for name, multiple in held.items()))


def assumptions_of(outcomes: Outcomes) -> dict[str, Any]:
    """What every result on basis risk says of its simulation."""
    basis = outcomes.book and outcomes.book.basis
    return {
        "scenarios": outcomes.simulation.scenarios,
        "seed": outcomes.simulation.seed,
        "made_up_book": bool(outcomes.book and outcomes.book.made_up),
        "population_basis_risk": NO_POPULATION_RISK if basis is None else basis.assumptions(),
    }


def caveat(assumptions: Mapping[str, Any]) -> str:
    """What a title must add, so that a table or chart does not mislead when it stands alone."""
    notes = ["made-up book"] * assumptions["made_up_book"]
    notes += ["no population basis risk assumed"] * (assumptions.get("population_basis_risk") == NO_POPULATION_RISK)
    return f"\n({'; '.join(notes)})" if notes else ""
