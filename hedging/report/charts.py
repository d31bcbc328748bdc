"""The report's charts, as images that look the same whatever the user's matplotlib settings."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Literal

import numpy as np

from hedging.capital.bridge import Solvency
from hedging.deal.result import DealResult
from hedging.instruments.divergence_bond import Divergence
from hedging.instruments.observations import IndexRate, IndexSurvival
from hedging.pricing.legs import liability_by_year
from hedging.report.document import Chart, Money
from hedging.report.privacy import showable
from hedging.settlement.in_force import STRIKES
from indices.charts.style import (
    BLUE,
    GREY,
    PALETTE,
    Axes,
    chart,
    fan,
    footnote,
    legend,
    legend_below,
    literal,
    new_figure,
)
from indices.conventions import FloatArray
from indices.errors import Code, with_code
from indices.projection.draws import blocks as seeded_blocks
from indices.results import SOME_MADE_UP

WIDTH, HALF_WIDTH = 9.0, 4.45
WHISKERS = "Whiskers are two standard errors."
_LONGEST_NAME, _HALF_LETTERS = 24, 60


def short_names(names: Iterable[str]) -> dict[str, str]:
    """A label for each name. One that is cut short ends in its number, so that no two become alike.

    >>> short_names(["swap", "a forward with a name too long for a chart"])
    {'swap': 'swap', 'a forward with a name too long for a chart': 'a forward with a nam… #2'}
    """
    labels = {name: showable(name) for name in names}
    return {
        name: label if len(label) <= _LONGEST_NAME else f"{label[: _LONGEST_NAME - 4]}… #{number}"
        for number, (name, label) in enumerate(labels.items(), 1)
    }


@contextmanager
def own_style() -> Iterator[None]:
    """matplotlib's defaults for a while. Text stays text in SVG, so the reader's fonts supply any missing letter."""
    from matplotlib import style

    with style.context(["default", {"svg.fonttype": "none", "svg.hashsalt": "report"}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def shorten(ax: Axes, labels: Mapping[str, str]) -> None:
    """Put labels in place of names wherever a chart shows them."""
    from matplotlib.ticker import FixedLocator

    changes = [(literal(name), literal(label)) for name, label in labels.items() if name != label]
    if not changes:
        return

    def shortened(text: str) -> str:
        for name, label in sorted(changes, key=lambda change: -len(change[0])):
            text = text.replace(name, label)
        return text

    key = ax.get_legend()
    for text in [*ax.texts, ax.xaxis.label, *(key.get_texts() if key else [])]:
        text.set_text(shortened(text.get_text()))
    retitle(ax, shortened(ax.get_title("left")))
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(axis.get_major_locator(), FixedLocator):
            axis.set_ticklabels([shortened(text.get_text()) for text in axis.get_ticklabels()])


def retitle(ax: Axes, title: str) -> Axes:
    ax.set_title(title, loc="left", fontsize=10, fontweight="bold")
    return ax


def legend_beside(plot: Callable[[Axes], Axes]) -> Callable[[Axes], object]:
    """A plot with its legend outside, for lines that may cross every corner."""
    return lambda ax: plot(ax).legend(fontsize=8, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))


def svg(chart: Chart, labels: Mapping[str, str]) -> bytes:
    """A chart's image. Call it within ``own_style``."""
    figure = new_figure(HALF_WIDTH if chart.half else WIDTH, chart.height)
    ax = figure.add_subplot()
    chart.draw(ax)
    retitle(ax, ax.get_title("left"))
    shorten(ax, labels)
    # Laid out here, the figure is drawn once; savefig would draw it twice.
    if layout := figure.get_layout_engine():
        layout.execute(figure)
    figure.set_layout_engine(None)
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return image.getvalue()


FAN_SCENARIOS, DOTS = 2000, 500
_FAN_AGE, _FAN_YEARS = 75, 35


def in_unit(ax: Axes, axis: Literal["x", "y"], money: Money, label: str) -> Axes:
    """Show an axis of amounts in the report's unit."""
    along = ax.xaxis if axis == "x" else ax.yaxis
    along.set_major_formatter(lambda value, _: f"{round(value / money.unit, 9):z,.10g}")
    along.set_label_text(literal(f"{label} ({money.label})"))
    if axis == "x":
        ax.locator_params(axis="x", nbins=6)
    return ax


def _labelled(ax: Axes, result: DealResult) -> Axes:
    return footnote(ax, [SOME_MADE_UP] if with_code(result.notes, Code.MADE_UP) else [])


def plot_pensions(ax: Axes, result: DealResult, money: Money) -> Axes:
    flows = liability_by_year(result.outcomes.liability)["central"]
    flows = flows.loc[: flows.index[flows >= flows.max() / 2000][-1]]
    chart(ax, "Pensions to be paid, best estimate", "Calendar year", "")
    ax.bar(flows.index, flows, 0.8, color=BLUE)
    ax.locator_params(axis="x", integer=True)
    return _labelled(in_unit(ax, "y", money, "Paid in the year"), result)


def plot_cost_and_risk(ax: Axes, result: DealResult, names: Iterable[str], money: Money) -> Axes:
    """The risk is the one by which the summary picks a hedge. A legend names them, as several may share one point."""
    chart(ax, "Cost against risk removed", "Variance removed (%)", "")
    view = result.scheme
    for name, colour, marker in zip(names, PALETTE, "osD^vPX", strict=False):
        cost = result.quotes[name].cost
        risk = result.outcomes.variance_reduction(name) * 100 if view is None else view.hedged[name]["deficit_at_risk"]
        assert risk is not None
        style = {"color": colour, "marker": marker, "linestyle": "none", "label": literal(name)}
        ax.errorbar(float(risk), cost.value, 2 * cost.se, 2 * getattr(risk, "se", 0.0), **style)  # type: ignore[arg-type]
    if view is None:
        ax.update_datalim([(0, 0), (100, 0)])
    else:
        ax.plot(float(view.unhedged["deficit_at_risk"] or 0), 0, "o", color="black", mfc="none", label="no hedge")
        ax.update_datalim([(0, 0)])
        in_unit(retitle(ax, "Cost against the deficit at risk"), "x", money, "Deficit at risk left")
    ax.autoscale_view()
    legend_below(ax, _HALF_LETTERS)
    return _labelled(in_unit(ax, "y", money, "Expected cost"), result)


def plot_relief(ax: Axes, result: DealResult, held: Mapping[str, Solvency], money: Money) -> Axes:
    """The SCR that each hedge releases in each year, until next to none is left."""
    chart(ax, "SCR released in each year", "Years from the valuation date", "")
    for (name, solvency), colour in zip(held.items(), PALETTE, strict=False):
        size = solvency.reference_scr["released"].abs()
        scr = solvency.reference_scr.loc[: size.index[size > 1e-3 * size.max()][-1] + 1]
        released, spread = scr["released"], 2 * scr["released_se"]
        ax.plot(released, ".-", color=colour, markersize=4, label=literal(name))
        ax.fill_between(scr.index, released - spread, released + spread, color=colour, alpha=0.2, lw=0)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.locator_params(axis="x", integer=True)
    legend(ax)
    return _labelled(in_unit(ax, "y", money, "SCR released"), result)


def plot_mortality(ax: Axes, result: DealResult) -> Axes:
    """One age's observed death rates, whether fitted or not, and the fan of the deal's own scenarios."""
    setup = result.setup
    fitted, observed, scenarios = setup.window.data, setup.population, setup.fitted[""].scenarios
    age = int(np.clip(_FAN_AGE, fitted.ages[0], fitted.ages[-1]))
    last_year = setup.market.first_year + _FAN_YEARS
    last_year = min(last_year, scenarios.listing.last_year) if scenarios.listing else last_year
    central = scenarios.central(last_year)
    years, at = np.arange(central.first_year, last_year + 1), age - central.first_age
    blocks = []
    for size, seed in seeded_blocks(setup.market.sample_size(FAN_SCENARIOS), result.outcomes.simulation.seed):
        force = scenarios.simulate(size, last_year, seed).force
        blocks.append({sex: 1000 * own[:, : len(years), at] for sex, own in force.items()})
    chart(ax, f"Death rate at age {age}: history and projection", "Calendar year", "Deaths per 1,000 years lived")
    used = np.isin(observed.years, fitted.years)
    unused = ~used & (observed.years > fitted.years[0])
    for sex, colour in zip(central.force, PALETTE, strict=False):
        rates = 1000 * observed.rates[sex][age - observed.ages[0]]
        ax.plot(observed.years[used], rates[used], "o", color=colour, markersize=3, label=f"{sex}: observed")
        if unused.any():
            label = f"{sex}: observed, not fitted"
            ax.plot(observed.years[unused], rates[unused], "o", color=colour, markersize=3, mfc="none", label=label)
        fan(ax, years, np.concatenate([block[sex] for block in blocks]), colour, sex.value)
    ax.set_ylim(bottom=0)
    legend(ax)
    return ax


def plot_payoff(ax: Axes, result: DealResult, name: str, money: Money) -> Axes:
    """The net payment against the one number that a contract observes, over that number's distribution."""
    quote, outcome = result.quotes[name], result.outcomes.hedge(name)
    observed, payoff = outcome.underlying, outcome.payoff
    assert observed is not None
    in_money = not isinstance(payoff.observes[0], IndexRate | IndexSurvival | Divergence)
    on_observed = in_money or isinstance(payoff.observes[0], Divergence)
    strikes = [float(quote.terms[key]) for key in STRIKES if key in quote.terms and on_observed]
    low, high = min([observed.min(), *strikes]), max([observed.max(), *strikes])
    margin = 0.08 * ((high - low) or abs(high) or 1.0)
    grid = np.union1d(np.linspace(low - margin, high + margin, 201), strikes)
    # Any premium is the first of the payments, and is paid before anything is observed.
    net = payoff.leg(grid[:, None]) - quote.payments["fixed"].to_numpy()[-len(payoff.dates) :]
    single = len(payoff.dates) == 1
    chart(ax, f"Payoff on {payoff.dates[0]}" if single else "Payoff", "Index value", "")
    ax.plot(grid, net[:, 0] if single else net @ outcome.discount, color=BLUE, label="To the hedger")
    ax.axhline(0, color=GREY, linewidth=0.8)
    _shade(ax, observed, np.linspace(grid[0], grid[-1], 41))
    if strikes and in_money:
        in_unit(ax, "x", money, "Value observed at maturity")
    else:
        ax.xaxis.set_major_formatter(lambda value, _: f"{round(100 * value, 8):z,.6g}%")
        ax.locator_params(axis="x", nbins=6)
    legend(ax)
    return _labelled(in_unit(ax, "y", money, "Net payment" if single else "Present value"), result)


def _shade(ax: Axes, draws: FloatArray, edges: FloatArray) -> None:
    counts = np.histogram(draws, edges)[0]
    heights = 0.35 * np.append(counts, 0) / counts.max()
    limits, along = ax.get_ylim(), ax.get_xaxis_transform()
    ax.fill_between(edges, heights, step="post", transform=along, color=GREY, alpha=0.2, lw=0, label="Scenarios")
    ax.set_ylim(limits)


def plot_against_book(ax: Axes, result: DealResult, name: str, money: Money) -> Axes:
    """The hedge's net present value against the book's, scenario by scenario."""
    net = result.outcomes.hedge(name).values - float(result.quotes[name].fixed_leg)
    chart(ax, "Payoff against the book", "", "")
    ax.plot(result.outcomes.liability.values[:DOTS], net[:DOTS], ".", color=BLUE, markersize=3, alpha=0.5)
    ax.axhline(0, color=GREY, linewidth=0.8)
    in_unit(ax, "x", money, "The book's present value")
    return _labelled(in_unit(ax, "y", money, "Net present value"), result)


def plot_net_value(ax: Axes, result: DealResult, name: str, money: Money) -> Axes:
    """The distribution of the hedge's net present value."""
    net = result.outcomes.hedge(name).values - float(result.quotes[name].fixed_leg)
    counts, edges = np.histogram(net, 30)
    chart(ax, "Payoff over the scenarios", "", "Share of scenarios (%)")
    ax.stairs(100 * counts / len(net), edges, fill=True, color=BLUE)
    return _labelled(in_unit(ax, "x", money, "Net present value"), result)
