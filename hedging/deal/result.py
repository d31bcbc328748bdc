"""All that running a deal finds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

import pandas as pd

from hedging.book.multistate import MemberValues
from hedging.capital.result import CapitalResult
from hedging.deal.basis import BasisResult
from hedging.deal.deal import FORMAT_VERSION, Deal
from hedging.deal.setup import Setup
from hedging.deal.stored import Stored
from hedging.pricing.collateral import Collateral
from hedging.pricing.legs import liability_by_year
from hedging.pricing.model_risk import ModelRisk
from hedging.pricing.principles import Principle
from hedging.pricing.quote import Quote
from hedging.pricing.sensitivity import Sensitivities
from hedging.pricing.solving import Implied
from hedging.scheme.view import SchemeView
from hedging.settlement.agreed import Agreed
from hedging.settlement.in_force import as_quoted
from hedging.simulation.outcomes import Outcomes
from indices import __version__
from indices.charts.style import Axes, chart, literal, money_ticks
from indices.errors import as_records
from indices.estimate import Estimate
from indices.results import Result, plain, with_errors


class Stage(Enum):
    """A part of a deal's run. ``INPUTS`` is reading, fitting and simulating, on which all the others rest."""

    INPUTS = auto()
    PRICING = auto()
    BASIS = auto()
    CAPITAL = auto()
    SCHEME = auto()
    FURTHER = auto()


@dataclass(frozen=True, eq=False, repr=False)
class DealResult(Result):
    """A deal's quotes, basis risk and capital, all from one set of ``outcomes``. Without a book, only the quotes.

    Attributes:
        setup: The market, book and contracts that were built from the deal.
        outcomes: The one simulation that all the figures read.
        principle: The pricing principle, as given or as solved.
        quotes: Each hedge's ``Quote``, by name.
        implied: The principle's parameter, if it was solved from quotes.
        basis: Effectiveness, the split of the remaining risk, and any design or look-back.
        capital: The ``CapitalResult``, if Solvency II applies.
        collateral: The projected collateral of each swap that asks for it.
        sensitivities: The changes in value under each bump, if asked for.
        model_risk: The figures under other models, if asked for.
        on_tables: The book beside each comparison table.
        working: The value of the active and disabled members.
        notes: What was chosen or assumed, in sentences.
        warnings: All that were issued during the run.
        scheme: The ``SchemeView``, if the deal has a scheme.
        warned_in: The warnings by the stage of the run that issued them.
    """

    setup: Setup
    outcomes: Outcomes
    principle: Principle
    quotes: Mapping[str, Quote]
    implied: Implied | None
    basis: BasisResult | None
    capital: CapitalResult | None
    collateral: Mapping[str, Collateral]
    sensitivities: Sensitivities | None
    model_risk: ModelRisk | None
    on_tables: Mapping[str, Mapping[str, Estimate | float]]
    working: MemberValues | None
    notes: Sequence[str]
    warnings: Sequence[str] = ()
    scheme: SchemeView | None = None
    warned_in: Mapping[Stage, Sequence[str]] = field(default_factory=dict)

    @property
    def deal(self) -> Deal:
        return self.setup.deal

    @property
    def liability(self) -> dict[str, Estimate | float]:
        """The book's present value: its ``best_estimate``, and the scenarios' ``mean`` and ``sd``."""
        book = self.outcomes.liability
        return {"best_estimate": book.best_estimate, "mean": book.mean, "sd": book.sd}

    def assumptions(self) -> dict[str, Any]:
        """Everything that the figures rest on."""
        book, tables = self.setup.book, self.deal.tables
        market = self.setup.market.assumptions()
        assumptions = {
            **market,
            "currency": tables.valuation.currency,
            "curve": {**market["curve"], "made_up": tables.curve.made_up},
            "book": book and book.assumptions(),
            "pricing": self.principle.assumptions(),
            "simulation": tables.simulation.given() | {"scenarios": self.outcomes.simulation.scenarios},
        }
        return dict(plain(assumptions))

    def to_dict(self) -> dict[str, Any]:
        """The JSON that ``longevity quote`` prints. ``read_deal`` can repeat the run from it."""
        hedges = {name: quote.to_dict() for name, quote in self.quotes.items()}
        for name, figures in hedges.items():
            figures |= self.basis.of_hedge(name) if self.basis else {}
            figures |= self.capital.of_hedge(name) if self.capital else {}
            if name in self.collateral:
                figures["collateral"] = self.collateral[name]
        optional = {
            "liability": self._liability() if self.setup.book else None,
            "hedges": hedges,
            **{name: getattr(self, name) for name in ("capital", "basis", "implied", "sensitivities", "model_risk")},
            "scheme": self.scheme,
        }
        result = {
            "format_version": FORMAT_VERSION,
            "version": __version__,
            "seed": self.outcomes.simulation.seed,
            **{name: part for name, part in optional.items() if part is not None},
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            "messages": as_records([*self.notes, *self.warnings]),
            "assumptions": self.assumptions(),
            "deal": self.deal.to_dict(),
            "run": self.deal.record(self.setup.inputs.checksums) | {"struck": self._struck()},
        }
        return dict(plain(result))

    def _struck(self) -> Stored:
        """The terms that bind if the hedges are traded as quoted."""
        setup, hedges = self.setup, {}
        for name, quote in self.quotes.items():
            price = quote.fair if quote.agreed is None else quote.agreed
            hedges[name] = Agreed.of(as_quoted(setup.contracts[name], self.outcomes.hedge(name), price), setup.market)
        return Stored.of(hedges, setup, self.principle)

    def _liability(self) -> dict[str, Any]:
        assert self.setup.book is not None
        read = self.setup.book.assumptions()
        return {
            **self.liability,
            "lives": read["lives"],
            "total_pension": read["total_pension"],
            "cash_flows": liability_by_year(self.outcomes.liability),
            **({"on_tables": self.on_tables} if self.on_tables else {}),
            **({"active_and_disabled": self.working} if self.working else {}),
        }

    def headline(self, name: str) -> dict[str, Any]:
        """A hedge's main figures: what it costs, how much risk it removes and how much capital it frees.

        Args:
            name: The hedge's.
        """
        quote = self.quotes[name]
        figures = {key: getattr(quote, key) for key in ("notional", "expected", "fair", "cost", "variance_reduction")}
        figures |= self.capital.headline(name) if self.capital else {}
        figures |= self.scheme.headline(name) if self.scheme else {}
        return {"term": quote.term.value, **figures}

    def to_frame(self) -> pd.DataFrame:
        """Each hedge's main figures; a simulated figure's error is in a column that ends in ``_se``."""
        return with_errors({name: self.headline(name) for name in self.quotes}, "hedge")

    def plot(self, ax: Axes | None = None) -> Axes:
        """Each hedge's cost against the variance that it removes.

        Args:
            ax: The axes to draw on; by default those of a new figure.
        """
        currency = self.deal.tables.valuation.currency or "money"
        ax = chart(
            ax, "Cost against risk removed", "Variance removed (%), ± 2 errors", f"Expected cost ({currency} today)"
        )
        for name, quote in self.quotes.items():
            removed = self.outcomes.variance_reduction(name) * 100
            point = removed.value, quote.cost.value
            ax.errorbar(*point, 2 * quote.cost.se, 2 * removed.se, fmt="o")
            ax.annotate(literal(name), point, xytext=(-4, 5), textcoords="offset points", ha="right", fontsize=9)
        ax.update_datalim([(0, 0), (100, 0)])
        ax.margins(0.1)
        money_ticks(ax.yaxis)
        return ax

    def _title(self) -> str:
        return f"{self.deal.tables.valuation.title or self.deal.name}: {self.principle}"

    def _display(self) -> pd.DataFrame:
        def shown(figure: object) -> str:
            return f"{figure:,.10g}" if isinstance(figure, float) else str(figure).removesuffix(" ± 0")

        return pd.DataFrame({name: self.headline(name) for name in self.quotes}).map(shown)
