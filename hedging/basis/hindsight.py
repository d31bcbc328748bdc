"""What the hedges would have done over the book's real history."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hedging.basis.backdating import Backdating
from hedging.basis.replay import Replayed, surprises
from hedging.basis.tables import percent, with_errors
from hedging.book.benefits import BOOK_SEXES
from hedging.book.book import Book
from hedging.curves.curve import Curve
from hedging.instruments.contract import Contract
from hedging.market import Market
from hedging.simulation.blocks import Simulation
from hedging.simulation.outcomes import LIABILITY, simulate
from indices.charts.style import GREY, chart, legend_below, literal
from indices.data.mortality import MortalityData
from indices.errors import InputError, check_whole
from indices.estimate import Estimate
from indices.experience.experience import Experience, checked
from indices.models.fit import Fit
from indices.projection.projection import Projection
from indices.projection.scenarios import BookBasis, Scenarios
from indices.results import Result, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
        made_up = " (made-up book)" if self.assumptions["made_up_book"] else ""
        return f"Looking back: the loss after {self.assumptions['years']} years, with and without a hedge{made_up}"

    def _display(self) -> pd.DataFrame:
        rows = [
            [f"{self.loss[start]:.2%}", *(percent(one, 2) for one in left.values())]
            for start, left in self.left.items()
        ]
        rows.append(["", *map(percent, self.removed.values())])
        return pd.DataFrame(rows, [*map(str, self.left), "squared loss removed"], ["(no hedge)", *self.removed])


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
) -> LookBack:
    """Move today's book and hedges back to each of ``starts``, and see what the next ``years`` did to them.

    ``project`` and ``fit_basis`` take a year, and fit the population and the book to the data through it. By default
    every year that ends eight years of ``experience`` or more is a start.
    """
    years, simulation = check_whole("years", years, 1), simulation or Simulation(SCENARIOS)
    history = _history(market, book, checked(experience))
    chosen = _starts(starts, years, population, experience, market.first_year)
    curve, basis, scenarios = _by_term(market), cache(fit_basis), cache(partial(_known_by, project))
    best_estimate, loss, left = {}, {}, {}
    for start in chosen:
        try:
            back, end = Backdating(market.first_year - 1 - start, basis(start)), start + years
            then = Market(back.date(market.valuation_date), curve, scenarios(start), market.index)
            struck = {name: back.of_contract(contract) for name, contract in hedges.items()}
            outcomes = simulate(struck, then, back.of_book(book), simulation)
            later = scenarios(end).central(max(outcomes.last_year, end + 1))
            replayed = Replayed(then, end, population, history, later, (basis(start), basis(end)))
            found = surprises(outcomes, replayed, years)
        except InputError as error:
            raise InputError(f"Looking back from {start}: {error}") from None
        best_estimate[start] = size = outcomes.liability.best_estimate
        loss[start] = found[LIABILITY].value / size
        left[start] = {name: found[name].linear(-1 / size, loss[start]) for name in hedges}
    said = {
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
    return LookBack(best_estimate, loss, left, said)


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
    given: Iterable[int] | None, years: int, population: MortalityData, experience: Experience, first_year: int
) -> list[int]:
    both = {year for year in np.intersect1d(population.years, experience.years).tolist() if year < first_year}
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
