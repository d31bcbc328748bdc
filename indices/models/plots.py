"""Charts of a fit: its terms and its residuals."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from indices.charts.style import BLUE, ORANGE, Axes, chart, legend, literal, new_figure
from indices.conventions import Sex
from indices.errors import unknown

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from indices.models.fit import Fit

_AXES = {"age": "Age", "year": "Calendar year", "born": "Year of birth"}


def plot_term(fit: Fit, ax: Axes | None, term: str | None, title: str | None = None) -> Axes:
    """One term of every sex: by default the level index, or else the model's last term."""
    terms = {sex: fit.terms(sex) for sex in fit.sexes}
    names = list(terms[fit.sexes[0]])
    term = term or next((name for name in ("k", "k1", "K", "G") if name in names), names[-1])
    if term not in names:
        raise unknown(f"term of {fit.model.name}", term, names)
    axis = _AXES[str(terms[fit.sexes[0]][term].index.name)]
    ax = chart(ax, title or f"{fit.data.name}: {term} of {fit.model.name}", axis, term)
    for sex, own in terms.items():
        # Years left out show as gaps.
        ax.plot(own[term].reindex(range(own[term].index[0], own[term].index[-1] + 1)), ".-", ms=3, label=sex.value)
    legend(ax)
    return ax


def plot_parameters(fit: Fit) -> Figure:
    """Every term, in a panel of its own."""
    names = list(fit.terms(fit.sexes[0]))
    columns = 2 if len(names) == 4 else min(len(names), 3)
    rows = -(-len(names) // columns)
    figure = new_figure(max(3.8 * columns, 7.0), 3.0 * rows + 0.4)
    figure.suptitle(literal(f"{fit._title()}; {fit.model.link}"), fontsize=10, wrap=True)
    for number, name in enumerate(names, 1):
        plot_term(fit, figure.add_subplot(rows, columns, number), name, name)
    return figure


def plot_residuals(fit: Fit, ax: Axes | None, sex: Sex | str | None) -> Axes:
    """The residuals' signs. A model that has missed nothing leaves no pattern."""
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    residuals, years = fit.residuals(sex), np.arange(fit.data.years[0], fit.data.years[-1] + 1)
    title = f"{fit.data.name}, {fit.named(sex)}: signs of the {fit.model.name} residuals"
    ax = chart(ax, title, "Calendar year", "Age")
    signs = np.sign(residuals.reindex(columns=years).to_numpy())
    ax.pcolormesh(years, fit.data.ages, signs, cmap=ListedColormap([BLUE, ORANGE]), vmin=-1, vmax=1, rasterized=True)
    ax.grid(False)
    keys = [Patch(color=ORANGE, label="More deaths than fitted"), Patch(color=BLUE, label="Fewer")]
    ax.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2, fontsize=8, frameon=False)
    return ax
