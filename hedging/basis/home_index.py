"""Hedges on other populations, as they would pay if those moved exactly like the book's own.

What such a hedge still leaves is structural basis risk. The rest of its mismatch is population basis risk.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from hedging.instruments.scenario import Scenario
from hedging.simulation.outcomes import Outcomes
from indices.conventions import LAST_AGE, FloatArray
from indices.projection.paths import Paths
from indices.results import plain


def on_home_index(outcomes: Outcomes) -> Callable[[Scenario], dict[str, FloatArray]]:
    """What to read from a block: the present value of each hedge that reads another population's index."""
    central, home = outcomes.market.central(outcomes.last_year), outcomes.book.population if outcomes.book else None
    hedges = {name: each for name, each in outcomes.hedges.items() if central.others and not each.payoff.books}
    reads = {name: {cell.population or "" for cell in each.payoff.index_years()} for name, each in hedges.items()}
    foreign = {name: (hedges[name].payoff, hedges[name].discount) for name, own in reads.items() if own - {home or ""}}
    moved = {population for name in foreign for population in reads[name]} - {home or ""}
    last_year = max((payoff.last_year for payoff, _ in foreign.values()), default=0)

    def read(scenario: Scenario) -> dict[str, FloatArray]:
        if not foreign:
            return {}
        paths, lead = scenario.unshocked, (scenario.unshocked.of(home), central.of(home))
        each = {name: _following(paths.of(name), central.of(name), *lead, last_year) for name in moved}
        alike = scenario.varied(Paths.together(paths.by_name() | each))
        return {name: payoff.leg_in(alike) @ discount for name, (payoff, discount) in foreign.items()}

    return read


def only_chance_parts(outcomes: Outcomes, names: Iterable[str]) -> bool:
    """Whether these series differ from the index only by idiosyncratic risk, so their smooth values need no pass."""
    series = [outcomes.series[name] for name in names]
    plain_covers = all(each.chance is not None and all(b.basis is None for b in each.payoff.books) for each in series)
    return plain_covers and not outcomes.market.populations


def foreign_terms(outcomes: Outcomes) -> str:
    """The options' terms, if what ``on_home_index`` reads can depend on them."""
    several = outcomes.market.central(outcomes.last_year).others
    options = [each.payoff for each in outcomes.hedges.values() if several and each.payoff.option]
    return repr(plain([(payoff.terms, payoff.scale) for payoff in options]))


def resized(outcomes: Outcomes, values: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
    """Those values, with each optimal size found again: a poor match also makes the optimal size small."""
    found = dict(values)
    for name, paid in values.items():
        if outcomes.series[name].scale_error is not None and paid.var() > 0:
            slope = np.cov(paid, outcomes.liability.smooth_values[: len(paid)])[0, 1] / paid.var(ddof=1)
            found[name] = outcomes.series[name].best_estimate * (1 - slope) + paid * slope
    return found


def _following(paths: Paths, central: Paths, home: Paths, home_central: Paths, last_year: int) -> Paths:
    """Its own central path, times the home population's departure at the same or the nearest age."""
    years = np.arange(paths.first_year, min(last_year, paths.last_year) + 1) - home.first_year
    ages = np.maximum(np.arange(paths.first_age, LAST_AGE) - home.first_age, 0)
    cells = (np.maximum(years, 0)[:, None] * (LAST_AGE - home.first_age) + ages).ravel()
    force = {sex: own[:, : len(years)] for sex, own in paths.force.items()}
    for sex in force.keys() & home.force.keys():
        usual, own = home_central.force[sex].ravel()[cells], central.force[sex][0, : len(years)].ravel()
        # A year that the home population has already observed has no departure.
        moves = (usual > 0) & np.repeat(years >= 0, len(ages))
        moved = home.force[sex].reshape(home.size, -1).take(cells, axis=1)
        moved *= own / np.where(moves, usual, 1.0)
        moved[:, ~moves] = own[~moves]
        force[sex] = moved.reshape(force[sex].shape)
    return replace(paths, force=force)
