"""Scenarios of a later market, as a contract struck at inception reads them."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from hedging.book.book import Book
from hedging.book.entitlements import ages_on
from hedging.book.schedule import Schedule
from hedging.dates import years_between
from hedging.instruments.scenario import Scenario
from hedging.market import Market
from hedging.settlement.ledger import Ledger
from hedging.settlement.real_index import RealIndex
from indices.conventions import FloatArray, to_force
from indices.errors import InputError, within
from indices.models.window import spans
from indices.projection.paths import Paths


@dataclass(frozen=True, eq=False)
class Survivors:
    """The book keeps its ages, payment dates and increases from inception, and nobody else dies in ``elapsed`` years.

    ``certain`` holds the pensions paid so far, and after them what guarantees still owe to the dead. ``living`` is
    the schedule of those alive, if any, and ``spared`` the same with no mortality in the time gone by.
    """

    elapsed: float
    paid: int
    certain: FloatArray
    living: Schedule | None = None
    spared: Schedule | None = None

    @classmethod
    def of(cls, ledger: Ledger, market: Market) -> Survivors:
        elapsed, paid = years_between(market.valuation_date, ledger.on), sum(day <= ledger.on for day in ledger.dates)
        certain = np.append(ledger.pensions()[:paid], ledger.pensions(certain=True)[paid:])
        widowed = ledger.book.members.frame["spouse_death_date"].isna() & (ledger.terms.fraction > 0)
        if not ((~ledger.dead | widowed) & (ledger.terms.pension > 0)).any():
            return cls(elapsed, paid, certain)
        living = market.schedule(_as_if_known_at_inception(ledger, market.valuation_date))
        ratio, ahead = living.cohorts.ratio.copy(), np.clip(living.cohorts.year + 1 - elapsed, 0, 1)
        ratio[np.isfinite(ratio)] *= ahead[np.isfinite(ratio)]
        return cls(elapsed, paid, certain, living, replace(living, cohorts=replace(living.cohorts, ratio=ratio)))

    @property
    def last_year(self) -> int:
        return 0 if self.living is None else self.living.last_year

    def pensions(self, scenario: Scenario, chance: bool) -> FloatArray:
        """The payments by scenario, on all the dates of the original schedule."""
        flows = np.tile(self.certain, (scenario.size, 1))
        if self.spared is not None:
            later = scenario.pensions(self.spared) if chance else scenario.expected_pensions(self.spared)
            dates = slice(self.paid, min(later.shape[1], flows.shape[1]))
            flows[:, dates] += (later + self._within_the_year(scenario))[:, dates]
        return flows

    def _within_the_year(self, scenario: Scenario) -> FloatArray | float:
        """``spared`` spreads the rest of this year's mortality over the whole year. This moves it to its own months."""
        assert self.living is not None
        assert self.spared is not None
        per_year, early, known = self.living.per_year, self.living.early, self.paid - 1
        if (per_year == 1 and not early) or self.elapsed.is_integer():
            return 0.0
        rest = known + 1 - early - self.elapsed * per_year
        # Months differ in length, so a day just before a payment can lie just after it in equal periods.
        exact = self.living.expected(scenario.book_force(self.living), known=known, rest=max(rest, 1e-12))
        this_year = np.arange(exact.shape[1]) < (int(self.elapsed) + 1) * per_year + (early > 0)
        return np.asarray((exact - self.spared.expected(scenario.book_force(self.spared))) * this_year)


def _as_if_known_at_inception(ledger: Ledger, start: date) -> Book:
    book, inception = ledger.book, pd.Timestamp(ledger.dates[0])
    frame = book.members.frame.copy()
    frame.loc[ledger.dead, "death_date"] = inception
    # The collective method's chance of a partner already allows for those who have lost one.
    frame.loc[frame["spouse_death_date"].notna() & ~ledger.terms.collective, "spouse_death_date"] = inception
    if "guarantee_years" in frame:
        frame.loc[ledger.dead, "guarantee_years"] = 0.0
    # Lifetimes are drawn by id, so the parts of a split row need their own.
    part = frame.groupby("id").cumcount()
    frame["id"] = frame["id"].where(part == 0, frame["id"] + "/" + part.astype(str))
    # They are drawn by age too, and must be those of the same members in a book that is valued today.
    frame["age_at_mark"] = np.nan_to_num(ages_on(frame, start, ledger.on))
    return replace(book, members=replace(book.members, frame=frame))


@dataclass(frozen=True, eq=False)
class RealisedHistory:
    """All that has happened. ``past`` is the index as a force, in the years of cover before the later projection.

    It is by the population's name, with "" for the main one.
    """

    real_index: RealIndex
    first_year: int
    later_year: int
    past: Mapping[str, Paths]
    survivors: Mapping[Schedule, Survivors]

    @classmethod
    def of(
        cls, inception: Market, later: Market, real_index: RealIndex, survivors: Mapping[Schedule, Survivors]
    ) -> RealisedHistory:
        then, now = inception.central(later.first_year), later.central(later.first_year)
        real, past = real_index.scenario(then, inception.first_year), {}
        for name in ["", *(name for name in then.others if name in now.others)]:
            with within(f"Population '{name}'") if name else nullcontext():
                past[name] = _index_so_far(real.of(name), now.of(name), real_index.others.get(name, real_index))
        return cls(real_index, inception.first_year, later.first_year, past, survivors)

    def continued(self, scenario: Scenario) -> Scenario:
        """A block of the later market's scenarios, with the past before it."""

        def build() -> Scenario:
            paths, chance = self.joined(scenario.unshocked), scenario.chance
            pensions = partial(self._pensions, scenario)
            return self.real_index.scenario(paths, self.later_year, scenario.shock, chance=chance, pensions=pensions)

        return scenario.once((self, scenario.chance), build)

    def joined(self, later: Paths) -> Paths:
        return Paths.together({name: _after(past, later.of(name)) for name, past in self.past.items()})

    def _pensions(self, later: Scenario, scenario: Scenario, schedule: Schedule, chance: bool) -> FloatArray:
        survivors, shock = self.survivors[schedule], scenario.shock
        if shock is not None:
            # The book counts its years of cover from inception, and a shock from the later date.
            # What is left of the current year of cover all lies after that date, so it is shocked in full.
            starts = (start + survivors.elapsed if start else int(survivors.elapsed) for start in shock.starts)
            shock = replace(shock, starts=tuple(starts))
        since = later.begun(survivors.elapsed, scenario.unshocked, scenario.index, self.first_year, shock)
        return scenario.once(("survivors", schedule, chance), lambda: survivors.pensions(since, chance))


def _index_so_far(real: Scenario, now: Paths, real_index: RealIndex) -> Paths:
    then = real.paths
    if now.first_age > then.first_age or then.force.keys() - now.force.keys():
        raise InputError(
            f"The later model must cover the ages from {then.first_age} and the sexes of inception "
            f"({', '.join(then.force)}). Fit it to those."
        )
    years = range(real.first_year, now.first_year)
    if missing := set(years) - set(real_index.years):
        raise InputError(
            f"The later model projects from {now.first_year}, so the index of {spans(missing)} must be real. "
            "Give the population's data for those years."
        )
    force = {sex: to_force(real.index_q(sex, years)) if years else own[:, :0] for sex, own in then.force.items()}
    return Paths(then.first_age, min(real.first_year, now.first_year), force)


def _after(past: Paths, later: Paths) -> Paths:
    skip = past.first_age - later.first_age
    force = {
        sex: np.hstack([np.broadcast_to(own, (later.size, *own.shape[1:])), later.force[sex][:, :, skip:]])
        for sex, own in past.force.items()
    }
    return replace(past, force=force, seed=later.seed)
