"""A deal run over a grid of terms or assumptions."""

from __future__ import annotations

import json
import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import pandas as pd

from hedging.deal.deal import Deal
from hedging.deal.precision import least_precise, to_precision, unheard
from hedging.deal.requoting import simulated_from
from hedging.deal.result import DealResult
from hedging.deal.run import kept_warnings, read_outcomes, simulate_deal
from hedging.deal.section import Inputs
from hedging.deal.setup import Setup, set_up
from hedging.instruments.contract import Contract
from hedging.scheme.view import SHARES
from indices.charts.style import Axes, chart, legend, literal
from indices.errors import Code, InputError, LongevityWarning, Note, listening, unknown, with_code
from indices.estimate import Estimate
from indices.results import Result, plain

MAX_CASES = 1000
_SHARES = ("variance_reduction", "haircut", "implied_cost_of_capital", "solvency_ratio", *SHARES)
_QUOTED_AS_SHARES = {"fair": ("fee", "fixed rate"), "expected": ("fixed rate",)}
_FOR_ALL_CASES = ("format_version", "version", "run", "warnings")


@dataclass(frozen=True)
class Case:
    """One point of the grid: its ``settings``, the main figures of its ``book`` and ``hedges``, and its whole JSON."""

    settings: Mapping[str, Any]
    book: Mapping[str, Estimate | float]
    hedges: Mapping[str, Mapping[str, Any]]
    figures: Mapping[str, Any]
    warnings: Sequence[str] = ()

    def shown(self, key: str) -> str:
        setting = plain(self.settings[key])
        return "left out" if setting is None else setting if isinstance(setting, str) else json.dumps(setting)


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Result):
    """A deal's figures over a grid of terms.

    Attributes:
        deal: The one that was varied.
        grid: The values that were tried, by dotted key.
        cases: Each case's settings and figures, in order.
        simulations: How many they took.
        warnings: All that were issued. One that concerns only some cases starts by naming them.
        passed_over: Each impossible case, with its ``settings`` and the ``reason``.
    """

    deal: Deal
    grid: Mapping[str, Sequence[Any]]
    cases: Sequence[Case]
    simulations: int
    warnings: Sequence[str]
    passed_over: Sequence[Mapping[str, Any]] = ()

    @property
    def hedges(self) -> list[str]:
        """The hedges whose figures differ between cases, or else all."""
        names = list(dict.fromkeys(name for case in self.cases for name in case.hedges))
        first = self.cases[0].hedges
        return [name for name in names if any(case.hedges.get(name) != first.get(name) for case in self.cases)] or names

    def to_frame(self) -> pd.DataFrame:
        """A row for each case and hedge; a simulated figure's error is in a column that ends in ``_se``."""
        rows = []
        for case in self.cases:
            settings = {key: x if isinstance(x, int | float) else case.shown(key) for key, x in case.settings.items()}
            book = {f"liability_{name}": figure for name, figure in case.book.items()}
            for name, figures in (case.hedges or {"": {}}).items():
                rows.append(Estimate.columns({**settings, "hedge": name, **figures, **book}))
        return pd.DataFrame(rows)

    def to_dict(self) -> dict[str, Any]:
        shared = {key: self.cases[0].figures[key] for key in ("format_version", "version")}
        cases = [
            {"settings": case.settings, **{k: part for k, part in case.figures.items() if k not in _FOR_ALL_CASES}}
            | {"warnings": case.warnings}
            for case in self.cases
        ]
        about = {"vary": self.grid, "simulations": self.simulations, "warnings": self.warnings}
        checksums = {file: digest for case in self.cases for file, digest in case.figures["run"]["checksums"].items()}
        return dict(plain(shared | about | {"checksums": checksums, "cases": cases, "passed_over": self.passed_over}))

    def plot(self, ax: Axes | None = None, hedge: str | None = None, figure: str = "fair") -> Axes:
        """One figure of one hedge against the first key, with a line for each setting of the others.

        Args:
            ax: The axes to draw on; by default those of a new figure.
            hedge: Its name; by default the first.
            figure: A column of ``to_frame()``.

        Raises:
            InputError: If the hedge or the figure is unknown.
        """
        if not self.hedges:
            raise InputError("The sweep has no hedge to chart. Use to_frame() for the book's figures.")
        hedge, (first, *others) = hedge or self.hedges[0], self.grid
        if not (cases := [case for case in self.cases if hedge in case.hedges]):
            raise unknown("hedge", hedge, self.hedges)
        if figure not in cases[0].hedges[hedge]:
            raise unknown("figure", figure, cases[0].hedges[hedge])
        term = cases[0].hedges[hedge]["term"].replace("_", " ")
        label = f"fair {term}" if figure == "fair" else figure.replace("_", " ").replace("scr", "SCR")
        share = figure in _SHARES or term in _QUOTED_AS_SHARES.get(figure, ())
        unit = "%" if share else self.deal.tables.valuation.currency or "money"
        unit = "as given" if figure == "notional" else unit
        ax = chart(ax, f"{hedge}: {label}", first, f"{label[0].upper()}{label[1:]} ({unit}), ± 2 standard errors")
        numeric = all(type(setting) in (int, float) for setting in self.grid[first])
        lines: dict[str, list[Case]] = {}
        for case in sorted(cases, key=lambda case: case.settings[first] if numeric else 0):
            lines.setdefault(", ".join(f"{key} = {case.shown(key)}" for key in others), []).append(case)
        for at, (name, line) in enumerate(lines.items()):
            # A figure that a case lacks is a gap in the line, not a nil.
            values = [math.nan if (found := case.hedges[hedge].get(figure)) is None else found for case in line]
            places = [case.settings[first] if numeric else literal(case.shown(first)) for case in line]
            errors = [2 * getattr(value, "se", 0.0) for value in values]
            # Hollow markers of different shapes stay visible where lines coincide.
            marks = "osD^v<>p"[at % 8] + ("-" if numeric else "")
            ax.errorbar(places, list(map(float, values)), errors, fmt=marks, fillstyle="none", label=literal(name))
        ax.yaxis.set_major_formatter(lambda value, _: f"{round(value * (100 if share else 1), 9):z,.10g}")
        if numeric:
            ax.xaxis.set_major_formatter(lambda value, _: f"{round(value, 9):z{',' if abs(value) >= 1e4 else ''}.10g}")
            ax.locator_params(axis="x", nbins=5, integer=all(type(setting) is int for setting in self.grid[first]))
        if others:
            legend(ax)
        return ax

    def _labels(self) -> list[str]:
        return list(dict.fromkeys(with_code((x for case in self.cases for x in case.figures["notes"]), Code.MADE_UP)))

    def _title(self) -> str:
        return f"{self.deal.name} over {', '.join(self.grid)}"


def sweep(
    deal: Deal,
    grid: Mapping[str, Sequence[Any]],
    *,
    workers: int | None = None,
    client: Any = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> Sweep:
    """Run a deal for every combination of some dotted keys' values, all with the same seed.

    Cases that differ only in contract terms, pricing or capital share one simulation. For a precision, it has the
    scenarios that the least precise of them needs. An impossible case is passed over with its reason, unless all are.

    Args:
        deal: What ``read_deal`` returns.
        grid: The values to try, by dotted key.
        workers: The number of threads; by default one for each core. It changes no figure.
        client: A Dask client that runs the scenarios on its cluster. Give this or ``workers``.
        progress: Called with a label, the scenarios done and their number.

    Raises:
        InputError: If the grid is not valid, or every case is impossible.
    """
    grid = _checked(grid)
    settings = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    run = _Run(settings, {"workers": workers, "client": client, "progress": progress})
    groups: dict[str, dict[int, Deal]] = {}
    # Each warning is issued below, once the cases that it concerns are known.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LongevityWarning)
        for at, changes in enumerate(settings):
            with run.case(at):
                case = deal.changed(changes)
                groups.setdefault(simulated_from(case), {})[at] = case
        for group in groups.values():
            inputs, markets = Inputs(deal.folder), dict[object, dict[int, Setup]]()
            for at, case in group.items():
                with run.case(at):
                    setup = set_up(case, inputs)
                    # A contract on younger ages widens an automatic window, and so has a market of its own.
                    markets.setdefault(setup.market, {})[at] = setup
            for setups in markets.values():
                run.together(setups)
    if not run.cases:
        raise InputError(f"{_describe(settings[0])}: {run.reasons[0]}")
    with kept_warnings() as remarks:
        run.warn(grid)
    passed_over = [{"settings": settings[at], "reason": reason} for at, reason in sorted(run.reasons.items())]
    return Sweep(deal, grid, [run.cases[at] for at in sorted(run.cases)], run.simulations, remarks, passed_over)


def _checked(grid: Mapping[str, Sequence[Any]]) -> dict[str, list[Any]]:
    if not grid or any(isinstance(values, str) or not len(values) for values in grid.values()):
        raise InputError("A sweep needs at least one key, each with a list of values.")
    if (size := math.prod(len(values) for values in grid.values())) > MAX_CASES:
        raise InputError(f"The sweep has {size:,} cases, and the limit is {MAX_CASES:,}. Vary fewer values at once.")
    return {key: list(values) for key, values in grid.items()}


def _describe(changes: Mapping[str, Any]) -> str:
    return "With " + ", ".join(f"{key} = {value}" for key, value in changes.items())


@dataclass
class _Run:
    """A sweep under way. Cases are known by their position in ``settings``."""

    settings: Sequence[Mapping[str, Any]]
    where: Mapping[str, Any]
    cases: dict[int, Case] = field(default_factory=dict)
    reasons: dict[int, str] = field(default_factory=dict)
    heard: dict[int, list[Note]] = field(default_factory=dict)
    simulations: int = 0

    @contextmanager
    def case(self, at: int) -> Iterator[None]:
        """Keep one case's warnings, and the reason if it is impossible."""
        with listening() as notes:
            try:
                yield
            except InputError as error:
                self.reasons[at] = str(error)
        self.heard.setdefault(at, []).extend(notes)

    def together(self, setups: Mapping[int, Setup]) -> None:
        """Cases on one market and book. Each distinct contract is simulated once."""
        contracts, names = self._contracts(setups)
        try:
            with listening() as notes:
                outcomes = simulate_deal(self._sized(setups, contracts, names), contracts, **self.where)
        except InputError as error:
            if len(setups) == 1:
                self.reasons |= dict.fromkeys(setups, str(error))
                return
            # Halving finds the impossible cases in few simulations.
            cases = list(setups.items())
            self.together(dict(cases[: len(cases) // 2]))
            self.together(dict(cases[len(cases) // 2 :]))
            return
        self.simulations += 1
        known = {note for at in setups for note in self.heard[at]}
        known |= {note for each in outcomes.hedges.values() for note in each.warnings}
        for at, setup in setups.items():
            self.heard[at] += [note for note in notes if note not in known]
            self.heard[at] += [note for name in names[at].values() for note in outcomes.hedge(name).warnings]
            with self.case(at):
                result = read_outcomes(setup, outcomes.only(names[at]))
            if at not in self.reasons:
                hedges = {name: result.headline(name) for name in result.quotes}
                book, own = result.liability if setup.book else {}, list(dict.fromkeys(self.heard[at]))
                self.cases[at] = Case(self.settings[at], book, hedges, result.to_dict(), own)

    def _sized(
        self, setups: Mapping[int, Setup], contracts: Mapping[str, Contract], names: Mapping[int, Mapping[str, str]]
    ) -> Setup:
        """The first case, with enough scenarios for every case to meet any precision."""

        def worst(sized: Setup) -> DealResult:
            outcomes = simulate_deal(sized, contracts, **self.where)
            results = (read_outcomes(setup, outcomes.only(names[at])) for at, setup in setups.items())
            return replace(max(results, key=least_precise), setup=sized)

        if (first := next(iter(setups.values()))).deal.tables.simulation.precision is None:
            return first
        with unheard():
            return to_precision(first, worst).setup

    def _contracts(self, setups: Mapping[int, Setup]) -> tuple[dict[str, Contract], dict[int, dict[str, str]]]:
        """The distinct contracts, and each case's names for them."""
        contracts: dict[str, Contract] = {}
        simulated_as: dict[str, str] = {}
        names: dict[int, dict[str, str]] = {at: {} for at in setups}
        for at, setup in setups.items():
            for hedge in setup.deal.tables.hedges:
                name = hedge.label
                while name in contracts:
                    name = f"{name} ({_describe(self.settings[at]).lower()})"
                names[at][hedge.label] = name = simulated_as.setdefault(hedge.model_dump_json(), name)
                contracts.setdefault(name, setup.contracts[hedge.label])
        return contracts, names

    def warn(self, grid: Mapping[str, Sequence[Any]]) -> None:
        for at, reason in sorted(self.reasons.items()):
            Code.LEFT_OUT.warn(f"{_describe(self.settings[at])}, the case is passed over. {reason}")
        for note in dict.fromkeys(note for at in sorted(self.cases) for note in self.heard[at]):
            concerned = [at for at in sorted(self.cases) if note in self.heard[at]]
            note.code.warn(note if len(concerned) == len(self.cases) else f"{self._named(concerned, grid)}: {note}")

    def _named(self, cases: Sequence[int], grid: Mapping[str, Sequence[Any]]) -> str:
        """Some cases in words: by one key's values if that tells them from the rest, or else one by one."""
        for key, values in grid.items():
            own = [value for value in values if any(self.settings[at][key] == value for at in cases)]
            if all((self.settings[at][key] in own) == (at in cases) for at in self.cases):
                return f"With {key} = {' or '.join(map(str, own))}"
        return "With " + "; or ".join(_describe(self.settings[at]).removeprefix("With ") for at in cases)
