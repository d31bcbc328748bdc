"""A payoff's payments on real data alone.

A payoff reads all its years at once, known or not. So it is run twice, with different made-up rates standing in for
all that is unknown. A payment is settled only if both runs give it exactly alike; then no stand-in has entered it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hedging.book.schedule import Schedule
from hedging.instruments.contract import Payoff
from hedging.instruments.scenario import Scenario
from hedging.market import Market
from hedging.settlement.record import Record, RecordedScenario
from indices.conventions import BoolArray, FloatArray, Sex
from indices.errors import InputError
from indices.models.window import spans
from indices.projection.paths import Paths

# Each cell has its own factor, so that a ratio or difference of unknown rates does not cancel.
_STAND_INS = ((0.5, 0.7), (1.1, 1.3))


@dataclass(frozen=True, eq=False)
class Realised:
    """The floating leg and what it was worked out from, by date. Only the dates that were asked for are real."""

    leg: FloatArray
    observed: FloatArray | None
    workings: Mapping[str, pd.DataFrame]


class _Actual(RecordedScenario):
    def __init__(self, paths: Paths, record: Record, year: int, pensions: Callable[[Schedule], FloatArray]) -> None:
        super().__init__(paths, record, year)
        self._pensions = pensions
        self.read: list[pd.DataFrame] = []

    def pensions(self, schedule: Schedule) -> FloatArray:
        return self._pensions(schedule)[None]

    def index_q(self, sex: Sex, years: Sequence[int], ages: Sequence[int] | None = None) -> FloatArray:
        q = super().index_q(sex, years, ages)
        ages = range(self.paths.first_age, self.paths.first_age + q.shape[2]) if ages is None else ages
        cells = pd.MultiIndex.from_product([[str(sex)], years, ages], names=["sex", "year", "age"])
        self.read.append(pd.DataFrame({"q": q.ravel()}, cells).reset_index())
        return q


def books_read(payoff: Payoff, market: Market) -> list[Schedule]:
    """The books whose actual pensions a payoff reads."""
    read = []

    class Watching(Scenario):
        def pensions(self, schedule: Schedule) -> FloatArray:
            read.append(schedule)
            return super().pensions(schedule)

    payoff.observed(Watching(market.central(max(payoff.last_year, market.first_year)), market.index, market.first_year))
    return read


def realise(
    payoff: Payoff,
    due: BoolArray,
    market: Market,
    record: Record,
    pensions: Callable[[Schedule], FloatArray],
    workings: bool = True,
) -> Realised:
    """The payments that are ``due``, given each book's actual ``pensions``. One that needs more is an error."""
    central = market.central(max(payoff.last_year, market.first_year))
    rng = np.random.default_rng(0)
    low, high = (
        replace(central, force={sex: force * rng.uniform(*ends, force.shape) for sex, force in central.force.items()})
        for ends in _STAND_INS
    )

    def run(paths: Paths) -> tuple[_Actual, FloatArray, FloatArray]:
        scenario = _Actual(paths, record, market.first_year, pensions)
        observed = payoff.observed(scenario)
        # An option can pay the same in both runs by chance, so what it observes must agree too.
        seen = observed[0, due] if observed.shape[1] == len(due) else observed[0] * due.all()
        return scenario, observed, np.append(payoff.leg(observed)[0, due], seen)

    (first, observed, figures), (second, _, others) = run(low), run(high)
    if not np.array_equal(figures, others):
        last = max(day for day, is_due in zip(payoff.dates, due, strict=True) if is_due)
        needed = _needed(low, high, record, last.year + 1, lambda paths: not np.array_equal(run(paths)[2], figures))
        raise InputError(_lacking(needed, record, f"what falls due by {last}", payoff.option))
    tables = [_workings(payoff, scenario) if workings else {} for scenario in (first, second)]
    real = {name: _same_rows(table, tables[1][name]) for name, table in tables[0].items()}
    return Realised(payoff.leg(observed)[0], observed[0] if observed.shape[1] == len(due) else None, real)


def _workings(payoff: Payoff, scenario: _Actual) -> Mapping[str, pd.DataFrame]:
    if payoff.workings is not None:
        return payoff.workings(scenario)
    return {"index": pd.concat(scenario.read).drop_duplicates(["sex", "year", "age"])} if scenario.read else {}


def _same_rows(table: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    table, other = table.reset_index(drop=True), other.reset_index(drop=True)
    return table[((table == other) | (table.isna() & other.isna())).all(axis=1)].reset_index(drop=True)


def _needed(low: Paths, high: Paths, record: Record, last: int, moves: Callable[[Paths], bool]) -> dict[Sex, list[int]]:
    """The years without population data whose stand-ins move a payment."""

    def swapped(sex: Sex, year: int) -> Paths:
        force = low.force[sex].copy()
        force[:, year - low.first_year] = high.force[sex][:, year - low.first_year]
        return replace(low, force={**low.force, sex: force})

    years = [year for year in range(low.first_year, min(last, low.last_year) + 1) if year not in record.years]
    needed = {sex: [year for year in years if moves(swapped(sex, year))] for sex in low.force}
    return {sex: years for sex, years in needed.items() if years}


def _lacking(needed: Mapping[Sex, list[int]], record: Record, what: str, option: bool) -> str:
    if not needed:
        return (
            f"{what} depends on the model's own rates, or on years still to come, so real data cannot settle it. "
            "A payoff must read index_q, paths.crude or pensions."
        )
    held = [
        f"{year} ({sex}) only at ages {spans(np.flatnonzero(~np.isnan(given)) + record.first_age)}"
        for (sex, year), given in record.published.items()
        if year in needed.get(sex, ())
    ]
    years = " and ".join(f"{spans(years)} ({sex})" for sex, years in needed.items())
    return (
        f"{what} needs real data for {years}, and no projection may stand in. "
        + (f"The published index has {'; '.join(held)}. " if held else "")
        + f"Give the population's data for those years{'' if option else ', or their published index values'}."
    )
