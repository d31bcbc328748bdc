"""The funding level and the deficit at risk, with no hedge and with each."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from hedging.basis.measures import Measure, assumptions_of, caveat, check_measures, holdings, left_risks
from hedging.basis.reduction import period, present_values
from hedging.made_up import keeps_label
from hedging.pricing.quote import Quote
from hedging.replicates import ROWS, Figure, estimate, figure, quotient, without_rounding
from hedging.scheme.funding import FundingBasis, OnFundingBasis
from hedging.scheme.risks import OtherRisk, combined, correlation_matrix
from hedging.simulation.outcomes import Combinations, Outcomes
from indices.charts.style import Axes, chart, grouped_bars
from indices.conventions import FloatArray
from indices.errors import Code, InputError, check_kind, check_number, check_whole, unknown, within
from indices.estimate import amount, percent
from indices.results import Result, fields_of, plain, with_errors

NO_HEDGE = "no hedge"
SHARES = ("funding_level", "longevity_share")
_PLAUSIBLE_FUNDING = 0.1, 10.0


@dataclass(frozen=True)
class Scheme:
    """A pension scheme's ``assets`` and the basis on which it is funded.

    Args:
        assets: Their market value on the valuation date, before any hedge, in full and in the pensions' currency.
        funding: The basis of the technical provisions.
        other_liabilities: Provisions for whatever is not in the book, in money. They carry no longevity risk here.
        risks: Risks other than longevity.
        level: The confidence of the deficit at risk: 0.95 for one in twenty.
        horizon: The whole years over which longevity risk is measured; by default the run-off.

    Raises:
        InputError: If a number is out of range, or the risks' correlations are incomplete or cannot all hold.
    """

    assets: float
    funding: FundingBasis = field(default_factory=FundingBasis)
    other_liabilities: float = 0.0
    risks: Sequence[OtherRisk] = ()
    level: float = 0.95
    horizon: int | None = None

    def __post_init__(self) -> None:
        check_number("assets", self.assets, 0)
        check_kind("funding", self.funding, FundingBasis, "Pass one such as FundingBasis(spread=0.005).")
        check_number("other_liabilities", self.other_liabilities, 0)
        check_kind("risks", self.risks, list | tuple, "Pass a list of OtherRisk.")
        for risk in self.risks:
            check_kind("An entry of risks", risk, OtherRisk, "Pass an OtherRisk.")
        correlation_matrix(self.risks)
        check_number("level", self.level, 0.75, 0.99999, hint="Write 0.95 for one in twenty.")
        if self.horizon is not None:
            check_whole("horizon", self.horizon, 1, 150)

    def check_names(self, held: Collection[str]) -> None:
        """Refuse an amount after a hedge or combination that is not among those ``held``."""
        for risk in self.risks:
            for name in risk.after:
                if name not in held:
                    raise unknown(f"hedge (in after of risk '{risk.name}')", name, held)


@dataclass(frozen=True, eq=False, repr=False)
class SchemeView(Result):
    """The scheme's figures ``unhedged``, and ``hedged`` by each hedge and combination.

    ``assets`` include the ``hedge_value`` on the funding basis, and ``deficit`` is ``liabilities`` less ``assets``.
    ``deficit_at_risk`` is the rise in the deficit from all risks together. ``longevity_risk`` is that from longevity
    alone, and ``longevity_share`` its share of the whole. A ratio with nothing to divide by is None.

    Attributes:
        unhedged: Those figures with no hedge, and the ``funding_level`` as a decimal. Amounts are in money.
        hedged: The same by the name of a hedge or combination.
        notes: What was chosen or assumed, in sentences.
        assumptions: All that the figures rest on.
    """

    unhedged: Mapping[str, Figure | None]
    hedged: Mapping[str, Mapping[str, Figure | None]]
    notes: Sequence[str]
    assumptions: Mapping[str, Any]

    def positions(self) -> list[tuple[str, Mapping[str, Figure | None]]]:
        return [(NO_HEDGE, self.unhedged), *self.hedged.items()]

    def headline(self, name: str) -> dict[str, Figure | None]:
        return {key: self.hedged[name][key] for key in ("funding_level", "deficit_at_risk", "longevity_share")}

    def to_frame(self) -> pd.DataFrame:
        """A row for each position; a simulated figure's error is in a column that ends in ``_se``."""
        return pd.concat([with_errors({name: own}, "hedge").astype(float) for name, own in self.positions()])

    def to_dict(self) -> dict[str, Any]:
        return dict(plain(fields_of(self)))

    def plot(self, ax: Axes | None = None) -> Axes:
        """The deficit at risk and the longevity risk alone, with no hedge and with each, beside the funding level.

        Args:
            ax: The axes to draw on; by default those of a new figure.
        """
        ax = chart(ax, self._title(), "Rise in the deficit, ± 2 errors", "")
        rows = [
            (name if (level := own["funding_level"]) is None else f"{name}\n{percent(level)} funded", own)
            for name, own in self.positions()
        ]
        return grouped_bars(ax, rows, {"deficit_at_risk": "All risks", "longevity_risk": "Longevity alone"})

    def _title(self) -> str:
        level, horizon = self.assumptions["level"], self.assumptions["horizon"]
        return f"Funding, and the {level * 100:g}% deficit at risk {period(horizon)}{caveat(self.assumptions)}"

    def _display(self) -> pd.DataFrame:
        def shown(key: str, value: Figure | None) -> str:
            return "" if value is None else percent(value) if key in SHARES else amount(value)

        columns = [pd.Series({key: shown(key, own[key]) for key in own}, name=name) for name, own in self.positions()]
        return pd.concat(columns, axis=1)


@keeps_label
def scheme_view(
    outcomes: Outcomes, quotes: Mapping[str, Quote], scheme: Scheme, *, combinations: Combinations | None = None
) -> SchemeView:
    """A scheme's funding level and deficit at risk, with each hedge as quoted and each of the ``combinations``.

    Args:
        outcomes: What ``simulate`` returns.
        quotes: What ``quotes(outcomes, principle)`` returns.
        scheme: The assets, the funding basis and the other risks.
        combinations: Hedges that are held together, as lists of names under each combination's name.

    Raises:
        InputError: If a hedge has no quote, or the scheme names an unknown hedge.
    """
    check_kind("scheme", scheme, Scheme, "Pass one such as Scheme(assets=1e9).")
    check_measures(Measure.VALUE_AT_RISK, scheme.level, len(outcomes.liability.values))
    held, matrix = holdings(outcomes, combinations), correlation_matrix(scheme.risks)
    scheme.check_names(held)
    if lacking := [name for name in outcomes.hedges if name not in quotes]:
        raise InputError(f"Hedge '{lacking[0]}' has no quote. Pass what quotes(outcomes) returns.")
    funding = OnFundingBasis(outcomes, scheme.funding)
    provisions, values = funding.provisions(), present_values(funding.discounted, scheme.horizon)
    floating = {name: funding.floating_leg(name) for name in outcomes.hedges}

    matched = {}
    for name, hedges in held.items():
        with within(f"'{name}'"):
            matched[name] = funding.matched(hedges)

    def position(name: str | None) -> dict[str, Figure | None]:
        hedges, nil = {} if name is None else held[name], np.zeros(ROWS)
        # A buy-out takes the pensions off both sides. Any other hedge is an asset.
        bought_out = sum((floating[each] for each in hedges if outcomes.hedge(each).payoff.discharges), nil)
        value = sum((floating[each] - funding.paid_for(quotes[each]) for each in hedges), nil)
        if name is not None and matched[name] < 1:
            # Cover beyond the pensions owed matches no provision, so it releases no prudence.
            kept = [each for each in hedges if not outcomes.hedge(each).payoff.discharges]
            prudence = sum((floating[each] - funding.best_estimate(each) for each in kept), nil)
            value = value - (1 - matched[name]) * np.maximum(prudence, 0)
        assets = scheme.assets + value - bought_out
        liabilities = without_rounding(provisions - bought_out, provisions) + scheme.other_liabilities
        (longevity,) = left_risks(funding.discounted, values, hedges, [Measure.VALUE_AT_RISK], scheme.level)
        # A hedge whose rare losses lie beyond the level can leave a quantile below the mean. That is no gain.
        longevity = np.maximum(without_rounding(longevity, provisions), 0)
        others = [risk.amount if name is None else risk.after.get(name, risk.amount) for risk in scheme.risks]
        whole, contribution = combined(longevity, others, matrix)
        return {
            "assets": figure(assets),
            "hedge_value": figure(without_rounding(value, provisions)),
            "liabilities": figure(liabilities),
            "deficit": figure(liabilities - assets),
            "funding_level": _ratio(assets, liabilities),
            "longevity_risk": estimate(longevity),
            "deficit_at_risk": estimate(whole),
            "longevity_share": _ratio(contribution, whole) if scheme.risks else None,
        }

    _check_size(scheme, provisions)
    about = {**assumptions_of(outcomes), **vars(scheme), "combinations": dict(combinations or {})}
    hedged = {name: position(name) for name in held}
    notes = _notes(outcomes, quotes, scheme, held) + [
        f"'{name}' covers some pensions more than once, so only {share:.0%} of it releases prudence in mortality."
        for name, share in matched.items()
        if share < 1
    ]
    return SchemeView(position(None), hedged, notes, plain(about))


def _ratio(above: FloatArray, below: FloatArray) -> Figure | None:
    return None if (rows := quotient(above, below)) is None else figure(rows)


def _check_size(scheme: Scheme, provisions: float) -> None:
    low, high = _PLAUSIBLE_FUNDING
    if not low * provisions <= scheme.assets <= high * (provisions + scheme.other_liabilities):
        Code.DOUBTFUL_TERMS.warn(
            f"The assets are {scheme.assets:,.0f} and the book's provisions {provisions:,.0f}. Check that the assets "
            "are in full, in the pensions' currency, and not in thousands or millions."
        )


def _notes(
    outcomes: Outcomes, quotes: Mapping[str, Quote], scheme: Scheme, held: Mapping[str, Collection[str]]
) -> list[str]:
    notes = []
    if not scheme.risks:
        notes.append("No other risks were given, so the deficit at risk is longevity's alone and has no share.")
    elif scheme.horizon is None:
        notes.append("If the other risks are for one year, set horizon = 1 to measure longevity likewise.")
    premiums = {name: quotes[name].fixed_rows()[0] * each.resized for name, each in outcomes.hedges.items()}
    for name, hedges in held.items():
        if (short := sum(premiums[each] for each in hedges) - np.full(ROWS, scheme.assets))[0] > 0:
            notes.append(f"The premium for '{name}' is {amount(figure(short))} more than the scheme's assets.")
    stated = {name for risk in scheme.risks for name in risk.after}
    insured = {name for name, each in outcomes.hedges.items() if each.payoff.covers and premiums[name].any()}
    if scheme.risks and (same := [name for name in held if name not in stated and insured.intersection(held[name])]):
        names = ", ".join(f"'{name}'" for name in same)
        notes.append(f"The other risks are taken as unchanged by {names}. A risk's key 'after' gives its new amount.")
    if any(each.payoff.covers is None for each in outcomes.hedges.values()):
        notes.append("An index hedge is held at its best estimate, so it releases none of the prudence in mortality.")
    return notes
