"""The book and its hedges over one set of scenarios, for pricing, basis risk and capital to read."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from hedging.book.book import Book
from hedging.book.schedule import Schedule
from hedging.curves.curve import Curve
from hedging.dates import first_year
from hedging.instruments.contract import Contract, resolve_hedge
from hedging.instruments.observations import Pensions
from hedging.instruments.resolved import ResolvedContract
from hedging.instruments.scenario import Scenario, Shock
from hedging.made_up import keeps_label
from hedging.market import Market
from hedging.replicates import ROWS, estimate, halves
from hedging.simulation.blocks import BLOCK, Draw, Pass, Simulation, as_far_as_read, simulating
from hedging.simulation.outcome import Outcome, one_pass, replayed
from indices.charts.style import PALETTE, Axes, chart, legend, literal, money_ticks, percent_tick
from indices.conventions import FloatArray
from indices.errors import Code, InputError, check_kind, listening, remembered, unknown
from indices.estimate import Estimate
from indices.projection.scenarios import Scenarios
from indices.results import Result

LIABILITY = ""
"""The book's name among the series. No hedge may have it."""

_FEWEST_BLOCKS = 8

_T = TypeVar("_T")


@dataclass(frozen=True, eq=False, repr=False)
class Outcomes(Result):
    """What ``simulate`` found. ``series`` holds the hedges by name and, if there is a book, its liability.

    Attributes:
        market: The one that was simulated.
        book: The hedger's, if any.
        simulation: The number of scenarios and their seed.
        series: The outcome of the book and of each hedge. Read them through ``liability`` and ``hedge``.
    """

    market: Market
    book: Book | None
    simulation: Simulation
    series: Mapping[str, Outcome]
    _whole: tuple[Outcomes, Mapping[str, str]] | None = None
    _known: dict[Hashable, Any] = field(default_factory=dict, init=False)
    _read: dict[Hashable, Any] = field(default_factory=dict, init=False)

    @property
    def hedges(self) -> dict[str, Outcome]:
        return {name: outcome for name, outcome in self.series.items() if name != LIABILITY}

    @property
    def liability(self) -> Outcome:
        """The pensions that the book pays, with each member's own random lifetime."""
        if self.book is None:
            raise InputError("These outcomes have no book. Pass book= to simulate.")
        return self.series[LIABILITY]

    @property
    def last_year(self) -> int:
        """The last calendar year of mortality that any series reads."""
        return max(self.market.first_year, *(outcome.payoff.last_year for outcome in self.series.values()))

    def hedge(self, name: str) -> Outcome:
        """One hedge's floating leg: its present ``values`` by scenario, their ``mean``, and its ``best_estimate``.

        Args:
            name: As given to ``simulate``.

        Raises:
            InputError: If there is no such hedge.
        """
        if name not in self.hedges:
            raise unknown("hedge", name, self.hedges)
        return self.series[name]

    def holds(self, schedule: Schedule) -> bool:
        """Whether a schedule pays the book's own benefits, to all of its members or some."""
        part = self.market.book_of(schedule)
        if self.book is None or part is None:
            return schedule in self.liability.payoff.books
        return part.is_part_of(self.book)

    def only(self, names: Mapping[str, str]) -> Outcomes:
        """Some of the hedges, as {new name: name here}, and the book. Work done through ``shared`` is not repeated.

        Args:
            names: The hedges to keep.

        Raises:
            InputError: If a hedge is unknown.
        """
        series = {new: self.hedge(old) for new, old in names.items()}
        book = {} if self.book is None else {LIABILITY: LIABILITY}
        series |= {name: self.series[name] for name in book}
        return replace(self, series=series, _whole=(self, {**names, **book}))

    def shared(self, key: Hashable, compute: Callable[[Outcomes], Mapping[str, _T]]) -> Mapping[str, _T]:
        """Something by series name, computed once for the whole simulation, however many parts of it ask."""
        if self._whole is not None:
            whole, names = self._whole
            found = whole.shared(key, compute)
            return {new: found[old] for new, old in names.items() if old in found}
        return remembered(self._known, key, lambda: compute(self))

    def read_once(self, key: Hashable, read: Callable[[], _T]) -> _T:
        """What a further pass finds, kept by ``on_other_terms``.

        So it may depend on no price and no option's payoff. If it goes by the series' names, ask within ``shared``.
        """
        return self._whole[0].read_once(key, read) if self._whole else remembered(self._read, key, read)

    def new_pass(self, label: str, draw: Draw | None = None, scenarios: int | None = None) -> Pass:
        """Another pass: by default over the same scenarios, or over the first so many."""
        simulation = replace(self.simulation, scenarios=scenarios or self.simulation.scenarios)
        read = as_far_as_read(
            self.market.scenarios, (each.payoff for each in self.series.values()), self.market.first_year
        )
        return Pass(self.market, simulation, label, draw or simulating(read, self.last_year))

    def readers(self, names: Iterable[str] | None = None) -> Callable[[Scenario], dict[str, FloatArray]]:
        """What a later valuation needs from a block: a series' present value or, for an option, what it observes."""
        own = {
            name: (self.series[name].payoff, self.series[name].discount)
            for name in (self.series if names is None else names)
        }
        return lambda scenario: {
            name: payoff.observed(scenario) if payoff.option else payoff.leg_in(scenario) @ discount
            for name, (payoff, discount) in own.items()
        }

    def under(self, scenarios: Scenarios, label: str, simulation: Simulation | None = None) -> dict[str, Outcome]:
        """The series as struck and sized, on other scenarios with the same random numbers."""
        payoffs = {name: outcome.payoff for name, outcome in self.series.items()}
        found = one_pass(payoffs, self.market, scenarios, simulation or self.simulation, label)
        return {name: outcome.on_terms_of(self.series[name]) for name, outcome in found.items()}

    def discounted_on(self, curve: Curve) -> dict[str, Outcome]:
        """The series as struck and sized, on the same scenarios and another curve."""
        return replace(self, market=self.market.on_curve(curve)).under(self.market.scenarios, "Another curve")

    def means_under(self, scenarios: Scenarios, label: str, key: Hashable = None) -> dict[str, FloatArray]:
        """Each hedge's mean payments on other scenarios, shaped like ``Outcome.expected``.

        A ``key`` that stands for the scenarios lets the pass be kept, as in ``read_once``. A hedge whose mean the
        balanced shocks make precise needs only the first quarter of a large simulation.
        """

        def means(names: Sequence[str], size: int) -> dict[str, FloatArray]:
            payoffs = {name: _for_its_mean(self.series[name].payoff) for name in names}
            read = partial(one_pass, payoffs, self.market, scenarios, replace(self.simulation, scenarios=size), label)
            found = read() if key is None else self.read_once(("means", key, size, *names), read)
            return {
                name: _mean_of(replayed(found[name], payoffs[name], self.market), self.series[name]) for name in names
            }

        size = self.simulation.scenarios
        few = self.market.sample_size(min(size, BLOCK * max(_FEWEST_BLOCKS, size // (4 * BLOCK))))
        slow = [name for name, outcome in self.hedges.items() if few == size or not _balances(outcome)]
        quick = {} if len(slow) == len(self.hedges) else means(list(self.hedges), few)
        return quick | (means(slow, size) if slow else {})

    def legs(self, scenario: Scenario) -> dict[str, FloatArray]:
        """Each series' floating leg in any scenarios, by scenario and date."""
        return {name: outcome.payoff.leg_in(scenario) for name, outcome in self.series.items()}

    def shocked(self, shock: Shock) -> Mapping[str, FloatArray]:
        """Each series' floating leg on the central projection under a shock, by the shock's start and date."""

        return {name: self.series[name].payoff.leg(seen) for name, seen in self.observed_under(shock).items()}

    def gains(self, shock: Shock) -> Mapping[str, FloatArray]:
        """Each series' ``Outcome.gains`` under a shock, by row, the shock's start and date."""

        def compute(whole: Outcomes) -> dict[str, FloatArray]:
            return {name: whole.series[name].gains(seen) for name, seen in whole.observed_under(shock).items()}

        return self.shared(("gains", shock), compute)

    def observed_under(self, shock: Shock) -> Mapping[str, FloatArray]:
        def compute(whole: Outcomes) -> dict[str, FloatArray]:
            market = whole.market
            year, elapsed = first_year(market.valuation_date)
            scenario = Scenario(market.central(whole.last_year), market.index, year, replace(shock, elapsed=elapsed))
            return {name: outcome.payoff.observed(scenario) for name, outcome in whole.series.items()}

        return self.shared(shock, lambda whole: whole.read_once(shock, lambda: compute(whole)))

    def as_agreed(self) -> Outcomes:
        """The same outcomes, with simulated sizes and strikes taken as given."""
        exact = {name: replace(each, resized=np.ones(ROWS), restruck=None) for name, each in self.series.items()}
        return Outcomes(self.market, self.book, self.simulation, exact)

    def on_basic_curve(self) -> Outcomes:
        """The same contracts and scenarios, discounted without the volatility adjustment."""
        if self.market.curve.basic is self.market.curve:
            return self
        market = self.market.on_curve(self.market.curve.basic)
        series = {name: each.on_basic_curve(market.discount(each.payoff.dates)) for name, each in self.series.items()}
        basic = Outcomes(market, self.book, self.simulation, series)
        if self._whole is None:
            object.__setattr__(basic, "_read", self.read_once("on the basic curve", dict))
        return basic

    def variance_reduction(self, name: str) -> Estimate:
        """The share of the variance of the book's present value that one hedge removes.

        Args:
            name: The hedge's.

        Raises:
            InputError: If there is no such hedge.
        """
        book, hedge = self.liability.values, self.hedge(name)
        if not book.std() > 1e-12 * abs(book.mean()):
            raise InputError("The book's payments are certain, so there is no risk to hedge. Check its benefits.")
        rows = zip(self.liability.value_rows(), hedge.value_rows(), strict=True)
        left, unhedged = np.array([((owed - paid).var(), owed.var()) for owed, paid in rows]).T
        return estimate(1 - np.divide(left, unhedged, out=np.ones_like(left), where=unhedged > 0))

    def to_frame(self) -> pd.DataFrame:
        """Present values by scenario: the liability, and each hedge's floating leg."""
        columns = [pd.Series(outcome.values, name=name or "liability") for name, outcome in self.series.items()]
        return pd.concat(columns, axis=1).rename_axis("scenario")

    def plot(self, ax: Axes | None = None) -> Axes:
        """How the present values of the liability and of each hedge's floating leg spread around their means.

        Args:
            ax: The axes to draw on; by default those of a new figure.
        """
        ax = chart(ax, self._title(), "Present value less its mean", "Share of scenarios")
        around = {name or "liability": each.values - each.values.mean() for name, each in self.series.items()}
        edges = np.histogram_bin_edges(np.concatenate(list(around.values())), 40)
        for at, (name, values) in enumerate(around.items()):
            # A full swap's floating leg is the liability, so a wider line lies under the narrower ones.
            shares, width = np.histogram(values, edges)[0] / len(values), 3 if name == "liability" else 1.2
            colour = PALETTE[at % len(PALETTE)]
            ax.stairs(shares, edges, color=colour, linewidth=width, zorder=4 - width, label=literal(name))
        ax.yaxis.set_major_formatter(percent_tick)
        money_ticks(ax.xaxis)
        legend(ax)
        return ax

    def _display(self) -> pd.DataFrame:
        rows = [(str(each.mean), str(each.sd)) for each in self.series.values()]
        return pd.DataFrame(rows, [name or "liability" for name in self.series], ["mean", "sd"])

    def _title(self) -> str:
        return f"Present values in {self.simulation.scenarios:,} scenarios (seed {self.simulation.seed})"


@keeps_label
def simulate(
    hedges: Mapping[str, Contract],
    market: Market,
    book: Book | None = None,
    simulation: Simulation | None = None,
) -> Outcomes:
    """Strike the hedges, and run them and the book through the same scenarios.

    Args:
        hedges: The contracts, by name.
        market: The valuation date, the curve and the mortality.
        book: The book whose risk is measured. Without one, the hedges are only priced.
        simulation: The number of scenarios, their seed and where they run.

    Raises:
        InputError: If there is neither a hedge nor a book, or a hedge cannot be struck.
    """
    check_kind("hedges", hedges, Mapping, 'Pass contracts by name, as in {"swap": swap}.')
    check_kind("market", market, Market, "Pass Market(valuation_date, curve, mortality).")
    check_kind("simulation", simulation, Simulation | None, "Pass one such as Simulation(scenarios=1000).")
    simulation = simulation or Simulation(market.sample_size(Simulation.scenarios))
    payoffs = {name: _strike(name, contract, market, book) for name, contract in hedges.items()}
    if book is not None:
        payoffs[LIABILITY] = pensions_of(market.schedule(book))
    if not payoffs:
        raise InputError("There is nothing to simulate. Give a hedge or a book.")
    series = one_pass(payoffs, market, market.scenarios, simulation, "Scenarios")
    return Outcomes(market, book, simulation, _sized(series))


def on_other_terms(earlier: Outcomes, hedges: Mapping[str, Contract], simulation: Simulation) -> Outcomes:
    """What ``simulate`` would find for the ``earlier`` hedges, by the same names and sizes, at other prices or strikes.

    Only a hedge that observes a single number may have other strikes. ``simulation`` says where further passes run.
    """
    market, book = earlier.market, earlier.book
    payoffs = {name: _strike(name, contract, market, book) for name, contract in hedges.items()}
    series = {name: replayed(earlier.hedge(name), payoff, market) for name, payoff in payoffs.items()}
    found = Outcomes(
        market, book, simulation, _sized(series | ({} if book is None else {LIABILITY: earlier.liability}))
    )
    object.__setattr__(found, "_read", earlier._read)
    return found


def _sized(series: Mapping[str, Outcome]) -> dict[str, Outcome]:
    found = dict(series)
    for name, outcome in series.items():
        if outcome.payoff.size.amount == "optimal":
            with listening() as notes:
                sized = outcome.scaled(_optimal_scale(name, outcome, series[LIABILITY]))
            found[name] = replace(sized, warnings=[*outcome.warnings, *notes])
    return found


def _strike(name: str, contract: Contract, market: Market, book: Book | None) -> ResolvedContract:
    if name == LIABILITY:
        raise InputError("A hedge's name is empty. Give it one.")
    payoff = resolve_hedge(name, contract, market)
    if payoff.size.amount == "optimal" and book is None:
        raise InputError(f"Hedge '{name}' has an optimal size, which needs a book. Pass book=, or give an amount.")
    return payoff


def pensions_of(schedule: Schedule) -> ResolvedContract:
    return ResolvedContract(schedule.dates, [Pensions(schedule)])


def _for_its_mean(payoff: ResolvedContract) -> ResolvedContract:
    """Lifetimes cost time and add noise."""
    return payoff.seen_through(Scenario.without_chance) if payoff.is_cover else payoff


def _balances(outcome: Outcome) -> bool:
    """Whether its mean has under a third of the error that independent scenarios would leave."""
    error = estimate(outcome.expected @ outcome.discount).se
    return bool(3 * error < outcome.values.std() / np.sqrt(len(outcome.values)))


def _mean_of(other: Outcome, own: Outcome) -> FloatArray:
    """The mean payments on ``other`` scenarios. If those are fewer, an option's ``own`` ones correct for that."""
    mean, size = other.on_terms_of(own).expected, len(other.values)
    if size == len(own.values) or not own.payoff.option or own.sample is None or len(own.sample) < len(own.values):
        return mean
    return np.asarray(np.clip(mean + own.expected - own.mean_leg(own.sample[:size]), *own.bounds))


def _optimal_scale(name: str, hedge: Outcome, liability: Outcome) -> FloatArray:
    """The size that minimises the variance, in rows."""

    def slope(paid: FloatArray, owed: FloatArray) -> float:
        paid, owed = paid - paid.mean(), owed - owed.mean()
        return float(np.sum(paid * owed) / np.sum(paid**2)) if paid.any() else 0.0

    if not hedge.values.std() > 1e-12 * abs(hedge.values.mean()):
        raise InputError(f"Hedge '{name}' pays the same in every scenario, so no size is optimal. Change its terms.")
    # Lifetimes move no index, so for an index hedge they would add only noise.
    owed = liability.values if hedge.payoff.books else liability.smooth_values
    sizes = np.array(
        [slope(paid, owed[kept]) for paid, kept in zip(hedge.value_rows(), halves(len(owed)), strict=True)]
    )
    if not sizes[0]:
        raise InputError(f"The book's payments are certain, so no size of hedge '{name}' is optimal. Give an amount.")
    if sizes[0] < 0:
        Code.DOUBTFUL_TERMS.warn(
            f"The optimal size of hedge '{name}' is negative: the book is hedged by taking the other side."
        )
    elif sizes[0] > 1 + 1e-9 and hedge.payoff.covers is not None:
        Code.DOUBTFUL_TERMS.warn(
            f"The optimal share of hedge '{name}' is {sizes[0]:.3f}, which is more than the pensions it covers."
        )
    return sizes


Combinations: TypeAlias = Mapping[str, Sequence[str]]


def hedge_names(what: str, names: Sequence[str]) -> tuple[str, ...]:
    if isinstance(names, str) or not len(names) or len(set(names)) < len(names):
        raise InputError(f"{what} is {names!r}; give a list of one or more hedges' names, each once.")
    return tuple(names)


def check_combinations(combinations: Combinations | None, hedges: Collection[str]) -> dict[str, tuple[str, ...]]:
    if combinations is not None and not isinstance(combinations, Mapping):
        raise InputError('combinations must name each combination, such as {"both": ["swap", "layer"]}.')
    checked = {name: hedge_names(f"Combination '{name}'", held) for name, held in (combinations or {}).items()}
    for name, held in checked.items():
        if not name or name in hedges:
            raise InputError(f"Combination '{name}' is blank or has the name of a hedge. Rename it.")
        for hedge in held:
            if hedge not in hedges:
                raise unknown(f"hedge (in combination '{name}')", hedge, hedges)
    return checked


def positions(outcomes: Outcomes, combinations: Combinations | None) -> dict[str, tuple[str, ...]]:
    """The hedges in each position, by its name: every hedge alone, and then the combinations."""
    combined = check_combinations(combinations, outcomes.hedges)
    for name, held in combined.items():
        alone = [hedge for hedge in held if outcomes.hedge(hedge).scale_error is not None]
        if alone and len(held) > 1:
            Code.DOUBTFUL_TERMS.warn(
                f"Combination '{name}' holds {', '.join(alone)} in the size that is optimal alone, so it may "
                "over-hedge. A design sizes hedges together."
            )
    return {name: (name,) for name in outcomes.hedges} | combined
