"""From one simulation to the capital of the book with each hedge."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hedging.capital import notes
from hedging.capital.balance_sheet import BalanceSheet
from hedging.capital.bridge import Bridge
from hedging.capital.counterparty import Counterparty, assign
from hedging.capital.future import Future
from hedging.capital.haircut import BasisRisk, Haircut
from hedging.capital.margin import chosen_regime
from hedging.capital.methods import Method, covering, measure, simplification
from hedging.capital.position import Position
from hedging.capital.regulation import CONFIDENCE, Regime
from hedging.capital.result import CapitalResult, HedgeCapital
from hedging.capital.rules import CapitalRules
from hedging.capital.stress import TAIL_LEVEL, Stress
from hedging.capital.trade import Price, Trade
from hedging.replicates import ROWS, Figure, estimate, figure
from hedging.simulation.combinations import Combinations, positions
from hedging.simulation.outcomes import Outcomes
from indices.errors import InputError, warn
from indices.results import plain


def capital_relief(
    outcomes: Outcomes,
    quotes: Mapping[str, Price],
    *,
    balance_sheet: BalanceSheet | None = None,
    counterparties: Sequence[Counterparty] = (),
    combinations: Combinations | None = None,
    rules: CapitalRules | None = None,
) -> CapitalResult:
    """The book's capital and solvency with each hedge alone, and with each named combination of hedges.

    Calling it again on the same outcomes with other inputs repeats no simulation.

    >>> from datetime import date
    >>> import hedging as hg, indices as ix, pandas as pd
    >>> usa = ix.sample("usa").select(ages=(60, 90), years=(1990, 2019))
    >>> market = hg.Market(date(2019, 12, 31), hg.Curve.flat(0.04), ix.LeeCarter().fit(usa))
    >>> book = hg.read_book(pd.DataFrame({"sex": ["m"], "age": [80], "pension": [1000]}))
    >>> outcomes = hg.simulate({"half": hg.LongevitySwap(book, share=0.5)}, market, book, hg.Simulation(250))
    >>> result = capital_relief(outcomes, hg.quotes(outcomes), rules=CapitalRules(methods=["standard_formula"]))
    >>> round(result["half"].relief["standard_formula"] / result.unhedged["standard_formula"], 9)
    0.5
    """
    rules, sheet, market = rules or CapitalRules(), balance_sheet or BalanceSheet(), outcomes.market
    if outcomes.book is None:
        raise InputError("Capital is held for a book, and these outcomes have none. Pass book= to simulate.")
    if missing := [name for name in outcomes.hedges if name not in quotes]:
        raise InputError(f"There is no quote for: {', '.join(missing)}. Pass quotes(outcomes, ...).")
    bought_out = [name for name, outcome in outcomes.hedges.items() if outcome.payoff.discharges]
    writers = assign(counterparties, list(outcomes.hedges), bought_out)
    held = positions(outcomes, combinations)
    for name, outcome in outcomes.hedges.items():
        values, party = outcome.values, writers[name]
        if not np.isclose(quotes[name].floating_leg.value, values.mean(), rtol=1e-9, atol=1e-9 * values.std()):
            raise InputError(f"The quote for '{name}' was not made from these outcomes. Pass quotes(outcomes, ...).")
        party.check_writes({each: bool(covering(outcomes, [each])) for each in writers if writers[each] is party})
    basis = BasisRisk(outcomes)
    stresses, left_out = _stresses(basis, rules)
    study = _Study(basis, stresses, quotes, rules, sheet, writers, chosen_regime(rules.regime, market.valuation_date))
    return CapitalResult(
        unhedged={method.value: stress.figure(stress.capital()) for method, stress in stresses.items()},
        standing=study.bridge(()).before(),
        simplification=simplification(outcomes),
        hedges={name: study.of(name, (name,)) for name in outcomes.hedges},
        combinations={name: study.of(name, hedges) for name, hedges in held.items() if name not in outcomes.hedges},
        assumptions=study.assumptions(),
        notes=[*notes.on_book(outcomes, sheet, stresses, rules), *left_out],
    )


def _stresses(basis: BasisRisk, rules: CapitalRules) -> tuple[dict[Method, Stress], list[str]]:
    """Each method's stress, and a note for each default one that the scenarios cannot serve."""
    stresses, left_out = {}, []
    for method in map(Method, rules.methods or Method):
        try:
            sizes = rules.one_year_scenarios, rules.inner_scenarios
            stresses[method] = basis.real if method == Method.RUN_OFF_VAR else measure(basis.outcomes, method, *sizes)
        except InputError as error:
            if rules.methods is not None or method in (rules.scr_method, Method.STANDARD_FORMULA):
                raise
            left_out.append(f"The capital method {method} is left out. {error}")
            warn(left_out[-1])
    return stresses, left_out


@dataclass(frozen=True, eq=False)
class _Study:
    basis: BasisRisk
    stresses: Mapping[Method, Stress]
    quotes: Mapping[str, Price]
    rules: CapitalRules
    sheet: BalanceSheet
    writers: Mapping[str, Counterparty]
    regime: Regime

    @cached_property
    def _unhedged(self) -> tuple[Position, Position]:
        """On the market's curve, and on the basic one that the risk margin needs."""
        rules, method, outcomes = self.rules, Method(self.rules.scr_method), self.basis.outcomes

        def position(basis: BasisRisk, stress: Stress) -> Position:
            on = basis.outcomes
            trades = {name: Trade.of(each, self.quotes[name], on.market) for name, each in on.hedges.items()}
            haircut = Haircut(on, basis.real, 0.0 if method == Method.RUN_OFF_VAR else rules.haircut)
            return Position(Future(on, stress, trades, rules), self.sheet, {}, haircut)

        own = position(self.basis, self.stresses[method])
        if (basic := outcomes.on_basic_curve()) is outcomes:
            return own, own
        return own, position(BasisRisk(basic), measure(basic, method, rules.one_year_scenarios, rules.inner_scenarios))

    def bridge(self, hedges: Sequence[str]) -> Bridge:
        (own, basic), writers = self._unhedged, {hedge: self.writers[hedge] for hedge in hedges}
        position = replace(own, writers=writers)
        return Bridge(position, position if basic is own else replace(basic, writers=writers), self.regime)

    def of(self, name: str, hedges: tuple[str, ...]) -> HedgeCapital:
        outcomes, rules, stresses = self.basis.outcomes, self.rules, self.stresses.items()
        solvency, haircut = self.bridge(hedges).solvency(name), Haircut(outcomes, self.basis.real, rules.haircut)
        standard = measure(outcomes, Method.STANDARD_FORMULA, None, rules.inner_scenarios)
        cut = standard if rules.scr_method == Method.RUN_OFF_VAR else self.stresses[Method(rules.scr_method)]
        evidence, parts = self.basis.evidence(hedges, standard), {}
        simulated = rules.haircut is None and len(covering(outcomes, hedges)) < len(hedges)
        rate = (estimate if simulated else figure)(haircut.rate_under(cut, hedges))
        if simulated:
            evidence["measured_haircut"], parts = rate, self.basis.haircut_parts(cut, hedges)

        def after_haircut(method: Method, stress: Stress) -> Figure:
            left = stress.relief(hedges) if method == Method.RUN_OFF_VAR else haircut.relief_under(stress, hedges)
            return estimate(left) if simulated else stress.figure(left)

        return HedgeCapital(
            name=name,
            hedges=hedges,
            capital={method.value: stress.figure(stress.capital(hedges)) for method, stress in stresses},
            relief={method.value: stress.figure(stress.relief(hedges)) for method, stress in stresses},
            haircut=rate,
            haircut_parts=parts,
            relief_after_haircut={method.value: after_haircut(method, stress) for method, stress in stresses},
            evidence=evidence,
            solvency=solvency,
            notes=notes.on_hedges(outcomes, hedges, self.stresses, solvency),
        )

    def assumptions(self) -> dict[str, Any]:
        outcomes, one_year = self.basis.outcomes, self.stresses.get(Method.ONE_YEAR_VAR)
        parties = {party.name: party for party in self.writers.values()}
        said = {
            **asdict(self.rules),
            "methods": list(self.stresses),
            "regime": self.regime,
            "haircut": "simulated" if self.rules.haircut is None else self.rules.haircut,
            "confidence": CONFIDENCE,
            "tail_risk": f"{TAIL_LEVEL:.0%} expected shortfall over the run-off",
            "scenarios": outcomes.simulation.scenarios,
            "seed": outcomes.simulation.seed,
            "one_year_scenarios": one_year and one_year.scenarios,
            "inner_scenarios": one_year and min(self.rules.inner_scenarios, one_year.scenarios),
            "regressions": one_year and {name: each.about for name, each in one_year.movements.items() if each.about},
            "resamples": ROWS - 1,
            "balance_sheet": self.sheet,
            "counterparties": [
                replace(party, hedges=[hedge for hedge, writer in self.writers.items() if writer.name == name])
                for name, party in parties.items()
            ],
        }
        return {name: plain(value) for name, value in said.items()}
