"""The deal file's [capital] table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date

from pydantic import Field

from hedging.capital.balance_sheet import BalanceSheet
from hedging.capital.by_age import AGES, CapitalByAge, capital_by_age
from hedging.capital.counterparty import Counterparty, assign
from hedging.capital.regulation import chosen_regime
from hedging.capital.result import CapitalResult
from hedging.capital.rules import CapitalRules
from hedging.capital.what_if import capital_relief
from hedging.deal.section import Section, terms_of
from hedging.pricing.quote import Quote
from hedging.simulation.outcomes import LIABILITY, Combinations, Outcomes
from indices.errors import InputError

_REGIME_KEYS = ("cost_of_capital", "taper", "floor")


@terms_of(BalanceSheet)
class BalanceSheetSection(Section):
    made_up: bool = False


@terms_of(Counterparty)
class CounterpartySection(Section):
    pass


@terms_of(CapitalRules)
class CapitalSection(Section):
    """Solvency II: the terms of ``CapitalRules``, and the insurer's position.

    Args:
        enabled: Switches Solvency II on or off. By default it is on, unless the deal has a scheme.
        cost_of_capital: Replaces the regime's, as a decimal a year.
        taper: Replaces the regime's yearly factor on that cost.
        floor: Replaces the regime's floor on the tapered factor.
        by_age: A sex for which to compare the methods by age, which takes a simulation of its own.
        balance_sheet: The insurer before any hedge. Without it the result is for longevity alone.
        counterparties: Who writes the hedges. Those with none share one of step 2, with no collateral.
    """

    enabled: bool | None = None
    cost_of_capital: float | None = None
    taper: float | None = None
    floor: float | None = None
    by_age: str | None = None
    balance_sheet: BalanceSheetSection = Field(default_factory=BalanceSheetSection)
    counterparties: list[CounterpartySection] = Field(default_factory=list)

    def applies(self, scheme: bool) -> bool:
        return not scheme if self.enabled is None else self.enabled

    def check(self, hedges: Sequence[str], scheme: bool = False) -> None:
        """Refuse bad values and unknown hedges before any time is spent on a simulation."""
        if scheme and self.enabled is None and self.model_dump(mode="json") != CapitalSection().model_dump(mode="json"):
            raise InputError(
                "[capital] has no effect, because Solvency II is off for a [scheme]. Remove it, or set enabled there."
            )
        self._rules()
        BalanceSheet(**self.balance_sheet.given("made_up"))
        assign(self._counterparties(), hedges)

    def run(
        self, outcomes: Outcomes, quotes: Mapping[str, Quote], combinations: Combinations | None = None
    ) -> CapitalResult:
        """The capital of the deal's book with each hedge and each combination."""
        result = capital_relief(
            outcomes,
            quotes,
            balance_sheet=BalanceSheet(**self.balance_sheet.given("made_up")),
            counterparties=self._counterparties(),
            combinations=combinations,
            rules=self.rules(outcomes.market.valuation_date),
        )
        return result if self.by_age is None else replace(result, by_age=_by_age(outcomes, self.by_age, result))

    def rules(self, on: date) -> CapitalRules:
        """The rules, with the regime as amended."""
        rules = self._rules()
        if terms := {key: value for key, value in self.given().items() if key in _REGIME_KEYS}:
            regime = chosen_regime(rules.regime, on)
            return replace(rules, regime=replace(regime, name=f"{regime.name}, amended", **terms))
        return rules

    def writer(self, hedge: str, hedges: Sequence[str], discharges: bool = False) -> Counterparty:
        """Who writes one of the deal's hedges."""
        return assign(self._counterparties(), hedges, [hedge] if discharges else [])[hedge]

    def _rules(self) -> CapitalRules:
        return CapitalRules(**self.given("enabled", "by_age", "balance_sheet", "counterparties", *_REGIME_KEYS))

    def _counterparties(self) -> list[Counterparty]:
        return [Counterparty(**party.given()) for party in self.counterparties]


def _by_age(outcomes: Outcomes, sex: str, result: CapitalResult) -> CapitalByAge:
    market, methods = outcomes.market, tuple(result.unhedged)
    population = outcomes.book.population if outcomes.book else None
    ages = [age for age in AGES if age >= market.central(market.first_year).of(population).first_age]

    def compare(whole: Outcomes) -> dict[str, CapitalByAge]:
        found = capital_by_age(market, sex, ages, methods=methods, simulation=whole.simulation, population=population)
        return {LIABILITY: found}

    return outcomes.shared(("capital by age", sex, methods), compare)[LIABILITY]
