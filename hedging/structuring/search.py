"""Search a grid of layers on half of the scenarios, and measure the best on the other half."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from hedging.capital.balance_sheet import BalanceSheet
from hedging.deal.deal import Deal
from hedging.deal.run import as_quoted, deal_notes, kept_warnings, simulate_deal
from hedging.deal.setup import Setup, set_up
from hedging.deal.structure import StructureSection
from hedging.instruments.value_hedge import ValueHedge
from hedging.pricing.principles import BestEstimate, Principle
from hedging.replicates import ROWS, estimate, quotient
from hedging.simulation.blocks import MIN_SCENARIOS
from hedging.simulation.outcomes import Outcomes, simulate
from hedging.structuring.layers import Layer, LayerPricer, Underlyings
from hedging.structuring.result import LayerSearch
from indices.errors import Code, InputError, unknown, within
from indices.estimate import Estimate, amount, percent
from indices.results import plain

MAX_LAYERS = 100_000
_STRIKES = 29
_FRONTIER = 6
_SHARES = (0.25, 0.5, 0.75, 1.0)
_NOT_TO_PRECISION = (
    "The search measures each layer on {:,} scenarios, half of those that the deal's precision needs. Quote the chosen "
    "layer to have its figures to that precision."
)
_TERMS = ["maturity", "attachment", "detachment", "share"]


def find_structure(
    deal: Deal,
    *,
    workers: int | None = None,
    client: Any = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> LayerSearch:
    """The best layer for a deal's book, as its [structure] table asks. One of its value hedges gives the other terms.

    Args:
        deal: What ``read_deal`` returns.
        workers: The number of threads; by default one for each core. It changes no figure.
        client: A Dask client that runs the scenarios on its cluster. Give this or ``workers``.
        progress: Called with a label, the scenarios done and their number.

    Raises:
        InputError: If no layer meets the conditions.
    """
    asked = deal.tables.structure or StructureSection()
    with kept_warnings() as remarks:
        with within(f"{deal.name}, [structure]"):
            asked.check()
        setup = set_up(deal)
        with within(f"{deal.name}, [structure]"):
            name = _template(setup, asked)
        found = _search(setup, asked, name, {"workers": workers, "client": client, "progress": progress})
    return replace(found, warnings=remarks)


def _template(setup: Setup, asked: StructureSection) -> str:
    layers = [name for name, each in setup.contracts.items() if isinstance(each, ValueHedge)]
    if setup.book is None or not layers:
        raise InputError('A search needs a [book] and a hedge of type "value-hedge", whose terms it varies. Add them.')
    if asked.hedge is None and layers[1:]:
        raise InputError(f"The deal has the value hedges {', '.join(layers)}. Name the one to vary as hedge.")
    if asked.hedge is not None and asked.hedge not in layers:
        raise unknown("value hedge", asked.hedge, layers)
    if asked.target_ratio is not None and setup.deal.tables.capital.balance_sheet.given().get("own_funds") is None:
        raise InputError("target_ratio needs own funds. Give own_funds in [capital.balance_sheet].")
    return asked.hedge or layers[0]


def _search(setup: Setup, asked: StructureSection, name: str, where: Mapping[str, Any]) -> LayerSearch:
    tables, template = setup.deal.tables, setup.contracts[name]
    assert isinstance(template, ValueHedge)

    def contract(layer: Layer) -> ValueHedge:
        return replace(template, premium=None, **asdict(layer))

    maturities = sorted(set(asked.maturities or [template.maturity]))
    units = {f"{name} to {day}": contract(Layer(day, 1.0, 2.0, 1.0)) for day in maturities}
    setup = as_quoted(setup, where)
    whole = setup.simulation(**where)
    half = replace(whole, scenarios=max(whole.scenarios // 2, MIN_SCENARIOS))
    with within(setup.deal.name):
        underlyings = Underlyings(simulate(units, setup.market, setup.book, half))
    pricer = LayerPricer(
        _principle(setup, where),
        BalanceSheet(**tables.capital.balance_sheet.given("made_up")),
        tables.capital.writer(name, list(setup.contracts)),
        tables.capital.rules(setup.market.valuation_date),
    )
    with within(f"{setup.deal.name}, [structure]"):
        pricer.writer.check_writes({name: False})
        money = _money(asked, pricer.principle)
        _check_target(underlyings, next(iter(units)), maturities[0], asked, pricer)
        grid = _grid(underlyings, dict(zip(units, maturities, strict=True)), asked, pricer)
        grid = _scored(grid, asked, money)
        best, frontier = int(grid["score"].argmax()), _frontier(grid, money)
        layers = {at: Layer(*grid.loc[at, _TERMS]) for at in dict.fromkeys([best, *frontier])}
        # The winner of many owes part of its score to luck, which new scenarios do not repeat.
        unseen = replace(half, seed=half.seed + 1)
        outcomes = simulate({str(at): contract(each) for at, each in layers.items()}, setup.market, setup.book, unseen)
        measured = pricer.figures(outcomes)
    rows = {at: asdict(layer) | _estimates(measured[str(at)][0], money) for at, layer in layers.items()}
    bridge = measured[str(best)][1]
    _check_unseen(rows[best], asked, money)
    _check_edges(grid, layers[best])
    return LayerSearch(
        hedge=name,
        objective=_objective(asked, money),
        money=money,
        best=rows[best],
        frontier=[rows[at] for at in frontier],
        before={"scr": float(bridge.scr_before[0]), "solvency_ratio": bridge.before().ratio},
        relief_by_year=bridge.by_year(bridge.basic.reference_scr()),
        grid=grid,
        assumptions=_assumptions(setup, asked, pricer, outcomes),
        notes=[*deal_notes(setup), *([_NOT_TO_PRECISION.format(half.scenarios)] if setup.scenarios else [])],
    )


def _principle(setup: Setup, where: Mapping[str, Any]) -> Principle:
    pricing = setup.deal.tables.pricing
    if pricing.solve_from is None:
        return setup.principle
    with within(f"{setup.deal.name}, [pricing]"):
        implied = pricing.solved(setup.principle, simulate_deal(setup, setup.contracts, **where))
    assert implied is not None
    return implied.principle


def _money(asked: StructureSection, principle: Principle) -> str:
    unloaded = isinstance(principle, BestEstimate) or not all(asdict(principle).values())
    if unloaded and asked.money == "cost":
        raise InputError('With no loading for risk, no layer has a cost. Set money = "premium", or a [pricing].')
    return asked.money or ("premium" if unloaded else "cost")


def _check_target(
    underlyings: Underlyings, name: str, maturity: date, asked: StructureSection, pricer: LayerPricer
) -> None:
    if asked.target_ratio is None:
        return
    ((_, bridge),) = pricer.figures(underlyings.in_rows(name, [Layer(maturity, 1.0, 2.0, 1.0)] * ROWS)).values()
    if (ratio := bridge.before().ratio) is not None and float(ratio) >= asked.target_ratio:
        raise InputError(
            f"The solvency ratio is {percent(ratio)} with no hedge, so target_ratio = {asked.target_ratio:g} needs "
            "none. Give a higher target, or a budget in its place."
        )


def _grid(
    underlyings: Underlyings, maturities: Mapping[str, date], asked: StructureSection, pricer: LayerPricer
) -> pd.DataFrame:
    sized = asked.budget is not None or asked.target_ratio is not None
    shares = sorted(set(asked.shares or (_SHARES if sized else [1.0])))
    layers = {}
    for name, maturity in maturities.items():
        usual = _usual_strikes(np.asarray(underlyings.outcomes.hedge(name).underlying) / underlyings.unit(name))
        lows, highs = (sorted(set(given or usual)) for given in (asked.attachments, asked.detachments))
        layers[name] = [Layer(maturity, a, d, share) for a in lows for d in highs if d > a for share in shares]
    if not 0 < (count := sum(map(len, layers.values()))) <= MAX_LAYERS:
        raise InputError(
            f"The grid has {count:,} layers whose detachment is above their attachment. Give 1 to {MAX_LAYERS:,}."
        )
    frames = [pd.DataFrame(own).assign(**underlyings.figures(name, own, pricer)) for name, own in layers.items() if own]
    return pd.concat(frames, ignore_index=True)


def _usual_strikes(multiples: np.ndarray) -> list[float]:
    """Round, evenly spaced multiples, from one that is passed in most scenarios to one passed in almost none."""
    low, high = np.quantile(multiples, [0.1, 0.999])
    if not high - low > 1e-9:
        raise InputError("The synthetic book's value is the same in every scenario. Give a later maturity.")
    step = float(f"{(high - low) / (_STRIKES - 1):.1g}")
    return [round(1 + step * at, 12) for at in range(round((low - 1) / step), int((high - 1) / step) + 2)]


def _conditions(asked: StructureSection, money: str) -> list[tuple[str, int, float, str]]:
    """Each is a figure, 1 for a floor or -1 for a cap, the limit, and the key that sets it."""
    limits = [
        ("probability_of_attaching", 1, asked.least_probability, "least_probability"),
        ("tail_risk_removed", 1, asked.least_risk_removed, "least_risk_removed"),
        (money, -1, asked.budget, "budget"),
        ("solvency_ratio", 1, asked.target_ratio, "target_ratio"),
    ]
    return [(figure, sign, limit, key) for figure, sign, limit, key in limits if limit is not None]


def _shown(figure: str, value: Estimate | float) -> str:
    return amount(value) if figure in ("cost", "premium") else percent(value)


def _scored(grid: pd.DataFrame, asked: StructureSection, money: str) -> pd.DataFrame:
    """With each layer's ``score``, which is higher for a better one and empty unless it meets every condition."""
    allowed = (grid["released"] > 0) & (grid[money] > 0)
    if not allowed.any():
        raise InputError(
            f"None of the {len(grid):,} layers both has a {money} and releases capital. Try other strikes or "
            "maturities, and check the counterparty."
        )
    for figure, sign, limit, key in _conditions(asked, money):
        nearest = sign * (sign * grid.loc[allowed, figure]).max()
        allowed &= sign * grid[figure] >= sign * limit
        if key == "least_risk_removed":
            grid = grid.assign(transfers_risk=allowed.copy())
        if not allowed.any():
            raise InputError(
                f"No layer meets {key} = {limit:,.10g}: the nearest has {_shown(figure, nearest)}. Relax it, or "
                "widen the grid with more strikes, later maturities or other shares."
            )
    if asked.target_ratio is not None:
        score = -grid[money]
    else:
        score = grid["released"] if asked.budget is not None else grid["released"] / grid[money]
    return grid.assign(score=score.where(allowed))


def _objective(asked: StructureSection, money: str) -> str:
    within_budget = "" if asked.budget is None else f" of at most {asked.budget:,.0f}"
    if asked.target_ratio is not None:
        return f"the least {money}{within_budget} for a solvency ratio of {percent(asked.target_ratio)}"
    return f"the most capital released for {f'a {money}{within_budget}' if within_budget else f'each unit of {money}'}"


def _frontier(grid: pd.DataFrame, money: str) -> Sequence[int]:
    """A few of the layers that no cheaper one beats, evenly spread over the capital that they release."""
    ranked = grid[grid["transfers_risk"]].sort_values([money, "released"], ascending=[True, False])
    released = ranked["released"][ranked["released"] > ranked["released"].cummax().shift(fill_value=0) * (1 + 1e-9)]
    steps = np.linspace(released.iloc[0], released.iloc[-1], _FRONTIER)
    return list(dict.fromkeys(int((released - step).abs().idxmin()) for step in steps))


def _estimates(figures: Mapping[str, np.ndarray], money: str) -> dict[str, Estimate | None]:
    per_unit = quotient(figures["released"], figures[money])
    found = {key: estimate(rows) if np.isfinite(rows).all() else None for key, rows in figures.items()}
    return found | {"released_per_unit": None if per_unit is None else estimate(per_unit)}


def _check_unseen(best: Mapping[str, Any], asked: StructureSection, money: str) -> None:
    for figure, sign, limit, key in _conditions(asked, money):
        if best[figure] is not None and sign * best[figure].value < sign * limit:
            Code.DOUBTFUL_TERMS.warn(
                f"On new scenarios the best layer misses {key} = {limit:,.10g}: it has "
                f"{_shown(figure, best[figure])}. Leave a margin in {key}, or use more scenarios."
            )


def _check_edges(grid: pd.DataFrame, best: Layer) -> None:
    own = grid[grid["maturity"] == best.maturity]
    for term, edge, key in (("attachment", "min", "lower attachments"), ("detachment", "max", "higher detachments")):
        if own[term].nunique() > 2 and getattr(best, term) == own[term].agg(edge):
            Code.DOUBTFUL_TERMS.warn(f"The best layer's {term} is at the edge of the grid. Try {key} too.")


def _assumptions(setup: Setup, asked: StructureSection, pricer: LayerPricer, unseen: Outcomes) -> dict[str, Any]:
    assert setup.book is not None
    simulation = unseen.simulation
    found = {
        **setup.market.assumptions(),
        "currency": setup.deal.tables.valuation.currency,
        "book": setup.book.assumptions(),
        "pricing": pricer.principle.assumptions(),
        "capital": {**asdict(pricer.rules), "balance_sheet": pricer.sheet, "counterparty": pricer.writer},
        "structure": asked.given(),
        "simulation": {"scenarios": simulation.scenarios, "seed": simulation.seed, "search_seed": simulation.seed - 1},
    }
    return dict(plain(found))
