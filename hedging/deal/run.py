"""Running a deal: one simulation, read by pricing, basis risk and capital."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from hedging.deal.basis import named_combinations
from hedging.deal.cautions import deaths_notes, made_up_notes, warn_of_made_up_balance_sheet
from hedging.deal.deal import Deal
from hedging.deal.hedges import SwapSection
from hedging.deal.precision import precision_notes, to_precision, unheard
from hedging.deal.pricing import SensitivitiesSection
from hedging.deal.refits import basis_context, on_tables, under_other_models
from hedging.deal.result import DealResult, Stage
from hedging.deal.setup import Setup, set_up
from hedging.instruments.contract import Contract
from hedging.made_up import label
from hedging.pricing.collateral import swap_collateral
from hedging.pricing.quote import Quote, quotes
from hedging.pricing.sensitivity import sensitivities as bump
from hedging.scheme.view import SchemeView, scheme_view
from hedging.simulation.outcomes import Combinations, Outcomes, simulate
from indices.errors import Code, LongevityWarning, Note, Severity, listening, with_code, within
from indices.models.window import spans

NO_BASIS_RISK = Note(
    "The book has no experience, so this quote assumes no population basis risk: the book's mortality moves exactly "
    "with the population's. That understates the book's risk.",
    Code.NO_BASIS_RISK,
    Severity.CAUTION,
)
FLATTERS_INDEX_HEDGES = Note(
    f"{NO_BASIS_RISK} It also flatters every index hedge.", NO_BASIS_RISK.code, NO_BASIS_RISK.severity
)
DEFAULT_MODEL = Note(
    "No model is named, so this is Lee-Carter: 20 years on, 13% of outcomes in 14 countries broke its 99.5% bound. "
    'Consider name = "stochastic-trend" in [model].',
    Code.DOUBTFUL_MODEL,
    Severity.CAUTION,
)


def run_deal(
    deal: Deal,
    *,
    sensitivities: bool = False,
    workers: int | None = None,
    client: Any = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> DealResult:
    """Quote a deal's hedges, and measure the risk and the capital that each removes.

    Args:
        deal: What ``read_deal`` returns.
        sensitivities: Whether to work them out although the deal does not ask.
        workers: The number of threads; by default one for each core. It changes no figure.
        client: A Dask client that runs the scenarios on its cluster. Give this or ``workers``.
        progress: Called with a label, the scenarios done and their number.

    Raises:
        InputError: If an input cannot be read, or the deal's terms cannot be met.
    """
    where = {"workers": workers, "client": client, "progress": progress}
    with kept_warnings() as remarks, listening() as heard:
        result = to_precision(set_up(deal), lambda sized: run_once(sized, where, sensitivities, heard))
    return replace(result, warnings=remarks)


def run_once(
    setup: Setup, where: Mapping[str, Any], sensitivities: bool = False, earlier: Sequence[Note] = ()
) -> DealResult:
    """Simulate and read a deal. ``earlier`` are the warnings that setting it up gave."""
    with listening() as heard:
        outcomes = simulate_deal(setup, setup.contracts, **where)
    return read_outcomes(setup, outcomes, sensitivities, [*earlier, *heard])


def as_quoted(setup: Setup, where: Mapping[str, Any]) -> Setup:
    """The setup with as many scenarios as its quote uses. If the deal asks for a precision, the quote is run."""
    if setup.deal.tables.simulation.precision is None or setup.scenarios:
        return setup
    with unheard():
        return to_precision(setup, lambda sized: run_once(sized, where)).setup


@contextmanager
def kept_warnings() -> Iterator[list[str]]:
    """A list that holds, once the block ends, each distinct warning from it. Each is then issued once."""
    remarks: list[str] = []
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", LongevityWarning)
            yield remarks
    finally:
        for text, warning in {str(warning.message): warning for warning in caught}.items():
            # A library's notice to its programmers says nothing about the deal.
            if not issubclass(warning.category, DeprecationWarning | PendingDeprecationWarning | FutureWarning):
                note = warning.message.args[0] if isinstance(warning.message, LongevityWarning) else text
                remarks.append(note if isinstance(note, Note) else Note(text, Code.OTHER, Severity.WARNING))
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)


def simulate_deal(setup: Setup, contracts: Mapping[str, Contract], **where: Any) -> Outcomes:
    """The outcomes of a deal's book and some contracts."""
    simulation = setup.simulation(**where)
    with within(setup.deal.name):
        return simulate(contracts, setup.market, setup.book, simulation)


def read_outcomes(
    setup: Setup, outcomes: Outcomes, sensitivities: bool = False, earlier: Sequence[Note] = ()
) -> DealResult:
    """Everything that a deal asks for, from its outcomes. ``earlier`` are the warnings that making those gave."""
    deal, tables, heard = setup.deal, setup.deal.tables, {Stage.INPUTS: list(earlier)}
    with within(f"{deal.name}, [pricing]"), listening() as heard[Stage.PRICING]:
        implied = tables.pricing.solved(setup.principle, outcomes)
        principle = setup.principle if implied is None else implied.principle
        quoted = quotes(outcomes, implied or principle)
    basis = capital = working = scheme = None
    if tables.book is not None:
        with within(deal.name), listening() as heard[Stage.BASIS]:
            combined = named_combinations(tables.combinations, list(quoted))
            basis = tables.basis.run(outcomes, quoted, basis_context(setup, principle), combined) if quoted else None
        with within(deal.name), listening() as heard[Stage.CAPITAL]:
            if tables.capital.applies(tables.scheme is not None):
                capital = tables.capital.run(outcomes, quoted, combined)
                warn_of_made_up_balance_sheet(deal)
        with within(f"{deal.name}, [scheme]"), listening() as heard[Stage.SCHEME]:
            scheme = _scheme(setup, outcomes, quoted, combined)
        with within(f"{deal.name}, [book.multi_state]"):
            working = tables.book.working(setup.inputs, tables.valuation.date, setup.market.curve)
    with within(deal.name), listening() as heard[Stage.FURTHER]:
        bumps = tables.sensitivities or (SensitivitiesSection() if sensitivities else None)
        swaps = [hedge for hedge in tables.hedges if isinstance(hedge, SwapSection)]
        result = DealResult(
            setup=setup,
            outcomes=outcomes,
            principle=principle,
            quotes=quoted,
            implied=implied,
            basis=basis,
            capital=capital,
            collateral={
                swap.label: swap_collateral(outcomes, quoted[swap.label], swap.collateral_quantile)
                for swap in swaps
                if swap.collateral_quantile is not None
            },
            sensitivities=bump(outcomes, principle, **bumps.given()) if bumps else None,
            model_risk=under_other_models(setup, outcomes, principle),
            on_tables=on_tables(setup, outcomes),
            working=working,
            notes=deal_notes(setup, any(each.payoff.covers is None for each in outcomes.hedges.values())),
            scheme=scheme,
            warned_in=heard,
        )
    result = replace(result, notes=[*result.notes, *precision_notes(result)])
    label([result, basis and vars(basis)], with_code(result.notes, Code.MADE_UP))
    for name, checksum in deal.checksums.items():
        if setup.inputs.checksums.get(name, checksum) != checksum:
            Code.NOT_AS_RECORDED.warn(
                f"{name} has changed since {deal.name} was written, so this run does not repeat that one."
            )
    return result


def _scheme(setup: Setup, outcomes: Outcomes, quoted: Mapping[str, Quote], combined: Combinations) -> SchemeView | None:
    tables = setup.deal.tables
    if tables.scheme is None or tables.book is None:
        return None
    scheme = tables.scheme.build(setup.inputs, tables.valuation.currency, tables.valuation.date)
    # The assets are also for the members who are valued apart.
    working = tables.book.working(setup.inputs, tables.valuation.date, scheme.funding.discount_curve(setup.market))
    if working is None:
        return scheme_view(outcomes, quoted, scheme, combinations=combined)
    scheme = replace(scheme, other_liabilities=scheme.other_liabilities + working.value)
    view = scheme_view(outcomes, quoted, scheme, combinations=combined)
    note = "Active and disabled members are among the other liabilities, on their own table and with no risk."
    return replace(view, notes=[*view.notes, note])


def deal_notes(setup: Setup, index_hedges: bool = False) -> list[str]:
    """What was made up, chosen or assumed in reading a deal."""
    tables, book = setup.deal.tables, setup.book
    observed = tables.book and tables.book.observed
    experience = "its experience" if book and book.made_up else "the book's experience"
    parts: dict[str, object] = {"the book": book and book.made_up, experience: observed and observed.made_up}
    sheet = tables.capital.applies(tables.scheme is not None) and tables.capital.balance_sheet.made_up
    parts |= {"the curve": tables.curve.made_up, "the balance sheet": sheet}
    if (scheme := tables.scheme) is not None:
        curve = scheme.funding.curve
        parts |= {"the scheme's assets and risks": scheme.made_up, "the funding curve": curve and curve.made_up}
    synthetic = (getattr(hedge, "synthetic_book", None) for hedge in tables.hedges)
    notes = made_up_notes(parts | {"a synthetic book": any(each and each.made_up for each in synthetic)})
    if setup.window.extended is not None and tables.model.is_fitted:
        young = spans(range(setup.window.first_age, int(setup.window.data.ages[0])))
        notes.append(f"The rates at ages {young} are extended from the lowest fitted ages, and do not move the fit.")
    if book is not None:
        no_drift = FLATTERS_INDEX_HEDGES if index_hedges else NO_BASIS_RISK
        notes += ([no_drift] if book.basis is None else []) + list(book.members.notes)
        notes += deaths_notes(book, tables.valuation.date)
    return notes if "name" in setup.deal.written.get("model", {}) else [*notes, DEFAULT_MODEL]
