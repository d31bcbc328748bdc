"""The deal's [[combinations]]."""

from __future__ import annotations

from collections.abc import Sequence

from hedging.deal.section import Section
from hedging.simulation.combinations import Combinations, check_combinations
from indices.errors import InputError


class CombinationSection(Section):
    name: str
    hedges: list[str]


def named_combinations(listed: Sequence[CombinationSection], hedges: Sequence[str]) -> Combinations:
    names = [each.name for each in listed]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two combinations are named '{repeated[0]}'. Give each its own name.")
    return check_combinations({each.name: each.hedges for each in listed}, hedges)
