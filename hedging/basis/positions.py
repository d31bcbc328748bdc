"""The hedges that are measured: each alone, and those that are held together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from hedging.simulation.outcomes import Outcomes
from indices.conventions import FloatArray
from indices.errors import InputError, warn

Together: TypeAlias = Mapping[str, Sequence[str]]
Held: TypeAlias = Mapping[str, float]
"""Hedges by name, each as a multiple of its simulated size."""

NO_POPULATION_RISK = (
    "None is assumed: the book's mortality moves exactly with the population's, so an index hedge looks better than "
    "it will be. Give the book's experience, or a basis, to measure it."
)


def positions(outcomes: Outcomes, together: Together | None) -> dict[str, Held]:
    """The hedges that make up each position, by its name."""
    held: dict[str, Held] = {name: {name: 1.0} for name in outcomes.hedges}
    if together is not None and not isinstance(together, Mapping):
        raise InputError('together must name each combination, such as {"both": ["swap", "layer"]}.')
    for name, members in (together or {}).items():
        if not name or name in held:
            raise InputError(f"A combination is named '{name}', which is empty or a hedge's name. Rename it.")
        if isinstance(members, str) or not members or len(set(members)) < len(members):
            raise InputError(f"Combination '{name}' must be a list of hedges' names, each given once.")
        alone = [member for member in members if outcomes.hedge(member).scale_error is not None]
        if alone and len(members) > 1:
            warn(
                f"Combination '{name}' holds {', '.join(alone)} in the size that is optimal alone, so it may "
                "over-hedge. A design sizes hedges together."
            )
        held[name] = dict.fromkeys(members, 1.0)
    return held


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
