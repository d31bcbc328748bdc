"""From one simulation to the capital of the book with each hedge."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from hedging.capital import notes
from hedging.capital.balance_sheet import BalanceSheet
from hedging.capital.bridge import Bridge
from hedging.capital.counterparty import Counterparty, assign
from hedging.capital.future import Future
from hedging.capital.haircut import NO_HAIRCUT, BasisRisk, Haircut
from hedging.capital.margin import chosen_regime
from hedging.capital.methods import Method, covering, measure, simplification
from hedging.capital.position import Position
from hedging.capital.regulation import CONFIDENCE, Regime
from hedging.capital.resampling import RESAMPLES, ROWS, Figure, figure
from hedging.capital.result import CapitalResult, HedgeCapital
from hedging.capital.rules import CapitalRules
from hedging.capital.stress import Stress
from hedging.capital.trade import Price, Trade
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
    trades = {name: Trade.of(name, outcome, quotes[name], market) for name, outcome in outcomes.hedges.items()}
    basis = BasisRisk(outcomes)
    stresses, left_out = _stresses(basis, rules)
    future = Future(outcomes, stresses[Method(rules.scr_method)], trades, rules)
    study = _Study(future, basis, stresses, sheet, writers, chosen_regime(rules.regime, market.valuation_date))
    return CapitalResult(
        unhedged={method.value: stress.figure(stress.capital()) for method, stress in stresses.items()},
        standing=Bridge(Position(future, sheet, {}, NO_HAIRCUT), study.regime).before(),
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
    future: Future
    basis: BasisRisk
    stresses: Mapping[Method, Stress]
    sheet: BalanceSheet
    writers: Mapping[str, Counterparty]
    regime: Regime

    def of(self, name: str, hedges: tuple[str, ...]) -> HedgeCapital:
        outcomes, rules, haircut = self.future.outcomes, self.future.rules, self._haircut(hedges)
        covers = covering(outcomes, hedges)
        taken = NO_HAIRCUT if rules.scr_method == Method.RUN_OFF_VAR else haircut
        position = Position(self.future, self.sheet, {hedge: self.writers[hedge] for hedge in hedges}, taken)
        solvency = Bridge(position, self.regime).solvency(name)

        def unsupported(stress: Stress) -> bool:
            """Whether the index hedges give relief for which there is no haircut."""
            added = (stress.relief(hedges) - stress.relief(covers))[0]
            return haircut.rows is None and added > 1e-9 * stress.capital()[0]

        def after_haircut(method: Method, stress: Stress) -> Figure | None:
            if method == Method.RUN_OFF_VAR:
                return stress.figure(stress.relief(hedges))
            left = haircut.after(stress.relief(hedges), stress.relief(covers))
            return None if unsupported(stress) else stress.figure(left)

        stresses = self.stresses.items()
        standard = measure(outcomes, Method.STANDARD_FORMULA, None, rules.inner_scenarios)
        if taken is haircut and unsupported(self.future.stress):
            warn(f"Hedge '{name}': {haircut.note}")
        said = notes.on_hedges(outcomes, hedges, self.stresses, solvency)
        return HedgeCapital(
            name=name,
            hedges=hedges,
            capital={method.value: stress.figure(stress.capital(hedges)) for method, stress in stresses},
            relief={method.value: stress.figure(stress.relief(hedges)) for method, stress in stresses},
            haircut=None if haircut.rows is None else figure(haircut.rows),
            relief_after_haircut={method.value: after_haircut(method, stress) for method, stress in stresses},
            evidence=self.basis.evidence(hedges, standard) | haircut.evidence,
            solvency=solvency,
            notes=[haircut.note, *said] if haircut.note else said,
        )

    def _haircut(self, hedges: Sequence[str]) -> Haircut:
        given = self.future.rules.haircut
        if given is None or len(covering(self.future.outcomes, hedges)) == len(hedges):
            return self.basis.haircut(hedges)
        return replace(NO_HAIRCUT, rows=np.full(ROWS, float(given)))

    def assumptions(self) -> dict[str, Any]:
        outcomes, one_year = self.future.outcomes, self.stresses.get(Method.ONE_YEAR_VAR)
        parties = {party.name: party for party in self.writers.values()}
        said = {
            **asdict(self.future.rules),
            "methods": list(self.stresses),
            "regime": self.regime,
            "haircut": "simulated" if self.future.rules.haircut is None else self.future.rules.haircut,
            "confidence": CONFIDENCE,
            "scenarios": outcomes.simulation.scenarios,
            "seed": outcomes.simulation.seed,
            "one_year_scenarios": one_year and one_year.scenarios,
            "inner_scenarios": one_year and min(self.future.rules.inner_scenarios, one_year.scenarios),
            "regressions": one_year and {name: each.about for name, each in one_year.movements.items() if each.about},
            "resamples": RESAMPLES,
            "balance_sheet": self.sheet,
            "counterparties": [
                replace(party, hedges=[hedge for hedge, writer in self.writers.items() if writer.name == name])
                for name, party in parties.items()
            ],
        }
        return {name: plain(value) for name, value in said.items()}
