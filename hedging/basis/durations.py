"""Key q-durations: where in age and time a value depends on mortality, and the q-forwards that match them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import Any

import numpy as np
import pandas as pd

from hedging.book.book import Book
from hedging.instruments.forwards import QForward, Side
from hedging.instruments.resolved import ResolvedContract
from hedging.instruments.scenario import Scenario
from hedging.made_up import keeps_label
from hedging.market import Market
from hedging.replicates import errors as row_errors
from hedging.simulation.outcome import Outcome
from hedging.simulation.outcomes import LIABILITY, Outcomes
from indices.charts.style import PALETTE, Axes, chart, legend_below, money_ticks
from indices.conventions import LAST_AGE, FloatArray, Sex, to_force, to_q
from indices.errors import InputError, check_whole, unknown
from indices.estimate import Estimate
from indices.projection.paths import Paths, scale_q
from indices.results import Result, plain

FALL = 0.01
"""Durations are per fall of this much in q, relatively."""

_STEP = 1e-4
_BAND = 4
_AGES, _YEARS_AHEAD = (65, 75, 85), (4, 14, 24)


@dataclass(frozen=True)
class _Keys:
    """A grid of key rates. Each rate's shift fades to nothing at its neighbours, and stays whole beyond the grid."""

    sexes: tuple[Sex, ...]
    ages: tuple[int, ...]
    years: tuple[int, ...]
    population: str | None

    @classmethod
    def checked(
        cls, market: Market, book: Book | None, ages: Sequence[int] | None, years: Sequence[int] | None
    ) -> _Keys:
        population = book.population if book else None
        paths, first = market.central(market.first_year).of(population), market.first_year
        if ages is None:
            ages = [age for age in _AGES if paths.first_fitted_age <= age <= paths.top_age] or [paths.first_fitted_age]
        years = [first + ahead for ahead in _YEARS_AHEAD] if years is None else years
        return cls(
            tuple(paths.force),
            _rising("key age", ages, paths.first_age, LAST_AGE - 1),
            _rising("key year", years, first, first + 120),
            population,
        )

    def __iter__(self) -> Iterator[tuple[Sex, int, int]]:
        return product(self.sexes, self.ages, self.years)

    def shifted(self, market: Market, last_year: int) -> Scenario:
        """The central projection with each key rate lowered, and then with each raised."""
        every = market.central(last_year)
        central = every.of(self.population)
        years, ages = np.arange(central.first_year, central.last_year + 1), np.arange(central.first_age, LAST_AGE)
        by_year = _tents(years, self.years) * (years >= market.first_year)
        shifts = np.einsum("ax,yt->aytx", _tents(ages, self.ages), by_year).reshape(-1, len(years), len(ages))
        force = {}
        for sex, own in central.force.items():
            mine = np.concatenate([shifts * (sex == other) for other in self.sexes])
            factor = 1 + _STEP * np.concatenate([-mine, mine])
            force[sex] = np.where(factor == 1, own, to_force(scale_q(to_q(own), factor)))
        size = len(next(iter(force.values())))
        paths = {
            name: replace(each, force={sex: np.repeat(own, size, axis=0) for sex, own in each.force.items()})
            for name, each in every.by_name().items()
        } | {self.population or "": replace(central, force=force)}
        return Scenario(Paths.together(paths), market.index, market.first_year)


def _rising(what: str, given: Sequence[int], low: int, high: int) -> tuple[int, ...]:
    keys = tuple(check_whole(f"A {what}", key, low, high) for key in given)
    if not keys or any(later <= earlier for earlier, later in pairwise(keys)):
        raise InputError(f"The {what}s are {list(keys)}. Give at least one, in rising order and each once.")
    return keys


def _tents(points: np.ndarray, keys: Sequence[int]) -> FloatArray:
    return np.array([np.interp(points, keys, corner) for corner in np.eye(len(keys))])


def _slopes(both_ways: FloatArray) -> FloatArray:
    lowered, raised = np.split(both_ways, 2)
    # A rate that is not read at all can still move a sum's last digit.
    moved = np.abs(lowered - raised) > 1e-14 * np.abs(lowered)
    return np.asarray(np.where(moved, (lowered - raised) * (FALL / (2 * _STEP)), 0.0))


@dataclass(frozen=True, eq=False, repr=False)
class KeyQDurations(Result):
    """The rise in present value for a 1% fall in the population's q at each key rate.

    ``values`` are by (sex, age, year), with a column for each of the outcomes' series. ``errors`` are their Monte
    Carlo errors, from an option or an optimal size. A series' durations add up to the effect of a 1% fall in every q.
    """

    values: pd.DataFrame
    errors: pd.DataFrame
    assumptions: Mapping[str, Any]

    def of(self, hedge: str = LIABILITY) -> pd.Series[float]:
        """A hedge's durations or, with no name, the book's."""
        if hedge not in self.values:
            raise unknown("hedge", hedge, filter(None, self.values.columns))
        return self.values[hedge].rename(hedge or "liability")

    def to_frame(self) -> pd.DataFrame:
        """The durations, and the errors of those that have one."""
        errors = self.errors.loc[:, self.errors.any()].add_suffix("_se")
        return pd.concat([self.values.rename(columns={LIABILITY: "liability"}), errors], axis=1)

    def to_dict(self) -> dict[str, Any]:
        def rows(name: str) -> list[dict[str, Any]]:
            simulated = name in self.assumptions.get("options", ()) and self.errors[name].any()
            return [
                {"sex": sex, "age": age, "year": year, "duration": Estimate(value, se) if simulated else value}
                | {"duration_se": se}
                for (sex, age, year), value, se in zip(self.values.index, *self._columns(name), strict=True)
            ]

        book = rows(LIABILITY) if LIABILITY in self.values else None
        hedges = {name: rows(name) for name in self.values.columns if name}
        return dict(plain({"liability": book, "hedges": hedges, "assumptions": self.assumptions}))

    def _columns(self, name: str) -> tuple[list[float], list[float]]:
        return self.values[name].tolist(), self.errors[name].tolist()

    def plot(self, ax: Axes | None = None, *, hedge: str = LIABILITY) -> Axes:
        """A hedge's durations or, with no name, the book's: by key year, for each sex and key age."""
        ax = chart(ax, f"Key q-durations of {hedge or 'the book'}", "Key year", "Rise in value for a 1% fall in q")
        table = pd.DataFrame({"duration": self.of(hedge), "se": self.errors[hedge]})
        table = table.rename_axis(["sex", "age", "year"]).reset_index()
        ages = sorted(set(table["age"]))
        for (sex, age), own in table.groupby(["sex", "age"]):
            marks, colour = "o-" if sex == Sex.MALE else "s--", PALETTE[ages.index(age) % len(PALETTE)]
            ax.errorbar(own["year"], own["duration"], 2 * own["se"], fmt=marks, color=colour, label=f"{sex} {age}")
        ax.locator_params(axis="x", integer=True)
        money_ticks(ax.yaxis)
        legend_below(ax)
        return ax

    def _title(self) -> str:
        return "Key q-durations: the rise in present value for a 1% fall in q"


@keeps_label
def key_q_durations(
    outcomes: Outcomes, ages: Sequence[int] | None = None, years: Sequence[int] | None = None
) -> KeyQDurations:
    """The key q-durations of the book and of each hedge's floating leg, on the central projection.

    The key rates default to ages 65, 75 and 85 in the 5th, 15th and 25th years of cover. An option's duration is its
    underlying's, times its mean delta over the scenarios.

    Args:
        outcomes: What ``simulate`` returns.
        ages: The key ages.
        years: The key calendar years.

    Raises:
        InputError: If the key ages or years are not valid.
    """
    keys = _Keys.checked(outcomes.market, outcomes.book, ages, years)

    def compute(whole: Outcomes) -> dict[str, FloatArray]:
        scenario = keys.shifted(whole.market, whole.last_year)
        return {name: _durations(outcome, scenario) for name, outcome in whole.series.items()}

    found = outcomes.shared(keys, compute)
    index = pd.MultiIndex.from_tuples([(sex.value, *rest) for sex, *rest in keys], names=["sex", "age", "year"])
    values, errors = (pd.DataFrame({name: found[name][row] for name in outcomes.series}, index) for row in (0, 1))
    shape = "relative; linear between key ages and years, and level beyond them"
    options = [name for name, outcome in outcomes.series.items() if outcome.payoff.option]
    assumptions = {"fall_in_q": FALL, "shift": shape, "ages": keys.ages, "years": keys.years, "options": options}
    return KeyQDurations(values, errors, assumptions)


def _durations(outcome: Outcome, scenario: Scenario) -> FloatArray:
    """The durations, and their errors, by key rate."""
    payoff, sample = outcome.payoff, outcome.sample
    if not payoff.option or sample is None:
        rows = np.outer(outcome.resized, _slopes(payoff.leg_in(scenario) @ outcome.discount))
    else:
        steps = 1e-3 * np.where(sample.std(axis=0) > 0, sample.std(axis=0), 1.0)
        rises = [outcome.mean_leg(sample + move) - outcome.mean_leg(sample - move) for move in np.diag(steps)]
        deltas = np.array(rises) @ outcome.discount * outcome.resized / (2 * steps[:, None])
        rows = deltas.T @ _slopes(payoff.observed(scenario)).T
    return np.array([rows[0], row_errors(rows)])


def match_key_q_durations(
    market: Market, book: Book, ages: Sequence[int] | None = None, years: Sequence[int] | None = None
) -> dict[str, QForward]:
    """One q-forward for each key rate, in the notionals that give them together the book's key q-durations.

    Each is on the band of ages nearest its key, at most four either side, which averages out the index's noise.
    Nothing is simulated. A sex that the book does not hold gets no forwards.

    Args:
        market: The valuation date, the curve and the mortality.
        book: The members and their benefits.
        ages: The key ages.
        years: The key calendar years.

    Raises:
        InputError: If the book's value does not depend on mortality.
    """
    keys, schedule = _Keys.checked(market, book, ages, years), market.schedule(book)
    bands = _bands(keys.ages, market.central(market.first_year).of(book.population))
    scenario = keys.shifted(market, max(schedule.last_year, keys.years[-1]))
    wanted = _slopes(scenario.expected_pensions(schedule) @ schedule.discount)
    exposed = {sex for (sex, _, _), duration in zip(keys, wanted, strict=True) if duration}
    kept = np.array([sex in exposed for sex, _, _ in keys])
    forwards = [
        QForward(sex=sex, ages=bands[age], reference_year=year, population=book.population)
        for sex, age, year in keys
        if sex in exposed
    ]
    if not forwards:
        raise InputError("The book's value does not depend on mortality, so there is nothing to match.")

    def offered(payoff: ResolvedContract) -> FloatArray:
        return np.asarray(_slopes(payoff.leg_in(scenario) @ market.discount(payoff.dates))[kept])

    # A band also responds to the key rates beside its own, so the notionals are solved together.
    notionals = np.linalg.solve(np.column_stack([offered(one.resolve(market)) for one in forwards]), wanted[kept])
    return {
        f"{one.sex} {one.band[0]}-{one.band[1]} in {one.reference_year}": replace(
            one, notional=abs(notional), side=Side.HEDGER if notional > 0 else Side.TAKER
        )
        for one, notional in zip(forwards, notionals.tolist(), strict=True)
        if notional
    }


def _bands(ages: Sequence[int], paths: Paths) -> dict[int, tuple[int, int]]:
    if ages[-1] > paths.top_age:
        raise InputError(f"Key age {ages[-1]} is above {paths.top_age}, the top observed age. Give lower key ages.")
    reach = min([_BAND, *((later - earlier - 1) // 2 for earlier, later in pairwise(ages))])
    # A fitted key age keeps its band when the rates are extended.
    lowest = {age: paths.first_fitted_age if age >= paths.first_fitted_age else paths.first_age for age in ages}
    return {age: (max(age - reach, lowest[age]), min(age + reach, paths.top_age)) for age in ages}
