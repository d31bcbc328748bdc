"""Hedges that are held together, each in its own size."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import TypeAlias

from hedging.simulation.outcomes import Outcomes
from indices.errors import InputError, unknown, warn

Combinations: TypeAlias = Mapping[str, Sequence[str]]


def hedge_names(what: str, names: Sequence[str]) -> tuple[str, ...]:
    if isinstance(names, str) or not len(names) or len(set(names)) < len(names):
        raise InputError(f"{what} is {names!r}; give a list of one or more hedges' names, each once.")
    return tuple(names)


def check_combinations(combinations: Combinations | None, hedges: Collection[str]) -> dict[str, tuple[str, ...]]:
    if combinations is not None and not isinstance(combinations, Mapping):
        raise InputError('combinations must name each combination, such as {"both": ["swap", "layer"]}.')
    checked = {name: hedge_names(f"Combination '{name}'", held) for name, held in (combinations or {}).items()}
    for name, held in checked.items():
        if not name or name in hedges:
            raise InputError(f"Combination '{name}' is blank or has the name of a hedge. Rename it.")
        for hedge in held:
            if hedge not in hedges:
                raise unknown(f"hedge (in combination '{name}')", hedge, hedges)
    return checked


def positions(outcomes: Outcomes, combinations: Combinations | None) -> dict[str, tuple[str, ...]]:
    """The hedges in each position, by its name: every hedge alone, and then the combinations."""
    combined = check_combinations(combinations, outcomes.hedges)
    for name, held in combined.items():
        alone = [hedge for hedge in held if outcomes.hedge(hedge).scale_error is not None]
        if alone and len(held) > 1:
            warn(
                f"Combination '{name}' holds {', '.join(alone)} in the size that is optimal alone, so it may "
                "over-hedge. A design sizes hedges together."
            )
    return {name: (name,) for name in outcomes.hedges} | combined
