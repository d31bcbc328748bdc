"""From one simulation to the capital of the book with each hedge, and what its reader must be told."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hedging.basis.tails import TAIL_LEVEL
from hedging.capital.balance_sheet import BalanceSheet
from hedging.capital.bridge import Bridge, Solvency
from hedging.capital.counterparty import ASSUMED, Counterparty, Kind, assign
from hedging.capital.haircut import BasisRisk, Haircut
from hedging.capital.methods import CapitalMethod, covering, measure, simplification
from hedging.capital.one_year_parts import one_year_var
from hedging.capital.position import Position
from hedging.capital.projection import CapitalProjection, Price, Trade
from hedging.capital.regulation import CONFIDENCE, Regime, chosen_regime
from hedging.capital.result import CapitalResult, HedgeCapital
from hedging.capital.rules import CapitalRules
from hedging.capital.stress import Stress
from hedging.instruments.resolved import Term
from hedging.made_up import keeps_label
from hedging.replicates import ROWS, Figure, estimate, figure, without_rounding
from hedging.simulation.outcomes import Combinations, Outcomes, positions
from indices.errors import Code, InputError
from indices.estimate import Estimate, amount, percent
from indices.results import plain

_TAIL_SCENARIOS = 10
_GOOD_FIT = 0.98


def _notes_on_book(
    outcomes: Outcomes, sheet: BalanceSheet, stresses: Mapping[CapitalMethod, Stress], rules: CapitalRules
) -> list[str]:
    notes = []
    if sheet.longevity_alone:
        notes.append(
            "No other risks were given, so the SCR and the risk margin are for this book's longevity alone, with no "
            "diversification against other risks. Give a balance sheet for the insurer's own figures."
        )
    if label := outcomes.market.curve.assumptions().get("already_adjusted"):
        notes.append(
            f"The curve's file says {label!r}, so the basic curve is not known. The risk margin is on the adjusted "
            "rates, which understates it and what a hedge releases of it."
        )
        Code.ASSUMED.warn(
            f"{notes[-1]} Give the rates without the adjustment, and its amount as volatility_adjustment."
        )
    if sheet.own_funds is None:
        notes.append("No own funds were given, so there is no solvency ratio.")
    elif sheet.longevity_alone:
        notes.append("Own funds were given but no other risks, so the solvency ratio overstates what a hedge does.")
        Code.ASSUMED.warn(f"{notes[-1]} Give the other modules too, market risk above all.")
    if len(covering(outcomes, outcomes.hedges)) < len(outcomes.hedges):
        notes.append("The standard formula moves the book and the index alike, which flatters an index hedge.")
        if rules.haircut is None and outcomes.book is not None and outcomes.book.basis is None:
            notes.append(
                "The book has no experience, so the haircut assumes no population basis risk: it covers only "
                "idiosyncratic risk, and is too low for a book whose mortality can drift from the index."
            )
        elif rules.haircut is None:
            notes.append(
                "The haircut covers all that parts the book from the index: population basis risk, base-table risk "
                "and idiosyncratic risk. For a small book the last two can be most of it."
            )
    if outcomes.hedges:
        notes.append("Whether a hedge is recognised, and how far, is the supervisor's decision.")
    fewest = min([outcomes.simulation.scenarios, *(each.scenarios for each in stresses.values() if each.scenarios > 1)])
    if fewest < (enough := round(_TAIL_SCENARIOS / (1 - CONFIDENCE))):
        notes.append(
            f"With {fewest:,} scenarios, fewer than {_TAIL_SCENARIOS} lie beyond the {CONFIDENCE:.1%} quantile, so a "
            f"VaR, a haircut and their errors are rough and a VaR tends to be low. Run at least {enough:,}."
        )
    for stress in stresses.values():
        for name, movement in stress.movements.items():
            if (fit := movement.about.get("r_squared", 1.0)) < _GOOD_FIT:
                notes.append(
                    f"The year's state explains only {fit:.0%} of the change in what '{name}' observes, so its "
                    "relief under the one-year VaR is likely too low."
                )
                Code.DOUBTFUL_MODEL.warn(notes[-1])
            if (change := movement.about.get("mean_change")) and change.value < -3 * change.se:
                notes.append(
                    f"In the one-year view the value of '{name}' changes by {change} on average, which lowers its "
                    "relief. That view takes unobserved past years as central and re-estimates the trend, so its "
                    "spread is not that of the scenarios behind the best estimate."
                )
    return notes


def _notes_on_hedges(
    outcomes: Outcomes, hedges: Sequence[str], stresses: Mapping[CapitalMethod, Stress], solvency: Solvency
) -> list[str]:
    notes = []
    if over := [method for method, stress in stresses.items() if stress.loss(hedges)[0] < 0]:
        notes.append(f"The hedge gains more than the book loses under {', '.join(over)}, where capital stops at nil.")
    if _differs(solvency.scr_without_haircut, solvency.after.scr):
        notes.append(
            f"The SCR, the risk margin and the ratio are after the haircut. Without it (haircut = 0) the SCR would be "
            f"{amount(solvency.scr_without_haircut)}, not {amount(solvency.after.scr)}."
        )
    counted, left_out = (
        solvency.ratio_with_derivatives_in_risk_margin,
        solvency.ratio_without_derivatives_in_risk_margin,
    )
    if counted is not None and left_out is not None and _differs(counted, left_out, percent):
        notes.append(
            f"The solvency ratio is {percent(counted)} if derivatives lower the risk margin, and "
            f"{percent(left_out)} if they do not. Art. 38 names only reinsurance."
        )
    assert outcomes.book is not None
    for name in hedges:
        if (covers := outcomes.series[name].payoff.covers) is not None and not outcomes.holds(covers[0]):
            notes.append(
                f"'{name}' pays another book's pensions. It takes no haircut, as if they were part of this one."
            )
            Code.DOUBTFUL_TERMS.warn(notes[-1])
    for name, party in solvency.counterparties.items():
        notes += _on_counterparty(outcomes, name, party)
    for name, share in solvency.credit.items():
        if float(share) < 1:
            notes.append(f"Given its term and its counterparty, {float(share):.0%} of the relief of '{name}' counts.")
    return notes + _on_set_off(solvency)


def _on_own_haircut(name: str, given: Haircut, stress: Stress, hedges: Sequence[str]) -> list[str]:
    credited, earned = (each.relief_under(stress, hedges) for each in (given, replace(given, given=None)))
    excess = estimate(without_rounding(credited - earned, stress.capital()[0]))
    if excess.value <= 2 * excess.se:
        return []
    note = (
        f"With your haircut of {percent(given.given)}, '{name}' is credited with {amount(figure(credited))}. The tail "
        f"risk that it removes supports only {amount(figure(earned))}. Remove haircut to credit no more than that."
    )
    Code.DOUBTFUL_TERMS.warn(note)
    return [note]


def _differs(first: Figure, second: Figure, shown: Callable[[Figure], str] = amount) -> bool:
    return not math.isclose(first, second) and shown(first) != shown(second)


def _on_counterparty(outcomes: Outcomes, name: str, party: Mapping[str, Any]) -> list[str]:
    notes = []
    if name == ASSUMED.name:
        notes.append(
            f"No counterparty was given for {', '.join(party['hedges'])}, so one of credit step "
            f"{ASSUMED.credit_step} with no collateral is assumed."
        )
    payoffs = {hedge: outcomes.series[hedge].payoff for hedge in party["hedges"]}
    if bought := [hedge for hedge, payoff in payoffs.items() if payoff.term == Term.PREMIUM and not payoff.option]:
        exposure = "no claim on the insurer" if party["kind"] == Kind.TRANSFER else "its whole value open to default"
        kinds = " and ".join(sorted({party["contracts"][hedge]["kind"] for hedge in bought}))
        notes.append(
            f"{', '.join(bought)} counts as {kinds}, with {exposure}. Market risk is left as given, "
            "although assets are paid away."
        )
    for hedge, contract in party["contracts"].items():
        if not contract["qualifies"]:
            notes.append(
                f"Counterparty '{name}' is too weak for full credit, so relief from {hedge} stops at the collateral "
                "that is left once the value of its contracts is covered."
            )
            if contract["kind"] == Kind.REINSURANCE:
                notes[-1] += " A reinsurer that meets its SCR earns it whatever its rating: give its solvency_ratio."
    return notes


def _on_set_off(solvency: Solvency) -> list[str]:
    if not _differs(solvency.scr_without_set_off, solvency.after.scr):
        return []
    effect = "lowers the counterparty charge" if float(solvency.after.counterparty) else "leaves no counterparty charge"
    note = (
        f"What the hedger owes on '{solvency.name}' is set off against a default, which {effect}. Without that right "
        f"(set_off = false for its counterparty) the SCR would be {amount(solvency.scr_without_set_off)}, "
        f"not {amount(solvency.after.scr)}."
    )
    if not float(solvency.after.counterparty):
        Code.ASSUMED.warn(note)
    return [note]


@keeps_label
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

    Args:
        outcomes: What ``simulate`` returns.
        quotes: What ``quotes(outcomes, principle)`` returns.
        balance_sheet: Own funds and the other modules of the SCR. Without it, capital is for longevity alone.
        counterparties: Who writes the hedges.
        combinations: Hedges that are held together, as lists of names under each combination's name.
        rules: The methods, the regime and the recognition of hedges.

    Raises:
        InputError: If there is no book, or a hedge has no quote from these outcomes.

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
        if not np.isclose(quotes[name].floating_leg.value, outcome.mean.value, rtol=1e-9, atol=1e-9 * values.std()):
            raise InputError(f"The quote for '{name}' was not made from these outcomes. Pass quotes(outcomes, ...).")
        party.check_writes({each: bool(covering(outcomes, [each])) for each in writers if writers[each] is party})
    basis = BasisRisk(outcomes)
    stresses, left_out = _stresses(basis, rules)
    assessment = _CapitalAssessment(
        basis, stresses, quotes, rules, sheet, writers, chosen_regime(rules.regime, market.valuation_date)
    )
    return CapitalResult(
        unhedged={method.value: stress.figure(stress.capital()) for method, stress in stresses.items()},
        standing=assessment.bridge(()).before(),
        simplification=simplification(outcomes),
        hedges={name: assessment.of(name, (name,)) for name in outcomes.hedges},
        combinations={
            name: assessment.of(name, hedges) for name, hedges in held.items() if name not in outcomes.hedges
        },
        assumptions=assessment.assumptions(),
        notes=[*_notes_on_book(outcomes, sheet, stresses, rules), *left_out],
        one_year=one_year_var(outcomes, trend, held) if (trend := stresses.get(CapitalMethod.ONE_YEAR_VAR)) else None,
    )


def bridges(
    outcomes: Outcomes, prices: Mapping[str, Price], sheet: BalanceSheet, writer: Counterparty, rules: CapitalRules
) -> dict[str, Bridge]:
    """Each hedge's bridge alone, for a reader that needs its rows and none of the evidence."""
    basis, market = BasisRisk(outcomes), outcomes.market
    rules, writers = replace(rules, methods=[rules.scr_method]), dict.fromkeys(outcomes.hedges, writer)
    regime = chosen_regime(rules.regime, market.valuation_date)
    assessment = _CapitalAssessment(basis, _stresses(basis, rules)[0], prices, rules, sheet, writers, regime)
    return {name: assessment.bridge((name,)) for name in outcomes.hedges}


def _stresses(basis: BasisRisk, rules: CapitalRules) -> tuple[dict[CapitalMethod, Stress], list[str]]:
    """Each method's stress, and a note for each default one that the scenarios cannot serve."""
    stresses, left_out = {}, []
    for method in map(CapitalMethod, rules.methods or CapitalMethod):
        try:
            sizes = rules.one_year_scenarios, rules.inner_scenarios
            stresses[method] = (
                basis.real if method == CapitalMethod.RUN_OFF_VAR else measure(basis.outcomes, method, *sizes)
            )
        except InputError as error:
            if rules.methods is not None or method in (rules.scr_method, CapitalMethod.STANDARD_FORMULA):
                raise
            left_out.append(f"The capital method {method} is left out. {error}")
            Code.LEFT_OUT.warn(left_out[-1])
    return stresses, left_out


@dataclass(frozen=True, eq=False)
class _CapitalAssessment:
    basis: BasisRisk
    stresses: Mapping[CapitalMethod, Stress]
    quotes: Mapping[str, Price]
    rules: CapitalRules
    sheet: BalanceSheet
    writers: Mapping[str, Counterparty]
    regime: Regime

    @cached_property
    def _unhedged(self) -> tuple[Position, Position]:
        """On the market's curve, and on the basic one that the risk margin needs."""
        rules, method, outcomes = self.rules, CapitalMethod(self.rules.scr_method), self.basis.outcomes

        def position(basis: BasisRisk, stress: Stress) -> Position:
            on = basis.outcomes
            trades = {name: Trade.of(each, self.quotes[name], on.market) for name, each in on.hedges.items()}
            haircut = Haircut(on, basis.real, 0.0 if method == CapitalMethod.RUN_OFF_VAR else rules.haircut)
            return Position(CapitalProjection(on, stress, trades, rules), self.sheet, {}, haircut)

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
        standard = measure(outcomes, CapitalMethod.STANDARD_FORMULA, None, rules.inner_scenarios)
        in_scr = self.stresses[CapitalMethod(rules.scr_method)]
        evidence, parts = self.basis.evidence(hedges, standard), {}
        on_index = len(covering(outcomes, hedges)) < len(hedges)
        simulated = rules.haircut is None and on_index
        notes = _notes_on_hedges(outcomes, hedges, self.stresses, solvency)
        rate: Figure = Estimate(0.0, 0.0) if simulated else 0.0
        if rules.scr_method == CapitalMethod.RUN_OFF_VAR:
            if on_index:
                notes.append("The SCR is on the run-off VaR, which holds basis risk already, so it takes no haircut.")
            if simulated:
                evidence["measured_haircut"] = estimate(haircut.rate_under(standard, hedges))
        elif simulated:
            rate = evidence["measured_haircut"] = estimate(haircut.rate_under(in_scr, hedges))
            parts = self.basis.haircut_parts(in_scr, hedges)
        else:
            rate = figure(haircut.rate_under(in_scr, hedges))
            notes += _on_own_haircut(name, haircut, in_scr, hedges)

        def after_haircut(method: CapitalMethod, stress: Stress) -> Figure:
            left = (
                stress.relief(hedges) if method == CapitalMethod.RUN_OFF_VAR else haircut.relief_under(stress, hedges)
            )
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
            notes=notes,
        )

    def assumptions(self) -> dict[str, Any]:
        outcomes, one_year = self.basis.outcomes, self.stresses.get(CapitalMethod.ONE_YEAR_VAR)
        parties = {party.name: party for party in self.writers.values()}
        assumptions = {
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
        return {name: plain(value) for name, value in assumptions.items()}
