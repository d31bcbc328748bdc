"""``Payoff``, the first release's form of a resolved contract, and the adapters between the two."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from hedging.book.schedule import Schedule
from hedging.instruments.observations import Cover, IndexYear, Observation, index_table
from hedging.instruments.resolved import (
    Fee,
    FixedRate,
    Notional,
    Premium,
    Priced,
    ResolvedContract,
    Share,
    Term,
    Workings,
)
from hedging.instruments.scenario import Scenario
from hedging.market import Market
from indices.conventions import LAST_AGE, FloatArray, Sex
from indices.errors import InputError

_QUOTATIONS = {kind.term: kind for kind in (Fee, FixedRate, Premium)}
_SHARED = ("agreed", "protects", "terms", "figures", "discharges", "bounds")
_STAND_INS = ((0.5, 0.7), (1.1, 1.3))
_QUOTED = ("base", "unit", "markup", "charge")


@dataclass(frozen=True, eq=False)
class Payoff:
    """A struck contract whose observations are a function. New contracts declare theirs in a ``ResolvedContract``.

    On each date the hedger receives ``scale`` × (floating leg − fixed leg). A payoff cannot say what it reads, so a
    settlement cannot name the years that it lacks.

    Args:
        dates: The days of payment.
        last_year: The last calendar year whose mortality it reads.
        observe: From a ``Scenario`` to the observed numbers, by scenario and column.
        floating: From those numbers to the money that the hedger receives for a size of 1, by scenario and date.
        term: What the price is quoted in.
        base: What the hedger pays on each date at a price of 0, in money for a size of 1.
        unit: What one unit of the price adds to each of those payments.
        agreed: The price for a size of 1; by default the fair one.
        scale: The size. A negative one is the other side.
        optimal: Whether the size is to minimise the hedged book's variance.
        protects: Whether, at a positive size, the hedger gains when lives are longer.
        option: Whether its best estimate is its mean payoff.
        markup: The factor by which the seller multiplies each floating payment when it asks a price.
        charge: The seller's one-off charge, in money for a size of 1.
        calibrate: Gives the final payoff, from the one observed number by scenario.
        terms: The terms as struck, for the result.
        figures: Works out further figures for the result.
        covers: For cover of actual pensions: the book's schedule, and the share of it by date.
        discharges: Whether the seller takes over the pensions that it covers.
        workings: Works out named tables for a settlement statement.
        bounds: The least and the most that each floating payment can be at a size of 1.
    """

    dates: Sequence[date]
    last_year: int
    observe: Callable[[Scenario], FloatArray]
    floating: Callable[[FloatArray], FloatArray] = np.asarray
    term: Term = Term.PREMIUM
    base: FloatArray | float = 0.0
    unit: FloatArray | float = 0.0
    agreed: FloatArray | float | Callable[[FloatArray], FloatArray] | None = None
    scale: float = 1.0
    optimal: bool = False
    protects: bool = True
    option: bool = False
    markup: FloatArray | float = 1.0
    charge: float = 0.0
    calibrate: Callable[[FloatArray], Payoff] | None = None
    terms: Mapping[str, Any] = field(default_factory=dict)
    figures: Callable[[Priced], Mapping[str, Any]] | None = None
    covers: Cover | None = None
    discharges: bool = False
    workings: Workings | None = None
    bounds: tuple[FloatArray | float, FloatArray | float] = (-np.inf, np.inf)

    def observed(self, scenario: Scenario) -> FloatArray:
        seen = np.asarray(self.observe(scenario), dtype=np.float64)
        if seen.ndim not in (1, 2) or len(seen) != scenario.size:
            raise InputError(f"A payoff must observe one row for each scenario; this one gave the shape {seen.shape}.")
        return seen.reshape(len(seen), -1)

    def leg(self, observed: FloatArray) -> FloatArray:
        return _resolved(self, ()).leg(observed)

    def leg_in(self, scenario: Scenario) -> FloatArray:
        return self.leg(self.observed(scenario))

    def scaled(self, scale: float) -> Payoff:
        return replace(self, scale=scale, optimal=False)


@dataclass(frozen=True, eq=False)
class _Undeclared(Observation):
    """What a payoff observes, as far as running it can tell."""

    payoff: Payoff
    last_year: int
    columns: int
    read_books: tuple[Schedule, ...]

    @property
    def width(self) -> int:
        return self.columns

    @property
    def books(self) -> tuple[Schedule, ...]:
        return self.read_books

    @property
    def takes_fixings(self) -> bool:  # type: ignore[override]
        payoff = self.payoff
        return not (payoff.option or payoff.covers or payoff.term == Term.FEE) and self.width == len(payoff.dates)

    def cover(self, linear: bool) -> Cover | None:
        return self.payoff.covers

    def workings(self, scenario: Scenario) -> dict[str, pd.DataFrame]:
        read: list[IndexYear] = []
        watched = _stand_ins(scenario)[0]
        index_q, every_age = watched.index_q, range(scenario.paths.first_age, LAST_AGE)

        def noting(sex: Sex, years: Sequence[int], ages: Sequence[int] | None = None) -> FloatArray:
            read.extend(IndexYear(None, Sex(sex), year, tuple(every_age if ages is None else ages)) for year in years)
            return index_q(sex, years, ages)

        watched.index_q = noting  # type: ignore[method-assign]
        self.payoff.observed(watched)
        return {"index": index_table(scenario, read).dropna()} if read else {}

    def read(self, scenario: Scenario) -> FloatArray:
        if not scenario.real_only:
            return self.payoff.observed(scenario)
        # A number is real if two runs agree on it, each with other made-up rates standing in for the unknown ones.
        first, second = map(self.payoff.observed, _stand_ins(scenario))
        return np.where(first == second, first, np.nan)


def _stand_ins(scenario: Scenario) -> list[Scenario]:
    # Each cell has its own factor, so that a ratio or difference of unknown rates does not cancel.
    paths, rng = scenario.paths, np.random.default_rng(0)
    forces = [{sex: own * rng.uniform(*ends, own.shape) for sex, own in paths.force.items()} for ends in _STAND_INS]
    return [scenario.varied(replace(paths, force=force), real_only=False) for force in forces]


def from_payoff(payoff: Payoff, market: Market) -> ResolvedContract:
    books: dict[Schedule, None] = {}
    central = market.central(max(payoff.last_year, market.first_year))
    watched = Scenario(
        central, market.index, market.first_year, force=lambda book, paths: books.setdefault(book) or book.force(paths)
    )
    width = payoff.observed(watched).shape[1]
    return _resolved(payoff, [_Undeclared(payoff, payoff.last_year, width, tuple(books))])


def _resolved(payoff: Payoff, observes: Sequence[Observation]) -> ResolvedContract:
    size = Share if payoff.covers or payoff.term == Term.FEE else Notional
    calibrate, own = payoff.calibrate, {name: getattr(payoff, name) for name in _SHARED}
    return ResolvedContract(
        payoff.dates,
        observes,
        payoff.floating,
        quoted_as=_QUOTATIONS[payoff.term](**{name: getattr(payoff, name) for name in _QUOTED}),
        size=size("optimal" if payoff.optimal else payoff.scale),
        linear=not payoff.option,
        calibrate=calibrate and (lambda values: _resolved(calibrate(values), observes)),
        workings=payoff.workings and _real_rows(payoff.workings),
        **own,
    )


def _real_rows(workings: Workings) -> Workings:
    def tables(scenario: Scenario) -> Mapping[str, Any]:
        first, second = map(workings, _stand_ins(scenario) if scenario.real_only else (scenario, scenario))
        pairs = {
            name: (table.reset_index(drop=True), second[name].reset_index(drop=True)) for name, table in first.items()
        }
        return {
            name: a[((a == b) | (a.isna() & b.isna())).all(axis=1)].reset_index(drop=True)
            for name, (a, b) in pairs.items()
        }

    return tables


def as_payoff(contract: ResolvedContract) -> Payoff:
    calibrate = contract.calibrate
    return Payoff(
        contract.dates,
        contract.last_year,
        contract.observed,
        contract.pays,
        term=contract.term,
        scale=contract.scale,
        optimal=contract.size.amount == "optimal",
        option=contract.option,
        calibrate=calibrate and (lambda values: as_payoff(calibrate(values))),
        covers=contract.covers,
        workings=contract.tables,
        **{name: getattr(contract.quoted_as, name) for name in _QUOTED},
        **{name: getattr(contract, name) for name in _SHARED},
    )
