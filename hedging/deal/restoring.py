"""A deal's hedges in force, from the terms that its stored result records."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hedging.deal.deal import Deal
from hedging.deal.setup import Setup, set_up
from hedging.deal.stored import Stored, fitted
from hedging.instruments.contract import Contract
from hedging.settlement.agreed import Agreed
from hedging.settlement.in_force import InForce
from hedging.settlement.settling import about
from hedging.simulation.blocks import Simulation
from indices.errors import InputError, warn


def set_up_as_stored(deal: Deal, stored: Stored) -> Setup:
    """The deal on the recorded ages, years and index rules, whatever this release would choose."""
    assert deal.result is not None
    pinned = deal.changed({"index": deal.result.get("deal", {}).get("index", deal.written.get("index", {}))})
    if stored.window is None:
        warn(f"{deal.name} does not record the fitted ages and years, so this release chooses them.")
        return replace(set_up(pinned), deal=deal)
    # Ages and years that are given have stricter checks than automatic ones, so they are given only if they must be.
    ages = {"population.ages": stored.window["ages"]}
    years = {"population.years": stored.window["years"], "population.leave_out": stored.window["left_out"]}
    attempts, faults = [{}, ages, years, ages | years], []
    for changes in attempts:
        with warnings.catch_warnings(record=True) as caught:
            try:
                setup = set_up(pinned.changed(changes))
            except InputError as error:
                faults.append(error)
                continue
        if fitted(setup.window) == stored.window:
            for warning in caught:
                warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
            return replace(setup, deal=deal)
    if len(faults) == len(attempts):
        raise faults[0]
    raise InputError(
        f"The ages and years that {deal.name} records cannot be fitted. Check that the population's files are those "
        "of inception, or settle with the release that wrote it."
    )


def restored(setup: Setup, stored: Stored, contracts: Mapping[str, Contract], simulation: Simulation) -> InForce:
    """The hedges on their recorded terms. The ``simulation`` serves only a mark."""
    if not contracts:
        raise InputError("There is no hedge to settle. Give at least one.")
    if stored.principle is None and setup.deal.tables.pricing.solve_from is not None:
        raise InputError(
            "The file does not record the principle that was solved for. Settle from the quote's result.json."
        )
    hedges, same_curve = {}, _same_numbers(stored.curve, setup.market.curve.assumptions())
    for name, contract in contracts.items():
        with about(name):
            hedges[name] = stored.hedges.get(name, Agreed()).restore(name, contract, setup.market, same_curve)
    book = setup.book or next(filter(None, (getattr(each, "book", None) for each in contracts.values())), None)
    return InForce(setup.market, hedges, book, stored.principle or setup.principle, simulation, recorded=True)


def _same_numbers(then: Mapping[str, Any], now: Mapping[str, Any]) -> bool:
    numbers = {key: value for key, value in then.items() if isinstance(value, float)}
    return all(math.isclose(value, now.get(key, math.nan), rel_tol=1e-9) for key, value in numbers.items())
