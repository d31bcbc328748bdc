"""One quote for every contract."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hedging.book.book import Book
from hedging.instruments.contract import Contract
from hedging.instruments.resolved import Priced, Term
from hedging.made_up import keeps_label
from hedging.market import Market
from hedging.pricing.legs import Legs, by_date, by_year, plot_legs
from hedging.pricing.principles import Principle, chosen_principle
from hedging.pricing.solving import Implied
from hedging.replicates import estimate, number, without_rounding
from hedging.simulation.blocks import Simulation
from hedging.simulation.outcomes import Outcomes, simulate
from indices.charts.style import Axes
from indices.conventions import FloatArray
from indices.errors import Code, InputError
from indices.estimate import Estimate
from indices.results import Result, plain

FEWEST_PAYING = 10
_FIGURES = (
    "notional", "expected", "fair", "fair_best_estimate", "agreed", "floating_leg", "fixed_leg", "best_estimate",
    "value", "cost", "variance_reduction",
)  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False)
class Quote(Result):
    """A hedge's price, from the hedger's side. Money is in present values.

    Attributes:
        name: The hedge's.
        term: What the price is quoted in: "fee", "fixed_rate" or "premium". A fee or a rate is a decimal.
        notional: The size, as given or as found to be optimal.
        expected: A forward's mean index value; otherwise the floating leg.
        fair: The fee, fixed rate or premium under the pricing principle.
        fair_best_estimate: The same with no loading for risk.
        agreed: The price that was given. If it is None, the hedge trades at ``fair``.
        floating_leg: The scenario mean of what the hedger receives. A q-forward's is negative, because the hedger pays
            the realised rate.
        fixed_leg: What the hedger pays. A q-forward's is negative too.
        best_estimate: The floating leg on the central projection; for an option, its mean.
        value: What the hedge is worth to the hedger at the traded price, under the principle.
        cost: The fixed leg less the floating leg.
        variance_reduction: The share of the variance of the book's present value that it removes.
        terms: The terms as struck.
        figures: The contract's own figures, such as a layer's probability of attaching.
        cash_flows: The legs by calendar year, undiscounted.
        payments: The legs by date, with their discount factors.
        assumptions: All that the figures rest on.
    """

    name: str
    term: Term
    notional: Estimate | float
    expected: Estimate
    fair: Estimate
    fair_best_estimate: Estimate
    agreed: Estimate | float | None
    floating_leg: Estimate
    fixed_leg: Estimate | float
    best_estimate: Estimate | float
    value: Estimate
    cost: Estimate
    variance_reduction: Estimate | None
    terms: Mapping[str, Any]
    figures: Mapping[str, Any]
    cash_flows: pd.DataFrame
    payments: pd.DataFrame
    assumptions: Mapping[str, Any]
    _legs: Legs | None = None

    def fixed_rows(self) -> tuple[FloatArray, FloatArray]:
        """The premium by row, and the fixed leg by row and date, both for the size as quoted."""
        if self._legs is None:
            raise InputError(f"The quote for '{self.name}' was not made from outcomes. Pass quotes(outcomes, ...).")
        return self._legs.premium, self._legs.fixed_payments

    def to_frame(self) -> pd.DataFrame:
        """Each figure with its Monte Carlo error, which is 0 for an exact one."""
        figures = {**{name: getattr(self, name) for name in _FIGURES}, **self.figures}
        rows = {
            name: (float(figure), getattr(figure, "se", 0.0))
            for name, figure in figures.items()
            if isinstance(figure, Estimate | float)
        }
        return pd.DataFrame.from_dict(rows, orient="index", columns=["value", "se"])

    def to_dict(self) -> dict[str, Any]:
        figures = {name: getattr(self, name) for name in ("term", *_FIGURES, "terms")}
        # These two are plain numbers, but have an error if the size is optimal.
        for name in ("best_estimate", "fixed_leg"):
            if isinstance(figures[name], float) and hasattr(figures[name], "se"):
                figures[f"{name}_se"] = figures[name].se
        result: dict[str, Any] = plain({**figures, **self.figures, "cash_flows": self.cash_flows})
        return result

    def plot(self, ax: Axes | None = None) -> Axes:
        """The two legs by year.

        Args:
            ax: The axes to draw on; by default those of a new figure.
        """
        return plot_legs(ax, self.name, self.cash_flows)

    def _title(self) -> str:
        return f"{self.name}: {self.term.replace('_', ' ')} under {self.assumptions['pricing']['principle']}"

    def _display(self) -> pd.DataFrame:
        frame = self.to_frame()
        return pd.DataFrame(
            {"value": [str(Estimate(*row)).removesuffix(" ± 0") for row in frame.to_numpy()]}, frame.index
        )


@keeps_label
def quotes(outcomes: Outcomes, principle: Principle | Implied | None = None) -> dict[str, Quote]:
    """A quote for each simulated hedge, by default with no loading for risk.

    Pass what ``solve`` returns in place of its principle, and the errors include that of the solved parameter.

    Args:
        outcomes: What ``simulate`` returns.
        principle: How risk is priced; by default with no loading.

    Raises:
        InputError: If the principle is not one, or cannot price these outcomes.
    """
    if isinstance(principle, Implied):
        priced, principle = principle.payments(outcomes), principle.principle
    else:
        principle = chosen_principle(principle)
        priced = principle.payments(outcomes)
    assumptions = plain(
        {
            **outcomes.market.assumptions(),
            "book": outcomes.book and outcomes.book.assumptions(),
            "pricing": principle.assumptions(),
            "simulation": {"scenarios": outcomes.simulation.scenarios, "seed": outcomes.simulation.seed},
        }
    )
    return {
        name: _quote(name, Legs(outcome, priced[name]), outcomes, assumptions)
        for name, outcome in outcomes.hedges.items()
    }


def price(
    contract: Contract,
    market: Market,
    principle: Principle | None = None,
    *,
    book: Book | None = None,
    scenarios: int = 10_000,
    seed: int = 1,
    workers: int | None = None,
    client: Any = None,
) -> Quote:
    """Simulate and quote one contract. Its effect is measured on ``book``, by default the contract's own if it has one.

    Args:
        contract: The hedge to quote.
        market: The valuation date, the curve and the mortality.
        principle: How risk is priced; by default with no loading.
        book: The members and their benefits.
        scenarios: The number of scenarios.
        seed: The seed of the random numbers.
        workers: The number of threads; by default one for each core. It changes no figure.
        client: A Dask client that runs the scenarios on its cluster. Give this or ``workers``.

    Raises:
        InputError: If the contract cannot be struck in this market.

    >>> from datetime import date
    >>> import hedging as hg, indices as ix
    >>> usa = ix.sample("usa").select(ages=(60, 90), years=(1980, 2019))
    >>> market = hg.Market(date(2019, 12, 31), hg.Curve.flat(0.04), ix.LeeCarter().fit(usa))
    >>> forward = hg.QForward(sex="male", ages=(70, 79), reference_year=2029, notional=1e6)
    >>> quote = hg.price(forward, market, hg.SharpeRatio(0.25), scenarios=500)
    >>> quote.fair.value < quote.expected.value
    True
    """
    book = getattr(contract, "book", None) if book is None else book
    name, principle = type(contract).__name__, chosen_principle(principle)
    outcomes = simulate({name: contract}, market, book, Simulation(scenarios, seed, workers, client))
    return quotes(outcomes, principle)[name]


def price_error(quote: Quote) -> float:
    """The Monte Carlo error of the fair price, in money, for the size as quoted."""
    assert quote._legs is not None
    return estimate(quote._legs.asked(quote._legs.priced)).se


def _check_bounds(name: str, legs: Legs) -> None:
    outcome = legs.outcome
    least, most = (float(ends[0] @ outcome.discount) for ends in outcome.bounds)
    rounding = 1e-9 * np.abs(outcome.values).max()
    for what, values, remedy in (
        ("pays", outcome.values, "Correct its bounds, or what it pays."),
        ("is priced at", legs.priced[:1] @ outcome.discount, "Lower the principle's loading."),
    ):
        if (outside := values[(values < least - rounding) | (values > most + rounding)]).size:
            raise InputError(
                f"Hedge '{name}' {what} {outside[0]:,.2f} in present value, but its bounds allow only {least:,.2f} to "
                f"{most:,.2f}. {remedy}"
            )


def _quote(name: str, legs: Legs, outcomes: Outcomes, assumptions: Mapping[str, Any]) -> Quote:
    outcome, payoff = legs.outcome, legs.outcome.payoff
    if not outcome.values.any():
        Code.FEW_SCENARIOS.warn(
            f"Hedge '{name}' pays nothing in any of the {outcomes.simulation.scenarios:,} scenarios, so its price and "
            "error miss whatever it pays more rarely. Check its terms, or use more scenarios."
        )
    elif (paying := np.count_nonzero(outcome.values)) < min(FEWEST_PAYING, len(outcome.values) / 100):
        Code.FEW_SCENARIOS.warn(
            f"Hedge '{name}' pays in only {paying} of the {len(outcome.values):,} scenarios, so its figures and their "
            "errors are unreliable. Use more scenarios."
        )
    _check_bounds(name, legs)
    expected = outcome.expected
    floating = expected @ outcome.discount
    size = outcome.resized
    exact = payoff.agreed is not None and not callable(payoff.agreed)

    def figure(rows: FloatArray) -> Estimate | float:
        return number(rows) if exact else estimate(rows)

    per_unit = Priced(
        outcome.underlying,
        outcome.best_estimate / payoff.scale,
        expected / payoff.scale,
        legs.priced / payoff.scale,
        legs.fair,
        legs.traded,
    )
    return Quote(
        name=name,
        term=payoff.term,
        notional=payoff.scale if outcome.scale_error is None else Estimate(payoff.scale, outcome.scale_error),
        expected=estimate(payoff.quoted_as.expected(floating / payoff.scale, outcome.discount, payoff.scale * size)),
        fair=estimate(legs.quoted(legs.fair)),
        fair_best_estimate=estimate(legs.quoted(legs.price_for(legs.asked(expected)))),
        agreed=None if payoff.agreed is None else figure(legs.quoted(legs.traded)),
        floating_leg=estimate(floating * size),
        fixed_leg=figure(legs.fixed * size),
        best_estimate=estimate(floating * size) if payoff.option else number(outcome.best_estimate * size),
        value=estimate(np.zeros(2) if payoff.agreed is None else (legs.asked(legs.priced) - legs.fixed) * size),
        cost=estimate(without_rounding(legs.fixed - floating, 1e-4 * floating[0]) * size),
        variance_reduction=None if outcomes.book is None else outcomes.variance_reduction(name),
        terms=payoff.terms,
        figures={} if payoff.figures is None else payoff.figures(per_unit),
        cash_flows=by_year(legs, outcomes.market.valuation_date),
        payments=by_date(legs, outcomes.market.valuation_date),
        assumptions=assumptions,
        _legs=legs,
    )
