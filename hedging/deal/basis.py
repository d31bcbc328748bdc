"""The deal's [basis] table and its [[combinations]]."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from hedging.basis.design import Design, Frontier, cost_frontier, design_hedge
from hedging.basis.durations import match_key_q_durations
from hedging.basis.hindsight import SCENARIOS, LookBack, look_back
from hedging.basis.measures import LEVEL, Measure
from hedging.basis.optimiser import menu
from hedging.basis.reduction import Effectiveness, effectiveness
from hedging.basis.split import SPLIT_SCENARIOS, RiskSplit, SizeEffect, by_book_size, split_risk
from hedging.deal.section import Section
from hedging.instruments.contract import Contract
from hedging.pricing.principles import Principle
from hedging.pricing.quote import Quote
from hedging.pricing.quote import quotes as quote_all
from hedging.simulation.outcomes import LIABILITY, Combinations, Outcomes, check_combinations, simulate
from indices.charts.style import Axes
from indices.data.mortality import MortalityData
from indices.errors import InputError, unknown, within
from indices.experience.experience import Experience
from indices.projection.scenarios import BookBasis, Scenarios
from indices.results import plain


class CombinationSection(Section):
    """Hedges that are held together, each in its own size.

    Args:
        name: What results call the combination.
        hedges: Their names.
    """

    name: str
    hedges: list[str]


def named_combinations(listed: Sequence[CombinationSection], hedges: Sequence[str]) -> Combinations:
    names = [each.name for each in listed]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two combinations are named '{repeated[0]}'. Give each its own name.")
    return check_combinations({each.name: each.hedges for each in listed}, hedges)


@dataclass(frozen=True)
class BasisContext:
    """The rest of the deal. Only a look-back needs more than the ``contracts`` and the ``principle``.

    ``population`` is all of its data, and ``experience`` the book's. ``project`` and ``fit_basis`` give the deal's
    scenarios and the book's basis as they would have been fitted to the data through a year.
    """

    contracts: Mapping[str, Contract]
    principle: Principle
    population: MortalityData | None = None
    experience: Experience | None = None
    project: Callable[[int], Scenarios] | None = None
    fit_basis: Callable[[int], BookBasis] | None = None
    populations: Mapping[str, tuple[MortalityData, Callable[[int], Scenarios]]] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class BasisResult:
    """What the table asked for. The rest is None."""

    effectiveness: Effectiveness
    split: RiskSplit
    at_horizon: Effectiveness | None = None
    by_size: SizeEffect | None = None
    design: Design | None = None
    frontier: Frontier | None = None
    look_back: LookBack | None = None

    def _parts(self) -> dict[str, Any]:
        return {field.name: part for field in fields(self) if (part := getattr(self, field.name)) is not None}

    def __repr__(self) -> str:
        return "\n\n".join(f".{name}: {part!r}" for name, part in self._parts().items())

    def to_dict(self) -> dict[str, Any]:
        return {name: part.to_dict() for name, part in self._parts().items()}

    def plot(self, ax: Axes | None = None) -> Axes:
        """The variance that each hedge leaves, by its source."""
        return self.split.plot(ax)

    def of_hedge(self, name: str) -> dict[str, Any]:
        """One hedge's effectiveness by measure, and the split of the book's variance under it."""
        if name not in self.effectiveness.removed:
            raise unknown("hedge", name, self.effectiveness.removed)
        found = {"effectiveness": self.effectiveness.removed[name], "risk_split": self.split.hedged[name]}
        if self.at_horizon is not None:
            found["effectiveness_at_horizon"] = self.at_horizon.removed[name]
        return dict(plain(found))


class KeyQSection(Section):
    """Key death rates.

    Args:
        ages: By default 65, 75 and 85.
        years: Calendar years; by default the 5th, 15th and 25th of cover.
    """

    ages: list[int] | None = None
    years: list[int] | None = None


class DesignSection(Section):
    """The hedges and sizes that remove the most risk. Costs follow the deal's pricing principle.

    Args:
        hedges: The candidates' names; by default all.
        vary: By hedge, lists of terms whose combinations become candidates: ``{ layer = { attachment = [1.0, 1.01] }
            }``. Such a hedge must have no agreed price.
        key_q: Adds a q-forward on each key rate to the candidates.
        measure: What is minimised: "variance" or "expected_shortfall".
        horizon: The whole years over which it is measured; by default the run-off.
        best: The most hedges to hold.
        side: "hedger" holds only what gains from longer lives; "either" allows negative notionals.
        limits: The largest notional or share, by hedge. Cover of the book's own pensions is never negative or above
            100%.
        budget: The most that the design may cost, in money.
        frontier: Budgets to design for, or a number of even steps up to the best design's cost.
    """

    hedges: list[str] | None = None
    vary: dict[str, dict[str, list[int | float | list[int]]]] = {}
    key_q: KeyQSection | None = None
    measure: str = Measure.VARIANCE.value
    horizon: int | None = None
    best: int | None = None
    side: str = "hedger"
    limits: dict[str, float] = {}
    budget: float | None = None
    frontier: int | list[float] | None = None

    def run(
        self, outcomes: Outcomes, quotes: Mapping[str, Quote], context: BasisContext, level: float
    ) -> tuple[Design, Frontier | None]:
        names = list(outcomes.hedges) if self.hedges is None else self.hedges
        offered = outcomes.only({name: name for name in names})
        if self.vary or self.key_q is not None:
            offered = _simulated(outcomes, self._menu(names, outcomes, context))
            quotes = quote_all(offered, context.principle)
        terms: dict[str, Any] = self.given("hedges", "vary", "key_q", "budget", "frontier") | {"level": level}
        design = design_hedge(offered, costs=quotes, budget=self.budget, **terms)
        return design, None if self.frontier is None else cost_frontier(offered, quotes, self.frontier, **terms)

    def _menu(self, names: list[str], outcomes: Outcomes, context: BasisContext) -> dict[str, Contract]:
        offered = {name: context.contracts[name] for name in names}
        for name, terms in self.vary.items():
            if name not in offered:
                raise unknown("hedge to vary", name, names)
            contract = offered.pop(name)
            _refuse_agreed_price(name, outcomes)
            values = {term: [tuple(v) if isinstance(v, list) else v for v in given] for term, given in terms.items()}
            offered |= {f"{name}: {label}": varied for label, varied in menu(contract, **values).items()}
        if self.key_q is not None:
            assert outcomes.book is not None
            keys = match_key_q_durations(outcomes.market, outcomes.book, **self.key_q.given())
            offered |= {f"key q: {label}": replace(forward, side="hedger") for label, forward in keys.items()}
        return offered


def _refuse_agreed_price(name: str, outcomes: Outcomes) -> None:
    if outcomes.hedge(name).payoff.agreed is not None:
        raise InputError(
            f"Hedge '{name}' has an agreed price, which would not hold for other terms. "
            "Vary a hedge with no fee, fixed rate or premium, so that each entry trades at its fair price."
        )


def _simulated(outcomes: Outcomes, contracts: Mapping[str, Contract]) -> Outcomes:
    """Other contracts on the same scenarios, simulated once for all the deals that share these outcomes."""
    # Contracts may hold lists, so they are compared, not hashed.
    done: list[tuple[Mapping[str, Contract], Outcomes]] = outcomes.shared("menus", lambda _: {LIABILITY: []})[LIABILITY]
    if all(earlier != contracts for earlier, _ in done):
        done.append((contracts, simulate(contracts, outcomes.market, outcomes.book, outcomes.simulation)))
    return next(found for earlier, found in done if earlier == contracts)


class LookBackSection(Section):
    """How the hedges would have done in the past. It needs the book's experience.

    Args:
        years: The length of each period, in whole years.
        starts: The calendar years at whose ends the periods start; by default all that the data allow.
        scenarios: How many strike and size the hedges at each start.
    """

    years: int = 5
    starts: list[int] | None = None
    scenarios: int = SCENARIOS

    def run(self, outcomes: Outcomes, context: BasisContext) -> LookBack:
        book, population, experience = outcomes.book, context.population, context.experience
        project, fit_basis = context.project, context.fit_basis
        if book is None or population is None or experience is None or project is None or fit_basis is None:
            raise InputError("A look-back needs the book's own history. Add experience to [book], or remove look_back.")
        terms = self.given("scenarios")
        terms["populations"] = context.populations
        terms["simulation"] = replace(outcomes.simulation, scenarios=self.scenarios)
        hedges = {name: context.contracts[name] for name in outcomes.hedges}
        return look_back(
            hedges, outcomes.market, book, population, experience, project=project, fit_basis=fit_basis, **terms
        )


class BasisSection(Section):
    """Effectiveness, and why the rest of the risk stays.

    Args:
        measures: The measures of risk.
        level: The confidence of the VaR and the expected shortfall, as a decimal.
        horizon: Whole years over which risk is measured, as well as over the run-off.
        split_scenarios: How many of the scenarios tell the sources of risk apart.
        sizes: Other numbers of lives for which to show the effectiveness.
        design: Asks for the best mix of hedges.
        look_back: Asks how the hedges would have done in the past.
    """

    measures: list[str] = [measure.value for measure in Measure]
    level: float = LEVEL
    horizon: int | None = None
    split_scenarios: int = SPLIT_SCENARIOS
    sizes: list[int] | None = None
    design: DesignSection | None = None
    look_back: LookBackSection | None = None

    def run(
        self, outcomes: Outcomes, quotes: Mapping[str, Quote], context: BasisContext, combinations: Combinations
    ) -> BasisResult:
        """Effectiveness over the run-off and the split, and whatever else the table asks for."""
        terms: dict[str, Any] = {"combinations": combinations, "measures": self.measures, "level": self.level}
        with within("basis"):
            result = BasisResult(
                effectiveness(outcomes, **terms),
                split_risk(outcomes, combinations=combinations, scenarios=self.split_scenarios),
                None if self.horizon is None else effectiveness(outcomes, horizon=self.horizon, **terms),
            )
            if self.sizes is not None:
                sizes = by_book_size(outcomes, self.sizes, combinations=combinations, scenarios=self.split_scenarios)
                result = replace(result, by_size=sizes)
        if self.design is not None:
            with within("basis.design"):
                design, frontier = self.design.run(outcomes, quotes, context, self.level)
            result = replace(result, design=design, frontier=frontier)
        if self.look_back is not None:
            with within("basis.look_back"):
                result = replace(result, look_back=self.look_back.run(outcomes, context))
        return result
