"""The chart style. It is set on each chart, never in matplotlib's global settings."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure
else:
    Axes = Any  # matplotlib is slow to import, and most runs draw nothing

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#F0E442",
)  # fmt: skip
GREY = "#555555"
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY, YELLOW)
DIVERGING = "PuOr"
_LEGEND_LETTERS = 100  # across a chart of the usual width


def new_figure(width: float = 7.0, height: float = 4.0) -> Figure:
    """A figure that pyplot does not track, so that nothing leaks and no screen is needed."""
    from matplotlib.figure import Figure

    class NotebookFigure(Figure):
        def _repr_png_(self) -> bytes:
            return render(self, "png")

    return NotebookFigure(figsize=(width, height), layout="constrained")


def chart(ax: Axes | None, title: str, xlabel: str, ylabel: str) -> Axes:
    """Style the user's axes, or new ones. Axis labels name their units."""
    if ax is None:
        ax = new_figure().add_subplot()
    ax.set_prop_cycle(color=list(PALETTE))
    ax.set_title(literal(title), loc="left", fontsize=11, fontweight="bold", wrap=True)
    ax.set_xlabel(literal(xlabel), fontsize=9)
    ax.set_ylabel(literal(ylabel), fontsize=9)
    ax.tick_params(labelsize=9)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(True, color="#E3E3E3", linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


def legend(ax: Axes) -> None:
    """The legend, in the shared style."""
    ax.legend(fontsize=8, frameon=True, framealpha=0.85, edgecolor="none")


def legend_below(ax: Axes, letters: int = _LEGEND_LETTERS) -> None:
    """The legend under the x label. Matplotlib's search for a free corner does not see whiskers."""
    from matplotlib.transforms import offset_copy

    longest = max(map(len, ax.get_legend_handles_labels()[1]), default=0)
    columns = max(1, letters // (longest + 8))
    under = offset_copy(ax.transAxes, ax.get_figure(root=True), y=-32, units="points")
    ax.legend(
        fontsize=8, frameon=False, ncols=columns, loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=under
    ).set_gid("below")


def money_ticks(axis: Any) -> None:
    """Label an axis of amounts as 10 k, 2 M and so on."""
    from matplotlib.ticker import EngFormatter

    axis.set_major_formatter(EngFormatter())


def percent_tick(share: float, _position: float = 0) -> str:
    """A tick's label, with no more digits than it has."""
    return f"{round(100 * share, 8):zg}%".replace("-", "\N{MINUS SIGN}")


def footnote(ax: Axes, notes: Iterable[str]) -> Axes:
    """Add below a chart what it must say when it is passed on alone. It replaces any earlier footnote."""
    if not (text := " ".join(notes)):
        return ax

    def above(renderer: Any) -> Any:
        # A legend in a free corner finds its place from this text, so it must not be asked for its own.
        key = ax.get_legend()
        return (key if key and key.get_gid() == "below" else ax.xaxis.label).get_window_extent(renderer)

    for earlier in [each for each in ax.texts if each.get_gid() == "footnote"]:
        earlier.remove()
    below: dict[str, Any] = {"xycoords": ("axes fraction", above), "textcoords": "offset points", "va": "top"}
    lines = literal(textwrap.fill(text, _LEGEND_LETTERS))
    ax.annotate(lines, (0, 0), (0, -4), fontsize=8, color=GREY, gid="footnote", **below)
    return ax


def literal(text: str) -> str:
    """Users' text as a label: matplotlib would read dollar signs as a formula and hide a leading underscore."""
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def render(drawn: Axes | Figure, kind: Literal["png", "svg"] = "png") -> bytes:
    """The image of a chart, with no time stamp in it."""
    figure = drawn.get_figure(root=True)
    assert figure is not None
    image = io.BytesIO()
    figure.savefig(image, format=kind, dpi=130, metadata={"Date": None} if kind == "svg" else {"Software": None})
    return image.getvalue()


def grouped_bars(ax: Axes, rows: Sequence[tuple[str, Mapping[str, Any]]], labels: Mapping[str, str]) -> Axes:
    """For each named row, a bar for each amount that has a label, with whiskers of two errors if it is simulated."""
    at, height = np.arange(len(rows)), 0.8 / len(labels)
    for number, (key, label) in enumerate(labels.items()):
        amounts, places = [row[key] for _, row in rows], at - 0.4 + height * (number + 0.5)
        errors = [2 * getattr(each, "se", 0.0) for each in amounts]
        ax.barh(places, [*map(float, amounts)], height, label=literal(label))
        ax.errorbar([*map(float, amounts)], places, xerr=errors, fmt="none", ecolor="black", linewidth=1)
    ax.set_yticks(at, [literal(name) for name, _ in rows])
    ax.axvline(0, color="black", linewidth=0.6)
    ax.invert_yaxis()
    ax.grid(False, axis="y")
    money_ticks(ax.xaxis)
    legend_below(ax)
    return ax


def fan(ax: Axes, x: ArrayLike, draws: ArrayLike, colour: str = BLUE, label: str = "") -> None:
    """The median and the central 50%, 90% and 99% of ``draws``, which are by scenario and ``x``."""
    x, draws = np.asarray(x), np.asarray(draws)
    for share, alpha in ((0.99, 0.12), (0.9, 0.18), (0.5, 0.28)):
        low, high = np.quantile(draws, [(1 - share) / 2, (1 + share) / 2], axis=0)
        ax.fill_between(x, low, high, color=colour, alpha=alpha, linewidth=0)
    bands = "median; 50%, 90% and 99% bands"
    ax.plot(x, np.median(draws, axis=0), color=colour, label=literal(f"{label}: {bands}" if label else bands))


def heat_map(ax: Axes, years: ArrayLike, ages: ArrayLike, values: ArrayLike, unit: str) -> None:
    """``values`` by age and year, on a scale centred on zero. Years that are missing stay blank."""
    years, values = np.asarray(years), np.asarray(values, dtype=float)
    every_year = np.arange(years[0], years[-1] + 1)
    grid = np.full((len(values), len(every_year)), np.nan)
    grid[:, years - years[0]] = values
    limit = float(np.nanquantile(np.abs(grid), 0.99)) or 1.0
    mesh = ax.pcolormesh(every_year, np.asarray(ages), grid, cmap=DIVERGING, vmin=-limit, vmax=limit, rasterized=True)
    ax.grid(False)
    bar = ax.figure.colorbar(mesh, ax=ax, extend="both")
    bar.set_label(literal(unit), fontsize=9)
    bar.ax.tick_params(labelsize=9)
