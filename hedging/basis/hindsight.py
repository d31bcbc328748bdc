"""What the hedges would have done over the book's real history.

The history is moved forward, and not the contracts back. So any contract can be looked back on as it stands.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from hedging.basis.reduction import value_at
from hedging.book.book import BOOK_SEXES, Book
from hedging.book.schedule import Schedule
from hedging.curves.curve import Curve
from hedging.instruments.contract import Contract, index_years_of
from hedging.instruments.scenario import Scenario
from hedging.made_up import keeps_label
from hedging.market import Market
from hedging.replicates import estimate
from hedging.simulation.blocks import Simulation
from hedging.simulation.outcomes import LIABILITY, simulate
from indices.charts.style import GREY, Axes, chart, legend_below, literal
from indices.conventions import LAST_AGE, FloatArray, Sex, to_force
from indices.data.mortality import MortalityData
from indices.errors import InputError, check_whole, within
from indices.estimate import Estimate, percent
from indices.experience.experience import Experience, checked
from indices.models.fit import Fit
from indices.projection.joint import Joint
from indices.projection.paths import Paths, Sampling
from indices.projection.projection import Projection
from indices.projection.scenarios import BookBasis, Scenarios
from indices.results import Result, plain, with_errors


@dataclass(frozen=True, eq=False)
class Postdated(Scenarios):
    """Past ``scenarios``, with every calendar year raised by ``years``."""

    scenarios: Scenarios
    years: int

    def central(self, last_year: int) -> Paths:
        return self.moved(self.scenarios.central(last_year - self.years))

    def simulate(self, size: int, last_year: int, seed: np.random.SeedSequence) -> Paths:
        return self.moved(self.scenarios.simulate(size, last_year - self.years, seed))

    def known_through(self, year: int, size: int, last_year: int, seed: np.random.SeedSequence) -> Paths:
        return self.moved(self.scenarios.known_through(year - self.years, size, last_year - self.years, seed))

    def moved(self, paths: Paths) -> Paths:
        others = {name: self._moved(each, name) for name, each in paths.others.items()}
        return replace(self._moved(paths, ""), others=others)

    def _moved(self, paths: Paths, name: str) -> Paths:
        later = {"first_year": paths.first_year + self.years, "recorded": self._data(paths.recorded)}
        return replace(paths, sampling=self._samplings[name], postdated=self.years, **later)

    @cached_property
    def _samplings(self) -> dict[str, Sampling | None]:
        return {name: self._sampling(each.sampling) for name, each in self.scenarios.central(0).by_name().items()}

    def _sampling(self, own: Sampling | None) -> Sampling | None:
        if own is None:
            return None
        own = replace(own, pandemic=tuple(year + self.years for year in own.pandemic))
        left_out = tuple(year + self.years for year in own.left_out)
        return replace(own, history=self._data(own.history), extended=self._data(own.extended), left_out=left_out)

    def _data(self, data: MortalityData | None) -> Any:
        return data and replace(data, years=data.years + self.years)


@dataclass(frozen=True, eq=False)
class _PostdatedBasis(BookBasis):
    basis: BookBasis

    def force(self, paths: Paths, *, known_through: int | None = None, **sources: bool) -> Mapping[Sex, FloatArray]:
        real = Paths(paths.first_age, paths.first_year - paths.postdated, paths.force, seed=paths.seed)
        return self.basis.force(real, known_through=known_through and known_through - paths.postdated, **sources)

    def assumptions(self) -> dict[str, Any]:
        return self.basis.assumptions()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PastMarket(Market):
    """A market of ``Postdated`` scenarios, in which a book that has a basis takes the ``basis`` of that time."""

    basis: BookBasis

    def _build(self, book: Book) -> Schedule:
        if book.table is not None:
            raise InputError(
                "A look-back takes mortality from the data of the time, but the book has a base table. Remove table."
            )
        return super()._build(replace(book, basis=book.basis and _PostdatedBasis(self.basis)))

    def replayed(
        self,
        end: int,
        data: Mapping[str, MortalityData],
        home: str,
        history: pd.DataFrame,
        later: Paths,
        later_basis: BookBasis,
    ) -> Scenario:
        """The recorded ``data`` through the year ``end``, and after it the projection and basis refitted then.

        ``history`` is the book's rate by sex, age and year. Elsewhere the book follows the index of its ``home``
        population by its first basis.
        """
        assert isinstance(self.scenarios, Postdated)
        start, first = self.scenarios.scenarios.central(end), self.first_year - self.scenarios.years
        past = {name: self._index(start.of(name), later.of(name), own, first, end) for name, own in data.items()}

        def joined(name: str, before: Mapping[Sex, FloatArray], after: Mapping[Sex, FloatArray]) -> Paths:
            skip = end + 1 - later.of(name).first_year
            return replace(past[name], force={sex: np.hstack([before[sex], after[sex][:, skip:]]) for sex in before})

        assumed = self.basis.force(past[home])
        own = {sex: _with_history(each, past[home], history, sex) for sex, each in assumed.items()}
        of_book = replace(joined(home, own, later_basis.force(later.of(home))), first_year=self.first_year)

        def force(schedule: Schedule, paths: Paths) -> FloatArray:
            return schedule.cohorts.force(paths.of(schedule.population) if schedule.basis is None else of_book)

        paths = Paths.together({name: joined(name, each.force, later.of(name).force) for name, each in past.items()})
        return Scenario(self.scenarios.moved(paths), self.index, self.first_year, force=force)

    def _index(self, start: Paths, later: Paths, data: MortalityData, first: int, end: int) -> Paths:
        """One population's real index from ``first`` to ``end``, as a force."""
        if start.sampling is None or start.first_age != later.first_age or start.force.keys() != later.force.keys():
            raise InputError("A look-back needs a model that is fitted to the same ages and sexes in every year.")
        seen = replace(start, recorded=data.select(years=(int(data.years[0]), end)), others={})
        index = {sex: to_force(self.index.q(seen, sex, range(first, end + 1))) for sex in start.force}
        return replace(seen, first_year=first, force=index)


def _with_history(assumed: FloatArray, past: Paths, history: pd.DataFrame, sex: Sex) -> FloatArray:
    known = history["age"].between(past.first_age, LAST_AGE - 1) & (history["sex"] == sex.value)
    cells, force = history[known & history["year"].between(past.first_year, past.last_year)], assumed.copy()
    force[0, cells["year"] - past.first_year, cells["age"] - past.first_age] = cells["rate"]
    return force


SCENARIOS = 2_000
_YEARS_KNOWN = 8


@dataclass(frozen=True, eq=False, repr=False)
class LookBack(Result):
    """By the last year known at the start: the book's ``loss`` against its best estimate, and what each hedge ``left``.

    Both are shares of the book's ``best_estimate`` at the start, and leave out the hedges' cost.
    """

    best_estimate: Mapping[int, float]
    loss: Mapping[int, float]
    left: Mapping[int, Mapping[str, Estimate]]
    assumptions: Mapping[str, Any]

    @property
    def removed(self) -> dict[str, Estimate]:
        """The share of the squared losses that each hedge removed.

        Its error is only the simulation's. The periods are few and overlap, so this is a record, not an estimate.
        """
        total, found = sum(loss**2 for loss in self.loss.values()), {}
        for name in next(iter(self.left.values())):
            left, errors = np.array([(row[name].value, row[name].se) for row in self.left.values()]).T
            found[name] = Estimate(float(1 - left @ left / total), float(2 * np.abs(left) @ errors / total))
        return found

    def to_frame(self) -> pd.DataFrame:
        """One row for each start."""
        own = pd.DataFrame({"best_estimate": self.best_estimate, "loss": self.loss}).rename_axis("start")
        return pd.concat([own, with_errors(self.left, "start")], axis=1)

    def to_dict(self) -> dict[str, Any]:
        periods = [
            {"start": start, "best_estimate": self.best_estimate[start], "loss": self.loss[start], "left": left}
            for start, left in self.left.items()
        ]
        return dict(plain({"periods": periods, "removed": self.removed, "assumptions": self.assumptions}))

    def plot(self, ax: Axes | None = None) -> Axes:
        """The loss for each start, with and without each hedge."""
        ax = chart(ax, self._title(), "Last year known at the start", "Loss, as a share of the best estimate")
        ax.bar(list(self.loss), list(self.loss.values()), 0.6, color=GREY, alpha=0.25, label="no hedge")
        for name in self.removed:
            ax.plot(list(self.left), [row[name].value for row in self.left.values()], "o-", label=literal(name))
        ax.axhline(0, color=GREY, linewidth=0.8)
        ax.locator_params(axis="x", integer=True)
        ax.yaxis.set_major_formatter("{x:.1%}")
        legend_below(ax)
        return ax

    def _title(self) -> str:
        return f"Looking back: the loss after {self.assumptions['years']} years, with and without a hedge"

    def _display(self) -> pd.DataFrame:
        rows = [
            [f"{self.loss[start]:.2%}", *(percent(one, 2) for one in left.values())]
            for start, left in self.left.items()
        ]
        rows.append(["", *map(percent, self.removed.values())])
        return pd.DataFrame(rows, [*map(str, self.left), "squared loss removed"], ["(no hedge)", *self.removed])


@keeps_label
def look_back(
    hedges: Mapping[str, Contract],
    market: Market,
    book: Book,
    population: MortalityData,
    experience: Experience,
    *,
    project: Callable[[int], Fit | Scenarios],
    fit_basis: Callable[[int], BookBasis],
    years: int = 5,
    starts: Iterable[int] | None = None,
    simulation: Simulation | None = None,
    populations: Mapping[str, tuple[MortalityData, Callable[[int], Fit | Scenarios]]] | None = None,
) -> LookBack:
    """Move today's book and hedges back to each of ``starts``, and see what the next ``years`` did to them.

    ``project`` and ``fit_basis`` take a year, and fit the population and the book to the data through it. By default
    every year that ends eight years of ``experience`` or more is a start. ``populations`` gives each further
    population's data and its own ``project``.

    Args:
        hedges: The contracts, by name.
        market: The valuation date, the curve and the mortality.
        book: The members and their benefits.
        population: The population's history.
        experience: The book's own past deaths and exposures.
        project: Fits the population to the data through a calendar year.
        fit_basis: Fits the book's basis to the data through a calendar year.
        years: The length of each period, in whole years.
        starts: The calendar years at whose end the hedges are struck.
        simulation: The number of scenarios, their seed and where they run.
        populations: Each further population's history and its ``project``, by name.

    Raises:
        InputError: If the data are too short for a start, or a population's history is missing.
    """
    years, simulation = check_whole("years", years, 1), simulation or Simulation(SCENARIOS)
    history = _history(market, book, checked(experience))
    every = {"": (population, project), **(populations or {})}
    data, home = {name: own[0] for name, own in every.items()}, book.population or ""
    read = {each.population for name, hedge in hedges.items() for each in index_years_of(name, hedge, market)}
    if lacking := sorted({home, *filter(None, read)} - every.keys()):
        raise InputError(
            f"A look-back needs the history of population '{lacking[0]}'. Pass populations={{name: (data, project)}}."
        )
    chosen = _starts(starts, years, data.values(), experience, market.first_year)

    @cache
    def scenarios(year: int) -> Scenarios:
        each = {name: _known_by(own[1], year) for name, own in every.items()}
        return Joint(each.pop(""), each) if populations else each[""]

    curve, basis = _by_term(market), cache(fit_basis)
    best_estimate, loss, left = {}, {}, {}
    for start in chosen:
        with within(f"Looking back from {start}"):
            end, past = start + years, Postdated(scenarios(start), market.first_year - 1 - start)
            then = PastMarket(market.valuation_date, curve, past, market.index, basis=basis(start))
            outcomes = simulate(hedges, then, book, simulation)
            later = scenarios(end).central(max(outcomes.last_year - past.years, end + 1))
            known = outcomes.readers()(then.replayed(end, data, home, history, later, basis(end)))
        surprises = {
            name: (value_at(outcomes, name, years, known[name])[0] - each.best_estimate_payments @ each.discount)
            * each.resized
            for name, each in outcomes.series.items()
        }
        best_estimate[start] = size = outcomes.liability.best_estimate
        loss[start] = float(surprises[LIABILITY][0]) / size
        left[start] = {name: estimate((surprises[LIABILITY] - surprises[name]) / size) for name in hedges}
    assumptions = {
        "years": years,
        "scenarios": simulation.scenarios,
        "seed": simulation.seed,
        "made_up_book": book.made_up,
        "book": "today's ages and pensions, dying at the recorded rates, and by its basis where there are none",
        "experience": experience.assumptions(),
        "curve": "today's rates by term",
        "first_projection": scenarios(chosen[0]).assumptions(),
        "first_basis": basis(chosen[0]).assumptions(),
    }
    return LookBack(best_estimate, loss, left, assumptions)


def _by_term(market: Market) -> Curve:
    """Today's rates on any date, so that only mortality moves the values."""
    terms = np.arange(1, 121)
    spot = market.curve.spot(terms, market.valuation_date)
    return Curve.from_zero_rates(dict(zip(terms.tolist(), spot.tolist(), strict=True)))


def _known_by(project: Callable[[int], Fit | Scenarios], year: int) -> Scenarios:
    fitted = project(year)
    scenarios = Projection(fitted) if isinstance(fitted, Fit) else fitted
    if scenarios.central(year + 150).first_year > year + 1:
        raise InputError(f"project({year}) was fitted to data after {year}. Use only what was known by then.")
    return scenarios


def _starts(
    given: Iterable[int] | None, years: int, data: Iterable[MortalityData], experience: Experience, first_year: int
) -> list[int]:
    both = {year for year in experience.years.tolist() if year < first_year}
    both = both.intersection(*(each.years.tolist() for each in data))
    possible = sorted(start for start in both if both.issuperset(range(start, start + years + 1)))
    if given is None:
        chosen = [start for start in possible if start >= min(both) + _YEARS_KNOWN - 1]
    else:
        chosen = sorted({check_whole("A start", start) for start in given})
    if not chosen or not set(chosen) <= set(possible):
        held = f"{len(both)} years, from {min(both)} to {max(both)}" if both else "no year"
        needs = f"{_YEARS_KNOWN} years to fit" if given is None else "each start's own year"
        raise InputError(
            f"A look-back needs {needs} and the {years} after, but before the valuation date the experience and "
            f"the population share {held}. Give other starts, or fewer years."
        )
    return chosen


def _history(market: Market, book: Book, experience: Experience) -> pd.DataFrame:
    """The book's crude rates, by amounts unless its basis is by lives."""
    if book.basis is None:
        raise InputError("A look-back refits the book's basis, and this book has none. Give it one from fit_basis.")
    held = set(market.schedule(book).cohorts.sex.tolist())
    for code, sex in enumerate(BOOK_SEXES):
        if code in held and sex not in experience.sexes:
            raise InputError(f"The book has {sex} lives, but {experience.name} has none. Give the experience by sex.")
    cells = experience.to_frame()
    by_amounts = experience.has_amounts and book.basis.assumptions().get("weighted_by") != "lives"
    deaths, exposure = ("death_amount", "exposure_amount") if by_amounts else ("deaths", "exposure")
    return cells.assign(rate=cells[deaths] / cells[exposure])[cells[exposure] > 0]
