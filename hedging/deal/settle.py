"""Running a deal's [settlement] table."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import pandas as pd

from hedging.deal.cautions import made_up_notes
from hedging.deal.deal import FORMAT_VERSION, Deal
from hedging.deal.run import as_quoted, kept_warnings, simulate_deal
from hedging.deal.settlement import CallSection, MarkSection, SettlementSection, extended
from hedging.deal.setup import Setup, set_up
from hedging.deal.stored import Stored, amendments, restored, set_up_as_stored
from hedging.made_up import label
from hedging.market import Market
from hedging.settlement.actuals import Actuals
from hedging.settlement.agreed import Agreed
from hedging.settlement.collateral import CollateralCall, collateral_call
from hedging.settlement.correction import Correction, correct_as_recorded
from hedging.settlement.in_force import InForce
from hedging.settlement.mark import Mark, mark_to_model
from hedging.settlement.settling import Statement, settle
from indices import __version__
from indices.charts.style import Axes
from indices.data.mortality import MortalityData
from indices.errors import Code, InputError, as_records, unknown, with_code, within
from indices.models.window import spans
from indices.projection.scenarios import Scenarios
from indices.results import Result, plain


@dataclass(frozen=True, eq=False, repr=False)
class DealSettlement(Result):
    """Whichever of the ``statement``, ``mark``, ``correction`` and ``collateral`` a deal asks for. Others are None.

    Attributes:
        deal: The one that was settled.
        statement: What is due for the period.
        mark: What the later payments are worth.
        correction: The effect of a corrected member file.
        checksums: The SHA-256 of each input.
        notes: What was chosen or assumed, in sentences.
        warnings: All that were issued during the run.
        collateral: The collateral call.
    """

    deal: Deal
    statement: Statement | None
    mark: Mark | None
    correction: Correction | None
    checksums: Mapping[str, str]
    notes: Sequence[str]
    warnings: Sequence[str] = ()
    _struck: Stored | None = None
    collateral: CollateralCall | None = None

    def _main(self) -> Statement | Correction:
        main = self.statement or self.correction
        assert main is not None
        return main

    def to_frame(self) -> pd.DataFrame:
        """The statement's table, or the correction's if there is no period."""
        return self._main().to_frame()

    def to_dict(self) -> dict[str, Any]:
        """The JSON that ``longevity settle`` prints. ``read_deal`` can repeat the run from it."""
        deal = self.deal
        parts = {name: getattr(self, name) for name in ("statement", "mark", "correction", "collateral")}
        result = {
            "format_version": FORMAT_VERSION,
            "version": __version__,
            "seed": deal.tables.simulation.seed,
            **{name: part for name, part in parts.items() if part is not None},
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            "messages": as_records([*self.notes, *self.warnings]),
            "deal": deal.to_dict(),
            "run": deal.record(self.checksums) | ({"struck": self._struck} if self._struck else {}),
        }
        return dict(plain(result))

    def plot(self, ax: Axes | None = None) -> Axes:
        """The statement's chart, or the correction's if there is no period.

        Args:
            ax: The axes to draw on; by default those of a new figure.
        """
        return self._main().plot(ax)

    def _title(self) -> str:
        return self._main()._title()

    def _display(self) -> pd.DataFrame:
        return self._main()._display()


def settle_deal(
    deal: Deal,
    *,
    workers: int | None = None,
    client: Any = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> DealSettlement:
    """Settle, mark and correct a deal's hedges as its [settlement] table says.

    A deal that was read from a stored result is settled on the terms recorded there.

    Args:
        deal: What ``read_deal`` returns.
        workers: The number of threads; by default one for each core. It changes no figure.
        client: A Dask client that runs the scenarios on its cluster. Give this or ``workers``.
        progress: Called with a label, the scenarios done and their number.

    Raises:
        InputError: If the deal does not say what to settle, or its actuals do not suffice.
    """
    asked = deal.tables.settlement
    if asked is None or (asked.end is None and asked.corrected_members is None):
        raise InputError(f"{deal.name} does not say what to settle. Give the period's end, as end in [settlement].")
    with kept_warnings() as remarks:
        stored, amended = stored_terms(deal)
        setup = set_up(deal) if stored is None else set_up_as_stored(deal, stored)
        check_unchanged(setup)
        with within(f"{deal.name}, [settlement]"):
            where = {"workers": workers, "client": client, "progress": progress}
            result = _settle(setup, asked, stored, amended, where)
    return replace(result, warnings=remarks)


def stored_terms(deal: Deal) -> tuple[Stored | None, Sequence[str]]:
    """The recorded terms, if the deal came from a result, and the hedges for which it now states others."""
    if deal.result is None:
        return None, ()
    amended = amendments(replace(deal, written=deal.result["run"]["written"]), deal)
    for keys in amended.values():
        Code.NOT_AS_RECORDED.warn(f"{', '.join(keys)}: settled as now given, and not as {deal.name} records.")
    return Stored.read(deal.result, deal.name), list(amended)


def check_unchanged(setup: Setup) -> None:
    for name, checksum in setup.inputs.checksums.items():
        if setup.deal.checksums.get(name, checksum) != checksum:
            raise InputError(
                f"{name} has changed since {setup.deal.name} was written, which would move the terms struck then. "
                "Restore that file, and give newer data in [settlement]."
            )


def _settle(
    setup: Setup, asked: SettlementSection, stored: Stored | None, amended: Sequence[str], where: Mapping[str, Any]
) -> DealSettlement:
    if asked.end is None:
        asked.refuse("start deaths previous_deaths interest population index fixings inflation mark", "without end")
        asked.refuse("collateral", "without end")
    if asked.index is None:
        asked.refuse("index_format", "without index")
    if asked.corrected_members is None:
        asked.refuse("corrected_on", "without corrected_members")
    # The files are read first, so that a fault in one does not wait for the simulation.
    actuals = None if asked.end is None else asked.actuals(setup.inputs, setup.population, setup.populations)
    previous = asked.read(setup.inputs, asked.previous_deaths)
    in_force = first = in_force_of(setup, asked, stored, where)
    statement = mark = correction = call = None
    if asked.corrected_members is not None:
        correction = corrected(setup, asked.corrected_members, first, stored, amended)
        in_force = correction.in_force
    if actuals is not None:
        earlier = first if correction and _corrected_in_period(asked, setup) else None
        statement = settle(
            in_force, actuals, asked.start, previous=previous, previous_terms=earlier, interest=asked.interest
        )
        if asked.mark is not None:
            with within("mark"):
                mark = _mark(setup, asked.mark, in_force, actuals)
        if asked.collateral is not None:
            with within("collateral"):
                call = _collateral_call(setup, asked.collateral, asked.mark, in_force, actuals)
    notes = [_note_on_terms(setup), *made_up_since(setup, asked)]
    hedges = {name: agreed for name, agreed in (stored.hedges if stored else {}).items() if name not in amended}
    hedges |= {name: Agreed.of(hedge, setup.market) for name, hedge in first.hedges.items()}
    struck = Stored.of(hedges, setup, first.principle)
    struck = replace(struck, curve=stored.curve) if stored else struck
    label([statement, mark, correction, call], with_code(notes, Code.MADE_UP))
    return DealSettlement(
        setup.deal, statement, mark, correction, setup.inputs.checksums, notes, _struck=struck, collateral=call
    )


def corrected(setup: Setup, members: str, first: InForce, stored: Stored | None, amended: Sequence[str]) -> Correction:
    """The hedges on a corrected member file."""
    if (section := setup.deal.tables.book) is None:
        raise InputError("corrected_members replaces the members of a [book], and the deal has none. Remove it.")
    population = setup.deal.tables.population_named(section.population)
    book = section.model_copy(update={"members": members}).build(setup.inputs, setup.market.valuation_date, population)
    same_file = setup.inputs.checksums[members] == _corrected_checksum(setup.deal)
    legs = stored.corrected if stored and same_file else {}
    return correct_as_recorded(first, book, {name: legs[name] for name in legs if name not in amended})


def _corrected_checksum(deal: Deal) -> str | None:
    """That of the corrected member file in the stored settlement, if there is one."""
    written = deal.result["run"]["written"] if deal.result else {}
    return deal.checksums.get(written.get("settlement", {}).get("corrected_members"))


def in_force_of(setup: Setup, asked: SettlementSection, stored: Stored | None, where: Mapping[str, Any]) -> InForce:
    tables, principle, outcomes = setup.deal.tables, setup.principle, None
    for name in asked.hedges or ():
        if name not in setup.contracts:
            raise unknown("hedge", name, setup.contracts)
    traded = {name: each for name, each in setup.contracts.items() if asked.hedges is None or name in asked.hedges}
    setup = as_quoted(setup, where)
    simulation = setup.simulation(**where)
    if stored is not None:
        return replace(restored(setup, stored, traded, simulation), indexed_fixed_leg=asked.indexed_fixed_leg)
    if tables.pricing.solve_from is not None:
        outcomes = simulate_deal(setup, setup.contracts, **where)
        implied = tables.pricing.solved(principle, outcomes)
        principle = principle if implied is None else implied.principle
    return InForce.strike(
        traded,
        setup.market,
        principle,
        book=setup.book,
        simulation=simulation,
        indexed_fixed_leg=asked.indexed_fixed_leg,
        outcomes=outcomes,
    )


def _corrected_in_period(asked: SettlementSection, setup: Setup) -> bool:
    """Whether earlier periods were settled on the first member file, and so need truing up."""
    assert asked.end is not None
    if asked.corrected_on is not None and asked.corrected_on > asked.end:
        raise InputError(f"corrected_on is after the period's end, {asked.end}. Settle it without the corrected file.")
    if asked.start is None or asked.start <= setup.market.valuation_date:
        return False
    if asked.corrected_on is None:
        raise InputError(
            "corrected_members needs corrected_on, the day it took effect: the period that holds that day trues up "
            "the earlier ones. Add it."
        )
    if asked.corrected_on >= asked.start:
        asked.require("previous_deaths", "Truing up earlier periods for the corrected members")
    return asked.corrected_on >= asked.start


def _mark(setup: Setup, asked: MarkSection, in_force: InForce, actuals: Actuals) -> Mark:
    if asked.pricing is not None:
        asked.pricing.refuse("solve_from", "on a mark, which has no quotes of its own")
    principle = None if asked.pricing is None else asked.pricing.stated()
    return mark_to_model(in_force, actuals, later_market(setup, asked, actuals), principle, inflation=asked.inflation)


def later_market(setup: Setup, asked: MarkSection, actuals: Actuals) -> Market:
    """The market on the day of a mark."""
    assert actuals.population is not None
    for name in asked.models.keys() - setup.populations.keys():
        raise unknown("population among the models", name, setup.populations)
    own, others = _refitted(setup, asked, "", actuals.population, actuals.date), {}
    for name in setup.populations:
        with within(f"population '{name}'"):
            others[name] = _refitted(setup, asked, name, actuals.populations[name], actuals.date)
    curve = asked.curve.build(setup.inputs, setup.deal.tables.valuation.currency, actuals.date)
    return Market(actuals.date, curve, own, setup.market.index, others)


def _refitted(setup: Setup, asked: MarkSection, name: str, later: MortalityData, on: date) -> Scenarios:
    """One population's scenarios on the day of the mark."""
    first, given = setup.fitted[name], asked.models.get(name) if name else asked.model
    if given is None and name and asked.model and setup.deal.tables.populations[name].model is None:
        given = None if asked.model.is_given else asked.model
    model, fitted = given or first.model, first.window.data
    data = extended(first.data, later, (int(fitted.ages[0]), int(fitted.ages[-1])))
    window = asked.window(first.window, first.section.years is None, data, on, model.reads_pandemic)
    if given is None and window.data.years[-1] > fitted.years[-1]:
        table = f"[settlement.mark.{f'models.{name}' if name else 'model'}]"
        if model.what_ifs:
            # Carried over, a what-if would be laid a second time on years whose real mortality is now in the fit.
            raise InputError(
                "The deal's what-ifs were set at inception, and the model is now refitted to later years. Say which "
                f"still apply: give {table} with the model's name and any what-ifs."
            )
        if model.is_given:
            raise InputError(
                "The deal's best estimate or scenarios come from a file of inception, which knows nothing of the years "
                f"since. Give {table} with the file that applies now, even if it is the same."
            )
    return model.build(window, setup.inputs, first.section)


def _collateral_call(
    setup: Setup, asked: CallSection, mark: MarkSection | None, in_force: InForce, actuals: Actuals
) -> CollateralCall:
    if (section := asked.curve or (mark.curve if mark else None)) is None:
        raise InputError("A call needs the curve of its own day. Give curve here, or in [settlement.mark].")
    if not asked.hedges:
        raise InputError("hedges is empty. Give each swap's terms under its name.")
    curve = section.build(setup.inputs, setup.deal.tables.valuation.currency, actuals.date)
    terms = {name: own.build(setup.inputs) for name, own in asked.hedges.items()}
    return collateral_call(
        in_force, actuals, curve, terms, inflation=asked.inflation or (mark.inflation if mark else None)
    )


def _note_on_terms(setup: Setup) -> str:
    fitted = setup.window.data
    data = f"{fitted.name}, ages {spans(fitted.ages)}, {spans(fitted.years)}"
    if setup.deal.result is not None:
        return (
            f"The terms are those recorded in {setup.deal.name}, and none is simulated again. The model of inception "
            f"is fitted to {data}. The inputs match the recorded checksums."
        )
    return (
        f"The terms are struck again on {data}. The inputs must be those of inception: settle from the quote's "
        "result.json to have that checked, and to keep its terms in a later release."
    )


def made_up_since(setup: Setup, asked: SettlementSection) -> list[str]:
    parts = {
        "the book": setup.book and setup.book.made_up,
        "the curve": setup.deal.tables.curve.made_up,
        "the later curve": asked.mark and asked.mark.curve.made_up,
        "the collateral's curve": asked.collateral and asked.collateral.curve and asked.collateral.curve.made_up,
        "the data since inception": asked.made_up,
    }
    return made_up_notes(parts)
