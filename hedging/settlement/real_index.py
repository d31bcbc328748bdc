"""The real index, and a contract's payments on real data alone."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hedging.book.schedule import Schedule
from hedging.instruments.observations import IndexYear
from hedging.instruments.resolved import ResolvedContract
from hedging.instruments.scenario import Scenario, Shock
from hedging.market import Market
from hedging.settlement.actuals import Actuals
from indices.conventions import LAST_AGE, BoolArray, FloatArray, Sex, to_q
from indices.data.mortality import MortalityData
from indices.errors import Code, InputError, unknown
from indices.llma.index import Index
from indices.models.window import spans
from indices.projection.paths import Paths, Sampling

_IMPLAUSIBLE = 2.0
_NO_REVISION = 0.03


@dataclass(frozen=True, eq=False)
class RealIndex:
    """What is known of the index since inception.

    ``population`` holds the years after those fitted at inception, at the index's ages.
    ``published`` is q by age from ``first_age``, with NaN where there is none.
    """

    index: Index
    sampling: Sampling | None
    first_age: int
    population: MortalityData | None
    published: Mapping[tuple[Sex, int], FloatArray]
    notes: tuple[str, ...]
    others: Mapping[str, RealIndex]

    @classmethod
    def of(cls, market: Market, actuals: Actuals, last: int) -> RealIndex:
        """What is known through the calendar year ``last``."""
        central = market.central(max(last, market.first_year))
        notes: list[str] = []
        population = actuals.population and _later_years(actuals.population, central, last, notes)
        published = _published(actuals, central, last, notes)
        known = {name: _later_years(data, central.of(name), last, notes) for name, data in actuals.populations.items()}
        others = {
            name: cls(market.index, each.sampling, each.first_age, known.get(name), {}, (), {})
            for name, each in central.others.items()
        }
        return cls(market.index, central.sampling, central.first_age, population, published, tuple(notes), others)

    @property
    def years(self) -> list[int]:
        return [] if self.population is None else [int(year) for year in self.population.years]

    def scenario(self, paths: Paths, first_year: int, shock: Shock | None = None, **terms: Any) -> Scenario:
        """Scenarios in which the real index stands wherever there is one."""
        return Scenario(self._on(paths), self.index, first_year, shock, published=self.published, **terms)

    def _on(self, paths: Paths) -> Paths:
        others = {name: self.others[name]._on(each) for name, each in paths.others.items()}
        return replace(paths, sampling=self.sampling, recorded=self.population, others=others)


def check_fixings(actuals: Actuals, names: Sequence[str]) -> None:
    for name in actuals.fixings:
        if name not in names:
            raise unknown("hedge among the fixings", name, names)


def with_fixings(name: str, payoff: ResolvedContract, market: Market, actuals: Actuals) -> ResolvedContract:
    """The payoff with its first index values replaced by the hedge's fixings, if it has any."""
    if name not in actuals.fixings:
        return payoff
    given = np.ravel(actuals.fixings[name])
    central = payoff.observed(Scenario(market.central(payoff.last_year), market.index, market.first_year))[0]
    if not all(each.takes_fixings for each in payoff.observes):
        raise InputError(f"Hedge '{name}' does not pay on one index value a date, so it takes no fixings. Remove them.")
    if len(given) > len(central):
        raise InputError(f"Hedge '{name}' has {len(central)} payment(s) but {len(given)} fixings. Remove the others.")
    if _far(given, central[: len(given)]).any():
        Code.DOUBTFUL_DATA.warn(
            f"A fixing of '{name}' is under half or over twice what was projected at inception. Check its unit."
        )
    return replace(payoff, fixings=given.tolist())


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
        Code.ASSUMED.warn(
            f"{data.name} has empty cells in {spans(gaps)}, which the index fills from the ages around them."
        )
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
        Code.DOUBTFUL_DATA.warn(
            f"The past rates of {data.name} are far from those of inception. Check that it is the same population."
        )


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
            Code.DOUBTFUL_DATA.warn(
                f"The published index of {year} ({sex}) is under half or over twice its projection. Check its unit."
            )
        notes.append(f"The index of {year} ({sex}) at ages {spans(rows['age'])} is as published.")
    return published


@dataclass(frozen=True, eq=False)
class Realised:
    """The floating leg and what it was worked out from, by date. Only the dates that were asked for are real."""

    leg: FloatArray
    observed: FloatArray | None
    workings: Mapping[str, pd.DataFrame]


def realise(
    payoff: ResolvedContract,
    due: BoolArray,
    market: Market,
    real_index: RealIndex,
    pensions: Callable[[Schedule], FloatArray],
    workings: bool = True,
) -> Realised:
    """The payments that are ``due``, given each book's actual ``pensions``. One that needs more data is an error."""
    last = max(day for day, is_due in zip(payoff.dates, due, strict=True) if is_due)
    central, what = market.central(max(payoff.last_year, market.first_year)), f"what falls due by {last}"
    scenario = real_index.scenario(
        central, market.first_year, real_only=True, pensions=lambda _, book, __: pensions(book)[None]
    )
    needed = payoff.needed_for(due)
    unfixed = needed & (np.arange(len(needed)) >= len(payoff.fixings))
    if missing := [each for each in payoff.index_years(unfixed) if not _is_real(each, scenario)]:
        raise InputError(_lacking(missing, real_index, what))
    observed = np.where(needed, payoff.observed(scenario), np.nan)
    leg = np.reshape(payoff.pays(observed), -1) * payoff.scale
    if np.isnan(observed[0, needed]).any() or not np.isfinite(leg[due]).all():
        raise InputError(
            f"{what} depends on the model's own rates, on years still to come, or on years for which no real data are "
            "given. Give the population's data. A Payoff cannot say which years it reads; a ResolvedContract does."
        )
    tables = payoff.tables(scenario) if workings and not len(payoff.fixings) else {}
    return Realised(leg, observed[0] if observed.shape[1] == len(due) else None, tables)


def _is_real(wanted: IndexYear, scenario: Scenario) -> bool:
    own = scenario.of(wanted.population)
    if wanted.ages is None:
        return own.paths.is_recorded(wanted.year)
    return bool(np.isfinite(own.index_q(wanted.sex, [wanted.year], wanted.ages)).all())


def _lacking(missing: list[IndexYear], real_index: RealIndex, what: str) -> str:
    needed: dict[tuple[str | None, Sex], set[int]] = {}
    for population, sex, year, _ in missing:
        needed.setdefault((population, sex), set()).add(year)
    held = [
        f"{year} ({sex}) only at ages {spans(np.flatnonzero(~np.isnan(given)) + real_index.first_age)}"
        for (sex, year), given in real_index.published.items()
        if year in needed.get((None, sex), ())
    ]
    years = " and ".join(f"{spans(sorted(years))} ({', '.join(filter(None, key))})" for key, years in needed.items())
    published = (
        "" if any(each.ages is None or each.population for each in missing) else ", or their published index values"
    )
    return (
        f"{what} needs real data for {years}, and no projection may stand in. "
        + (f"The published index has {'; '.join(held)}. " if held else "")
        + f"Give the population's data for those years{published}."
    )
