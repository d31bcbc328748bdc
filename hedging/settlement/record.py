"""The real index: population data and published values, laid over any scenario."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hedging.instruments.contract import Payoff, Term
from hedging.instruments.scenario import Scenario, Shock
from hedging.market import Market
from hedging.settlement.actuals import Actuals
from indices.conventions import LAST_AGE, FloatArray, Sex, to_q
from indices.data.mortality import MortalityData
from indices.errors import InputError, unknown, warn
from indices.llma.index import Index
from indices.models.window import spans
from indices.projection.paths import Paths
from indices.projection.sampling import Sampling

_IMPLAUSIBLE = 2.0
_NO_REVISION = 0.03


@dataclass(frozen=True, eq=False)
class Record:
    """``population`` holds the years after those fitted at inception, at the index's ages.

    ``published`` is q by age from ``first_age``, with NaN where there is none.
    """

    index: Index
    sampling: Sampling | None
    first_age: int
    population: MortalityData | None
    published: Mapping[tuple[Sex, int], FloatArray]
    notes: tuple[str, ...]

    @classmethod
    def of(cls, market: Market, actuals: Actuals, last: int) -> Record:
        """The record through the calendar year ``last``."""
        central = market.central(max(last, market.first_year))
        notes: list[str] = []
        population = actuals.population and _later_years(actuals.population, central, last, notes)
        published = _published(actuals, central, last, notes)
        return cls(market.index, central.sampling, central.first_age, population, published, tuple(notes))

    @property
    def years(self) -> list[int]:
        return [] if self.population is None else [int(year) for year in self.population.years]


class RecordedScenario(Scenario):
    """Scenarios in which the real index stands wherever there is one."""

    def __init__(
        self, paths: Paths, record: Record, first_year: int, shock: Shock | None = None, *, chance: bool = True
    ) -> None:
        paths = replace(paths, sampling=record.sampling, recorded=record.population)
        super().__init__(paths, record.index, first_year, shock, chance=chance)
        self._published = record.published

    def index_q(self, sex: Sex, years: Sequence[int], ages: Sequence[int] | None = None) -> FloatArray:
        q = super().index_q(sex, years, ages)
        chosen = slice(None) if ages is None else np.asarray(ages) - self.paths.first_age
        for at, year in enumerate(years):
            if (sex, year) in self._published:
                given = self._published[sex, year][chosen]
                q[:, at] = np.where(np.isnan(given), q[:, at], given)
        return q


def check_fixings(actuals: Actuals, names: Sequence[str]) -> None:
    for name in actuals.fixings:
        if name not in names:
            raise unknown("hedge among the fixings", name, names)


def with_fixings(name: str, payoff: Payoff, market: Market, actuals: Actuals) -> Payoff:
    """The payoff with its first index values replaced by the hedge's fixings, if it has any."""
    if name not in actuals.fixings:
        return payoff
    given = np.ravel(actuals.fixings[name])
    central = payoff.observed(Scenario(market.central(payoff.last_year), market.index, market.first_year))[0]
    if payoff.option or payoff.covers or payoff.term == Term.FEE or len(central) != len(payoff.dates):
        raise InputError(f"Hedge '{name}' does not pay on one index value a date, so it takes no fixings. Remove them.")
    if len(given) > len(central):
        raise InputError(f"Hedge '{name}' has {len(central)} payment(s) but {len(given)} fixings. Remove the others.")
    if _far(given, central[: len(given)]).any():
        warn(f"A fixing of '{name}' is under half or over twice what was projected at inception. Check its unit.")

    def observe(scenario: Scenario) -> FloatArray:
        return np.hstack([np.tile(given, (scenario.size, 1)), payoff.observed(scenario)[:, len(given) :]])

    return replace(payoff, observe=observe, workings=None)


def _far(real: FloatArray, projected: FloatArray) -> np.ndarray:
    return np.asarray((real > _IMPLAUSIBLE * projected) | (real < projected / _IMPLAUSIBLE))


def _later_years(data: MortalityData, central: Paths, last: int, notes: list[str]) -> MortalityData | None:
    ages = central.first_age, central.top_age
    if data.ages[0] > ages[0] or data.ages[-1] - data.open_age < ages[1] or central.force.keys() - data.rates.keys():
        raise InputError(
            f"The index is made from ages {ages[0]}-{ages[1]} ({', '.join(central.force)}), which {data.name} does "
            "not hold in full. Give data for each of those single ages and sexes."
        )
    data = data.select(ages=ages)
    if central.sampling is not None:
        _compare(data, central.sampling.observed, notes)
    known = np.array([np.isfinite(data.rates[sex]) for sex in central.force])
    wanted = (data.years >= central.first_year) & (data.years <= last) & known.any(axis=1).all(axis=0)
    if not wanted.any():
        return None
    if (gaps := data.years[wanted & ~known.all(axis=(0, 1))]).size:
        warn(f"{data.name} has empty cells in {spans(gaps)}, which the index fills from the ages around them.")
    notes.append(f"The index of {spans(data.years[wanted])} is worked out from {data.name} by the contract's rules.")
    return data.select(leave_out=data.years[~wanted].tolist())


def _compare(data: MortalityData, history: MortalityData, notes: list[str]) -> None:
    years, new, old = np.intersect1d(data.years, history.years, return_indices=True)
    if not years.size:
        return
    pairs = np.array([(data.rates[sex][:, new], history.rates[sex][:, old]) for sex in history.sexes])
    now, then = np.nan_to_num(pairs[:, 0]), np.nan_to_num(pairs[:, 1])
    if (revised := ~np.isclose(now, then, rtol=1e-9, atol=0).all(axis=(0, 1))).any():
        notes.append(f"{data.name} revises {spans(years[revised])}. The contract keeps those years as at inception.")
    if np.abs(now - then).sum() > _NO_REVISION * then.sum():
        warn(f"The past rates of {data.name} are far from those of inception. Check that it is the same population.")


def _published(actuals: Actuals, central: Paths, last: int, notes: list[str]) -> dict[tuple[Sex, int], FloatArray]:
    if (cells := actuals.index) is None:
        return {}
    used = cells["year"].between(central.first_year, last) & cells["age"].between(central.first_age, LAST_AGE - 1)
    used &= cells["sex"].isin([sex.value for sex in central.force])
    if not used.all():
        notes.append(
            f"{(~used).sum():,} published index value(s) are not used: they are for another sex or age, for a year "
            f"fitted at inception, or for one after {last}."
        )
    published = {}
    for (_, _), rows in cells[used].groupby(["sex", "year"]):
        sex, year = Sex(rows["sex"].iloc[0]), int(rows["year"].iloc[0])
        q = published[sex, year] = np.full(LAST_AGE - central.first_age, np.nan)
        q[rows["age"].to_numpy() - central.first_age] = rows["q"]
        if _far(q, to_q(central.force[sex][0, year - central.first_year])).any():
            warn(f"The published index of {year} ({sex}) is under half or over twice its projection. Check its unit.")
        notes.append(f"The index of {year} ({sex}) at ages {spans(rows['age'])} is as published.")
    return published
