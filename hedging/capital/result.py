"""The capital of a book, and what each hedge does to it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from hedging.capital.bridge import Solvency, SolvencyPosition
from hedging.capital.one_year_parts import OneYearVar
from hedging.replicates import Figure
from indices.charts.style import Axes
from indices.errors import unknown
from indices.estimate import amount, percent
from indices.results import Result, error_columns, plain

if TYPE_CHECKING:
    from hedging.capital.by_age import CapitalByAge

UNHEDGED = "unhedged"


@dataclass(frozen=True, eq=False, repr=False)
class HedgeCapital(Result):
    """One hedge, or a combination of ``hedges``. ``capital`` and the reliefs are by method.

    ``haircut`` is that of the method in the SCR, and ``haircut_parts`` gives its causes unless it was set by hand. The
    run-off VaR holds basis risk already, so it takes none. ``evidence`` is for the supervisor.
    """

    name: str
    hedges: Sequence[str]
    capital: Mapping[str, Figure]
    relief: Mapping[str, Figure]
    haircut: Figure
    haircut_parts: Mapping[str, Figure]
    relief_after_haircut: Mapping[str, Figure]
    evidence: Mapping[str, Figure | None]
    solvency: Solvency
    notes: Sequence[str]

    def to_frame(self) -> pd.DataFrame:
        """The hedged capital and the relief by method, with their Monte Carlo errors."""
        figures = self._by_method().items()
        rows = {method: error_columns({name: by[method] for name, by in figures}) for method in self.capital}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")

    def to_dict(self) -> dict[str, Any]:
        figures: dict[str, Any] = {
            "hedged_capital": self.capital,
            "capital_relief": self.relief,
            "haircut": self.haircut,
            "haircut_parts": self.haircut_parts,
            "capital_relief_after_haircut": self.relief_after_haircut,
            "capital_evidence": self.evidence,
            "solvency": self.solvency,
            "capital_notes": self.notes,
        }
        # A deterministic method's figures are plain numbers, to which an optimal size or an option adds an error.
        for name in ("hedged_capital", "capital_relief", "capital_relief_after_haircut", "capital_evidence"):
            figures[f"{name}_se"] = {key: getattr(given, "se", 0.0) for key, given in figures[name].items()}
        return {name: plain(given) for name, given in figures.items()}

    def plot(self, ax: Axes | None = None) -> Axes:
        """The bridge as a waterfall."""
        return self.solvency.plot(ax)

    def _by_method(self) -> dict[str, Mapping[str, Figure | None]]:
        return {"capital": self.capital, "relief": self.relief, "relief_after_haircut": self.relief_after_haircut}

    def _title(self) -> str:
        return f"{self.name}: longevity capital; haircut for basis risk {percent(self.haircut)}"

    def _display(self) -> pd.DataFrame:
        return pd.DataFrame(self._by_method(), dtype=object).map(amount)


@dataclass(frozen=True, eq=False, repr=False)
class CapitalResult(Result):
    """The book's longevity capital by method, its ``standing`` before any hedge, and each hedge and combination.

    Capital is in money, and positive. ``result[name]`` is a hedge or a combination. In the JSON each hedge has
    ``hedged_capital``, ``capital_relief``, ``haircut``, ``haircut_parts``, ``capital_relief_after_haircut``,
    ``capital_evidence``, ``solvency`` and ``capital_notes``.

    Attributes:
        unhedged: The capital by method. The method ``one_year_var`` is trend risk alone.
        standing: The SCR, the risk margin and the solvency ratio with no hedge.
        simplification: Art. 92's estimate of the standard formula, with q weighted by pension, and its inputs.
        hedges: Each hedge's relief, haircut, evidence and ``solvency``, by name.
        combinations: The same for hedges that are held together.
        notes: What was chosen or assumed, in sentences.
        assumptions: All that the figures rest on.
        by_age: The methods compared by age, if that was asked for.
        one_year: The one-year VaR with the book's own risks: its ``parts``, their ``total`` and ``diversification``,
            and each hedge's ``relief``.
    """

    unhedged: Mapping[str, Figure]
    standing: SolvencyPosition
    simplification: Mapping[str, float]
    hedges: Mapping[str, HedgeCapital]
    combinations: Mapping[str, HedgeCapital]
    assumptions: Mapping[str, Any]
    notes: Sequence[str]
    by_age: CapitalByAge | None = None
    one_year: OneYearVar | None = None

    def __getitem__(self, name: str) -> HedgeCapital:
        """A hedge or a combination."""
        known = {**self.hedges, **self.combinations}
        if name not in known:
            raise unknown("hedge or combination", name, known)
        return known[name]

    def of_hedge(self, name: str) -> dict[str, Any]:
        """One hedge's figures in JSON's types."""
        return self[name].to_dict()

    def headline(self, name: str) -> dict[str, Figure | None]:
        """One hedge's main figures, for a row of a table. Without own funds there is no ``solvency_ratio``."""
        held = self[name]
        solvency = held.solvency
        return {
            **{f"relief_{method}": relief for method, relief in held.relief.items()},
            "haircut": held.haircut,
            "counterparty_scr": solvency.after.counterparty,
            "scr_released": solvency.scr_released,
            "risk_margin_released": solvency.risk_margin_released,
            "implied_cost_of_capital": solvency.implied_cost_of_capital,
            **({} if self.standing.own_funds is None else {"solvency_ratio": solvency.after.ratio}),
        }

    def to_frame(self) -> pd.DataFrame:
        """The capital and the relief by hedge and method, after the unhedged book's."""
        alone = [error_columns({"capital": given}) for given in self.unhedged.values()]
        frames = {name: each.to_frame() for name, each in {**self.hedges, **self.combinations}.items()}
        first = pd.DataFrame(alone, pd.Index(list(self.unhedged), name="method"))
        return pd.concat([first, *frames.values()], keys=[UNHEDGED, *frames], names=["hedge"])

    def to_dict(self) -> dict[str, Any]:
        """All but the single hedges, which ``of_hedge`` gives."""
        combinations = {name: {"hedges": each.hedges, **each.to_dict()} for name, each in self.combinations.items()}
        figures = {
            "unhedged": self.unhedged,
            "standing": self.standing,
            "simplification": self.simplification,
            "combinations": combinations,
            "by_age": self.by_age,
            "one_year": self.one_year and self.one_year.to_dict(),
            "assumptions": self.assumptions,
            "notes": self.notes,
        }
        return {name: plain(given) for name, given in figures.items()}

    def plot(self, ax: Axes | None = None) -> Axes:
        """The capital by method, without a hedge and with each.

        Args:
            ax: The axes to draw on; by default those of a new figure.
        """
        from hedging.capital.charts import plot_methods

        return plot_methods(self._capital(), ax)

    def _capital(self) -> list[tuple[str, Mapping[str, Figure]]]:
        held = {**self.hedges, **self.combinations}
        return [(UNHEDGED, self.unhedged), *((name, each.capital) for name, each in held.items())]

    def _title(self) -> str:
        return "Longevity capital by method, before any haircut"

    def _display(self) -> pd.DataFrame:
        names, rows = zip(*self._capital(), strict=True)
        return pd.DataFrame([{method: amount(given) for method, given in row.items()} for row in rows], list(names))
