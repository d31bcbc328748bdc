"""Quoting a deal again on other terms, from the scenarios that it has already run."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from hedging.deal.deal import Deal
from hedging.deal.hedges import SECTIONS, HedgeSection
from hedging.deal.precision import to_precision
from hedging.deal.result import DealResult
from hedging.deal.run import kept_warnings, read_outcomes, run_once
from hedging.deal.section import Inputs
from hedging.deal.setup import Setup, set_up
from hedging.simulation.outcomes import on_other_terms
from indices.errors import check_kind, listening, within

_READ_FROM_OUTCOMES = {
    "hedges",
    "combinations",
    "pricing",
    "basis",
    "capital",
    "scheme",
    "sensitivities",
    "model_risk",
    "comparison_tables",
    "report",
}
_STRIKE_KEYS = {"attachment", "detachment", "multiples_of"}


def simulated_from(deal: Deal) -> str:
    """The tables that decide a deal's market, book and scenarios, as text that can be compared."""
    return deal.tables.model_dump_json(exclude=_READ_FROM_OUTCOMES)


def requote(
    result: DealResult,
    changes: Mapping[str, Any],
    *,
    workers: int | None = None,
    client: Any = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> DealResult:
    """The result of ``run_deal`` on the same deal with some dotted keys changed, without repeating what still holds.

    A hedge's fee, fixed rate or premium, a value hedge's strikes, and the counterparties or the balance sheet need
    no new scenarios. For any other change, or if a file has changed, whatever depends on it is run again. A deal that
    asks for a precision starts from the scenarios that it has, as its ``least_scenarios``.

    Args:
        result: What ``run_deal`` returns.
        changes: Dotted keys to set. None removes a key.
        workers: The number of threads; by default one for each core. It changes no figure.
        client: A Dask client that runs the scenarios on its cluster. Give this or ``workers``.
        progress: Called with a label, the scenarios done and their number.

    Raises:
        InputError: If the changed deal is not valid.
    """
    check_kind("result", result, DealResult, "Pass what run_deal returns.")
    deal, where = result.deal.changed(changes), {"workers": workers, "client": client, "progress": progress}
    with kept_warnings() as issued, listening() as heard:
        setup = set_up(deal, _inputs(result.setup, deal))
        bumped = result.sensitivities is not None and not result.deal.tables.sensitivities
        same = _same_scenarios(result, setup)

        def run(sized: Setup) -> DealResult:
            simulation = sized.simulation(**where)
            if not same or simulation.scenarios != result.outcomes.simulation.scenarios:
                return run_once(sized, where, bumped, heard)
            with within(deal.name), listening() as restruck:
                outcomes = on_other_terms(result.outcomes, sized.contracts, simulation)
            return read_outcomes(sized, outcomes, bumped, [*heard, *restruck])

        if same and result.setup.scenarios:
            # The deal says so, or else running it again would stop at another number.
            setup = replace(setup, deal=deal.changed({"simulation.least_scenarios": result.setup.scenarios}))
        found = to_precision(setup, run)
    # Work that is not repeated issues no warning, but is still heard.
    return replace(found, warnings=list(dict.fromkeys([*heard, *issued])))


def _inputs(earlier: Setup, deal: Deal) -> Inputs:
    """What has been read and fitted, unless it may be out of date."""
    same = simulated_from(deal) == simulated_from(earlier.deal) and earlier.inputs.unchanged()
    return earlier.inputs.copy() if same else Inputs(deal.folder)


def _same_scenarios(result: DealResult, setup: Setup) -> bool:
    """Whether every hedge observes what it did, and all but the value hedges pay the same floating leg."""
    before, after = result.deal.tables.hedges, setup.deal.tables.hedges
    if setup.market is not result.setup.market or [each.label for each in before] != [each.label for each in after]:
        return False

    def rest(hedge: HedgeSection) -> str:
        # An installed contract may use its price in any way, so all its terms must stay.
        price = {result.outcomes.hedge(hedge.label).payoff.quoted_as.key} if hedge.type in SECTIONS else set()
        return hedge.model_dump_json(exclude=price | (_STRIKE_KEYS if hedge.type == "value-hedge" else set()))

    return list(map(rest, before)) == list(map(rest, after))
