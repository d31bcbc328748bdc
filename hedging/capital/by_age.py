"""The four methods side by side, for an annuity at each age."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from hedging.book.book import BOOK_SEXES, Timing, read_book
from hedging.capital.methods import CapitalMethod, measure
from hedging.capital.rules import MIN_INNER_SCENARIOS, chosen_methods
from hedging.capital.stress import Stress
from hedging.instruments.resolved import ResolvedContract
from hedging.made_up import keeps_label
from hedging.market import Market
from hedging.replicates import Figure
from hedging.simulation.blocks import Simulation
from hedging.simulation.outcome import one_pass
from hedging.simulation.outcomes import LIABILITY, Outcomes, pensions_of
from indices.charts.style import Axes
from indices.conventions import LAST_AGE, Sex
from indices.errors import InputError, check_whole, unknown
from indices.estimate import percent
from indices.results import Result, as_text, error_columns, plain

AGES = (60, 65, 70, 75, 80, 85, 90)


@dataclass(frozen=True, eq=False, repr=False)
class CapitalByAge(Result):
    """``capital`` by age and method, as a share of the ``annuities``: 1 a year in advance, at population rates."""

    sex: Sex
    annuities: Mapping[int, float]
    capital: Mapping[int, Mapping[str, Figure]]
    assumptions: Mapping[str, Any]

    def to_frame(self) -> pd.DataFrame:
        rows = {age: {"annuity": self.annuities[age], **error_columns(row)} for age, row in self.capital.items()}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("age")

    def to_dict(self) -> dict[str, Any]:
        ages = [{"age": age, "annuity": self.annuities[age], **row} for age, row in self.capital.items()]
        return {"sex": self.sex.value, "ages": plain(ages), "assumptions": plain(self.assumptions)}

    def plot(self, ax: Axes | None = None) -> Axes:
        """One line for each method."""
        from hedging.capital.charts import plot_by_age

        return plot_by_age(self.sex, self.capital, ax)

    def _title(self) -> str:
        return f"Longevity capital in % of an annuity's best estimate ({self.sex})"

    def _display(self) -> pd.DataFrame:
        return as_text(self.capital, lambda share: percent(share, 2)).rename_axis("age")


@keeps_label
def capital_by_age(
    market: Market,
    sex: Sex | str = Sex.MALE,
    ages: Iterable[int] = AGES,
    *,
    methods: Sequence[CapitalMethod | str] = tuple(CapitalMethod),
    simulation: Simulation | None = None,
    population: str | None = None,
) -> CapitalByAge:
    """Each method's capital for so many annuitants of one age that there is no idiosyncratic risk.

    Args:
        market: The valuation date, the curve and the mortality.
        sex: "male" or "female".
        ages: The annuitants' ages on the valuation date.
        methods: Any of "standard_formula", "path", "one_year_var" and "run_off_var".
        simulation: The number of scenarios, their seed and where they run.
        population: The name of one of the market's further populations; by default the main one.

    Raises:
        InputError: If the sex or a method is unknown, or an age lies outside the projection.

    >>> from datetime import date
    >>> import hedging as hg, indices as ix
    >>> usa = ix.sample("usa").select(ages=(60, 90), years=(1990, 2019))
    >>> market = hg.Market(date(2019, 12, 31), hg.Curve.flat(0.04), ix.LeeCarter().fit(usa))
    >>> shock = capital_by_age(market, methods=["standard_formula"]).to_frame()["standard_formula"]
    >>> shock.is_monotonic_increasing
    True
    """
    if sex not in BOOK_SEXES:
        raise unknown("sex for capital by age", sex, [each.value for each in BOOK_SEXES])
    sex, chosen, simulation = (
        Sex(sex),
        chosen_methods(methods),
        simulation or Simulation(market.sample_size(Simulation.scenarios)),
    )
    youngest = market.central(market.first_year).of(population).first_age
    listed = sorted({check_whole("An age", age, youngest, LAST_AGE - 1) for age in ages})
    if not listed:
        raise InputError("ages is empty. Give at least one age.")
    payoffs = {str(age): _annuity(market, sex, age, population) for age in listed}
    # Only the run-off VaR reads the scenarios of this pass.
    few = replace(simulation, scenarios=market.sample_size(MIN_INNER_SCENARIOS))
    needed = simulation if CapitalMethod.RUN_OFF_VAR in chosen else few
    series = one_pass(payoffs, market, market.scenarios, needed, "Annuities by age", chance=False)
    outcomes = Outcomes(market, None, simulation, series)
    annuities = {age: series[str(age)].best_estimate for age in listed}
    capital: dict[int, dict[str, Figure]] = {age: {} for age in listed}
    for method in chosen:
        movements = measure(outcomes, method, None, MIN_INNER_SCENARIOS).movements
        for age in listed:
            stress = Stress({LIABILITY: movements[str(age)]})
            capital[age][method.value] = stress.figure(stress.capital() / annuities[age])
    assumptions = {**market.assumptions(), "scenarios": simulation.scenarios, "seed": simulation.seed}
    return CapitalByAge(sex, annuities, capital, assumptions)


def _annuity(market: Market, sex: Sex, age: int, population: str | None) -> ResolvedContract:
    member = pd.DataFrame({"sex": [sex.value], "age": [age], "pension": [1.0]})
    book = read_book(member, timing=Timing.ADVANCE, population=population)
    return pensions_of(market.schedule(book))
