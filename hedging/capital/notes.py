"""What a reader of capital figures must be told."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from hedging.capital.balance_sheet import BalanceSheet
from hedging.capital.counterparty import ASSUMED, Kind
from hedging.capital.methods import Method, covering
from hedging.capital.regulation import CONFIDENCE
from hedging.capital.resampling import shown
from hedging.capital.rules import CapitalRules
from hedging.capital.solvency import Solvency
from hedging.capital.stress import Stress
from hedging.instruments.contract import Term
from hedging.replicates import Figure
from hedging.simulation.outcomes import Outcomes
from indices.errors import warn

_TAIL_SCENARIOS = 10
_GOOD_FIT = 0.98


def on_book(
    outcomes: Outcomes, sheet: BalanceSheet, stresses: Mapping[Method, Stress], rules: CapitalRules
) -> list[str]:
    notes = []
    if sheet.longevity_alone:
        notes.append(
            "No other risks were given, so the SCR and the risk margin are for this book's longevity alone, with no "
            "diversification against other risks. Give a balance sheet for the insurer's own figures."
        )
    if said := outcomes.market.curve.assumptions().get("already_adjusted"):
        notes.append(
            f"The curve's file says {said!r}, so the basic curve is not known. The risk margin is on the adjusted "
            "rates, which understates it and what a hedge releases of it."
        )
        warn(f"{notes[-1]} Give the rates without the adjustment, and its amount as volatility_adjustment.")
    if sheet.own_funds is None:
        notes.append("No own funds were given, so there is no solvency ratio.")
    elif sheet.longevity_alone:
        notes.append("Own funds were given but no other risks, so the solvency ratio overstates what a hedge does.")
        warn(f"{notes[-1]} Give the other modules too, market risk above all.")
    if len(covering(outcomes, outcomes.hedges)) < len(outcomes.hedges):
        notes.append("The standard formula moves the book and the index alike, which flatters an index hedge.")
        if rules.haircut is None and outcomes.book is not None and outcomes.book.basis is None:
            notes.append(
                "The book has no experience, so the haircut assumes no population basis risk: it covers only the "
                "chance in who dies when, and is too low for a book whose mortality can drift from the index."
            )
        elif rules.haircut is None:
            notes.append(
                "The haircut covers all that parts the book from the index: its drift, the uncertainty of its level "
                "and the chance in who dies when. For a small book the last two can be most of it."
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
                warn(notes[-1])
            if (change := movement.about.get("mean_change")) and change.value < -3 * change.se:
                notes.append(
                    f"In the one-year view the value of '{name}' changes by {change} on average, which lowers its "
                    "relief. That view takes unobserved past years as central and re-estimates the trend, so its "
                    "spread is not that of the scenarios behind the best estimate."
                )
    return notes


def on_hedges(
    outcomes: Outcomes, hedges: Sequence[str], stresses: Mapping[Method, Stress], solvency: Solvency
) -> list[str]:
    notes = []
    if over := [method for method, stress in stresses.items() if stress.loss(hedges)[0] < 0]:
        notes.append(f"The hedge gains more than the book loses under {', '.join(over)}, where capital stops at nil.")
    if _differs(solvency.scr_without_haircut, solvency.after.scr):
        notes.append(
            f"The SCR, the risk margin and the ratio are after the haircut. Without it (haircut = 0) the SCR would be "
            f"{shown(solvency.scr_without_haircut)}, not {shown(solvency.after.scr)}."
        )
    counted, left_out = (
        solvency.ratio_with_derivatives_in_risk_margin,
        solvency.ratio_without_derivatives_in_risk_margin,
    )
    if counted is not None and left_out is not None and _differs(counted, left_out):
        notes.append(
            f"The solvency ratio is {shown(counted, 100, 1)}% if derivatives lower the risk margin, and "
            f"{shown(left_out, 100, 1)}% if they do not. Art. 38 names only reinsurance."
        )
    assert outcomes.book is not None
    own = outcomes.market.schedule(outcomes.book)
    for name in hedges:
        if (covers := outcomes.series[name].payoff.covers) is not None and covers[0] is not own:
            notes.append(
                f"'{name}' pays another book's pensions. It takes no haircut, as if they were part of this one."
            )
            warn(notes[-1])
    for name, party in solvency.counterparties.items():
        notes += _on_counterparty(outcomes, name, party)
    for name, share in solvency.credit.items():
        if float(share) < 1:
            notes.append(f"Given its term and its counterparty, {float(share):.0%} of the relief of '{name}' counts.")
    return notes + _on_set_off(solvency)


def _differs(first: Figure, second: Figure) -> bool:
    return not math.isclose(first, second)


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
                f"Counterparty '{name}' is too weak for full credit, so relief from {hedge} stops at its collateral."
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
        f"(set_off = false for its counterparty) the SCR would be {shown(solvency.scr_without_set_off)}, "
        f"not {shown(solvency.after.scr)}."
    )
    if not float(solvency.after.counterparty):
        warn(note)
    return [note]
