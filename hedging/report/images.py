"""Charts as images that look the same whatever the user's matplotlib settings and the hedges' names."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING

from hedging.report.document import Chart
from hedging.report.privacy import showable
from indices.charts.style import literal, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

WIDTH, HALF_WIDTH = 9.0, 4.45
_LONGEST_NAME = 24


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
